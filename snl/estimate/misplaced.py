"""Find anchors that are not where they are said to be, and estimate them as if they were sensors."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from snl.estimate.alignment import alignments, procrustes
from snl.estimate.optimum import THOROUGH, Optimum, search
from snl.estimate.problem import FitProblem, fit_problem
from snl.estimate.starts import aligned, is_sparse, unanchored
from snl.estimate.unfolding import unfolded
from snl.model.instance import Instance
from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.numerics.normal import Normal
from snl.parallel.deadline import in_time
from snl.proof.circles import anchor_circles

# The log-likelihood that letting go of one anchor must gain.
EVIDENCE = 10.0
# A range is off beyond this many standard deviations, and an anchor if this share of its ranges is.
OFF, MOST = 3.0, 0.6
# An anchor is often blocked if this share of its ranges is off.
WALLED = 0.125
# Up to FEW anchors are examined one by one, and pair by pair.
FEW, MANY = 12, 100
ROUNDS = 3
# An anchor within this share of a typical range of its stated place was surveyed badly, but not mistaken.
SLIGHT = 1 / 3


def release_misplaced(whole: Instance, best: Optimum) -> tuple[Optimum, Ints]:
    """The optimum without the anchors that their ranges disown, and those anchors' nodes in the whole."""
    released: Ints = np.empty(0, dtype=np.intp)
    # Only the spare ranges are evidence.
    instance = best.problem.instance
    spare = max(1 - instance.dimension * instance.sensors / len(instance.pairs), 0.1)
    # A sparse network has many basins, and some that trust every anchor may have gone unseen.
    evidence = EVIDENCE * (2 if is_sparse(best.problem) else 1)

    def cost(option: tuple[Optimum, Ints]) -> float:
        optimum, nodes = option
        places = optimum.problem.spread(optimum.positions, whole.nodes)
        mistakes = len(nodes) - len(swapped(whole, {node: places[node] for node in nodes}))
        if mistakes < len(nodes) and (image := optimum.mirrored()):
            # Two anchors that are each a little off look swapped in the mirror image.
            slips = image.problem.spread(image.positions, whole.nodes)[nodes] - whole.homes[nodes]
            mistakes += 2 * int(norms(slips).max() < SLIGHT * optimum.problem.unit)
        # The slips only settle ties between mirror images.
        slips = np.log1p(norms(places[nodes] - whole.anchors[nodes - whole.sensors]))
        return float(spare * optimum.cost + evidence * mistakes + 0.1 * slips.sum())

    for _ in range(0 if whole.frame or not in_time() else ROUNDS):
        options, tried = [(best, released)], set()
        for anchors, start in _hypotheses(best):
            nodes = np.union1d(released, best.problem.nodes[anchors])
            if not in_time():
                # An accusation needs the whole trial.
                return options[0]
            if tuple(nodes) in tried or len(best.problem.instance.anchors) - len(anchors) < 2:
                continue
            tried.add(tuple(nodes))
            rival = _resume(
                whole, Optimum(best.problem, start, best.noise), nodes, others=len(whole.anchors) <= MANY
            )
            if rival.problem is not best.problem and cost((rival, nodes)) < cost(options[0]):
                # The rival may owe its gain to leaving a local minimum, which works with the anchors too.
                options.append((_trusting(whole, rival, best.problem), released))
                guilty = _disowned(whole, rival, nodes)
                if len(guilty) > len(released):
                    rival = rival if len(guilty) == len(nodes) else _resume(whole, rival, guilty)
                    options += [(each, guilty) for each in (rival, rival.mirrored()) if each]
        count, options = len(released), options if in_time() else options[:1]
        best, released = min(options, key=cost) if len(options) > 1 else options[0]
        if len(released) == count:
            break
    return best, released


def swapped(whole: Instance, places: dict[int, Floats]) -> list[tuple[int, int]]:
    """The pairs of these anchors that are each at the other's stated place."""
    homes = {node: whole.anchors[node - whole.sensors] for node in places}
    return [
        (a, b)
        for a, b in combinations(places, 2)
        if norms(places[a] - homes[b]) + norms(places[b] - homes[a]) < 0.3 * norms(homes[a] - homes[b])
    ]


def twin_swaps(
    whole: Instance, places: dict[int, Floats], noise: float
) -> list[tuple[int, int, Floats, Floats]]:
    """Other pairs whose swap explains the ranges as well as the one that was found, as in a rectangle.

    Each comes with the turn and the shift that take the layout to the one that this swap would give.
    """
    heard = np.flatnonzero(np.diff(whole.incidence[0])[whole.sensors :]) + whole.sensors
    if len(found := swapped(whole, places)) != 1 or len(heard) > MANY:
        return []
    pairs = [found[0], *(pair for pair in combinations(heard.tolist(), 2) if pair != found[0])]
    shapes = whole.homes[[[{a: b, b: a}.get(node, node) for node in heard.tolist()] for a, b in pairs]]
    room, twins = OFF * noise + 2 * whole.anchor_errors[heard - whole.sensors] + 1e-9, {}
    for hand in (1, -1):
        turns, shifts = procrustes(shapes[0], shapes[1:], np.ones(shapes[1:].shape[:2]), hand)
        for row in np.flatnonzero((norms(shapes[0] @ turns + shifts - shapes[1:]) <= room).all(axis=1)):
            twins[row] = (*pairs[row + 1], turns[row], shifts[row])
    return list(twins.values())


def _resume(whole: Instance, old: Optimum, released: Ints, *, others: bool = False) -> Optimum:
    """Search on from an optimum, with these anchors released. It stays if that would cut nodes adrift."""
    problem = fit_problem(whole, released)
    if problem is None or len(problem.nodes) < len(old.problem.nodes):
        return old
    start = old.problem.spread(old.positions, whole.nodes)[problem.nodes]
    return search(problem, [np.where(problem.sensors[:, None], start, problem.homes)], others=others)


def _trusting(whole: Instance, rival: Optimum, problem: FitProblem) -> Optimum:
    """The best that the problem's anchors allow, from the rival's shape in every pose, and afresh."""
    shape = rival.problem.spread(rival.positions, whole.nodes)[problem.nodes]
    # Pieces that meet only at anchors have no shape in common.
    pieces = problem.instance.components(np.arange(problem.instance.nodes))
    loose = ~problem.sensors & (norms(shape - problem.homes) > problem.unit / 2)
    starts = [np.where(problem.sensors[:, None], shape, problem.homes)]
    for piece in (piece for piece in pieces if loose[piece].any()):
        alone = np.where(np.isin(np.arange(len(shape)), piece)[:, None], shape, np.nan)
        for aligned_shape in alignments(problem, alone, trusting=True):
            starts.append(
                np.where(problem.sensors[:, None] & np.isfinite(aligned_shape), aligned_shape, starts[0])
            )
    for seed in range(1, 4 if is_sparse(problem) else 1):
        starts += [unfolded(problem, seed), *aligned(problem, unanchored(problem, 3 + seed))]
    return search(problem, starts, others=False, every=True)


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
    # Where most of many anchors are often blocked, walls explain anything but readings that are too short.
    walled = askable.sum() > FEW / 2 and np.median(off[askable]) > WALLED
    doubtful = _shares(instance, optimum.scores < -OFF) >= WALLED * walled
    if len(torn := torn[doubtful[torn]]):
        yield torn, positions
    # Among many anchors a layout cannot bend far to meet one, which is then torn instead.
    pulled = _pulled(optimum, np.flatnonzero(askable)) if len(instance.anchors) <= MANY else torn[:0]
    if len(pulled := pulled[doubtful[pulled]]):
        yield pulled, positions
    if len(instance.anchors) <= FEW and (
        (instance.sensors <= THOROUGH and not walled) or len(torn) or len(pulled)
    ):
        yield from _mismatched(optimum)


def _shares(instance: Instance, flags: Bools) -> Floats:
    """The share of each node's ranges that are flagged."""
    counts = np.bincount(instance.pairs.ravel(), flags.repeat(2), instance.nodes)
    return counts / np.maximum(np.diff(instance.incidence[0]), 1)


def _pulled(optimum: Optimum, anchors: Ints) -> Ints:
    """The anchor that the layout has bent to meet, if any, by Rao's score test."""
    problem, posterior = optimum.problem, optimum.posterior
    pairs, gradients, weights = posterior.readings.pairs, posterior.gradients, posterior.weights
    chosen = np.zeros(len(problem.free), dtype=bool)
    chosen[anchors] = True
    own = Normal(optimum.positions, pairs, chosen)
    pulls = own.forces(gradients, posterior.slopes)
    ridge = 1e-6 * own.totals(weights)[:, None].repeat(gradients.shape[1], axis=1)
    stiffness = own.node_blocks(gradients, weights, ridge)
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
        coupling = np.stack(
            [posterior.normal.forces(gradients, signs * column) for column in gradients.T], axis=2
        )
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
    now = np.abs(instance.readings.residuals(optimum.positions))
    if now.max() < 0.05 * problem.unit:
        return
    layout = unanchored(problem)
    if not now.sum() > 1.5 * np.abs(instance.readings.residuals(layout)).sum():
        return
    count = len(instance.anchors)
    sets = [[anchor] for anchor in range(count)] + [list(pair) for pair in combinations(range(count), 2)]
    targets, weights = np.tile(instance.anchors, (len(sets), 1, 1)), np.ones((len(sets), count))
    for row, anchors in enumerate(sets):
        targets[row, anchors] = instance.anchors[anchors[::-1]]
        weights[row, anchors] = len(anchors) - 1
    fits: list[tuple[float, list[int], Floats, Floats]] = []
    for hand in (1, -1):
        turns, shifts = procrustes(layout[instance.sensors :], targets, weights, hand)
        misses = norms(layout[instance.sensors :] @ turns + shifts - targets)
        fits += zip((weights * misses).max(axis=1), sets, turns, shifts, strict=True)
    for size in (1, 2):
        miss, anchors, turn, shift = min((fit for fit in fits if len(fit[1]) == size), key=lambda fit: fit[0])
        if miss <= 3 * min(fit[0] for fit in fits) + 0.05 * problem.unit:
            yield instance.sensors + np.array(anchors), layout @ turn + shift


def _disowned(whole: Instance, optimum: Optimum, nodes: Ints) -> Ints:
    """Those of the released anchors whose ranges are mostly off when they alone are put back."""
    problem = optimum.problem
    instance = problem.instance
    homes = anchor_circles(whole)
    guilty = []
    for node in np.flatnonzero(np.isin(problem.nodes, nodes)):
        ranges = instance.around(np.array([node]))[2]
        home, error = homes.centers[problem.nodes[node]], homes.radii[problem.nodes[node]]
        restored = np.where(np.arange(instance.nodes)[:, None] == node, home, optimum.positions)
        misses = (
            np.abs(optimum.loss.targets[ranges] - instance.readings.take(ranges).predict(restored)) - error
        )
        if np.mean(misses > OFF * optimum.loss.deviations[ranges]) >= MOST:
            guilty.append(problem.nodes[node])
    return np.sort(np.array(guilty, dtype=np.intp))
