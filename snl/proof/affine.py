"""Facial reduction: the members of a body depend affinely on each other, which eliminates unknowns."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from snl.numerics.arrays import Floats, Ints, norms
from snl.proof.circles import PartialCircles
from snl.proof.facts import Fact
from snl.proof.rounding import EPS, MARGIN
from snl.proof.substitution import Substitution

# Weights below this are cancellation noise. They go into the slack.
NOISE = 1e-11


class Affine(Fact):
    """As in a `Substitution`: the `node`, or for None the origin, is within `slack` of offset + Σ w·y."""

    node: int | None
    offset: Floats
    weights: dict[int, float]
    slack: float

    @cached_property
    def reach(self) -> float:
        return math.hypot(*self.offset.tolist()) + sum(map(abs, self.weights.values())) + self.slack


class Dependency(Fact):
    """In every layout, `nodes[i]` is within `slack[i]` + `defects[i]`·|x| of the sum of `weights[i]` times
    the `base` nodes, where x is the first of those.
    """

    nodes: Ints
    base: list[int]
    weights: Floats
    slack: Floats
    defects: Floats


def dependency_of(body: PartialCircles, base: Ints, steps: Floats) -> Dependency:
    """An isometry keeps affine combinations, so only the members' own errors and rounding remain.

    The hints are some rows of the body, and how far each member lies along their edges from the first.
    """
    local, weights = body.centers - body.centers[base[0]], np.column_stack([1 - steps.sum(axis=1), steps])
    slack = body.radii + np.abs(weights) @ body.radii[base] + norms(local - weights @ local[base])
    # The weights sum to 1 but for ℓ operations, and a member's misfit and its slack take ℓ + 6.
    defects = 8 * EPS * (1 + np.abs(weights).sum(axis=1))
    slack += defects * (norms(local).max() + body.radii[base[0]] + slack)
    return Dependency(body.nodes, body.nodes[base].tolist(), weights, slack, defects)


def member(dependency: Dependency, row: int, points: Mapping[int, Affine]) -> Affine:
    """One member, written in the unknowns of the base."""
    base = [points[node] for node in dependency.base]
    if [point.node for point in base] != dependency.base:
        raise ValueError("these are not the points of the base")
    slack = float(dependency.slack[row] + dependency.defects[row] * base[0].reach)
    return _combine(
        int(dependency.nodes[row]), list(zip(dependency.weights[row].tolist(), base, strict=True)), slack
    )


def subtract(point: Affine, other: Affine, factor: float = 1.0) -> Affine:
    """A node less any multiple of the origin is that node, and a node less itself is the origin."""
    if other.node is not None and (other.node != point.node or factor != 1):
        raise ValueError("this difference is neither a node nor the origin")
    return _combine(point.node if other.node is None else None, [(1.0, point), (-factor, other)], 0.0)


def _combine(node: int | None, terms: Sequence[tuple[float, Affine]], slack: float) -> Affine:
    weights: dict[int, float] = defaultdict(float)
    offset = np.zeros(len(terms[0][1].offset))
    for factor, term in terms:
        # The offset and each weight are sums over the terms.
        slack += abs(factor) * (term.slack + (len(terms) + 2) * EPS * term.reach)
        offset += factor * term.offset
        for unknown, weight in term.weights.items():
            weights[unknown] += factor * weight
    slack += sum(abs(weight) for weight in weights.values() if abs(weight) < NOISE)
    # MARGIN pays for the sum of the slack's own terms.
    return Affine(node, offset, {j: w for j, w in weights.items() if abs(w) >= NOISE}, slack * (1 + MARGIN))


def points_of(substitution: Substitution) -> dict[int, Affine]:
    weights, nodes = substitution.weights, substitution.nodes.tolist()
    entries = list(zip(weights.indices.tolist(), weights.data.tolist(), strict=True))
    return {
        node: Affine(
            node, substitution.offsets[row], dict(entries[start:stop]), float(substitution.slack[row])
        )
        for row, (node, (start, stop)) in enumerate(
            zip(nodes, pairwise(weights.indptr.tolist()), strict=True)
        )
    }


def substitution_of(points: Iterable[Affine]) -> tuple[Substitution, Ints]:
    """The points as a substitution, and which of their unknowns it kept."""
    nodes = {point.node: point for point in points if point.node is not None}
    rows = [nodes[node] for node in sorted(nodes)]
    kept, columns = np.unique(
        np.array([j for row in rows for j in row.weights], dtype=np.intp), return_inverse=True
    )
    values, starts = (
        [w for row in rows for w in row.weights.values()],
        [0, *(len(row.weights) for row in rows)],
    )
    weights = sparse.csr_array((np.array(values), columns, np.cumsum(starts)), shape=(len(rows), len(kept)))
    weights.sort_indices()
    offsets, slack = np.array([row.offset for row in rows]), np.array([row.slack for row in rows])
    return Substitution(np.array(sorted(nodes)), offsets, weights, slack), kept
