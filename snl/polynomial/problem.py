"""Polynomial and quadratic problems, as users state them."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse

from snl.conic.sets import triangle
from snl.errors import InputError
from snl.polynomial import limits
from snl.polynomial.expressions import Constraint, Polynomial, Symbol, exact
from snl.polynomial.model import Cone, Form, Model, is_matrix_quadratic
from snl.polynomial.terms import ONE, Terms, scaled, shifted, support


class Problem:
    """A polynomial problem, or with no objective a plain semialgebraic set.

    Polynomials are made from `snl.variables`, or are SymPy's. `variables` sets the order of the coordinates;
    by default it is the order of creation, and for SymPy's symbols that of their names.
    """

    def __init__(
        self, *, minimize: Any = None, maximize: Any = None, subject_to: Any = (), variables: Any = None
    ) -> None:
        if minimize is not None and maximize is not None:
            raise InputError("give minimize or maximize, not both")
        reader = _Reader()
        sign, goal = (1, minimize) if maximize is None else (-1, maximize)
        objective = None if goal is None else (reader.polynomial(goal) * sign).form
        constraints = [reader.constraint(item) for item in _flattened(subject_to)]
        forms = [objective or Form({}), *(form for _, entries in constraints for form in entries)]
        used = set().union(*(form.variables for form in forms))
        symbols = reader.ordered(used) if variables is None else reader.listed(variables, used)
        self._model = _model(symbols, objective, sign, constraints)

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the coordinates, in the order that a shape's rows follow."""
        return self._model.names

    def __repr__(self) -> str:
        model = self._model
        count = len(model.equalities) + len(model.inequalities) + len(model.cones)
        return f"<{type(self).__name__}: {model.size} variables, {count} constraints and bounds>"


class QuadraticProblem(Problem):
    """The problem (34) in an m × ℓ `matrix` of variables, to be relaxed by (35). Shapes are m × m.

    Each function must have the form (33): linear in the entries and in the inner products of rows.
    """

    def __init__(
        self, matrix: Any, *, minimize: Any = None, maximize: Any = None, subject_to: Any = ()
    ) -> None:
        entries = _as_matrix(matrix)
        super().__init__(minimize=minimize, maximize=maximize, subject_to=subject_to, variables=entries)
        model, columns = self._model, entries.shape[1]
        if not all(is_matrix_quadratic(terms, columns) for terms in model.polynomials()):
            raise InputError(
                "a quadratic problem's functions must be linear in the matrix and in the inner products "
                "of its rows; state other polynomials with snl.Problem"
            )
        names = model.names[::columns]
        if np.ndim(matrix) == 2:
            names = tuple(name.removesuffix("_1") for name in names)
        self._model = replace(
            model, names=names, columns=columns, quadratic=True, matrix=np.ndim(matrix) == 2
        )


def quadratic(matrix: Any, Q: Any = None, A: Any = None, G: Any = 0) -> Polynomial:
    """The function (33) of an m × ℓ matrix X: Trace G + 2 Trace AᵀX + Trace Q X Xᵀ. G may be a number."""
    x = _as_matrix(matrix)
    total = Polynomial.of(sum(map(exact, np.diagonal(G) if np.ndim(G) == 2 else np.ravel(G))))
    for name, given, shape in (("Q", Q, (len(x), len(x))), ("A", A, x.shape)):
        if given is None:
            continue
        values = given if sparse.issparse(given) else np.asarray(given, dtype=float)
        entries = sparse.coo_array(values.reshape(-1, 1) if values.ndim < 2 else values)
        if entries.shape != shape:
            raise InputError(f"{name} must be {shape[0]} × {shape[1]}")
        for i, j, value in zip(*entries.coords, entries.data, strict=True):
            total += (x[i] @ x[j] if name == "Q" else 2 * x[i, j]) * exact(value)
    return total


def _as_matrix(matrix: Any) -> Any:
    entries = np.array(matrix, dtype=object)
    if entries.ndim not in (1, 2) or not entries.size:
        raise InputError("expected a matrix of variables, as from snl.variables('x', (rows, columns))")
    return entries.reshape(len(entries), -1)


def _flattened(items: Any) -> Iterator[Any]:
    if isinstance(items, Iterable) and not isinstance(items, str):
        for item in items:
            yield from _flattened(item)
    else:
        yield items


class _Reader:
    """Reads snl's and SymPy's expressions alike, without importing SymPy."""

    def __init__(self) -> None:
        self.foreign: dict[Any, Symbol] = {}

    def polynomial(self, value: Any, depth: int = 0) -> Polynomial:
        if not hasattr(value, "free_symbols"):
            return Polynomial.of(value)
        if depth > limits.NESTING:
            raise InputError(f"an expression is nested past the limit of {limits.NESTING}")
        if getattr(value, "is_Poly", False):
            value = value.as_expr()
        if getattr(value, "is_Symbol", False) or getattr(value, "is_Indexed", False):
            if value not in self.foreign:
                self.foreign[value] = Symbol.named(str(value))
            return Polynomial.of(self.foreign[value])
        if getattr(value, "is_Rational", False):
            return Polynomial.of(Fraction(value.p, value.q))
        if getattr(value, "is_number", False) and value.is_real:
            return Polynomial.of(float(value))
        if not any(getattr(value, kind, False) for kind in ("is_Add", "is_Mul", "is_Pow")):
            raise InputError(f"{value!s:.60} is not polynomial")
        first, *others = (self.polynomial(part, depth + 1) for part in value.args)
        if value.is_Pow:
            return first ** others[0]
        return sum(others, first) if value.is_Add else math.prod(others, start=first)

    def constraint(self, item: Any) -> tuple[str, list[Form]]:
        if isinstance(item, Constraint):
            return item.kind, [self.polynomial(entry).form for entry in item.entries]
        relation = getattr(item, "rel_op", None)
        if relation not in ("==", "<=", ">="):
            raise InputError(
                f"{item!s:.60} is not a constraint: compare polynomials with <=, >= or == (Eq in SymPy)"
            )
        difference = (self.polynomial(item.lhs) - self.polynomial(item.rhs)) * (-1 if relation == "<=" else 1)
        return "zero" if relation == "==" else "nonnegative", [difference.form]

    def ordered(self, used: set[Any]) -> list[Symbol]:
        def natural(symbol: Symbol) -> list[str]:
            return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", symbol.name)]

        foreign = set(self.foreign.values())
        return sorted(used - foreign) + sorted(foreign, key=natural)

    def listed(self, variables: Any, used: set[Any]) -> list[Symbol]:
        symbols: list[Any] = []
        for item in _flattened(variables):
            terms = self.polynomial(item).form.terms
            if [(len(monomial), value) for monomial, value in terms.items()] != [(1, ONE)]:
                raise InputError(f"{item!s:.60} is not a variable")
            symbols += support(terms)
        if missing := used - set(symbols):
            raise InputError(f"{min(missing).name} is used, but is not among the problem's variables")
        return symbols


def _model(
    symbols: list[Symbol], objective: Form | None, sign: int, constraints: list[tuple[str, list[Form]]]
) -> Model:
    if not symbols:
        raise InputError("the problem has no variables")
    name, count = Counter(symbol.name for symbol in symbols).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} of the problem's variables are named {name}")
    places: dict[int, int] = {symbol: place for place, symbol in enumerate(symbols)}

    def renumber(terms: Terms) -> Terms:
        return {tuple(sorted(places[v] for v in monomial)): value for monomial, value in terms.items()}

    def numbered(form: Form) -> Form:
        return Form(renumber(form.rest), tuple((weight, renumber(base)) for weight, base in form.squares))

    equalities, inequalities, cones = [], [], []
    for kind, stated in constraints:
        forms = [numbered(form) for form in stated]
        if kind == "zero":
            equalities += forms
        elif kind == "nonnegative":
            inequalities += forms
        elif kind == "second_order":
            cones.append(Cone("second_order", len(forms), tuple(form.terms for form in forms)))
        else:
            cones.append(_semidefinite([form.terms for form in forms]))
    for place, symbol in enumerate(symbols):
        for bound, side in ((symbol.lower, ONE), (symbol.upper, -ONE)):
            if bound is not None:
                inequalities.append(Form(scaled(shifted(place, bound), side)))
    model = Model(
        names=tuple(symbol.name for symbol in symbols),
        objective=objective and numbered(objective),
        sign=sign,
        equalities=tuple(equalities),
        inequalities=tuple(inequalities),
        cones=tuple(cones),
        integers=frozenset(place for place, symbol in enumerate(symbols) if symbol.integer),
        start=tuple(symbol.start for symbol in symbols),
    )
    largest = int(limits.NUMBER)
    if any(abs(value) > largest for terms in model.polynomials() for value in terms.values()):
        raise InputError(f"a coefficient or bound is past the limit of {limits.NUMBER:g}")
    return model


def _semidefinite(entries: list[Terms]) -> Cone:
    order = math.isqrt(len(entries))
    pairs = list(zip(*triangle(order)[:2], strict=True))
    if any(entries[i * order + j] != entries[j * order + i] for i, j in pairs):
        raise InputError("a semidefinite constraint needs a symmetric matrix")
    return Cone("semidefinite", order, tuple(entries[i * order + j] for i, j in pairs))
