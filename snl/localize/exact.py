"""The route for exact ranges: reduce by rigid bodies, then solve what is left."""

from itertools import islice, product

import numpy as np

from snl.arrays import Floats, Ints, norms
from snl.bounds.layouts import MOST_UNKNOWNS, Search
from snl.bounds.paper import Problem
from snl.bounds.rigid import Reduced, reduce_exact
from snl.bounds.successive import LARGE_BODY, worth_enclosing
from snl.estimate import estimate
from snl.instance import Circles, Instance
from snl.localize.job import Findings, Job
from snl.localize.relaxed import joint_total, solve_each, solve_jointly
from snl.tight import tighten
from snl.witness import find_layout
from snl.witness.places import MOST_ALTERNATIVES, enclosing_radii
from snl.witness.search import MOST_LAYOUTS, SMALL_NETWORK

# A second place counts as clearly different at this many times the tolerance of "pinned".
CLEARLY = 100


def locate_exact(job: Job) -> Findings | None:
    """None if nothing shows the ranges to be exact. Raises `Contradiction` if they are not."""
    instance = job.instance
    reduced = reduce_exact(instance, job.reachable, job.method == "tight", job.pool, job.solver)
    findings = Findings(reduced.points.copy(), reduced.points, fits=True)
    circles = reduced.circles
    if not job.estimate_only:
        problems = [p for p in reduced.problems if job.method == "paper" or p.affordable]
        circles = solve_each(job, problems, np.ones(instance.nodes, dtype=bool), circles, findings.warnings)

    _add_layouts(job, reduced, circles, findings)
    if not findings.fits and not (job.stated or reduced.redundant):
        return None
    if job.estimate_only:
        return findings
    if job.method == "tight":
        circles = _tightened(job, reduced, circles, findings)
    if job.joint:
        bounds = solve_jointly(job, reduced.problems)
        findings.joint = joint_total(job, reduced.problems, bounds, circles, findings.warnings)
    findings.circles = circles
    # A pinned sensor's estimate is the centre of its first circle, which may since have shrunk past it.
    findings.pull_into(circles)
    return findings


def _tightened(job: Job, reduced: Reduced, circles: Circles, findings: Findings) -> Circles:
    assert findings.floors is not None
    goals = findings.floors.copy()
    # Successive enclosure has done more for large bodies than work on single sensors could.
    for problem in reduced.problems:
        for body in problem.part.bodies if worth_enclosing(problem) else ():
            if len(body.nodes) >= LARGE_BODY:
                goals[body.nodes] = circles.radii[body.nodes]
    if np.all((circles.radii - 1.01 * np.nan_to_num(goals))[job.reachable] <= job.tolerance):
        return circles
    return tighten(job.instance, circles, job.pool, job.solver, layout=findings.estimates, floors=goals)


def _add_layouts(job: Job, reduced: Reduced, circles: Circles, findings: Findings) -> None:
    """Estimates, alternatives and floors. Parts are independent, so their layouts combine freely."""
    instance, apart = job.instance, CLEARLY * job.tolerance
    shared = (instance, circles, apart)
    firsts = [_first_layout(instance, problem, circles, reduced.points) for problem in reduced.problems]
    others: list[list[Floats] | None] = [None] * len(firsts)
    if not job.estimate_only:
        others = job.pool.map(_layouts, shared, list(zip(reduced.problems, firsts, strict=True)), "layouts")
    findings.floors = np.where(np.isfinite(circles.radii), 0.0, np.nan)
    choices: list[tuple[Ints, list[Floats]]] = []
    for problem, first, more in zip(reduced.problems, firsts, others, strict=True):
        sensors, layouts = problem.part.sensors, more or ([] if first is None else [first])
        if not layouts:
            findings.fits, findings.floors[sensors] = False, np.nan
            points = reduced.points[sensors]
            findings.estimates[sensors] = np.where(np.isnan(points), circles.centers[sensors], points)
            continue
        findings.estimates[sensors] = layouts[0]
        choices.append((sensors, layouts))
        places = np.stack(layouts, axis=1)
        spreads = norms(places[:, :, None] - places[:, None])
        findings.floors[sensors] = enclosing_radii(places - places[:, :1])
        for row in np.flatnonzero(spreads[:, 0].max(axis=1) > apart):
            findings.alternatives[int(sensors[row])] = places[row, _distinct(spreads[row], apart)]
    if not findings.fits:
        # With a part that has no layout, the others' do not make a whole one.
        _repair(job, findings)
    if findings.fits and instance.sensors <= SMALL_NETWORK:
        for choice in islice(product(*(layouts for _, layouts in choices)), MOST_LAYOUTS):
            findings.layouts.append(findings.estimates.copy())
            for (sensors, _), layout in zip(choices, choice, strict=True):
                findings.layouts[-1][sensors] = layout


def _first_layout(instance: Instance, problem: Problem, circles: Circles, points: Floats) -> Floats | None:
    if not 0 < len(problem.part.owners) <= MOST_UNKNOWNS:
        return None
    return Search(instance, problem, circles).first(points[problem.part.sensors])


def _layouts(shared: tuple[Instance, Circles, float], item: tuple[Problem, Floats | None]) -> list[Floats]:
    (instance, circles, apart), (problem, first) = shared, item
    return [] if first is None else Search(instance, problem, circles).others(first, apart)


def _distinct(spreads: Floats, apart: float) -> list[int]:
    """A few of a sensor's places, each the farthest from the estimate (place 0) and the earlier ones."""
    chosen: list[int] = []
    nearest = spreads[0]
    while len(chosen) < MOST_ALTERNATIVES and nearest.max() > max(apart, spreads.max() / 20 * bool(chosen)):
        chosen.append(int(nearest.argmax()))
        nearest = np.minimum(nearest, spreads[chosen[-1]])
    return chosen


def _repair(job: Job, findings: Findings) -> None:
    """Give the parts that have no layout yet to the general estimator."""
    assert findings.floors is not None
    unfit = job.reachable[np.isnan(findings.floors[job.reachable])]
    start = findings.estimates.copy()
    start[unfit] = estimate(job.instance, job.solver, findings.estimates).positions[unfit]
    layout = find_layout(job.instance, start)
    findings.estimates[unfit] = (start if layout is None else layout)[unfit]
    findings.fits = layout is not None
    if layout is None:
        findings.alternatives.clear()
