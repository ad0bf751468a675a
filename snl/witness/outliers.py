"""Pushes that spend the outliers of every node, and not only those of the sensor that is pushed.

Which ranges should fail is a matching problem. Its linear relaxation lets many fail a little. So each range's
give is drawn towards what it uses, as in reweighted ℓ₁ minimisation, until few fail and those fail whole.
"""

import numpy as np
from scipy import sparse

from snl.numerics.arrays import Floats, Ints, norms
from snl.numerics.elastic import SINGLE, ElasticProgram
from snl.numerics.geometry import compass, enclosing_weights
from snl.parallel.deadline import in_time
from snl.witness.descent import interior, settle
from snl.witness.patch import Patch

# Stages of so many steps, with this stride. After the first few, only the outermost pushes go on, outwards.
STAGES, STEPS, STRIDE, SCOUTING = 5, 20, 0.12, 2
# In units of a range's error: its first give, and what a give keeps when unused, at first and at last.
GIVE, UNUSED = 0.8, (0.3, 0.03)
# A give moves this share of the way at each step, towards this many times what it uses.
RATE, GROWTH = 0.1, 1.1
# A range that misses by more than this many errors stays an outlier.
GROSS = 2.0


def pushed_with_outliers(patch: Patch, rows: Ints) -> Floats:
    """Layouts that fit, with these free nodes far from home in the directions that widen their floors."""
    with np.errstate(all="ignore"):
        forces, claims = _plans(patch, rows)
    if not in_time():
        return patch.home[None][:0]
    limits, starts = patch.binding(claims), np.repeat(patch.home[None], len(forces), axis=0)
    layouts, inside = settle(patch, interior(patch, starts, limits, forces, 30), limits)
    return layouts[inside]


def _plans(patch: Patch, rows: Ints) -> tuple[Floats, Floats]:
    """The forces of some pushes, and the rows' claims to be outliers in each, from a linear model."""
    (free, dimension), count = patch.movable.shape, len(patch.ranges)
    values, units = patch.measure(patch.home.T[:, :, None])
    errors = np.maximum(patch.errors, 0.01 * patch.error)[:, None]
    gradients = sparse.hstack([patch.normal.gather.T * (unit * patch.error / errors) for unit in units])
    low, high = ((patch.limits[:, :, None] - values) / errors).astype(SINGLE)
    gross = np.flatnonzero(np.maximum(low, -high)[:count] > GROSS)
    low[gross], high[gross] = -np.inf, np.inf
    spare = patch.allowances - np.bincount(patch.pairs[gross].ravel(), minlength=len(patch.allowances))

    directions = np.vstack([compass(dimension), -compass(dimension)])
    forces: Floats = np.zeros((len(rows), len(directions), free, dimension))
    forces[np.arange(len(rows)), :, rows] = directions
    forces = forces.reshape(-1, free, dimension)
    elastic = ElasticProgram(
        sparse.csr_array(gradients * patch.movable.T.ravel()),
        patch.pairs[:count],
        np.repeat(spare[:, None], len(forces), axis=1),
        (forces * patch.movable).T.reshape(-1, len(forces)),
    )
    ranged = (np.arange(len(values)) < count)[:, None]
    gives = np.full_like(elastic.passed, GIVE)
    for stage, unused in enumerate(np.geomspace(*UNUSED, STAGES * STEPS).reshape(STAGES, STEPS).tolist()):
        if stage == SCOUTING:
            moves = np.nan_to_num(elastic.places).reshape(dimension, free, len(rows), -1)
            moves = moves[:, rows, np.arange(len(rows))].transpose(1, 2, 0).astype(float)
            weights = enclosing_weights(moves)
            kept, away = np.flatnonzero(weights > 0.05), moves - weights[:, None] @ moves
            away = (away / (norms(away)[:, :, None] + 1e-30)).reshape(-1, dimension)[kept]
            forces, gives = forces[kept], gives.take(kept, axis=1)
            forces[np.arange(len(kept)), rows[kept // len(directions)]] = away
            elastic.keep(kept, (forces * patch.movable).T.reshape(-1, len(kept)))
        elastic.reweigh(STRIDE)
        for rest in unused if in_time() else ():
            gives[count:] = 1e-6
            elastic.step(low, high, gives, gives)
            gives *= 1 - RATE
            gives += RATE * GROWTH * elastic.passed + RATE * rest
    claims = np.nan_to_num(elastic.passed * ranged).astype(float)
    claims[gross] = np.inf
    return forces, claims
