"""`coverage`: the radius that a tag would get at each spot."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from snl import budgets
from snl.errors import InputError
from snl.io.stored.csv_files import write_tables
from snl.io.stored.documents import entries, strict, write_json
from snl.model.declaration import as_number
from snl.model.network import LARGEST, Network
from snl.model.options import Options
from snl.model.suitability import suited
from snl.numerics.arrays import Floats, Ints
from snl.parallel import Progress
from snl.proof.preparation import prepare
from snl.proof.tags import anchor_shells
from snl.tighten.tags import enclose_tags

if TYPE_CHECKING:
    from snl.plot.floor import FloorPlan


@dataclass(frozen=True, eq=False, repr=False)
class Coverage:
    """A tag at (`x[j]`, `y[i]`) hears `heard[i, j]` anchors, and would get the proven radius `radii[i, j]`.

    That is infinite where there would be no circle. It is a forecast, from readings that have no error:
    real ones give other circles, mostly smaller. `network` has the anchors, and `area` the map's edges.
    """

    network: Network
    assumptions: dict[str, Any]
    area: Floats
    x: Floats
    y: Floats
    radii: Floats
    heard: Ints

    def within(self, share: float) -> float:
        """The radius that this share of the spots do not exceed."""
        return float(np.quantile(self.radii, share, method="inverted_cdf"))

    def to_dict(self) -> dict[str, Any]:
        """The content of the JSON file. A spot with no circle has null."""
        places = dict(zip(self.network.anchor_ids, self.network.anchors.tolist(), strict=True))
        return {
            "format": 1,
            "assumptions": strict(self.assumptions),
            "unit": self.network.unit,
            "anchors": places,
            "x": self.x.tolist(),
            "y": self.y.tolist(),
            "radii": list(map(entries, self.radii)),
            "heard": self.heard.tolist(),
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .json file, or a .csv file with a row for each spot."""
        suffix = Path(path).suffix.lower()
        if suffix == ".json":
            write_json(self.to_dict(), path)
        elif suffix == ".csv":
            columns = (*np.meshgrid(self.x, self.y), self.radii, self.heard)
            table = zip(("x", "y", "radius", "heard"), columns, strict=True)
            write_tables({Path(path): {name: values.ravel().tolist() for name, values in table}})
        else:
            raise InputError(f"{path}: a coverage map is saved as .json or .csv")

    def plot(self, path: str | os.PathLike[str] | None = None, *, plan: "FloorPlan | None" = None) -> Any:
        """Draw the map, over any `floor_plan`, and return it; write a .png, .svg, .pdf or .html file."""
        from snl.planning.coverage_plot import plot_coverage

        return plot_coverage(self, path, plan)

    def __repr__(self) -> str:
        return f"<Coverage: {len(self.x)} by {len(self.y)} spots, median radius {self.within(0.5):.3g}>"


def coverage(
    anchors: Network | ArrayLike,
    *,
    error: float | None = None,
    rel_error: float | None = None,
    nlos: float | None = None,
    outliers: int = 0,
    tag_height: Sequence[float] | float | str | None = None,
    region: Sequence[float] | str | None = None,
    radio_range: float | None = None,
    area: Sequence[float] | str | None = None,
    step: float | None = None,
    progress: Progress | None = None,
) -> Coverage:
    """Forecast the circle of a tag that ranges to the anchors within `radio_range`, at each spot of a grid.

    `anchors` are points, or a network of which only the anchors count. The limits are those of `locate`,
    and a 3-D site needs `tag_height`. The spots are at most `step` apart and fill `area` (x0, x1, y0, y1):
    by default `region`, or else a box round the anchors. The map has `x`, `y`, `radii`, `heard`,
    `within(share)`, `to_dict()`, `save(path)` and `plot(path)`. `progress` is as for `locate`.

    >>> coverage([[0, 0], [6, 0]], error=0, area=[2, 4, 3, 5], step=2).radii.round(3).tolist()
    [[4.0]]
    """
    site = anchors if isinstance(anchors, Network) else Network(anchors, [], [], sensor_ids=[])
    if not site.anchor_ids:
        raise InputError("a coverage map needs anchors, and there are none")
    if (error is None and rel_error is None) or str(error) in ("auto", "sigma"):
        raise InputError("a coverage map has no readings to learn from: give --error as a number")
    if site.dimension == 3 and tag_height is None:
        raise InputError("a coverage map of a 3-D site needs --tag-height")
    options = Options(
        error=error,
        rel_error=rel_error,
        nlos=nlos,
        outliers=outliers,
        outliers_at="sensors",
        tag_height=tag_height,
        region=region,
    )
    options = suited(options, _with_tags(site, 1, np.array([[0, 1]]), np.ones(1)))
    reach = math.inf if radio_range is None else _positive("--radio-range", radio_range)
    box = checked_area(site, area, options)
    x, y = _grid(box, None if step is None else _positive("--step", step))
    spots = np.column_stack([each.ravel() for each in np.meshgrid(x, y)])
    if options.tag_height:
        height = np.mean(np.array(options.tag_height, dtype=float))
        if not np.isfinite(height):
            raise InputError("a coverage map needs a finite --tag-height")
        spots = np.column_stack([spots, np.full(len(spots), height)])
    tree = KDTree(site.anchors)
    radii = []
    for start in range(0, len(spots), budgets.SPOTS):
        if progress:
            progress("spots", start, len(spots))
        radii.append(_radii(site, tree, spots[start : start + budgets.SPOTS], reach, options))
    heard = tree.query_ball_point(spots, min(reach, 10 * LARGEST), return_length=True)
    names = ("error", "rel_error", "nlos", "outliers", "tag_height", "region")
    assumptions = {name: options.assumptions()[name] for name in names}
    assumptions["radio_range"] = reach if reach < math.inf else None
    shape = len(y), len(x)
    return Coverage(site, assumptions, box, x, y, np.concatenate(radii).reshape(shape), heard.reshape(shape))


def _radii(site: Network, tree: KDTree, spots: Floats, reach: float, options: Options) -> Floats:
    distances, nearest = tree.query(spots, list(range(1, min(budgets.SPOT_ANCHORS[tree.m], tree.n) + 1)))
    tags, ranks = np.nonzero(distances <= reach)
    if not len(tags):
        return np.full(len(spots), np.inf)
    pairs = np.column_stack([tags, len(spots) + nearest[tags, ranks]])
    instance, scaling = prepare(_with_tags(site, len(spots), pairs, distances[tags, ranks]), options)
    circles = enclose_tags(anchor_shells(instance, np.arange(len(spots)))).circles
    found = np.isfinite(circles.radii) & (distances[:, 0] <= reach)
    return np.where(
        found, scaling.radii(np.nan_to_num(circles.centers), np.where(found, circles.radii, 0)), np.inf
    )


def _with_tags(site: Network, count: int, pairs: Ints, distances: Floats) -> Network:
    return Network(
        site.anchors,
        pairs,
        distances,
        sensor_ids=[f"spot {i}" for i in range(count)],
        anchor_errors=site.anchor_errors,
        geo=site.geo,
    )


def _positive(flag: str, value: Any) -> float:
    if not (number := as_number(value)) > 0:
        raise InputError(f"{flag} must be a number above 0, not {value!r}")
    return number


def box_around(points: Floats) -> Floats:
    """A row of limits for x and for y, with a margin. Points in a line get room on both sides."""
    low, high = points[:, :2].min(axis=0), points[:, :2].max(axis=0)
    width = float((high - low).max()) or 1.0
    margin = np.maximum(0.1 * width, (0.4 * width - (high - low)) / 2)
    return np.column_stack([low - margin, high + margin])


def checked_area(site: Network, area: Sequence[float] | str | None, options: Options) -> Floats:
    walls = np.array(options.region or [-np.inf, np.inf] * 2, dtype=float).reshape(-1, 2)[:2]
    if area is None:
        box = np.where(np.isfinite(walls), walls, box_around(site.anchors))
    else:
        try:
            box = np.array(area.split(",") if isinstance(area, str) else area, dtype=float).reshape(2, 2)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"--area must be four numbers x0,x1,y0,y1, not {area!r}") from None
    box = box.clip(walls[:, :1], walls[:, 1:])
    if not ((box[:, 0] < box[:, 1]).all() and (np.abs(box) < LARGEST).all()):
        raise InputError("--area must be finite, with x0 below x1 and y0 below y1, and meet any --region")
    return box


def _grid(box: Floats, step: float | None) -> list[Floats]:
    """The middles of equal cells, along x and along y."""
    sides = box[:, 1] - box[:, 0]
    step = step or max(float(np.sqrt(sides / math.sqrt(budgets.SPOTS)).prod()), sides.max() / budgets.SPOTS)
    counts = np.maximum(np.ceil(sides / max(step, sides.max() * 1e-12) - 1e-9), 1)
    if counts.prod() > budgets.MOST_SPOTS:
        raise InputError(f"--step {step:g} makes more than {budgets.MOST_SPOTS:,} spots: choose a larger one")
    return [
        low + side * (np.arange(n) + 0.5) / n for low, side, n in zip(box[:, 0], sides, counts, strict=True)
    ]
