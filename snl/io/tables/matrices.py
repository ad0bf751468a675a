"""Ranges with one end on the row and the other on the column: matrices and wide logs."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from snl.errors import InputError, quote, some
from snl.io.context import Context
from snl.io.size_limits import check_limit
from snl.io.tables.cells import DISTANCE, clean_id, is_number, is_value, parse_numbers, whole_id
from snl.io.tables.column_names import (
    BESIDE_ID,
    BOOKKEEPING,
    END_PAIRS,
    HINTS,
    NAMES,
    ROW_NAMES,
    TAGS,
    TIMES,
    heading,
    kind_of,
    names_role,
    words_of,
)
from snl.io.tables.columns import (
    check_distances,
    checked_sigmas,
    chosen_columns,
    headings,
    note_unused,
    one_unit,
)
from snl.io.tables.endpoints import note_lone_sensor, note_times_as_ids, number_ids
from snl.io.tables.header_row import check_widths, with_header_row
from snl.io.tables.range_rows import RangeRows, matrix_expects, valid_readings
from snl.io.tables.table import Table
from snl.io.tables.times import time_columns
from snl.model.load_options import LoadOptions
from snl.model.units import METRE, UNITS, Unit
from snl.numerics.arrays import Ints

_UNIT = re.compile(rf"(.+?)[\s_]*[\s_(\[]({'|'.join(UNITS)})[)\]]?", re.IGNORECASE)
_PREFIX = re.compile(r"(?:(?:distance|range|dist|[dr])(?:[\s_-]+to)?|to|anchor)[\s_-]*(.+)", re.IGNORECASE)
_SUFFIX = re.compile(r"(.+?)[\s_.-]+(?:distance|range|dist)", re.IGNORECASE)


@dataclass(frozen=True)
class Grid:
    """A matrix or a wide log. `labels` has the node and unit of each column of readings, and column `ids`
    names the rows' nodes. `sigmas` has the column and unit of the sigmas for a column of readings.
    """

    table: Table
    ids: int | None
    labels: dict[int, tuple[str, Unit | None]]
    is_matrix: bool
    sigmas: dict[int, tuple[int, Unit | None]] = field(default_factory=dict)


def as_grid(table: Table, known: Collection[str], context: Context) -> Grid | None:
    """The table as a matrix or a wide log, if it is one."""
    labelled = table.header is not None
    if not labelled:
        # With numbers for ids, the header looks like data. Only its corner tells it from a row of three.
        corner = heading(table.row(0)[0])
        named = corner.key in ROW_NAMES | BOOKKEEPING | {""} or corner.unit or table.width > 3
        if len(table) < 2 or not (
            context.options.shape or (named and table.row(0)[0] not in known) or table.width > 3
        ):
            return None
        table = with_header_row(table)
    # Tags that are numbered like the anchors only look like a matrix.
    of_tags = not context.options.shape and (
        context.as_log or context.ids == "apart" or _has_tags_apart(table)
    )
    if context.options.shape != "wide" and not of_tags and (matrix := _as_matrix(table, context)):
        return matrix
    wide = _as_wide(table, {whole_id(name): name for name in known}, labelled, context)
    if context.options.shape and not wide:
        raise InputError(
            f"{table.name}: no column is named for a listed node; --shape matrix takes every header for an id"
        )
    return wide


def _has_tags_apart(table: Table) -> bool:
    """Whether a tag has a reading in the column of its own id, which must then be an anchor's."""
    header = [_key(name) for name in table.header or ()]
    rows = (table.row(row) for row in range(min(len(table), 50) * (headings(table)[0].key in TAGS)))
    own = (
        cell for row in rows for name, cell in zip(header[1:], row[1:], strict=False) if name == _key(row[0])
    )
    return any(is_number(cell) and cell.strip("0.,") for cell in own)


def _as_matrix(table: Table, context: Context) -> Grid | None:
    header = table.header or ()
    firsts = [_key(cell) for cell in table.take(slice(table.width + 2)).column(0)]
    if _key(header[0]) == firsts[0] and table.widths.max() + (table.widths[0] < 3) > len(header):
        header = ("", *header)
    keys = [_key(name) for name in header[1:]]
    columns = set(keys)
    shared = len(columns.intersection(firsts))
    square = len(set(firsts)) == len(table) and len(columns) == len(keys) and 2 * shared > len(table)
    # The nodes a and b also stand under the header a,b,distance.
    if not context.options.shape and not (square and (shared > 1 or len(keys) == 2 == len(table) + 1)):
        return None
    if (
        not context.options.shape
        and kind_of(list(header)) == "ranges"
        and not _all_values(table, [1], context.options)
    ):
        return None
    table = check_widths(replace(table, header=header))
    for column, name in enumerate(header[1:], 1):
        if not name:
            raise InputError(f"{table.name}: column {column + 1} of the matrix has no id")
    # A triangle without its diagonal may leave out its first and last ids, each on one side.
    rows_only = [name for name in firsts if name not in columns]
    shifted = firsts[1:] == keys[:-1] or firsts[:-1] == keys[1:]
    if rows_only and not shifted and not context.options.shape:
        context.note(
            table.name, f"the matrix has a row but no column for {some(rows_only)}: check its labels"
        )
    unit = heading(header[0]).unit
    return Grid(table, 0, {column: (name, unit) for column, name in enumerate(header) if column}, True)


def _as_wide(table: Table, known: dict[str, str], labelled: bool, context: Context) -> Grid | None:
    header, keys = table.header or (), [name.key for name in headings(table)]
    ids = chosen_columns(table, ["a"], context.options).get("a")
    folded = {name.casefold(): name for name in known.values()}
    clock = time_columns(table, context)
    names = {column: name for column, name in enumerate(header) if column != ids}
    labels = {column: label for column, name in names.items() if (label := _label(name, known, folded))}
    if clock and context.options.columns.get("time"):
        labels.pop(clock[-1], None)
    longer = {column: name for column, name in names.items() if column not in labels}
    sigmas = _label_wordy_columns(labels, longer, known.values()) if kind_of(list(header)) != "ranges" else {}
    others = [column for column in range(len(header)) if column not in labels]
    if not labels:
        return None
    check_limit(table.name, "cells", len(table) * len(labels))
    if not context.options.shape:
        rest = {keys[column] for column in others}
        # In tag,A,B,D the D is a node if A and B are, but not in anchor1,anchor2,d.
        exact = all(header[column] == node for column, (node, _) in labels.items())
        distance = rest & NAMES["distance"][0] if exact else names_role(rest, "distance")
        if distance and kind_of(list(header)) == "ranges":
            return None
        if any(rest.issuperset(pair) for pair in END_PAIRS):
            return None
        if not _all_values(table, list(labels), context.options):
            return None
        # A row of readings may name two nodes too, but it holds a distance as well.
        if not labelled and (
            not rest & (ROW_NAMES | BOOKKEEPING | {""}) or any(is_number(header[column]) for column in others)
        ):
            return None
    if "a" not in context.options.columns:
        titles = headings(table)
        named = [column for column in others if keys[column] in ROW_NAMES or titles[column].hint == "tag"]
        named.sort(key=lambda column: (keys[column] not in ROW_NAMES, keys[column] == "id"))
        unnamed = [c for c in others if c < min(labels) and not titles[c].is_bookkeeping and c not in clock]
        # In a log, a data frame's index and the tag's own coordinates are no ids.
        unnamed = [
            c for c in unnamed if not (context.as_log and keys[c] in ("x", "y", "z", "" if clock else "x"))
        ]
        ids = next(iter(named or unnamed), None)
        if ids is None:
            note_lone_sensor(table, context)
        elif not named and keys[ids]:
            context.note(
                table.name, f"took {table.title(ids)} for the sensors' ids; --columns a=... changes that"
            )
    elif ids is not None:
        note_times_as_ids(table, ids, context)
    unit = None if ids is None else heading(header[ids]).unit
    labels = {column: (name, own or unit) for column, (name, own) in sorted(labels.items())}
    return Grid(check_widths(table), ids, labels, False, sigmas)


def _label_wordy_columns(
    labels: dict[int, tuple[str, Unit | None]], names: dict[int, str], nodes: Iterable[str]
) -> dict[int, tuple[int, Unit | None]]:
    """Label columns such as `A RTT(mm)` for the nodes that have none yet, and find those like `A std`."""
    worded = {column: words for column, name in names.items() if len(words := words_of(name)) > 1}
    worded = {column: words for column, words in worded.items() if BESIDE_ID.intersection(words)}
    ids = {tuple(words_of(node)): node for node in nodes} if worded else {}
    columns, spreads = {node: column for column, (node, _) in labels.items()}, {}
    for column, words in worded.items():
        spans = sorted(combinations(range(min(len(words), 12) + 1), 2), key=lambda span: span[0] - span[1])
        for start, stop in spans:
            rest = words[:start] + words[stop:]
            if (node := ids.get(tuple(words[start:stop]))) and BESIDE_ID.issuperset(rest):
                unit = next((UNITS[word] for word in reversed(rest) if word in UNITS), None)
                if HINTS["sigma"].intersection(rest):
                    spreads[node] = column, unit
                elif columns.setdefault(node, column) == column:
                    labels[column] = node, unit
                break
    return {columns[node]: spread for node, spread in spreads.items() if node in columns}


def _key(cell: str) -> str:
    return whole_id(clean_id(cell))


def _all_values(table: Table, columns: list[int], options: LoadOptions) -> bool:
    """Whether these columns hold readings, judged by most of their first cells."""
    sample = table.take(slice(50))
    cells = [cell for column in columns[:50] for cell in sample.column(column) if cell]
    return sum(is_value(cell) or cell.lower() in (options.missing or ()) for cell in cells) >= 0.8 * len(
        cells
    )


def _label(name: str, known: dict[str, str], folded: dict[str, str]) -> tuple[str, Unit | None] | None:
    """The listed node that a header such as `A1`, `A1 (mm)` or `range_A1_cm` is about, and its unit."""
    forms: list[tuple[str, Unit | None]] = [(clean_id(name), None)]
    if suffixed := _UNIT.fullmatch(name[:200]):
        forms.append((suffixed[1], UNITS.get(suffixed[2].lower())))
    for pattern in (_PREFIX, _PREFIX, _SUFFIX):
        forms += [(match[1], unit) for text, unit in forms if (match := pattern.fullmatch(text[:200]))]
    for text, unit in forms:
        if node := known.get(whole_id(text)) or folded.get(text.casefold()):
            return node, unit
    return None


def read_grid(grid: Grid, context: Context) -> RangeRows:
    table, labels = grid.table, grid.labels
    rows, columns = table.cell_positions()
    cells = table.cells[table.starts[rows] + columns]
    if table.delimiter == " " and (table.widths < table.width).any():
        columns = np.where(columns > 0, columns + _missing_on_the_left(grid)[rows], 0)
    used = np.isin(columns, list(labels))
    rows, columns, cells = rows[used], columns[used], cells[used]
    values, in_cells = parse_numbers(table, cells, rows, DISTANCE, context)

    ids, id_lines, row_nodes = number_ids(table, [grid.ids])
    place = {whole_id(name): number for number, name in enumerate(ids)}
    column_nodes, factors = np.zeros(table.width, dtype=int), np.ones((2, table.width))
    units = []
    for column, (name, named) in labels.items():
        column_nodes[column] = place.setdefault(_key(name), len(ids))
        if column_nodes[column] == len(ids):
            ids.append(clean_id(name))
        named = one_unit(table, column, named, in_cells, "its cells say")
        units.append(one_unit(table, column, named, context.options.unit, "--unit says"))
    unit = next(filter(None, units), None)
    for column, own in zip(labels, units, strict=True):
        factors[:, column] = (own or unit or METRE).metres, (own or unit or METRE).per
    id_lines = np.append(id_lines, np.full(len(ids) - len(id_lines), max(table.lines[0] - 1, 1)))
    pairs = np.column_stack([row_nodes[rows, 0], column_nodes[columns]])

    apart = pairs[:, 0] != pairs[:, 1]
    if grid.is_matrix:
        # Blanks in a matrix are pairs that were never ranged.
        good = valid_readings(
            table.name, values, table.lines[rows], context, matrix_expects(pairs, values) & (cells != "")
        )
        for cell in np.flatnonzero(good & ~apart & (values > 0))[:1]:
            node = quote(ids[pairs[cell, 0]])
            raise table.error(
                rows[cell], f"{node} is {cells[cell]} from itself: the matrix's labels do not line up"
            )
    else:
        # Blanks at the ends of rows were never stored.
        cut = len(labels) - np.searchsorted(list(labels), table.widths)
        lines = np.concatenate([table.lines[rows], np.repeat(table.lines, cut)])
        padded = np.append(values, np.full(cut.sum(), np.nan))
        good = valid_readings(table.name, padded, lines, context, np.append(apart, np.ones(cut.sum(), bool)))[
            : len(values)
        ]
        taken = {*labels, *(column for column, _ in grid.sigmas.values()), *time_columns(table, context)}
        taken.add(-1 if grid.ids is None else grid.ids)
        unlisted = any(
            name.key and not name.is_bookkeeping for c, name in enumerate(headings(table)) if c not in taken
        )
        advice = "; a column of ranges must be named for a listed node" if unlisted else ""
        note_unused(table, taken, context, advice)
    good &= apart | (values > 0)
    distances = (values * factors[0, columns] / factors[1, columns])[good]
    check_distances(table, rows[good], distances)
    rows, columns = rows[good], columns[good]
    unstated, sigmas = np.broadcast_to(np.nan, len(distances)), np.full(len(distances), np.nan)
    for column, (source, own) in grid.sigmas.items():
        part = table.take(rows[columns == column])
        spreads = parse_numbers(part, part.column(source), np.arange(len(part)), "the sigma", context)[0]
        spreads = own.to_metres(spreads) if own else spreads * factors[0, column] / factors[1, column]
        sigmas[columns == column] = checked_sigmas(part, spreads, context)
    tag_first = not grid.is_matrix and (grid.ids is None or headings(table)[grid.ids].key in TAGS | TIMES)
    return RangeRows(
        table.name,
        ids,
        id_lines,
        pairs[good],
        distances,
        unstated,
        sigmas,
        unit,
        grid.is_matrix,
        tag_first,
        table,
        rows,
    )


def _missing_on_the_left(grid: Grid) -> Ints:
    """Spaces do not show where a blank is, so only the two kinds of triangle can be read."""
    table = grid.table
    steps = set(np.diff(table.widths).tolist())
    if grid.is_matrix and steps <= {-1}:
        return table.width - table.widths
    if grid.is_matrix and steps == {1}:
        return np.zeros(len(table), dtype=int)
    raise table.error(
        (table.widths < table.width).argmax(),
        "a cell is missing, and spaces do not show which: write NaN for it, or use commas or tabs",
    )
