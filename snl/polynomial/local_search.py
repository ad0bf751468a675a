"""Local refinement: from a starting point to a nearby minimum. Nothing here is proven."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction

import numpy as np
from scipy import optimize, sparse
from scipy.sparse import linalg

from snl.numerics.arrays import Floats
from snl.parallel.deadline import in_time
from snl.polynomial.assembly import Row, rounded
from snl.polynomial.elimination import independent_columns
from snl.polynomial.model import Infeasible, Model
from snl.polynomial.presolve import Presolved, Scaling, ends, presolve, short_scaling
from snl.polynomial.propagation import Box
from snl.polynomial.terms import Terms, degree, evaluate, gradient, magnitude

# SLSQP is dense. Past this many variables an augmented Lagrangian takes its place.
DENSE = 100
# A search that moves this many times its scale has run away.
FAR = 1e7
# The violation of a scaled constraint that a point may have and still be worth verifying.
FEASIBLE = 1e-7
# An integer is tried this far to either side of its start.
REACH = 6


def refine(model: Model, box: Box, start: Floats, margin: float = 0.0) -> tuple[list[Fraction] | None, int]:
    """A nearly feasible local minimum in the box, with inequalities kept at `margin`, or None; and the
    number of times that the objective was evaluated.
    """
    try:
        box = _fix_discrete(model, box.copy(), start)
        scalings = [_scaling(*ends(box.ranges[i]), Fraction(start[i])) for i in range(model.size)]
        reduced = presolve(model, box, scalings)
    except Infeasible:
        return None, 0
    u: Floats = np.zeros(0)
    evaluations = 0
    if reduced.size:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            program = _SmoothProblem(reduced, margin)
            u, evaluations = program.solve(), program.evaluations
            if not (np.abs(u).max() < FAR / 2 and program.violation(u) <= FEASIBLE):
                return None, evaluations
    point = [Fraction(value) for value in u]
    return [evaluate(image or {}, point) for image in reduced.chart], evaluations


def _clipped(low: Fraction | None, high: Fraction | None, value: Fraction) -> Fraction:
    value = value if low is None else max(value, low)
    return value if high is None else min(value, high)


def _scaling(low: Fraction | None, high: Fraction | None, start: Fraction) -> Scaling:
    """Centred on the start, and no wider than the box."""
    start = _clipped(low, high, start)
    radius = max(abs(start), Fraction(1))
    return short_scaling(start, radius if low is None or high is None else min(radius, high - low))


def _fix_discrete(model: Model, box: Box, start: Floats) -> Box:
    """Make the discrete choices that the start suggests: integers, and a zero factor of each zero product.

    The clearest go first, and each is propagated before the next.
    """
    choices = [(abs(start[i] - round(start[i])), [i], True) for i in sorted(model.integers)]
    for factors in model.complementary:
        ranked = sorted(factors, key=lambda i: abs(start[i]))
        choices.append((abs(start[ranked[0]]) / (abs(start[ranked[-1]]) + 1e-300), ranked, False))
    for _, variables, whole in sorted(choices):
        options = _nearest(box, variables[0], start) if whole else [(i, 0) for i in variables]
        if not any(box.ranges[i][0] == value == box.ranges[i][1] for i, value in options):
            box = _first_possible(box, options)
    return box


def _nearest(box: Box, variable: int, start: Floats) -> list[tuple[int, int]]:
    """Whole values in the box, from the nearest to the start outwards."""
    aim = _clipped(*ends(box.ranges[variable]), Fraction(start[variable]))
    values = range(round(aim) - REACH, round(aim) + REACH + 1)
    return [(variable, value) for value in sorted(values, key=lambda value: abs(value - aim))]


def _first_possible(box: Box, options: list[tuple[int, int]]) -> Box:
    for variable, value in options:
        if box.ranges[variable][0] <= value <= box.ranges[variable][1]:
            small = box.size <= DENSE
            trial = box.copy() if small else box
            with suppress(Infeasible):
                trial.limit(variable, value, value)
                if small:
                    trial.propagate()
                return trial
    raise Infeasible


class _FloatPolynomials:
    """Polynomials in floating point, evaluated together."""

    def __init__(self, rows: Sequence[Row], size: int) -> None:
        self.count = len(rows)
        width = max(map(degree, rows), default=0)
        padded = [monomial + (size,) * (width - len(monomial)) for row in rows for monomial in row]
        self.factors = np.array(padded, dtype=np.intp).reshape(len(padded), width)
        self.coefficients = np.array([value for row in rows for value in row.values()])
        self.rows = np.repeat(np.arange(len(rows)), np.array([len(row) for row in rows], dtype=np.intp))

    def values(self, u: Floats) -> Floats:
        terms = self.coefficients * np.append(u, 1)[self.factors].prod(axis=1)
        return np.bincount(self.rows, terms, self.count).astype(float)

    def _partials(self, u: Floats) -> Floats:
        factors = np.append(u, 1)[self.factors]
        partials = np.empty(factors.shape)
        for k in range(factors.shape[1]):
            partials[:, k] = (
                self.coefficients * factors[:, :k].prod(axis=1) * factors[:, k + 1 :].prod(axis=1)
            )
        return partials

    def gradient(self, u: Floats, weights: Floats) -> Floats:
        """The gradient of Σ weight·polynomial."""
        partials = self._partials(u) * weights[self.rows, None]
        return np.bincount(self.factors.ravel(), partials.ravel(), len(u) + 1)[:-1].astype(float)

    def dense_jacobian(self, u: Floats) -> Floats:
        places, width = self.rows[:, None] * (len(u) + 1) + self.factors, len(u) + 1
        entries = np.bincount(places.ravel(), self._partials(u).ravel(), self.count * width)
        return entries.reshape(self.count, width)[:, :-1].astype(float)

    def jacobian(self, u: Floats) -> sparse.coo_array:
        real = self.factors < len(u)
        places = np.broadcast_to(self.rows[:, None], real.shape)[real], self.factors[real]
        return sparse.coo_array((self._partials(u)[real], places), shape=(self.count, len(u)))


class _SmoothProblem:
    """A reduced problem as a smooth program. A cone's eigenvalues count among its inequalities."""

    def __init__(self, reduced: Presolved, margin: float) -> None:
        self.size, self.margin, self.evaluations = reduced.size, margin, 0
        self.goal: Terms = {monomial: c for monomial, c in (reduced.objective or {}).items() if monomial}
        self.objective = _FloatPolynomials([rounded(self.goal)], self.size)
        self.equalities = _FloatPolynomials([rounded(terms) for terms in reduced.equalities], self.size)
        self.inequalities = _FloatPolynomials([rounded(terms) for terms in reduced.inequalities], self.size)
        self.cones = []
        for cone in reduced.cones:
            entries = [rounded(entry, magnitude(*cone.entries)) for row in cone.matrix() for entry in row]
            self.cones.append((cone.order, _FloatPolynomials(entries, self.size)))
        self.low = np.array([-FAR if low is None else max(float(low), -FAR) for low, _ in reduced.bounds])
        self.high = np.array([FAR if high is None else min(float(high), FAR) for _, high in reduced.bounds])

    def slacks(self, u: Floats) -> Floats:
        spectra = (np.linalg.eigvalsh(cone.values(u).reshape(order, order)) for order, cone in self.cones)
        return np.concatenate([self.inequalities.values(u), *spectra]) - self.margin

    def slopes(self, u: Floats) -> sparse.coo_array:
        blocks = [self.inequalities.jacobian(u)]
        for order, cone in self.cones:
            vectors = np.linalg.eigh(cone.values(u).reshape(order, order))[1].T
            blocks.append(sparse.coo_array([cone.gradient(u, np.outer(v, v).ravel()) for v in vectors]))
        return sparse.vstack(blocks) if self.cones else blocks[0]

    def dense_slopes(self, u: Floats) -> Floats:
        return self.slopes(u).toarray() if self.cones else self.inequalities.dense_jacobian(u)

    def violation(self, u: Floats) -> float:
        return float(np.concatenate([[0], np.abs(self.equalities.values(u)), -self.slacks(u)]).max())

    def value(self, u: Floats) -> tuple[float, Floats]:
        if not in_time():
            raise TimeoutError
        self.evaluations += 1
        return self.objective.values(u)[0], self.objective.gradient(u, np.ones(1))

    def solve(self) -> Floats:
        start = np.clip(np.zeros(self.size), self.low, self.high)
        try:
            if not self.equalities.count + self.inequalities.count + len(self.cones):
                return self._polish(self._lagrangian(start))
            if self.size > DENSE:
                return self._lagrangian(start)
            u = self._slsqp(start)
            return u if self.violation(u) <= FEASIBLE else self._slsqp(self._lagrangian(start, rounds=4))
        except (np.linalg.LinAlgError, ValueError, TimeoutError):  # The first two are overflow on the way.
            return np.full(self.size, np.inf)

    def _slsqp(self, start: Floats) -> Floats:
        # SLSQP refuses dependent equalities. A nudge keeps a singular start from hiding independent ones.
        nudged = start + 1e-3 * np.cos(np.arange(self.size) + 1)
        kept = independent_columns(self.equalities.dense_jacobian(nudged).T)
        constraints = [
            {
                "type": "eq",
                "fun": lambda u: self.equalities.values(u)[kept],
                "jac": lambda u: self.equalities.dense_jacobian(u)[kept],
            },
            {"type": "ineq", "fun": self.slacks, "jac": self.dense_slopes},
        ]
        return optimize.minimize(
            self.value,
            start,
            jac=True,
            method="SLSQP",
            bounds=optimize.Bounds(self.low, self.high),
            constraints=constraints,
            options={"ftol": 1e-15, "maxiter": 100},
        ).x

    def _lagrangian(self, u: Floats, rounds: int = 15) -> Floats:
        """The method of multipliers (Hestenes, Powell, Rockafellar), with L-BFGS-B inside."""
        # The multipliers λ of the equalities, and μ of the inequalities.
        lam: Floats = np.zeros(self.equalities.count)
        mu: Floats = np.zeros(len(self.slacks(u)))
        weight = 10.0

        def updated(u: Floats) -> tuple[Floats, Floats]:
            return lam + weight * self.equalities.values(u), np.maximum(mu - weight * self.slacks(u), 0)

        def merit(u: Floats) -> tuple[float, Floats]:
            (value, slope), (first, second) = self.value(u), updated(u)
            value += float(first @ first + second @ second) / (2 * weight)
            slope += self.equalities.gradient(u, first)
            return value, slope - (
                self.slopes(u).T @ second if self.cones else self.inequalities.gradient(u, second)
            )

        bounds, options = optimize.Bounds(self.low, self.high), {"maxiter": 300, "ftol": 1e-15, "gtol": 1e-12}
        for _ in range(rounds):
            u = optimize.minimize(merit, u, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
            before = np.concatenate([lam, mu])
            lam, mu = updated(u)
            if np.abs(np.concatenate([lam, mu]) - before).max(initial=0) <= 1e-11 * weight:
                break
            weight = min(3 * weight, 1e6)
        return u

    def _polish(self, u: Floats) -> Floats:
        """Newton's method on the gradient, which gains the digits that comparing values cannot."""
        partials, size = gradient(self.goal), magnitude(self.goal)
        slopes = _FloatPolynomials([rounded(partials.get(j, {}), size) for j in range(self.size)], self.size)
        free = np.flatnonzero((self.low < u) & (u < self.high))
        for _ in range(20 if len(free) else 0):
            slope = slopes.values(u)[free]
            hessian = slopes.jacobian(u).tocsc()[free][:, free] + 1e-14 * sparse.eye_array(len(free))
            moved = u.copy()
            moved[free] -= linalg.spsolve(hessian.tocsc(), slope)
            moved = np.clip(moved, self.low, self.high)
            flatter = np.linalg.norm(slopes.values(moved)[free]) < np.linalg.norm(slope)
            if not (flatter and self.value(moved)[0] <= self.value(u)[0] + 1e-12 * self.size):
                break
            u = moved
        return u
