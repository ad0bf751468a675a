"""The tight method: propagation, linearisation and support cuts, feeding each other."""

from dataclasses import replace

import numpy as np

from snl.arrays import Floats, Ints
from snl.conic.sets import Solver
from snl.errors import Contradiction
from snl.instance import Circles, Instance
from snl.parallel import Pool
from snl.tight.blame import blame
from snl.tight.marching import pair_keys
from snl.tight.reach import reach_out
from snl.tight.regions import Empty, Regions
from snl.tight.shrink import shrink_regions

__all__ = ["tighten"]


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
    kept = _binding_ranges(instance)
    columns = {
        name: getattr(instance, name)[kept] for name in ("pairs", "readings", "lower", "upper", "sigmas")
    }
    regions = Regions.within(replace(instance, **columns), circles)
    try:
        reach_out(regions, pool)
        shrink_regions(regions, np.full(instance.nodes, np.nan) if floors is None else floors, pool, solver)
    except Empty as proof:
        raise Contradiction(kept[blame(regions, proof.node, layout)]) from None
    except Contradiction as proof:
        raise Contradiction(kept[list(proof.ranges)]) from None
    radii = np.where(np.arange(instance.nodes) < instance.sensors, regions.radii, np.inf)
    return circles.best(Circles(regions.centers, radii))


def _binding_ranges(instance: Instance) -> Ints:
    """Of a pair's repeated ranges only the highest lower and the lowest upper limit count, if all hold."""
    if instance.outliers:
        return np.arange(len(instance.pairs))
    keys = pair_keys(instance)
    orders = np.lexsort((-instance.lower, keys)), np.lexsort((instance.upper, keys))
    return np.union1d(*(order[np.diff(keys[order], prepend=-1) > 0] for order in orders))
