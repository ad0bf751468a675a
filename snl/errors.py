"""The errors that snl raises."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input or usage. The message is one line that names the cause."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """The end of a message about a mistyped name: the nearest right one, or all of them."""
    names = list(choices)
    # The comparison takes quadratic time, and nobody mistypes a name this long.
    nearest = get_close_matches(word, names, n=1) if len(word) <= 200 else []
    if nearest:
        return f"did you mean {quote(nearest[0])}?"
    return "choose from " + ", ".join(map(cut, names[:30])) + (", ..." if len(names) > 30 else "")


def some(names: Sequence[str], most: int = 5) -> str:
    """The first few names, quoted, for a message."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quote, names[:most])) + more


def cut(text: str, most: int = 40) -> str:
    return text if len(text) <= most else text[: most - 3] + "..."


def quote(text: str) -> str:
    """A cell as it stands in a message: on one line, and short."""
    return repr(cut(text))


def plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Sequence[str], most: int = 8) -> str:
    """Names for a message: "A, B and C", or the first few and a count of the rest."""
    shown = [cut(name, 100) for name in names[:most]]
    if len(names) > most:
        return f"{', '.join(shown)} and {len(names) - most:,} more"
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
