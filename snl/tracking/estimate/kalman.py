"""A filter for a tag whose agility changes: interacting multiple models (Blom and Bar-Shalom, 1988)."""

import numpy as np

from snl.numerics.arrays import Bools, Floats
from snl.readings import RANGE
from snl.tracking.estimate.fixes import GROUPS
from snl.tracking.estimate.learning import ErrorModel
from snl.tracking.estimate.noise import Verdict
from snl.tracking.estimate.smoother import springs
from snl.tracking.estimate.uncertainty import Plane, lasting_errors

# How usual each level of agility is, from the calmest. A tag keeps its level for about so many rounds.
USUAL, STAY = np.array([0.4, 0.4, 0.15, 0.05]), 30
# The levels run from and to these multiples of the learned agility.
CALMEST, WILDEST = 0.5, 30


class KalmanBank:
    """For each level of agility: a state (position, then velocity), its covariance, and the level's chance.

    `drifts` are the state's changes under each group's errors: first of size 1, and then of the lasting size.
    """

    def __init__(self, state: Floats, covariance: Floats, drifts: Floats, held: Bools) -> None:
        self.states, self.covariances = (
            np.tile(state, (len(USUAL), 1)),
            np.tile(covariance, (len(USUAL), 1, 1)),
        )
        self.chances, self.drifts, self.free = USUAL, drifts, np.diag(1.0 * ~held)
        self.agilities, self.period = np.zeros(len(USUAL)), 1.0

    def tune(self, agility: float, sigma: float, period: float) -> None:
        """Spread the levels about a learned `agility`. The top one can follow any start, even from rest."""
        top = max(WILDEST * agility, sigma**2 / period**3)
        self.agilities, self.period = (
            np.geomspace(max(CALMEST * agility, 1e-6 * top), top, len(USUAL)),
            period,
        )

    def merged(self, shares: Floats) -> tuple[Floats, Floats]:
        """The mean and covariance of the levels' mixture, for each row of shares."""
        means = shares @ self.states
        arms = self.states - means[..., None, :]
        return means, np.einsum(
            "...m,...mij->...ij", shares, self.covariances + arms[..., None] * arms[..., None, :]
        )

    def predict(self, wait: float) -> None:
        size, change = len(self.free), -np.expm1(-wait / (STAY * self.period))
        joint = (change * USUAL[:, None] + (1 - change) * np.eye(len(USUAL))) * self.chances + 1e-100
        self.chances = joint.sum(axis=1)
        states, covariances = self.merged(joint / self.chances[:, None])
        move = np.eye(2 * size) + wait * np.eye(2 * size, k=size)
        shake = (
            np.array([[wait**3 / 3, wait**2 / 2], [wait**2 / 2, wait]])[:, None, :, None] * self.free[:, None]
        )
        self.states, self.drifts = states @ move.T, move @ self.drifts
        self.covariances = move @ covariances @ move.T + self.agilities[:, None, None] * shake.reshape(
            move.shape
        )

    def correct(
        self, model: ErrorModel, plane: Plane | None, anchor: Floats, group: int, value: float, sizes: Floats
    ) -> tuple[float, float]:
        """Take in one range. Returns its likelihood, and the chance that it is wild."""
        size, noise = len(anchor), model.noise
        places = self.states[:, :size]
        distances, units = RANGE.linearize(places - anchor)
        if plane:
            units = RANGE.linearize(plane.lifted(places) - anchor)[1]
        gains = (self.covariances[:, :, :size] @ units[:, :, None])[:, :, 0]
        variances = np.abs(np.vecdot(gains[:, :size], units))
        # A wide prediction also bends round the anchor, which a linear filter must take for noise.
        across = np.einsum("mii->m", self.covariances[:, :size, :size]) - variances
        doubts = variances + np.minimum((across / (distances + sizes[0])) ** 2 / 2, np.abs(across))
        verdict: Verdict = noise.judge(sizes, value - noise.offset - distances, doubts)
        weights = springs(verdict, sizes, doubts)
        eased = noise.worth / (1 + noise.worth * weights * doubts)
        self.states = self.states + gains * (eased * verdict.slopes * (1 + weights * doubts))[:, None]
        self.covariances = (
            self.covariances - (eased * weights)[:, None, None] * gains[:, :, None] * gains[:, None]
        )
        density, chances = (
            float(self.chances @ verdict.densities),
            self.chances * verdict.densities**noise.worth,
        )
        self.chances = chances / chances.sum()
        misses = -(self.chances @ units) @ self.drifts[:size]
        lasting = lasting_errors(model, sizes, -misses[group])
        misses[group] += 1
        misses[GROUPS + group] += lasting
        self.drifts = self.drifts + ((self.chances * eased * weights) @ gains)[:, None] * misses
        return density, float(self.chances @ verdict.chances[3])

    def confine(self, lower: Floats, upper: Floats, speed: float) -> None:
        """Keep each state in the box, and no faster than `speed`."""
        places, velocities = self.states[:, : len(lower)], self.states[:, len(lower) :]
        velocities *= ~np.where(velocities < 0, places <= lower, places >= upper)
        places[:] = np.minimum(np.maximum(places, lower), upper)
        velocities *= np.minimum(speed / (np.sqrt(np.vecdot(velocities, velocities)) + 1e-100), 1)[:, None]
