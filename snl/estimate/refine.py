"""Sparse Levenberg-Marquardt on ranges, for any loss."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from snl.arrays import EPS, Bools, Floats, Ints
from snl.estimate.normal import DIRECT, Normal, directions

# Damping is a share of each node's own stiffness.
LEAST_DAMPING, MOST_DAMPING = 1e-13, 1e4


class Loss(Protocol):
    """A cost for each range, as a function of its distance."""

    def __call__(self, distances: Floats) -> tuple[Floats, Floats, Floats]:
        """The costs, their slopes, and weights: curvatures that are never negative."""

    def of(self, ranges: Ints) -> "Loss":
        """The loss of these ranges alone."""


@dataclass(frozen=True)
class Site:
    """What is known of each node without ranges: its box, and a spring of this stiffness to its home."""

    lower: Floats
    upper: Floats
    homes: Floats
    stiffness: Floats

    def of(self, nodes: Ints | Bools) -> "Site":
        return Site(self.lower[nodes], self.upper[nodes], self.homes[nodes], self.stiffness[nodes])

    def costs(self, positions: Floats) -> Floats:
        return self.stiffness * ((positions - self.homes) ** 2).sum(axis=1) / 2

    def confine(self, positions: Floats) -> Floats:
        return np.minimum(np.maximum(positions, self.lower), self.upper)


@dataclass(frozen=True)
class _Limits:
    """Half the square of a distance's excess over its limits."""

    lower: Floats
    upper: Floats

    def __call__(self, distances: Floats) -> tuple[Floats, Floats, Floats]:
        excess = distances - np.minimum(np.maximum(distances, self.lower), self.upper)
        room = np.minimum(distances - self.lower, self.upper - distances)
        return excess**2 / 2, excess, np.where(room <= 64 * EPS * distances, 1.0, 0.0)

    def of(self, ranges: Ints) -> "_Limits":
        return _Limits(self.lower[ranges], self.upper[ranges])


def rigidity_matrix(positions: Floats, pairs: Ints, free: Bools | None = None) -> sparse.csr_array:
    """The derivative of each pair's distance by the coordinates of the free nodes, node by node."""
    free = np.ones(len(positions), dtype=bool) if free is None else free
    return Normal(positions, pairs, free).jacobian(directions(positions, pairs)[1])


def fit_ranges(
    positions: Floats, pairs: Ints, lower: Floats, upper: Floats, free: Bools, *, iterations: int = 100
) -> Floats:
    """Move the free nodes to bring each distance within its limits, in the sense of least squares.

    It finds the nearest local minimum, to rounding level where the limits can be met.
    """
    return descend(positions, pairs, _Limits(lower, upper), free, iterations=iterations, tolerance=0)


def descend(
    positions: Floats,
    pairs: Ints,
    loss: Loss,
    free: Bools,
    site: Site | None = None,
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
    whole_site, site = site, site.of(moving) if site else None

    def evaluate(points: Floats) -> tuple[float, Floats, Floats, Floats, Floats]:
        positions[moving] = points
        distances, units = directions(positions, pairs)
        costs, slopes, weights = loss(distances)
        return costs.sum() + (site.costs(points).sum() if site else 0), costs, units, slopes, weights

    points = site.confine(normal.points) if site else normal.points
    cost, costs, units, slopes, weights = evaluate(points)
    rounding = EPS * max(np.abs(points).max(), np.abs(positions[pairs[0]]).max())
    damping = np.full(len(moving), 1e-6)
    for _ in range(iterations):
        gradient = normal.forces(units, slopes)
        if site:
            gradient += site.stiffness[:, None] * (points - site.homes)
        if not gradient.any():
            break
        diagonal = restraints(normal, weights, damping, site, _blocked(site, points, gradient))
        step = -normal.solve(units, weights, diagonal, gradient, 3e-2 if tolerance >= 1e-2 else 1e-3)
        promised = -np.vdot(gradient, step) / 2
        settled = promised <= tolerance + 1e-12 * abs(cost) or np.abs(step).max() <= 2 * rounding

        for length in (1, 0.4, 0.1):
            trial = site.confine(points + length * step) if site else points + length * step
            found = evaluate(trial)
            if length == 1:
                gain, reached = cost - found[0], found[1]
            if found[0] < cost or settled:
                break
        if gain > promised / 3:
            damping = np.maximum(damping / 10, LEAST_DAMPING)
        elif not settled:
            stretches = normal.stretches(units, step)
            surprises = reached - costs - stretches * (slopes + weights * stretches / 2)
            blamed = _worst(normal.totals(np.maximum(surprises, 0)))
            damping[blamed] = np.minimum(np.maximum(damping[blamed] * 5 / length, 1e-8), MOST_DAMPING)
        if found[0] < cost:
            points, (cost, costs, units, slopes, weights) = trial, found
        elif promised <= 16 * rounding**2 * weights.sum() or damping.min() >= MOST_DAMPING:
            break
        if settled:
            break
        if normal.count > DIRECT:
            # Where a few nodes hold most of what is left to gain, they go on by themselves.
            busy = np.zeros(len(free), dtype=bool)
            busy[moving[_worst(normal.totals(weights * normal.stretches(units, step) ** 2))]] = True
            if (
                10 * busy.sum() < normal.count
                and 3 * (busy := widen(busy, pairs) & free).sum() < normal.count
            ):
                positions[moving] = points
                points = descend(positions, pairs, loss, busy, whole_site, iterations=8, tolerance=tolerance)[
                    moving
                ]
                cost, costs, units, slopes, weights = evaluate(points)
    positions[moving] = points
    return positions


def widen(chosen: Bools, pairs: Ints, hops: int = 1) -> Bools:
    """The chosen nodes and those within so many ranges of them."""
    chosen = chosen.copy()
    for _ in range(hops):
        chosen[pairs[chosen[pairs[:, 0]] | chosen[pairs[:, 1]]]] = True
    return chosen


def restraints(
    normal: Normal, weights: Floats, damping: Floats | float, site: Site | None, held: Bools | None
) -> Floats:
    """The diagonal to add to Jᵀ W J: damping, the site's springs, and a lock on `held` coordinates."""
    own = normal.totals(weights)
    own = own + (1e-6 * own.mean() or 1.0)
    diagonal = (damping * own + (site.stiffness if site else 0))[:, None].repeat(normal.dimension, axis=1)
    return diagonal if held is None else diagonal + held * (1e16 * own[:, None])


def _blocked(site: Site | None, points: Floats, gradient: Floats) -> Bools | None:
    """The coordinates that are pressed against their box."""
    if site is None:
        return None
    return ((points <= site.lower) & (gradient >= 0)) | ((points >= site.upper) & (gradient <= 0))


def _worst(errors: Floats) -> Ints:
    """The nodes that account for most of the errors."""
    order = np.argsort(-errors)
    return order[: 1 + np.searchsorted(np.cumsum(errors[order]), 0.95 * errors.sum())]
