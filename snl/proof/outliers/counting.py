"""First circles when some ranges may fail: counting arguments that tie a sensor to nodes already bounded."""

import math

import numpy as np

from snl.numerics.arrays import Bools, Floats, Ints, norms, rows_in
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


def by_cuts(regions: Regions, group: Ints, steps: int) -> tuple[PartialCircles | None, int]:
    """A circle for the first node of a hinted group, if a search of so many steps proves one; and the steps.

    The nodes of the group that holding ranges join to it form one side of a cut, and all ranges across fail.
    If every cut with no bounded node on that side overspends at some node, a chain of holding ranges leads
    from it to a bounded node. The search is by backtracking, with unit propagation.
    """
    node, group = int(group[0]), np.unique(group[np.isinf(regions.radii[group])])
    near, far, ranges = ties(regions, group)
    bounded, longest = np.unique(far[np.isfinite(regions.radii[far])]), np.zeros(len(group))
    np.maximum.at(longest, near, regions.instance.upper[ranges])
    members = np.union1d(group, bounded)
    near, far, ranges = ties(regions, members)
    inside, spare, costs = np.isin(far, members), regions.spare[members], np.zeros((len(members),) * 2)
    prices = np.where(regions.holds[ranges[inside]], spare.max(initial=0) + 1, 1)
    np.add.at(costs, (near[inside], rows_in(members, far[inside])), prices)
    stack = [(members == node, np.isin(members, bounded))]
    for step in range(steps if node in group and len(bounded) else 0):
        if not stack:
            return _around(regions, node, bounded, math.fsum(longest)), step
        away, home = stack.pop()
        more_away, more_home = _forced(costs, spare, away, home), _forced(costs, spare, home, away)
        if (more_away & more_home).any():
            continue
        if (more_away != away).any() or (more_home != home).any():
            stack.append((more_away, more_home))
            continue
        pull = np.where(away | home, 0, costs @ away)
        if not pull.any():
            return None, step
        choice = np.arange(len(members)) == pull.argmax()
        stack += [(away, home | choice), (away | choice, home)]
    return None, steps * bool(len(bounded))


def _forced(costs: Floats, spare: Ints, side: Bools, other: Bools) -> Bools:
    """One side, with each node whose leaving would overspend its own or a member's failures."""
    left = np.where(side, spare - costs @ other, np.inf)
    return side | (costs @ side > spare) | (~other & (costs > np.maximum(left, 0)).any(axis=1))
