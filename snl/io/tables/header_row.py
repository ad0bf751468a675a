"""Find the header and the data among titles, comments and footers."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from snl.errors import InputError, plural, quote
from snl.io.context import Context
from snl.io.tables.cells import is_number, is_value
from snl.io.tables.column_names import NAMES, ROS_TIME, heading, kind_of
from snl.io.tables.table import COMMENT_MARKS, Table
from snl.model.units import DEGREES, METRE, UNITS, find_unit

_SAMPLE = 100
_LENGTHS = NAMES["distance"][0] | NAMES["error"][0] | NAMES["sigma"][0]


def table_kind(table: Table) -> str | None:
    """Whether a header near the top is that of "nodes" or of "ranges"."""
    if table.header:
        return kind_of(list(table.header))
    rows = (_joined(table.row(index), table) for index in range(min(len(table), _SAMPLE)))
    return next(filter(None, map(_named, rows)), None)


def find_header(table: Table, context: Context, known: Collection[str] = ()) -> Table:
    """The data rows, with their header if it is text. A header of numeric ids stays as the first row."""
    if table.header:
        return table
    data, comments = _without_comments(table, context, known)
    if not len(data):
        raise InputError(f"{table.name}: there are no rows")
    rows = [data.row(index) for index in range(min(len(data), _SAMPLE))]
    failed = {word for word in context.options.missing or () if not is_number(word)}
    header, start = _locate(
        [["NaN" if cell.lower() in failed else cell for cell in row] for row in rows], data
    )
    titles = rows[: start - (header is not None)]
    skipped = [row for row in titles if sum(map(bool, row)) > 1]
    if skipped and data.delimiter != " " and (header is None or any(map(is_number, skipped[-1]))):
        context.note(data.name, f"took {plural(len(skipped), 'row')} above the table for a title")
    data = data.take(slice(start, None))
    if len(data):
        comments = comments.take(comments.lines < data.lines[0])
        header = header or _commented_header(comments, data)
        titles += [comments.row(index) for index in range(min(len(comments), _SAMPLE))]
    data = _without_footer(
        _trimmed(replace(data, header=tuple(header) if header else None), context), context
    )
    _note_unit_in_title(titles, data, context)
    return data


def with_header_row(table: Table) -> Table:
    """The table with its first row as the header."""
    return replace(table.take(slice(1, None)), header=tuple(table.row(0)))


def check_widths(table: Table) -> Table:
    """Refuse a cell that no header covers, since the others in its row may have slipped."""
    if not table.header:
        return table
    if len(table) > 1 and table.widths.max() == table.width + 1 and table.delimiter != ",":
        # R writes row numbers without a header.
        numbered = table.column(0).tolist() == [str(row + 1) for row in range(len(table))]
        if numbered and table.widths.min() > table.width:
            return replace(table, header=("", *table.header))
    for row in np.flatnonzero(table.widths > table.width):
        if not table.row(row)[table.width].startswith(COMMENT_MARKS):
            hint = "quote decimal commas" if table.delimiter == "," else "check --delimiter"
            raise table.error(
                row,
                f"{table.widths[row]} cells under a header of {table.width}: "
                f"name every column, keep to one dimension, or {hint}",
            )
    return replace(table, widths=np.minimum(table.widths, table.width))


def _named(row: list[str]) -> str | None:
    return None if len(row) > 500 or any(map(is_number, row)) else kind_of(row)


def _is_data(row: list[str]) -> bool:
    return any(map(is_value, row[1:])) or [cell.lower() for cell in row[1:]] == ["sensor"]


def _locate(rows: list[list[str]], table: Table) -> tuple[list[str] | None, int]:
    """The header, if any, and the number of the first data row."""
    spaced = table.delimiter == " "
    widths = Counter(len(row) for row in rows if _is_data(row))
    usual, share = widths.most_common(1)[0] if widths else (0, 0)
    widest = max(widths, default=0)
    # Between spaces a title falls into cells too, and only its width tells it from the table.
    regular = spaced and share > widths.total() / 2
    named = [(index, row) for index, row in enumerate(_joined(row, table) for row in rows) if _named(row)]
    for index, row in named:
        if not spaced or not widths or len(row) in (usual, widest) or index == named[-1][0]:
            return row, index + 1

    def starts_table(row: list[str], below: list[str]) -> bool:
        if not regular:
            return len(row) >= min(3, widest)
        # A matrix's header may lack its corner, and a triangle's first row is its longest.
        return len(row) == usual or (
            len(row) in (usual - 1, widest) and (row[0] in below[:1] or _is_data(row[:2]))
        )

    neighbours = enumerate(zip(rows, [*rows[1:], []], strict=True))
    first = next(
        (index for index, (row, below) in neighbours if _is_data(row) and starts_table(row, below)), None
    )
    if first is None:
        first = next((index for index, row in enumerate(rows) if len(row) > 1), 0)
        return rows[first], first + 1
    for index in reversed(range(first)):
        row = _joined(rows[index], table)
        wide_enough = max(2, widest - 1) <= len(row) <= (widest + 1 if spaced else len(row))
        # Above three columns, two names are a row whose reading is blank.
        blank_reading = len(row) == 2 and widest == 3 and not _is_data(rows[index + 1][:2])
        if wide_enough and not blank_reading and not _is_data(row) and sum(map(bool, row)) > 1:
            return row, index + 1
    while first and sum(map(bool, rows[first - 1])) > 1 and (not spaced or _is_data(rows[first - 1][:2])):
        first -= 1
    return None, first


def _joined(row: list[str], table: Table) -> list[str]:
    """Between spaces, "Distance (mm)" is still one name."""
    if table.delimiter != " ":
        return row
    names: list[str] = []
    for cell in row:
        is_unit = cell in UNITS and len(names) > 1 and heading(names[-1]).key in _LENGTHS
        if names and (is_unit or cell.startswith(("(", "["))):
            names[-1] += " " + cell
        else:
            names.append(cell)
    return names


def _without_comments(table: Table, context: Context, known: Collection[str]) -> tuple[Table, Table]:
    """The other rows, and the comments. `#7` is an id, though, if it is also used as one."""
    rows, marked = table.starting_with(*COMMENT_MARKS), np.zeros(len(table), dtype=bool)
    firsts = dict(zip(rows.tolist(), table.take(rows).column(0).tolist(), strict=True))
    marked[rows] = [cell != ROS_TIME for cell in firsts.values()]
    if marked.any():
        full = max(3, np.median(table.widths[~marked]) - 1 if not marked.all() else 0)
        like_data = [
            row
            for row in np.flatnonzero(marked & (table.widths >= full)).tolist()
            if firsts[row].lstrip("#/%")[:1].strip() and is_number(table.row(row)[-1])
        ]
        if like_data:
            ids = {*known, *table.column(1).tolist()}
            if (~marked).sum() <= 1 or any(firsts[row] in ids for row in like_data):
                marked[like_data] = False
            else:
                context.note(
                    table.name,
                    f"skipped {plural(len(like_data), 'commented row')} of data, first row "
                    f"{table.lines[like_data[0]]}; if {quote(firsts[like_data[0]])} is an id, put ' first",
                )
    return table.take(~marked), table.take(marked)


def _commented_header(comments: Table, data: Table) -> list[str] | None:
    """numpy.savetxt and many loggers put the header in a comment."""
    for index in reversed(range(max(0, len(comments) - _SAMPLE), len(comments))):
        row = _joined(comments.row(index), comments)
        row[0] = row[0].lstrip("#/% ")
        if not row[0] and (data.delimiter == " " or len(row) > data.width):
            del row[0]
        if len(row) >= data.width and (data.delimiter != " " or len(row) == data.width) and _named(row):
            return row
    return None


def _trimmed(table: Table, context: Context) -> Table:
    """Without blank columns on the left, a row of units, and the header's repeats in joined logs."""
    header, blank = table.header, 0
    while len(table) and not (header and header[blank]) and not (table.column(blank) != "").any():
        blank += 1
    if blank:
        header = header and header[blank:]
        table = replace(table, starts=table.starts + blank, widths=table.widths - blank, header=header)
    if not header or not len(table):
        return table
    units = [cell.strip("[]()") for cell in table.row(0)]
    only_units = all(cell in ("", "-", *DEGREES) or find_unit(cell) for cell in units)
    if only_units and len(units) <= len(header) and len(table) > 1 and (units[0] == "" or len(units) > 2):
        named = list(header)
        for column, unit in enumerate(units):
            named[column] += f" ({unit})" if find_unit(unit) else ""
        table = replace(table.take(slice(1, None)), header=tuple(named))
    rows = table.starting_with(header[0])
    rows = rows[table.take(rows).column(0) == header[0]]
    if not (again := [row for row in rows if _joined(table.row(row), table) == [*header]]):
        return table
    context.note(table.name, f"skipped {plural(len(again), 'repeat')} of the header")
    return table.take(np.delete(np.arange(len(table)), again))


def _without_footer(table: Table, context: Context) -> Table:
    """Lone cells of prose under the table, such as "End of log"."""
    end = len(table)
    while end > 1 and table.widths[end - 1] == 1 and " " in (cell := table.row(end - 1)[0]):
        if cell in (table.header or table.row(0)):
            break
        end -= 1
    if end < len(table):
        context.note(table.name, f"took row {table.lines[end]} and what follows it for a footer")
    return table.take(slice(end))


def _note_unit_in_title(titles: list[list[str]], table: Table, context: Context) -> None:
    if (
        context.options.unit
        or context.options.coordinate_unit
        or any(heading(name).unit for name in table.header or ())
    ):
        return
    words = (word for row in titles for cell in row for word in cell.split() if word.lower() != "in")
    if unit := next((unit for unit in map(find_unit, words) if unit and unit != METRE), None):
        context.note(
            table.name, f"its title mentions {unit.name}, but only a header or an option sets a unit"
        )
