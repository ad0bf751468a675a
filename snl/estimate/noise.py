"""How readings err: reading = distance + bias + σ·z, where z comes from a mixture that leans long."""

from dataclasses import dataclass

import numpy as np

from snl.model.instance import Instance
from snl.numerics.arrays import Floats, Ints

# The mixture's Gaussian parts: the core, two wider ones, and four delays of a blocked path.
# A last part, for blunders, is a Cauchy law as wide as a typical range.
MEANS = np.array([0, 0, 0, 2, 6, 18, 54.0])
SPREADS = np.array([1, 3, 12, 1.7, 3.5, 9, 28])
# The mean size of each part that is only a little off, and the shift that goes with a unit of their mean.
SLIGHT, HIDDEN = np.array([0, 2.4, 0, 2, 6, 0, 0]), 1.75
# Least squares in effect, but for a reading that is off by about 5 σ or more.
PLAIN = (0.9997, 0, 1e-4, 0, 0, 0, 0, 2e-4)


@dataclass(frozen=True)
class Noise:
    """A range without a stated sigma has σ = `scale` × its shape; one with it, `excess` × that sigma.

    The shape is the range's stated error if `by_error`. Otherwise it is √(knee² + d²) at the distance d, over
    its value at d = `unit`. `shares` weighs the parts of the mixture. `redundancy` counts the degrees of
    freedom behind `scale`: 0 where nothing is known of it, and infinite where it comes from what was stated.
    """

    unit: float
    scale: float
    knee: float = np.inf
    by_error: bool = False
    excess: float = 1.0
    bias: float = 0.0
    shares: tuple[float, ...] = PLAIN
    redundancy: float = 0.0

    @property
    def heavy_tailed(self) -> bool:
        return self.shares != PLAIN

    @property
    def hidden(self) -> float:
        """How far, in σ along each axis, walls seem to shift a node without any residual to show it.

        Paths that are a little off are off together, the more so the commoner they are. Paths that are far
        off stand alone, and the fit ignores them.
        """
        return float(HIDDEN * (np.array(self.shares[:-1]) @ SLIGHT)) if self.heavy_tailed else 0.0

    def shapes(self, instance: Instance, distances: Floats) -> Floats:
        if self.by_error:
            errors = instance.readings.upper - instance.readings.values
            errors = np.minimum(errors, 1e3 * np.median(errors))
            return np.maximum(errors / np.median(errors), 1e-2)
        # A misplaced node must not make its ranges look far more precise than they are.
        squares = (np.maximum(distances, np.minimum(instance.measured / 2, self.unit)) / self.unit) ** 2
        return np.sqrt(1 + (squares - 1) / (1 + (self.knee / self.unit) ** 2))

    def deviations(self, instance: Instance, distances: Floats) -> Floats:
        """Each range's σ."""
        learned = self.scale * self.shapes(instance, distances)
        return np.where(np.isnan(instance.sigmas), learned, self.excess * instance.sigmas)

    def loss(self, instance: Instance, distances: Floats, offsets: Floats | float = 0.0) -> "Likelihood":
        """The loss, with each σ fixed at these distances: a σ that moved with the fit would bias it.

        The readings are taken less the common bias, and less any `offsets` of their own.
        """
        targets = instance.readings.values - self.bias * instance.readings.ranged - offsets
        return Likelihood(targets, self.deviations(instance, distances), self)


@dataclass(frozen=True)
class Likelihood:
    """Minus the log of the mixture's density."""

    targets: Floats
    deviations: Floats
    noise: Noise

    def __call__(self, predicted: Floats) -> tuple[Floats, Floats, Floats]:
        shares = np.array(self.noise.shares)
        used = np.flatnonzero(shares[:-1])
        z = (self.targets - predicted) / self.deviations
        inverse = 1 / SPREADS[used]
        scores = (z - MEANS[used, None]) * inverse[:, None]
        parts = gaussian(scores)
        heights = shares[used] * inverse
        reach = self.noise.unit / self.deviations
        blunder = shares[-1] * cauchy(z, reach)
        blunder_weight = 2 / (reach**2 + z**2)
        density = heights @ parts + blunder
        weights = ((heights * inverse**2) @ parts + blunder * blunder_weight) / density
        parts *= scores
        slopes = ((heights * inverse) @ parts + blunder * blunder_weight * z) / density
        # The curvature is those weights less the variance of the parts' slopes, and may be negative.
        doubt = (heights * inverse**2) @ (parts * scores) / density - slopes**2
        weights = np.minimum(np.maximum(weights - doubt, 0.3 * weights), weights)
        return -np.log(density), -slopes / self.deviations, weights / self.deviations**2

    def of(self, rows: Ints) -> "Likelihood":
        return Likelihood(self.targets[rows], self.deviations[rows], self.noise)


@dataclass(frozen=True)
class Huber:
    """Huber's loss, which gives way sooner to a long reading. It is convex, so it never lets a range go."""

    targets: Floats
    deviations: Floats

    def __call__(self, predicted: Floats) -> tuple[Floats, Floats, Floats]:
        z = (self.targets - predicted) / self.deviations
        held = np.minimum(np.maximum(z, -2.5), 1)
        weights = 1 / np.maximum(np.maximum(z, -z / 2.5), 1)
        return held * (z - held / 2), -held / self.deviations, weights / self.deviations**2

    def of(self, rows: Ints) -> "Huber":
        return Huber(self.targets[rows], self.deviations[rows])


def gaussian(scores: Floats) -> Floats:
    # Underflow is slow, and the Cauchy part is far larger out there.
    return np.exp(np.maximum(-0.5 * scores**2, -400)) / np.sqrt(2 * np.pi)


def cauchy(z: Floats, width: Floats) -> Floats:
    return width / (np.pi * (width**2 + z**2))
