"""The layers of the Plotly map. Each is a few traces, with `points` in place of x, y and z."""

import html
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any, Self

import numpy as np
from scipy.special import gammaincinv

from snl.arrays import Bools, Floats, Ints, norms
from snl.errors import InputError
from snl.plot import style
from snl.result import Result

Trace = dict[str, Any]

# What a window may hold before it loses detail.
WINDOW_RANGES = 12_000
WINDOW_OUTLINES = 1_000
LABELLED_NODES = 60
OUTLINE_POINTS = 60_000
INK = "#17202b"


@dataclass(frozen=True)
class View:
    """What all layers share. `home` and `window` have a row of limits for each axis."""

    result: Result
    positions: Floats
    home: Floats
    window: Floats | None
    omitted: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, result: Result, window: Sequence[float] | None) -> Self:
        known = np.where(np.isfinite(result.estimates), result.estimates, result.centers)
        positions = np.vstack([known, result.network.anchors])
        home = _home(result, positions)
        if window is None:
            return cls(result, positions, home, None)
        if len(window) != 4:
            raise InputError("window must be four numbers: x0, x1, y0, y1")
        limits = home.copy()
        limits[:2] = np.where(np.isfinite(window), window, home[:2].ravel()).reshape(2, 2)
        return cls(result, positions, home, limits)

    @property
    def dimension(self) -> int:
        return self.result.network.dimension

    @property
    def size(self) -> float:
        """The width of a marker in pixels: smaller in a crowd."""
        count = len(self.positions)
        if self.window is not None and count > WINDOW_OUTLINES:
            count = max(int(self.sees(self.positions).sum()), 1)
        return float(np.clip(24 / count**0.22, 3, 11)) * (1 if self.dimension == 2 else 0.6)

    def sees(self, points: Floats, reach: Floats | float = 0.0) -> Bools:
        """Which points are within `reach` of the window."""
        if self.window is None:
            return np.isfinite(points).all(axis=1)
        return norms(points - np.clip(points, self.window[:, 0], self.window[:, 1])) <= reach

    def marker(self, look: style.Style, scale: float = 1.0) -> dict[str, Any]:
        symbol = look.symbol if self.dimension == 2 else look.symbol_3d
        if self.dimension == 3 and symbol == "x":
            scale /= 2  # Plotly draws this one twice as large.
        edge = {"width": 1, "color": look.color} if symbol.endswith("thin") else {"width": 0}
        return {"color": look.color, "symbol": symbol, "size": self.size * scale, "line": edge, "opacity": 1}


def _home(result: Result, positions: Floats) -> Floats:
    """A box around the nodes, widened for the circles, but not so far that the nodes get lost in it."""
    points = np.vstack([positions, *result.alternatives])
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        points = np.zeros((1, positions.shape[1]))
    low, high = points.min(axis=0), points.max(axis=0)
    width = float((high - low).max()) or 1.0
    drawn = np.isfinite(result.radii)
    centers, radii = result.centers[drawn], result.radii[drawn, None]
    spare = width * (1.5 if len(positions) <= 10 else 0.15)
    low = np.maximum(np.vstack([low, centers - radii]).min(axis=0), low - spare)
    high = np.minimum(np.vstack([high, centers + radii]).max(axis=0), high + spare)
    return np.column_stack([low - 0.04 * width, high + 0.04 * width])


def _broken(paths: Floats) -> Floats:
    """Many paths as one, with gaps between them: a trace or a shape for each would be far slower."""
    paths = paths[np.isfinite(paths).all(axis=(1, 2))]
    gaps = np.full((len(paths), 1, paths.shape[2]), np.nan)
    return np.concatenate([paths, gaps], axis=1).reshape(-1, paths.shape[2])


def _lines(layer: str, name: str, paths: Floats, color: str, width: float, dash: str = "solid") -> Trace:
    line = {"color": color, "width": width * (1 if paths.shape[2] == 2 else 2), "dash": dash}
    return {"meta": layer, "name": name, "mode": "lines", "points": _broken(paths), "line": line}


def _dots(layer: str, name: str, points: Floats, marker: dict[str, Any]) -> Trace:
    return {"meta": layer, "name": name, "mode": "markers", "points": points, "marker": marker}


def _with_hover(trace: Trace, view: View, sensors: Ints) -> Trace:
    """Name the sensors on hovering, and give their numbers to a click."""
    result = view.result
    texts = [
        f"<b>{_text(result.ids[index])}</b><br>{result.statuses[index]}"
        + (f", radius {result.radii[index]:.3g}" if np.isfinite(result.radii[index]) else "")
        for index in sensors
    ]
    return trace | {"hovertext": texts, "hoverinfo": "text", "customdata": sensors.tolist()}


def _text(name: str) -> str:
    """Plotly reads tags and entities in text, and mathematics between dollar signs."""
    return html.escape(name, quote=False).replace("$", "&#36;")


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
    drawn = np.isfinite(radii) & np.isfinite(centers).all(axis=1)
    if view.window is None:
        if drawn.sum() > WINDOW_OUTLINES:
            drawn &= radii > 1e-6 * np.ptp(view.home, axis=1).max()
        return np.flatnonzero(drawn)
    if drawn.sum() > WINDOW_OUTLINES:
        drawn &= view.sees(centers, radii) & (radii > np.ptp(view.window, axis=1).max() / 1_000)
    chosen = np.flatnonzero(drawn)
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
    return [_lines("ranges", "range", view.positions[pairs], _tint(style.RANGE, 0.75), width)]


def suspects(view: View) -> list[Trace]:
    result = view.result
    number = {name: index for index, name in enumerate(result.network.ids)}
    marked = result.suspect_ranges + (result.conflict.ranges if result.conflict else ())
    pairs = np.array([[number[each.a], number[each.b]] for each in marked], dtype=int).reshape(-1, 2)
    width = 2.0 if len(pairs) < 30 else 1.0
    return [_lines("suspects", "suspect range", view.positions[pairs], style.SUSPECT, width, "dash")]


def circles(view: View) -> list[Trace]:
    result = view.result
    chosen = _worth_drawing(view, "circles", result.centers, result.radii)
    statuses = np.array(result.statuses)[chosen]
    name = "proven circle" if view.dimension == 2 else "proven sphere"
    traces = []
    for status, look in style.STATUS.items():
        members = chosen[statuses == status]
        opacity = 0.8 if len(members) < 100 else 0.45
        outline = _lines("circles", name, _circles_of(view, members), _tint(look.color, opacity), 1.2)
        # A filled crowd is slow to paint, and hides what lies under it.
        fill = {"fill": "toself", "fillcolor": _tint(look.color, 0.06)} if len(members) < 100 else {}
        traces.append(outline | fill)
    return traces


def ellipses(view: View) -> list[Trace]:
    """For Gaussian errors, the squared Mahalanobis distance is chi-squared with ℓ degrees of freedom."""
    result = view.result
    known = np.isfinite(result.covariances).all(axis=(1, 2))
    variances, directions = np.linalg.eigh(np.where(known[:, None, None], result.covariances, 0.0))
    halves = np.sqrt(2 * gammaincinv(view.dimension / 2, 0.95) * np.maximum(variances, 0))
    chosen = _worth_drawing(view, "ellipses", result.estimates, np.where(known, halves[:, -1], np.nan))
    paths = _outlines(result.estimates[chosen], directions[chosen] * halves[chosen, None, :])
    return [_lines("ellipses", "95% ellipse (statistical)", paths, style.ELLIPSE, 1.2)]


def truth(view: View) -> list[Trace]:
    places = view.result.network.truth
    return [
        _dots(
            "truth", "true position", places[np.isfinite(places).all(axis=1)], view.marker(style.TRUTH, 1.1)
        )
    ]


def sdp(view: View) -> list[Trace]:
    result = view.result
    shown = np.flatnonzero(np.isfinite(result.sdp_estimates).all(axis=1))
    marker = view.marker(style.STATUS["pinned"], 0.85) | {"color": INK, "symbol": "circle-open"}
    offsets = np.stack([result.network.truth, result.sdp_estimates], axis=1)
    dots = _dots("sdp", "SDP estimate", result.sdp_estimates[shown], marker | {"line": {"width": 0.8}})
    return [_with_hover(dots, view, shown), _lines("sdp", "SDP estimate", offsets, _tint(INK, 0.55), 1.0)]


def alternatives(view: View) -> list[Trace]:
    places = view.result.alternatives
    owners = np.repeat(np.arange(len(places)), [len(each) for each in places])
    dots = _dots("alternatives", "other possible position", np.vstack(places), _hollow(view))
    return [_with_hover(dots, view, owners)]


def _hollow(view: View, scale: float = 1.0) -> dict[str, Any]:
    return view.marker(style.STATUS["ambiguous"], scale) | {"symbol": "diamond-open", "line": {"width": 1}}


def sensors(view: View) -> list[Trace]:
    """A marker keeps its size on the screen, so it shows where a tiny circle is."""
    statuses = np.array(view.result.statuses)
    placed = np.isfinite(view.positions[: len(statuses)]).all(axis=1)
    traces = []
    for status, look in style.STATUS.items():
        members = np.flatnonzero(placed & (statuses == status))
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
        view.marker(style.ANCHOR, 2 if len(network.anchors) < 20 else 1.4),
    )
    texts = [f"<b>{_text(name)}</b><br>anchor" for name in network.anchor_ids]
    return [dots | {"hovertext": texts, "hoverinfo": "text"}]


def labels(view: View) -> list[Trace]:
    shown = np.flatnonzero(
        view.sees(view.positions)
        if len(view.positions) > LABELLED_NODES
        else np.isfinite(view.positions).all(axis=1)
    )
    if len(shown) > LABELLED_NODES:
        return []
    ids = view.result.network.ids
    texts = [" " + _text(ids[index][:24]) for index in shown]
    marker = {"size": view.size, "opacity": 0}
    dots = _dots("labels", "names", view.positions[shown], marker)
    return [dots | {"mode": "markers+text", "text": texts, "textposition": "top right"}]


def selection(view: View, sensor: int) -> list[Trace]:
    """One sensor's ranges, circle and other positions, on top of the rest."""
    result, pairs = view.result, view.result.network.pairs
    own = view.positions[pairs[(pairs == sensor).any(axis=1)]]
    halo = {"color": INK, "symbol": "circle-open", "size": view.size + 11, "line": {"width": 2}}
    circle = np.array([sensor] if np.isfinite(result.radii[sensor]) else [], dtype=int)
    return [
        _lines("selection", "its ranges", own, _tint(INK, 0.7), 1.2),
        _lines(
            "selection",
            "its circle",
            _circles_of(view, circle),
            style.STATUS[result.statuses[sensor]].color,
            2.5,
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
