"""Where to look for ranges that clash by their distances alone. A layout's `misses` point the way."""

from itertools import combinations, pairwise

import numpy as np
from scipy.sparse import csgraph

from snl import budgets
from snl.model.instance import Instance
from snl.numerics.arrays import Bools, Floats, Ints, pair_keys
from snl.numerics.graphs import length_graph
from snl.proof.clashes import Clash, box_clashes, cycle_clash, gram_basis, simplex_clash
from snl.proof.derived import with_anchor_ranges


def find_clash(instance: Instance, misses: Floats, usable: Bools) -> Clash | None:
    """A clash of usable ranges and anchors: with a box, round a cycle, or in a simplex."""
    if boxed := [clash for clash in box_clashes(instance) if usable[clash.ranges[0]]]:
        return max(boxed, key=lambda clash: misses[clash.ranges[0]])
    blame = np.bincount(instance.pairs.ravel(), np.repeat(misses * usable, 2), instance.nodes).astype(float)
    for _ in range(3):
        blame += 1e-3 * (instance.graph @ blame)
    order = np.argsort(-blame, kind="stable")
    order = order[np.isin(order, instance.pairs[usable])]
    sensors, anchors = (
        order[order < instance.sensors][: budgets.SOURCES],
        order[order >= instance.sensors][: budgets.SOURCES],
    )
    if not len(order):
        return None
    tightest = _Tightest(with_anchor_ranges(instance, anchors), usable)
    return _in_cycle(tightest, np.append(anchors, sensors)) or _in_simplex(tightest, misses * usable)


class _Tightest:
    """For each pair, the usable ranges with the highest lower limit and with the lowest upper limit."""

    def __init__(self, instance: Instance, usable: Bools) -> None:
        ranges = np.append(np.flatnonzero(usable), np.arange(len(usable), len(instance.pairs)))
        self.instance, self.own, keys = (
            instance,
            len(usable),
            pair_keys(instance.pairs[ranges], instance.nodes),
        )
        by_lower, by_upper = (
            np.lexsort((-instance.lower[ranges], keys)),
            np.lexsort((instance.upper[ranges], keys)),
        )
        self.keys, firsts = np.unique(keys[by_lower], return_index=True)
        self.longest, self.shortest = ranges[by_lower[firsts]], ranges[by_upper[firsts]]
        self.lower, self.upper, pairs = (
            instance.lower[self.longest],
            instance.upper[self.shortest],
            instance.pairs[self.longest],
        )
        self.graph = length_graph(
            instance.nodes, np.vstack([pairs, pairs[:, ::-1]]), np.tile(self.upper, 2)
        ).sorted_indices()

    def rows(self, a: Ints | int, b: Ints) -> Ints:
        return np.searchsorted(self.keys, np.minimum(a, b) * self.instance.nodes + np.maximum(a, b))

    def neighbours(self, node: int) -> Ints:
        return self.graph.indices[self.graph.indptr[node] : self.graph.indptr[node + 1]]


def _in_cycle(tightest: _Tightest, sources: Ints) -> Clash | None:
    """Of the cycles found, the one with the largest gap for its number of ranges."""
    best, found = 0.0, None
    for source in sources.tolist():
        others = tightest.neighbours(source)
        rows = tightest.rows(source, others)
        paths, before = csgraph.dijkstra(
            tightest.graph, indices=source, return_predecessors=True, limit=tightest.lower[rows].max()
        )
        gaps = tightest.lower[rows] - paths[others]
        if gaps.max() > best:
            way = [int(others[gaps.argmax()])]
            while way[-1] != source:
                way.append(int(before[way[-1]]))
            path = tightest.shortest[tightest.rows(*np.array(list(pairwise(way))).T)]
            clash = cycle_clash(tightest.instance, int(tightest.longest[rows[gaps.argmax()]]), path)
            if clash and (merit := gaps.max() / max(np.count_nonzero(clash.ranges < tightest.own), 1)) > best:
                best, found = merit, clash
    return found


def _in_simplex(tightest: _Tightest, misses: Floats) -> Clash | None:
    """The least eigenvector in the middle of the limits says which simplices are likeliest to clash."""
    instance, cliques = tightest.instance, _cliques(tightest, misses)
    if not len(cliques):
        return None
    first, second = np.triu_indices(instance.dimension + 2, 1)
    rows = tightest.rows(cliques[:, first], cliques[:, second])
    finite = np.isfinite(tightest.upper[rows]).all(axis=1)
    cliques, rows, basis = cliques[finite], rows[finite], gram_basis(instance.dimension + 1)
    low, high = tightest.lower[rows] ** 2, tightest.upper[rows] ** 2
    vectors = np.linalg.eigh(np.tensordot((low + high) / 2, basis, 1))[1][:, :, 0]
    slopes = np.einsum("ci,eij,cj->ce", vectors, basis, vectors)
    most, least = (side(slopes * low, slopes * high).sum(axis=1) for side in (np.maximum, np.minimum))
    margins = np.maximum(-most, least) / np.maximum(np.abs(slopes * np.sqrt(high)).sum(axis=1), 1e-300)
    for index in np.argsort(-margins, kind="stable")[: min(50, np.count_nonzero(margins > 0))]:
        ranges = tightest.longest[rows[index]], tightest.shortest[rows[index]]
        if clash := simplex_clash(instance, cliques[index], *ranges, vectors[index]):
            return clash
    return None


def _cliques(tightest: _Tightest, misses: Floats) -> Ints:
    """Sets of ℓ + 2 mutually ranged nodes that hold one of the worst ranges."""
    instance, cliques, rng = tightest.instance, [], np.random.default_rng(0)
    worst = np.argsort(-misses, kind="stable")[: min(30, np.count_nonzero(misses))]
    for a, b in instance.pairs[worst].tolist():
        common = rng.permutation(np.intersect1d(tightest.neighbours(a), tightest.neighbours(b)))[:20]
        joined = tightest.graph[common][:, common].toarray() > 0
        some = [
            [a, b, *common[list(rest)]]
            for rest in combinations(range(len(common)), instance.dimension)
            if all(joined[pair] for pair in combinations(rest, 2))
        ]
        cliques += some[:: 1 + len(some) * len(worst) // budgets.SIMPLICES]
    return np.array(cliques, dtype=np.intp)
