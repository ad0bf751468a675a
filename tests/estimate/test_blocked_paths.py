"""Tags among many anchors, where walls lengthen most readings."""

import numpy as np
import pytest
from networks import measured

import snl


def hall(seed, delays, tags=30, anchors=14):
    """Every tag ranges to every anchor, with σ = 0.05 and `delays(distances, rng)`."""
    rng = np.random.default_rng(seed)
    places, posts = rng.uniform(0.1, 0.9, (tags, 2)) * [30, 15], rng.random((anchors, 2)) * [30, 15]
    pairs = [(tag, tags + anchor) for tag in range(tags) for anchor in range(anchors)]
    distances = np.linalg.norm(places[:, None] - posts, axis=2)
    errors = delays(distances, rng) + rng.normal(0, 0.05, distances.shape)
    return measured(places, posts, pairs, errors.ravel())


def at_random(distances, rng):
    return (rng.random(distances.shape) < 0.5) * rng.exponential(0.4, distances.shape)


def when_long(distances, rng):
    return (rng.random(distances.shape) < distances**3 / (distances**3 + 11**3)) * rng.exponential(
        distances / 8
    )


@pytest.mark.parametrize(("delays", "least", "most"), [(at_random, 0, 0.5), (when_long, 1.3, 3)])
def test_whether_long_readings_are_blocked_more_often_is_learned(fitted, delays, least, most):
    found = fitted(hall(0, delays))
    assert found.fit.noise.heavy_tailed
    assert least <= found.fit.noise.tilt <= most


def test_likely_radii_shrink_with_many_spare_ranges_and_still_hold():
    results = [snl.locate(hall(seed, at_random, anchors=30), workers=1) for seed in range(3)]
    errors, radii = np.hstack([(result.errors, result.likely_radii) for result in results])
    assert np.mean(errors <= radii) >= 0.93
    assert np.median(radii) < 4.5 * np.median(errors)


@pytest.mark.parametrize("seed", range(2))
def test_an_anchor_behind_a_wall_is_not_called_misplaced_where_walls_are_common(fitted, seed):
    def delays(distances, rng):
        return at_random(distances, rng) + 2 * (
            np.arange(distances.shape[1]) == distances.mean(axis=0).argmax()
        )

    assert not fitted(hall(seed, delays)).fit.misplaced


def test_a_stated_nlos_helps_a_tag_with_too_few_ranges_to_learn_it(fitted):
    def delays(distances, rng):
        return (rng.random(distances.shape) < 0.3) * rng.uniform(0, 1, distances.shape)

    networks = [hall(seed, delays, tags=1, anchors=8) for seed in range(12)]
    errors = [[fitted(network, error=0.2, nlos=nlos).rmsd for network in networks] for nlos in (0, 1)]
    assert np.median(errors[1]) < 0.8 * np.median(errors[0])


def test_with_no_spare_range_a_stated_nlos_widens_the_covariance(fitted):
    network = measured([[0, 0]], [[3, 0], [0, 4]], [(0, 1), (0, 2)])
    found = fitted(network, error=0.3, nlos=0.4, region=[-1, 1, -1, 1])
    np.testing.assert_allclose(found.covariances[0], 0.5**2 / 3 * np.eye(2), atol=1e-5)
