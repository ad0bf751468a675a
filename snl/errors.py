"""The errors that snl raises."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input or usage. The message is one line that names the cause."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """The end of a message about a mistyped name: the nearest right one, or all of them."""
    names = list(choices)
    nearest = get_close_matches(word, names, n=1)
    if nearest:
        return f"did you mean {nearest[0]!r}?"
    return "choose from " + ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")


def some(names: Sequence[str], most: int = 5) -> str:
    """The first few names, quoted, for a message."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quote, names[:most])) + more


def quote(text: str) -> str:
    """A cell as it stands in a message: on one line, and short."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Sequence[str], most: int = 8) -> str:
    """Names for a message: "A, B and C", or the first few and a count of the rest."""
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most:,} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
