"""Reads scalar GAMS models. The text is parsed, never run."""

import re
from collections.abc import Iterator
from fractions import Fraction
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from snl.errors import InputError
from snl.polynomial import limits
from snl.polynomial.expressions import Constraint, Polynomial, Symbol
from snl.polynomial.problem import Problem
from snl.polynomial.terms import ONE, ZERO, support

TOKEN = re.compile(
    r"""(?P<number>(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?) | (?P<name>[a-z_]\w*)
      | (?P<text>"[^"]*"|'[^']*') | (?P<sign>=[a-z]=|\*\*|\.\.|\S)""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
BRACKETS = {"(": ")", "[": "]", "{": "}"}
# Each kind of variable with its default bounds.
KINDS: dict[str, tuple[Fraction | None, Fraction | None]] = {
    "free": (None, None),
    "positive": (ZERO, None),
    "nonnegative": (ZERO, None),
    "negative": (None, ZERO),
    "binary": (ZERO, ONE),
    "integer": (ZERO, None),
}
KEYWORDS = {*KINDS, "variable", "equation", "scalar", "parameter", "model", "solve", "option", "display"}


class Token(NamedTuple):
    kind: str
    text: str
    line: int


def read_gams(path: str | PathLike[str]) -> Problem:
    """The problem of a scalar GAMS file's first Solve statement."""
    try:
        text = Path(path).read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    parser = _Parser(text)
    try:
        return parser.problem()
    except InputError as error:
        raise InputError(f"{path}, line {parser.line}: {error}") from None


def _tokens(text: str) -> Iterator[Token]:
    commented, number = False, 0
    for number, line in enumerate(text.rstrip().split("\n"), 1):
        if line.startswith("$"):
            directive = "".join(line[1:].lower().split()[:1])
            commented = directive == "ontext" or (commented and directive != "offtext")
            if not commented and directive.endswith(("include", "gdxin", "load")):
                yield Token("sign", "$" + directive, number)
        elif not commented and not line.startswith("*"):
            yield from (Token(str(match.lastgroup), match[0], number) for match in TOKEN.finditer(line))
    while True:
        yield Token("end", "", number)


class _Parser:
    """Recursive descent. Names are looked up in lower case, as GAMS does."""

    def __init__(self, text: str) -> None:
        self.tokens = _tokens(text)
        self.next = next(self.tokens)
        self.line = self.next.line
        self.symbols: dict[str, Symbol] = {}
        self.scalars: dict[str, Polynomial] = {}
        self.declared: set[str] = set()
        self.equations: dict[str, tuple[str, Polynomial]] = {}
        self.models: dict[str, list[str]] = {}

    def take(self) -> Token:
        token, self.next = self.next, next(self.tokens)
        self.line = token.line
        return token

    def accept(self, *texts: str) -> str | None:
        return self.take().text.lower() if self.next.text.lower() in texts else None

    def expect(self, *texts: str) -> str:
        found = self.accept(*texts)
        if found is None:
            raise self.unexpected(" or ".join(map(repr, texts)))
        return found

    def unexpected(self, wanted: str) -> InputError:
        before, token = self.line, self.take()
        found = "the end of the file" if token.kind == "end" else f"{token.text[:30]!r}"
        place = f" after line {before}" if before != token.line else ""
        return InputError(f"expected {wanted}{place}, found {found}")

    def name(self) -> str:
        if self.next.kind != "name":
            raise self.unexpected("a name")
        return self.take().text.lower()

    def skip_statement(self) -> None:
        while self.next.text not in (";", ""):
            self.take()

    def problem(self) -> Problem:
        while self.next.kind != "end":
            if self.accept("solve"):
                return self.solve()
            if self.next.text != ";":
                self.statement()
            self.expect(";")
        raise InputError("the file has no Solve statement")

    def statement(self) -> None:
        word = self.name()
        keyword = word.removesuffix("s")
        if word in KINDS:
            self.expect("variable", "variables")
            self.declare("variable", word)
        elif keyword in ("variable", "equation", "scalar", "parameter", "model"):
            self.declare(keyword)
        elif keyword in ("option", "display"):
            self.skip_statement()
        elif self.accept(".."):
            self.define(word)
        elif word in self.symbols and self.accept("."):
            self.assign(self.symbols[word])
        elif (word in self.models or word in self.declared) and self.accept("."):
            self.skip_statement()
        elif word in self.scalars and not self.equations and self.accept("="):
            self.scalars[word] = Polynomial.of(self.number())
        else:
            raise InputError(
                f"cannot read a statement that starts with {word!r}; only scalar models are read"
            )

    def declare(self, what: str, kind: str | None = None) -> None:
        while True:
            spelling, name = self.next.text, self.name()
            if name.removesuffix("s") in KEYWORDS:
                raise InputError(f"expected ';' before {spelling!r}")
            if self.next.text == "(":
                raise InputError(f"{spelling} is indexed; only scalar models are read")
            while self.next.line == self.line and self.next.text not in (",", ";", "/", ""):
                self.take()  # Explanatory text.
            if what == "variable":
                symbol = self.symbols.setdefault(name, Symbol.named(spelling))
                if kind:
                    symbol.lower, symbol.upper = KINDS[kind]
                    symbol.integer = kind in ("binary", "integer")
            elif what == "equation":
                self.declared.add(name)
            elif what == "model":
                self.models[name] = self.members()
            else:
                self.scalars[name] = Polynomial.of(0)
                if self.accept("/"):
                    self.scalars[name] = self.factor(0)
                    self.expect("/")
            if not self.accept(",") and self.next.kind != "name":
                return

    def members(self) -> list[str]:
        self.expect("/")
        names: list[str] = []
        while not self.accept("/"):
            name = self.name()
            if name != "all" and name not in self.declared:
                raise InputError(f"the equation {name} is not declared")
            names += sorted(self.declared) if name == "all" else [name]
            self.accept(",")
        return names

    def define(self, name: str) -> None:
        if name not in self.declared or name in self.equations:
            raise InputError(
                f"the equation {name} is {'defined twice' if name in self.declared else 'not declared'}"
            )
        left = self.sum(0)
        relation = self.expect("=e=", "=l=", "=g=", "=n=")
        difference = left - self.sum(0)
        self.equations[name] = relation, -difference if relation == "=l=" else difference

    def assign(self, symbol: Symbol) -> None:
        field = self.expect("lo", "up", "fx", "l", "m", "scale", "prior")
        self.expect("=")
        negative = self.accept("+", "-") == "-"
        value = None
        if not self.accept("inf"):
            value = self.number(negative)
        elif field != ("lo" if negative else "up"):
            raise InputError(f"{symbol.name}.{field} cannot be {'-' * negative}inf")
        if field in ("lo", "fx"):
            symbol.lower = value
        if field in ("up", "fx"):
            symbol.upper = value
        if field == "l" and value is not None:
            symbol.start = float(value)

    def number(self, negative: bool = False) -> Fraction:
        value = self.sum(0, negative).value
        if value is None or abs(value) > limits.NUMBER:
            raise InputError(f"expected a number up to {limits.NUMBER:g}")
        return value

    def sum(self, depth: int, negative: bool = False) -> Polynomial:
        if depth > limits.NESTING:
            raise InputError(f"brackets are nested past the limit of {limits.NESTING}")
        total = -self.product(depth) if negative else self.product(depth)
        while sign := self.accept("+", "-"):
            total = total + self.product(depth) if sign == "+" else total - self.product(depth)
        return total

    def product(self, depth: int) -> Polynomial:
        total = self.factor(depth)
        while sign := self.accept("*", "/"):
            total = total * self.factor(depth) if sign == "*" else total / self.factor(depth)
        return total

    def sign(self) -> int:
        sign = 1
        while found := self.accept("+", "-"):
            sign = -sign if found == "-" else sign
        return sign

    def factor(self, depth: int) -> Polynomial:
        sign, value = self.sign(), self.atom(depth)
        while self.accept("**", "^"):
            value = value ** (self.sign() * self.atom(depth))
        return value if sign > 0 else -value

    def atom(self, depth: int) -> Polynomial:
        if self.next.kind == "number":
            text = self.take().text.lower()
            if len(text) > 400 or abs(int(text.partition("e")[2] or 0)) > 400:
                raise InputError(f"the number {text[:30]} is out of range")
            return Polynomial.of(Fraction(text))
        if opening := self.accept(*BRACKETS):
            value = self.sum(depth + 1)
            self.expect(BRACKETS[opening])
            return value
        if self.next.kind != "name":
            raise self.unexpected("a number, a variable or a bracket")
        name = self.name()
        if name in self.symbols:
            return Polynomial.of(self.symbols[name])
        if name in self.scalars:
            return self.scalars[name]
        if self.next.text not in BRACKETS:
            raise InputError(f"{name} is not a declared variable")
        if name not in ("sqr", "power"):
            raise InputError(f"the function {name} is not polynomial")
        closing = BRACKETS[self.take().text]
        base, exponent = self.sum(depth + 1), Polynomial.of(2)
        if name == "power":
            self.expect(",")
            exponent = self.sum(depth + 1)
        self.expect(closing)
        return base**exponent

    def solve(self) -> Problem:
        model, goal, direction = self.name(), None, ""
        if model not in self.models:
            raise InputError(f"the model {model} is not declared")
        while not self.accept(";", ""):
            word = self.expect("using", "minimizing", "maximizing", "min", "max")
            name = self.name()
            if word != "using":
                if name not in self.symbols:
                    raise InputError(f"{name} is not a declared variable")
                goal, direction = self.symbols[name], word[:3]
        members = set(self.models[model])
        if missing := members - self.equations.keys():
            raise InputError(f"the equation {min(missing)} is declared but not defined")
        equations = [pair for name, pair in self.equations.items() if name in members and pair[0] != "=n="]
        symbols = list(self.symbols.values())
        objective = None if goal is None else _objective(goal, equations, symbols)
        return Problem(
            minimize=objective if direction == "min" else None,
            maximize=objective if direction == "max" else None,
            subject_to=[
                Constraint("zero" if kind == "=e=" else "nonnegative", (p,)) for kind, p in equations
            ],
            variables=symbols,
        )


def _objective(goal: Symbol, equations: list[tuple[str, Polynomial]], symbols: list[Symbol]) -> Polynomial:
    """The objective. If one equality defines its variable, both are removed from the lists."""
    variable = Polynomial.of(goal)

    def uses(polynomial: Polynomial) -> bool:
        form = polynomial.form
        return any(goal in support(part) for part in (form.rest, *(base for _, base in form.squares)))

    places = [place for place, (_, polynomial) in enumerate(equations) if uses(polynomial)]
    if len(places) != 1 or goal.integer or len(symbols) == 1:
        return variable
    relation, polynomial = equations[places[0]]
    coefficient = polynomial.form.rest.get((goal,), ZERO)
    rest = polynomial - variable * coefficient
    if relation != "=e=" or uses(rest):
        return variable
    objective = rest / -coefficient
    del equations[places[0]]
    symbols.remove(goal)
    if goal.lower is not None:
        equations.append(("=g=", objective - goal.lower))
    if goal.upper is not None:
        equations.append(("=g=", goal.upper - objective))
    return objective
