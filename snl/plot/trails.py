"""Tracks from above, and their radii over time."""

import os
from typing import Any

import numpy as np

from snl.model.track import Track
from snl.numerics.arrays import Floats, Ints, norms
from snl.plot import is_page, style, written
from snl.plot.captions import cautions, ceiling
from snl.plot.floor import FloorPlan, checked_plan

COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#5D3A9B", "#7F7F00")
# More circles than this would hide the track, more points slow a page, and more names fill the legend.
MOST_CIRCLES, MOST_POINTS, MOST_NAMED = 60, 30_000, 12


def plot_track(track: Track, path: str | os.PathLike[str] | None, plan: FloorPlan | None) -> Any:
    """A Matplotlib figure, or for .html a Plotly map; written if asked."""
    checked_plan(plan)
    return written(track_figure(track, plan) if is_page(path) else _picture(track, plan), path)


def track_limits(track: Track) -> Floats:
    shown = _circled(track)
    ends = [track.centers[shown] + side * track.radii[shown, None] for side in (-1, 1)]
    points = np.vstack([track.estimates, track.network.anchors, *ends])[:, :2]
    low, high = points.min(axis=0), points.max(axis=0)
    width = float((high - low).max()) or 1.0
    margin = np.maximum(0.06 * width, (0.3 * width - (high - low)) / 2)
    return np.column_stack([low - margin, high + margin])


def _circled(track: Track) -> Ints:
    """Fixes spread evenly through each tag's circles."""
    rows = np.flatnonzero(np.isfinite(track.radii))
    return rows[np.argsort(track.tags[rows], kind="stable")][:: 1 + len(rows) // MOST_CIRCLES]


def _circle_words(track: Track) -> str:
    return {
        "stated": "proven circle",
        "sigma": "circle from sigmas",
        "learned": "circle, if the learned limits hold",
    }[track.assumptions["limits"]]


def _picture(track: Track, plan: FloorPlan | None) -> Any:
    from snl.plot.canvas import Canvas
    from snl.plot.figures import Figure

    network, limits, shown = track.network, track_limits(track), _circled(track)
    height = float(np.clip(9 * np.ptp(limits[1]) / np.ptp(limits[0]), 3, 8))
    figure = Figure(figsize=(10, height + 3.4), facecolor="white", layout="constrained")
    above, sizes = figure.subplots(2, height_ratios=[height, 2])
    unit = f" ({network.unit})" if network.unit else ""
    some = "" if len(shown) == np.isfinite(track.radii).sum() else f", with {len(shown)} of their circles"
    canvas = Canvas(above, f"{len(track.times):,} fixes{some}", limits, unit)
    canvas.floor(plan)
    figure.caution(cautions(track))
    for tag, name in enumerate(track.log.tag_ids):
        rows, color, circled = track.tags == tag, COLORS[tag % len(COLORS)], shown[track.tags[shown] == tag]
        look: dict[str, Any] = {"color": color, "linewidth": 1.1, "rasterized": rows.sum() > MOST_POINTS}
        if np.isfinite(track.truth[rows]).any():
            above.plot(*track.truth[rows, :2].T, **look | {"color": style.RANGE}, label="reference", zorder=1)
        above.plot(*track.estimates[rows, :2].T, **look, marker="." if rows.sum() < 200 else "")
        canvas.ellipses(
            track.centers[circled, :2], track.radii[circled, None, None] * np.eye(2), "", color, True
        )
        canvas.dots(track.estimates[rows, :2][-1:], "", "o", color, 7)
        if len(track.log.tag_ids) <= MOST_NAMED and rows.any():
            canvas.names(track.estimates[rows, :2][-1:], [name])
        times = track.times[rows] - _origin(track)
        sizes.plot(times, track.radii[rows], **look)
        sizes.plot(times, track.likely_radii[rows], **look, linestyle=":")
    conflicts = np.array(track.statuses) == "conflict"
    canvas.dots(track.estimates[track.doubtful & ~conflicts, :2], "doubtful", ".", style.SUSPECT, 4)
    canvas.dots(track.estimates[conflicts, :2], "conflict", "X", style.SUSPECT, 8)
    canvas.dots(network.anchors[:, :2], "anchor", style.ANCHOR.marker, style.ANCHOR.color, 9)
    if len(network.anchors) <= 40:
        canvas.names(network.anchors[:, :2], list(network.anchor_ids))
    above.plot([], [], "o", color="#444444", label="last fix")
    if len(shown):
        sizes.plot([], [], color="#444444", label=_circle_words(track))
    likely = f"likely radius, {100 * track.assumptions['confidence']:g}% (statistical)"
    sizes.plot([], [], color="#444444", linestyle=":", label=likely)
    since = f" from {_origin(track):.15g}" if _origin(track) else ""
    sizes.set(
        xlabel=f"time{since} (s)" if track.log.timed else "round", ylabel="radius" + unit, ylim=(0, None)
    )
    entries = {
        label: handle
        for axes in (above, sizes)
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=5, frameon=False, fontsize=9)
    return figure


def _origin(track: Track) -> float:
    """Times since 1970 are counted from the first."""
    return float(np.floor(track.times[0])) if abs(track.times[0]) > 1e6 else 0.0


def track_figure(track: Track, plan: FloorPlan | None = None) -> Any:
    """A zoomable Plotly map of the tracks, from above."""
    import plotly.graph_objects as go

    from snl.plot.captions import plain_text
    from snl.plot.interactive import map_layout, with_cautions

    network, shown, statuses = track.network, _circled(track), np.array(track.statuses)
    angles = np.append(np.linspace(0, 2 * np.pi, 49), np.nan)
    ring, data = np.column_stack([np.cos(angles), np.sin(angles)]), []

    def add(points: Floats, name: str, mode: str, **look: Any) -> None:
        if np.isfinite(norms(points)).any():
            kind = "scattergl" if len(track.times) > 3000 else "scatter"
            data.append(
                {"type": kind, "x": points[:, 0], "y": points[:, 1], "name": name, "mode": mode} | look
            )

    for tag, name in enumerate(map(plain_text, track.log.tag_ids)):
        rows = np.flatnonzero(track.tags == tag)[:: 1 + len(track.tags) // MOST_POINTS]
        color, circled = COLORS[tag % len(COLORS)], shown[track.tags[shown] == tag]
        quiet = {"hoverinfo": "skip", "legendgroup": tag, "showlegend": len(track.log.tag_ids) <= MOST_NAMED}
        add(track.truth[rows], f"{name}: reference", "lines", line={"color": style.RANGE}, **quiet)
        rings = (track.centers[circled, None, :2] + track.radii[circled, None, None] * ring).reshape(-1, 2)
        add(rings, f"{name}: {_circle_words(track)}", "lines", line={"color": color, "width": 0.7}, **quiet)
        notes = [
            f"{name} at {track.times[row]:.15g}: {statuses[row]}{', doubtful' * int(track.doubtful[row])}<br>"
            f"likely radius {track.likely_radii[row]:.3g}"
            + (
                f"<br>{_circle_words(track)} {ceiling(track.radii[row]):g}"
                if np.isfinite(track.radii[row])
                else ""
            )
            for row in rows
        ]
        look = quiet | {
            "hoverinfo": "text",
            "hovertext": notes,
            "marker": {"size": 4},
            "line": {"color": color},
        }
        add(track.estimates[rows], name, "lines+markers", **look)
    doubtful = track.estimates[track.doubtful][:: 1 + len(track.tags) // MOST_POINTS]
    add(doubtful, "doubtful", "markers", marker={"color": style.SUSPECT, "size": 5}, hoverinfo="skip")
    add(
        track.estimates[statuses == "conflict"],
        "conflict",
        "markers",
        marker={"symbol": "x", "color": style.SUSPECT, "size": 9},
    )
    anchor = {"symbol": style.ANCHOR.symbol, "color": style.ANCHOR.color, "size": 11}
    names = list(map(plain_text, network.anchor_ids))
    add(network.anchors, "anchor", "markers+text", marker=anchor, text=names, textposition="top center")
    layout = map_layout(track_limits(track), [""], network.unit, plan)
    return go.Figure(data, with_cautions(layout, cautions(track)))
