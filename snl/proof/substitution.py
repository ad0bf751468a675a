"""Nodes written as affine functions of a few unknown points."""

import numpy as np
from scipy import sparse

from snl.numerics.arrays import Floats, Ints, norms, rows_in
from snl.proof.circles import Circles, PartialCircles
from snl.proof.facts import Fact
from snl.proof.rounding import EPS


class Substitution(Fact):
    """In every layout there is a matrix Y, its rows in the unit ball, for which node `nodes[i]` lies within
    `slack[i]` of `offsets[i] + weights[i] @ Y`. `nodes` is sorted. *Balls* are circles for all rows of Y.
    """

    nodes: Ints
    offsets: Floats
    weights: sparse.csr_array
    slack: Floats

    def rows(self, nodes: Ints | int) -> Ints:
        return rows_in(self.nodes, nodes)

    def between(self, pairs: Ints) -> tuple[Floats, sparse.csr_array, Floats]:
        """(g, D, slack): each pair's vector is within the slack of g + D Y, but for one rounding of each."""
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


def unit_balls(substitution: Substitution) -> PartialCircles:
    count = substitution.weights.shape[1]
    return PartialCircles(np.arange(count), np.zeros((count, substitution.offsets.shape[1])), np.ones(count))


def balls_within(substitution: Substitution, circles: Circles) -> PartialCircles:
    """Balls from the circles of the nodes that depend on one unknown alone."""
    weights = substitution.weights
    rows = np.flatnonzero(np.diff(weights.indptr) == 1)
    factors, known = weights.data[weights.indptr[rows]], circles.only(substitution.nodes[rows])
    centers = (known.centers - substitution.offsets[rows]) / factors[:, None]
    # A centre takes 2 operations, and a radius 2.
    radii = (known.radii + substitution.slack[rows]) / np.abs(factors) * (1 + 2 * EPS) + 4 * EPS * norms(
        centers
    )
    order = np.argsort(-radii)
    return smaller_balls(
        unit_balls(substitution),
        PartialCircles(weights.indices[weights.indptr[rows]], centers, radii).take(order),
    )


def smaller_balls(balls: PartialCircles, others: PartialCircles) -> PartialCircles:
    return Circles(balls.centers, balls.radii).best(others).only(balls.nodes)


def circles_within(substitution: Substitution, nodes: Ints, balls: PartialCircles) -> PartialCircles:
    """These nodes' circles, by the triangle inequality."""
    rows = substitution.rows(nodes)
    sizes, centers = abs(substitution.weights[rows]), substitution.positions(balls.centers)[rows]
    # Centres and radii are sums over the unknowns.
    rounding = (len(balls.nodes) + 4) * EPS * (sizes @ (norms(balls.centers) + balls.radii) + norms(centers))
    return PartialCircles(nodes, centers, sizes @ balls.radii + substitution.slack[rows] + rounding)


def recentred(substitution: Substitution, balls: PartialCircles) -> Substitution:
    """The same points in unknowns y′, where y = centre + radius·y′. No ball is taken below 1e-6."""
    weights, offsets, radii = (
        substitution.weights,
        substitution.positions(balls.centers),
        np.maximum(balls.radii, 1e-6),
    )
    # An offset is a sum over the unknowns.
    rounding = (len(radii) + 4) * EPS * (abs(weights) @ (norms(balls.centers) + radii) + norms(offsets))
    scaled = sparse.csr_array(
        (weights.data * radii[weights.indices], weights.indices, weights.indptr), weights.shape
    )
    return Substitution(substitution.nodes, offsets, scaled, substitution.slack + rounding)


def circles_alongside(
    substitution: Substitution, known: PartialCircles, nodes: Ints, factors: Floats
) -> PartialCircles:
    """The circles of nodes whose weights are about the hinted `factors` times those of one known node."""
    rows = substitution.rows(np.append(known.nodes[0], nodes))
    offsets, slack, weights = substitution.offsets[rows], substitution.slack[rows], substitution.weights[rows]
    v, arm = weights[:, np.unique(weights.indices)].toarray(), known.centers[0] - offsets[0]
    centers = offsets[1:] + np.outer(factors, arm)
    radii = (
        np.abs(factors) * (known.radii[0] + slack[0])
        + slack[1:]
        + np.abs(v[1:] - np.outer(factors, v[0])).sum(axis=1)
    )
    # A centre takes 3 operations, and a radius is a sum over the weights.
    sizes = radii + norms(centers) + np.abs(factors) * (norms(arm) + np.abs(v[0]).sum())
    return PartialCircles(nodes, centers, radii + (v.shape[1] + 8) * EPS * sizes)
