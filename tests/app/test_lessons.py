"""What each built-in lesson claims: against geometry by hand, and against PyRigi for rigidity."""

import math
import re
from dataclasses import replace
from functools import cache
from itertools import combinations, product

import numpy as np
import pytest
from pyrigi import Framework, Graph

from snl.app.learn.board import answer, measure
from snl.app.learn.flaws import flaw
from snl.app.learn.lessons import Lesson, find_lessons
from snl.app.learn.swings import motion
from snl.app.learn.vocabulary import TERMS

LESSONS = find_lessons()


def by_hand(lesson, steps):
    """The board of a student who does these steps in order, and never presses Show me or Reset."""
    board = lesson.board
    for step in lesson.steps[:steps]:
        add, remove = (
            {tuple(sorted(pair)) for pair in step.change.get(key, [])} for key in ("add", "remove")
        )
        assert remove <= set(board.ranges) and not add & set(board.ranges), step.text
        for key in step.change.keys() - {"move", "add", "remove"}:
            slider = lesson.slider
            notches = (step.change[key] - slider["min"]) / slider["step"]
            assert key == slider["key"] and step.change[key] <= slider["max"], step.text
            assert notches == pytest.approx(round(notches)), step.text
        board = board.changed(step.change)
    return board


@cache
class Scene:
    """A lesson's board after so many steps, and the page's answer for it. `move` has (name, x, y)."""

    def __init__(self, name, step=0, move=(), **changes):
        self.lesson = lesson = LESSONS[name]
        moved = by_hand(lesson, step).changed({"move": {node: place for node, *place in move}})
        self.board = replace(moved, **changes)
        self.answer = answer(lesson, self.board)
        self.places = {name: np.array(place) for name, place in self.board.positions.items()}
        self.statuses = {name: each["status"] for name, each in self.answer["sensors"].items()}
        self.pairs = [(a, b) for a, b, _ in self.answer["readings"]]

    def radius(self, name, kind="circle"):
        return self.answer["sensors"][name][kind]["radius"]

    def center(self, name):
        return self.answer["sensors"][name]["circle"]["center"]

    def named(self, status):
        return {name for name, each in self.statuses.items() if each == status}

    @property
    def graph(self):
        """Anchors know their distances from each other, so they form a clique."""
        return Graph.from_vertices_and_edges(
            list(self.places), [*self.pairs, *combinations(self.board.anchors, 2)]
        )

    def ellipse_axes(self):
        outline = np.array([point for point in self.answer["ellipses"] if point])
        reach = np.linalg.norm(outline - self.answer["sensors"]["p"]["estimate"], axis=1)
        return reach.min(), reach.max()

    def trilaterated(self):
        known = set(self.board.anchors)
        while new := {
            name
            for name in set(self.board.sensors) - known
            if len(known & set(self.graph.neighbors(name))) >= 3
        }:
            known |= new
        return known - set(self.board.anchors)

    def turn(self, name, pivot):
        """The angle that Swing takes a sensor through."""
        swing = motion(self.board, lifted=False)
        x, y = (np.array(swing["frames"])[:, swing["names"].index(name)] - self.places[pivot]).T
        return np.ptp(np.unwrap(np.arctan2(y, x)))

    def flips(self):
        """For the two lessons with p on A and B, and q on C and D: the distance from p to q in each flip."""
        at = self.places
        ps, qs = (at["p"], mirror(at["p"], at["A"], at["B"])), (at["q"], mirror(at["q"], at["C"], at["D"]))
        return [math.dist(p, q) for p, q in product(ps, qs)]


def mirror(point, one, other):
    along = (other - one) / math.dist(one, other)
    return 2 * (one + along * ((point - one) @ along)) - point


def test_show_me_gives_the_board_of_a_student_who_follows_the_steps():
    assert len(LESSONS) == 15
    for lesson in LESSONS.values():
        assert isinstance(lesson, Lesson)
        assert all(step.board == by_hand(lesson, done) for done, step in enumerate(lesson.steps, 1))


def test_every_term_is_explained_by_the_lesson_that_first_uses_it():
    for term, (pattern, _) in TERMS.items():
        first = next(
            lesson
            for lesson in LESSONS.values()
            for text in (lesson.title, lesson.text, *(step.text for step in lesson.steps))
            if re.search(rf"\b({pattern})\b", text, re.I)
        )
        assert re.search(rf"\*\*({pattern})\*\*", first.text, re.I), (term, first.title)


@pytest.mark.parametrize("name", sorted(LESSONS.keys() - {"11-limit"}))
def test_every_layout_lies_in_the_circles_and_like_every_motion_fits_the_readings(name):
    for step in range(len(LESSONS[name].steps) + 1):
        scene = Scene(name, step)
        swing = motion(scene.board, lifted=False) if scene.answer["swings"] else {"frames": []}
        frames = [dict(zip(swing["names"], frame, strict=True)) for frame in swing["frames"]]
        for layout in [{}, *scene.answer["layouts"], *frames]:
            at = scene.places | layout
            for a, b, reading in scene.answer["readings"]:
                assert abs(math.dist(at[a], at[b]) - reading) <= scene.board.error + 1e-8
            # A frame of a motion is only a picture: its lengths are not exact enough to test a circle by.
            for sensor in () if layout in frames else set(scene.board.sensors) - scene.named("unbounded"):
                assert math.dist(at[sensor], scene.center(sensor)) <= scene.radius(sensor)


def test_one_range_gives_a_ring():
    for step, length in enumerate((3, 3, 2)):
        scene = Scene("01-ring", step)
        assert scene.center("p") == pytest.approx([6, 4], abs=1e-3)
        assert scene.radius("p") == pytest.approx(length, rel=1e-3)
    assert Scene("01-ring", 1).turn("p", "A") == pytest.approx(2 * math.pi, abs=0.1)
    assert Scene("01-ring", 3).statuses == {"p": "unbounded"}


def test_two_ranges_give_a_mirror():
    scene = Scene("02-mirror")
    assert scene.statuses == {"p": "ambiguous"}
    assert [layout["p"] for layout in scene.answer["layouts"]] == [pytest.approx([5, 2])]
    assert scene.center("p") == pytest.approx([5, 4], abs=1e-3)
    assert scene.radius("p") == pytest.approx(2, rel=1e-3)
    assert Scene("02-mirror", 2).radius("p") == pytest.approx(0.8, rel=1e-3)
    assert Scene("02-mirror", 3).radius("p") < 1e-4


def test_a_third_range_pins():
    opening, joined, cut = (Scene("03-third", step) for step in range(3))
    assert opening.statuses == {"p": "pinned", "q": "ambiguous"}
    assert opening.radius("p") < 1e-9
    assert joined.named("pinned") == {"p", "q"}
    assert cut.named("ambiguous") == {"p", "q"}
    assert [cut.graph.degree(name) for name in "pq"] == [2, 2]
    assert [scene.graph.is_globally_rigid(2) for scene in (opening, joined, cut)] == [False, True, False]


def test_anchors_in_a_line_leave_the_mirror():
    line, bent, noisy, spread = (Scene("04-line", step) for step in range(4))
    assert line.graph.is_globally_rigid(2), "in general position this graph would be unique"
    assert [layout["p"] for layout in line.answer["layouts"]] == [pytest.approx([5, 2])]
    assert [scene.statuses["p"] for scene in (line, bent, noisy, spread)] == [
        "ambiguous",
        "pinned",
        "ambiguous",
        "bounded",
    ]
    assert noisy.radius("p") > 1.8
    assert spread.radius("p") < 1.6 * spread.board.error
    for near_the_mark in (("B", 5.8, 4.1), ("B", 6.2, 4.6)):
        assert [Scene("04-line", step, (near_the_mark,)).statuses["p"] for step in (1, 2)] == [
            "pinned",
            "ambiguous",
        ]


@pytest.mark.parametrize("draw", LESSONS["04-line"].draws)
def test_errors_bring_the_mirror_back_in_every_draw(draw):
    noisy, spread = (Scene("04-line", step, draw=draw) for step in (2, 3))
    assert (noisy.statuses["p"], spread.statuses["p"]) == ("ambiguous", "bounded")
    assert any(layout["p"][1] < 3 for layout in noisy.answer["layouts"])
    assert spread.answer["layouts"] == [] and spread.radius("p") < 2 * spread.board.error


def test_rigid_is_not_unique():
    hinge, rigid, unique = scenes = [Scene("05-hinge", step) for step in (1, 3, 4)]
    assert [scene.answer["swings"] for scene in scenes] == [True, False, False]
    assert hinge.turn("q", "p") == pytest.approx(2 * math.pi, abs=0.1)
    assert [scene.graph.is_rigid(2) for scene in scenes] == [False, True, True]
    assert [scene.graph.is_globally_rigid(2) for scene in scenes] == [False, False, True]
    assert Framework(rigid.graph, {name: list(at) for name, at in rigid.places.items()}).is_inf_rigid(
        numerical=True
    )
    assert hinge.statuses == rigid.statuses == {"p": "pinned", "q": "ambiguous", "r": "ambiguous"}
    assert hinge.radius("q") == pytest.approx(math.dist(hinge.places["p"], hinge.places["q"]), rel=1e-3)
    at = rigid.places
    flipped = mirror(at["q"], at["B"], at["p"]), mirror(at["r"], at["B"], at["p"])
    four = [(q, each) for q, r in ((at["q"], at["r"]), flipped) for each in (r, mirror(r, at["p"], q))]
    found = [np.array([layout["q"], layout["r"]]) for layout in rigid.answer["layouts"]]
    assert len(found) == 3
    assert all(any(np.allclose(layout, other) for other in four[1:]) for layout in found)
    assert [math.isclose(math.dist(r, at["C"]), math.dist(at["r"], at["C"])) for _, r in four].count(
        True
    ) == 1
    assert unique.named("pinned") == {"p", "q", "r"}


def test_unique_although_nothing_can_be_trilaterated():
    strut, free, inside, cable = (Scene("06-no-trilateration", step) for step in range(4))
    assert strut.graph.is_globally_rigid(2)
    assert strut.trilaterated() == set()
    for scene in (strut, cable):  # The text says that the relaxation proves it.
        by_relaxation = answer(replace(scene.lesson, method="paper"), scene.board)["sensors"]
        assert [each["status"] for each in by_relaxation.values()] == ["pinned", "pinned"]
    assert np.diff(sorted(strut.flips())).min() > 0.1
    assert strut.flips()[0] == max(strut.flips())
    assert cable.flips()[0] == min(cable.flips())
    assert strut.named("pinned") == cable.named("pinned") == {"p", "q"}
    assert len(free.answer["layouts"]) == len(inside.answer["layouts"]) == 3


@pytest.mark.parametrize("name", [name for name in LESSONS if name[:2] in ("06", "09", "13")])
def test_a_sensor_with_one_position_is_pinned_where_the_relaxation_cannot_show_it(name):
    unique = Scene("07-relaxation")
    lesson = replace(LESSONS[name], board=unique.board)
    assert [each["status"] for each in answer(lesson, unique.board)["sensors"].values()] == [
        "pinned",
        "pinned",
    ]


def test_unique_in_the_plane_but_not_for_the_relaxation():
    scene = Scene("07-relaxation")
    own, *others = scene.flips()
    assert scene.graph.is_globally_rigid(2)
    assert min(abs(own - other) for other in others) > 0.1
    # Swinging through space takes the distance through all values between, so it passes its own again.
    assert min(others) < own < max(others)
    for name in "pq":
        assert scene.radius(name, "paper") > 1
        assert scene.radius(name) < 1e-3
        assert all(Scene("07-relaxation", step).radius(name, "paper") < 1e-3 for step in (2, 3))


def test_the_swing_out_of_the_page_keeps_every_length_and_its_shadow_in_the_paper_s_circle():
    scene = Scene("07-relaxation", 1)
    assert not scene.answer["swings"]
    lift = motion(scene.board, lifted=True)
    assert (np.array(lift["frames"])[..., 2].max(axis=0) > 0.5).all()
    for frame in lift["frames"]:
        at = {name: [*place, 0] for name, place in scene.places.items()} | dict(
            zip(lift["names"], frame, strict=True)
        )
        assert all(abs(math.dist(at[a], at[b]) - length) < 1e-8 for a, b, length in scene.answer["readings"])
        for name in "pq":
            circle = scene.answer["sensors"][name]["paper"]
            assert math.dist(at[name][:2], circle["center"]) <= circle["radius"]
    assert [motion(Scene("07-relaxation", step).board, lifted=True)["frames"] for step in (2, 3)] == [[], []]


def test_circle_against_ellipse():
    opening, finer, lopsided, mirrored = (Scene("08-noise", step) for step in range(4))
    assert 3 < opening.radius("p") / finer.radius("p") < 5
    assert 3 < opening.ellipse_axes()[1] / finer.ellipse_axes()[1] < 5
    assert np.divide(*opening.ellipse_axes()) > 0.7
    assert np.divide(*lopsided.ellipse_axes()) < 0.45
    assert mirrored.statuses == {"p": "ambiguous"}
    at = mirrored.places
    assert math.dist(mirror(at["p"], at["A"], at["B"]), mirrored.center("p")) <= mirrored.radius("p")


def test_circle_against_ellipse_in_any_draw():
    for draw in range(1, 21):
        opening, finer, lopsided, mirrored = (Scene("08-noise", step, draw=draw) for step in range(4))
        assert 2.5 < opening.radius("p") / finer.radius("p") < 6
        assert 2.5 < opening.ellipse_axes()[1] / finer.ellipse_axes()[1] < 6
        assert np.divide(*lopsided.ellipse_axes()) < 0.45 < np.divide(*finer.ellipse_axes())
        assert mirrored.statuses == {"p": "ambiguous"}


def test_the_proven_circle_holds_on_every_new_measurement_and_the_smaller_likely_one_on_most():
    scenes = [Scene("10-likely", draw=draw) for draw in range(21)]
    assert len({scene.radius("p") for scene in scenes}) == 21
    assert all(math.dist(scene.places["p"], scene.center("p")) <= scene.radius("p") for scene in scenes)
    assert sum(scene.radius("p", "likely") < scene.radius("p") for scene in scenes) > 15
    assert 1 <= sum(scene.answer["sensors"]["p"]["likely"]["misses"] for scene in scenes) <= 3
    assert all(
        abs(math.dist(s.places[a], s.places[b]) - m) <= 0.6
        for s in scenes
        for a, b, m in s.answer["readings"]
    )


@pytest.mark.parametrize("draw", LESSONS["11-limit"].draws)
def test_too_small_a_limit_gives_a_circle_that_misses_and_then_a_conflict(draw):
    true, large, small, tight, tiny = (Scene("11-limit", step, draw=draw) for step in range(5))
    assert [scene.answer["caution"] for scene in (true, large, small, tight)] == [False, False, False, True]
    worst = max(abs(math.dist(true.places[a], true.places[b]) - m) for a, b, m in true.answer["readings"])
    assert small.board.limit < worst <= true.board.limit
    assert small.radius("p") < true.radius("p") < large.radius("p")
    for scene, misses in ((true, False), (large, False), (small, True), (tight, True)):
        assert (math.dist(scene.places["p"], scene.center("p")) > scene.radius("p")) == misses
        assert (scene.answer["sensors"]["p"]["circle"]["misses"], scene.answer["conflict"]) == (misses, None)
    assert tiny.answer["sensors"]["p"]["circle"] is None
    readings = {frozenset((a, b)): m for a, b, m in tiny.answer["readings"]}
    spots = np.stack(np.meshgrid(*2 * [np.arange(0, 9, 0.02)]), axis=-1)
    misfits = [
        abs(np.linalg.norm(spots - tiny.places[min(pair)], axis=-1) - readings[frozenset(pair)])
        for pair in tiny.answer["conflict"]
    ]
    assert np.max(misfits, axis=0).min() > tiny.board.limit


@pytest.mark.parametrize("name", [name for name, lesson in LESSONS.items() if lesson.challenge])
def test_a_challenge_is_met_by_its_last_hint_and_not_before(name):
    opening, solved = Scene(name, 0), Scene(name, len(LESSONS[name].steps))
    assert [scene.answer["verdict"]["met"] for scene in (opening, solved)] == [False, True]


def test_every_built_in_step_can_be_ticked_and_every_challenge_solved():
    for lesson in LESSONS.values():
        assert lesson.challenge or all(step.has_action for step in lesson.steps)
        assert flaw(lesson, answer) is None


def test_seven_ranges_are_the_fewest():
    scene = Scene("12-fewest", 2)
    assert len(scene.pairs) == 7 and scene.graph.is_globally_rigid(2)
    # Three ranges at each sensor, with six in all, are a triangle of sensors with one anchor at each corner.
    for ends in product(scene.board.anchors, repeat=3):
        edges = [*combinations("pqr", 2), *zip(ends, "pqr", strict=True), *combinations("ABCD", 2)]
        assert not Graph(edges).is_globally_rigid(2)
    spare = Scene("12-fewest", 2, add=scene.board.add | {("A", "q")})
    assert spare.named("pinned") == set("pqr") and not spare.answer["verdict"]["met"]


def test_localizability_sets_in_over_a_short_stretch():
    short, held, sudden, full = scenes = [Scene("09-onset", step) for step in range(1, 5)]
    assert [len(scene.named("pinned")) for scene in scenes] == [0, 2, 8, 12]
    assert len(short.named("unbounded")) > 6
    assert not held.named("unbounded")
    assert all(scene.named("pinned") == scene.trilaterated() for scene in scenes)
    assert [scene.graph.is_globally_rigid(2) for scene in scenes] == [False, False, False, True]
    by_distance = sorted(full.board.sensors, key=lambda name: math.dist(full.places[name], (6, 4)))
    assert sudden.named("pinned") == set(by_distance[:8])


def test_a_student_overrules_the_radios():
    lesson = LESSONS["09-onset"]
    before = measure(lesson, lesson.board)
    after = measure(lesson, lesson.board.changed({"add": [["l", "a"]], "remove": [["d", "A"]]}))
    old, new = ({frozenset(net.ids[end] for end in pair) for pair in net.pairs} for net in (before, after))
    assert (new - old, old - new) == ({frozenset("al")}, {frozenset("Ad")})
