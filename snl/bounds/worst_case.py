"""Contraction for ranges with small errors: each node's own worst case, from a dense left inverse."""

import numpy as np
from scipy import sparse

from snl.arrays import EPS, Floats, Ints, norms
from snl.bounds.contraction import factorise, linearise, ranges_among, rigid_motions
from snl.instance import Circles, Instance

# Time and memory grow with the square of the number of ranges.
MOST_RANGES = 6000
ROUNDS = 12


def contract_worst_case(instance: Instance, known: Circles, free: Ints, floating: bool) -> bool:
    """Polish the free nodes' centres and shrink their radii, in place; false if that would not help.

    This is Krawczyk's iteration. With K a left inverse of the rigidity matrix, e = K(residual − remainder)
    plus a rigid motion if the body is `floating`. A range's remainder depends on e_p − e_q alone, which
    is far smaller than e_p, so it is bounded separately. A rotation by the rigid motion's angle ω undoes
    that motion up to ω²/2 times the distance from the middle.
    """
    dimension, ranges = instance.dimension, _thinned(instance, free, ranges_among(instance, known, free))
    if not len(ranges):
        return False
    system = linearise(instance, known, free, ranges)
    weights = np.minimum(np.median(system.doubt) / system.doubt, 1) ** 2
    weighted = sparse.csc_array(system.jacobian.T * weights)
    factor = factorise(sparse.csc_array(weighted @ system.jacobian), 1e-9)
    if factor is None:
        return False
    motions = rigid_motions(known.centers[free])[:, : None if floating else 0]
    shares = np.linalg.pinv(motions)
    inverse = factor.solve(np.eye(len(motions))) @ weighted
    inverse -= motions @ (shares @ inverse)
    rounding = (len(ranges) + 8) * EPS
    defect = np.abs(np.eye(len(motions)) - inverse @ system.jacobian - motions @ shares)
    defect += rounding * (np.abs(inverse) @ abs(system.jacobian) + np.abs(motions) @ np.abs(shares))
    step = (inverse @ system.residual).reshape(-1, dimension)

    # A last row of zeros stands for the fixed nodes.
    blocks = np.vstack([inverse, np.zeros((dimension, len(ranges)))]).reshape(len(free) + 1, dimension, -1)
    node_gains = np.sqrt(np.einsum("ndm,ndm->nm", blocks, blocks))
    range_gains = _relative_gains(blocks, system.ends)
    first, second = system.ends.T
    shifts, places = (
        np.vstack([step, np.zeros(dimension)]),
        known.centers[free] - known.centers[free].mean(axis=0),
    )
    spans = norms(places[first] - places[second])

    prior = np.append(known.radii[free], 0)
    swing = prior[first] + prior[second]
    leak = np.append(norms((defect @ np.repeat(known.radii[free], dimension)).reshape(step.shape)), 0)
    angle = float(np.linalg.norm((np.abs(shares) @ np.repeat(known.radii[free], dimension))[dimension:]))
    fixed = norms(shifts[first] - shifts[second]) + leak[first] + leak[second] + angle * spans
    for _ in range(ROUNDS):
        doubt = system.doubt + system.scales * swing**2 / 2 + rounding * np.abs(system.residual)
        swing = np.minimum(swing, (range_gains @ doubt + fixed) * (1 + 1e-9))
    radii = (node_gains @ doubt + leak)[:-1] + angle**2 / 2 * norms(places) + angle * norms(step)
    radii = radii * (1 + 1e-9) + 64 * EPS * (1 + norms(known.centers[free]))

    # A floating body changes its isometry, so its old circles cannot be mixed with the new ones.
    better = radii < known.radii[free]
    if floating:
        better[:] = np.sum(radii**2) < np.sum(known.radii[free] ** 2)
    known.centers[free[better]] += step[better]
    known.radii[free[better]] = radii[better]
    return bool(better.any())


def _thinned(instance: Instance, free: Ints, ranges: Ints) -> Ints:
    """At most MOST_RANGES of the ranges, the same number from each node; none if that leaves too few."""
    each = MOST_RANGES // len(free)
    if each < instance.dimension + 2 or len(ranges) <= MOST_RANGES:
        return ranges[: None if each >= instance.dimension + 2 else 0]
    near, _, around = instance.around(free)
    near, around = near[np.isin(around, ranges)], around[np.isin(around, ranges)]
    order = np.lexsort((np.random.default_rng(0).random(len(near)), near))
    return np.unique(around[order[np.arange(len(near)) - np.searchsorted(near, near) < each]])


def _relative_gains(blocks: Floats, ends: Ints) -> Floats:
    """How far a unit error in each range moves the two ends of each range against each other."""
    gains = np.empty((len(ends), blocks.shape[2]))
    for start in range(0, len(ends), 16):
        first, second = ends[start : start + 16].T
        moves = blocks[first] - blocks[second]
        gains[start : start + 16] = np.sqrt(np.einsum("ndm,ndm->nm", moves, moves))
    return gains
