"""Rows of text cells: what text files, sheets and data frames all become."""

from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from snl.errors import InputError, quote
from snl.io.size_limits import LIMITS, check_limit
from snl.io.tables.byte_cells import BLOCK, ByteCells, factorize
from snl.numerics.arrays import Floats, Ints

Texts = NDArray[np.object_]
COMMENT_MARKS = ("#", "//", "%")
# The header of a column that a reader has dealt with, or found useless.
UNUSED = "-"


@dataclass(frozen=True)
class Table:
    """Row i is `cells[starts[i]:][:widths[i]]`, without blanks at its end, and stood in row `lines[i]`.

    One flat array keeps time and memory linear however ragged the rows are. `delimiter` is None unless
    the table came from text.
    """

    name: str
    cells: Texts | ByteCells
    starts: Ints
    widths: Ints
    lines: Ints
    delimiter: str | None = None
    header: tuple[str, ...] | None = None

    def __len__(self) -> int:
        return len(self.starts)

    @cached_property
    def width(self) -> int:
        return len(self.header) if self.header else int(self.widths.max(initial=0))

    def row(self, index: int | np.integer[Any]) -> list[str]:
        return self.cells[self.starts[index] : self.starts[index] + self.widths[index]].tolist()

    def column(self, index: int) -> Texts:
        present = index < self.widths
        if present.all():
            return self.cells[self.starts + index]
        return np.where(present, self.cells[np.where(present, self.starts + index, 0)], "")

    def factorized(self, columns: Sequence[int]) -> tuple[list[str], Ints]:
        """The different texts in these columns, in order of first use, and each cell's place among them."""
        if isinstance(self.cells, ByteCells) and (max(columns) < self.widths).all():
            texts, codes = self.cells.factorized((self.starts[:, None] + columns).ravel())
        else:
            texts, codes = factorize(np.column_stack([self.column(column) for column in columns]).ravel())
        return texts, codes.reshape(len(self), len(columns))

    def plain_numbers(self, column: int) -> Floats | None:
        """A quick way to a long column's numbers; None if a cell needs `parse_numbers`."""
        present = column < self.widths
        return (
            self.cells.numbers(self.starts + column, present) if isinstance(self.cells, ByteCells) else None
        )

    def starting_with(self, *marks: str) -> Ints:
        """The rows whose first cell starts with one of these."""
        rows = np.arange(len(self))
        if isinstance(self.cells, ByteCells) and all(marks):
            initials = [mark.encode()[0] for mark in marks]
            rows = np.flatnonzero(np.isin(self.cells.initials(self.starts), initials))
        cells = self.take(rows).column(0).tolist()
        return rows[np.array([cell.startswith(marks) for cell in cells], dtype=bool)]

    def cell_positions(self) -> tuple[Ints, Ints]:
        """The row and the column of every cell."""
        rows = np.repeat(np.arange(len(self)), self.widths)
        return rows, np.arange(len(rows)) - (np.cumsum(self.widths) - self.widths)[rows]

    def take(self, rows: Any) -> "Table":
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.all():
            return self
        return replace(self, starts=self.starts[rows], widths=self.widths[rows], lines=self.lines[rows])

    def title(self, column: int) -> str:
        """What a message calls a column."""
        return quote(self.header[column]) if self.header and self.header[column] else f"column {column + 1}"

    def error(self, row: int | np.integer[Any], problem: str) -> InputError:
        return InputError(f"{self.name}, row {self.lines[row]}: {problem}")


def make_table(name: str, rows: Iterable[tuple[int, list[str]]], delimiter: str | None = None) -> Table:
    """The table of these numbered rows, with cells trimmed and blank rows left out."""
    cells: list[str] = []
    ends, lines = array("q", [0]), array("q")
    seen, most, shared = 0, LIMITS["cells"], 0
    for line, row in rows:
        seen += len(row)
        if seen > most:
            check_limit(name, "cells", seen)
        cells += map(str.strip, row)
        start = ends[-1]
        while len(cells) > start and not cells[-1]:
            cells.pop()
        if len(cells) > start:
            ends.append(len(cells))
            lines.append(line)
        if len(cells) > shared + BLOCK:
            # Equal texts share one object: a log repeats its times, ids and readings.
            block = cells[shared:]
            cells[shared:], shared = map(dict[str, str]().setdefault, block, block), len(cells)
    bounds = np.array(ends)
    return within_limits(
        Table(name, as_texts(cells), bounds[:-1], np.diff(bounds), np.array(lines), delimiter)
    )


def from_columns(like: Table, columns: Sequence[tuple[str, Texts]], lines: Ints) -> Table:
    """The table of these headed columns, under the name of another."""
    check_limit(like.name, "cells", len(lines) * len(columns))
    header, cells = zip(*columns, strict=True)
    starts, widths = np.arange(len(lines)) * len(header), np.full(len(lines), len(header))
    return Table(like.name, np.column_stack(cells).ravel(), starts, widths, lines, like.delimiter, header)


def within_limits(table: Table) -> Table:
    check_limit(table.name, "rows", len(table))
    check_limit(table.name, "columns", table.width)
    return table


def as_texts(cells: Sequence[str]) -> Texts:
    return np.fromiter(cells, dtype=object, count=len(cells))


def cell_text(value: Any) -> str:
    """A value of a sheet, frame or JSON file as text, from which a number comes back exactly."""
    if isinstance(value, float | np.floating):
        return "" if value != value else repr(float(value)).removesuffix(".0")
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return "" if value is None else str(value)
