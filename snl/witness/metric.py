"""Conflicts that distances alone prove: with a box, round a cycle, or in a simplex.

Each function returns the ranges of one conflict, or an empty list. `misses` says where to look.
"""

from itertools import combinations, pairwise, product

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from snl.arrays import EPS, Floats, Ints, norms
from snl.instance import Instance

# Paths start from this many sensors and as many anchors; this many simplices are tested.
SOURCES = 100
SIMPLICES = 3000


def box_conflict(instance: Instance, misses: Floats) -> list[int]:
    """A range that is too short or too long for the boxes of its ends, or for its two anchors."""
    low, high = instance.box_lower.copy(), instance.box_upper.copy()
    low[instance.sensors :] = high[instance.sensors :] = instance.anchors
    a, b = instance.pairs.T
    give = np.concatenate([np.zeros(instance.sensors), instance.anchor_errors])[instance.pairs].sum(axis=1)
    least = norms(np.maximum(np.maximum(low[a] - high[b], low[b] - high[a]), 0)) * (1 - 8 * EPS)
    most = norms(np.maximum(high[a] - low[b], high[b] - low[a])) * (1 + 8 * EPS)
    wrong = (least > (instance.upper + give) * (1 + 4 * EPS)) | (
        instance.lower > (most + give) * (1 + 4 * EPS)
    )
    return [int(np.where(wrong, misses, -1).argmax())] if wrong.any() else []


class _Limits:
    """The tightest limits on each pair's distance, with the range that gives each; −1 between anchors."""

    def __init__(self, instance: Instance, anchors: Ints) -> None:
        first, second = (anchors[side] - instance.sensors for side in np.triu_indices(len(anchors), 1))
        spans = norms(instance.anchors[first] - instance.anchors[second])
        give = (instance.anchor_errors[first] + instance.anchor_errors[second]) * (
            1 + 4 * EPS
        ) + 8 * EPS * spans
        ends = np.sort(
            np.vstack([instance.pairs, np.column_stack([first, second]) + instance.sensors]), axis=1
        )
        lower, upper = np.append(instance.lower, spans - give), np.append(instance.upper, spans + give)
        sources = np.append(np.arange(len(instance.pairs)), np.full(len(spans), -1))
        keys = ends[:, 0] * instance.nodes + ends[:, 1]
        by_lower, by_upper = np.lexsort((-lower, keys)), np.lexsort((upper, keys))
        self.keys, firsts = np.unique(keys[by_lower], return_index=True)
        by_lower, by_upper = by_lower[firsts], by_upper[firsts]
        self.nodes, self.pairs = instance.nodes, ends[by_lower]
        self.lower, self.lower_ranges = np.maximum(lower[by_lower], 0), sources[by_lower]
        self.upper, self.upper_ranges = upper[by_upper], sources[by_upper]
        ends = np.vstack([self.pairs, self.pairs[:, ::-1]])
        self.graph = sparse.csr_array(
            (np.tile(np.maximum(self.upper, 1e-300), 2), tuple(ends.T)), shape=(self.nodes, self.nodes)
        )

    def rows(self, a: Ints, b: Ints) -> Ints:
        return np.searchsorted(self.keys, np.minimum(a, b) * self.nodes + np.maximum(a, b))

    def neighbours(self, node: int) -> Ints:
        return self.graph.indices[self.graph.indptr[node] : self.graph.indptr[node + 1]]


def _suspects(instance: Instance, misses: Floats) -> tuple[Ints, Ints]:
    """The sensors and the anchors nearest to the worst misfits."""
    blame = np.bincount(instance.pairs.ravel(), np.repeat(misses, 2), instance.nodes).astype(float)
    for _ in range(3):
        blame += 1e-3 * (instance.graph @ blame)
    order = np.argsort(-blame, kind="stable")
    order = order[np.diff(instance.graph.indptr)[order] > 0]
    return order[order < instance.sensors][:SOURCES], order[order >= instance.sensors][:SOURCES]


def path_conflict(instance: Instance, misses: Floats) -> list[int]:
    """The triangle inequality: a lower limit that exceeds a path of upper limits between the same ends.

    Two readings of one pair that exclude each other are the shortest case. Of the conflicts found, this
    is the one with the largest gap for its number of ranges.
    """
    sensors, anchors = _suspects(instance, misses)
    limits = _Limits(instance, anchors)
    best, proof = 0.0, []
    for source in np.concatenate([anchors, sensors]).tolist():
        others = limits.neighbours(source)
        rows = limits.rows(np.array(source), others)
        paths, before = csgraph.dijkstra(
            limits.graph, indices=source, return_predecessors=True, limit=limits.lower[rows].max()
        )
        gaps = limits.lower[rows] - paths[others] * (1 + (instance.nodes + 4) * EPS)
        if gaps.max() > best:
            way = [int(others[gaps.argmax()])]
            while way[-1] != source:
                way.append(int(before[way[-1]]))
            steps = limits.rows(*np.array(list(pairwise(way))).T)
            ranges = [int(limits.lower_ranges[rows[gaps.argmax()]]), *limits.upper_ranges[steps].tolist()]
            ranges = [index for index in ranges if index >= 0]
            if ranges and gaps.max() / len(ranges) > best:
                best, proof = gaps.max() / len(ranges), ranges
    return proof


def simplex_conflict(instance: Instance, misses: Floats) -> list[int]:
    """ℓ + 2 mutually ranged nodes that have no room in ℓ dimensions (Cayley-Menger, Schoenberg).

    The Gram matrix of their edges from one node is linear in the squared distances, and must be
    semidefinite and singular. Its least eigenvalue is concave, so it is positive all over the limits if
    it is at their corners. No relaxation can show this: it would lift the nodes into a higher dimension.
    """
    _, anchors = _suspects(instance, misses)
    limits = _Limits(instance, anchors)
    cliques = _cliques(instance, limits, misses)
    if not len(cliques):
        return []
    first, second = np.triu_indices(instance.dimension + 2, 1)
    rows = limits.rows(cliques[:, first], cliques[:, second])
    rows = rows[np.isfinite(limits.upper[rows]).all(axis=1)]
    low, high = limits.lower[rows] ** 2, limits.upper[rows] ** 2
    basis, rounding = _gram_basis(instance.dimension + 1), 256 * EPS * high.max(axis=1, initial=0)
    vectors = np.linalg.eigh(np.tensordot((low + high) / 2, basis, 1))[1][:, :, 0]
    slopes = np.einsum("ci,eij,cj->ce", vectors, basis, vectors)
    # The form of the middle's least eigenvector: if it is negative throughout, that is proof already.
    most, least = (side(slopes * low, slopes * high).sum(axis=1) for side in (np.maximum, np.minimum))
    margins = np.maximum(-most, least) / np.maximum(np.abs(slopes * np.sqrt(high)).sum(axis=1), 1e-300)
    corners = np.array(list(product((False, True), repeat=len(basis))))
    for index in np.argsort(-margins, kind="stable")[:50]:
        grams = np.tensordot(np.where(corners, high[index], low[index]), basis, 1)
        if margins[index] <= 0:
            break
        if most[index] < -rounding[index] or np.linalg.eigvalsh(grams).min() > rounding[index]:
            ranges = np.union1d(limits.lower_ranges[rows[index]], limits.upper_ranges[rows[index]])
            return ranges[ranges >= 0].tolist()
    return []


def _gram_basis(order: int) -> Floats:
    """G_ij = (d_0i² + d_0j² − d_ij²) / 2, as one matrix for each squared distance."""
    squares = np.zeros((order * (order + 1) // 2, order + 1, order + 1))
    for edge, (i, j) in enumerate(combinations(range(order + 1), 2)):
        squares[edge, i, j] = squares[edge, j, i] = 1
    return (squares[:, :1, 1:] + squares[:, 1:, :1] - squares[:, 1:, 1:]) / 2


def _cliques(instance: Instance, limits: _Limits, misses: Floats) -> Ints:
    """Sets of ℓ + 2 mutually ranged nodes that hold one of the worst ranges."""
    cliques, rng = [], np.random.default_rng(0)
    worst = np.argsort(-misses, kind="stable")[: min(30, np.count_nonzero(misses))]
    for a, b in instance.pairs[worst].tolist():
        common = rng.permutation(np.intersect1d(limits.neighbours(a), limits.neighbours(b)))[:20]
        joined = limits.graph[common][:, common].toarray() > 0
        some = [
            [a, b, *common[list(rest)]]
            for rest in combinations(range(len(common)), instance.dimension)
            if all(joined[pair] for pair in combinations(rest, 2))
        ]
        cliques += some[:: 1 + len(some) * len(worst) // SIMPLICES]
    return np.array(cliques, dtype=np.intp)
