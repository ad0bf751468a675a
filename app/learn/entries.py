"""Checks of what a lesson file, a page or a link says. None of them is trusted."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from snl import InputError

LARGEST = 1e9

Point = tuple[float, float]
Pair = tuple[str, str]


@contextmanager
def within(place: str) -> Iterator[None]:
    """Begin the message of any mistake with where it is."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def pairs(name: str, value: Any, nodes: Collection[str]) -> frozenset[Pair]:
    found = set()
    for pair in items(name, value):
        if not isinstance(pair, list) or len(pair) != 2 or pair[0] == pair[1]:
            raise InputError(f'{name} must list pairs of different nodes, such as [["A", "p"]]')
        first, second = sorted(choice(f"a node in {name}", node, nodes) for node in pair)
        found.add((first, second))
    return frozenset(found)


def point(name: str, value: Any) -> Point:
    if not isinstance(value, list) or len(value) != 2:
        raise InputError(f"the position of {name} must be [x, y]")
    return number(f"x of {name}", value[0]), number(f"y of {name}", value[1])


def table(name: str, value: Any, keys: Collection[str]) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{name} must be a table")
    for key in value:
        choice(f"an entry of {name}", key, keys)
    return value


def items(name: str, value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"{name} must be a list")
    return value


def text(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{name} must be given, as text")
    return value.strip()


def choice(name: str, value: Any, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{name} must be one of {', '.join(known)}; not {value!r:.60}")
    return value


def choices(name: str, value: Any, known: Collection[str]) -> tuple[str, ...]:
    return tuple(choice(name, each, known) for each in items(name, value))


def number(name: str, value: Any, low: float = -LARGEST) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= LARGEST:
        raise InputError(f"{name} must be a number from {low:g} to {LARGEST:g}, not {value!r:.60}")
    return float(value)


def whole(name: str, value: Any, low: int = 0) -> int:
    if number(name, value, low) % 1:
        raise InputError(f"{name} must be a whole number, not {value!r}")
    return int(value)
