"""What is reported of an optimum besides its positions: covariances and suspect ranges."""

import numpy as np

from snl.estimate.likely import widening
from snl.estimate.optimum import Optimum
from snl.estimate.posterior import Posterior
from snl.numerics.arrays import Bools, Floats, Ints

# The chance that a network with Gaussian noise has any suspect range.
FALSE_ALARM = 0.002


def covariances(optimum: Optimum) -> Floats:
    """Each node's covariance. A stated sigma counts as stated; a learned one is widened by its own doubt."""
    problem, noise = optimum.problem, optimum.noise
    instance = problem.instance
    result = np.zeros((instance.nodes, instance.dimension, instance.dimension))
    learned = np.isnan(instance.sigmas) & problem.free[instance.pairs].any(axis=1)
    if learned.any() and not noise.redundancy:
        result[problem.free] = np.nan
        return result
    fitted = optimum.loss.deviations
    widened = fitted * np.where(
        np.isnan(instance.sigmas), np.sqrt(widening(noise.redundancy)), 1 / noise.excess
    )
    # Next to much stiffer ranges, an uncertain anchor's spring would pass for no restraint at all.
    softest = instance.anchor_errors[problem.free[instance.sensors :]].max(initial=0)
    factors = (fitted / np.maximum(widened, 1e-3 * softest)) ** 2
    if softest or np.ptp(factors) > 1e-9:
        posterior = Posterior(problem, optimum.positions, optimum.loss, exact=True, factors=factors)
        result[problem.free] = posterior.covariances(noise.bias != 0)
    else:
        result[problem.free] = optimum.posterior.covariances(noise.bias != 0) / factors[0]
    return result


def suspects(optimum: Optimum, residuals: Floats, disowned: Bools) -> Ints:
    """The ranges that miss what the others predict by more than noise would (Baarda's test), the worst first.

    `residuals`, `disowned` (the ranges of misplaced anchors) and the answer are in the whole's numbering.
    """
    problem, noise = optimum.problem, optimum.noise
    ranges, freedom = problem.ranges, optimum.predictions.freedom
    scores = np.where(
        disowned[ranges], (residuals[ranges] - noise.bias) / optimum.loss.deviations, optimum.scores
    )
    # Student's quantile, shared among the ranges, by Wallace's approximation.
    square = 2 * np.log(len(ranges) / FALSE_ALARM)
    square -= np.log(np.pi * square / 2)
    spare = np.where(np.isnan(problem.instance.sigmas), np.clip(noise.redundancy, 1, 1e9), 1e9)
    limit = np.sqrt(spare * np.expm1(square / spare))
    found = np.flatnonzero((np.abs(scores) > limit) & ((freedom > 1e-3) | disowned[ranges]))
    return ranges[found[np.argsort(-np.abs(scores[found] * optimum.loss.deviations[found]), kind="stable")]]
