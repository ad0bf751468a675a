"""Reads scalar GAMS models. The text is parsed, never run."""

import codecs
import math
from fractions import Fraction
from os import PathLike
from pathlib import Path

from snl.errors import InputError
from snl.polynomial.expressions import Constraint, Polynomial, Symbol
from snl.polynomial.gams.evaluation import CONDITION, Evaluator, Number, Value, polynomial_of, value_of
from snl.polynomial.gams.preprocessor import preprocessed
from snl.polynomial.gams.program import ATTRIBUTES, Compilation
from snl.polynomial.gams.tokens import Cursor, Refusal
from snl.polynomial.problem import Problem
from snl.polynomial.terms import ONE, ZERO


def read_gams(path: str | PathLike[str]) -> Problem:
    """The problem of a scalar GAMS file's first Solve statement."""
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    # The language itself is ASCII, so a legacy code page can spoil only comments.
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    cursor = Cursor(preprocessed(text.replace("\r\n", "\n").replace("\r", "\n")))
    try:
        return _Execution(Compilation(cursor)).problem()
    except InputError as error:
        line = error.line if isinstance(error, Refusal) else cursor.line
        raise InputError(f"{path}, line {line}: {error}") from None


class _Execution:
    """GAMS's second pass: the assignments in order, then the equations with the values that result."""

    def __init__(self, program: Compilation) -> None:
        self.program, self.cursor = program, program.cursor
        self.algebra = Evaluator(program.cursor, self._meaning)
        self.symbols = {name: Symbol.named(one.spelling) for name, one in program.variables.items()}

    def problem(self) -> Problem:
        program, solve = self.program, self.program.solve
        for place in program.assignments:
            self._assign(place)
        members = program.models[solve.model]
        if missing := members - program.definitions.keys():
            raise Refusal(solve.line, f"the equation {min(missing)} is declared but not defined")
        stated = (self._equation(place) for name, place in program.definitions.items() if name in members)
        equations = [equation for equation in stated if equation is not None]
        self.cursor.line = solve.line
        goal = None if solve.goal is None else self.symbols[solve.goal]
        used = {goal}.union(*(polynomial.form.variables for _, polynomial in equations))
        symbols = [self._bounded(name) for name, symbol in self.symbols.items() if symbol in used]
        objective = None if goal is None else _objective(goal, equations, symbols)
        return Problem(
            minimize=objective if solve.direction == "min" else None,
            maximize=objective if solve.direction == "max" else None,
            subject_to=[
                Constraint("zero" if kind == "=e=" else "nonnegative", (p,)) for kind, p in equations
            ],
            variables=symbols,
        )

    def _meaning(self, name: str) -> Value | None:
        what = self.program.declared.get(name)
        if what == "variable":
            return (
                value_of(self._attribute(name))
                if self.cursor.accept(".")
                else Polynomial.of(self.symbols[name])
            )
        if what == "scalar" and name in self.program.scalars:
            return value_of(self.program.scalars[name])
        if what:
            raise InputError(f"the {what} {name} has no value here")
        return None

    def _attribute(self, name: str) -> Number:
        variable, attribute = self.program.variables[name], self.cursor.expect("lo", "up", "l", "m", "scale")
        low, high = variable.bounds
        value = variable.attributes.get(attribute, {"lo": low, "up": high, "scale": ONE}.get(attribute, ZERO))
        if attribute == "l" and not low <= value <= high:
            raise InputError(f"{name}.l is outside its bounds, where GAMS may move it: set it first")
        return value

    def _applies(self) -> bool:
        """The truth of the condition on the left of an assignment or a definition, if it has one."""
        holds = True
        while self.cursor.accept("$"):
            holds &= self.algebra.holds(self.algebra.expression(CONDITION))
        return holds

    def _assign(self, place: int) -> None:
        program, cursor = self.program, self.cursor
        cursor.go_to(place)
        name, attribute = cursor.name(), ""
        if name in program.variables:
            cursor.expect(".")
            attribute = cursor.expect(*ATTRIBUTES)
        if not self._applies():
            return
        cursor.expect("=")
        value = self.algebra.stored_number()
        program.end_statement()
        if attribute:
            program.variables[name].assign(attribute, value)
        else:
            program.scalars[name] = value

    def _equation(self, place: int) -> tuple[str, Polynomial] | None:
        """Its relation, and the polynomial that is zero or nonnegative; None if it constrains nothing."""
        self.cursor.go_to(place)
        if not self._applies():
            return None
        self.cursor.expect("..")
        left = polynomial_of(self.algebra.expression())
        relation = self.cursor.expect("=e=", "=l=", "=g=", "=n=")
        difference = left - polynomial_of(self.algebra.expression())
        self.program.end_statement()
        return None if relation == "=n=" else (relation, -difference if relation == "=l=" else difference)

    def _bounded(self, name: str) -> Symbol:
        program = self.program
        symbol, variable = self.symbols[name], program.variables[name]
        low, high = variable.bounds
        # An infinite priority relaxes one variable, as the model's type may relax all.
        relaxed = program.solve.relaxed or variable.attributes.get("prior") == math.inf
        symbol.integer = variable.kind in ("binary", "integer") and not relaxed
        if variable.kind == "integer" and high == math.inf and program.integer_limit < math.inf:
            if relaxed:
                raise InputError(f"intvarup may or may not bound {name} once it is relaxed: set {name}.up")
            high = program.integer_limit
        symbol.lower, symbol.upper = (None if abs(end) == math.inf else Fraction(end) for end in (low, high))
        symbol.start = float(variable.attributes.get("l", math.nan))
        return symbol


def _objective(goal: Symbol, equations: list[tuple[str, Polynomial]], symbols: list[Symbol]) -> Polynomial:
    """The objective. If one equality defines its variable, both are removed from the lists."""
    variable = Polynomial.of(goal)
    places = [place for place, (_, polynomial) in enumerate(equations) if goal in polynomial.form.variables]
    if len(places) != 1 or goal.integer or len(symbols) == 1:
        return variable
    relation, polynomial = equations[places[0]]
    coefficient = polynomial.form.rest.get((goal,), ZERO)
    rest = polynomial - variable * coefficient
    if relation != "=e=" or goal in rest.form.variables:
        return variable
    objective = rest / -coefficient
    del equations[places[0]]
    symbols.remove(goal)
    if goal.lower is not None:
        equations.append(("=g=", objective - goal.lower))
    if goal.upper is not None:
        equations.append(("=g=", goal.upper - objective))
    return objective
