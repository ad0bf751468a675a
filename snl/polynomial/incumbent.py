"""The best point found so far, and the level that it justifies."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import islice

import numpy as np

from snl.numerics.arrays import Floats
from snl.parallel.deadline import in_time
from snl.polynomial import limits, singular
from snl.polynomial.local_search import refine
from snl.polynomial.model import Model
from snl.polynomial.propagation import Box
from snl.polynomial.terms import ONE, evaluate, float_above
from snl.polynomial.verify import Point, Verified, verify

# Where a minimum on the boundary cannot be verified, the search is repeated this far inside.
MARGINS = (1e-10, 1e-8, 1e-6)
# The search ends once the objective is this close to its lower bound, relatively.
GAP = 1e-9
# After this many starts in a row have found nothing better, a search tries only its first.
PATIENCE = 25
# A problem with up to this many variables should be answered at once. Its searches are thinned out each time
# they have cost this many more evaluations, since at a singular minimum each takes hundreds and gains little.
TINY, EVALUATIONS = 6, 2500
# Moving a point onto the constraints, or verifying it, costs about this many evaluations.
RESTORATION = 25
# The first few starts of a search, or all until there is a point, are also moved onto the constraints.
RESTORED_STARTS = 2
# A point that misses no constraint by more than this, relatively, is reported even if it is not verified.
REPORTED_MISS = 1e-18
# One that misses by more than this is not feasible even to the rounding of the data, and is no guess.
GUESSED_MISS = 1e-15
# Points this close, relatively, to one that could not be verified are not tried again.
SAME = 1e-6


@dataclass
class Incumbent:
    """If `verified`, the optimum is proven to be at most `value`. `stated` is a level that the user gave.

    Until then, `value` is a guess: the objective of a nearly feasible point plus `allowance`, relatively.
    With no allowance nothing is guessed. `guesses`, which copies share, lists the levels that were guessed:
    once it has one, an empty box no longer proves the problem infeasible. `unproven` is the best point that
    seems feasible but could not be verified.
    """

    model: Model
    stated: float | None = None
    allowance: float | None = None
    point: Point | None = None
    value: float = math.inf
    verified: bool = False
    unproven: Point | None = None
    fruitless: int = 0
    evaluations: int = 0
    skipped: int = 0
    guesses: list[float] = field(default_factory=list)
    unverifiable: tuple[Floats, ...] = ()

    @property
    def level(self) -> float:
        return self.value if self.stated is None else self.stated

    @property
    def effort(self) -> float:
        """For a tiny problem, in the units of `MomentSet.effort`."""
        return self.evaluations / 4000

    def optimal(self, box: Box) -> bool:
        """Whether a better point is not worth looking for."""
        gap = self.value - float(box.ranges[box.objective][0])
        return self.model.objective is None or (self.verified and gap <= GAP * abs(self.value) + 1e-20)

    def search(self, box: Box, starts: Iterable[Floats]) -> bool:
        """Refine each start, put the level into the box, and say whether the level fell."""
        before = self.level
        doubtful = [self._try(box, point) for point in self._candidates(box, starts)]
        if self.allowance is not None and not self.verified:
            for point in filter(None, doubtful):
                value = self.objective(point)
                guess = float_above(value + Fraction(self.allowance) * max(ONE, abs(value)))
                if guess < self.value:
                    self.value, self.point = guess, point
        if self.level < before:
            self.guesses += [] if self.verified else [self.level]
            box.limit(box.objective, None, self.level)
            box.propagate()
        return self.level < before

    def objective(self, point: Point) -> Fraction:
        assert self.model.objective is not None
        return evaluate(self.model.objective.terms, point)

    def _candidates(self, box: Box, starts: Iterable[Floats]) -> Iterator[Point]:
        exhausted = self.verified and self.fruitless > PATIENCE
        for index, start in enumerate(islice(starts, 1 if exhausted else None)):
            lost, skip = self.point is None, self._skips(index)
            if self.optimal(box) or not in_time() or (skip and not lost):
                return
            self.fruitless += 1
            if not skip and (point := self._refine(box, start)):
                yield point
            # A local solver misses an isolated feasible point, even from a start right beside it.
            if (lost or index < RESTORED_STARTS) and singular.tractable(self.model):
                point = [Fraction(value) for value in start]
                if self._improves(point, SAME):
                    point, miss = self._restored(point)
                    yield from [point] if miss <= REPORTED_MISS else []

    def _skips(self, index: int) -> bool:
        """Whether a tiny problem skips this start: all but a search's first, then ever more searches."""
        spent = self.evaluations // EVALUATIONS if self.model.size <= TINY else 0
        if index or spent < 2:
            return bool(index and spent)
        self.skipped = (self.skipped + 1) % 2**spent
        return bool(self.skipped)

    def _refine(self, box: Box, start: Floats, margin: float = 0.0) -> Point | None:
        point, evaluations = refine(self.model, box, start, margin)
        self.evaluations += evaluations
        return point

    def _improves(self, point: Point, share: float = 0.0) -> bool:
        value = self.objective(point)
        return abs(value) < limits.NUMBER and float(value) + share * abs(float(value)) < self.value

    def _restored(self, point: Point) -> tuple[Point, float]:
        """The point moved onto the constraints, and by how much it still misses them: NaN if unknown."""
        if singular.tractable(self.model):
            self.evaluations += RESTORATION
            with suppress(OverflowError, np.linalg.LinAlgError):
                return singular.restored(self.model, point)
        return point, math.nan

    def _try(self, box: Box, point: Point) -> Point | None:
        """Take the point if it can be verified. Otherwise return it, if it is worth a guess."""
        if not self._improves(point):
            return None
        self.evaluations += RESTORATION
        if self._take(verify(self.model, point)):
            return None
        point, miss = self._restored(point)
        x = np.array(point, dtype=float)
        if not self._improves(point) or any(np.allclose(x, old, SAME, SAME) for old in self.unverifiable):
            return None
        self.evaluations += 6 * RESTORATION
        with suppress(OverflowError, np.linalg.LinAlgError):
            if miss <= REPORTED_MISS and self._take(singular.verify_singular(self.model, point)):
                return None
        self.unverifiable += (x,)
        if miss <= REPORTED_MISS and (
            not self.unproven or self.objective(point) < self.objective(self.unproven)
        ):
            self.unproven = point
        for margin in MARGINS if self.model.inequalities or self.model.cones else ():
            if (inside := self._refine(box, x, margin)) is None:
                break
            if self._take(verify(self.model, inside)):
                return None
        return None if miss > GUESSED_MISS else point

    def _take(self, found: Verified | None) -> bool:
        # The box holds only the points below the level so far, so the level may never rise.
        if found and found.value <= self.value:
            if found.value < self.value - GAP * abs(float(found.value)):
                self.fruitless = 0
            self.point, self.value, self.verified = found.point, float_above(found.value), True
        return found is not None
