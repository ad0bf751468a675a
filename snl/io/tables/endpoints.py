"""The columns that name the two ends of a reading."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from snl.io.context import Context
from snl.io.size_limits import check_limit
from snl.io.tables.byte_cells import factorize
from snl.io.tables.cells import clean_id
from snl.io.tables.column_names import ENDS, QUALIFIERS, TAGS, TIMES, heading, words_of
from snl.io.tables.columns import headings
from snl.io.tables.table import Table
from snl.numerics.arrays import Ints

# The id of the one sensor of a log that names none.
LONE_SENSOR = "tag"


def number_ids(table: Table, columns: Sequence[int | None]) -> tuple[list[str], Ints, Ints]:
    """The ids in these columns, their first lines, and each cell's number. None is the lone sensor's."""
    given = [column for column in columns if column is not None]
    spellings, numbers = table.factorized(given) if given else ([], np.zeros((len(table), 0), dtype=np.intp))
    if None in columns and len(table):
        spellings, numbers = [LONE_SENSOR, *spellings], np.insert(numbers + 1, columns.index(None), 0, axis=1)
    check_limit(table.name, "nodes", len(spellings))
    if (ids := list(map(clean_id, spellings))) != spellings or None in columns:
        ids, codes = factorize(ids)
        numbers = codes[numbers]
    # Ids are numbered as they first appear.
    first_rows = np.searchsorted(np.maximum.accumulate(numbers.ravel()), np.arange(len(ids))) // len(columns)
    if "" in ids:
        raise table.error(first_rows[ids.index("")], "unknown node: an id is blank")
    return ids, table.lines[first_rows], numbers


def holds_no_ids(table: Table, column: int) -> bool:
    """Whether a column's name or its fractions show that it tells no tags apart."""
    title = table.header[column] if table.header else ""
    name, words = heading(title), set(words_of(title))
    if (
        name.is_bookkeeping
        or name.key in ("x", "y", "z")
        or (words & (QUALIFIERS - {"num"}) and not words & ENDS)
    ):
        return True
    cells = table.take(slice(100)).column(column)
    return bool(title) and any(re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*", cell) for cell in cells)


def holds_listed(table: Table, column: int, known: Collection[str]) -> bool:
    """Whether a column holds listed nodes alone. Small numbers could be anything, unless they come first."""
    cells = table.take(slice(100)).column(column).tolist()
    return all(cell in known and not (column and cell.isdigit()) for cell in cells)


def note_lone_sensor(table: Table, context: Context) -> None:
    if not context.as_log:
        context.note(
            table.name,
            f"no column names the sensor, so took all rows for one fixed sensor, {LONE_SENSOR!r}; "
            "`snl track` follows one that moves, and --columns a=time locates each time by itself",
        )


def note_times_as_ids(table: Table, column: int, context: Context) -> None:
    names = headings(table)
    if names[column].key in TIMES:
        merged = ", whichever tag it is of" if any(name.role in TAGS for name in names) else ""
        context.note(
            table.name,
            f"each time is a sensor of its own{merged}; `snl track` follows each tag from time to time",
        )
