"""What snl does not read, refused by its name and with what to do."""

import re
from collections.abc import Iterable

from snl.errors import InputError, quote
from snl.io.tables.column_names import NOT_RANGES, heading
from snl.io.tables.table import Table

INSTEAD = {
    "signal strengths": "log the device's ranges, or turn them into metres with a path-loss model",
    "time differences": "snl does not solve TDoA, so switch the devices to two-way ranging",
    "bearings": "snl does not use angles, so give measured distances, or use a survey adjustment program",
    "times of flight": "multiply them by the signal's speed, halve round trips, and name the column distance",
}
_SECONDS = ("s", "ms", "us", "ns", "ps")
_FORMATS = {
    r"^\$G[A-Z]{4},": "NMEA sentences, which hold a receiver's own positions and no ranges",
    r"^POS,\d+,[0-9A-F]{4},": "the output of a DWM1001 listener, which holds positions and no ranges: "
    "run `lec` or `les` on the tag itself",
    r"RINEX VERSION": "RINEX, whose pseudoranges share a clock error: use a GNSS program",
    r"^%YAML|^---\s*\n(?:.*\n){0,12}?\s*(?:range|distance)s?:": "a YAML stream: export it as CSV, "
    "as `rostopic echo -p` does",
}
_LABELLED = re.compile(r"[^\W\d]\w* ?[:=]\s*[-\[(]?\w")


def refuse_non_ranges(table: Table, columns: Iterable[int]) -> None:
    """Refuse a table that has no distances, if one of these columns holds another kind of measurement."""
    found: dict[str, int] = {}
    for column in columns:
        name = heading(table.header[column] if table.header else "")
        if name.hint in NOT_RANGES:
            found.setdefault(name.hint, column)
        elif name.remark in NOT_RANGES["signal strengths"]:
            found.setdefault("signal strengths", column)
        elif name.remark in (*_SECONDS, "ticks") and not name.is_bookkeeping:
            found.setdefault("times of flight", column)
    # Signal strengths are logged beside everything else.
    for kind in sorted(found, key=lambda kind: kind == "signal strengths")[:1]:
        raise InputError(
            f"{table.name}: {table.title(found[kind])} holds {kind}, which are not distances: {INSTEAD[kind]}"
        )


def refuse_format(name: str, text: str, labels: bool = True) -> None:
    """Refuse a text that could not be read as a table, if it plainly is something else."""
    start = text[:20_000]
    for sign, what in _FORMATS.items():
        if re.search(sign, start, re.MULTILINE):
            raise InputError(f"{name}: this is {what}")
    lines = [line.strip() for line in start.split("\n") if re.search(r"\d", line)]
    if labels and not lines and start.count(" ") > start.count(","):
        raise InputError(f"{name}: there are no numbers in it, so it is no table or log that snl knows")
    labelled = [line for line in lines if _LABELLED.search(line)]
    if labels and 2 * len(labelled) > len(lines):
        raise InputError(
            f"{name}: this is no table, and its lines, such as {quote(labelled[len(labelled) // 2])}, are in "
            "an unknown format: describe them, as in --pattern 'from: {anchor} Range: {distance} m'"
        )
