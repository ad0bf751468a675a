"""Nodes written as affine functions of a few unknown points."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from snl.arrays import Floats, Ints
from snl.instance import Circles


@dataclass(frozen=True)
class Substitution:
    """In every layout there is a matrix Y, its rows in the unit ball, for which node `nodes[i]` lies within
    `slack[i]` of `offsets[i] + weights[i] @ Y`. `nodes` is sorted.
    """

    nodes: Ints
    offsets: Floats
    weights: sparse.csr_array
    slack: Floats

    def rows(self, nodes: Ints | int) -> Ints:
        return np.asarray(np.searchsorted(self.nodes, nodes))

    def between(self, pairs: Ints) -> tuple[Floats, sparse.csr_array, Floats]:
        """(g, D, give): the vector between each pair is within `give` of g + D Y."""
        near, far = self.rows(pairs.T)
        differences = sparse.csr_array(self.weights[near] - self.weights[far])
        return self.offsets[near] - self.offsets[far], differences, self.slack[near] + self.slack[far]

    def positions(self, unknowns: Floats) -> Floats:
        return self.offsets + self.weights @ unknowns


def within_circles(circles: Circles, free: Ints, fixed: Ints) -> Substitution:
    """Each free node is centre + radius·y, and each fixed node its centre, give or take its radius.

    All these circles must be finite. Row j of Y belongs to the j-th smallest free node.
    """
    nodes = np.union1d(free, fixed).astype(np.intp)
    moves = np.isin(nodes, free)
    radii = circles.radii[nodes]
    weights = sparse.csr_array(
        (radii[moves], np.arange(moves.sum()), np.concatenate([[0], np.cumsum(moves)])),
        shape=(len(nodes), int(moves.sum())),
    )
    return Substitution(nodes, circles.centers[nodes], weights, np.where(moves, 0.0, radii))
