"""The paper's Figure 2 for any result: the range graph, the SDP's estimates, and the error circles."""

from typing import Any

import numpy as np

from snl.model.result import Result
from snl.numerics.arrays import Bools, Floats
from snl.plot import captions, style
from snl.plot.canvas import Canvas
from snl.plot.extent import ellipse_semiaxes, node_positions, view_limits
from snl.plot.figures import Figure
from snl.plot.floor import FloorPlan

# Every node is named in a network up to this size, and only the loosest sensors in a larger one.
NAMED_NODES = 40
NAMED_LOOSEST = 5
INK = "#222222"


def three_panels(result: Result, plan: FloorPlan | None = None) -> Figure:
    """The figure's axes are the three panels, in the paper's order."""
    network = result.network
    positions = node_positions(result)
    limits = view_limits(result, np.vstack([positions, network.truth, result.sdp_estimates]), plan)
    figure, panels = _lay_out(limits)
    size = float(np.clip(17 / len(positions) ** 0.24, 0.8, 7))
    unit = f" ({network.unit})" if network.unit else ""
    _graph(result, panels[0], limits, unit, positions, size)
    _estimates(result, panels[1], limits, unit, size)
    _circles(result, panels[2], limits, unit, positions, size).floor(plan)
    _legend(figure)
    figure.caution(captions.cautions(result))
    if network.dimension == 2:
        _fix_layout(figure)
    return figure


def _fix_layout(figure: Any) -> None:
    """Equal axes shrink within their cells and hide their labels from the layout, so it is found without."""
    for axes in figure.axes:
        axes.set_aspect("auto")
    figure.get_layout_engine().execute(figure)
    figure.set_layout_engine("none")
    for axes in figure.axes:
        axes.set_aspect("equal")


def _lay_out(limits: Floats) -> tuple[Figure, list[Any]]:
    """The circles get the largest panel, but long, thin sites are stacked."""
    sides = np.ptp(limits, axis=1)
    ratio = float(sides[1] / sides[0]) if len(limits) == 2 else 1.0
    cells: list[Any] = [0, 1, 2]
    if ratio < 0.4:
        shape, inches = (3, 1), (12.0, 3 * (11.5 * ratio + 0.7) + 1)
    elif ratio > 1.8:
        shape, inches = (1, 3), (max(3 * (8 / ratio + 0.7), 12.0), 9.5)
    else:
        shape, inches = (2, 3), (13.0, min(7.7 * ratio, 11) + 2.4)
        cells = [np.s_[0, 0], np.s_[1, 0], np.s_[:, 1:]]
    figure = Figure(figsize=inches, facecolor="white")
    figure.set_layout_engine("constrained", w_pad=0.1, h_pad=0.1)
    grid = figure.add_gridspec(*shape)
    projection = "3d" if len(limits) == 3 else None
    return figure, [figure.add_subplot(grid[cell], projection=projection) for cell in cells]


def _anchors(canvas: Canvas, result: Result, size: float) -> None:
    anchors = result.network.anchors
    size = 9 if len(anchors) < 20 else 1.5 * size
    canvas.dots(anchors, "anchor", style.ANCHOR.marker, style.ANCHOR.color, size, zorder=2.2)


def _graph(result: Result, axes: Any, limits: Floats, unit: str, positions: Floats, size: float) -> None:
    network, count = result.network, len(result.ids)
    places = positions.copy()
    if np.isfinite(network.truth).all():
        places[:count] = network.truth
    canvas = Canvas(axes, f"Range graph: {count:,} sensors, {len(network.pairs):,} ranges", limits, unit)
    canvas.lines(places[network.pairs], "range", style.RANGE, min(size / 7, 1))
    marked = result.suspect_ranges + (result.conflict.ranges if result.conflict else ())
    if marked:
        number = {name: index for index, name in enumerate(network.ids)}
        pairs = np.array([[number[each.a], number[each.b]] for each in marked])
        width = 1.5 if len(pairs) < 30 else 0.6
        canvas.lines(places[pairs], "suspect range", style.SUSPECT, width, linestyle="--")
    canvas.dots(places[:count], "_sensor", "o", style.TRUTH.color, 0.6 * size)
    _anchors(canvas, result, size)


def _estimates(result: Result, axes: Any, limits: Floats, unit: str, size: float) -> None:
    truth, relaxed = result.network.truth, np.isfinite(result.sdp_estimates).any()
    points, name = (result.sdp_estimates, "SDP estimate") if relaxed else (result.estimates, "estimate")
    points = np.where(captions.unfixed(result)[:, None], np.nan, points)
    if np.isfinite(truth).any():
        title, other, other_name = f"True positions and {name}s", truth, "true position"
    elif relaxed:
        title, other, other_name = "SDP estimates, and refined", result.estimates, "refined estimate"
    else:
        title, other, other_name = "Estimates", truth, ""
    canvas = Canvas(axes, title, limits, unit)
    stroke = min(size / 6, 0.9)
    canvas.dots(points, name, "o", style.STATUS["pinned"].color, size, mfc="none", markeredgewidth=stroke)
    canvas.dots(other, other_name, style.TRUTH.marker, style.TRUTH.color, size, markeredgewidth=stroke)
    canvas.lines(np.stack([other, points], axis=1), "deviation", INK, 2 * stroke)
    _anchors(canvas, result, size)


def _circles(result: Result, axes: Any, limits: Floats, unit: str, positions: Floats, size: float) -> Canvas:
    dimension, radii = result.network.dimension, result.radii
    shape = "circles" if dimension == 2 else "spheres"
    proven = np.isfinite(radii)
    basis, likely, loose = (
        captions.proven_basis(result),
        captions.statistical_radii(result),
        captions.unfixed(result),
    )
    title = f"Estimates{' and likely radii' * bool(np.isfinite(likely).any())}, with no proven {shape}"
    if proven.any():
        title = f"Proven error {shape}{basis.words.removeprefix('proven')}, to scale"
        if not basis.words.startswith("proven"):
            title = f"Error {shape}, to scale: each {basis.words}"
    canvas = Canvas(axes, title, limits, unit)
    statuses, places = captions.states(result), positions[: len(radii)]
    for status, look in style.STATES.items():
        members = statuses == status
        if not members.any():
            continue
        drawn = members & proven
        semiaxes = radii[drawn, None, None] * np.eye(dimension)
        canvas.ellipses(result.centers[drawn], semiaxes, "_circle", look.color, True, basis.linestyle)
        label = f"{status}: {members.sum():,}"
        if drawn.any():
            label += captions.with_unit(
                f", largest radius {captions.ceiling(radii[drawn].max()):g}", result.network.unit
            )
        # A marker keeps its size, so it shows where a tiny circle is, and rare ones stand out of a crowd.
        grown = max(size, 4.5) if members.sum() < min(len(radii) / 4, 300) else size
        canvas.dots(places[members & ~loose], label, look.marker, look.color, grown, zorder=2.3)
        if not np.isfinite(places[members]).all(axis=1).any():
            axes.plot([], [], look.marker, color=look.color, markeredgewidth=0, label=f"{label}, not drawn")
    look = style.UNFIXED
    canvas.dots(
        places[loose], f"{captions.UNFIXED}: {loose.sum():,}", look.marker, look.color, 1.8 * size, zorder=2.3
    )
    if proven.any():
        axes.plot([], [], color=INK, linestyle=basis.linestyle, label=basis.words)
    _statistical(canvas, result, likely, loose)
    look, others = style.STATUS["ambiguous"], np.vstack([places[:0], *result.alternatives])
    hollow = {"mfc": "none", "markeredgewidth": min(size / 6, 0.8)}
    canvas.dots(others, "other possible position", look.marker, look.color, size, **hollow)
    doubted = (statuses != "pinned") | (len(radii) <= NAMED_NODES)
    cross = {"markeredgewidth": min(size / 4, 0.9), "zorder": 2.4}
    canvas.dots(result.network.truth[doubted], "true position", style.TRUTH.marker, INK, 1.5 * size, **cross)
    _anchors(canvas, result, size)
    named = np.arange(len(positions)) if len(positions) <= NAMED_NODES else _loosest(result, canvas.width)
    ids = result.network.ids
    canvas.names(positions[named], [ids[index] for index in named])
    return canvas


def _statistical(canvas: Canvas, result: Result, likely: Floats, unfixed: Bools) -> None:
    drawn, basis = np.isfinite(likely), captions.likely_basis(result)
    if drawn.any():
        label = captions.with_unit(
            f"{basis.words}: median {np.median(likely[drawn]):.3g}", result.network.unit
        )
        semiaxes = likely[drawn, None, None] * np.eye(result.network.dimension)
        canvas.ellipses(result.estimates[drawn], semiaxes, label, style.ELLIPSE, False, basis.linestyle)
    # Where a likely radius stands, the ellipse within it would be a third outline.
    rest = ~drawn & ~unfixed
    axes, label = ellipse_semiaxes(result.covariances[rest]), "95% ellipse (statistical, not proven)"
    canvas.ellipses(result.estimates[rest], axes, label, style.ELLIPSE, fill=False)


def _loosest(result: Result, width: float) -> list[int]:
    """The sensors with the largest circles, passing over those whose names would collide."""
    radii = np.where(np.isfinite(result.radii) & (np.array(result.statuses) != "pinned"), result.radii, 0)
    chosen: list[int] = []
    for index in np.argsort(-radii, kind="stable")[: min(np.count_nonzero(radii), 100)]:
        gaps = np.abs(result.estimates[chosen] - result.estimates[index]).max(axis=1)
        if len(chosen) < NAMED_LOOSEST and (gaps > 0.05 * width).all():
            chosen.append(int(index))
    return chosen


def _legend(figure: Figure) -> None:
    entries: dict[str, Any] = {}
    for axes in reversed(figure.axes):
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    labels = sorted(entries, key=lambda label: not label.startswith(tuple(style.STATUS)))
    legend = figure.legend(
        [entries[label] for label in labels],
        labels,
        loc="outside lower center",
        ncols=3,
        frameon=False,
        fontsize=10,
    )
    for line in legend.get_lines():
        line.set(markersize=7, linewidth=1.5, markeredgewidth=1, alpha=1)
