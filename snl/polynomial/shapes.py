"""Shapes M, and ellipsoids of a shape in the user's own coordinates."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from snl.conic.sets import Solver
from snl.conic.theorem import enclosing_ellipsoid
from snl.errors import InputError, did_you_mean
from snl.numerics.arrays import EPS, Floats
from snl.polynomial import limits
from snl.polynomial.assembly import MomentSet, rounded
from snl.polynomial.expressions import Polynomial
from snl.polynomial.model import Infeasible
from snl.polynomial.presolve import Presolved
from snl.polynomial.propagation import Box
from snl.polynomial.terms import Terms, accumulate, constant, evaluate, magnitude, multiply, shifted

# Asymmetry and negative eigenvalues below this, relative to the diagonal, are put down to rounding.
ROUNDING = 1e-10


@dataclass(frozen=True)
class Ball:
    """Every point X of the set has Trace (X − center)ᵀ M (X − center) ≤ radius²."""

    center: Floats
    radius: float


@dataclass(frozen=True)
class Shape:
    """A positive semidefinite m × m matrix M, for m × `columns` matrices X."""

    matrix: sparse.coo_array
    columns: int

    @classmethod
    def coordinate(cls, row: int, rows: int, columns: int) -> "Shape":
        return cls(sparse.coo_array(([1.0], ([row], [row])), shape=(rows, rows)), columns)

    @property
    def diagonal(self) -> bool:
        return bool(np.array_equal(*self.matrix.coords))

    @property
    def variables(self) -> list[int]:
        """The model's variables that the shape measures."""
        rows = np.unique(self.matrix.coords)
        return (rows[:, None] * self.columns + np.arange(self.columns)).ravel().tolist()

    def entries(self) -> Iterator[tuple[int, int, Fraction]]:
        rows, columns = (side.tolist() for side in self.matrix.coords)
        return zip(rows, columns, map(Fraction, self.matrix.data.tolist()), strict=True)

    def length(self, vectors: Floats) -> float:
        return math.sqrt(max(float(np.sum(vectors * (self.matrix @ vectors))), 0.0))

    def pulled_back(self, reduced: Presolved) -> Terms:
        """The quadratic form BᵀM B on the rows of u, where the chart is X = offset + B u."""

        def linear(row: int) -> Terms:
            image = reduced.chart[row * self.columns] or {}
            return {(monomial[0] // self.columns,): value for monomial, value in image.items() if monomial}

        form: Terms = {}
        for i, j, value in self.entries():
            accumulate(form, multiply(linear(i), linear(j)), value)
        return form

    def cut(self, ball: Ball) -> Terms:
        """The valid inequality of section 5: radius² − Trace (X − Z)ᵀ M (X − Z) ≥ 0."""
        center = ball.center.ravel()
        gaps = {variable: shifted(variable, Fraction(center[variable])) for variable in self.variables}
        terms = constant(Fraction(ball.radius) ** 2)
        for i, j, value in self.entries():
            for k in range(self.columns):
                accumulate(terms, multiply(gaps[i * self.columns + k], gaps[j * self.columns + k]), -value)
        return terms

    def around_box(self, box: Box) -> Ball:
        low, high = self._corners(box)
        center = low / 2 + high / 2
        reach = self._reach(box, center)
        return self._rounded(center, self._spread(reach, reach), box)

    def around_relaxation(self, relaxation: MomentSet, box: Box, solver: Solver) -> Ball:
        """The ellipsoid of Theorem 2.3, of infinite radius if the solve failed."""
        reduced, lifting = relaxation.reduced, relaxation.lifting
        form = self.pulled_back(reduced)
        u: Floats = np.zeros(reduced.size)
        gamma = 0.0
        if form and not solver.seconds:
            gamma = math.inf
        elif form:
            halves = rounded(form, 2 * magnitude(form))
            upper = sparse.coo_array((list(halves.values()), np.array(list(halves)).T), (len(lifting.v),) * 2)
            found = enclosing_ellipsoid(lifting, sparse.coo_array(upper + upper.T), solver)
            if found.empty:
                raise Infeasible
            u = found.center.ravel()
            gamma = found.gamma * float(magnitude(form)) * (1 + 4 * EPS)
        point = [Fraction(value) for value in u]
        center = np.array([float(evaluate(image or {}, point)) for image in reduced.chart])
        return self._rounded(center.reshape(-1, self.columns), gamma, box)

    def _corners(self, box: Box) -> tuple[Floats, Floats]:
        corners = np.nan_to_num(np.array(box.ranges[: box.size], dtype=float), posinf=0, neginf=0)
        return corners[:, 0].reshape(-1, self.columns), corners[:, 1].reshape(-1, self.columns)

    def _reach(self, box: Box, center: Floats) -> Floats:
        """How far each measured coordinate can be from the centre."""
        low, high = self._corners(box)
        return np.maximum(high - center, center - low) + EPS * np.maximum(np.abs(low), np.abs(high))

    def _spread(self, left: Floats, right: Floats) -> float:
        return float(np.sum(left * (abs(self.matrix) @ right))) * (1 + (left.size + len(left) + 8) * EPS)

    def _rounded(self, center: Floats, gamma: float, box: Box) -> Ball:
        """Allow for the rounding of the centre to doubles, and of the set's points too."""
        reach = self._reach(box, center)
        error = 2 * EPS * (np.abs(center) + reach) + 1e-150
        if self.diagonal:
            radius = math.sqrt(gamma) + math.sqrt(self._spread(error, error))
        else:
            # Without the triangle inequality, which needs M to be semidefinite to the last digit.
            shift = self._spread(error, reach) + self._spread(reach, error) + self._spread(error, error)
            radius = math.sqrt(gamma + shift + len(center) * EPS * self._spread(reach, reach))
        return Ball(center, radius * (1 + (center.size + 4) * EPS))


def around_corners(low: Floats, high: Floats) -> Ball:
    """The round ball about a box whose corners have been rounded to doubles."""
    if not np.isfinite(high - low).all():
        return Ball(np.zeros(len(low)), math.inf)
    reach = (high - low) / 2 + 4 * EPS * np.maximum(np.abs(low), np.abs(high))
    return Ball(low / 2 + high / 2, math.hypot(*reach) * (1 + 4 * EPS))


def read_shape(given: Any, names: tuple[str, ...], columns: int) -> Shape:
    """None for a ball; a matrix; its diagonal; or the variables, or their names, of a round cylinder."""
    size = len(names)
    if given is None:
        given = np.ones(size)
    if not sparse.issparse(given):
        try:
            items = np.atleast_1d(np.array(given, dtype=object))
            if any(isinstance(item, str | Polynomial) for item in items.flat):
                items = _indicator([str(item) for item in items.flat], names, columns)
            given = items.astype(float)
        except (TypeError, ValueError) as error:
            raise InputError(f"cannot read the shape: {error}") from None
        if given.shape == (size,):
            given = sparse.diags_array(given)
    if given.shape != (size, size):
        raise InputError(f"the shape must be {size} × {size}, not {' × '.join(map(str, given.shape))}")
    matrix = sparse.csr_array(given, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not matrix.nnz or not np.all(np.abs(matrix.data) <= limits.NUMBER):
        raise InputError(f"the shape must be finite, within {limits.NUMBER:g}, and not all zero")
    _require_semidefinite(matrix)
    return Shape(matrix.tocoo(), columns)


def _indicator(chosen: list[str], names: tuple[str, ...], columns: int) -> Floats:
    for name in sorted(set(chosen) - set(names)):
        if columns > 1 and (row := name.rpartition("_")[0]) in names:
            raise InputError(
                f"{name} is one entry of a matrix, and a QuadraticProblem's shape takes whole rows: "
                f"give {row!r}, or state it with snl.Problem"
            )
        raise InputError(f"{name} is not a variable: {did_you_mean(name, names)}")
    return np.isin(names, chosen).astype(float)


def _require_semidefinite(matrix: sparse.csr_array) -> None:
    """Without row exchanges, elimination has positive pivots exactly if the matrix is positive definite."""
    diagonal = matrix.diagonal()
    unit = sparse.diags_array(np.maximum(np.abs(diagonal), 1e-6 * abs(matrix).max()) ** -0.5)
    balanced = unit @ matrix @ unit
    if abs(balanced - balanced.T).max() > ROUNDING:
        raise InputError("the shape must be symmetric")
    lifted = sparse.csc_array(balanced + ROUNDING * sparse.eye_array(len(diagonal)))
    try:
        factors = linalg.splu(lifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        definite = np.array_equal(factors.perm_r, factors.perm_c) and factors.U.diagonal().min() > 0
    except RuntimeError:
        definite = False
    if not definite or diagonal.min() < 0:
        raise InputError("the shape must be positive semidefinite, but it has a negative eigenvalue")
