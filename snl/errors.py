"""The errors that snl raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input or usage. The message is one line that names the cause."""


class Contradiction(Exception):
    """Proof that no layout meets the assumptions. `locate` reports it in its result.

    `ranges` indexes the ranges that the proof used, the most involved first.
    """

    def __init__(self, ranges: Iterable[int] = ()) -> None:
        self.ranges = tuple(int(index) for index in ranges)
        super().__init__(self.ranges)

    def __reduce__(self) -> tuple[type["Contradiction"], tuple[tuple[int, ...]]]:
        return Contradiction, (self.ranges,)


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """The end of a message about a mistyped name: the nearest right one, or all of them."""
    names = list(choices)
    nearest = get_close_matches(word, names, n=1)
    if nearest:
        return f"did you mean {nearest[0]!r}?"
    return "choose from " + ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
