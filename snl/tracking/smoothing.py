"""The likeliest track, under `locate`'s model of noise and a prior on motion. Both are learned."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from snl import budgets
from snl.estimate.learning import learn
from snl.estimate.likely import likely_radii, widening
from snl.estimate.limits import learned_limits
from snl.estimate.noise import Huber, Noise
from snl.estimate.posterior import Predictions
from snl.estimate.problem import FitProblem
from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.proof.circles import PartialCircles
from snl.proof.speed import TrackInstance
from snl.tracking.motion import Chain, MotionPrior, steps_of
from snl.tracking.start import Branch, best_branch

# Readings are not trusted beyond this, at unit size: the prior on motion would be lost in rounding.
FINEST = 1e-5
# The agility at a step is learned from this many degrees of freedom of the track on each side, for each axis.
NEARBY = 8
# An offset is learned only if moving the tag cannot mimic this share of it, and kept if it is this many σ.
TELLING, SIGNIFICANT = 0.03, 2.5
# Radios that nobody calibrated have offsets, and lasting errors, of about this many σ.
USUAL_OFFSET, USUAL_LASTING = 2.0, 0.6
# The way lasting errors change along a track is worth this many more samples of their size.
LASTING_FREEDOM = 4
# The first rounds use a convex loss and one agility for all, so that no outlier makes room for itself.
ROUGH = 4
# Anchors beyond this many share their lasting errors with distant ones.
GROUPS = 16


@dataclass(frozen=True)
class TrackNoise:
    """How a log's readings err, typically by `sigma`. The common offset is in doubt by `offset_doubt`.

    A part of each error, of size `lasting`, stays with its anchor for a while: no smoothing removes it.
    """

    noise: Noise
    sigma: float
    lasting: float
    offset_doubt: float

    def scaled(self, factor: float) -> "TrackNoise":
        lengths = {name: factor * getattr(self.noise, name) for name in ("unit", "scale", "knee", "bias")}
        sizes = (factor * size for size in (self.sigma, self.lasting, self.offset_doubt))
        return TrackNoise(replace(self.noise, **lengths), *sizes)


@dataclass(frozen=True)
class Smoothed:
    """For each fix its place and likely radius, which is wide if it is `torn` between two branches.

    Its velocity is per second, and its covariance is the place's. For each range, learned `limits` on the
    true distance. `warnings` say where the data cannot support the model.
    """

    places: Floats
    likely_radii: Floats
    torn: Bools
    limits: Floats
    velocities: Floats
    covariances: Floats
    warnings: tuple[str, ...] = ()


class _Linearised:
    """The fit about some states: the Gauss-Newton step, and how the track would take up errors."""

    def __init__(
        self, problem: FitProblem, motion: MotionPrior, states: Floats, noise: Noise, manner: str
    ) -> None:
        instance, count = problem.instance, len(states)
        self.fixes, places = instance.pairs[:, 0], states[:, 0]
        self.firsts = np.searchsorted(self.fixes, np.arange(count))
        self.distances, self.units = instance.readings.linearize(np.vstack([places, instance.anchors]))
        self.loss = noise.loss(instance, self.distances)
        convex = Huber(self.loss.targets, self.loss.deviations)
        _, self.slopes, self.weights = (convex if manner == "rough" else self.loss)(self.distances)
        self.energies, self.gradient = motion.strain(states)
        self.gradient += self.forces(self.slopes)
        pulls = self.weights[:, None] * self.units
        blocks = np.add.reduceat(pulls[:, :, None] * self.units[:, None], self.firsts)
        low, high = instance.box_lower[:count], instance.box_upper[:count]
        self.held = high - low < 1e-12
        outward = ((places <= low) & (self.gradient[:, 0] > 0)) | (
            (places >= high) & (self.gradient[:, 0] < 0)
        )
        # A range that misses also resists sideways moves, which Gauss-Newton alone would overshoot.
        sideways = np.add.reduceat(np.abs(self.slopes) / (self.distances + self.loss.deviations), self.firsts)
        stiffness, axes = np.median(self.loss.deviations) ** -2, np.arange(places.shape[1])
        locked = self.held | (outward & (manner != "final"))
        blocks[:, axes, axes] += sideways[:, None] * (manner != "final") + stiffness * (1e-9 + 1e8 * locked)
        self.chain = Chain(motion, blocks)
        self.covariances = self.chain.covariances()
        self.variances = self.along(self.covariances)

    def forces(self, sizes: Floats) -> Floats:
        """On the states, from a force along each range."""
        forces = np.add.reduceat(sizes[:, None] * self.units, self.firsts)
        return np.stack([forces, np.zeros(forces.shape)], axis=1)

    def along(self, covariances: Floats) -> Floats:
        return np.einsum("ij,ij->i", np.einsum("ijk,ik->ij", covariances[self.fixes], self.units), self.units)

    def stretches(self, moves: Floats) -> Floats:
        return np.einsum("ij,ij->i", self.units, moves[self.fixes, 0])

    def drift(self, errors: Floats | float = 1.0) -> Floats:
        """How these errors in the readings would move the states."""
        return self.chain.solve(self.forces(self.weights * errors))

    @cached_property
    def leftover(self) -> Floats:
        """What shows in each residual of one unit of common offset."""
        return 1 - self.stretches(self.drift())


def learn_errors(journey: TrackInstance, least: float) -> TrackNoise:
    """The noise that best predicts each reading from the others, but no less than the `least`."""
    problem, motion, states, noise, _ = _started(journey, None, None)
    problem, noise = (
        replace(problem, least_noise=max(least, FINEST)),
        replace(noise, scale=max(noise.scale, least)),
    )
    for turn in range(budgets.LEARNING_ROUNDS):
        fit = _Linearised(problem, motion, states, noise, "rough" if turn < ROUGH else "fine")
        step, precision = -fit.chain.solve(fit.gradient), float(fit.weights @ fit.leftover)
        freedom = np.clip(1 - fit.weights * fit.variances, 1e-9, 1)
        telling = (
            precision > TELLING * fit.weights.sum()
            and freedom.sum() > 4
            and len(problem.instance.anchors) > (~fit.held[0]).sum()
        )
        shift = (
            -(fit.slopes + fit.weights * fit.stretches(step)).sum() / precision if telling else -noise.bias
        )
        step -= shift * fit.drift()
        noise = replace(noise, bias=noise.bias + shift)
        if turn % 3 == 1:
            moved, variances = fit.stretches(step) + shift, fit.variances / freedom
            misses = fit.loss.targets - fit.distances - moved - variances * (fit.slopes + fit.weights * moved)
            noise = learn(problem, noise, fit.distances, Predictions(misses, variances, freedom))
        states, motion = _advanced(problem, motion, states, fit, step, turn < ROUGH)
    return _judged(journey, _Linearised(problem, motion, states, noise, "final"), _groups(problem))


def _judged(journey: TrackInstance, fit: _Linearised, groups: Ints) -> TrackNoise:
    """How much of the errors lasts, and whether the offset stands out from that."""
    noise, sigma = fit.loss.noise, float(np.median(fit.loss.deviations))
    precision = max(float(fit.weights @ fit.leftover), 1e-100)
    # The share of a lasting error that the track and the offset leave in the residuals. What is hidden there
    # is presumed to be of the usual size.
    shown = sum(
        np.mean((groups == g) * (1 - fit.stretches(fit.drift(groups == g)))) for g in np.unique(groups)
    )
    shown = float(max(shown - bool(noise.bias) * precision / fit.weights.sum() / len(np.unique(groups)), 0))
    lasting = float(np.hypot(_lasting(journey, fit, shown), USUAL_LASTING * sigma * max(1 - 4 * shown, 0)))
    # Each anchor's lasting error passes for a common offset, as far as the geometry mixes them up.
    mixing = np.linalg.norm(np.bincount(groups, fit.weights * fit.leftover)) / precision
    doubt = np.hypot(precision**-0.5, max(lasting, USUAL_LASTING * sigma) * mixing)
    if abs(noise.bias) > SIGNIFICANT * doubt:
        return TrackNoise(noise, sigma, lasting, float(doubt))
    # An offset that was not learned is still there: about the usual size, but for what the data say.
    guess, usual = noise.bias - float(fit.slopes @ fit.leftover) / precision, (USUAL_OFFSET * sigma) ** 2
    trust = usual / (usual + doubt**2)
    doubt = np.sqrt((trust * guess) ** 2 + (1 - trust) * usual)
    return TrackNoise(replace(noise, bias=0.0), sigma, lasting, float(doubt))


def _groups(problem: FitProblem) -> Ints:
    return (problem.instance.pairs[:, 1] - problem.instance.sensors) % GROUPS


def _lasting(journey: TrackInstance, fit: _Linearised, shown: float) -> float:
    """From how a tag's successive residuals at one anchor go together. Only the share `shown` is seen."""
    anchors, tags = journey.instance.pairs[:, 1], journey.tags[fit.fixes]
    order = np.lexsort((anchors, tags))
    successive = (np.diff(anchors[order]) == 0) & (np.diff(tags[order]) == 0)
    # The pull of a reading, as a length: one that the fit ignores does no harm.
    pulls = (fit.slopes / np.mean(fit.weights))[order]
    products = (pulls[1:] * pulls[:-1])[successive]
    if not len(products):
        return 0.0
    # Smoothing makes successive residuals oppose each other, which hides a small steady error. Means do not.
    runs = np.cumsum(np.append(0, ~successive))
    steady = np.mean((np.bincount(runs, pulls) / np.bincount(runs))[runs] ** 2)
    return float(np.sqrt(max(products.mean(), steady) / max(shown, 0.1)))


def smooth(
    journey: TrackInstance, errors: TrackNoise, confidence: float, circles: PartialCircles | None = None
) -> Smoothed:
    """Proven circles, if there are any yet, choose between mirror images."""
    problem, motion, states, noise, branch = _started(journey, errors.noise, circles)
    for turn in range(budgets.FITTING_ROUNDS):
        fit = _Linearised(problem, motion, states, noise, "rough" if turn < ROUGH else "fine")
        states, motion = _advanced(problem, motion, states, fit, -fit.chain.solve(fit.gradient), turn < ROUGH)
    fit, groups = _Linearised(problem, motion, states, noise, "final"), _groups(problem)
    drifts = np.stack([fit.drift(groups == g)[:, 0] for g in range(groups.max() + 1)], axis=2)
    # Lasting errors go together, as those of a tilted antenna or a shifted survey do, and what they share
    # looks just like a move. So more anchors than a fix needs are not trusted to average them out.
    sizes = (drifts**2).sum(axis=1)
    crowds = np.maximum(
        sizes.sum(axis=1) ** 2 / ((sizes**2).sum(axis=1) + 1e-100) / (~fit.held).sum(axis=1).clip(1), 1
    )
    # However long the log, an error that stays with an anchor is one sample of the size of such errors.
    spare = max(groups.max() + 1 - (~fit.held).sum(axis=1).max() - bool(noise.bias), 0)
    lasting = errors.lasting * np.sqrt(crowds * widening(spare + LASTING_FREEDOM))
    drifts = np.dstack([lasting[:, None, None] * drifts, errors.offset_doubt * drifts.sum(axis=2)])
    freedom = noise.redundancy if np.isnan(problem.instance.sigmas).any() else np.inf
    covariances = (fit.covariances + drifts @ drifts.swapaxes(1, 2)) * widening(freedom)
    rivals = (branch.rivals > 0) * (branch.rivals + 2 * norms(states[:, 0] - branch.places))
    radii = (
        likely_radii(covariances, confidence, freedom) + rivals if freedom else np.full(len(states), np.inf)
    )
    # A lasting error need not show in a residual, so limits allow for it as for noise.
    deviations, residuals = np.hypot(fit.loss.deviations, errors.lasting), fit.loss.targets - fit.distances
    fitted = Predictions(residuals, np.abs(fit.along(covariances)), np.ones(len(residuals)))
    low, high = learned_limits(noise, residuals, deviations, fitted, freedom)
    limits = (
        fit.loss.targets[:, None] - np.column_stack([high, low])
        if freedom
        else np.tile([0, np.inf], (len(low), 1))
    )
    joined = motion.steps > 0
    second = np.median(np.diff(journey.times)[joined] / motion.steps[joined]) if joined.any() else 1
    return Smoothed(
        states[:, 0], radii, branch.rivals > radii / 2, limits, states[:, 1] / second, covariances
    )


def _started(
    journey: TrackInstance, noise: Noise | None, circles: PartialCircles | None
) -> tuple[FitProblem, MotionPrior, Floats, Noise, Branch]:
    """A loose prior, so that the first steps follow the readings wherever they lead."""
    instance, steps = journey.instance, steps_of(journey.tags, journey.times)
    unit, nodes = float(np.median(instance.measured)) or 1.0, np.arange(instance.nodes)
    problem = FitProblem(
        instance, nodes, np.arange(len(instance.pairs)), unit, nodes < instance.sensors, None, FINEST
    )
    tolerance = (
        0.02 * unit if noise is None else 2 * float(np.median(noise.deviations(instance, instance.measured)))
    )
    branch = best_branch(problem, journey.tags, steps, noise.bias if noise else 0, tolerance, circles)
    noise = noise or Noise(unit, max(float(np.nan_to_num(1.5 * branch.misfit, nan=0.01 * unit)), FINEST))
    sigma = float(np.median(noise.deviations(instance, instance.measured)))
    moves = norms(np.diff(branch.places, axis=0))[steps > 0]
    agility = sigma**2 + (np.median(moves) ** 2 if len(moves) else 0)
    motion = MotionPrior(steps, np.full(len(steps), agility), 1e-6 * sigma**2)
    return problem, motion, np.stack([branch.places, np.zeros(branch.places.shape)], axis=1), noise, branch


def _advanced(
    problem: FitProblem, motion: MotionPrior, states: Floats, fit: _Linearised, step: Floats, even: bool
) -> tuple[Floats, MotionPrior]:
    """Take the step, and move the agility towards the likeliest, by MacKay's fixed point.

    There the track's squared surprise equals the degrees of freedom that it takes from the readings.
    """
    count, instance = len(states), problem.instance
    states = states + step / np.maximum(norms(step[:, 0]) / (0.3 * problem.unit), 1)[:, None, None]
    energies = motion.strain(states)[0]
    states[:, 0] = np.clip(states[:, 0], instance.box_lower[:count], instance.box_upper[:count])
    taken, axes = np.add.reduceat(fit.weights * fit.variances, fit.firsts), (~fit.held).sum(axis=1)
    # A tag's first position and velocity are free of the prior.
    ends = np.append(True, motion.steps == 0).astype(int) + np.append(motion.steps == 0, True)
    marks = np.cumsum(
        taken[:-1].clip(0) + 1e3 * (np.append(1, motion.steps)[:-1] == 0) + 1e3 * (motion.steps == 0)
    )
    low, high = (np.searchsorted(marks, marks + side * NEARBY * axes.max(initial=1)) for side in (-1, 1))
    surprise, freedom = np.append(0, np.cumsum(energies)), np.append(0, np.cumsum(taken - ends * axes))
    ratios = (surprise[high] - surprise[low] + 1) / (np.maximum(freedom[high + 1] - freedom[low], 0) + 1)
    if even and len(ratios):
        ratios = np.full(len(ratios), np.median(ratios))
    agility = np.maximum(motion.agility * np.clip(ratios, 1e-2, 1e3), 1e-3 * motion.jitter)
    return states, replace(motion, agility=agility, jitter=1e-6 * float(np.median(fit.loss.deviations)) ** 2)
