"""First circles when some ranges may fail: counting arguments that tie a sensor to nodes already bounded."""

import numpy as np

from snl.numerics.arrays import Floats, Ints, norms
from snl.proof.circles import PartialCircles
from snl.proof.regions import Regions
from snl.proof.rounding import EPS


def ties(regions: Regions, nodes: Ints) -> tuple[Ints, Ints, Ints]:
    """As `Instance.around`, for the ranges that would limit a distance if they held."""
    near, far, ranges = regions.instance.around(nodes)
    usable = ~regions.fails[ranges] & np.isfinite(regions.instance.upper[ranges])
    return near[usable], far[usable], ranges[usable]


def _around(regions: Regions, node: int, nodes: Ints, distances: Floats | float) -> PartialCircles:
    """A circle for a node that is within its distance of one of these nodes."""
    center = regions.centers[nodes].mean(axis=0)
    radii = norms(regions.centers[nodes] - center) + regions.radii[nodes] + distances
    # A radius takes 8 operations, and a distance at most 2.
    return PartialCircles(np.array([node]), center[None], radii.max(keepdims=True) * (1 + 8 * EPS))


def by_count(regions: Regions, node: int) -> PartialCircles | None:
    """Of any spare + 1 ranges to bounded nodes, one holds."""
    _, far, ranges = ties(regions, np.array([node]))
    upper = regions.instance.upper[ranges]
    order = np.argsort(upper + regions.radii[far], kind="stable")[: np.isfinite(regions.radii[far]).sum()]
    sure = order[regions.holds[ranges[order]]]
    if not len(sure) and len(order) <= regions.spare[node]:
        return None
    chosen = sure[:1] if len(sure) else order[: regions.spare[node] + 1]
    return _around(regions, node, far[chosen], upper[chosen])


def by_two_steps(regions: Regions, node: int) -> PartialCircles | None:
    """Breaking a path of two ranges costs one of its ends a failure, and a direct range costs both one."""
    upper = regions.instance.upper
    _, far, ranges = ties(regions, np.array([node]))
    middles, first = np.unique(far, return_index=True)
    via, ends, second = ties(regions, middles)
    # One path through each middle node, so that no two paths to an end share a range.
    kept = np.unique(via * regions.instance.nodes + ends, return_index=True)[1]
    distances = np.concatenate([(upper[ranges[first]][via] + upper[second])[kept], np.tile(upper[ranges], 2)])
    ends = np.concatenate([ends[kept], np.tile(far, 2)])
    balls = []
    for end in np.unique(ends[np.isfinite(regions.radii[ends])]):
        paths, spare = np.sort(distances[ends == end]), regions.spare[node] + regions.spare[end]
        if len(paths) > spare:
            balls.append(_around(regions, node, np.array([end]), paths[spare]))
    return min(balls, key=lambda ball: float(ball.radii[0]), default=None)
