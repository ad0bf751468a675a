"""Exact or nearly exact ranges: pin what can be pinned, and pose the few small problems that remain."""

from dataclasses import dataclass, replace

import numpy as np

from snl import budgets
from snl.conic.sets import Solver
from snl.model.instance import Instance
from snl.numerics.arrays import Floats, Ints
from snl.parallel import Pool
from snl.proof.circles import Circles, PartialCircles, path_circles, refute_strays
from snl.proof.derived import held
from snl.proof.substitution import circles_within, unit_balls
from snl.tighten.rigid.bodies import Bodies
from snl.tighten.rigid.contraction import SHARP, contract, contract_worst_case, contraction_work, polish
from snl.tighten.rigid.trilateration import RadiusLimits
from snl.tighten.sdp.problems import SdpProblem, central_point, circle_of, relax_part
from snl.tighten.sdp.reduction import Part, narrowed, split
from snl.tighten.sdp.successive import enclose_unknowns, worth_enclosing

# A standard deviation below this, at the relaxation's central point, is the solver's way to say 0.
SOLVER_ZERO = 3e-4
# Below this share of a typical range, Krawczyk's iteration has a chance.
NEARLY_STILL = 0.2
# Contraction converges from radii up to about this share of a typical range.
FRONT = 1e-6


@dataclass(frozen=True)
class Reduced:
    """Circles for all nodes, the problems of those not pinned, and the relaxation's point (NaN if none).

    `redundant` says that some ranges were checked against others and agreed, and `hurried` that a step was
    left out because it would have outlasted the time limit.
    """

    circles: Circles
    problems: tuple[SdpProblem, ...]
    points: Floats
    redundant: bool
    hurried: bool = False


def reduce_exact(instance: Instance, tight: bool, pool: Pool, solver: Solver) -> Reduced:
    """Raises `Contradiction` if the ranges of these sensors are not exact after all."""
    front = FRONT * max(typical_range(instance), 1e-3)
    hurried = False

    def contraction(instance: Instance, body: Circles, free: Ints, floating: bool) -> bool:
        nonlocal hurried
        late = contraction_work(instance, free) > pool.remaining + budgets.OVERRUN
        hurried |= late
        return not late and _contract(instance, body, free, floating)

    bodies = Bodies(instance, RadiusLimits(front, 30 * front, contraction))
    bodies.find(instance.reachable)
    reduced = reduce_bodies(bodies, True, tight, pool_for(instance, pool), solver)
    return replace(reduced, hurried=hurried)


def pool_for(instance: Instance, pool: Pool) -> Pool:
    """The pool for tasks that share the whole instance. A huge one stays in this process."""
    if len(instance.pairs) <= budgets.MOST_RANGES_SHARED:
        return pool
    return Pool(1, progress=pool.progress, time_limit=pool.remaining)


def typical_range(instance: Instance) -> float:
    """The median of an even sample of the readings."""
    sample = instance.measured[:: len(instance.measured) // 10_000 + 1]
    return float(np.median(sample)) if len(sample) else 1.0


def _contract(instance: Instance, body: Circles, free: Ints, floating: bool) -> bool:
    """The sparse contraction, then the sharper dense one on a small body that is still blurred."""
    changed = contract(instance, body, free, floating)
    if len(free) <= budgets.DENSE_BODY and body.radii[free].max() > SHARP:
        changed |= contract_worst_case(instance, body, free, floating)
    return changed


def reduce_bodies(bodies: Bodies, equalities: bool, tight: bool, pool: Pool, solver: Solver) -> Reduced:
    """Solve each part once, pin what that shows to be fixed, and repeat. Only `tight` adds cuts to (37)."""
    instance, reachable = bodies.instance, bodies.instance.reachable
    redundant = bool(bodies.floating) or bool(np.isfinite(bodies.ground.radii[reachable]).any())
    points = np.full(bodies.ground.centers.shape, np.nan)
    examined: dict[tuple[bytes, int], SdpProblem] = {}
    for rounds_left in reversed(range(budgets.PINNINGS)):
        circles = _all_circles(bodies)
        bodies.pin(circles.only(reachable))
        loose = reachable[np.isinf(bodies.ground.radii[reachable])]
        circles = circles.best(bodies.ground)
        parts = split(instance, circles, loose, bodies.floating.values() if pool.remaining else ())
        new = [part for part in parts if _key(part) not in examined]
        answers = pool.map(_examine, (instance, circles, equalities, tight, solver), new, "relaxations")
        progress = False
        for part, answer in zip(new, answers, strict=True):
            # A part whose worker died is not pinned, but its sensors still get their own solves.
            posable = answer is None and pool.remaining and len(part.owners)
            unexamined = relax_part(instance, part, equalities) if posable else SdpProblem(part, ())
            problem, center, pinned = answer or (unexamined, None, None)
            examined[_key(part)] = problem
            if center:
                points[part.sensors] = center[0]
            if pinned and rounds_left:
                progress |= bodies.pin(pinned)
        if not (progress and pool.remaining):
            break
        bodies.complete()
    refute_strays(instance, circles)
    problems = tuple(examined[_key(part)] for part in parts)
    grounded = np.isfinite(bodies.ground.radii)
    points[grounded] = bodies.ground.centers[grounded]
    return Reduced(circles, problems, points, redundant)


def _all_circles(bodies: Bodies) -> Circles:
    """The ground's circles, and for the other sensors rough ones or those of paths."""
    known = bodies.ground.best(*filter(None, [bodies.rough]))
    subset = held(bodies.instance, known, np.flatnonzero(np.isinf(bodies.ground.radii)))
    if not len(subset.nodes):
        return known
    return known.best(path_circles(subset.instance, known.inside(subset)).within(subset))


def _key(part: Part) -> tuple[bytes, int]:
    return part.sensors.tobytes(), len(part.owners)


def _examine(
    shared: tuple[Instance, Circles, bool, bool, Solver], part: Part
) -> tuple[SdpProblem, tuple[Floats, Floats] | None, PartialCircles | None]:
    """The part's problem, its central point, and circles for the sensors that hardly deviate from it."""
    instance, circles, equalities, tight, solver = shared
    if not len(part.owners):
        return (
            SdpProblem(part, ()),
            None,
            circles_within(part.substitution, part.sensors, unit_balls(part.substitution)),
        )
    problem = relax_part(instance, part, equalities)
    center = central_point(problem, solver) if problem.seconds <= budgets.QUICK else None
    if center is None:
        return problem, None, None
    typical = float(np.median(instance.measured[part.ranges]))
    deviations = np.sqrt(center[1])
    still = deviations <= (SOLVER_ZERO if equalities else NEARLY_STILL * typical)
    if tight and np.mean(still) < 0.5 and worth_enclosing(problem):
        problem = enclose_unknowns(instance, problem, equalities, solver)
        if again := central_point(problem, solver):
            still = np.sqrt(again[1]) <= NEARLY_STILL * typical
    if not still.any():
        return problem, center, None
    inner = narrowed(instance, circles, part, part.sensors[still])
    if len(inner.owners) * problem.seconds > 30 * budgets.QUICK:
        return problem, center, None
    small = circles.best(
        *filter(None, (circle_of(problem, owner, solver) for owner in inner.owners.tolist()))
    )
    return problem, center, polish(instance, inner, small)
