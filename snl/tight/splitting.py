"""The same linear programs for large patches: all at once, by Douglas-Rachford splitting on their duals.

Each range is one slab, and one factorisation serves every cost. Every iterate is a valid dual, so stopping
early only widens the bounds.
"""

import numpy as np
from scipy import linalg, sparse

from snl.arrays import Floats, Ints, norms
from snl.tight.chords import ROUNDING, gaps_of
from snl.tight.polytopes import MARGIN
from snl.tight.programs import Program, alone, forms
from snl.tight.regions import Regions

# Slabs are widened to this share of their ends' radii, so that single precision can guide the iteration.
NARROWEST = 2e-3
# Entries of the iterates handled at a time, to stay in the cache.
BLOCK = 250_000
STEP = 8.0
RELAXATION = 1.7


def slabs_of(regions: Regions, free: Ints, ranges: Ints) -> tuple[sparse.csr_array, Floats]:
    """(J, m): every layout has |J y − m| ≤ 1, for the ranges with chords and each free node's own extent."""
    instance, dimension = regions.instance, regions.instance.dimension
    ranges = ranges[np.isfinite(regions.chords[ranges])]
    ends, axes, gaps = instance.pairs[ranges], regions.axes[ranges], gaps_of(regions, ranges)
    terms = [regions.extents(ends[:, side], (1 - 2 * side) * axes[:, None]) for side in (0, 1)]
    least, most = (np.hstack(both) for both in zip(*terms, strict=True))
    moves, length = np.isin(ends, free), np.einsum("ri,ri->r", axes, gaps)
    rounding = ROUNDING * (norms(gaps) + instance.lower[ranges])
    low = regions.chords[ranges] - length - rounding - (most * ~moves).sum(axis=1)
    high = instance.upper[ranges] * (1 + ROUNDING) - length + rounding - (least * ~moves).sum(axis=1)
    least, most = (least * moves).sum(axis=1), (most * moves).sum(axis=1)
    binds = (low > least) | (high < most)
    low, high = np.maximum(low, least)[binds], np.minimum(high, most)[binds]

    nodes, own = np.repeat(free, dimension), regions.frames[free].transpose(0, 2, 1).reshape(-1, dimension)
    own = own / norms(own)[:, None]
    own_low, own_high = regions.extents(nodes, own[:, None])
    low, high = np.concatenate([low, own_low[:, 0]]), np.concatenate([high, own_high[:, 0]])
    rows = forms(regions, free, np.vstack([ends[binds], alone(nodes)]), np.vstack([axes[binds], own]))
    size = np.sqrt((rows * rows).sum(axis=1))
    half = np.maximum((high - low) / 2, NARROWEST * size) + MARGIN * (size + np.abs(low) + np.abs(high))
    return sparse.csr_array(sparse.diags_array(1 / half) @ rows), (low + high) / 2 / half


def split_bounds(slabs: sparse.csr_array, middle: Floats, costs: sparse.csr_array, steps: int) -> Floats:
    """Upper bounds on each cost·y. Any g with Jᵀg = cost gives m·g + ‖g‖₁; the start is least squares'."""
    program = Program(
        sparse.csr_array(sparse.vstack([slabs, -slabs])),
        np.concatenate([1 + middle, 1 - middle]),
        np.empty(0, int),
    )
    transposed = sparse.csr_array(slabs.T)
    inverse = linalg.inv((transposed @ slabs).toarray(), check_finite=False)
    residual = (middle - slabs @ (inverse @ (transposed @ middle)))[:, None].astype(np.float32)
    forth, back, rough = (matrix.astype(np.float32) for matrix in (slabs, transposed, inverse))
    bounds, width = [], max(BLOCK // len(middle), 64)
    for start in range(0, costs.shape[0], width):
        block = costs[start : start + width]
        wanted = block.toarray().T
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
        duals = (mean / np.float32(steps - np.ceil(steps * 0.7)) if steps > 3 else point) * scale.astype(
            float
        )
        duals -= slabs @ (inverse @ (transposed @ duals - wanted))
        bounds.append(program.bounds(block, np.hstack([duals.T, -duals.T])))
    return np.concatenate(bounds)
