"""Choose the noise model that best predicts each range from the others."""

from dataclasses import dataclass, replace

import numpy as np

from snl.estimate.noise import MEANS, PLAIN, SPREADS, Noise, cauchy, gaussian
from snl.estimate.posing import FitProblem
from snl.estimate.posterior import Predictions
from snl.numerics.arrays import Bools, Floats

# The log-likelihood that a richer model must gain: odds of about twenty to one.
EVIDENCE = 3.0
# Where σ stops being constant and starts to grow with distance, in typical ranges.
KNEES = (1.5, 0.7, 0.3, 0.1, 0.03)
# The shares expected of heavy tails before any data, which count as this many ranges.
HEAVY, HEAVY_WEIGHT = np.array([0.72, 0.03, 0.01, 0.08, 0.07, 0.04, 0.02, 0.03]), 8
# A few parameters need no more ranges than this.
SAMPLE = 3000


@dataclass(frozen=True)
class _Model:
    """σ = scale × shapes, for a scale within `limits`. `handicap` is the evidence that it must show."""

    noise: Noise
    shapes: Floats
    handicap: float
    limits: tuple[float, float]


def learn(problem: FitProblem, noise: Noise, distances: Floats, predictions: Predictions) -> Noise:
    """The next guess at everything but the bias. Stated and unstated sigmas get a scale each."""
    instance = problem.instance
    stated = ~np.isnan(instance.sigmas)
    redundancy = float(predictions.freedom[~stated].sum())
    errors = (instance.upper - instance.readings)[~stated]
    bounded = len(errors) > 0 and 100 * problem.least_noise < np.median(errors) < np.inf
    learned = Noise(noise.unit, noise.scale, bias=noise.bias)

    if redundancy > 0.5:
        options = [(learned, 0.0)]
        options += [(replace(learned, knee=knee * noise.unit), EVIDENCE) for knee in KNEES]
        if bounded and np.ptp(errors) > 0.01 * np.median(errors):
            options.append((replace(learned, by_error=True), -EVIDENCE))
        limits = (problem.least_noise, np.inf)
        models = [_Model(each, each.shapes(instance, distances), cost, limits) for each, cost in options]
        model, scale, shares = _best(models, ~stated, predictions, noise.scale)
        learned = replace(model.noise, scale=scale, shares=shares, redundancy=redundancy)
    elif bounded:
        learned = replace(
            learned, scale=float(np.median(errors) / np.sqrt(3)), by_error=True, redundancy=np.inf
        )
    elif stated.any():
        learned = replace(learned, scale=float(np.median(instance.sigmas[stated])), redundancy=np.inf)

    if predictions.freedom[stated].sum() > 0.5:
        # Sigmas that are far too small still give relative weights, and must not make every range an outlier.
        models = [
            _Model(learned, instance.sigmas, 0, (1, 1)),
            _Model(learned, instance.sigmas, EVIDENCE, (1, np.inf)),
        ]
        _, excess, shares = _best(models, stated, predictions, noise.excess)
        most = predictions.freedom[stated].sum() > redundancy
        learned = replace(learned, excess=excess, shares=shares if most else learned.shares)
    return learned


def _best(
    models: list[_Model], chosen: Bools, predictions: Predictions, old_scale: float
) -> tuple[_Model, float, tuple[float, ...]]:
    """The best model, its scale and its shares: each model with plain and heavy tails, all by one EM.

    A range counts by its freedom, which makes the Gaussian scale the usual unbiased one, Σ r² / redundancy.
    """
    ranges = np.flatnonzero(chosen & (predictions.freedom > 1e-4))
    ranges = ranges[:: 1 + len(ranges) // SAMPLE]
    misses, weights = predictions.misses[ranges], predictions.freedom[ranges]
    shapes = np.array([model.shapes[ranges] for model in models])
    # Rows: every model with heavy tails, with plain ones from a robust start, and from a plain start.
    spreads = np.tile(np.sqrt(shapes**2 + predictions.variances[ranges] / old_scale**2), (3, 1))
    heavy = np.arange(len(spreads)) < len(models)
    low, high = np.tile(np.array([model.limits for model in models]).T, 3)
    scaled, reach = misses / spreads, models[0].noise.unit / spreads
    scales = np.median(np.abs(scaled), axis=1) * np.where(heavy, 1, 1.5)
    scales[-len(models) :] = np.sqrt(scaled[-len(models) :] ** 2 @ weights / weights.sum())
    shares = np.where(heavy[:, None], HEAVY, PLAIN)

    for _ in range(12):
        scales = np.minimum(np.maximum(scales, low), high)
        z = scaled / scales[:, None]
        parts = np.empty((len(z), len(HEAVY), len(ranges)))
        parts[:, :-1] = gaussian((z[:, None] - MEANS[:, None]) / SPREADS[:, None]) / SPREADS[:, None]
        parts[:, -1] = cauchy(z, reach / scales[:, None])
        parts *= shares[:, :, None]
        density = parts.sum(axis=1)
        parts *= (weights / density)[:, None]
        counts = parts.sum(axis=2)
        shares[heavy] = (counts[heavy] + HEAVY_WEIGHT * HEAVY) / (weights.sum() + HEAVY_WEIGHT)
        # The factor f for the scale solves count·f² + linear·f − square = 0.
        square = ((SPREADS**-2 @ parts[:, :-1]) * z**2).sum(axis=1) + 1e-100
        linear = ((MEANS / SPREADS**2 @ parts[:, :-1]) * z).sum(axis=1)
        count = counts[:, :-1].sum(axis=1) + 1e-100
        factors = (np.sqrt(linear**2 + 4 * count * square) - linear) / (2 * count)
        fitted, scales = scales, scales * factors

    evidence = np.log(density / (spreads * fitted[:, None])) @ weights
    evidence -= np.tile([model.handicap for model in models], 3) + EVIDENCE * heavy
    best = int(np.argmax(evidence))
    return (
        models[best % len(models)],
        float(fitted[best]),
        tuple(shares[best].tolist()) if heavy[best] else PLAIN,
    )
