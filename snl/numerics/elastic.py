"""Linear programs whose limits may give way, for many costs at once, by Douglas-Rachford splitting.

Each row joins two nodes, and may pass a limit by a share z ≤ 1 of its *give*. The shares at a node add up to
no more than it has to spare. Each node has a price for that, which takes one step of ascent for each of the
splitting's. All is in single precision, and nothing is certain.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from snl.numerics.arrays import Floats, Ints

SINGLE = np.float32
# The over-relaxation; the least weight, as a share of the mean; and the pull that holds mechanisms.
RELAXATION, LIGHTEST, PULL = 1.7, 0.04, 1e-4


class ElasticProgram:
    """Maximises each column of `costs`. The rows' limits should be about 2 apart.

    Costs at one place lean on the same rows, so they share weights and one inverse. Arrays have a column for
    each cost: `places` for the unknowns, `passed` for how far each row is past its limits, and `spare`.
    """

    def __init__(
        self, rows: sparse.csr_array, ends: Ints, spare: Floats, costs: Floats, ignored: Ints | None = None
    ) -> None:
        """Only the first rows have `ends`. Each cost may have a row whose limits are `ignored`."""
        self._ignored = (ends[:0, 0],) * 2 if ignored is None else (ignored, np.arange(len(ignored)))
        self.rows, self.spare, self.costs = (
            rows.tocsr().astype(SINGLE),
            spare.astype(SINGLE),
            costs.astype(SINGLE),
        )
        starts = np.minimum(2 * np.arange(rows.shape[0] + 1), ends.size)
        shape = rows.shape[0], len(spare)
        self._ends = sparse.csr_array((np.ones(ends.size, SINGLE), ends.ravel(), starts), shape=shape)
        self._around, self._turned = self._ends.T.tocsr(), self.rows.T.tocsr()
        self._weights, self._scales = np.ones((shape[0], 1), SINGLE), np.ones_like(self.costs[0])
        self._factorise()
        self.places = self._inverse @ self.costs
        self._point = self.rows @ self.places
        self._point[self._ignored] = 0
        self._values, self.passed = np.zeros_like(self._point), np.zeros_like(self._point)
        self._prices, self._fresh = np.zeros_like(self.spare), True

    def keep(self, columns: Ints, costs: Floats) -> None:
        """Go on with these columns alone, which ignore no rows, and with new costs for them."""
        self.costs = costs.astype(SINGLE)
        for name in ("spare", "places", "passed", "_scales", "_point", "_values", "_prices"):
            setattr(self, name, getattr(self, name).take(columns, axis=-1))

    def reweigh(self, stride: float) -> None:
        """Weigh up the rows that bear the most, and make steps this share of a mean multiplier."""
        duals = (self._point - self._values) * self._weights
        sizes = np.abs(duals)
        totals = sizes.sum(axis=0) + 0.01 * self._scales
        weights = (sizes @ (1 / totals))[:, None] + 1e-20
        weights = weights / weights.mean() + LIGHTEST
        self._weights, self._fresh = weights if self._fresh else (weights + self._weights) / 2, False
        growth = stride * self._weights.sum() / totals
        self._scales, self._prices = self._scales * growth, self._prices * growth
        self._point = self._values + duals * growth / self._weights
        self._factorise()

    def _factorise(self) -> None:
        turned = self._turned
        self._back = sparse.csr_array(
            (turned.data * self._weights[turned.indices, 0], turned.indices, turned.indptr), turned.shape
        )
        normal = (self._back @ self.rows).toarray()
        normal[np.diag_indices_from(normal)] += PULL + 1e-5 * normal.diagonal()
        half = lapack.strtri(lapack.spotrf(normal, lower=1)[0], lower=1)[0]
        self._inverse = half.T @ half
        degrees = np.diff(self._around.indptr).astype(SINGLE)[:, None]
        self._softness = 1 / self._weights
        self._damping = 2 * (degrees + 1) / (self._around @ self._weights + 1)

    def step(self, low: Floats, high: Floats, below: Floats, above: Floats, least: float = 0.0) -> None:
        """One step, with these limits and their gives. No give is priced as shorter than `least`."""
        point, values, passed = self._point, self._values, self.passed
        np.minimum(np.maximum(point, low, out=values), high, out=values)
        values[self._ignored] = point[self._ignored]
        sides = np.copysign(SINGLE(1), np.subtract(point, values, out=passed))
        if above is below:
            gives, shares = above, 1 / above
        else:
            gives = sides * ((above - below) / 2)
            gives += (above + below) / 2
            shares = gives.clip(least, np.inf)
            np.reciprocal(shares, out=shares)
        yields, tolls = shares * self._softness, self._ends @ self._prices
        tolls *= yields
        np.abs(passed, out=passed)
        passed -= tolls
        np.minimum(passed.clip(0, np.inf, out=passed), gives, out=passed)
        # Newton's step on each price, as if the others stood still.
        yields *= shares
        yields *= passed > 0
        shares *= passed
        self._prices += (self._around @ shares - self.spare) / (self._around @ yields + self._damping)
        np.maximum(self._prices, 0, out=self._prices)
        sides *= passed
        values += sides
        point -= values
        self._reflected = np.subtract(values, point, out=tolls)
        self.places = self._inverse @ (self._back @ self._reflected + self.costs * self._scales)
        point += self.rows @ (RELAXATION * self.places)
        point += np.multiply(values, 1 - RELAXATION, out=sides)

    def multipliers(self, steps: int, limits: Floats, least: float) -> tuple[Floats, Floats]:
        """The mean multipliers of the rows, and prices of the nodes, over the later of so many steps."""
        skipped, sums = steps // 2, [np.zeros_like(a) for a in (self.places, self._point, self._prices)]
        for step in range(steps):
            self.step(limits[0], limits[1], limits[2], limits[3], least)
            if step >= skipped:
                for total, term in zip(sums, (self.places, self._reflected, self._prices), strict=True):
                    total += term
        scales = self._scales * (steps - skipped)
        return (self.rows @ sums[0] - sums[1]) * self._weights / scales, sums[2] / scales
