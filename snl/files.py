"""Files that are written whole or not at all."""

import os
import shutil
import signal
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from snl.errors import InputError

# Windows refuses to replace a file while a reader or a virus scanner has it open. We wait about 2.5 s in all.
PAUSES = tuple(0.01 * 2**attempt for attempt in range(8))
# Signals that end a process with no exception, and so with no cleaning up. Windows has no SIGHUP.
_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_scratches: set[Path] = set()


def remove_scratches() -> None:
    """For a process that is about to end in the middle of writing."""
    for scratch in list(_scratches):
        with suppress(OSError):
            scratch.unlink()


def _end(number: int, _: object) -> None:
    remove_scratches()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a scratch path with the same suffix, which takes the place of `path` if the block succeeds."""
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".{uuid.uuid4().hex[:12]}.partial{Path(path).suffix}")
    # Only the main thread may handle signals, and a program's own handlers are left alone.
    main = threading.current_thread() is threading.main_thread()
    handled = [number for number in _ENDINGS if main and signal.getsignal(number) is signal.SIG_DFL]
    try:
        _scratches.add(scratch)
        for number in handled:
            signal.signal(number, _end)
        if Path(path).exists() and not Path(path).is_file():
            # A device or pipe cannot be replaced, and a folder fails to open with a clear reason.
            yield Path(path)
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("r+b") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        _rename(scratch, target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            scratch.unlink()
        _scratches.discard(scratch)
        for number in handled:
            signal.signal(number, signal.SIG_DFL)


def _rename(source: Path, target: Path) -> None:
    for pause in PAUSES:
        try:
            source.replace(target)
            return
        except PermissionError:
            time.sleep(pause)
    source.replace(target)
