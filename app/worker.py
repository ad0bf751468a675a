"""A process that runs one task after another, and can be ended in the middle of one."""

import contextlib
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

import psutil
from threadpoolctl import threadpool_limits

import snl

# A task is a module-level function. It hands over each named output as soon as it has it.
Report = Callable[[str, Any], None]
Task = Callable[..., None]


class Worker:
    """The server's end. Only the server and its own child write to the pipe between them."""

    def __init__(self, warm_up: Callable[[], None] | None = None) -> None:
        context: Any
        if sys.platform == "linux":
            # Forking from a process that has done the imports replaces an ended worker at once.
            context = multiprocessing.get_context("forkserver")
            context.set_forkserver_preload([f"{__package__}.preload"])
        else:
            context = multiprocessing.get_context("spawn")
        self._pipe, other_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(other_end, warm_up), daemon=True)
        self._process.start()
        other_end.close()

    @property
    def alive(self) -> bool:
        return bool(self._process.is_alive())

    @property
    def memory(self) -> int:
        """Resident bytes."""
        try:
            return int(psutil.Process(self._process.pid).memory_info().rss)
        except psutil.Error:
            return 0

    def start(self, task: Task, arguments: tuple[Any, ...]) -> None:
        self._pipe.send((task, arguments))

    def receive(self, timeout: float) -> tuple[str, Any, int] | None:
        """The next report and its size in bytes. Raises EOFError or OSError if the process has died."""
        if not self._pipe.poll(timeout):
            return None
        message = self._pipe.recv_bytes()
        name, value = pickle.loads(message)
        return name, value, len(message)

    def end(self) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()


def _serve(pipe: Connection, warm_up: Callable[[], None] | None) -> None:
    # Ctrl-C reaches the whole process group; the server ends its workers itself.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_follow_parent, daemon=True).start()
    if warm_up:
        # A fault here shows again, with its message, in the first real task.
        with contextlib.suppress(Exception):
            warm_up()
    threadpool_limits(1)
    with contextlib.suppress(EOFError, OSError):
        while True:
            task, arguments = pipe.recv()
            pipe.send(("finished", _attempt(task, lambda name, value: pipe.send((name, value)), arguments)))


def _attempt(task: Task, report: Report, arguments: tuple[Any, ...]) -> tuple[str, str]:
    """Run the task. Return the job's last state, and what went wrong in words for the user."""
    try:
        task(report, *arguments)
    except snl.InputError as error:
        return "refused", str(error)
    except Exception as error:
        traceback.print_exc()
        return (
            "failed",
            f"The solve failed with {type(error).__name__}; the server's terminal has the details.",
        )
    return "done", ""


def _follow_parent() -> None:
    """A server that was killed must not leave a solve running."""
    parent = multiprocessing.parent_process()
    if parent is not None:
        parent.join()
        os._exit(1)
