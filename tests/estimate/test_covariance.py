"""Covariances against the dense formula, and ellipses against their stated confidence."""

import numpy as np
import pytest
from fitting import rigidity_matrix
from networks import measured, scattered, star


@pytest.mark.parametrize("arguments", [(12, 4, 0.8), (120, 12, 0.3), (15, 5, 2, 3)])
@pytest.mark.parametrize("noise", [0, 0.001])
def test_a_stated_sigma_gives_the_textbook_covariance(fitted, misread, arguments, noise):
    network = misread(
        scattered(0, *arguments), lambda d, rng: rng.uniform(-noise, noise, len(d)), sigmas=0.001
    )
    found, (count, dimension) = fitted(network), network.truth.shape
    points = np.vstack([found.estimates, network.anchors])
    jacobian = rigidity_matrix(points, network.pairs, np.arange(len(points)) < count).toarray()
    inverse = 1e-6 * np.linalg.inv(jacobian.T @ jacobian).reshape(count, dimension, count, dimension)
    np.testing.assert_allclose(
        found.covariances, inverse[np.arange(count), :, np.arange(count)], rtol=0.01, atol=2e-9
    )
    assert not len(found.fit.suspects)


def test_sigmas_that_are_far_too_small_do_not_shrink_the_covariance(fitted, misread):
    def spread(sigma):
        network = misread(scattered(0, 12, 4, 0.8), lambda d, rng: rng.normal(0, 0.01, len(d)), sigmas=sigma)
        return np.trace(fitted(network).covariances, axis1=1, axis2=2)

    np.testing.assert_allclose(spread(0.001), spread(0.01), rtol=0.3)


def test_only_sensors_that_can_move_have_no_covariance(fitted):
    anchors, sensors = [[0, 0], [4, 0], [0, 4]], [[1, 1], [3, 3], [5, 4], [4, 6], [9, 9]]
    fixed, hinged = [(0, 5), (0, 6), (0, 7), (1, 0), (1, 6), (1, 7)], [(1, 2), (1, 3), (2, 3)]
    found = fitted(measured(sensors, anchors, fixed + hinged, sigmas=0.1))
    alone = fitted(measured(sensors[:2], anchors, [(a, b - 3 * (b > 4)) for a, b in fixed], sigmas=0.1))
    assert np.isnan(found.covariances[2:]).all()
    np.testing.assert_allclose(found.covariances[:2], alone.covariances, atol=1e-6)


def test_without_spare_ranges_the_noise_must_be_stated(fitted):
    network = star([0, 0], [[3, 0], [0, 4]])
    assert np.isnan(fitted(network).covariances).all()
    found = fitted(network, error=0.3, region=[-1, 1, -1, 1])
    np.testing.assert_allclose(found.covariances[0], 0.03 * np.eye(2), atol=1e-6)


def test_an_uncertain_anchor_adds_its_variance(fitted):
    network = measured([[0, 0]], [[3, 0], [0, 4]], [(0, 1), (0, 2)], sigmas=0.1, anchor_errors=[0.4, 0])
    found = fitted(network, region=[-1, 1, -1, 1])
    np.testing.assert_allclose(found.covariances[0], np.diag([0.01 + 0.4**2 / 4, 0.01]), atol=1e-6)


@pytest.mark.parametrize(("arguments", "seeds"), [((4, "corners", 2), 40), ((500, 100, 0.12), 1)])
@pytest.mark.parametrize("relative", [False, True])
def test_ellipses_hold_about_95_percent(fitted, misread, arguments, seeds, relative):
    def errors(distances, rng):
        return rng.normal(size=len(distances)) * (0.02 * distances if relative else 0.002)

    held, suspects = [], 0
    for seed in range(seeds):
        found = fitted(misread(scattered(seed, *arguments), errors, seed + 100))
        misses = (found.estimates - found.network.truth)[..., None]
        held.extend((misses * np.linalg.solve(found.covariances, misses)).sum(axis=(1, 2)) <= 5.991)
        suspects += len(found.fit.suspects)
    assert 0.9 <= np.mean(held) <= 0.98
    assert suspects <= seeds / 30
