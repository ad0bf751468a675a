"""The task behind a lesson: measure the board's ranges, and hand them to the library."""

import math
import random
from itertools import combinations
from typing import Any

import numpy as np

import snl

from .. import limits
from ..jobs import Report
from .lessons import Board, Lesson, Pair, find_lessons

# Circles are valid whenever tightening stops, and a student is waiting.
TIME_LIMIT = 2.0


def in_reach(lesson: Lesson, board: Board) -> set[Pair]:
    """The pairs that the radios range by themselves."""
    return {
        (a, b)
        for a, b in combinations(sorted(board.positions), 2)
        if board.radio_range
        and math.dist(board.positions[a], board.positions[b]) <= board.radio_range
        and (a in lesson.sensors or b in lesson.sensors)
    }


def measure(lesson: Lesson, board: Board) -> snl.Network:
    """The network as instruments would report it. A pair keeps its share of the error while it is dragged."""
    pairs = sorted((in_reach(lesson, board) | board.add) - board.remove)
    if len(pairs) > limits.LESSON_RANGES:
        raise snl.InputError(f"a lesson has at most {limits.LESSON_RANGES} ranges")
    places, ids = board.positions, lesson.sensors + lesson.anchors
    errors = [board.error * random.Random(f"{board.draw} {a} {b}").uniform(-1, 1) for a, b in pairs]
    return snl.Network(
        anchors=[places[name] for name in lesson.anchors],
        pairs=[[ids.index(a), ids.index(b)] for a, b in pairs],
        distances=[
            max(math.dist(places[a], places[b]) + error, 0)
            for (a, b), error in zip(pairs, errors, strict=True)
        ],
        sensor_ids=lesson.sensors,
        anchor_ids=lesson.anchors,
        truth=[places[name] for name in lesson.sensors],
        # The standard deviation of an error that is uniform within its limit.
        sigmas=board.error / math.sqrt(3) if board.error and "ellipses" in lesson.show else None,
    )


def answer(lesson: Lesson, board: Board, time_limit: float | None = TIME_LIMIT) -> dict[str, Any]:
    """All that the page draws, as JSON."""
    network = measure(lesson, board)
    ids = network.ids
    drawn: dict[str, Any] = {
        "reach": sorted(in_reach(lesson, board)),
        "readings": [
            [ids[a], ids[b], length]
            for (a, b), length in zip(network.pairs.tolist(), network.distances.tolist(), strict=True)
        ],
        "sensors": {name: {"status": "unbounded", "circle": None} for name in lesson.sensors},
        "layouts": [],
        "ellipses": [],
    }
    if not len(network.pairs):
        return drawn
    options: dict[str, Any] = {"error": board.error or None, "workers": 1, "time_limit": time_limit}
    result = snl.locate(network, method=lesson.method, **options)
    for index, name in enumerate(lesson.sensors):
        drawn["sensors"][name] = {
            "status": result.statuses[index],
            "circle": _circle(result, index),
            "estimate": _point(result.estimates[index]) if "ellipses" in lesson.show else None,
        }
    if "paper" in lesson.show:
        paper = snl.locate(network, method="paper", **options)
        for index, name in enumerate(lesson.sensors):
            drawn["sensors"][name]["paper"] = _circle(paper, index)
    if "ellipses" in lesson.show and board.error:
        for trace in snl.map_figure(result, layers=["ellipses"]).data:
            drawn["ellipses"] += [_point(point) for point in zip(trace.x, trace.y, strict=True)]
    return drawn | {"layouts": _other_layouts(result)}


def solve_board(report: Report, lesson: Lesson, board: Board) -> None:
    report("answer", answer(lesson, board))


def _other_layouts(result: snl.Result) -> list[dict[str, Any]]:
    """The layouts that fit, but for the one that is on the board already."""
    truth, ambiguous = result.network.truth, np.array(result.statuses) == "ambiguous"
    if not ambiguous.any():
        return []
    # How far each layout moves a sensor, as a share of that sensor's circle.
    moves = [
        (np.linalg.norm(layout - truth, axis=1)[ambiguous] / result.radii[ambiguous]).max()
        for layout in result.layouts
    ]
    same = 0.5 if result.assumptions["error"] else 1e-3
    return [
        {name: _point(place) for name, place in zip(result.ids, layout, strict=True) if _point(place)}
        for layout, move in zip(result.layouts, moves, strict=True)
        if move > min(moves) or move > same
    ]


def _point(place: Any) -> list[float] | None:
    return [float(value) for value in place] if np.isfinite(place).all() else None


def _circle(result: snl.Result, index: int) -> dict[str, Any] | None:
    radius = float(result.radii[index])
    return {"center": _point(result.centers[index]), "radius": radius} if math.isfinite(radius) else None


def warm_up() -> None:
    """Solve the most demanding lessons once, so that the library's late imports do not delay a student."""
    for lesson in find_lessons().values():
        if isinstance(lesson, Lesson) and {"ellipses", "paper"} & set(lesson.show):
            answer(lesson, lesson.board)
