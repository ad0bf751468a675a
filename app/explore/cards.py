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
from snl.sweeps.run import rmsd_bound

from ..widgets import attributes, glyph, sentence
from .glossary import MEANINGS, STATUSES, length, messages, term
from .tabs import Shown

LISTED = 5
# What a radius rests on, in words that follow it.
BASES = {
    "exact": "proven from exact ranges",
    "stated": "proven from stated limits",
    "sigma": "proven from sigmas",
    "learned": "if the learned limits hold",
    "doubted": "which may miss",
}


def limits_of(result: Any) -> str:
    """What its circles rest on: a key of `BASES`."""
    stated = result.assumptions
    loose = any(stated.get(name) for name in ("error", "rel_error", "nlos", "range_errors"))
    limits = stated.get("limits") or "stated"
    unlimited = isinstance(result, snl.Result) and np.isnan(result.network.range_limits).all()
    exact = limits == "stated" and not loose and (unlimited or "pinned" in result.statuses)
    return "exact" if exact else limits


def basis_of(result: Any) -> str:
    """As `limits_of`, unless anything says that circles miss."""
    return "doubted" if any("miss" in line for line in captions.cautions(result)) else limits_of(result)


def states(result: snl.Result) -> list[str]:
    """Each sensor's status, or that its ranges are in conflict, or do not fix it."""
    free = captions.unfixed(result) & (np.array(result.statuses, str) != "unbounded")
    return np.where(free, "not fixed", captions.states(result)).tolist()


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
    figures, basis = [], basis_of(result)
    if len(radii := result.radii[np.isfinite(result.radii)]):
        label = [glyph("circles"), term(f"median radius, {BASES[basis]}", basis)]
        figures.append(_figure(label, length(captions.ceiling(np.median(radii)), unit)))
    if len(likely := likely[np.isfinite(likely)]):
        label = [glyph("likely"), term(f"median likely radius, {captions.confidence(result)}", "likely")]
        figures.append(_figure(label, length(float(np.median(likely)), unit)))
    if result.rmsd is not None:
        figures.append(_figure([term("rmsd")], length(result.rmsd, unit)))
    if np.isfinite(result.radii).any() and result.rmsd is not None:
        label = [term("outside their circles", "outside")]
        figures.append(_figure(label, str(len(result.outside)), bool(result.outside)))
    return figures


def summary(result: snl.Result) -> list[Any]:
    unit = result.network.unit
    figures = headline(result, captions.statistical_radii(result), unit)
    if result.joint is not None:
        bounds = {"rmsd bound": rmsd_bound(result), "joint bound": result.joint.rmsd_bound}
        figures += [
            _figure([term(name)], length(captions.ceiling(x), unit)) for name, x in bounds.items() if x
        ]
    return [key(states(result), result.network), html.Div(figures)]


def _figure(label: list[Any], value: str, alarm: bool = False) -> html.Span:
    return html.Span([*label, html.B(value)], className="figure alarm" if alarm else "figure")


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
    parts: list[Any] = [
        html.H2("Diagnosis"),
        hint,
        warnings(result, advice),
        meanings(states(result), result),
    ]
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


def warnings(result: Any, advice: Any = None) -> html.Ul:
    """Those that stand neither above the map nor beside the files."""
    elsewhere = {*captions.doubts(result), *result.network.notices}
    texts = dict.fromkeys([*result.warnings, *(advice.warnings if advice else ())])
    return messages((text for text in texts if text not in elsewhere), "warnings")


def meaning(status: str, result: Any) -> str:
    """That of a sensor with a circle depends on what the circle rests on."""
    basis = basis_of(result)
    return MEANINGS[basis] if status == "bounded" and basis in ("learned", "doubted") else STATUSES[status]


def meanings(statuses: Sequence[str], result: Any) -> html.Dl:
    entries = [
        (html.Dt([glyph(name.replace(" ", "-")), name]), html.Dd(meaning(name, result)))
        for name in STATUSES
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
        "radius": np.array([captions.ceiling(radius) for radius in result.radii.tolist()]),
        "likely": captions.statistical_radii(result),
        "floor": np.array([captions.rounded_down(floor) for floor in result.floors.tolist()]),
        "error": result.errors,
    }
    return {
        "id": result.ids,
        "status": states(result),
        "title": "Sensors",
        "unit": result.network.unit,
        "limits": basis_of(result),
        "ranges": np.bincount(result.network.pairs.ravel(), minlength=count)[:count].tolist(),
    } | {
        name: [float(f"{value:.10g}") if math.isfinite(value) else None for value in values.tolist()]
        for name, values in columns.items()
    }
