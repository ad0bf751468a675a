"""Split text into cells, finding the delimiter."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np

from snl.errors import InputError
from snl.io.context import Context
from snl.io.size_limits import LIMITS, check_limit
from snl.io.tables.byte_cells import BLOCK, ByteCells, splits_as_bytes
from snl.io.tables.cells import is_number, is_value
from snl.io.tables.column_names import is_known
from snl.io.tables.table import COMMENT_MARKS, Table, make_table, within_limits

_SAMPLE = 200
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_END = "\0"


def plain_text(name: str, text: str) -> str:
    """The text with one kind of line end, and without a terminal's codes and Markdown's fences."""
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    check_limit(name, "rows", text.count("\n"))
    if "`" in text:
        text = re.sub(r"(?m)^```\w*[^\S\n]*$", "", text)
    return re.sub(r"\x1b\[[\d;?]*[A-Za-z]", "", text) if "\x1b" in text else text


def lines_of(text: str) -> Iterator[str]:
    """A block at a time, so that the lines of a long text are never all in memory."""
    start = 0
    while (end := text.find("\n", start + BLOCK)) >= 0:
        yield from text[start:end].split("\n")
        start = end + 1
    yield from text[start:].split("\n")


def read_text(name: str, text: str, context: Context) -> Table:
    """The table in this `plain_text`."""
    # Excel states the delimiter so.
    if stated := re.match(r'"?sep=([^\w"\n])"?(?:[,;]|[^\S\n])*(?=\n|$)', text, re.IGNORECASE):
        text = text[stated.end() :]
    delimiter = context.options.delimiter or (stated[1] if stated else _find_delimiter(text))
    if delimiter != " ":
        check_limit(name, "cells", text.count(delimiter))
    # The few lines of a live log are quicker to split one by one.
    if (context.as_log and len(text) < 2000) or not splits_as_bytes(text, delimiter):
        return make_table(name, _rows(name, lines_of(text), delimiter, context), delimiter)
    cells = ByteCells(text, delimiter)
    starts = np.cumsum(cells.counts) - cells.counts
    ends = np.arange(1, len(cells) + 1, dtype=np.int32)
    ends *= cells.sizes > 0
    widths = np.maximum.reduceat(ends, starts) - starts
    rows = np.flatnonzero(widths > 0)
    return within_limits(Table(name, cells, starts[rows], widths[rows], rows + 1, delimiter))


def _rows(
    name: str, lines: Iterable[str], delimiter: str, context: Context
) -> Iterator[tuple[int, list[str]]]:
    rest, number, warned = chain(lines, [_END]), 0, False
    most = LIMITS["cells"]
    pending: list[str] = []
    # A quoted cell may run over several lines, so the reader draws on the rest.
    parts = iter(lambda: pending.pop() if pending else next(rest, None), None)
    reader = csv.reader((part + "\n" for part in parts), delimiter=delimiter, skipinitialspace=True)
    for line in rest:
        number += 1
        if line is _END:
            return
        if '"' not in line:
            yield number, line.split(None if delimiter == " " else delimiter, most)
        elif delimiter == " " or line.lstrip().startswith(COMMENT_MARKS):
            yield number, _split(line, delimiter)
        else:
            pending.append(line)
            before = reader.line_num
            try:
                cells = next(reader)
            except csv.Error:
                cells = [_END]
            if _END in cells[-1]:
                raise InputError(f"{name}, row {number}: a quotation mark is never closed")
            first, number = number, number + reader.line_num - before - 1
            # A second line with several delimiters was probably a row of its own.
            if number > first and not warned and delimiter.join(cells).split("\n")[1].count(delimiter) >= 2:
                warned = True
                context.note(name, f"quotation marks join rows {first} to {number} into one")
            yield first, cells


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(line)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [line]


def _find_delimiter(text: str) -> str:
    """A header of known names decides. Else take the first likely sign that splits rows into numbers."""
    filled = (line[:2000] for line in lines_of(text) if line.strip(" \t,;"))
    sample = list(islice((line for line in filled if not line.lstrip().startswith(COMMENT_MARKS)), _SAMPLE))
    sample = sample or [line[:2000] for line in islice(lines_of(text), _SAMPLE) if line]
    split = {sign: [_split(line, sign) for line in sample] for sign in "\t;|, " if sign in "".join(sample)}
    data = {
        sign: [row for row in rows if len(row) > 2 and any(map(is_value, row))]
        for sign, rows in split.items()
    }
    for sign, rows in split.items():
        for row in rows[:30] if sign != " " else ():
            if sum(map(is_known, row)) > 2 and not any(cell.endswith(",") for cell in row):
                return sign
    most = max(map(len, data.values()), default=0)
    if not most:
        return next(iter(split), ",")
    fitting = [sign for sign, rows in data.items() if 2 * len(rows) >= most]
    for sign in sorted(fitting, key="\t;| ,".index):
        if sign == " " and "," in fitting:
            torn = [
                any(("," in cell and not is_number(cell)) or cell.endswith(",") for cell in row)
                for row in data[sign]
            ]
        else:
            torn = [row[0].count(",") > 1 or row[0].endswith(",") for row in data[sign]]
        if "," not in fitting or sign == "," or 2 * sum(torn) < len(torn):
            break
    return sign
