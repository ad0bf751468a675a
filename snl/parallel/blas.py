"""One BLAS thread everywhere: more would sum in another order, and results would depend on the machine."""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any

# The libraries read these as they load. The last is for Apple's Accelerate.
ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_ACCELERATE = "/System/Library/Frameworks/Accelerate.framework/Accelerate"
_BLAS_THREADING_SINGLE_THREADED = 1

_lock = threading.Lock()
_limit = ExitStack()
_users = 0


def load_with_one_thread() -> None:
    """For a process that is ours, before it imports NumPy: it would be a waste to start more threads."""
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)


@contextmanager
def one_thread() -> Iterator[None]:
    """The limit holds for the whole process, so it is lifted only when the last thread leaves."""
    global _users
    with _lock:
        if not _users:
            _limit.enter_context(_controller().limit(limits=1))
        _users += 1
    try:
        with _one_accelerate_thread():
            yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()


@contextmanager
def _one_accelerate_thread() -> Iterator[None]:
    """threadpoolctl does not reach Accelerate, whose own switch holds for the calling thread alone."""
    library = _accelerate()
    if library is None:
        yield
        return
    before = library.BLASGetThreading()
    library.BLASSetThreading(_BLAS_THREADING_SINGLE_THREADED)
    try:
        yield
    finally:
        library.BLASSetThreading(before)


@cache
def _accelerate() -> Any:
    """The library, if it has that switch, as it does from macOS 15."""
    if sys.platform == "darwin":
        with suppress(OSError):
            library = ctypes.CDLL(_ACCELERATE)
            return library if hasattr(library, "BLASSetThreading") else None
    return None


@cache
def _controller() -> Any:
    # SciPy has a BLAS of its own, and only libraries that are loaded can be limited.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
