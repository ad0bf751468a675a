"""The paper's method: problem (4) for each sensor of each part, and for all of them at once."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from snl.arrays import EPS, Bools, Floats, Ints, norms
from snl.bounds.biswas_ye import Relaxation, relax
from snl.bounds.reduction import Part, part_of
from snl.bounds.sensor_problem import sensor_circle
from snl.conic import solvers
from snl.conic.certificate import proves_empty
from snl.conic.chordal import TooLarge
from snl.conic.sets import Solver
from snl.enclosure.theorem import enclosing_ellipsoid
from snl.errors import Contradiction
from snl.instance import Circles, Instance
from snl.parallel import Pool

# Sensors in the stand-in for a problem that is too large.
NEIGHBOURHOOD = 14
# The tight method solves a part's problems only if they take about this many seconds on one core, in all.
AFFORDABLE = 90.0


@dataclass(frozen=True)
class Problem:
    """A part with its relaxations: none if too large, and for exact ranges a second with inequalities.

    Equalities suit the solver best, but rounding can leave them without a solution.
    """

    part: Part
    relaxations: tuple[Relaxation, ...]

    @property
    def seconds(self) -> float:
        """The rough time of one solve."""
        return (
            solvers.seconds_needed(self.relaxations[0].lifting.region.cones) if self.relaxations else math.inf
        )

    @property
    def affordable(self) -> bool:
        return self.seconds * len(self.part.sensors) <= AFFORDABLE


def pose(instance: Instance, part: Part, exact: bool, cuts: bool = False) -> Problem:
    try:
        first = relax(instance, part.substitution, part.ranges, exact=exact, cuts=cuts)
        if not exact:
            return Problem(part, (first,))
        independent = first.sources[first.sources >= 0]
        return Problem(part, (first, relax(instance, part.substitution, independent, cuts=cuts)))
    except TooLarge:
        return Problem(part, ())


def central_point(problem: Problem, solver: Solver) -> tuple[Floats, Floats] | None:
    """The place and variance of each of the part's sensors at a solution of (37); None if the solve fails.

    An interior-point solver ends in the relative interior, so a variance of 0 means that the relaxation
    pins the sensor (Biswas and Ye).
    """
    for relaxation in problem.relaxations:
        region = relaxation.lifting.region
        solution = solvers.solve(region, np.zeros(len(region.bound)), solver)
        if solution.status == "infeasible" and proves_empty(region, solution.y):
            raise Contradiction(relaxation.blame(solution.y))
        if solution.status in ("solved", "inaccurate"):
            places, variances = relaxation.moments(solution.x)
            rows = relaxation.substitution.rows(problem.part.sensors)
            return places[rows], variances[rows]
    return None


def circle_of(problem: Problem, node: int, solver: Solver) -> tuple[Floats, float]:
    """One sensor's certified circle; its radius is infinite if no solve gave one."""
    best = problem.part.substitution.offsets[0], math.inf
    for relaxation in problem.relaxations:
        center, radius, sharp = sensor_circle(relaxation, node, solver)
        if radius < best[1]:
            best = center, radius
        if sharp:
            break
    return best


def paper_circles(
    problems: Sequence[Problem], wanted: Bools, circles: Circles, pool: Pool, solver: Solver
) -> tuple[Circles, Ints]:
    """The circles, improved by problem (4) for each wanted node; and the nodes whose solve gave nothing."""
    groups = [
        (index, group) for index, problem in enumerate(problems) for group in _parallel(problem.part, wanted)
    ]
    items = [(index, int(group[0])) for index, group in groups]
    answers = pool.map(_solve, (problems, timed(solver, pool)), items, "circles")
    found = Circles(circles.centers.copy(), circles.radii.copy())
    missed: list[Ints] = [np.empty(0, dtype=np.intp)]
    for (index, group), answer in zip(groups, answers, strict=True):
        if answer is None or math.isinf(answer[1]):
            missed.append(group)
            continue
        found.centers[group[0]], found.radii[group[0]] = answer
        if len(group) > 1:
            found.centers[group[1:]], found.radii[group[1:]] = _scaled(problems[index].part, group, *answer)
    return circles.best(found), np.concatenate(missed)


def timed(solver: Solver, pool: Pool) -> Solver:
    """The solver, made to stop when the pool's time is up."""
    return replace(solver, deadline=time.time() + pool.remaining)


def _solve(shared: tuple[Sequence[Problem], Solver], item: tuple[int, int]) -> tuple[Floats, float]:
    return circle_of(shared[0][item[0]], item[1], shared[1])


def _parallel(part: Part, wanted: Bools) -> list[Ints]:
    """Groups of sensors whose weights v are parallel, the longest first: they share one solve."""
    weights = part.substitution.weights
    groups: dict[tuple[bytes, bytes], list[tuple[float, int]]] = {}
    sensors = part.sensors[wanted[part.sensors]]
    for node, row in zip(sensors.tolist(), part.substitution.rows(sensors).tolist(), strict=True):
        span = slice(weights.indptr[row], weights.indptr[row + 1])
        v = weights.data[span]
        if len(v):
            size = np.abs(v).sum()
            direction = np.round(v / math.copysign(size, v[0]) * 1e8).astype(np.int64)
            groups.setdefault((weights.indices[span].tobytes(), direction.tobytes()), []).append(
                (-size, node)
            )
    return [np.array([node for _, node in sorted(group)]) for group in groups.values()]


def _scaled(part: Part, group: Ints, center: Floats, radius: float) -> tuple[Floats, Floats]:
    """The circles of the rest of a group, from the first one's."""
    rows = part.substitution.rows(group)
    offsets, slack = part.substitution.offsets[rows], part.substitution.slack[rows]
    weights = part.substitution.weights[rows]
    v = weights.data.reshape(len(group), -1)
    factors = v[1:] @ v[0] / (v[0] @ v[0])
    centers = offsets[1:] + np.outer(factors, center - offsets[0])
    radii = (
        np.abs(factors) * (radius + slack[0])
        + slack[1:]
        + np.abs(v[1:] - np.outer(factors, v[0])).sum(axis=1)
    )
    return centers, radii + 16 * EPS * (
        radii + norms(centers) + norms(center - offsets[0]) + np.abs(v[0]).sum()
    )


def neighbourhood_circles(
    instance: Instance, nodes: Ints, loose: Bools, circles: Circles, pool: Pool, solver: Solver
) -> Circles:
    """Weaker circles for nodes whose whole problem is too large: dropping ranges is always valid."""
    shared = (instance, loose, circles, timed(solver, pool))
    found = Circles(circles.centers.copy(), circles.radii.copy())
    for node, answer in zip(
        nodes, pool.map(_solve_near, shared, nodes.tolist(), "neighbourhoods"), strict=True
    ):
        if answer is not None:
            found.centers[node], found.radii[node] = answer
    return circles.best(found)


def _solve_near(shared: tuple[Instance, Bools, Circles, Solver], node: int) -> tuple[Floats, float]:
    instance, loose, circles, solver = shared
    near = np.array([node])
    while len(near) < NEIGHBOURHOOD:
        far = instance.around(near)[1]
        others, ties = np.unique(far[loose[far] & ~np.isin(far, near)], return_counts=True)
        if not len(others):
            break
        # Those that are tied in most often, and then those nearest to an anchor, say the most.
        order = np.lexsort((circles.radii[others], -ties))
        near = np.append(near, others[order[: NEIGHBOURHOOD - len(near)]])
    return circle_of(pose(instance, part_of(instance, circles, np.sort(near)), exact=False), node, solver)


@dataclass(frozen=True)
class JointBound:
    """Σ|x_p − centers[p]|² ≤ `total` over a part's sensors. Each one's own γ̂ is at least its `variance`."""

    centers: Floats
    total: float
    variances: Floats


def joint_bound(solver: Solver, problem: Problem) -> JointBound | None:
    """Problem (4) with M = I, which is TᵀT in the unknowns if the sensors are offsets + T Y."""
    substitution = problem.part.substitution
    rows = substitution.rows(problem.part.sensors)
    weights = substitution.weights[rows]
    reach = abs(weights).sum(axis=1)
    size = float(reach.max()) ** 2
    for relaxation in problem.relaxations:
        found = enclosing_ellipsoid(relaxation.lifting, sparse.coo_array(weights.T @ weights / size), solver)
        if found.empty:
            raise Contradiction(relaxation.blame(found.solution.y))
        if math.isfinite(found.gamma):
            places, variances = relaxation.moments(found.solution.x)
            sway = reach * (1 + norms(found.center).max())
            rounding = (len(rows) + len(found.center) + 8) * EPS
            gamma = size * found.gamma + rounding * float(sway @ sway)
            slack = substitution.slack[rows] + rounding * (sway + norms(places[rows]))
            total = (math.sqrt(gamma) + float(np.linalg.norm(slack))) ** 2 * (1 + rounding)
            converged = abs(found.gamma - found.value) <= 1e-3 * found.value
            return JointBound(places[rows], total, variances[rows] * converged)
    return None
