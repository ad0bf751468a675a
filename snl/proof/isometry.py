"""Carrying what is known to another frame, through an isometry that is known only roughly."""

import numpy as np

from snl.numerics.arrays import Floats, Ints, norms
from snl.proof.circles import PartialCircles
from snl.proof.regions import DirectionCones, Regions
from snl.proof.rounding import MARGIN, eigenvalue_floors, orthonormal


def carry(
    source: Regions, target: Regions, rotation: Floats, pivots: Ints
) -> tuple[DirectionCones, PartialCircles] | None:
    """Direction cones and circles in the target's frame; None if the frames share too little to relate them.

    Both describe the same ranges and layouts, each moved into its frame, so x′_p − x′_j = Q (x_p − x_j) for
    an orthogonal Q that depends on the layout. The hints are a guess at Q, and the nodes j to try.
    """
    rotation = orthonormal(rotation)
    slack = _rotation_slack(source, target, rotation)
    if not slack < 0.5 or not np.array_equal(source.instance.pairs, target.instance.pairs):
        return None
    known, nodes = (
        np.flatnonzero(source.apertures < 1),
        np.flatnonzero(np.isfinite(source.radii + target.radii)),
    )
    directions = DirectionCones(
        known, source.directions[known] @ rotation.T, source.apertures[known] + slack + MARGIN
    )
    arms = source.centers[nodes, None] - source.centers[pivots]
    radii = (source.radii + target.radii)[pivots] + source.radii[nodes, None] + slack * norms(arms)
    best = radii.argmin(axis=1)
    centers = target.centers[pivots[best]] + arms[np.arange(len(nodes)), best] @ rotation.T
    # A centre takes 7 operations, on an arm that the slack charges and on itself.
    return directions, PartialCircles(
        nodes, centers, radii.min(axis=1) * (1 + MARGIN) + MARGIN * norms(centers)
    )


def _rotation_slack(source: Regions, target: Regions, rotation: Floats) -> float:
    """A bound on ‖Q − R‖ from the ranges whose directions are known in both frames.

    For unit vectors U with |(Q − R) u_i| ≤ e_i, ‖Q − R‖ ≤ ‖e‖/σ_ℓ(U). Once that is below 2, Q Rᵀ turns one
    plane and fixes the rest, so the divisor improves to √(σ_ℓ² + σ_{ℓ−1}²). MARGIN covers R's SKEW, and sums
    of 256 terms.
    """
    apertures = source.apertures + target.apertures + MARGIN
    shared = np.argsort(apertures, kind="stable")[: min(np.count_nonzero(apertures < 1), 256)]
    errors = apertures[shared] + norms(source.directions[shared] @ rotation.T - target.directions[shared])
    scaled = (source.directions[shared] / errors[:, None])[np.argsort(errors, kind="stable")]
    # One bound for each number of the best directions, each weighted so that its error is 1.
    squares = eigenvalue_floors(np.cumsum(scaled[:, :, None] * scaled[:, None], axis=0))
    squares = (squares - MARGIN * squares[:, -1:]) / np.arange(1, len(shared) + 1)[:, None]
    if not squares[:, 0].max(initial=0) > 0.3:
        return np.inf
    return float(squares[:, :2].sum(axis=1).max() ** -0.5) + MARGIN
