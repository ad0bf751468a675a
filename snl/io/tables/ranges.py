"""The table of ranges: its shape, and the shape with one reading in a row."""

from collections.abc import Collection
from typing import Any

import numpy as np

from snl.errors import InputError, plural, quote, some
from snl.io.context import Context
from snl.io.tables.cells import DISTANCE, is_number
from snl.io.tables.column_names import (
    ANCHORS,
    END_PAIRS,
    ENDS,
    TAGS,
    TIMES,
    TRUE_DISTANCES,
    Heading,
    names_role,
)
from snl.io.tables.columns import (
    add_hinted,
    add_named,
    check_distances,
    checked_sigmas,
    chosen_columns,
    headings,
    note_guessed_by_position,
    note_unused,
    one_unit,
    read_lengths,
)
from snl.io.tables.endpoints import (
    holds_listed,
    holds_no_ids,
    note_lone_sensor,
    note_times_as_ids,
    number_ids,
)
from snl.io.tables.header_row import check_widths, find_header, table_kind
from snl.io.tables.matrices import as_grid, read_grid
from snl.io.tables.nodes import NO_NODES, Nodes
from snl.io.tables.range_rows import RangeRows, valid_readings
from snl.io.tables.reshaping import split_off_anchors, stack_groups
from snl.io.tables.table import UNUSED, Table
from snl.io.tables.times import time_columns
from snl.io.tables.unsupported import refuse_format, refuse_non_ranges
from snl.model.load_options import RANGE_ROLES
from snl.model.network import LARGEST, LIMITS_KINDS
from snl.model.units import METRE, Unit, find_unit
from snl.numerics.arrays import Floats


def read_ranges(nodes: Nodes, table: Table, context: Context) -> tuple[Nodes, RangeRows]:
    """The table's readings, and these nodes or else the anchors that it holds itself."""
    try:
        ranges = table
        if nodes is NO_NODES and (parts := split_off_anchors(table, context)):
            nodes, ranges = parts
        return nodes, _read_any_shape(ranges, set(nodes.ids), context)
    except InputError:
        if table.delimiter and table_kind(table) is None:
            rows = (table.delimiter.join(table.row(row)) for row in range(min(len(table), 200)))
            refuse_format(table.name, "\n".join(rows))
        raise


def _read_any_shape(table: Table, known: Collection[str], context: Context) -> RangeRows:
    """`known` holds the ids of the listed nodes, by which the columns of a wide log are recognised."""
    table = find_header(table, context, known)
    if not len(table):
        raise InputError(f"{table.name}: there are no ranges under the header")
    table = stack_groups(table, context)
    by_rows = context.options.shape == "rows" or (
        not context.options.shape and context.options.columns.keys() & {"b", "distance"}
    )
    if not by_rows and (grid := as_grid(table, known, context)):
        return read_grid(grid, context)
    return _read_rows(check_widths(table), known, context)


def _read_rows(table: Table, known: Collection[str], context: Context) -> RangeRows:
    columns = _find_columns(table, known, context)
    if table.delimiter == " " and table.width > 3 and (short := table.widths < table.width).any():
        if short.all():
            raise table.error(
                0, "the header has more names than any row has cells: quote names that hold spaces"
            )
        context.note(
            table.name,
            f"took the blanks of {plural(int(short.sum()), 'short row')} to be at the end, "
            f"first in row {table.lines[short.argmax()]}",
        )
    sides = [_side(headings(table)[columns[end]]) if end in columns else "tag" for end in "ab"]
    ends = [columns.get(end) for end in "ab"]
    (values,), (named,) = read_lengths(table, [columns["distance"]], DISTANCE, context)
    # Loggers write a failed reading without its partner's id, too.
    nameless = ~(values > 0)
    failed = table.take(nameless)
    nameless[nameless] = np.any([failed.column(end) == "" for end in ends if end is not None], axis=0)
    good = valid_readings(table.name, np.where(nameless, np.nan, values), table.lines, context)
    ids, id_lines, pairs = number_ids(table.take(~nameless), ends)
    if not good.all():
        table, values, pairs = table.take(good), values[good], pairs[good[~nameless]]

    unit = one_unit(table, columns["distance"], named, context.options.unit, "--unit says")
    units = _row_units(table, columns, unit)
    distances = _to_metres(values, units)
    check_distances(table, np.arange(len(table)), distances)

    def lengths(role: str) -> Floats:
        (numbers,), (own,) = read_lengths(table, [columns[role]], f"the {role}", context)
        return _to_metres(numbers, {own: slice(None)} if own else units)

    given, unstated = columns.keys() if len(table) else set(), np.broadcast_to(np.nan, len(table))
    errors = _errors(table, columns, lengths("error"), context) if "error" in given else unstated
    sigmas = checked_sigmas(table, lengths("sigma"), context) if "sigma" in given else unstated
    limits = _limits(table, lengths("lower"), lengths("upper")) if "lower" in given else None
    note_unused(table, columns.values(), context)
    unit = next((unit for unit in units if unit and unit != METRE), next(iter(units), None))
    return RangeRows(
        table.name,
        ids,
        id_lines,
        pairs[:, ::-1] if sides[0] == "anchor" != sides[1] or sides[1] == "tag" != sides[0] else pairs,
        distances,
        errors,
        sigmas,
        unit,
        tag_first=sides[0] != sides[1],
        table=table,
        rows=np.arange(len(table)),
        limits=limits,
        limits_kind=_limits_kind(table, columns["limits"]) if "limits" in given else "stated",
    )


def _side(name: Heading) -> str:
    """Which end of a range the column's name says that it holds, if any."""
    return "tag" if name.role in TAGS | TIMES else "anchor" if name.role in ANCHORS else ""


def _find_columns(table: Table, known: Collection[str], context: Context) -> dict[str, int]:
    found, names = chosen_columns(table, RANGE_ROLES, context.options), headings(table)
    clock = time_columns(table, context)
    found |= zip(("time", "date"), clock[::-1], strict=False)
    add_named(table, RANGE_ROLES[2:-1], found, context)
    add_hinted(table, ["distance", "sigma"], found, context)
    if not found.keys() >= {"lower", "upper"}:
        if context.options.columns.get("lower") or context.options.columns.get("upper"):
            raise InputError(
                f"{table.name}: a range's own limits need two columns: give --columns lower=...,upper=..."
            )
        found = {role: index for role, index in found.items() if role not in ("lower", "upper", "limits")}
    keys = {index: name.key for index, name in enumerate(names) if index not in found.values()}
    if "distance" not in found:
        refuse_non_ranges(table, keys)
    if table.header:
        # An index, which data frames and their files carry along, has no name.
        keys = {index: key for index, key in keys.items() if key or index or table.width == 3}
        keys = {index: key for index, key in keys.items() if table.header[index] != UNUSED}
    wanted = [end for end in "ab" if end not in found and end not in context.options.columns]
    named = _end_columns(keys, len(wanted))
    if len(named) < len(wanted):
        named = _end_columns({index: names[index].hint or key for index, key in keys.items()}, len(wanted))
    aside = {index for index in keys if len(named) < len(wanted) and holds_no_ids(table, index)}
    listed = [index for index in keys if not named and "b" in wanted and holds_listed(table, index, known)]
    # A column of listed nodes is that of the anchors, whatever its name.
    named = named or listed[:1] * (len(listed) == 1)
    aside -= set(named)
    if len(named) == 1 and named != listed and _side(names[named[0]]) != "anchor" and keys[named[0]] != "id":
        # Beside `a` or `from`, the other end may have any name.
        aside = {index for index in aside if names[index].is_bookkeeping}
    if len(named) == len(wanted):
        found |= zip(wanted, named, strict=True)
    elif len(named) == 1 and "distance" in found and keys.keys() - aside == set(named):
        found["b"], wanted = named[0], []
        note_lone_sensor(table, context)
    elif wanted == ["a"] and "distance" in found and keys.keys() == aside:
        wanted = []
        note_lone_sensor(table, context)
    elif not table.header and (clock or named) and len(keys) == 2 == len(wanted) and "distance" not in found:
        wanted = ["b"]
        note_lone_sensor(table, context)
    missing = [role for role in (*wanted, "distance") if role not in found]
    rest = [index for index in keys if index not in found.values()]
    is_nodes = table_kind(table) == "nodes" and names_role({name.key for name in headings(table)}, "id")
    unknown = not is_nodes and not any(names[index].is_bookkeeping for index in rest)
    if unknown and len(rest) == len(missing) > 0 and context.options.columns.keys().isdisjoint(missing):
        guessed = dict(zip(missing, rest, strict=True))
        note_guessed_by_position(
            table, ({} if table.header or not clock else {"time": clock[0]}) | guessed, context
        )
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
            + ("; if all rows are of one tag, give --columns a=none" if len(named) == 1 else "")
            + ("" if table.header else "; if it is a device's output in an unknown format, give --pattern")
        )
    if "a" in found:
        note_times_as_ids(table, found["a"], context)
    return found


def _end_columns(keys: dict[int, str], wanted: int) -> list[int]:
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


def _errors(table: Table, columns: dict[str, int], errors: Floats, context: Context) -> Floats:
    """A column of residuals is no bound. Negative values give it away, or true distances beside it."""
    negative = np.flatnonzero(errors < 0)
    if "error" in context.options.columns:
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
    context.note(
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


def _limits(table: Table, lower: Floats, upper: Floats) -> Floats:
    """Each range's own limits. Where only one is blank, that side is open."""
    stated = ~(np.isnan(lower) & np.isnan(upper))
    lower, upper = np.where(np.isnan(lower), 0, lower), np.where(np.isnan(upper), np.inf, upper)
    for row in np.flatnonzero(~((lower <= upper) & (lower < LARGEST) & (upper >= 0)))[:1]:
        raise table.error(
            row,
            f"no distance lies between the limits {lower[row]:g} and {upper[row]:g}; "
            "--columns lower=none,upper=none ignores them",
        )
    return np.where(stated[:, None], np.column_stack([lower, upper]), np.nan)


def _limits_kind(table: Table, column: int) -> str:
    """The least certain kind that any row names."""
    words = [cell.lower() or "stated" for cell in table.column(column).tolist()]
    for word in set(words).difference(LIMITS_KINDS):
        raise table.error(
            words.index(word), f"{quote(word)} is no kind of limits: write stated, sigma or learned"
        )
    return max(set(words), key=LIMITS_KINDS.index)
