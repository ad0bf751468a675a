"""Whether repeated readings come from a sensor that moves."""

import numpy as np

from snl.errors import some
from snl.io.context import Context
from snl.io.tables.range_rows import RangeRows

# A pair drifts if its variance is this many times its scatter from one reading to the next...
_DRIFT = 16
# ... and its standard deviation this share of the range, which a warming clock does not reach.
_LEAST = 0.003
_CHANCE = 1e-3


def note_drift(readings: RangeRows, sensors: int, context: Context) -> None:
    """Name the sensors, the first of the ids, at least half of whose repeated pairs drift.

    Second differences ignore a steady drift, and for independent errors their mean square is 6σ². So a
    still sensor's variance over that estimate of σ² is near 1, and an F-test says when it is not.
    """
    from scipy.special import fdtri

    keys = readings.pairs[:, 0].astype(np.int64) * len(readings.ids) + readings.pairs[:, 1]
    order = np.argsort(keys, kind="stable")
    fresh = np.append(True, np.diff(keys[order]) > 0)
    values, groups = readings.distances[order], np.cumsum(fresh) - 1
    sizes = np.bincount(groups)
    means = np.bincount(groups, values) / sizes
    squares = np.bincount(groups, (values - means[groups]) ** 2)
    scatter = np.bincount(groups[2:], np.diff(values, 2) ** 2 * (groups[2:] == groups[:-2]), len(sizes)) / 6
    repeated = sizes > 2
    sizes, means, squares, scatter = sizes[repeated], means[repeated], squares[repeated], scatter[repeated]
    variances, scatter = squares / (sizes - 1), scatter / (sizes - 2)
    drifts = (variances > _DRIFT * scatter) & (variances > (_LEAST * means) ** 2)
    ends = readings.pairs[order[fresh]][repeated].ravel()
    pairs, drifting, variance, noise, freedom = (
        np.bincount(ends, np.repeat(weights, 2), len(readings.ids))[:sensors]
        for weights in (
            np.ones(len(sizes)),
            drifts,
            variances * drifts,
            scatter * drifts,
            (sizes - 2) * drifts,
        )
    )
    moving = np.flatnonzero((drifting > 1) & (2 * drifting >= pairs))
    # The drifting pairs were picked from all, so chance gets many tries.
    level = 1 - _CHANCE / pairs[moving]
    moving = moving[variance[moving] > noise[moving] * fdtri(freedom[moving], freedom[moving], level)]
    if len(moving):
        context.note(
            readings.name,
            f"{some([readings.ids[node] for node in moving])} seem{'s' * (len(moving) == 1)} to move: "
            "repeated readings drift far beyond their scatter, so one position means little; "
            "use `snl track`",
        )
