"""Proof that a feasible point lies at or next to a computed one, and so an upper bound on the optimum."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from snl.numerics.arrays import EPS, Floats
from snl.polynomial.elimination import Elimination, independent_columns
from snl.polynomial.model import Infeasible, Model
from snl.polynomial.terms import ONE, ZERO, Terms, degree, evaluate, gradient, scaled, shifted, support

# An inequality counts as active where its value, relative to its terms, is below each of these in turn.
ACTIVE = (1e-7, 1e-12, 0.0)
# How far inside an active inequality Newton's method aims, relative to its terms.
INSIDE = Fraction(1, 10**20)
# The existence test is dense.
LARGEST_JACOBIAN = 8_000_000

Point = list[Fraction]


@dataclass(frozen=True)
class Verified:
    """A feasible point exists within rounding of `point`, and its objective is at most `value`."""

    point: Point
    value: Fraction


def verify(model: Model, point: Point) -> Verified | None:
    """The best of a few attempts, each with its own guess at the active constraints."""
    assert model.objective is not None
    x = [float(value) for value in point]
    inequalities = [form.terms for form in model.inequalities]
    closeness = sorted((relative(terms, x), index) for index, terms in enumerate(inequalities))
    found: list[Verified] = []
    for count in sorted({sum(value <= limit for value, _ in closeness) for limit in ACTIVE}):
        active = [inequalities[index] for _, index in closeness[:count]]
        with contextlib.suppress(Infeasible, np.linalg.LinAlgError, OverflowError):
            found += _attempts(model, point, active)
    return min(found, key=lambda verified: verified.value, default=None)


def size_at(terms: Terms, x: list[float]) -> float:
    """The sum of the sizes of the terms near x."""
    return sum(abs(float(c)) * math.prod(max(abs(x[i]), 1) for i in m) for m, c in terms.items()) or 1.0


def relative(terms: Terms, x: list[float]) -> float:
    return sum(float(c) * math.prod(x[i] for i in m) for m, c in terms.items()) / size_at(terms, x)


def _attempts(model: Model, point: Point, active: list[Terms]) -> Iterator[Verified]:
    """Solve the linear active constraints exactly; meet the others at simple fractions or by Newton."""
    assert model.objective is not None
    elimination = Elimination([ONE] * model.size, model.size if model.size <= 150 else 2)
    required = [shifted(i, Fraction(round(point[i]))) for i in model.integers]
    required += [shifted(min(factors, key=lambda i: abs(point[i])), ZERO) for factors in model.complementary]
    equalities = elimination.solve_all(required + [form.terms for form in model.equalities])
    curved = []
    for terms in active:
        with contextlib.suppress(Infeasible):
            if not elimination.solve(terms):
                curved.append(terms)
    equalities = elimination.solve_all(equalities)
    curved = [terms for terms in map(elimination.apply, curved) if degree(terms)]
    objective = elimination.apply(model.objective.terms)
    inequalities = [elimination.apply(form.terms) for form in model.inequalities]
    matrices = [[list(map(elimination.apply, row)) for row in cone.matrix()] for cone in model.cones]

    simple = [value.limit_denominator(1000) for value in point]
    candidates = [_newton(equalities, curved, point)]
    if all(10_000 * abs(a - b) <= max(ONE, abs(b)) for a, b in zip(simple, point, strict=True)):
        candidates.append(simple)
    if simple != point and max(value.denominator for value in point) <= 10**12:
        candidates.append(point)
    for u in candidates:
        radius = _existence(equalities, u)
        if (
            radius is not None
            and all(evaluate(terms, u) >= _variation(terms, u, radius) for terms in inequalities)
            and all(_stays_semidefinite(matrix, u, radius) for matrix in matrices)
        ):
            full = [
                evaluate(elimination.images[i], u) if i in elimination.images else v for i, v in enumerate(u)
            ]
            yield Verified(full, evaluate(objective, u) + _variation(objective, u, radius))


def _jacobian(partials: list[dict[int, Terms]], variables: list[int], u: Point) -> Floats:
    places = {variable: place for place, variable in enumerate(variables)}
    jacobian = np.zeros((len(partials), len(variables)))
    for index, row in enumerate(partials):
        for variable, terms in row.items():
            jacobian[index, places[variable]] = evaluate(terms, u)
    return jacobian


def _newton(equalities: list[Terms], active: list[Terms], point: Point) -> Point:
    """Least-norm steps on exact residuals, which go on well past double precision."""
    x, u = [float(value) for value in point], list(point)
    system = [scaled(terms, 1 / Fraction(size_at(terms, x))) for terms in equalities + active]
    variables = sorted(set().union(*map(support, system)))
    if not 0 < len(system) * len(variables) <= LARGEST_JACOBIAN:
        return u
    targets = [ZERO] * len(equalities) + [INSIDE] * len(active)
    inverse = np.linalg.pinv(_jacobian(list(map(gradient, system)), variables, u), 1e-11)
    for _ in range(6):
        residual = np.array([float(evaluate(terms, u) - t) for terms, t in zip(system, targets, strict=True)])
        if not 1e-32 < np.abs(residual).max() < 1e-3:
            break
        for variable, step in zip(variables, inverse @ residual, strict=True):
            u[variable] -= Fraction(step)
    return u


def _variation(terms: Terms, u: Point, radius: Fraction) -> Fraction:
    """The most that the polynomial changes when each variable moves by up to `radius`."""
    if not radius:
        return ZERO
    changes = (
        abs(value) * len(m) * (max(abs(u[i]) for i in m) + radius) ** (len(m) - 1)
        for m, value in terms.items()
        if m
    )
    return radius * sum(changes, ZERO)


def _existence(equalities: list[Terms], u: Point) -> Fraction | None:
    """A distance, in the maximum norm, within which the equalities have a solution (Krawczyk's test).

    With all but a square set of variables held, v ↦ v − C h(v) maps a cube around u into itself if
    |C h(u)| is at most half its radius and ‖I − C h′‖ ≤ ½ on it. By Brouwer it has a fixed point.
    """
    residual = [abs(evaluate(terms, u)) for terms in equalities]
    if not any(residual):
        return ZERO
    variables = sorted(set().union(*map(support, equalities)))
    if len(equalities) * len(variables) > LARGEST_JACOBIAN:
        return None
    partials = list(map(gradient, equalities))
    jacobian = _jacobian(partials, variables, u)
    pivots = independent_columns(jacobian / (np.abs(jacobian).max(axis=1, keepdims=True) + 1e-300))
    if len(pivots) < len(equalities):
        return None
    square = jacobian[:, pivots]
    inverse = np.linalg.inv(square)
    step = (np.abs(inverse) @ np.array(residual, dtype=float)).max()
    if not step < 1e-18 * max(ONE, *(abs(u[i]) for i in variables)):
        return None
    radius = Fraction(4 * step + 1e-100)
    drift = np.array([float(sum(_variation(terms, u, radius) for terms in row.values())) for row in partials])
    drift += (len(square) + 4) * EPS * np.abs(square).sum(axis=1)
    contraction = np.abs(np.eye(len(square)) - inverse @ square).sum(axis=1) + np.abs(inverse) @ drift
    return radius if contraction.max() < 0.4 else None


def _stays_semidefinite(matrix: list[list[Terms]], u: Point, radius: Fraction) -> bool:
    """Symmetric elimination in fractions, after taking off what the entries may vary (Gershgorin)."""
    rows = [[evaluate(entry, u) for entry in row] for row in matrix]
    for i, entries in enumerate(matrix):
        rows[i][i] -= sum(_variation(entry, u, radius) for entry in entries)
    while rows:
        (pivot, *first), *rest = rows
        if pivot < 0 or (not pivot and any(first)):
            return False
        rows = [[a - row[0] * b / (pivot or 1) for a, b in zip(row[1:], first, strict=True)] for row in rest]
    return True
