"""Normal equations Jᵀ W J in single precision, for many weights W and many right-hand sides.

In Cuthill and McKee's order the matrix is block tridiagonal, so a solve is a few dense products.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse import csgraph

from snl.numerics.arrays import Floats

# Thinner layers cost more in calls than they save in operations.
THINNEST_LAYER = 64
# The diagonal grows by this share, about what rounding can take from it.
GROWTH = 1e-6


class Layers:
    """The pattern. `rows` is J with its columns in the new `order`, as are right-hand sides and solutions."""

    def __init__(self, rows: sparse.csr_array) -> None:
        size, pattern = rows.shape[1], abs(rows).T @ abs(rows)
        pattern = sparse.csr_array(pattern + sparse.eye_array(size))
        self.order = csgraph.reverse_cuthill_mckee(pattern, symmetric_mode=True)
        rank = np.argsort(self.order)
        reach = np.maximum.reduceat(rank[pattern.indices], pattern.indptr[:-1])[self.order]
        stops = [0]
        while stops[-1] < size:
            stop = max(reach[: stops[-1]].max(initial=0) + 1, stops[-1] + THINNEST_LAYER)
            stops.append(stop if stop < size - THINNEST_LAYER / 2 else size)
        self.spans = [slice(*ends) for ends in pairwise(stops)]
        self.rows = sparse.csr_array(
            (rows.data.astype(np.float32), rank[rows.indices].astype(np.int32), rows.indptr.astype(np.int32)),
            rows.shape,
        )
        self.rows.eliminate_zeros()
        self.columns = sparse.csr_array(self.rows.T)
        self._assemble(np.array(stops))

    def _assemble(self, stops: np.ndarray) -> None:
        """Each layer's rows, from the last layer's first column to its own last, are linear in W."""
        rows, counts = self.rows, np.diff(self.rows.indptr)
        firsts, heights = np.append(0, stops[:-2]), np.diff(stops)
        self.starts = np.append(0, np.cumsum(heights * (stops[1:] - firsts)))
        row = np.repeat(np.arange(len(counts)), counts**2)
        a, b = np.divmod(np.arange(len(row)) - (np.cumsum(counts**2) - counts**2)[row], counts[row])
        a, b = a + rows.indptr[row], b + rows.indptr[row]
        i, j = rows.indices[a], rows.indices[b]
        layer = np.repeat(np.arange(len(heights)), heights)[i]
        kept = j < stops[layer + 1]
        places = self.starts[layer] + (i - stops[layer]) * (stops[1:] - firsts)[layer] + j - firsts[layer]
        values = rows.data[a] * rows.data[b] * np.where(i == j, 1 + GROWTH, 1).astype(np.float32)
        ends = np.append(0, np.cumsum(np.bincount(row[kept], minlength=len(counts))))
        self.entries = sparse.csc_array((values[kept], places[kept], ends), (self.starts[-1], len(counts)))


class LayeredFactor:
    """A block LDLᵀ factor with D inverted. Raises LinAlgError if rounding leaves the matrix indefinite."""

    def __init__(self, layers: Layers, weights: Floats) -> None:
        self.spans, entries = layers.spans, layers.entries @ weights
        self.inverses: list[Floats] = []
        self.links: list[Floats] = []
        root = np.empty((0, 0), dtype=np.float32)
        for span, (start, stop) in zip(self.spans, pairwise(layers.starts), strict=True):
            block = entries[start:stop].reshape(span.stop - span.start, -1)
            tail = block[:, : len(root)] @ root.T
            self.links.append(tail @ root)
            head, failed = lapack.spotrf((block[:, len(root) :] - tail @ tail.T).T, lower=1, overwrite_a=1)
            if failed:
                raise np.linalg.LinAlgError("the matrix is not positive definite")
            root = lapack.strtri(head, lower=1, overwrite_c=1)[0]
            self.inverses.append(root.T @ root)

    def solve(self, right: Floats) -> Floats:
        """The solution for each column, in place."""
        parts = [right[span] for span in self.spans]
        for index in range(1, len(parts)):
            parts[index] -= self.links[index] @ parts[index - 1]
        for index in reversed(range(len(parts))):
            parts[index][:] = self.inverses[index] @ parts[index]
            if index + 1 < len(parts):
                parts[index] -= self.links[index + 1].T @ parts[index + 1]
        return right
