"""Theorem 2.3 of Kojima and Yamashita, for any shape and any relaxation, with a certificate."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from snl.conic import solvers
from snl.conic.certificate import ENTRY_ROUNDINGS, lower_bound, proves_empty
from snl.conic.sets import ConicSet, Solution, Solver
from snl.numerics.arrays import EPS, Floats, Ints, pair_keys, rows_in


@dataclass(frozen=True)
class Lifting:
    """A convex set Ĉ that holds (V, V Vᵀ) for every V in a set F of m × ℓ matrices.

    V[i, k] is the variable `v[i, k]` of the conic set. W exists on a sparsity pattern only: for i ≤ j,
    the entry with the key i·m + j is the variable `w[n]`, where n is the key's place in the sorted `keys`.
    """

    region: ConicSet
    v: Ints
    keys: Ints
    w: Ints

    def entries(self, rows: Ints, columns: Ints) -> Ints:
        """The variables that hold W[rows, columns], which must lie in the pattern."""
        return self.w[rows_in(self.keys, pair_keys(np.stack([rows, columns], axis=-1), len(self.v)))]


@dataclass(frozen=True)
class Ellipsoid:
    """Every V in F has Trace (V − center)ᵀ M (V − center) ≤ `gamma`, which is infinite if nothing is proven.

    `empty` is a proof that F is empty. `solution` and its objective `value` are the solver's own word.
    """

    center: Floats
    gamma: float
    empty: bool
    value: float
    solution: Solution


def maximise_spread(lifting: Lifting, shape: sparse.coo_array, solver: Solver) -> tuple[Solution, float]:
    """Solve problem (4), max Trace M (W − V Vᵀ) over Ĉ, for the symmetric semidefinite `shape` M.

    The solution and its value are the solver's own word. The value is NaN where it found no maximum.
    """
    region, size = lifting.region, len(lifting.region.bound)
    rows, columns = shape.coords
    trace = np.bincount(lifting.entries(rows, columns), shape.data, size).astype(float)
    places = lifting.v[rows].ravel(), lifting.v[columns].ravel()
    hessian = sparse.csc_array((np.repeat(2 * shape.data, lifting.v.shape[1]), places), shape=(size, size))
    solution = solvers.solve(region, -trace, solver, hessian)
    if solution.status not in ("solved", "inaccurate"):
        return solution, math.nan
    return solution, float(trace @ solution.x - solution.x @ (hessian @ solution.x) / 2)


def enclosing_ellipsoid(lifting: Lifting, shape: sparse.coo_array, solver: Solver) -> Ellipsoid:
    """By Theorem 2.3 the maximiser's V is the best centre and the maximum is γ̂. Neither is taken on trust:
    with the centre fixed, φ̂ is linear, and the multipliers bound it by weak duality.
    """
    solution, value = maximise_spread(lifting, shape, solver)
    if math.isnan(value):
        empty = solution.status == "infeasible" and proves_empty(lifting.region, solution.y)
        return Ellipsoid(np.zeros(lifting.v.shape), math.inf, empty, value, solution)
    center = solution.x[lifting.v]
    return Ellipsoid(center, certified_gamma(lifting, shape, center, solution.y), False, value, solution)


def certified_gamma(lifting: Lifting, shape: sparse.coo_array, center: Floats, multipliers: Floats) -> float:
    """An upper bound over F on φ̂(V, W, Z) = Trace M W − 2 Trace Zᵀ M V + Trace Zᵀ M Z (Lemma 2.1).

    It holds for any centre Z and any multipliers, and for any M within a few roundings of `shape`.
    """
    region = lifting.region
    rows, columns = shape.coords
    variables = np.concatenate([lifting.entries(rows, columns), lifting.v[rows].ravel()])
    pulls = shape.data[:, None] * center[columns]
    terms = np.concatenate([-shape.data, 2 * pulls.ravel()])
    constants = (pulls * center[rows]).ravel()
    gamma = math.fsum(constants) - lower_bound(
        region, np.bincount(variables, terms, len(region.bound)).astype(float), multipliers
    )
    used = terms != 0
    magnitude = np.abs(terms[used]) @ region.bound[variables[used]] + np.abs(constants).sum() + abs(gamma)
    gamma += (np.bincount(variables).max(initial=0) + ENTRY_ROUNDINGS) * EPS * float(magnitude)
    return math.inf if math.isnan(gamma) else max(gamma, 0.0)
