"""Ranges that hold to the last bit never clash, whatever the hints; those just beyond rounding do."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from claims import above
from rational import exact, narrowest, spoilt

from snl.proof.circles import Contradiction
from snl.proof.clashes import Clash, box_clashes, cycle_clash, gram_basis, refute_clashes, simplex_clash


@pytest.mark.parametrize("sensors", [0, 30])
def test_ranges_between_anchors_or_boxes_that_are_points(sensors):
    points = np.random.default_rng(0).normal(size=(40, 3))
    instance = narrowest(
        points, sensors, list(combinations(range(40), 2)), box_lower=points, box_upper=points
    )
    assert not box_clashes(instance)
    for factor in (1 - 1e-14, 1 + 1e-14):
        wrong = replace(instance, lower=factor * instance.lower, upper=factor * instance.upper)
        assert len(box_clashes(wrong)) == len(instance.pairs)


@pytest.mark.parametrize("side", [-1, 1])
def test_anchors_that_need_all_of_their_errors(side):
    rng = np.random.default_rng(0)
    errors, places = rng.random(40) * 1e3**side / 1e2, np.outer(np.arange(40) + rng.random(40) / 2, [1, 0])
    instance = narrowest(places, 0, list(combinations(range(40), 2)))
    first, second = instance.pairs.T
    lengths = exact(places[second, 0]) - exact(places[first, 0]) + side * exact(errors)[instance.pairs].sum(1)
    assert not box_clashes(
        replace(instance, anchor_errors=errors, lower=-above(-lengths), upper=above(lengths))
    )


def test_a_path_whose_steps_are_lost_to_rounding_still_spans_its_range():
    places = np.append(0, np.cumsum(exact([1.0] + [2.0**-54] * 60)))
    instance = narrowest(np.outer(places, [1, 0]), 61, [*((i, i + 1) for i in range(61)), (0, 61)])
    assert cycle_clash(instance, 61, np.arange(61)) is None
    longer = replace(instance, lower=instance.lower * (1 + 1e-13))
    assert sorted(cycle_clash(longer, 61, np.arange(61)).ranges) == list(range(62))


def test_no_hinted_ranges_pass_for_a_path():
    rng = np.random.default_rng(0)
    instance = narrowest(rng.normal(size=(5, 2)) ** 3, 4, list(combinations(range(5), 2)))
    for _ in range(500):
        assert cycle_clash(instance, rng.integers(10), rng.integers(10, size=rng.integers(4))) is None


def simplex(points):
    """The instance of these nodes, the hints for its ranges, and the direction in which it is flattest."""
    instance = narrowest(points, len(points) - 1, list(combinations(range(len(points)), 2)))
    vector = np.linalg.eigh(np.tensordot(instance.upper**2, gram_basis(len(points) - 1), 1))[1][:, 0]
    return instance, (np.arange(len(points)), *[np.arange(len(instance.pairs))] * 2), vector


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_flat_simplex_is_no_clash_for_any_vector_or_ranges(dimension):
    rng = np.random.default_rng(0)
    for _ in range(12):
        instance, (nodes, ranges, _), vector = simplex(rng.normal(size=(dimension + 2, dimension)))
        for hint in (*spoilt(rng, vector), *np.outer([1e-162, 1e-161, 1e-160, 1e154], vector)):
            assert simplex_clash(instance, nodes, ranges, ranges, hint) is None
        assert simplex_clash(instance, nodes, rng.permutation(ranges), ranges, vector) is None
        assert simplex_clash(instance, rng.permutation(nodes), ranges, ranges, vector) is None


def test_whole_lengths_leave_only_the_rules_own_rounding():
    rng = np.random.default_rng(0)
    for _ in range(100):
        # A rectangle of sides 3 and 4, or four points in a line.
        line = np.outer(rng.permutation(50)[:4], [1, 0])
        points = rng.permutation([(0, 0), (3, 0), (0, 4), (3, 4)]) if rng.random() < 0.5 else line
        instance, hints, vector = simplex(points * (rng.integers(2**40) / 2**40))
        assert simplex_clash(instance, *hints, vector) is None


@pytest.mark.parametrize("factor", [1 - 1e-11, 1 + 1e-11])
def test_a_diagonal_that_is_too_short_or_too_long_is_a_clash(factor):
    instance, hints, vector = simplex(np.array([(0, 0), (3, 0), (0, 4), (3, 4.0)]))
    lengths = instance.upper * np.where(np.arange(6) == 2, factor, 1)
    assert len(simplex_clash(replace(instance, lower=lengths, upper=lengths), *hints, vector).ranges) == 6


def test_a_triangle_need_not_be_flat_in_the_plane():
    instance, hints, vector = simplex(np.array([(0, 0), (3, 0), (0, 4.0)]))
    assert simplex_clash(instance, *hints, vector) is None


@pytest.mark.parametrize(
    ("clashes", "more", "refuted"),
    [
        ([], {}, False),
        ([[0]], {}, True),
        ([[0, 1]], {"outliers": 1}, False),
        ([[0, 1], [2, 3]], {"outliers": 1}, True),
        ([[0, 1, 99], [2, 99]], {"outliers": 1}, True),
        ([[0, 1], [1, 2]], {"outliers": 1}, False),
        ([[0, 1], [2, 4]], {"outliers": 1}, False),
        ([[0, 1], [2, 3]], {"outliers": 2}, False),
        ([[3], [4]], {"outliers": 1}, True),
        ([[3], [4]], {"outliers": 1, "at_anchors": False}, False),
    ],
)
def test_clashes_refute_only_if_some_node_must_overspend(clashes, more, refuted):
    pairs = [(0, 2), (0, 3), (0, 4), (0, 5), (1, 5)]
    instance = narrowest(np.random.default_rng(0).random((6, 2)), 2, pairs, **more)
    try:
        refute_clashes(instance, [Clash(np.array(ranges)) for ranges in clashes])
    except Contradiction as proof:
        assert refuted and set(proof.ranges) == set(np.concatenate(clashes)) - {99}
    else:
        assert not refuted
