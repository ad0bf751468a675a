"""Likely radii, learned limits and cautions, against geometry by hand and against simulated errors."""

from dataclasses import replace

import numpy as np
import pytest
from networks import measured, scattered, star

import snl
from snl.estimate.likely import likely_radii
from snl.estimate.limits import resolution

ROOM = [[0, 0], [9, 0], [9, 7], [0, 7]]


def locate(network, **options):
    return snl.locate(network, workers=1, **options)


def tags(places, anchors=ROOM, errors=0.0, **more):
    pairs = [(tag, len(places) + anchor) for tag in range(len(places)) for anchor in range(len(anchors))]
    return measured(places, anchors, pairs, errors, **more)


def noisy(network, sigma, seed=0):
    return replace(
        network,
        distances=network.distances + np.random.default_rng(seed).normal(0, sigma, len(network.pairs)),
    )


def cautioned(result):
    return any("circles may miss" in warning for warning in result.warnings[:1])


@pytest.mark.parametrize("spreads", [(1, 1), (1, 0), (1, 0.5), (1, 1, 1), (3, 1, 0.2)])
@pytest.mark.parametrize("confidence", [0.5, 0.95, 0.99])
def test_a_likely_radius_is_the_quantile_of_the_error(spreads, confidence):
    errors = np.linalg.norm(np.random.default_rng(0).normal(size=(100_000, len(spreads))) * spreads, axis=1)
    radius = likely_radii(np.diag(np.square(spreads, dtype=float))[None], confidence)[0]
    assert radius == pytest.approx(np.quantile(errors, confidence), rel=0.04)


@pytest.mark.parametrize(("confidence", "least", "most"), [(0.95, 0.93, 0.99), (0.5, 0.45, 0.58)])
def test_likely_radii_hold_as_often_as_they_say(confidence, least, most):
    network = noisy(tags(np.random.default_rng(1).random((1000, 2)) * [9, 7]), 0.05)
    result = locate(network, estimate_only=True, confidence=confidence)
    assert least <= np.mean(result.errors <= result.likely_radii) <= most
    assert result.noise == {"sigma": pytest.approx(0.05, rel=0.05), "offset": 0, "offsets": {}}


def test_likely_radii_allow_for_anchors_that_are_all_a_little_off():
    held = []
    for seed in range(6):
        network = noisy(scattered(seed, 25, "corners", 0.7), 0.002, seed)
        anchors = network.anchors + np.random.default_rng(seed).normal(0, 0.004, (4, 2))
        result = locate(replace(network, anchors=anchors), estimate_only=True)
        held.extend(result.errors <= result.likely_radii)
    assert np.mean(held) >= 0.85


def test_a_mirror_image_is_covered_unless_the_region_rules_it_out():
    network = noisy(star([3, 4], [[0, 0], [6, 0.01], [10, 0]]), 0.02)
    both = locate(network, sigma=0.02, estimate_only=True)
    assert 8 < both.likely_radii[0] < 8.3
    assert any("another layout" in warning and "s1" in warning for warning in both.warnings)
    assert locate(network, sigma=0.02, estimate_only=True, region="-9,9,0,9").likely_radii[0] < 0.1


def test_a_group_that_can_flip_over_two_nodes_is_covered():
    sensors, anchors = [[2, 2], [7, 2], [4, -3], [6, -4]], ROOM
    fixed = [(sensor, 4 + anchor) for sensor in (0, 1) for anchor in range(4)]
    network = measured(sensors, anchors, [*fixed, (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)], sigmas=0.01)
    radii = locate(noisy(network, 0.01), estimate_only=True).likely_radii
    np.testing.assert_allclose(radii, [0, 0, 10, 12], atol=0.15)


@pytest.mark.parametrize("options", [{}, {"error": 0.1}, {"sigma": 0.1, "estimate_only": True}])
def test_a_sensor_with_one_range_is_not_fixed(options):
    result = locate(measured([[3, 2], [5, 2]], ROOM, [(0, 2), (0, 3), (0, 4), (0, 5), (0, 1)]), **options)
    assert result.likely_radii[0] < 0.5
    assert result.likely_radii[1] == np.inf
    assert any("do not fix s2:" in warning for warning in result.warnings)


def test_a_sensor_in_line_with_its_anchors_is_fixed_to_second_order():
    # A step h off the line lengthens both ranges by h²/6, which reaches 2 σ at h = 0.77.
    result = locate(snl.Network([[0, 0], [6, 0]], [[0, 1], [0, 2]], [2.98, 2.99]), sigma=0.05)
    assert 0.6 < result.likely_radii[0] < 1.5


@pytest.mark.parametrize("decimals", [1, 3, 6])
def test_a_rounded_file_gets_circles_of_the_size_of_its_rounding(decimals):
    exact = tags(np.random.default_rng(2).random((8, 2)) * [9, 7])
    network = replace(exact, distances=exact.distances.round(decimals))
    result = locate(network, error="auto")
    assert resolution(network.distances) == pytest.approx(10.0**-decimals)
    assert result.assumptions["limits"] == "learned"
    assert not result.outside
    assert result.radii.max() < 5 * 10.0**-decimals


def test_learned_limits_suit_each_range_and_can_be_given_back():
    network = noisy(scattered(3, 8, "corners", 2), 0.003)
    network = replace(network, distances=network.distances + 0.3 * (np.arange(len(network.pairs)) % 20 == 0))
    result = locate(network, error="auto")
    assert not result.outside
    assert result.radii.max() < 0.03
    np.testing.assert_allclose(result.estimates, result.robust_estimates)
    again = locate(replace(network, range_limits=result.limits))
    np.testing.assert_allclose(again.radii, result.radii, rtol=0.05)


def test_nothing_is_learned_without_a_spare_range():
    result = locate(star([3, 4.1], [[0, 0], [6, 0]]), error="auto")
    assert result.statuses == ("estimated",)
    assert result.limits is None
    assert any("no limits can be learned" in warning for warning in result.warnings)


def test_limits_from_sigmas_hold_together_with_the_stated_chance():
    network = tags([[3, 2]], sigmas=[0.05, 0.05, 0.1, np.nan], range_errors=[np.nan, np.nan, np.nan, 0.01])
    limits = locate(network, error="sigma", confidence=0.9).limits
    # Three Gaussian errors are all within 2.114 σ with the chance 0.9. The fourth has a limit of its own.
    np.testing.assert_allclose(np.diff(limits)[:, 0] / 2, [0.1057, 0.1057, 0.2114, 0.01], rtol=1e-3)
    with pytest.raises(snl.InputError, match="--sigma"):
        locate(tags([[3, 2]]), error="sigma")


def test_sigmas_that_are_too_small_are_called_so():
    result = locate(
        noisy(tags(np.random.default_rng(2).random((10, 2)) * 7, sigmas=0.01), 0.1), error="sigma"
    )
    assert "times as much as their sigmas say" in result.warnings[0]


def test_the_smallest_error_that_fits_is_cautioned_against_and_the_advice_is_safe():
    network = noisy(scattered(4, 6, "corners", 2), 0.01)
    refuted = locate(network, error=0.001)
    assert "limits look too small" in refuted.warnings[0]
    tight = locate(network, error=refuted.conflict.smallest_error)
    assert tight.outside
    assert cautioned(tight)
    assert np.mean(tight.errors <= tight.likely_radii) > 0.8
    safe = locate(network, error=float(tight.warnings[0].rsplit("--error ", 1)[1]))
    assert not safe.outside
    assert not safe.warnings


@pytest.mark.parametrize("at_limits", [False, True])
def test_true_limits_raise_no_caution(at_limits):
    assert not cautioned(locate(scattered(5, 6, "corners", 2, error=0.01, at_limits=at_limits), error=0.01))


def test_an_anchor_with_too_many_outliers_is_named():
    errors = np.zeros(32)
    errors[[12, 24]] = 6, 5
    network = tags([[2 + 0.5 * i, 3 + 0.2 * i] for i in range(8)], errors=errors)
    wrong = locate(network, error=0.1, outliers=1)
    assert "2 bad ranges at anchor a1" in wrong.warnings[0]
    assert "--outliers-at sensors" in wrong.warnings[0]
    right = locate(network, error=0.1, outliers=1, outliers_at="sensors")
    assert not right.outside
    assert not cautioned(right)


def test_at_sensors_every_range_of_one_anchor_may_fail():
    network = scattered(6, 5, "corners", 2, error=0.005)
    distances = network.distances + 0.4 * (network.pairs.max(axis=1) == 5) * np.linspace(
        0.5, 2, len(network.pairs)
    )
    result = locate(replace(network, distances=distances), error=0.005, outliers=1, outliers_at="sensors")
    assert result.conflict is None
    assert not result.outside
    assert np.isfinite(result.radii).all()


@pytest.mark.parametrize("height", [1, "0.8,1.5"])
def test_tags_under_ceiling_anchors_are_found_with_their_height(height):
    places = np.column_stack([np.random.default_rng(7).random((30, 2)) * [9, 7], np.ones(30)])
    network = noisy(tags(places, [[*corner, 3] for corner in ROOM]), 0.02)
    result = locate(network, tag_height=height, estimate_only=True)
    assert np.mean(result.errors <= result.likely_radii) >= 0.9
    assert result.likely_radii.max() < (0.1 if height == 1 else 0.6)


@pytest.mark.parametrize("name", ["torgau-clear", "torgau-blocked", "michigan"])
def test_real_sites_are_inside_their_radii_and_learned_circles(data, name):
    result = locate(snl.load(data / "measured" / name), error="auto")
    assert not result.outside
    assert np.mean(result.errors <= result.likely_radii) >= 0.85
    assert np.median(result.likely_radii) < 5 * np.median(result.errors)
