"""The paper's problems, on any route: which to pose, which to solve, and what to say if one fails."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from snl import budgets
from snl.localize.findings import Findings
from snl.localize.job import Job
from snl.model.instance import Instance
from snl.numerics.arrays import Bools
from snl.proof.circles import Circles
from snl.tighten.sdp.paper import neighbourhood_circles, paper_circles
from snl.tighten.sdp.problems import SdpProblem, central_point, joint_bound, relax_part
from snl.tighten.sdp.reduction import split

# Problem (4) bounds a squared radius, so rounding keeps its radii above this.
FINEST = 1e-9
NOT_JOINT = "the joint problem could not be solved whole: its bound uses single circles instead"


def problems_of(job: Job, instance: Instance, circles: Circles) -> list[SdpProblem]:
    """The relaxation of each component, unless it would never be solved."""
    options = job.options
    wanted = options.method == "paper" or options.joint or instance.sensors <= budgets.POSED_AT_MOST
    if instance.outliers or not wanted or not (job.pool.remaining or options.joint):
        return []
    loose = instance.reachable[np.isfinite(circles.radii[instance.reachable])]
    return [relax_part(instance, part, False) for part in split(instance, circles, loose)]


def last_solves(job: Job, found: Findings, problems: Sequence[SdpProblem], solved: bool) -> Findings:
    """The joint bound, the relaxation's point and, unless already `solved`, problem (4) where it may win."""
    assert found.circles
    options, radii, floors = job.options, found.circles.radii, np.nan_to_num(found.floors)
    problems = [each for each in problems if options.joint or options.method == "paper" or each.affordable]
    # No circle is smaller than a floor, so a solve cannot gain much near one. Few solves are made anyway.
    works = [problem.seconds * len(problem.part.sensors) for problem in problems]
    few = sum(works) <= budgets.LAST_SOLVES
    wanted = radii > np.maximum(FINEST, (1 if few else budgets.NEAR_FLOOR) * floors)
    cheap = unplaced = problems
    if not (solved or few or options.effort == "full"):
        # The fit has found a point of its own relaxation where that was cheap.
        unplaced = [each for each in problems if np.isnan(found.sdp_estimates[each.part.sensors]).any()]
        cheap, unplaced = _within(problems, works), _within(unplaced, [each.seconds for each in unplaced])
    if options.joint or not solved:
        open_ = problems if options.joint else [each for each in cheap if wanted[each.part.sensors].any()]
        answers = job.pool.map(joint_bound, job.solver, open_, "joint bound")
        for bound, variances in filter(None, answers):
            # The paper's radius is at least the deviation at any point of the relaxation.
            wanted[bound.nodes] &= radii[bound.nodes] ** 2 > 0.99 * variances
        warnings = found.warnings + (NOT_JOINT,) * (options.joint and not all(answers))
        found = replace(found, joint=tuple(bound for bound, _ in filter(None, answers)), warnings=warnings)
        if not solved:
            found = solve_each(job, found, [problem for problem in cheap if problem.affordable], wanted)
    points = found.sdp_estimates.copy()
    for problem in () if found.bodies else unplaced:
        if job.pool.remaining and (center := central_point(problem, job.solver)):
            points[problem.part.sensors] = center[0]
    return replace(found, sdp_estimates=points)


def _within(problems: Sequence[SdpProblem], works: Sequence[float]) -> list[SdpProblem]:
    """The cheapest of these problems, for the work that normal effort allows."""
    order = np.argsort(works, kind="stable")
    return [problems[i] for i in np.sort(order[np.cumsum(np.array(works)[order]) <= budgets.LAST_SOLVES])]


def solve_each(
    job: Job, found: Findings, problems: Sequence[SdpProblem], wanted: Bools | None = None
) -> Findings:
    """Problem (4) for each wanted sensor, with a warning for every way in which a circle came out weaker."""
    assert found.circles
    instance, pool, warnings = found.instance, job.pool, list(found.warnings)
    wanted = np.ones(instance.nodes, dtype=bool) if wanted is None else wanted
    posed = [problem for problem in problems if problem.relaxations]
    circles, missed = paper_circles(posed, wanted, found.circles, pool, job.solver)
    if missed and pool.remaining and not pool.lost:
        warnings.append(f"the solver failed for {missed} sensors: their circles are valid but may be wider")
    loose = np.zeros(instance.nodes, dtype=bool)
    for problem in problems:
        loose[problem.part.sensors] = not problem.relaxations and len(problem.part.owners) > 0
    if loose.any() and pool.remaining:
        warnings.append(
            f"the relaxation of {loose.sum()} sensors is too large for memory: their circles come from "
            "neighbourhoods, and are valid but wider than the paper's"
        )
        circles = neighbourhood_circles(
            instance, np.flatnonzero(loose & wanted), loose, circles, pool, job.solver
        )
    return replace(found, circles=circles, warnings=tuple(warnings))
