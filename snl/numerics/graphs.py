"""Shortest paths and neighbourhoods."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from snl.numerics.arrays import Bools, Floats, Ints


def length_graph(count: int, pairs: Ints, lengths: Floats) -> sparse.csr_array:
    """A graph for SciPy's shortest paths, with an edge from the first node of each pair to the second.

    Building it from rows keeps repeated pairs apart, where building it from pairs would add them up.
    """
    order = np.argsort(pairs[:, 0], kind="stable")
    starts = np.searchsorted(pairs[order, 0], np.arange(count + 1))
    return sparse.csr_array((np.maximum(lengths[order], 1e-300), pairs[order, 1], starts), (count, count))


def component_labels(count: int, pairs: Ints) -> Ints:
    """For each node, the number of its connected component.

    A sample of the edges joins most nodes, and few of the others then join different groups.
    """
    sample = pairs[:: max(len(pairs) // (2 * count + 10_000), 1)]
    graph = sparse.csr_array((np.ones(len(sample)), tuple(sample.T)), (count, count))
    groups, labels = csgraph.connected_components(graph, directed=False)
    if len(sample) == len(pairs):
        return np.asarray(labels)
    first, second = labels[pairs[:, 0]], labels[pairs[:, 1]]
    apart = np.flatnonzero(first != second)
    graph = sparse.csr_array((np.ones(len(apart)), (first[apart], second[apart])), (groups, groups))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1][labels])


def nearest_sources(
    count: int, pairs: Ints, lengths: Floats, sources: Ints, handicaps: Floats | float = 0.0
) -> tuple[Floats, Ints]:
    """Each node's least sum of a source's handicap and a path from it, and that source, or else itself."""
    # One more node leads to each source.
    ends = np.vstack([pairs, np.column_stack([np.full(len(sources), count), sources])])
    graph = length_graph(count + 1, ends, np.append(lengths, np.broadcast_to(handicaps, len(sources))))
    sums, before = csgraph.dijkstra(graph, directed=False, indices=count, return_predecessors=True)
    root = np.where((before[:count] < 0) | (before[:count] == count), np.arange(count), before[:count])
    while not np.array_equal(root, root[root]):
        root = root[root]
    return sums[:count], root


def neighbourhood(
    around: Callable[[Ints], tuple[Ints, ...]],
    seeds: Ints,
    allowed: Bools,
    size: int,
    rank: Callable[[Ints, Ints, Ints], Sequence[Floats | Ints]],
) -> Ints:
    """The seeds, then allowed nodes hop by hop, up to `size` in all.

    `around(nodes)` gives each edge's place in `nodes` and its far end. Within a hop, edges go in the order
    of the keys `rank(near, far, ties)`, where `ties` counts the edges to that far end.
    """
    nodes = edge = np.asarray(seeds)
    while len(edge) and len(nodes) < size:
        near, far = around(edge)[:2]
        new = allowed[far] & ~np.isin(far, nodes)
        near, far = edge[near[new]], far[new]
        _, places, counts = np.unique(far, return_inverse=True, return_counts=True)
        far = far[np.lexsort(rank(near, far, counts[places])[::-1])]
        edge = far[np.sort(np.unique(far, return_index=True)[1])][: size - len(nodes)]
        nodes = np.concatenate([nodes, edge])
    return nodes


def widen(chosen: Bools, pairs: Ints, hops: int = 1) -> Bools:
    """The chosen nodes and those within so many ranges of them."""
    chosen = chosen.copy()
    for _ in range(hops):
        chosen[pairs[chosen[pairs[:, 0]] | chosen[pairs[:, 1]]]] = True
    return chosen
