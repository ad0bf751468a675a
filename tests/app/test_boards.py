"""Boards as pages and links send them, and what may not change an answer."""

import itertools
import math
import socket
import time
from dataclasses import replace
from types import SimpleNamespace

import psutil
import pytest

import snl
from snl.app.learn.addresses import addresses_for_class
from snl.app.learn.answers import Answers
from snl.app.learn.board import answer
from snl.app.learn.lessons import find_lessons
from snl.app.learn.swings import motion

LESSONS = find_lessons()
OWN = LESSONS["15-own"]


def test_an_answer_is_the_same_when_every_look_at_the_clock_takes_a_minute(monkeypatch):
    boards = [(LESSONS[name], LESSONS[name].steps[1].board) for name in ("04-line", "05-hinge")]
    idle = [answer(*each) for each in boards]
    for clock in ("time", "monotonic", "perf_counter"):
        monkeypatch.setattr(time, clock, itertools.count(getattr(time, clock)(), 60).__next__)
    assert [answer(*each) for each in boards] == idle


def test_an_answer_is_kept_for_its_own_lesson_and_board_but_a_failure_is_not():
    def submit(job):
        jobs.append(job)
        if len(jobs) > 1:
            job.record("answer", len(jobs), 0)
        job.end("done")
        return job

    jobs, answers = [], Answers(SimpleNamespace(submit=submit))
    with pytest.raises(snl.InputError, match="busy"):
        answers.get(OWN, OWN.board, None)
    asked = [
        (OWN, OWN.board),
        (OWN, OWN.board.changed({"draw": 1})),
        (replace(OWN, method="paper"), OWN.board),
    ]
    assert [answers.get(*each, None) for each in 2 * asked] == [2, 3, 4, 2, 3, 4]


def test_a_challenge_is_not_lost_for_the_weakness_of_the_relaxation():
    lesson = replace(LESSONS["07-relaxation"], show=(), method="paper")
    assert answer(lesson, lesson.board)["sensors"]["p"]["status"] == "bounded"
    assert answer(replace(lesson, challenge=LESSONS["12-fewest"].challenge), lesson.board)["verdict"]["met"]


def test_new_nodes_are_solved_and_the_page_s_state_makes_the_same_board():
    change = {"new": ["q", "C"], "move": {"q": [1, 1], "C": [6, 7]}, "add": [["p", "C"]], "draw": 3}
    board = OWN.board.changed(change | {"remove": [["q", "A"]]})
    drawn = answer(OWN, board)
    assert {name: each["status"] for name, each in drawn["sensors"].items()} == {
        "p": "pinned",
        "q": "unbounded",
    }
    assert OWN.board.changed(drawn["board"]) == board


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ([], "must be a table"),
        ({"title": "x"}, "'title'"),
        ({"new": ["q"]}, "position of q"),
        ({"new": ["<b>"]}, "named by a letter"),
        ({"new": [["q"]]}, "named by a letter"),
        ({"new": ["p"]}, "two nodes are named p"),
        ({"new": ["q", "q"], "move": {"q": [0, 0]}}, "two nodes are named q"),
        ({"new": list("abcdefghijklm")}, "at most 12 new nodes"),
        ({"move": {"p": [0, float("nan")]}}, "y of p"),
        ({"add": [["p", "z"]]}, "'z'"),
        ({"limit": -1}, "limit must be a number"),
        ({"draw": "1"}, "draw must be a number"),
    ],
)
def test_a_link_s_mistake_is_named(change, cause):
    with pytest.raises(snl.InputError, match=cause):
        OWN.board.changed(change)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("12-fewest", {"move": {"p": [4, 4]}}),
        ("12-fewest", {"move": {"A": [1, 6]}}),
        ("12-fewest", {"new": ["E"], "move": {"E": [1, 1]}}),
        ("13-anchors", {"radio_range": 20}),
        ("13-anchors", {"add": [["A", "s"]]}),
        ("14-circles", {"limit": 0.09}),
    ],
)
def test_a_board_that_breaks_a_challenge_s_rules_does_not_count(name, change):
    lesson = LESSONS[name]
    verdict = answer(lesson, lesson.steps[-1].board.changed(change))["verdict"]
    assert not verdict["met"] and "does not count" in verdict["text"]


@pytest.mark.parametrize(
    ("name", "move"),
    [
        ("13-anchors", {"A": [4.4, 2.6]}),
        ("14-circles", {"A": [5.5, 5], "B": [7.5, 4.4]}),
        ("14-circles", {"A": [5.4, 5], "B": [7.5, 4.3]}),
    ],
)
def test_an_anchor_that_stands_on_a_sensor_does_not_count(name, move):
    lesson = LESSONS[name]
    verdict = answer(lesson, lesson.steps[-1].board.changed({"move": move}))["verdict"]
    assert not verdict["met"] and "A stands on" in verdict["text"]


def test_two_anchors_show_a_mirror_image_in_every_draw_though_errors_make_it_near():
    statuses = set()
    for draw in range(12):
        board = OWN.board.changed({"error": 0.5, "draw": draw, "move": {"p": [5.5, 4.2]}})
        drawn = answer(OWN, board)
        statuses.add(drawn["sensors"]["p"]["status"])
        places, circle = [layout["p"] for layout in drawn["layouts"]], drawn["sensors"]["p"]["circle"]
        assert any(y < 3 for _, y in places)
        for place, (anchor, _, reading) in itertools.product(places, drawn["readings"]):
            assert abs(math.dist(place, board.positions[anchor]) - reading) <= 0.5
            assert math.dist(place, circle["center"]) <= circle["radius"]
    assert "bounded" in statuses


def test_a_class_is_given_the_addresses_that_other_machines_can_reach(monkeypatch):
    def card(*addresses, ptp=None):
        families = [socket.AF_INET6 if ":" in each else socket.AF_INET for each in addresses]
        return [
            SimpleNamespace(family=f, address=a, ptp=ptp) for f, a in zip(families, addresses, strict=True)
        ]

    cards = {
        "lo": card("127.0.0.1", "::1"),
        "vpn": card("198.51.100.2", ptp="198.51.100.1"),
        "unplugged": card("203.0.113.9"),
        "wifi": card("192.0.2.7", "fe80::1%wifi", "2001:db8::7"),
    }
    monkeypatch.setattr(psutil, "net_if_addrs", lambda: cards)
    monkeypatch.setattr(
        psutil, "net_if_stats", lambda: {n: SimpleNamespace(isup=n != "unplugged") for n in cards}
    )
    assert addresses_for_class("127.0.0.1") == ["192.0.2.7", "198.51.100.2"]
    assert addresses_for_class("::1") == ["[2001:db8::7]"]
    assert addresses_for_class("192.0.2.8") == []


@pytest.mark.parametrize(
    "change",
    [{"move": {"p": [6, 3]}}, {"move": {"p": [4, 3]}}, {"remove": [["A", "p"], ["B", "p"]]}],
    ids=["taut", "on an anchor", "cut off"],
)
def test_what_cannot_move_is_given_no_motion(change):
    board = OWN.board.changed(change)
    assert motion(board, lifted=False)["frames"] == motion(board, lifted=True)["frames"] == []
