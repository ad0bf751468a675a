"""Find anchors that are not where they are said to be, and estimate them as if they were sensors."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from snl.arrays import Floats, Ints, lengths, norms
from snl.estimate.alignment import procrustes
from snl.estimate.normal import Normal
from snl.estimate.problem import Problem, pose
from snl.estimate.search import THOROUGH, Optimum, search
from snl.estimate.starts import unanchored
from snl.instance import Instance

# The log-likelihood that letting go of one anchor must gain.
EVIDENCE = 10.0
# A range is off beyond this many standard deviations, and an anchor if this share of its ranges is.
OFF, MOST = 3.0, 0.6
# Up to this many anchors are examined one by one, and pair by pair.
FEW = 12
ROUNDS = 3


def release_misplaced(whole: Instance, best: Optimum) -> tuple[Optimum, Ints]:
    """The optimum without the anchors that their ranges disown, and those anchors' nodes in the whole."""
    released = np.empty(0, dtype=np.intp)
    for _ in range(0 if whole.frame else ROUNDS):
        options, tried = [], set()
        for anchors, start in _hypotheses(best):
            nodes = np.union1d(released, best.problem.nodes[anchors])
            if tuple(nodes) in tried or len(best.problem.instance.anchors) - len(anchors) < 2:
                continue
            tried.add(tuple(nodes))
            problem = pose(whole, nodes)
            if problem is None or len(problem.nodes) < len(best.problem.nodes):
                continue
            rival = search(problem, [best.problem.spread(start, whole.nodes)[problem.nodes]])
            gain = _gain(best, rival) - EVIDENCE * len(anchors)
            if gain > 0:
                # The rival may owe its gain to leaving a local minimum, which works with the anchors too.
                start = rival.problem.spread(rival.positions, whole.nodes)[best.problem.nodes]
                start = np.where(best.problem.sensors[:, None], start, best.problem.homes)
                again = search(best.problem, [start], others=False)
                best = again if _gain(best, again) > 0 else best
                gain = _gain(best, rival) - EVIDENCE * len(anchors)
            if gain > 0 and len(guilty := _disowned(whole, rival, nodes)):
                if len(guilty) < len(nodes) and (problem := pose(whole, guilty)):
                    rival = search(
                        problem, [rival.problem.spread(rival.positions, whole.nodes)[problem.nodes]]
                    )
                options.append((gain, rival, guilty))
        if not options:
            break
        _, best, released = max(options, key=lambda option: option[0])
    return best, released


def _hypotheses(optimum: Optimum) -> Iterator[tuple[Ints, Floats]]:
    """Sets of anchors that are worth a new search without them, each with a layout to start from."""
    problem, positions = optimum.problem, optimum.positions
    instance = problem.instance
    degrees = np.diff(instance.incidence[0])
    askable = ~problem.sensors & (degrees > instance.dimension)
    if not askable.any() or len(instance.anchors) < 3:
        return
    off = _shares(instance, np.abs(optimum.scores) > OFF)
    # Where blocked paths are common, a few long ranges at one anchor are no surprise.
    surprise = -off * degrees * np.log(np.mean(np.abs(optimum.scores) > OFF) + 1e-3)
    torn = np.flatnonzero(askable & (off >= MOST) & (surprise > 5 + np.log(len(instance.anchors))))
    if len(torn):
        yield torn, positions
    if len(pulled := _pulled(optimum, np.flatnonzero(askable))):
        yield pulled, positions
    if len(instance.anchors) <= FEW and (instance.sensors <= THOROUGH or len(torn) or len(pulled)):
        yield from _mismatched(optimum)


def _shares(instance: Instance, flags: Floats) -> Floats:
    """The share of each node's ranges that are flagged."""
    counts = np.bincount(instance.pairs.ravel(), flags.repeat(2), instance.nodes)
    return counts / np.maximum(np.diff(instance.incidence[0]), 1)


def _pulled(optimum: Optimum, anchors: Ints) -> Ints:
    """The anchor that the layout has bent to meet, if any, by Rao's score test."""
    problem, posterior = optimum.problem, optimum.posterior
    pairs, units, weights = problem.instance.pairs, posterior.units, posterior.weights
    chosen = np.zeros(len(problem.free), dtype=bool)
    chosen[anchors] = True
    own = Normal(optimum.positions, pairs, chosen)
    pulls = own.forces(units, posterior.slopes)
    ridge = 1e-6 * own.totals(weights)[:, None].repeat(units.shape[1], axis=1)
    stiffness = own.node_blocks(units, weights, ridge)
    alone = np.einsum("ij,ij->i", pulls, np.linalg.solve(stiffness, pulls[..., None])[..., 0])
    spare = optimum.predictions.freedom.sum()
    scatter = max(np.sum(posterior.slopes**2 / weights), spare)
    best, found = 0.6 * EVIDENCE + np.log(len(anchors)), anchors[:0]
    for index in np.argsort(-alone)[:FEW] if posterior.factor else ():
        anchor = anchors[index]
        if problem.free[anchor]:
            continue
        # The anchor's stiffness once the sensors follow it: a Schur complement.
        signs = weights * ((pairs[:, 0] == anchor) - 1.0 * (pairs[:, 1] == anchor))
        coupling = np.stack([posterior.normal.forces(units, signs * column) for column in units.T], axis=2)
        eased = stiffness[index] - np.einsum("ijk,ijl->kl", coupling, posterior.solve(coupling))
        explained = pulls[index] @ np.linalg.solve(eased, pulls[index]) / scatter
        gain = -(spare - len(eased)) / 2 * np.log(max(1 - explained, 1e-12))
        if gain > best:
            best, found = gain, anchors[index : index + 1]
    return found


def _mismatched(optimum: Optimum) -> Iterator[tuple[Ints, Floats]]:
    """The one anchor, or the swapped two, that keep a layout made without anchors from meeting them."""
    problem = optimum.problem
    instance = problem.instance
    now = np.abs(instance.readings - lengths(optimum.positions, instance.pairs))
    if now.max() < 0.05 * problem.unit:
        return
    layout = unanchored(problem)
    if not now.sum() > 1.5 * np.abs(instance.readings - lengths(layout, instance.pairs)).sum():
        return
    count = len(instance.anchors)
    sets = [[anchor] for anchor in range(count)] + [list(pair) for pair in combinations(range(count), 2)]
    targets, weights = np.tile(instance.anchors, (len(sets), 1, 1)), np.ones((len(sets), count))
    for row, anchors in enumerate(sets):
        targets[row, anchors] = instance.anchors[anchors[::-1]]
        weights[row, anchors] = len(anchors) - 1
    fits = []
    for hand in (1, -1):
        turns, shifts = procrustes(layout[instance.sensors :], targets, weights, hand)
        misses = norms(layout[instance.sensors :] @ turns + shifts - targets)
        fits += zip((weights * misses).max(axis=1), sets, turns, shifts, strict=True)
    for size in (1, 2):
        miss, anchors, turn, shift = min((fit for fit in fits if len(fit[1]) == size), key=lambda fit: fit[0])
        if miss <= 3 * min(fit[0] for fit in fits) + 0.05 * problem.unit:
            yield instance.sensors + np.array(anchors), layout @ turn + shift


def _gain(old: Optimum, new: Optimum) -> float:
    """The gain in log-likelihood, counting only the share of the ranges that is spare."""
    before, after = (
        np.sum(each.judge.range_costs(each.positions) + np.log(each.loss.deviations)) for each in (old, new)
    )
    instance = new.problem.instance
    return float(before - after) * max(1 - instance.dimension * instance.sensors / len(instance.pairs), 0.1)


def _disowned(whole: Instance, optimum: Optimum, nodes: Ints) -> Ints:
    """Those of the released anchors whose ranges are mostly off when they alone are put back."""
    problem: Problem = optimum.problem
    instance = problem.instance
    homes = whole.anchor_circles()
    guilty = []
    for node in np.flatnonzero(np.isin(problem.nodes, nodes)):
        _, far, ranges = instance.around(np.array([node]))
        home, error = homes.centers[problem.nodes[node]], homes.radii[problem.nodes[node]]
        misses = np.abs(optimum.loss.targets[ranges] - norms(optimum.positions[far] - home)) - error
        if np.mean(misses > OFF * optimum.loss.deviations[ranges]) >= MOST:
            guilty.append(problem.nodes[node])
    return np.sort(np.array(guilty, dtype=np.intp))
