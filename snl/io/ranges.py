"""The table of ranges: its shape, and the shape with one reading in a row."""

from collections.abc import Collection
from typing import Any

import numpy as np

from snl.errors import InputError, plural, quote, some
from snl.io.cells import is_number
from snl.io.columns import (
    add_named,
    chosen_columns,
    headings,
    note_positions,
    note_unused,
    one_unit,
    read_lengths,
)
from snl.io.grids import LONE_NOTICE, LONE_SENSOR, as_grid, check_distances, number_ids, read_grid
from snl.io.headers import BOOKKEEPING, END_PAIRS, ENDS, TRUE_DISTANCES, names_role
from snl.io.repeats import Readings, succeeded
from snl.io.table import Table
from snl.io.trimming import check_widths, find_header, table_kind
from snl.model.network import LARGEST
from snl.model.reading import RANGE_ROLES, Reading
from snl.model.units import METRE, Unit, find_unit
from snl.numerics.arrays import Floats


def read_ranges(table: Table, known: Collection[str], reading: Reading) -> Readings:
    """`known` holds the ids of the listed nodes, by which the columns of a wide log are recognised."""
    table = find_header(table, reading, known)
    if not len(table):
        raise InputError(f"{table.name}: there are no ranges under the header")
    by_rows = reading.shape == "rows" or (not reading.shape and reading.columns.keys() & {"b", "distance"})
    if not by_rows and (grid := as_grid(table, known, reading)):
        return read_grid(grid, reading)
    return _read_rows(check_widths(table), reading)


def _read_rows(table: Table, reading: Reading) -> Readings:
    columns = _find_columns(table, reading)
    if table.delimiter == " " and table.width > 3 and (short := table.widths < table.width).any():
        if short.all():
            raise table.error(
                0, "the header has more names than any row has cells: quote names that hold spaces"
            )
        reading.note(
            table.name,
            f"took the blanks of {plural(int(short.sum()), 'short row')} to be at the end, "
            f"first in row {table.lines[short.argmax()]}",
        )
    ends = [
        table.column(columns[end]) if end in columns else np.full(len(table), LONE_SENSOR, object)
        for end in "ab"
    ]
    (values,), (named,) = read_lengths(table, [columns["distance"]], "the distance", reading)
    # Loggers write a failed reading without its partner's id, too.
    nameless = ((ends[0] == "") | (ends[1] == "")) & ~(values > 0)
    good = succeeded(table.name, np.where(nameless, np.nan, values), table.lines, reading)
    ids, id_lines, numbers = number_ids(table.take(~nameless), np.column_stack(ends)[~nameless])
    table, values, pairs = table.take(good), values[good], numbers[good[~nameless]]

    unit = one_unit(table, columns["distance"], named, reading.unit, "--unit says")
    units = _row_units(table, columns, unit)
    distances = _to_metres(values, units)
    check_distances(table, np.arange(len(table)), distances)
    extras = {role: np.full(len(table), np.nan) for role in ("error", "sigma")}
    for role, read in (("error", _errors), ("sigma", _sigmas)):
        if role in columns and len(table):
            (numbers_read,), (own,) = read_lengths(table, [columns[role]], f"the {role}", reading)
            lengths = _to_metres(numbers_read, {own: slice(None)} if own else units)
            extras[role] = read(table, columns, lengths, reading)
    note_unused(table, columns.values(), reading)
    unit = next((unit for unit in units if unit and unit != METRE), next(iter(units), None))
    return Readings(table.name, ids, id_lines, pairs, distances, extras["error"], extras["sigma"], unit)


def _find_columns(table: Table, reading: Reading) -> dict[str, int]:
    found = chosen_columns(table, RANGE_ROLES, reading)
    add_named(table, RANGE_ROLES[2:], found, reading)
    keys = {index: name.key for index, name in enumerate(headings(table)) if index not in found.values()}
    if table.header:
        # An index, which data frames and their files carry along, has no name.
        keys = {index: key for index, key in keys.items() if key or index or table.width == 3}
    wanted = [end for end in "ab" if end not in found and end not in reading.columns]
    named = _named_ends(keys, len(wanted))
    if len(named) == len(wanted):
        found |= zip(wanted, named, strict=True)
    elif len(named) == 1 and "distance" in found and set(keys.values()) - {keys[named[0]]} <= BOOKKEEPING:
        found["b"], wanted = named[0], []
        reading.note(table.name, LONE_NOTICE)
    missing = [role for role in (*wanted, "distance") if role not in found]
    rest = [index for index in keys if index not in found.values()]
    is_nodes = table_kind(table) == "nodes" and names_role({name.key for name in headings(table)}, "id")
    unknown = not is_nodes and not any(keys[index] in BOOKKEEPING for index in rest)
    if unknown and len(rest) == len(missing) > 0 and reading.columns.keys().isdisjoint(missing):
        guessed = dict(zip(missing, rest, strict=True))
        note_positions(table, guessed, reading)
        return found | guessed
    if missing or not found.keys() & {"a", "b"}:
        if is_nodes:
            raise InputError(
                f"{table.name}: this is a table of nodes: give the nodes first, and then the ranges"
            )
        have = (
            f"the columns {some(table.header, 10)}" if table.header else plural(table.width, "unnamed column")
        )
        raise InputError(
            f"{table.name}: cannot tell the two ids and the distance among {have}: give --columns, as in "
            "a=1,b=2,distance=3, or --shape for a matrix or a wide log"
        )
    return found


def _named_ends(keys: dict[int, str], wanted: int) -> list[int]:
    for pair in END_PAIRS if wanted == 2 else ():
        matches = [[index for index, key in keys.items() if key == end] for end in pair]
        if all(matches):
            return [*matches[0], *matches[1]]
    named = [index for index, key in keys.items() if key in ENDS and wanted]
    return (
        named
        if len(named) >= wanted
        else [index for index, key in keys.items() if key in ENDS or key == "id"]
    )


def _row_units(table: Table, columns: dict[str, int], unit: Unit | None) -> dict[Unit | None, Any]:
    """The rows that are in each unit."""
    if "unit" not in columns:
        return {unit: slice(None)}
    cells, rows = table.column(columns["unit"]), dict[Unit | None, list[int]]()
    units = {cell: find_unit(cell) if cell else unit for cell in set(cells.tolist())}
    for row, cell in enumerate(cells.tolist()):
        if units[cell] is None or (unit and units[cell] != unit):
            problem = f"is not {unit.name}, as stated" if units[cell] and unit else "is no unit of length"
            raise table.error(row, f"{quote(cell)} {problem}; --columns unit=none ignores that column")
        rows.setdefault(units[cell], []).append(row)
    return dict(rows)


def _to_metres(values: Floats, units: dict[Unit | None, Any]) -> Floats:
    metres = values.copy()
    for unit, rows in units.items():
        metres[rows] = (unit or METRE).to_metres(values[rows])
    return metres


def _errors(table: Table, columns: dict[str, int], errors: Floats, reading: Reading) -> Floats:
    """A column of residuals is no bound. Negative values give it away, or true distances beside it."""
    negative = np.flatnonzero(errors < 0)
    if "error" in reading.columns:
        for row in negative[:1]:
            raise table.error(
                row, "a negative error is a signed residual, not a bound: use --columns error=none"
            )
        return errors
    truths = [index for index, name in enumerate(headings(table)) if name.key in TRUE_DISTANCES]
    if len(negative):
        evidence = f"holds signed residuals (row {table.lines[negative[0]]} is negative)"
    elif truths and _is_difference(table, columns["error"], columns["distance"], truths[0]):
        evidence = f"holds the residuals from {table.title(truths[0])}"
    else:
        return errors
    reading.note(
        table.name,
        f"{table.title(columns['error'])} {evidence}, which are no bound, so it was not used: give --error",
    )
    return np.full(len(table), np.nan)


def _is_difference(table: Table, *columns: int) -> bool:
    sample = table.take(slice(200))
    cells = zip(*(sample.column(column) for column in columns), strict=True)
    rows = [row for row in cells if all(map(is_number, row))]
    try:
        error, measured, true = np.array([[float(c.replace(",", ".")) for c in row] for row in rows]).T
    except ValueError:
        return False
    return bool(np.mean(np.abs(np.abs(measured - true) - error) <= 0.1 * error) > 0.8)


def _sigmas(table: Table, columns: dict[str, int], sigmas: Floats, reading: Reading) -> Floats:
    for row in np.flatnonzero((sigmas < 0) | (sigmas >= LARGEST))[:1]:
        raise table.error(row, "a sigma must be finite and above 0; --columns sigma=none ignores that column")
    if zero := int((sigmas == 0).sum()):
        reading.note(table.name, f"took {plural(zero, 'sigma')} of 0 as not stated")
    return np.where(sigmas == 0, np.nan, sigmas)
