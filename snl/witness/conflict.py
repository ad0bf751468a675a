"""Proof that no layout exists, with the few ranges that it needs.

A layout's own misfits say where to look: every conflict holds a range that the layout breaks.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from snl.arrays import Floats, Ints
from snl.bounds.biswas_ye import relax
from snl.bounds.paths import path_circles
from snl.bounds.substitution import within_circles
from snl.conic.certificate import proves_empty
from snl.conic.chordal import TooLarge
from snl.conic.sets import Solver
from snl.conic.solvers import seconds_needed, solve
from snl.instance import Instance
from snl.witness.check import confined, excess
from snl.witness.metric import box_conflict, path_conflict, simplex_conflict
from snl.witness.patch import neighbourhood

# Relaxations are tried round this many nodes, in these sizes, for about this many seconds of solver work.
SEEDS = 4
SIZES = (1, 4, 12, 40)
SOLVER_WORK = 8.0


def find_conflict(instance: Instance, start: Floats, solver: Solver) -> tuple[int, ...] | None:
    """Ranges that provably cannot all hold, the worst at `start` first; None if no proof was found."""
    start = confined(instance, start)
    misses = excess(instance, start)
    proof = plain_conflict(instance, start)
    if proof is None and not instance.outliers:
        proof = _by_relaxation(instance, start, misses, solver)
    return None if proof is None else tuple(sorted(set(proof), key=lambda index: (-misses[index], index)))


def plain_conflict(instance: Instance, start: Floats) -> list[int] | None:
    """The quick proofs, which need no solver."""
    return (_beyond_outliers if instance.outliers else _by_distances)(instance, excess(instance, start))


def _by_distances(instance: Instance, misses: Floats) -> list[int] | None:
    for method in (box_conflict, path_conflict, simplex_conflict):
        if proof := method(instance, misses):
            return proof
    return None


def _beyond_outliers(instance: Instance, misses: Floats) -> list[int] | None:
    """More conflicts than a node may have outliers, all among its own ranges and with none in common."""
    counts = np.bincount(instance.pairs[misses > 0].ravel(), minlength=instance.nodes)
    for node in np.argsort(-counts, kind="stable")[: min(20, np.count_nonzero(counts > instance.outliers))]:
        left, used = instance.around(np.array([node]))[2], []
        for _ in range(instance.outliers + 1):
            proof = _by_distances(_only(instance, left), misses[left])
            if proof is None:
                break
            used += left[proof].tolist()
            left = np.delete(left, proof)
        else:
            return used
    return None


def _only(instance: Instance, ranges: Ints) -> Instance:
    """The instance with just these ranges, all trusted."""
    return replace(
        instance,
        pairs=instance.pairs[ranges],
        readings=instance.readings[ranges],
        lower=instance.lower[ranges],
        upper=instance.upper[ranges],
        sigmas=instance.sigmas[ranges],
        outliers=0,
    )


def _by_relaxation(instance: Instance, start: Floats, misses: Floats, solver: Solver) -> list[int] | None:
    """A certified Farkas ray for some neighbourhood, then for fewer and fewer of its ranges."""
    budget = SOLVER_WORK
    for ranges in _neighbourhoods(instance, start, misses):
        blamed, work = _ray(instance, ranges, solver, budget)
        budget -= work
        if blamed is not None:
            return _thinned(instance, ranges, blamed, solver, budget)
    return None


def _neighbourhoods(instance: Instance, start: Floats, misses: Floats) -> Iterator[Ints]:
    sensors = np.arange(instance.nodes) < instance.sensors
    blame = np.bincount(instance.pairs.ravel(), np.repeat(misses**2, 2), instance.nodes) * sensors
    seeds = np.argsort(-blame, kind="stable")[: min(SEEDS, np.count_nonzero(blame))]
    seen = set()
    for size in SIZES:
        for seed in seeds:
            inside = ~sensors
            inside[neighbourhood(instance, start, np.array([seed]), sensors, size)] = True
            ranges = np.flatnonzero(inside[instance.pairs].all(axis=1) & sensors[instance.pairs].any(axis=1))
            if len(ranges) > 1 and ranges.tobytes() not in seen:
                seen.add(ranges.tobytes())
                yield ranges


def _ray(instance: Instance, ranges: Ints, solver: Solver, budget: float) -> tuple[Ints | None, float]:
    """The ranges that a ray leans on, most first, if these ranges alone are proven to conflict; the work."""
    part = _only(instance, ranges)
    nodes = np.unique(part.pairs)
    known = part.anchor_circles()
    if nodes.max() < part.sensors:
        # Far from the anchors only the shape matters, so any one node may be the origin.
        known.radii[nodes[0]] = 0
        nowhere = np.full_like(part.box_upper, np.inf)
        part = replace(part, box_lower=-nowhere, box_upper=nowhere)
    circles = path_circles(part, known)
    nodes = nodes[np.isfinite(circles.radii[nodes])]
    free = np.isinf(known.radii[nodes]) | (known.radii[nodes] > 1e-6)
    usable = np.flatnonzero(
        np.isin(part.pairs, nodes).all(axis=1) & np.isin(part.pairs, nodes[free]).any(axis=1)
    )
    if not len(usable):
        return None, 0.0
    try:
        relaxation = relax(part, within_circles(circles, nodes[free], nodes[~free]), usable, cuts=True)
    except TooLarge:
        return None, 0.0
    region = relaxation.lifting.region
    work = seconds_needed(region.cones) + 5e-3
    if work > budget:
        return None, 0.0
    found = solve(region, np.zeros(len(region.bound)), solver)
    proven = found.status != "solved" and proves_empty(region, found.y)
    return (ranges[relaxation.blame(found.y)] if proven else None), work


def _thinned(instance: Instance, ranges: Ints, blamed: Ints, solver: Solver, budget: float) -> list[int]:
    """Drop ranges, the least blamed first and many at a time, as long as the rest are still proven."""
    kept = np.concatenate([blamed, ranges[~np.isin(ranges, blamed)]])
    end, stride = len(kept), max(len(kept) // 2, 1)
    while end > 0 and len(kept) > 1:
        stride = min(stride, end, len(kept) - 1)
        trial = np.delete(kept, np.arange(end - stride, end))
        proof, work = _ray(instance, trial, solver, budget)
        budget -= work
        if proof is not None:
            kept, end, stride = trial, end - stride, 2 * stride
        elif stride > 1:
            stride //= 2
        else:
            end -= 1
    return kept.tolist()
