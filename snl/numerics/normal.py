"""The normal equations of a weighted fit, (Jᵀ W J + D) x = b, where each row of J joins two nodes."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from snl.numerics.arrays import Bools, Floats, Ints
from snl.numerics.cholesky import Cholesky, Pattern

# Up to this many free nodes a factorisation is always the quicker way.
DIRECT = 300
# Conjugate gradients that need more steps than this lose to a factorisation.
GRADIENT_STEPS = 200
# No factor larger than this many bytes is formed.
MEMORY_LIMIT = 1.5e9


class Normal:
    """What stays the same from step to step. Vectors have one row for each free node.

    A row of J is its row of `gradients` at the first node, and minus that at the second.
    `weights` is W, and `diagonal` is D with the shape of a vector.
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
        """Each node's sum of its rows' values, which count `sign` times at their second end."""
        size = self.count + 1
        sums = np.bincount(self.first, values, size) + sign * np.bincount(self.second, values, size)
        return sums[:-1].astype(float, copy=False)

    def forces(self, gradients: Floats, tensions: Floats) -> Floats:
        """Jᵀ tensions."""
        return np.array([self.totals(column * tensions, -1) for column in gradients.T]).T

    def stretches(self, gradients: Floats, moves: Floats) -> Floats:
        """J moves."""
        padded = np.concatenate([moves, np.zeros((1, self.dimension))])
        return np.einsum(
            "ij,ij->i", gradients, padded.take(self.first, axis=0) - padded.take(self.second, axis=0)
        )

    def jacobian(self, gradients: Floats) -> sparse.csr_array:
        """J, with the coordinates of one node side by side."""
        ends = np.column_stack([self.first, self.second])
        used = ends < self.count
        columns = (ends[used] * self.dimension)[:, None] + np.arange(self.dimension)
        starts = np.concatenate([[0], np.cumsum(used[:, 0] + used[:, 1].astype(int))]) * self.dimension
        values = np.hstack([gradients, -gradients]).reshape(-1, self.dimension).compress(used.ravel(), axis=0)
        return sparse.csr_array(
            (values.ravel(), columns.ravel(), starts), shape=(len(gradients), self.points.size)
        )

    def node_blocks(self, gradients: Floats, weights: Floats, diagonal: Floats) -> Floats:
        """The matrix's diagonal blocks."""
        blocks = np.empty((self.count, self.dimension, self.dimension))
        for row in range(self.dimension):
            weighted = weights * gradients[:, row]
            for column in range(row + 1):
                blocks[:, row, column] = blocks[:, column, row] = self.totals(weighted * gradients[:, column])
            blocks[:, row, row] += diagonal[:, row]
        return blocks

    def factor(self, gradients: Floats, weights: Floats, diagonal: Floats) -> Cholesky:
        inner = gradients[self.inner]
        pairs = np.einsum("ij,ik->ijk", -weights[self.inner, None] * inner, inner)
        blocks = np.concatenate([self.node_blocks(gradients, weights, diagonal), pairs])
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
        self, gradients: Floats, weights: Floats, diagonal: Floats, right: Floats, accuracy: float
    ) -> Floats:
        """By conjugate gradients to this relative accuracy; by a factor once those have proved slow.

        Several right-hand sides stand along a third axis.
        """
        if not len(self.inner):
            blocks = self.node_blocks(gradients, weights, diagonal)
            return np.linalg.solve(blocks, right.reshape(*right.shape[:2], -1)).reshape(right.shape)
        if self.iterative and right.ndim == 3 and (right.shape[2] <= 2 or not self.affordable):
            return np.dstack([self.solve(gradients, weights, diagonal, one.T, accuracy) for one in right.T])
        if self.iterative and right.ndim == 2:
            jacobian, size = self.jacobian(gradients), self.points.size
            transposed, extra = jacobian.T, diagonal.ravel()
            # Scale by the diagonal blocks on both sides, so that the residual is measured fairly.
            roots = np.linalg.inv(np.linalg.cholesky(self.node_blocks(gradients, weights, diagonal)))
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
        return self.factor(gradients, weights, diagonal).solve(right)
