"""A log: every reading by itself, from a tag to an anchor, with its time."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from snl.errors import InputError, plural, some
from snl.io.assemble import network_of, note_unranged, number_nodes
from snl.io.context import Context
from snl.io.dispatch import read_sources, table_or_array
from snl.io.formats.in_memory import as_table
from snl.io.sources import in_folder, is_path, named_file
from snl.io.tables.cells import clean_id, whole_id
from snl.io.tables.column_names import TAGS
from snl.io.tables.columns import headings
from snl.io.tables.endpoints import LONE_SENSOR
from snl.io.tables.header_row import check_widths, find_header
from snl.io.tables.ids import resolve_ids
from snl.io.tables.nodes import Nodes, add_coordinates, read_coordinates
from snl.io.tables.range_rows import RangeRows
from snl.io.tables.table import Table
from snl.io.tables.times import Clock, time_columns
from snl.model.load_options import check_options
from snl.model.log import Log, Reference
from snl.numerics.arrays import Floats, Ints


def load_log(source: Any, log: Any = None, *, reference: Any = None, **options: Any) -> Log:
    """Read a log of ranges from moving tags. The keywords are those of `load`; nothing is combined.

    `source` holds the nodes and `log` the readings. Alone, `source` is a log that has its anchors'
    coordinates, or a folder with nodes.csv, log.csv and perhaps truth.csv. `reference` is a table of time,
    tag and coordinates, for plots and scores only.

    >>> load_log([("id", "x", "y"), ("A", 0, 0), ("B", 6, 0)], [("time", "A", "B"), (0.1, 5, 5), (0.2, 5, 4)])
    <Log: 1 tags, 2 anchors, 4 readings, 2-D>
    """
    context, timing = Context(check_options(options), as_log=True), Timing()
    with np.errstate(over="ignore", invalid="ignore"):
        if log is None and is_path(source) and os.path.isdir(source):
            folder = Path(source)
            reference = named_file(folder, "truth") if reference is None else reference
            source, log = in_folder(folder, "log", "ranges")
            source, log = (log, None) if source is None else (source, log)
        nodes, readings = tag_to_anchor(*read_sources(source, log, context), context)
        readings, times, _ = timing.sort(readings, context)
        if not len(times):
            raise InputError(f"{readings.name}: there are no readings from a tag to a listed anchor")
        note_unranged(readings, context)
        found = Log(network_of(nodes, readings, context), times, timing.clock.start, timing.clock.timed)
        if reference is None:
            return found
        track = _reference(
            reference, found, timing.clock.restarted(), context.with_options(columns={}, pattern=None)
        )
        if len(context.notices) > len(found.network.notices):
            found = replace(found, network=replace(found.network, notices=tuple(context.notices)))
        return replace(found, reference=track)


def tag_to_anchor(nodes: Nodes, readings: RangeRows, context: Context) -> tuple[Nodes, RangeRows]:
    """The readings between a tag and an anchor, with the tag first and the nodes in a network's order."""
    if not nodes.is_anchor.any():
        raise InputError(f"{readings.name}: a log needs anchors: give a file of nodes before it")
    nodes, readings = resolve_ids(nodes, readings, context)
    anchors = {nodes.ids[row] for row in np.flatnonzero(nodes.is_anchor)}
    is_anchor = np.array([name in anchors for name in readings.ids], dtype=bool)
    first, second = is_anchor[readings.pairs.T]
    for other, what in ((first & second, "between anchors"), (~first & ~second, "to no listed anchor")):
        if other.any():
            ends = some([readings.ids[node] for node in np.unique(readings.pairs[other, 1])])
            context.note(readings.name, f"skipped {plural(int(other.sum()), 'reading')} {what}: {ends}")
    if first.any() or not second.all():
        pairs = np.where(first[:, None], readings.pairs[:, ::-1], readings.pairs)
        readings = replace(readings, pairs=pairs).take(first != second)
    # What was only named in skipped readings is no tag.
    idle = np.bincount(readings.pairs.ravel(), minlength=len(readings.ids)) == 0
    return number_nodes(nodes, readings.without(idle) if idle.any() else readings, context)


@dataclass
class Timing:
    """The times of a log's readings. If it comes `in_parts`, its clock and its rounds go on in the next."""

    in_parts: bool = False
    clock: Clock = field(default_factory=Clock)
    # Whether a line holds all the readings of a fix.
    whole: bool = False
    _round: int = 0
    _heard: dict[str, set[Any]] = field(default_factory=dict)

    def sort(self, readings: RangeRows, context: Context) -> tuple[RangeRows, Floats, Ints]:
        """The readings that have a time, in order and without their table; their times, and their lines."""
        table, rows, readings = readings.table, readings.rows, replace(readings, table=None, rows=None)
        if not len(readings.pairs):
            return readings, np.zeros(0), np.zeros(0, dtype=np.intp)
        if table is None or rows is None:
            raise InputError(f"{readings.name}: a log needs a header that names its times and its anchors")
        lines = table.lines[rows]
        # A log that comes in parts cannot look ahead for a line with several readings.
        several = np.append(lines[1:] == lines[:-1], False)
        whole = self.whole | (
            np.maximum.accumulate(several) if self.in_parts else np.full(len(lines), several.any())
        )
        self.whole = bool(whole[-1])
        columns = time_columns(table, context)
        times = self.clock.read(table, columns, context)[rows] if columns else None
        if times is None or (not self.clock.timed and not self._counts_rounds(readings, times)):
            self.clock.timed = False
            times = self._rounds(readings, lines, whole.tolist())
        if not self.clock.timed:
            context.note(
                readings.name, "it has no times, so its rounds are counted; --columns time=... names a column"
            )
        if (blank := np.isnan(times)).any():
            count = plural(int(blank.sum()), "reading")
            context.note(
                readings.name, f"skipped {count} without a time, the first in row {lines[blank.argmax()]}"
            )
            readings, times, lines = readings.take(~blank), times[~blank], lines[~blank]
        if not self.in_parts:
            _note_order(readings, times, lines, context)
        if (np.diff(times) >= 0).all():
            return readings, times, lines
        order = np.argsort(times, kind="stable")
        return readings.take(order), times[order], lines[order]

    def _counts_rounds(self, readings: RangeRows, counts: Floats) -> bool:
        """Whether a counter numbers the rounds: it neither wraps around nor counts single readings."""
        if self.in_parts or np.isnan(counts).any():
            return False
        distinct = len(np.unique(np.column_stack([readings.pairs, counts]), axis=0))
        return distinct == len(counts) > len(np.unique(counts))

    def _rounds(self, readings: RangeRows, lines: Any, whole: list[bool]) -> Floats:
        """Number the rounds of a log that has no times.

        If each line holds a whole fix, a round ends where a tag comes again on a new line. Otherwise it ends
        where a tag ranges to the same anchor again.
        """
        rounds, ids = np.zeros(len(lines)), readings.ids
        for row, (tag, anchor, line) in enumerate(
            zip(*readings.pairs.T.tolist(), lines.tolist(), strict=True)
        ):
            heard, mark = self._heard.get(ids[tag], ()), line if whole[row] else ids[anchor]
            if heard and (mark in heard) != whole[row]:
                self._round, self._heard = self._round + 1, {}
            self._heard.setdefault(ids[tag], set()).add(mark)
            rounds[row] = self._round
        return rounds


def _note_order(readings: RangeRows, times: Floats, lines: Any, context: Context) -> None:
    """Point out what may put readings from different places into one fix."""
    keys = readings.pairs[:, 0] * len(readings.ids) + readings.pairs[:, 1]
    order = np.argsort(keys, kind="stable")
    same_pair, steps = np.diff(keys[order]) == 0, np.diff(times[order])
    falling, level = (order[1:][same_pair & mask] for mask in (steps < 0, steps == 0))
    if len(falling) and (same_pair & (steps > 0)).any():
        context.note(
            readings.name,
            f"its times run backwards in row {lines[falling].min()}, and were sorted; "
            "if the clock started again there, split the log",
        )
    if len(level):
        context.note(
            readings.name,
            f"{plural(len(level), 'reading')} share their time, tag and anchor with another, first in row "
            f"{lines[level].min()}: the tag is taken to stand still during one time",
        )


def _reference(source: Any, log: Log, clock: Clock, context: Context) -> Reference:
    table = table_or_array(source, "reference", context)
    table = check_widths(
        find_header(table if isinstance(table, Table) else as_table("reference", table), context)
    )
    found: dict[str, int] = {}
    add_coordinates(table, found, context)
    columns, network = time_columns(table, context), log.network
    if not (
        len(table) and columns and found.keys() >= ({"x", "y"} if "x" in found else {"latitude", "longitude"})
    ):
        raise InputError(f"{table.name}: a reference track needs rows under a header such as time,tag,x,y")
    named = [index for index, name in enumerate(headings(table)) if name.role in {*TAGS, "id"}]
    if not named and len(log.tag_ids) > 1:
        raise InputError(f"{table.name}: the log has several tags, so the reference needs a column tag")
    tags = np.zeros(len(table), dtype=np.intp)
    if named:
        cells, numbers = table.column(named[0]).tolist(), {name: tag for tag, name in enumerate(log.tag_ids)}
        places = {cell: numbers.get(whole_id(clean_id(cell)), numbers.get(cell, -1)) for cell in set(cells)}
        # A log that names no tag is of the reference's only one.
        if log.tag_ids != (LONE_SENSOR,) or len(places) > 1:
            tags = np.array([places[cell] for cell in cells], dtype=np.intp)
            if unknown := sorted(cell for cell, tag in places.items() if tag < 0):
                context.note(table.name, f"ignored {some(unknown)}, which the log does not have")
    points = read_coordinates(table, found, context)[0][:, : network.dimension]
    # A reference on a map has no heights, and gives horizontal errors.
    if points.shape[1] < network.dimension and not network.geo:
        points = np.column_stack([points, np.full(len(points), np.nan)])
    if points.shape[1] < network.dimension or ("latitude" in found and not network.geo):
        raise InputError(f"{table.name}: a reference track needs the same kind of coordinates as the anchors")
    if "latitude" in found and network.geo:
        points = network.geo.to_metres(points)
    times = clock.read(table, columns, context)
    rows = np.flatnonzero((tags >= 0) & np.isfinite(times) & np.isfinite(points[:, :2]).all(axis=1))
    rows = rows[np.argsort(times[rows], kind="stable")]
    return Reference(times[rows], tags[rows], points[rows])
