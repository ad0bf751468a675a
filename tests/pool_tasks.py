"""Tasks for the tests of pools, in a module that workers can import, and helpers to watch processes."""

import contextlib
import os
import socket
import subprocess
import sys
import time
from pathlib import Path


def scale(factor, item):
    return factor * item


def process_id(seconds, item):
    time.sleep(seconds)
    return os.getpid()


def sleep(_, seconds):
    time.sleep(seconds)
    return seconds


def die_at(fatal, item):
    if item in fatal:
        os._exit(9)
    return item


def hang():
    time.sleep(3600)


def crash():
    os._exit(9)


def fail(error, item):
    print("noise on standard output")
    raise error


def blas_threads(_, item):
    from threadpoolctl import threadpool_info

    return {library["num_threads"] for library in threadpool_info()}


def announce_and_spin(folder, item):
    """Hold the interpreter's lock for hours, as a solver might."""
    Path(folder, str(os.getpid())).touch()
    return sum(range(10**13))


class Counted:
    """Notes in a file each time that it is unpickled."""

    def __init__(self, path, arrived=False):
        self.path = path
        if arrived:
            with open(path, "a") as file:
                file.write(f"{os.getpid()}\n")

    def __reduce__(self):
        return Counted, (self.path, True)


def until(condition, seconds=120):
    """Wait for a true value, and return it."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.02)
    return value


def gone(pid):
    import psutil

    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@contextlib.contextmanager
def python(*arguments, **options):
    """A Python process that can import this module, and does not outlive the block."""
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parent)}
    with subprocess.Popen([sys.executable, *map(str, arguments)], env=environment, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def silent_address():
    """A loopback port that is reserved here, and where nothing listens."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
