"""Undo twists: in a long thin network, a whole stretch between narrow places may lie mirrored."""

from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from snl.estimate.alignment import best_plane
from snl.estimate.noise import Huber
from snl.estimate.refine import descend
from snl.estimate.repair import Judge, flip
from snl.numerics.arrays import Floats, Ints, lengths

# Smaller networks are regrown whole, and in larger ones each trial would be too dear.
SIZES = range(40, 1500)
NECKS, STRAINED = 4, 2
# A cut is narrow if its ranges are fewer than this share of (ranges at a node)².
NARROW = 0.15
# The log-likelihood that a twist must gain: the starts already prefer a layout that is spread out.
CLEAR = 3.0


def untwist(judge: Judge, positions: Floats) -> Floats:
    """Try each stretch between two cuts mirrored in its own long axis. The same array if none gains."""
    problem, pairs = judge.problem, judge.problem.instance.pairs
    if problem.instance.sensors not in SIZES:
        return positions
    order, cuts = _cuts(judge, positions)
    huber = Huber(judge.loss.targets, 2 * judge.loss.deviations)
    for start, stop in combinations([0, *cuts, len(order)] if cuts else [], 2):
        stretch = order[start:stop]
        if len(stretch) < 5:
            continue
        center, normal, _ = best_plane(positions[stretch])
        proposal = positions.copy()
        proposal[stretch] -= 2 * np.outer((positions[stretch] - center) @ normal, normal)
        proposal = descend(proposal, pairs, huber, problem.free, problem.site, iterations=10, tolerance=0.3)
        # Most trials tear something, and are not worth finishing.
        costs = [huber(lengths(each, pairs))[0].sum() for each in (positions, proposal)]
        if costs[1] < costs[0] + 10:
            proposal = flip(judge, judge.settle(proposal, problem.sensors), problem.sensors)[0]
            positions = judge.fuse(positions, proposal, CLEAR)[0]
    return positions


def _cuts(judge: Judge, positions: Floats) -> tuple[Ints, list[int]]:
    """The sensors in order from one end of the network, and its narrowest and most strained places."""
    instance = judge.problem.instance
    count, pairs = instance.sensors, instance.pairs[instance.pairs[:, 1] < instance.sensors]
    graph = sparse.csr_array((lengths(positions, pairs) + 1e-12, tuple(pairs.T)), shape=(count, count))
    # The first sensor is a well-connected one; the second sweep starts from the end that is furthest from it.
    paths = csgraph.dijkstra(graph, False, 0)
    paths = csgraph.dijkstra(graph, False, np.where(np.isfinite(paths), paths, 0).argmax())
    order = np.argsort(paths, kind="stable")
    ends = np.sort(np.argsort(order)[pairs], axis=1) + 1
    order = order[np.isfinite(paths[order])]
    crossing = np.cumsum(
        np.bincount(ends[:, 0], minlength=count + 1) - np.bincount(ends[:, 1], minlength=count + 1)
    )
    degree = 2 * len(pairs) / count
    gap = max(int(degree / 2), 3)
    if len(order) < 4 * gap or np.median(crossing[: len(order)]) > 3 * NARROW * degree**2:
        return order, []
    cuts: list[int] = []
    for place in 2 + np.argsort(crossing[2 : len(order) - 2], kind="stable"):
        if len(cuts) == NECKS or crossing[place] > NARROW * degree**2:
            break
        if all(abs(place - cut) > 2 * gap for cut in cuts):
            cuts.append(int(place))
    strains = judge.strains(positions)[order]
    for place in np.argsort(-strains, kind="stable")[: 2 * gap]:
        fresh = all(abs(place - cut) > gap for cut in [0, *cuts, len(order)])
        if fresh and strains[place] > 0.7 and len(cuts) < NECKS + STRAINED:
            cuts.append(int(place))
    return order, sorted(cuts)
