"""Nested dissection (George): an elimination order, as a tree of dense fronts."""

from dataclasses import dataclass

import numpy as np

from snl.numerics.arrays import Bools, Floats, Ints

# Below this many nodes, one dense block is quicker than Python's overhead for several.
LEAF = 64


@dataclass(frozen=True)
class Cell:
    """Nodes that are eliminated together, after the groups numbered `children`."""

    nodes: Ints
    children: list[int]


def dissect(points: Floats, pairs: Ints) -> list[Cell]:
    """Groups in elimination order. The points only guide the cuts: any points give a valid order."""
    groups: list[Cell] = []

    def split(nodes: Ints, first: Ints, second: Ints) -> list[int]:
        children: list[int] = []
        if len(nodes) > LEAF:
            places = points[nodes]
            left = np.zeros(len(nodes), dtype=bool)
            left[
                np.argpartition(places[:, places.var(axis=0).argmax()], len(nodes) // 2)[: len(nodes) // 2]
            ] = 1
            separator = _separator(left, first, second)
            if 2 * separator.sum() < len(nodes):
                for side in (left & ~separator, ~left & ~separator):
                    inside, number = side[first] & side[second], np.cumsum(side) - 1
                    children += split(nodes[side], number[first[inside]], number[second[inside]])
                nodes = nodes[separator]
        if not len(nodes):
            return children
        groups.append(Cell(nodes, children))
        return [len(groups) - 1]

    split(np.arange(len(points)), *pairs.T)
    return groups


def _separator(left: Bools, first: Ints, second: Ints) -> Bools:
    """The smallest of three covers of the cut: its left ends, its right ends, or its busier ends."""
    cut = left[first] != left[second]
    first, second = first[cut], second[cut]
    degrees = np.bincount(np.concatenate([first, second]), minlength=len(left))
    busier = np.zeros(len(left), dtype=bool)
    busier[np.where(degrees[first] >= degrees[second], first, second)] = True
    return min((degrees > 0) & left, (degrees > 0) & ~left, busier, key=np.count_nonzero)
