"""Linear programs of small patches, by HiGHS."""

from typing import Any

import numpy as np
from scipy import sparse

from snl.numerics.arrays import Floats
from snl.proof.programs import Program

DUAL_SIMPLEX, PRIMAL_SIMPLEX = 1, 4


def simplex_duals(program: Program, costs: sparse.csr_array, seconds: float) -> Floats:
    """Multipliers for each cost, by HiGHS's simplex method from the last cost's basis."""
    import highspy

    height, width = program.a.shape
    highs: Any = highspy.Highs()
    for option, value in (
        ("output_flag", False),
        ("presolve", "off"),
        ("solver", "simplex"),
        ("simplex_scale_strategy", 0),
        ("simplex_iteration_limit", 20 * width + 200),
        ("time_limit", seconds),
    ):
        highs.setOptionValue(option, value)
    highs.addVars(width, np.full(width, -1.0), np.ones(width))
    a = program.a
    highs.addRows(height, np.full(height, -np.inf), program.b, a.nnz, a.indptr[:-1], a.indices, a.data)
    columns, duals = np.arange(width, dtype=np.int32), np.zeros((costs.shape[0], height))
    for index, cost in enumerate(costs.toarray()):
        highs.changeColsCost(width, columns, -cost)
        # Only the dual method gives a ray if there is no point. After it, each basis is a feasible start.
        highs.setOptionValue("simplex_strategy", PRIMAL_SIMPLEX if index else DUAL_SIMPLEX)
        highs.run()
        status = highs.getModelStatus()
        if status == highspy.HighsModelStatus.kInfeasible:
            ray = np.abs(highs.getDualRay()[2])
            program.refute(ray if len(ray) == height else np.zeros(height))
        if status != highspy.HighsModelStatus.kOptimal:
            break
        duals[index] = highs.getSolution().row_dual
    return -duals
