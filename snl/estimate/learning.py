"""Choose the noise model that best predicts each range from the others."""

from dataclasses import dataclass, replace

import numpy as np

from snl.estimate.noise import LEVELS, MEANS, PLAIN, SPREADS, Noise, cauchy, gaussian, tilted
from snl.estimate.posterior import Predictions
from snl.estimate.problem import FitProblem
from snl.numerics.arrays import Bools, Floats, Ints

# The log-likelihood that a richer model must gain: odds of about twenty to one.
EVIDENCE = 3.0
# Where σ stops being constant and starts to grow with distance, in typical ranges.
KNEES = (1.5, 0.7, 0.3, 0.1, 0.03)
# The shares expected of heavy tails before any data, which count as this many ranges.
HEAVY, HEAVY_WEIGHT = np.array([0.72, 0.03, 0.01, 0.08, 0.07, 0.04, 0.02, 0.03]), 8
# The tilt expected before any data, its standard deviation, and the most that it can be.
TILT, TILT_SPREAD, STEEPEST = 1.0, 0.7, 3.0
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
    instance, readings = problem.instance, problem.instance.readings
    stated = ~np.isnan(instance.sigmas)
    redundancy = float(predictions.freedom[~stated].sum())
    errors = (readings.upper - readings.values)[~stated]
    bounded = len(errors) > 0 and 100 * problem.least_noise < np.median(errors) < np.inf
    learned, logs = Noise(noise.unit, noise.scale, bias=noise.bias), noise.log_lengths(instance.measured)
    # Limits that reach further below the readings than above, as with --nlos, say that paths are blocked.
    below, above = np.median(readings.values - readings.lower), np.median(readings.upper - readings.values)
    blocked = 1.1 * above + 100 * problem.least_noise < below
    tails = -EVIDENCE / 2 if blocked else EVIDENCE

    if redundancy > 0.5:
        options = [(learned, 0.0)]
        options += [(replace(learned, knee=knee * noise.unit), EVIDENCE) for knee in KNEES]
        if bounded and np.ptp(errors) > 0.01 * np.median(errors):
            options.append((replace(learned, by_error=True), -EVIDENCE))
        limits = (problem.least_noise, np.inf)
        models = [_Model(each, each.shapes(instance, distances), cost, limits) for each, cost in options]
        best = _best(models, ~stated, predictions, noise.scale, logs, tails)
        learned = replace(best, redundancy=redundancy)
    elif bounded or (blocked and not stated.any()):
        error = np.hypot(above, below - above) if blocked else np.median(errors)
        learned = replace(learned, scale=float(error / np.sqrt(3)), by_error=bool(bounded), redundancy=np.inf)
    elif stated.any():
        learned = replace(learned, scale=float(np.median(instance.sigmas[stated])), redundancy=np.inf)

    if predictions.freedom[stated].sum() > 0.5:
        # Sigmas that are far too small still give relative weights, and must not make every range an outlier.
        models = [
            _Model(learned, instance.sigmas, 0, (1, 1)),
            _Model(learned, instance.sigmas, EVIDENCE, (1, np.inf)),
        ]
        best = _best(models, stated, predictions, noise.excess, logs, tails)
        most = best if predictions.freedom[stated].sum() > redundancy else learned
        learned = replace(most, scale=learned.scale, excess=best.scale)
    return learned


def _best(
    models: list[_Model],
    chosen: Bools,
    predictions: Predictions,
    old_scale: float,
    logs: Floats,
    tails: float,
) -> Noise:
    """The best model with its scale, shares and tilt: each one with plain and heavy tails, all by one EM.

    Heavy tails must show the evidence `tails`. `logs` are the readings' `log_lengths`. A range counts by its
    freedom, which makes the Gaussian scale the usual unbiased one, Σ r² / redundancy.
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
    shares, tilts = np.where(heavy[:, None], HEAVY, PLAIN), TILT * heavy
    evidence = -np.tile([model.handicap for model in models], 3) - tails * heavy
    untilted = np.zeros(len(spreads))

    def improve(rows: Ints, some: Ints, steps: int) -> Floats:
        """Steps of EM for these rows, the heavy ones first, on some ranges; and their log-likelihoods."""
        values, widths, counted = scaled[rows][:, some], reach[rows][:, some], weights[some]
        learning, lengths = rows[heavy[rows]], logs[ranges[some]]
        first, rest = slice(len(learning)), slice(len(learning), None)
        parts = np.zeros((len(rows), len(HEAVY), len(counted)))
        for _ in range(steps):
            scales[rows] = np.minimum(np.maximum(scales[rows], low[rows]), high[rows])
            z = values / scales[rows, None]
            priors = tilted(shares[learning], tilts[learning, None] * lengths)
            parts[:, -1] = cauchy(z, widths / scales[rows, None])
            parts[first, :-1] = (
                gaussian((z[first, None] - MEANS[:, None]) / SPREADS[:, None]) / SPREADS[:, None]
            )
            parts[first] *= priors
            for part in np.flatnonzero(PLAIN[:-1]):
                parts[rest, part] = PLAIN[part] / SPREADS[part] * gaussian(z[rest] / SPREADS[part])
            parts[rest, -1] *= PLAIN[-1]
            density = parts.sum(axis=1)
            parts *= (counted / density)[:, None]
            counts = parts.sum(axis=2)
            shares[learning], tilts[learning] = _mixed(
                shares[learning], tilts[learning], priors, parts[first], counted, lengths
            )
            # The factor f for the scale solves count·f² + linear·f − square = 0.
            square = ((SPREADS**-2 @ parts[:, :-1]) * z**2).sum(axis=1) + 1e-100
            linear = ((MEANS / SPREADS**2 @ parts[:, :-1]) * z).sum(axis=1)
            count = counts[:, :-1].sum(axis=1) + 1e-100
            fitted = scales[rows]
            scales[rows] *= (np.sqrt(linear**2 + 4 * count * square) - linear) / (2 * count)
        scales[rows] = fitted
        # A long reading tells of its own error, which would favour heavy tails unfairly. So they are judged
        # against plain ones by their mean shares, without the tilt.
        means = priors @ counted / counted.sum()
        untilted[learning] = (
            np.log((parts[first] * means[..., None] / priors).sum(axis=1) / counted) @ counted
        )
        return np.log(density / (spreads[rows][:, some] * fitted[:, None])) @ counted

    rows, steps = np.arange(len(spreads)), STEPS
    if len(ranges) > HEAT:
        # A heat on fewer ranges leaves two models with heavy tails, and two without.
        gains = improve(rows, np.random.default_rng(0).permutation(len(ranges))[:HEAT], STEPS // 2)
        order = np.argsort(-evidence - gains * len(ranges) / HEAT, kind="stable")
        rows, steps = np.append(order[heavy[order]][:2], order[~heavy[order]][:2]), STEPS // 2 + 1
    evidence[rows] += improve(rows, np.arange(len(ranges)), steps)
    finalists = (max(rows[heavy[rows] == kind], key=lambda row: evidence[row]) for kind in (True, False))
    best = int(max(finalists, key=lambda row: evidence[row] + untilted[row]))
    mixture = tuple(shares[best].tolist()) if heavy[best] else PLAIN
    return replace(
        models[best % len(models)].noise, scale=float(scales[best]), shares=mixture, tilt=float(tilts[best])
    )


def _mixed(
    shares: Floats, tilts: Floats, priors: Floats, parts: Floats, weights: Floats, logs: Floats
) -> tuple[Floats, Floats]:
    """EM's next shares, by iterative scaling, and tilts, by Newton's step. Axes are (model, part, reading).

    `priors` are the chances that the present ones give, and `parts` the posterior ones, times the `weights`.
    """
    shares = shares * (parts.sum(axis=2) + HEAVY_WEIGHT * HEAVY) / (priors @ weights + HEAVY_WEIGHT * shares)
    levels = LEVELS @ priors
    slopes = (LEVELS @ parts - levels * weights) @ logs + (TILT - tilts) / TILT_SPREAD**2
    curvatures = (LEVELS**2 @ priors - levels**2) @ (weights * logs**2) + TILT_SPREAD**-2
    return shares / shares.sum(axis=1, keepdims=True), np.clip(tilts + slopes / curvatures, 0, STEEPEST)
