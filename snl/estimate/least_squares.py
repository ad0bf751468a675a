"""Sparse Levenberg-Marquardt on positions and biases, for readings of any kind and any loss."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from snl.estimate.biases import Biases, dense
from snl.numerics.arrays import EPS, Bools, Floats, Ints
from snl.numerics.graphs import widen
from snl.numerics.normal import DIRECT, Normal
from snl.parallel.deadline import in_time
from snl.readings import Readings

# Damping is a share of each node's own stiffness.
LEAST_DAMPING, MOST_DAMPING = 1e-13, 1e4


class Loss(Protocol):
    """A cost for each reading, as a function of its predicted value."""

    def __call__(self, predicted: Floats) -> tuple[Floats, Floats, Floats]:
        """The costs, their slopes, and weights: curvatures that are never negative."""

    def of(self, rows: Ints) -> "Loss":
        """The loss of these readings alone."""


@dataclass(frozen=True)
class Priors:
    """What is known of each node without readings: its box, and a spring of this stiffness to its home."""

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
    """The free nodes' points and the biases' values, and the readings and their loss there."""

    points: Floats
    values: Floats
    total: float
    predicted: Floats
    gradients: Floats
    costs: Floats
    slopes: Floats
    weights: Floats


def descend(
    positions: Floats, readings: Readings, loss: Loss, free: Bools, priors: Priors | None = None, **stops: Any
) -> Floats:
    """As `descend_jointly`, with no unknowns but the positions."""
    return descend_jointly(positions, None, readings, loss, free, priors, **stops)[0]


def descend_jointly(
    positions: Floats,
    biases: Biases | None,
    readings: Readings,
    loss: Loss,
    free: Bools,
    priors: Priors | None = None,
    *,
    iterations: int = 30,
    tolerance: float = 1e-2,
) -> tuple[Floats, Floats]:
    """The positions and the biases' values, moved downhill until a step gains no more than `tolerance`.

    The loss allows for the biases' present values already. Each node has its own damping, so that a few
    loose ones do not hold up a large network.
    """
    positions, start = np.array(positions, dtype=float), biases.values if biases else np.empty(0)
    rows = np.flatnonzero(free[readings.pairs[:, 0]] | free[readings.pairs[:, 1]] | bool(biases))
    if not len(rows):
        return positions, start
    if len(rows) < len(readings.pairs):
        readings, loss = readings.take(rows), loss.of(rows)
    normal, moving = Normal(positions, readings.pairs, free), np.flatnonzero(free)
    springs = priors.of(moving) if priors else None

    def evaluate(points: Floats, values: Floats) -> _State:
        positions[moving] = points = springs.confine(points) if springs else points
        predicted, gradients = readings.linearize(positions)
        costs, slopes, weights = loss(predicted + biases.columns @ (values - start) if biases else predicted)
        total = costs.sum() + (springs.costs(points).sum() if springs else 0)
        total += biases.precisions @ values**2 / 2 if biases else 0
        return _State(points, values, float(total), predicted, gradients, costs, slopes, weights)

    now = evaluate(normal.points, start)
    rounding = EPS * max(np.abs(now.points).max(), now.predicted.max())
    damping, accuracy = np.full(len(moving), 1e-6), 3e-2 if tolerance >= 1e-2 else 3e-3
    for _ in range(iterations):
        if not in_time():
            break
        step, change, promised = _step(normal, readings, now, springs, biases, damping, accuracy)
        negligible = np.abs(np.append(step, change)).max() <= 2 * rounding
        settled = negligible or promised <= tolerance + 1e-12 * abs(now.total)
        for length in (1, 0.4, 0.1):
            trial = evaluate(now.points + length * step, now.values + length * change)
            if length == 1:
                full = trial
            if trial.total < now.total or settled:
                break
        before, now = now, trial if trial.total < now.total else now
        stuck = promised <= 16 * rounding**2 * before.weights.sum() or damping.min() >= MOST_DAMPING
        if settled or (stuck and now is before):
            break

        stretches = normal.stretches(before.gradients, step) + (biases.columns @ change if biases else 0)
        if before.total - full.total > promised / 3:
            damping = np.maximum(damping / 10, LEAST_DAMPING)
        else:
            surprises = (
                full.costs - before.costs - stretches * (before.slopes + before.weights * stretches / 2)
            )
            blamed = _worst(normal.totals(np.maximum(surprises, 0)))
            damping[blamed] = np.clip(damping[blamed] * 5 / length, 1e-8, MOST_DAMPING)
        if normal.count > DIRECT and not biases:
            # Where a few nodes hold most of what is left to gain, they go on by themselves.
            busy = np.zeros(len(free), dtype=bool)
            busy[moving[_worst(normal.totals(before.weights * stretches**2), 0.7)]] = True
            if 20 * busy.sum() < normal.count:
                around = widen(busy, readings.pairs) & free
                busy = around if 4 * around.sum() < normal.count else busy
                positions[moving] = now.points
                moved = descend(
                    positions, readings, loss, busy, priors, iterations=8, tolerance=tolerance / 10
                )
                now = evaluate(moved[moving], start)
    positions[moving] = now.points
    return positions, now.values


def _step(
    normal: Normal,
    readings: Readings,
    now: _State,
    priors: Priors | None,
    biases: Biases | None,
    damping: Floats,
    accuracy: float,
) -> tuple[Floats, Floats, float]:
    """The damped Gauss-Newton step of the points and of the biases, and the gain that it promises."""
    gradient, blocked = normal.forces(now.gradients, now.slopes), None
    if priors:
        gradient += priors.stiffness[:, None] * (now.points - priors.homes)
        blocked = ((now.points <= priors.lower) & (gradient >= 0)) | (
            (now.points >= priors.upper) & (gradient <= 0)
        )
    if not (gradient.any() or biases):
        return gradient, now.values, 0.0
    diagonal = restraints(normal, now.weights, damping, priors, blocked)
    # A taut range also resists sideways moves. Gauss-Newton ignores that, and overshoots where it is large.
    radii = readings.curvature_radii(now.predicted) + 1e-9 * now.predicted.max() + 1e-100
    diagonal += np.maximum(normal.totals(now.slopes / radii - 0.1 * now.weights), 0)[:, None]
    if not biases:
        step = -normal.solve(now.gradients, now.weights, diagonal, gradient, accuracy)
        return step, now.values, -float(np.vdot(gradient, step)) / 2
    # The biases are solved for first, by the Schur complement of the points.
    weighted = biases.columns * now.weights[:, None]
    coupling = dense(normal.jacobian(now.gradients).T @ weighted)
    right = np.column_stack([gradient.ravel(), coupling]).reshape(*gradient.shape, -1)
    moves = normal.solve(now.gradients, now.weights, diagonal, right, 1e-4).reshape(gradient.size, -1)
    own = dense(biases.columns.T @ weighted)
    stiffness = own - coupling.T @ moves[:, 1:] + np.diag(biases.precisions + 1e-6 * own.diagonal())
    slopes = now.slopes @ biases.columns + biases.precisions * now.values
    change = np.linalg.solve(stiffness, coupling.T @ moves[:, 0] - slopes)
    step = -(moves[:, 0] + moves[:, 1:] @ change).reshape(gradient.shape)
    return step, change, -float(np.vdot(gradient, step) + slopes @ change) / 2


def restraints(
    normal: Normal, weights: Floats, damping: Floats | float, priors: Priors | None, held: Bools | None
) -> Floats:
    """The diagonal to add to Jᵀ W J: damping, the priors' springs, and a lock on `held` coordinates."""
    own = normal.totals(weights)
    own = own + (1e-6 * own.mean() or 1.0)
    diagonal = (damping * own + (priors.stiffness if priors else 0))[:, None].repeat(normal.dimension, axis=1)
    return diagonal if held is None else diagonal + held * (1e16 * own[:, None])


def _worst(errors: Floats, share: float = 0.95) -> Ints:
    """The nodes that account for this share of the errors."""
    order = np.argsort(-errors)
    return order[: 1 + np.searchsorted(np.cumsum(errors[order]), share * errors.sum())]
