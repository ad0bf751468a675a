"""The task behind a lesson: measure the board's ranges, and hand them to the library.

No solve here has a time limit. The library counts its work, so an answer is the same however busy the server.
"""

import math
import random
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

import snl
from snl.plot.captions import ceiling
from snl.plot.extent import ellipse_semiaxes

from .. import limits
from ..jobs import Report
from .challenges import verdict
from .edits import Board
from .lessons import Lesson, find_lessons
from .swings import can_swing, mirror_image, motion

# The board's error, in standard deviations of a reading. The bell is cut off there, which narrows it by 1%.
DEVIATIONS = {"uniform": math.sqrt(3), "bell": 3.0}
# The library's warnings name flags, so the page has its own words for those that doubt the limit.
CAUTION = "the circles may miss"


def measure(lesson: Lesson, board: Board) -> snl.Network:
    """The network as instruments would report it. A pair keeps its share of the error while it is dragged."""
    pairs, places, ids = board.ranges, board.positions, board.sensors + board.anchors
    if len(pairs) > limits.LESSON_RANGES:
        raise snl.InputError(f"a lesson has at most {limits.LESSON_RANGES} ranges")
    statistical = board.error and {"ellipses", "likely"} & set(lesson.show)
    return snl.Network(
        anchors=[places[name] for name in board.anchors],
        pairs=[[ids.index(a), ids.index(b)] for a, b in pairs],
        distances=[
            max(math.dist(places[a], places[b]) + board.error * _share(lesson, f"{board.draw} {a} {b}"), 0)
            for a, b in pairs
        ],
        sensor_ids=board.sensors,
        anchor_ids=board.anchors,
        truth=[places[name] for name in board.sensors],
        sigmas=board.error / DEVIATIONS[lesson.noise] if statistical else None,
    )


def _share(lesson: Lesson, seed: str) -> float:
    source = random.Random(seed)
    if lesson.noise == "uniform":
        return source.uniform(-1, 1)
    while abs(share := source.gauss(0, 1 / DEVIATIONS["bell"])) > 1:
        pass
    return share


def answer(lesson: Lesson, board: Board) -> dict[str, Any]:
    """All that the page draws, as JSON."""
    network = measure(lesson, board)
    drawn: dict[str, Any] = {
        "board": board.since(lesson.board),
        "reach": sorted(board.in_reach),
        "readings": [
            [network.ids[a], network.ids[b], length]
            for (a, b), length in zip(network.pairs.tolist(), network.distances.tolist(), strict=True)
        ],
        "sensors": {name: {"status": "unbounded", "circle": None} for name in board.sensors},
        "layouts": [],
        "mirrored": [],
        "ellipses": [],
        "conflict": None,
        "caution": False,
        "swings": False,
    }
    # Ranges among cut-off sensors bound nothing, and fitting them would take a fifth of the time.
    held = board.held
    adrift = {pair for pair in board.ranges if held.isdisjoint(pair)}
    if len(adrift) < len(network.pairs):
        useful = measure(lesson, replace(board, remove=board.remove | adrift)) if adrift else network
        drawn |= _findings(lesson, board, useful)
    if lesson.challenge:
        sensors = drawn["sensors"].values()
        radii = [each["circle"]["radius"] if each["circle"] else math.inf for each in sensors]
        statuses = [each["status"] for each in sensors]
        drawn["verdict"] = verdict(lesson.challenge, lesson.board, board, statuses, radii)
    return drawn


def _findings(lesson: Lesson, board: Board, network: snl.Network) -> dict[str, Any]:
    stated = (board.error or None) if board.limit is None else board.limit
    located = cache(lambda method: snl.locate(network, method=method, error=stated, workers=1))
    result = located(_method(lesson, lambda: located("paper").statuses))
    circles = {"circle": (result.centers, result.radii)}
    if "paper" in lesson.show:
        circles["paper"] = located("paper").centers, located("paper").radii
    if "likely" in lesson.show and board.error:
        circles["likely"] = result.estimates, result.likely_radii
    statistical = {"ellipses", "likely"} & set(lesson.show)
    mirrored = _unreported_mirror(board, result)
    return {
        "sensors": {
            name: {
                "status": result.statuses[row],
                "estimate": _point(result.estimates[row]) if statistical else None,
                **{
                    kind: _circle(centers[row], float(radii[row]), network.truth[row])
                    for kind, (centers, radii) in circles.items()
                },
            }
            for row, name in enumerate(board.sensors)
        },
        "layouts": _other_layouts(result) + ([mirrored] if mirrored else []),
        "mirrored": list(mirrored),
        "ellipses": _ellipses(result) if "ellipses" in lesson.show and board.error else [],
        "conflict": result.conflict and [[each.a, each.b] for each in result.conflict.ranges],
        "caution": board.limit is not None and any(CAUTION in warning for warning in result.warnings),
        "swings": "ambiguous" in result.statuses and can_swing(board),
    }


def _method(lesson: Lesson, by_paper: Callable[[], tuple[str, ...]]) -> str:
    """The lesson's own method, unless the paper's statuses show that the other is the one to take."""
    if "paper" in lesson.show and set(by_paper()) <= {"pinned", "unbounded"}:
        return "paper"  # Nothing is left to tighten.
    if lesson.challenge and lesson.method == "paper" and "bounded" in by_paper():
        return "tight"  # No right answer should fail for want of the better proof.
    return lesson.method


def solve_board(report: Report, lesson: Lesson, board: Board, play: str | None) -> None:
    report("answer", motion(board, lifted=play == "lift") if play else answer(lesson, board))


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


def _unreported_mirror(board: Board, result: snl.Result) -> dict[str, list[float]]:
    """A mirror image that is plain to see, though with errors it is too near to make a sensor ambiguous."""
    if "bounded" not in result.statuses or (board.limit is not None and board.limit < board.error):
        return {}  # Under too small a limit the board itself need not fit, nor then its image.
    others = [name for name, status in zip(result.ids, result.statuses, strict=True) if status != "bounded"]
    return mirror_image(board, others)


def _ellipses(result: snl.Result) -> list[list[float] | None]:
    """Their outlines, with None after each."""
    angles = np.linspace(0, 2 * np.pi, 65)
    unit = np.column_stack([np.cos(angles), np.sin(angles)])
    return [
        point
        for center, axes in zip(result.estimates, ellipse_semiaxes(result.covariances), strict=True)
        if np.isfinite(center + axes).all()
        for point in (*(center + unit @ axes.T).tolist(), None)
    ]


def _point(place: Any) -> list[float] | None:
    return [float(value) for value in place] if np.isfinite(place).all() else None


def _circle(center: Any, radius: float, truth: Any) -> dict[str, Any] | None:
    if not (math.isfinite(radius) and _point(center)):
        return None
    misses = math.dist(center, truth) > radius
    return {"center": _point(center), "radius": radius, "printed": ceiling(radius), "misses": misses}


def warm_up() -> None:
    """Solve the most demanding lessons once, so that the library's late imports do not delay a student."""
    for lesson in find_lessons().values():
        if isinstance(lesson, Lesson) and {"ellipses", "paper"} & set(lesson.show):
            answer(lesson, lesson.board)
