"""A sweep's plot: for each score, the median over the seeds and a band around it."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from snl.plot import style
from snl.plot.figures import Figure
from snl.sweeps.run import COUNTS, title_of
from snl.sweeps.specification import Specification
from snl.sweeps.store import Row

# The first of these that say anything are drawn, unless the specification chooses.
USUAL = ("pinned", "radius_median", "radius_max", "rmsd", "rmsd_bound", "seconds")
# These come first unless there are circles, and all from stated limits.
LIKELY = ("likely_median", "likely_held")
BAND = (0.1, 0.5, 0.9)
COLORS = [*(look.color for look in style.STATUS.values()), "#56B4E9", "#000000"]
DASHES = ("-", "--", ":")
MARKERS = "osD^vP"
MOST_LINES = len(COLORS) * len(DASHES)


def spoken(value: Any) -> str:
    """A parameter as a short label."""
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def scores_shown(specification: Specification, rows: Sequence[Row]) -> list[str]:
    names = USUAL if all(row["limits"] in (None, "stated") for row in rows) else (*LIKELY, *USUAL)
    names = names if any(row["radius_median"] for row in rows) else (*LIKELY, *USUAL)
    return (
        specification.plot["y"] or [name for name in names if any(row[name] for row in rows)] or ["seconds"]
    )


def over_seeds(specification: Specification, rows: Sequence[Row]) -> dict[tuple[str, ...], list[Row]]:
    """The rows of each combination of the swept values, seeds aside."""
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(spoken(row[name]) for name in specification.sweep if name != "seed")].append(row)
    return groups


def band_figure(specification: Specification, rows: Sequence[Row]) -> Figure:
    x, scores = specification.plot["x"], scores_shown(specification, rows)
    others = [name for name, values in specification.sweep.items() if name not in (x, "seed") and values[1:]]
    places = _places(specification.sweep[x])
    lines: dict[str, dict[float, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        lines[", ".join(f"{name} = {spoken(row[name])}" for name in others)][places[repr(row[x])]].append(row)
    labels = list(lines)[:MOST_LINES]
    looks: list[dict[str, Any]] = [
        {
            "color": COLORS[i % len(COLORS)],
            "linestyle": DASHES[i // len(COLORS)],
            "marker": MARKERS[i % len(MARKERS)],
        }
        for i in range(len(labels))
    ]

    across = 2 if len(scores) == 4 else min(len(scores), 3)
    down, width = math.ceil(len(scores) / across), max(3.8 * across, 6.0)
    abreast = max(min(int(13 * width / (8 + max(map(len, labels), default=0))), len(labels)), 1)
    figure = Figure(figsize=(width, 3 * down + 0.7 + 0.25 * (len(labels) // abreast)), layout="constrained")
    for number, score in enumerate(scores, 1):
        axes = figure.add_subplot(down, across, number)
        drawn = [_draw(axes, lines[label], score, look) for label, look in zip(labels, looks, strict=True)]
        axes.set_title(title_of(score, rows), loc="left", fontsize=10)
        _label_x(axes, x, specification.sweep[x])
        _label_y(axes, score, np.concatenate([[], *drawn]))
    title = textwrap.wrap(specification.description, int(11 * width), max_lines=3)
    if x != "seed" and len(seeds := specification.sweep.get("seed", ())) > 1:
        title.append(f"Median of {len(seeds)} seeds, with a band from the 10% to the 90% quantile")
    if len(lines) > len(labels):
        title.append(f"The first {len(labels)} of {len(lines)} combinations")
    figure.suptitle("\n".join(title), fontsize=10, parse_math=False)
    if others and labels:
        handles = [Line2D([], [], **look) for look in looks]
        legend = figure.legend(handles, labels, loc="outside lower center", ncols=abreast, frameon=False)
        for text in legend.get_texts():
            text.set(parse_math=False, fontsize=9)
    return figure


def _numeric(values: Sequence[Any]) -> bool:
    return all(type(value) in (int, float) and math.isfinite(value) for value in values)


def _places(values: Sequence[Any]) -> dict[str, float]:
    """Where each value stands on the x axis."""
    return dict(zip(map(repr, values), values if _numeric(values) else range(len(values)), strict=True))


def _draw(axes: Any, points: dict[float, list[Row]], score: str, look: dict[str, Any]) -> Any:
    """Draw one line with its band, and return their heights. A point where every run failed is a gap."""
    places = sorted(points)
    samples = [[row[score] for row in points[place] if row[score] is not None] for place in places]
    low, middle, high = bands = np.array([np.quantile(sample or [np.nan], BAND) for sample in samples]).T
    axes.plot(places, middle, markersize=4, linewidth=1.4, **look)
    if len(places) > 1:
        axes.fill_between(places, low, high, color=look["color"], alpha=0.17, linewidth=0)
    else:
        axes.vlines(places, low, high, color=look["color"], alpha=0.4, linewidth=5)
    return bands[np.isfinite(bands)]


def _label_x(axes: Any, name: str, values: Sequence[Any]) -> None:
    axes.set_xlabel(name)
    if not _numeric(values):
        labels = [textwrap.shorten(spoken(value), 24, placeholder="…") for value in values]
        axes.set_xticks(range(len(values)), labels, parse_math=False)
    elif min(values) > 0 and max(values) >= 16 * min(values):
        axes.set_xscale("log")
        _plain_ticks(axes.xaxis)
        if len(values) <= 7:
            axes.set_xticks(values)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=all(type(value) is int for value in values)))


def _label_y(axes: Any, score: str, heights: Any) -> None:
    axes.grid(color="#E6E6E6", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8)
    positive = heights[heights > 0]
    if not len(heights):
        axes.text(0.5, 0.5, "no run has this score", ha="center", transform=axes.transAxes)
    elif score not in COUNTS and len(positive) == len(heights) and positive.max() > 30 * positive.min():
        axes.set_yscale("log")
        _plain_ticks(axes.yaxis)
    else:
        axes.set_ylim(0, 1.05 * heights.max() or 1)


def _plain_ticks(axis: Any) -> None:
    """Matplotlib's own logarithmic ticks are typeset as mathematics, which is slow."""
    axis.set_major_locator(LogLocator(numticks=7))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())
