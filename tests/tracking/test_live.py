"""A live track, from lines to printed fixes and events, with a made-up clock."""

import threading

import numpy as np
import pytest

from snl.cli.follow import lines_of, outcomes_of
from snl.io.log_stream import LogReader
from snl.io.tail import CLOSED, Arrival
from snl.model.track_options import TrackOptions
from snl.tracking.live import Live

ANCHORS = {"A": (0, 0), "B": (9, 0), "C": (9, 7), "D": (0, 7)}
NODES = [("id", "x", "y"), *((name, *place) for name, place in ANCHORS.items())]
LIMITS = {"error": 0.05, "speed": 1}


def place(time):
    """The tag goes at the very speed that is stated."""
    return np.array([1 + 0.8 * time, 1 + 0.6 * time])


def line(step, anchor, tag="T", added=0.0, stamp=None):
    """Each reading is as wrong as it may be."""
    distance = np.linalg.norm(place(step / 10) - ANCHORS[anchor]) + 0.0499 * (-1) ** (step // 3 + ord(anchor))
    return f"{(step if stamp is None else stamp) / 10},{tag},{anchor},{distance + added:.4f}"


def rounds(steps, anchors="ABCD", **keys):
    return [line(step, anchor, **keys) for step in steps for anchor in anchors]


def printed(lines, size=10**6, pauses=(), **options):
    """What comes out if the lines arrive so many at a time, and then none until each of the `pauses`."""
    lines = ["time,tag,anchor,range", *lines]
    arrivals = [Arrival(lines[start : start + size], "", None, 0) for start in range(0, len(lines), size)]
    arrivals += [Arrival([], "", None, waited) for waited in pauses] or [Arrival([], "", CLOSED, 0)]
    live, stopping = Live(TrackOptions(**LIMITS | options)), threading.Event()
    return list(lines_of(outcomes_of(arrivals, "log", LogReader(NODES), live, stopping)))


def fixes(lines):
    return [each for each in lines if "event" not in each]


def events(lines):
    return [tuple(each.values()) for each in lines if each.get("event", "warning") != "warning"]


def holds(fix, since=0):
    return np.linalg.norm(place(fix["time"] + since) - fix["center"]) <= fix["radius"]


@pytest.mark.parametrize("options", [{}, {"error": "auto"}, {"outliers": 1, "outliers_window": 1}])
def test_fixes_and_events_depend_on_the_lines_alone(options):
    lines = [each for step in range(10) for each in rounds([step]) + rounds([step], "ABC", tag="U")]
    lines[30:30] = ['noise "', line(2, "D", "U"), '"more', line(3, "A")]
    lines += rounds(range(4))
    whole = printed(lines, **options)
    assert len(fixes(whole)) == 24
    for size in (1, 9):
        paced = printed(lines, size, **options)
        assert (fixes(paced), events(paced)) == (fixes(whole), events(whole))


def test_polled_circles_hold_and_a_wild_reading_costs_only_its_fix():
    found = fixes(printed([line(step, "ABCD"[step % 4], added=4 * (step == 30)) for step in range(60)]))
    assert [each["time"] for each in found if each["status"] == "conflict"] == [3]
    assert all(holds(each) and each["radius"] < 0.6 for each in found[4:] if each["time"] != 3)
    assert [step for step, each in enumerate(found) if each["doubtful"]] == list(range(30, 51))


def test_a_false_first_fix_is_soon_outvoted():
    found = fixes(printed([line(60, anchor, stamp=0) for anchor in "ABCD"] + rounds(range(1, 6))))
    assert [each["status"] for each in found[1:3]] == ["conflict"] * 2
    assert all(holds(each) and each["doubtful"] for each in found[3:])


@pytest.mark.parametrize("added", [-0.4, 0.3, 5])
def test_bursts_within_the_window_cause_no_miss(added):
    lines = [line(step, "ABCD"[step % 4], added=added * (step % 20 in (8, 9))) for step in range(50)]
    found = fixes(printed(lines, outliers=2, outliers_window=2))
    assert [each["status"] for each in found[:2]] == ["unbounded"] * 2
    assert all(map(holds, found[2:]))
    assert max(each["radius"] for each in found[15:]) < 1.5


def test_a_late_reading_is_skipped_with_a_word_and_changes_nothing():
    lines = rounds(range(15), "ABC")
    found = printed([*lines[:34], line(10, "D"), *lines[34:]])
    assert fixes(found) == fixes(printed(lines))
    assert events(found) == [("late", "T", 1.0)]
    assert "1 late reading" in found[-1]["text"]


def test_one_anchors_backlog_is_no_new_clock():
    lines = rounds(range(25), "ABC")
    found = printed([*lines[:66], *rounds(range(20), "D"), *lines[66:]])
    assert fixes(found) == fixes(printed(lines))


def test_a_fix_that_is_overtaken_by_one_reading_is_still_given_in_order():
    found = printed([line(step, "ABCD"[step % 4]) for step in (0, 1, 3, 2, 4)])
    assert [each["time"] for each in found if "status" in each] == [0, 0.1, 0.2, 0.3, 0.4]


@pytest.mark.parametrize(("before", "after"), [(30, 5), (4, 6), (15, 1)])
def test_a_clock_that_starts_again_starts_a_new_track(before, after):
    later = [line(40 + step, anchor, stamp=step) for step in range(after) for anchor in "ABCD"]
    found = printed(rounds(range(before)) + later)
    assert events(found) == [("restart", "T", 0)]
    assert [each["time"] for each in fixes(found)] == [step / 10 for step in (*range(before), *range(after))]
    assert all(holds(each, since=4) and not each["doubtful"] for each in fixes(found)[before:])


@pytest.mark.parametrize("back", [3, 5, 5.5])
def test_a_clock_that_steps_back_a_little_causes_no_miss(back):
    lines = [line(step, "BCDA"[step % 4], stamp=step - back * (step >= 20)) for step in range(30)]
    found = fixes(printed(lines))
    assert len(found) == 30 - int(back)
    assert all(map(holds, found[:20]))
    assert all(holds(each, since=back / 10) for each in found[20:])


def test_a_step_back_is_noticed_though_one_anchor_lags():
    lines = rounds(range(12))
    for step in range(12, 22):
        lines += rounds([step], "ABC", stamp=step - 5) + rounds([step - 1], "D", stamp=step - 6) * (step > 12)
    found = fixes(printed(lines))
    assert len(found) == 17
    assert all(holds(each, since=0.5) for each in found[12:])


def test_a_tag_is_silent_once_by_the_other_tags_times_or_its_own_or_the_real_clock():
    other = [line(step, anchor, "U", stamp=9000 + step) for step in range(0, 50, 5) for anchor in "ABCD"]
    assert events(printed(rounds([0, 1]) + other)) == [("silent", "T", 0.1)]
    assert events(printed(rounds([0, 1, 40, 41]))) == [("silent", "T", 0.1)]
    assert events(printed(rounds([0, 1]), pauses=[1])) == []
    assert events(printed(rounds([0, 1]), pauses=[1, 3, 9])) == [("silent", "T", 0.1)]
