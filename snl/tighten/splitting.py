"""The same linear programs for large patches: all at once, by Douglas-Rachford splitting on their duals.

Each range is one slab, and one factorisation serves every cost. Every iterate is a valid dual, so stopping
early only widens the bounds.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, sparse

from snl.numerics.arrays import Floats
from snl.proof.programs import Program

# Slabs are widened to this share of their ends' radii, so that single precision can guide the iteration.
NARROWEST = 2e-3
# Entries of the iterates handled at a time, to stay in the cache.
BLOCK = 250_000
# The step, in units of a cost's mean multiplier, and the over-relaxation: those that converged soonest.
STEP, RELAXATION = 8.0, 1.7


def split_duals(program: Program, costs: sparse.csr_array, steps: int) -> Iterator[Floats]:
    """Multipliers for slabs |J y − m| ≤ 1. Any g with Jᵀg = cost gives m·g + ‖g‖₁, as least squares' does."""
    count = len(program.b) // 2
    slabs, middle = program.a[:count], (program.b[:count] - program.b[count:]) / 2
    transposed = sparse.csr_array(slabs.T)
    inverse = linalg.inv((transposed @ slabs).toarray(), check_finite=False)
    residual = (middle - slabs @ (inverse @ (transposed @ middle)))[:, None].astype(np.float32)
    forth, back, rough = (matrix.astype(np.float32) for matrix in (slabs, transposed, inverse))
    width = max(BLOCK // len(middle), 64)
    for start in range(0, costs.shape[0], width):
        wanted = costs[start : start + width].toarray().T
        target = wanted.astype(np.float32, order="C")
        point = forth @ (rough @ target)
        # Each cost has its own scale; in these units the step is 1.
        scale = STEP * np.abs(point).mean(axis=0) + 1e-30
        point /= scale
        target /= scale
        mean = np.zeros_like(point)
        for step in range(steps):
            away = forth @ (rough @ (back @ point - target))
            mirrored = point - away
            if step >= steps * 0.7:
                mean += mirrored
            mirrored -= away
            mirrored -= residual
            np.clip(mirrored, -1, 1, out=mirrored)
            mirrored += residual
            mirrored += away
            mirrored *= RELAXATION
            point -= mirrored
        mean = mean / np.float32(steps - np.ceil(steps * 0.7)) if steps > 3 else point
        duals = mean * scale.astype(float)
        duals -= slabs @ (inverse @ (transposed @ duals - wanted))
        yield np.hstack([duals.T, -duals.T])
