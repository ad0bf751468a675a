"""Limits for each range's error, learned from a robust fit. They are statistical, and nothing proves them."""

import numpy as np
from scipy.special import ndtr, stdtrit

from snl.estimate.noise import MEANS, SPREADS, Noise, gaussian
from snl.estimate.posterior import Predictions
from snl.numerics.arrays import Floats

# An ordinary range's error is within this many σ of its offset.
ORDINARY = 3.5
# A true distance is within so many of its standard deviations of the fitted one, or so many σ if more.
FITTED, LEAST = 3.0, 2.0
# A range that is blocked with this chance gets room for that.
DOUBT = 0.02


def learned_limits(
    noise: Noise,
    residuals: Floats,
    deviations: Floats,
    predictions: Predictions,
    spare: float = np.inf,
    readings: Floats | None = None,
) -> tuple[Floats, Floats]:
    """The least and the most that each reading is too long by, beyond the offsets that the fit allowed for.

    `residuals` are net of those offsets, and `deviations` are the ranges' σ, learned from `spare` degrees of
    freedom. Each residual lies inside its limits, so the fitted layout meets them all. Long `readings`
    are likelier to be blocked.
    """
    student = -stdtrit(np.clip(spare, 1, 1e9), ndtr(-3)) / 3
    fitted = predictions.variances * predictions.freedom + (noise.hidden * np.nanmedian(deviations)) ** 2 / 2
    margins = student * np.maximum(FITTED * np.sqrt(fitted), LEAST * deviations)
    usual = student * ORDINARY * deviations
    high = np.maximum(usual, residuals + margins)
    if noise.heavy_tailed:
        shares = noise.shares_at(np.array([noise.unit]) if readings is None else readings)
        high = np.maximum(high, _delays(shares, deviations, predictions))
    return np.minimum(-usual, residuals - margins), high


def _delays(shares: Floats, deviations: Floats, predictions: Predictions) -> Floats:
    """The longest delay that each range may well hide, by Bayes's rule: the others may hardly check it."""
    misses, unseen = predictions.misses / deviations, predictions.variances / deviations**2
    means, variances = MEANS[:, None], SPREADS[:, None] ** 2
    totals = variances + unseen
    chances = shares[:-1] * gaussian((misses - means) / np.sqrt(totals)) / np.sqrt(totals)
    ends = means + (misses - means) * variances / totals + LEAST * np.sqrt(variances * unseen / totals)
    return deviations * np.where(chances > DOUBT * chances.sum(axis=0), ends, 0).max(axis=0)


def common_limits(low: Floats, high: Floats) -> tuple[float, float]:
    """One error, and more for blocked paths, that hold these limits of every range's error."""
    error, longest = float(max(-np.nanmin(low), np.nanmedian(high))), float(np.nanmax(high))
    return (max(error, longest), 0.0) if longest < 1.5 * error else (error, longest - error)


def resolution(readings: Floats) -> float:
    """The last decimal place to which all readings were rounded, from 1 down; 0 if they were not."""
    for decimals in range(int(11 - np.log10(readings.max(initial=1)))):
        scaled = readings * 10.0**decimals
        if np.abs(scaled - scaled.round()).max() < 1e-4:
            return 10.0**-decimals
    return 0.0


def rounded(readings: Floats) -> bool:
    """Whether these look like a device's readings: rounded, but nearly all different."""
    some = readings[:100]
    return resolution(some) > 0 and len(np.unique(some)) > max(20, 0.8 * len(some))
