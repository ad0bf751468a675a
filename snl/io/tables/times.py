"""The times of a log: numbers, dates, or mere counts of its rounds."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta

import numpy as np

from snl.errors import quote
from snl.io.context import Context
from snl.io.tables.cells import MISSING, is_number, parse_numbers
from snl.io.tables.column_names import COUNTERS, DATES, TIMES, words_of
from snl.io.tables.columns import chosen_columns, headings, read_lengths
from snl.io.tables.table import Table, as_texts
from snl.model.load_options import PER_SECOND
from snl.model.network import LARGEST
from snl.numerics.arrays import Floats

DAY = 86_400
_CLOCK = re.compile(
    r"(?<![\d:])(\d{1,2}):(\d\d)(?::(\d\d))?(?:[.,:](\d+))?\s*(?:([AP])\.?M\.?)?"
    r"\s*(?:(Z|UTC|GMT)?([-+]\d\d):?(\d\d)?(?!\d)|(Z|UTC|GMT))?",
    re.IGNORECASE,
)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_SPELLED = {"s": "s sec secs second seconds", "ms": "ms msec millis millisecond milliseconds"}
_SPELLED |= {"us": "us μs usec micros microsecond microseconds", "ns": "ns nsec nanos nanosecond nanoseconds"}
_UNITS = {word: unit for unit, words in _SPELLED.items() for word in words.split()}
_LONG = {"min": 60, "minutes": 60, "h": 3600, "hours": 3600}


def time_columns(table: Table, context: Context) -> list[int]:
    """The column of times, after that of dates if they stand apart; failing both, one that counts rounds."""
    if not context.as_log or context.options.columns.get("time", "") is None:
        return []
    taken = chosen_columns(table, ["a", "b", "distance", "time"], context.options)
    names = {index: name for index, name in enumerate(headings(table)) if index not in taken.values()}
    if not table.header and "time" not in taken:
        return [0] if 0 in names and _are_times(table) else []
    times = [taken["time"]] if "time" in taken else []
    times += [index for index, name in names.items() if name.key in TIMES]
    times += [index for index, name in names.items() if name.hint == "time"]
    # ROS splits a stamp into its seconds and nanoseconds.
    endings = {
        "".join(words_of(title)[-1:]).rstrip("s"): index for index, title in enumerate(table.header or ())
    }
    nanoseconds = endings.get("nanosec", endings.get("nsec"))
    if nanoseconds is not None and "sec" in endings and taken.get("time", endings["sec"]) == endings["sec"]:
        return [endings["sec"], nanoseconds]
    dates = [index for index, name in names.items() if name.key in DATES]
    if times and not (len(table) and _CLOCK.fullmatch(table.take(slice(1)).column(times[0])[0])):
        return times[:1]
    return dates[:1] + times[:1] or [index for index, name in names.items() if name.key in COUNTERS][:1]


def _are_times(table: Table) -> bool:
    """Whether the first column of a table without a header holds times."""
    cells = table.take(slice(200)).column(0).tolist()
    if all(map(_CLOCK.search, cells)):
        return True
    with suppress(ValueError):
        values = np.array([cell.replace(",", ".") for cell in cells], dtype=float)
        return bool(
            (np.diff(values) >= 0).all() and (table.width > 3 or (values % 1).any() or "." in cells[0])
        )
    return False


@dataclass
class Clock:
    """Turns the stamps of one log into seconds, also when it comes in parts. `start` is time 0 of dates."""

    timed: bool = True
    start: datetime | None = None
    # Whether its numbers might be a spreadsheet's days, which only a second time can tell.
    undecided: bool = False
    _unit: str | None = None
    _first_day: str = ""
    _day_first: bool = True
    _in_days: bool | None = None
    _zero: float | None = None
    _latest: float | None = None

    def restarted(self) -> "Clock":
        """The clock for another file about the same hours."""
        return replace(self, _latest=None, _unit=None)

    def settled(self) -> "Clock":
        """The clock for reading the same log again in parts, all in the unit that its first stamps had."""
        return replace(self, _latest=None, _in_days=bool(self._in_days))

    def read(self, table: Table, columns: list[int], context: Context) -> Floats:
        """The time of each row, NaN where it is blank."""
        if len(columns) > 1 and table.header and "sec" in table.header[columns[0]].lower():
            whole, part = read_lengths(table, columns, "the time", context)[0]
            return whole + part / 1e9
        cells = table.column(columns[-1])
        if len(columns) > 1:
            cells = np.where(cells == "", "", table.column(columns[0]) + " " + cells)
        # Rows of one time follow each other.
        fresh = np.append(True, cells[1:] != cells[:-1])
        table, texts = table.take(fresh), ["" if text.lower() in MISSING else text for text in cells[fresh]]
        first = next(filter(None, texts), "0")
        if is_number(first) and not re.fullmatch(r"\d\d?\.\d\d?\.\d{2,4}", first):
            times = self._numbers(table, columns[-1], texts, context)
        else:
            times = self._dates(table, texts, context)
        for row in np.flatnonzero(np.abs(times) >= LARGEST)[:1]:
            raise table.error(row, f"the time {quote(texts[row])} is too large")
        return times[np.cumsum(fresh) - 1]

    def _numbers(self, table: Table, column: int, texts: list[str], context: Context) -> Floats:
        values, _ = parse_numbers(table, as_texts(texts), np.arange(len(table)), "the time", context)
        name, title = headings(table)[column], table.header[column] if table.header else ""
        words = [name.remark, *reversed(words_of(title))]
        unit = context.options.time_unit or next((_UNITS[word] for word in words if word in _UNITS), None)
        if not unit and (factor := next((_LONG[word] for word in words if word in _LONG), 0)):
            return values * factor
        # Counted from 1970, the years 2001 to 2096 are 1e9 to 4e9 seconds.
        least = np.fmin.reduce(values)
        since_1970 = next((unit for unit, per in PER_SECOND.items() if 1e9 <= least / per < 4e9), None)
        if self._unit:
            since_1970 = None if self._unit == "s" and since_1970 != "s" else self._unit
        elif np.isfinite(least):
            self._unit = since_1970 or "s"
        steps = np.abs(np.diff(values))
        self.undecided = self._in_days is None and not unit and not len(steps) and 36_526 < least < 73_051
        if self._in_days is None and len(steps):
            # A spreadsheet's dates are days since 1900, so that readings lie tiny fractions apart.
            self._in_days = (
                not unit
                and 36_526 < least < 73_051
                and bool(np.median(steps) < 1e-3 or name.key in DATES | {"datetime"})
            )
        if self._in_days:
            context.note(table.name, "took its times for a spreadsheet's days; --time-unit s changes that")
            return np.round((values - 25_569) * DAY, 5)
        if name.key in COUNTERS and not (unit or since_1970 or "time" in context.options.columns):
            self.timed = False
        elif not unit and since_1970 not in (None, "s"):
            context.note(table.name, f"took its times for {since_1970} since 1970; --time-unit changes that")
        elif not unit and not since_1970 and len(values) > 2 and np.median(steps) >= 10:
            context.note(table.name, "took its times for seconds; if they are not, give --time-unit ms or us")
        return values / PER_SECOND[unit or since_1970 or "s"]

    def _dates(self, table: Table, texts: list[str], context: Context) -> Floats:
        stamps = [_split_stamp(text) for text in texts]
        days = list(dict.fromkeys(day for day, _, _ in stamps if day))
        if not self._first_day and next(day for (day, _, _), text in zip(stamps, texts, strict=True) if text):
            self._first_day = days[0]
        numbers = self._day_numbers(days, table, context)
        for row, (day, clock, _) in enumerate(stamps):
            if texts[row] and (np.isnan(clock) or numbers.get(day) is None):
                raise table.error(
                    row, f"the time {quote(texts[row])} is no number, and no date like 2025-03-31 14:05:00.1"
                )
        seconds = np.array([seconds for _, seconds, _ in stamps])
        known = np.flatnonzero(~np.isnan(seconds))
        if not self._first_day:
            # A time of day that falls by more than half a day has passed midnight.
            latest = seconds[known[0]] if self._latest is None else self._latest
            seconds[known] -= DAY * np.cumsum(np.round(np.diff(seconds[known], prepend=latest) / DAY))
            self._latest = seconds[known[-1]]
            return seconds
        origin = numbers[self._first_day] or 1
        if self._zero is None:
            self._zero = float(np.floor(seconds[known[0]]))
        with suppress(OverflowError):
            zone = UTC if stamps[known[0]][2] else None
            self.start = datetime.fromordinal(origin).replace(tzinfo=zone) + timedelta(seconds=self._zero)
        elapsed = np.array([(numbers.get(day) or origin) - origin for day, _, _ in stamps]) * DAY
        # Stamps are whole nanoseconds, which the sum must not blur.
        return np.round(elapsed - self._zero + seconds, 9)

    def _day_numbers(self, days: list[str], table: Table, context: Context) -> dict[str, int | None]:
        """Where 01/02 could be either of two days, the order that reads more dates and spans fewer wins."""
        if not self._first_day:
            return {"": 0}
        ordinals = {
            order: {day: _day(day, order) for day in [self._first_day, *days]} for order in (True, False)
        }

        def doubt(order: bool) -> tuple[int, int, bool]:
            valid = [number for number in ordinals[order].values() if number] or [0]
            return (
                list(ordinals[order].values()).count(None),
                max(valid) - min(valid),
                order != self._day_first,
            )

        self._day_first = min(ordinals, key=doubt)
        if ordinals[True] != ordinals[False] and doubt(True)[0] == doubt(False)[0] == 0:
            part = "day" if self._day_first else "month"
            context.note(table.name, f"took the {part} to come first in {quote(self._first_day)}")
        return ordinals[self._day_first]


def _split_stamp(text: str) -> tuple[str, float, bool]:
    """The date's text, the seconds since its midnight, and whether a stated zone made those UTC."""
    if not (clock := _CLOCK.search(text[:80])):
        return text, 0.0 if text else np.nan, False
    first, second, third, fraction, half, _, zone_hours, zone_minutes, utc = clock.groups()
    hours, minutes, seconds = int(first), int(second), int(third or 0)
    if fraction and not third:
        # A spreadsheet shows 14:05:07.3 as 05:07.3.
        hours, minutes, seconds = 0, hours, minutes
    if half:
        hours = hours % 12 + 12 * (half.upper() == "P")
    if minutes > 59 or seconds > 60:
        return "", np.nan, False
    total = 3600 * hours + 60 * minutes + seconds
    if zone_hours:
        total -= 3600 * int(zone_hours) + 60 * int(zone_hours[0] + (zone_minutes or "0"))
    day = (text[: clock.start()].removesuffix("T") + " " + text[clock.end() :]).strip(" ,_")
    return day, total + float(f"0.{fraction or 0}"), bool(zone_hours or utc)


def _day(text: str, day_first: bool) -> int | None:
    """The ordinal of a date such as 2025-03-31, 31.3.2025, 3/31/25 or Mar 31, 2025."""
    if len(text) > 60:
        return None
    parts = re.findall(r"\d+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text))
    named = [_MONTHS.index(word[:3]) + 1 for word in words_of(text) if word[:3] in _MONTHS]
    if named and len(parts) == 2:
        parts.insert(1, str(named[0]))
    elif len(parts) == 3 and len(parts[0]) < 4 and not day_first and "." not in text:
        parts[:2] = parts[1::-1]
    with suppress(ValueError, OverflowError):
        year, month, day = map(int, parts if parts and len(parts[0]) == 4 else parts[::-1])
        return date(year + 2000 * (year < 100), month, day).toordinal()
    return None
