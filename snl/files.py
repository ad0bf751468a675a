"""Files that are written whole or not at all."""

import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from snl.errors import InputError

# Windows refuses to replace a file while a reader or a virus scanner has it open. We wait about 2.5 s in all.
PAUSES = tuple(0.01 * 2**attempt for attempt in range(8))


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a scratch path with the same suffix, which takes the place of `path` if the block succeeds."""
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".{uuid.uuid4().hex[:12]}.partial{Path(path).suffix}")
    try:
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


def _rename(source: Path, target: Path) -> None:
    for pause in PAUSES:
        try:
            source.replace(target)
            return
        except PermissionError:
            time.sleep(pause)
    source.replace(target)
