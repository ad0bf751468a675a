"""The likeliest layout and noise model: starts, learning and repairs in turn."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np

from snl.arrays import Bools, Floats, lengths, norms
from snl.estimate.alignment import in_frame
from snl.estimate.learning import EVIDENCE, learn
from snl.estimate.noise import Huber, Likelihood, Noise
from snl.estimate.posterior import Posterior, Predictions
from snl.estimate.problem import Problem
from snl.estimate.refine import descend, widen
from snl.estimate.repair import Judge, flip, regrow
from snl.estimate.starts import roughly_fit, starts

# Up to this many sensors every start is tried; beyond it, only while part of the layout is strained.
THOROUGH = 300
# A bias is not looked for with fewer spare ranges than this.
SPARE_FOR_BIAS = 4
ROUNDS = 8


@dataclass(frozen=True)
class Optimum:
    """The best layout found for a problem, and the noise model that goes with it."""

    problem: Problem
    positions: Floats
    noise: Noise

    @cached_property
    def loss(self) -> Likelihood:
        return _loss(self.problem, self.positions, self.noise)

    @cached_property
    def posterior(self) -> Posterior:
        return Posterior(self.problem, self.positions, self.loss, exact=True)

    @cached_property
    def predictions(self) -> Predictions:
        return self.posterior.predictions(self.loss.targets, 0, self.noise.bias != 0)

    @cached_property
    def scores(self) -> Floats:
        """Each reading's miss of what the other ranges predict, in standard deviations."""
        return self.predictions.misses / np.sqrt(self.loss.deviations**2 + self.predictions.variances)


def search(problem: Problem, given: Iterable[Floats]) -> Optimum:
    """`given` holds starts to try before the usual ones."""
    instance = problem.instance
    # A frame would only hinder the search: it is applied to each layout found.
    loose = problem.unconfined() if instance.frame else problem
    seen: list[Floats] = []
    for start in chain(given, starts(loose)):
        rough, scale = roughly_fit(
            start, instance.pairs, instance.readings, loose.free, loose.site, problem.least_noise
        )
        rough = in_frame(instance, rough) if instance.frame else rough
        if not seen:
            huber = Huber(instance.readings, np.full(len(instance.pairs), scale))
            positions, noise = calibrate(loose, rough, Noise(problem.unit, scale), huber)
            changed = problem.sensors
        elif any(norms(rough - other).max() < judge.resolution for other in seen):
            continue
        else:
            positions = in_frame(instance, positions) if instance.frame else positions
            positions, changed = judge.fuse(positions, judge.settle(rough, problem.sensors))
            if changed.any():
                positions, noise = calibrate(loose, positions, noise)
        seen.append(rough)
        judge = Judge(loose, _loss(problem, positions, noise))
        if changed.any():
            positions, changed = _repair(judge, positions, widen(changed, instance.pairs))
        if changed.any():
            positions, noise = calibrate(loose, positions, noise)
            judge = Judge(loose, _loss(problem, positions, noise))
        if instance.sensors > THOROUGH and judge.strained(positions).mean() < 2e-3:
            break
    positions = in_frame(instance, positions) if instance.frame else positions
    loss = _loss(problem, positions, noise)
    positions = descend(
        positions, instance.pairs, loss, problem.free, problem.site, tolerance=1e-9 * len(positions)
    )
    return Optimum(problem, positions, noise)


def _loss(problem: Problem, positions: Floats, noise: Noise) -> Likelihood:
    return noise.loss(problem.instance, lengths(positions, problem.instance.pairs))


def _repair(judge: Judge, positions: Floats, nodes: Bools) -> tuple[Floats, Bools]:
    pairs = judge.problem.instance.pairs
    positions, changed = flip(judge, positions, nodes)
    for hops in (0, 1, 2, 4, 1):
        strained = judge.strained(positions) & nodes
        if not strained.any():
            break
        lifted = widen(strained, pairs, hops)
        positions, moved = regrow(judge, positions, lifted)
        if moved.any():
            positions, more = flip(judge, positions, widen(moved, pairs))
            changed |= moved | more
        elif lifted[judge.problem.sensors].all():
            break
    return positions, changed


def calibrate(
    problem: Problem, positions: Floats, noise: Noise, loss: Huber | Likelihood | None = None
) -> tuple[Floats, Noise]:
    """Learn the noise and refit the layout in turn, until they agree. `loss` is what the layout fits now."""
    instance = problem.instance
    loss = loss or _loss(problem, positions, noise)
    for _ in range(ROUNDS):
        posterior = Posterior(problem, positions, loss)
        bias = _bias(problem, posterior, loss, noise.bias)
        predictions = posterior.predictions(loss.targets, bias - noise.bias, bias != 0)
        positions = positions.copy()
        positions[problem.free] -= (bias - noise.bias) * posterior.drift
        old, noise = loss, learn(problem, replace(noise, bias=bias), posterior.distances, predictions)
        loss = noise.loss(instance, posterior.distances)
        positions = descend(
            positions,
            instance.pairs,
            loss,
            problem.free,
            problem.site,
            iterations=10,
            tolerance=1e-2 + 1e-5 * len(instance.pairs),
        )
        change = (
            np.abs(np.log(loss.deviations / old.deviations))
            + np.abs(loss.targets - old.targets) / loss.deviations
        )
        if change.mean() < 0.05 and isinstance(old, Likelihood):
            break
    return positions, noise


def _bias(problem: Problem, posterior: Posterior, loss: Huber | Likelihood, old: float) -> float:
    """The common bias if its likelihood ratio is convincing, and otherwise 0."""
    spare = posterior.predictions(loss.targets, 0, False).freedom.sum()
    if spare < SPARE_FOR_BIAS or posterior.bias_precision < 1e-6 * posterior.weights.sum():
        return 0.0
    step = posterior.bias_step()
    bias = old + step
    slopes = posterior.slopes + posterior.weights * posterior.leftover * step
    # The scatter that is left, in units of the present σ. A range that the fit ignores adds little.
    scatter = np.sum(np.minimum(slopes**2 / posterior.weights, (slopes * loss.deviations) ** 2 * 4))
    scatter = max(scatter, spare * np.mean((problem.least_noise / loss.deviations) ** 2))
    evidence = spare / 2 * np.log1p(bias**2 * posterior.bias_precision / scatter)
    return bias if evidence > max(EVIDENCE, np.log(spare) / 2) and abs(bias) < problem.unit / 2 else 0.0
