"""Exact or nearly exact ranges: pin what can be pinned, and pose the few small problems that remain."""

from dataclasses import dataclass

import numpy as np

from snl.arrays import Floats, Ints
from snl.bounds.bodies import Bodies
from snl.bounds.contraction import contract
from snl.bounds.growth import Limits
from snl.bounds.paper import Problem, central_point, circle_of, pose, timed
from snl.bounds.paths import path_circles
from snl.bounds.pinning import SHARP, polish
from snl.bounds.reduction import Part, narrowed, split
from snl.bounds.successive import enclose_unknowns, worth_enclosing
from snl.bounds.worst_case import contract_worst_case
from snl.conic.sets import Solver
from snl.instance import Circles, Instance
from snl.parallel import Pool

# A standard deviation below this, at the relaxation's central point, is the solver's way to say 0.
SOLVER_ZERO = 3e-4
# Below this share of a typical range, Krawczyk's iteration has a chance.
NEARLY_STILL = 0.2
# Problems whose one solve takes longer than this many seconds are not solved just to look for pinned sensors.
QUICK = 3.0
ROUNDS = 6
SMALL_BODY = 300
# Contraction converges from radii up to about this share of a typical range.
FRONT = 1e-6


@dataclass(frozen=True)
class Reduced:
    """Circles for all nodes, the problems of those not pinned, and the relaxation's point (NaN if none).

    `redundant` says that some ranges were checked against others and agreed.
    """

    circles: Circles
    problems: tuple[Problem, ...]
    points: Floats
    redundant: bool


def is_exact(instance: Instance) -> bool:
    """Whether all limits are about as narrow as rounding, so that bodies can be found and substituted."""
    narrow = instance.upper - instance.lower <= 1e-12 * np.maximum(instance.readings, 1)
    return bool(not instance.outliers and narrow.all() and instance.anchor_errors.max() <= 1e-5)


def reduce_exact(instance: Instance, reachable: Ints, tight: bool, pool: Pool, solver: Solver) -> Reduced:
    """Raises `Contradiction` if the ranges of these sensors are not exact after all."""
    front = FRONT * max(float(np.median(instance.readings)), 1e-3)
    bodies = Bodies(instance, Limits(front, 30 * front, _contract))
    bodies.find(reachable)
    return reduce_bodies(bodies, reachable, tight, pool, solver)


def _contract(instance: Instance, body: Circles, free: Ints, floating: bool) -> bool:
    """The sparse contraction, then the sharper dense one on a small body that is still blurred."""
    changed = contract(instance, body, free, floating)
    if len(free) <= SMALL_BODY and body.radii[free].max() > SHARP:
        changed |= contract_worst_case(instance, body, free, floating)
    return changed


def reduce_bodies(bodies: Bodies, reachable: Ints, tight: bool, pool: Pool, solver: Solver) -> Reduced:
    """Solve each part once, pin what that shows to be fixed, and repeat. Only `tight` adds cuts to (37)."""
    instance = bodies.instance
    exact = is_exact(instance)
    redundant = bool(bodies.floating) or bool(np.isfinite(bodies.ground.radii[reachable]).any())
    points = np.full(bodies.ground.centers.shape, np.nan)
    examined: dict[tuple[bytes, int], Problem] = {}
    for rounds_left in reversed(range(ROUNDS)):
        circles = path_circles(instance, bodies.ground)
        bodies.pin(reachable, circles.centers[reachable], circles.radii[reachable])
        loose = reachable[np.isinf(bodies.ground.radii[reachable])]
        circles = circles.best(bodies.ground)
        parts = split(instance, circles, loose, bodies.floating.values())
        new = [part for part in parts if _key(part) not in examined]
        answers = pool.map(
            _examine, (instance, circles, exact, tight, timed(solver, pool)), new, "relaxations"
        )
        progress = False
        for part, answer in zip(new, answers, strict=True):
            # A part whose worker died is not pinned, but its sensors still get their own solves.
            posable = answer is None and pool.remaining and len(part.owners)
            unexamined = pose(instance, part, exact) if posable else Problem(part, ())
            problem, center, pinned = answer or (unexamined, None, None)
            examined[_key(part)] = problem
            if center:
                points[part.sensors] = center[0]
            if pinned and rounds_left:
                progress |= bodies.pin(*pinned)
        if not progress:
            break
        bodies.complete()
    problems = tuple(examined[_key(part)] for part in parts)
    grounded = np.isfinite(bodies.ground.radii)
    points[grounded] = bodies.ground.centers[grounded]
    return Reduced(circles, problems, points, redundant)


def _key(part: Part) -> tuple[bytes, int]:
    return part.sensors.tobytes(), len(part.owners)


def _examine(
    shared: tuple[Instance, Circles, bool, bool, Solver], part: Part
) -> tuple[Problem, tuple[Floats, Floats] | None, tuple[Ints, Floats, Floats] | None]:
    """The part's problem, its central point, and circles for the sensors that hardly deviate from it."""
    instance, circles, exact, tight, solver = shared
    if not len(part.owners):
        rows, substitution = part.substitution.rows(part.sensors), part.substitution
        return Problem(part, ()), None, (part.sensors, substitution.offsets[rows], substitution.slack[rows])
    problem = pose(instance, part, exact)
    center = central_point(problem, solver) if problem.seconds <= QUICK else None
    if center is None:
        return problem, None, None
    typical = float(np.median(instance.readings[part.ranges]))
    deviations = np.sqrt(center[1])
    still = deviations <= (SOLVER_ZERO if exact else NEARLY_STILL * typical)
    if tight and np.mean(still) < 0.5 and worth_enclosing(problem):
        problem = enclose_unknowns(instance, problem, exact, solver)
        if again := central_point(problem, solver):
            still = np.sqrt(again[1]) <= NEARLY_STILL * typical
    if not still.any():
        return problem, center, None
    inner = narrowed(instance, circles, part, part.sensors[still])
    if len(inner.owners) * problem.seconds > 30 * QUICK:
        return problem, center, None
    small = Circles(circles.centers[inner.owners], circles.radii[inner.owners])
    for row, owner in enumerate(inner.owners.tolist()):
        place, radius = circle_of(problem, owner, solver)
        if radius < small.radii[row]:
            small.centers[row], small.radii[row] = place, radius
    return problem, center, (inner.sensors, *polish(instance, inner, circles, small))
