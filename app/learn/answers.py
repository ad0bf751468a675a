"""Answers for boards, from the workers or from memory."""

import threading
from collections import OrderedDict
from typing import Any

from snl import InputError

from .. import limits
from ..jobs import Job, Queue
from .board import solve_board
from .edits import Board
from .lessons import Lesson


class Answers:
    """An answer depends only on its lesson and board, and a class often asks for the same few."""

    def __init__(self, queue: Queue) -> None:
        self._queue, self._lock = queue, threading.Lock()
        self._kept: OrderedDict[str, Any] = OrderedDict()

    def get(self, lesson: Lesson, board: Board, play: str | None = None) -> Any:
        if play:
            return self._solve(lesson, board, play)  # A motion is too large to keep.
        key = repr((lesson, board.since(lesson.board)))
        with self._lock:
            answer = self._kept.get(key)
        answer = answer or self._solve(lesson, board, None)
        with self._lock:
            self._kept[key] = answer
            self._kept.move_to_end(key)
            if len(self._kept) > limits.LESSON_ANSWERS:
                self._kept.popitem(last=False)
        return answer

    def _solve(self, lesson: Lesson, board: Board, play: str | None) -> Any:
        job = self._queue.submit(Job(solve_board, lesson, board, play))
        job.wait(limits.LESSON_SECONDS)
        job.cancel()
        if "answer" not in job.outputs:
            raise InputError(job.message or "the server is busy, or this board is too hard: try again")
        return job.outputs["answer"]
