"""Contradictions that a few ranges prove by themselves: with boxes, round a cycle, or in a simplex."""

from collections.abc import Sequence
from itertools import combinations, product

import numpy as np

from snl.model.instance import Instance
from snl.numerics.arrays import Floats, Ints, norms
from snl.proof.circles import Contradiction
from snl.proof.facts import Fact
from snl.proof.rounding import EPS, eigenvalue_floors


class Clash(Fact):
    """No layout has all of these ranges within their limits."""

    ranges: Ints


def box_clashes(instance: Instance) -> list[Clash]:
    """The ranges that are too short or long for the boxes of their ends, their two anchors, or any ends."""
    low, high = instance.box_lower.copy(), instance.box_upper.copy()
    low[instance.sensors :] = high[instance.sensors :] = instance.anchors
    a, b = instance.pairs.T
    slack = np.append(np.zeros(instance.sensors), instance.anchor_errors)[instance.pairs].sum(axis=1)
    # A length takes 6 operations, and a limit with its slack 3.
    least = norms(np.maximum(np.maximum(low[a] - high[b], low[b] - high[a]), 0)) * (1 - 8 * EPS)
    most = norms(np.maximum(high[a] - low[b], high[b] - low[a])) * (1 + 8 * EPS)
    wrong = (least > (instance.upper + slack) * (1 + 4 * EPS)) | (
        instance.lower > (most + slack) * (1 + 4 * EPS)
    )
    return [Clash(index) for index in np.flatnonzero(wrong | (instance.lower > instance.upper))[:, None]]


def cycle_clash(instance: Instance, long: int, path: Ints) -> Clash | None:
    """The triangle inequality: a range's lower limit exceeds a hinted path of upper limits."""
    # Ranges hold a path between two nodes if those are their only nodes of odd degree.
    nodes, degrees = np.unique(instance.pairs[path], return_counts=True)
    joined = np.array_equal(nodes[degrees % 2 == 1], np.sort(instance.pairs[long]))
    short = instance.lower[long] > instance.upper[path].sum() * (1 + len(path) * EPS)
    return Clash(np.append(long, path)) if joined and short else None


def simplex_clash(
    instance: Instance, nodes: Ints, longest: Ints, shortest: Ints, vector: Floats
) -> Clash | None:
    """ℓ + 2 nodes that have no room in ℓ dimensions (Cayley-Menger, Schoenberg).

    The Gram matrix of their edges from one node is linear in the squared distances, and must be semidefinite
    and singular. Its form on a hinted vector may be negative all over the limits. Or its least eigenvalue,
    which is concave, is positive at their corners; no relaxation can show that. Each pair of the nodes, in
    order, has a hinted range for its lower limit and one for its upper.
    """
    ranges, pairs = np.append(longest, shortest), np.sort(list(combinations(nodes, 2)) * 2)
    if len(nodes) != instance.dimension + 2 or not np.array_equal(np.sort(instance.pairs[ranges]), pairs):
        return None
    low, high, basis = instance.lower[longest] ** 2, instance.upper[shortest] ** 2, gram_basis(len(nodes) - 1)
    # Each of at most 16 entries takes 6 operations on squares, and the form 30.
    slack = 256 * EPS * float(np.max([low, high]))
    # At unit size, the hint's squares neither underflow nor overflow.
    with np.errstate(invalid="ignore"):
        vector = vector / np.abs(vector).max()
    slopes = np.einsum("i,eij,j->e", vector, basis, vector)
    corners = np.where(list(product((False, True), repeat=len(basis))), high, low)
    negative = np.maximum(slopes * low, slopes * high).sum() < -slack * (vector @ vector)
    if np.isfinite(slack) and (negative or eigenvalue_floors(np.tensordot(corners, basis, 1)).min() > slack):
        return Clash(np.unique(ranges))
    return None


def gram_basis(order: int) -> Floats:
    """G_ij = (d_0i² + d_0j² − d_ij²) / 2, as one matrix for each squared distance."""
    squares = np.zeros((order * (order + 1) // 2, order + 1, order + 1))
    for edge, (i, j) in enumerate(combinations(range(order + 1), 2)):
        squares[edge, i, j] = squares[edge, j, i] = 1
    return (squares[:, :1, 1:] + squares[:, 1:, :1] - squares[:, 1:, 1:]) / 2


def refute_clashes(instance: Instance, clashes: Sequence[Clash]) -> None:
    """Raise if there are more clashes than may fail: one, or with outliers disjoint ones, all at one node.

    The clashes may also hold the ranges that `with_anchor_ranges` adds, which never fail.
    """
    ranges = np.concatenate([np.empty(0, dtype=np.intp), *(np.unique(clash.ranges) for clash in clashes)])
    ranges = ranges[ranges < len(instance.pairs)]
    shared = np.bincount(instance.pairs[ranges].ravel(), minlength=instance.nodes) == len(ranges)
    overspent = (shared & (instance.allowances < len(clashes))).any() and len(np.unique(ranges)) == len(
        ranges
    )
    if clashes and (overspent or not instance.outliers):
        raise Contradiction(ranges)
