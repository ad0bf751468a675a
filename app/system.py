"""What the dashboard needs of the operating system: memory, and open files."""

import ctypes
import sys
from contextlib import suppress

import psutil

from . import limits

# Linux's usual limit. The server's loop could not watch files with higher numbers anyway.
OPEN_FILES = 1_024
# Files that are not for connections or workers: the listener, logs, fonts, and modules as they load.
SPARE_FILES = 24
# The number of an option of mallopt(3).
M_MMAP_THRESHOLD = -3


def family_of(pid: int) -> list[psutil.Process]:
    """A process and its descendants. In a virtual environment on Windows, Python is a launcher's child."""
    try:
        process = psutil.Process(pid)
        return [process, *process.children(recursive=True)]
    except psutil.Error:
        return []


def memory_of(family: list[psutil.Process]) -> int:
    total = 0
    for process in family:
        with suppress(psutil.Error):
            total += process.memory_info().rss
    return total


def return_large_blocks() -> None:
    """Have large blocks of memory go back to the system once they are free.

    By default the GNU C library learns to keep blocks of up to 32 MB, and does so for each thread apart.
    """
    if sys.platform == "linux" and (set_option := getattr(ctypes.CDLL(None), "mallopt", None)):
        set_option(M_MMAP_THRESHOLD, 2**17)


def connection_limit(workers: int) -> int:
    """As many connections as there are files for. macOS allows 256 unless a process asks for more."""
    if sys.platform == "win32":
        return limits.CONNECTIONS
    import resource

    allowed, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= allowed < OPEN_FILES:
        with suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (most if 0 <= most < OPEN_FILES else OPEN_FILES, most))
        allowed = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    # A worker has two pipes. A connection has its socket, and a temporary file if it carries much.
    free = (allowed if 0 <= allowed < OPEN_FILES else OPEN_FILES) - SPARE_FILES - 2 * workers
    return max(min(limits.CONNECTIONS, free // 2), 8)
