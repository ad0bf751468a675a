"""The lines of a pipe or of a growing file, as they arrive."""

import os
import stat
import sys
import threading
import time
from codecs import BOM_UTF16_BE, BOM_UTF16_LE, getincrementaldecoder
from collections.abc import Iterator
from queue import Empty, Queue

from snl.errors import InputError

# Seconds between two looks at a file that has stopped growing, or at a silent pipe.
PAUSE = 0.05
# Bytes in one read, and the reads that may wait. A longer line than the first is cut: it is no reading.
CHUNK, BACKLOG = 1 << 15, 8


def arriving(source: str) -> Iterator[tuple[list[str], str | None]]:
    """The whole lines that have come, which may be none. Once the writer has closed, also what was left.

    The source "-" is standard input. A file is followed for ever, and from its start if it is cut short.
    """
    chunks: Queue[bytes | OSError] = Queue(BACKLOG)
    threading.Thread(target=_read, args=(source, chunks), daemon=True).start()
    decoder, rest, closed = None, "", False
    while not closed:
        try:
            come = [chunks.get(timeout=PAUSE), *(chunks.get() for _ in range(chunks.qsize()))]
        except Empty:
            come = []
        for chunk in come:
            if isinstance(chunk, OSError):
                raise InputError(f"cannot read {source}: {chunk.strerror}")
            # PowerShell redirects output as UTF-16.
            encoding = "utf-16" if chunk.startswith((BOM_UTF16_LE, BOM_UTF16_BE)) else "utf-8"
            decoder = decoder or getincrementaldecoder(encoding)("replace")
            rest, closed = rest + decoder.decode(chunk), not chunk
        *lines, rest = rest.replace("\r\n", "\n").replace("\r", "\n").split("\n")
        rest = rest[:CHUNK]
        yield lines, rest if closed else None


def _read(source: str, chunks: Queue[bytes | OSError]) -> None:
    """In a thread, since no one way to wait for input serves files and pipes on every system."""
    try:
        with open(sys.stdin.fileno() if source == "-" else source, "rb", 0, closefd=source != "-") as file:
            growing = source != "-" and stat.S_ISREG(os.fstat(file.fileno()).st_mode)
            while (chunk := file.read(CHUNK)) != b"" or growing:
                if chunk:
                    chunks.put(chunk)
                    continue
                time.sleep(PAUSE)
                if growing and os.fstat(file.fileno()).st_size < file.tell():
                    file.seek(0)
                    chunks.put(b"\n")
        chunks.put(b"")
    except OSError as error:
        chunks.put(error)
