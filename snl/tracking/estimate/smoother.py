"""A track near a start, by expectation propagation (Minka, 2001) on a Kalman smoother.

Each reading stands in the smoother as a spring, with a weight and a pull. A *sweep* solves for the track,
predicts each reading from the others, and renews its spring to act on that prediction as the reading does.
"""

from dataclasses import replace

import numpy as np

from snl.numerics.arrays import Floats, norms
from snl.tracking.estimate.fixes import Fixes
from snl.tracking.estimate.motion import Chain, MotionPrior, steps_of
from snl.tracking.estimate.noise import ReadingNoise, Verdict
from snl.tracking.estimate.search import Path

# The agility at a step is learned from this many degrees of freedom of the track on each side, for each axis.
NEARBY = 3
# An offset is learned only if moving the tag cannot mimic this share of it.
TELLING = 0.03
# A spring moves this share of the way to its new value.
DAMPING = 0.7


def springs(verdict: Verdict, sizes: Floats, variances: Floats) -> Floats:
    """The weights of springs that narrow predictions with these `variances` as the readings do."""
    weights = verdict.curvatures / np.maximum(1 - variances * verdict.curvatures, 1e-12)
    # A blocked reading pulls evenly, and would drag a place that nothing else holds out of all bounds.
    return weights + 0.1 * verdict.chances[2] / sizes[2] ** 2


class Smoother:
    """`states` (fix × 2 × axis) are places, and velocities per `step` seconds.

    There the readings would be `predicted`, with the gradients `units`. They miss the predictions from all
    other readings by `misses`, and those predictions have the variances `doubts`.
    """

    def __init__(self, fixes: Fixes, noise: ReadingNoise, path: Path) -> None:
        self.fixes, self.noise = fixes, noise
        self._resize()
        steps, self.step = steps_of(fixes.tags, fixes.times)
        self.motion = MotionPrior(steps, path.agility[:-1] * self.step**3, 1e-6 * self.sigma**2)
        self.states = np.stack([path.places, np.zeros(path.places.shape)], axis=1)
        self.predicted, self.units = fixes.linearize(path.places)
        self.misses, self.doubts = self.residuals, self.sizes[0] ** 2 + path.doubts[fixes.owners] ** 2
        self.weights = self.pulls = np.zeros(len(self.misses))
        self._renew(1, self.doubts)

    def _resize(self) -> None:
        self.sizes = self.noise.sizes(self.fixes.readings.values, self.fixes.sigmas)
        self.sigma = float(np.median(self.sizes[0]))

    @property
    def residuals(self) -> Floats:
        return self.fixes.readings.values - self.noise.offset - self.predicted

    def sweep(self, *, learn: bool = False, local: bool = False) -> None:
        """If asked, also `learn` the noise, and let the agility be `local`: change along a tag's track."""
        fixes, before = self.fixes, self.predicted + self.noise.offset
        self.factorize(moving=True)
        step = -self.chain.solve(self.gradient)
        if learn:
            drift, leftover = self.offset_effects()
            precision, shift = float(self.weights @ leftover), -self.noise.offset
            if self.shows_offset(precision):
                shift = float((self.pulls - self.weights * self.stretches(step)).sum() / precision)
            step -= shift * drift
            self.noise = replace(self.noise, offset=self.noise.offset + shift)
        moves = norms(step[:, 0])
        self.states = self.states + step / np.maximum(moves / (0.3 * fixes.unit), 1)[:, None, None]
        self._adapt(NEARBY if local else 1e4)
        self.states[:, 0] = self.states[:, 0].clip(fixes.lower, fixes.upper)
        self.predicted, self.units = fixes.linearize(self.states[:, 0])
        self.pulls = self.pulls - self.weights * (self.predicted + self.noise.offset - before)
        self.doubts = self.variances / np.maximum(1 - self.weights * self.variances, 1e-3)
        self.misses = self.residuals + self.doubts * self.pulls
        for _ in range(2 * learn):
            self.noise = self.noise.relearned(fixes.readings.values, fixes.sigmas, self.misses, self.doubts)
            self._resize()
        # While a place still moves, a reading that misses it is not yet to blame.
        self._renew(DAMPING, self.doubts + (0.3 * moves[fixes.owners]) ** 2)

    def _renew(self, share: float, doubts: Floats) -> None:
        self.verdict = verdict = self.noise.judge(self.sizes, self.misses, doubts)
        weights = springs(verdict, self.sizes, doubts)
        pulls = verdict.slopes + weights * (self.residuals - self.misses + doubts * verdict.slopes)
        self.weights = self.weights + share * (self.noise.worth * weights - self.weights)
        self.pulls = self.pulls + share * (self.noise.worth * pulls - self.pulls)

    def factorize(self, *, moving: bool) -> None:
        """The normal matrix, the states' `covariances`, and the `variances` of the predicted readings."""
        fixes, places, sigma = self.fixes, self.states[:, 0], self.sigma
        self.motion = replace(self.motion, jitter=1e-6 * sigma**2)
        self.gradient = self.motion.strain(self.states)[1] - self.forces(self.pulls)
        blocks = np.zeros(places.shape + places.shape[1:])
        for i, j in fixes.pairs_of_axes:
            blocks[:, i, j] = fixes.summed(self.weights * self.units[:, i] * self.units[:, j])
        diagonal, downhill, axes = 1e-9 + 1e8 * fixes.held, -self.gradient[:, 0], np.arange(places.shape[1])
        if moving:
            diagonal += 1e8 * np.where(downhill < 0, places <= fixes.lower, places >= fixes.upper)
            # A range that misses also resists sideways moves, which Gauss-Newton alone would overshoot.
            radii = fixes.readings.curvature_radii(self.predicted) + self.sizes[0]
            diagonal += sigma**2 * fixes.summed(np.abs(self.pulls) / radii)[:, None]
        blocks[:, axes, axes] += diagonal / sigma**2
        self.chain = Chain(self.motion, blocks)
        self.covariances = self.chain.covariances()
        self.variances = self.along(self.covariances[:, : len(axes), : len(axes)])

    def forces(self, sizes: Floats) -> Floats:
        """On the states, from a force along each reading's gradient."""
        forces = np.zeros(self.states.shape)
        for axis, unit in enumerate(self.units.T):
            forces[:, 0, axis] = self.fixes.summed(sizes * unit)
        return forces

    def along(self, covariances: Floats) -> Floats:
        """The variance of each predicted reading, from these covariances of the places."""
        fixes, units = self.fixes, self.units.T
        terms = (
            (2 - (i == j)) * covariances[:, i, j].take(fixes.owners) * units[i] * units[j]
            for i, j in fixes.pairs_of_axes
        )
        return np.abs(sum(terms))

    def stretches(self, moves: Floats) -> Floats:
        """How these moves of the states change each predicted reading."""
        return np.einsum("ij,ij->i", self.units, moves[:, 0].take(self.fixes.owners, axis=0))

    def drifts(self, errors: Floats | float) -> Floats:
        """How the states would move if one group of readings had these errors: fix × 2 × axis × group."""
        fixes, size = self.fixes, self.units.shape[1]
        forces = np.zeros((len(fixes.tags), 2, size, fixes.groups.max() + 1))
        slots = fixes.owners * forces.shape[3] + fixes.groups
        for axis in range(size):
            sums = np.bincount(slots, self.weights * errors * self.units[:, axis], forces[:, 0, 0].size)
            forces[:, 0, axis] = sums.reshape(len(forces), -1)
        return self.chain.solve(forces)

    def leverages(self, drifts: Floats) -> Floats:
        """The share of each reading's lasting error that the track takes up, from `drifts(1)`."""
        return np.einsum("ij,ij->i", self.units, drifts[self.fixes.owners, 0, :, self.fixes.groups])

    def offset_effects(self) -> tuple[Floats, Floats]:
        """How one unit of common offset would move the states, and what it would leave in each residual."""
        drift = self.chain.solve(self.forces(self.weights))
        return drift, 1 - self.stretches(drift)

    def shows_offset(self, precision: float) -> bool:
        enough = self.freedom > 4 and len(self.fixes.anchors) > (~self.fixes.held[0]).sum()
        return bool(enough and precision > TELLING * self.weights.sum())

    @property
    def freedom(self) -> float:
        """The degrees of freedom that the track leaves to the noise."""
        return float(np.clip(1 - self.weights * self.variances, 0, 1).sum())

    def _adapt(self, nearby: float) -> None:
        """Move the agility towards the likeliest, by MacKay's fixed point.

        There the track's squared surprise equals the degrees of freedom that it takes from the readings.
        """
        motion, axes = self.motion, (~self.fixes.held).sum(axis=1)
        taken, breaks = self.fixes.summed(self.weights * self.variances), motion.steps == 0
        marks = np.cumsum(taken[:-1] + 1e6 * (breaks | np.append(False, breaks)[:-1]))
        low, high = (np.searchsorted(marks, marks + side * nearby * axes.max(initial=1)) for side in (-1, 1))
        # A tag's first position and velocity are free of the prior.
        ends = np.append(1, breaks) + np.append(breaks, 1)
        surprise = np.append(0, np.cumsum(motion.strain(self.states)[0]))
        freedom = np.append(0, np.cumsum(taken - ends * axes))
        ratios = (surprise[high] - surprise[low] + 1) / (np.maximum(freedom[high + 1] - freedom[low], 0) + 1)
        agility = np.maximum(motion.agility * np.clip(ratios, 1e-2, 30), 1e-3 * motion.jitter)
        self.motion = replace(motion, agility=agility)
