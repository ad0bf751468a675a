"""A box around a problem's level set, by interval propagation (the HC4 method of Benhamou and others)."""

import copy
from collections import Counter, defaultdict
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from itertools import accumulate

from snl.parallel.deadline import in_time
from snl.polynomial import intervals as iv
from snl.polynomial.intervals import DOWN, EVERYTHING, INFINITY, NIL, UNIT, UP, Interval
from snl.polynomial.model import Form, Infeasible, Model
from snl.polynomial.terms import ONE, Terms, complete_squares, degree, gradient, support

SWEEPS = 150
# A bound that moves by less than this share of the width does not get its constraints revised again.
PROGRESS = Decimal("0.01")
# Bounds past this count as none, so that everything derived from them fits in doubles.
LARGEST = Decimal("1e30")

# A coefficient, and the variables that it multiplies with their powers.
Piece = tuple[Interval, tuple[tuple[int, int], ...]]


@dataclass(frozen=True)
class _Sum:
    """The pieces add up to a value in `limits`."""

    pieces: list[Piece]
    limits: Interval


@dataclass(frozen=True)
class _Curve:
    """y = p(x). Where p is monotone, the ends of x give the ends of y."""

    x: int
    y: int
    pieces: list[Piece]
    slope: list[Piece]


class Box:
    """Intervals that hold every feasible point whose objective is in `ranges[objective]`.

    The model's variables come first. Then come the objective, and a variable for the base of each square,
    as listed in `bases`; `objective_bases` are those of the objective.
    """

    def __init__(self, model: Model) -> None:
        self.size, self.integers = model.size, model.integers
        self.ranges: list[Interval] = [EVERYTHING] * (model.size + 1)
        self.objective = model.size
        self.bases: list[tuple[int, Terms]] = []
        self._rows: list[_Sum | _Curve] = []
        self._users: dict[int, list[int]] = defaultdict(list)
        if model.objective is not None:
            self._require(Form(model.objective.rest | {(model.size,): -ONE}, model.objective.squares), NIL)
        self.objective_bases = list(self.bases)
        for form in model.equalities:
            self._require(form, NIL)
        for form in model.inequalities + model.consequences:
            self._require(form, INFINITY)
        self._waiting = set(range(len(self._rows)))

    def copy(self) -> "Box":
        other = copy.copy(self)
        other.ranges, other._waiting = list(self.ranges), set(self._waiting)
        return other

    @property
    def unbounded(self) -> list[int]:
        return [variable for variable in range(self.size) if not iv.is_finite(self.ranges[variable])]

    def limit(self, variable: int, low: Fraction | float | None, high: Fraction | float | None) -> None:
        """Take in bounds that were proven elsewhere."""
        below = EVERYTHING[0] if low is None else iv.around(low)[0]
        self._narrow(variable, (below, INFINITY if high is None else iv.around(high)[1]))
        self._waiting.update(self._users[variable])

    def propagate(self) -> None:
        """Raises `Infeasible` if the box vanishes. Sweeps go back and forth, to cross a chain at once."""
        for sweep in range(SWEEPS):
            if not self._waiting or (sweep > 1 and not in_time()):
                return
            for index in range(len(self._rows))[:: -1 if sweep % 2 else 1]:
                if index in self._waiting:
                    self._waiting.discard(index)
                    row = self._rows[index]
                    self._revise_sum(row) if isinstance(row, _Sum) else self._revise_curve(row)
        self._waiting.clear()

    def _require(self, form: Form, high: Decimal) -> None:
        """0 ≤ form ≤ high."""
        terms = dict(form.rest)
        for weight, base in form.squares:
            variable = self._define(base)
            self.bases.append((variable, base))
            terms[variable, variable] = weight
        self._add_sum(self._grouped(terms), high)
        crossed = any(len(set(monomial)) > 1 for monomial in terms)
        if crossed and degree(terms) == 2 and len(support(terms)) <= 30:
            squares, rest = complete_squares(terms)
            if squares:
                self._add_sum(rest | {(self._define(base),) * 2: weight for weight, base in squares}, high)

    def _grouped(self, terms: Terms) -> Terms:
        """The same sum with the powers of each variable in one piece, which intervals bound more tightly."""
        groups: dict[int, Terms] = defaultdict(dict)
        for monomial, value in terms.items():
            if monomial and monomial[0] == monomial[-1]:
                groups[monomial[0]][monomial] = value
        terms = dict(terms)
        for x, group in groups.items():
            if len(group) == 1:
                continue
            for monomial in group:
                del terms[monomial]
            if degree(group) == 2:
                [(weight, base)], rest = complete_squares(group)
                terms[(self._define(base),) * 2] = weight
                terms[()] = terms.get((), 0) + rest[()]
            else:
                y = self._new_variable()
                self._add_sum(group | {(y,): -ONE}, NIL)
                self._add(_Curve(x, y, _pieces(group), _pieces(gradient(group)[x])), {x, y})
                terms[(y,)] = ONE
        return terms

    def _new_variable(self) -> int:
        self.ranges.append(EVERYTHING)
        return len(self.ranges) - 1

    def _define(self, terms: Terms) -> int:
        variable = self._new_variable()
        self._add_sum(self._grouped(terms) | {(variable,): -ONE}, NIL)
        return variable

    def _add_sum(self, terms: Terms, high: Decimal) -> None:
        self._add(_Sum(_pieces(terms), (NIL, high)), support(terms))

    def _add(self, row: _Sum | _Curve, variables: set[int]) -> None:
        for variable in variables:
            self._users[variable].append(len(self._rows))
        self._rows.append(row)

    def _value(self, piece: Piece, without: int = -1) -> Interval:
        value = piece[0]
        for variable, exponent in piece[1]:
            if variable != without:
                value = iv.multiply(value, iv.power(self.ranges[variable], exponent))
        return value

    def _revise_sum(self, row: _Sum) -> None:
        values = [self._value(piece) for piece in row.pieces]
        after = list(accumulate(reversed(values), iv.add, initial=(NIL, NIL)))
        total, room = after.pop(), row.limits
        if total[0] > room[1] or total[1] < room[0]:
            raise Infeasible
        for piece, value in zip(row.pieces, values, strict=True):
            allowed = iv.subtract(room, after.pop())
            room = iv.subtract(room, value)
            if allowed[0] > value[0] or allowed[1] < value[1]:
                for variable, exponent in piece[1]:
                    quotient = iv.divide(allowed, self._value(piece, variable))
                    self._narrow(variable, iv.root(quotient, exponent, self.ranges[variable]))

    def _revise_curve(self, row: _Curve) -> None:
        if not iv.is_finite(self.ranges[row.x]):
            self._bound_roots(row)
        x = self.ranges[row.x]
        slope = _at(row.slope, x)
        if not iv.is_finite(x) or slope[0] <= 0 <= slope[1]:
            return
        ends = [_at(row.pieces, (end, end)) for end in x]
        self._narrow(row.y, (min(ends[0][0], ends[1][0]), max(ends[0][1], ends[1][1])))
        # Interval Newton steps, from the middle and from each end.
        for point in (max(DOWN.divide(DOWN.add(*x), 2), x[0]), *x):
            step = iv.divide(iv.subtract(self.ranges[row.y], _at(row.pieces, (point, point))), slope)
            self._narrow(row.x, iv.add((point, point), step))

    def _bound_roots(self, row: _Curve) -> None:
        """Cauchy's bound: once |x| > 1 + (|y| + Σ |lower coefficients|) / |leading one|, p(x) is past y."""
        *lower, (leading, ((_, power),)) = sorted(row.pieces, key=lambda piece: piece[1])
        for side in (1, -1):
            rises = (leading[1] > 0) == (side**power > 0)
            sizes = [max(map(Decimal.copy_abs, value)) for value, _ in lower]
            total = reduce(UP.add, sizes, self.ranges[row.y][rises].copy_abs())
            reach = UP.add(UP.divide(total, min(map(Decimal.copy_abs, leading))), UNIT)
            self._narrow(row.x, (EVERYTHING[0], reach) if side > 0 else (reach.copy_negate(), INFINITY))

    def _narrow(self, variable: int, found: Interval) -> None:
        old = low, high = self.ranges[variable]
        huge = LARGEST if variable < self.size else INFINITY
        if found[0] > low and found[0].copy_abs() < huge:
            low = UP.to_integral_value(found[0]) if variable in self.integers else found[0]
        if found[1] < high and found[1].copy_abs() < huge:
            high = DOWN.to_integral_value(found[1]) if variable in self.integers else found[1]
        if low > high:
            raise Infeasible
        if (low, high) != old:
            self.ranges[variable] = low, high
            if _matters(old, (low, high)):
                self._waiting.update(self._users[variable])


def _matters(old: Interval, new: Interval) -> bool:
    """Whether an interval shrank enough that its constraints are worth revising again."""
    if new[0] == new[1] or old[0] <= 0 < new[0] or new[1] < 0 <= old[1]:
        return True
    size = iv.width(old) if iv.is_finite(old) else max(min(end.copy_abs() for end in old), UNIT)
    moved = max(UP.subtract(a, b).copy_abs() for a, b in zip(old, new, strict=True) if a != b)
    return moved >= UP.multiply(size, PROGRESS) and size > Decimal("1e-20")


def _pieces(terms: Terms) -> list[Piece]:
    return [(iv.around(value), tuple(Counter(monomial).items())) for monomial, value in terms.items()]


def _at(pieces: list[Piece], x: Interval) -> Interval:
    """A polynomial in one variable, over an interval."""
    total = NIL, NIL
    for value, powers in pieces:
        total = iv.add(total, iv.multiply(value, iv.power(x, powers[0][1])) if powers else value)
    return total
