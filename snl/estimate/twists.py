"""Undo twists: in a long thin network, a whole stretch between narrow places may lie mirrored."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from snl.estimate.alignment import best_plane
from snl.estimate.least_squares import descend
from snl.estimate.noise import Huber
from snl.estimate.repair import LayoutCost, flip, repair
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
# Regrowing a seam is dear, so only the first trials get that.
REPAIRS = 5


def untwist(judge: LayoutCost, positions: Floats) -> Floats:
    """Mirror stretches between two cuts, for as long as that gains. The same array if none does."""
    problem, repairs = judge.problem, REPAIRS
    for _ in range(ROUNDS if problem.instance.sensors in SIZES and in_time() else 0):
        before, strains = positions, judge.strains(positions)[: problem.instance.sensors]
        (order, cuts), strained = _cuts(judge, positions, strains), bool(strains.max() > STRAIN)
        for start, stop in combinations([0, *cuts, len(order)] if cuts else [], 2):
            if stop - start < 5 or not in_time():
                continue
            joints = np.setdiff1d(problem.instance.around(order[start:stop])[1], order[start:stop])
            for proposal in _mirrored(judge, positions, order[start:stop], joints if strained else None):
                seam = widen(np.isin(np.arange(len(positions)), joints), problem.instance.pairs)
                mend, repairs = repair if strained and repairs > 0 else flip, repairs - 1
                fused = judge.fuse(positions, mend(judge, proposal, seam)[0], CLEAR)[0]
                if fused is not positions:
                    positions = fused
                    break
        if positions is before or judge.strains(positions).max() < STRAIN:
            break
    return positions


def _mirrored(judge: LayoutCost, positions: Floats, stretch: Ints, joints: Ints | None) -> Iterator[Floats]:
    """The stretch mirrored in its long axis and in its joints', and refitted, where that looks hopeful."""
    problem, readings = judge.problem, judge.problem.instance.readings
    huber, last = Huber(judge.loss.targets, 2 * judge.loss.deviations), None
    for nodes in [stretch] if joints is None else [stretch, joints]:
        center, normal, _ = best_plane(positions[nodes])
        trial = positions.copy()
        trial[stretch] -= 2 * np.outer((positions[stretch] - center) @ normal, normal)
        if last is not None and norms(trial - last).max() < problem.unit / 2:
            return
        last = trial
        trial = descend(trial, readings, huber, problem.free, problem.priors, iterations=10, tolerance=0.3)
        # Most trials tear something, and are not worth finishing.
        costs = [huber(readings.predict(each))[0].sum() for each in (positions, trial)]
        if costs[1] < costs[0] + HOPE * (1 if joints is None else 2):
            yield judge.settle(trial, problem.sensors)


def _cuts(judge: LayoutCost, positions: Floats, strains: Floats) -> tuple[Ints, list[int]]:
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
