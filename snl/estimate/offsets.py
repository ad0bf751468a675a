"""An offset for each device, such as its antenna delay, where the residuals call for them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from snl import budgets
from snl.estimate.effects import SIZES, RandomEffects, affordable, offset_columns, sample, shift_columns
from snl.estimate.learning import EVIDENCE, learn
from snl.estimate.least_squares import descend
from snl.estimate.likely import widening
from snl.estimate.noise import Huber, Likelihood
from snl.estimate.optimum import ROUNDS, SPARE_FOR_BIAS, Optimum
from snl.estimate.posterior import Posterior, Predictions
from snl.estimate.repair import flip
from snl.numerics.arrays import Floats, Ints, norms
from snl.parallel.deadline import in_time

# An offset is told from position if the ranges leave no more than this share of its variance.
TOLD = 1 / 3
# Offsets below this many σ are not worth their unknowns, and a large network would find some in any bias.
SMALLEST = 0.5


@dataclass(frozen=True)
class Offsets:
    """`optimum` fits the readings less the nodes' `values`, whose doubt adds to the `covariances`."""

    optimum: Optimum
    values: Floats
    covariances: Floats
    predictions: Predictions

    @property
    def surprise(self) -> float:
        return surprise(self.optimum, self.predictions)


def surprise(optimum: Optimum, predictions: Predictions) -> float:
    """Minus the log-likelihood of each range given all the others: it compares models of any size."""
    deviations = np.minimum(np.sqrt(optimum.loss.deviations**2 + predictions.variances), optimum.problem.unit)
    misses = np.where(deviations < optimum.problem.unit, predictions.misses, 0)
    return float(np.sum(Likelihood(misses, deviations, optimum.noise)(0 * misses)[0] + np.log(deviations)))


def learn_offsets(optimum: Optimum) -> Offsets | None:
    """Offsets for the anchors, the sensors or all, if they predict the ranges convincingly better."""
    problem, instance = optimum.problem, optimum.problem.instance
    if not in_time() or not optimum.posterior.factor or optimum.predictions.freedom.sum() < SPARE_FOR_BIAS:
        return None
    options = [_suggested(optimum, optimum.positions, optimum.loss, optimum.posterior)]
    if optimum.noise.heavy_tailed:
        # The ranges of a device with a large offset pass for blocked, and pull on nothing.
        huber = Huber(optimum.loss.targets, optimum.loss.deviations)
        positions = descend(
            optimum.positions, instance.pairs, huber, problem.free, problem.priors, iterations=8
        )
        options.append(
            _suggested(optimum, positions, huber, Posterior(problem, positions, huber, exact=True))
        )
    evidence, devices, positions, loss = max(options, key=lambda option: option[0])
    found = _fitted(optimum, positions, loss, devices) if evidence > 1.5 * EVIDENCE else None
    enough = surprise(optimum, optimum.predictions) - EVIDENCE
    return found if found and found.surprise < enough else None


def _suggested(
    optimum: Optimum, positions: Floats, loss: Huber | Likelihood, posterior: Posterior
) -> tuple[float, Ints, Floats, Huber | Likelihood]:
    """The best evidence for offsets about this fit, by a sample of the nodes; and for which devices."""
    instance, most = optimum.problem.instance, affordable(posterior)
    sensors, anchors = np.split(np.arange(instance.nodes), [instance.sensors])
    asked = np.append(sample(sensors, most), sample(anchors, most))
    effects = RandomEffects.of(
        posterior, offset_columns(instance.pairs, instance.nodes, asked), posterior.shows_bias
    )
    spare, best = float(optimum.predictions.freedom.sum()), (0.0, anchors)
    # All devices are likelier to differ than one kind alone.
    for devices, handicap in ((np.append(sensors, anchors), 0), (anchors, 1), (sensors, 1)):
        if len(devices) ** 2 * instance.nodes <= budgets.OFFSET_WORK:
            some = effects.only(np.flatnonzero(np.isin(asked, devices)))
            evidence = some.evidence(SIZES * optimum.typical, spare)
            if SIZES[evidence.argmax()] >= SMALLEST and evidence.max() - handicap > best[0]:
                best = (evidence.max() - handicap, devices)
    if best[0] > EVIDENCE:
        # An anchor that was surveyed a little off, seen from one side, looks much like one with an offset.
        moved = sample(anchors, most)
        shifts = RandomEffects.of(
            posterior, shift_columns(positions, instance.pairs, posterior.units, moved), posterior.shows_bias
        )
        best = (best[0] * (best[0] > shifts.evidence(SIZES * optimum.typical, spare).max() + 1), best[1])
    return *best, positions, loss


def _fitted(start: Optimum, positions: Floats, loss: Huber | Likelihood, devices: Ints) -> Offsets | None:
    """Offsets, layout and noise in turn. Each offset is its best linear unbiased predictor."""
    problem, noise, instance = start.problem, start.noise, start.problem.instance
    columns, values = offset_columns(instance.pairs, instance.nodes, devices), np.zeros(len(devices))
    for turn in range(ROUNDS):
        posterior = Posterior(problem, positions, loss, exact=True)
        biased, typical = posterior.shows_bias, float(np.median(loss.deviations))
        effects = RandomEffects.of(posterior, columns, biased).before(values)
        spare = float(posterior.predictions(loss.targets, 0, biased).freedom.sum())
        size = typical * SIZES[effects.evidence(SIZES * typical, spare).argmax()]
        precision = effects.stiffness + np.eye(len(devices)) / size**2
        # Where the ranges hardly fix the layout, rounding swamps the stiffness and can make it indefinite.
        least, most = np.linalg.eigvalsh(np.nan_to_num(precision))[[0, -1]]
        if not least > 1e-12 * most:
            return None
        told = np.linalg.inv(precision).diagonal() <= TOLD * size**2
        if not told.any() or not 100 * problem.least_noise < size < problem.unit / 2 or not in_time():
            return None
        root = np.zeros((len(devices), told.sum()))
        root[told] = np.linalg.inv(np.linalg.cholesky(precision[np.ix_(told, told)])).T
        change = root @ (root.T @ effects.pulls) - values
        values, step = values + change, posterior.bias_step() if biased else 0.0
        positions = positions.copy()
        positions[problem.free] -= effects.moves @ change + step * posterior.drift
        noise = replace(noise, bias=noise.bias + step - float(effects.biases @ change))
        problem = replace(problem, instance=replace(instance, measured=instance.measured - columns @ values))

        loss = replace(loss, targets=problem.instance.measured - noise.bias)
        positions = descend(positions, instance.pairs, loss, problem.free, problem.priors, tolerance=1e-3)
        more = _leverage(posterior, effects, columns, root)
        posterior = Posterior(problem, positions, loss, exact=True)
        predictions = posterior.predictions(loss.targets, 0, biased, more)
        noise = learn(problem, noise, posterior.distances, predictions)
        optimum = Optimum(problem, positions, noise)
        loss = optimum.loss
        if turn == 1:
            positions = flip(optimum.judge, positions, problem.sensors)[0]
        positions = descend(positions, instance.pairs, loss, problem.free, problem.priors, tolerance=1e-4)
        if turn and np.abs(change).max() < 0.3 * optimum.typical and abs(optimum.typical / typical - 1) < 0.1:
            break
    # Where walls seem to shift the nodes by as much, an offset cannot be told from such a shift.
    if size < 1.5 * noise.hidden * optimum.typical:
        return None
    optimum, whole = Optimum(problem, positions, noise), np.zeros(instance.nodes)
    whole[devices] = values
    moves = np.concatenate([effects.moves @ root, size * effects.moves[:, :, ~told]], axis=2)
    return Offsets(optimum, whole, moves @ moves.swapaxes(1, 2) * widening(optimum.spare), predictions)


def _leverage(
    posterior: Posterior, effects: RandomEffects, columns: sparse.csr_array, root: Floats
) -> Floats:
    """The variance that offsets with the covariance root·rootᵀ add to each fitted reading."""
    moves, total = effects.moves.reshape(-1, len(root)), np.zeros(columns.shape[0])
    for part in np.array_split(root, 1 + root.shape[1] // 64, axis=1):
        total += norms(columns @ part - posterior.jacobian @ (moves @ part) - effects.biases @ part) ** 2
    return total
