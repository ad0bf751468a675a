"""The normal equations of a weighted fit to ranges: (Jᵀ W J + D) x = b, with J the rigidity matrix."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.numerics.cholesky import Cholesky, Pattern

# Up to this many free nodes a factorisation is always the quicker way.
DIRECT = 300
# Conjugate gradients that need more steps than this lose to a factorisation.
GRADIENT_STEPS = 200
# No factor larger than this many bytes is formed.
MEMORY_LIMIT = 1.5e9


def directions(positions: Floats, pairs: Ints) -> tuple[Floats, Floats]:
    """Each pair's distance, and the unit vector from its second node to its first."""
    gaps = positions.take(pairs[:, 0], axis=0) - positions.take(pairs[:, 1], axis=0)
    distances = norms(gaps)
    if distances.all():
        return distances, gaps / distances[:, None]
    gaps[distances == 0, 0] = 1  # Any direction parts two nodes that coincide.
    return distances, gaps / norms(gaps)[:, None]


class Normal:
    """What stays the same from step to step. Vectors have one row for each free node.

    `units` holds the pairs' directions, `weights` is W, and `diagonal` is D with the shape of a vector.
    """

    def __init__(self, positions: Floats, pairs: Ints, free: Bools) -> None:
        self.points = positions[free]
        self.count, self.dimension = self.points.shape
        # Every fixed node becomes one extra node, whose row is dropped.
        self.first, self.second = np.where(free, np.cumsum(free) - 1, self.count)[pairs.T]
        self.inner = np.flatnonzero((self.first < self.count) & (self.second < self.count))
        self.iterative = self.count > DIRECT

    @cached_property
    def pattern(self) -> Pattern:
        return Pattern(self.points, np.column_stack([self.first[self.inner], self.second[self.inner]]))

    @cached_property
    def affordable(self) -> bool:
        return self.pattern.memory <= MEMORY_LIMIT

    def totals(self, values: Floats, sign: int = 1) -> Floats:
        """Each node's sum of its ranges' values, which count `sign` times at their second end."""
        size = self.count + 1
        sums = np.bincount(self.first, values, size) + sign * np.bincount(self.second, values, size)
        return sums[:-1].astype(float, copy=False)

    def forces(self, units: Floats, tensions: Floats) -> Floats:
        """Jᵀ tensions."""
        return np.array([self.totals(column * tensions, -1) for column in units.T]).T

    def stretches(self, units: Floats, moves: Floats) -> Floats:
        """J moves."""
        padded = np.concatenate([moves, np.zeros((1, self.dimension))])
        return np.einsum(
            "ij,ij->i", units, padded.take(self.first, axis=0) - padded.take(self.second, axis=0)
        )

    def jacobian(self, units: Floats) -> sparse.csr_array:
        """J, with the coordinates of one node side by side."""
        ends = np.column_stack([self.first, self.second])
        used = ends < self.count
        columns = (ends[used] * self.dimension)[:, None] + np.arange(self.dimension)
        starts = np.concatenate([[0], np.cumsum(used[:, 0] + used[:, 1].astype(int))]) * self.dimension
        values = np.hstack([units, -units]).reshape(-1, self.dimension).compress(used.ravel(), axis=0)
        return sparse.csr_array(
            (values.ravel(), columns.ravel(), starts), shape=(len(units), self.points.size)
        )

    def node_blocks(self, units: Floats, weights: Floats, diagonal: Floats) -> Floats:
        """The matrix's diagonal blocks."""
        blocks = np.empty((self.count, self.dimension, self.dimension))
        for row in range(self.dimension):
            weighted = weights * units[:, row]
            for column in range(row + 1):
                blocks[:, row, column] = blocks[:, column, row] = self.totals(weighted * units[:, column])
            blocks[:, row, row] += diagonal[:, row]
        return blocks

    def factor(self, units: Floats, weights: Floats, diagonal: Floats) -> Cholesky:
        inner = units[self.inner]
        pairs = np.einsum("ij,ik->ijk", -weights[self.inner, None] * inner, inner)
        blocks = np.concatenate([self.node_blocks(units, weights, diagonal), pairs])
        growth = 1e-13
        while True:
            try:
                return Cholesky(self.pattern, blocks)
            except np.linalg.LinAlgError:
                # Rounding has spoilt a matrix that is only just definite.
                if growth > 1:
                    raise
                blocks[: self.count] *= 1 + growth * np.eye(self.dimension)
                growth *= 100

    def solve(
        self, units: Floats, weights: Floats, diagonal: Floats, right: Floats, accuracy: float
    ) -> Floats:
        """By conjugate gradients to this relative accuracy; by a factor once those have proved slow."""
        if not len(self.inner):
            return np.linalg.solve(self.node_blocks(units, weights, diagonal), right[:, :, None])[:, :, 0]
        if self.iterative:
            jacobian, size = self.jacobian(units), self.points.size
            transposed, extra = jacobian.T, diagonal.ravel()
            # Scale by the diagonal blocks on both sides, so that the residual is measured fairly.
            roots = np.linalg.inv(np.linalg.cholesky(self.node_blocks(units, weights, diagonal)))
            steps = np.arange(self.count + 1)
            down = sparse.bsr_array((roots, steps[:-1], steps), shape=(size, size)).tocsr()
            up = down.T

            def product(vector: Floats) -> Floats:
                moves = up @ vector
                return down @ (transposed @ (weights * (jacobian @ moves)) + extra * moves)

            operator = sparse.linalg.LinearOperator((size, size), product, dtype=float)
            solution, unfinished = cg(operator, down @ right.ravel(), rtol=accuracy, maxiter=GRADIENT_STEPS)
            if not unfinished or not self.affordable:
                return (up @ solution).reshape(right.shape)
            self.iterative = False
        return self.factor(units, weights, diagonal).solve(right)
