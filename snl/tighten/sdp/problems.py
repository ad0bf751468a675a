"""Posing a part's relaxation, and solving problem (4) on it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import linalg, sparse

from snl import budgets
from snl.conic import solvers
from snl.conic.chordal import TooLarge, chordal_cliques
from snl.conic.sets import Cones, Solution, Solver
from snl.conic.solvers import LARGEST_BLOCK, fits_in_memory
from snl.conic.theorem import maximise_spread
from snl.model.instance import Instance
from snl.numerics.arrays import Floats, Ints
from snl.proof.biswas_ye import Relaxation, loosened, relax, thinned
from snl.proof.circles import PartialCircles
from snl.proof.ellipsoids import JointBound, enclose_nodes, refute, shape_of
from snl.proof.substitution import Substitution, circles_within, unit_balls
from snl.tighten.sdp.reduction import Part

# An equality that lies this close to the span of the others is redundant.
REDUNDANT = 1e-7


@dataclass(frozen=True)
class SdpProblem:
    """A part with its relaxation, or with none if that is too large."""

    part: Part
    relaxations: tuple[Relaxation, ...]

    def attempts(self) -> Iterator[Relaxation]:
        """Equalities suit the solver best, but rounding can leave them without a solution."""
        for relaxation in self.relaxations:
            yield relaxation
            if relaxation.lifting.region.cones.zero:
                yield loosened(relaxation)

    @property
    def seconds(self) -> float:
        """The rough time of one solve."""
        return (
            solvers.seconds_needed(self.relaxations[0].lifting.region.cones) if self.relaxations else math.inf
        )

    @property
    def affordable(self) -> bool:
        return self.seconds * len(self.part.sensors) <= budgets.AFFORDABLE


def chordal_relaxation(
    instance: Instance, substitution: Substitution, ranges: Ints, **kind: bool
) -> Relaxation:
    """On the cliques of a chordal extension. Raises `TooLarge` if a solve would not fit in memory."""
    groups = _supports(substitution.between(instance.pairs[ranges])[1]) | _supports(substitution.weights)
    cliques = chordal_cliques(substitution.weights.shape[1], groups, LARGEST_BLOCK)
    if not fits_in_memory(Cones(semidefinite=tuple(instance.dimension + len(c) for c in cliques))):
        raise TooLarge
    return relax(instance, substitution, ranges, cliques, **kind)


def relax_part(instance: Instance, part: Part, equalities: bool, cuts: bool = False) -> SdpProblem:
    try:
        whole = chordal_relaxation(instance, part.substitution, part.ranges, equalities=equalities, cuts=cuts)
    except TooLarge:
        return SdpProblem(part, ())
    if not equalities:
        return SdpProblem(part, (whole,))
    region, zero = whole.lifting.region, whole.lifting.region.cones.zero
    return SdpProblem(part, (thinned(whole, _independent(region.a[:zero].tocsr(), region.slack[:zero])),))


def _supports(matrix: sparse.csr_array) -> set[tuple[int, ...]]:
    indices = matrix.indices.tolist()
    return {tuple(indices[start:stop]) for start, stop in pairwise(matrix.indptr.tolist())}


def _independent(a: sparse.csr_array, slack: Floats) -> Ints:
    """Rows that span the rest, by pivoted QR, which favours those with little slack."""
    columns = np.unique(a.indices)
    if not 0 < a.shape[0] * len(columns) * min(a.shape[0], len(columns)) <= 3e9:
        return np.arange(a.shape[0])
    favour = np.clip(slack.min() / slack, 1e-2, 1)
    triangular, order = linalg.qr(a[:, columns].toarray().T * favour, mode="r", pivoting=True)
    pivots = np.abs(np.diagonal(triangular))
    order = order[: len(pivots)]
    return np.sort(order[pivots / favour[order] > np.maximum(REDUNDANT, 10 * slack[order])])


def farthest(relaxation: Relaxation, cost: Floats, solver: Solver) -> Solution:
    """The solver's word on the most of cost·Y. Raises `Contradiction` if its ray is a proof."""
    region = relaxation.lifting.region
    solution = solvers.solve(region, np.append(-cost, np.zeros(len(region.bound) - cost.size)), solver)
    if solution.status == "infeasible":
        refute(relaxation, solution)
    return solution


def moments(relaxation: Relaxation, x: Floats, nodes: Ints) -> tuple[Floats, Floats]:
    """Each node's place at the point x, and its variance W_pp − |V_p|², the ζ of problem (4)."""
    lifting, substitution = relaxation.lifting, relaxation.substitution
    v, weights, own = x[lifting.v], substitution.weights, substitution.rows(nodes)
    rows, columns = np.divmod(lifting.keys, len(v))
    spread = (x[lifting.w] - np.einsum("ij,ij->i", v[rows], v[columns])) * np.where(rows < columns, 2, 1)
    covariance = sparse.csr_array((spread, (rows, columns)), shape=(len(v), len(v)))
    return substitution.positions(v)[own], np.maximum(((weights @ covariance) * weights).sum(axis=1), 0)[own]


def central_point(problem: SdpProblem, solver: Solver) -> tuple[Floats, Floats] | None:
    """The place and variance of each of the part's sensors at a solution of (37); None if the solve fails.

    An interior-point solver ends in the relative interior, so a variance of 0 means that the relaxation
    pins the sensor (Biswas and Ye).
    """
    for relaxation in problem.attempts():
        solution = farthest(relaxation, np.empty(0), solver)
        if solution.status in ("solved", "inaccurate"):
            return moments(relaxation, solution.x, problem.part.sensors)
    return None


def _enclose(
    relaxation: Relaxation, nodes: Ints, solver: Solver
) -> tuple[JointBound, Solution, float, float] | None:
    """Problem (4): the bound, the solution, the root that the solver claims, and the shape's scale."""
    shape = shape_of(relaxation.substitution, nodes)
    solution, value = maximise_spread(relaxation.lifting, shape.matrix, solver)
    if solution.status == "infeasible":
        refute(relaxation, solution)
    bound = None if math.isnan(value) else enclose_nodes(relaxation, shape, solution)
    if bound is None or not bound.root < math.inf:
        return None
    return bound, solution, shape.scale * abs(value) ** 0.5, shape.scale


def circle_of(problem: SdpProblem, node: int, solver: Solver) -> PartialCircles | None:
    """One sensor's circle, if any solve gives one."""
    best, substitution = None, problem.part.substitution
    row = int(substitution.rows(node))
    if substitution.weights.indptr[row] == substitution.weights.indptr[row + 1]:
        return circles_within(substitution, np.array([node]), unit_balls(substitution))
    for relaxation in problem.attempts():
        if found := _enclose(relaxation, np.array([node]), solver):
            bound, _, claimed, scale = found
            best = min(bound, best or bound, key=lambda each: each.root)
            # The certificate lost no more than the solver's accuracy.
            if abs(bound.root - substitution.slack[row] - claimed) <= 1e-4 * scale:
                break
    return best.circles() if best else None


def joint_bound(solver: Solver, problem: SdpProblem) -> tuple[JointBound, Floats] | None:
    """Problem (4) with M = I; and for each sensor a variance that its own γ̂ should reach."""
    for relaxation in problem.attempts():
        if found := _enclose(relaxation, problem.part.sensors, solver):
            bound, solution, claimed, _ = found
            converged = abs(bound.root - claimed) <= 5e-4 * claimed
            return bound, moments(relaxation, solution.x, bound.nodes)[1] * converged
    return None
