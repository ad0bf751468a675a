"""`snl track --follow`: lines in, and a line of JSON out for each fix."""

import json
import os
import re
import sys
from collections.abc import Iterable, Iterator
from threading import Event as Flag
from typing import Any

from snl.cli.interrupt import deferred_stop
from snl.cli.terminal import complain
from snl.errors import plural, quote
from snl.io.log_stream import LogReader
from snl.io.stored.track import fixes_of
from snl.io.tail import CLOSED, REPLACED, Arrival, arriving
from snl.model.log import LogPart
from snl.model.track import Track
from snl.model.track_options import TrackOptions
from snl.tracking.assembly import Event
from snl.tracking.live import Live

# Lines are solved so many at a time. After Ctrl-C, only one more such batch is.
BATCH = 400
MOST_WARNINGS = 200
# What an event also says on standard error, the first time.
WARNINGS = {
    "late": "readings of {tag} at {time} came after a later or the same fix was written, and were skipped",
    "restart": "the clock of {tag} started again at {time}, so its track starts afresh",
}
Line = dict[str, Any]


def follow_log(
    nodes: str | None, log: str, options: TrackOptions, reading: dict[str, Any], events: bool
) -> None:
    name = "standard input" if log == "-" else log
    reader = LogReader(nodes, name, **reading)
    with deferred_stop() as stopping:
        try:
            for line in lines_of(outcomes_of(arriving(log), name, reader, Live(options), stopping)):
                if line.get("event") == "warning":
                    complain("warning", line["text"])
                if events or "event" not in line:
                    print(json.dumps(line, allow_nan=False), flush=True)
        except BrokenPipeError:
            # Nobody reads any more. Python would complain of that again as it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def lines_of(outcomes: Iterable[Track | Event | str]) -> Iterator[Line]:
    """Fixes and events as they are printed. A text is a warning. Other warnings come once a kind."""
    said: set[str] = set()

    def first(kind: str) -> bool:
        if new := kind not in said and len(said) < MOST_WARNINGS:
            said.add(kind)
        return new

    for outcome in outcomes:
        if isinstance(outcome, str):
            yield {"event": "warning", "text": outcome}
        elif isinstance(outcome, Event):
            if outcome.event in WARNINGS and first(outcome.event):
                text = WARNINGS[outcome.event].format(tag=quote(outcome.tag), time=f"{outcome.time:.15g}")
                yield {"event": "warning", "text": text}
            yield vars(outcome)
        else:
            for text in outcome.warnings:
                # The kind of a warning is its first words, without numbers or plurals.
                if first(re.sub(r"[\d,.]+|s\b", "", text)[:30]):
                    yield {
                        "event": "warning",
                        "text": f"{quote(outcome.ids[0])} at {outcome.times[0]:.15g}: {text}",
                    }
            yield from fixes_of(outcome)


def outcomes_of(
    arrivals: Iterable[Arrival], name: str, reader: LogReader, live: Live, stopping: Flag
) -> Iterator[Track | Event | str]:
    """The fixes, events and warnings that these lines give, until their end or until `stopping` is set."""

    def solved(parts: list[LogPart], now: float) -> Iterator[Track | Event | str]:
        yield from reader.notices()
        for part in parts:
            yield from live.add(part, now)

    last = False
    for come in arrivals:
        for start in range(0, len(come.lines), BATCH):
            yield from solved(reader.feed(come.lines[start : start + BATCH]), come.waited)
            if stopping.is_set() and start + BATCH < len(come.lines):
                yield f"{name}: stopped before the end of the lines that had come"
                come, last = Arrival([], "", None, come.waited), True
                break
        if come.end or last:
            yield from solved(reader.end_file(come.rest, torn=stopping.is_set()), come.waited)
        if come.end == REPLACED:
            yield f"{name} was overwritten or replaced, and is read from its start"
        if come.end == CLOSED or last:
            break
        yield from live.wait(come.waited)
        # After Ctrl-C, look once more for what was written just before.
        last = stopping.is_set()
    yield from live.finish()
    if reader.started or not stopping.is_set():
        reader.close()
    yield from reader.notices()
    if live.late:
        yield f"skipped {plural(live.late, 'late reading')} in all"
