"""A sweep's folder: sweep.json says what runs, and results.csv is the only record of what has run.

A row is one line, appended and synced when its run ends. Only the last line can be torn, and it is dropped.
"""

import csv
import io
import json
import math
import os
import platform
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from snl.errors import InputError
from snl.files import replacing
from snl.io.stored.csv_files import escape_formula
from snl.sweeps.run import COUNTS, OPTIONAL, SCORES
from snl.sweeps.specification import Specification, read_specification
from snl.version import VERSION

FORMAT = 1
RECORD, TABLE = "sweep.json", "results.csv"
PACKAGES = ("numpy", "scipy", "clarabel", "highspy", "cvxpy", "mosek")
LONGEST_FAILURE = 500

Row = dict[str, Any]
Versions = list[dict[str, str]]


def read_record(folder: Path) -> tuple[Specification, Versions]:
    """The specification, and each set of package versions that has added rows."""
    path = folder / RECORD
    try:
        record = json.loads(path.read_bytes())
        if record["format"] != FORMAT:
            raise InputError(f"this release of snl reads format {FORMAT}, not {record['format']!r}")
        specification = dict(_infinities(record["specification"], {"inf": math.inf, "-inf": -math.inf}))
        return read_specification(specification), [dict(each) for each in record["versions"]]
    except OSError as error:
        raise InputError(f"{folder} is not a sweep's folder: {RECORD}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path} is damaged, or was not written by snl sweep") from None


def read_rows(folder: Path, specification: Specification) -> Iterator[Row]:
    """The whole rows, in the file's order, each checked against the specification."""
    path, names, seen = folder / TABLE, _columns(specification), bytearray(specification.total)
    try:
        with path.open("rb") as file:
            for number, line in enumerate(file, 1):
                if not line.endswith(b"\n"):
                    return
                try:
                    cells = next(csv.reader([line.decode("utf-8-sig")]))
                    if not cells or (number == 1 and cells in (names, names[: -len(OPTIONAL)])):
                        continue
                    cells += [""] * len(OPTIONAL) * (len(cells) == len(names) - len(OPTIONAL))
                    row = _parse(dict(zip(names, cells, strict=True)), specification)
                except (ValueError, csv.Error):
                    raise InputError(
                        f"{path}, line {number}: not a row of this sweep; was it edited?"
                    ) from None
                if not seen[row["run"]]:
                    seen[row["run"]] = True
                    yield row
    except FileNotFoundError:
        return
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


class Ledger:
    """results.csv, open for more rows. `done[run]` says whether a run has its row."""

    def __init__(self, folder: Path, specification: Specification, retry: bool) -> None:
        self._folder, self._specification = folder, specification
        self.done = bytearray(specification.total)
        self.tidy(retry)

    def add(self, run: int, outcome: Mapping[str, Any]) -> None:
        line, path = (
            self._line({"run": run, **self._specification.parameters(run), **outcome}),
            self._folder / TABLE,
        )
        try:
            with path.open("ab", buffering=0) as file:
                whole = file.tell()
                try:
                    while line:
                        line = line[file.write(line) :]
                    os.fsync(file.fileno())
                except BaseException:
                    file.truncate(whole)
                    raise
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}; the same command will resume") from None
        self.done[run] = True

    def tidy(self, retry: bool = False) -> None:
        """Put the rows in the order of their runs. To `retry`, drop those that have no numbers."""
        lines = {
            row["run"]: self._line(row)
            for row in read_rows(self._folder, self._specification)
            if not (retry and row["outcome"] in ("failed", "timeout"))
        }
        with replacing(self._folder / TABLE) as scratch, scratch.open("wb") as file:
            file.write(self._line({name: name for name in _columns(self._specification)}))
            for run in sorted(lines):
                file.write(lines[run])
                self.done[run] = True

    def _line(self, row: Row) -> bytes:
        if failure := row.get("failure"):
            row = row | {"failure": " ".join(failure.replace("\0", " ").split())[:LONGEST_FAILURE].strip()}
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerow(
            cell(row.get(name)) for name in _columns(self._specification)
        )
        return text.getvalue().encode(errors="backslashreplace")


@contextmanager
def open_table(folder: Path, specification: Specification, retry: bool) -> Iterator[Ledger]:
    """Start or resume a sweep, and keep other processes out of its folder meanwhile."""
    earlier_versions(folder, specification)
    with _locked(folder):
        versions = earlier_versions(folder, specification)
        if not versions:
            # A sweep that never got a row may have left its header.
            with suppress(OSError):
                (folder / TABLE).unlink()
        _write_record(folder, specification, versions or [_versions()])
        table = Ledger(folder, specification, retry)
        if versions and _versions() not in versions and not all(table.done):
            _write_record(folder, specification, [*versions, _versions()])
        yield table


def earlier_versions(folder: Path, specification: Specification) -> Versions:
    """The versions behind the folder's rows, if it has any. The rows of another sweep are refused."""
    if not os.path.exists(folder / RECORD):
        if os.path.exists(folder / TABLE):
            raise InputError(
                f"{folder} has a {TABLE} but no {RECORD}, so it is left alone: choose another --out"
            )
        return []
    earlier, versions = read_record(folder)
    if next(read_rows(folder, earlier), None) is None:
        return []
    if changed := specification.difference(earlier):
        raise InputError(
            f"{folder} holds rows of another specification ({changed} changed): choose another --out"
        )
    return versions


def cell(value: Any) -> str:
    """A value as text. Numbers keep every digit."""
    if value is None:
        return ""
    if isinstance(value, str):
        return escape_formula(value)
    return json.dumps(value) if isinstance(value, bool | list) else str(value)


def _columns(specification: Specification) -> list[str]:
    return [
        "run",
        *specification.names,
        *(name for name in SCORES if name not in OPTIONAL),
        "outcome",
        "failure",
        *OPTIONAL,
    ]


def _parse(cells: Mapping[str, str], specification: Specification) -> Row:
    run = int(cells["run"])
    parameters = specification.parameters(run)
    if not 0 <= run < specification.total or any(cells[name] != cell(v) for name, v in parameters.items()):
        raise ValueError
    numbers = {
        name: (int if name in COUNTS else float)(cells[name]) if cells[name] else None for name in SCORES
    }
    failure = cells["failure"]
    if escape_formula(failure[1:]) == failure:
        failure = failure[1:]
    words = {"outcome": cells["outcome"], "failure": failure or None, "limits": cells["limits"] or None}
    return {"run": run, **parameters, **numbers, **words}


def _write_record(folder: Path, specification: Specification, versions: Versions) -> None:
    fields = {name: getattr(specification, name) for name in specification.__dataclass_fields__}
    strict = _infinities(fields, {math.inf: "inf", -math.inf: "-inf"})
    with replacing(folder / RECORD) as scratch:
        scratch.write_text(
            json.dumps({"format": FORMAT, "specification": strict, "versions": versions}, indent=1)
        )


def _infinities(value: Any, spelling: Mapping[Any, Any]) -> Any:
    """Strict JSON has no infinity, so it is stored as text."""
    if isinstance(value, dict):
        return {key: _infinities(each, spelling) for key, each in value.items()}
    if isinstance(value, list):
        return [_infinities(each, spelling) for each in value]
    return spelling.get(value, value)


def _versions() -> dict[str, str]:
    versions = {"snl": VERSION, "python": platform.python_version()}
    for package in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system lifts this lock when its process ends, however that happens."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / ".lock").open("ab")
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    with file:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise InputError(f"another sweep is running in {folder}") from None
        except OSError:
            pass  # Some clusters' file systems have no locks. A run done twice is still read once.
        yield
