"""The test of the design: a kind of reading that the source has never heard of is one small class."""

from dataclasses import dataclass

import numpy as np
import pytest
from networks import instance_of, scattered

import snl
from snl.conic.sets import Solver
from snl.estimate import estimate
from snl.localize.job import job_of
from snl.localize.routes import solve
from snl.model.options import Options
from snl.numerics.arrays import norms
from snl.parallel import Pool
from snl.proof.preparation import prepare
from snl.readings import Readings
from snl.witness import find_layout, fits


@dataclass(frozen=True)
class Bearing:
    """The angle from +y to the vector, clockwise, as an arc of this radius."""

    radius: float

    def predict(self, vectors, values):
        turn = np.arctan2(vectors[..., 0], vectors[..., 1]) - values / self.radius
        return values + self.radius * ((turn + np.pi) % (2 * np.pi) - np.pi)

    def linearize(self, vectors, values):
        x, y, gradients = vectors[..., 0], vectors[..., 1], np.zeros_like(vectors)
        gradients[..., 0], gradients[..., 1] = self.radius * np.array([y, -x]) / (x**2 + y**2 + 1e-100)
        return self.predict(vectors, values), gradients

    def implied_ranges(self, lower, upper):
        return np.zeros_like(lower), np.full_like(upper, np.inf)


def with_bearings(instance, pairs, angles, error):
    kind, pairs = Bearing(0.5), np.array(pairs)
    values, errors = kind.radius * np.array(angles, dtype=float), np.full(len(pairs), kind.radius * error)
    return instance.with_readings(kind, Readings(pairs, values, values - errors, values + errors), errors / 2)


def located(network, options, *bearings):
    instance, scaling = prepare(network, options)
    with Pool(1) as pool:
        job = job_of(network, scaling, with_bearings(instance, *bearings), options, pool, Solver())
        return job.instance, scaling, solve(job)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("reverse", [False, True])
def test_one_bearing_tells_a_sensor_from_its_mirror_image(side, reverse):
    network, options = snl.Network([[0, 0], [6, 0]], [[0, 1], [0, 2]], [5, 5]), Options(error=0.01)
    pair, angle = ([1, 0], np.arctan2(-3, -4 * side)) if reverse else ([0, 1], np.arctan2(3, 4 * side))
    instance, scaling, found = located(network, options, [pair], [angle], 0.05)
    np.testing.assert_allclose(scaling.points(found.estimates[0]), [3, 4 * side], atol=0.02)
    assert found.fits and not fits(instance, found.estimates * [1, -1])
    # The provers see only the ranges, so the circle holds both places. No witness may use the other one.
    assert scaling.scale * found.circles.radii[0] >= 4
    assert not found.witnesses.alternatives and 0 < scaling.scale * found.witnesses.floors[0] < 0.05


def test_a_range_and_a_bearing_place_a_sensor_and_its_floor_is_half_their_box():
    network = snl.Network([[0, 0]], [[0, 1]], [5])
    _, scaling, found = located(network, Options(error=0.3), [[0, 1]], [np.pi], 0.08)
    np.testing.assert_allclose(scaling.points(found.estimates[0]), [0, -5], atol=1e-3)
    # The smallest circle round the sector passes through its four corners.
    assert scaling.scale * found.witnesses.floors[0] == pytest.approx(np.hypot(0.3, 0.4), rel=0.02)


def test_bearings_sharpen_the_fit_of_a_network_as_dense_least_squares_says():
    instance, truth = instance_of(scattered(0, 25, 4, 0.5, 2, 0.01), error=0.01, sigma=0.01)
    gaps = np.subtract(*truth[instance.pairs.T])
    angles = np.arctan2(*gaps.T) + np.random.default_rng(0).uniform(-1e-3, 1e-3, len(gaps))
    mixed = with_bearings(instance, instance.pairs, angles, 1e-3)
    plain, fit = estimate(instance, Solver()), estimate(mixed, Solver())
    assert norms(fit.positions - truth).mean() < norms(plain.positions - truth).mean() / 5
    steps = 1e-7 * np.eye(truth.size)[:50].reshape(50, *truth.shape)
    moved = np.array([mixed.readings.predict(truth + step) for step in steps])
    jacobian = (moved - mixed.readings.predict(truth)) / (1e-7 * mixed.sigmas)
    variances = np.linalg.inv(jacobian @ jacobian.T).diagonal().reshape(25, 2).sum(axis=1)
    np.testing.assert_allclose(np.einsum("ijj->i", fit.covariances[:25]), variances, rtol=0.1)
    assert fits(mixed, find_layout(mixed, fit.positions)) and not fits(mixed, plain.positions)
