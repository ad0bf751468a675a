"""The stages that only exact ranges have: rigid bodies, and their few layouts."""

from itertools import islice, product

import numpy as np

from snl import budgets
from snl.localize.batches import Batch, Run
from snl.model.instance import Instance
from snl.numerics.arrays import Floats, Ints, norms
from snl.parallel.deadline import in_time
from snl.proof.circles import Circles, Contradiction
from snl.proof.derived import held
from snl.tighten.rigid.pinning import pool_for, reduce_exact
from snl.tighten.sdp.problems import SdpProblem
from snl.tighten.sdp.successive import LARGE_BODY, worth_enclosing
from snl.tighten.shrink import tighten
from snl.witness.exact import Search
from snl.witness.floors import MOST_ALTERNATIVES, enclosing_radii
from snl.witness.layout import find_layout
from snl.witness.search import MOST_LAYOUTS
from snl.witness.separators import mirror_images
from snl.witness.windows import snapped, window_on

# On exact ranges, a second place counts as clearly different at this many times the tolerance of "pinned".
CLEARLY = 100
# Pinned sensors this many hops round a part may give way by their rounding, as a fold about them may need.
GIVE = 2


def rigid_bodies(run: Run, batch: Batch) -> None:
    if run.rigid and batch.conflict is None:
        batch.reduced = reduce_exact(batch.instance, run.options.method == "tight", run.pool, run.solver)
        batch.problems = batch.reduced.problems
        if batch.reduced.hurried and run.pool.remaining:
            run.warnings.append(
                "a step would have outlasted the time limit: the circles are valid but may be wider"
            )


def rigid_layouts(run: Run, batch: Batch) -> None:
    """The pinned sensors at their centres, and a search in each part. Only the strict check says "fits"."""
    if batch.reduced is None:
        return
    instance, circles, points = batch.instance, batch.reduced.circles, batch.reduced.points
    batch.estimates, batch.sdp_estimates = points.copy(), points
    for problem in batch.problems:
        sensors = problem.part.sensors
        guess = np.where(np.isnan(points[sensors]), circles.centers[sensors], points[sensors])
        # Rounded readings with ranges to spare are hardly ever exact, and the search is slow to give up.
        spare = len(problem.part.ranges) > instance.dimension * len(sensors)
        hopeful = _searchable(problem) and not (run.rounded and spare)
        first = Search(instance, problem, circles).first(guess) if hopeful else None
        batch.estimates[sensors] = guess if first is None else first
        # The robust fit gives a better start, but it takes the whole network: too dear for one small part.
        small = 10 * len(sensors) < instance.sensors and not run.options.estimate_only
        if first is None and small and all(other is not None for other in batch.firsts):
            window = window_on(instance, batch.estimates, sensors)
            if (found := find_layout(window.instance, batch.estimates[window.nodes])) is not None:
                batch.estimates[sensors] = first = found[: len(sensors)]
        batch.firsts.append(first)
    if all(first is not None for first in batch.firsts):
        if (layout := snapped(instance, batch.estimates)) is not None:
            batch.estimates, batch.fits = layout, True
        else:
            batch.firsts = [None] * len(batch.firsts)


def _searchable(problem: SdpProblem) -> bool:
    return 0 < len(problem.part.owners) <= budgets.MOST_UNKNOWNS and in_time()


def clear_distances(run: Run, batch: Batch) -> Floats:
    """How far each sensor must move to be elsewhere. Rounding lets a long range sag more than a short one."""
    return CLEARLY * np.maximum(run.tolerances[batch.subset.nodes[: batch.instance.sensors]], run.tolerance)


def rigid_witnesses(run: Run, batch: Batch) -> None:
    """Other layouts, each of which differs from the estimates, which fit, in and around one part."""
    assert batch.circles
    instance, aparts = batch.instance, clear_distances(run, batch)
    shared = instance, batch.circles, batch.estimates, aparts
    others = pool_for(instance, run.pool).map(_layouts, shared, batch.problems, "layouts")
    batch.floors = np.where(np.isfinite(batch.circles.radii), 0.0, np.nan)
    choices: list[tuple[Ints, list[Floats]]] = []
    for problem, layouts in zip(batch.problems, others, strict=True):
        sensors = problem.part.sensors
        if layouts is None:
            batch.floors[sensors] = np.nan
            continue
        choices.append((sensors, layouts))
        places, apart = np.stack(layouts, axis=1), aparts[sensors].max()
        batch.floors[sensors] = enclosing_radii(places - places[:, :1])
        for row in np.flatnonzero(norms(places - places[:, :1]).max(axis=1) > apart):
            spreads = norms(places[row, :, None] - places[row])
            batch.alternatives[int(sensors[row])] = places[row, _distinct(spreads, apart)]
    if instance.sensors <= budgets.SMALL_NETWORK:
        # Parts are independent, so their layouts combine freely, but for rounding.
        for choice in islice(product(*(layouts for _, layouts in choices)), MOST_LAYOUTS):
            combined = batch.estimates.copy()
            for (sensors, _), places in zip(choices, choice, strict=True):
                combined[sensors] = places
            if (layout := snapped(instance, combined)) is not None:
                batch.layouts.append(layout)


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


def rigid_regions(run: Run, batch: Batch) -> None:
    """The tight method, on the sensors of those parts alone that are not yet near their floors."""
    if batch.reduced is None or run.options.method != "tight":
        return
    assert batch.circles
    start = batch.circles
    goals = np.full(len(start.radii), np.nan) if batch.floors is None else batch.floors.copy()
    # Successive enclosure has done more for large bodies than work on single sensors could.
    for body in (
        body for problem in batch.problems if worth_enclosing(problem) for body in problem.part.bodies
    ):
        if len(body.nodes) >= LARGE_BODY:
            goals[body.nodes] = start.radii[body.nodes]
    loose = start.radii - budgets.NEAR_FLOOR * np.nan_to_num(goals) > run.tolerance
    parts = [problem.part.sensors for problem in batch.problems if loose[problem.part.sensors].any()]
    if not (parts and run.pool.remaining):
        return
    subset = held(batch.instance, start, np.sort(np.concatenate(parts)))
    # On exact ranges the last few percent may pin a sensor, and on few sensors they are cheap.
    nodes, few = subset.nodes, subset.instance.sensors <= budgets.SMALL_NETWORK

    def show(circles: Circles) -> None:
        batch.circles = start.best(circles.within(subset))
        run.publish(batch)

    try:
        found = tighten(
            subset.instance,
            start.inside(subset),
            run.pool,
            run.solver,
            layout=batch.estimates[nodes],
            floors=goals[nodes],
            effort="full" if few else run.options.effort,
            callback=show,
        )
    except Contradiction as proof:
        raise proof.among(subset.ranges) from None
    batch.circles = start.best(found.within(subset))


def _distinct(spreads: Floats, apart: float) -> list[int]:
    """A few of a sensor's places, each the farthest from the estimate (place 0) and the earlier ones."""
    chosen: list[int] = []
    nearest = spreads[0]
    while len(chosen) < MOST_ALTERNATIVES and nearest.max() > max(apart, spreads.max() / 20 * bool(chosen)):
        chosen.append(int(nearest.argmax()))
        nearest = np.minimum(nearest, spreads[chosen[-1]])
    return chosen
