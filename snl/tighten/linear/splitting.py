"""Linear programs over slabs, for many costs at once, by Douglas-Rachford splitting on their duals.

Any g with Jᵀg = cost bounds it by m·g + ‖g‖₁, as least squares' does, so stopping early only widens a bound.
Costs at one place lean on the same slabs. Weighting those up, as reweighted least
squares would, saves three steps in four, and one factor still serves the whole group.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from snl.numerics.arrays import Floats, Ints
from snl.numerics.block_tridiagonal import LayeredFactor, Layers
from snl.proof.programs import Slabs

# Slabs are widened to this share of their ends' radii, so that single precision can guide the iteration.
NARROWEST = 2e-3
# Multipliers count for little at first, so that the layout moves freely, and for more at each step. Their
# mean size at the first and last steps: of a stage that gives an answer, and of one that only finds weights.
WHOLE, OPENING = (0.1, 2.5), (0.09, 0.13)
# A cold start leans on the slabs by so many times its multipliers.
PUSH = 3
# The least weight, as a share of the mean; and the share that weights keep when they are renewed.
LIGHTEST, KEPT = 0.04, 0.15


def groups_of(features: Floats, most: int) -> list[Ints]:
    """Groups of equal size, at most this many rows each, by cuts across the feature that varies most."""

    def split(rows: Ints, parts: int) -> list[Ints]:
        if parts <= 1:
            return [rows]
        rows = rows[np.argsort(features[rows, features[rows].var(axis=0).argmax()], kind="stable")]
        half = len(rows) * (parts // 2) // parts
        return split(rows[:half], parts // 2) + split(rows[half:], parts - parts // 2)

    return split(np.arange(len(features)), -(-len(features) // most)) if len(features) else []


@dataclass(frozen=True)
class Iterate:
    """Where a group stopped: the `point`, whose excess over ±1 times `weights` over `scales` is the dual."""

    point: Floats
    weights: Floats
    scales: Floats


class Splitting:
    """What all groups of costs share. `sizes` grow as the slabs narrow."""

    def __init__(self, slabs: Slabs) -> None:
        self.layers, self.middle = Layers(slabs.rows), slabs.middle.astype(np.float32)
        self.sizes = np.sqrt((slabs.rows**2).sum(axis=1) + 1e-30).astype(np.float32)
        # Doubled rows with one more column, through which each group adds its own middle.
        self.shifted = sparse.csr_array(
            2 * sparse.hstack([self.layers.rows, np.ones_like(self.middle)[:, None]])
        )

    @cached_property
    def plain(self) -> LayeredFactor:
        return LayeredFactor(self.layers, np.ones_like(self.middle))

    def duals(
        self, costs: Floats, steps: int, last: Iterate | None = None, annealing: tuple[float, float] = WHOLE
    ) -> tuple[Floats, Iterate]:
        """A column of multipliers for each column of costs. The `last` iterate is used up."""
        first, final = annealing
        rows, costs = self.layers.rows, costs[self.layers.order].astype(np.float32, order="C")
        if last is None:
            point, units, scales = (
                rows @ self.plain.solve(costs.copy()),
                np.ones_like(self.middle),
                np.ones_like(costs[0]),
            )
            slack = np.zeros_like(point)
        else:
            point, units, scales = last.point, last.weights / self.sizes, last.scales
            slack = np.clip(point, -1, 1)
            point -= slack
        mean = np.abs(point)
        totals = units @ mean + 1e-30
        weights = units * (mean @ (1 / totals)) + 1e-30
        weights = weights / weights.mean() + LIGHTEST
        weights += 0 if last is None else KEPT * (units / units.mean() - weights)
        factor, back = LayeredFactor(self.layers, weights), _weighted(rows, weights).T
        # The origin moves to the least-squares point.
        middle = (self.middle - rows @ factor.solve(back @ self.middle))[:, None]
        # Multipliers are in units of their weights, and each cost has a scale in which the step is 1.
        growth, rate = first * weights.sum() / totals, (final / first) ** (1 / max(steps - 1, 1))
        scales *= growth
        costs *= scales
        point *= growth * (PUSH if last is None else 1)
        point *= (units / weights)[:, None]
        point += -middle if last is None else slack
        # The dual is the mean of the reflections' projections, in which later ones count for more.
        doubled, total = _with_column(self.shifted, middle), np.zeros_like(scales)
        primal = np.ones((len(costs) + 1, len(scales)), np.float32)
        summed, mean[:] = np.zeros_like(primal), 0
        for step in range(steps):
            np.clip(point, -1, 1, out=slack)
            point -= slack
            for growing in (point, costs, scales) if step else ():
                growing *= rate
            point -= slack
            factor.solve(np.subtract(back @ point, costs, out=primal[:-1]))
            mean += point
            summed += primal
            total += scales
            point -= doubled @ primal
        mean -= doubled @ (summed / 2)
        mean *= weights[:, None]
        mean /= total
        return mean, Iterate(point, weights * self.sizes, scales)


def _with_column(rows: sparse.csr_array, last: Floats) -> sparse.csr_array:
    """The rows with their last column, which is full, multiplied by this one."""
    values = rows.data.copy()
    values[rows.indices == rows.shape[1] - 1] *= last[:, 0]
    return sparse.csr_array((values, rows.indices, rows.indptr), rows.shape)


def _weighted(rows: sparse.csr_array, weights: Floats) -> sparse.csr_array:
    values = rows.data * np.repeat(weights, np.diff(rows.indptr))
    return sparse.csr_array((values, rows.indices, rows.indptr), rows.shape)
