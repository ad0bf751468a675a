"""Limits that a range obeys even when it fails, since the ranges round it cannot all fail with it.

In the plane, five sides of a quadrangle leave two lengths for the sixth. Suppose that range ij fails, and has
some length t. That spends one failure of i and of j, and each that they have left spoils one of their common
neighbours. For any two unspoiled ones k and l, whose quadrangle does not allow t, the range kl fails. So t is
impossible if that overspends at some k, whichever neighbours are spoiled.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from snl.model.instance import Instance
from snl.numerics.arrays import Bools, Floats, Ints, pair_keys
from snl.proof.facts import Fact
from snl.proof.rounding import EPS


class Linearised(Fact):
    """Affine arithmetic (Comba and Stolfi): a value is within `slack` of middle + slopes·e, for the same
    five e from −1 to 1 in every form. No operation below rounds more than 32 times.
    """

    middle: Floats
    slopes: Floats
    slack: Floats

    def spread(self) -> Floats:
        return (np.abs(self.slopes).sum(axis=0) + self.slack) * (1 + 4 * EPS) + 2 * EPS * np.abs(self.middle)

    def size(self) -> Floats:
        return np.abs(self.middle) + self.spread()

    def plus(self, other: "Linearised", sign: float = 1.0) -> "Linearised":
        slack = self.slack + other.slack + 16 * EPS * (self.size() + other.size())
        return Linearised(self.middle + sign * other.middle, self.slopes + sign * other.slopes, slack)

    def times(self, other: "Linearised") -> "Linearised":
        a, b, wide, broad = np.abs(self.middle), np.abs(other.middle), self.spread(), other.spread()
        slack = a * other.slack + b * self.slack + wide * broad + 16 * EPS * (a + wide) * (b + broad)
        return Linearised(
            self.middle * other.middle, self.middle * other.slopes + other.middle * self.slopes, slack
        )

    def line(self, slope: Floats | float, least: Floats | float, most: Floats | float) -> "Linearised":
        """Any function f of this value, if f(x) − slope·x is from `least` to `most`."""
        rounding = 16 * EPS * (np.abs(slope) * self.size() + np.abs(least) + np.abs(most))
        slack = np.abs(slope) * self.slack + np.subtract(most, least) / 2 + rounding
        return Linearised(slope * self.middle + np.add(least, most) / 2, slope * self.slopes, slack)

    def root(self) -> "Linearised":
        """Of a value that is not negative. √x − slope·x is concave, and at most 1/(4·slope)."""
        low, high = (np.maximum(self.middle + side * self.spread(), 0) for side in (-1, 1))
        slope = 1 / (np.sqrt(low) + np.sqrt(high) + 1e-100)
        return self.line(slope, np.minimum(*(np.sqrt(x) - slope * x for x in (low, high))), 0.25 / slope)

    def inverse(self) -> "Linearised":
        """Of a value that is surely positive. 1/x + slope·x is convex, and at least 2√slope."""
        low, high = self.middle - self.spread(), self.middle + self.spread()
        slope = 1 / (low * high)
        return self.line(-slope, 2 * np.sqrt(slope), np.maximum(*(1 / x + slope * x for x in (low, high))))


def sixth_sides(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The two intervals for ij, as their lower and upper ends, from limits on kl, ki, li, kj and lj.

    The limits are finite, and kl's lower one is at least half of its upper, and positive.
    """
    halves = (upper - lower) / 2
    kl, *sides = (
        Linearised(lower[side] + halves[side], np.outer(np.eye(5)[side], halves[side]), 2 * EPS * upper[side])
        for side in range(5)
    )
    places, inverse = [], kl.inverse()
    for near, far in (sides[:2], sides[2:]):
        x = kl.plus(near.plus(far, -1).times(near.plus(far)).times(inverse)).line(0.5, 0, 0)
        places.append((x, near.plus(x, -1).times(near.plus(x)).root()))
    (x, y), (u, v) = places
    along = x.plus(u, -1)
    along, acrosses = along.times(along), (y.plus(v, -1), y.plus(v))
    lengths = [along.plus(across.times(across)).root() for across in acrosses]
    return np.array([t.middle - t.spread() for t in lengths]), np.array(
        [t.middle + t.spread() for t in lengths]
    )


@dataclass(frozen=True)
class QuadrangleHints:
    """A hint: some ranges, and for each a row of `others` that may be common neighbours, and a row
    of `steps` beyond its limits at which its length is tested.

    With an `end` (0 or 1) for each, only that end's ranges may fail. The other sides have their sure limits.
    """

    ranges: Ints
    others: Ints
    steps: Floats
    end: Ints | None = None


def widened_instance(instance: Instance, trials: Iterable[QuadrangleHints]) -> Instance:
    """The same ranges with limits that hold in every layout, and so with no outliers."""
    lower, upper = np.zeros_like(instance.lower), np.full_like(instance.upper, np.inf)
    for trial in trials if instance.dimension == 2 else ():
        ranges, test = trial.ranges, _Test(instance, trial, lower, upper)
        edges = np.sort(np.abs(np.pad(trial.steps, ((0, 0), (1, 1)), constant_values=(0, np.inf))))
        for sure, limits, side in ((lower, instance.lower[ranges], -1), (upper, instance.upper[ranges], 1)):
            ends, found = limits[:, None] + side * np.where(np.isfinite(limits[:, None]), edges, 0), limits
            for near, far in zip(ends.T, ends.T[1:], strict=False):
                found = np.where(test.refutes(np.minimum(near, far), np.maximum(near, far)), found, far)
            sure[ranges] = side * np.fmin(side * sure[ranges], side * found)
    return replace(instance, lower=lower, upper=upper, outliers=0, exact=False)


class _Test:
    """The quadrangles of a trial. `ends` numbers k and l of each among all rows' `others`."""

    def __init__(
        self, instance: Instance, trial: QuadrangleHints, sure_lower: Floats, sure_upper: Floats
    ) -> None:
        others, pairs, allowances = np.sort(trial.others), instance.pairs[trial.ranges], instance.allowances
        i, j = pairs.T if trial.end is None else np.where(trial.end, pairs.T[::-1], pairs.T)
        usable = (np.diff(others, prepend=-1) > 0) & (others != i[:, None]) & (others != j[:, None])
        keys, first = np.unique(pair_keys(instance.pairs, instance.nodes), return_index=True)

        def between(a: Ints, b: Ints) -> Ints:
            """A range between each a and b, or −1."""
            wanted = pair_keys(np.stack(np.broadcast_arrays(a, b), axis=-1), instance.nodes)
            found = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
            return np.where(keys[found] == wanted, first[found], -1)

        to_i, to_j = between(others, i[:, None]), between(others, j[:, None])
        usable &= (to_i >= 0) & (to_j >= 0)
        row, k, m = np.nonzero(np.triu(usable[:, :, None] & usable[:, None], 1))
        spokes = (to[row, n] for to in (to_i, to_j) for n in (k, m))
        sides = np.array([between(others[row, k], others[row, m]), *spokes])
        lower, upper = instance.lower[sides], instance.upper[sides]
        self.own, self.spoiled = allowances[others], (allowances[i] - 1).clip(0) + (allowances[j] - 1).clip(0)
        if trial.end is not None:
            lower[[0, 3, 4]], upper[[0, 3, 4]] = sure_lower[sides[[0, 3, 4]]], sure_upper[sides[[0, 3, 4]]]
            self.own, self.spoiled = 0 * self.own, (allowances[i] - 1).clip(0)
        kept = (sides[0] >= 0) & (lower[0] > np.maximum(upper[0] / 2, 1e-30)) & (upper < 1e30).all(axis=0)
        self.rows, self.ends = row[kept], (row * others.shape[1] + np.array([k, m]))[:, kept]
        self.low, self.high = sixth_sides(lower[:, kept], upper[:, kept])

    def refutes(self, low: Floats, high: Floats) -> Bools:
        """For each range, whether no layout has it failing with a length from `low` to `high`."""
        ends = self.ends[:, ((self.high < low[self.rows]) | (self.low > high[self.rows])).all(axis=0)]
        spoiled, left = np.zeros(self.own.shape, dtype=bool), self.spoiled
        for _ in range(2):
            failures = np.bincount(ends.ravel(), minlength=self.own.size).reshape(self.own.shape)
            # A neighbour that overspends, even if all the spoiling goes to its partners, is spoiled itself.
            spoiled |= failures > self.own + left.clip(0)[:, None]
            left, ends = self.spoiled - spoiled.sum(axis=1), ends[:, ~spoiled.ravel()[ends].any(axis=0)]
        return (left < 0) | (high < 0)
