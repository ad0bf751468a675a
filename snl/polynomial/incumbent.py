"""The best point found so far, and the level that it justifies."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice

import numpy as np

from snl.numerics.arrays import Floats
from snl.polynomial import limits
from snl.polynomial.local import refine
from snl.polynomial.numbered import Model
from snl.polynomial.propagation import Box
from snl.polynomial.terms import ONE, evaluate, float_above
from snl.polynomial.verify import Point, verify

# Where a minimum on the boundary cannot be verified, the search is repeated this far inside.
MARGINS = (1e-10, 1e-8, 1e-6)
# What is added to the objective of a point that could not be verified, relative to its size.
UNVERIFIED = Fraction(1, 10**7)
# The search ends once the objective is this close to its lower bound, relatively.
GAP = 1e-9
# After this many starts in a row have found nothing better, a search tries only its first.
PATIENCE = 25


@dataclass
class Incumbent:
    """If `verified`, the optimum is proven to be at most `value`. `stated` is a level that the user gave."""

    model: Model
    stated: float | None = None
    point: Point | None = None
    value: float = math.inf
    verified: bool = False
    fruitless: int = 0

    @property
    def level(self) -> float:
        return self.value if self.stated is None else self.stated

    def optimal(self, box: Box) -> bool:
        """Whether a better point is not worth looking for."""
        gap = self.value - float(box.ranges[box.objective][0])
        return self.model.objective is None or (self.verified and gap <= GAP * abs(self.value) + 1e-20)

    def search(self, box: Box, starts: Iterable[Floats]) -> bool:
        """Refine each start, put the level into the box, and say whether the level fell."""
        before, doubtful = self.level, []
        for start in islice(starts, 1 if self.verified and self.fruitless > PATIENCE else None):
            if self.optimal(box):
                break
            self.fruitless += 1
            point = refine(self.model, box, start)
            if point is None:
                continue
            value = self._objective(point)
            if value < self.value and abs(value) < limits.NUMBER and not self._verify(box, point):
                doubtful.append((float_above(value + UNVERIFIED * max(ONE, abs(value))), point))
        if doubtful and not self.verified and min(doubtful)[0] < self.value:
            self.value, self.point = min(doubtful)
        if self.level < before:
            box.limit(box.objective, None, self.level)
            box.propagate()
        return self.level < before

    def _objective(self, point: Point) -> Fraction:
        assert self.model.objective is not None
        return evaluate(self.model.objective.terms, point)

    def _verify(self, box: Box, point: Point) -> bool:
        found = verify(self.model, point)
        for margin in MARGINS if self.model.inequalities or self.model.cones else ():
            if found is None and (inside := refine(self.model, box, np.array(point, dtype=float), margin)):
                found = verify(self.model, inside)
        # The box holds only the points below the level so far, so the level may never rise.
        if found and found.value <= self.value:
            if found.value < self.value - GAP * abs(float(found.value)):
                self.fruitless = 0
            self.point, self.value, self.verified = found.point, float_above(found.value), True
        return found is not None
