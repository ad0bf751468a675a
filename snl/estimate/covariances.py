"""What is reported of an optimum besides its positions: covariances and suspect ranges."""

from dataclasses import replace

import numpy as np

from snl.estimate.likely import widening
from snl.estimate.optimum import Optimum
from snl.estimate.posterior import Posterior
from snl.estimate.shared_errors import shared_covariances
from snl.numerics.arrays import Bools, Floats, Ints, lengths
from snl.parallel.deadline import in_time

# The chance that a network with Gaussian noise has any suspect range.
FALSE_ALARM = 0.002


def covariances(optimum: Optimum, least_shift: float = 0.0) -> tuple[Floats, float]:
    """Each node's covariance, with the errors that ranges share; and the shift of a node that those include.

    A sensor in line with its neighbours can leave that line without stretching a range, but only to first
    order: a step h stretches a range d by h²/2d. Its covariance is taken a step of √(dσ) to the side.
    """
    problem, posterior = optimum.problem, optimum.posterior
    instance, count = problem.instance, posterior.normal.count
    result, shift = _linearised(optimum, least_shift)
    degrees = np.diff(instance.incidence[0])[problem.free]
    squares = (
        posterior.normal.totals(lengths(optimum.positions, instance.pairs) * optimum.loss.deviations)
        / degrees
    )
    squares *= np.sqrt(widening(optimum.spare))
    traces = np.nan_to_num(np.einsum("ijj->i", result[problem.free]), nan=np.inf)
    flat = (traces > squares) & (degrees + posterior.held.sum(axis=1) >= instance.dimension)
    if not flat.any() or not optimum.spare or not posterior.factor or not in_time():
        return result, shift
    rng, nodes = np.random.default_rng(0), np.flatnonzero(problem.free)[flat]
    ways = np.linalg.eigh(posterior.blocks[:count][flat])[1][:, :, -1]
    steps = np.sqrt(squares[flat, None]) * ways * rng.choice([-1, 1], (len(nodes), 1))
    positions = optimum.positions.copy()
    positions[nodes] += steps * rng.uniform(0.8, 1.2, steps.shape)
    measured = (
        instance.measured + lengths(positions, instance.pairs) - lengths(optimum.positions, instance.pairs)
    )
    aside = replace(
        optimum, problem=replace(problem, instance=replace(instance, measured=measured)), positions=positions
    )
    bent = _linearised(aside, least_shift)[0][nodes] + steps[:, :, None] * steps[:, None]
    better = np.einsum("ijj->i", bent) < traces[flat] / 2
    result[nodes[better]] = bent[better]
    return result, shift


def _linearised(optimum: Optimum, least_shift: float) -> tuple[Floats, float]:
    """A σ that was learned is widened by its own doubt."""
    problem, noise = optimum.problem, optimum.noise
    instance = problem.instance
    result = np.zeros((instance.nodes, instance.dimension, instance.dimension))
    unstated = np.isnan(instance.sigmas)
    if (unstated & problem.free[instance.pairs].any(axis=1)).any() and not noise.redundancy:
        result[problem.free] = np.nan
        return result, 0.0
    fitted = optimum.loss.deviations
    widened = fitted * np.sqrt(np.where(unstated | (noise.excess > 1), widening(optimum.spare), 1))
    # Next to much stiffer ranges, an uncertain anchor's spring would pass for no restraint at all.
    softest = instance.anchor_errors[problem.free[instance.sensors :]].max(initial=0)
    factors = (fitted / np.maximum(widened, 1e-3 * softest)) ** 2
    # A height between two limits is never further from its estimate than two of these σ.
    springs = np.zeros(optimum.posterior.held.shape)
    if instance.dimension == 3:
        springs[:, 2] = 4 / np.maximum((instance.box_upper - instance.box_lower)[problem.free, 2], 1e-12) ** 2
    springs[optimum.posterior.held] = 0
    if softest or springs.any() or optimum.posterior.pressed.any() or np.ptp(factors) > 1e-9:
        posterior = Posterior(
            problem, optimum.positions, optimum.loss, exact=True, factors=factors, springs=springs
        ).with_biases(optimum.biases)
        result[problem.free] = posterior.covariances()
    else:
        posterior = optimum.posterior
        result[problem.free] = posterior.covariances() / factors[0]
    added, shift = shared_covariances(optimum, posterior, least_shift)
    result[problem.free] += added * ~posterior.held[:, :, None] * ~posterior.held[:, None]
    return result, shift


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
