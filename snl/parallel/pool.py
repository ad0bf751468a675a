"""The pool that solving code hands its tasks to."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Self, TypeVar

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Answer = TypeVar("Answer")

# Called with a stage's name, the tasks done and their total.
Progress = Callable[[str, int, int], None]


class Pool:
    """Workers, a progress report and a deadline for one job. `lost` counts tasks whose worker died."""

    def __init__(
        self,
        workers: int | None = 1,
        scheduler: str | None = None,
        progress: Progress | None = None,
        time_limit: float | None = None,
    ) -> None:
        self.workers, self.scheduler, self.progress = workers, scheduler, progress
        self.deadline = math.inf if time_limit is None else time.monotonic() + time_limit
        self.lost = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        pass

    @property
    def remaining(self) -> float:
        """Seconds until the deadline."""
        return max(self.deadline - time.monotonic(), 0.0)

    def map(
        self, task: Callable[[Shared, Item], Answer], shared: Shared, items: Sequence[Item], label: str
    ) -> list[Answer | None]:
        """`task(shared, item)` for each item, in order; None where the worker died or time ran out.

        `task` is a module-level function whose answer depends on its arguments alone. What it raises is
        raised here.
        """
        answers: list[Answer | None] = []
        for item in items:
            answers.append(task(shared, item) if self.remaining else None)
            if self.progress:
                self.progress(label, len(answers), len(items))
        return answers
