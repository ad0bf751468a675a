"""The stages that prove circles."""

from collections.abc import Sequence

import numpy as np

from snl import budgets
from snl.localize.batches import Batch, Run
from snl.numerics.arrays import Bools, Floats
from snl.proof.circles import Circles, anchor_circles, path_circles
from snl.tighten.rigid.nearly_exact import nearly_exact_circles
from snl.tighten.sdp.paper import neighbourhood_circles, paper_circles
from snl.tighten.sdp.problems import SdpProblem, central_point, joint_bound, relax_part
from snl.tighten.sdp.reduction import split
from snl.tighten.shrink import tighten

# Problem (4) bounds a squared radius, so rounding keeps its radii above this.
FINEST = 1e-9


def first_circles(run: Run, batch: Batch) -> None:
    """From bodies or else from paths, with the paper's problems for what those leave loose."""
    instance, options = batch.instance, run.options
    if batch.reduced:
        batch.circles = batch.reduced.circles
        return
    batch.circles = circles = path_circles(instance, anchor_circles(instance))
    if not run.pool.remaining and not options.joint:
        return
    if not instance.outliers and (
        options.method == "paper" or options.joint or instance.sensors <= budgets.POSED_AT_MOST
    ):
        loose = instance.reachable[np.isfinite(circles.radii[instance.reachable])]
        batch.problems = [relax_part(instance, part, False) for part in split(instance, circles, loose)]
    if options.method == "tight":
        batch.circles = nearly_exact_circles(instance, circles, run.pool, run.solver)


def relaxed_circles(run: Run, batch: Batch) -> None:
    """The paper's method. On exact ranges it is also the tight method's best start."""
    if run.options.method == "paper" or batch.reduced:
        problems = [
            problem for problem in batch.problems if run.options.method == "paper" or problem.affordable
        ]
        _solve_each(run, batch, problems, np.ones(batch.instance.nodes, dtype=bool))


def tight_circles(run: Run, batch: Batch) -> None:
    assert batch.circles
    if run.options.method != "tight" or batch.reduced or not len(batch.instance.reachable):
        return

    def show(circles: Circles) -> None:
        batch.circles = circles
        run.publish(batch)

    batch.circles = tighten(
        batch.instance,
        batch.circles,
        run.pool,
        run.solver,
        layout=batch.estimates,
        floors=batch.floors,
        sure=batch.sure,
        effort=run.options.effort,
        callback=show,
    )


def last_solves(run: Run, batch: Batch) -> None:
    """The joint bound, the relaxation's own point, and problem (4) where it may still win."""
    assert batch.circles
    options, unsolved = run.options, run.options.method == "tight" and not batch.reduced
    problems = [
        problem
        for problem in batch.problems
        if options.joint or options.method == "paper" or problem.affordable
    ]
    # No circle is smaller than a floor, so a solve cannot gain much near one. Few solves are made anyway.
    floors = 0 if batch.floors is None else np.nan_to_num(batch.floors)
    few = sum(problem.seconds * len(problem.part.sensors) for problem in problems) <= budgets.LAST_SOLVES
    wanted = batch.circles.radii > np.maximum(FINEST, (1 if few else budgets.NEAR_FLOOR) * floors)
    hasty = unsolved and options.effort == "normal"
    if hasty and not options.joint:
        problems = _within(problems, [problem.seconds for problem in problems])
    if options.joint or unsolved:
        open_ = [problem for problem in problems if options.joint or wanted[problem.part.sensors].any()]
        found = run.pool.map(joint_bound, run.solver, open_, "joint bound")
        for bound, variances in filter(None, found):
            batch.joint.append(bound)
            # The paper's radius is at least the deviation at any point of the relaxation.
            wanted[bound.nodes] &= batch.circles.radii[bound.nodes] ** 2 > 0.99 * variances
        if options.joint and not all(found):
            run.warnings.append(
                "the joint problem could not be solved whole: its bound uses single circles instead"
            )
        if unsolved:
            open_ = [problem for problem in open_ if problem.affordable]
            if hasty:
                wanted = _likeliest(open_, wanted, batch.circles.radii / np.maximum(floors, FINEST))
            _solve_each(run, batch, open_, wanted)
    for problem in () if batch.reduced else problems:
        if run.pool.remaining and (center := central_point(problem, run.solver)):
            batch.sdp_estimates[problem.part.sensors] = center[0]


def _within(problems: Sequence[SdpProblem], works: Sequence[float]) -> list[SdpProblem]:
    """The cheapest of these problems, for the work that normal effort allows."""
    order = np.argsort(works, kind="stable")
    return [problems[i] for i in np.sort(order[np.cumsum(np.array(works)[order]) <= budgets.LAST_SOLVES])]


def _likeliest(problems: Sequence[SdpProblem], wanted: Bools, looseness: Floats) -> Bools:
    """The loosest of the wanted sensors, for the work that normal effort allows."""
    works = np.full(len(wanted), np.inf)
    for problem in problems:
        works[problem.part.sensors] = problem.seconds
    order = np.flatnonzero(wanted & np.isfinite(works))
    order = order[np.argsort(-looseness[order], kind="stable")]
    return np.isin(np.arange(len(wanted)), order[np.cumsum(works[order]) <= budgets.LAST_SOLVES])


def _solve_each(run: Run, batch: Batch, problems: Sequence[SdpProblem], wanted: Bools) -> None:
    """Problem (4) for each wanted sensor, with a warning for every way in which a circle came out weaker."""
    assert batch.circles
    pool = run.pool
    batch.circles, missed = paper_circles(
        [p for p in problems if p.relaxations], wanted, batch.circles, pool, run.solver
    )
    if missed and pool.remaining and not pool.lost:
        run.warnings.append(
            f"the solver failed for {missed} sensors: their circles are valid but may be wider"
        )
    loose = np.zeros(batch.instance.nodes, dtype=bool)
    for problem in problems:
        loose[problem.part.sensors] = not problem.relaxations and len(problem.part.owners) > 0
    if loose.any() and pool.remaining:
        run.warnings.append(
            f"the relaxation of {loose.sum()} sensors is too large for memory: their circles come from "
            "neighbourhoods, and are valid but wider than the paper's"
        )
        nodes = np.flatnonzero(loose & wanted)
        batch.circles = neighbourhood_circles(batch.instance, nodes, loose, batch.circles, pool, run.solver)
