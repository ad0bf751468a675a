"""Undo twists: in a long thin network, a whole stretch between narrow places may lie mirrored."""

from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from snl.estimate.alignment import best_plane
from snl.estimate.noise import Huber
from snl.estimate.refine import descend
from snl.estimate.repair import Judge, repair
from snl.numerics.arrays import Floats, Ints, lengths, norms
from snl.numerics.graphs import widen
from snl.parallel.deadline import in_time

# Smaller networks are regrown whole, and in larger ones each trial would be too dear.
SIZES = range(40, 1500)
NECKS, STRAINED = 4, 2
# A cut is narrow if its ranges are fewer than this share of (ranges at a node)².
NARROW = 0.15
# The log-likelihood that a twist must gain: the starts already prefer a layout that is spread out.
CLEAR = 3.0
# A trial is finished if it first looks at most this much worse, or twice that under strain.
# Rounds go on while a node has this strain.
HOPE, ROUNDS, STRAIN = 10.0, 3, 0.7


def untwist(judge: Judge, positions: Floats) -> Floats:
    """Mirror stretches between two cuts, for as long as that gains. The same array if none does."""
    if judge.problem.instance.sensors not in SIZES or not in_time():
        return positions
    for _ in range(ROUNDS):
        before = positions
        strains = judge.strains(positions)[: judge.problem.instance.sensors]
        order, cuts = _cuts(judge, positions, strains)
        for start, stop in combinations([0, *cuts, len(order)] if cuts else [], 2):
            if stop - start >= 5 and in_time():
                positions = _mirrored(judge, positions, order[start:stop], strains.max() > STRAIN)
        if positions is before or judge.strains(positions).max() < STRAIN:
            break
    return positions


def _mirrored(judge: Judge, positions: Floats, stretch: Ints, strained: bool) -> Floats:
    """The stretch mirrored in its long axis, or if `strained` in its joints', where that is likelier."""
    problem, pairs = judge.problem, judge.problem.instance.pairs
    huber = Huber(judge.loss.targets, 2 * judge.loss.deviations)
    joints, trials = np.setdiff1d(problem.instance.around(stretch)[1], stretch), list[Floats]()
    for nodes in (stretch, joints)[: 1 + strained]:
        center, normal, _ = best_plane(positions[nodes])
        trial = positions.copy()
        trial[stretch] -= 2 * np.outer((positions[stretch] - center) @ normal, normal)
        if not trials or norms(trial - trials[0]).max() > problem.unit / 2:
            trials.append(trial)
    for trial in trials:
        proposal = descend(trial, pairs, huber, problem.free, problem.site, iterations=10, tolerance=0.3)
        # Most trials tear something, and are not worth finishing.
        costs = [huber(lengths(each, pairs))[0].sum() for each in (positions, proposal)]
        if costs[1] < costs[0] + HOPE * (1 + strained):
            proposal = judge.settle(proposal, problem.sensors)
            proposal = repair(judge, proposal, widen(np.isin(np.arange(len(trial)), joints), pairs))[0]
            if (fused := judge.fuse(positions, proposal, CLEAR)[0]) is not positions:
                return fused
    return positions


def _cuts(judge: Judge, positions: Floats, strains: Floats) -> tuple[Ints, list[int]]:
    """The sensors in order from one end of the network, and its narrowest and most strained places."""
    instance = judge.problem.instance
    count, pairs = instance.sensors, instance.pairs[instance.pairs[:, 1] < instance.sensors]
    graph = sparse.csr_array((lengths(positions, pairs) + 1e-12, tuple(pairs.T)), shape=(count, count))
    # The second sweep starts from the end that is furthest from the most strained sensor.
    paths = csgraph.dijkstra(graph, False, strains.argmax() if strains.max() > STRAIN else 0)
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
    strains = strains[order]
    for place in np.argsort(-strains, kind="stable")[: 2 * gap]:
        fresh = all(abs(place - cut) > gap for cut in [0, *cuts, len(order)])
        if fresh and strains[place] > STRAIN and len(cuts) < NECKS + STRAINED:
            cuts.append(int(place))
    return order, sorted(cuts)
