"""The executor for a Dask cluster."""

import pickle
import time
import warnings
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import closing, suppress
from functools import cached_property, partial
from importlib import import_module
from typing import Any

from snl.errors import InputError
from snl.parallel.executors import Workers
from snl.parallel.worker import Worker, WorkerDied
from snl.version import VERSION

CONNECT_SECONDS = 4.0
# How long to wait for a first worker, and for a new one when a running job has lost them all.
WORKER_SECONDS = 10.0
EMPTY_SECONDS = 60.0


class Cluster(Workers):
    """Dask gives the tasks of a dead worker to others, and gives up on a task that kills several."""

    def __init__(self, address: str, limit: float | None = None, preload: Sequence[str] = ()) -> None:
        self.address, self._limit, self._preload = address, limit, preload
        self._client = _connect(address)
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
            return self._client.submit(_Held, pickle.dumps(value, pickle.HIGHEST_PROTOCOL), pure=False)

    def submit(self, function: Callable[..., Any], /, *arguments: Any) -> Future[Any]:  # type: ignore[override]
        if self._client.status != "running":
            raise self._lost()
        return self._executor.submit(partial(_call, self._limit, self._preload, function), *arguments)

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
        deadline = time.monotonic() + WORKER_SECONDS
        while not self._count():
            if time.monotonic() > deadline:
                raise InputError(f"the Dask scheduler at {self.address} has no workers")
            time.sleep(0.1)
        for worker, version in self._client.run(_version, on_error="return").items():
            # A worker that has just died answers with a broken connection, and gets no tasks.
            if version != VERSION and not isinstance(version, OSError):
                raise InputError(f"the Dask worker {worker} needs snl {VERSION}, and has: {version}")


def _connect(address: str) -> Any:
    try:
        from distributed import Client
        from distributed.comm.addressing import get_address_host_port
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install "dask[distributed]"') from None

    class Connection(Client):
        def __del__(self) -> None:
            """`shutdown` closes it. After a failed start, Dask's own would hang and print a traceback."""

    try:
        # Given no address, Dask would start a cluster of its own.
        get_address_host_port(address.strip())
    except (ValueError, AttributeError, NotImplementedError):
        raise InputError(f"--scheduler needs an address such as tcp://HOST:8786, not {address!r}") from None
    try:
        return Connection(address.strip(), timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        reason = "no answer" if isinstance(error, OSError) else " ".join(str(error).split())
        raise InputError(f"cannot reach the Dask scheduler at {address}: {reason}") from None


class _Held:
    """A shared value on a worker. It travels as plain bytes, so tasks see just what they do locally."""

    def __init__(self, content: bytes) -> None:
        self.content = content

    def __reduce__(self) -> tuple[type["_Held"], tuple[bytes]]:
        return _Held, (self.content,)

    @cached_property
    def value(self) -> Any:
        return pickle.loads(self.content)


def _call(limit: float | None, preload: Sequence[str], function: Callable[..., Any], *arguments: Any) -> Any:
    """On a worker. A thread cannot be stopped, so a task with a limit gets a process."""
    values = [each.value if isinstance(each, _Held) else each for each in arguments]
    if limit is None:
        for module in preload:
            import_module(module)
        return function(*values)
    with closing(Worker(preload)) as worker:
        return worker.call(function, *values, limit=limit)


def _version() -> str:
    return VERSION
