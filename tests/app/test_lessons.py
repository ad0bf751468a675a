"""What each built-in lesson claims: against geometry by hand, and against PyRigi for rigidity."""

import math
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from pyrigi import Framework, Graph

from snl.app.learn.board import answer, measure
from snl.app.learn.lessons import Lesson, find_lessons

LESSONS = find_lessons()


class Scene:
    """A lesson's board at its opening (step 0) or after one of its steps, and the page's answer for it."""

    def __init__(self, name, step=0, **changes):
        self.lesson = lesson = LESSONS[name]
        self.board = replace(lesson.board.changed(lesson.steps[step - 1].change if step else {}), **changes)
        self.answer = answer(lesson, self.board, time_limit=None)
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
            list(self.places), [*self.pairs, *combinations(self.lesson.anchors, 2)]
        )

    def ellipse_axes(self):
        outline = np.array([point for point in self.answer["ellipses"] if point])
        reach = np.linalg.norm(outline - self.answer["sensors"]["p"]["estimate"], axis=1)
        return reach.min(), reach.max()

    def trilaterated(self):
        known = set(self.lesson.anchors)
        while new := {
            name
            for name in set(self.lesson.sensors) - known
            if len(known & set(self.graph.neighbors(name))) >= 3
        }:
            known |= new
        return known - set(self.lesson.anchors)

    def flips(self):
        """For the two lessons with p on A and B, and q on C and D: the distance from p to q in each flip."""
        at = self.places
        ps, qs = (at["p"], mirror(at["p"], at["A"], at["B"])), (at["q"], mirror(at["q"], at["C"], at["D"]))
        return [math.dist(p, q) for p, q in product(ps, qs)]


def mirror(point, one, other):
    along = (other - one) / math.dist(one, other)
    return 2 * (one + along * ((point - one) @ along)) - point


def test_there_are_nine_sound_lessons():
    assert len(LESSONS) == 9
    assert all(isinstance(lesson, Lesson) and lesson.steps for lesson in LESSONS.values())


@pytest.mark.parametrize("name", LESSONS)
def test_every_layout_offered_fits_the_readings_and_lies_in_the_circles(name):
    for step in range(len(LESSONS[name].steps) + 1):
        scene = Scene(name, step)
        for layout in [{}, *scene.answer["layouts"]]:
            at = scene.places | layout
            for a, b, reading in scene.answer["readings"]:
                assert abs(math.dist(at[a], at[b]) - reading) <= scene.board.error + 1e-8
            for sensor in set(scene.lesson.sensors) - scene.named("unbounded"):
                assert math.dist(at[sensor], scene.center(sensor)) <= scene.radius(sensor)


def test_one_range_gives_a_ring():
    for step, length in enumerate((3, 1, 3)):
        scene = Scene("01-ring", step)
        assert scene.center("p") == pytest.approx([6, 4], abs=1e-3)
        assert scene.radius("p") == pytest.approx(length, rel=1e-3)
    assert Scene("01-ring", 3).statuses == {"p": "unbounded"}


def test_two_ranges_give_a_mirror():
    scene = Scene("02-mirror")
    assert scene.statuses == {"p": "ambiguous"}
    assert [layout["p"] for layout in scene.answer["layouts"]] == [pytest.approx([5, 2])]
    assert scene.center("p") == pytest.approx([5, 4], abs=1e-3)
    assert scene.radius("p") == pytest.approx(2, rel=1e-3)
    assert Scene("02-mirror", 1).radius("p") == pytest.approx(0.5, rel=1e-3)
    assert Scene("02-mirror", 2).radius("p") < 1e-4


def test_a_third_range_pins():
    opening, joined, cut = (Scene("03-third", step) for step in range(3))
    assert opening.statuses == {"p": "pinned", "q": "ambiguous"}
    assert opening.radius("p") < 1e-9
    assert joined.named("pinned") == {"p", "q"}
    assert cut.statuses["p"] == "ambiguous"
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
    assert spread.radius("p") < 0.5


def test_rigid_is_not_unique():
    hinge, rigid, unique = scenes = [Scene("05-hinge", step) for step in range(3)]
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
    assert len(found) >= 2
    assert all(any(np.allclose(layout, other) for other in four[1:]) for layout in found)
    assert [math.isclose(math.dist(r, at["C"]), math.dist(at["r"], at["C"])) for _, r in four].count(
        True
    ) == 1
    assert unique.named("pinned") == {"p", "q", "r"}


def test_unique_although_nothing_can_be_trilaterated():
    strut, free, cable = (Scene("06-no-trilateration", step) for step in range(3))
    assert strut.graph.is_globally_rigid(2)
    assert strut.trilaterated() == set()
    assert strut.lesson.method == "paper", "the text says that the relaxation proves it"
    assert np.diff(sorted(strut.flips())).min() > 0.1
    assert strut.flips()[0] == max(strut.flips())
    assert cable.flips()[0] == min(cable.flips())
    assert strut.named("pinned") == cable.named("pinned") == {"p", "q"}
    assert len(free.answer["layouts"]) == 3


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
        assert all(Scene("07-relaxation", step).radius(name, "paper") < 1e-3 for step in (1, 2))


def test_circle_against_ellipse():
    opening, lopsided, finer, mirrored = (Scene("08-noise", step) for step in range(4))
    assert 3.5 < opening.radius("p") / finer.radius("p") < 7
    assert 3.5 < opening.ellipse_axes()[1] / finer.ellipse_axes()[1] < 7
    assert np.divide(*opening.ellipse_axes()) > 0.7
    assert np.divide(*lopsided.ellipse_axes()) < 0.45
    assert mirrored.statuses == {"p": "ambiguous"}
    assert mirrored.radius("p") > 3 * mirrored.ellipse_axes()[1]


def test_the_circle_holds_on_every_new_measurement():
    scenes = [Scene("08-noise", draw=draw) for draw in range(8)]
    assert len({scene.radius("p") for scene in scenes}) == 8
    assert all(math.dist(scene.places["p"], scene.center("p")) <= scene.radius("p") for scene in scenes)


def test_localizability_sets_in_over_a_short_stretch():
    short, held, sudden, full = scenes = [Scene("09-onset", step) for step in range(1, 5)]
    assert [len(scene.named("pinned")) for scene in scenes] == [0, 2, 8, 12]
    assert len(short.named("unbounded")) > 6
    assert not held.named("unbounded")
    assert all(scene.named("pinned") == scene.trilaterated() for scene in scenes)
    assert [scene.graph.is_globally_rigid(2) for scene in scenes] == [False, False, False, True]
    by_distance = sorted(full.lesson.sensors, key=lambda name: math.dist(full.places[name], (6, 4)))
    assert sudden.named("pinned") == set(by_distance[:8])


def test_a_student_overrules_the_radios():
    lesson = LESSONS["09-onset"]
    before = measure(lesson, lesson.board)
    after = measure(lesson, lesson.board.changed({"add": [["l", "a"]], "remove": [["d", "A"]]}))
    old, new = ({frozenset(net.ids[end] for end in pair) for pair in net.pairs} for net in (before, after))
    assert (new - old, old - new) == ({frozenset("al")}, {frozenset("Ad")})
