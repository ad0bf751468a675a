"""Positions and the learned noise, against the truth and against least squares begun at the truth."""

import numpy as np
import pytest
from fitting import fit_ranges
from networks import instance_of, measured, scattered, star
from scipy.optimize import least_squares
from scipy.spatial import KDTree

import snl
from snl.conic.sets import Solver
from snl.estimate import estimate
from snl.numerics.arrays import lengths


def gaussian(sigma):
    return lambda distances, rng: rng.normal(0, sigma, len(distances))


def plain_rmsd(network):
    """What least squares reaches when it is given the true layout to start from."""
    points = np.vstack([network.truth, network.anchors])
    free = np.arange(len(points)) < len(network.truth)
    found = fit_ranges(points, network.pairs, network.distances, network.distances, free)
    return np.sqrt(np.sum((found - points) ** 2) / free.sum())


def within(sensors, anchors, radio_range):
    pairs = KDTree(np.vstack([sensors, anchors])).query_pairs(radio_range, output_type="ndarray")
    return measured(sensors, anchors, pairs[pairs[:, 0] < len(sensors)])


@pytest.mark.parametrize("arguments", [(10, 3, 2), (60, "corners", 0.35), (40, 6, 0.7, 3), (400, 30, 0.14)])
def test_exact_readings_are_met_to_rounding(fitted, arguments):
    found = fitted(scattered(0, *arguments))
    assert found.errors.max() < 1e-12
    assert (found.fit.noise.bias, len(found.fit.suspects), found.warnings) == (0, 0, [])


@pytest.mark.parametrize("seed", range(4))
def test_a_small_clean_network_gets_plain_least_squares(fitted, misread, seed):
    network = misread(scattered(seed, 5, "corners", 2), gaussian(0.01), seed)

    def residuals(flat):
        return lengths(np.vstack([flat.reshape(-1, 2), network.anchors]), network.pairs) - network.distances

    found, expected = fitted(network), least_squares(residuals, network.truth.ravel(), xtol=1e-14)
    np.testing.assert_allclose(found.estimates.ravel(), expected.x, atol=1e-5)
    np.testing.assert_allclose(found.fit.residuals * found.scale, -expected.fun, atol=1e-5)
    sigma = np.sqrt(2 * expected.cost / (len(network.pairs) - 10))
    assert found.fit.noise.scale * found.scale == pytest.approx(sigma, rel=0.02)
    assert np.abs(found.fit.sdp_positions - found.fit.positions).max() < 0.1


def test_noise_that_grows_with_distance_is_learned(fitted, misread):
    network = misread(scattered(0, 150, 20, 0.3), lambda d, rng: d * rng.normal(0, 0.1, len(d)))
    found = fitted(network)
    noise = found.fit.noise
    assert noise.knee < noise.unit / 4
    assert noise.scale / noise.unit == pytest.approx(0.1, rel=0.1)
    assert (noise.bias, noise.heavy_tailed, len(found.fit.suspects)) == (0, False, 0)
    assert found.rmsd < 0.85 * plain_rmsd(network)


@pytest.mark.parametrize("seed", range(3))
def test_blocked_paths_and_a_common_bias_are_learned(fitted, misread, seed):
    def errors(distances, rng):
        count = len(distances)
        return rng.normal(0.02, 0.003, count) + (rng.random(count) < 0.25) * rng.exponential(0.1, count)

    network = misread(scattered(seed, 25, "corners", 0.8), errors, seed)
    found = fitted(network)
    assert found.fit.noise.heavy_tailed
    assert found.fit.noise.bias * found.scale == pytest.approx(0.02, abs=0.002)
    assert found.rmsd < 0.15 * plain_rmsd(network)
    assert not found.warnings


@pytest.mark.parametrize("sigma", [0, 0.002])
def test_blunders_are_ignored_and_listed_worst_first(fitted, misread, sigma):
    def errors(distances, rng):
        offsets = rng.normal(0, sigma, len(distances))
        offsets[[7, 30, 55]] = [0.1, 1e3, -0.9 * distances[55]]
        return offsets

    network = misread(scattered(2, 15, "corners", 2), errors)
    found = fitted(network)
    assert found.fit.suspects.tolist() == [30, 55, 7]
    assert found.rmsd < sigma + 1e-12


def test_a_wrong_range_between_anchors_is_suspect(fitted):
    network = scattered(0, 6, "corners", 2, error=0.002)
    pairs, readings = np.vstack([network.pairs, [[6, 7], [6, 8]]]), np.append(network.distances, [1.0, 1.3])
    assert fitted(snl.Network(network.anchors, pairs, readings)).fit.suspects.tolist() == [len(pairs) - 1]


@pytest.mark.parametrize("shape", ["corridor", "C"])
@pytest.mark.parametrize("seed", range(2))
def test_long_shapes_do_not_fold(fitted, misread, shape, seed):
    points = np.random.default_rng(seed).random((200, 2))
    if shape == "C":
        sensors = points[(points[:, 0] < 0.3) | (np.abs(points[:, 1] - 0.5) > 0.25)]
        exact = within(sensors, [[0, 0], [0, 1], [1, 0.1], [1, 0.9]], 0.22)
    else:
        exact = within(points[:120] * [2, 0.2], [[0, 0], [0, 0.2], [2, 0], [2, 0.2]], 0.22)
    network = misread(exact, gaussian(0.004), seed)
    assert fitted(network).rmsd < 1.2 * plain_rmsd(network)


def test_a_sensor_with_two_ranges_avoids_the_nodes_that_it_did_not_hear(fitted):
    grid = np.indices((5, 5)).reshape(2, -1).T + np.random.default_rng(0).normal(0, 0.05, (25, 2))
    for outsider in ([1.5, -1.2], [5.2, 2.5], [2.5, 5.2], [-1.2, 1.5]):
        network = within(np.vstack([outsider, grid[3:]]), grid[:3], 1.7)
        assert np.sum(network.pairs == 0) == 2
        assert fitted(network).errors[0] < 1e-9


@pytest.mark.parametrize("tilt", [0, 0.03])
@pytest.mark.parametrize("side", [-1, 1])
def test_a_region_settles_the_side_of_flat_anchors(fitted, misread, side, tilt):
    rng = np.random.default_rng(0)
    anchors = np.array([[0, 0, tilt], [10, 0, 0], [0, 8, -tilt], [10, 8, tilt]])
    sensors = rng.random((8, 3)) * [10, 8, side] + [0, 0, 1.5 * side]
    network = misread(within(sensors, anchors, 20), gaussian(0.02))
    found = fitted(network, region=[0, 10, 0, 8, *sorted([0, 3 * side])])
    assert found.errors.max() < 0.2


def test_estimates_stay_in_the_region(fitted):
    found = fitted(star([1, 2], [[0, 0], [4, 0], [0, 3]]), region=[1.1, 5, 0, 5])
    assert found.estimates[0, 0] == pytest.approx(1.1)
    assert found.estimates[0, 1] == pytest.approx(2, abs=0.1)


def test_of_two_mirror_images_the_upper_is_given(fitted):
    np.testing.assert_allclose(fitted(star([1, -2], [[0, 0], [4, 0]])).estimates, [[1, 2]])


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_frame_fixes_the_axes(fitted, dimension):
    rng = np.random.default_rng(0)
    truth = rng.random((9, dimension)) * 10
    truth[: dimension + 1] = np.tril(truth[: dimension + 1], -1)
    pairs = np.transpose(np.triu_indices(9, 1))
    readings = lengths(truth, pairs) + rng.normal(0, 0.001, len(pairs))
    network = snl.Network(np.empty((0, dimension)), pairs, readings, truth=truth)
    found = fitted(network, frame=network.ids[: dimension + 1])
    assert (found.errors <= 4 * np.sqrt(np.trace(found.covariances, axis1=1, axis2=2))).all()
    assert found.errors.max() < 0.1
    assert np.abs(np.triu(found.estimates[: dimension + 1])).max() < 1e-12
    variances = np.diagonal(found.covariances, axis1=1, axis2=2)
    np.testing.assert_array_equal(variances > 0, truth != 0)
    assert not found.warnings


def test_an_uncertain_anchor_gives_way_within_its_error(fitted):
    exact = scattered(0, 10, 5, 2)
    anchors = exact.anchors + np.outer(np.arange(5) == 0, [0.03, 0])
    network = snl.Network(
        anchors, exact.pairs, exact.distances, truth=exact.truth, anchor_errors=[0.05, 0, 0, 0, 0]
    )
    found = fitted(network)
    assert found.errors.max() < 1e-8
    assert not found.warnings


@pytest.mark.parametrize("column", ["sigmas", "range_errors"])
def test_stated_precision_weighs_the_ranges(fitted, misread, column):
    exact = scattered(0, 12, "corners", 2)
    sigmas = np.where(np.arange(len(exact.pairs)) % 2, 0.001, 0.03)
    network = misread(exact, lambda d, rng: sigmas * rng.normal(size=len(d)), **{column: sigmas})
    found = fitted(network)
    assert found.rmsd < 0.15 * plain_rmsd(network)
    assert not len(found.fit.suspects)


def test_labels_rotation_and_unit_change_nothing(fitted, misread):
    network = misread(scattered(3, 40, 5, 0.28), gaussian(0.005))
    rng = np.random.default_rng(0)
    nodes, ranges = (
        np.append(rng.permutation(40), 40 + rng.permutation(5)),
        rng.permutation(len(network.pairs)),
    )
    turn = 1000 * np.array([[0.6, 0.8], [-0.8, 0.6]])
    other = snl.Network(
        network.anchors[nodes[40:] - 40] @ turn + 1e7,
        np.argsort(nodes)[network.pairs[ranges, ::-1]],
        1000 * network.distances[ranges],
    )
    first, second = fitted(network), fitted(other)
    np.testing.assert_allclose(second.estimates - 1e7, first.estimates[nodes[:40]] @ turn, atol=0.05)
    np.testing.assert_array_equal(fitted(network).estimates, first.estimates)


def test_sensors_cut_off_from_the_anchors_are_unknown(fitted):
    anchors, sensors = [[0, 0], [4, 0], [0, 3]], [[1, 2], [7, 7], [8, 8]]
    found = fitted(measured(sensors, anchors, [(0, 3), (0, 4), (0, 5), (1, 2)]))
    np.testing.assert_allclose(found.estimates, [[1, 2], [np.nan] * 2, [np.nan] * 2])
    assert np.isnan(found.fit.residuals).tolist() == [False, False, False, True]
    assert np.isnan(fitted(measured(sensors, anchors, [(1, 2), (3, 4)])).estimates).all()


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("seed", range(10))
def test_degenerate_networks_that_can_be_met_are_met(fitted, dimension, seed):
    """Few ranges, repeated ones, and nodes that coincide or stand in a line."""
    rng = np.random.default_rng(seed)
    sensors, anchors = rng.integers(1, 5, 2)
    points = rng.integers(0, 3, (sensors + anchors, dimension))
    pairs = np.vstack([[0, sensors], rng.integers(0, len(points), (rng.integers(1, 9), 2))])
    found = fitted(measured(points[:sensors], points[sensors:], pairs[pairs[:, 0] != pairs[:, 1]]))
    assert np.nanmax(np.abs(found.fit.residuals)) < 1e-5


def test_a_start_with_gaps_keeps_its_mirror_image():
    instance, truth = instance_of(
        measured([[1, -2], [3, -1]], [[0, 0], [4, 0]], [(0, 2), (0, 3), (1, 2), (1, 3), (0, 1)])
    )
    start = truth.copy()
    start[1] = np.nan
    np.testing.assert_allclose(estimate(instance, Solver(), start).positions, truth, atol=1e-12)
