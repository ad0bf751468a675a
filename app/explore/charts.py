"""The map and the histogram, as Plotly takes them."""

import math
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from dash import html

import snl

from ..widgets import BLANK_FIGURE, CHART_FONT
from .tabs import Shown

ADVISED = "#5D3A9B"
# What makes a different site. A request that changes none of these keeps the zoom.
SITE_KEYS = ("dimension", "size", "layout")


def drawing(
    shown: Shown, layers: Collection[str], panels: bool, selected: str | None, window: Sequence[float] | None
) -> dict[str, Any]:
    """The library's map, with what the page's script needs to keep and change the zoom."""
    result = shown.result
    figure = snl.map_figure(
        result,
        layers={*layers, "sensors", "anchors"},
        panels=panels,
        selected=selected,
        window=window or (-math.inf, math.inf) * 2,
    ).to_dict()
    loose = shown.advice.about(selected) if shown.advice and selected else None
    if loose and loose.best.b:
        figure["data"].append(_advised(result, loose.best.a, loose.best.b, panels))
    figure["layout"] |= {"showlegend": False, "uirevision": site(shown)}
    figure["layout"]["meta"] |= {"site": site(shown), "nodes": len(result.network.ids)}
    return figure


def site(shown: Shown) -> str:
    request = shown.request
    files = [hash(file) for file in request.files]
    return repr(
        (
            request.scenario,
            [request.keys.get(key) for key in SITE_KEYS],
            files,
            request.reading,
            request.options.get("frame"),
        )
    )


def _advised(result: snl.Result, a: str, b: str, panels: bool) -> dict[str, Any]:
    ids = result.network.ids
    ends = np.vstack([result.estimates, result.network.anchors])[[ids.index(a), ids.index(b)]]
    line = {"color": ADVISED, "width": 3, "dash": "dot"}
    trace = {"mode": "lines", "line": line, "hoverinfo": "skip", "name": "advised range"}
    trace.update(zip("xyz", ends.T.tolist(), strict=False))
    panel = "3" if panels else ""
    if result.network.dimension == 3:
        return trace | {"type": "scatter3d", "scene": f"scene{panel}"}
    return trace | {"type": "scatter", "xaxis": f"x{panel}", "yaxis": f"y{panel}"}


def histogram(result: snl.Result) -> tuple[list[Any], dict[str, Any]]:
    """A title that is also the key, and how many sensors have a radius or an actual error of each size."""
    series = {"proven radius": (result.radii, "#3d4754"), "actual error": (result.errors, "#56B4E9")}
    known = {
        name: values[np.isfinite(values)] for name, (values, _) in series.items() if np.isfinite(values).any()
    }
    key: list[Any] = [
        html.Span([html.Span(className="glyph", style={"background": series[name][1]}), name])
        for name in known
    ]
    title = [key[0], " against ", key[1]] if len(key) == 2 else key or ["No radii to show"]
    sizes = np.concatenate([np.empty(0), *known.values()])
    if not (sizes > 0).any():
        return title, BLANK_FIGURE
    # Sizes span many powers of ten; a zero counts with the smallest.
    low, high = math.floor(math.log10(sizes[sizes > 0].min())), math.floor(math.log10(sizes.max())) + 1
    edges = np.linspace(low, high, (high - low) * max(20 // (high - low), 1) + 1)
    bars = [
        {
            "type": "bar",
            "name": name,
            "x": ((edges[:-1] + edges[1:]) / 2).tolist(),
            "y": np.histogram(np.log10(np.maximum(values, 10.0**low)).clip(low, high), edges)[0].tolist(),
            "marker": {"color": series[name][1]},
            "customdata": [f"{10**start:.2g} to {10**end:.2g}" for start, end in pairwise(edges)],
            "hovertemplate": "%{y} sensors: %{customdata}<extra></extra>",
        }
        for name, values in known.items()
    ]
    powers = list(range(high, low - 1, -math.ceil((high - low) / 5)))
    labels = [
        f"{10.0**power:g}" if abs(power) < 4 else f"10<sup>{power}</sup>".replace("-", "−")
        for power in powers
    ]
    return title, {
        "data": bars,
        "layout": {
            "font": CHART_FONT | {"size": 11},
            "margin": {"l": 44, "r": 14, "t": 10, "b": 24},
            "bargap": 0.15,
            "showlegend": False,
            "xaxis": {
                "tickvals": powers,
                "ticktext": labels,
                "range": [low, high],
                "fixedrange": True,
                "zeroline": False,
                "ticks": "outside",
            },
            "yaxis": {
                "title": {"text": "sensors"},
                "fixedrange": True,
                "gridcolor": "#eef1f4",
                **_count_axis(len(result.ids)),
            },
        },
    }


def _count_axis(sensors: int) -> dict[str, Any]:
    """Among many sensors, only a logarithmic count leaves the few loose ones visible."""
    return {"type": "log", "dtick": 1, "range": [-0.4, math.log10(sensors)]} if sensors > 100 else {}
