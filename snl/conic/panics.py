"""Keeps the report of a Rust panic off the user's terminal: a failed solve is handled.

Rust writes it straight to standard error, which all threads share. So that is turned off only while no other
thread could want it. In a program with threads of its own, the rare report is shown and nothing is lost.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

# Starts the name of each of our threads that neither solves nor writes to standard error.
SILENT = "snl-silent"


@contextmanager
def unreported() -> Iterator[None]:
    silent = {thread.ident for thread in threading.enumerate() if thread.name.startswith(SILENT)}
    alone = sys._current_frames().keys() - silent == {threading.get_ident()}
    try:
        saved = os.dup(2) if alone else None
    except OSError:  # There is no standard error, as in a windowed program.
        saved = None
    if saved is None:
        yield
        return
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
