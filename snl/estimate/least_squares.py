"""Sparse Levenberg-Marquardt on ranges, for any loss."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from snl.numerics.arrays import EPS, Bools, Floats, Ints
from snl.numerics.graphs import widen
from snl.numerics.normal import DIRECT, Normal, directions
from snl.parallel.deadline import in_time

# Damping is a share of each node's own stiffness.
LEAST_DAMPING, MOST_DAMPING = 1e-13, 1e4


class Loss(Protocol):
    """A cost for each range, as a function of its distance."""

    def __call__(self, distances: Floats) -> tuple[Floats, Floats, Floats]:
        """The costs, their slopes, and weights: curvatures that are never negative."""

    def of(self, ranges: Ints) -> "Loss":
        """The loss of these ranges alone."""


@dataclass(frozen=True)
class Priors:
    """What is known of each node without ranges: its box, and a spring of this stiffness to its home."""

    lower: Floats
    upper: Floats
    homes: Floats
    stiffness: Floats

    def of(self, nodes: Ints | Bools) -> "Priors":
        return Priors(self.lower[nodes], self.upper[nodes], self.homes[nodes], self.stiffness[nodes])

    def costs(self, positions: Floats) -> Floats:
        return self.stiffness * ((positions - self.homes) ** 2).sum(axis=1) / 2

    def confine(self, positions: Floats) -> Floats:
        return np.minimum(np.maximum(positions, self.lower), self.upper)


@dataclass(frozen=True)
class _State:
    """The free nodes' points, and the ranges and their loss there."""

    points: Floats
    total: float
    distances: Floats
    units: Floats
    costs: Floats
    slopes: Floats
    weights: Floats


def descend(
    positions: Floats,
    pairs: Ints,
    loss: Loss,
    free: Bools,
    priors: Priors | None = None,
    *,
    iterations: int = 30,
    tolerance: float = 1e-2,
) -> Floats:
    """Move the free nodes downhill, until a step gains no more than `tolerance`.

    Each node has its own damping, so that a few loose ones do not hold up a large network.
    """
    positions = np.array(positions, dtype=float)
    ranges = np.flatnonzero(free[pairs[:, 0]] | free[pairs[:, 1]])
    if not len(ranges):
        return positions
    pairs, loss, moving = pairs[ranges], loss.of(ranges), np.flatnonzero(free)
    normal = Normal(positions, pairs, free)
    springs = priors.of(moving) if priors else None

    def evaluate(points: Floats) -> _State:
        positions[moving] = points
        distances, units = directions(positions, pairs)
        costs, slopes, weights = loss(distances)
        total = costs.sum() + (springs.costs(points).sum() if springs else 0)
        return _State(points, float(total), distances, units, costs, slopes, weights)

    now = evaluate(springs.confine(normal.points) if springs else normal.points)
    rounding = EPS * max(np.abs(now.points).max(), now.distances.max())
    damping = np.full(len(moving), 1e-6)
    for _ in range(iterations):
        if not in_time():
            break
        step, promised = _step(normal, now, springs, damping, 3e-2 if tolerance >= 1e-2 else 3e-3)
        settled = promised <= tolerance + 1e-12 * abs(now.total) or np.abs(step).max() <= 2 * rounding
        for length in (1, 0.4, 0.1):
            points = now.points + length * step
            trial = evaluate(springs.confine(points) if springs else points)
            if length == 1:
                full = trial
            if trial.total < now.total or settled:
                break
        before, now = now, trial if trial.total < now.total else now
        stuck = promised <= 16 * rounding**2 * before.weights.sum() or damping.min() >= MOST_DAMPING
        if settled or (stuck and now is before):
            break

        stretches = normal.stretches(before.units, step)
        if before.total - full.total > promised / 3:
            damping = np.maximum(damping / 10, LEAST_DAMPING)
        else:
            surprises = (
                full.costs - before.costs - stretches * (before.slopes + before.weights * stretches / 2)
            )
            blamed = _worst(normal.totals(np.maximum(surprises, 0)))
            damping[blamed] = np.clip(damping[blamed] * 5 / length, 1e-8, MOST_DAMPING)
        if normal.count > DIRECT:
            # Where a few nodes hold most of what is left to gain, they go on by themselves.
            busy = np.zeros(len(free), dtype=bool)
            busy[moving[_worst(normal.totals(before.weights * stretches**2), 0.7)]] = True
            if 20 * busy.sum() < normal.count:
                around = widen(busy, pairs) & free
                busy = around if 4 * around.sum() < normal.count else busy
                positions[moving] = now.points
                moved = descend(positions, pairs, loss, busy, priors, iterations=8, tolerance=tolerance / 10)
                now = evaluate(moved[moving])
    positions[moving] = now.points
    return positions


def _step(
    normal: Normal, now: _State, priors: Priors | None, damping: Floats, accuracy: float
) -> tuple[Floats, float]:
    """The damped Gauss-Newton step, and the gain that it promises."""
    gradient, blocked = normal.forces(now.units, now.slopes), None
    if priors:
        gradient += priors.stiffness[:, None] * (now.points - priors.homes)
        blocked = ((now.points <= priors.lower) & (gradient >= 0)) | (
            (now.points >= priors.upper) & (gradient <= 0)
        )
    if not gradient.any():
        return gradient, 0.0
    diagonal = restraints(normal, now.weights, damping, priors, blocked)
    # A taut range also resists sideways moves. Gauss-Newton ignores that, and overshoots where it is large.
    taut = normal.totals(
        now.slopes / (now.distances + 1e-9 * now.distances.max() + 1e-100) - 0.1 * now.weights
    )
    diagonal += np.maximum(taut, 0)[:, None]
    step = -normal.solve(now.units, now.weights, diagonal, gradient, accuracy)
    return step, -float(np.vdot(gradient, step)) / 2


def restraints(
    normal: Normal, weights: Floats, damping: Floats | float, priors: Priors | None, held: Bools | None
) -> Floats:
    """The diagonal to add to Jᵀ W J: damping, the site's springs, and a lock on `held` coordinates."""
    own = normal.totals(weights)
    own = own + (1e-6 * own.mean() or 1.0)
    diagonal = (damping * own + (priors.stiffness if priors else 0))[:, None].repeat(normal.dimension, axis=1)
    return diagonal if held is None else diagonal + held * (1e16 * own[:, None])


def _worst(errors: Floats, share: float = 0.95) -> Ints:
    """The nodes that account for this share of the errors."""
    order = np.argsort(-errors)
    return order[: 1 + np.searchsorted(np.cumsum(errors[order]), share * errors.sum())]
