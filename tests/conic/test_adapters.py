"""Other solvers, through CVXPY. MOSEK needs a licence, so SCS is made to answer in its manner."""

import numpy as np
import pytest
from cvxpy.reductions.solvers.conic_solvers.scs_conif import SCS
from scipy import sparse

from snl.conic import cvxpy_adapter
from snl.conic.certificate import lower_bound, proves_empty
from snl.conic.sets import Cones, ConicSet, Solver, pack
from snl.conic.solvers import solve


def correlations(least):
    """x = y = z ≥ least and |x| ≤ 2, with a unit diagonal and −x, −y, −z off it semidefinite: so x ≤ ½."""
    blocks = np.zeros((3, 3, 3))
    for k, (i, j) in enumerate([(0, 1), (0, 2), (1, 2)]):
        blocks[k, i, j] = blocks[k, j, i] = 1
    a = np.vstack([[1, -1, 0], [0, 1, -1], [-1, 0, 0], [0, 0, 0], [1, 0, 0], pack(blocks).T])
    b = np.concatenate([[0, 0, -least, 2, 0], pack(np.eye(3))])
    return ConicSet(sparse.csc_array(a), b, Cones(2, 1, (2,), (3,)), np.full(3, 2.0), np.zeros(len(b)))


def test_the_multipliers_prove_the_optimum():
    region, cost = correlations(0), np.array([-1.0, 0, 0])
    assert -0.5 - 1e-6 < lower_bound(region, cost, solve(region, cost, Solver("scs")).y) <= -0.5


@pytest.mark.parametrize("like_mosek", [False, True])
def test_the_ray_proves_emptiness(monkeypatch, like_mosek):
    invert = SCS.invert

    def moved(*arguments):
        found = invert(*arguments)
        found.attr["solver_specific_stats"], found.dual_vars = {"IIS": found.dual_vars}, {}
        return found

    if like_mosek:
        monkeypatch.setattr(SCS, "invert", moved)
    found = solve(correlations(0.6), np.ones(3), Solver("scs"), sparse.eye_array(3, format="csc"))
    assert found.status == "infeasible" and proves_empty(correlations(0.6), found.y)


def test_mosek_gets_one_thread_and_our_tolerances():
    options = cvxpy_adapter._options(Solver("mosek", tolerance=1e-7, iterations=20))
    settings = options["mosek_params"]
    assert options["accept_unknown"] and settings["MSK_IPAR_NUM_THREADS"] == 1
    assert settings["MSK_DPAR_INTPNT_CO_TOL_REL_GAP"] == settings["MSK_DPAR_INTPNT_CO_TOL_PFEAS"] == 1e-7
    assert settings["MSK_IPAR_INTPNT_MAX_ITERATIONS"] == 20
