"""The normal equations of a framework, for a batch of layouts at once."""

from functools import cache

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from snl.arrays import Floats, Ints

# LAPACK's band solver beats a general sparse one until the band takes about this many entries.
BAND_ENTRIES = 2.5e7


@cache
def _axes(dimension: int) -> tuple[Ints, ...]:
    return np.tril_indices(dimension)


class NormalEquations:
    """Σ over pairs of (e_a − e_b)(e_a − e_b)ᵀ ⊗ (along·u uᵀ + across·(I − u uᵀ)), on the first `free` nodes.

    Arrays are axis × node or pair × batch.
    """

    def __init__(self, pairs: Ints, free: int, dimension: int) -> None:
        self.size, count = free * dimension, len(pairs)
        high, low = pairs.max(axis=1), pairs.min(axis=1)
        inner = np.flatnonzero(high < free)
        pair, end = np.nonzero(pairs < free)
        node = pairs[pair, end]
        self.gather = sparse.csr_array((1.0 - 2 * end, (node, pair)), shape=(free, count))
        parts = []
        for part, (i, j) in enumerate(zip(*_axes(dimension), strict=True)):
            parts.append((node * dimension + i, node * dimension + j, part * count + pair, 1.0))
            for k, n in sorted({(i, j), (j, i)}):
                parts.append(
                    (high[inner] * dimension + k, low[inner] * dimension + n, part * count + inner, -1.0)
                )
        rows, columns, sources = (np.concatenate([part[k] for part in parts]) for k in range(3))
        signs = np.concatenate([np.full(len(part[0]), part[3]) for part in parts])
        self.width = int((rows - columns).max(initial=0)) + 1
        self.slots, entries = np.unique(columns * self.width + rows - columns, return_inverse=True)
        shape = (len(self.slots), count * len(_axes(dimension)[0]))
        self.assemble = sparse.csr_array((signs, (entries, sources)), shape=shape)

    def forces(self, units: Floats, thrusts: Floats) -> Floats:
        """What the free nodes feel when each pair pushes its ends apart."""
        return np.stack([self.gather @ (unit * thrusts) for unit in units])

    def solve(self, units: Floats, along: Floats, across: Floats, diagonal: Floats, forces: Floats) -> Floats:
        """The step of each layout under its forces; 0 where the matrix is singular to rounding."""
        dimension, _, batch = units.shape
        scaled = (along - across) * units
        blocks = [
            scaled[i] * units[j] + across if i == j else scaled[i] * units[j]
            for i, j in zip(*_axes(dimension), strict=True)
        ]
        values = (self.assemble @ np.concatenate(blocks)).T
        steps = forces.T.reshape(batch, -1).copy()
        shifts = diagonal.T.reshape(batch, -1)
        if self.size * self.width > BAND_ENTRIES:
            for index in range(batch):
                steps[index] = self._sparse_step(values[index], shifts[index], steps[index])
        else:
            bands = np.zeros((batch, self.size, self.width))
            bands.reshape(batch, -1)[:, self.slots] = values
            bands[:, :, 0] += shifts + 1e-14 * bands[:, :, 0]
            for index in range(batch):
                _, step, failed = lapack.dpbsv(bands[index].T, steps[index], lower=1, overwrite_ab=1)
                steps[index] = 0 if failed else step
        return steps.reshape(batch, -1, dimension).T

    def _sparse_step(self, values: Floats, shifts: Floats, forces: Floats) -> Floats:
        columns, below = np.divmod(self.slots, self.width)
        lower = sparse.csc_array((values, (columns + below, columns)), shape=(self.size, self.size))
        matrix = lower + lower.T + sparse.diags_array(shifts - (1 - 1e-14) * lower.diagonal())
        try:
            factor = splu(
                sparse.csc_array(matrix),
                "MMD_AT_PLUS_A",
                diag_pivot_thresh=0,
                options={"SymmetricMode": True},
            )
        except RuntimeError:
            return np.zeros(self.size)
        return factor.solve(forces)
