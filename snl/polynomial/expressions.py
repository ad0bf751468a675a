"""Variables, and the polynomials and constraints that Python's operators make of them."""

import itertools
import math
import numbers
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal, NoReturn

import numpy as np

from snl.errors import InputError
from snl.polynomial import limits
from snl.polynomial.model import Form
from snl.polynomial.terms import ONE, ZERO, Terms, accumulate, constant, degree, multiply, scaled

_serials = itertools.count()


class Symbol(int):
    """A variable. Its value as an integer is its place in the order of creation."""

    name: str
    lower: Fraction | None = None
    upper: Fraction | None = None
    integer: bool = False
    start: float = math.nan

    @classmethod
    def named(cls, name: str) -> "Symbol":
        symbol = cls(next(_serials))
        symbol.name = name
        return symbol


def exact(value: Any) -> Fraction:
    """A number as a fraction. A float stands for the decimal that it prints as, so 0.1 is 1/10."""
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if not isinstance(value, numbers.Real | Decimal) or not math.isfinite(value):
        raise InputError(f"expected a finite number or a polynomial, not {value!r:.60}")
    return Fraction(repr(float(value)))


class Polynomial:
    """A polynomial with exact coefficients. Comparing two gives a constraint."""

    __slots__ = ("_form", "_prefix")

    def __init__(self, form: Form, prefix: "Polynomial | None" = None) -> None:
        # The value is prefix + form. Adding up later keeps Python's `sum` linear in time.
        self._form, self._prefix = form, prefix

    @classmethod
    def of(cls, value: Any) -> "Polynomial":
        if isinstance(value, Symbol):
            return cls(Form({(value,): ONE}))
        return value if isinstance(value, Polynomial) else cls(Form(constant(exact(value))))

    @property
    def form(self) -> Form:
        if self._prefix is not None:
            parts: list[Form] = []
            link: Polynomial | None = self
            while link is not None:
                parts.append(link._form)
                link = link._prefix
            rest: Terms = {}
            for part in reversed(parts):
                accumulate(rest, part.rest)
            # A square that was added twice is listed once, or doubling a polynomial would double its size.
            squares: dict[int, tuple[Fraction, Terms]] = {}
            for weight, base in (square for part in reversed(parts) for square in part.squares):
                squares[id(base)] = weight + squares.get(id(base), (ZERO,))[0], base
            self._form, self._prefix = Form(rest, tuple(pair for pair in squares.values() if pair[0])), None
        return self._form

    @property
    def value(self) -> Fraction | None:
        """The number that a constant polynomial is."""
        form = self.form
        return None if form.squares or any(form.rest) else form.rest.get((), ZERO)

    def __add__(self, other: Any) -> "Polynomial":
        if isinstance(other, np.ndarray):
            return NotImplemented
        return Polynomial(Polynomial.of(other).form, self)

    def __mul__(self, other: Any) -> "Polynomial":
        if isinstance(other, np.ndarray):
            return NotImplemented
        other = Polynomial.of(other)
        for factor, form in ((other.value, self.form), (self.value, other.form)):
            if factor is not None:
                squares = tuple((factor * weight, base) for weight, base in form.squares if factor)
                return Polynomial(Form(scaled(form.rest, factor), squares))
        left, right = self.form.terms, other.form.terms
        if degree(left) + degree(right) > limits.DEGREE:
            raise InputError(
                f"the degree {degree(left) + degree(right)} is past the limit of {limits.DEGREE}"
            )
        if len(left) * len(right) > limits.PRODUCT:
            raise InputError(f"a product has more terms than the limit of {limits.PRODUCT:,}")
        if len(left) > 1 and left == right:
            return Polynomial(Form({}, ((ONE, left),)))
        return Polynomial(Form(multiply(left, right)))

    def __truediv__(self, other: Any) -> "Polynomial":
        if isinstance(other, np.ndarray):
            return NotImplemented
        divisor = Polynomial.of(other).value
        if not divisor:
            raise InputError(
                "division by zero" if divisor == 0 else "division by a variable is not polynomial"
            )
        return self * (1 / divisor)

    def __pow__(self, other: Any) -> "Polynomial":
        power, base = Polynomial.of(other).value, self.value
        if power is None or power.denominator != 1 or (power < 0 and base is None):
            raise InputError("a power is polynomial only if its exponent is a whole number, 0 or more")
        sizes = (max(abs(c.numerator), c.denominator).bit_length() for c in self.form.terms.values())
        if base is None and power * max(degree(self.form.terms), 1) > limits.DEGREE:
            raise InputError(f"the degree of a power is past the limit of {limits.DEGREE}")
        if abs(power) * max(sizes, default=1) > 20_000:
            raise InputError("a power has too many digits")
        if base is not None:
            return Polynomial.of(base ** int(power)) if power >= 0 else 1 / self**-power
        if power < 2:
            return self if power else Polynomial.of(1)
        half = self ** (power // 2)
        return half * half * self if power % 2 else half * half

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Polynomial":
        return self * -1

    def __pos__(self) -> "Polynomial":
        return self

    def __sub__(self, other: Any) -> "Polynomial":
        return NotImplemented if isinstance(other, np.ndarray) else self + -Polynomial.of(other)

    def __rsub__(self, other: Any) -> "Polynomial":
        return -self + other

    def __rtruediv__(self, other: Any) -> "Polynomial":
        return Polynomial.of(other) / self

    def __rpow__(self, other: Any) -> "Polynomial":
        return Polynomial.of(other) ** self

    def __ge__(self, other: Any) -> Any:
        return _compare("nonnegative", self - other)

    def __le__(self, other: Any) -> Any:
        return _compare("nonnegative", -self + other)

    def __eq__(self, other: Any) -> Any:
        return _compare("zero", self - other)

    def __lt__(self, other: Any) -> NoReturn:
        raise InputError("a constraint is written with <=, >= or ==")

    __gt__ = __ne__ = __lt__

    def __float__(self) -> float:
        if self.value is None:
            raise InputError("only +, -, * and whole powers of variables are polynomial")
        return float(self.value)

    def __repr__(self) -> str:
        shown = [
            "*".join([str(value)] * (value != 1 or not monomial) + [name_of(v) for v in monomial])
            for monomial, value in self.form.terms.items()
        ]
        return " + ".join(shown).replace("+ -", "- ") or "0"


def name_of(variable: int) -> str:
    assert isinstance(variable, Symbol)
    return variable.name


@dataclass(frozen=True, eq=False)
class Constraint:
    """Polynomials that lie in a cone; for a semidefinite one, its matrix row by row."""

    kind: Literal["zero", "nonnegative", "second_order", "semidefinite"]
    entries: tuple[Any, ...]

    def __bool__(self) -> NoReturn:
        raise InputError("a constraint has no truth value: write 0 <= x <= 1 as two constraints")


def _compare(kind: Literal["zero", "nonnegative"], difference: Any) -> Any:
    if isinstance(difference, np.ndarray):
        return [Constraint(kind, (entry,)) for entry in difference.flat]
    return Constraint(kind, (difference,))


class Polynomials(np.ndarray[Any, Any]):
    """An array of polynomials. Comparing it gives a list of constraints, where NumPy would want truths."""

    __ge__, __le__, __eq__ = Polynomial.__ge__, Polynomial.__le__, Polynomial.__eq__

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array.view(Polynomials) if array.ndim else array[()]


def variables(
    names: str,
    shape: int | tuple[int, ...] | None = None,
    *,
    lower: Any = -math.inf,
    upper: Any = math.inf,
    binary: bool = False,
) -> Any:
    """New variables: one for each name in "x y", or an array x1, x2, ... of the given shape.

    >>> x, y = variables("x y", lower=0)
    >>> (x + 2) * y
    x*y + 2*y
    """
    words = names.replace(",", " ").split() if isinstance(names, str) else []
    if not words or (shape is not None and len(words) > 1):
        raise InputError('give the names as "x y z", or one name and a shape')
    try:
        array = np.empty(len(words) if shape is None else shape, dtype=object)
        lows, highs = (np.broadcast_to(np.array(side, dtype=object), array.shape) for side in (lower, upper))
    except (TypeError, ValueError) as error:
        raise InputError(f"the shape or the bounds of {names!r} do not fit: {error}") from None
    for index in np.ndindex(array.shape):
        name = words[index[0]] if shape is None else words[0] + "_".join(str(i + 1) for i in index)
        symbol = Symbol.named(name)
        low, high = lows[index], highs[index]
        symbol.lower = None if low is None or low == -math.inf else exact(low)
        symbol.upper = None if high is None or high == math.inf else exact(high)
        if binary:
            symbol.integer = True
            symbol.lower = max(symbol.lower or ZERO, ZERO)
            symbol.upper = ONE if symbol.upper is None else min(symbol.upper, ONE)
        array[index] = Polynomial.of(symbol)
    return array[0] if shape is None and len(words) == 1 else array.view(Polynomials)


def second_order(bound: Any, vector: Any) -> Constraint:
    """The constraint that the Euclidean length of `vector` is at most `bound`."""
    return Constraint("second_order", (bound, *np.array(vector, dtype=object).flat))


def semidefinite(matrix: Any) -> Constraint:
    """The constraint that a symmetric matrix of polynomials is positive semidefinite."""
    entries = np.array(matrix, dtype=object)
    if entries.ndim != 2 or not 0 < entries.shape[0] == entries.shape[1]:
        raise InputError("a semidefinite constraint needs a square matrix")
    return Constraint("semidefinite", tuple(entries.flat))
