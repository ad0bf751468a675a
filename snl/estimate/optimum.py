"""The likeliest layout and noise model: starts, learning and repairs in turn."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, product
from typing import Any

import numpy as np

from snl.estimate.alignment import best_plane, in_frame
from snl.estimate.biases import Biases
from snl.estimate.learning import EVIDENCE, learn
from snl.estimate.least_squares import descend, descend_jointly
from snl.estimate.noise import Huber, Likelihood, Noise
from snl.estimate.posterior import Posterior, Predictions
from snl.estimate.problem import FitProblem
from snl.estimate.repair import LayoutCost, regrow, repair
from snl.estimate.starts import aligned, is_sparse, roughly_fit, starts, unanchored
from snl.estimate.twists import untwist
from snl.estimate.unfolding import unfolded
from snl.model.instance import Instance
from snl.numerics.arrays import Floats, norms
from snl.numerics.graphs import widen
from snl.parallel.deadline import in_time, too_late

# Up to this many sensors every start is tried; beyond it, only while part of the layout is strained.
THOROUGH = 300
# A bias is not looked for with fewer spare ranges than this.
SPARE_FOR_BIAS = 4
ROUNDS = 8
# A sparse network gets this many more starts of each kind while it looks torn.
RETRIES = 3
# A range that misses by this many σ is broken. A seam has at most this share of the ranges.
BROKEN, SEAM = 4.5, 0.01


@dataclass(frozen=True)
class Optimum:
    """The best layout found for a problem, and the noise model and devices' `offsets` that go with it."""

    problem: FitProblem
    positions: Floats
    noise: Noise
    offsets: Biases | None = None

    @cached_property
    def biases(self) -> Biases | None:
        """The common bias, unless it is 0, and then the offsets."""
        common = Biases.common(self.problem.instance.readings, self.noise.bias)
        return common.joined(self.offsets) if self.noise.bias else self.offsets

    @cached_property
    def loss(self) -> Likelihood:
        instance, offsets = self.problem.instance, self.offsets.totals if self.offsets else 0
        return self.noise.loss(instance, instance.readings.predict(self.positions), offsets)

    @cached_property
    def judge(self) -> LayoutCost:
        return LayoutCost(self.problem, self.loss)

    @cached_property
    def posterior(self) -> Posterior:
        return Posterior(self.problem, self.positions, self.loss, exact=True).with_biases(self.biases)

    @cached_property
    def predictions(self) -> Predictions:
        return self.posterior.predictions(self.loss.targets)

    @cached_property
    def scores(self) -> Floats:
        """Each reading's miss of what the other ranges predict, in standard deviations."""
        return self.predictions.misses / np.sqrt(self.loss.deviations**2 + self.predictions.variances)

    @cached_property
    def typical(self) -> float:
        """The σ of a typical range."""
        return float(np.median(self.loss.deviations))

    @cached_property
    def spare(self) -> float:
        """The degrees of freedom behind the σ of the ranges; infinite where those were stated."""
        unstated = np.isnan(self.problem.instance.sigmas).any()
        if not unstated and self.noise.excess == 1:
            return np.inf
        spare = self.noise.redundancy if unstated else float(self.predictions.freedom.sum())
        # A range that the fit ignores says nothing of σ.
        ignored = np.sum(self.posterior.weights * self.loss.deviations**2 < 0.05)
        return float(max(spare - ignored, min(spare, 1)))

    @cached_property
    def cost(self) -> float:
        """Minus the readings' log-likelihood."""
        return float(np.sum(self.judge.range_costs(self.positions) + np.log(self.loss.deviations)))

    def refitted(self, loss: Huber | Likelihood | None = None, **stops: Any) -> "Optimum":
        """After a descent on positions and biases together, under its own loss unless one is given."""
        problem, noise, offsets = self.problem, self.noise, self.offsets
        positions, values = descend_jointly(
            self.positions,
            self.biases,
            problem.instance.readings,
            loss or self.loss,
            problem.free,
            problem.priors,
            **stops,
        )
        noise = replace(noise, bias=float(values[0])) if noise.bias else noise
        return Optimum(
            problem, positions, noise, offsets and replace(offsets, values=values[-len(offsets.values) :])
        )

    def mirrored(self) -> "Optimum | None":
        """The image in the anchors' line or plane, if they have one and the boxes allow it."""
        problem, instance = self.problem, self.problem.instance
        center, normal, spreads = best_plane(self.positions[instance.sensors :])
        heights = problem.sensors * ((self.positions - center) @ normal)
        image = self.positions - 2 * heights[:, None] * normal
        outside = (image < instance.box_lower) | (image > instance.box_upper)
        return (
            None
            if spreads[-1] > problem.least_noise or outside.any() or instance.mixed
            else Optimum(problem, image, self.noise)
        )


def search(
    problem: FitProblem, given: Iterable[Floats], *, others: bool = True, every: bool = False
) -> Optimum:
    """`given` holds starts to try before the `others`. It stops once content, unless `every`."""
    # A frame would only hinder the search: it is applied to each layout found.
    loose = problem.unconfined() if problem.instance.frame else problem
    instance = loose.instance
    best: Optimum | None = None
    seen: list[Floats] = []
    for start in chain(given, starts(loose) if others else ()):
        rough, scale = roughly_fit(start, instance.readings, loose.free, loose.priors, loose.least_noise)
        rough = in_frame(instance, rough)
        if too_late(instance.sensors):
            best = best or Optimum(problem, rough, Noise(problem.unit, scale))
            break
        if best and any(norms(rough - other).max() < best.judge.resolution for other in seen):
            # Two roads to one layout that explains every range leave little for a third to find.
            if not best.noise.heavy_tailed and best.judge.strains(best.positions).max() < 1:
                break
            continue
        seen.append(rough)
        best = _challenge(loose, best, rough, scale)
        if not in_time():
            break
        if (
            not every
            and instance.sensors > THOROUGH
            and np.mean(best.judge.strains(best.positions) > 1.5) < 2e-3
        ):
            break
    assert best is not None
    if too_late(instance.sensors):
        positions = in_frame(instance, best.positions)
        return Optimum(
            problem, problem.priors.confine(positions) if problem.priors else positions, best.noise
        )
    if is_sparse(problem) and (untwisted := untwist(best.judge, best.positions)) is not best.positions:
        best = calibrate(problem, untwisted, best.noise)
    if best.noise.heavy_tailed and in_time():
        best = _unblocked(best)
    if others and instance.sensors <= 2 * THOROUGH and is_sparse(loose):
        best = _retried(best)
    tolerance = 1e-10 if instance.sensors <= THOROUGH else 1e-5 * instance.sensors
    positions = in_frame(instance, best.positions)
    if loose is not problem and problem.priors:
        # A region may rule out the mirror images that the search happened to choose.
        astray = norms(problem.priors.confine(positions) - positions) > best.judge.resolution
        if astray.any():
            positions = regrow(LayoutCost(problem, best.loss), problem.priors.confine(positions), astray)[0]
    return Optimum(problem, positions, best.noise).refitted(best.loss, tolerance=tolerance)


def _unblocked(best: Optimum) -> Optimum:
    """A wrong basin takes blocked ranges for clear, and clear ones for short. Start where none is short."""
    problem, loss = best.problem, Huber(best.loss.targets, best.loss.deviations, short=np.inf)
    readings, stops = problem.instance.readings, {"iterations": 10, "tolerance": 0.1}
    start = descend(best.positions, readings, loss, problem.free, problem.priors, **stops)
    if norms(best.judge.settle(start, problem.sensors) - best.positions).max() < best.judge.resolution:
        return best
    rival = calibrate(problem, start, best.noise, loss)
    positions, moved = rival.judge.fuse(rival.positions, best.positions)
    both = best, calibrate(problem, positions, rival.noise) if moved.any() else rival
    return min(both, key=lambda each: each.cost)


def _retried(best: Optimum) -> Optimum:
    """Further starts for a sparse network that looks torn. Each is finished by itself before it is judged."""
    problem = best.problem
    for seed, blind in product(range(1, 1 + RETRIES), (False, True)):
        if not (in_time() and _torn(best)):
            break
        # The line of two anchors can hold a fold, which growth that is blind to them does not make.
        for start in aligned(problem, unanchored(problem, seed)) if blind else [unfolded(problem, seed)]:
            both = best, search(problem, [start], others=False)
            first, second = sorted(both, key=lambda each: _misfit(problem.instance, each.positions))
            best = _challenge(problem, first, second.positions, second.noise.scale)
    return best


def _torn(optimum: Optimum) -> bool:
    """A fold breaks a few ranges along its seam. Blocked paths break more, or only by being long."""
    distances = optimum.problem.instance.readings.predict(optimum.positions)
    misses = (optimum.loss.targets - distances) / optimum.loss.deviations
    return bool(misses.min() < -BROKEN or 0 < np.mean(misses > BROKEN) <= SEAM)


def _challenge(problem: FitProblem, best: Optimum | None, rough: Floats, scale: float) -> Optimum:
    """The better pieces of the best layout so far and a roughly fitted one, repaired."""
    instance = problem.instance
    changed = problem.sensors
    if best is None or _misfit(instance, rough) < 0.2 * _misfit(instance, best.positions):
        # Noise learned from a far worse layout would be too coarse to judge this one.
        huber = Huber(instance.readings.values, np.full(len(instance.pairs), scale))
        best = calibrate(problem, rough, Noise(problem.unit, scale), huber)
    else:
        settled = best.judge.settle(rough, problem.sensors)
        positions, changed = best.judge.fuse(in_frame(instance, best.positions), in_frame(instance, settled))
        if not changed.any():
            return best
        best = calibrate(problem, positions, best.noise)
    if not in_time():
        return best
    positions, changed = repair(best.judge, best.positions, widen(changed, instance.pairs))
    return calibrate(problem, positions, best.noise) if changed.any() else best


def _misfit(instance: Instance, positions: Floats) -> float:
    return float(np.abs(instance.readings.residuals(positions)).sum())


def calibrate(
    problem: FitProblem, positions: Floats, noise: Noise, loss: Huber | Likelihood | None = None
) -> Optimum:
    """Learn the noise and refit the layout in turn, until they agree. `loss` is what the layout fits now."""
    readings, found = problem.instance.readings, Optimum(problem, positions, noise)
    loss, tolerance = loss or found.loss, 1e-3 + 2e-5 * len(readings.pairs)
    for _ in range(ROUNDS):
        posterior, positions = Posterior(problem, found.positions, loss), found.positions.copy()
        bias = _bias(problem, posterior, loss, found.noise.bias)
        if posterior.common:
            positions[problem.free] -= (bias - found.noise.bias) * posterior.common.moves[:, :, 0]
        joint = posterior.with_biases(Biases.common(readings, found.noise.bias) if bias else None)
        noise = learn(
            problem, replace(found.noise, bias=bias), posterior.predicted, joint.predictions(loss.targets)
        )
        old, loss = loss, noise.loss(problem.instance, posterior.predicted)
        found = Optimum(problem, positions, noise).refitted(loss, iterations=10, tolerance=tolerance)
        loss = replace(loss, targets=found.loss.targets)
        moves = np.abs(loss.targets - old.targets) + np.abs(
            readings.predict(found.positions) - posterior.predicted
        )
        change = np.abs(np.log(loss.deviations / old.deviations)) + moves / loss.deviations
        if (change.mean() < 0.08 and isinstance(old, Likelihood)) or not in_time():
            break
    return found


def _bias(problem: FitProblem, posterior: Posterior, loss: Huber | Likelihood, old: float) -> float:
    """The common bias if its likelihood ratio is convincing, and otherwise 0."""
    spare = posterior.predictions(loss.targets).freedom.sum()
    if spare < SPARE_FOR_BIAS or not (common := posterior.common):
        return 0.0
    precision = float(common.stiffness[0, 0])
    step = float(common.pulls[0]) / precision
    unexplained = posterior.readings.ranged - posterior.jacobian @ common.moves.ravel()
    bias, slopes = old + step, posterior.slopes + posterior.weights * unexplained * step
    # The scatter that is left, in units of the present σ. A range that the fit ignores adds little.
    scatter = np.sum(np.minimum(slopes**2 / posterior.weights, (slopes * loss.deviations) ** 2 * 4))
    scatter = max(scatter, spare * np.mean((problem.least_noise / loss.deviations) ** 2))
    evidence = spare / 2 * np.log1p(bias**2 * precision / scatter)
    # The linearisation is itself biased by a few hundredths of σ, which a large network would detect.
    plausible = 0.1 * np.sqrt(scatter / spare) * np.median(loss.deviations) < abs(bias) < problem.unit / 2
    return bias if plausible and evidence > max(EVIDENCE, np.log(spare) / 2) else 0.0
