"""The pool that solving code hands its tasks to."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Self, TypeVar

from snl.errors import InputError
from snl.parallel.blas import one_thread
from snl.parallel.executors import Workers, start_workers, worker_count
from snl.parallel.worker import CannotStart, WorkerDied

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Answer = TypeVar("Answer")

# Called with a stage's name, the tasks done and their total.
Progress = Callable[[str, int, int], None]

# What it costs to start workers, which import NumPy and SciPy, and to hand a map to running ones.
START_SECONDS = 0.8
HANDOVER_SECONDS = 0.01
# Tiny tasks travel in chunks of about this length.
CHUNK_SECONDS = 0.1
# A task that watches the clock itself gets this long after the deadline to hand in what it has.
GRACE_SECONDS = 0.5


@dataclass
class _Map:
    """The state of one `map`. `suspects` were in a chunk whose worker died, and go again one by one."""

    task: Callable[[Any, Any], Any]
    shared: Any
    items: Sequence[Any]
    label: str
    answers: list[Any]
    waiting: deque[int]
    suspects: deque[int] = field(default_factory=deque)
    done: int = 0
    seconds: float = 0.0

    def next_chunk(self, workers: int) -> list[int]:
        if self.suspects:
            return [self.suspects.popleft()]
        fitting = CHUNK_SECONDS * self.done / self.seconds if self.seconds else 1
        return [
            self.waiting.popleft() for _ in range(math.ceil(min(fitting, len(self.waiting) / workers / 4)))
        ]


class Pool:
    """Workers, a progress report and a deadline for one job. `lost` counts tasks whose worker died.

    Tasks run in this process until their times show that workers will repay their start. A `scheduler`
    is always used.
    """

    def __init__(
        self,
        workers: int | None = 1,
        scheduler: str | None = None,
        progress: Progress | None = None,
        time_limit: float | None = None,
    ) -> None:
        if time_limit is not None and not (isinstance(time_limit, Real) and time_limit >= 0):
            raise InputError(f"--time-limit must be a number of seconds, 0 or more, not {time_limit!r}")
        self.workers, self.scheduler, self.progress = worker_count(workers), scheduler, progress
        self.deadline = math.inf if time_limit is None else time.monotonic() + time_limit
        self.lost = 0
        self._executor: Workers | None = None
        self._forgone = 0.0
        self._pace: dict[str, float] = {}
        self._exits = ExitStack()

    def __enter__(self) -> Self:
        if self.scheduler is not None:
            self._start()
        self._exits.enter_context(one_thread())
        return self

    def __exit__(self, *exception: object) -> None:
        with self._exits:
            self._stop()

    @property
    def remaining(self) -> float:
        """Seconds until the deadline."""
        return max(self.deadline - time.monotonic(), 0.0)

    @contextmanager
    def within(self, share: float) -> Iterator[None]:
        """Bring the deadline forward for a while, to this share of the time that is left."""
        deadline, self.deadline = self.deadline, min(self.deadline, time.monotonic() + share * self.remaining)
        try:
            yield
        finally:
            self.deadline = deadline

    def map(
        self, task: Callable[[Shared, Item], Answer], shared: Shared, items: Sequence[Item], label: str
    ) -> list[Answer | None]:
        """`task(shared, item)` for each item, in order; None where the worker died or time ran out.

        `task` is a module-level function whose answer depends on its arguments alone. What it raises is
        raised here.
        """
        job = _Map(task, shared, items, label, [None] * len(items), deque(range(len(items))))
        if len(items):
            self._report(job)
        with one_thread():
            while job.waiting and self.remaining:
                if self._repays(job):
                    self._hand_out(job)
                else:
                    index, start = job.waiting.popleft(), time.perf_counter()
                    self._record(job, [index], [task(shared, items[index])], time.perf_counter() - start)
        if self._executor is None and len(items) > 1:
            self._forgone += job.seconds * (1 - 1 / min(self.workers, len(items)))
        if job.done < len(items) and self.progress:
            self.progress(label, len(items), len(items))
        return job.answers

    def _repays(self, job: _Map) -> bool:
        if self.scheduler is not None:
            return True
        width = min(self.workers, len(job.waiting))
        if width < 2:
            return False
        if job.label not in self._pace:
            return self._executor is not None
        saving = self._pace[job.label] * len(job.waiting) * (1 - 1 / width)
        if self._executor is not None:
            return saving > HANDOVER_SECONDS
        # A first task is often slow with imports. Many short maps repay the start as one long one does.
        return job.seconds > START_SECONDS / 8 and saving + self._forgone / 2 > START_SECONDS

    def _hand_out(self, job: _Map) -> None:
        running: dict[Future[Any], list[int]] = {}
        try:
            self._feed(job, self._start(), running)
        except CannotStart:
            self.workers = 1
            job.waiting.extend([*job.suspects, *(index for chunk in running.values() for index in chunk)])
        finally:
            if running:
                self._stop()

    def _feed(self, job: _Map, executor: Workers, running: dict[Future[Any], list[int]]) -> None:
        parcel = executor.share(job.shared)
        while True:
            # A local worker is kept waiting only for an instant, but one on a cluster needs a queue.
            slots = executor.size * (1 if self.scheduler is None else 2)
            while (job.waiting or job.suspects) and len(running) < slots and self.remaining:
                chunk = job.next_chunk(executor.size)
                items = _Chunk(job.task, [job.items[index] for index in chunk])
                running[executor.submit(_run_chunk, items, parcel)] = chunk
            patience = self.deadline + GRACE_SECONDS - time.monotonic()
            if not running or patience <= 0:
                return
            for future in executor.finished(running, min(patience, 0.5)):
                chunk = running[future]
                try:
                    answers, seconds = executor.answer(future)
                except WorkerDied:
                    if len(chunk) > 1:
                        job.suspects.extend(chunk)
                    else:
                        self.lost += 1
                        self._record(job, chunk, [None], 0.0)
                else:
                    job.waiting.extendleft(reversed(chunk[len(answers) :]))
                    self._record(job, chunk[: len(answers)], answers, seconds)
                del running[future]

    def _record(self, job: _Map, indices: list[int], answers: list[Any], seconds: float) -> None:
        for index, answer in zip(indices, answers, strict=True):
            job.answers[index] = answer
        job.done += len(answers)
        job.seconds += seconds
        self._pace[job.label] = job.seconds / job.done
        self._report(job)

    def _report(self, job: _Map) -> None:
        if self.progress:
            self.progress(job.label, job.done, len(job.items))

    def _start(self) -> Workers:
        if self._executor is None:
            self._executor = start_workers(self.workers, self.scheduler)
        return self._executor

    def _stop(self) -> None:
        executor, self._executor = self._executor, None
        if executor is not None:
            executor.shutdown()


class _Chunk:
    """A plain object, since Dask takes lists, tuples and dataclasses apart in search of its own tasks."""

    def __init__(self, task: Callable[[Any, Any], Any], items: list[Any]) -> None:
        self.task, self.items = task, items


def _run_chunk(chunk: _Chunk, shared: Any) -> tuple[list[Any], float]:
    """Answer the first items, and hand the rest back if they prove slower than expected."""
    answers = []
    with one_thread():
        start = time.perf_counter()
        for item in chunk.items:
            answers.append(chunk.task(shared, item))
            if time.perf_counter() - start > 3 * CHUNK_SECONDS:
                break
        return answers, time.perf_counter() - start
