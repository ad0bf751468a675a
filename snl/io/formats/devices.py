"""Logs that devices print line by line: the formats that are known, and how any of them becomes a table."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

from snl.errors import InputError, plural, quote
from snl.io.context import Context
from snl.io.formats.delimited import lines_of
from snl.io.formats.nested import holds_readings, message_records, records_table
from snl.io.formats.patterns import NUMBER, STAMP, LineFormat, Parsed, compile_pattern
from snl.io.tables.table import UNUSED, Table

# No device prints longer lines, and searching them could take long.
LONGEST = 20_000
_DWM = ("anchor", "x (m)", "y (m)", "z (m)", "distance (m)")
_LES_ENTRY = re.compile(rf"\b([0-9A-Fa-f]{{4}})\[({NUMBER}),({NUMBER}),({NUMBER})\]=(-?\d+\.\d\d+)(?!\S)")
_LEC = re.compile(r"DIST,(\d{1,2}),(AN0,.*)")
_AT = re.compile(r"AT\+RANGE=tid:(\w+),(.*?)range:\(([^()]*)\)((?:,\w+:\([^()]*\))*)\s*$")
_LEADING_TIME = re.compile(rf"\s*[\[(]?\s*({STAMP}|{NUMBER})\s*[\])]?[\s,;:|>-]*(?:dwm>\s*)?")


def _les(line: str) -> Parsed:
    """DWM1001's `les`: `1A01[0.00,0.00,2.40]=3.87 ... le_us=3000 est[...]`."""
    entries = list(_LES_ENTRY.finditer(line))
    if len(entries) < line.count("]="):
        return [], ""
    records = [dict(zip(_DWM, entry.groups(), strict=True)) for entry in entries]
    return records, line[: entries[0].start()] if entries else ""


def _lec(line: str) -> Parsed:
    """DWM1001's `lec`: `DIST,4,AN0,1A01,0.00,0.00,2.40,3.87,AN1,...,POS,...`."""
    if not (match := _LEC.search(line)):
        return [], ""
    cells = match[2].strip().split(",")
    entries = [cells[6 * place : 6 * place + 6] for place in range(int(match[1]))]
    if not all(
        len(entry) == 6 and re.fullmatch(r"AN\d+,\w+(?:,-?\d+\.\d\d+){4}", ",".join(entry))
        for entry in entries
    ):
        return [], ""
    return [dict(zip(_DWM, entry[1:], strict=True)) for entry in entries], line[: match.start()]


def _at_range(line: str) -> Parsed:
    """Makerfabs' `AT+RANGE=tid:0,mask:0F,seq:7,range:(361,...),rssi:(...),ancid:(0,...)`."""
    if not (match := _AT.search(line)):
        return [], ""
    ranges = match[3].split(",")
    if named := re.search(r"ancid:\(([^()]*)\)", match[4]):
        anchors = [name.strip() for name in named[1].split(",")]
    else:
        # Older firmware has a slot for each anchor, and a mask of those that answered.
        mask = re.search(r"mask:([0-9A-Fa-f]+)", match[2])
        anchors = [str(k) if not mask or int(mask[1], 16) >> k & 1 else "-1" for k in range(len(ranges))]
    if len(anchors) != len(ranges) or not re.fullmatch(rf"{NUMBER}(?:, ?{NUMBER})*", match[3]):
        return [], ""
    pairs = zip(anchors, ranges, strict=True)
    return [{"tag": match[1], "anchor": a, "distance (cm)": d} for a, d in pairs if a != "-1"], line[
        : match.start()
    ]


def _json(line: str, context: Context, name: str, wide: bool) -> Parsed:
    """A message. In a `wide` log any keys will do, since they may be the anchors' ids."""
    start = line.find("{")
    try:
        # Numbers stay text, so that ids and long time stamps keep every digit.
        message = json.loads(line[start:], parse_float=str, parse_int=str) if start >= 0 else None
        records = message_records(message, name, context) if isinstance(message, dict) else []
    except (ValueError, RecursionError):
        return [], ""
    return records if wide or (records and holds_readings(tuple(records[0]))) else [], line[:start]


def line_format(name: str, text: str, context: Context, use_pattern: bool = False) -> LineFormat | None:
    """The parser for these lines, if a known device printed them. `--pattern` applies if `use_pattern`."""
    sample = [line for line in islice(lines_of(text[:1_000_000]), 2000) if len(line) < LONGEST]
    if context.options.pattern:
        return compile_pattern(context.options.pattern, context.options) if use_pattern else None
    start = "\n".join(sample)
    for sign, known in (("]=", _les), ("DIST,", _lec), ("AT+RANGE=", _at_range)):
        if sign in start and any(known(line)[0] for line in sample):
            context.seen_ids = "apart"
            return known
    # In a document that is spread over lines, or a cell of a table, an object is no message.
    if "{" in start and not re.match(r"\s*(?:\[\s*\{|\{\s*\n)", start):
        for wide in (False, True):
            messages = partial(_json, context=context, name=name, wide=wide)
            starts = [before for records, before in map(messages, sample) if records and len(records[0]) > 1]
            if (
                sum(not re.search(r"[,;\t]", each) or bool(_LEADING_TIME.fullmatch(each)) for each in starts)
                > wide
            ):
                return messages
    return None


def read_lines(name: str, text: str, parse: LineFormat, context: Context) -> Table:
    """A row for each reading. Lines that hold none are skipped and counted."""
    skipped: list[int] = []
    table = table_of_lines(
        name, enumerate(lines_of(without_torn_line(name, text, context)), 1), parse, skipped
    )
    if not len(table):
        lines = [line.strip() for line in islice(lines_of(text), 200) if re.search(r"\d", line)] or [
            text.strip()
        ]
        raise InputError(
            f"{name}: no line matches --pattern; one of its lines is {lines[len(lines) // 2][:120]!r}"
        )
    if skipped:
        context.note(
            name, f"skipped {plural(len(skipped), 'line')} without a reading, the first in row {skipped[0]}"
        )
    return table


def table_of_lines(
    name: str, lines: Iterable[tuple[int, str]], parse: LineFormat, skipped: list[int]
) -> Table:
    """The readings in these numbered lines. The numbers of the others are added to `skipped`."""
    stamped = 0

    def records() -> Iterator[tuple[int, dict[str, str]]]:
        nonlocal stamped
        for number, line in lines:
            found, before = parse(line) if len(line) < LONGEST else ([], "")
            if not found and line.strip():
                skipped.append(number)
            # Terminals and loggers put the time before what the device printed.
            stamp = before and _LEADING_TIME.fullmatch(before)
            for record in found:
                if stamp:
                    record["line time"] = stamp[1]
                    stamped += 1
                yield number, record

    table = records_table(name, records())
    header = table.header or ()
    is_time = 2 * stamped > len(table) and not any(key.startswith("time") for key in header)
    return replace(
        table, header=tuple(("time" if is_time else UNUSED) if key == "line time" else key for key in header)
    )


def without_torn_line(name: str, text: str, context: Context) -> str:
    end = text.rfind("\n") + 1
    if not is_torn(text[end:], text[max(end - 20_000, 0) : end].split("\n")[1:]):
        return text
    context.note(name, f"skipped 1 line, the last, which seems torn: {quote(text[end:][-37:])}")
    return text[:end]


def is_torn(last: str, earlier: Sequence[str]) -> bool:
    """Whether a last line that has no line end is cut short, compared with the lines before it."""
    earlier = [line.strip() for line in earlier if re.search(r"\d", line)][-50:]
    if not last.strip() or len(earlier) < 3:
        return False

    def cells(line: str) -> int:
        return len(re.findall(r"[,;\t=|]", line)) or len(line.split())

    def digits(line: str) -> tuple[int, int] | None:
        """How many decimals the number at its end has, or else how many digits."""
        end = re.search(r"(\d{1,30})(\.\d{0,30})?$", line[-64:].rstrip())
        return None if not end else (len(end[2]), 0) if end[2] else (0, len(end[1]))

    own, others = digits(last), [size for size in map(digits, earlier) if size]
    shorter = own is not None and 2 * len(others) > len(earlier) and own < sorted(others)[len(others) // 10]
    return shorter or cells(last) < min(map(cells, earlier))
