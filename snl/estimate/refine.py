"""Sparse Levenberg-Marquardt on ranges."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from snl.arrays import EPS, Bools, Floats, Ints, lengths, norms


def rigidity_matrix(positions: Floats, pairs: Ints, free: Bools | None = None) -> sparse.csr_array:
    """The derivative of each pair's distance by the coordinates of the free nodes, node by node."""
    count, dimension = positions.shape
    free = np.ones(count, dtype=bool) if free is None else free
    gaps = positions[pairs[:, 0]] - positions[pairs[:, 1]]
    size = norms(gaps)
    gaps[size == 0, 0] = 1
    units = gaps / np.where(size > 0, size, 1)[:, None]
    row, end = np.nonzero(free[pairs])
    columns = (np.cumsum(free) - 1)[pairs[row, end], None] * dimension + np.arange(dimension)
    values = units[row] * (1 - 2 * end)[:, None]
    shape = (len(pairs), int(free.sum()) * dimension)
    return sparse.csr_array((values.ravel(), (np.repeat(row, dimension), columns.ravel())), shape=shape)


def fit_ranges(
    positions: Floats, pairs: Ints, lower: Floats, upper: Floats, free: Bools, *, iterations: int = 100
) -> Floats:
    """Move the free nodes to bring each distance within its limits, in the sense of least squares."""
    positions, damping = np.array(positions, dtype=float), 1e-4

    def excess(points: Floats) -> Floats:
        distances = lengths(points, pairs)
        return distances - np.clip(distances, lower, upper)

    misfit = excess(positions)
    for _ in range(iterations if free.any() and len(pairs) else 0):
        if np.abs(misfit).max() <= 2 * EPS * np.abs(positions[pairs]).max() or damping > 1e6:
            break
        active = (misfit != 0) | (upper - lower < 1e-12)
        jacobian = rigidity_matrix(positions, pairs[active], free)
        normal = sparse.csc_array(jacobian.T @ jacobian + damping * sparse.eye_array(jacobian.shape[1]))
        factor = splu(normal, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        trial = positions.copy()
        trial[free] -= factor.solve(jacobian.T @ misfit[active]).reshape(-1, positions.shape[1])
        new = excess(trial)
        if new @ new < misfit @ misfit:
            settled = new @ new > (1 - 1e-9) * (misfit @ misfit)
            positions, misfit, damping = trial, new, max(damping / 10, 1e-13)
            if settled:
                break
        else:
            damping *= 10
    return positions
