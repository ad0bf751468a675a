"""The route for ranges with errors, and for any network that the other routes cannot take."""

from dataclasses import replace

from snl import budgets
from snl.estimate.fit import Fit, estimate
from snl.localize.findings import Findings, Show
from snl.localize.job import Job
from snl.localize.layouts import contradicted, fitting_layout, promising
from snl.localize.relaxations import last_solves, problems_of, solve_each
from snl.localize.tags import with_tag_circles
from snl.model.instance import Instance, Subset
from snl.numerics.arrays import Floats, norms
from snl.parallel.deadline import in_time
from snl.proof.circles import Contradiction, anchor_circles, path_circles
from snl.tighten.rigid.nearly_exact import nearly_exact_circles
from snl.tighten.shrink import tighten
from snl.witness.check import fits, node_errors
from snl.witness.floors import APART
from snl.witness.layout import closest_fit, find_layout
from snl.witness.search import find_witnesses


def noisy_route(job: Job, subset: Subset, fit: Fit | None, show: Show) -> Findings:
    instance, options = subset.instance, job.options
    found = _refitted(job, fitting_layout(job, Findings.from_fit(subset, fit)))
    if found.conflict is not None or not promising(job, found):
        return found
    show(found)
    try:
        circles = path_circles(instance, anchor_circles(instance))
        problems = problems_of(job, instance, circles)
        if options.method == "paper":
            found = _with_witnesses(job, solve_each(job, replace(found, circles=circles), problems))
            return last_solves(job, found, problems, solved=True)

        if job.pool.remaining:
            circles = nearly_exact_circles(instance, circles, job.pool, job.solver, options.effort)
        show(found := replace(found, circles=with_tag_circles(job, instance, circles)))
        # Floors tell the tight method when to stop. On a large network, its circles first tell whom to push.
        floors_first = instance.sensors <= _most_for_floors_first(instance, options.effort)
        if instance.sensors <= budgets.SMALL_NETWORK:
            with job.pool.within(budgets.FLOORS_SHARE):
                found = _with_witnesses(job, found, None if floors_first else "lean")
        found, aims = _tightened(job, found, show)
        found = _refitted(job, found)
        if found.witnesses is None or (not floors_first and job.pool.remaining):
            found = _with_witnesses(job, found, aims=aims)
        return last_solves(job, found, problems, solved=False)
    except Contradiction as proof:
        return contradicted(found, proof.ranges)


def _most_for_floors_first(instance: Instance, effort: str) -> int:
    """Up to this many sensors, the whole search for floors comes before the tight method."""
    if effort == "full":
        return budgets.SMALL_NETWORK
    return budgets.WHOLE if instance.outliers else budgets.THOROUGH


def _tightened(job: Job, found: Findings, show: Show) -> tuple[Findings, Floats | None]:
    assert found.circles
    if not len(found.instance.reachable):
        return found, None
    circles, aims = tighten(
        found.instance,
        found.circles,
        job.pool,
        layout=found.estimates,
        floors=found.floors,
        effort=job.options.effort,
        callback=lambda circles: show(replace(found, circles=circles)),
    )
    return replace(found, circles=circles), aims


def _with_witnesses(
    job: Job, found: Findings, effort: str | None = None, aims: Floats | None = None
) -> Findings:
    if not (found.fits and found.circles):
        return found
    effort = effort or job.options.effort
    return replace(
        found,
        witnesses=find_witnesses(found.instance, found.estimates, found.circles, job.pool, effort, aims),
    )


def _refitted(job: Job, found: Findings) -> Findings:
    """Start the fit again if it lies far from a layout that meets the limits, or outside the circles."""
    instance, nodes, fit, circles = found.instance, found.subset.nodes, found.fit, found.circles
    if fit is None or bool(found.fits) == bool(circles) or not in_time():
        return found
    start, errors = fit.positions.copy(), APART * node_errors(instance)
    if circles:
        far = norms(circles.centers - start[nodes]) > circles.radii + errors
        start[nodes[far]] = circles.centers[far]
    else:
        far, start[nodes] = norms(found.estimates - start[nodes]) > errors, found.estimates
    if not (far.mean() > budgets.ASTRAY or fit.misplaced):
        return found
    fit = estimate(job.instance, job.solver, start)
    fitted = fit.positions[nodes]
    layout = closest_fit(instance, fitted, 0) if found.fits else find_layout(instance, fitted)
    if layout is not None and fits(instance, layout):
        return replace(found, fit=fit, estimates=layout, fits=True)
    return replace(found, fit=fit, estimates=found.estimates if found.fits else fitted)
