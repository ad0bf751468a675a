"""The route for ranges with errors."""

import numpy as np

from snl.bounds.narrow import narrow_circles
from snl.bounds.paper import JointBound, Problem, central_point, pose, timed
from snl.bounds.paths import path_circles
from snl.bounds.reduction import split
from snl.errors import Contradiction
from snl.estimate import estimate
from snl.instance import Circles
from snl.localize.job import Findings, Job
from snl.localize.relaxed import joint_total, solve_each, solve_jointly
from snl.tight import tighten
from snl.witness import find_conflict, find_layout, find_witnesses
from snl.witness.search import SMALL_NETWORK

# Beyond this many sensors, the tight method does not even pose the whole relaxation.
POSED_AT_MOST = 400
# Problem (4) bounds a squared radius, so rounding keeps its radii above this.
FINEST = 1e-9


def locate_measured(job: Job, conflict: tuple[int, ...] | None = None) -> Findings:
    """Estimates, and circles unless the ranges break their limits. `conflict` is a proof that they do."""
    fit = estimate(job.instance, job.solver)
    findings = Findings(fit.positions, fit.sdp_positions.copy(), fit)
    if job.estimate_only:
        return findings
    hopeless = conflict is not None or (not job.stated and _far_from_exact(job, findings))
    layout = None if hopeless else find_layout(job.instance, fit.positions)
    findings.fits = layout is not None
    if layout is not None:
        findings.estimates = layout
    elif not job.stated:
        return findings
    else:
        findings.conflict = find_conflict(job.instance, fit.positions, job.solver) or conflict
        if findings.conflict is not None:
            return findings
    try:
        _add_circles(job, findings)
    except Contradiction as proof:
        if findings.fits:
            raise RuntimeError(
                "a layout fits ranges that were proven contradictory: please report it"
            ) from proof
        findings.conflict = proof.ranges
    return findings


def _far_from_exact(job: Job, findings: Findings) -> bool:
    """Whether most ranges miss by far more than their limits allow, so that a search would be wasted."""
    assert findings.fit is not None
    instance, misses = job.instance, np.abs(findings.fit.residuals)
    widths = instance.upper - instance.lower + instance.anchor_errors.max()
    return instance.sensors > SMALL_NETWORK and bool(np.mean(misses > 1e3 * widths) > 0.5)


def _add_circles(job: Job, findings: Findings) -> None:
    instance = job.instance
    circles = path_circles(instance, instance.anchor_circles())
    problems: list[Problem] = []
    if not instance.outliers and (job.method == "paper" or job.joint or instance.sensors <= POSED_AT_MOST):
        loose = job.reachable[np.isfinite(circles.radii[job.reachable])]
        problems = [pose(instance, part, exact=False) for part in split(instance, circles, loose)]
    wanted = np.ones(instance.nodes, dtype=bool)
    bounds: list[JointBound | None] = []

    if job.method == "paper":
        circles = solve_each(job, problems, wanted, circles, findings.warnings)
        _add_witnesses(job, circles, findings)
        bounds = solve_jointly(job, problems) if job.joint else []
    else:
        circles = _tight_circles(job, circles, findings)
        wanted = circles.radii > FINEST
        problems = [problem for problem in problems if job.joint or problem.affordable]
        bounds = solve_jointly(job, problems)
        # The paper's radius is at least the deviation at any point of the relaxation, so few are left to try.
        for problem, bound in zip(problems, bounds, strict=True):
            sensors = problem.part.sensors
            wanted[sensors] &= bound is None or circles.radii[sensors] ** 2 > 0.99 * bound.variances
        circles = solve_each(job, [p for p in problems if p.affordable], wanted, circles, findings.warnings)

    _add_sdp_estimates(job, problems, findings)
    if job.joint:
        findings.joint = joint_total(job, problems, bounds, circles, findings.warnings)
    findings.circles = circles
    if not findings.fits:
        findings.pull_into(circles)


def _tight_circles(job: Job, circles: Circles, findings: Findings) -> Circles:
    """Floors tell the tight method when to stop; on a large network, its circles tell whom to push."""
    circles = narrow_circles(job.instance, job.reachable, circles, job.pool, job.solver)
    floors_first = job.instance.sensors <= SMALL_NETWORK and np.isinf(job.pool.remaining)
    if floors_first:
        _add_witnesses(job, circles, findings)
    circles = tighten(
        job.instance, circles, job.pool, job.solver, layout=findings.estimates, floors=findings.floors
    )
    if not floors_first:
        _add_witnesses(job, circles, findings)
    return circles


def _add_witnesses(job: Job, circles: Circles, findings: Findings) -> None:
    if findings.fits:
        witnesses = find_witnesses(job.instance, findings.estimates, circles, job.pool)
        findings.floors, findings.layouts = witnesses.floors, list(witnesses.layouts)
        findings.alternatives = {
            node: places for node, places in enumerate(witnesses.alternatives) if len(places)
        }


def _add_sdp_estimates(job: Job, problems: list[Problem], findings: Findings) -> None:
    for problem in problems:
        if job.pool.remaining and (center := central_point(problem, timed(job.solver, job.pool))):
            findings.sdp_estimates[problem.part.sensors] = center[0]
