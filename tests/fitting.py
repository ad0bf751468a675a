"""The plain least-squares fit and its Jacobian, from the product's parts."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from snl.estimate.least_squares import descend
from snl.numerics.arrays import EPS, Bools, Floats, Ints
from snl.numerics.normal import Normal
from snl.readings import RANGE, Readings


@dataclass(frozen=True)
class Excess:
    """Half the square of a distance's excess over its limits."""

    lower: Floats
    upper: Floats

    def __call__(self, distances: Floats) -> tuple[Floats, Floats, Floats]:
        excess = distances - np.minimum(np.maximum(distances, self.lower), self.upper)
        room = np.minimum(distances - self.lower, self.upper - distances)
        return excess**2 / 2, excess, np.where(room <= 64 * EPS * distances, 1.0, 0.0)

    def of(self, ranges: Ints):
        return Excess(self.lower[ranges], self.upper[ranges])


def rigidity_matrix(positions: Floats, pairs: Ints, free: Bools | None = None) -> sparse.csr_array:
    """The derivative of each pair's distance by the coordinates of the free nodes, node by node."""
    free = np.ones(len(positions), dtype=bool) if free is None else free
    return Normal(positions, pairs, free).jacobian(RANGE.linearize(np.subtract(*positions[pairs.T]))[1])


def fit_ranges(
    positions: Floats, pairs: Ints, lower: Floats, upper: Floats, free: Bools, *, iterations: int = 100
) -> Floats:
    """Move the free nodes to bring each distance within its limits, in the sense of least squares.

    It finds the nearest local minimum, to rounding level where the limits can be met.
    """
    return descend(
        positions,
        Readings(pairs, lower, lower, upper),
        Excess(lower, upper),
        free,
        iterations=iterations,
        tolerance=0,
    )
