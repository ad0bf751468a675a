"""Regions that hold a layout only just, and their claims checked in exact arithmetic."""

import math
from fractions import Fraction
from itertools import combinations

import numpy as np
from rational import exact, inside, narrowest, reaching, square

from snl.proof.circles import Circles
from snl.proof.polytopes import normals_of, shapes_along
from snl.proof.regions import Polytopes, Regions


@np.vectorize
def above(value):
    """The least double that is no less than a fraction."""
    return float(value) if Fraction(float(value)) >= value else math.nextafter(float(value), math.inf)


def dots(first, second):
    return (exact(first) * exact(second)).sum(axis=-1)


def turned(rng, count, dimension):
    return np.linalg.qr(rng.normal(size=(count, dimension, dimension)))[0]


def encircled(dimension, radius, count=6, seed=0, **more):
    """A layout with all its ranges, and regions that have each node on the rim of a circle of this size."""
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(count, dimension))
    instance = narrowest(points, count - 1, list(combinations(range(count), 2)), **more)
    centers = points + radius * turned(rng, count, dimension)[:, 0]
    circles = Circles(centers, reaching(points, centers))
    return Regions.within(instance, circles, turned(rng, count, dimension)), points


def pinched(dimension, radius, count=6, seed=0):
    """The same with thin polytopes, half of whose faces pass through the node."""
    (regions, points), rng = encircled(dimension, radius, count, seed), np.random.default_rng(seed)
    frames = shapes_along(turned(rng, count, dimension), np.tile([1, 0.01, 0.1][:dimension], (count, 1)))
    normals = normals_of(frames)
    offsets = above(dots(normals, (exact(points) - exact(regions.centers))[:, None]))
    offsets += radius * np.maximum(normals @ frames[:, :, :1], 0)[:, :, 0]
    polytopes = Polytopes(np.arange(count), regions.centers.copy(), frames, offsets)
    regions.adopt(polytopes, np.zeros_like(points))
    return regions, points


def vectors(regions, points, ranges):
    first, second = regions.instance.pairs[ranges].T
    return exact(points[first]) - exact(points[second])


def at_most(values, limits):
    """Exactly; a limit that is not a number claims nothing."""
    return all(
        not value > limit for value, limit in zip(np.ravel(values), np.ravel(limits).tolist(), strict=True)
    )


def in_spaces(spaces, points):
    usable = np.flatnonzero(np.isfinite(spaces.normals).all(axis=1))
    spaces = spaces.take(usable)
    return at_most(dots(spaces.normals, exact(points[spaces.nodes]) - exact(spaces.origins)), spaces.limits)


def in_spans(regions, spans, points):
    along = dots(spans.bases, vectors(regions, points, spans.ranges)[:, None])
    return at_most(along, spans.high) and at_most(-along, -spans.low)


def borne(vector, bearing, turn):
    """Whether |vector/|vector| − bearing| ≤ turn, by squaring 2·vector·bearing ≥ side·|vector|."""
    side, along = 1 + square(bearing) - Fraction(turn) ** 2, 2 * dots(vector, bearing)
    return along * abs(along) >= side * abs(side) * square(vector)


def in_regions(regions, points):
    chorded, aimed = (
        np.flatnonzero(np.isfinite(regions.chords)),
        np.flatnonzero(np.isfinite(regions.apertures)),
    )
    return (
        all(map(inside, points, regions.centers, regions.radii))
        and in_spaces(regions.faces(np.arange(len(points))), points)
        and (
            not len(chorded)
            or at_most(
                -dots(regions.axes[chorded], vectors(regions, points, chorded)), -regions.chords[chorded]
            )
        )
        and (
            not len(aimed)
            or all(
                map(
                    borne,
                    vectors(regions, points, aimed),
                    regions.directions[aimed],
                    regions.apertures[aimed],
                )
            )
        )
    )
