"""The maximal cliques of a chordal extension."""

import heapq
from collections.abc import Iterable

import numpy as np

from snl.numerics.arrays import Ints


class TooLarge(Exception):
    """The relaxation would not fit in memory."""


def chordal_cliques(size: int, groups: Iterable[Iterable[int]], largest: int | None = None) -> list[Ints]:
    """Cliques, each sorted, of a chordal graph on `size` nodes in which every group is complete.

    Eliminating nodes by minimum degree gives a perfect elimination ordering of the filled graph
    (Fulkerson and Gross). By Grone's theorem, a partial matrix on that graph has a positive semidefinite
    completion exactly when each clique's block is positive semidefinite. Gives up, with `TooLarge`, at the
    first clique of more than `largest` nodes.
    """
    neighbours: list[set[int]] = [set() for _ in range(size)]
    for group in groups:
        members = set(map(int, group))
        for node in members:
            neighbours[node] |= members
    for node in range(size):
        neighbours[node].discard(node)

    heap = [(len(neighbours[node]), node) for node in range(size)]
    heapq.heapify(heap)
    eliminated = [False] * size
    cliques: list[set[int]] = []
    holders: list[list[int]] = [[] for _ in range(size)]
    while heap:
        degree, node = heapq.heappop(heap)
        if eliminated[node] or degree != len(neighbours[node]):
            continue
        if largest is not None and degree >= largest:
            raise TooLarge
        eliminated[node] = True
        later = neighbours[node]
        clique = later | {node}
        maximal = not any(clique <= cliques[index] for index in holders[node])
        if maximal:
            cliques.append(clique)
        for other in later:
            if maximal:
                holders[other].append(len(cliques) - 1)
                neighbours[other] |= later
            neighbours[other] -= {node, other}
            heapq.heappush(heap, (len(neighbours[other]), other))
    return [np.array(sorted(clique), dtype=np.intp) for clique in cliques]
