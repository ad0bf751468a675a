"""A prior on motion: each tag's acceleration is white noise, whose strength may change along its track.

A fix's *state* is its position and its velocity (fix × 2 × axis). The normal matrix is then block
tridiagonal, and solving with it is the Rauch-Tung-Striebel smoother.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from snl.numerics.arrays import Floats, Ints, norms


def steps_of(tags: Ints, times: Floats) -> tuple[Floats, float]:
    """The time to each next fix in typical steps, or 0 if it is another tag's; and the typical step."""
    joined, steps = np.diff(tags) == 0, np.diff(times)
    if not joined.any():
        return np.zeros(len(steps)), 1.0
    # Readings may come in bursts, so a typical step is the mean of a few.
    few = min(8, joined.sum())
    typical = float(np.median(np.convolve(steps[joined], np.ones(few), "valid")) / few)
    return np.where(joined, np.clip(steps / typical, 1e-4, 1e6), 0), typical


def within_speed(places: Floats, tags: Ints, times: Floats, speed: float) -> Floats:
    """A track near this one that is never faster than `speed`.

    One pursuer chases the track at that speed, and another does so backwards in time. Their midpoint does not
    lag, and is no faster than they are.
    """
    if speed == np.inf:
        return places
    reaches = np.where(np.diff(tags) == 0, speed * np.diff(times), np.inf)
    return (_pursued(places, reaches) + _pursued(places[::-1], reaches[::-1])[::-1]) / 2


def _pursued(places: Floats, reaches: Floats) -> Floats:
    """All stretches are chased at once, for speed, and again until each starts where the last ends."""
    length, size = math.isqrt(len(places)), places.shape[1]
    more = -len(places) % length
    targets = np.pad(places, [(0, more), (0, 0)]).reshape(-1, length, size)
    allowed = np.pad(reaches, (1, more), constant_values=np.inf).reshape(-1, length) * (1 + 1e-12)
    pursuers, starts = targets.copy(), np.roll(targets[:, -1], 1, axis=0)
    rows = np.flatnonzero((norms(np.diff(targets, axis=1, prepend=starts[:, None])) > allowed).any(axis=1))
    while len(rows):
        here, chased = starts[rows], targets[rows].swapaxes(0, 1).copy()
        for there, reach in zip(chased, allowed[rows].T, strict=True):
            gaps = there - here
            there -= gaps * np.maximum(1 - reach / (norms(gaps) + 1e-100), 0)[:, None]
            here = there
        pursuers[rows] = chased.swapaxes(0, 1)
        ends = np.roll(pursuers[:, -1], 1, axis=0)
        rows = np.flatnonzero(norms(ends - starts) > 1e-10 * allowed[:, 0])
        starts[rows] = ends[rows]
    return pursuers.reshape(-1, size)[: len(places)]


@dataclass(frozen=True)
class MotionPrior:
    """Over step i, the change in velocity has the variance `agility[i]` × `steps[i]` on each axis.

    The change in position has the variance `jitter` beyond what that explains, for the matrix's condition.
    """

    steps: Floats
    agility: Floats
    jitter: float

    def precisions(self) -> tuple[Floats, Floats, Floats]:
        """The inverse covariance of a step's surprise: for position, across, and for velocity."""
        joined, steps = self.steps > 0, np.where(self.steps > 0, self.steps, 1)
        spread = self.agility * steps**3 / 12 + self.jitter
        place = joined / spread
        return place, -place * steps / 2, place * steps**2 / 4 + joined / (self.agility * steps)

    def strain(self, states: Floats) -> tuple[Floats, Floats]:
        """Each step's squared surprise, in standard deviations, and the gradient of half their sum."""
        (place, across, pace), steps = (each[:, None] for each in self.precisions()), self.steps[:, None]
        moved, sped = np.diff(states[:, 0], axis=0) - steps * states[:-1, 1], np.diff(states[:, 1], axis=0)
        pull, push = place * moved + across * sped, across * moved + pace * sped
        gradient = np.zeros(states.shape)
        gradient[1:] = np.stack([pull, push], axis=1)
        gradient[:-1] -= np.stack([pull, push + steps * pull], axis=1)
        return (moved * pull + sped * push).sum(axis=1), gradient


class Chain:
    """The normal matrix of a motion, and of `blocks` (fix × axis × axis) on the positions, factorised."""

    def __init__(self, motion: MotionPrior, blocks: Floats) -> None:
        count, size = blocks.shape[:2]
        (place, across, pace), steps = (each[:, None] for each in motion.precisions()), motion.steps[:, None]
        band = np.zeros((3 * size + 1, count, 2, size))
        band[0, :-1, 0], band[0, :-1, 1] = place, (place * steps + 2 * across) * steps + pace
        band[size, :-1, 0], band[size, :-1, 1] = place * steps + across, -place * steps - across
        band[2 * size, :-1, 0], band[2 * size, :-1, 1] = -place, -across * steps - pace
        band[3 * size, :-1, 0] = -across
        band[0, 1:, 0] += place
        band[0, 1:, 1] += pace
        band[size, 1:, 0] += across
        for row, column in zip(*np.tril_indices(size), strict=True):
            band[row - column, :, 0, column] += blocks[:, row, column]
        # The ridge is more than rounding can take, and holds the velocity of a tag with one fix.
        band[0] = band[0] * (1 + 1e-13) + 1e-6
        self.size, self.band = size, band.reshape(len(band), -1)
        self.factor = cholesky_banded(self.band, lower=True, check_finite=False)

    def solve(self, forces: Floats) -> Floats:
        """For forces on the states, with any further axes."""
        flat = forces.reshape(self.band.shape[1], -1)
        return np.reshape(cho_solve_banded((self.factor, True), flat, check_finite=False), forces.shape)

    def covariances(self) -> Floats:
        """Of the states. What the past and the future know adds up, as in the two-filter smoother."""
        backward = np.array([np.roll(row[::-1], -offset) for offset, row in enumerate(self.band)])
        past, future, own = map(
            self._blocks, (self.factor, cholesky_banded(backward, lower=True, check_finite=False), self.band)
        )
        precisions = past @ past.swapaxes(1, 2) + (future @ future.swapaxes(1, 2))[::-1, ::-1, ::-1]
        precisions -= own + np.tril(own, -1).swapaxes(1, 2)
        return np.linalg.inv(precisions)

    def _blocks(self, band: Floats) -> Floats:
        """The lower triangles on a band's diagonal."""
        size = 2 * self.size
        rows, columns = np.tril_indices(size)
        blocks = np.zeros((band.shape[1] // size, size, size))
        blocks[:, rows, columns] = band.reshape(len(band), -1, size)[rows - columns, :, columns].T
        return blocks
