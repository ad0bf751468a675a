"""Rigid bodies for ranges whose limits are narrow but not exact, such as an exact file with six decimals.

Propagation from the anchors loses a constant factor at every hop. A body that grows in its own frame, and
is linearised afresh as it goes, loses only what the ranges really allow.
"""

import numpy as np

from snl import budgets
from snl.conic.sets import Solver
from snl.model.instance import Instance
from snl.numerics.arrays import Ints
from snl.parallel import Pool
from snl.proof.circles import Circles, anchor_circles
from snl.tighten.rigid.bodies import Bodies
from snl.tighten.rigid.contraction import contract, contract_worst_case, contraction_work
from snl.tighten.rigid.pinning import reduce_bodies
from snl.tighten.rigid.trilateration import RadiusLimits, grow
from snl.tighten.sdp.paper import paper_circles

# All are shares of a typical range: the widest limits worth trying, then the radii of `RadiusLimits`.
NARROW = 2e-3
FRONT = 0.02
MEMBER = 0.1
# On a large network, linear programs do as well for far less work unless the limits are as narrow as this.
VERY_NARROW = 1e-4


def nearly_exact_circles(
    instance: Instance, circles: Circles, pool: Pool, solver: Solver, effort: str
) -> Circles:
    """The circles, improved where bodies reach the anchors."""
    if not len(instance.pairs):
        return circles
    typical, widths = float(np.median(instance.measured)), instance.upper - instance.lower
    hasty = effort == "normal" and instance.sensors > budgets.SMALL_NETWORK
    narrow = (
        np.median(widths) <= (VERY_NARROW if hasty else NARROW) * typical
        and instance.anchor_errors.max() <= NARROW * typical
    )
    if instance.outliers or not narrow or not np.isfinite(widths).all():
        return circles
    work = 0

    def contraction(instance: Instance, body: Circles, free: Ints, floating: bool) -> bool:
        nonlocal work
        work += min(len(instance.around(free)[0]) // 2, budgets.DENSE_RANGES) ** 2
        if work > budgets.DENSE_CELLS or not pool.remaining:
            return False
        if contract_worst_case(instance, body, free, floating):
            return True
        timely = contraction_work(instance, free) < pool.remaining + budgets.OVERRUN
        return timely and contract(instance, body, free, floating)

    limits = RadiusLimits(FRONT * typical, MEMBER * typical, contraction)
    if (
        len(instance.reachable) * (instance.dimension + 2) > budgets.DENSE_RANGES
        and np.median(widths) > 1e-8 * typical
    ):
        # No contraction would work on a body this large, so only the ground is grown.
        ground = anchor_circles(instance)
        for _ in grow(instance, ground, np.arange(instance.sensors, instance.nodes), limits, floating=False):
            if not pool.remaining:
                break
        return circles.best(ground)
    bodies = Bodies(instance, limits)
    bodies.find(instance.reachable)
    reduced = reduce_bodies(bodies, False, True, pool, solver)
    problems = [problem for problem in reduced.problems if problem.affordable]
    wanted = np.ones(instance.nodes, dtype=bool)
    return paper_circles(problems, wanted, circles.best(reduced.circles), pool, solver)[0]
