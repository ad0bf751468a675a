"""Limits and circles that a speed carries from fix to fix, against exact fractions and with wrong hints."""

from fractions import Fraction

import numpy as np
import pytest

import snl
from snl.model.options import Options
from snl.proof.circles import Circles
from snl.proof.preparation import prepare
from snl.proof.speed import carried_shells, lent_shells, recalled, track_instance
from snl.proof.tags import anchor_shells

SPEED, COUNT = Fraction(7, 10), 12


def flight(start, outliers=0):
    """Two tags fly from an anchor along x at exactly the speed, with readings on their limits."""
    times = [Fraction(start) + Fraction(step, 10) for step in range(COUNT)]
    places = [[3 + 20 * tag + SPEED * (time - times[0]) for time in times] for tag in range(2)]
    rows = [
        (tag, 2 + anchor, float(abs(x - 50 * anchor) + Fraction((-1) ** step, 10)), float(times[step]))
        for tag in range(2)
        for step, x in enumerate(places[tag])
        for anchor in range(2)
    ]
    rows = np.array(rows)
    network = snl.Network([[0, 0], [50, 0]], rows[:, :2], rows[:, 2])
    instance, scaling = prepare(network, Options(error=0.1, outliers=outliers))
    journey, _ = track_instance(instance, scaling, rows[:, 3], float(SPEED))
    origin, scale = Fraction(scaling.origin[0]), Fraction(scaling.scale)
    return journey, scaling, [(x - origin) / scale for tag in places for x in tag]


def assert_hold(shells, truth):
    for x, centers, lows, highs in zip(truth, shells.centers, shells.lower, shells.upper, strict=True):
        for center, low, high in zip(centers, lows, highs, strict=True):
            distance = abs(x - Fraction(center[0]))
            assert Fraction(low) <= distance
            assert high == np.inf or distance <= Fraction(high)


@pytest.mark.parametrize("start", [0, 1_700_000_000])
def test_lent_limits_hold_whichever_ranges_are_hinted(start):
    journey, _, truth = flight(start)
    hints = np.random.default_rng(0).integers(-1, len(journey.instance.pairs), (2, 2 * COUNT, 60))
    shells = lent_shells(journey, *hints)
    assert_hold(shells, truth)
    assert (shells.lower > 0).mean() > 0.15
    assert np.isfinite(shells.upper).mean() > 0.3


def test_a_range_that_may_fail_lends_nothing():
    journey, _, _ = flight(0, outliers=1)
    shells = lent_shells(journey, *np.zeros((2, 2 * COUNT, 1), dtype=int))
    assert not shells.lower.any()
    assert np.isinf(shells.upper).all()


@pytest.mark.parametrize("start", [0, 1_700_000_000])
def test_carried_circles_hold_whichever_sources_are_hinted(start):
    journey, _, truth = flight(start)
    # Each true position is on the rim of its circle.
    centers = np.array([[float(x) - 0.01, 0] for x in truth])
    radii = np.nextafter([float(x - Fraction(c[0])) for x, c in zip(truth, centers, strict=True)], 1)
    fixes, sources = np.arange(2 * COUNT), np.tile(np.arange(-1, 2 * COUNT), (2 * COUNT, 1))
    shells = anchor_shells(journey.instance, fixes)
    carried = carried_shells(journey, shells, Circles(centers, radii), fixes, sources)
    assert_hold(carried, truth)
    assert np.isfinite(carried.upper).sum(axis=1).tolist() == [2 + COUNT] * (2 * COUNT)


def test_a_recalled_circle_holds_the_one_that_was_reported():
    _, scaling, _ = flight(0)
    centers = np.column_stack([np.random.default_rng(0).uniform(0, 1e6, 50), np.zeros(50)])
    back = recalled(scaling, np.arange(50), centers, np.full(50, 1e-3))
    origin, scale = Fraction(scaling.origin[0]), Fraction(scaling.scale)
    for center, moved, radius in zip(centers[:, 0], back.centers[:, 0], back.radii, strict=True):
        assert abs((Fraction(center) - origin) / scale - Fraction(moved)) + Fraction(1e-3) / scale <= radius
