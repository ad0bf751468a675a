"""What the estimator sees of a log. Any unit of length will do, if the anchors are near the origin."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from snl.numerics.arrays import Bools, Floats, Ints
from snl.readings import Readings

# Anchors beyond this many share their lasting errors with others, so that memory does not grow with them.
GROUPS = 16


@dataclass(frozen=True)
class Fixes:
    """Fix i is the tag `tags[i]` at `times[i]`, from `lower[i]` to `upper[i]`; by tag and then by time.

    The `readings` are in order of their fixes, which are the first nodes; the `anchors` are the rest. A sigma
    is NaN where none was stated, and `speed` is infinite.
    """

    tags: Ints
    times: Floats
    lower: Floats
    upper: Floats
    anchors: Floats
    readings: Readings
    sigmas: Floats
    speed: float = np.inf
    anchor_groups: Ints | None = None

    @cached_property
    def owners(self) -> Ints:
        """Each reading's fix."""
        return np.ascontiguousarray(self.readings.pairs[:, 0])

    @cached_property
    def heard(self) -> Ints:
        """Each reading's anchor."""
        return self.readings.pairs[:, 1] - len(self.tags)

    @cached_property
    def firsts(self) -> Ints:
        """Each fix's first reading."""
        return np.searchsorted(self.owners, np.arange(len(self.tags)))

    @cached_property
    def unit(self) -> float:
        """A typical reading."""
        return float(np.median(self.readings.values)) or float(self.readings.values.max()) or 1.0

    @cached_property
    def held(self) -> Bools:
        """The coordinates that are known, such as a tag's height."""
        return self.upper - self.lower < 1e-9 * self.unit

    @cached_property
    def pairs_of_axes(self) -> list[tuple[int, int]]:
        """The lower triangle of a place's covariance. Long columns, one at a time, are quickest."""
        return [(i, j) for i in range(self.anchors.shape[1]) for j in range(i + 1)]

    @cached_property
    def groups(self) -> Ints:
        """Readings of one group have the same lasting error."""
        return self.heard % GROUPS if self.anchor_groups is None else self.anchor_groups[self.heard]

    @cached_property
    def links(self) -> Ints:
        """A number for each reading's *link*: its tag and its anchor."""
        return self.tags[self.owners] * len(self.anchors) + self.heard

    @cached_property
    def previous(self) -> Ints:
        """For each reading, the one before it on its link, or −1."""
        links = self.links
        order, previous = np.argsort(links, kind="stable"), np.full(len(links), -1)
        previous[order[1:]] = np.where(np.diff(links[order]) == 0, order[:-1], -1)
        return previous

    def earlier(self, count: int) -> Ints:
        """For each reading, the one that is so many before it on its link, or −1."""
        rows = self.previous
        for _ in range(count - 1):
            rows = np.where(rows < 0, -1, self.previous[rows])
        return rows

    def linearize(self, places: Floats) -> tuple[Floats, Floats]:
        """What each reading would be with the tags at these places, and its gradient."""
        return self.readings.linearize(np.vstack([places, self.anchors]))

    def summed(self, values: Floats) -> Floats:
        """Over each fix's readings."""
        return np.add.reduceat(values, self.firsts)
