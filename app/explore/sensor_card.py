"""The card of one sensor."""

import math
from typing import Any

import numpy as np
from dash import html

import snl
from snl.plot.captions import ceiling, center_decimals, rounded_down, statistical_radii, with_unit

from ..widgets import attributes, glyph, number, sentence
from .cards import BASES, attempt, basis_of, meaning, node, omit, states, table, warnings
from .glossary import length, term

LISTED_RANGES = 40


def suggestion_for(advice: Any, name: str, rank: Any) -> Any:
    """The piece of advice whose “Show” opened this sensor; or else the best for it, if it is loose."""
    if advice is None:
        return None
    if isinstance(rank, int) and 0 <= rank < len(advice.suggestions) and advice.suggestions[rank].a == name:
        return advice.suggestions[rank]
    loose = advice.about(name)
    return loose and loose.best


def card(result: snl.Result, advice: Any, name: str, best: Any = None) -> list[Any]:
    """`best` is the suggestion to show."""
    index = result.ids.index(name)
    status, basis = states(result)[index], basis_of(result)
    facts = [
        (term(f"Radius, {BASES[basis]}", basis), ceiling(result.radii[index])),
        (term("Likely radius", "likely"), statistical_radii(result)[index]),
        (term("Floor", "floor"), rounded_down(result.floors[index])),
        (term("Estimate is off by", "off"), result.errors[index]),
    ]
    zoom = html.Button("Zoom to it", **attributes(data_focus=_focus(result, index)))
    close = html.Button("×", **attributes(data_sensor="", aria_label="Close this sensor"))
    heading = [
        html.H2(name, tabIndex="-1"),
        html.Span([glyph(status.replace(" ", "-")), term(status)], className="count"),
    ]
    parts: list[Any] = [
        html.Div(
            [*heading, zoom if np.isfinite(result.estimates[index]).all() else None, close],
            className="heading",
        ),
        html.Div(
            [
                html.Div([label, html.B(length(value, result.network.unit))])
                for label, value in facts
                if not math.isnan(value)
            ],
            className="facts",
        ),
    ]
    loose = advice.about(name) if advice else None
    if not loose or status == "conflict" or basis == "doubted":
        parts.append(html.P(meaning(status, result)))
    if loose:
        parts.append(html.P([html.B("Why it is loose. "), sentence(loose.text)]))
    if best:
        parts.append(
            html.P(
                [glyph("advised"), html.B("Measure next. "), sentence(best.text), " ", attempt(best, result)]
            )
        )
    return [*parts, warnings(result, advice), _places(result, index, status), *_ranges(result, index)]


def _places(result: snl.Result, index: int, status: str) -> html.Dl:
    places = [
        ("One possible place" if status == "not fixed" else "Estimate", result.estimates[index]),
        ("Circle's centre", result.centers[index]),
        ("True position", result.network.truth[index]),
        *(("Also fits at", place) for place in result.alternatives[index][:2]),
    ]
    decimals = _decimals(result, float(np.fmin(result.radii[index], result.likely_radii[index])))
    if np.isfinite(result.radii[index]) and decimals < 9:
        decimals = center_decimals(result.centers[index], result.radii[index], decimals)
    entries = [
        (html.Dt(label), html.Dd(_point(result, place, decimals)))
        for label, place in places
        if np.isfinite(place).all()
    ]
    return html.Dl([part for entry in entries for part in entry])


def _focus(result: snl.Result, index: int) -> str:
    """The radius and centre to zoom to: the sensor's circle, or else its neighbourhood."""
    center, radius = result.centers[index], float(result.radii[index])
    if not 0 < radius < math.inf:
        center, radius = result.estimates[index], float(result.likely_radii[index])
    if not 0 < radius < math.inf:
        radius = float(np.median(result.network.distances))
    return " ".join(map(repr, [radius, *center.tolist()]))


def _decimals(result: snl.Result, radius: float) -> int:
    """Enough decimals to tell places within the circle apart, and at most nine."""
    scale = radius if 0 < radius < math.inf else float(np.median(result.network.distances)) / 100 or 1.0
    return min(max(2 - math.floor(math.log10(scale)), 0), 9)


def _point(result: snl.Result, place: Any, decimals: int) -> str:
    text = with_unit(", ".join(f"{value:z.{decimals}f}" for value in place), result.network.unit)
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
            [node(result, ids[other]), None if sound else html.Span(term("suspect"), className="tag")],
            number(length, 5),
            # What is smaller than this is the computer's rounding.
            number(0 if abs(residual) < 1e-9 * length else residual),
            omit(ids[index], ids[other]),
        ]
        for sound, length, other, residual in sorted(rows)[:LISTED_RANGES]
    ]
    title = f"Ranges: {len(rows):,}" + (f", the first {LISTED_RANGES}" if len(rows) > LISTED_RANGES else "")
    return [
        html.H3(title),
        table(
            (
                "To",
                with_unit("Reading", network.unit and f"({network.unit})"),
                term("Residual", "residual"),
                "",
            ),
            cells,
        )
        if cells
        else None,
    ]
