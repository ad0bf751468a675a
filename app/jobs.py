"""Jobs, and the queue that runs them in a fixed number of worker processes."""

import math
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable
from typing import Any, Literal

from . import limits
from .worker import Task, Worker

State = Literal["queued", "running", "done", "refused", "failed", "cancelled"]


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
    ) -> None:
        self._seconds, self._memory, self._warm_up = seconds, memory, warm_up
        self._waiting: deque[Job] = deque()
        self._changed = threading.Condition()
        self._closed = False
        self._threads = [threading.Thread(target=self._tend, daemon=True) for _ in range(workers)]
        for thread in self._threads:
            thread.start()

    def submit(self, job: Job) -> Job:
        with self._changed:
            self._waiting = deque(other for other in self._waiting if other.active)
            self._waiting.append(job)
            self._changed.notify()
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

    def _tend(self) -> None:
        """Keep one worker warm and fed."""
        worker = self._replace(None)
        while job := self._next():
            if worker is None or not worker.alive:
                worker = self._replace(worker)
            if worker is None:
                job.end(
                    "failed", "No worker process could be started; the server's terminal has the details."
                )
            elif not self._run(job, worker):
                worker = self._replace(worker)
        if worker:
            worker.end()

    def _replace(self, worker: Worker | None) -> Worker | None:
        if worker:
            worker.end()
        try:
            return None if self._closed else Worker(self._warm_up)
        except (EOFError, OSError):
            traceback.print_exc()
            return None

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

    def _run(self, job: Job, worker: Worker) -> bool:
        """See the job to its end. True if the worker is free for another."""
        try:
            worker.start(job.task, job.arguments)
            while job.active:
                report = worker.receive(0.05)
                if report and report[0] == "finished":
                    job.end(*report[1])
                    return True
                if report:
                    job.record(*report)
                self._enforce_limits(job, worker)
        except (EOFError, OSError):
            job.end("failed", "The worker process died, perhaps for lack of memory.")
        return False

    def _enforce_limits(self, job: Job, worker: Worker) -> None:
        advice = "The command line has no such limit."
        if self._closed or job.abandoned:
            job.cancel()
        elif job.seconds > self._seconds:
            job.end("failed", f"The solve passed the dashboard's limit of {self._seconds:g} s. {advice}")
        elif worker.memory > self._memory:
            megabytes = self._memory // limits.MEGABYTE
            job.end("failed", f"The solve passed the dashboard's limit of {megabytes:,} MB. {advice}")
