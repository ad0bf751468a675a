"""Running the paper's problems within the limits of memory and time, for either route."""

from collections.abc import Sequence

import numpy as np

from snl.arrays import EPS, Bools, Floats
from snl.bounds.paper import JointBound, Problem, joint_bound, neighbourhood_circles, paper_circles, timed
from snl.instance import Circles
from snl.localize.job import Job


def solve_each(
    job: Job, problems: Sequence[Problem], wanted: Bools, circles: Circles, warnings: list[str]
) -> Circles:
    """Problem (4) for each wanted sensor, with a warning for every way in which a circle came out weaker."""
    posed = [problem for problem in problems if problem.relaxations]
    circles, missed = paper_circles(posed, wanted, circles, job.pool, job.solver)
    if len(missed) and job.pool.remaining and not job.pool.lost:
        warnings.append(
            f"the solver failed for {len(missed)} sensors: their circles are valid but may be wider"
        )
    loose = np.zeros(job.instance.nodes, dtype=bool)
    for problem in problems:
        loose[problem.part.sensors] = not problem.relaxations
    if loose.any() and job.pool.remaining:
        warnings.append(
            f"the relaxation of {loose.sum()} sensors is too large for memory: their circles come from "
            "neighbourhoods, and are valid but wider than the paper's"
        )
        nodes = np.flatnonzero(loose & wanted)
        circles = neighbourhood_circles(job.instance, nodes, loose, circles, job.pool, job.solver)
    return circles


def solve_jointly(job: Job, problems: Sequence[Problem]) -> list[JointBound | None]:
    return job.pool.map(joint_bound, timed(job.solver, job.pool), problems, "joint bound")


def joint_total(
    job: Job,
    problems: Sequence[Problem],
    bounds: Sequence[JointBound | None],
    circles: Circles,
    warnings: list[str],
) -> tuple[Floats, float] | None:
    """Centres, and a bound on the rmsd from them. Parts are independent, so their sums of squares add."""
    centers, squares = circles.centers.copy(), circles.radii**2
    for problem, bound in zip(problems, bounds, strict=True):
        if bound is not None:
            sensors = problem.part.sensors
            # A poor solve can lose to the sum over single circles, which the paper's bound never exceeds.
            if job.method != "paper" or bound.total <= squares[sensors].sum():
                centers[sensors], squares[sensors] = bound.centers, bound.total / len(sensors)
    if any(bound is None for bound in bounds):
        warnings.append("the joint problem could not be solved whole: its bound uses single circles instead")
    bounded = job.reachable[np.isfinite(circles.radii[job.reachable])]
    if not len(bounded):
        return None
    return centers, float(np.sqrt(squares[bounded].mean())) * (1 + 64 * EPS)
