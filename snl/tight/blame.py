"""Naming the ranges that leave a node no place."""

import numpy as np

from snl.arrays import Floats, Ints, norms
from snl.tight.regions import Regions
from snl.tight.rings import Cubes, Rings

MOST_CUBES = 1500
DEEPEST = 30
MOST_NARROWED = 60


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
    far, ranges = far[order], ranges[order]
    kept = np.arange(len(ranges)) < MOST_NARROWED
    if not _clash(regions, node, far[kept], ranges[kept]):
        return ranges
    for index in np.flatnonzero(kept)[::-1]:
        kept[index] = False
        kept[index] = not _clash(regions, node, far[kept], ranges[kept])
    return ranges[kept]


def _clash(regions: Regions, node: int, far: Ints, ranges: Ints) -> bool:
    """Whether these rings and the node's box share no point, whatever else is known of the node."""
    instance, center = regions.instance, regions.centers[node]
    reaches = norms(regions.centers[far] - center) + regions.radii[far] + instance.upper[ranges]
    if not np.isfinite(reaches).any():
        return False
    reach = 1.01 * float(reaches[np.isfinite(reaches)].max())
    walls = regions.walls(np.array([node]), reach)
    cubes = Cubes(Rings(regions, node, far, ranges, reach), walls, reach * np.eye(instance.dimension), reach)
    cubes.subdivide(MOST_CUBES, DEEPEST)
    return not len(cubes.points)
