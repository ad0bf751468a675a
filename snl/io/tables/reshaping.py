"""Tables of ranges that also hold their anchors, or hold several readings side by side."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from snl.errors import InputError, quote
from snl.io.context import Context
from snl.io.tables.column_names import ANCHOR_IDS, ANCHORS, END_PAIRS, heading, names_role, words_of
from snl.io.tables.columns import chosen_columns, headings
from snl.io.tables.header_row import check_widths, find_header, table_kind
from snl.io.tables.nodes import Nodes, add_coordinates, read_nodes
from snl.io.tables.table import UNUSED, Table, as_texts, from_columns
from snl.model.load_options import NODE_ROLES


def stack_groups(table: Table, context: Context) -> Table:
    """A row for each numbered group of columns, as in `anchor1,range1,anchor2,range2` or ROS's lists."""
    if not table.header or table.width < 4 or context.options.columns.keys() & {"b", "distance"}:
        return table
    groups: dict[str, dict[str, int]] = {}
    for column, name in enumerate(table.header):
        if match := re.fullmatch(r"(\D+)(\d+)(\D*)", name):
            inner = match[3][1:] if match[3].startswith(".") else match[1].rstrip("_ ") + match[3]
            groups.setdefault(match[2], {})[inner] = column
    inner_names = list(next(iter(groups.values()), ()))
    keys = {name.role for name in map(heading, inner_names)}
    alike = len(groups) > 1 and all(list(group) == inner_names for group in groups.values())
    if not (alike and names_role(keys, "distance") and (keys & ANCHOR_IDS or keys >= {"x", "y"})):
        return table
    table, used = check_widths(table), {column for group in groups.values() for column in group.values()}
    assert table.header
    columns = [
        (name, np.repeat(table.column(column), len(groups)))
        for column, name in enumerate(table.header)
        if column not in used
    ]
    for name in inner_names:
        cells = np.column_stack([table.column(group[name]) for group in groups.values()]).ravel()
        columns.append(("anchor" if heading(name).key == "id" and not keys & ANCHORS else name, cells))
    return from_columns(table, columns, np.repeat(table.lines, len(groups)))


def split_off_anchors(table: Table, context: Context) -> tuple[Nodes, Table] | None:
    """The anchors and the ranges, if each range has its anchor's coordinates beside it."""
    if table_kind(table) is None and not context.options.columns.keys() & {"x", "latitude"}:
        return None
    table = stack_groups(find_header(table, context), context)
    names, found = headings(table), chosen_columns(table, NODE_ROLES, context.options)
    keys = [name.role for name in names]
    for each, name in enumerate(table.header or ()):
        if keys[each] in ("x", "y", "z", "latitude", "longitude") and ANCHORS & set(words_of(name)):
            found.setdefault(keys[each], each)
    # Unless a name says whose they are, coordinates may be the tag's own.
    certain = bool(found.keys() & {"x", "latitude"}) or (
        table.delimiter is None and "x (m)" in (table.header or ())
    )
    has_ranges = names_role(set(keys), "distance") or context.options.columns.get("distance")
    if not len(table) or not has_ranges:
        return None
    if not certain:
        with suppress(InputError):
            add_coordinates(table, found, replace(context, notices=[]))
    else:
        add_coordinates(table, found, context)
    if not (found.keys() >= {"x", "y"} or found.keys() >= {"latitude", "longitude"}):
        return None
    table = check_widths(table)
    ranks = [ANCHORS, {second for _, second in END_PAIRS}, ANCHOR_IDS]
    named = [column for rank in ranks for column, key in enumerate(keys) if key in rank]
    column: int | None = found.pop("id") if "id" in found else None
    column = chosen_columns(table, ["b"], context.options).get(
        "b", next(iter(named), None) if column is None else column
    )
    places = list(zip(*(table.column(each).tolist() for each in found.values()), strict=True))
    distinct = {place: tuple(map(_plain, place)) for place in dict.fromkeys(places)}
    if column is None:
        labels = {
            place: f"({', '.join(filter(None, plain))})" if any(plain) else ""
            for place, plain in distinct.items()
        }
        ids = as_texts([labels[place] for place in places])
    else:
        ids = table.column(column)
    firsts: dict[str, int] = {}
    for row, (name, place) in enumerate(zip(ids.tolist(), places, strict=True)):
        if name and any(place) and distinct[places[firsts.setdefault(name, row)]] != distinct[place]:
            if not certain:
                return None
            raise table.error(
                row,
                f"the anchor {quote(name)} has other coordinates than in row {table.lines[firsts[name]]}: "
                "split the log there, or give a file of nodes",
            )
    rows = list(firsts.values())
    if len(rows) > 1 and len({distinct[places[row]] for row in rows}) == 1:
        if not certain:
            return None
        raise InputError(f"{table.name}: all its anchors have the same coordinates: give a file of nodes")
    header = table.header or ("",) * table.width
    part = table.take(rows)
    columns = [("id", ids[rows]), *((header[each], part.column(each)) for each in found.values())]
    roles: dict[str, str | None] = {role: str(place) for place, role in enumerate(["id", *found], 1)}
    nodes = read_nodes(from_columns(table, columns, part.lines), context.with_options(columns=roles))
    # Columns keep their places, which `--columns` may count.
    blank = np.full(len(table), "", dtype=object)
    kept = [
        ("anchor", ids)
        if each == column
        else (UNUSED, blank)
        if each in found.values()
        else (name, table.column(each))
        for each, name in enumerate(header)
    ]
    return nodes, from_columns(table, kept + [("anchor", ids)] * (column is None), table.lines)


def _plain(cell: str) -> str:
    with suppress(ValueError):
        return repr(float(cell) + 0.0).removesuffix(".0")
    return cell
