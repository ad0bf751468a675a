"""Naming the ranges that leave a node no place."""

import numpy as np

from snl.numerics.arrays import Floats, Ints, norms
from snl.parallel import Pool
from snl.parallel.deadline import in_time
from snl.proof.circles import Contradiction, body_circles, path_circles
from snl.proof.regions import Regions
from snl.proof.rings import Cubes
from snl.tighten.outliers.counting import bound_by_counting
from snl.tighten.paving import subdivide
from snl.tighten.polytopes import regions_within

# Each trial subdivides afresh, to this many cubes and this depth, and this many ranges are tried.
MOST_CUBES, DEEPEST, MOST_NARROWED = 1500, 30, 60


def blame(regions: Regions, node: int, layout: Floats | None) -> Ints:
    """A few of the node's ranges whose rings share no point, or else all of them; the worst fit first."""
    _, far, ranges = regions.instance.around(np.array([node]))
    known = np.isfinite(regions.radii[far])
    far, ranges = far[known], ranges[known]
    # A bad range drags the centres along with it, but not a robust estimate.
    places = regions.centers if layout is None else np.where(np.isfinite(layout), layout, regions.centers)
    length = norms(places[far] - places[node])
    misfit = np.maximum(length - regions.instance.upper[ranges], regions.instance.lower[ranges] - length)
    order = np.argsort(-misfit, kind="stable")
    ranges = ranges[order]
    kept = np.arange(len(ranges)) < MOST_NARROWED
    if not in_time() or not _clash(regions, node, ranges[kept]):
        return ranges
    for index in np.flatnonzero(kept)[::-1]:
        if not in_time():
            break
        kept[index] = False
        kept[index] = not _clash(regions, node, ranges[kept])
    return ranges[kept]


def _clash(regions: Regions, node: int, ranges: Ints) -> bool:
    """Whether these rings and the node's box share no point, whatever else is known of the node."""
    part, others = regions.instance.take(ranges).instance, np.delete(np.arange(len(regions.radii)), node)
    circles = path_circles(part, body_circles(part, regions.circles.only(others)))
    alone = regions_within(part, circles)
    try:
        bound_by_counting(alone, Pool())
        if np.isfinite(alone.radii[node]):
            subdivide(Cubes(alone, node, np.ones(len(ranges), dtype=bool)), MOST_CUBES, DEEPEST)
    except Contradiction:
        return True
    return False
