"""The lines of a pipe or of a growing file, as they arrive."""

import os
import re
import stat
import sys
import threading
import time
from codecs import BOM_UTF16_BE, BOM_UTF16_LE, getincrementaldecoder
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, Queue
from typing import BinaryIO

from snl.errors import InputError

# Seconds between two looks at a file; and for which lines are gathered, as they are cheaper to read together.
PAUSE, GATHER = 0.05, 0.2
# Bytes in one read, and the reads that may wait. A longer line than the first is cut: it is no reading.
CHUNK, BACKLOG = 1 << 15, 8
# A file is still the same log if so many bytes before the place that was reached are unchanged.
COMPARED = 4096
# What a stream of bytes may end with, and what a file may be instead of growing.
CLOSED, REPLACED = "closed", "replaced"
_TEXT = re.compile(rb"(?P<wide>(?:[\t-~]\0){6})|[\t-~]{12}")


@dataclass(frozen=True)
class Arrival:
    """The whole `lines` that have come, and the `rest` of an unfinished one.

    `end` is CLOSED or REPLACED after a file's last line. `waited` counts the seconds spent waiting
    for input so far: time spent at work is no sign of silence.
    """

    lines: list[str]
    rest: str
    end: str | None
    waited: float


def arriving(source: str) -> Iterator[Arrival]:
    """The source "-" is standard input. A file is followed for ever, and anew if it is replaced."""
    chunks: Queue[bytes | str | OSError] = Queue(BACKLOG)
    threading.Thread(target=_read, args=(source, chunks), daemon=True).start()
    text, waited, end, looked = _Lines(), 0.0, None, -GATHER
    while end != CLOSED:
        began, end, data = time.monotonic(), None, b""
        if chunks.qsize() < 2:
            time.sleep(max(looked + GATHER - began, 0))
        with suppress(Empty):
            chunk = chunks.get(timeout=GATHER)
            while isinstance(chunk, bytes) and len(data := data + chunk) < CHUNK:
                chunk = chunks.get_nowait()
            if isinstance(chunk, OSError):
                raise InputError(f"cannot read {source}: {chunk.strerror}")
            end = chunk if isinstance(chunk, str) else None
        now = time.monotonic()
        looked, waited = now if data else looked, waited + min(now - began, 2 * GATHER)
        yield Arrival(text.feed(data, final=end is not None), text.rest, end, waited)
        text = _Lines() if end else text


class _Lines:
    """Decodes the bytes of one file, and cuts them into lines."""

    def __init__(self) -> None:
        self.rest, self._start = "", b""
        self._decode = getincrementaldecoder("utf-8")("replace").decode
        self._decided = self._after_return = False

    def feed(self, data: bytes, final: bool) -> list[str]:
        if not self._decided:
            # PowerShell redirects output as UTF-16. But noise on a serial line may begin with the same mark.
            data = self._start = self._start + data
            marked, text = data.startswith((BOM_UTF16_LE, BOM_UTF16_BE)), _TEXT.search(data)
            if (len(data) < 2 or (marked and not text)) and not final and len(data) < CHUNK:
                return []
            self._decided = True
            if marked and text and text["wide"]:
                self._decode = getincrementaldecoder("utf-16")("replace").decode
            elif marked:
                data = data[2:]
        if new := self._decode(data):
            # The two characters of a line end may come apart.
            self.rest += new.removeprefix("\n" * self._after_return)
            # A file that is cut short under its writer begins with a long run of zeros.
            self.rest = self.rest.lstrip("\0")
            self._after_return = new.endswith("\r")
        *lines, rest = re.split(r"\r\n|[\r\n]", self.rest)
        self.rest = rest[:CHUNK]
        return lines


def _read(source: str, chunks: Queue[bytes | str | OSError]) -> None:
    """In a thread, since no one way to wait for input serves files and pipes on every system."""
    try:
        with open(sys.stdin.fileno() if source == "-" else source, "rb", 0, closefd=source != "-") as file:
            growing = source != "-" and stat.S_ISREG(os.fstat(file.fileno()).st_mode)
            for chunk in _growing(source, file) if growing else iter(lambda: file.read(CHUNK), b""):
                chunks.put(chunk)
        chunks.put(CLOSED)
    except OSError as error:
        chunks.put(error)


def _growing(path: str, file: BinaryIO) -> Iterator[bytes | str]:
    """What is added to the file of this name, also after it is overwritten, or renamed and made again."""
    place, seen = 0, b""
    while True:
        # Asked first, so that all that was written to the old file before is still read.
        moved = _is_another(path, file)
        file.seek(place - len(seen))
        data = file.read(len(seen) + CHUNK)
        if not data.startswith(seen):
            place, seen = 0, b""
            yield REPLACED
        elif new := data[len(seen) :]:
            place, seen = place + len(new), data[-COMPARED:]
            yield new
            if len(new) < CHUNK:
                time.sleep(PAUSE)
        elif moved:
            with suppress(FileNotFoundError):
                old, file = file, open(path, "rb", 0)  # noqa: SIM115
                old.close()
        else:
            time.sleep(PAUSE)


def _is_another(path: str, file: BinaryIO) -> bool:
    """A writer goes on in the renamed file until it opens the new one, so an empty one does not count yet."""
    try:
        named = os.stat(path)
    except FileNotFoundError:
        return False
    return named.st_size > 0 and not os.path.samestat(named, os.fstat(file.fileno()))
