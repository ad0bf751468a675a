"""The tight method: propagation, linearisation and support cuts, feeding each other."""

import numpy as np

from snl.arrays import Bools, Floats
from snl.conic.sets import Solver
from snl.errors import Contradiction
from snl.instance import Circles, Instance
from snl.parallel import Pool
from snl.tight.blame import blame
from snl.tight.bodies import grow_bodies
from snl.tight.cases import split_cases
from snl.tight.plan import PROPAGATION, Scales, all_stages
from snl.tight.reach import reach_out
from snl.tight.regions import Empty, Regions
from snl.tight.schedule import Schedule
from snl.tight.steps import Context

__all__ = ["tighten"]

# A circle is small enough at this radius, at this share of its ranges' width, or this close to its floor.
SETTLED = 1e-9
NEGLIGIBLE = 0.005
NEAR_FLOOR = 1.01
# Bodies and cases are tried only for nodes this far above their floor.
FAR_FROM_FLOOR = 1.3
# Own frames need tables of all pairs of nodes, and linear programs over nearly all of them.
MOST_IN_BODIES = 1100
MOST_IN_CASES = 60


def tighten(
    instance: Instance,
    circles: Circles,
    pool: Pool,
    solver: Solver,
    *,
    layout: Floats | None = None,
    floors: Floats | None = None,
) -> Circles:
    """Circles that hold every layout, as the given ones do, and are no larger.

    Raises `Contradiction` on proof that there is no layout. Nothing proven rests on the hints: `floors` say
    where work is of use, and `layout` which ranges to name first.
    """
    if not pool.remaining:
        return circles
    regions = Regions.within(instance, circles)
    try:
        reach_out(regions)
        _shrink(regions, np.full(instance.nodes, np.nan) if floors is None else floors, pool, solver)
    except Empty as proof:
        raise Contradiction(blame(regions, proof.node, layout)) from None
    radii = np.where(np.arange(instance.nodes) < instance.sensors, regions.radii, np.inf)
    return circles.best(Circles(regions.centers, radii))


def _shrink(regions: Regions, floors: Floats, pool: Pool, solver: Solver) -> None:
    instance, scales = regions.instance, Scales.of(regions.instance)
    small = np.maximum(SETTLED, NEGLIGIBLE * scales.width)
    movable = np.isfinite(regions.radii) & (regions.radii > small)
    goals = np.fmax(small, NEAR_FLOOR * floors)
    goals[instance.sensors :] = np.inf
    context, count = Context(regions, movable, pool, solver), int(movable.sum())
    schedule = Schedule(context, goals, all_stages(scales, count, instance.dimension))
    schedule.run(PROPAGATION)

    def doubtful() -> Bools:
        above = np.where(np.isnan(floors), scales.loose(context), regions.radii > FAR_FROM_FLOOR * floors)
        return schedule.wanted() & above

    stalled = doubtful() & scales.stalled(context)
    if not instance.outliers and instance.nodes <= MOST_IN_BODIES and stalled.sum() > max(count / 4, 10):
        grow_bodies(context, stalled)
        schedule.news += 1
    schedule.run()

    allowance = min(0.3 + 0.03 * count**2, 6)
    while allowance > 0 and 0 < len(nodes := np.flatnonzero(doubtful())) <= MOST_IN_CASES:
        before = regions.sizes.copy()
        allowance -= split_cases(context, nodes, goals, scales, allowance)
        schedule.spread(before)
        schedule.run()
        if np.all(regions.sizes[nodes] > 0.85 * before[nodes]):
            break
