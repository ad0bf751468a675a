"""How a log's readings err: reading = distance + offset + noise, and on a blocked path a delay too.

A reading is *clear*, with Gaussian noise; *rough*, with more of it; *blocked*, with an exponential delay; or
*wild*, and then says nothing. The noise, the odds of being blocked and the delay grow with the reading.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, log_ndtr, ndtr

from snl.numerics.arrays import Floats

ROOT = np.sqrt(2 * np.pi)
# Rough readings are this many times as noisy as clear ones. A mean delay is at least so many σ.
ROUGH, LEAST_DELAY = 3.0, 2.0
# A link stays blocked by about the same delay, which a search must not count anew in each round: it takes
# delays to be this many times as long.
LASTING_DELAY = 3.0
# Wild readings come in bursts, so a search takes at least this share for wild.
LASTING_WILD = 0.03
# Readings are not trusted beyond this share of a typical one: the prior on motion would be lost in rounding.
FINEST = 1e-5


@dataclass(frozen=True)
class PowerLaw:
    """A size whose logarithm is `level` + `power` × log(reading / a typical reading)."""

    level: float
    power: float

    def __call__(self, logs: Floats) -> Floats:
        return self.level + self.power * logs

    def stepped(self, logs: Floats, scores: Floats, weights: Floats, usual: float, most: float) -> "PowerLaw":
        """One step of Fisher's scoring. The power stays from 0 to `most`, and is drawn to the `usual` one."""
        total, firmness = weights.sum() + 1, (3 / most) ** 2
        mean = weights @ logs / total
        turn = scores @ (logs - mean) + firmness * (usual - self.power)
        power = float(np.clip(self.power + turn / (weights @ (logs - mean) ** 2 + firmness), 0, most))
        rise = np.clip(scores.sum() / total, -1.5, 1.5) - (power - self.power) * mean
        return PowerLaw(float(self.level + rise), power)


@dataclass(frozen=True)
class Verdict:
    """What readings say, given a Gaussian prediction of each.

    `densities` are their likelihoods, whose logarithms have these `slopes` and, downwards, `curvatures` in
    the predictions. `chances` has a row each for clear, rough, blocked and wild. `delays` hold if it is
    blocked.
    """

    densities: Floats
    slopes: Floats
    curvatures: Floats
    chances: Floats
    delays: Floats


@dataclass(frozen=True)
class ReadingNoise:
    """`unit` is a typical reading. σ is a stated sigma times `excess`, or else `spread` or the `least`.

    No delay exceeds a stated `nlos`. A link's successive errors go together, so each reading counts only to
    the power `worth`.
    """

    unit: float
    spread: PowerLaw
    odds: PowerLaw
    delay: PowerLaw
    least: float
    nlos: float
    rough: float = 0.02
    wild: float = 0.01
    offset: float = 0.0
    excess: float = 1.0
    worth: float = 0.5

    @staticmethod
    def presumed(unit: float, count: int, rounding: float, nlos: float | None) -> "ReadingNoise":
        """A poor site, from which learning starts. `rounding` is the σ of the readings' last digit."""
        spread, delay = PowerLaw(np.log(0.03 * unit), 0), PowerLaw(np.log(0.15 * unit), 1)
        # A few readings may agree by chance, so every four can only halve σ.
        least = max(rounding, 0.03 * unit * 0.5 ** (count / 4), FINEST * unit)
        odds = PowerLaw(0 if nlos else -0.5, 2)
        return ReadingNoise(unit, spread, odds, delay, least, np.inf if nlos is None else nlos)

    def _logs(self, values: Floats) -> Floats:
        return np.log(np.minimum(np.maximum(values / self.unit, 0.2), 5))

    def sizes(self, values: Floats, sigmas: Floats) -> Floats:
        """Three rows: each reading's σ, its chance of being blocked, and its mean delay if it is."""
        logs = self._logs(values)
        learned = np.maximum(np.exp(self.spread(logs)), self.least)
        sigmas = np.where(np.isnan(sigmas), learned, np.maximum(self.excess * sigmas, FINEST * self.unit))
        delays = np.maximum(np.minimum(np.exp(self.delay(logs)), self.nlos / 2), LEAST_DELAY * sigmas)
        return np.array([sigmas, np.minimum(expit(self.odds(logs)), 0.95) * (self.nlos > 0), delays])

    def judge(self, sizes: Floats, misses: Floats, variances: Floats) -> Verdict:
        """`misses` are the readings less the offset and less predictions that have these `variances`."""
        sigmas, blocked, delays = sizes
        narrow, broad = variances + sigmas**2, variances + (ROUGH * sigmas) ** 2
        deviations, halves = np.sqrt(narrow), misses**2 / -2
        # A Gaussian plus an exponential is the "exponentially modified Gaussian".
        rates = deviations / delays
        z = np.maximum(misses / deviations - rates, -1e4)
        tail = log_ndtr(z)
        mills = _exp(z**2 / -2 - tail) / ROOT
        late = blocked * _exp(tail - rates * (z + rates / 2)) / delays
        if self.nlos < np.inf:
            late *= ndtr((self.nlos - misses) / deviations + 2)
        direct = (1 - blocked) / ROOT
        clear = direct * (1 - self.rough) * _exp(halves / narrow) / deviations
        rough = direct * self.rough * _exp(halves / broad) / np.sqrt(broad)
        chances = np.array([clear, rough, late, self.wild / np.pi * self.unit / (self.unit**2 - 2 * halves)])
        densities = chances.sum(axis=0)
        chances /= densities
        parts = np.array([misses / narrow, misses / broad, 1 / delays - mills / deviations])
        pulls, excess = chances[:3] * parts, np.maximum(z + mills, 0)
        slopes = pulls.sum(axis=0)
        firm = (chances[0] + chances[2] * np.minimum(mills * excess, 1)) / narrow + chances[1] / broad
        # Doubt about a reading's kind lowers the curvature, and could make it negative.
        curvatures = np.maximum(firm - (pulls * parts).sum(axis=0) + slopes**2, 0.3 * firm)
        return Verdict(densities, slopes, curvatures, chances, deviations * excess)

    def costs(self, sizes: Floats, misses: Floats) -> Floats:
        """About −log of the density, quickly, for comparing places: that of the likeliest kind alone."""
        sigmas, blocked, delays = sizes
        sigmas, delays = 1.25 * sigmas, LASTING_DELAY * delays
        squares = np.minimum(np.abs(misses) / sigmas, 1e3) ** 2 / 2
        late = np.where(misses > 0, misses / delays, squares) + np.log(delays / (blocked + 1e-30))
        late[misses > self.nlos + 2 * sigmas] = np.inf
        costs = np.minimum(squares + np.log(ROOT * sigmas / (1 - blocked)), late)
        return np.minimum(costs, float(np.log(np.pi * self.unit / max(self.wild, LASTING_WILD))))

    def relearned(self, values: Floats, sigmas: Floats, misses: Floats, variances: Floats) -> "ReadingNoise":
        """A step towards the noise that best predicts each reading from the others."""
        sizes, logs, stated = self.sizes(values, sigmas), self._logs(values), ~np.isnan(sigmas)
        verdict, squares = self.judge(sizes, misses, variances), sizes[0] ** 2
        clear, rough, blocked, wild = verdict.chances
        # The slope of the log-likelihood in log σ, and its information. Blocked readings show σ by their
        # least.
        slopes = (misses - verdict.delays) / (squares + variances)
        bends = np.maximum(verdict.delays / (squares + variances) * (1 / sizes[2] - slopes), 0)
        scores, weights = blocked * squares * (slopes**2 - bends), 2 * blocked * (squares * bends) ** 2
        for chances, own in ((clear, squares), (rough, ROUGH**2 * squares)):
            shares = own / (own + variances)
            scores += chances * shares * (misses**2 / (own + variances) - 1)
            weights += 2 * chances * shares**2
        excess = self.excess * np.exp(np.clip(scores @ stated / (weights @ stated + 10), -1, 1))
        spread = self.spread.stepped(logs, scores * ~stated, weights * ~stated, 0, 1)
        surplus = blocked - sizes[1] * (1 - wild)
        odds = self.odds.stepped(logs, surplus, sizes[1] * (1 - sizes[1]), 1, 3)
        delay = self.delay.stepped(logs, blocked * (verdict.delays / sizes[2] - 1), blocked, 0.5, 1.5)
        # A law that has sunk below its floor in `sizes` could not rise again.
        return replace(
            self,
            spread=replace(spread, level=max(spread.level, np.log(self.least) - 1)),
            odds=replace(odds, level=float(np.clip(odds.level, -7, 3))),
            delay=replace(delay, level=max(delay.level, float(np.log(np.median(sizes[0]))))),
            excess=max(float(excess), 1),
            rough=float(np.clip((rough.sum() + 0.2) / ((clear + rough).sum() + 10), 1e-3, 0.15)),
            wild=float((wild.sum() + 0.1) / (len(wild) + 10)),
        )


def _exp(logs: Floats) -> Floats:
    # Underflow is slow, and the wild kind is far likelier out there.
    return np.exp(np.maximum(logs, -200))
