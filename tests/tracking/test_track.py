"""`snl.track`: circles that hold, estimates, and what a contradiction costs."""

import inspect
import os
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pyproj import Geod

import snl
from snl import budgets
from snl.model.declaration import declared
from snl.model.log import Log
from snl.model.track_options import NOT_FOR_TRACKS, TrackOptions
from snl.tracking.limits import prepare_track
from snl.tracking.sources import rings_for

DATA = Path(os.environ.get("SNL_DATA", Path(__file__).parents[3] / "shared" / "data"))
LIMITS = {"error": 0.1, "speed": 1.2}


def walk(**keys):
    return snl.generate_log(**{"duration": 8} | keys)


def tracked(log, **options):
    track = snl.track(log, workers=1, **options)
    assert not track.outside
    return track


def changed(log, kept=slice(None), added=0.0, **more):
    network = log.network
    ranges = network.pairs[kept], (network.distances + added)[kept]
    network = snl.Network(network.anchors, *ranges, sensor_ids=log.tag_ids, **more)
    return replace(log, network=network, times=log.times[kept])


@pytest.mark.parametrize(
    "keys",
    [
        {"sensors": 2},
        {"anchors_per_fix": 1},
        {"anchors_per_fix": 3, "dimension": 3, "radio_range": 20},
        {"anchors": [[0, 0], [5, 0], [10, 0]], "anchors_per_fix": 2},
    ],
)
def test_no_miss_with_errors_and_speed_at_their_limits(keys):
    track = tracked(walk(noise_kind="limits", **keys), **LIMITS)
    assert np.isfinite(track.radii).all()
    assert not track.doubtful.any()
    assert (np.linalg.norm(track.estimates - track.centers, axis=1) <= track.radii).all()


def test_speed_makes_single_ranges_useful():
    log = walk(anchors_per_fix=1)
    alone, carried = tracked(log, error=0.1), tracked(log, **LIMITS)
    assert alone.radii == pytest.approx(log.network.distances + 0.1, rel=2e-3)
    assert set(alone.statuses) == {"ambiguous"}
    assert set(carried.statuses) == {"bounded"}
    assert np.median(carried.radii) < 0.4


@pytest.mark.parametrize("settled", [0, 8])
def test_speed_settles_a_flip_from_either_end_and_across_windows(settled, monkeypatch):
    monkeypatch.setattr(budgets, "FIXES_AT_ONCE", 30)
    monkeypatch.setattr(budgets, "FIXES_BESIDE", 4)
    log = walk(anchors=[[0, 14], [10, 14], [5, -2]], radio_range=30)
    log = changed(log, (log.anchor_numbers < 2) | (log.times == settled))
    assert tracked(log, error=0.1).counts["ambiguous"] == 80
    track = tracked(log, **LIMITS)
    assert set(track.statuses) == {"bounded"}
    assert track.radii.max() < 0.6
    assert track.rmsd < 0.12


@pytest.mark.parametrize(
    ("each", "options"), [(0, {"error": 0.1}), (0, LIMITS), (1, LIMITS), (0, LIMITS | {"outliers": 1})]
)
def test_a_contradictory_fix_costs_only_itself(each, options):
    log = walk(anchors_per_fix=each)
    added = np.isin(log.times, [2, 5.1]) * np.array([3, 4.5, 7, 11])[log.anchor_numbers]
    track = tracked(changed(log, added=added), **options)
    assert track.times[np.isnan(track.radii)].tolist() == [2, 5.1]
    assert track.counts["conflict"] == 2
    assert track.rmsd < 0.1
    assert any("2 of 81 fixes" in warning for warning in track.warnings)


def test_a_fix_that_fits_its_own_ranges_but_not_the_speed_is_the_conflict():
    log = walk()
    elsewhere = np.linalg.norm(log.network.anchors - np.array([1, 9]), axis=1)[log.anchor_numbers]
    log = changed(log, added=(log.times == 4) * (elsewhere - log.network.distances))
    track = tracked(log, **LIMITS)
    assert track.times[np.isnan(track.radii)].tolist() == [4]


def test_smoothing_beats_single_fixes_and_its_likely_radii_hold():
    log = walk(duration=40, noise_kind="gaussian")
    track = tracked(changed(log, added=0.3))
    # A fix by itself is off by about σ, which is 0.1.
    assert track.rmsd < 0.06
    assert track.noise["sigma"] == pytest.approx(0.1, rel=0.1)
    assert track.noise["offset"] == pytest.approx(0.3, abs=0.02)
    assert np.mean(track.errors <= track.likely_radii) > 0.88
    assert set(track.statuses) == {"estimated"}


def test_limits_that_an_offset_breaks_are_doubted_though_nothing_contradicts_them():
    log = changed(walk(noise=0.01, anchors=[[0, 0], [10, 0], [0, 10]], seed=1, duration=20), added=0.3)
    log = changed(log, (log.anchor_numbers < 2) | (np.arange(len(log.times)) % 12 == 2))
    track = snl.track(log, error=0.02, region="0,10,0,10", workers=1)
    assert track.outside
    assert "the circles may miss" in track.warnings[0]
    assert track.doubtful[list(track.outside)].all()


def test_no_offset_is_learned_far_outside_the_anchors():
    log = walk(anchors=[[-30, 0], [-26, 0], [-26, 4], [-30, 4]], radio_range=99, noise=0.03)
    track = tracked(changed(log, added=np.array([0.02, -0.02, -0.02, 0.02])[log.anchor_numbers]))
    assert track.noise["offset"] == 0
    assert track.rmsd < 0.15


def test_known_heights_and_offsets_are_used():
    flat = walk(noise=0.02)
    offsets = np.array([0.3, 0.1, 0.2, 0, 0.4])
    slant = np.hypot(flat.network.distances, 2) + offsets[flat.network.pairs].sum(axis=1)
    anchors = np.column_stack([flat.network.anchors, np.full(4, 3)])
    log = Log(snl.Network(anchors, flat.network.pairs, slant, offsets=offsets), flat.times)
    track = tracked(log, error=0.02, tag_height=1)
    truth = np.column_stack([flat.reference.points, np.ones(81)])
    assert (np.linalg.norm(track.centers - truth, axis=1) <= track.radii).all()
    assert track.radii.max() < 0.06
    assert np.abs(track.estimates - truth).max() < 0.04
    mirrored = tracked(log)
    assert "--tag-height" in mirrored.warnings[-1]
    assert np.mean(np.linalg.norm(mirrored.estimates - truth, axis=1) <= mirrored.likely_radii) > 0.9


@pytest.mark.parametrize(("error", "kind"), [("auto", "learned"), ("sigma", "sigma")])
def test_statistical_limits_are_called_so(error, kind):
    track = tracked(walk(noise_kind="gaussian"), error=error)
    assert {track.assumptions["limits"], *track.limits} == {kind}
    assert 0.2 < np.median(track.radii) < 0.7


def test_exact_fixes_are_pinned_and_one_reading_is_a_ring():
    assert set(tracked(walk(noise=0, duration=1), error=0).statuses) == {"pinned"}
    one = walk(duration=0, anchors_per_fix=1)
    assert tracked(one, **LIMITS).radii == pytest.approx(one.network.distances + 0.1, rel=2e-3)
    assert tracked(one, outliers=1, **LIMITS).statuses == ("unbounded",)


def test_bad_input_is_named():
    with pytest.raises(snl.InputError, match="--speed must be"):
        snl.track(walk(), speed=-1)
    with pytest.raises(snl.InputError, match="--speed needs times"):
        snl.track(replace(walk(), timed=False), **LIMITS)
    with pytest.raises(snl.InputError, match="sped"):
        snl.track(walk(), sped=1)


def test_the_signature_is_the_declared_options():
    parameters = inspect.signature(snl.track).parameters.values()
    keywords = {p.name: p.default for p in parameters if p.kind == p.KEYWORD_ONLY and p.name != "progress"}
    assert keywords == {
        name: o.default for name, o in declared(TrackOptions).items() if name not in NOT_FOR_TRACKS
    }


@pytest.mark.skipif(not DATA.is_dir(), reason="the outside data is absent")
def test_the_robot():
    track = tracked(DATA / "tracks" / "robot", error=0.25, nlos=0.45, speed=0.6)
    assert np.isfinite(track.radii).all()
    assert track.rmsd <= 0.11
    assert np.mean(track.errors <= track.likely_radii) >= 0.9


def test_likely_radii_allow_for_errors_that_stay_with_few_anchors():
    held = []
    for seed in range(10):
        log = walk(duration=20, noise_kind="gaussian", anchors="corners", seed=seed)
        lasting = np.random.default_rng(seed).normal(0, 0.07, 4)
        track = tracked(changed(log, added=lasting[log.anchor_numbers]))
        held.append(np.mean(track.errors <= track.likely_radii))
    assert np.mean(held) >= 0.9


def with_bursts(log, size, every, shift):
    """In each stretch of `every` seconds, the first readings agree on a place that is `shift` away."""
    truth, anchors = log.reference, log.network.anchors[log.anchor_numbers]
    false = np.column_stack([np.interp(log.times, truth.times, axis) for axis in truth.points.T]) + shift
    wrong = np.arange(len(log.times)) - np.searchsorted(log.times, log.times // every * every) < size
    return changed(log, added=wrong * (np.linalg.norm(false - anchors, axis=1) - log.network.distances))


@pytest.mark.parametrize("shift", [0.2, 0.5, 3])
@pytest.mark.parametrize(
    ("each", "outliers", "window", "largest"), [(1, 3, 2, 1.5), (1, 1, 0.5, 1), (0, 4, 1, 0.7)]
)
def test_outliers_that_pull_together_within_their_window_cause_no_miss(
    each, outliers, window, largest, shift
):
    log = with_bursts(walk(anchors_per_fix=each, noise_kind="limits"), outliers, window, shift)
    track = tracked(log, outliers=outliers, outliers_window=window, **LIMITS)
    assert track.radii.max() < largest
    # Far bursts that agree can draw the fit off, which then doubts limits that are true.
    assert shift > 1 or not track.doubtful.any()


def test_a_longer_burst_than_the_window_allows_is_doubtful_only_nearby():
    log = with_bursts(walk(anchors_per_fix=1, duration=19), 4, 10, 3)
    track = snl.track(log, outliers=2, outliers_window=5, workers=1, **LIMITS)
    assert track.doubtful[(track.times % 10 < 1)].all()
    assert not track.doubtful[(track.times % 10 > 4) & (track.times % 10 < 7)].any()
    assert "Use --outliers 4" in track.warnings[0]
    assert "--outliers 4 --outliers-window 5" in snl.track(log, workers=1, **LIMITS).warnings[0]


def test_a_window_serves_anchors_in_degrees():
    anchors, geod = [("A", 60, 10), ("B", 60, 10.2), ("C", 60.1, 10.1)], Geod(ellps="WGS84")
    truth = [(60.03, 10.1 + 1e-4 * step) for step in range(30)]
    rows = [(t, *anchors[t % 3], y, x) for t, (y, x) in enumerate(truth)]
    log = [(t, n, geod.inv(x, y, lon, lat)[2] - 900 * (t == 14)) for t, n, lat, lon, y, x in rows]
    sources = [("id", "latitude", "longitude"), *anchors], [("time", "anchor", "range"), *log]
    track = snl.track(*sources, error=0.01, speed=5.6, outliers=1, outliers_window=60, workers=1)
    for (lat, lon), radius, (y, x) in zip(
        track.network.geo.to_degrees(track.centers), track.radii, truth, strict=True
    ):
        assert geod.inv(x, y, lon, lat)[2] <= radius < 60


def test_anchors_that_are_not_heard_take_no_memory():
    peaks = []
    for anchors in (20, 2000):
        places, fixes = np.random.default_rng(0).random((anchors, 2)), np.arange(2000)
        distances = np.linalg.norm(places[fixes % anchors], axis=1)
        log = Log(snl.Network(places, np.column_stack([0 * fixes, 1 + fixes % anchors]), distances), fixes)
        track = prepare_track(log, TrackOptions(**LIMITS))[0]
        tracemalloc.start()
        rings_for(track, fixes, fixes < 0, "normal")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 2 * peaks[0]
