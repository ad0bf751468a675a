"""Read a log while it is being written."""

import re
from collections import deque
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from snl.errors import InputError, plural, quote
from snl.io.context import Context
from snl.io.dispatch import read_node_source
from snl.io.formats.delimited import plain_text, read_text
from snl.io.formats.devices import LONGEST, is_torn, line_format, table_of_lines
from snl.io.formats.patterns import LineFormat
from snl.io.logs import Timing, tag_to_anchor
from snl.io.tables.column_names import is_known
from snl.io.tables.nodes import NO_NODES
from snl.io.tables.ranges import read_ranges
from snl.io.tables.unsupported import refuse_format
from snl.model.load_options import check_options
from snl.model.log import Log

Lines = list[tuple[int, str]]
# A log may start with this many lines that are not understood, such as a device's help text.
PATIENCE = 300
MOST_NOTICES = 100
_BY_RANGE = ("pairs", "distances", "range_errors", "sigmas", "range_limits")


class LogReader:
    """Turns lines into logs of just their readings, in bounded memory. The keywords are those of `load`.

    Each log has only the notices that are new in kind. Ids, not numbers, match nodes from log to log.

    >>> reader = LogReader([("id", "x", "y"), ("A", 0, 0), ("B", 6, 0)])
    >>> reader.feed(["time,A,B"]), reader.feed(["0.1,5,5"])
    (None, <Log: 1 tags, 2 anchors, 2 readings, 2-D>)
    """

    def __init__(self, nodes: Any = None, name: str = "log", **options: Any) -> None:
        self._name, self._context = name, Context(check_options(options), as_log=True)
        self._nodes = NO_NODES if nodes is None else read_node_source(nodes, self._context)
        self._timing = Timing(in_parts=True)
        self._parse: LineFormat | None = line_format(name, "", self._context, use_pattern=True)
        # A table's lines above its data; None until it has been understood.
        self._head: Lines | None = None
        self._waiting: Lines = []
        self._recent = deque[str](maxlen=50)
        self._count = self._skipped = 0
        self._said: set[str] = set()
        self._last: Log | None = None
        self._problem = InputError(f"{name}: there are no readings")

    @property
    def whole(self) -> bool:
        """Whether a line holds all the readings of a fix."""
        return self._timing.whole

    def feed(self, lines: Sequence[str]) -> Log | None:
        """The readings in these whole lines; None if there is nothing to tell yet."""
        cleaned = [
            plain_text(self._name, line[:LONGEST]).strip("\n\0\ufeff").replace("\n", " ") for line in lines
        ]
        numbered = [(self._count + place, line) for place, line in enumerate(cleaned, 1) if line.strip()]
        self._count += len(lines)
        self._recent.extend(line for _, line in numbered[-50:])
        if not numbered:
            return None
        with np.errstate(over="ignore", invalid="ignore"):
            log = self._start(numbered) if self._last is None else self._go_on(numbered)
        return self._with_new_notices(log)

    def close(self, rest: str = "") -> Log | None:
        """The readings in a last line that has no line end, unless it is torn, and the last notices."""
        torn = is_torn(rest, list(self._recent)[1:])
        log = None if torn else self.feed([rest])
        if self._last is None:
            raise self._problem
        if torn:
            self._context.note(self._name, f"skipped its last line, which seems torn: {quote(rest[-37:])}")
        if self._skipped:
            self._context.note(
                self._name, f"skipped {plural(self._skipped, 'line')} without a reading in all"
            )
        told = log.network.notices if log else ()
        return self._with_new_notices(log, told)

    def _start(self, lines: Lines) -> Log | None:
        """Wait for the lines that tell the format."""
        lines = self._waiting = self._waiting + lines
        text, before = "\n".join(line for _, line in lines), list(self._context.notices)
        self._parse = self._parse or line_format(self._name, text, self._context)
        # A bad line further on must not hide that the first ones can be read.
        for size in sorted({min(len(lines), size) for size in (len(lines), 100, 20, 5, 3, 2)}, reverse=True):
            try:
                self._read(lines[:size], trial=True)
            except InputError as error:
                self._problem = error if size == len(lines) else self._problem
            else:
                self._waiting, self._context.notices[:] = [], before
                return self._go_on(lines[len(self._head or ()) :])
        self._context.notices[:] = before
        # Under a header of known names, more rows will not help.
        headed = any(sum(map(is_known, re.split("[,;\t]", line))) > 1 for _, line in lines[:-5])
        if len(lines) > PATIENCE or (headed and not self._parse):
            if not self._parse:
                refuse_format(self._name, text)
            raise self._problem
        return None

    def _go_on(self, lines: Lines) -> Log | None:
        """A line that cannot be read costs only itself."""
        try:
            return self._read(lines)
        except InputError:
            good = self._readable(lines)
        return self._read(good) if good else None

    def _readable(self, lines: Lines) -> Lines:
        try:
            self._read(lines, trial=True)
        except InputError as error:
            if len(lines) > 1:
                return self._readable(lines[: len(lines) // 2]) + self._readable(lines[len(lines) // 2 :])
            self._skipped += 1
            problem = str(error).removeprefix(self._name).partition(": ")[2]
            self._context.note(
                self._name, f"skipped row {lines[0][0]}, and will skip others like it: {problem}"
            )
            return []
        return lines

    def _read(self, lines: Lines, trial: bool = False) -> Log | None:
        """A `trial` leaves the count of rounds and of skipped lines as it was."""
        context, skipped, starting = self._context, list[int](), self._last is None
        if self._parse:
            table = table_of_lines(self._name, lines, self._parse, skipped)
        else:
            lines = (self._head or []) + lines
            table = read_text(self._name, "\n".join(line for _, line in lines), context)
            table = replace(table, lines=np.array([number for number, _ in lines])[table.lines - 1])
        log, timing = None, deepcopy(self._timing)
        if len(table):
            nodes, readings = read_ranges(self._nodes, table, context)
            # A few readings cannot show that an id in both columns is one node.
            context.seen_ids = context.ids or ("apart" if readings.tag_first else "shared")
            data = readings.table
            nodes, readings = tag_to_anchor(nodes, readings, context)
            if nodes.in_degrees and self._nodes is NO_NODES:
                raise InputError(
                    f"{self._name}: to follow a log with anchors in degrees, give a file of nodes"
                )
            log = timing.log(nodes, *timing.sort(readings, context), context)
        if starting:
            if not (log and len(log.times) and data):
                raise InputError(f"{self._name}: no line has a reading from a tag to a listed anchor")
            if not (self._parse or data.header or timing.clock.timed or len(lines) > 5):
                raise InputError(f"{self._name}: a table needs a header")
            self._last, settled = log, dict[str, Any](unlisted=context.options.unlisted or "sensor")
            if not self._parse:
                self._head = [line for line in lines if line[0] < data.lines[0]]
                settled["delimiter"] = table.delimiter
                # A single row could not show again that its first column is the time.
                if timing.clock.timed and not data.header:
                    settled["columns"] = {**context.options.columns, "time": "1"}
            self._context = context.with_options(**settled)
        if not trial:
            self._timing, self._skipped = timing, self._skipped + len(skipped)
        return log

    def _with_new_notices(self, log: Log | None, told: tuple[str, ...] = ()) -> Log | None:
        if self._last is None:
            return None
        new = list(told)
        for notice in self._context.notices:
            kind = re.sub(r"'[^']*'|\(.*|[\d,.]+|s\b", "", notice)
            if kind not in self._said and len(self._said) < MOST_NOTICES:
                self._said.add(kind)
                new.append(notice)
        self._context.notices.clear()
        if log is not None:
            return replace(log, network=replace(log.network, notices=tuple(new)))
        changes: dict[str, Any] = dict.fromkeys(_BY_RANGE, ()) | {"notices": tuple(new)}
        return (
            replace(self._last, network=replace(self._last.network, **changes), times=np.zeros(0))
            if new
            else None
        )
