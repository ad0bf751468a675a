"""The executor interface that pools and sweeps use, and its form for one machine."""

import math
import os
import threading
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from numbers import Integral
from pathlib import Path
from typing import Any

from snl.conic.panics import SILENT
from snl.errors import InputError
from snl.parallel.worker import CannotStart, Parcel, Worker

MOST_WORKERS = 1024


class Workers(Executor):
    """An executor where a task whose worker dies fails alone, with `WorkerDied`.

    `size` is how many tasks run at once. `shutdown` does not wait for running tasks.
    """

    size: int

    def share(self, value: Any) -> Any:
        """A stand-in for a large argument, which is then sent once and not with each task."""
        raise NotImplementedError

    def finished(self, futures: Collection[Future[Any]], seconds: float = 0.5) -> set[Future[Any]]:
        """Those that are done, after waiting a little for the first."""
        return wait(futures, seconds, FIRST_COMPLETED).done

    def answer(self, future: Future[Any]) -> Any:
        """A finished task's answer, or its exception."""
        return future.result()


class Processes(Workers):
    """Worker processes, started when needed and replaced when they die. A thread attends to each.

    A task that runs for `limit` seconds, not counting the import of `preload`, fails with `TimedOut`.
    """

    def __init__(self, size: int, limit: float | None = None, preload: Sequence[str] = ()) -> None:
        self.size, self._limit, self._preload = size, limit, preload
        self._threads = ThreadPoolExecutor(size, SILENT)
        self._workers: dict[int, Worker] = {}
        self._lock = threading.Lock()
        self._closed = False

    def share(self, value: Any) -> Parcel:
        return Parcel(value)

    def submit(self, function: Callable[..., Any], /, *arguments: Any) -> Future[Any]:  # type: ignore[override]
        return self._threads.submit(self._call, function, arguments)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        with self._lock:
            self._closed = True
        for worker in self._workers.values():
            worker.kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers.values():
            worker.close()

    def _call(self, function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
        try:
            return self._worker().call(function, *arguments, limit=self._limit)
        except CannotStart:
            # It may have been killed as it started.
            return self._worker().call(function, *arguments, limit=self._limit)

    def _worker(self) -> Worker:
        with self._lock:
            if self._closed:
                raise CannotStart("the workers were shut down")
            worker = self._workers.get(thread := threading.get_ident())
            if worker and not worker.alive:
                worker.close()
            if not worker or not worker.alive:
                worker = self._workers[thread] = Worker(self._preload)
            return worker


def start_workers(
    workers: int, scheduler: str | None, limit: float | None = None, preload: Sequence[str] = ()
) -> Workers:
    """The cluster at `scheduler`, or else this many processes."""
    if scheduler is None:
        return Processes(workers, limit, preload)
    from snl.parallel.cluster import Cluster

    return Cluster(scheduler, limit, preload)


def worker_count(workers: int | None) -> int:
    """The checked number of workers; one for each core if none is given."""
    if workers is None:
        return cores()
    if isinstance(workers, bool) or not isinstance(workers, Integral) or not 1 <= workers <= MOST_WORKERS:
        raise InputError(f"--workers must be a whole number from 1 to {MOST_WORKERS}, not {workers!r}")
    return int(workers)


def cores() -> int:
    """The cores that this process may use. A container often sees more than its quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        count = min(count, math.ceil(int(quota) / int(period)))
    return count
