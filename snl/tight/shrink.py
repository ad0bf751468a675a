"""The order of work: propagation, bodies if that stalls, every stage, and cases for what is left."""

import numpy as np

from snl.arrays import Bools, Floats
from snl.conic.sets import Solver
from snl.parallel import Pool
from snl.tight.bodies import grow_bodies
from snl.tight.cases import split_cases
from snl.tight.marching import confine
from snl.tight.plan import PROPAGATION, Scales, all_stages
from snl.tight.regions import Regions
from snl.tight.schedule import Schedule
from snl.tight.steps import Context

# A circle is small enough at this radius, at this share of its narrowest range, or this close to its floor.
SETTLED = 1e-9
NEGLIGIBLE = 0.02
NEAR_FLOOR = 1.01
# The floors of exact ranges come from a few sampled layouts, and fall shorter on a hinge.
NEAR_EXACT_FLOOR = 1.05
# Bodies and cases are tried only for nodes this far above their floor.
FAR_FROM_FLOOR = 1.3
# With more loose nodes than this, some may be many ranges away from any anchor.
DEEP = 40
# Bodies need a table of all pairs of nodes, and linear programs over nearly all of them.
MOST_IN_BODIES = 1100
# Each case is a copy of all the regions.
MOST_IN_CASES = 60
MOST_RANGES_IN_CASES = 50_000


def shrink_regions(regions: Regions, floors: Floats, pool: Pool, solver: Solver) -> None:
    """Shrink the regions in place, until the steps stop helping or have used their allowances."""
    instance, scales = regions.instance, Scales.of(regions.instance)
    widths, narrowest = instance.upper - instance.lower, scales.width.copy()
    np.minimum.at(narrowest, instance.pairs.ravel(), np.repeat(widths, 2))
    small, exact = np.maximum(SETTLED, NEGLIGIBLE * narrowest), bool(widths.max() < SETTLED)
    movable = np.isfinite(regions.radii) & (regions.radii > small)
    goals = np.fmax(small, (NEAR_EXACT_FLOOR if exact else NEAR_FLOOR) * floors)
    goals[instance.sensors :] = np.inf
    context, count = Context(regions, movable, pool, solver), int(movable.sum())
    schedule = Schedule(context, goals, all_stages(scales, count, instance.dimension, exact))

    def doubtful() -> Bools:
        above = np.where(np.isnan(floors), scales.loose(context), regions.radii > FAR_FROM_FLOOR * floors)
        return schedule.wanted() & above

    if count > DEEP and not exact:
        confine(regions, np.flatnonzero(movable), pool)
    schedule.run(PROPAGATION)

    stalled = doubtful() & scales.stalled(context)
    tied = bool(instance.frame) or len(instance.anchors) > instance.dimension
    fitting = tied and not (exact or instance.outliers) and instance.nodes <= MOST_IN_BODIES
    if fitting and stalled.sum() > max(count / 4, 10) and pool.remaining:
        grow_bodies(context, stalled)
        schedule.news += 1
    schedule.run()

    allowance = min(0.2 + 0.002 * count**2, 1) if exact else min(0.2 + 0.02 * count**2, 6)
    while allowance > 0 and len(instance.pairs) <= MOST_RANGES_IN_CASES:
        nodes, before = np.flatnonzero(doubtful()), regions.sizes.copy()
        if not 0 < len(nodes) <= MOST_IN_CASES:
            break
        allowance -= split_cases(context, nodes, goals, scales, allowance)
        schedule.spread(before)
        schedule.run()
        if np.all(regions.sizes[nodes] > 0.85 * before[nodes]):
            break
