"""Choose the noise model that best predicts each range from the others."""

from dataclasses import dataclass, replace

import numpy as np

from snl.estimate.noise import MEANS, PLAIN, SPREADS, Noise, cauchy, gaussian
from snl.estimate.posterior import Predictions
from snl.estimate.problem import FitProblem
from snl.numerics.arrays import Bools, Floats, Ints

# The log-likelihood that a richer model must gain: odds of about twenty to one.
EVIDENCE = 3.0
# Where σ stops being constant and starts to grow with distance, in typical ranges.
KNEES = (1.5, 0.7, 0.3, 0.1, 0.03)
# The shares expected of heavy tails before any data, which count as this many ranges.
HEAVY, HEAVY_WEIGHT = np.array([0.72, 0.03, 0.01, 0.08, 0.07, 0.04, 0.02, 0.03]), 8
# A few parameters need no more ranges than this.
SAMPLE = 3000
# The steps of EM. With more ranges than HEAT, only the best models take them all.
STEPS, HEAT = 12, 500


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
    errors = (instance.readings.upper - instance.readings.values)[~stated]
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
    evidence = -np.tile([model.handicap for model in models], 3) - EVIDENCE * heavy

    def improve(rows: Ints, some: Ints, steps: int) -> Floats:
        """Steps of EM for these rows on some ranges; and their log-likelihoods."""
        values, widths, counted = scaled[rows][:, some], reach[rows][:, some], weights[some]
        for _ in range(steps):
            scales[rows] = np.minimum(np.maximum(scales[rows], low[rows]), high[rows])
            z = values / scales[rows, None]
            parts = np.empty((len(z), len(HEAVY), len(counted)))
            parts[:, :-1] = gaussian((z[:, None] - MEANS[:, None]) / SPREADS[:, None]) / SPREADS[:, None]
            parts[:, -1] = cauchy(z, widths / scales[rows, None])
            parts *= shares[rows, :, None]
            density = parts.sum(axis=1)
            parts *= (counted / density)[:, None]
            counts = parts.sum(axis=2)
            learned = (counts + HEAVY_WEIGHT * HEAVY) / (counted.sum() + HEAVY_WEIGHT)
            shares[rows] = np.where(heavy[rows, None], learned, PLAIN)
            # The factor f for the scale solves count·f² + linear·f − square = 0.
            square = ((SPREADS**-2 @ parts[:, :-1]) * z**2).sum(axis=1) + 1e-100
            linear = ((MEANS / SPREADS**2 @ parts[:, :-1]) * z).sum(axis=1)
            count = counts[:, :-1].sum(axis=1) + 1e-100
            fitted = scales[rows]
            scales[rows] *= (np.sqrt(linear**2 + 4 * count * square) - linear) / (2 * count)
        scales[rows] = fitted
        return np.log(density / (spreads[rows][:, some] * fitted[:, None])) @ counted

    rows, steps = np.arange(len(spreads)), STEPS
    if len(ranges) > HEAT:
        # A heat on fewer ranges leaves two models with heavy tails, and two without.
        gains = improve(rows, np.random.default_rng(0).permutation(len(ranges))[:HEAT], STEPS // 2)
        order = np.argsort(-evidence - gains * len(ranges) / HEAT, kind="stable")
        rows, steps = np.append(order[heavy[order]][:2], order[~heavy[order]][:2]), STEPS // 2 + 1
    best = int(rows[np.argmax(evidence[rows] + improve(rows, np.arange(len(ranges)), steps))])
    return (
        models[best % len(models)],
        float(scales[best]),
        tuple(shares[best].tolist()) if heavy[best] else PLAIN,
    )
