"""A track's estimates, likely radii and learned limits, from a file and live."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import snl
from snl.model.log import Log, Reference
from snl.tracking.estimate.motion import within_speed
from snl.tracking.estimate.noise import ROUGH, ReadingNoise
from snl.tracking.estimate.online import TagFilter

DATA = Path(os.environ.get("SNL_DATA", Path(__file__).parents[3] / "shared" / "data"))
RING = 10 * np.array([[np.cos(turn), np.sin(turn)] for turn in np.arange(8) * np.pi / 4])


def circling(anchors=RING[::2], rounds=150, speed=1.0, added=lambda *_: 0, seed=0):
    """A tag on a circle of radius 5, at 10 Hz with σ = 0.05. `added` takes times, anchors and distances."""
    times, heard = np.arange(rounds).repeat(len(anchors)) / 10, np.tile(np.arange(len(anchors)), rounds)
    truth = np.zeros((len(times), anchors.shape[1]))
    truth[:, :2] = 5 * np.column_stack([np.cos(speed * times / 5), np.sin(speed * times / 5)])
    distances = np.linalg.norm(truth - anchors[heard], axis=1)
    readings = (
        distances + np.random.default_rng(seed).normal(0, 0.05, len(times)) + added(times, heard, distances)
    )
    network = snl.Network(anchors, np.column_stack([0 * heard, 1 + heard]), readings, sensor_ids=["T"])
    return Log(network, times, reference=Reference(times, 0 * heard, truth))


def followed(log):
    network = log.network
    live, anchors = TagFilter(np.full(2, -np.inf), np.full(2, np.inf)), network.anchors[log.anchor_numbers]
    fixes = [log.times == time for time in np.unique(log.times)]
    return [live.update(log.times[k][0], anchors[k], network.distances[k], network.sigmas[k]) for k in fixes]


def held(track):
    return np.mean(track.errors <= track.likely_radii)


@pytest.mark.parametrize("miss", [-0.5, 0.02, 0.4, 3.0])
def test_a_readings_likelihood_is_the_integral_over_its_delay(miss):
    noise, (sigma, blocked, delay), variance = ReadingNoise.presumed(10, 99, 0, None), (0.1, 0.3, 0.8), 0.02

    def density(miss):
        clear, rough = (stats.norm(0, np.sqrt(variance + each**2)).pdf for each in (sigma, ROUGH * sigma))
        late = integrate.quad(
            lambda t: clear(miss - t) * np.exp(-t / delay) / delay, 0, 6, points=[abs(miss)]
        )[0]
        direct = (1 - noise.rough) * clear(miss) + noise.rough * rough(miss)
        return (1 - blocked) * direct + blocked * late + noise.wild * stats.cauchy.pdf(miss, 0, 10)

    verdict = noise.judge(np.array([[sigma], [blocked], [delay]]), np.array([miss]), np.array([variance]))
    assert verdict.densities[0] == pytest.approx(density(miss), rel=1e-6)
    slope = np.log(density(miss - 1e-4) / density(miss + 1e-4)) / 2e-4
    # The wild part is taken to be flat.
    assert verdict.slopes[0] == pytest.approx(slope, abs=3e-3)


@pytest.mark.parametrize(
    "burst",
    [
        lambda times, heard, _: -3 * (heard == 1) * (abs(times - 10) < 2),
        lambda times, heard, _: 8 * (heard == 2) * (abs(times - 10) < 2),
        lambda times, heard, _: np.array([3, -2, 5, -1.5])[heard] * (abs(times - 10) < 0.4),
        lambda times, heard, _: -2.5 * (heard == 2) * (abs(times - 7.5) > 6.8),
    ],
    ids=["short", "long", "every anchor", "at both ends"],
)
def test_a_burst_does_not_move_the_track(burst):
    assert snl.track(circling(added=burst), workers=1).errors.max() < 0.15


def test_a_short_dash_between_long_rests_is_no_burst():
    log = circling(rounds=900, speed=0)
    away = 6 * np.sin(np.pi * np.clip((log.times - 40) / 4, 0, 1)) ** 2
    truth = log.reference.points - np.outer(away, [1, 0])
    longer = np.subtract(
        *(np.linalg.norm(p - RING[::2][log.anchor_numbers], axis=1) for p in (truth, [5, 0]))
    )
    log = replace(
        circling(rounds=900, speed=0, added=lambda *_: longer),
        reference=Reference(log.times, log.tags, truth),
    )
    assert snl.track(log, workers=1).errors.max() < 0.2


def test_lasting_delays_on_the_long_paths_are_learned():
    def walls(times, heard, distances):
        return np.maximum(distances - 10, 0) * (0.6 + 0.4 * np.sin(times + heard))

    track = snl.track(circling(RING, 300, added=walls), workers=1)
    # Least squares is off by over a metre.
    assert track.rmsd < 0.12
    assert held(track) > 0.9
    assert any("many paths seem blocked" in warning for warning in track.warnings)
    assert not snl.track(circling(RING, 300, added=walls), workers=1, error="auto").outside


def test_a_stated_nlos_of_0_rules_out_delays():
    noise = ReadingNoise.presumed(10, 99, 0, 0.0)
    assert not noise.sizes(np.array([5.0, 30]), np.full(2, np.nan))[1].any()
    sizes = replace(noise, nlos=2.0).sizes(np.array([30.0]), np.array([0.1]))
    chances = replace(noise, nlos=2.0).judge(sizes, np.array([1.5, 3]), np.zeros(2)).chances
    assert chances.argmax(axis=0).tolist() == [2, 3]


@pytest.mark.parametrize("speed", [0.0, 0.5, 1.0])
def test_estimates_obey_the_speed(speed):
    track = snl.track(circling(), workers=1, speed=speed)
    assert np.linalg.norm(np.diff(track.estimates, axis=0), axis=1).max() <= 0.1 * speed + 1e-9
    assert np.linalg.norm(track.velocities, axis=1).max() <= speed + 1e-9
    assert held(track) > 0.9
    assert any("more than --speed" in warning for warning in track.warnings) == (speed < 1)


def test_a_jump_is_spread_evenly_and_tags_do_not_chase_each_other():
    places = np.array([[0.0, 0]] * 5 + [[4.0, 0]] * 5 + [[99.0, 0]])
    found = within_speed(places, np.arange(11) // 10, np.arange(11.0), 1)
    assert found[:, 0] == pytest.approx([0, 0, 0.5, 1, 1.5, 2.5, 3, 3.5, 4, 4, 99])


def test_velocities_and_covariances():
    track = snl.track(circling(rounds=300), workers=1)
    truth = np.column_stack([-np.sin(track.times / 5), np.cos(track.times / 5)])
    assert np.median(np.linalg.norm(track.velocities - truth, axis=1)) < 0.05
    misses = track.estimates - track.truth
    squares = np.vecdot(misses, np.linalg.solve(track.covariances, misses[..., None])[..., 0])
    # It would be 2 if nothing were allowed for lasting errors, of which this log has none.
    assert 0.5 < squares.mean() < 2.5


def test_a_standing_tags_radius_does_not_shrink_to_nothing():
    short, long = (snl.track(circling(rounds=count, speed=0), workers=1) for count in (100, 2000))
    assert np.median(long.likely_radii) > max(0.6 * np.median(short.likely_radii), 0.025)


def test_a_tag_in_its_anchors_plane():
    log = circling(np.column_stack([RING[::2], np.zeros(4)]), 60, speed=0)
    track = snl.track(log, workers=1)
    assert held(track) == 1
    assert 0.5 < track.likely_radii.min() < track.likely_radii.max() < 2.5
    assert any("one plane (z = 0)" in warning for warning in track.warnings)


def test_flat_anchors_are_2d_on_request_and_a_reference_may_lack_heights():
    nodes, readings = [("id", "x", "y", "z"), ("A", 0, 0, 2), ("B", 6, 0, 2)], [("time", "A", "B"), (0, 5, 5)]
    assert snl.load_log(nodes, readings, dimension=2).network.anchors.tolist() == [[0, 0], [6, 0]]
    with pytest.raises(snl.InputError, match="heights differ"):
        snl.load_log([*nodes, ("C", 3, 9, 1)], readings, dimension=2)
    log = snl.load_log(nodes, readings, reference=[("time", "x", "y"), (0, 3, 0)])
    assert snl.track(log, tag_height=2, workers=1).rmsd == pytest.approx(4, abs=0.3)


@pytest.mark.parametrize("count", [1, 2])
def test_too_few_anchors_give_radii_that_the_ranges_allow(count):
    log = circling(RING[:count], 40)
    track = snl.track(log, workers=1)
    assert held(track) == 1
    assert track.likely_radii.max() < 2.1 * log.network.distances.max()


def test_the_live_filter_starts_from_rest_and_sits_out_a_burst():
    standing = circling(rounds=80, speed=0)
    moving = circling(
        rounds=80, added=lambda times, heard, _: -3 * (heard == 1) * (abs(times - 5) < 1), seed=1
    )
    parts = standing.network, moving.network
    ranges = np.vstack([part.pairs for part in parts]), np.concatenate([part.distances for part in parts])
    log = Log(snl.Network(RING[::2], *ranges, sensor_ids=["T"]), np.append(standing.times, moving.times + 8))
    truth, fixes = np.vstack([standing.reference.points, moving.reference.points])[::4], followed(log)
    errors = np.linalg.norm([fix.position for fix in fixes] - truth, axis=1)
    assert errors.max() < 0.3
    assert np.mean(errors <= [fix.likely_radius for fix in fixes]) > 0.9
    assert fixes[-1].velocity == pytest.approx([-np.sin(1.58), np.cos(1.58)], abs=0.2)
    limits, distances = (
        np.array([fix.limits for fix in fixes]),
        np.linalg.norm(truth[:, None] - RING[::2], axis=2),
    )
    assert ((limits[..., 0] <= distances) & (distances <= limits[..., 1])).all()
    assert np.isinf(limits[0, :, 1]).all()
    assert np.median(np.diff(limits)) < 1


@pytest.mark.skipif(not DATA.is_dir(), reason="the outside data is absent")
@pytest.mark.parametrize(("name", "height", "rmsd"), [("yard-3", 1.0, 0.32), ("wifi-3", 1.4, 2.3)])
def test_real_sites(name, height, rmsd):
    track = snl.track(DATA / "tracks" / name, tag_height=height, workers=1)
    assert track.rmsd < rmsd
    assert track.errors.max() < 6 * rmsd
    assert held(track) > 0.9
    assert np.median(track.likely_radii) < 3.5 * np.median(track.errors)
