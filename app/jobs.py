"""Jobs, and the queue that runs them in a fixed number of worker processes."""

import math
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Literal

from snl.errors import InputError
from snl.parallel.worker import CannotStart, Reporter, Worker, WorkerDied

from . import limits
from .system import family_of, memory_of

State = Literal["queued", "running", "done", "refused", "failed", "cancelled"]
# A task is a module-level function. It hands over each named output as soon as it has it.
Report = Callable[[str, Any], None]
Task = Callable[..., None]

PRELOAD = ("snl.localize", "snl.advice", "snl.io.loading", "scipy.spatial", "clarabel")
# Workers that no job needs yet start this late, and leave the cores to the first page.
PAUSE_SECONDS = 4.0
# A cancelled task may end by itself for this long, since a new worker takes longer than that to start.
GRACE_SECONDS = 0.5


class Job:
    """One call of a task. `outputs` grows as the task reports, and is final once the job has ended."""

    def __init__(self, task: Task, *arguments: Any, patience: float = limits.UNWATCHED_SECONDS) -> None:
        self.task, self.arguments = task, arguments
        self.state: State = "queued"
        self.message = ""
        self.outputs: dict[str, Any] = {}
        self.sizes: dict[str, int] = {}
        self.started = self.stopped = math.nan
        self._patience = patience
        self._watched = time.monotonic()
        self._changed = threading.Condition()

    @property
    def active(self) -> bool:
        return self.state in ("queued", "running")

    @property
    def seconds(self) -> float:
        """How long it has run; NaN if it never began."""
        return (time.monotonic() if self.active else self.stopped) - self.started

    @property
    def abandoned(self) -> bool:
        return time.monotonic() - self._watched > self._patience

    def wait(self, timeout: float, until: Callable[[], bool] = lambda: False) -> None:
        """Wait for the end or for `until`. Waiting also shows that somebody still wants the answer."""
        with self._changed:
            self._watched = time.monotonic() + timeout
            self._changed.wait_for(lambda: not self.active or until(), timeout)

    def begin(self) -> bool:
        with self._changed:
            if self.active:
                self.state, self.started = "running", time.monotonic()
            return self.active

    def record(self, name: str, value: Any, size: int) -> None:
        with self._changed:
            if self.active:
                # Readers in other threads keep the dictionaries they took.
                self.outputs, self.sizes = {**self.outputs, name: value}, {**self.sizes, name: size}
                self._changed.notify_all()

    def end(self, state: State, message: str = "") -> None:
        with self._changed:
            if self.active:
                self.stopped, self.message, self.arguments = time.monotonic(), message, ()
                self.state = state
                self._changed.notify_all()

    def cancel(self) -> None:
        self.end("cancelled")


class Queue:
    """First come, first served. A job that ends early takes its process with it, and a new one starts."""

    def __init__(
        self,
        workers: int,
        seconds: float,
        warm_up: Callable[[], None] | None = None,
        memory: int = limits.WORKER_BYTES,
        eager: int = 1,
    ) -> None:
        self._seconds, self._memory, self._warm_up = seconds, memory, warm_up
        self._waiting: deque[Job] = deque()
        self._changed = threading.Condition()
        self._closed = False
        self._threads = [
            threading.Thread(target=self._tend, args=(rank, rank < eager), daemon=True)
            for rank in range(workers)
        ]
        for thread in self._threads:
            thread.start()

    def submit(self, job: Job) -> Job:
        with self._changed:
            self._waiting = deque(other for other in self._waiting if other.active)
            self._waiting.append(job)
            self._changed.notify_all()
        return job

    def ahead_of(self, job: Job) -> int:
        """How many waiting jobs start before this one."""
        with self._changed:
            waiting = [other for other in self._waiting if other.active]
        return waiting.index(job) if job in waiting else 0

    def close(self) -> None:
        with self._changed:
            self._closed = True
            for job in self._waiting:
                job.cancel()
            self._changed.notify_all()
        for thread in self._threads:
            thread.join()

    def _tend(self, rank: int, eager: bool) -> None:
        """Keep one worker warm and fed."""
        with self._changed:
            self._changed.wait_for(lambda: eager or self._closed or len(self._waiting) > rank, PAUSE_SECONDS)
        worker = self._replace(None)
        while job := self._next():
            if worker is None or not worker.alive:
                worker = self._replace(worker)
            if worker is None:
                job.end(
                    "failed", "No worker process could be started; the server's terminal has the details."
                )
                continue
            self._run(job, worker)
            del job  # Or its results would stay for as long as the queue is idle.
            if not worker.alive:
                worker = self._replace(worker)
        if worker:
            worker.close()

    def _replace(self, worker: Worker | None) -> Worker | None:
        if worker:
            worker.close()
        if self._closed:
            return None
        try:
            worker = Worker(PRELOAD)
            worker.call(_warm, self._warm_up)
        except (CannotStart, WorkerDied, OSError):
            traceback.print_exc()
            return None
        return worker

    def _next(self) -> Job | None:
        with self._changed:
            while True:
                self._changed.wait_for(lambda: self._waiting or self._closed)
                if self._closed:
                    return None
                job = self._waiting.popleft()
                if job.abandoned:
                    job.cancel()
                if job.begin():
                    return job

    def _run(self, job: Job, worker: Worker) -> None:
        """See the job to its end. If that comes early, so does the worker's."""
        finished = threading.Event()
        watch = threading.Thread(target=self._watch, args=(job, worker, finished), daemon=True)
        task, arguments = job.task, job.arguments
        watch.start()
        ending: tuple[State, str] = "done", ""
        try:
            worker.call(task, Reporter(job.record), *arguments)
        except InputError as error:
            ending = "refused", str(error)
        except WorkerDied:
            ending = "failed", "The worker process died, perhaps for lack of memory."
        except BaseException as error:  # A panic in a Rust solver is no Exception.
            traceback.print_exc()
            ending = (
                "failed",
                f"The solve failed with {type(error).__name__}; the server's terminal has the details.",
            )
        finished.set()
        watch.join()
        job.end(*ending)

    def _watch(self, job: Job, worker: Worker, finished: threading.Event) -> None:
        advice = "The command line has no such limit."
        family = family_of(worker.process.pid)
        while not finished.wait(0.05):
            if self._closed or job.abandoned:
                job.cancel()
            elif job.seconds > self._seconds:
                job.end("failed", f"The solve passed the dashboard's limit of {self._seconds:g} s. {advice}")
            elif memory_of(family) > self._memory:
                megabytes = self._memory // limits.MEGABYTE
                job.end("failed", f"The solve passed the dashboard's limit of {megabytes:,} MB. {advice}")
            if not job.active and not finished.wait(GRACE_SECONDS * (job.state == "cancelled")):
                worker.kill()


def _warm(warm_up: Callable[[], None] | None) -> None:
    # A fault here shows again, with its message, in the first real task.
    if warm_up:
        with suppress(Exception):
            warm_up()
