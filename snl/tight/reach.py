"""First circles when some ranges may fail: counting arguments that tie a sensor to nodes already bounded."""

import numpy as np

from snl.arrays import EPS, Bools, Floats, Ints, lengths, norms
from snl.parallel import Pool
from snl.tight.regions import Regions

# The sizes of the groups in which a cut is sought, and the steps that all such searches may take.
GROUPS = (8, 16, 32, 64)
SEARCH_STEPS = 30_000
STEPS_PER_GROUP = 1500
# Two-step paths are counted for at most this many sensors at a time, and this often.
MOST_TRIED = 200
MOST_STALLS = 100

Ball = tuple[Floats, float]


def reach_out(regions: Regions, pool: Pool) -> None:
    """Give a circle to each sensor that provably cannot break away from the anchors."""
    instance = regions.instance
    _condemn_misfits(regions)
    if not instance.outliers:
        return
    fresh = np.flatnonzero(np.isfinite(regions.radii))
    search, stalls = _CutSearch(regions), 0
    while len(fresh) and pool.remaining:
        front = _front(regions, fresh)
        found = {node: ball for node in front if (ball := _by_count(regions, node))}
        if not found:
            stalls += 1
            if stalls > MOST_STALLS:
                return
            front = _front(regions, np.flatnonzero(np.isfinite(regions.radii)))
            found = {node: ball for node in front[:MOST_TRIED] if (ball := _by_two_steps(regions, node))}
        if not found:
            found = {node: ball for node in front if (ball := search.bound(node))}
        fresh = np.array(list(found), dtype=np.intp)
        centers = np.reshape([center for center, _ in found.values()], (-1, instance.dimension))
        regions.admit(fresh, centers, np.array([radius for _, radius in found.values()]))


def _condemn_misfits(regions: Regions) -> None:
    """Ranges that cannot hold within their ends' circles, as between two anchors, use up spare failures."""
    instance = regions.instance
    length = lengths(regions.centers, instance.pairs)
    give = regions.radii[instance.pairs].sum(axis=1) * (1 + 8 * EPS) + 8 * EPS * length
    regions.condemn(np.flatnonzero((length - give > instance.upper) | (length + give < instance.lower)))


def _ties(regions: Regions, nodes: Ints) -> tuple[Ints, Ints, Ints]:
    """As `Instance.around`, for the ranges that would limit a distance if they held."""
    near, far, ranges = regions.instance.around(nodes)
    usable = ~regions.fails[ranges] & np.isfinite(regions.instance.upper[ranges])
    return near[usable], far[usable], ranges[usable]


def _front(regions: Regions, nodes: Ints) -> Ints:
    far = _ties(regions, nodes)[1]
    return np.unique(far[np.isinf(regions.radii[far])])


def _around(regions: Regions, nodes: Ints, distances: Floats | float) -> Ball:
    """A ball that holds every point within its distance of any of these nodes."""
    center = regions.centers[nodes].mean(axis=0)
    radii = norms(regions.centers[nodes] - center) + regions.radii[nodes] + distances
    return center, float(radii.max()) * (1 + 256 * EPS)


def _by_count(regions: Regions, node: int) -> Ball | None:
    """Of any spare + 1 ranges to bounded nodes, one holds."""
    _, far, ranges = _ties(regions, np.array([node]))
    upper = regions.instance.upper[ranges]
    order = np.argsort(upper + regions.radii[far], kind="stable")[: np.isfinite(regions.radii[far]).sum()]
    sure = order[regions.holds[ranges[order]]]
    if not len(sure) and len(order) <= regions.spare[node]:
        return None
    chosen = sure[:1] if len(sure) else order[: regions.spare[node] + 1]
    return _around(regions, far[chosen], upper[chosen])


def _by_two_steps(regions: Regions, node: int) -> Ball | None:
    """Breaking a path of two ranges costs one of its ends a failure, and a direct range costs both one."""
    upper = regions.instance.upper
    _, far, ranges = _ties(regions, np.array([node]))
    middles, first = np.unique(far, return_index=True)
    via, ends, second = _ties(regions, middles)
    # One path through each middle node, so that no two paths to an end share a range.
    kept = np.unique(via * regions.instance.nodes + ends, return_index=True)[1]
    distances = np.concatenate([(upper[ranges[first]][via] + upper[second])[kept], np.tile(upper[ranges], 2)])
    ends = np.concatenate([ends[kept], np.tile(far, 2)])
    balls = []
    for end in np.unique(ends[np.isfinite(regions.radii[ends])]):
        paths, spare = np.sort(distances[ends == end]), regions.spare[node] + regions.spare[end]
        if len(paths) > spare:
            balls.append(_around(regions, np.array([end]), paths[spare]))
    return min(balls, key=lambda ball: ball[1], default=None)


class _CutSearch:
    """Within a group, the nodes that holding ranges join to a sensor form one side of a cut, and all ranges
    across it fail. If every cut with no bounded node on that side overspends at some node, a chain of
    holding ranges within the group leads from the sensor to a bounded node.
    """

    def __init__(self, regions: Regions) -> None:
        self.regions, self.steps = regions, SEARCH_STEPS

    def bound(self, node: int) -> Ball | None:
        regions, group = self.regions, np.array([node])
        for size in GROUPS:
            before = len(group)
            while self.steps > 0 and len(group) < size:
                far = _ties(regions, group)[1]
                outer, links = np.unique(
                    far[np.isinf(regions.radii[far]) & ~np.isin(far, group)], return_counts=True
                )
                if not len(outer):
                    break
                group = np.concatenate([group, outer[np.argsort(-links, kind="stable")]])[:size]
            if self.steps <= 0 or (len(group) == before and size > GROUPS[0]):
                return None
            near, far, ranges = _ties(regions, group)
            bounded = np.unique(far[np.isfinite(regions.radii[far])])
            if not self._can_cut(group, bounded):
                longest = np.zeros(len(group))
                np.maximum.at(longest, near, regions.instance.upper[ranges])
                return _around(regions, bounded, float(longest.sum()))
        return None

    def _can_cut(self, group: Ints, bounded: Ints) -> bool:
        """Backtracking with unit propagation. True also if it runs out of steps."""
        regions, members = self.regions, np.concatenate([group, bounded])
        near, far, ranges = _ties(regions, members)
        inside, order = np.isin(far, members), np.argsort(members)
        spare = regions.spare[members]
        costs = np.zeros((len(members),) * 2)
        places = near[inside], order[np.searchsorted(members, far[inside], sorter=order)]
        np.add.at(costs, places, np.where(regions.holds[ranges[inside]], spare.max() + 1, 1))
        stack = [(members == group[0], np.isin(members, bounded))]
        self.steps -= 10
        for _ in range(STEPS_PER_GROUP):
            if not stack:
                return False
            self.steps -= 1
            away, home = stack.pop()
            more_away, more_home = _forced(costs, spare, away, home), _forced(costs, spare, home, away)
            if (more_away & more_home).any():
                continue
            if (more_away != away).any() or (more_home != home).any():
                stack.append((more_away, more_home))
                continue
            pull = np.where(away | home, 0, costs @ away)
            if not pull.any():
                return True
            choice = np.arange(len(members)) == pull.argmax()
            stack += [(away, home | choice), (away | choice, home)]
        return True


def _forced(costs: Floats, spare: Ints, side: Bools, other: Bools) -> Bools:
    """One side, with each node whose leaving would overspend its own or a member's failures."""
    left = np.where(side, spare - costs @ other, np.inf)
    return side | (costs @ side > spare) | (~other & (costs > np.maximum(left, 0)).any(axis=1))
