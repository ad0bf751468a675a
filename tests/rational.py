"""Exact arithmetic on doubles, and instances whose limits are as narrow as doubles allow."""

import math
from fractions import Fraction

import numpy as np

from snl.model.instance import Instance

exact = np.vectorize(Fraction, otypes=[object])
# Whole distances from the origin, so that ranges to these points need no rounding at all.
PYTHAGOREAN = np.array([(3, 4), (-4, 3), (5, -12), (-15, -8.0)])


def square(vector):
    return sum(Fraction(value) ** 2 for value in vector)


def root(value, up):
    """The nearest double above, or below, a fraction's square root."""
    guess, away = math.sqrt(value), math.inf if up else 0.0
    guess = math.nextafter(math.nextafter(guess, 0.0 if up else math.inf), 0.0 if up else math.inf)
    while Fraction(guess) ** 2 < value if up else Fraction(guess) ** 2 > value:
        guess = math.nextafter(guess, away)
    return guess


def inside(point, center, radius):
    return radius == math.inf or (
        radius >= 0 and square(exact(point) - exact(center)) <= Fraction(radius) ** 2
    )


def all_inside(points, placed):
    return all(map(inside, points, placed.centers, placed.radii))


def between(lower, first, second, upper):
    length = square(exact(first) - exact(second))
    return Fraction(lower) ** 2 <= length and (upper == math.inf or length <= Fraction(upper) ** 2)


def reaching(points, centers):
    """The least radii about these centres that hold the points."""
    return np.array([root(square(gap), up=True) for gap in exact(points) - exact(centers)])


def narrowest(points, sensors, pairs, **more):
    """The instance of this layout, with exact anchors and each limit at the double next to the distance."""
    points, pairs = np.asarray(points), np.array(pairs)
    squares = [square(gap) for gap in exact(points[pairs[:, 0]]) - exact(points[pairs[:, 1]])]
    lower, upper = (np.array([root(value, up) for value in squares]) for up in (False, True))
    boxes = {"box_lower": np.full(points.shape, -np.inf), "box_upper": np.full(points.shape, np.inf)}
    anchors = points[sensors:].astype(float)
    return Instance(
        sensors, anchors, np.zeros(len(anchors)), pairs, upper, lower, upper, upper * np.nan, **boxes | more
    )


def spoilt(rng, hint):
    """The hint, then versions of it that are off by rounding, by a little, by a lot, and not numbers."""
    yield hint
    for size in (1e-15, 1e-9, 1e-3, 0.3, 100):
        yield hint + size * np.abs(hint).max() * rng.normal(size=hint.shape)
    yield from (
        0 * hint,
        -hint,
        0.5 * hint,
        3 * hint,
        np.full(hint.shape, np.nan),
        np.full(hint.shape, np.inf),
    )
