"""The words and signs of GAMS, and a cursor over them. GAMS ignores case."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from snl.errors import InputError

# An apostrophe within a word, as in explanatory text, opens no quotation.
QUOTED = r"""(?<!\w)(?:"[^"]*"|'[^']*')"""
_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?) | (?P<name>[A-Za-z_]\w*)
       | (?P<text>{QUOTED}) | (?P<sign>=[A-Za-z]=|\*\*|\.\.|<=|>=|<>|==|\S)""",
    re.VERBOSE,
)


class Token(NamedTuple):
    """`word` is in lower case. A token of the kind "error" stands where reading stopped, and says why."""

    kind: str
    text: str
    word: str
    line: int


class Refusal(InputError):
    """An error in a GAMS file, with the number of its line."""

    def __init__(self, line: int, reason: str) -> None:
        super().__init__(reason)
        self.line = line


def tokens_of(text: str, line: int) -> list[Token]:
    return [Token(str(match.lastgroup), match[0], match[0].lower(), line) for match in _TOKEN.finditer(text)]


class Cursor:
    """Reads tokens, the last of which repeats for ever. `line` is that of the one taken last."""

    def __init__(self, tokens: Sequence[Token]) -> None:
        self.tokens, self.place, self.line = tokens, 0, tokens[0].line

    @property
    def next(self) -> Token:
        token = self.tokens[min(self.place, len(self.tokens) - 1)]
        if token.kind == "error":
            raise Refusal(token.line, token.text)
        return token

    def go_to(self, place: int) -> None:
        self.place, self.line = place, self.tokens[place - 1].line

    def take(self) -> Token:
        token = self.next
        self.place, self.line = self.place + 1, token.line
        return token

    def accept(self, *words: str) -> str | None:
        return self.take().word if self.next.word in words else None

    def expect(self, *words: str) -> str:
        found = self.accept(*words)
        if found is None:
            raise self.unexpected(" or ".join(map(repr, words)))
        return found

    def name(self) -> str:
        if self.next.kind != "name":
            raise self.unexpected("a name")
        return self.take().word

    def unexpected(self, wanted: str) -> InputError:
        before, token = self.line, self.take()
        if token.text == "%" and self.next.kind == "name":
            return InputError(f"%{self.next.text}% has no value: give it one with $set {self.next.text}")
        found = "the end" if token.kind == "end" else f"{token.text[:30]!r}"
        place = f" after line {before}" if before != token.line else ""
        return InputError(f"expected {wanted}{place}, found {found}")
