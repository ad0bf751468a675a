"""The normal equations of a framework, for a batch of layouts at once."""

from functools import cache

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from snl.numerics.arrays import Floats, Ints
from snl.numerics.cholesky import Cholesky, Pattern

# LAPACK's band solver beats nested dissection until it takes about this many operations.
BAND_WORK = 1.5e9
# The diagonal grows by this share, more than rounding can take from it.
GROWTH = 1e-14


@cache
def _axes(dimension: int) -> tuple[Ints, ...]:
    return np.tril_indices(dimension)


class BandedNormal:
    """Σ over pairs of (e_a − e_b)(e_a − e_b)ᵀ ⊗ (along·u uᵀ + across·(I − u uᵀ)), on the free nodes.

    These come first, and lie at `points`. Other arrays are axis × node or pair × batch.
    """

    def __init__(self, pairs: Ints, points: Floats) -> None:
        (free, dimension), count = points.shape, len(pairs)
        high, low = pairs.max(axis=1), pairs.min(axis=1)
        self.inner = inner = np.flatnonzero(high < free)
        pair, end = np.nonzero(pairs < free)
        node = pairs[pair, end]
        self.gather = sparse.csr_array((1.0 - 2 * end, (node, pair)), shape=(free, count))
        self.size, self.width = points.size, (int((high - low)[inner].max(initial=0)) + 1) * dimension
        self.pattern = Pattern(points, pairs[inner]) if self.size * self.width**2 > BAND_WORK else None
        if self.pattern:
            return
        parts = []
        for part, (i, j) in enumerate(zip(*_axes(dimension), strict=True)):
            parts.append((node * dimension + i, node * dimension + j, part * count + pair))
            for k, n in sorted({(i, j), (j, i)}):
                parts.append((high[inner] * dimension + k, low[inner] * dimension + n, part * count + inner))
        rows, columns, sources = (np.concatenate(some) for some in zip(*parts, strict=True))
        signs = np.where(rows // dimension == columns // dimension, 1.0, -1.0)
        self.slots, entries = np.unique(columns * self.width + rows - columns, return_inverse=True)
        shape = (len(self.slots), count * len(_axes(dimension)[0]))
        self.assemble = sparse.csr_array((signs, (entries, sources)), shape=shape)

    def forces(self, units: Floats, thrusts: Floats) -> Floats:
        """What the free nodes feel when each pair pushes its ends apart."""
        return np.stack([self.gather @ (unit * thrusts) for unit in units])

    def solve(self, units: Floats, along: Floats, across: Floats, diagonal: Floats, forces: Floats) -> Floats:
        """The step of each layout under its forces; 0 where the matrix is singular to rounding."""
        dimension, _, batch = units.shape
        if self.pattern:
            problems = zip(units.T, along.T, across.T, diagonal.T, forces.T, strict=True)
            return np.array([self._dissected(self.pattern, *problem) for problem in problems]).T
        scaled = (along - across) * units
        blocks = [
            scaled[i] * units[j] + across if i == j else scaled[i] * units[j]
            for i, j in zip(*_axes(dimension), strict=True)
        ]
        bands = np.zeros((batch, self.size, self.width))
        bands.reshape(batch, -1)[:, self.slots] = (self.assemble @ np.concatenate(blocks)).T
        bands[:, :, 0] += diagonal.T.reshape(batch, -1) + GROWTH * bands[:, :, 0]
        steps = forces.T.reshape(batch, -1).copy()
        for index in range(batch):
            _, step, failed = lapack.dpbsv(bands[index].T, steps[index], lower=1, overwrite_ab=1)
            steps[index] = 0 if failed else step
        return steps.reshape(batch, -1, dimension).T

    def _dissected(
        self, pattern: Pattern, units: Floats, along: Floats, across: Floats, diagonal: Floats, forces: Floats
    ) -> Floats:
        identity = np.eye(units.shape[1])
        blocks = np.einsum("m,mi,mj->mij", along - across, units, units) + across[:, None, None] * identity
        own = (abs(self.gather) @ blocks.reshape(len(units), -1)).reshape(-1, *identity.shape)
        own += (diagonal[:, :, None] + GROWTH * own) * identity
        try:
            return Cholesky(pattern, np.concatenate([own, -blocks[self.inner]])).solve(forces)
        except np.linalg.LinAlgError:
            return np.zeros_like(forces)
