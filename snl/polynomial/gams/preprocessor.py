"""The text that GAMS compiles: without comments, and with its dollar control options obeyed or refused."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from snl.errors import InputError
from snl.polynomial.gams.evaluation import Evaluator, number_of
from snl.polynomial.gams.tokens import QUOTED, Cursor, Refusal, Token, tokens_of

# GAMS's own limits: on jumps to one label, and on the length of a value.
MOST_JUMPS, LONGEST_VALUE = 100, 255
# These options shape the listing, or constructs that are refused anyway. The first take the rest of the line.
REMARKS = re.compile(r"s?title|hidden|remark|log|lines|stars|label|version|phantom|maxgoto|echon?")
SWITCHES = re.compile(
    r"eject|single|double|show|(on|off)(listing|(sym|uel)(list|xref)|upper|dollar|include|digit|empty|end"
    r"|warning|order|uni|undf|delim|embedded|recurse|global|local|expand|macro|log|dotl|multir?)"
)
# Blocks whose text is not compiled, by the option that opens each.
BLOCKS = re.compile(r"on(text|echo|put)[sv]?")
# The narrowest first.
SCOPES = ("local", "", "global")

_OPTION = re.compile(r"(?:\s*\$\$|\$)\s*([A-Za-z]*)(\.\w+)?\s*(.*)")
_WORD = rf"""{QUOTED}|(?:(?!==)\S)+"""
_EQUAL = re.compile(rf"({_WORD})\s*==\s*({_WORD})\s*(.*)")
# What GAMS puts in from its command line, which here is empty; and what only it could know.
_ARGUMENT = re.compile(r"gams\.u(ser)?[1-5]")
_UNKNOWABLE = re.compile(r"%(\w+\.[\w.]+%|\d)")


def preprocessed(text: str) -> list[Token]:
    """The last token is of the kind "end", or "error" if the rest could not be read."""
    source = _Preprocessor(text.rstrip().split("\n"))
    try:
        while source.number < len(source.lines):
            source.number += 1
            source.read(source.lines[source.number - 1])
    except InputError as error:
        line = error.line if isinstance(error, Refusal) else source.number
        return [*source.tokens, Token("error", str(error), "", line)]
    return [*source.tokens, Token("end", "", "", source.number)]


@dataclass
class _Branch:
    """An open $ifthen. It is `settled` once no later branch of it can be taken."""

    tag: str
    active: bool
    settled: bool


class _Preprocessor:
    def __init__(self, lines: list[str]) -> None:
        self.lines, self.number = lines, 0
        self.tokens: list[Token] = []
        self.values: dict[tuple[str, str], str] = {}
        self.branches: list[_Branch] = []
        self.jumps: Counter[str] = Counter()
        self.comment, self.eol, self.inline = "*", "!!", ("/*", "*/")
        self.enabled: set[str] = set()
        self.open_comments = 0

    @property
    def active(self) -> bool:
        return not self.branches or self.branches[-1].active

    def read(self, line: str) -> None:
        if line.startswith(self.comment) and not self.open_comments:
            return
        line = re.sub(r"%([\w.]+)%", self._substitute, line)
        while not self.open_comments and (match := _OPTION.fullmatch(line)):
            line = self._obey(match[1].lower(), (match[2] or "").lower(), match[3].rstrip())
        if self.active:
            self.tokens += tokens_of(self._uncommented(line), self.number)

    def _substitute(self, match: re.Match[str]) -> str:
        name = match[1].lower()
        found = [self.values[scope, name] for scope in SCOPES if (scope, name) in self.values]
        return found[0] if found else "" if _ARGUMENT.fullmatch(name) else match[0]

    def _uncommented(self, line: str) -> str:
        if not self.open_comments and not self.enabled & {"eolcom", "inline"}:
            return line
        (opening, closing), kept = self.inline, ""
        while line:
            if self.open_comments:
                marks = [re.escape(closing), *[re.escape(opening)] * ("nestcom" in self.enabled)]
            else:
                starts = {"inline": opening, "eolcom": self.eol}
                marks = [*(re.escape(mark) for kind, mark in starts.items() if kind in self.enabled), QUOTED]
            match = re.search("|".join(marks), line)
            if not match:
                return kept if self.open_comments else kept + line
            before, mark, line = line[: match.start()], match[0], line[match.end() :]
            if self.open_comments:
                self.open_comments += -1 if mark == closing else 1
            elif mark == opening and "inline" in self.enabled:
                kept, self.open_comments = f"{kept}{before} ", 1
            elif mark == self.eol and "eolcom" in self.enabled:
                return kept + before
            else:
                kept += before + mark
        return kept

    def _obey(self, option: str, tag: str, rest: str) -> str:
        """Act on one option, and return what is left of its line to be read."""
        if block := BLOCKS.fullmatch(option):
            self._skip_to("off" + block[1])
            return ""
        if option.startswith(("ifthen", "else", "endif")):
            return self._branch(option, tag, rest)
        if not self.active or REMARKS.fullmatch(option) or not option + rest:
            return ""
        if option in ("if", "ifi", "ife"):
            holds, rest = self._condition(option[2:], rest)
            if not holds and not rest:
                self._skip_line()
            return rest if holds else ""
        if match := re.fullmatch("(set|eval|drop)(local|global|)", option):
            return self._assign(match[1], match[2], rest)
        if option in ("goto", "exit", "stop"):
            self.number = self._label(_split(rest)[0].lower()) if option == "goto" else len(self.lines)
            return ""
        if option in ("abort", "error"):
            raise InputError(f"the file stops itself: ${option} {rest[:100]}")
        rest = rest if SWITCHES.fullmatch(option) else self._mark_comments(option, rest)
        # More options may follow, with or without a dollar sign.
        rest = self._uncommented(rest).strip()
        return rest and "$" + rest.removeprefix("$")

    def _mark_comments(self, option: str, rest: str) -> str:
        if match := re.fullmatch("(on|off)(eolcom|inline|nestcom)", option):
            (self.enabled.add if match[1] == "on" else self.enabled.discard)(match[2])
            return rest
        count, words = {"comment": 1, "eolcom": 1, "inlinecom": 2}.get(option), rest.split()
        if count is None:
            advice = ": paste the text in" if option.endswith("include") else ""
            raise InputError(f"${option or rest[:20]} is not read{advice}")
        if len(words) < count or max(map(len, words[:count])) > (1 if option == "comment" else 2):
            raise InputError(f"${option} needs the signs that mark a comment")
        if option == "comment":
            self.comment = words[0]
        elif option == "eolcom":
            self.eol, self.enabled = words[0], self.enabled | {"eolcom"}
        else:
            self.inline, self.enabled = (words[0], words[1]), self.enabled | {"inline"}
        return " ".join(words[count:])

    def _options(self, first: int, option: str) -> Iterator[tuple[int, str]]:
        """The numbers and the arguments of the lines after `first` that start with this option."""
        matches = ((n + 1, _OPTION.fullmatch(self.lines[n])) for n in range(first, len(self.lines)))
        return ((number, match[3]) for number, match in matches if match and match[1].lower() == option)

    def _skip_to(self, closing: str) -> None:
        if not (found := next(self._options(self.number, closing), None)):
            raise InputError(f"there is no ${closing} for this line")
        self.number = found[0]

    def _skip_line(self) -> None:
        """A condition with nothing after it governs the next line."""
        following = "".join(self.lines[self.number : self.number + 1])
        if not following.strip() or following.startswith(self.comment):
            raise InputError("the condition has no statement")
        self.number += 1

    def _label(self, name: str) -> int:
        places = [number for number, rest in self._options(0, "label") if _split(rest)[0].lower() == name]
        self.jumps[name] += 1
        if len(places) != 1:
            raise InputError(f"$goto needs one $label {name}, and there are {len(places)}")
        if self.branches:
            raise InputError("a $goto within an $ifthen is not read")
        if self.jumps[name] > MOST_JUMPS:
            raise InputError(f"$goto {name} jumps more than the limit of {MOST_JUMPS} times")
        return places[0]

    def _branch(self, option: str, tag: str, rest: str) -> str:
        match = re.fullmatch("(ifthen|elseif)([ie]?)|else|endif", option)
        if not match:
            raise InputError(f"${option} is not read")
        if match[1] == "ifthen":
            self.branches.append(_Branch(tag, False, settled=not self.active))
        elif not self.branches or self.branches[-1].tag != tag:
            raise InputError(f"${option}{tag} matches no $ifthen{tag}")
        if option == "endif":
            self.branches.pop()
            return rest
        branch = self.branches[-1]
        branch.active = not branch.settled
        if branch.active and match[1]:
            branch.active, rest = self._condition(match[2], rest)
        branch.settled |= branch.active
        return rest if branch.active else ""

    def _condition(self, kind: str, text: str) -> tuple[bool, str]:
        """Its truth, and the text after it. The kind "i" ignores case, and "e" is numerical."""
        word, rest = _split(text)
        negated = word.lower() == "not"
        text = rest if negated else text
        word, rest = _split(text)
        if kind == "e":
            holds = bool(self._number(word))
        elif match := _EQUAL.fullmatch(text):
            left, right, rest = _unquoted(match[1]), _unquoted(match[2]), match[3]
            if unknown := _UNKNOWABLE.search(f"{left} {right}"):
                raise InputError(f"only GAMS knows the value of {unknown[0]}")
            holds = left.lower() == right.lower() if kind == "i" else left == right
        elif (word := word.lower()) in ("set", "setlocal", "setglobal"):
            name, rest = _split(rest)
            holds = any(
                (scope, name.lower()) in self.values for scope in ([word[3:]] if word[3:] else SCOPES)
            )
        elif word in ("errorfree", "gamsversion"):
            # The file is read as a current GAMS would, and reading stops at the first error.
            holds, rest = True, _split(rest)[1] if word == "gamsversion" else rest
        else:
            raise InputError(f"the condition {text[:40]!r} is not read; `set NAME` and `A == B` are")
        return holds != negated, rest

    def _assign(self, verb: str, scope: str, text: str) -> str:
        name, value = _split(text)
        if not re.fullmatch(r"\w+", name):
            raise InputError(f"${verb}{scope} needs a name")
        if verb == "drop":
            self.values.pop((scope, name.lower()), None)
            return value
        value, rest = _split(value) if re.match(QUOTED, value) else (value, "")
        if verb == "eval":
            value = f"{self._number(value):.15g}"
        if len(value) > LONGEST_VALUE or self._uncommented(value) != value:
            raise InputError(f"the value of {name} has a comment, or more than {LONGEST_VALUE} characters")
        self.values[scope, name.lower()] = value
        return rest

    def _number(self, text: str) -> float:
        cursor = Cursor([*tokens_of(text, self.number), Token("end", "", "", self.number)])
        number = number_of(Evaluator(cursor).expression())
        if cursor.next.kind != "end":
            raise cursor.unexpected("an operator")
        if not -1e300 < number < 1e300:
            raise InputError(f"{text[:30]} is out of range")
        return float(number)


def _split(text: str) -> tuple[str, str]:
    """The first word or quotation, and the rest."""
    match = re.fullmatch(rf"\s*({QUOTED}|\S*)\s*(.*)", text)
    assert match
    return _unquoted(match[1]), match[2]


def _unquoted(word: str) -> str:
    return word[1:-1] if re.fullmatch(QUOTED, word) else word
