"""The points that hold up the smallest ball round each of many sets, by Elzinga and Hearn's exchange."""

from functools import cache
from itertools import combinations

import numpy as np

from snl.numerics.arrays import Floats, Ints, norms

# Each exchange makes the ball larger, and a handful nearly always suffice.
EXCHANGES = 24


def smallest_balls(points: Floats) -> tuple[Floats, Floats]:
    """Of each set (set × point × axis), ℓ + 1 points and their weights. The centre is their weighted mean.

    Their variance is the squared radius. `enclosing_weights` is quicker where a rough answer will do.
    """
    count, _, dimension = points.shape
    rows, offsets, (kept, used) = np.arange(count), points - points[:, :1], _faces(dimension)
    support, weights = np.zeros((count, dimension + 1), dtype=np.intp), np.zeros((count, dimension + 1))
    weights[:, 0], centers, squares = 1, np.zeros((count, dimension)), np.zeros(count)
    for _ in range(EXCHANGES):
        distances = norms(offsets[rows] - centers[:, None])
        going = distances.max(axis=1) ** 2 > squares * (1 + 1e-6)
        if not going.any():
            break
        rows, new = rows[going], distances.argmax(axis=1)[going]
        # The new ball passes through the farthest point, and through some face of the old support.
        others, origins = support[rows][:, kept], offsets[rows, new]
        arms = (offsets[rows[:, None, None], others] - origins[:, None, None]) * used[:, :, None]
        lengths = np.einsum("sfji,sfji->sfj", arms, arms)
        ridge = (1e-13 * lengths + (lengths == 0))[..., None] * np.eye(dimension)
        shares = np.linalg.solve(arms @ arms.swapaxes(2, 3) + ridge, lengths[..., None] / 2)[..., 0].clip(0)
        shares /= np.maximum(shares.sum(axis=2, keepdims=True), 1)
        middles = np.einsum("sfj,sfji->sfi", shares, arms)
        variances = (shares * lengths).sum(axis=2) - norms(middles) ** 2
        best = np.arange(len(rows)), variances.argmax(axis=1)
        support[rows] = np.column_stack([new, others[best]])
        weights[rows] = np.column_stack([np.maximum(1 - shares[best].sum(axis=1), 0), shares[best]])
        centers, squares = origins + middles[best], variances[best]
    return np.take_along_axis(points, support[:, :, None], axis=1), weights


@cache
def _faces(dimension: int) -> tuple[Ints, Floats]:
    """For each face of a simplex, ℓ corners: its own first. And 1 for those that are its own."""
    corners = range(dimension + 1)
    faces = [face for size in range(1, dimension + 1) for face in combinations(corners, size)]
    kept = [[*face, *(corner for corner in corners if corner not in face)][:dimension] for face in faces]
    return np.array(kept), np.array([np.arange(dimension) < len(face) for face in faces], dtype=float)
