"""Exact sparse polynomials, as dictionaries from monomials to fractions."""

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

# A monomial lists its variables in order, each as often as its power: x0²·x3 is (0, 0, 3).
Monomial = tuple[int, ...]
# No coefficient is zero.
Terms = dict[Monomial, Fraction]

ZERO, ONE = Fraction(0), Fraction(1)


def constant(value: Fraction) -> Terms:
    return {(): value} if value else {}


def shifted(variable: int, value: Fraction) -> Terms:
    """x − value."""
    return {(variable,): ONE} | constant(-value)


def degree(terms: Iterable[Monomial]) -> int:
    return max(map(len, terms), default=0)


def support(terms: Iterable[Monomial]) -> set[int]:
    return {variable for monomial in terms for variable in monomial}


def times(left: Monomial, right: Monomial) -> Monomial:
    return tuple(sorted(left + right))


def accumulate(total: Terms, terms: Terms, factor: Fraction = ONE) -> Terms:
    """Add factor·terms to `total` in place, and return it."""
    plain = factor == 1
    for monomial, coefficient in terms.items():
        value = coefficient if plain else coefficient * factor
        if monomial in total:
            value += total[monomial]
        if value:
            total[monomial] = value
        else:
            total.pop(monomial, None)
    return total


def scaled(terms: Terms, factor: Fraction) -> Terms:
    return accumulate({}, terms, factor)


def multiply(left: Terms, right: Terms) -> Terms:
    total: Terms = {}
    for first, a in left.items():
        for second, b in right.items():
            monomial = times(first, second)
            total[monomial] = total[monomial] + a * b if monomial in total else a * b
    return {monomial: value for monomial, value in total.items() if value}


def substitute(terms: Terms, images: Mapping[int, Terms]) -> Terms:
    """Put polynomials in the place of variables. Those without an image stay."""
    products: dict[Monomial, Terms] = {(): {(): ONE}}

    def product(monomial: Monomial) -> Terms:
        if monomial not in products:
            last = images.get(monomial[-1], {monomial[-1:]: ONE})
            products[monomial] = multiply(product(monomial[:-1]), last) if len(monomial) > 1 else last
        return products[monomial]

    total: Terms = {}
    for monomial, coefficient in terms.items():
        accumulate(total, product(monomial), coefficient)
    return total


def evaluate(terms: Terms, point: Mapping[int, Fraction] | Sequence[Fraction]) -> Fraction:
    return sum((math.prod((point[i] for i in monomial), start=c) for monomial, c in terms.items()), ZERO)


def gradient(terms: Terms) -> dict[int, Terms]:
    """The partial derivatives that are not zero."""
    partials: dict[int, Terms] = {}
    for monomial, coefficient in terms.items():
        for variable in set(monomial):
            place = monomial.index(variable)
            rest = monomial[:place] + monomial[place + 1 :]
            partials.setdefault(variable, {})[rest] = coefficient * monomial.count(variable)
    return partials


def magnitude(*polynomials: Terms) -> Fraction:
    """The largest coefficient in size, or 1 if there is none."""
    return max((abs(value) for terms in polynomials for value in terms.values()), default=ONE)


def complete_squares(terms: Terms) -> tuple[list[tuple[Fraction, Terms]], Terms]:
    """A quadratic as Σ weight·(affine)² + rest, by Lagrange's reduction. The rest has no pure square."""
    rest, squares = dict(terms), []
    while pure := [monomial for monomial in rest if len(monomial) == 2 and monomial[0] == monomial[1]]:
        pivot = max(pure, key=lambda monomial: abs(rest[monomial]))
        weight = rest[pivot]
        base = scaled(gradient({m: c for m, c in rest.items() if pivot[0] in m})[pivot[0]], 1 / (2 * weight))
        squares.append((weight, base))
        accumulate(rest, multiply(base, base), -weight)
    return squares, rest


def float_above(value: Fraction) -> float:
    """The least double that is not below `value`."""
    nearest = float(value)
    return nearest if nearest >= value else math.nextafter(nearest, math.inf)
