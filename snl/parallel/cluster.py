"""The executor for a Dask cluster."""

import pickle
import time
import warnings
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from typing import Any

import snl
from snl.errors import InputError
from snl.parallel.executors import Workers
from snl.parallel.worker import WorkerDied, call_alone

CONNECT_SECONDS = 4.0
# How long a running job waits for a cluster that has lost all its workers to get new ones.
EMPTY_SECONDS = 60.0


class Cluster(Workers):
    """Dask gives the tasks of a dead worker to others, and gives up on a task that kills several."""

    def __init__(self, address: str, limit: float | None = None, preload: Sequence[str] = ()) -> None:
        # With no address Dask would start a cluster of its own.
        if not isinstance(address, str) or not address.strip():
            raise InputError(f"--scheduler needs an address such as tcp://127.0.0.1:8786, not {address!r}")
        try:
            from distributed import Client
        except ImportError:
            raise InputError('--scheduler needs Dask: pip install "dask[distributed]"') from None
        self.address, self._limit, self._preload = address, limit, preload
        try:
            self._client = Client(address.strip(), timeout=CONNECT_SECONDS, set_as_default=False)
        except Exception as error:
            reason = "no answer" if isinstance(error, OSError) else " ".join(str(error).split())
            raise InputError(f"cannot reach the Dask scheduler at {address}: {reason}") from None
        try:
            self._check_workers()
        except BaseException:
            self.shutdown()
            raise
        # Equal calls are separate tasks: Dask would otherwise merge them.
        self._executor = self._client.get_executor(pure=False)

    def share(self, value: Any) -> Any:
        # As a task, not scattered: the scheduler can then restore it when the workers that hold it die.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(pickle.loads, pickle.dumps(value, pickle.HIGHEST_PROTOCOL), pure=False)

    def submit(self, function: Callable[..., Any], /, *arguments: Any) -> Future[Any]:  # type: ignore[override]
        if self._client.status != "running":
            raise self._lost()
        if self._limit is None:
            return self._executor.submit(function, *arguments)
        return self._executor.submit(call_alone, self._limit, tuple(self._preload), function, *arguments)

    def finished(self, futures: Collection[Future[Any]], seconds: float = 0.5) -> set[Future[Any]]:
        done = super().finished(futures, seconds)
        if time.monotonic() > self._counted + 2:
            self._count()
            if time.monotonic() > self._staffed + EMPTY_SECONDS:
                raise InputError(f"the Dask scheduler at {self.address} has lost all its workers")
        return done

    def answer(self, future: Future[Any]) -> Any:
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker:
            raise WorkerDied("its workers died") from None
        except CancelledError:
            raise self._lost() from None

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        with suppress(Exception):
            self._client.close(timeout=CONNECT_SECONDS)

    def _lost(self) -> InputError:
        return InputError(f"lost the Dask scheduler at {self.address}")

    def _count(self) -> int:
        try:
            threads = self._client.sync(self._client.scheduler.ncores, callback_timeout=EMPTY_SECONDS)
        except Exception:
            raise self._lost() from None
        self.size, self._counted = max(sum(threads.values()), 1), time.monotonic()
        if threads:
            self._staffed = self._counted
        return len(threads)

    def _check_workers(self) -> None:
        deadline = time.monotonic() + CONNECT_SECONDS
        while not self._count():
            if time.monotonic() > deadline:
                raise InputError(f"the Dask scheduler at {self.address} has no workers")
            time.sleep(0.1)
        for worker, version in self._client.run(_version, on_error="return").items():
            # A worker that has just died answers with a broken connection, and gets no tasks.
            if version != snl.__version__ and not isinstance(version, OSError):
                raise InputError(f"the Dask worker {worker} needs snl {snl.__version__}, and has: {version}")


def _version() -> str:
    return snl.__version__
