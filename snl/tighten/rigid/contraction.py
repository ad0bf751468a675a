"""Steps and factors for the rules that shrink small circles all at once."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from snl import budgets
from snl.model.instance import Instance
from snl.numerics.arrays import EPS, Floats, Ints, distinct
from snl.numerics.geometry import rigid_motions
from snl.proof.circles import Circles, PartialCircles
from snl.proof.contraction import bending, kantorovich, korn, krawczyk, linearise_nodes, linearise_unknowns
from snl.proof.substitution import balls_within, circles_within, smaller_balls
from snl.tighten.sdp.reduction import Part

# A radius this small needs no polish.
SHARP = 1e-9


def contraction_work(instance: Instance, free: Ints) -> float:
    """The rough seconds of `contract`, which cannot be interrupted. They grow with the graph's separators."""
    ranges = np.diff(instance.incidence[0])[free].sum() / 2
    return float(budgets.FACTOR_WORK * ranges ** ((instance.dimension + 1) / 2))


def contract(instance: Instance, known: Circles, free: Ints, floating: bool) -> bool:
    """Polish and shrink the free nodes' circles by sparse factors; false if that would not help."""
    ranges = _ranges_among(instance, known, free)
    motions = np.linalg.qr(rigid_motions(known.centers[free]))[0][:, : None if floating else 0]
    if not len(ranges):
        return False
    system = linearise_nodes(instance, known, None if floating else free, ranges)
    if len(system.slack) < motions.shape[0] - motions.shape[1]:
        return False
    factor = _factorise(system.jacobian.T @ system.jacobian, 1e-12)
    if factor is None:
        return False

    def solve(load: Floats) -> Floats:
        answer = factor.solve(load - motions @ (motions.T @ load))
        return answer - motions @ (motions.T @ answer)

    # Inverse iteration guesses the least eigenvalue, and a third of that is then proven.
    softest: Floats = np.random.default_rng(0).standard_normal(len(motions))
    for _ in range(5):
        softest = solve(softest / np.linalg.norm(softest))
    shift = float(1 / np.linalg.norm(softest)) / 3
    # The same factor serves for a few of Newton's steps, where the centres are rough.
    step = np.zeros((len(free), instance.dimension))
    for _ in range(4):
        step += (change := solve(system.jacobian.T @ system.residual).reshape(step.shape))
        system = linearise_nodes(instance, known, None if floating else free, ranges, step)
        if np.abs(change).max() ** 2 * system.scales.max() < system.slack.min():
            break
    enough = known.radii[free].max() / 2
    if not np.linalg.norm(system.slack) < enough * shift**0.5:
        return False
    normal, rule = system.jacobian.T @ system.jacobian, kantorovich
    if not floating and 5 * system.scales.max() * np.linalg.norm(system.start.radii) > shift**0.5:
        bends, rule = bending(system), korn
        normal = normal - bends.T @ bends
    if (shifted := _factorise(normal, -shift)) is None:
        return False
    placed = rule(system, shift, sparse.csc_array(shifted.L)[shifted.perm_r], shifted.U.diagonal())
    if placed.radii.max() < enough:
        known.adopt(placed)
    return bool(placed.radii.max() < enough)


def contract_worst_case(instance: Instance, known: Circles, free: Ints, floating: bool) -> bool:
    """The same by a dense left inverse, which gives each node its own worst case."""
    ranges = _thinned(instance, free, _ranges_among(instance, known, free))
    if not len(ranges):
        return False
    system = linearise_nodes(instance, known, None if floating else free, ranges)
    # The coordinates that a frame fixes have no slack at all.
    typical = max(float(np.median(system.slack)), EPS)
    weighted = sparse.csc_array(system.jacobian.T * (typical / np.maximum(system.slack, typical)) ** 2)
    factor = _factorise(weighted @ system.jacobian, 1e-9)
    if factor is None:
        return False
    motions = rigid_motions(known.centers[free])[:, : None if floating else 0]
    shares, inverse = np.linalg.pinv(motions), factor.solve(np.eye(len(motions))) @ weighted
    inverse -= motions @ (shares @ inverse)
    placed = krawczyk(system, inverse, shares)
    better = placed.radii < known.radii[free]
    if floating:  # It has changed its isometry, so its old circles cannot be mixed with the new ones.
        better[:] = np.sum(placed.radii**2) < np.sum(known.radii[free] ** 2)
    known.adopt(placed.take(better))
    return bool(better.any())


def polish(instance: Instance, part: Part, small: Circles) -> PartialCircles:
    """Circles for those of the part's sensors that Krawczyk's iteration pins, from small ones for its owners.

    A solver proves radii near 1e-5 at best, and this takes them to rounding level.
    """
    substitution = part.substitution
    start = balls = balls_within(substitution, small)
    for _ in range(12 if len(balls.nodes) and len(part.ranges) else 0):
        system = linearise_unknowns(instance, substitution, part.ranges, balls)
        slack = (system.slack + system.scales * (abs(system.moves) @ balls.radii) ** 2 / 2) / system.scales
        weights = 1 / np.maximum(slack, 1e-3 * np.median(slack)) / system.scales
        inverse = np.linalg.pinv(system.jacobian.toarray() * weights[:, None], rcond=1e-9) * weights
        before, balls = balls, smaller_balls(balls, krawczyk(system, inverse))
        if np.all(balls.radii > 0.9 * before.radii):
            break
    # Where the iteration did not converge, the centre is only as good as the solver's.
    sizes = abs(substitution.weights[substitution.rows(part.sensors)])
    units = abs(substitution.weights[substitution.rows(part.owners)]).sum(axis=1)
    stuck = sizes @ ((balls.radii > start.radii / 4) & (balls.radii * units > SHARP)) > 0
    return circles_within(substitution, part.sensors[~stuck], balls)


def _ranges_among(instance: Instance, known: Circles, free: Ints) -> Ints:
    """The ranges from the free nodes to any node with a circle."""
    _, far, ranges = instance.around(free)
    usable = np.isfinite(known.radii[far]) & np.isfinite(instance.upper[ranges])
    return distinct(ranges[usable], len(instance.pairs))


def _factorise(normal: Any, shift: float) -> Any:
    """The LU factors of normal + shift·I with diagonal pivots, or None."""
    try:
        return splu(
            sparse.csc_array(normal + shift * sparse.eye_array(normal.shape[0])),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True, "Equil": False},
        )
    except (RuntimeError, MemoryError):
        return None


def _thinned(instance: Instance, free: Ints, ranges: Ints) -> Ints:
    """As many ranges as the budget allows, the same number from each node; none if that leaves too few."""
    each = budgets.DENSE_RANGES // len(free)
    if each < instance.dimension + 2 or len(ranges) <= budgets.DENSE_RANGES:
        return ranges[: None if each >= instance.dimension + 2 else 0]
    near, _, around = instance.around(free)
    near, around = near[np.isin(around, ranges)], around[np.isin(around, ranges)]
    order = np.lexsort((np.random.default_rng(0).random(len(near)), near))
    return np.unique(around[order[np.arange(len(near)) - np.searchsorted(near, near) < each]])
