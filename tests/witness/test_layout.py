import numpy as np
import pytest
from networks import instance_of, measured, scattered, star

import snl
from snl.numerics import banded
from snl.witness import find_layout, fits, smallest_error

TRIANGLE = [(0, 0), (4, 0), (0, 3)]


def shaken(instance, layout, size):
    start = layout.copy()
    start[: instance.sensors] += size * np.random.default_rng(0).normal(size=start[: instance.sensors].shape)
    return start


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(("error", "at_limits"), [(0, False), (1e-6, False), (0.005, False), (0.005, True)])
def test_a_layout_is_found_however_thin_the_set(error, at_limits, dimension):
    network = scattered(3, 80, "corners", 0.2 * dimension - 0.1, dimension, error, at_limits)
    instance, truth = instance_of(network, error=error)
    assert fits(instance, find_layout(instance, shaken(instance, truth, 0.003)))


def test_the_sparse_solver_agrees_with_the_banded_one(monkeypatch):
    instance, truth = instance_of(scattered(0, 150, 10, 0.2, error=0.002), error=0.002)
    start = shaken(instance, truth, 0.003)
    before = find_layout(instance, start)
    monkeypatch.setattr(banded, "BAND_WORK", 0)
    assert find_layout(instance, start) == pytest.approx(before, abs=1e-7)


def test_a_start_that_fits_is_kept_and_one_that_nearly_does_moves_little():
    instance, truth = instance_of(star((3, 4), [(0, 0)]), error=0.5)
    assert np.array_equal(find_layout(instance, truth), truth)
    assert np.linalg.norm(find_layout(instance, 1.2 * truth)[0] - 1.1 * truth[0]) < 0.01


def test_flipped_sensors_are_turned_back():
    sensors = [(1, 2), (3, 2), (2, 3.5)]
    pairs = [(0, 1), (0, 2), (1, 2), *((sensor, anchor) for sensor in (0, 1) for anchor in (3, 4, 5))]
    instance, truth = instance_of(measured(sensors, [(0, 0), (4, 0), (2, 0.3)], pairs), error=0.001)
    start = truth.copy()
    start[:3, 1] *= -1
    assert find_layout(instance, start)[:2] == pytest.approx(truth[:2], abs=0.005)


def test_a_folded_corner_of_a_large_network_is_opened():
    instance, truth = instance_of(scattered(1, 300, 8, 0.14, error=0.001), error=0.001)
    start, sums = truth.copy(), truth[:300].sum(axis=1)
    start[:300] -= np.maximum(sums - np.quantile(sums, 0.95), 0)[:, None]
    assert fits(instance, find_layout(instance, start))


def test_the_region_picks_the_mirror_image():
    instance, truth = instance_of(star((1, 2), [(0, 0), (4, 0)]), region="-inf,inf,-1,inf")
    assert find_layout(instance, truth * [1, -1]) == pytest.approx(truth, abs=1e-12)


def test_uncertain_anchors_give_way():
    network = measured([(1, 1)], TRIANGLE, [(0, 1), (0, 2), (0, 3)], 0.1, anchor_errors=0.1)
    instance, truth = instance_of(network, error=0.01)
    assert fits(instance, find_layout(instance, truth))


def test_the_wrong_range_becomes_the_outlier():
    anchors = [*TRIANGLE, (4, 3), (2, -1)]
    network = measured([(1, 1)], anchors, [(0, k) for k in range(1, 6)], np.array([0, 0, 2, 0, 0]))
    instance, truth = instance_of(network, error=0.01, outliers=1)
    assert find_layout(instance, shaken(instance, truth, 0.3)) == pytest.approx(truth, abs=0.01)


@pytest.mark.parametrize(
    ("network", "expected"),
    [
        (snl.Network([(0, 0), (40, 0)], [(0, 1), (0, 2)], [3, 5], truth=[(9, 3)]), 16),
        (snl.Network([(0, 0), (4e-5, 0)], [(0, 1), (0, 2)], [3e-6, 5e-6], truth=[(0, 1e-5)]), 16e-6),
        (snl.Network([(0, 0)], [(0, 1), (0, 1)], [3000, 3500], truth=[(1, 3000)]), 250),
        # Too long by 0.5 to anchors all round: any move lengthens one range and shortens another.
        (measured([(1, 1)], TRIANGLE, [(0, 1), (0, 2), (0, 3)], 0.5), 0.5),
    ],
)
def test_the_smallest_error_is_the_one_worked_out_by_hand(network, expected):
    instance, start = instance_of(network, error=expected / 10)
    assert find_layout(instance, start) is None
    found = smallest_error(lambda error: instance_of(network, error=error)[0], start)
    assert expected * (1 - 1e-9) <= found <= 1.015 * expected
    assert found == float(f"{found:.3g}")


def test_the_smallest_error_fits_and_is_no_more_than_the_true_one():
    network = scattered(2, 40, 6, 0.35, error=0.01)
    _, truth = instance_of(network)
    found = smallest_error(lambda error: instance_of(network, error=error)[0], truth)
    assert 0.005 < found <= 0.01
    assert find_layout(instance_of(network, error=found)[0], truth) is not None


def test_no_error_helps_ranges_that_have_their_own():
    network = snl.Network([(0, 0), (40, 0)], [(0, 1), (0, 2)], [3, 5], truth=[(9, 3)], range_errors=0.1)
    assert smallest_error(lambda error: instance_of(network, error=error)[0], instance_of(network)[1]) is None


def test_anchors_give_way_by_their_rounding():
    points = np.array([(1.1, 1.2), (0.1, 0.3), (4.7, 0.2), (0.3, 3.9)])
    pairs = [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)]
    for sign in (-1, 1):
        near = measured(points[:1], points[1:], pairs, 0.01 * sign)
        far = snl.Network(near.anchors + 5e6, pairs, near.distances, truth=near.truth + 5e6)
        instance, truth = instance_of(far, error=0.01)
        assert fits(instance, find_layout(instance, truth))
