"""Clarabel, called directly."""

import clarabel
import numpy as np
from scipy import sparse

from snl.conic.panics import unreported
from snl.conic.sets import ConicSet, Solution, Solver, Status
from snl.numerics.arrays import Floats

STATUSES: dict[str, Status] = {
    "Solved": "solved",
    "PrimalInfeasible": "infeasible",
    "AlmostPrimalInfeasible": "infeasible",
    "DualInfeasible": "unbounded",
    "AlmostDualInfeasible": "unbounded",
}


def run(region: ConicSet, cost: Floats, quadratic: sparse.csc_array | None, solver: Solver) -> Solution:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.chordal_decomposition_enable = False  # The blocks are cliques already.
    settings.max_threads = 1  # The pool has the other cores, and results must not depend on them.
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = solver.tolerance
    settings.time_limit = solver.seconds
    if solver.iterations is not None:
        settings.max_iter = solver.iterations
    cones = [
        clarabel.ZeroConeT(region.cones.zero),
        clarabel.NonnegativeConeT(region.cones.nonnegative),
        *map(clarabel.SecondOrderConeT, region.cones.second_order),
        *map(clarabel.PSDTriangleConeT, region.cones.semidefinite),
    ]
    if quadratic is None:
        quadratic = sparse.csc_array((len(cost), len(cost)))
    # Clarabel takes the upper triangle of P by itself.
    with unreported():
        found = clarabel.DefaultSolver(quadratic, cost, region.a, region.b, cones, settings).solve()
    # After a stall or an early stop, the last iterate still gives a certificate.
    return Solution(STATUSES.get(str(found.status), "inaccurate"), np.array(found.x), np.array(found.z))
