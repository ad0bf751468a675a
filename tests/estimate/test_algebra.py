"""The sparse algebra against dense NumPy, and the plain fit against geometry."""

import numpy as np
import pytest
from fitting import fit_ranges, rigidity_matrix
from networks import instance_of, scattered
from scipy.optimize import least_squares

from snl.estimate.biases import Biases, offset_columns
from snl.estimate.least_squares import descend_jointly
from snl.estimate.noise import Huber, Likelihood, Noise
from snl.numerics import normal as normal_module
from snl.numerics.arrays import lengths
from snl.numerics.normal import Normal
from snl.readings import RANGE


def system(dimension, radio_range):
    instance, truth = instance_of(scattered(0, 350, 20, radio_range, dimension))
    pairs = np.vstack([instance.pairs, instance.pairs[:50, ::-1]])
    free = np.arange(instance.nodes) < instance.sensors
    rng = np.random.default_rng(0)
    weights, diagonal = rng.uniform(0.5, 2, len(pairs)), rng.uniform(0.01, 0.1, (350, dimension))
    jacobian = rigidity_matrix(truth, pairs, free).toarray()
    dense = jacobian.T @ (weights[:, None] * jacobian) + np.diag(diagonal.ravel())
    return (
        Normal(truth, pairs, free),
        (RANGE.linearize(np.subtract(*truth[pairs.T]))[1], weights, diagonal),
        dense,
    )


@pytest.mark.parametrize(("dimension", "radio_range"), [(2, 0.1), (2, 0.04), (3, 0.2)])
def test_factor_gives_the_dense_solution_and_inverse(dimension, radio_range):
    normal, terms, dense = system(dimension, radio_range)
    assert len(normal.pattern.fronts) > 3
    factor, inverse = normal.factor(*terms), np.linalg.inv(dense)
    right = np.random.default_rng(1).normal(size=(350, dimension))
    np.testing.assert_allclose(factor.solve(right).ravel(), inverse @ right.ravel(), atol=1e-9)

    blocks, inverse = factor.inverse_blocks(), inverse.reshape(350, dimension, 350, dimension)
    first, second = (np.append(np.arange(350), end[normal.inner]) for end in (normal.first, normal.second))
    expected = inverse[first, :, second]
    np.testing.assert_allclose(blocks + blocks.swapaxes(1, 2), expected + expected.swapaxes(1, 2), atol=1e-9)


def test_conjugate_gradients_stand_in_for_a_factor_that_is_too_large(monkeypatch):
    monkeypatch.setattr(normal_module, "MEMORY_LIMIT", 0)
    normal, terms, dense = system(2, 0.1)
    right = np.random.default_rng(1).normal(size=(350, 2))
    expected = np.linalg.solve(dense, right.ravel())
    np.testing.assert_allclose(normal.solve(*terms, right, 1e-14).ravel(), expected, atol=1e-4)
    assert normal.iterative


def test_rigidity_matrix_is_the_derivative_of_the_distances():
    rng = np.random.default_rng(0)
    points, pairs, free = rng.random((5, 3)), np.array([[0, 1], [4, 2], [1, 3], [0, 4]]), np.arange(5) % 4 > 0
    step = 1e-7 * rng.normal(size=points.shape) * free[:, None]
    change = lengths(points + step, pairs) - lengths(points, pairs)
    np.testing.assert_allclose(rigidity_matrix(points, pairs, free) @ step[free].ravel(), change, atol=1e-12)


@pytest.mark.parametrize(("sensors", "radio_range", "dimension"), [(20, 0.5, 2), (400, 0.1, 2), (40, 0.5, 3)])
@pytest.mark.parametrize("error", [0, 0.001])
def test_fit_ranges_meets_the_limits_to_rounding(sensors, radio_range, dimension, error):
    instance, truth = instance_of(scattered(1, sensors, 6, radio_range, dimension, error), error=error)
    free = np.arange(instance.nodes) < sensors
    start = truth + free[:, None] * np.random.default_rng(0).normal(0, 0.002, truth.shape)
    found = fit_ranges(start, instance.pairs, instance.lower, instance.upper, free)
    distances = lengths(found, instance.pairs)
    assert np.abs(distances - np.clip(distances, instance.lower, instance.upper)).max() < 1e-14
    np.testing.assert_array_equal(found[~free], truth[~free])


def test_fit_ranges_splits_a_conflict_evenly_from_a_coincident_start():
    points, readings = np.array([[0.0, 0], [0, 0], [10, 0]]), np.array([3.0, 5])
    found = fit_ranges(points, np.array([[0, 1], [0, 2]]), readings, readings, np.arange(3) == 0)
    np.testing.assert_allclose(found[0], [4, 0], atol=1e-5)


def test_slopes_are_the_derivatives_of_the_costs():
    distances, ones = np.linspace(-30, 30, 201), np.ones(201)
    heavy = Noise(unit=20, scale=1, shares=(0.6, 0.1, 0.05, 0.05, 0.05, 0.05, 0.05, 0.05))
    for loss in (
        Huber(ones, ones / 2),
        Likelihood(ones, ones / 2, heavy),
        Likelihood(ones, ones, Noise(20, 1)),
    ):
        _, slopes, weights = loss(distances)
        differences = (loss(distances + 1e-6)[0] - loss(distances - 1e-6)[0]) / 2e-6
        np.testing.assert_allclose(slopes, differences, atol=1e-5)
        assert (weights > 0).all()


@pytest.mark.parametrize("sensors", [20, 310])
def test_positions_and_offsets_are_fitted_together_as_scipy_fits_them(sensors):
    instance, truth = instance_of(scattered(2, sensors, 8, 2.5 / sensors**0.5, 2, 1e-3), error=1e-3)
    readings, free = instance.readings, np.arange(instance.nodes) < sensors
    columns = offset_columns(readings, instance.nodes, np.arange(sensors, instance.nodes))
    biases = Biases.common(readings, 0).joined(Biases(columns, np.zeros(8), np.full(8, 0.01)))
    targets = readings.values + biases.columns @ np.linspace(0.01, -0.005, 9)

    def misses(x):
        layout = np.vstack([x[9:].reshape(-1, 2), instance.anchors])
        return np.append(lengths(layout, instance.pairs) + biases.columns @ x[:9] - targets, 0.1 * x[1:9])

    loss = Huber(targets, np.full(len(targets), 1.0))
    positions, values = descend_jointly(truth, biases, readings, loss, free, tolerance=1e-16)
    found = np.append(values, positions[free])
    # No step of SciPy's own Levenberg-Marquardt can improve on it.
    expected = least_squares(misses, found, method="lm", max_nfev=2 * len(found) + 9).x
    np.testing.assert_allclose(found, expected, atol=1e-6)
    assert abs(values[0] - 0.01) < 0.003
