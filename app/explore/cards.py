"""The words and figures beside the map."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from dash import html

import snl

from ..widgets import attributes, glyph, notes, number, sentence

MEANINGS = {
    "pinned": "The ranges allow one position only.",
    "ambiguous": "A clearly different layout fits the ranges too.",
    "bounded": "Its circle is proven.",
    "unbounded": "No chain of ranges reaches an anchor.",
    "estimated": "An estimate only, with no proven circle.",
}
LISTED = 5
LISTED_RANGES = 40


def summary(result: snl.Result) -> list[Any]:
    """The counts, which are also the map's key, and the headline figures."""
    counts = [(status, count) for status, count in result.counts.items() if count]
    key = [
        html.Span([glyph(kind), html.B(f"{count:,}"), kind], title=MEANINGS.get(kind), className="count")
        for kind, count in [*counts, ("anchors", len(result.network.anchor_ids))]
    ]
    radii = result.radii[np.isfinite(result.radii)]
    figures = []
    if len(radii):
        figures.append(_figure("median radius", number(float(np.median(radii)), 2)))
    if result.rmsd is not None:
        figures.append(_figure("rmsd", number(result.rmsd, 2)))
    if result.joint is not None:
        figures.append(_figure("rmsd bound", number(result.joint.rmsd_bound, 2)))
    if len(radii) and result.rmsd is not None:
        figures.append(_figure("outside their circles", str(len(result.outside)), bool(result.outside)))
    return [html.Div(key, className=f"in-{result.network.dimension}d"), html.Div(figures)]


def _figure(label: str, value: str, alarm: bool = False) -> html.Span:
    return html.Span([label, html.B(value)], className="figure alarm" if alarm else "figure")


def reading(title: str, network: snl.Network) -> html.Ul:
    """How the uploaded files were read."""
    counts = (
        f"Read {title} as {len(network.sensor_ids):,} sensors, {len(network.anchor_ids):,} anchors "
        f"and {len(network.pairs):,} ranges in {network.dimension} dimensions."
    )
    return notes([counts, *network.notices])


def diagnosis(result: snl.Result, advice: Any, provisional: bool) -> list[Any]:
    """What to know about the whole network, shown while no sensor is chosen."""
    network = result.network
    size = f"{len(result.ids):,} sensors, {len(network.pairs):,} ranges. Click a sensor to look into it."
    parts: list[Any] = [html.H2("Diagnosis"), html.P(size, className="hint")]
    warnings = [*result.warnings, *(advice.warnings if advice else ())]
    if warnings := [text for text in dict.fromkeys(warnings) if text not in network.notices]:
        parts.append(notes(warnings, "warnings"))
    if result.suspect_ranges:
        rows = [
            [_node(result, each.a), _node(result, each.b), number(each.residual)]
            for each in result.suspect_ranges[: 2 * LISTED]
        ]
        parts += [
            html.H3(f"Suspect ranges: {len(result.suspect_ranges):,}, worst first"),
            _table(("From", "To", "Residual"), rows),
        ]
    if advice and advice.suggestions:
        items = [
            html.Li([sentence(each.text), " ", _show(each.helps[0] if each.helps else each.a)])
            for each in advice.suggestions[:LISTED]
        ]
        parts += [html.H3("Measure next"), html.Ol(items, className="advice")]
    elif provisional:
        parts.append(html.P("These are first estimates, with no circles yet."))
    elif result.counts["pinned"] == len(result.ids):
        parts.append(html.P("Every sensor is pinned: the ranges allow one layout only."))
    return parts


def sensor(result: snl.Result, advice: Any, name: str) -> list[Any]:
    index = result.ids.index(name)
    status, radius = result.statuses[index], float(result.radii[index])
    facts = [
        ("Radius", number(radius), "It is proven to lie within this distance of the centre"),
        ("Floor", number(result.floors[index]), "No valid radius can be smaller than this"),
        ("Estimate is off by", number(result.errors[index]), "Its distance from the true position"),
    ]
    places = [("Estimate", result.estimates[index]), ("Centre", result.centers[index])]
    places.append(("True position", result.network.truth[index]))
    places += [("Also fits at", place) for place in result.alternatives[index][:2]]
    zoom = html.Button("Zoom to it", **attributes(data_focus=_focus(result, index)))
    close = html.Button("×", **attributes(data_sensor="", aria_label="Close this sensor"))
    heading = [html.H2(name), html.Span([glyph(status), status], className="count")]
    parts: list[Any] = [
        html.Div(
            [*heading, zoom if np.isfinite(result.estimates[index]).all() else None, close],
            className="heading",
        ),
        html.Div(
            [html.Div([html.Span(label), html.B(value)], title=hint) for label, value, hint in facts],
            className="facts",
        ),
    ]
    loose = advice.about(name) if advice else None
    parts.append(html.P([html.B("Why it is loose. "), sentence(loose.text)] if loose else MEANINGS[status]))
    if loose:
        parts.append(html.P([glyph("advised"), html.B("Measure next. "), sentence(loose.best.text)]))
    decimals = _decimals(result, radius)
    known = [(label, place) for label, place in places if np.isfinite(place).all()]
    parts.append(
        html.Dl(
            [
                part
                for label, place in known
                for part in (html.Dt(label), html.Dd(_point(result, place, decimals)))
            ]
        )
    )
    return parts + _ranges(result, index)


def _focus(result: snl.Result, index: int) -> str:
    """The radius and centre to zoom to: the sensor's circle, or else its neighbourhood."""
    center, radius = result.centers[index], float(result.radii[index])
    if not 0 < radius < math.inf:
        center, radius = result.estimates[index], float(np.median(result.network.distances))
    return " ".join(map(repr, [radius, *center.tolist()]))


def _decimals(result: snl.Result, radius: float) -> int:
    """Enough decimals to tell places within the circle apart, and at most nine."""
    scale = radius if 0 < radius < math.inf else float(np.median(result.network.distances)) / 100 or 1.0
    return min(max(2 - math.floor(math.log10(scale)), 0), 9)


def _point(result: snl.Result, place: Any, decimals: int) -> str:
    text = ", ".join(f"{value:.{decimals}f}" for value in place)
    if result.network.geo is None:
        return text
    latitude, longitude = result.network.geo.to_degrees(place[None])[0, :2]
    return f"{text} ({latitude:.7f}°, {longitude:.7f}°)"


def _ranges(result: snl.Result, index: int) -> list[Any]:
    network, ids = result.network, result.network.ids
    positions = np.vstack([result.estimates, network.anchors])
    suspects = {frozenset((each.a, each.b)) for each in result.suspect_ranges}
    rows = []
    for row in np.flatnonzero((network.pairs == index).any(axis=1)):
        other, length = int(network.pairs[row].sum()) - index, float(network.distances[row])
        residual = length - math.dist(positions[index], positions[other])
        rows.append((frozenset((ids[index], ids[other])) not in suspects, length, other, residual))
    cells = [
        [
            [_node(result, ids[other]), None if sound else html.Span("suspect", className="tag")],
            number(length, 5),
            number(residual, 2),
        ]
        for sound, length, other, residual in sorted(rows)[:LISTED_RANGES]
    ]
    title = f"Ranges: {len(rows):,}" + (f", the first {LISTED_RANGES}" if len(rows) > LISTED_RANGES else "")
    return [html.H3(title), _table(("To", "Reading", "Residual"), cells) if cells else None]


def _node(result: snl.Result, name: str) -> Any:
    if name in result.network.anchor_ids:
        return html.Span([glyph("anchors"), name])
    return html.Button(name, className="link", **attributes(data_sensor=name))


def _show(name: str) -> html.Button:
    return html.Button("Show", className="link", **attributes(data_sensor=name, aria_label=f"Show {name}"))


def _table(headers: Sequence[str], rows: Sequence[Sequence[Any]]) -> html.Table:
    head = html.Thead(html.Tr([html.Th(text, scope="col") for text in headers]))
    return html.Table([head, html.Tbody([html.Tr([html.Td(cell) for cell in row]) for row in rows])])


def rows(result: snl.Result) -> dict[str, Any]:
    """The columns of the table of sensors. JSON has no infinity, so the status tells that."""
    count = len(result.ids)
    columns = {"radius": result.radii, "floor": result.floors, "error": result.errors}
    return {
        "id": result.ids,
        "status": result.statuses,
        "ranges": np.bincount(result.network.pairs.ravel(), minlength=count)[:count].tolist(),
    } | {
        name: [float(f"{value:.6g}") if math.isfinite(value) else None for value in values.tolist()]
        for name, values in columns.items()
    }
