"""Read a log while it is being written."""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from snl.errors import InputError, plural, quote
from snl.io.assemble import network_of
from snl.io.context import Context
from snl.io.dispatch import read_node_source
from snl.io.formats.delimited import plain_text, read_text
from snl.io.formats.devices import LONGEST, is_torn, line_format, table_of_lines
from snl.io.formats.patterns import LineFormat
from snl.io.logs import Timing, tag_to_anchor
from snl.io.tables.column_names import is_known
from snl.io.tables.nodes import NO_NODES
from snl.io.tables.ranges import read_ranges
from snl.io.tables.table import COMMENT_MARKS, Table
from snl.io.tables.unsupported import refuse_format
from snl.model.load_options import check_options
from snl.model.log import LogPart

Lines = list[tuple[int, str]]
# A log may start with this many lines that are not understood, such as a device's help text.
PATIENCE = 300
MOST_NOTICES, MOST_SHAPES = 100, 1000
# Lines have the same *shape* if they differ only in words that have digits.
_NUMBERED_WORD = re.compile(r"\b[^\W\d]*\d\w*")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|]) *"(?:[^"]|"")*$')


class LogReader:
    """Turns lines into logs of just their readings, in bounded memory. The keywords are those of `load`.

    It must not matter how many lines come at once. So the format is settled line by line, and a line of a new
    shape is read by itself, where it cannot spoil its neighbours. Ids, not numbers, match the parts' nodes.

    >>> reader = LogReader([("id", "x", "y"), ("A", 0, 0), ("B", 6, 0)])
    >>> reader.feed(["time,A,B"]), reader.feed(["0.1,5,5"])
    ([], [<Log: 1 tags, 2 anchors, 2 readings, 2-D>])
    """

    def __init__(self, nodes: Any = None, name: str = "log", **options: Any) -> None:
        self._name, self._context = name, Context(check_options(options), as_log=True)
        self._nodes = NO_NODES if nodes is None else read_node_source(nodes, self._context)
        self._timing = Timing(in_parts=True)
        self._parse: LineFormat | None = line_format(name, "", self._context, use_pattern=True)
        # A table's lines above its data, and the lines that wait for a file's first reading.
        self._head: Lines = []
        self._waiting: Lines = []
        self.started = self._reopened = False
        self._recent, self._shapes, self._said = deque[str](maxlen=50), set[str](), set[str]()
        self._count = self._skipped = 0
        self._problem = InputError(f"{name}: there are no readings")

    def feed(self, lines: Sequence[str]) -> list[LogPart]:
        """The readings in these whole lines."""
        cleaned = [
            plain_text(self._name, line[:LONGEST]).strip("\n\0\ufeff").replace("\n", " ") for line in lines
        ]
        rest = deque((self._count + place, line) for place, line in enumerate(cleaned, 1) if line.strip())
        self._count += len(lines)
        self._recent.extend(line for _, line in rest)
        while rest and (self._reopened or not self.started):
            self._waiting.append(rest.popleft())
            rest.extendleft(reversed(self._start_again() if self.started else self._start()))
        return list(self._go_on(list(rest)))

    def end_file(self, rest: str = "", torn: bool = False) -> list[LogPart]:
        """The readings in a last line that has no line end, unless it is `torn`. A new file may follow."""
        torn = bool(rest.strip()) and (torn or is_torn(rest, list(self._recent)[1:]))
        parts = [] if torn else self.feed([rest])
        if self._waiting and not self.started:
            parts += self._go_on(self._start(last_chance=True))
        if torn:
            self._context.note(self._name, f"skipped its last line, which seems torn: {quote(rest[-37:])}")
        self._skipped += len(self._waiting)
        self._waiting, self._count, self._reopened = [], 0, bool(self._head)
        return parts

    def close(self) -> None:
        """Raise if no reading was ever understood."""
        if not self.started:
            raise self._problem
        if self._skipped:
            count = plural(self._skipped, "line")
            self._context.note(self._name, f"skipped {count} without a reading in all")

    def notices(self) -> list[str]:
        """Those since the last call that are new in kind."""
        news = []
        for notice in self._context.notices:
            kind = re.sub(r"'[^']*'|\(.*|[\d,.]+|s\b", "", notice)
            if kind not in self._said and len(self._said) < MOST_NOTICES:
                self._said.add(kind)
                news.append(notice)
        self._context.notices.clear()
        return news

    def _start(self, last_chance: bool = False) -> Lines:
        """Once the waiting lines tell the format, they are given back."""
        text, before = "\n".join(line for _, line in self._waiting), list(self._context.notices)
        if not self._context.options.pattern:
            self._parse = line_format(self._name, text, self._context)
        lines = [line for line in self._waiting if self._parse or not _OPEN_QUOTE.search(line[1])]
        headers = [place for place, (_, line) in enumerate(lines) if _names(line) > 1 and not self._parse]
        # A bad line below the header must not hide that the latest can be read.
        shorter = [lines[: place + 1] + lines[-1:] for place in headers[-1:] if place < len(lines) - 2]
        last_chance |= len(self._waiting) > PATIENCE
        for some in (lines, *shorter):
            try:
                self.started = self._settle(some, last_chance)
            except InputError as error:
                self._problem = error if some is lines else self._problem
                continue
            finally:
                self._context.notices[:] = before
            lines, self._waiting = (self._waiting, []) if self.started else ([], self._waiting)
            return lines
        # Under a header of known names, more rows will not help.
        if len(self._waiting) > PATIENCE or (headers and headers[0] < len(lines) - 5):
            if not self._parse:
                refuse_format(self._name, text)
            raise self._problem
        return []

    def _settle(self, lines: Lines, last_chance: bool) -> bool:
        """Fix the format by these lines. False if it takes a second time to tell the clock's unit."""
        timing, context = deepcopy(self._timing), self._context
        part, table = self._read(lines, timing)
        if not (part and table):
            raise InputError(f"{self._name}: no line has a reading from a tag to a listed anchor")
        if not (self._parse or table.header or timing.clock.timed or len(lines) > 5):
            raise InputError(f"{self._name}: a table needs a header")
        if timing.clock.undecided and not last_chance:
            return False
        settled = dict[str, Any](unlisted=context.options.unlisted or "sensor")
        if not self._parse:
            self._head, settled["delimiter"] = (
                [line for line in lines if line[0] < table.lines[0]],
                table.delimiter,
            )
            # A single row could not show again that its first column is the time.
            if timing.clock.timed and not table.header:
                settled["columns"] = {**context.options.columns, "time": "1"}
        self._context, self._timing.clock = context.with_options(**settled), timing.clock.settled()
        return True

    def _start_again(self) -> Lines:
        """Once a new file has a reading, the waiting lines are given back. Its header may be new."""
        old, headers = self._head, [[line] for line in self._waiting[:-1] if _names(line[1])]
        before, part = list(self._context.notices), None
        for head in (*headers[-1:], old):
            self._head = head
            with suppress(InputError):
                if part := self._read(self._waiting[-1:], deepcopy(self._timing))[0]:
                    break
        self._context.notices[:] = before
        if not part and len(self._waiting) <= PATIENCE:
            return []
        lines, self._waiting, self._reopened = self._waiting, [], False
        return lines

    def _go_on(self, lines: Lines) -> Iterator[LogPart]:
        """Lines of shapes that have had readings are read together, which is quicker."""
        usual: Lines = []
        head = {text for _, text in self._head}
        for number, text in (line for line in lines if line[1] not in head):
            if (shape := _NUMBERED_WORD.sub("0", text)) in self._shapes:
                usual.append((number, text))
                continue
            yield from self._readable(usual)
            usual, parts = [], list(self._readable([(number, text)]))
            if parts:
                self._shapes = self._shapes | {shape} if len(self._shapes) < MOST_SHAPES else {shape}
            yield from parts
        yield from self._readable(usual)

    def _readable(self, lines: Lines) -> Iterator[LogPart]:
        """A line that cannot be read costs only itself."""
        if not lines:
            return
        timing, problem = deepcopy(self._timing), f"it has no reading: {quote(lines[0][1])}"
        try:
            part = self._read(lines, timing)[0]
        except InputError as error:
            part, problem = None, str(error).removeprefix(self._name).partition(": ")[2]
        if part:
            self._timing, self._skipped = timing, self._skipped + len(lines) - len(set(part.lines.tolist()))
            yield part
        elif len(lines) > 1:
            yield from self._readable(lines[: len(lines) // 2])
            yield from self._readable(lines[len(lines) // 2 :])
        elif not lines[0][1].lstrip().startswith(COMMENT_MARKS):
            self._skipped += 1
            self._context.note(
                self._name, f"skipped row {lines[0][0]}, and will skip others like it: {problem}"
            )

    def _read(self, lines: Lines, timing: Timing) -> tuple[LogPart | None, Table | None]:
        """The readings, if there are any, and their table. They move `timing` on."""
        context = self._context
        if self._parse:
            table = table_of_lines(self._name, lines, self._parse, [])
        else:
            lines = self._head + lines
            table = read_text(self._name, "\n".join(line for _, line in lines), context)
            table = replace(
                table, lines=np.array([number for number, _ in lines], dtype=np.intp)[table.lines - 1]
            )
        if not len(table):
            return None, None
        with np.errstate(over="ignore", invalid="ignore"):
            nodes, readings = read_ranges(self._nodes, table, context)
            # A few readings cannot show that an id in both columns is one node.
            context.seen_ids = context.ids or ("apart" if readings.tag_first else "shared")
            data = readings.table and replace(readings.table, delimiter=table.delimiter)
            nodes, readings = tag_to_anchor(nodes, readings, context)
            if nodes.in_degrees and self._nodes is NO_NODES:
                raise InputError(
                    f"{self._name}: to follow a log with anchors in degrees, give a file of nodes"
                )
            readings, times, rows = timing.sort(readings, context)
            if not len(times):
                return None, None
            # A wrong unit shows in the first lines, and looking for one is slow.
            network = network_of(nodes, readings, context, check_scale=lines[-1][0] < PATIENCE)
        listed = int(self._nodes.is_anchor.sum())
        return LogPart(network, times, timing.clock.start, timing.clock.timed, None, rows, listed), data


def _names(line: str) -> int:
    """How many of its cells are known names of columns."""
    return sum(map(is_known, re.split("[,;\t|]", line) if re.search("[,;\t|]", line) else line.split()[:1]))
