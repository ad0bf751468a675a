"""Rigorous bounds from a solver's multipliers, however poor they are (after Jansson's VSDP)."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
from scipy import sparse

from snl.conic.sets import Cones, ConicSet, pack, unpack
from snl.numerics.arrays import EPS, Floats, Ints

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


def weak_duality(a: Any, b: Floats, box: Floats, costs: Floats, y: Floats) -> Floats:
    """Upper bounds on each cost·x over the x with b − A x ∈ K and |x| ≤ `box`, from rows y of the dual cone.

    cost·x ≤ y·b + |cost − y A|·box. Each entry of y A, and y·b, is charged for the terms that it sums and
    for ENTRY_ROUNDINGS. A is sparse, or a stack of dense matrices with `b`, `box` and `y` stacked alike.
    """
    terms = (_column_counts(a) if sparse.issparse(a) else a.shape[-2]) + ENTRY_ROUNDINGS + 2
    size, weights, box, b = np.abs(y), (terms * box)[..., None], box[..., None], b[..., None]
    # One bound is worth an exact sum.
    value, count = (np.array([math.fsum(y * b[:, 0])]), 0) if y.ndim == 1 else (y @ b, y.shape[-1])
    charges = np.abs(costs) @ weights + size @ (abs(a) @ weights + (count + ENTRY_ROUNDINGS + 2) * np.abs(b))
    loss = np.abs(costs - y @ a) @ box + EPS * charges
    return (value + loss * (1 + (sum(a.shape[-2:]) + 4) * EPS))[..., 0]


def lower_bound(region: ConicSet, cost: Floats, multipliers: Floats) -> float:
    """A number that cost·x is at least at every real point; −inf where the multipliers prove nothing."""
    if not np.all(np.abs(multipliers) < 1e100):
        return -math.inf
    y, endless = into_dual_cone(region.cones, multipliers), np.isinf(region.bound)
    if endless.any() and (np.abs(cost) + np.abs(y) @ abs(region.a))[endless].any():
        return -math.inf
    slack = np.abs(y[y != 0]) @ region.slack[y != 0] * (1 + (len(y) + 4) * EPS)
    bound = -float(weak_duality(region.a, region.b, np.where(endless, 0, region.bound), -cost, y) + slack)
    return -math.inf if math.isnan(bound) else bound


def proves_empty(region: ConicSet, ray: Floats) -> bool:
    """Whether the ray shows that there is no real point (Farkas' lemma): it proves 0 > 0."""
    return lower_bound(region, np.zeros(len(region.bound)), ray) > 0


def _column_counts(a: Any) -> Ints:
    return np.diff(a.indptr) if a.format == "csc" else np.bincount(a.tocsr().indices, minlength=a.shape[1])
