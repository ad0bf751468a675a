"""Repeated factors of a polynomial. They are guessed, and then checked by exact division."""

import math
from fractions import Fraction

from snl.polynomial.terms import (
    ONE,
    Monomial,
    Terms,
    accumulate,
    constant,
    degree,
    gradient,
    multiply,
    scaled,
    substitute,
    support,
)

# The integers of the heuristic have a digit for each monomial that the degrees allow.
MOST_DIGITS = 2000


def repeated_factors(terms: Terms) -> Terms | None:
    """The product of the factors that divide the polynomial more than once, or None if none is found."""
    sizes = (1 + max(monomial.count(variable) for monomial in terms) for variable in support(terms))
    if degree(terms) < 2 or math.prod(sizes) > MOST_DIGITS:
        return None
    repeated = _shared_with_gradient(terms)
    once = quotient(repeated, _shared_with_gradient(repeated))
    return once if once and degree(once) and quotient(terms, once) is not None else None


def quotient(dividend: Terms, divisor: Terms) -> Terms | None:
    """The exact quotient, or None if there is a remainder."""

    def rank(monomial: Monomial) -> tuple[int, Monomial]:
        return len(monomial), monomial

    rest, lead = dict(dividend), max(divisor, key=rank)
    found: Terms = {}
    while rest:
        top = max(rest, key=rank)
        left = list(top)
        for variable in lead:
            if variable not in left:
                return None
            left.remove(variable)
        step = {tuple(left): rest[top] / divisor[lead]}
        accumulate(rest, multiply(step, divisor), -ONE)
        found |= step
    return found


def _shared_with_gradient(terms: Terms) -> Terms:
    shared = _primitive(terms)
    for partial in gradient(terms).values():
        guess = _primitive(_common(shared, _primitive(partial)))
        shared = guess if quotient(shared, guess) is not None else constant(ONE)
    return shared


def _primitive(terms: Terms) -> Terms:
    """A multiple whose coefficients are whole and coprime."""
    values = terms.values()
    top, bottom = math.gcd(*(c.numerator for c in values)), math.lcm(*(c.denominator for c in values))
    return scaled(terms, Fraction(bottom, top))


def _common(left: Terms, right: Terms) -> Terms:
    """Almost always the greatest common divisor, for whole coefficients (Char, Geddes and Gonnet's GCDHEU).

    A large number takes the place of one variable, and the digits of the answer in that base give it back.
    """
    whole = math.gcd(*(c.numerator for c in (*left.values(), *right.values())))
    if not degree(left) or not degree(right):
        return constant(Fraction(whole))
    variable = max(support(left) | support(right))
    base = 2**20 * max(abs(c.numerator) for c in (*left.values(), *right.values())) + 7
    image = _common(*(substitute(terms, {variable: constant(Fraction(base))}) for terms in (left, right)))
    found: Terms = {}
    for monomial, value in image.items():
        number = value.numerator
        while number:
            number, digit = divmod(number + base // 2, base)
            accumulate(found, {monomial: Fraction(digit - base // 2)})
            monomial += (variable,)
    return scaled(_primitive(found), Fraction(whole))
