"""The tight method: propagation, linearisation and support cuts, feeding each other."""

import numpy as np

from snl.arrays import Floats
from snl.conic.sets import Solver
from snl.errors import Contradiction
from snl.instance import Circles, Instance
from snl.parallel import Pool
from snl.tight.blame import blame
from snl.tight.bodies import grow_bodies
from snl.tight.cases import split_cases
from snl.tight.plan import Scales, all_stages
from snl.tight.reach import reach_out
from snl.tight.regions import Empty, Regions
from snl.tight.schedule import Schedule
from snl.tight.steps import Context

__all__ = ["tighten"]

# A circle is small enough at this radius, at this share of its ranges' width, or this close to its floor.
SETTLED = 1e-9
NEGLIGIBLE = 0.005
NEAR_FLOOR = 1.01
# Cases are split for nodes this far above their floor.
FAR_FROM_FLOOR = 1.3
PROPAGATION = 2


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

    `floors` only say where work is of use. Raises `Contradiction` on proof that there is no layout.
    """
    if not pool.remaining:
        return circles
    regions = Regions.within(instance, circles)
    reach_out(regions)
    try:
        _shrink(regions, np.full(instance.nodes, np.nan) if floors is None else floors, pool, solver)
    except Empty as proof:
        raise Contradiction(blame(regions, proof.node)) from None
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
    stalled = schedule.wanted() & scales.stalled(context) & ~(regions.radii < FAR_FROM_FLOOR * floors)
    if not instance.outliers and instance.nodes <= 1100 and stalled.sum() > max(count / 4, 10):
        before = regions.sizes.copy()
        grow_bodies(context, stalled)
        schedule.spread(before)
        schedule.news += 1
    schedule.run()
    doubtful = np.where(np.isnan(floors), scales.stalled(context), regions.radii > FAR_FROM_FLOOR * floors)
    nodes = np.flatnonzero(schedule.wanted() & doubtful)
    if 0 < len(nodes) <= 60:
        before = regions.sizes.copy()
        split_cases(context, nodes, goals, scales, min(0.02 * count**2 + 0.3, 10))
        schedule.spread(before)
        schedule.run()
