"""Carrying what is known in one frame over to another, through an isometry that is known only roughly."""

import numpy as np

from snl.arrays import Floats, norms
from snl.tight.chords import adopt_bearings
from snl.tight.regions import Regions

# Far more than the rounding in a rotation matrix and its products, and far less than any doubt about it.
SAFETY = 1e-9
# Beyond this the rotation is too vague to be of use.
VAGUEST = 0.5
PIVOTS = 64


def carry(source: Regions, target: Regions) -> bool:
    """Shrink the target's circles and bearings; false if the frames share too little to relate them.

    Both describe the same layouts, each moved into its frame, so x′_p − x′_j = Q (x_p − x_j) for an
    orthogonal Q that depends on the layout.
    """
    rotation, doubt = _rotation(source, target)
    if not doubt < VAGUEST:
        return False
    known = np.flatnonzero(source.turns < 1)
    adopt_bearings(target, known, source.bearings[known] @ rotation.T, source.turns[known] + doubt + SAFETY)
    nodes = np.flatnonzero(np.isfinite(source.radii + target.radii))
    pivots = nodes[np.argsort((source.radii + target.radii)[nodes], kind="stable")[:PIVOTS]]
    arms = source.centers[nodes, None] - source.centers[pivots]
    radii = (source.radii + target.radii)[pivots] + source.radii[nodes, None] + doubt * norms(arms)
    best = radii.argmin(axis=1)
    centers = target.centers[pivots[best]] + arms[np.arange(len(nodes)), best] @ rotation.T
    target.encircle(nodes, centers, radii.min(axis=1) * (1 + SAFETY) + SAFETY * norms(centers))
    return True


def _rotation(source: Regions, target: Regions) -> tuple[Floats, float]:
    """An orthogonal R, and a bound on ‖Q − R‖ from the ranges whose bearings are known in both frames.

    For unit vectors U with |(Q − R) u_i| ≤ e_i, ‖Q − R‖ ≤ ‖e‖/σ_ℓ(U). Once that is below 2, Q Rᵀ turns one
    plane and fixes the rest, so the divisor improves to √(σ_ℓ² + σ_{ℓ−1}²).
    """
    turns, dimension = source.turns + target.turns + SAFETY, source.centers.shape[1]
    shared = np.argsort(turns, kind="stable")[: min(np.count_nonzero(turns < 1), 256)]
    if len(shared) < dimension:
        return np.eye(dimension), np.inf
    here, there = source.bearings[shared], target.bearings[shared]
    left, _, right = np.linalg.svd((there.T / turns[shared] ** 4) @ here)
    rotation = left @ right
    errors = turns[shared] + norms(here @ rotation.T - there)
    order = np.argsort(errors, kind="stable")
    scaled = here[order] / errors[order, None]
    # One bound for each number of the best bearings, each weighted so that its error is 1.
    squares = np.linalg.eigvalsh(np.cumsum(scaled[:, :, None] * scaled[:, None], axis=0))
    squares = (squares - SAFETY * squares[:, -1:]) / np.arange(1, len(shared) + 1)[:, None]
    if not squares[:, 0].max() > 0.3:
        return rotation, np.inf
    return rotation, float(squares[:, :2].sum(axis=1).max() ** -0.5) + SAFETY
