"""The layers of the Plotly map. Each is a few traces, with `points` in place of x, y and z."""

import math
from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np

from snl.numerics.arrays import Floats, Ints, norms
from snl.plot import captions, style
from snl.plot.captions import plain_text
from snl.plot.extent import ellipse_semiaxes
from snl.plot.view import WINDOW_OUTLINES, WINDOW_RANGES, View

Trace = dict[str, Any]

LABELLED_NODES = 60
# On a map that is redrawn as it zooms, names keep this share of the view apart.
LABEL_ROOM = 0.06
OUTLINE_POINTS = 60_000
INK = "#17202b"


def _broken(paths: Floats) -> Floats:
    """Many paths as one, with gaps between them: a trace or a shape for each would be far slower."""
    paths = paths[np.isfinite(paths).all(axis=(1, 2))]
    gaps = np.full((len(paths), 1, paths.shape[2]), np.nan)
    return np.concatenate([paths, gaps], axis=1).reshape(-1, paths.shape[2])


def _lines(
    layer: str, name: str, paths: Floats, color: str, width: float, opacity: float = 1, dash: str = "solid"
) -> Trace:
    # In 3-D, Plotly draws lines thinner, and translucent ones wrongly.
    flat = paths.shape[2] == 2
    line = {
        "color": _tint(color, opacity) if flat else color,
        "width": width * (1 if flat else 1.6),
        "dash": dash,
    }
    return {"meta": layer, "name": name, "mode": "lines", "points": _broken(paths), "line": line}


def _dots(layer: str, name: str, points: Floats, marker: dict[str, Any]) -> Trace:
    return {"meta": layer, "name": name, "mode": "markers", "points": points, "marker": marker}


def _with_hover(trace: Trace, view: View, sensors: Ints) -> Trace:
    """Name the sensors on hovering, and give their numbers to a click."""
    result, unit = view.result, plain_text(view.result.network.unit)
    kinds = (
        (result.radii, captions.proven_basis(result).words),
        (captions.statistical_radii(result), captions.likely_basis(result).words),
    )
    states = np.where(captions.unfixed(result), captions.UNFIXED, captions.states(result))
    texts = [
        f"<b>{plain_text(result.ids[index])}</b><br>{states[index]}"
        + "".join(
            f"<br>{captions.with_unit(f'radius {captions.ceiling(radii[index]):g}', unit)}, {words}"
            for radii, words in kinds
            if math.isfinite(radii[index])
        )
        for index in sensors
    ]
    return trace | {"hovertext": texts, "hoverinfo": "text", "customdata": sensors.tolist()}


def _tint(color: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(color[1:])
    return f"rgba({red},{green},{blue},{opacity:.3f})"


def _outlines(centers: Floats, axes: Floats) -> Floats:
    """Ellipses whose semi-axes are the columns of `axes`; in 3-D, an ellipsoid's three principal sections."""
    planes = list(combinations(range(centers.shape[1]), 2))
    sides = int(np.clip(OUTLINE_POINTS // (len(centers) * len(planes) + 1), 20, 96))
    angles = np.linspace(0, 2 * np.pi, sides + 1)
    unit = np.column_stack([np.cos(angles), np.sin(angles)])
    return np.vstack([centers[:, None] + unit @ axes[:, :, plane].transpose(0, 2, 1) for plane in planes])


def _circles_of(view: View, sensors: Ints) -> Floats:
    result = view.result
    return _outlines(result.centers[sensors], result.radii[sensors, None, None] * np.eye(view.dimension))


def _worth_drawing(view: View, layer: str, centers: Floats, radii: Floats) -> Ints:
    """The outlines to draw. In a crowd, those that hide under their markers go first."""
    drawn = np.isfinite(radii) & np.isfinite(centers).all(axis=1) & (radii > view.smallest)
    if view.window is None:
        return np.flatnonzero(drawn)
    chosen = np.flatnonzero(drawn & view.sees(centers, radii) if view.thinned else drawn)
    if len(chosen) > WINDOW_OUTLINES:
        view.omitted.add(layer)
    return chosen[np.argsort(-radii[chosen], kind="stable")[:WINDOW_OUTLINES]]


def ranges(view: View) -> list[Trace]:
    pairs = view.result.network.pairs
    if view.window is not None and len(pairs) > WINDOW_RANGES:
        pairs = pairs[view.sees(view.positions)[pairs].any(axis=1)]
        if len(pairs) > WINDOW_RANGES:
            view.omitted.add("ranges")
            return []
    width = 1.0 if len(pairs) < 500 else 0.6
    return [_lines("ranges", "range", view.positions[pairs], style.RANGE, width, 0.75)]


def suspects(view: View) -> list[Trace]:
    result = view.result
    number = {name: index for index, name in enumerate(result.network.ids)}
    marked = result.suspect_ranges + (result.conflict.ranges if result.conflict else ())
    pairs = np.array([[number[each.a], number[each.b]] for each in marked], dtype=int).reshape(-1, 2)
    width = 2.0 if len(pairs) < 30 else 1.0
    return [_lines("suspects", "suspect range", view.positions[pairs], style.SUSPECT, width, dash="dash")]


def circles(view: View) -> list[Trace]:
    result = view.result
    chosen = _worth_drawing(view, "circles", result.centers, result.radii)
    statuses = np.array(result.statuses, str)[chosen]
    basis = captions.proven_basis(result)
    traces = []
    for status, look in style.STATUS.items():
        members = chosen[statuses == status]
        opacity = 0.8 if len(members) < 100 else 0.45
        outline = _lines(
            "circles", basis.words, _circles_of(view, members), look.color, 1.2, opacity, basis.dash
        )
        # A filled crowd is slow to paint, and hides what lies under it.
        fill = {"fill": "toself", "fillcolor": _tint(look.color, 0.06)} if len(members) < 100 else {}
        traces.append(outline | fill)
    return traces


def likely(view: View) -> list[Trace]:
    result, basis = view.result, captions.likely_basis(view.result)
    radii = captions.statistical_radii(result)
    chosen = _worth_drawing(view, "likely radii", result.estimates, radii)
    paths = _outlines(result.estimates[chosen], radii[chosen, None, None] * np.eye(view.dimension))
    return [_lines("likely", basis.words, paths, style.ELLIPSE, 1.4, dash=basis.dash)]


def ellipses(view: View) -> list[Trace]:
    centers, semiaxes = view.result.estimates, ellipse_semiaxes(view.result.covariances)
    semiaxes[captions.unfixed(view.result)] = np.nan
    chosen = _worth_drawing(view, "ellipses", centers, norms(semiaxes[:, :, -1]))
    paths = _outlines(centers[chosen], semiaxes[chosen])
    return [_lines("ellipses", "95% ellipse (statistical)", paths, style.ELLIPSE, 1.2)]


def _uncovered(view: View, places: Floats) -> Ints:
    """The sensors that have such a place, but for those whose own marker would cover it."""
    drawn = np.isfinite(places).all(axis=1)
    if view.stacked:
        drawn &= ~(norms(places - view.positions[: len(places)]) < view.smallest)
    return np.flatnonzero(drawn)


def truth(view: View) -> list[Trace]:
    """Small enough to hide under a right estimate, whose shape it would otherwise spoil."""
    places, marker = view.result.network.truth, view.marker(style.TRUTH, 0.7 if view.stacked else 1.1)
    return [_dots("truth", "true position", places[_uncovered(view, places)], marker)]


def sdp(view: View) -> list[Trace]:
    """The relaxation's points, each joined to its true position."""
    places, truths = view.result.sdp_estimates, view.result.network.truth
    shown = _uncovered(view, places)
    marker = view.marker(style.STATUS["pinned"], 0.85) | {"color": INK, "symbol": "circle-open"}
    dots = _dots("sdp", "SDP estimate", places[shown], marker | {"line": {"width": 0.8}})
    offsets = np.stack([truths, places], axis=1)[norms(truths - places) > view.smallest]
    return [_with_hover(dots, view, shown), _lines("sdp", "SDP estimate", offsets, INK, 1.0, 0.55)]


def alternatives(view: View) -> list[Trace]:
    places = view.result.alternatives
    owners = np.repeat(np.arange(len(places)), np.array([len(each) for each in places], int))
    dots = _dots(
        "alternatives", "other possible position", np.vstack([view.positions[:0], *places]), _hollow(view)
    )
    return [_with_hover(dots, view, owners)]


def _hollow(view: View, scale: float = 1.0) -> dict[str, Any]:
    return view.marker(style.STATUS["ambiguous"], scale) | {"symbol": "diamond-open", "line": {"width": 1}}


def sensors(view: View) -> list[Trace]:
    """A marker keeps its size on the screen, so it shows where a tiny circle is."""
    statuses = captions.states(view.result)
    placed = np.isfinite(view.positions[: len(statuses)]).all(axis=1)
    loose = captions.unfixed(view.result)
    members = np.flatnonzero(placed & loose)
    marks = _dots("sensors", captions.UNFIXED, view.positions[members], view.marker(style.UNFIXED, 1.7))
    marks["marker"] |= {"symbol": "circle-open", "line": {"width": 1}}
    marks |= {"mode": "markers+text", "text": "?", "textposition": "middle center"}
    traces = [_with_hover(marks, view, members)]
    for status, look in style.STATES.items():
        members = np.flatnonzero(placed & ~loose & (statuses == status))
        dots = _dots(
            "sensors", status, view.positions[members], view.marker(look, 1 if status == "pinned" else 1.15)
        )
        traces.append(_with_hover(dots, view, members))
    return traces


def nodes(view: View) -> list[Trace]:
    """Plain sensors, for the range graph."""
    members = np.arange(len(view.result.ids))
    marker = view.marker(style.STATUS["pinned"], 0.6) | {"color": style.TRUTH.color}
    return [_with_hover(_dots("nodes", "sensor", view.positions[members], marker), view, members)]


def anchors(view: View) -> list[Trace]:
    network = view.result.network
    dots = _dots(
        "anchors",
        "anchor",
        network.anchors,
        view.marker(style.ANCHOR, 1.8 if len(network.anchors) < 20 else 1.4),
    )
    texts = [f"<b>{plain_text(name)}</b><br>anchor" for name in network.anchor_ids]
    return [dots | {"hovertext": texts, "hoverinfo": "text"}]


def _apart(points: Floats, wanted: Ints, room: float) -> Ints:
    """The wanted points, but for each that is within `room` of an earlier one."""
    chosen: list[int] = []
    for index in wanted.tolist():
        if (norms(points[chosen] - points[index]) > room).all():
            chosen.append(index)
    return np.array(sorted(chosen), int)


def labels(view: View) -> list[Trace]:
    """Names, where there is room for them. They lean towards the middle, so that the edge cuts none off."""
    most = LABELLED_NODES if view.dimension == 2 else LABELLED_NODES // 3
    shown: Ints = np.flatnonzero(np.isfinite(view.positions).all(axis=1))
    if len(shown) > most:
        shown = np.flatnonzero(view.sees(view.positions))
    if len(shown) > most:
        return []
    if view.window is not None and view.dimension == 2:
        shown = _apart(view.positions, shown[::-1], LABEL_ROOM * np.ptp(view.window, axis=1).max())
    ids, points = view.result.network.ids, view.positions[shown]
    texts = [plain_text(ids[index][:24]) for index in shown]
    right, top = view.home[0] @ (0.15, 0.85), view.home[1] @ (0.08, 0.92)
    sides = [f"{'bottom' if y > top else 'top'} {'left' if x > right else 'right'}" for x, y in points[:, :2]]
    dots = _dots("labels", "names", points, {"size": view.size, "opacity": 0})
    return [dots | {"mode": "markers+text", "text": texts, "textposition": sides}]


def selection(view: View, sensor: int) -> list[Trace]:
    """One sensor's ranges, circle and other positions, on top of the rest."""
    result, pairs = view.result, view.result.network.pairs
    own = view.positions[pairs[(pairs == sensor).any(axis=1)]]
    halo = {
        "color": INK,
        "symbol": "circle-open",
        "size": view.size + (11 if view.dimension == 2 else 5),
        "line": {"width": 2},
    }
    circle = np.array([sensor] if np.isfinite(result.radii[sensor]) else [], dtype=int)
    return [
        _lines("selection", "its ranges", own, INK, 1.2, 0.7),
        _lines(
            "selection",
            "its circle",
            _circles_of(view, circle),
            style.STATUS[result.statuses[sensor]].color,
            2.5,
            dash=captions.proven_basis(result).dash,
        ),
        _dots(
            "selection",
            "its other positions",
            result.alternatives[sensor],
            _hollow(view, 1.7) | {"line": {"width": 2}},
        ),
        _dots("selection", "selected", view.positions[[sensor]], halo),
    ]


# From the bottom up.
LAYERS: dict[str, Callable[[View], list[Trace]]] = {
    layer.__name__: layer
    for layer in (
        ranges,
        circles,
        likely,
        suspects,
        ellipses,
        alternatives,
        truth,
        sdp,
        nodes,
        sensors,
        anchors,
        labels,
    )
}
