"""A problem as the solving code sees it: numbered variables and exact polynomials."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Literal

from snl.conic.sets import triangle
from snl.polynomial.terms import ONE, Terms, accumulate, degree, multiply, support


class Infeasible(Exception):
    """Proof that no point meets the constraints, the level and the box at hand."""


@dataclass(frozen=True)
class Form:
    """The polynomial `rest` + Σ weight·base². Squares are kept as written, since a level bounds each."""

    rest: Terms
    squares: tuple[tuple[Fraction, Terms], ...] = ()

    @cached_property
    def terms(self) -> Terms:
        total = dict(self.rest)
        for weight, base in self.squares:
            accumulate(total, multiply(base, base), weight)
        return total

    @property
    def variables(self) -> set[int]:
        return support(self.rest).union(*(support(base) for _, base in self.squares))


@dataclass(frozen=True)
class Cone:
    """Entries (t, v) with |v| ≤ t, or the upper triangle by columns of a semidefinite matrix."""

    kind: Literal["second_order", "semidefinite"]
    order: int
    entries: tuple[Terms, ...]

    def matrix(self) -> list[list[Terms]]:
        """A matrix that is semidefinite exactly where the constraint holds."""
        matrix: list[list[Terms]] = [[{} for _ in range(self.order)] for _ in range(self.order)]
        if self.kind == "semidefinite":
            for i, j, entry in zip(*triangle(self.order)[:2], self.entries, strict=True):
                matrix[i][j] = matrix[j][i] = entry
        else:
            for i, entry in enumerate(self.entries):
                matrix[0][i] = matrix[i][0] = entry
                matrix[i][i] = self.entries[0]
        return matrix

    def consequences(self) -> Iterator[Form]:
        """Polynomials that the constraint keeps nonnegative: minors of orders one and two, or t² − |v|²."""
        if self.kind == "second_order":
            yield Form(self.entries[0])
            yield Form({}, ((ONE, self.entries[0]), *((-ONE, entry) for entry in self.entries[1:])))
            return
        matrix = self.matrix()
        for i, row in enumerate(matrix):
            yield Form(row[i])
            for j in range(i):
                if row[j]:
                    yield Form(multiply(row[i], matrix[j][j]), ((-ONE, row[j]),))


@dataclass(frozen=True)
class Model:
    """Minimise `objective`, if any, where equalities are 0, inequalities are ≥ 0 and `integers` are whole.

    The user's objective is `sign` times this one. In a quadratic problem (34), `columns` is ℓ and X[i, k] is
    variable i·ℓ + k; otherwise it is 1. There is a name for each row. Results are 2-D arrays if `matrix`.
    """

    names: tuple[str, ...]
    objective: Form | None
    sign: int
    equalities: tuple[Form, ...]
    inequalities: tuple[Form, ...]
    cones: tuple[Cone, ...]
    integers: frozenset[int]
    start: tuple[float, ...]
    columns: int = 1
    quadratic: bool = False
    matrix: bool = False

    @property
    def size(self) -> int:
        return len(self.names) * self.columns

    @cached_property
    def consequences(self) -> tuple[Form, ...]:
        return tuple(form for cone in self.cones for form in cone.consequences())

    @cached_property
    def complementary(self) -> list[list[int]]:
        """The factors of each monomial that must be zero."""
        return [
            sorted(support(form.terms))
            for form in self.equalities
            if len(form.terms) == 1 and any(form.terms)
        ]

    def polynomials(self) -> Iterator[Terms]:
        forms = (self.objective or Form({}), *self.equalities, *self.inequalities)
        yield from (form.terms for form in forms)
        yield from (entry for cone in self.cones for entry in cone.entries)

    @cached_property
    def least_order(self) -> int:
        """The paper's ω_max."""
        return max(1, (max(map(degree, self.polynomials())) + 1) // 2)


def is_matrix_quadratic(terms: Terms, columns: int) -> bool:
    """Whether the polynomial has the form (33): its quadratic part is a sum of inner products of rows."""
    for monomial, coefficient in terms.items():
        if len(monomial) > 2:
            return False
        if len(monomial) == 2:
            i, j = (variable - monomial[0] % columns for variable in monomial)
            if j % columns or any(terms.get((i + k, j + k)) != coefficient for k in range(columns)):
                return False
    return True
