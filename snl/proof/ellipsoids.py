"""Circles from a relaxation, by Theorem 2.3 and weak duality. The hint is always a solver's `Solution`."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from snl.conic.certificate import lower_bound, proves_empty
from snl.conic.sets import Solution
from snl.conic.theorem import certified_gamma
from snl.model.instance import Subset
from snl.numerics.arrays import Floats, Ints, norms
from snl.proof.biswas_ye import Relaxation
from snl.proof.circles import Circles, Contradiction, PartialCircles
from snl.proof.facts import Fact
from snl.proof.rounding import EPS
from snl.proof.substitution import Substitution


def refute(relaxation: Relaxation, solution: Solution) -> None:
    """Raise if the multipliers are a Farkas ray."""
    if proves_empty(relaxation.lifting.region, solution.y):
        raise Contradiction(leaned_on(relaxation.sources, solution.y))


def leaned_on(sources: Ints, ray: Floats) -> Ints:
    """The ranges behind a ray's rows, the most used first."""
    ranges, places = np.unique(sources[sources >= 0], return_inverse=True)
    weights = np.bincount(places, np.abs(ray[sources >= 0]))
    order = np.argsort(-weights, kind="stable")
    return ranges[order[weights[order] > 1e-3 * weights.max(initial=0)]]


class NodeShape(Fact):
    """If the nodes are offsets + T Y, their Σ|x − c|² has the shape TᵀT in Y. `matrix` is that over `scale`².

    `weights` holds the `columns` of T that are not zero.
    """

    nodes: Ints
    columns: Ints
    weights: Any
    matrix: sparse.coo_array
    scale: float


def shape_of(substitution: Substitution, nodes: Ints) -> NodeShape:
    whole, rows = substitution.weights, substitution.rows(nodes)
    if len(rows) > 1:
        columns, weights = np.arange(whole.shape[1]), whole[rows]
    else:  # Dense arrays are much quicker for one row.
        span = slice(whole.indptr[rows[0]], whole.indptr[rows[0] + 1])
        columns, weights = whole.indices[span], whole.data[None, span]
    scale = float(abs(weights).sum(axis=1).max()) or 1.0
    products = sparse.coo_array(weights.T @ weights / scale**2)
    places = columns[products.coords[0]], columns[products.coords[1]]
    return NodeShape(
        nodes, columns, weights, sparse.coo_array((products.data, places), (whole.shape[1],) * 2), scale
    )


class JointBound(Fact):
    """In every layout, Σ|x − centre|² over these nodes is at most `root`²."""

    nodes: Ints
    centers: Floats
    root: float

    def within(self, subset: Subset) -> "JointBound":
        return JointBound(subset.nodes[self.nodes], self.centers, self.root)

    def circles(self) -> PartialCircles:
        return PartialCircles(self.nodes, self.centers, np.full(len(self.nodes), self.root))


def enclose_nodes(relaxation: Relaxation, shape: NodeShape, solution: Solution) -> JointBound:
    """Problem (4) for a shape's nodes, about their places in the solution. For one node it gives a circle."""
    substitution, center = relaxation.substitution, solution.x[relaxation.lifting.v]
    rows, weights, used = substitution.rows(shape.nodes), shape.weights, center[shape.columns]
    centers, sizes = substitution.offsets[rows] + weights @ used, abs(weights) @ (1 + norms(used))
    # An entry of the shape sums a term for each node, and the certificate has paid for the first.
    gamma = shape.scale**2 * certified_gamma(relaxation.lifting, shape.matrix, center, solution.y)
    gamma += (len(rows) - 1) * EPS * float(sizes @ sizes)
    # A centre is a sum over its weights, and the root is one over the nodes.
    rounding = (len(used) + len(rows) + 4) * EPS
    slack = substitution.slack[rows] + rounding * (sizes + norms(centers))
    return JointBound(
        shape.nodes, centers, (math.sqrt(gamma) + float(np.linalg.norm(slack))) * (1 + rounding)
    )


def rmsd_bound(circles: Circles, nodes: Ints, bounds: Iterable[JointBound]) -> tuple[Floats, float]:
    """Centres for all nodes, and a bound on the rmsd of these from theirs. Sums of squares add."""
    centers, alone, total = circles.centers.copy(), np.isin(np.arange(len(circles.radii)), nodes), []
    for bound in bounds:
        centers[bound.nodes], alone[bound.nodes] = bound.centers, False
        total.append(bound.root**2)
    # The sum is exact but for its last rounding.
    return centers, math.sqrt(math.fsum([*total, *circles.radii[alone] ** 2]) / len(nodes)) * (1 + 4 * EPS)


def support(relaxation: Relaxation, cost: Floats, solution: Solution) -> float:
    """An upper bound on cost·Y, for a cost with an entry for each coordinate of Y."""
    region = relaxation.lifting.region
    return -lower_bound(region, np.append(-cost, np.zeros(len(region.bound) - cost.size)), solution.y)


def ball_around(relaxation: Relaxation, unknown: int, solutions: Sequence[Solution]) -> PartialCircles:
    """The ball around an unknown's box, from the furthest solutions along, then against, each axis."""
    v = relaxation.lifting.v
    costs = [sign * (np.arange(v.size) == variable) for sign in (1.0, -1.0) for variable in v[unknown]]
    supports = [support(relaxation, cost, solution) for cost, solution in zip(costs, solutions, strict=True)]
    high, low = np.minimum(supports, 1).reshape(2, 1, -1)
    # The sides are at most 1, and the centre and the radius take 8 operations.
    return PartialCircles(np.array([unknown]), (high - low) / 2, norms(high + low) / 2 + 8 * EPS)
