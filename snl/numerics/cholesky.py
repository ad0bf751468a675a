"""Multifrontal Cholesky factors of a matrix with one small block for each node and each pair.

SciPy has no sparse Cholesky, and its LU cannot give the blocks of the inverse that covariances need.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from snl.numerics.arrays import Floats, Ints
from snl.numerics.dissection import dissect


@dataclass(frozen=True)
class _Front:
    """Eliminates the rows `own`, which touch the later rows `border`."""

    own: slice
    border: Ints
    blocks: Ints  # Its share of the matrix's blocks,
    corners: Ints  # and where each starts in the flattened front.
    children: list[tuple[int, Ints]]  # Each child, and where its border lies in this front.

    @property
    def size(self) -> int:
        return int(self.own.stop - self.own.start) + len(self.border)


class Pattern:
    """The symbolic factorisation. Blocks are symmetric, and are listed for the nodes and then the pairs."""

    def __init__(self, points: Floats, pairs: Ints) -> None:
        count, self.width = points.shape
        groups = dissect(points, pairs)
        self.order = np.concatenate([group.nodes for group in groups])
        rank = np.argsort(self.order)
        early = np.concatenate([rank, np.minimum(rank[pairs[:, 0]], rank[pairs[:, 1]])])
        late = np.concatenate([rank, np.maximum(rank[pairs[:, 0]], rank[pairs[:, 1]])])
        by_column = np.argsort(early, kind="stable")
        starts = np.cumsum([0] + [len(group.nodes) for group in groups])
        shares = np.searchsorted(early[by_column], starts)
        self.fronts: list[_Front] = []
        borders: list[Ints] = []
        place = np.empty(count, dtype=np.intp)
        for index, group in enumerate(groups):
            start, stop = starts[index : index + 2]
            blocks = by_column[shares[index] : shares[index + 1]]
            members = np.unique(np.concatenate([late[blocks], *(borders[child] for child in group.children)]))
            place[members] = np.arange(len(members))
            borders.append(members[stop - start :])
            self.fronts.append(
                _Front(
                    slice(start * self.width, stop * self.width),
                    self._rows(borders[-1]),
                    blocks,
                    (place[early[blocks]] * len(members) * self.width + place[late[blocks]]) * self.width,
                    [(child, self._rows(place[borders[child]])) for child in group.children],
                )
            )

    def _rows(self, nodes: Ints) -> Ints:
        return (nodes[:, None] * self.width + np.arange(self.width)).ravel()

    def entries(self, front: _Front) -> Ints:
        """Where the entries of a front's blocks lie in it."""
        steps = np.arange(self.width)
        return (front.corners[:, None] + (steps[:, None] * front.size + steps).ravel()).ravel()

    @property
    def memory(self) -> float:
        """The bytes that the factor and its inversion take, roughly."""
        kept = sum(front.size * (front.size - len(front.border)) for front in self.fronts)
        return 8.0 * (kept + 4 * max(front.size for front in self.fronts) ** 2)


class Cholesky:
    """The factor of a positive definite matrix, by Duff and Reid's method. Raises LinAlgError otherwise."""

    def __init__(self, pattern: Pattern, blocks: Floats) -> None:
        self.pattern, self.shape = pattern, blocks.shape
        self.columns: list[tuple[Floats, Floats]] = []
        updates: dict[int, Floats] = {}
        for index, front in enumerate(pattern.fronts):
            size, own = front.size, front.size - len(front.border)
            flat = np.bincount(pattern.entries(front), blocks[front.blocks].ravel(), size * size)
            for child, rows in front.children:
                if len(rows):
                    np.add.at(flat, (rows[:, None] * size + rows).ravel(), updates.pop(child).ravel("F"))
            dense = flat.reshape(size, size).T  # Only its lower triangle is meaningful.
            head, failure = lapack.dpotrf(dense[:own, :own], lower=1)
            if failure:
                raise np.linalg.LinAlgError("the matrix is not positive definite")
            tail: Floats = np.empty((0, own))
            if own < size:
                tail = blas.dtrsm(1.0, head, dense[own:, :own], side=1, lower=1, trans_a=1)
                updates[index] = blas.dsyrk(-1.0, tail, 1.0, dense[own:, own:], lower=1)
            self.columns.append((head, tail))

    def solve(self, right: Floats) -> Floats:
        """The solution for a right-hand side of shape (nodes, width), or several along a third axis."""
        pattern = self.pattern
        work = right[pattern.order].reshape(len(right) * pattern.width, -1)
        steps = list(zip(pattern.fronts, self.columns, strict=True))
        for front, (head, tail) in steps:
            work[front.own] = blas.dtrsm(1.0, head, work[front.own], lower=1)
            work[front.border] -= tail @ work[front.own]
        for front, (head, tail) in reversed(steps):
            rest = work[front.own] - tail.T @ work[front.border]
            work[front.own] = blas.dtrsm(1.0, head, rest, lower=1, trans_a=1)
        solution = np.empty_like(right)
        solution[pattern.order] = work.reshape(right.shape)
        return solution

    def inverse_blocks(self) -> Floats:
        """The inverse at the matrix's own blocks (Takahashi's equations); a pair's may be transposed."""
        blocks = np.empty(self.shape)
        corners: dict[int, Floats] = {}
        for index in reversed(range(len(self.columns))):
            front, (head, tail) = self.pattern.fronts[index], self.columns[index]
            root = lapack.dtrtri(head, lower=1)[0]
            inverse = root.T @ root
            if len(tail):
                corner, reach = corners.pop(index), tail @ root
                side = -corner @ reach
                inverse = np.block([[inverse - reach.T @ side, side.T], [side, corner]])
            blocks[front.blocks] = inverse.take(self.pattern.entries(front)).reshape(-1, *self.shape[1:])
            for child, rows in front.children:
                corners[child] = inverse[rows].take(rows, axis=1)
        return blocks
