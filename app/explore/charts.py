"""The map and the histogram, as Plotly takes them."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from dash import html

import snl
from snl.numerics.arrays import Floats
from snl.planning.coverage import box_around
from snl.planning.coverage_plot import with_coverage
from snl.planning.what_if import ruler_of
from snl.plot.captions import statistical_radii, with_unit
from snl.plot.trails import track_limits

from ..widgets import BLANK_FIGURE, CHART_FONT
from . import replay
from .cards import limits_of
from .forecasts import caption, forecast
from .glossary import in_page_words
from .solve import anchors_alone
from .tabs import Shown, Underlay

VIEWS = {"map": "Map", "top": "From above", "panels": "Three panels", "coverage": "Coverage"}
# Each layer's label, and what it means.
LAYERS = {
    "ranges": ("Ranges", "Each line is a measured distance."),
    "circles": ("Circles", "Each holds its sensor, if the readings keep to their limits."),
    "likely": ("Likely radii", "Each probably holds its sensor. That is statistics, and no proof."),
    "alternatives": ("Other positions", "Places where a sensor fits the ranges as well."),
    "suspects": ("Suspect ranges", "Readings that disagree with the others."),
    "ellipses": ("95% ellipses", "The statistical spread of each estimate, with its direction."),
    "truth": ("True positions", "Known from a simulation or a survey, and never used in solving."),
    "sdp": ("SDP estimates", "The paper's first guesses, from a convex problem: a semidefinite program."),
    "labels": ("Names", "They show where there is room."),
}
OPENING_LAYERS = ("ranges", "circles", "likely", "suspects", "truth", "sdp", "labels")
ADVISED = "#5D3A9B"
# What makes a different site. A request that changes none of these keeps the zoom.
SITE_KEYS = ("dimension", "size", "layout")


@dataclass(frozen=True)
class Wish:
    """How a page wants its map. `view` is a key of `VIEWS`, and `advised` a suggestion to draw."""

    layers: Collection[str] = OPENING_LAYERS
    view: str = "map"
    selected: str | None = None
    advised: Any = None
    window: Sequence[float] | None = None
    plan: Underlay | None = None


def drawing(shown: Shown, wish: Wish) -> dict[str, Any]:
    """The library's map, with what the page's script needs to keep and change the zoom."""
    covering = wish.view == "coverage"
    # A coverage map and a track are laid on a map of the anchors.
    bare = covering or shown.tracked or not shown.network.sensor_ids
    result = anchors_alone(shown.network) if bare else shown.result
    flat = shown.network.dimension == 2 or covering or shown.tracked or wish.view == "top"
    panels = wish.view == "panels" and not bare
    figure = snl.map_figure(
        result,
        layers={*wish.layers, "sensors", "anchors"},
        panels=panels,
        selected=None if bare else wish.selected,
        window=wish.window or (-math.inf, math.inf) * 2,
        top=flat,
        plan=wish.plan.placed if wish.plan and flat else None,
    ).to_dict()
    if wish.advised and wish.advised.b and not bare:
        figure["data"].append(_advised(result, wish.advised.a, wish.advised.b, panels, flat))
    meta = figure["layout"]["meta"]
    meta |= {
        "nodes": len(result.network.ids),
        "anchors": result.network.anchor_ids,
        "absent": _absent(result),
    }
    if covering:
        try:
            found = forecast(shown, wish.plan)
            meta["caption"] = caption(found)
            _widen(with_coverage(figure, found), found.area)
        except snl.InputError as error:
            meta["caption"] = in_page_words(str(error))
    elif shown.tracked:
        replay.add_tags(figure, shown.result, wish.layers, wish.selected)
        _widen(figure, track_limits(shown.result))
    elif bare and flat and len(result.network.anchors):
        _widen(figure, box_around(result.network.anchors))
    return _for_page(figure, shown, wish.plan)


def _widen(figure: dict[str, Any], box: Floats) -> None:
    """Let the flat map's opening view hold this box too."""
    layout = figure["layout"]
    home = np.sort(np.hstack([layout["meta"]["home"], box]))[:, [0, -1]].tolist()
    layout["meta"]["home"], (layout["xaxis"]["range"], layout["yaxis"]["range"]) = home, home


def _for_page(figure: dict[str, Any], shown: Shown, plan: Underlay | None) -> dict[str, Any]:
    """The page has its own key and cautions, and holds the plan's picture."""
    layout, name = figure["layout"], site(shown, plan)
    for image in layout.get("images", ()):
        del image["source"]
    if layout.pop("title", None):
        layout["margin"]["t"] = 34 if layout.get("annotations") else 12
    layout |= {"showlegend": False, "uirevision": name}
    # A circle has its sensor's colour, and so has the key if they all agree. Pinned ones are too small.
    kinds = set() if shown.tracked else {"bounded", "ambiguous"} & set(shown.result.statuses)
    layout["meta"] |= {
        "site": name,
        "dimension": shown.network.dimension,
        "degrees": shown.network.geo is not None,
        "ruler": ruler_of((shown.before or shown).network),
        "limits": limits_of(shown.result),
        "circles": kinds.pop() if len(kinds) == 1 else "mixed",
        "tracked": shown.tracked,
        "moving": shown.request.moving,
    }
    return figure


def _absent(result: snl.Result) -> list[str]:
    """The layers that this result has nothing for."""
    values = {
        "ranges": result.network.distances,
        "circles": result.radii,
        "likely": statistical_radii(result),
        "ellipses": result.covariances,
        "truth": result.network.truth,
        "sdp": result.sdp_estimates,
    }
    present = {name: np.isfinite(each).any() for name, each in values.items()}
    present |= {"alternatives": any(map(len, result.alternatives)), "suspects": bool(result.suspect_ranges)}
    return [name for name, there in present.items() if not there]


def site(shown: Shown, plan: Underlay | None) -> str:
    request = shown.request
    files = [hash(file) for file in request.files]
    return repr(
        (
            request.scenario,
            [request.keys.get(key) for key in SITE_KEYS],
            files,
            request.reading,
            request.moving,
            request.options.get("frame"),
            plan and plan.placed.box,
        )
    )


def _advised(result: snl.Result, a: str, b: str, panels: bool, flat: bool) -> dict[str, Any]:
    ids = result.network.ids
    ends = np.vstack([result.estimates, result.network.anchors])[[ids.index(a), ids.index(b)]]
    line = {"color": ADVISED, "width": 3, "dash": "dot"}
    trace = {"mode": "lines", "line": line, "hoverinfo": "skip", "name": "advised range"}
    trace.update(zip("xy" if flat else "xyz", ends.T.tolist(), strict=False))
    panel = "3" if panels else ""
    if not flat:
        return trace | {"type": "scatter3d", "scene": f"scene{panel}"}
    return trace | {"type": "scatter", "xaxis": f"x{panel}", "yaxis": f"y{panel}"}


def histogram(result: Any, likely: Floats, unit: str) -> tuple[list[Any], dict[str, Any]]:
    """A title that is also the key, and how many sensors have a radius or an actual error of each size."""
    series = {
        "circle": (result.radii, "#3d4754"),
        "likely": (likely, ADVISED),
        "actual error": (result.errors, "#56B4E9"),
    }
    known = {
        name: values[np.isfinite(values)] for name, (values, _) in series.items() if np.isfinite(values).any()
    }
    key: list[Any] = [
        html.Span([html.Span(className="glyph", style={"background": series[name][1]}), name])
        for name in known
    ]
    title = [with_unit("Radii", unit and f"({unit})"), *key] if key else ["No radii to show"]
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
            "hovertemplate": "%{y} from %{customdata}<extra></extra>",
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
                "title": {"text": "count"},
                "fixedrange": True,
                "gridcolor": "#eef1f4",
                **_count_axis(len(result.radii)),
            },
        },
    }


def _count_axis(sensors: int) -> dict[str, Any]:
    """Among many sensors, only a logarithmic count leaves the few loose ones visible."""
    return {"type": "log", "dtick": 1, "range": [-0.4, math.log10(sensors)]} if sensors > 100 else {}
