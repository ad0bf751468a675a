"""The board, which is a lesson's network as it stands, and the changes that steps and students make to it."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from snl import InputError

from .. import limits
from . import entries
from .entries import Pair, Point

# What a step of a lesson may change.
CHANGES = ("move", "add", "remove", "error", "limit", "radio_range")


def joined(nodes: Iterable[str], ranges: list[Pair]) -> set[str]:
    """These nodes, and all that a chain of these ranges joins to one of them."""
    found = set(nodes)
    while new := {end for pair in ranges if not found.isdisjoint(pair) for end in pair} - found:
        found |= new
    return found


@dataclass(frozen=True)
class Board:
    """Nodes within `radio_range` are ranged, as are the pairs in `add`, but never those in `remove`.

    Readings are off by up to `error`, and `draw` seeds how much. The solver is told `limit`, if there is one.
    """

    positions: Mapping[str, Point]
    anchors: tuple[str, ...]
    add: frozenset[Pair] = frozenset()
    remove: frozenset[Pair] = frozenset()
    error: float = 0.0
    limit: float | None = None
    radio_range: float = 0.0
    draw: int = 0

    @property
    def sensors(self) -> tuple[str, ...]:
        return tuple(name for name in self.positions if name not in self.anchors)

    @property
    def possible_ranges(self) -> list[Pair]:
        """Every pair of nodes but those of two anchors."""
        pairs = combinations(sorted(self.positions), 2)
        return [(a, b) for a, b in pairs if not (a in self.anchors and b in self.anchors)]

    @property
    def in_reach(self) -> set[Pair]:
        """The pairs that the radios range by themselves."""
        return {
            (a, b)
            for a, b in self.possible_ranges
            if self.radio_range and math.dist(self.positions[a], self.positions[b]) <= self.radio_range
        }

    @property
    def ranges(self) -> list[Pair]:
        return sorted((self.in_reach | self.add) - self.remove)

    @property
    def held(self) -> set[str]:
        """The anchors, and the sensors that a chain of ranges joins to one."""
        return joined(self.anchors, self.ranges)

    def changed(self, change: Any) -> "Board":
        """The board after a step of a lesson, or after what a page says that the student did."""
        change = entries.table("a change", change, (*CHANGES, "draw", "new"))
        new = self._new(change.get("new", []))
        moves = entries.table("move", change.get("move", {}), [*self.positions, *new])
        places = {name: entries.point(name, moves.get(name)) for name in (*new, *moves)}
        positions = {**self.positions, **places}
        add, remove = (entries.pairs(key, change.get(key, []), positions) for key in ("add", "remove"))
        limit = change.get("limit", self.limit)
        return Board(
            positions=positions,
            anchors=(*self.anchors, *filter(str.isupper, new)),
            add=(self.add | add) - remove,
            remove=(self.remove - add) | remove,
            error=entries.number("error", change.get("error", self.error), 0),
            limit=None if limit is None else entries.number("limit", limit, 0),
            radio_range=entries.number("radio_range", change.get("radio_range", self.radio_range), 0),
            draw=int(entries.number("draw", change.get("draw", self.draw), 0)),
        )

    def _new(self, value: Any) -> list[str]:
        """New nodes are named by a letter, a capital for an anchor, so a link can put no words on a page."""
        names = entries.items("new", value)
        if len(names) > limits.LESSON_NEW_NODES or len(names) + len(self.positions) > limits.LESSON_NODES:
            raise InputError(
                f"a board has at most {limits.LESSON_NEW_NODES} new nodes, and {limits.LESSON_NODES} in all"
            )
        for name in names:
            if not isinstance(name, str) or not re.fullmatch("[A-Za-z][0-9]?", name):
                raise InputError(f"a new node is named by a letter and at most one digit, not {name!r:.20}")
            if name in self.positions or names.count(name) > 1:
                raise InputError(f"two nodes are named {name}")
        return names

    def since(self, opening: "Board") -> dict[str, Any]:
        """The change that makes this board from `opening`, with nothing left out: the page's state."""
        return {
            "new": [name for name in self.positions if name not in opening.positions],
            "move": {name: list(place) for name, place in self.positions.items()},
            "add": [list(pair) for pair in sorted(self.add)],
            "remove": [list(pair) for pair in sorted(self.remove)],
            "error": self.error,
            "limit": self.limit,
            "radio_range": self.radio_range,
            "draw": self.draw,
        }
