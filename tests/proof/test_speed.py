"""Limits and circles that a speed carries from fix to fix, against exact fractions and with wrong hints."""

from fractions import Fraction

import numpy as np
import pytest

import snl
from snl.model.options import Options
from snl.proof.circles import Circles
from snl.proof.preparation import prepare
from snl.proof.speed import at_unit_size, propagated_shells, track_instance, window_shells, with_circles
from snl.proof.tags import anchor_shells

SPEED, COUNT = Fraction(7, 10), 12


def flight(start, outliers=0, window=None, wrong=lambda step, anchor: 0):
    """Two tags fly from an anchor along x at exactly the speed, with readings on their limits, or `wrong`."""
    times = [Fraction(start) + Fraction(step, 10) for step in range(COUNT)]
    places = [[3 + 20 * tag + SPEED * (time - times[0]) for time in times] for tag in range(2)]
    rows = [
        (
            tag,
            2 + anchor,
            float(abs(x - 50 * anchor) + Fraction((-1) ** step, 10) + wrong(step, anchor)),
            float(times[step]),
        )
        for tag in range(2)
        for step, x in enumerate(places[tag])
        for anchor in range(2)
    ]
    rows = np.array(rows)
    network = snl.Network([[0, 0], [50, 0]], rows[:, :2], rows[:, 2])
    instance, scaling = prepare(network, Options(error=0.1, outliers=outliers))
    track, _ = track_instance(instance, scaling, rows[:, 3], float(SPEED), window)
    origin, scale = Fraction(scaling.origin[0]), Fraction(scaling.scale)
    return track, scaling, [(x - origin) / scale for tag in places for x in tag]


def assert_hold(shells, truth):
    for x, centers, lows, highs in zip(truth, shells.centers, shells.lower, shells.upper, strict=True):
        for center, low, high in zip(centers, lows, highs, strict=True):
            distance = abs(x - Fraction(center[0]))
            assert Fraction(low) <= distance
            assert high == np.inf or distance <= Fraction(high)


@pytest.mark.parametrize("start", [0, 1_700_000_000])
def test_propagated_limits_hold_whichever_ranges_are_hinted(start):
    track, _, truth = flight(start)
    hints = np.random.default_rng(0).integers(-1, len(track.instance.pairs), (2, 2 * COUNT, 60))
    shells = propagated_shells(track, np.arange(2 * COUNT), *hints)
    assert_hold(shells, truth)
    assert (shells.lower > 0).mean() > 0.15
    assert np.isfinite(shells.upper).mean() > 0.3


def test_a_range_that_may_fail_gives_no_sure_ring():
    track, _, _ = flight(0, outliers=1)
    shells = propagated_shells(track, np.arange(2 * COUNT), *np.zeros((2, 2 * COUNT, 1), dtype=int))
    assert not shells.lower.any()
    assert np.isinf(shells.upper).all()


@pytest.mark.parametrize("start", [0, 1_700_000_000])
def test_carried_circles_hold_whichever_sources_are_hinted(start):
    track, _, truth = flight(start)
    # Each true position is on the rim of its circle.
    centers = np.array([[float(x) - 0.01, 0] for x in truth])
    radii = np.nextafter([float(x - Fraction(c[0])) for x, c in zip(truth, centers, strict=True)], 1)
    fixes, sources = np.arange(2 * COUNT), np.tile(np.arange(-1, 2 * COUNT), (2 * COUNT, 1))
    shells = anchor_shells(track.instance, fixes)
    carried = with_circles(track, shells, fixes, Circles(centers, radii), sources)
    assert_hold(carried, truth)
    assert np.isfinite(carried.upper).sum(axis=1).tolist() == [2 + COUNT] * (2 * COUNT)


def test_a_recalled_circle_holds_the_one_that_was_reported():
    _, scaling, _ = flight(0)
    centers = np.column_stack([np.random.default_rng(0).uniform(0, 1e6, 50), np.zeros(50)])
    back = at_unit_size(scaling, np.arange(50), centers, np.full(50, 1e-3))
    origin, scale = Fraction(scaling.origin[0]), Fraction(scaling.scale)
    for center, moved, radius in zip(centers[:, 0], back.centers[:, 0], back.radii, strict=True):
        assert abs((Fraction(center) - origin) / scale - Fraction(moved)) + Fraction(1e-3) / scale <= radius


def misses(shells, truth):
    """For each fix, which of its rings it is outside of, in exact fractions."""
    rows = zip(truth, shells.centers, shells.lower, shells.upper, strict=True)
    return np.array(
        [
            [not low <= abs(x - Fraction(c[0])) <= high for c, low, high in zip(*rings, strict=True)]
            for x, *rings in rows
        ]
    )


# Each spends its whole allowance, again the moment that a window has passed.
BURSTS = {
    "one anchor, too short": (3, 0.5, lambda step, anchor: -2 * (anchor == 0 and step % 5 < 3)),
    "both anchors pull one way": (4, 0.4, lambda step, anchor: (1 - 2 * anchor) * (step % 4 < 2)),
    "a window is one step": (1, 0.1, lambda step, anchor: 3 * (anchor == 1)),
    "a window is shorter than rounding": (1, 1e-300, lambda step, anchor: 3 * (anchor == 1)),
    "once in the whole log": (5, 1e300, lambda step, anchor: 1 * (anchor == 0 and 3 <= step < 8)),
}


@pytest.mark.parametrize("start", [0, 1_700_000_000])
@pytest.mark.parametrize("burst", BURSTS)
def test_a_fix_misses_no_more_of_a_windows_rings_than_are_spare_whatever_is_hinted(start, burst):
    track, _, truth = flight(start, *BURSTS[burst])
    rng, fixes, spent = np.random.default_rng(0), np.arange(2 * COUNT), 0
    for spread in (1, 3, 6, 12, 48) * 3:
        # Ranges near the fix's own, with repeats, gaps, and those of the other tag.
        hints = (2 * fixes[:, None] + rng.integers(-spread, spread + 1, (2 * COUNT, 30))).clip(
            -1, 4 * COUNT - 1
        )
        shells = window_shells(track, fixes, hints, rng.integers(-1, 8, 2 * COUNT))
        missed = misses(shells, truth)
        assert (missed.sum(axis=1) <= shells.spare).all()
        assert not (missed & shells.sure).any()
        spent += np.sum((missed.sum(axis=1) == shells.spare) & (shells.spare > 0))
    assert spent


def test_a_windows_rings_are_the_ranked_limits_by_hand():
    """A standing tag hears one anchor five times, and two readings may fail."""
    network = snl.Network([[0, 0]], [[0, 1]] * 5, [7, 5, 1, 5.2, 4.9])
    instance, scaling = prepare(network, Options(error=0.5, outliers=2))
    track, _ = track_instance(instance, scaling, np.arange(5.0), 0, window=10)
    for levels, lower, upper in (
        (1, [4.5], [5.5]),
        (2, [4.7, 4.5], [5.4, 5.5]),
        (9, [6.5, 4.7, 4.5], [1.5, 5.4, 5.5]),
    ):
        shells = window_shells(track, np.array([2]), np.arange(5)[None], np.array([levels]))
        assert scaling.scale * shells.lower[0] == pytest.approx(lower)
        assert scaling.scale * shells.upper[0] == pytest.approx(upper)
        assert shells.spare.tolist() == [len(lower) - 1]
