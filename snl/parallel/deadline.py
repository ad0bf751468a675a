"""A job's deadline, for loops that lie too deep to be handed its pool."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_DEADLINE = ContextVar("deadline", default=math.inf)
# Past the deadline, a fit of up to this many sensors is still finished: it takes a blink.
SMALL_FIT = 2000


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """In this thread, `in_time` is true until then, on the clock of `time.monotonic`."""
    token = _DEADLINE.set(deadline)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def in_time() -> bool:
    return time.monotonic() < _DEADLINE.get()


def too_late(sensors: int) -> bool:
    """Whether the time limit forbids a fit of so many sensors."""
    return sensors > SMALL_FIT and not in_time()
