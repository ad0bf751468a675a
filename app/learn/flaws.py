"""Whether a teacher's challenge can be solved. The lesson opens either way, as earlier releases let it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from .. import limits
from .edits import Board
from .lessons import Lesson


def flaw(lesson: Lesson, answer: Callable[[Lesson, Board], Any]) -> str | None:
    """What to tell the teacher, unless the solver's `answer` to some board shows that it is a solution."""
    challenge, opening = lesson.challenge, lesson.board
    if not challenge:
        return None

    def verdict(board: Board, rules: Lesson = lesson) -> Any:
        return answer(rules, board)["verdict"]

    if verdict(opening)["met"]:
        return "This challenge is solved before anything is changed."
    if challenge.radius is None and (opening.error or opening.limit):
        return "This challenge cannot be solved: ranges with errors pin nothing. It needs a radius."
    hinted = [step.board for step in reversed(lesson.steps) if step.board != opening]
    offered = [challenge.answer] if challenge.answer else hinted
    if any(verdict(board)["met"] for board in offered):
        return None
    fullest = opening
    if "ranges" in challenge.free:
        fullest = replace(opening, add=frozenset(opening.possible_ranges), remove=frozenset())
    if len(fullest.ranges) <= limits.LESSON_RANGES:
        best = verdict(fullest, replace(lesson, challenge=replace(challenge, most_ranges=None)))
        if not best["met"] and set(challenge.free) <= {"ranges"}:
            return f"This challenge cannot be solved, even with every range that it allows. {best['text']}"
        if not challenge.answer and verdict(fullest)["met"]:
            return None
    if not offered:
        return "This challenge may have no solution: its file gives no answer to check."
    source = "answer" if challenge.answer else "last hint"
    text = verdict(offered[0])["text"].removesuffix(" Press Reset.")
    return f"This challenge may have no solution: its {source} fails. {text}"
