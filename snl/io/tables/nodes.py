"""The table of nodes."""

from dataclasses import dataclass

import numpy as np

from snl.errors import InputError, quote, some
from snl.io.context import Context
from snl.io.size_limits import check_ids, check_limit
from snl.io.tables.cells import clean_id, is_value, parse_angles
from snl.io.tables.column_names import is_known, words_of
from snl.io.tables.columns import (
    add_hinted,
    add_named,
    chosen_columns,
    headings,
    note_guessed_by_position,
    note_unused,
    one_unit,
    read_lengths,
)
from snl.io.tables.header_row import check_widths, find_header
from snl.io.tables.table import Table
from snl.model.load_options import NODE_ROLES
from snl.model.network import LARGEST
from snl.model.units import DEGREES, METRE, Unit, find_unit
from snl.numerics.arrays import Bools, Floats

_ANCHOR = "anchor anchors a fixed fix known beacon base reference ref control true yes y 1 1.0"
_SENSOR = "sensor sensors s tag t mobile node target false no n 0 0.0"
# A surveyor gives such points starting values, which are no true positions.
_APPROXIMATE = {"unknown", "free", "new", "adj", "adjusted", "approx", "approximate", "start", "initial"}
_IS_ANCHOR = dict.fromkeys(_ANCHOR.split(), True) | dict.fromkeys([*_SENSOR.split(), *_APPROXIMATE], False)
_XYZ, _GEODETIC = ("x", "y", "z"), ("latitude", "longitude", "height")
# An anchor whose id is also a tag's gets this before it.
ANCHOR_PREFIX = "anchor "


@dataclass(frozen=True)
class Nodes:
    """The listed nodes. `points` has NaN for unknown positions, and is None if no column holds any.

    If `in_degrees`, a point is a latitude, a longitude and perhaps a height. `unit` is what lengths were
    converted from, if the file or an option named it. `heights` and `offsets` are as in a network, with one
    for each node. The points of sensors are starting values where `approximate`, and else true positions.
    """

    name: str
    ids: list[str]
    is_anchor: Bools
    points: Floats | None
    errors: Floats
    unit: Unit | None = None
    in_degrees: bool = False
    heights: Floats | None = None
    offsets: Floats | None = None
    approximate: Bools | None = None


NO_NODES = Nodes("nodes", [], np.zeros(0, dtype=bool), None, np.zeros(0))


def read_nodes(table: Table, context: Context) -> Nodes:
    table = check_widths(find_header(table, context))
    if not len(table):
        raise InputError(f"{table.name}: there are no nodes under the header")
    check_limit(table.name, "nodes", len(table))
    columns = _find_columns(table, context)
    is_anchor = _roles(table, columns.get("role"))
    ids = _ids(table, columns["id"], is_anchor)
    points, unit = read_coordinates(table, columns, context)

    def lengths(role: str, what: str, blank: float) -> Floats:
        if role not in columns:
            return np.full(len(table), blank)
        (values,), (own,) = read_lengths(table, [columns[role]], what, context)
        return np.where(np.isnan(values), blank, (own or unit or METRE).to_metres(values))

    heights = lengths("known_z", "the height", np.nan)
    if points.shape[1] == 3 and "x" in columns:
        level = ~is_anchor & np.isnan(points[:, :2]).all(axis=1) & ~np.isnan(points[:, 2])
        heights[level], points[level] = points[level, 2], np.nan
    _check_points(table, ids, is_anchor, points, "role" in columns)
    errors = np.where(is_anchor, lengths("node_error", "the error", 0), 0)
    offsets = lengths("offset", "the offset", 0)
    for bad, problem in (
        (
            (errors < 0) | (errors >= LARGEST),
            "an anchor's error is a radius, finite and 0 or more; --columns node_error=none ignores it",
        ),
        (np.abs(offsets) >= LARGEST, "an offset must be finite; --columns offset=none ignores it"),
        (np.abs(heights) >= LARGEST, "a known height must be finite"),
    ):
        if bad.any():
            raise table.error(bad.argmax(), problem)
    note_unused(table, columns.values(), context)
    approximate = _approximate(table, columns) & ~is_anchor & ~np.isnan(points[:, 0])
    if approximate.any():
        context.note(
            table.name,
            f"took the coordinates of {some([ids[row] for row in np.flatnonzero(approximate)])} for starting "
            "values, which are not scored; the role sensor marks true positions",
        )
    known = None if np.isnan(points).all() and np.isnan(heights).all() else points
    in_degrees = "latitude" in columns and known is not None
    return Nodes(table.name, ids, is_anchor, known, errors, unit, in_degrees, heights, offsets, approximate)


def add_coordinates(table: Table, found: dict[str, int], context: Context) -> None:
    """Find x and y, or else latitude and longitude, and any third coordinate."""
    for add in (add_named, add_hinted):
        before = len(found)
        if "latitude" not in found and "longitude" not in found:
            add(table, _XYZ[:2], found, context)
        if "x" not in found and "y" not in found:
            add(table, _GEODETIC[:2], found, context)
        is_open = found.keys().isdisjoint(["z", "height"]) and context.options.columns.keys().isdisjoint(
            ["z", "height"]
        )
        if is_open and (add is add_named or len(found) > before):
            add(table, ["z"], found, context)
            add(table, [] if "z" in found else ["height"], found, context)


def _find_columns(table: Table, context: Context) -> dict[str, int]:
    found = chosen_columns(table, NODE_ROLES, context.options)
    add_coordinates(table, found, context)
    add_named(table, ["id", "role", "node_error", "unit", "offset", "known_z"], found, context)
    keys = [name.key for name in headings(table)]
    if "role" not in found and "role" not in context.options.columns:
        # Under another name, or none, the words themselves give the column away.
        for index in set(range(min(table.width, 50))) - set(found.values()):
            words = {cell.lower() for cell in table.take(slice(100)).column(index)}
            if words & {"anchor", "sensor"} and words <= set(_IS_ANCHOR):
                found["role"] = index
    open_columns = [index for index in range(table.width) if index not in found.values()]
    guessed = {}
    if "id" not in found and open_columns and not keys[open_columns[0]] and table.header:
        # A data frame's index has no name; it is the id unless a column of text is.
        texts = [index for index in open_columns[1:2] if not is_value(table.column(index)[0])]
        found["id"] = (texts or open_columns)[0]
        guessed = {"id": texts[0]} if texts else {}
    elif "id" not in found and open_columns:
        guessed["id"] = open_columns[0]
    rest = [index for index in open_columns if index not in (found | guessed).values()]
    rest = [index for index in rest if keys[index] or not table.header]
    unnamed = len(rest) in (2, 3) and not any(is_known(keys[index]) for index in rest)
    if unnamed and not found.keys() & {*_XYZ, *_GEODETIC}:
        guessed |= zip(_XYZ, rest, strict=False)
    found |= guessed
    pairs = [pair for pair in (_XYZ[:2], _GEODETIC[:2]) if found.keys() & set(pair)]
    if (
        "id" not in found
        or len(pairs) > 1
        or not (found.keys() >= set(pairs[0]) if pairs else "role" in found)
    ):
        raise InputError(
            f"{table.name}: cannot tell the nodes' columns: give a header such as id,role,x,y, or --columns "
            "with id and either x and y or latitude and longitude, as in id=1,x=2,y=3"
        )
    if guessed:
        note_guessed_by_position(table, guessed, context)
    return found


def _ids(table: Table, column: int, is_anchor: Bools) -> list[str]:
    ids = list(map(clean_id, table.column(column).tolist()))
    check_ids(table.name, ids, table.lines)
    if all(ids) and len(set(ids)) == len(ids):
        return ids
    tags = {ids[row] for row in np.flatnonzero(~is_anchor)} - {""}
    ids = [
        ANCHOR_PREFIX + name if anchor and name in tags else name
        for name, anchor in zip(ids, is_anchor, strict=True)
    ]
    rows: dict[str, int] = {}
    for row, name in enumerate(ids):
        if not name:
            raise table.error(row, "the node has no id")
        if rows.setdefault(name, row) != row:
            raise table.error(row, f"the id {quote(name)} is repeated from row {table.lines[rows[name]]}")
    return ids


def _roles(table: Table, column: int | None) -> Bools:
    if column is None:
        return np.ones(len(table), dtype=bool)
    cells, codes = table.factorized([column])
    words = [cell.lower() for cell in cells]
    # A bare number or letter says which is which only under a name such as is_anchor.
    yes_or_no = headings(table)[column].key in ("isanchor", "anchor", "fixed", "known")
    for code, word in enumerate(words):
        if not (word in _IS_ANCHOR and (yes_or_no or word[0] not in "01")) and not (yes_or_no and not word):
            raise table.error(
                (codes == code).argmax(),
                f"the role {quote(word)} in {table.title(column)} must be anchor or sensor; "
                "--columns role=none makes every listed node an anchor",
            )
    return np.array([_IS_ANCHOR.get(word, False) for word in words], dtype=bool)[codes[:, 0]]


def _approximate(table: Table, columns: dict[str, int]) -> Bools:
    """The rows whose role, or the name of a column, marks coordinates as starting values."""
    title = table.header[columns.get("x", columns.get("latitude", 0))] if table.header else ""
    if "role" not in columns:
        return np.zeros(len(table), dtype=bool)
    if headings(table)[columns["role"]].key in ("fixed", "known") or _APPROXIMATE & set(words_of(title)):
        return np.ones(len(table), dtype=bool)
    cells, codes = table.factorized([columns["role"]])
    return np.array([cell.lower() in _APPROXIMATE for cell in cells])[codes[:, 0]]


def read_coordinates(table: Table, columns: dict[str, int], context: Context) -> tuple[Floats, Unit | None]:
    """Lengths in metres where a unit is named. A third column that is blank throughout is left out."""
    third = columns.get("z", columns.get("height"))
    lengths = [columns[role] for role in _XYZ[:2] if role in columns] + ([] if third is None else [third])
    if "x" not in columns and "latitude" not in columns:
        return np.full((len(table), 2), np.nan), None
    for column in lengths:
        if headings(table)[column].remark in DEGREES:
            raise InputError(
                f"{table.name}: {table.title(column)} is in degrees: say which column is which, "
                "as in --columns latitude=y,longitude=x"
            )
    axes, unit = [], None
    if lengths:
        values, named = read_lengths(table, lengths, "the coordinate", context)
        if "unit" in columns:
            stated = _column_unit(table, columns["unit"])
            named = [
                one_unit(table, c, own, stated, "its rows say") for c, own in zip(lengths, named, strict=True)
            ]
        units = [
            one_unit(table, column, own, context.options.coordinate_unit, "--coordinate-unit says")
            for column, own in zip(lengths, named, strict=True)
        ]
        unit = next(filter(None, units), None)
        with np.errstate(over="ignore"):
            axes = [(own or unit or METRE).to_metres(axis) for axis, own in zip(values, units, strict=True)]
    if "latitude" in columns:
        axes[:0] = [
            _angles(table, columns, "latitude", "NS", 90),
            _angles(table, columns, "longitude", "EW", 360),
        ]
    if third is not None and np.isnan(axes[2]).all():
        del axes[2]
    elif third is not None and "height" in columns and "height" not in context.options.columns:
        context.note(
            table.name, f"{table.title(third)} makes the network 3-D; --columns height=none keeps it 2-D"
        )
    return np.column_stack(axes), unit


def _column_unit(table: Table, column: int) -> Unit | None:
    cells = table.column(column).tolist()
    unit = find_unit(next(filter(None, cells), ""))
    for row, cell in enumerate(cells):
        if cell and (unit is None or find_unit(cell) != unit):
            raise table.error(
                row, f"{quote(cell)}: the nodes need one unit of length; or --columns unit=none"
            )
    return unit


def _angles(table: Table, columns: dict[str, int], role: str, hemispheres: str, most: int) -> Floats:
    angles = parse_angles(table, columns[role], hemispheres)
    for row in np.flatnonzero(np.abs(angles) > most)[:1]:
        raise table.error(
            row, f"the {role} {angles[row]:g} is beyond ±{most}°: check the order with --columns"
        )
    return angles


def _check_points(table: Table, ids: list[str], is_anchor: Bools, points: Floats, has_roles: bool) -> None:
    missing = np.isnan(points)
    hint = "" if has_roles else "; without a role column every listed node is an anchor"
    for bad, problem in (
        (
            missing[:, 2:].any(axis=1) & ~missing[:, :2].any(axis=1),
            "has 2 coordinates where others have 3: mixed dimensions",
        ),
        (missing.any(axis=1) & is_anchor, f"is an anchor, but a coordinate is blank or NaN{hint}"),
        (
            missing.any(axis=1) & ~missing.all(axis=1),
            "has a coordinate that is blank or NaN: give all or none",
        ),
        ((np.abs(points) >= LARGEST).any(axis=1), f"needs finite coordinates below {LARGEST:g}"),
    ):
        if bad.any():
            raise table.error(bad.argmax(), f"{quote(ids[bad.argmax()])} {problem}")
