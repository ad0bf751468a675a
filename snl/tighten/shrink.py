"""The order of work: propagation, bodies if that stalls, every tactic, and cases for what is left."""

from collections.abc import Callable

import numpy as np

from snl import budgets
from snl.model.instance import Instance
from snl.numerics.arrays import Bools, Floats, Ints, norms, pair_keys
from snl.numerics.smallest_ball import smallest_balls
from snl.parallel import Pool
from snl.proof.circles import Circles, Contradiction, path_circles
from snl.proof.regions import Regions
from snl.tighten.blame import blame
from snl.tighten.cases import split_cases
from snl.tighten.local_frames import grow_bodies
from snl.tighten.marching import confine
from snl.tighten.outliers.counting import bound_by_counting
from snl.tighten.outliers.programs import tighten_with_failures
from snl.tighten.outliers.quadrangles import without_outliers
from snl.tighten.polytopes import regions_within
from snl.tighten.schedule import Schedule
from snl.tighten.steps import Context
from snl.tighten.tactics import NodeScales, tactics_for

# The tactics that cost little for each node.
PROPAGATION = ("sweeps", "wide programs", "rings")


def tighten(
    instance: Instance,
    circles: Circles,
    pool: Pool,
    *,
    layout: Floats | None = None,
    floors: Floats | None = None,
    effort: str = "normal",
    callback: Callable[[Circles], None] = lambda _: None,
) -> tuple[Circles, Floats | None]:
    """Circles that hold every layout, as the given ones do, and are no larger; and aims for witnesses.

    Raises `Contradiction` on proof that there is no layout. Nothing proven rests on the hints: `floors` say
    where work is of use, and `layout` which ranges to name first. The `callback` gets the circles so far,
    whenever they have shrunk.
    """
    if not pool.remaining:
        return circles, None
    subset, sensors = instance.take(_binding_ranges(instance)), np.arange(instance.sensors)
    floors = np.full(instance.nodes, np.nan) if floors is None else floors

    def shrunk(limits: Instance, start: Circles, sure: Regions | None) -> Regions:
        regions = regions_within(limits, start)

        def show() -> None:
            callback(start.best(regions.circles.only(sensors)))

        try:
            bound_by_counting(regions, pool)
            _shrink(regions, floors, pool, effort, show, sure, layout)
        except Contradiction as proof:
            if proof.node is None:
                raise proof.among(subset.ranges) from None
            raise proof.naming(subset.ranges[blame(regions, proof.node, layout)]) from None
        return regions

    sure = None
    # Where sensors hear too few anchors to outvote failures, limits are first widened until all hold. The
    # steps that take many ranges at once can then run.
    heard = instance.anchors_heard[instance.reachable]
    few = instance.outliers and len(heard) and np.median(heard) <= instance.outliers
    if few and layout is not None and (widened := without_outliers(subset.instance, np.nan_to_num(layout))):
        with pool.within(0.5):
            sure = shrunk(widened, path_circles(widened, circles), None)
        circles = circles.best(sure.circles.only(sensors))
    if not pool.remaining:
        return circles, None
    regions = shrunk(subset.instance, circles, sure)
    aims = _aims(regions) if instance.sensors <= budgets.SMALL_NETWORK else None
    return circles.best(regions.circles.only(sensors)), aims


def _aims(regions: Regions) -> Floats:
    """Towards the corners that keep each node's circle from being smaller; 0 in place of any other."""
    far, weights = smallest_balls(regions.corners)
    arms = far - weights[:, None] @ far
    return arms * ((weights > 0.1) / (norms(arms) + 1e-100))[:, :, None]


def _binding_ranges(instance: Instance) -> Ints:
    """Of a pair's repeated ranges only the highest lower and the lowest upper limit count, if all hold."""
    if instance.outliers:
        return np.arange(len(instance.pairs))
    keys = pair_keys(instance.pairs, instance.nodes)
    if np.diff(np.sort(keys)).all():
        return np.arange(len(keys))
    orders = np.lexsort((-instance.lower, keys)), np.lexsort((instance.upper, keys))
    return np.union1d(*(order[np.diff(keys[order], prepend=-1) > 0] for order in orders))


def _with_failures(
    schedule: Schedule,
    scales: NodeScales,
    sure: Regions | None,
    layout: Floats | None,
    effort: str,
) -> None:
    """Programs in which ranges may fail, once propagation slows down; and again if that picks up."""
    context, radii = schedule.context, schedule.context.regions.radii
    pressed = np.full(len(radii), np.inf)
    if sure is None:
        schedule.run(PROPAGATION, budgets.LENIENT_PATIENCE)
    for share in (0, 0.25):
        wanted = schedule.wanted() & ~scales.loose(context)
        if np.count_nonzero(wanted & (radii < 0.7 * pressed)) > share * wanted.sum():
            tighten_with_failures(context, wanted, sure, layout, effort)
            pressed = radii.copy()
            schedule.notify()
        schedule.run(PROPAGATION)


def _shrink(
    regions: Regions,
    floors: Floats,
    pool: Pool,
    effort: str,
    shrunk: Callable[[], None],
    sure: Regions | None = None,
    layout: Floats | None = None,
) -> None:
    """Shrink the regions in place, until the steps stop paying or have used their allowances.

    `sure` are regions for wider limits, which even failing ranges obey.
    """
    if not pool.remaining:
        return
    instance, scales = regions.instance, NodeScales.of(regions.instance)
    widths, narrowest = instance.upper - instance.lower, scales.width.copy()
    np.minimum.at(narrowest, instance.pairs.ravel(), np.repeat(widths, 2))
    small, exact = np.maximum(budgets.SETTLED, budgets.NEGLIGIBLE * narrowest), instance.exact
    movable = np.isfinite(regions.radii) & (regions.radii > small)
    goals = np.fmax(small, (budgets.NEAR_EXACT_FLOOR if exact else budgets.NEAR_FLOOR) * floors)
    goals[instance.sensors :] = np.inf
    context, count = Context(regions, movable, pool), int(movable.sum())
    tactics = tactics_for(scales, count, effort, budgets.EXACT_SHARE if exact else 1.0, instance.outliers)
    schedule = Schedule(context, goals, tactics, effort=effort, shrunk=shrunk)

    def doubtful() -> Bools:
        above = np.where(
            np.isnan(floors), scales.loose(context), regions.radii > budgets.FAR_FROM_FLOOR * floors
        )
        return schedule.wanted() & above

    if count > budgets.DEEP and not exact and np.median(instance.anchors_heard) == 0:
        marched = confine(regions, np.flatnonzero(movable), pool)
        if marched and count > budgets.NEAR_PATCH:
            # The wide programs will overtake whatever the last sweeps would gain.
            schedule.run(("sweeps", "wide programs"), budgets.PATIENCE)
    if instance.outliers:
        _with_failures(schedule, scales, sure, layout, effort)
    elif effort == "normal" and budgets.BENT_PATCH < count <= budgets.SHORT_PASSES:
        # If these stall, local frames gain more than rings do in the same time.
        schedule.run(("sweeps", "wide programs"))
    else:
        schedule.run(PROPAGATION)

    stalled = doubtful() & scales.stalled(context)
    if effort == "normal":
        stalled &= scales.width < budgets.BODIES_WIDTH * scales.length
    tied = bool(instance.frame) or len(instance.anchors) > instance.dimension
    fitting = tied and not (exact or instance.outliers) and instance.nodes <= budgets.MOST_IN_BODIES
    if fitting and stalled.sum() > max(count / 4, 10) and pool.remaining:
        grow_bodies(context, stalled, effort)
        # What did not pay before may pay now.
        schedule = Schedule(context, goals, tactics, effort=effort, shrunk=shrunk)
    schedule.run()

    allowance = budgets.allowances(count)["exact cases" if exact else "cases"]
    while allowance > 0 and len(instance.pairs) <= budgets.MOST_RANGES_IN_CASES:
        # Beyond a small network, cases only pay for regions that are wide enough to hide a flip.
        suited = scales.stalled(context) | (count <= budgets.THOROUGH or effort == "full" or exact)
        nodes, before = np.flatnonzero(doubtful() & suited), regions.sizes.copy()
        if not len(nodes) or doubtful().sum() > budgets.MOST_IN_CASES:
            break
        work = split_cases(context, nodes, goals, scales, min(allowance, schedule.free))
        allowance, schedule.work = allowance - work, schedule.work + work
        schedule.spread(before)
        schedule.run()
        repaid = schedule.work < schedule.free or schedule.pays(before, work)
        if np.all(regions.sizes[nodes] > 0.85 * before[nodes]) or not repaid:
            break
