"""How readings err: reading = distance + bias + σ·z, where z comes from a mixture that leans long."""

from dataclasses import dataclass

import numpy as np

from snl.model.instance import Instance
from snl.numerics.arrays import Floats, Ints

# The mixture's Gaussian parts: the core, two wider ones, and four delays of a blocked path.
# A last part, for blunders, is a Cauchy law as wide as a typical range.
MEANS = np.array([0, 0, 0, 2, 6, 18, 54.0])
SPREADS = np.array([1, 3, 12, 1.7, 3.5, 9, 28])
# The level of each part: how fast its share grows with the reading. Long paths meet more walls, and thicker.
LEVELS = np.array([0, 0, 0, 0.5, 1.5, 2, 2.5, 2.5])
# The mean size of each part that is only a little off, and the shift that goes with a unit of their mean.
SLIGHT, HIDDEN = np.array([0, 2.4, 0, 2, 6, 0, 0]), 1.75
# Least squares in effect, but for a reading that is off by about 5 σ or more.
PLAIN = (0.9997, 0, 1e-4, 0, 0, 0, 0, 2e-4)


@dataclass(frozen=True)
class Noise:
    """A range without a stated sigma has σ = `scale` × its shape; one with it, `excess` × that sigma.

    The shape is the range's stated error if `by_error`. Otherwise it is √(knee² + d²) at the distance d, over
    its value at d = `unit`. `redundancy` counts the degrees of freedom behind `scale`: 0 where nothing is
    known of it, and infinite where it comes from what was stated. `shares` weighs the parts of the mixture
    for a reading of one `unit`. For a reading r, each is multiplied by (r / unit)^(`tilt` × its level).
    """

    unit: float
    scale: float
    knee: float = np.inf
    by_error: bool = False
    excess: float = 1.0
    bias: float = 0.0
    shares: tuple[float, ...] = PLAIN
    redundancy: float = 0.0
    tilt: float = 0.0

    @property
    def heavy_tailed(self) -> bool:
        return self.shares != PLAIN

    @property
    def hidden(self) -> float:
        """How far, in σ along each axis, walls are expected to shift a node with few clear ranges.

        Paths that are a little off are off together, the more so the commoner they are. Paths that are far
        off stand alone, and the fit ignores them.
        """
        return float(HIDDEN * (np.array(self.shares[:-1]) @ SLIGHT)) if self.heavy_tailed else 0.0

    def shapes(self, instance: Instance, distances: Floats) -> Floats:
        if self.by_error:
            errors = instance.readings.upper - instance.readings.values
            if not 0 < np.median(errors) < np.inf:
                return np.ones(len(errors))  # Learned offsets can take the readings past their upper limits.
            errors = np.minimum(errors, 1e3 * np.median(errors))
            return np.maximum(errors / np.median(errors), 1e-2)
        # A misplaced node must not make its ranges look far more precise than they are.
        squares = (np.maximum(distances, np.minimum(instance.measured / 2, self.unit)) / self.unit) ** 2
        return np.sqrt(1 + (squares - 1) / (1 + (self.knee / self.unit) ** 2))

    def deviations(self, instance: Instance, distances: Floats) -> Floats:
        """Each range's σ."""
        learned = self.scale * self.shapes(instance, distances)
        return np.where(np.isnan(instance.sigmas), learned, self.excess * instance.sigmas)

    def log_lengths(self, readings: Floats) -> Floats:
        return np.log(np.clip(readings / self.unit, 0.1, 10))

    def shares_at(self, readings: Floats) -> Floats:
        """The parts' shares, in a column for each reading."""
        return tilted(np.array(self.shares), self.tilt * self.log_lengths(readings))

    def loss(self, instance: Instance, distances: Floats, offsets: Floats | float = 0.0) -> "Likelihood":
        """The loss, with each σ fixed at these distances: a σ that moved with the fit would bias it.

        The readings are taken less the common bias, and less any `offsets` of their own.
        """
        targets = instance.readings.values - self.bias * instance.readings.ranged - offsets
        shares = self.shares_at(instance.measured) if self.tilt else None
        return Likelihood(targets, self.deviations(instance, distances), self, shares)


@dataclass(frozen=True)
class Likelihood:
    """Minus the log of the mixture's density, with the noise's own shares unless readings have theirs."""

    targets: Floats
    deviations: Floats
    noise: Noise
    shares: Floats | None = None

    def __call__(self, predicted: Floats) -> tuple[Floats, Floats, Floats]:
        shares = np.array(self.noise.shares) if self.shares is None else self.shares
        used = np.flatnonzero(self.noise.shares[:-1])
        z = (self.targets - predicted) / self.deviations
        inverse = 1 / SPREADS[used]
        scores = (z - MEANS[used, None]) * inverse[:, None]
        parts = gaussian(scores)
        if self.shares is None:
            heights = shares[used] * inverse
        else:
            heights, parts = inverse, parts * shares[used]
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
        shares = None if self.shares is None else self.shares[:, rows]
        return Likelihood(self.targets[rows], self.deviations[rows], self.noise, shares)


@dataclass(frozen=True)
class Huber:
    """Huber's loss, which gives way sooner to a long reading. It is convex, so it never lets a range go.

    It is square for readings from `short` σ too short to one σ too long.
    """

    targets: Floats
    deviations: Floats
    short: float = 2.5

    def __call__(self, predicted: Floats) -> tuple[Floats, Floats, Floats]:
        z = (self.targets - predicted) / self.deviations
        held = np.minimum(np.maximum(z, -self.short), 1)
        weights = 1 / np.maximum(np.maximum(z, -z / self.short), 1)
        return held * (z - held / 2), -held / self.deviations, weights / self.deviations**2

    def of(self, rows: Ints) -> "Huber":
        return Huber(self.targets[rows], self.deviations[rows], self.short)


def tilted(shares: Floats, exponents: Floats) -> Floats:
    """Each reading's shares (…, part, reading), by a multinomial logit in its exponent (…, reading)."""
    odds = shares[..., None] * np.exp(LEVELS[:, None] * exponents[..., None, :])
    return odds / odds.sum(axis=-2, keepdims=True)


def gaussian(scores: Floats) -> Floats:
    # Underflow is slow, and the Cauchy part is far larger out there.
    return np.exp(np.maximum(-0.5 * scores**2, -400)) / np.sqrt(2 * np.pi)


def cauchy(z: Floats, width: Floats) -> Floats:
    return width / (np.pi * (width**2 + z**2))
