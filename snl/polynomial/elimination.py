"""Solving linear equalities exactly, and choosing pivots numerically."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np
from scipy import linalg

from snl.numerics.arrays import Floats, Ints
from snl.polynomial.model import Infeasible
from snl.polynomial.terms import Terms, degree, scaled, substitute, support


class Elimination:
    """Gauss-Jordan elimination in fractions. `images` gives each solved variable in terms of free ones.

    The pivot is the term of the largest weight. Equalities in more than `longest` variables are left alone,
    since solving them would cost sparsity.
    """

    def __init__(self, weights: Sequence[Fraction], longest: int) -> None:
        self.weights, self.longest = weights, longest
        self.images: dict[int, Terms] = {}
        self._users: dict[int, set[int]] = defaultdict(set)

    def apply(self, terms: Terms) -> Terms:
        touched = any(variable in self.images for monomial in terms for variable in monomial)
        return substitute(terms, self.images) if touched else terms

    def solve(self, equality: Terms) -> bool:
        """Whether the equality now holds identically. Raises `Infeasible` if it cannot hold."""
        row = self.apply(equality)
        variables = support(row)
        if not variables:
            if row:
                raise Infeasible
            return True
        if degree(row) > 1 or len(variables) > self.longest:
            return False
        pivot = max(sorted(variables), key=lambda variable: abs(row[variable,]) * self.weights[variable])
        image = scaled({m: value for m, value in row.items() if m != (pivot,)}, -1 / row[pivot,])
        self.images[pivot] = {(pivot,): Fraction(1)}
        for user in self._users.pop(pivot, set()) | {pivot}:
            self.images[user] = substitute(self.images[user], {pivot: image})
            for variable in variables - {pivot}:
                self._users[variable].add(user)
        return True

    def solve_all(self, equalities: Iterable[Terms]) -> list[Terms]:
        """Solve what is linear or becomes so, and return the rest in the free variables."""
        waiting = list(equalities)
        while True:
            solved = len(self.images)
            waiting = [self.apply(equality) for equality in waiting if not self.solve(equality)]
            if solved == len(self.images):
                return waiting


def independent_columns(matrix: Floats, tolerance: float = 1e-9) -> Ints:
    """Columns that span the others, by pivoted QR, which favours long ones."""
    if not matrix.size:
        return np.zeros(0, dtype=np.intp)
    triangular, order = linalg.qr(matrix, mode="r", pivoting=True)
    pivots = np.abs(np.diagonal(triangular))
    return np.sort(order[: np.count_nonzero(pivots > tolerance * pivots[0])])
