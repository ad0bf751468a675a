"""Limits for each range's error, learned from a robust fit. They are statistical, and nothing proves them."""

import numpy as np
from scipy.special import ndtr, stdtrit

from snl.estimate.noise import MEANS, SPREADS, Noise, cauchy, gaussian
from snl.estimate.posterior import Predictions
from snl.numerics.arrays import Floats

# An ordinary range's error is within this many σ, and a fitted distance within this many of its own.
ORDINARY, FITTED = 4.0, 3.0
# A range that may be blocked with this chance gets room for that.
DOUBT = 0.1
FLOOR=2.0


def learned_limits(
    noise: Noise, residuals: Floats, deviations: Floats, predictions: Predictions, spare: float = np.inf
) -> tuple[Floats, Floats]:
    """The least and the most that each reading is too long by, beyond the offsets that the fit allowed for.

    `residuals` are net of those offsets, and `deviations` are the ranges' σ, learned from `spare` degrees of
    freedom. Each residual lies inside its limits, so the fitted layout meets them all.
    """
    student = -stdtrit(np.clip(spare, 2, 1e9), ndtr(-3)) / 3
    variances = deviations**2 * student**2
    unseen = predictions.variances * student**2
    shared = (noise.hidden * deviations) ** 2*SH
    margins = np.sqrt(FITTED**2 * (unseen * predictions.freedom + shared)+FLOOR**2*variances)
    low = np.minimum(-ORDINARY * np.sqrt(variances), residuals - margins)
    high = np.maximum(ORDINARY * np.sqrt(variances), residuals + margins)
    return low, high
SH=0


def resolution(readings: Floats) -> float:
    """The last decimal place to which all readings were rounded, from 1 down; 0 if they were not."""
    for decimals in range(int(11 - np.log10(readings.max(initial=1)))):
        scaled = readings * 10.0**decimals
        if np.abs(scaled - scaled.round()).max() < 1e-4:
            return 10.0**-decimals
    return 0.0
