"""The words and figures about a whole result."""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from dash import html

import snl
from snl.errors import plural
from snl.numerics.arrays import Floats
from snl.plot import captions

from ..widgets import attributes, glyph, sentence
from .glossary import STATUSES, length, messages, term
from .tabs import Shown

LISTED = 5
LIMITS = {"exact": "exact ranges", "stated": "stated limits", "learned": "learned limits", "sigma": "sigmas"}


def limits_of(result: Any) -> str:
    """What its circles rest on: a key of `LIMITS`."""
    stated = result.assumptions
    loose = any(stated.get(name) for name in ("error", "rel_error", "nlos", "range_errors"))
    limits = stated.get("limits") or "stated"
    return "exact" if limits == "stated" and not loose and "pinned" in result.statuses else limits


def states(result: snl.Result) -> list[str]:
    """Each sensor's status, or that its ranges do not fix it."""
    free = captions.unfixed(result) & (np.array(result.statuses, str) != "unbounded")
    return ["not fixed" if loose else status for status, loose in zip(result.statuses, free, strict=True)]


def key(statuses: Sequence[str], network: snl.Network) -> html.Div:
    """The counts, which are also the map's key."""
    counts = [(status, count) for status in STATUSES if (count := statuses.count(status))]
    return html.Div(
        [
            html.Span([glyph(kind.replace(" ", "-")), html.B(f"{count:,}"), term(kind)], className="count")
            for kind, count in [*counts, ("anchors", len(network.anchor_ids))]
        ]
    )


def headline(result: Any, likely: Floats, unit: str) -> list[html.Span]:
    """The median of each kind of radius, and the true error where that is known."""
    figures, limits = [], limits_of(result)
    if len(radii := result.radii[np.isfinite(result.radii)]):
        label = [glyph(f"circles {limits}"), term(f"median radius, proven from {LIMITS[limits]}", limits)]
        figures.append(_figure(label, length(captions.ceiling(np.median(radii), 2), unit, 2)))
    if len(likely := likely[np.isfinite(likely)]):
        label = [glyph("likely"), term(f"median likely radius, {captions.confidence(result)}", "likely")]
        figures.append(_figure(label, length(float(np.median(likely)), unit, 2)))
    if result.rmsd is not None:
        figures.append(_figure([term("rmsd")], length(result.rmsd, unit, 2)))
    if np.isfinite(result.radii).any() and result.rmsd is not None:
        label = [term("outside their circles", "outside")]
        figures.append(_figure(label, str(len(result.outside)), bool(result.outside)))
    return figures


def summary(result: snl.Result) -> list[Any]:
    unit = result.network.unit
    figures = headline(result, captions.statistical_radii(result), unit)
    if result.joint is not None:
        figures.append(
            _figure([term("rmsd bound")], length(captions.ceiling(result.joint.rmsd_bound, 2), unit, 2))
        )
    return [key(states(result), result.network), html.Div(figures)]


def _figure(label: list[Any], value: str, alarm: bool = False) -> html.Span:
    return html.Span([*label, html.B(value)], className="figure alarm" if alarm else "figure")


def offer(shown: Shown) -> list[Any]:
    """One click for the usual next step."""
    result, request = shown.result, shown.request
    if shown.step is not None or not len(result.radii) or request.options.get("estimate_only"):
        return []
    if not shown.tracked and any("snl track" in text for text in result.warnings):
        return [
            html.Span("A tag moves in this log, and one point cannot show that."),
            setter("Show the track", "field-tags", "moving"),
        ]
    if np.isfinite(result.radii).any() or request.options.get("error") == "auto":
        return []
    text = "The dotted circles are likely, not proven: no limit on the errors is stated."
    if request.options.get("error") is not None:
        text = "No circle could be proven from these limits."
    return [html.Span(text), setter("Learn limits, and prove circles", "field-error", "auto")]


def setter(label: str, control: str, value: str) -> html.Button:
    return html.Button(label, className="primary", **attributes(data_set=json.dumps([control, value])))


def outcome(shown: Shown) -> list[Any]:
    """What a what-if did to the radii, and what that rests on."""
    result, before = shown.result, shown.before
    if before is None:
        return []
    parts: list[Any] = [html.B(plural(len(shown.request.changes), "change") + ". ")]
    proven = bool(np.isfinite(before.radii).any() or np.isfinite(result.radii).any())
    pair = [each.radii if proven else each.likely_radii for each in (before, result)]
    if all(map(len, pair)) and (shown.step is None or np.isfinite(result.radii).any()):
        # A sensor with no radius counts as the loosest.
        pair = [np.sort(np.where(np.isnan(radii), np.inf, radii)) for radii in pair]
        median, largest = (
            " → ".join(length(radii[int(share * (len(radii) - 1))], result.network.unit) for radii in pair)
            for share in (0.5, 1)
        )
        parts.append(f"Median {'proven' if proven else 'likely'} radius {median}; largest {largest}. ")
        parts.append(_most_helped(before, result, proven))
    if count := result.assumptions.get("simulated"):
        caution = f"A forecast: it rests on {plural(count, 'simulated measurement')}."
        parts.append(html.Span(caution, className="caution"))
    return parts


def _most_helped(before: snl.Result, after: snl.Result, proven: bool) -> str:
    then, now = (
        dict(zip(each.ids, (each.radii if proven else each.likely_radii).tolist(), strict=True))
        for each in (before, after)
    )
    loose = (name for name, status in zip(before.ids, before.statuses, strict=True) if status != "pinned")
    helped = [name for name in loose if now.get(name, math.inf) < 0.99 * then[name]]
    if not helped:
        return ""
    name = max(helped, key=lambda name: then[name] - now[name])
    fall = " → ".join(length(radii[name], after.network.unit) for radii in (then, now))
    return f"Most helped: {name}, {fall}. "


def reading(title: str, network: snl.Network) -> html.Ul:
    """How the uploaded files were read."""
    counts = (
        f"Read {title} as {plural(len(network.sensor_ids), 'sensor')}, "
        f"{plural(len(network.anchor_ids), 'anchor')} and {plural(len(network.pairs), 'range')} "
        f"in {network.dimension} dimensions."
    )
    unitless = "" if network.unit else " They name no unit: set --unit to see it on the page."
    return messages([counts + unitless, *network.notices])


def diagnosis(shown: Shown) -> list[Any]:
    """What to know about the whole network, shown while no sensor is chosen."""
    result, advice, network = shown.result, shown.advice, shown.result.network
    size = f"{plural(len(result.ids), 'sensor')}, {plural(len(network.pairs), 'range')}."
    hint = html.P(size + " Click a sensor to look into it." * bool(result.ids), className="hint")
    if not result.ids:
        hint = html.P(
            "Nothing is measured yet. “Coverage” shows how well these anchors would place a tag, "
            "and “What if” moves them."
        )
    parts: list[Any] = [html.H2("Diagnosis"), hint]
    warnings = [*result.warnings, *(advice.warnings if advice else ())]
    if warnings := [text for text in dict.fromkeys(warnings) if text not in network.notices]:
        parts.append(messages(warnings, "warnings"))
    parts.append(meanings(states(result)))
    if result.suspect_ranges:
        worst = sorted(result.suspect_ranges, key=lambda each: -abs(np.nan_to_num(each.residual)))
        rows = [
            [
                node(result, each.a),
                node(result, each.b),
                length(each.residual, network.unit),
                omit(each.a, each.b),
            ]
            for each in worst[: 2 * LISTED]
        ]
        parts += [
            html.H3([term("Suspect ranges", "suspect"), f": {len(worst):,}, worst first"]),
            table(("From", "To", term("Residual", "residual"), ""), rows),
        ]
    if advice and advice.suggestions:
        items = [
            html.Li([sentence(each.text), " ", _show(each.a, rank), " ", attempt(each, result)])
            for rank, each in enumerate(advice.suggestions[:LISTED])
        ]
        parts += [html.H3("Measure next"), html.Ol(items, className="advice")]
    elif shown.step is not None and not np.isfinite(result.radii).any():
        parts.append(html.P("These are first estimates, with no circles yet."))
    elif result.ids and result.counts["pinned"] == len(result.ids):
        parts.append(html.P("Every sensor is pinned: the ranges allow one layout only."))
    return parts


def meanings(statuses: Sequence[str]) -> html.Dl:
    entries = [
        (html.Dt([glyph(name.replace(" ", "-")), name]), html.Dd(meaning))
        for name, meaning in STATUSES.items()
        if name in statuses
    ]
    return html.Dl([part for entry in entries for part in entry])


def node(result: snl.Result, name: str) -> Any:
    if name in result.network.anchor_ids:
        return html.Span([glyph("anchors"), name])
    return html.Button(name, className="link", **attributes(data_sensor=name, data_key=f"sensor {name}"))


def _show(name: str, rank: int) -> html.Button:
    marks = attributes(data_sensor=name, data_advice=rank, data_key=f"advice {rank}")
    return html.Button("Show", className="link", **marks, **attributes(aria_label=f"Show advice {rank + 1}"))


def attempt(suggestion: Any, result: snl.Result) -> html.Button | None:
    """Takes the advice, as a what-if. Surveying the only sensor would leave nothing to solve."""
    a, b = suggestion.a, suggestion.b
    if b is None:
        return _change("Try it", f"Try surveying {a}", kind="survey", a=a) if len(result.ids) > 1 else None
    return _change("Try it", f"Try measuring {a} to {b}", kind="measure", a=a, b=b)


def omit(a: str, b: str) -> html.Button:
    return _change("Leave out", f"Leave out {a} to {b}", kind="omit", a=a, b=b)


def _change(label: str, spoken: str, **change: str) -> html.Button:
    return html.Button(
        label, className="link", **attributes(data_change=json.dumps(change), aria_label=spoken)
    )


def table(headers: Sequence[Any], rows: Sequence[Sequence[Any]]) -> html.Table:
    head = html.Thead(html.Tr([html.Th(text, scope="col") for text in headers]))
    return html.Table([head, html.Tbody([html.Tr([html.Td(cell) for cell in row]) for row in rows])])


def rows(result: snl.Result) -> dict[str, Any]:
    """The columns of the table of sensors. JSON has no infinity, so the status tells that."""
    count = len(result.ids)
    columns = {
        # Rounded up, but not for what lies beyond the sixth digit.
        "radius": np.array([captions.ceiling(float(f"{radius:.6g}")) for radius in result.radii]),
        "likely": captions.statistical_radii(result),
        "floor": result.floors,
        "error": result.errors,
    }
    return {
        "id": result.ids,
        "status": states(result),
        "title": "Sensors",
        "unit": result.network.unit,
        "limits": limits_of(result),
        "ranges": np.bincount(result.network.pairs.ravel(), minlength=count)[:count].tolist(),
    } | {
        name: [float(f"{value:.6g}") if math.isfinite(value) else None for value in values.tolist()]
        for name, values in columns.items()
    }
