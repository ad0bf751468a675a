"""From what a user names, be it a folder, a path or an open file, to bytes."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from snl.errors import InputError, some
from snl.io.size_limits import LIMITS, check_limit

_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook: save it as plain .xlsx or CSV",
    b"\x1f\x8b": "a gzip archive: unpack it first",
    b"\x89HDF": "an HDF5 file: export its tables as CSV",
    b"\x93NUMPY": "a NumPy file: pass numpy.load(...) of it to snl.load",
    b"%PDF": "a PDF file, not a table",
    b"#ROSBAG": "a ROS bag: export its topic as CSV, with `rostopic echo -b FILE -p TOPIC`",
    b"\x89MCAP": "an MCAP recording: export its topic as CSV or JSON lines",
    b"SQLite format 3": "an SQLite database or a ROS 2 bag: export its table or topic as CSV",
    b"PAR1\x15": "a Parquet file: pass pandas.read_parquet(...) of it to snl.load, or save it as CSV",
}
_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx")
_OTHER_SUFFIXES = (".log", ".jsonl", ".ndjson", ".json", ".yaml", ".yml")


@dataclass(frozen=True)
class File:
    name: str
    data: bytes


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def read_if_file(source: Any, role: str) -> Any:
    """A file's content; any other source as it is."""
    is_file = is_path(source) or callable(getattr(type(source), "read", None)) or hasattr(source, "readinto")
    return read_file(source, role) if is_file else source


def read_file(source: Any, role: str) -> File:
    """The content of a path, or of a file object, whose name serves only in messages."""
    name = os.fsdecode(source) if is_path(source) else getattr(source, "name", None)
    name = "".join(c if c.isprintable() else "?" for c in name) if isinstance(name, str) else role
    try:
        if is_path(source):
            check_limit(name, "bytes", os.stat(source).st_size)
            with open(source, "rb") as file:
                data = _read(file)
        else:
            data = _read(source)
    except FileNotFoundError:
        raise InputError(f"{name}: no such file") from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {name}: {getattr(error, 'strerror', None) or error}") from None
    check_limit(name, "bytes", len(data))
    if not data:
        raise InputError(f"{name}: the file is empty")
    for magic, what in _FOREIGN.items():
        if data.startswith(magic):
            raise InputError(f"{name}: this is {what}")
    return File(name, data)


def _read(file: Any) -> bytes:
    """Pipes and devices state no size, so read no further than the limit."""
    chunks, size = [], 0
    while size <= LIMITS["bytes"] and (chunk := file.read(1 << 24)):
        chunks.append(chunk.encode() if isinstance(chunk, str) else chunk)
        size += len(chunks[-1])
    return b"".join(chunks)


def in_folder(folder: Path, *stems: str) -> tuple[Path | None, Path]:
    """The folder's nodes, and its ranges under the first of these names."""
    if (ranges := named_file(folder, *stems)) is None:
        name = f"{stems[0]}.csv"
        raise InputError(f"{folder}: a folder must hold nodes.csv and {name}, and {name} is missing")
    return named_file(folder, "nodes", "anchors"), ranges


def named_file(folder: Path, *stems: str) -> Path | None:
    try:
        files = sorted(path for path in folder.iterdir() if path.is_file())
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from None
    for suffixes in (_SUFFIXES, _OTHER_SUFFIXES):
        for stem in stems:
            named = [path for path in files if path.stem.lower() == stem and path.suffix.lower() in suffixes]
            named = [path for path in named if path.name == f"{stem}.csv"] or named
            if len(named) > 1:
                raise InputError(
                    f"{folder}: it holds {some([path.name for path in named])}: name the two files"
                )
            if named:
                return named[0]
    return None
