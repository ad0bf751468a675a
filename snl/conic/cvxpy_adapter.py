"""MOSEK, and any other semidefinite solver that CVXPY knows."""

import itertools
import warnings
from typing import Any

import cvxpy
import numpy as np
from scipy import sparse

from snl.conic.sets import Cones, ConicSet, Solution, Solver, Status, triangle
from snl.errors import InputError, did_you_mean
from snl.numerics.arrays import Floats

cp: Any = cvxpy  # Its type stubs leave out most functions.

STATUSES: dict[str, Status] = {
    cp.OPTIMAL: "solved",
    cp.INFEASIBLE: "infeasible",
    cp.INFEASIBLE_INACCURATE: "infeasible",
    cp.UNBOUNDED: "unbounded",
    cp.UNBOUNDED_INACCURATE: "unbounded",
}
MOSEK_HELP = (
    "--solver mosek needs `pip install mosek` and a licence in ~/mosek/mosek.lic (see mosek.com); "
    "leave the option out to use Clarabel, which needs neither"
)


def probe(solver: Solver) -> None:
    """Solve a tiny semidefinite problem: a missing licence shows only at the solve."""
    installed = [name.lower() for name in cp.installed_solvers()]
    if solver.name not in installed and solver.name != "mosek":
        raise InputError(
            f"the solver {solver.name!r} is not installed: {did_you_mean(solver.name, installed)}"
        )
    a = sparse.csc_array([[0.0], [-1.0], [0.0]])
    region = ConicSet(a, np.array([1.0, 0.0, 1.0]), Cones(semidefinite=(2,)), np.ones(1), np.zeros(3))
    try:
        run(region, np.ones(1), None, solver)
    except Exception as error:
        if solver.name == "mosek":
            raise InputError(MOSEK_HELP) from error
        raise InputError(f"the solver {solver.name!r} cannot solve semidefinite problems here") from error


def run(region: ConicSet, cost: Floats, quadratic: sparse.csc_array | None, solver: Solver) -> Solution:
    x = cp.Variable(len(cost))
    a, b, cones = region.a.tocsr(), region.b, region.cones
    constraints: list[Any] = []
    start = 0

    def take(size: int) -> Any:
        nonlocal start
        start += size
        return b[start - size : start] - a[start - size : start] @ x

    if cones.zero:
        constraints.append(-take(cones.zero) == 0)
    if cones.nonnegative:
        constraints.append(take(cones.nonnegative) >= 0)
    for size in cones.second_order:
        rows = take(size)
        constraints.append(cp.SOC(rows[0], rows[1:]) if size > 1 else rows >= 0)
    spreads = [_spread(order) for order in cones.semidefinite]
    for order, spread in zip(cones.semidefinite, spreads, strict=True):
        constraints.append(cp.reshape(spread @ take(spread.shape[1]), (order, order), order="C") >> 0)

    objective = cost @ x
    if quadratic is not None and quadratic.nnz:
        used = np.unique(quadratic.indices)
        objective += cp.quad_form(x[used], quadratic[used][:, used], assume_PSD=True) / 2
    problem = cp.Problem(cp.Minimize(objective), constraints)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The certificate accounts for inaccuracy.
        _solve(problem, solver)

    if any(constraint.dual_value is None for constraint in constraints):
        return Solution(STATUSES.get(problem.status, "failed"), np.zeros(len(cost)), np.zeros(len(b)))
    duals = [_flat(constraint.dual_value) for constraint in constraints]
    for index, spread in enumerate(spreads, len(duals) - len(spreads)):
        duals[index] = spread.T @ duals[index]
    point = np.zeros(len(cost)) if x.value is None else x.value
    return Solution(STATUSES.get(problem.status, "inaccurate"), point, np.concatenate(duals))


def _solve(problem: Any, solver: Solver) -> None:
    """`problem.solve`, but for MOSEK's infeasibility ray.

    CVXPY leaves that in `extra_stats["IIS"]`, in the solver's own form. Put among the multipliers, it is
    translated back as they are.
    """
    data, chain, inverses = problem.get_problem_data(solver.name.upper(), solver_opts=_options(solver))
    found = chain.solve_via_data(problem, data, solver_opts=_options(solver))
    for reduction, inverse in reversed(list(zip(chain.reductions, inverses, strict=True))):
        found = reduction.invert(found, inverse)
        extra = found.attr.get(cp.settings.EXTRA_STATS)
        if reduction is chain.solver and isinstance(extra, dict) and "IIS" in extra:
            found.dual_vars = extra["IIS"]
    problem.unpack(found)


def _spread(order: int) -> sparse.csr_array:
    """The isometry from a packed block to the entries of its matrix."""
    rows, columns, scale = triangle(order)
    places = np.concatenate([rows * order + columns, columns * order + rows])
    return sparse.csr_array((np.tile(scale / 2, 2), (places, np.tile(np.arange(len(rows)), 2))))


def _flat(dual: Any) -> Floats:
    return np.concatenate([np.ravel(piece) for piece in (dual if isinstance(dual, list) else [dual])])


def _options(solver: Solver) -> dict[str, Any]:
    timed = np.isfinite(solver.seconds)
    if solver.name == "scs":
        options = {"eps": max(solver.tolerance, 1e-8), "max_iters": solver.iterations or 20_000}
        return options | ({"time_limit_secs": max(solver.seconds, 1e-3)} if timed else {})
    if solver.name == "mosek":
        # These follow CVXPY's source and MOSEK's list of parameters. No licence has been run.
        settings: dict[str, float] = {"MSK_IPAR_NUM_THREADS": 1}
        for kind, measure in itertools.product(("TOL", "CO_TOL"), ("PFEAS", "DFEAS", "REL_GAP")):
            settings[f"MSK_DPAR_INTPNT_{kind}_{measure}"] = solver.tolerance
        if timed:
            settings["MSK_DPAR_OPTIMIZER_MAX_TIME"] = solver.seconds
        if solver.iterations is not None:
            settings["MSK_IPAR_INTPNT_MAX_ITERATIONS"] = solver.iterations
        # Without this a stalled solve raises, though its last iterate still gives a certificate.
        return {"mosek_params": settings, "accept_unknown": True}
    return {}
