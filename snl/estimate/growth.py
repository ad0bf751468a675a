"""Grow a layout outwards from placed nodes, in waves, the surest nodes first."""

import numpy as np
from scipy.sparse import csgraph

from snl.estimate.lateration import laterate
from snl.estimate.least_squares import descend
from snl.estimate.noise import Huber
from snl.estimate.problem import FitProblem
from snl.numerics.arrays import Bools, Floats, Ints, distinct, norms
from snl.parallel.deadline import too_late

# A node waits unless its best place beats its second by this log-likelihood.
SURE = 3.0
# Small networks need no refinement while they grow.
REFINED_FROM = 20


def grow(problem: FitProblem, positions: Floats, placed: Bools, *, anchored: bool = True) -> Floats:
    """Place every node that ranges join to a placed one; the rest become NaN.

    Unless `anchored`, the layout has a frame of its own, and anchors are nodes like any other.
    """
    instance = problem.instance
    positions, placed, given = positions.copy(), placed.copy(), placed & anchored
    support = (instance.graph @ placed.astype(float)).astype(int)
    misfit, waves, refined = 0.02 * problem.unit, [], REFINED_FROM
    fresh = np.ones(instance.nodes, dtype=bool)
    places, margins = np.zeros_like(positions), np.zeros(instance.nodes)
    while len(front := np.flatnonzero(~placed & (support > 0))):
        if too_late(int(np.count_nonzero(~placed))):
            return _spread(problem, positions, placed)
        best = front[support[front] >= 0.6 * _neighbourhood_best(problem, front, support * ~placed)]
        rigid = best[support[best] >= instance.dimension]
        nodes = rigid if len(rigid) else front
        tolerances = np.broadcast_to(max(2.5 * misfit, 1e-4 * problem.unit), instance.measured.shape)
        if len(stale := nodes[fresh[nodes]]):
            found = laterate(problem, positions, placed, stale, instance.measured, tolerances, anchored)
            costs = found.costs[:, :2] + _crowds(problem, positions, placed, stale, found.places)
            places[stale] = found.places[np.arange(len(stale)), costs.argmin(axis=1)]
            alike = norms(found.places[:, 0] - found.places[:, 1]) < np.minimum(
                tolerances[0], 0.2 * problem.unit
            )
            margins[stale] = np.where(alike, 2 * SURE, np.abs(costs[:, 0] - costs[:, 1]))
            margins[stale] *= np.where(support[stale] < instance.dimension, 1e-3, 1)
            fresh[stale] = False
            if len(seen := found.misfit[~np.isnan(found.misfit)]):
                misfit += (float(np.median(seen)) - misfit) * len(seen) / (len(seen) + 10)
        sure = nodes[margins[nodes] >= SURE]
        if not len(sure):
            sure = _guesses(problem, placed, nodes, margins[nodes] + support[nodes])
        positions[sure], placed[sure] = places[sure], True
        far = instance.around(sure)[1]
        np.add.at(support, far, 1)
        fresh[far] = True

        # Errors pile up from wave to wave unless the last few waves, and now and then all, are refitted.
        waves.append(sure)
        grown = placed & ~given
        if grown.sum() >= REFINED_FROM and len(waves) % 2 == 0:
            if grown.sum() >= 2 * refined:
                refined = grown.sum()
            else:
                grown = np.zeros_like(placed)
                grown[np.concatenate(waves[-5:])] = True
            _, far, ranges = instance.around(np.flatnonzero(grown))
            ranges = ranges[placed[far] & (~grown[far] | (far == instance.pairs[ranges, 0]))]
            # Other kinds, such as bearings, do not hold in a frame of the layout's own.
            ranges = ranges[anchored | instance.readings.ranged[ranges]]
            readings = instance.readings.take(ranges)
            loss = Huber(readings.values, tolerances[ranges])
            priors = problem.priors if anchored else None
            positions = descend(positions, readings, loss, grown, priors, iterations=2)
            fresh[far] = True
    positions[~placed] = np.nan
    return positions


def _spread(problem: FitProblem, positions: Floats, placed: Bools) -> Floats:
    """With no time left: each further node in the middle of its placed neighbours, wave after wave."""
    graph = problem.instance.graph
    wave: Ints = np.flatnonzero(placed)
    sums = np.column_stack([np.where(placed[:, None], positions, 0), placed])
    while len(wave := distinct((far := graph[wave].indices)[sums[far, -1] == 0], len(placed))):
        totals = graph[wave] @ sums
        sums[wave] = totals / totals[:, -1:]
    return np.where(sums[:, -1:] > 0, sums[:, :-1], np.nan)


def _neighbourhood_best(problem: FitProblem, nodes: Ints, values: Ints) -> Ints:
    near, far, _ = problem.instance.around(nodes)
    best = values[nodes]
    np.maximum.at(best, near, values[far])
    return best


def _crowds(problem: FitProblem, positions: Floats, placed: Bools, nodes: Ints, places: Floats) -> Floats:
    """The crowding of both places of each node, by placed nodes up to two ranges away."""
    others = nodes
    for _ in range(2):
        reached = np.zeros_like(placed)
        reached[others] = reached[problem.instance.around(others)[1]] = True
        others = np.flatnonzero(reached & placed)
    return problem.unranged.costs(
        nodes.repeat(2), places.reshape(-1, places.shape[2]), others, positions
    ).reshape(-1, 2)


def _guesses(problem: FitProblem, placed: Bools, nodes: Ints, merits: Floats) -> Ints:
    """The best node of each unplaced piece, since two guesses may clash; a few more in a large piece."""
    if len(nodes) == 1:
        return nodes
    rest = np.flatnonzero(~placed)
    labels = csgraph.connected_components(problem.instance.graph[rest][:, rest])[1]
    pieces = labels[np.searchsorted(rest, nodes)]
    order = np.lexsort((-merits.round(4), pieces))
    pieces = pieces[order]
    ranks = np.arange(len(order)) - np.searchsorted(pieces, pieces)
    return nodes[order[ranks <= np.bincount(pieces)[pieces] // 40]]
