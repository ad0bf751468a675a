"""The first of GAMS's two passes over a file, which takes in declarations and finds the statements.

Assignments and equations are only noted. They are evaluated later, in `reader`, when all declarations hold.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction

from snl.errors import InputError
from snl.polynomial.gams.evaluation import BRACKETS, SIGN, Evaluator, Number
from snl.polynomial.gams.tokens import Cursor, Refusal

# Each kind of variable with its default bounds.
KINDS: dict[str, tuple[Number, Number]] = {
    "free": (-math.inf, math.inf),
    "positive": (Fraction(0), math.inf),
    "nonnegative": (Fraction(0), math.inf),
    "negative": (-math.inf, Fraction(0)),
    "binary": (Fraction(0), Fraction(1)),
    "integer": (Fraction(0), math.inf),
}
ATTRIBUTES = ("lo", "up", "fx", "l", "m", "scale", "prior", "stage")
DECLARATIONS = ("variable", "equation", "scalar", "parameter", "model")
OTHER_KINDS = ("sos1", "sos2", "semicont", "semiint")
# Each starts a statement, whether or not a semicolon ended the last.
KEYWORDS = {*KINDS, *OTHER_KINDS, "solve", "display", "abort", "alias", "execute", "put", "singleton"}
KEYWORDS |= {
    word + s for word in (*DECLARATIONS, "option", "set", "table", "file", "acronym") for s in ("", "s")
}
KEYWORDS |= {"if", "for", "loop", "while", "repeat"}
# The model types that minimise over constraints. Those that start with r relax integers.
MODEL_TYPES = ("lp", "nlp", "dnlp", "qcp", "cns", "mip", "minlp", "miqcp", "rmip", "rminlp", "rmiqcp")
DIRECTIONS = {start + end: start for start in ("min", "max") for end in ("", "imize", "imizing", "imising")}


@dataclass
class Variable:
    """`attributes` holds those that the file has set. The others follow from the kind."""

    spelling: str
    kind: str = "free"
    attributes: dict[str, Number] = field(default_factory=dict)

    def assign(self, attribute: str, value: Number) -> None:
        infinite = {"lo": -math.inf, "up": math.inf, "prior": math.inf}.get(attribute)
        if abs(value) == math.inf and value != infinite:
            raise InputError(f"{self.spelling}.{attribute} cannot be {value}")
        self.attributes |= dict.fromkeys(("lo", "up", "l") if attribute == "fx" else [attribute], value)

    @property
    def bounds(self) -> tuple[Number, Number]:
        low, high = KINDS[self.kind]
        return self.attributes.get("lo", low), self.attributes.get("up", high)


@dataclass(frozen=True)
class Solve:
    """`goal` is the objective variable, and `direction` is "min" or "max", or empty if there is none."""

    model: str
    goal: str | None
    direction: str
    relaxed: bool
    line: int


class Compilation:
    """A file up to its first Solve. `assignments` and `definitions` are the places of their tokens."""

    def __init__(self, cursor: Cursor) -> None:
        self.cursor, self.constants = cursor, Evaluator(cursor)
        # What each name was declared as, in order.
        self.declared: dict[str, str] = {}
        self.variables: dict[str, Variable] = {}
        self.scalars: dict[str, Number] = {}
        self.models: dict[str, set[str]] = {}
        self.assignments: list[int] = []
        self.definitions: dict[str, int] = {}
        # What an integer variable's infinite upper bound stands for.
        self.integer_limit: Number = math.inf
        while not cursor.accept("solve"):
            if cursor.next.kind == "end":
                raise Refusal(cursor.next.line, "the file has no Solve statement")
            if not cursor.accept(";"):
                self._statement()
                self.end_statement()
        self.solve = self._solve()
        self._check_the_rest()

    def at_end(self) -> bool:
        word = self.cursor.next.word
        return word in (";", "") or (word in KEYWORDS and word not in self.declared)

    def end_statement(self) -> None:
        if not self.at_end():
            raise self.cursor.unexpected("';'")

    def _statement(self) -> None:
        cursor = self.cursor
        word = cursor.name()
        what = self.declared.get(word)
        if word in KINDS:
            cursor.expect("variable", "variables")
            self._declare("variable", word)
        elif word.removesuffix("s") in DECLARATIONS:
            self._declare(word.removesuffix("s").replace("parameter", "scalar"))
        elif word in ("option", "options"):
            self._options()
        elif word == "display":
            self._skip("=", "..")
        elif what in ("model", "equation") and cursor.accept("."):
            # These steer the solver or the listing.
            cursor.name() if what == "model" else cursor.expect("l", "m", "scale", "stage")
            cursor.expect("=")
            self._skip("=", "..")
        elif what == "equation":
            if self.definitions.setdefault(word, cursor.place) != cursor.place:
                raise InputError(f"the equation {word} is defined twice")
            self._skip()
        elif what in ("variable", "scalar"):
            self.assignments.append(cursor.place - 1)
            self._skip()
        elif word in OTHER_KINDS:
            raise InputError(f"{word} variables are not read")
        elif cursor.next.word in ("..", ".", "="):
            raise InputError(f"{'the equation ' * (cursor.next.word == '..')}{word} is not declared")
        else:
            raise InputError(
                f"cannot read a statement that starts with {word!r}; only scalar models are read"
            )

    def _skip(self, *foreign_signs: str) -> None:
        """To the end of the statement. A foreign sign shows that the next began without a semicolon."""
        relations = 0
        while not self.at_end():
            relations += self.cursor.next.word == ".."
            if self.cursor.next.word in foreign_signs or relations > 1:
                self.cursor.take()
                raise InputError("expected ';' before this statement")
            self.cursor.take()

    def _options(self) -> None:
        cursor = self.cursor
        while not self.at_end():
            name = cursor.name()
            if name in ("clear", "kill", "shuffle", "pf4") or (
                name in self.scalars and cursor.next.word != ":"
            ):
                raise InputError(f"the option {name} is not read")
            if name == "intvarup":
                cursor.expect("=")
                self.integer_limit = Fraction(100) if cursor.expect("0", "1") == "1" else math.inf
            while cursor.accept("=", ":"):
                cursor.accept("+", "-")
                if cursor.next.kind == "sign":
                    raise cursor.unexpected("a value")
                cursor.take()
            if not (cursor.accept(",") or cursor.next.kind == "name"):
                return

    def _declare(self, what: str, kind: str | None = None) -> None:
        cursor = self.cursor
        while True:
            spelling, name = cursor.next.text, cursor.name()
            if name in KEYWORDS:
                raise InputError(f"expected a name, found the keyword {spelling!r}")
            if self.declared.setdefault(name, what) != what:
                raise InputError(f"{spelling} is already declared, as a {self.declared[name]}")
            if cursor.next.word in BRACKETS:
                raise InputError(f"{spelling} is indexed; only scalar models are read")
            self._skip_explanation()
            if what == "variable":
                variable = self.variables.setdefault(name, Variable(spelling))
                variable.kind = kind or variable.kind
            if cursor.accept("/"):
                self._data(name, what)
            if (not cursor.accept(",") and cursor.next.kind != "name") or self.at_end():
                return

    def _skip_explanation(self) -> None:
        """A quotation, or else words up to a comma, a slash, a semicolon or the end of the line."""
        cursor = self.cursor
        if cursor.next.kind == "text":
            cursor.take()
        elif cursor.next.word in ("=", "..", "."):
            raise cursor.unexpected("';' before this statement, or an explanation")
        elif not self.at_end():
            while cursor.next.line == cursor.line and cursor.next.word not in (",", ";", "/", ""):
                cursor.take()

    def _data(self, name: str, what: str) -> None:
        cursor = self.cursor
        if name in self.models:
            raise InputError(f"the model {name} is given its equations twice")
        if what == "model":
            self.models[name] = self._members()
        elif what == "scalar":
            self.scalars[name] = self.constants.stored_number(SIGN)
            cursor.expect("/")
        else:
            while not cursor.accept("/"):
                attribute = cursor.expect(*(ATTRIBUTES if what == "variable" else ("l", "m", "scale")))
                value = self.constants.stored_number(SIGN)
                if what == "variable":
                    self.variables[name].assign(attribute, value)
                cursor.accept(",")

    def _members(self) -> set[str]:
        """Equations, earlier models and `all`, which is what has been declared so far; from left to right."""
        cursor = self.cursor
        members: set[str] = set()
        while not cursor.accept("/"):
            removed, name = cursor.accept("+", "-") == "-", cursor.name()
            if name == "all":
                named = {other for other, what in self.declared.items() if what == "equation"}
            elif name in self.models or self.declared.get(name) == "equation":
                named = self.models.get(name, {name})
            else:
                raise InputError(f"the equation {name} is not declared")
            if cursor.next.word in (".", ":"):
                raise InputError(f"{name} is paired with a variable: MPEC and MCP models are not read")
            if removed:
                members -= named
            else:
                members |= named
            cursor.accept(",")
        return members

    def _solve(self) -> Solve:
        cursor = self.cursor
        model, goal, direction, kind = cursor.name(), None, "", ""
        if model not in self.models:
            raise InputError(f"the model {model} is not declared with its equations")
        while not self.at_end():
            if cursor.accept("using", "use", "us"):
                if (kind := cursor.name()) not in MODEL_TYPES:
                    raise InputError(f"models of the type {kind.upper()} are not read")
            elif cursor.next.word in DIRECTIONS and not goal:
                direction, goal = DIRECTIONS[cursor.take().word], cursor.name()
                if goal not in self.variables:
                    raise InputError(f"{goal} is not a declared variable")
            else:
                raise cursor.unexpected("'using', 'minimizing' or 'maximizing'")
        return Solve(model, goal, direction, kind.startswith("r"), cursor.line)

    def _check_the_rest(self) -> None:
        """A declaration holds from the start of the run, wherever it stands. So look for late ones."""
        cursor = self.cursor

        def meanings() -> dict[str, object]:
            kinds = {name: (one.kind, dict(one.attributes)) for name, one in self.variables.items()}
            return {**kinds, **self.scalars}

        before, known = meanings(), list(self.declared)
        for place in range(cursor.place, len(cursor.tokens) - 1):
            word, earlier = cursor.tokens[place].word, cursor.tokens[place - 1]
            if word.removesuffix("s") in ("variable", "scalar", "parameter"):
                cursor.go_to(place + 1)
                kind = earlier.word if earlier.word in (*KINDS, *OTHER_KINDS) else None
                with suppress(InputError):
                    self._declare("variable" if word.startswith("v") else "scalar", kind)
                after = meanings()
                if name := next((name for name in known if before.get(name) != after.get(name)), None):
                    raise Refusal(cursor.line, f"{name} is declared anew after the Solve: move this above it")
