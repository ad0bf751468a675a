"""Proof that no layout exists, with the few ranges that it needs.

A layout's own misfits say where to look: every conflict holds a range that the layout breaks.
"""

from collections.abc import Callable, Iterator

import numpy as np

from snl import budgets
from snl.conic.chordal import TooLarge
from snl.conic.sets import Solver
from snl.conic.solvers import seconds_needed
from snl.model.instance import Instance
from snl.numerics.arrays import Floats, Ints
from snl.parallel.deadline import in_time
from snl.proof.circles import Contradiction, anchor_circles, path_circles
from snl.proof.clashes import Clash, refute_clashes
from snl.proof.derived import unanchored
from snl.proof.ellipsoids import refute
from snl.proof.substitution import within_circles
from snl.tighten.clashes import find_clash
from snl.tighten.sdp.problems import chordal_relaxation, farthest
from snl.witness.check import confined, excess
from snl.witness.patch import nodes_near


def find_conflict(instance: Instance, start: Floats, solver: Solver) -> tuple[int, ...] | None:
    """Ranges that provably cannot all hold, the worst at `start` first; None if no proof was found."""
    if not in_time():
        return None
    start = confined(instance, start)
    misses = excess(instance, start)
    proof = plain_conflict(instance, start)
    if proof is None and not instance.outliers:
        proof = _by_relaxation(instance, start, misses, solver)
    return None if proof is None else tuple(sorted(set(proof), key=lambda index: (-misses[index], index)))


def plain_conflict(instance: Instance, start: Floats) -> list[int] | None:
    """The quick proofs, which need no solver. With outliers, they are sought at the worst nodes."""
    misses = excess(instance, start)
    counts = np.bincount(instance.pairs[misses > 0].ravel(), minlength=instance.nodes)
    worst = np.argsort(-counts, kind="stable")[: min(20, np.count_nonzero(counts > instance.outliers))]
    for node in worst if instance.outliers else [None]:
        if not in_time():
            break
        usable, clashes = (instance.pairs == node).any(axis=1) | (node is None), list[Clash]()
        while len(clashes) <= instance.outliers and (clash := find_clash(instance, misses, usable)):
            clashes.append(clash)
            usable[clash.ranges[clash.ranges < len(usable)]] = False
        try:
            refute_clashes(instance, clashes)
        except Contradiction as proof:
            return list(proof.ranges)
    return None


def _by_relaxation(instance: Instance, start: Floats, misses: Floats, solver: Solver) -> list[int] | None:
    """A certified Farkas ray for some neighbourhood, then for fewer and fewer of its ranges."""
    budget = budgets.CONFLICT_WORK

    def ray(ranges: Ints) -> Ints | None:
        nonlocal budget
        blamed, work = _ray(instance, ranges, solver, budget) if in_time() else (None, 0.0)
        budget -= work
        return blamed

    for ranges in _neighbourhoods(instance, start, misses):
        if (blamed := ray(ranges)) is not None:
            kept = np.concatenate([blamed, ranges[~np.isin(ranges, blamed)]])
            return thinned(kept, lambda trial: ray(trial) is not None, lambda: budget > 0)
    return None


def _neighbourhoods(instance: Instance, start: Floats, misses: Floats) -> Iterator[Ints]:
    sensors = np.arange(instance.nodes) < instance.sensors
    blame = np.bincount(instance.pairs.ravel(), np.repeat(misses**2, 2), instance.nodes) * sensors
    seeds = np.argsort(-blame, kind="stable")[: min(budgets.CONFLICT_SEEDS, np.count_nonzero(blame))]
    seen = set()
    for size in budgets.CONFLICT_SIZES:
        for seed in seeds if in_time() else ():
            ranges = ranges_near(instance, start, np.array([seed]), size)
            if len(ranges) > 1 and ranges.tobytes() not in seen:
                seen.add(ranges.tobytes())
                yield ranges


def ranges_near(instance: Instance, start: Floats, seeds: Ints, size: int) -> Ints:
    """The ranges of so many sensors round these, to each other and to anchors."""
    sensors = np.arange(instance.nodes) < instance.sensors
    inside = ~sensors
    inside[nodes_near(instance, start, seeds, sensors, size)] = True
    return np.flatnonzero(inside[instance.pairs].all(axis=1) & sensors[instance.pairs].any(axis=1))


def _ray(instance: Instance, ranges: Ints, solver: Solver, budget: float) -> tuple[Ints | None, float]:
    """The ranges that a ray leans on, most first, if these ranges alone are proven to conflict; the work."""
    part = instance.take(ranges).instance
    nodes = np.unique(part.pairs)
    known = anchor_circles(part)
    if nodes.max() < part.sensors:
        # Far from the anchors only the shape matters, so any one node may be the origin.
        part, known = unanchored(part, [nodes[0]])
    circles = path_circles(part, known)
    nodes = nodes[np.isfinite(circles.radii[nodes])]
    free = np.isinf(known.radii[nodes]) | (known.radii[nodes] > 1e-6)
    usable = np.flatnonzero(
        np.isin(part.pairs, nodes).all(axis=1) & np.isin(part.pairs, nodes[free]).any(axis=1)
    )
    if not len(usable):
        return None, 0.0
    try:
        relaxation = chordal_relaxation(
            part, within_circles(circles, nodes[free], nodes[~free]), usable, cuts=True
        )
    except TooLarge:
        return None, 0.0
    work = seconds_needed(relaxation.lifting.region.cones) + 5e-3
    if work > budget:
        return None, 0.0
    try:
        if (solution := farthest(relaxation, np.empty(0), solver)).status != "solved":
            refute(relaxation, solution)
    except Contradiction as proof:
        return ranges[list(proof.ranges)], work
    return None, work


def thinned(kept: Ints, refuted: Callable[[Ints], bool], affordable: Callable[[], bool]) -> list[int]:
    """Drop ranges, the last first and many at a time, as long as the rest are still refuted."""
    end, stride = len(kept), max(len(kept) // 2, 1)
    while end > 0 and len(kept) > 1 and affordable() and in_time():
        stride = min(stride, end, len(kept) - 1)
        trial = np.delete(kept, np.arange(end - stride, end))
        if refuted(trial):
            kept, end, stride = trial, end - stride, 2 * stride
        elif stride > 1:
            stride //= 2
        else:
            end -= 1
    return kept.tolist()
