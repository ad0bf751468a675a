"""The route for exact ranges: rigid bodies leave a few unknown points, and those have few layouts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice, product

import numpy as np

from snl import budgets
from snl.estimate.fit import Fit
from snl.localize.findings import Findings, Show
from snl.localize.job import Job
from snl.localize.layouts import contradicted, fitting_layout, promising
from snl.localize.relaxations import last_solves, solve_each
from snl.localize.tags import with_tag_circles
from snl.localize.tolerance import clear_distances
from snl.model.instance import Instance, Subset
from snl.numerics.arrays import Floats, Ints, norms
from snl.parallel.deadline import in_time
from snl.proof.circles import Circles, Contradiction
from snl.proof.derived import held
from snl.tighten.rigid.pinning import pool_for, reduce_exact
from snl.tighten.sdp.problems import SdpProblem
from snl.tighten.sdp.successive import LARGE_BODY, worth_enclosing
from snl.tighten.shrink import tighten
from snl.witness import Witnesses
from snl.witness.exact import Search
from snl.witness.floors import MOST_ALTERNATIVES, enclosing_radii
from snl.witness.layout import find_layout
from snl.witness.search import MOST_LAYOUTS
from snl.witness.separators import mirror_images
from snl.witness.windows import snapped, window_on

# Pinned sensors this many hops round a part may give way by their rounding, as a fold about them may need.
GIVE = 2
HURRIED = "a step would have outlasted the time limit: the circles are valid but may be wider"


@dataclass(frozen=True)
class RigidPart:
    """The `problems` that rigid bodies leave of a part, and the sensors that no search could place."""

    start: Findings
    problems: tuple[SdpProblem, ...]
    unplaced: Ints


def rigid_part(job: Job, subset: Subset) -> RigidPart | Findings:
    """Pin what can be pinned, and search each problem for a layout. A contradiction ends in findings."""
    instance = subset.instance
    try:
        reduced = reduce_exact(instance, job.options.method == "tight", job.pool, job.solver)
    except Contradiction as proof:
        return contradicted(Findings.from_fit(subset, None), proof.ranges)
    circles, estimates, failed = reduced.circles, reduced.points.copy(), list[SdpProblem]()
    for problem in reduced.problems:
        sensors = problem.part.sensors
        guess = np.where(np.isnan(estimates[sensors]), circles.centers[sensors], estimates[sensors])
        # Rounded readings with ranges to spare are hardly ever exact, and the search is slow to give up.
        spare = len(problem.part.ranges) > instance.dimension * len(sensors)
        hopeful = _searchable(problem) and not (job.rounded and spare)
        first = Search(instance, problem, circles).first(guess) if hopeful else None
        estimates[sensors] = guess if first is None else first
        # The robust fit gives a better start, but it takes the whole network: too dear for one small part.
        if (
            first is None
            and not failed
            and 10 * len(sensors) < instance.sensors
            and not job.options.estimate_only
        ):
            window = window_on(instance, estimates, sensors)
            if (found := find_layout(window.instance, estimates[window.nodes])) is not None:
                estimates[sensors] = first = found[: len(sensors)]
        failed += [problem] if first is None else []
    # Only the strict check says that a layout fits.
    layout = None if failed else snapped(instance, estimates)
    start = Findings(
        subset,
        estimates if layout is None else layout,
        reduced.points,
        fits=None if layout is None else True,
        bodies=circles,
        redundant=reduced.redundant,
        warnings=(HURRIED,) if reduced.hurried and job.pool.remaining else (),
    )
    unplaced = [each.part.sensors for each in failed or reduced.problems if layout is None]
    return RigidPart(start, reduced.problems, np.concatenate([instance.reachable[:0], *unplaced]))


def exact_route(job: Job, part: RigidPart, fit: Fit | None, show: Show) -> Findings:
    found, tight, estimates = part.start, job.options.method == "tight", part.start.estimates.copy()
    if fit:
        estimates[part.unplaced] = fit.positions[found.subset.nodes[part.unplaced]]
    found = fitting_layout(job, replace(found, estimates=estimates, fit=fit))
    if found.bodies is None or not promising(job, found):
        return found
    try:
        show(found := replace(found, circles=with_tag_circles(job, found.instance, found.bodies)))
        # The paper's method. It is also the tight method's best start.
        found = solve_each(job, found, [each for each in part.problems if each.affordable or not tight])
        if found.fits:
            show(found := replace(found, witnesses=_witnesses(job, found, part.problems)))
        if tight:
            found = replace(found, circles=_tightened(job, found, part.problems, show))
        return last_solves(job, found, part.problems, solved=True)
    except Contradiction as proof:
        return contradicted(found, proof.ranges)


def _searchable(problem: SdpProblem) -> bool:
    return 0 < len(problem.part.owners) <= budgets.MOST_UNKNOWNS and in_time()


def _witnesses(job: Job, found: Findings, problems: Sequence[SdpProblem]) -> Witnesses:
    """Other layouts, each of which differs from the estimates, which fit, in and around one problem."""
    assert found.circles
    instance, aparts = found.instance, clear_distances(job.tolerances, found.subset)
    shared = instance, found.circles, found.estimates, aparts
    others = pool_for(instance, job.pool).map(_layouts, shared, problems, "layouts")
    floors, alternatives = np.where(np.isfinite(found.circles.radii), 0.0, np.nan), {}
    choices: list[tuple[Ints, list[Floats]]] = []
    for sensors, layouts in zip((problem.part.sensors for problem in problems), others, strict=True):
        if layouts is None:
            floors[sensors] = np.nan
            continue
        choices.append((sensors, layouts))
        places, apart = np.stack(layouts, axis=1), aparts[sensors].max()
        floors[sensors] = enclosing_radii(places - places[:, :1])
        for row in np.flatnonzero(norms(places - places[:, :1]).max(axis=1) > apart):
            spreads = norms(places[row, :, None] - places[row])
            alternatives[int(sensors[row])] = places[row, _distinct(spreads, apart)]
    wholes, most = [], MOST_LAYOUTS * (instance.sensors <= budgets.SMALL_NETWORK)
    # The problems are independent, so their layouts combine freely, but for rounding.
    for choice in islice(product(*(layouts for _, layouts in choices)), most):
        combined = found.estimates.copy()
        for (sensors, _), places in zip(choices, choice, strict=True):
            combined[sensors] = places
        wholes.append(snapped(instance, combined))
    return Witnesses(floors, alternatives, tuple(layout for layout in wholes if layout is not None))


def _layouts(shared: tuple[Instance, Circles, Floats, Floats], problem: SdpProblem) -> list[Floats] | None:
    """The part's places in the layout, and in others that pass the strict check; None if none is sought."""
    (instance, circles, layout, aparts), sensors = shared, problem.part.sensors
    if not _searchable(problem):
        return None
    window = window_on(instance, layout, sensors, GIVE)

    def checked(places: Floats) -> Floats | None:
        found = snapped(window.instance, np.vstack([places, layout[window.nodes[len(sensors) :]]]))
        return None if found is None else found[: len(sensors)]

    home, apart = layout[sensors], aparts[sensors].max()
    layouts = Search(instance, problem, circles).others(home, apart, checked)
    # That search misses flips of many unknowns at once, so whole groups are mirrored for the sensors left.
    left = (circles.radii[sensors] > apart) & (norms(np.array(layouts) - home).max(axis=0) <= apart)
    for image in mirror_images(window.instance, layout[window.nodes]) if left.any() and in_time() else ():
        useful = np.any(left & (norms(image[: len(sensors)] - home) > apart))
        if useful and in_time() and (found := snapped(window.instance, image)) is not None:
            layouts.append(found[: len(sensors)])
            left &= norms(layouts[-1] - home) <= apart
    return layouts


def _tightened(job: Job, found: Findings, problems: Sequence[SdpProblem], show: Show) -> Circles:
    """The tight method, on the sensors of those problems alone that are not yet near their floors."""
    assert found.circles
    start, goals = found.circles, found.floors.copy()
    # Successive enclosure has done more for large bodies than work on single sensors could.
    for body in (body for problem in problems if worth_enclosing(problem) for body in problem.part.bodies):
        if len(body.nodes) >= LARGE_BODY:
            goals[body.nodes] = start.radii[body.nodes]
    loose = start.radii - budgets.NEAR_FLOOR * np.nan_to_num(goals) > job.tolerance
    parts = [problem.part.sensors for problem in problems if loose[problem.part.sensors].any()]
    if not (parts and job.pool.remaining):
        return start
    subset = held(found.instance, start, np.sort(np.concatenate(parts)))
    # On exact ranges the last few percent may pin a sensor, and on few sensors they are cheap.
    nodes, few = subset.nodes, subset.instance.sensors <= budgets.SMALL_NETWORK

    try:
        circles, _ = tighten(
            subset.instance,
            start.inside(subset),
            job.pool,
            layout=found.estimates[nodes],
            floors=goals[nodes],
            effort="full" if few else job.options.effort,
            callback=lambda circles: show(replace(found, circles=start.best(circles.within(subset)))),
        )
    except Contradiction as proof:
        raise proof.among(subset.ranges) from None
    return start.best(circles.within(subset))


def _distinct(spreads: Floats, apart: float) -> list[int]:
    """A few of a sensor's places, each the farthest from the estimate (place 0) and the earlier ones."""
    chosen: list[int] = []
    nearest = spreads[0]
    while len(chosen) < MOST_ALTERNATIVES and nearest.max() > max(apart, spreads.max() / 20 * bool(chosen)):
        chosen.append(int(nearest.argmax()))
        nearest = np.minimum(nearest, spreads[chosen[-1]])
    return chosen
