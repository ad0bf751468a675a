"""First circles under outliers, against every way to choose the ranges that fail."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from rational import PYTHAGOREAN, exact, inside, narrowest, square
from scipy.sparse.csgraph import dijkstra

from snl.proof.circles import anchor_circles
from snl.proof.outliers.counting import by_count, by_two_steps
from snl.proof.regions import Regions


def regions_of(instance):
    return Regions.within(instance, anchor_circles(instance), np.tile(np.eye(2), (instance.nodes, 1, 1)))


def farthest(instance):
    """How far each sensor can be from anchors that coincide, if ranges have upper limits alone."""
    ends = np.eye(instance.nodes, dtype=int)[instance.pairs].sum(axis=1)
    choices = np.array(list(product((0, 1), repeat=len(ends))))
    choices = choices[(choices @ ends <= instance.allowances).all(axis=1)]
    # More failures only lengthen paths, so the choices to which none can be added are enough.
    full = ((choices @ ends)[:, None] + ends > instance.allowances).any(axis=2)
    reach = np.zeros(instance.nodes)
    for failed in choices[(full | (choices == 1)).all(axis=1)]:
        table = np.full((instance.nodes,) * 2, np.inf)
        np.minimum.at(table, tuple(instance.pairs[failed == 0].T), instance.upper[failed == 0])
        anchors = np.arange(instance.sensors, instance.nodes)
        reach = np.maximum(reach, dijkstra(table, directed=False, indices=anchors, min_only=True))
    return reach


@pytest.mark.parametrize(("outliers", "at_anchors"), [(1, True), (1, False), (2, True)])
def test_circles_reach_as_far_as_any_failures_allow(outliers, at_anchors):
    rng, proven = np.random.default_rng(0), np.zeros(2)
    pairs = np.array(list(combinations(range(5), 2))[:-1])
    for _ in range(15):
        instance = narrowest(
            np.zeros((5, 2)), 3, pairs[rng.integers(9, size=11)], outliers=outliers, at_anchors=at_anchors
        )
        instance = replace(instance, upper=rng.choice([1, 2, 3, 5, 8, 13, np.inf], 11))
        regions, reach = regions_of(instance), farthest(instance)
        for node in range(3):
            for rule, placed in enumerate((by_count(regions, node), by_two_steps(regions, node))):
                proven[rule] += placed is not None
                assert placed is None or (placed.nodes == [node] and placed.radii[0] >= reach[node])
    # An anchor whose failures are not counted can break every path of two steps.
    assert (proven > 0).tolist() == [True, at_anchors]


def test_a_sensor_straight_behind_an_anchor_is_inside_to_the_last_bit():
    rng = np.random.default_rng(0)
    for arm, step in product(rng.random((25, 2)), rng.random(4)):
        # With one outlier, the range to either anchor holds.
        points = np.array([exact(arm) * (1 + exact(step)), exact(arm), -exact(arm)])
        instance = narrowest(points, 1, [(0, 1), (0, 2)], outliers=1)
        instance = replace(instance, lower=0 * instance.lower, upper=instance.upper[[0, 0]])
        placed = by_count(regions_of(instance), 0)
        assert inside(points[0], placed.centers[0], placed.radii[0])


def test_two_steps_in_a_line_are_no_shorter_than_their_exact_sum():
    for first, second in np.random.default_rng(0).random((40, 2)):
        instance = narrowest(np.vstack([PYTHAGOREAN[:3], (0, 0)]), 3, [(0, 1), (1, 3), (0, 2), (2, 3)])
        instance = replace(instance, upper=np.array([first, second] * 2))
        radius = by_two_steps(regions_of(instance), 0).radii
        assert exact([first, second]).sum() ** 2 <= square(radius) < (first + second + 1e-14) ** 2
