"""Rigorous bounds from a solver's multipliers, however poor they are (after Jansson's VSDP)."""

import math
from collections import defaultdict

import numpy as np

from snl.arrays import EPS, Floats
from snl.conic.sets import Cones, ConicSet, pack, unpack

# The roundings that each entry of A, b and the cost may carry before it reaches the certificate.
ENTRY_ROUNDINGS = 8


def into_dual_cone(cones: Cones, multipliers: Floats) -> Floats:
    """The nearest point of the dual cone, moved inside by more than rounding can undo."""
    y = np.array(multipliers, dtype=float)
    start = cones.zero + cones.nonnegative
    y[cones.zero : start] = np.maximum(y[cones.zero : start], 0)
    for size in cones.second_order:
        y[start] = max(y[start], np.linalg.norm(y[start + 1 : start + size]) * (1 + (size + 2) * EPS))
        start += size
    starts = defaultdict(list)
    for order in cones.semidefinite:
        starts[order].append(start)
        start += order * (order + 1) // 2
    for order, firsts in starts.items():
        rows = np.add.outer(firsts, np.arange(order * (order + 1) // 2))
        values, vectors = np.linalg.eigh(unpack(y[rows], order))
        # L Lᵀ is semidefinite for any L, and its computed value is within order·EPS·trace in norm.
        factor = vectors * np.sqrt(np.maximum(values, 0))[:, None, :]
        blocks = factor @ factor.transpose(0, 2, 1)
        margin = (order + 4) * EPS * np.trace(blocks, axis1=1, axis2=2)
        y[rows] = pack(blocks + margin[:, None, None] * np.eye(order))
    return y


def lower_bound(region: ConicSet, cost: Floats, multipliers: Floats) -> float:
    """A number that cost·x is at least at every real point; −inf where the multipliers prove nothing.

    Weak duality: for y in the dual cone, cost·x ≥ (cost + Aᵀy)·x − b·y − |y|·slack. The residual
    cost + Aᵀy, and the rounding in computing it, are charged against the bounds on x.
    """
    if not np.all(np.abs(multipliers) < 1e100):
        return -math.inf
    y = into_dual_cone(region.cones, multipliers)
    size = np.abs(y)
    roundings = np.diff(region.a.indptr) + ENTRY_ROUNDINGS + 2
    residual = np.abs(cost + region.a.T @ y) + roundings * EPS * (np.abs(cost) + abs(region.a).T @ size)
    loss = _weighted_sum(residual, region.bound) + _weighted_sum(size, region.slack)
    loss += (ENTRY_ROUNDINGS + 2) * EPS * float(size @ np.abs(region.b))
    bound = -math.fsum(region.b * y) - loss * (1 + (len(y) + len(cost) + 4) * EPS)
    return -math.inf if math.isnan(bound) else bound


def proves_empty(region: ConicSet, ray: Floats) -> bool:
    """Whether the ray shows that there is no real point (Farkas' lemma): it proves 0 > 0."""
    return lower_bound(region, np.zeros(len(region.bound)), ray) > 0


def _weighted_sum(weights: Floats, limits: Floats) -> float:
    """Σ weight·limit, where a zero weight makes an infinite limit harmless."""
    used = weights != 0
    return float(weights[used] @ limits[used])
