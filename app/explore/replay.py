"""A track on the Explore page: its paths, the fixes behind the time slider, and its figures."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np
from dash import html

from snl.errors import plural
from snl.model.track import Track
from snl.numerics.arrays import Floats
from snl.plot import captions, style
from snl.plot.trails import COLORS

from . import cards

# A longer track is replayed from every second fix, or third, and so on.
REPLAYED = 20_000


def add_tags(figure: dict[str, Any], track: Track, layers: Collection[str], selected: str | None) -> None:
    """Lay each tag's path on a map of the anchors, and hand its fixes to assets/timeline.js."""
    stride, tags = math.ceil(len(track.times) / REPLAYED), []
    conflicts = np.array(track.statuses) == "conflict"
    # A fix that its ranges leave free has no place on a path.
    free = np.isinf(track.likely_radii) & ~conflicts
    places = np.where(free[:, None], np.nan, track.estimates[:, :2])
    for number, name in enumerate(track.log.tag_ids):
        rows, color = np.flatnonzero(track.tags == number)[::stride], COLORS[number % len(COLORS)]
        faint = selected not in (None, name)
        paths = {"truth": (track.truth, style.TRUTH.color), "path": (places, color)}
        figure["data"][:0] = [
            {
                "type": "scatter",
                "mode": "lines" if len(rows) > 1 else "markers",
                "meta": layer,
                "hoverinfo": "skip",
            }
            | {"x": points[rows, 0], "y": points[rows, 1], "opacity": 0.15 if faint else 0.6}
            | {"line": {"color": shade, "width": 1 if layer == "truth" else 1.5}, "marker": {"color": shade}}
            for layer, (points, shade) in paths.items()
            if layer in (*layers, "path") and np.isfinite(points[rows]).any()
        ]
        tags.append(
            {
                "name": captions.plain_text(name),
                "color": color,
                "times": track.times[rows],
                "places": places[rows],
                "circles": np.column_stack([track.centers[rows, :2], track.radii[rows]]),
                "radii": [captions.ceiling(radius) for radius in track.radii[rows].tolist()],
                "likely": track.likely_radii[rows],
                "conflicts": conflicts[rows],
            }
        )
    if conflicts.any():
        (x, y), look = places[conflicts][:REPLAYED].T, style.STATES["conflict"]
        marks = {"type": "scatter", "mode": "markers", "meta": "conflicts", "x": x, "y": y}
        marks |= {"marker": {"color": look.color, "symbol": look.symbol, "size": 9}}
        figure["data"].append(marks | {"hovertext": "conflict", "hoverinfo": "text"})
    there = {"circles": track.radii, "likely": track.likely_radii, "truth": track.truth}
    meta = figure["layout"]["meta"]
    meta["absent"] = [name for name in meta["absent"] if not np.isfinite(there.get(name, [])).any()]
    meta["track"] = {
        "tags": tags,
        "layers": list(layers),
        "dash": captions.proven_basis(track).dash,
        "basis": cards.BASES[cards.basis_of(track)],
        "unit": captions.plain_text(track.log.network.unit),
        "timed": track.log.timed,
        "stride": stride,
    }


def summary(track: Track) -> list[Any]:
    network = track.log.network
    key = cards.key(track.statuses, network)
    key.children.insert(0, html.Span("Fixes:", className="hint"))
    return [key, html.Div(cards.headline(track, track.likely_radii, network.unit))]


def diagnosis(track: Track) -> list[Any]:
    log = track.log
    size = f"{plural(len(log.tag_ids), 'tag')}, {plural(len(log.times), 'reading')}."
    return [
        html.H2("Diagnosis"),
        html.P(
            f"{size} A fix is one tag at one time: move the slider, or step, to see its circle.",
            className="hint",
        ),
        cards.warnings(track),
        cards.meanings(track.statuses, track),
    ]


def rows(track: Track) -> dict[str, Any]:
    """The columns of the table of tags."""

    def medians(values: Floats) -> list[float | None]:
        own = (values[(track.tags == tag) & np.isfinite(values)] for tag in range(len(track.log.tag_ids)))
        return [float(np.median(each)) if len(each) else None for each in own]

    return {
        "title": "Tags' medians",
        "unit": track.log.network.unit,
        "limits": cards.basis_of(track),
        "id": track.log.tag_ids,
        "radius": [radius and captions.ceiling(radius) for radius in medians(track.radii)],
        "likely": medians(track.likely_radii),
        "error": medians(track.errors),
        "ranges": np.bincount(track.log.tags, minlength=len(track.log.tag_ids)).tolist(),
    }
