"""One tag's estimate from its past readings alone: a robust extended Kalman filter."""

from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from snl.estimate.likely import likely_radii
from snl.numerics.arrays import Floats, norms
from snl.readings import RANGE


@dataclass(frozen=True)
class FixEstimate:
    """`limits` are learned, on each reading's true distance. If `torn`, a second place fits as well."""

    position: Floats
    velocity: Floats
    covariance: Floats
    likely_radius: float
    limits: Floats
    torn: bool = False
    warnings: tuple[str, ...] = ()


class TagFilter:
    """Follows a tag that stays from `lower` to `upper` in each coordinate. Units are the caller's."""

    def __init__(
        self,
        lower: Floats,
        upper: Floats,
        confidence: float = 0.95,
        speed: float | None = None,
        nlos: float | None = None,
    ) -> None:
        self._lower, self._upper, self._confidence = lower, upper, confidence
        self._rows, self._misses = deque[Floats](maxlen=12), deque[float](maxlen=300)
        self._time, self._state = 0.0, np.zeros(2 * len(lower))
        self._covariance = np.zeros((len(self._state),) * 2)
        self.noise = {"sigma": np.nan, "offset": 0.0, "lasting": 0.0}

    def update(self, time: float, anchors: Floats, ranges: Floats, sigmas: Floats) -> FixEstimate:
        """Take in a complete fix, later than the last: its anchors' places, and ranges less known offsets."""
        size, free, unit = len(self._lower), 1.0 * (self._upper > self._lower), np.abs(ranges).mean() + 1e-9
        step, self._time = time - self._time, time
        if len(self._rows) < 12:
            self._rows.extend(np.column_stack([anchors, ranges]))
            rows = np.array(self._rows)
            start = rows[:, :-1].mean(axis=0) + 0.1 * unit
            found = least_squares(
                lambda x: norms(x.clip(self._lower, self._upper) - rows[:, :-1]) - rows[:, -1], start
            )
            self._state[:size], step = found.x.clip(self._lower, self._upper), 0
            self._covariance = np.diag(np.tile(free, 2)) * (0.1 * unit) ** 2
        move = np.kron([[1, step], [0, 1]], np.eye(size))
        shake = np.kron([[step**3 / 3, step**2 / 2], [step**2 / 2, step]], np.diag(free)) * (0.1 * unit) ** 2
        state, covariance = move @ self._state, move @ self._covariance @ move.T + shake
        sigma = max(1.5 * float(np.median(self._misses)), 1e-6 * unit) if self._misses else 0.02 * unit
        for anchor, reading in zip(anchors, ranges, strict=True):
            (distance,), (direction,) = RANGE.linearize(state[None, :size] - anchor)
            gain, miss = covariance[:, :size] @ direction, reading - distance
            total = max(gain[:size] @ direction + sigma**2, miss**2 / 4)
            state, covariance = state + gain * miss / total, covariance - np.outer(gain, gain) / total
            self._misses.append(abs(miss))
        self._state, self._covariance, self.noise["sigma"] = state, covariance, sigma
        position = state[:size].clip(self._lower, self._upper)
        spread = covariance[:size, :size] + sigma**2 * np.diag(free)
        ends = np.sort(np.column_stack([ranges, norms(position - anchors)]))
        margin = 4 * sigma if len(self._misses) > 20 else np.inf
        limits = np.maximum(ends + np.array([-margin, margin]), 0)
        radius = float(likely_radii(spread[None], self._confidence)[0])
        return FixEstimate(position, state[size:], spread, radius, limits)
