"""Linear programs in which any range may fail, but no more at a node than it has to spare.

A range that fails still keeps to a box, its *leeway*. So for any multipliers, a bound is the one that would
hold if no range failed, plus multiplier × excess for those that do. They form a b-matching, whose weight is
at most that of any vertex cover (weak duality; Bertsimas and Sim's budgeted uncertainty, a budget a node).
"""

import numpy as np
from scipy import sparse

from snl.model.instance import Instance
from snl.numerics.arrays import Floats, Ints, norms, rows_in
from snl.proof.chords import gaps_of
from snl.proof.facts import Fact, writable
from snl.proof.regions import HalfSpaces, Regions
from snl.proof.rounding import EPS, ROUNDING, orthonormal


class FailureBoxes(Fact):
    """In every layout each range, failing or not, has bases·δ ≤ sides[0] and −bases·δ ≤ sides[1].

    The bases are orthonormal. The `sides` change in place, as facts are adopted. `sure` has the same ranges,
    and its `limits` hold in every layout.
    """

    sure: Instance
    bases: Floats
    sides: Floats

    @staticmethod
    def along(sure: Regions, bases: Floats) -> "FailureBoxes":
        """In hinted bases, from the direction cones of those ranges that hold in these regions."""
        bases, upper = orthonormal(bases), sure.instance.limits(np.arange(len(bases)))[1]
        known = np.flatnonzero(sure.holds & np.isfinite(upper + sure.apertures))
        # No part of a direction is further than the aperture from the cone's, nor any length above its limit.
        parts = (bases[known] @ sure.directions[known, :, None])[:, :, 0]
        sides, turns = np.full((2, *bases.shape[:2]), np.inf), sure.apertures[known, None] + ROUNDING
        sides[:, known] = (np.maximum(np.array([parts, -parts]) + turns, 0) + ROUNDING) * upper[known, None]
        return FailureBoxes(sure.instance, bases, sides)

    def confine(self, regions: Regions, ranges: Ints) -> None:
        """Adopt what the ends' regions say of these ranges."""
        ranges = ranges[np.isfinite(regions.radii[regions.instance.pairs[ranges]].sum(axis=1))]
        (near, far), gaps, bases = self.sure.pairs[ranges].T, gaps_of(regions, ranges), self.bases[ranges]
        middle, slack = (bases @ gaps[:, :, None])[:, :, 0], ROUNDING * norms(gaps)[:, None]
        (near_low, near_high), (far_low, far_high) = regions.extents(near, bases), regions.extents(far, bases)
        found = np.array([middle + near_high - far_low, far_high - near_low - middle]) + slack
        writable(self.sides)[:, ranges] = np.fmin(self.sides[:, ranges], found)

    def lengthwise(self, ranges: Ints, lower: Floats, upper: Floats) -> Floats:
        """The two sides along the first axis, for as long as the lengths are within these limits.

        That part of δ is at least √(lower² − |t|²) in size, where t is the part across (see `box_chords`).
        """
        sides = self.sides[:, ranges]
        across = (np.abs(sides[:, :, 1:]).max(axis=0) ** 2).sum(axis=1)
        # The basis's skew takes up to 45 EPS of the squared length, and the six operations here 4 more.
        squares = np.maximum(lower, 0) ** 2 * (1 - ROUNDING) - across * (1 + ROUNDING)
        height = np.sqrt(np.maximum(squares, 0))
        back = np.where(sides[1, :, 0] < height, -height, upper * (1 + ROUNDING))
        return np.minimum(sides[:, :, 0], [upper * (1 + ROUNDING), back])


class BudgetedProgram(Fact):
    """In every layout the free nodes' offsets e from their centres have |e| ≤ `reach`, and `wide` limits on
    `rows`·e and on its negative. So they have the `narrow` ones, but in rows whose range fails anew.

    The first rows are the `ranges`, and the rest coordinates. Those ranges' `ends` number some nodes, at each
    of which at most `spare` fail anew. All is about the regions' centres as they were.
    """

    regions: Regions
    failure_boxes: FailureBoxes
    free: Ints
    centers: Floats
    ranges: Ints
    rows: sparse.csr_array
    narrow: Floats
    wide: Floats
    reach: Floats
    ends: Ints
    spare: Ints

    def bounds(self, costs: Floats, duals: Floats, prices: Floats, failing: Ints | None = None) -> Floats:
        """For each column of costs, at least cost·e, whatever the hinted multipliers and nodes' prices.

        With `failing`, a row for each column, that is so in the layouts where the row's range fails anew.
        """
        duals, prices = (np.where(np.abs(hint) < 1e30, hint, 0).astype(float) for hint in (duals, prices))
        prices = np.maximum(prices, 0)
        count, gives = len(self.ranges), (self.wide - self.narrow)[:, :, None]
        up, down = np.maximum(duals, 0), np.maximum(-duals, 0)
        value = self.narrow[0] @ up + self.narrow[1] @ down + self.spare @ prices
        value += self.reach @ np.abs(costs - self.rows.T @ duals)
        gains = up[:count] * gives[0, :count] + down[:count] * gives[1, :count]
        gains -= prices[self.ends[:, 0]] + prices[self.ends[:, 1]]
        if failing is not None:
            value += np.minimum(gains[failing, np.arange(len(failing))], 0)
        value += np.maximum(gains, 0, out=gains).sum(axis=0)
        # These sizes bound the terms above, none of which goes through more operations than is paid for.
        sizes = 2 * (np.abs(self.wide) + np.abs(self.narrow)).sum(axis=0) + abs(self.rows) @ self.reach
        uses = self.spare + np.bincount(self.ends.ravel(), minlength=len(self.spare))
        size = sizes @ np.add(up, down, out=up) + uses @ prices + self.reach @ np.abs(costs)
        value += (sum(self.rows.shape) + len(self.spare) + 16) * EPS * size
        return np.where(value > -np.inf, value, np.inf)

    def faces(self, nodes: Ints, normals: Floats) -> Floats:
        """Costs for a normal of each of these free nodes."""
        costs = np.zeros((len(self.free), normals.shape[1], len(nodes)))
        costs[rows_in(self.free, nodes), :, np.arange(len(nodes))] = normals
        return costs.reshape(-1, len(nodes))

    def spaces(self, nodes: Ints, normals: Floats, duals: Floats, prices: Floats) -> HalfSpaces:
        limits = self.bounds(self.faces(nodes, normals), duals, prices)
        return HalfSpaces(nodes, self.centers[rows_in(self.free, nodes)], normals, limits)

    def costs(self, sides: Ints) -> Floats:
        """Costs for sides of the leeway, given as rows of (side, one of the `ranges`, axis)."""
        pairs = self.regions.instance.pairs[sides[:, 1]]
        return _differences(self.free, pairs, self._normals(sides)).toarray().T

    def _normals(self, sides: Ints) -> Floats:
        return self.failure_boxes.bases[sides[:, 1], sides[:, 2]] * (1 - 2 * sides[:, :1])

    def narrow_boxes(self, sides: Ints, duals: Floats, prices: Floats) -> None:
        """Adopt bounds on these sides. If all lie lengthwise, each range either holds or spends a failure."""
        regions, instance, (side, ranges, axis) = self.regions, self.regions.instance, sides.T
        if not np.array_equal(self.centers, regions.centers[self.free]):
            raise ValueError("the regions have moved since this program was posed")
        failing = None if axis.any() else rows_in(self.ranges, ranges)
        found = self.bounds(self.costs(sides), duals, prices, failing)
        rest, slack = _rests(regions, self.free, ranges, self._normals(sides))
        found += rest[0] + slack + 2 * EPS * np.abs(found)
        if failing is not None:
            held = self.failure_boxes.lengthwise(ranges, instance.lower[ranges], instance.upper[ranges])
            # A range that is known to fail is not among those that the nodes have to spare.
            held = np.where(regions.fails[ranges], np.inf, held[side, np.arange(len(side))])
            found = np.maximum(found, held)
        np.fmin.at(writable(self.failure_boxes.sides), (side, ranges, axis), found)


def _differences(free: Ints, pairs: Ints, normals: Floats) -> sparse.csr_array:
    """The rows normal·(e_p − e_q), without the ends that are not free. Their entries are exact."""
    moves, dimension = np.isin(pairs, free), normals.shape[1]
    row, end = np.nonzero(moves)
    columns = np.searchsorted(free, pairs[row, end])[:, None] * dimension + np.arange(dimension)
    values, starts = normals[row] * (1 - 2 * end)[:, None], np.append(0, np.cumsum(moves.sum(axis=1)))
    shape = len(pairs), len(free) * dimension
    return sparse.csr_array((values.ravel(), columns.ravel(), starts * dimension), shape=shape)


def _rests(regions: Regions, free: Ints, ranges: Ints, normals: Floats) -> tuple[Floats, Floats]:
    """The most of normal·δ less its free ends' offsets, and of its negative; and a slack for their rounding.

    That takes under 16 operations on the gap, and on extents, which have margins of their own.
    """
    pairs, gaps = regions.instance.pairs[ranges], gaps_of(regions, ranges)
    rests = np.einsum("ri,ri->r", normals, gaps) * [[1], [-1]]
    for end in (0, 1):
        fixed = np.flatnonzero(~np.isin(pairs[:, end], free))
        low, high = regions.extents(pairs[fixed, end], (1 - 2 * end) * normals[fixed, None])
        rests[:, fixed] += [high[:, 0], -low[:, 0]]
    return rests, ROUNDING * norms(gaps)


def budgeted(regions: Regions, failure_boxes: FailureBoxes, free: Ints, ranges: Ints) -> BudgetedProgram:
    """The program of some sorted nodes and ranges, which have been confined, and whose ends have regions."""
    instance, sure, dimension = regions.instance, failure_boxes.sure, regions.instance.dimension
    if (np.diff(ranges) <= 0).any() or (np.diff(free) <= 0).any():
        raise ValueError("a program needs distinct nodes and ranges, in order")
    pairs, axes = instance.pairs[ranges], failure_boxes.bases[ranges, 0]
    if not np.array_equal(sure.pairs[ranges], pairs):
        raise ValueError("the leeway is that of other ranges")
    wide = failure_boxes.lengthwise(ranges, *sure.limits(ranges))
    held = np.minimum(failure_boxes.lengthwise(ranges, instance.lower[ranges], instance.upper[ranges]), wide)
    # Where the limits lie wholly outside the leeway, moving them to its edge only weakens the program.
    narrow = np.where(regions.fails[ranges], wide, np.maximum(held, np.minimum(-wide[::-1], wide)))
    wide = np.where(regions.holds[ranges], narrow, wide)
    rests, slack = _rests(regions, free, ranges, axes)
    own_low, own_high = regions.extents(free, np.tile(np.eye(dimension), (len(free), 1, 1)))
    own = np.array([own_high.ravel(), -own_low.ravel()])
    narrow, wide = (np.hstack([s + rests[::-1] + slack + ROUNDING * np.abs(s), own]) for s in (narrow, wide))
    rows = sparse.vstack([_differences(free, pairs, axes), sparse.eye_array(own.shape[1], format="csr")])
    nodes, ends = np.unique(pairs, return_inverse=True)
    return BudgetedProgram(
        regions,
        failure_boxes,
        free,
        regions.centers[free],
        ranges,
        sparse.csr_array(rows),
        narrow,
        np.maximum(wide, narrow),
        np.abs(own).max(axis=0),
        ends.reshape(-1, 2),
        regions.spare[nodes],
    )
