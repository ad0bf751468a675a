"""The tight method: propagation, linearisation and support cuts, feeding each other."""

from snl.arrays import Floats
from snl.conic.sets import Solver
from snl.instance import Circles, Instance
from snl.parallel import Pool


def tighten(
    instance: Instance,
    circles: Circles,
    pool: Pool,
    solver: Solver,
    *,
    layout: Floats | None = None,
    floors: Floats | None = None,
) -> Circles:
    return circles
