"""The triangle inequality, and instances that follow from others."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from rational import all_inside, between, exact, inside, narrowest, reaching

from snl.proof.circles import (
    Circles,
    Contradiction,
    PartialCircles,
    anchor_circles,
    distance_limits,
    path_circles,
    refute_misfits,
    refute_strays,
)
from snl.proof.derived import held, unanchored, with_anchor_ranges
from snl.witness.check import fits


@pytest.mark.parametrize("dimension", [2, 3])
def test_limits_hold_the_distance_between_two_points(dimension):
    first, second = np.random.default_rng(0).normal(size=(2, 200, dimension))
    lower, upper = distance_limits(
        *(PartialCircles(np.arange(200), ends, np.zeros(200)) for ends in (first, second))
    )
    assert all(map(between, lower, first, second, upper)) and np.all(upper - lower < 1e-14 * upper)


def test_limits_hold_the_sum_of_two_radii():
    radii, center = np.random.default_rng(0).random((2, 100)) * [[1], [1e-3]], np.zeros((100, 2))
    _, upper = distance_limits(*(PartialCircles(np.arange(100), center, some) for some in radii))
    assert np.all(exact(upper) >= exact(radii).sum(axis=0))


def test_a_path_is_no_shorter_than_its_exact_sum():
    # Each step is lost in the rounding of the first.
    places = np.cumsum(exact([1.0] + [2.0**-54] * 60))
    points = np.column_stack([np.append(places, 0), np.zeros(62)])
    instance = narrowest(points, 61, [(i - 1 if i else 61, i) for i in range(61)])
    circles = path_circles(instance, anchor_circles(instance))
    assert all_inside(points, circles) and circles.radii.max() < 1 + 1e-13


@pytest.mark.parametrize("shift", [0, 1e6])
def test_the_circle_round_a_box_holds_its_corners(shift):
    rng = np.random.default_rng(0)
    low, high = -rng.random((41, 3)), rng.random((41, 3))
    low, high = (low + shift, high + shift) if shift else (low, -low)
    instance = narrowest(1e9 * np.eye(41, 3), 40, [(0, 40)], box_lower=low, box_upper=high)
    circles = path_circles(instance, anchor_circles(instance))
    for node in range(40):
        corners = product(*zip(low[node], high[node], strict=True))
        assert all(inside(corner, circles.centers[node], circles.radii[node]) for corner in corners)


def test_only_ranges_that_cannot_hold_are_refuted():
    points = np.random.default_rng(0).normal(size=(25, 3))
    instance, known = narrowest(points, 24, list(combinations(range(25), 2))), Circles(points, np.zeros(25))
    refute_misfits(instance, known, np.arange(25))
    wrong = replace(instance, upper=instance.upper - 1e-13 * (np.arange(300) == 17))
    with pytest.raises(Contradiction) as proof:
        refute_misfits(wrong, known, np.arange(25))
    assert proof.value.ranges[0] == 17
    refute_misfits(replace(wrong, outliers=1), known, np.arange(25))


def test_only_a_circle_that_misses_its_box_is_refuted():
    corners, centers = np.random.default_rng(0).random((2, 300, 3)) * [[[1]], [[-1]]]
    instance = narrowest(corners, 299, [(0, 299)], box_lower=corners)
    refute_strays(instance, Circles(centers, reaching(corners, centers)))
    with pytest.raises(Contradiction):
        refute_strays(instance, Circles(centers, reaching(corners, centers) * (1 - 1e-14)))


def test_derived_instances_keep_the_layout():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(16, 2))
    points[:3] = (0, 0), (1, 0), (0.3, 2)
    instance = narrowest(points, 6, [(i, j) for i in range(6) for j in range(i + 1, 16)])
    more = with_anchor_ranges(instance, np.arange(6, 16))
    assert all(map(between, more.lower, *points[more.pairs.T], more.upper))

    roomy = replace(instance, lower=instance.lower - 1e-12, upper=instance.upper + 1e-12)
    free, origin = unanchored(roomy, [0, 1, 2])
    assert fits(free, points) and not fits(free, -points) and all_inside(points, origin)

    centers = points + 1e-3 * rng.normal(size=points.shape)
    known = Circles(centers, np.where(np.arange(16) < 3, np.inf, 1.001 * reaching(points, centers)))
    subset = held(roomy, known, np.array([1, 4]))
    assert subset.nodes.tolist() == [1, 4, 3, *range(5, 16)] and fits(subset.instance, points[subset.nodes])
