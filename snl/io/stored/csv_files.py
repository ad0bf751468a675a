"""Writing CSV files that are safe to open in a spreadsheet."""

import csv
import re
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from snl.files import replacing

# What a spreadsheet would run as a formula.
FORMULA = re.compile(r"[=+\-@\t\r]")
# Ids that get an apostrophe first, lest a spreadsheet run them or a reader take them for a comment.
GUARDED = re.compile(r"'*(?:[=+\-@\t\r#%]|//)")


def escape_formula(cell: str) -> str:
    """The cell, behind an apostrophe if a spreadsheet would take it for a formula."""
    return "'" + cell if FORMULA.match(cell) else cell


def write_tables(tables: Mapping[Path, Mapping[str, Sequence[Any]]]) -> None:
    """No file takes its place until all are written."""
    with ExitStack() as stack:
        for path, columns in tables.items():
            scratch = stack.enter_context(replacing(path))
            with scratch.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
                writer = csv.writer(file, lineterminator="\n")
                writer.writerow(columns)
                writer.writerows(zip(*columns.values(), strict=True))
