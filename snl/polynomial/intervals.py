"""Interval arithmetic in decimals.

Decimals round in a chosen direction, and not at all where the result is exact. So a variable that the
constraints fix comes out as a single point, and can be eliminated. Only the two contexts below may do
arithmetic: even a unary minus would round to the caller's precision.
"""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction

Interval = tuple[Decimal, Decimal]

DOWN = Context(prec=34, rounding=ROUND_FLOOR, Emin=-400, Emax=4000, traps=[])
UP = Context(prec=34, rounding=ROUND_CEILING, Emin=-400, Emax=4000, traps=[])
NIL, UNIT, INFINITY, MINUS_INFINITY = Decimal(0), Decimal(1), Decimal("inf"), Decimal("-inf")
EVERYTHING: Interval = MINUS_INFINITY, INFINITY


def around(value: Fraction | float) -> Interval:
    top, bottom = value.as_integer_ratio()
    return DOWN.divide(top, bottom), UP.divide(top, bottom)


def is_finite(a: Interval) -> bool:
    return a[0].is_finite() and a[1].is_finite()


def width(a: Interval) -> Decimal:
    return UP.subtract(a[1], a[0])


def negate(a: Interval) -> Interval:
    return a[1].copy_negate(), a[0].copy_negate()


def add(a: Interval, b: Interval) -> Interval:
    return DOWN.add(a[0], b[0]), UP.add(a[1], b[1])


def subtract(a: Interval, b: Interval) -> Interval:
    return DOWN.subtract(a[0], b[1]), UP.subtract(a[1], b[0])


def multiply(a: Interval, b: Interval) -> Interval:
    if a[0] > 0 and a[1].is_finite():
        return DOWN.multiply(a[b[0] < 0], b[0]), UP.multiply(a[b[1] > 0], b[1])
    if a[1] < 0 and a[0].is_finite():
        return multiply(negate(a), negate(b))
    pairs = [(x, y) if x and y else (NIL, NIL) for x in a for y in b]
    return min(DOWN.multiply(x, y) for x, y in pairs), max(UP.multiply(x, y) for x, y in pairs)


def divide(a: Interval, b: Interval) -> Interval:
    """Holds every x for which x·y is in a, for some y in b."""
    if b[0] < 0:
        return divide(negate(a), negate(b)) if b[1] <= 0 else EVERYTHING
    if not b[0] and (a[0] <= 0 <= a[1] or not b[1]):
        return EVERYTHING
    low = DOWN.divide(a[0], b[1]) if a[0] >= 0 else DOWN.divide(a[0], b[0]) if b[0] else MINUS_INFINITY
    high = UP.divide(a[1], b[1]) if a[1] <= 0 else UP.divide(a[1], b[0]) if b[0] else INFINITY
    return low, high


def power(a: Interval, exponent: int) -> Interval:
    if exponent == 1:
        return a
    if exponent % 2 == 0:
        low, high = max(a[0], a[1].copy_negate(), NIL), max(a[0].copy_negate(), a[1])
        return _power(low, exponent, DOWN), _power(high, exponent, UP)
    return _power(a[0], exponent, DOWN), _power(a[1], exponent, UP)


def root(a: Interval, exponent: int, within: Interval) -> Interval:
    """Holds every x in `within` whose power is in a. Its ends may cross if there is none."""
    if exponent == 1:
        return a
    if exponent % 2:
        return _root(a[0], exponent, DOWN), _root(a[1], exponent, UP)
    if a[1] < 0:
        return UNIT, NIL
    inner, outer = _root(max(a[0], NIL), exponent, DOWN), _root(a[1], exponent, UP)
    return (
        inner if within[0] > inner.copy_negate() else outer.copy_negate(),
        inner.copy_negate() if within[1] < inner else outer,
    )


def _opposite(context: Context) -> Context:
    return UP if context is DOWN else DOWN


def _power(value: Decimal, exponent: int, context: Context) -> Decimal:
    if value < 0:
        return _power(value.copy_negate(), exponent, _opposite(context)).copy_negate()
    total = value
    for _ in range(exponent - 1):
        total = context.multiply(total, value)
    return total


def _root(value: Decimal, exponent: int, context: Context) -> Decimal:
    """A guess, moved outwards until its power proves it."""
    if value < 0:
        return _root(value.copy_negate(), exponent, _opposite(context)).copy_negate()
    if not value or not value.is_finite():
        return value
    guess = context.sqrt(value) if exponent == 2 else context.power(value, context.divide(1, exponent))
    for step in ("0", "1e-32", "1e-29", "1e-10"):
        change = UP.multiply(guess, Decimal(step))
        moved = UP.add(guess, change) if context is UP else DOWN.subtract(guess, change)
        proof = _power(moved, exponent, _opposite(context))
        if proof >= value if context is UP else proof <= value:
            return moved
    return max(value, UNIT) if context is UP else NIL
