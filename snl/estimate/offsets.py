"""An offset for each device, such as its antenna delay, where the residuals call for them."""

from dataclasses import dataclass, replace

import numpy as np

from snl import budgets
from snl.estimate.biases import Biases, compact, offset_columns
from snl.estimate.effects import SIZES, affordable, evidence, sample, shift_columns
from snl.estimate.learning import EVIDENCE, learn
from snl.estimate.least_squares import descend
from snl.estimate.likely import widening
from snl.estimate.noise import Huber, Likelihood
from snl.estimate.optimum import ROUNDS, SPARE_FOR_BIAS, Optimum
from snl.estimate.posterior import Posterior
from snl.estimate.repair import flip
from snl.numerics.arrays import Floats, Ints
from snl.parallel.deadline import in_time

# An offset is told from position if the ranges leave no more than this share of its variance.
TOLD = 1 / 3
# Offsets below this many σ are not worth their unknowns, and a large network would find some in any bias.
SMALLEST = 0.5


@dataclass(frozen=True)
class Offsets:
    """The `optimum` has an offset for each of the `devices`. Those left out add the `covariances`."""

    optimum: Optimum
    devices: Ints
    covariances: Floats


def surprise(optimum: Optimum) -> float:
    """Minus the log-likelihood of each range given all the others: it compares models of any size."""
    predictions = optimum.predictions
    deviations = np.minimum(np.sqrt(optimum.loss.deviations**2 + predictions.variances), optimum.problem.unit)
    misses = np.where(deviations < optimum.problem.unit, predictions.misses, 0)
    costs = replace(optimum.loss, targets=misses, deviations=deviations)(0 * misses)[0]
    return float(np.sum(costs + np.log(deviations)))


def learn_offsets(optimum: Optimum) -> Offsets | None:
    """Offsets for the anchors, the sensors or all, if they predict the ranges convincingly better."""
    if not in_time() or not optimum.posterior.factor or optimum.predictions.freedom.sum() < SPARE_FOR_BIAS:
        return None
    trials: list[tuple[Optimum, Huber | Likelihood]] = [(optimum, optimum.loss)]
    if optimum.noise.heavy_tailed:
        # The ranges of a device with a large offset pass for blocked, and pull on nothing.
        problem, huber = optimum.problem, Huber(optimum.loss.targets, optimum.loss.deviations)
        positions = descend(
            optimum.positions, problem.instance.readings, huber, problem.free, problem.priors, iterations=8
        )
        trials.append((replace(optimum, positions=positions), huber))
    spare = float(optimum.predictions.freedom.sum())
    options = [(*_suggested(*trial, spare), *trial) for trial in trials]
    gain, devices, start, loss = max(options, key=lambda option: option[0])
    found = _fitted(start, loss, devices) if gain > 1.5 * EVIDENCE else None
    return found if found and surprise(found.optimum) < surprise(optimum) - EVIDENCE else None


def _with_common(optimum: Optimum, loss: Huber | Likelihood) -> Posterior:
    """The fit with a common bias free, so that offsets get no credit for one."""
    posterior = Posterior(optimum.problem, optimum.positions, loss, exact=True)
    return posterior.with_biases(Biases.common(posterior.readings, 0) if posterior.common else None)


def _suggested(optimum: Optimum, loss: Huber | Likelihood, spare: float) -> tuple[float, Ints]:
    """The best evidence for offsets about this fit, by a sample of the nodes; and for which devices."""
    instance, posterior = optimum.problem.instance, _with_common(optimum, loss)
    (sensors, anchors), most = np.split(np.arange(instance.nodes), [instance.sensors]), affordable(posterior)
    asked, sizes = np.append(sample(sensors, most), sample(anchors, most)), SIZES * optimum.typical
    effects, best = (
        posterior.effects(offset_columns(instance.readings, instance.nodes, asked)),
        (0.0, anchors),
    )
    # All devices are likelier to differ than one kind alone.
    for devices, handicap in ((np.append(sensors, anchors), 0), (anchors, 1), (sensors, 1)):
        if len(devices) ** 2 * instance.nodes <= budgets.OFFSET_WORK:
            gains = evidence(effects, sizes, spare, np.flatnonzero(np.isin(asked, devices)))
            if SIZES[gains.argmax()] >= SMALLEST and gains.max() - handicap > best[0]:
                best = (gains.max() - handicap, devices)
    if best[0] > EVIDENCE:
        # An anchor that was surveyed a little off, seen from one side, looks much like one with an offset.
        shifts = posterior.effects(shift_columns(posterior, optimum.positions, sample(anchors, most)))
        best = (best[0] * (best[0] > evidence(shifts, sizes, spare).max() + 1), best[1])
    return best


def _fitted(found: Optimum, loss: Huber | Likelihood, devices: Ints) -> Offsets | None:
    """In turn: how large offsets are, a joint fit with those that the ranges can tell, and the noise."""
    problem, instance = found.problem, found.problem.instance
    columns, values = offset_columns(instance.readings, instance.nodes, devices), np.zeros(len(devices))
    for turn in range(ROUNDS):
        posterior, typical = _with_common(found, loss), float(np.median(loss.deviations))
        effects, spare = posterior.effects(columns), float(posterior.predictions(loss.targets).freedom.sum())
        # The evidence is counted from no offsets at all.
        pulls = effects.pulls + effects.stiffness @ values
        effects = replace(
            effects, pulls=pulls, scatter=effects.scatter + float((effects.pulls + pulls) @ values)
        )
        size = typical * SIZES[evidence(effects, SIZES * typical, spare).argmax()]
        precisions, axes = np.linalg.eigh(np.nan_to_num(effects.stiffness) + np.eye(len(devices)) / size**2)
        # Where the ranges hardly fix the layout, rounding swamps the stiffness and can make it indefinite.
        if not precisions[0] > 1e-12 * precisions[-1]:
            return None
        told = np.flatnonzero(axes**2 @ (1 / precisions) <= TOLD * size**2)
        if not len(told) or not 100 * problem.least_noise < size < problem.unit / 2 or not in_time():
            return None
        offsets = Biases(compact(columns[:, told]), values[told], np.full(len(told), size**-2))
        # A bias that is not exactly 0 is an unknown of the fit.
        noise = replace(found.noise, bias=found.noise.bias or 1e-300 * bool(posterior.biases))
        found = Optimum(problem, found.positions, noise, offsets)
        found = found.refitted(replace(loss, targets=found.loss.targets), iterations=8, tolerance=0.03)
        loss = replace(loss, targets=found.loss.targets)
        posterior = Posterior(problem, found.positions, loss, exact=True).with_biases(found.biases)
        noise = learn(problem, found.noise, posterior.predicted, posterior.predictions(loss.targets))
        found = replace(found, noise=noise)
        positions = flip(found.judge, found.positions, problem.sensors)[0] if turn == 1 else found.positions
        loss, before, values = found.loss, values, np.zeros(len(devices))
        positions = descend(positions, instance.readings, loss, problem.free, problem.priors, tolerance=1e-4)
        assert found.offsets
        values[told], found = found.offsets.values, replace(found, positions=positions)
        if (
            turn
            and np.abs(values - before).max() < 0.3 * found.typical
            and abs(found.typical / typical - 1) < 0.1
        ):
            break
    # Where walls seem to shift the nodes by as much, an offset cannot be told from such a shift.
    if size < 1.5 * found.noise.hidden * found.typical:
        return None
    untold = effects.moves[:, :, np.setdiff1d(np.arange(len(devices)), told)]
    return Offsets(found, devices[told], size**2 * untold @ untold.swapaxes(1, 2) * widening(found.spare))
