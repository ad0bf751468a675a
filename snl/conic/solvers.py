"""One call for every solver: minimise ½ xᵀP x + cost·x over a conic set."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from snl.conic.sets import Cones, ConicSet, Solution, Solver
from snl.numerics.arrays import Floats

# Clarabel holds a dense matrix of (rows of a block)² entries several times over, in its own factors too.
BYTES_PER_ENTRY = 64
# Problems beyond this are not tried. It is fixed, so that results do not depend on the number of workers.
MEMORY_LIMIT = 4e9
LARGEST_BLOCK = int((4 * MEMORY_LIMIT / BYTES_PER_ENTRY) ** 0.25)


def choose_solver(name: str) -> Solver:
    """The solver of that name, once it has shown that it can run here."""
    solver = Solver(str(name).lower())
    if solver.name != "clarabel":
        from snl.conic import cvxpy_adapter

        cvxpy_adapter.probe(solver)
    return solver


def memory_needed(cones: Cones) -> float:
    """The bytes that an interior-point solve will take, roughly."""
    return BYTES_PER_ENTRY * sum((order * (order + 1) / 2) ** 2 for order in cones.semidefinite)


def seconds_needed(cones: Cones) -> float:
    """The time of one solve, roughly. It decides what is affordable without looking at a clock."""
    rows = np.array([order * (order + 1) / 2 for order in cones.semidefinite])
    return float(1e-3 + 3e-6 * np.sum(rows**2) + 1e-8 * np.sum(rows**3))


def fits_in_memory(cones: Cones) -> bool:
    needed = memory_needed(cones)
    if needed < 1e8:
        return True
    import psutil

    return bool(needed <= min(MEMORY_LIMIT, psutil.virtual_memory().total / 2))


def solve(
    region: ConicSet, cost: Floats, solver: Solver, quadratic: sparse.csc_array | None = None
) -> Solution:
    """Never raises for a solver's failure: the status says so. `quadratic` is P, whole and symmetric."""
    x, y = np.zeros(len(cost)), np.zeros(len(region.b))
    if not fits_in_memory(region.cones):
        return Solution("too large", x, y)
    if solver.name == "clarabel":
        from snl.conic.clarabel_adapter import run
    else:
        from snl.conic.cvxpy_adapter import run
    try:
        found = run(region, cost, quadratic, solver)
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # A Rust panic is not an Exception.
        # Breakdowns come in the last iterations, so a less demanding solve may end before one.
        if solver.tolerance < 1e-6:
            return solve(region, cost, replace(solver, tolerance=1e-6), quadratic)
        return Solution("failed", x, y)
    if np.all(np.abs(found.x) < 1e100) and np.all(np.abs(found.y) < 1e100):
        return found
    return Solution("failed", x, y)
