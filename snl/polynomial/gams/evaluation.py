"""Expressions of GAMS, as polynomials. Functions, comparisons and conditions apply to constants only."""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from snl.errors import InputError
from snl.polynomial import limits
from snl.polynomial.expressions import Polynomial
from snl.polynomial.gams.tokens import Cursor

# A float is always infinite.
Value = Polynomial | float
Number = Fraction | float

LARGEST_DENOMINATOR = 10**4000
BRACKETS = {"(": ")", "[": "]", "{": "}"}
CONSTANTS: dict[str, Number] = {"inf": math.inf, "pi": math.pi, "yes": 1, "no": 0, "eps": 0}
ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
COMPARISONS = {
    word: compare
    for words, compare in {
        "< lt": operator.lt,
        "<= le": operator.le,
        "= == eq": operator.eq,
        "<> ne": operator.ne,
        ">= ge": operator.ge,
        "> gt": operator.gt,
    }.items()
    for word in words.split()
}
LOGIC = {"and": operator.and_, "or": operator.or_, "xor": operator.xor}
# How tightly each operator binds. All group from the left, powers too.
NOT, SIGN, CONDITION = 3, 6, 8
BINDING = {"or": 1, "xor": 1, "and": 2, **dict.fromkeys(COMPARISONS, 4), "+": 5, "-": 5, "*": 6, "/": 6}
BINDING |= {"**": 7, "^": 7, "$": CONDITION}


def _round(x: Fraction, places: Fraction = Fraction(0)) -> Fraction:
    """Halves go away from zero."""
    if abs(places) > 400:
        raise ValueError
    unit = Fraction(10) ** -int(places)
    return math.floor(abs(x) / unit + Fraction(1, 2)) * unit * (1 if x > 0 else -1)


def _sqrt(x: Fraction) -> Number:
    root = Fraction(math.isqrt(x.numerator), math.isqrt(x.denominator))
    return root if root**2 == x else math.sqrt(x)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in ("exp", "log10", "log2", "floor", "ceil", "trunc", "gamma")},
    **{name + end: getattr(math, name + end) for name in ("sin", "cos", "tan") for end in ("", "h")},
    **{"arc" + name: getattr(math, "a" + name) for name in ("sin", "cos", "tan", "tan2")},
    "abs": abs,
    "errorf": lambda x: math.erfc(-x / math.sqrt(2)) / 2,
    "fact": lambda x: math.gamma(x + 1) if x.denominator == 1 else math.nan,
    "frac": lambda x: x - math.trunc(x),
    "log": lambda x: math.log(x),
    "max": max,
    "min": min,
    "mod": lambda x, y: x - y * math.trunc(x / y),
    "round": _round,
    "sign": lambda x: (x > 0) - (x < 0),
    "sqrt": _sqrt,
}
POWERS = ("power", "rpower", "vcpower", "cvpower")


def value_of(number: Number) -> Value:
    return number if isinstance(number, float) and math.isinf(number) else Polynomial.of(number)


def polynomial_of(value: Value) -> Polynomial:
    if isinstance(value, float):
        raise InputError("inf can be a bound, but no part of a sum, a product or an equation")
    return value


def number_of(value: Value, complaint: str = "expected a constant, not a variable") -> Number:
    number = value if isinstance(value, float) else value.value
    if number is None:
        raise InputError(complaint)
    return number


class Evaluator:
    """Evaluates as it parses. `meaning` gives the value of a name that the file declared, and else None."""

    def __init__(self, cursor: Cursor, meaning: Callable[[str], Value | None] = lambda _: None) -> None:
        self.cursor, self.meaning = cursor, meaning
        self.has_eps = any(token.word == "eps" for token in cursor.tokens)

    def expression(self, binding: int = 0, depth: int = 0) -> Value:
        """Reads on for as long as operators bind more tightly than `binding`."""
        value = self._operand(binding, depth)
        while BINDING.get(self.cursor.next.word, 0) > binding:
            word = self.cursor.take().word
            # Each operator takes room on Python's stack, so the rare ones count as brackets.
            deeper = depth + (word not in (*ARITHMETIC, "**", "^"))
            value = self._combine(word, value, self.expression(BINDING[word], deeper))
        return value

    def stored_number(self, binding: int = 0) -> Number:
        """A constant to be stored. Its digits are limited, or repeated squaring would never end."""
        number = number_of(self.expression(binding))
        if isinstance(number, Fraction) and (
            abs(number) > limits.NUMBER or number.denominator > LARGEST_DENOMINATOR
        ):
            raise InputError(f"expected a number up to {limits.NUMBER:g}, of at most 4,000 digits")
        return number

    def holds(self, value: Value) -> bool:
        number = number_of(value, "a condition on a variable is not polynomial")
        if not number and self.has_eps:
            raise InputError("this condition may be eps, which is true although it is read as 0: write 0")
        return bool(number)

    def _operand(self, binding: int, depth: int) -> Value:
        cursor = self.cursor
        if depth > limits.NESTING:
            raise InputError(f"brackets are nested past the limit of {limits.NESTING}")
        if cursor.accept("not"):
            return value_of(not self.holds(self.expression(NOT, depth + 1)))
        if cursor.next.word in ("+", "-"):
            negative = False
            while sign := cursor.accept("+", "-"):
                negative ^= sign == "-"
            value = self.expression(max(binding, SIGN), depth)
            return -value if negative else value
        if opening := cursor.accept(*BRACKETS):
            value = self.expression(0, depth + 1)
            cursor.expect(BRACKETS[opening])
            return value
        if cursor.next.kind == "number":
            text = cursor.take().word
            if len(text) > 400 or abs(int(text.partition("e")[2] or 0)) > 400:
                raise InputError(f"the number {text[:30]} is out of range")
            return value_of(Fraction(text))
        if cursor.next.kind != "name":
            raise cursor.unexpected("a number, a variable or a bracket")
        name = cursor.name()
        if (known := self.meaning(name)) is not None:
            return known
        if name in CONSTANTS:
            return value_of(CONSTANTS[name])
        if cursor.next.word not in BRACKETS:
            raise InputError(f"{name} is not a declared variable or scalar")
        if name in ("sum", "prod", "smin", "smax", "ord", "card"):
            raise InputError(f"{name} needs a set; only scalar models are read")
        if name not in (*FUNCTIONS, *POWERS, "sqr", "poly", "ifthen"):
            raise InputError(f"the function {name} is not polynomial")
        closing, arguments = BRACKETS[cursor.take().word], [self.expression(0, depth + 1)]
        while cursor.expect(",", closing) == ",":
            arguments.append(self.expression(0, depth + 1))
        return self._call(name, arguments)

    def _combine(self, word: str, left: Value, right: Value) -> Value:
        if word in ARITHMETIC:
            return ARITHMETIC[word](polynomial_of(left), polynomial_of(right))
        if word in COMPARISONS:
            complaint = "expected '=e=', '=l=' or '=g=' between variables"
            return value_of(COMPARISONS[word](number_of(left, complaint), number_of(right, complaint)))
        if word in LOGIC:
            return value_of(LOGIC[word](self.holds(left), self.holds(right)))
        if word == "$":
            return left if self.holds(right) else value_of(0)
        return _power(polynomial_of(left), polynomial_of(right))

    def _call(self, name: str, arguments: list[Value]) -> Value:
        if name in FUNCTIONS:
            numbers = [number_of(value, f"the function {name} is not polynomial") for value in arguments]
            return _applied(name, FUNCTIONS[name], numbers)
        if name == "ifthen" and len(arguments) == 3:
            return arguments[1] if self.holds(arguments[0]) else arguments[2]
        first, *others = map(polynomial_of, arguments)
        if name == "sqr" and not others:
            return first**2
        if name in POWERS and len(others) == 1:
            return _power(first, others[0])
        if name == "poly" and others:
            return sum((factor * first**power for power, factor in enumerate(others)), Polynomial.of(0))
        raise InputError(f"{name} cannot take {len(arguments)} arguments")


def _power(base: Polynomial, exponent: Polynomial) -> Value:
    if base.value is None or exponent.value is None or exponent.value.denominator == 1:
        return base**exponent
    return _applied("power", math.pow, [base.value, exponent.value])


def _applied(name: str, function: Callable[..., Any], numbers: list[Number]) -> Value:
    try:
        return value_of(function(*numbers))
    except (ValueError, TypeError, ArithmeticError, AttributeError):
        raise InputError(f"{name} has no finite value for these arguments") from None
