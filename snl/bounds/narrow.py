"""Rigid bodies for ranges whose limits are narrow but not exact, such as an exact file with six decimals.

Propagation from the anchors loses a constant factor at every hop. A body that grows in its own frame, and
is linearised afresh as it goes, loses only what the ranges really allow.
"""

import numpy as np

from snl.arrays import Ints
from snl.bounds.bodies import Bodies
from snl.bounds.contraction import contract
from snl.bounds.growth import Limits, grow
from snl.bounds.paper import paper_circles
from snl.bounds.rigid import reduce_bodies
from snl.bounds.worst_case import MOST_RANGES, contract_worst_case
from snl.conic.sets import Solver
from snl.instance import Circles, Instance
from snl.parallel import Pool

# All are shares of a typical range: the widest limits worth trying, then the radii of `Limits`.
NARROW = 2e-3
FRONT = 0.02
MEMBER = 0.1
# The work allowed for contractions, in cells of their dense tables.
WORK = 1e9


def narrow_circles(
    instance: Instance, reachable: Ints, circles: Circles, pool: Pool, solver: Solver
) -> Circles:
    """The circles, improved where bodies reach the anchors."""
    typical, widths = float(np.median(instance.readings)), instance.upper - instance.lower
    narrow = np.median(widths) <= NARROW * typical and instance.anchor_errors.max() <= NARROW * typical
    if instance.outliers or not narrow or not np.isfinite(widths).all():
        return circles
    work = 0

    def contraction(instance: Instance, body: Circles, free: Ints, floating: bool) -> bool:
        nonlocal work
        work += min(len(instance.around(free)[0]) // 2, MOST_RANGES) ** 2
        if work > WORK or not pool.remaining:
            return False
        return contract_worst_case(instance, body, free, floating) or contract(instance, body, free, floating)

    limits = Limits(FRONT * typical, MEMBER * typical, contraction)
    if len(reachable) * (instance.dimension + 2) > MOST_RANGES and np.median(widths) > 1e-8 * typical:
        # No contraction would work on a body this large, so only the ground is grown.
        ground = instance.anchor_circles()
        for _ in grow(instance, ground, np.arange(instance.sensors, instance.nodes), limits, floating=False):
            pass
        return circles.best(ground)
    bodies = Bodies(instance, limits)
    bodies.find(reachable)
    reduced = reduce_bodies(bodies, reachable, True, pool, solver)
    problems = [problem for problem in reduced.problems if problem.affordable]
    wanted = np.ones(instance.nodes, dtype=bool)
    return paper_circles(problems, wanted, circles.best(reduced.circles), pool, solver)[0]
