"""Pictures of a coverage map."""

import math
import os
from typing import Any

import numpy as np

from snl.numerics.arrays import Floats
from snl.planning.coverage import Coverage, box_around
from snl.plot import is_page, style, written
from snl.plot.captions import ceiling, plain_text, with_unit
from snl.plot.floor import FloorPlan, checked_plan

# Brewer's yellow-orange-red: pale where a tag does well, and in order for the colour-blind too.
SHADES = ("#ffffcc", "#fed976", "#fd8d3c", "#e31a1c", "#800026")
UNCOVERED = "#9aa3ae"
# The shades make a floor plan pale, so under them the plan is drawn opaque.
OPACITY = 0.65
# The darkest shade stands for a radius this many times that of the palest, or more.
SPAN = 20


def plot_coverage(found: Coverage, path: str | os.PathLike[str] | None, plan: FloorPlan | None) -> Any:
    return written((_plotly_figure if is_page(path) else _matplotlib_figure)(found, checked_plan(plan)), path)


def assumptions_text(found: Coverage) -> str:
    """What the forecast is for, as words to follow "for"."""
    given, unit = found.assumptions, found.network.unit

    def length(value: float) -> str:
        return with_unit(f"{value:.3g}", unit)

    words = [
        f"errors within {length(given['error'])}"
        + f" + {100 * given['rel_error']:g}%" * bool(given["rel_error"])
    ]
    if given["nlos"]:
        words.append(f"blocked paths up to {length(given['nlos'])}")
    if given["outliers"]:
        words.append(f"{given['outliers']} of its ranges wrong")
    if given["tag_height"]:
        words.append("a height of " + " to ".join(map(length, dict.fromkeys(given["tag_height"]))))
    reach = given["radio_range"]
    return ", ".join([*words, f"a radio range of {length(reach)}" if reach else "every anchor in reach"])


def with_coverage(figure: dict[str, Any], found: Coverage) -> dict[str, Any]:
    """The Plotly figure, with the coverage laid under its traces. Plotly has no logarithmic colours."""
    low, high, ticks = _color_scale(found)
    unit, covered = plain_text(found.network.unit), np.isfinite(found.radii)
    texts = [
        [
            (with_unit(f"radius {ceiling(radius):g}", unit) if radius < math.inf else "no circle")
            + f", hears {count}"
            for radius, count in zip(*row, strict=True)
        ]
        for row in zip(found.radii.tolist(), found.heard.tolist(), strict=True)
    ]
    shared = {"type": "heatmap", "meta": "coverage", "x": found.x, "y": found.y, "opacity": OPACITY}
    shared |= {"hovertext": texts, "hoverinfo": "text", "hoverongaps": False}
    bar = {"tickvals": np.log10([*ticks]), "ticktext": [with_unit(text, unit) for text in ticks.values()]}
    shades = {
        "z": np.where(covered, np.log10(found.radii.clip(low, high)), np.nan),
        "zmin": math.log10(low),
        "zmax": math.log10(high),
        "colorscale": list(zip(np.linspace(0, 1, len(SHADES)).tolist(), SHADES, strict=True)),
        "colorbar": bar | {"title": {"text": "radius"}, "thickness": 12, "outlinewidth": 0, "xpad": 4},
    }
    gaps = {
        "z": np.where(covered, np.nan, 0),
        "colorscale": [(0, UNCOVERED), (1, UNCOVERED)],
        "showscale": False,
    }
    figure["data"][:0] = [shared | shades, *([] if covered.all() else [shared | gaps])]
    for image in figure["layout"].get("images", ()):
        image["opacity"] = 1
    return figure


def _color_scale(found: Coverage) -> tuple[float, float, dict[float, str]]:
    """The ends of a logarithmic scale, and the labels of round numbers along it.

    It starts at the limit on a typical range, whatever the anchors, so that two plans can be compared.
    """
    given, width = found.assumptions, float(np.ptp(found.area, axis=1).max())
    typical = min(given["radio_range"] or width, width) / 2
    low = given["error"] + given["rel_error"] * typical + given["nlos"] / 2 or width / SPAN**2
    low = float(f"{low:.1g}")
    ticks = {low * step: f"{low * step:g}" for step in (1, 2, 5, 10)}
    return low, low * SPAN, ticks | {low * SPAN: f"≥ {low * SPAN:g}"}


def _extent(found: Coverage) -> Floats:
    edges, anchors = found.area, box_around(found.network.anchors)
    return np.column_stack([np.minimum(edges, anchors)[:, 0], np.maximum(edges, anchors)[:, 1]])


def _plotly_figure(found: Coverage, plan: FloorPlan | None) -> Any:
    import plotly.graph_objects as go

    from snl.plot.interactive import map_layout

    network = found.network
    x, y = network.anchors.T[:2]
    marker = {"color": style.ANCHOR.color, "symbol": style.ANCHOR.symbol, "size": 14}
    anchors = {"x": x, "y": y, "mode": "markers+text", "marker": marker, "textposition": "top right"}
    anchors |= {"text": list(map(plain_text, network.anchor_ids)), "hoverinfo": "text", "showlegend": False}
    title = plain_text(f"Forecast radius of a tag, for {assumptions_text(found)}")
    layout = map_layout(_extent(found), [title], network.unit, plan)
    return go.Figure(with_coverage({"data": [anchors], "layout": layout}, found))


def _matplotlib_figure(found: Coverage, plan: FloorPlan | None) -> Any:
    from matplotlib.colors import LinearSegmentedColormap, LogNorm

    from snl.plot.canvas import Canvas
    from snl.plot.figures import Figure

    network, home, (low, high, ticks) = found.network, _extent(found), _color_scale(found)
    unit, (width, height) = f" ({network.unit})" if network.unit else "", np.ptp(home, axis=1)
    figure = Figure(figsize=(10, float(np.clip(8 * height / width, 2, 10)) + 1.2), layout="compressed")
    canvas = Canvas(figure.add_subplot(), "The radius that a tag would get", home, unit)
    canvas.floor(plan, 1)
    colors = LinearSegmentedColormap.from_list("radius", SHADES).with_extremes(bad=UNCOVERED)
    image = canvas.axes.imshow(
        np.where(np.isinf(found.radii), np.nan, found.radii.clip(low, high)),
        cmap=colors,
        norm=LogNorm(low, high),
        extent=found.area.ravel(),
        origin="lower",
        alpha=OPACITY,
        interpolation="nearest",
    )
    bar = figure.colorbar(image, label=f"radius{unit}; grey is no circle")
    bar.set_ticks([*ticks], labels=[*ticks.values()])
    bar.minorticks_off()
    canvas.dots(network.anchors[:, :2], "anchor", style.ANCHOR.marker, style.ANCHOR.color, 9)
    if len(network.anchors) <= 40:
        canvas.names(network.anchors[:, :2], list(network.anchor_ids))
    figure.supxlabel(
        f"A forecast from simulated ranges, for {assumptions_text(found)}", fontsize=9, wrap=True
    )
    return figure
