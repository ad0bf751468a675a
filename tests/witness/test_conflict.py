import numpy as np
import pytest
from networks import instance_of, measured, scattered

import snl
from snl.conic.sets import Solver
from snl.witness import find_conflict, fits

SQUARE = [(0, 0), (4, 0), (0, 4), (4, 4)]


def conflict(network, **options):
    found = find_conflict(*instance_of(network, **options), Solver())
    return None if found is None else set(found)


def spokes(anchors, offsets, sensor=(1, 1), **more):
    return measured([sensor], anchors, [(0, k + 1) for k in range(len(anchors))], np.array(offsets), **more)


def test_readings_too_short_to_span_two_anchors():
    network = snl.Network([(0, 0), (40, 0), (0, 9)], [(0, 3), (0, 1), (0, 2)], [9.5, 3, 5], truth=[(3, 0)])
    assert conflict(network, error=0.1) <= {0, 1, 2}
    network = snl.Network([(0, 0), (40, 0)], [(0, 1), (0, 2)], [3, 5], truth=[(3, 0)])
    assert conflict(network, error=0.1) == {0, 1}
    assert conflict(network, error=16) is None
    assert conflict(network, error=0.1, outliers=1) is None


def test_a_range_between_anchors_and_their_errors():
    pairs, offsets = [(0, 1), (1, 2)], np.array([0, 0.5])
    assert conflict(measured([(1, 1)], SQUARE, pairs, offsets), error=0.1) == {1}
    assert conflict(measured([(1, 1)], SQUARE, pairs, offsets, anchor_errors=0.2), error=0.1) is None


def test_repeated_readings_that_exclude_each_other():
    network = measured([(1, 1), (2, 2)], SQUARE, [(0, 2), (0, 1), (1, 0)], np.array([0, 0, 0.3]))
    assert conflict(network, error=0.1) == {1, 2}
    assert conflict(network, error=0.1, nlos=np.inf) is None


def test_a_chain_too_short_for_its_anchors():
    sensors = [(k, 0) for k in range(1, 6)]
    network = measured(sensors, [(0, 0), (6, 0)], [(5, 0), *((k, k + 1) for k in range(4)), (4, 6)], -0.2)
    assert conflict(network, error=0.1) == set(range(6))


def test_a_region_out_of_reach():
    assert conflict(spokes(SQUARE[:1], [0]), error=0.1, region="5,6,-inf,inf") == {0}
    chain = measured([(1, 0), (2, 0)], [(0, 0)], [(2, 0), (0, 1)], np.array([0, 3]))
    assert conflict(chain, error=0.1, region="0,2,0,1") == {1}
    assert conflict(spokes(SQUARE[:2], [0, 0], (2, 1)), error=0.01, region="-9,9,1.5,9") == {0, 1}


@pytest.mark.parametrize("offset", [-0.15, 0.15])
@pytest.mark.parametrize("dimension", [2, 3])
def test_ranges_all_too_short_or_too_long_though_every_triangle_holds(offset, dimension):
    anchors = np.vstack([np.zeros(dimension), 4 * np.eye(dimension)])
    network = spokes(anchors, offset, (1,) * dimension)
    assert conflict(network, error=0.1) == set(range(dimension + 1))
    assert conflict(network, error=0.15) is None


def test_a_conflict_that_takes_the_relaxation():
    """A triangle of sensors, each tied to one anchor, all too short: no path or clique shows it."""
    turns = np.exp(2j * np.pi * np.arange(3) / 3)
    rays = np.column_stack([turns.real, turns.imag])
    pairs = [(0, 1), (1, 2), (2, 0), (0, 3), (1, 4), (2, 5), (3, 4)]
    network = measured(rays, 5 * rays, pairs, np.array([-0.2] * 6 + [0]))
    assert conflict(network, error=0.05) <= set(range(6))
    assert conflict(network, error=0.2) is None


def test_more_conflicts_than_outliers():
    anchors = [(-5, 0), (5, 0), (0, -5), (0, 5)]
    network = spokes(anchors, -3.0, (0, 0))
    assert conflict(network, error=0.1, outliers=1) == {0, 1, 2, 3}
    assert conflict(network, error=0.1, outliers=3) is None


@pytest.mark.parametrize("blunder", [-0.03, 0.03, 0.3])
def test_a_blunder_in_a_large_network_is_among_the_few_named(blunder):
    clean = scattered(0, 400, 10, 0.13, error=0.001)
    index = int(np.argsort(clean.distances)[len(clean.pairs) // 2])
    readings = clean.distances + blunder * (np.arange(len(clean.pairs)) == index)
    found = conflict(snl.Network(clean.anchors, clean.pairs, readings, truth=clean.truth), error=0.001)
    assert index in found
    assert len(found) <= 6


@pytest.mark.parametrize("seed", range(12))
def test_nothing_is_claimed_where_a_layout_fits_at_the_very_limits(seed):
    error, outliers = (0, 1e-6, 0.02)[seed % 3], int(seed % 4 == 3)
    network = scattered(seed, 8, 4, 0.9, 2 + seed % 2, error, at_limits=True)
    instance, truth = instance_of(network, error=error, outliers=outliers, region="0,1,0,1")
    assert fits(instance, truth)
    start = np.vstack([np.random.default_rng(seed).normal(size=truth[:8].shape), instance.anchors])
    assert find_conflict(instance, start, Solver()) is None
