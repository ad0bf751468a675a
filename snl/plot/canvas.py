"""One panel with equal axes, which draws the same things in 2-D and in 3-D."""

from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.collections import EllipseCollection
from matplotlib.colors import to_rgba
from matplotlib.ticker import MaxNLocator

from snl.numerics.arrays import Floats, norms
from snl.plot import style

if TYPE_CHECKING:
    from snl.plot.floor import FloorPlan

# With more things than this, a layer of a vector file becomes an image.
VECTOR_ITEMS = 20_000
# Agg cannot draw one path of any length.
PATHS_PER_LINE = 2_000


class Canvas:
    """Each method skips what is not finite. A label goes into the legend only if something is drawn."""

    def __init__(self, axes: Any, title: str, limits: Floats, unit: str) -> None:
        self.axes, self.flat = axes, len(limits) == 2
        self.width = float(np.ptp(limits, axis=1).max())
        axes.set_title(title, loc="left", fontsize=12)
        for name, (low, high) in zip("xyz", limits, strict=False):
            axes.set(**{f"{name}lim": (low, high)})
            axis = getattr(axes, f"{name}axis")
            axis.set_major_locator(
                MaxNLocator(max(round(6 * (high - low) / self.width), 2), steps=[1, 2, 2.5, 5, 10])
            )
            if unit or not self.flat:
                axis.set_label_text(name + unit, fontsize=9)
        axes.ticklabel_format(useOffset=False, scilimits=(-4, 9))
        axes.tick_params(labelsize=8, colors="#444444")
        if self.flat:
            axes.set_aspect("equal")
        else:
            axes.set_box_aspect(np.ptp(limits, axis=1), zoom=0.92)
            axes.set_proj_type("ortho")
            axes.computed_zorder = False

    def floor(self, plan: "FloorPlan | None", opacity: float = style.PLAN_OPACITY) -> None:
        """Lay the plan under everything else."""
        if plan is not None:
            self.axes.imshow(plan.pixels, extent=plan.box, alpha=opacity, zorder=0)

    def dots(self, points: Floats, label: str, marker: str, color: str, size: float, **look: Any) -> None:
        points = points[np.isfinite(points).all(axis=1)]
        if len(points):
            look = {"linestyle": "", "markeredgewidth": 0, "rasterized": len(points) > VECTOR_ITEMS} | look
            self.axes.plot(*points.T, marker=marker, color=color, markersize=size, label=label, **look)

    def lines(self, paths: Floats, label: str, color: str, width: float, **look: Any) -> None:
        """`paths` has a row of points for each path."""
        paths = paths[np.isfinite(paths).all(axis=(1, 2))]
        look |= {"color": color, "linewidth": width, "rasterized": len(paths) > VECTOR_ITEMS}
        for start in range(0, len(paths), PATHS_PER_LINE):
            some = paths[start : start + PATHS_PER_LINE]
            broken = np.concatenate([some, np.full_like(some[:, :1], np.nan)], axis=1)
            self.axes.plot(*np.concatenate(broken).T, label=label, **look)

    def ellipses(
        self, centers: Floats, semiaxes: Floats, label: str, color: str, fill: bool, linestyle: str = "-"
    ) -> None:
        """To scale. The columns of `semiaxes[i]` are orthogonal; in 3-D the principal sections are drawn."""
        halves = norms(semiaxes.transpose(0, 2, 1))
        # Far below a pixel, an outline is lost under its sensor's marker.
        shown = np.isfinite(centers).all(axis=1) & (halves.max(axis=1) > 1e-5 * self.width)
        centers, semiaxes, halves = centers[shown], semiaxes[shown], halves[shown]
        count = len(centers)
        if not count:
            return
        opacity, width = (0.9, 1.0) if count < 100 else (0.6, 0.6)
        if not self.flat:
            angles = np.linspace(0, 2 * np.pi, 65 if count < 2_000 else 17)
            unit = np.array([np.cos(angles), np.sin(angles)])
            rings = [centers[..., None] + semiaxes[:, :, plane] @ unit for plane in combinations(range(3), 2)]
            self.lines(
                np.vstack(rings).transpose(0, 2, 1),
                label,
                color,
                0.7 * width,
                alpha=0.7 * opacity,
                linestyle=linestyle,
            )
            return
        outlines = EllipseCollection(
            2 * halves[:, 0],
            2 * halves[:, 1],
            np.degrees(np.arctan2(semiaxes[:, 1, 0], semiaxes[:, 0, 0])),
            units="xy",
            offsets=centers,
            offset_transform=self.axes.transData,
            facecolors=[to_rgba(color, 0.07 if fill and count < 100 else 0.0)],
            edgecolors=[to_rgba(color, opacity)],
            linewidths=width * (1.4 if linestyle == ":" else 1),
            linestyles=linestyle,
            rasterized=count > VECTOR_ITEMS,
        )
        self.axes.add_collection(outlines, autolim=False)
        self.axes.plot([], [], color=color, linewidth=1, label=label, linestyle=linestyle)

    def names(self, points: Floats, names: list[str]) -> None:
        """Users' text, which is never read as mathematics or TeX."""
        for point, name in zip(points, names, strict=True):
            if np.isfinite(point).all():
                text = "".join(sign if sign.isprintable() else "?" for sign in name)
                text = "  " + (text if len(text) <= 20 else text[:19] + "…")
                look = {"fontsize": 8, "va": "bottom", "parse_math": False, "usetex": False, "clip_on": True}
                self.axes.text(*point, text, **look).set_in_layout(False)
