"""Draw the worked example of method/tight.md with the product's own rules: `python docs/make_pictures.py`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Annulus, Circle, Polygon
from scipy.spatial import ConvexHull

import snl
from snl.model.options import Options
from snl.parallel import Pool
from snl.proof.circles import anchor_circles, path_circles
from snl.proof.preparation import prepare
from snl.tighten.linear.tangents import sweep
from snl.tighten.polytopes import regions_within

FOLDER = Path(__file__).with_name("method")
ANCHORS, RANGES, ERROR = {"A": (0, 0), "B": (12, 0), "C": (4, 9)}, [5.1, 8.4, 6.1], 0.3
BLUE, ORANGE, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#999999"


def ring(axes, place, distance):
    axes.add_patch(Annulus(place, distance + ERROR, 2 * ERROR, color=GREY, alpha=0.3, linewidth=0))


def tangents_and_chord():
    """A's ring, turned so that the sensor lies along x, and known to stray at most 2 to either side."""
    figure, (lower, upper), stray = (
        Figure((7, 4), layout="constrained"),
        RANGES[0] + np.array([-ERROR, ERROR]),
        2,
    )
    axes, chord = figure.subplots(), np.sqrt(lower**2 - stray**2)
    ring(axes, (0, 0), RANGES[0])
    for angle in (-0.3, 0, 0.3):
        normal = np.array([np.cos(angle), np.sin(angle)])
        axes.plot(*(upper * normal + np.outer([-1.3, 1.3], normal[::-1] * [-1, 1])).T, color=BLUE)
    axes.plot([chord, chord], [-stray, stray], color=ORANGE, linewidth=2)
    axes.hlines([-stray, stray], 0, 6.2, color="black", linestyle=":", linewidth=1)
    axes.annotate("", (2.5, 0), (0, 0), arrowprops={"arrowstyle": "->"})
    axes.plot(0, 0, "k^")
    for text, place, colour in (
        ("A", (-0.35, -0.1), "black"),
        ("u", (2.55, -0.07), "black"),
        (f"t = {stray} to either side", (0.2, stray + 0.1), "black"),
        (f"chord at {chord:.2f}", (2.75, -1.2), ORANGE),
        (f"tangents at {upper:.1f}", (5.55, -0.07), BLUE),
        (f"ring, {lower:.1f} to {upper:.1f}", (2.4, -2.75), "black"),
    ):
        axes.text(*place, text, color=colour)
    axes.set(xlim=(-0.6, 7.4), ylim=(-3, 3), aspect="equal")
    axes.set_axis_off()
    figure.savefig(FOLDER / "chord.png", dpi=90)


def shrinking_polytope():
    network = snl.Network(list(ANCHORS.values()), [[0, 1], [0, 2], [0, 3]], RANGES)
    instance, scaling = prepare(network, Options(error=ERROR))
    regions = regions_within(instance, path_circles(instance, anchor_circles(instance)))
    figure = Figure((10, 3.4), layout="constrained")
    for sweeps, axes in enumerate(figure.subplots(1, 3)):
        center, radius = scaling.points(regions.centers[0]), scaling.scale * regions.radii[0]
        corners = center + scaling.scale * regions.corners[0]
        for (name, place), distance in zip(ANCHORS.items(), RANGES, strict=True):
            ring(axes, place, distance)
            axes.plot(*place, "k^")
            axes.annotate(name, place, (5, 3), textcoords="offset points")
        axes.add_patch(Polygon(corners[ConvexHull(corners).vertices], color=BLUE, alpha=0.5, linewidth=0))
        axes.add_patch(Circle(center, radius, fill=False, color=GREEN, linewidth=1.5))
        half, title = (
            0.8 if sweeps else 9.5,
            f"sweep {sweeps}" if sweeps else "start",
        )
        axes.set(xlim=(4 - half, 4 + half), ylim=(3 - half, 3 + half), aspect="equal")
        axes.set_title(f"{title}: radius {radius:.2f}", fontsize=11)
        sweep(regions, np.arange(1), Pool(1))
    figure.savefig(FOLDER / "polytope.png", dpi=90)


if __name__ == "__main__":
    tangents_and_chord()
    shrinking_polytope()
