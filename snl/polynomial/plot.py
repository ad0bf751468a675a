"""A picture of a set in two variables, with its enclosure."""

import os
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from snl.errors import InputError
from snl.numerics.arrays import Floats
from snl.plot.figures import Figure, save_figure
from snl.polynomial.enclosure import Enclosure
from snl.polynomial.model import Model
from snl.polynomial.propagation import Box
from snl.polynomial.terms import ONE, Terms, accumulate, constant, shifted, substitute

SUFFIXES = (".png", ".svg", ".pdf")
GRID = 400
FEASIBLE, LEVEL, ENCLOSURE = "#BFDCEE", "#0072B2", "#D55E00"


def plot_enclosure(result: Enclosure, path: str | os.PathLike[str] | None) -> Figure:
    """The whole set, and beside it a close-up if the enclosure is too small to see."""
    if path is not None and Path(path).suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: an enclosure's plot is saved as one of {', '.join(SUFFIXES)}")
    model, center = result._model, result.center.ravel()
    if model.size != 2:
        raise InputError(f"only a set in two variables can be drawn, and this one has {model.size}")
    if not np.isfinite(result.radius):
        raise InputError("there is no enclosure to draw: its radius is infinite")
    shape = np.kron(result.shape.toarray(), np.eye(model.columns))
    # A cylinder has no ends, and is drawn a few times as long as it is wide.
    axes = np.linalg.eigvalsh(shape)
    stiff = shape if axes[0] > 1e-9 * axes[1] else shape + axes[1] / 9 * np.eye(2)
    reach = max(result.radius, 1e-12) * np.sqrt(np.diagonal(np.linalg.inv(stiff)))
    box = Box(model)
    box.propagate()
    ends = np.array(box.ranges[:2], dtype=float)
    ends = np.where(np.isfinite(ends), ends - center[:, None], 0)
    whole = np.column_stack([np.minimum(ends[:, 0], -reach), np.maximum(ends[:, 1], reach)])
    close = np.column_stack([-reach, reach])
    small = np.ptp(whole, axis=1).max() > 12 * reach.max()
    views = ([whole] if model.objective or not small else []) + ([close] if small else [])

    figure = Figure(figsize=(1 + 5 * len(views), 6), layout="constrained")
    for index, view in enumerate(views):
        panel = figure.add_subplot(1, len(views), index + 1)
        # Ticks cannot tell apart the values in a tiny window.
        origin = center if np.ptp(view) < 1e-3 * np.abs(center).max() else np.zeros(2)
        _draw(panel, result, shape, view, origin)
    handles: list[Any] = [Patch(color=FEASIBLE, label="feasible set")]
    if result.level is not None:
        handles.append(Patch(color=LEVEL, label=f"as good as {result.level:.7g}"))
    handles.append(Line2D([], [], color=ENCLOSURE, marker="+", label="enclosure and its centre"))
    if result.solution is not None:
        handles.append(Line2D([], [], color="black", marker=".", linestyle="", label="solution"))
    figure.legend(handles=handles, loc="outside lower center", ncols=2 * len(views), frameon=False)
    figure.suptitle(f"Radius {result.radius:.4g}, {'certified' if result.certified else 'not certified'}")
    if path is not None:
        save_figure(figure, path)
    return figure


def _draw(panel: Any, result: Enclosure, shape: Floats, view: Floats, origin: Floats) -> None:
    """`view` is relative to the centre, and the axes show coordinates relative to `origin`."""
    model, center = result._model, result.center.ravel()
    half = 0.58 * np.maximum(np.ptp(view, axis=1), np.ptp(view, axis=1).max() / 2)
    gaps = np.array(np.meshgrid(*(view.mean(axis=1) + np.linspace(-half, half, GRID)).T))
    shift = center - origin
    x, y = gaps + shift[:, None, None]
    moves = {i: shifted(i, -Fraction(center[i])) for i in range(2)}

    def values(terms: Terms) -> Floats:
        # Expanded about the centre, a polynomial keeps its digits in a close-up.
        near = substitute(terms, moves).items()
        return sum((float(c) * gaps[list(m)].prod(axis=0) for m, c in near), np.zeros(x.shape))

    room = _room(model, values)
    layers = [(room, FEASIBLE)]
    if result.level is not None and model.objective is not None:
        excess = accumulate(constant(Fraction(model.sign * result.level)), model.objective.terms, -ONE)
        layers.append((np.minimum(room, values(excess)), LEVEL))
    for inside, color in layers:
        if model.equalities or model.integers:
            curves = [values(form.terms) for form in model.equalities]
            curves += [np.sin(np.pi * (gaps[i] + center[i])) for i in model.integers]
            _draw_curves(panel, x, y, curves, inside, color)
        elif inside.max() > 0:
            panel.contourf(x, y, inside, [0, 2 * inside.max()], colors=[color])
    form = np.einsum("iab,ij,jab->ab", gaps, shape, gaps)
    if form.min() < result.radius**2 < form.max():
        panel.contour(x, y, form, [result.radius**2], colors=[ENCLOSURE])
    panel.plot(*shift, "+", color=ENCLOSURE, markersize=11)
    if result.solution is not None:
        panel.plot(*(result.solution.ravel() - origin), ".", color="black")
    names = model.names if model.columns == 1 else [f"{model.names[0]}_{k}" for k in (1, 2)]
    for setter, name, offset in zip((panel.set_xlabel, panel.set_ylabel), names, origin, strict=True):
        setter(
            f"{name} {'−' if offset > 0 else '+'} {abs(offset):.10g}" if offset else name, parse_math=False
        )
    panel.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()), aspect="equal")


def _room(model: Model, values: Callable[[Terms], Floats]) -> Floats:
    """Not negative exactly where the inequalities and the cones hold."""
    rooms = [np.ones((GRID, GRID)), *(values(form.terms) for form in model.inequalities)]
    for cone in model.cones:
        matrices = np.array([[values(entry) for entry in row] for row in cone.matrix()])
        rooms.append(np.linalg.eigvalsh(matrices.transpose(2, 3, 0, 1))[..., 0])
    return np.min(rooms, axis=0)


def _draw_curves(panel: Any, x: Floats, y: Floats, curves: list[Floats], room: Floats, color: str) -> None:
    """A dot wherever the first curve crosses the grid with room, and the others pass within a step."""
    fields = np.array([x, y, room, *curves, *(np.hypot(*np.gradient(curve)) for curve in curves[1:])])
    for before, after in ((fields[:, :-1], fields[:, 1:]), (fields[..., :-1], fields[..., 1:])):
        crossed = (before[3] < 0) != (after[3] < 0)
        start, end = before[:, crossed], after[:, crossed]
        at = start + (end - start) * start[3] / (start[3] - end[3])
        others, steps = np.split(at[4:], 2)
        kept = (at[2] >= 0) & (np.abs(others) <= steps).all(axis=0)
        size = 4 if len(curves) == 1 else 9
        panel.plot(*at[:2, kept], "o", color=color, markersize=size, markeredgewidth=0, zorder=1)
