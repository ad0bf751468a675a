"""What stands above the map, whichever card is open: doubts, the next step, and a what-if's outcome."""

import json
import math
import re
from typing import Any

import numpy as np
from dash import html

import snl
from snl.errors import plural
from snl.numerics.arrays import Floats
from snl.plot import captions

from ..widgets import attributes
from .glossary import in_page_words, length, messages
from .request import scenarios
from .tabs import Shown

# The reader's note that lengths look wrong, with the flag and the value that would mend them.
MISREAD = re.compile(r" look .* give --(unit|coordinate-unit|columns) (\S+)")


def doubts(result: Any) -> html.Ul:
    return messages(captions.doubts(result), "doubts")


def offer(shown: Shown) -> list[Any]:
    """One click for the usual next step. A cause comes before what follows from it."""
    result, request = shown.result, shown.request
    for notice in shown.network.notices:
        if found := MISREAD.search(notice):
            return _offer(
                in_page_words(notice), f"Set it to {found[2]}", found[1].replace("-", "_"), found[2]
            )
    if shown.step is not None or not len(result.radii):
        return []
    if not shown.tracked and any("snl track" in text for text in result.warnings):
        return _offer(
            "A tag moves in this log, and one point cannot show that.", "Show the track", "tags", "moving"
        )
    cut_off = 0 if shown.tracked or request.changes else result.counts["unbounded"]
    if request.scenario and cut_off > len(result.radii) / 10:
        text = f"No chain of ranges joins {plural(cut_off, 'sensor')} to an anchor: the radio range is short."
        reach = f"{_longer_range(request.keys, scenarios()[request.scenario].keys):.2g}"
        return _offer(text, f"Raise it to {reach}", "radio_range", reach)
    if np.isfinite(result.radii).any() or request.options.get("estimate_only"):
        return []
    if request.options.get("error") == "auto":
        return []
    text = "The dotted circles are only likely: no limit on the errors is stated."
    if request.options.get("error") is not None:
        text = "These limits give no circle."
    return _offer(text, "Learn limits from the ranges", "error", "auto")


def _offer(text: str, label: str, field: str, value: str) -> list[Any]:
    button = html.Button(label, className="primary", **attributes(data_set=json.dumps([field, value])))
    return [html.Span(text), button]


def _longer_range(keys: dict[str, Any], preset: dict[str, Any]) -> float:
    """One that gives a sensor as many neighbours as the scenario's had, and is a third longer at least."""
    spacing = keys["size"] / preset["size"] * (preset["sensors"] / keys["sensors"]) ** (1 / keys["dimension"])
    return max(preset["radio_range"] * spacing, 4 / 3 * keys["radio_range"])


def outcome(shown: Shown) -> list[Any]:
    """What a what-if did to the radii, and what that rests on."""
    result, before = shown.result, shown.before
    if before is None:
        return []
    parts: list[Any] = [html.B(plural(len(shown.request.changes) - len(shown.refused), "change") + ". ")]
    circled = bool(np.isfinite(before.radii).any() or np.isfinite(result.radii).any())
    pair = [each.radii if circled else captions.statistical_radii(each) for each in (before, result)]

    def change(sizes: Any) -> str:
        unit = result.network.unit
        return " → ".join(length(captions.ceiling(size) if circled else size, unit) for size in sizes)

    if all(map(len, pair)) and (shown.step is None or np.isfinite(result.radii).any()):
        known = [radii[np.isfinite(radii)] for radii in pair]
        median, largest = (
            change(size(radii) if len(radii) else math.nan for radii in known) for size in (np.median, np.max)
        )
        parts.append(f"Median {'' if circled else 'likely '}radius {median}; largest {largest}. ")
        if any(lacking := [len(radii) - len(some) for radii, some in zip(pair, known, strict=True)]):
            parts.append("Sensors with none: {:,} → {:,}. ".format(*lacking))
        if helped := _most_helped(before, result, pair):
            parts.append(f"Most helped: {helped[0]}, {change(helped[1:])}. ")
    notes = [f"Left out: {in_page_words(reason)}" for reason in dict.fromkeys(shown.refused.values())]
    if count := result.assumptions.get("simulated"):
        notes.insert(0, f"A forecast: it rests on {plural(count, 'simulated measurement')}.")
    return [*parts, html.Span(" ".join(notes), className="caution")]


def _most_helped(
    before: snl.Result, after: snl.Result, pair: list[Floats]
) -> tuple[str, float, float] | None:
    """A sensor, and its radius before and after."""
    now = dict(zip(after.ids, pair[1].tolist(), strict=True))
    helped = [
        (name, radius, now[name])
        for name, status, radius in zip(before.ids, before.statuses, pair[0].tolist(), strict=True)
        if status != "pinned" and now.get(name, math.inf) < 0.99 * radius
    ]
    return max(helped, key=lambda each: each[1] - each[2], default=None)
