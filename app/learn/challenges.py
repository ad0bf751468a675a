"""A lesson's challenge, and the verdict on a board. Only what the solver has proven counts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from . import entries
from .edits import CHANGES, Board

FREEDOMS = ("ranges", "anchors", "sensors")
# Two nodes stand on each other within this share of the view's shorter side, where their symbols overlap.
TOUCHING = 1 / 30


@dataclass(frozen=True)
class Challenge:
    """Pin every sensor, or bring its radius down to `radius`, with at most `most_ranges` ranges.

    `free` says what the student may change: which pairs are ranged, and where anchors or sensors stand.
    A node that is moved must keep `apart` from the sensors, since a range of no length locates one by itself.
    `answer` is the teacher's own, which no page is sent.
    """

    text: str
    free: tuple[str, ...]
    radius: float | None
    most_ranges: int | None
    apart: float
    answer: Board | None


def read_challenge(entry: Any, opening: Board, view: Sequence[float]) -> Challenge:
    table = entries.table("challenge", entry, ("text", "free", "radius", "most_ranges", "answer"))
    radius, most = (
        entries.number(f"the challenge's {key}", table[key], 0) if key in table else None
        for key in ("radius", "most_ranges")
    )
    with entries.within("the challenge's answer"):
        answer = opening.changed(entries.table("it", table["answer"], CHANGES)) if "answer" in table else None
    return Challenge(
        text=entries.text("the challenge's text", table.get("text")),
        free=entries.choices("free", table.get("free", ["ranges"]), FREEDOMS),
        radius=radius,
        most_ranges=None if most is None else int(most),
        apart=TOUCHING * min(view[1] - view[0], view[3] - view[2]),
        answer=answer,
    )


def verdict(
    challenge: Challenge, opening: Board, board: Board, statuses: Sequence[str], radii: Sequence[float]
) -> dict[str, Any]:
    """Whether the challenge is met, and how far the student has come."""
    if broken := _broken_rule(challenge, opening, board):
        return {"met": False, "text": f"This board does not count, as {broken}. Press Reset."}
    for a, b in board.possible_ranges:
        moved = any(board.positions[name] != opening.positions[name] for name in (a, b))
        if moved and math.dist(board.positions[a], board.positions[b]) < challenge.apart:
            return {
                "met": False,
                "text": f"This board does not count, as {a} stands on {b}. Move them apart.",
            }
    if challenge.radius is None:
        good, goal = statuses.count("pinned"), "proven pinned"
    else:
        good = sum(radius <= challenge.radius for radius in radii)
        goal = f"with a radius of at most {challenge.radius:g}"
    count, most = len(board.ranges), challenge.most_ranges
    text = f"Sensors {goal}: {good} of {len(statuses)}."
    if most is not None:
        text += f" Ranges: {count}, of {most} allowed."
    met = good == len(statuses) and (most is None or count <= most)
    return {"met": met, "text": f"Solved! {text}" if met else text}


def _broken_rule(challenge: Challenge, opening: Board, board: Board) -> str | None:
    """The page allows none of these, but a link can hold any board."""
    if board.positions.keys() != opening.positions.keys():
        return "it has new nodes"
    if any(getattr(board, key) != getattr(opening, key) for key in ("error", "limit", "radio_range", "draw")):
        return "its measurements were changed"
    if "ranges" not in challenge.free and (board.add, board.remove) != (opening.add, opening.remove):
        return "ranges were added or removed"
    for kind, names in (("anchors", board.anchors), ("sensors", board.sensors)):
        if kind not in challenge.free and any(board.positions[n] != opening.positions[n] for n in names):
            return f"{kind} were moved"
    return None
