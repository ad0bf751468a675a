"""From readings, in the order in which they arrive, to complete fixes, each given once.

Every choice is made reading by reading, so it does not matter how many came in one read. Only `wait` looks at
a real clock.
"""

from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import numpy as np

from snl import budgets
from snl.model.log import LogPart
from snl.numerics.arrays import Floats

# Seconds of silence that complete a fix: if it has as many readings as the one before, and if it has fewer.
PATIENCE, LONG_PATIENCE = 0.5, 5.0
# A tag is called silent after this many seconds, and this many times the longest of its recent pauses.
SILENCE, PAUSES = 2.0, 3
# Readings of this many times in a row that are all behind their tag's clock are no stragglers; from one
# anchor alone it takes more. If the first is behind by over so many seconds, the clock has restarted.
TIMES_BEHIND, LONGEST_BACKLOG, RESTART = 3, 50, 1.0
# Bounds on memory, for a broken clock: a tag's incomplete fixes, and its readings in one or behind its clock.
MOST_WAITING, MOST_READINGS = 16, 1000
# The columns of a reading's numbers. From ANCHOR on, they are its anchor's error, offset and place.
TIME, DISTANCE, ERROR, SIGMA, LOWER, UPPER, ANCHOR = range(7)


@dataclass(frozen=True)
class Reading:
    anchor: str
    time: float
    numbers: Floats


@dataclass(frozen=True)
class Fix:
    """All readings of a tag at one time. If its clock may have `stepped`, no earlier time is trusted."""

    tag: str
    height: float
    offset: float
    readings: list[Reading]
    stepped: bool


@dataclass(frozen=True)
class Event:
    """A tag fell "silent" after `time`, its clock made a "restart" there, or readings of then came "late"."""

    event: str
    tag: str
    time: float


@dataclass
class _Tag:
    name: str
    height: float
    offset: float
    # The incomplete fixes by their times, and the latest readings if they are older than the last fix.
    waiting: dict[float, list[Reading]] = field(default_factory=dict)
    behind: list[Reading] = field(default_factory=list)
    # The readings since its clock last fell, if it has not yet passed the latest time that it had shown.
    overtaken: deque[Reading] = field(default_factory=lambda: deque(maxlen=MOST_READINGS))
    # The times of its first and last complete fixes, the last one's size, and the pauses between recent ones.
    first: float = np.inf
    last: float = -np.inf
    size: int = 0
    pauses: deque[float] = field(default_factory=lambda: deque(maxlen=8))
    # Whether readings have come for a fix that had seemed complete, and whether its clock may have stepped.
    repeats: bool = False
    stepped: bool = True
    # When it was last heard, by the real clock and by the log's; and the log's clock at its last fix.
    heard: float = 0.0
    heard_in_log: float = 0.0
    fixed_in_log: float = 0.0

    @property
    def silence(self) -> float:
        return max(SILENCE, PAUSES * max(self.pauses, default=0))


class Assembler:
    """Memory is bounded however long the log is. `now` is the time on any steady clock, in seconds."""

    def __init__(self) -> None:
        # Both are in the order in which the tags were last heard. The `active` ones are not silent.
        self._tags: dict[str, _Tag] = {}
        self._active: dict[str, _Tag] = {}
        # The log's clock is the sum of the tags' own steps, since each may count from a zero of its own.
        self._elapsed, self._timed = 0.0, True
        self._whole_lines, self._listed = False, 0
        self.late = 0

    def add(self, part: LogPart, now: float) -> Iterator[Fix | Event]:
        network, anchors = part.network, part.anchor_numbers
        columns = part.times, network.distances, network.range_errors, network.sigmas, network.range_limits
        of_anchors = network.anchor_errors, network.offsets[len(part.tag_ids) :], network.anchors
        rows = np.column_stack([*columns, *(column[anchors] for column in of_anchors)])
        self._listed, self._timed = part.listed, part.timed
        lines: dict[tuple[int, int], list[Reading]] = {}
        for row in np.argsort(part.lines, kind="stable").tolist():
            reading = Reading(network.anchor_ids[anchors[row]], float(part.times[row]), rows[row].copy())
            lines.setdefault((part.lines[row], part.tags[row]), []).append(reading)
        for (_, number), readings in lines.items():
            name = part.tag_ids[number]
            tag = self._tags.pop(name, None) or _Tag(name, network.heights[number], network.offsets[number])
            self._whole_lines |= len(readings) > 1 and readings[0].time == readings[1].time
            was_active = self._active.pop(name, None) is not None
            self._tags[name] = self._active[name] = tag
            if was_active and self._timed and tag.pauses:
                latest = max(tag.waiting, default=tag.last)
                if readings[0].time - latest > tag.silence:
                    yield from self._complete(tag, np.inf)
                    yield Event("silent", name, latest)
            for reading in readings:
                yield from self._take(tag, reading)
            yield from self._complete_if_full(tag)
            tag.heard, tag.heard_in_log = now, self._elapsed
            yield from self._left_behind()

    def wait(self, now: float) -> Iterator[Fix | Event]:
        """What silence completes."""
        for tag in list(self._active.values()):
            waited, full = now - tag.heard, all(len(each) >= tag.size for each in tag.waiting.values())
            if waited > (PATIENCE if full else LONG_PATIENCE):
                yield from self._complete(tag, np.inf)
            if waited > tag.silence and not tag.waiting:
                yield from self._fall_silent(tag)

    def finish(self) -> Iterator[Fix | Event]:
        """All that is waiting."""
        for tag in self._active.values():
            yield from self._flush(tag)

    def _take(self, tag: _Tag, reading: Reading) -> Iterator[Fix | Event]:
        """A reading completes earlier fixes. One that is too old is held until the next say why."""
        if reading.time > (latest := max(tag.waiting, default=tag.last)):
            tag.overtaken.clear()
        elif tag.overtaken or reading.time < latest:
            tag.overtaken.append(reading)
            if _runs_on(tag.overtaken):
                # What is waiting was timed by the old clock, and must not mix with the new one's readings.
                yield from self._complete(tag, np.inf)
                tag.stepped = True
        if tag.behind and not tag.behind[-1].time <= reading.time <= tag.last:
            yield from self._skip(tag)
        if reading.time > tag.last:
            yield from self._complete(tag, reading.time)
            tag.waiting.setdefault(reading.time, []).append(reading)
            if len(tag.waiting) > MOST_WAITING or len(tag.waiting[reading.time]) >= MOST_READINGS:
                yield from self._complete(tag, np.inf)
            return
        tag.behind.append(reading)
        if tag.behind[0].time == tag.last:
            tag.repeats = True
            yield from self._skip(tag)
        elif len(tag.behind) >= MOST_READINGS or _runs_on(tag.behind):
            yield from self._restart_if_far(tag)
            if len(tag.behind) >= MOST_READINGS:
                yield from self._skip(tag)

    def _skip(self, tag: _Tag) -> Iterator[Event]:
        late, tag.behind = tag.behind, []
        self.late += len(late)
        yield from (Event("late", tag.name, time) for time in dict.fromkeys(each.time for each in late))

    def _restart_if_far(self, tag: _Tag) -> Iterator[Fix | Event]:
        """Finish what the old clock began, and take the readings that were behind it as a new log's first."""
        if tag.last - tag.behind[0].time > min(RESTART, (tag.last - tag.first) / 2):
            readings, tag.behind = tag.behind, []
            yield from self._complete(tag, np.inf)
            yield Event("restart", tag.name, readings[0].time)
            tag.first, tag.last = np.inf, -np.inf
            for reading in readings:
                yield from self._take(tag, reading)

    def _complete_if_full(self, tag: _Tag) -> Iterator[Fix]:
        """A fix is full once it has a line of its own, or has heard every anchor."""
        if tag.waiting and not tag.repeats:
            time = min(tag.waiting)
            if self._whole_lines or len({each.anchor for each in tag.waiting[time]}) == self._listed:
                yield from self._complete(tag, np.nextafter(time, np.inf))

    def _complete(self, tag: _Tag, before: float) -> Iterator[Fix]:
        for time in sorted(time for time in tag.waiting if time < before):
            if tag.last > -np.inf and self._timed:
                tag.pauses.append(time - tag.last)
                self._elapsed = max(self._elapsed, tag.fixed_in_log + time - tag.last)
            fix = Fix(tag.name, tag.height, tag.offset, tag.waiting.pop(time), tag.stepped)
            tag.first, tag.last, tag.size = min(tag.first, time), time, len(fix.readings)
            tag.fixed_in_log, tag.stepped = self._elapsed, False
            yield fix

    def _flush(self, tag: _Tag) -> Iterator[Fix | Event]:
        """No more readings will tell, so those behind the clock are a restart if they make up a whole fix."""
        if len(tag.behind) >= max(tag.size, 2) and len({each.anchor for each in tag.behind}) > 1:
            yield from self._restart_if_far(tag)
        yield from self._skip(tag)
        yield from self._complete(tag, np.inf)

    def _fall_silent(self, tag: _Tag) -> Iterator[Fix | Event]:
        del self._active[tag.name]
        yield from self._flush(tag)
        yield Event("silent", tag.name, tag.last)

    def _left_behind(self) -> Iterator[Fix | Event]:
        """The tags that have been silent while the others went on. Of too many, the oldest is forgotten."""
        silent = []
        for tag in self._active.values():
            if (waited := self._elapsed - tag.heard_in_log) <= SILENCE:
                break
            silent += [tag] * (waited > tag.silence)
        for tag in silent:
            yield from self._fall_silent(tag)
        if len(self._tags) > budgets.MOST_RECALLED_TAGS:
            oldest = self._tags.pop(next(iter(self._tags)))
            yield from self._fall_silent(oldest) if oldest.name in self._active else ()


def _runs_on(readings: Collection[Reading]) -> bool:
    """Whether these look like the log itself, and not like stragglers or one anchor's backlog."""
    times, anchors = len({each.time for each in readings}), len({each.anchor for each in readings})
    return times >= (TIMES_BEHIND if anchors > 1 else LONGEST_BACKLOG)
