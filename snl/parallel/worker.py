"""One worker process, and both ends of the pipe to it.

A worker is a fresh interpreter, as under the spawn start method. It is not started by `multiprocessing`,
which would run the user's script again and is not allowed inside a daemonic process such as Dask's.
"""

import contextlib
import ctypes
import importlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Sequence
from typing import IO, Any

from snl.conic.panics import SILENT
from snl.parallel.blas import ONE_THREAD

_READY = b"snl worker ready\n"
_REPORT = b"report"
_PR_SET_PDEATHSIG = 1


class WorkerDied(Exception):
    """The worker ended in the middle of a task."""


class TimedOut(Exception):
    """A task ran past its limit, and its worker was stopped."""


class CannotStart(Exception):
    """No worker could be started, so the task was not tried."""


class Parcel:
    """A large argument, pickled once. It reaches each worker once, and the task receives the value."""

    def __init__(self, value: Any) -> None:
        self.content = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)


class Reporter:
    """As an argument, stands for a function by which the task hands values to `listen` as it goes.

    `listen` is also given the size of the message in bytes.
    """

    def __init__(self, listen: Callable[..., None]) -> None:
        self.listen = listen


class _Kept:
    """Stands for the parcel that the worker already holds."""


_STAND_INS: dict[type, type] = {Parcel: _Kept, Reporter: Reporter}


class Worker:
    """The parent's end. One thread makes the calls, and must outlive the worker; any thread may kill it."""

    def __init__(self, preload: Sequence[str] = ()) -> None:
        settings = dict(ONE_THREAD)
        settings["PYTHONPATH"] = os.pathsep.join(os.path.abspath(folder) for folder in sys.path)
        try:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()", *preload],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | settings,
                # Ctrl-C goes to the parent alone, which then stops the workers.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        except (OSError, TypeError) as error:
            raise CannotStart(f"cannot start a worker: {error}") from error
        assert self.process.stdin and self.process.stdout
        self._requests, self._replies = self.process.stdin, self.process.stdout
        self._ready = self._expired = False
        self._parcel: Parcel | None = None

    @property
    def alive(self) -> bool:
        return self.process.poll() is None

    def call(self, function: Callable[..., Any], *arguments: Any, limit: float | None = None) -> Any:
        """`function(*arguments)` in the worker, which is killed after `limit` seconds."""
        if not self._ready and not any(line.endswith(_READY) for line in self._replies):
            self.close()
            raise CannotStart(f"a worker ended as it started, with status {self.process.returncode}")
        self._ready = True
        parcel = next((value for value in arguments if isinstance(value, Parcel)), None)
        reporters = [value for value in arguments if isinstance(value, Reporter)]
        plain = [_STAND_INS.get(type(value), value) for value in arguments]
        request = pickle.dumps((function, plain), pickle.HIGHEST_PROTOCOL)
        timer = threading.Timer(min(limit or 0, threading.TIMEOUT_MAX), self._expire)
        try:
            if limit is not None:
                timer.start()
            _send(self._requests, parcel.content if parcel and parcel is not self._parcel else b"")
            _send(self._requests, request)
            self._parcel = parcel or self._parcel
            while (reply := _receive(self._replies)).startswith(_REPORT):
                reporters[0].listen(*pickle.loads(reply[len(_REPORT) :]), len(reply))
        except (OSError, EOFError):
            self.close()
            if self._expired:
                raise TimedOut(f"stopped after {limit:g} s") from None
            raise WorkerDied(f"its worker died, with status {self.process.returncode}") from None
        finally:
            timer.cancel()
        succeeded, value = pickle.loads(reply)
        if not succeeded:
            raise value
        return value

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def close(self) -> None:
        """Kill the worker and close its pipes, once no call is using them."""
        self.kill()
        for pipe in (self._requests, self._replies):
            with contextlib.suppress(OSError):
                pipe.close()

    def _expire(self) -> None:
        self._expired = True
        self.kill()


def serve() -> None:
    """The worker's end: answer calls until the parent has gone."""
    if sys.platform == "linux":
        # The listener cannot act while a solver holds the interpreter's lock, but the kernel can.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # What a task prints must stay out of the pipe.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    for module in sys.argv[1:]:
        importlib.import_module(module)
    threading.Thread(target=_listen, name=SILENT, args=(requests, inbox), daemon=True).start()
    kept = None

    def report(*values: Any) -> None:
        _send(replies, _REPORT + pickle.dumps(values, pickle.HIGHEST_PROTOCOL))

    with contextlib.suppress(OSError):
        replies.write(_READY)
        replies.flush()
        while True:
            parcel, request = inbox.get(), inbox.get()
            try:
                kept = pickle.loads(parcel) if parcel else kept
                function, arguments = pickle.loads(request)
                answer = function(
                    *(kept if v is _Kept else report if v is Reporter else v for v in arguments)
                )
                reply = pickle.dumps((True, answer), pickle.HIGHEST_PROTOCOL)
            except BaseException as error:  # A panic in a Rust solver is no Exception.
                reply = _failure(error)
            _send(replies, reply)
    os._exit(1)


def _listen(requests: IO[bytes], inbox: "queue.SimpleQueue[bytes]") -> None:
    try:
        while True:
            inbox.put(_receive(requests))
    finally:
        os._exit(0)


def _failure(error: BaseException) -> bytes:
    error.add_note("In a worker:\n" + "".join(traceback.format_tb(error.__traceback__)))
    try:
        reply = pickle.dumps((False, error))
        pickle.loads(reply)
    except Exception:
        reply = pickle.dumps((False, RuntimeError(f"{type(error).__name__}: {error}")))
    return reply


def _send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(8))
    pipe.write(message)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes:
    header = pipe.read(8)
    message = pipe.read(size := int.from_bytes(header))
    if len(header) < 8 or len(message) < size:
        raise EOFError
    return message
