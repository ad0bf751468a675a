"""The zoomable Plotly map of a result."""

import os
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from snl.errors import InputError, did_you_mean
from snl.files import replacing
from snl.model.result import Result
from snl.numerics.arrays import Floats
from snl.plot import captions, style
from snl.plot.extent import from_above
from snl.plot.floor import FloorPlan, checked_plan
from snl.plot.traces import LAYERS, Trace, selection
from snl.plot.view import View

# Above this many nodes SVG pans slowly, and WebGL takes over.
SVG_NODES = 1_500
# Above this many ranges, a map that cannot be redrawn starts with them switched off.
SHOWN_RANGES = 30_000
PANELS = {
    "Range graph": ("ranges", "suspects", "nodes", "anchors", "labels"),
    "True positions and SDP estimates": ("truth", "sdp", "anchors"),
    "Error circles, to scale": ("circles", "likely", "ellipses", "alternatives", "sensors", "anchors"),
}
FONT = '-apple-system, "Segoe UI", Roboto, "Liberation Sans", sans-serif'


def map_figure(
    result: Result,
    *,
    layers: Collection[str] | None = None,
    panels: bool = False,
    selected: str | None = None,
    window: Sequence[float] | None = None,
    top: bool = False,
    plan: FloorPlan | None = None,
) -> go.Figure:
    """A Plotly map of the result, in 2-D or 3-D: one view, or the paper's three `panels`.

    `layers` chooses from ranges, suspects, circles, likely, ellipses, truth, sdp, alternatives, sensors,
    anchors and labels; by default the map has them all, and its legend switches them. `selected` is the id
    of a sensor to highlight. A 3-D site is seen from above with `top`, or with a `plan` from `floor_plan`.

    With a `window` (x0, x1, y0, y1; may be infinite) a large network keeps only the detail
    that can be seen there, for a caller that redraws on zooming; `layout.meta["omitted"]` names the rest.
    """
    for name in layers or ():
        if name not in LAYERS:
            raise InputError(f"unknown layer {name!r}: {did_you_mean(name, LAYERS)}")
    if selected is not None and selected not in result.ids:
        raise InputError(f"unknown sensor {selected!r}: {did_you_mean(selected, result.ids)}")
    result = from_above(result) if checked_plan(plan) or top else result
    view = View.of(result, window, not panels, plan)
    wanted = set(LAYERS if layers is None else layers) | {"nodes"}
    groups = PANELS.values() if panels else [[name for name in LAYERS if name != "nodes"]]
    data: list[Trace] = []
    for panel, names in enumerate(groups):
        traces = [trace for name in names if name in wanted for trace in LAYERS[name](view)]
        if selected is not None:
            traces += selection(view, result.ids.index(selected))
        data += [_placed(trace, panel, view) for trace in traces if len(trace["points"])]
    _list_once(data, _off_at_first(result, panels) if layers is None else ())
    layout = map_layout(view.home, list(PANELS) if panels else [""], result.network.unit, plan)
    layout["meta"] |= {"omitted": sorted(view.omitted), "thinned": view.thinned}
    return go.Figure({"data": data, "layout": with_cautions(layout, captions.cautions(result))})


def with_cautions(layout: dict[str, Any], lines: list[str]) -> dict[str, Any]:
    if lines:
        font = {"size": 13, "color": style.SUSPECT}
        layout["title"] = {"text": "<br>".join(lines), "font": font, "y": 0.98, "yanchor": "top"}
        layout["margin"]["t"] += 8 + 18 * len(lines)
    return layout


def save_page(figure: go.Figure, path: str | os.PathLike[str]) -> None:
    """One HTML file that needs no other, and has no button that sends the map elsewhere."""
    config = {"scrollZoom": True, "displaylogo": False, "showSendToCloud": False}
    with replacing(path) as scratch:
        figure.write_html(scratch, include_plotlyjs=True, config=config)


def plan_image(plan: FloorPlan) -> dict[str, Any]:
    """The plan as an entry of Plotly's `layout.images`, but for its axes."""
    x0, x1, y0, y1 = plan.box
    place = {"x": x0, "y": y1, "sizex": x1 - x0, "sizey": y1 - y0, "sizing": "stretch"}
    return place | {"source": plan.uri, "layer": "below", "opacity": style.PLAN_OPACITY}


def _off_at_first(result: Result, panels: bool) -> list[str]:
    crowded = len(result.network.pairs) > SHOWN_RANGES
    outlined = np.isfinite(captions.statistical_radii(result)).any()
    return ["sdp", "alternatives"] * (not panels) + ["ranges"] * crowded + ["ellipses"] * bool(outlined)


def _list_once(data: list[Trace], hidden: Collection[str]) -> None:
    """One legend entry switches a layer in every panel."""
    listed = set()
    for trace in data:
        trace["legendgroup"] = trace["name"]
        trace["showlegend"] = trace["name"] not in listed and trace["meta"] not in ("selection", "nodes")
        listed.add(trace["name"])
        if trace["meta"] in hidden:
            trace["visible"] = "legendonly"


def _placed(trace: Trace, panel: int, view: View) -> Trace:
    """The trace as Plotly takes it, on the axes of its panel."""
    trace = {"hoverinfo": "skip", **trace}
    trace.update(zip("xyz", np.ascontiguousarray(trace.pop("points").T), strict=False))
    number = str(panel + 1) if panel else ""
    if view.dimension == 3:
        trace.pop("fill", None)
        trace.pop("fillcolor", None)
        return trace | {"type": "scatter3d", "scene": f"scene{number}"}
    webgl = len(view.positions) > SVG_NODES and trace["meta"] != "labels"
    return trace | {"type": "scattergl" if webgl else "scatter", "xaxis": f"x{number}", "yaxis": f"y{number}"}


def map_layout(home: Floats, titles: list[str], unit: str, plan: FloorPlan | None) -> dict[str, Any]:
    """Equal axes within `home`, in a panel for each title. The plan lies under the last."""
    suffix = captions.with_unit("", captions.plain_text(unit))
    layout: dict[str, Any] = {
        "template": {},
        "font": {"family": FONT, "size": 12, "color": "#3d4754"},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 44, "r": 12, "t": 34 if len(titles) > 1 else 12, "b": 30},
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "white", "bordercolor": "#8a94a1", "font": {"color": "#17202b"}},
        "dragmode": "pan" if len(home) == 2 else "turntable",
        "legend": {"orientation": "h", "y": -0.06, "yanchor": "top", "itemsizing": "constant"},
        "annotations": [],
        "meta": {"omitted": [], "thinned": False, "home": home.tolist()},
    }
    for panel, title in enumerate(titles):
        gap = 0.012 if title else 0.0
        domain = [panel / len(titles) + gap, (panel + 1) / len(titles) - gap]
        number = str(panel + 1) if panel else ""
        layout |= (_axes if len(home) == 2 else _scene)(home, domain, number, suffix)
        if title:
            place = {"x": sum(domain) / 2, "y": 1, "xref": "paper", "yref": "paper", "xanchor": "center"}
            look = {"yanchor": "bottom", "showarrow": False, "font": {"size": 13}}
            layout["annotations"].append({"text": f"<b>{title}</b>", **place, **look})
    if plan is not None:
        layout["images"] = [plan_image(plan) | {"xref": f"x{number}", "yref": f"y{number}"}]
    return layout


def _axes(home: Floats, domain: list[float], number: str, suffix: str) -> dict[str, Any]:
    look = {"gridcolor": "#eef1f4", "zeroline": False, "exponentformat": "none", "automargin": True}
    look["ticksuffix"] = suffix
    x: dict[str, Any] = look | {"domain": domain, "anchor": f"y{number}", "range": home[0].tolist()}
    y: dict[str, Any] = look | {"anchor": f"x{number}", "range": home[1].tolist()}
    if number:
        x["matches"], y["matches"], y["showticklabels"] = "x", "y", False
    else:
        y["scaleanchor"] = "x"
    return {f"xaxis{number}": x, f"yaxis{number}": y}


def _scene(home: Floats, domain: list[float], number: str, suffix: str) -> dict[str, Any]:
    sides = home[:, 1] - home[:, 0]
    scene: dict[str, Any] = {
        "domain": {"x": domain, "y": [0, 1]},
        "aspectmode": "manual",
        "aspectratio": dict(zip("xyz", (sides / sides.max()).tolist(), strict=True)),
        "camera": {"eye": {"x": 1.15, "y": -1.45, "z": 0.8}, "center": {"z": -0.12}},
    }
    for name, limits in zip("xyz", home.tolist(), strict=True):
        scene[f"{name}axis"] = {
            "range": limits,
            "gridcolor": "#dfe3e8",
            "zeroline": False,
            "ticksuffix": suffix,
        }
    return {f"scene{number}": scene}
