"""The fit linearised about a layout: what the other ranges predict for each, a common bias, covariances."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from snl import budgets
from snl.estimate.least_squares import Loss, restraints
from snl.estimate.problem import FitProblem
from snl.numerics.arrays import Bools, Floats, norms
from snl.numerics.cholesky import Cholesky
from snl.numerics.normal import DIRECT, Normal, directions
from snl.parallel.deadline import in_time

# Added to the diagonal, as a share of each node's stiffness, so that a singular matrix has a factor too.
RIDGE = 1e-11


def too_late(count: int) -> bool:
    """Whether the time limit forbids a factor for so many nodes."""
    return count > budgets.LATE_FACTOR and not in_time()


@dataclass(frozen=True)
class Predictions:
    """Each reading's miss of what the other ranges predict, and the variance of that prediction.

    `freedom` is the range's redundancy number: 0 if no other range checks it, 1 if the fit ignores it.
    """

    misses: Floats
    variances: Floats
    freedom: Floats


@dataclass(frozen=True)
class Separate:
    """In place of a factor, where no two free nodes are ranged: the inverse of each one's block."""

    inverses: Floats

    def solve(self, right: Floats) -> Floats:
        return (self.inverses @ right.reshape(*right.shape[:2], -1)).reshape(right.shape)

    def inverse_blocks(self) -> Floats:
        return self.inverses


class Posterior:
    """Laplace's approximation. Unless `exact`, a large network's nodes see their neighbours as fixed.

    `factors` multiplies the ranges' weights. Coordinates that are `held` have no room in their boxes. Those
    that are `pressed` against them count as held too, unless `springs` is given to hold all coordinates.
    """

    def __init__(
        self,
        problem: FitProblem,
        positions: Floats,
        loss: Loss,
        *,
        exact: bool = False,
        factors: Floats | float = 1.0,
        springs: Floats | None = None,
    ) -> None:
        instance = problem.instance
        self.normal = normal = Normal(positions, instance.pairs, problem.free)
        self.distances, self.units = directions(positions, instance.pairs)
        _, self.slopes, weights = loss(self.distances)
        self.weights = weights * factors
        priors = problem.priors.of(problem.free) if problem.priors else None
        self.held = self.pressed = np.zeros(normal.points.shape, dtype=bool)
        if priors:
            self.held = priors.lower >= priors.upper - 1e-12
            if springs is None:
                self.pressed = ~self.held & (
                    (normal.points <= priors.lower) | (normal.points >= priors.upper)
                )
        self.ridge = restraints(normal, self.weights, RIDGE, None, None)
        self.diagonal = restraints(normal, self.weights, RIDGE, priors, self.held | self.pressed)
        self.diagonal += 0 if springs is None else springs
        self.factor: Cholesky | Separate | None = None
        if not len(normal.inner):
            self.factor = Separate(np.linalg.inv(normal.node_blocks(self.units, self.weights, self.diagonal)))
        elif (exact or normal.count <= DIRECT) and not too_late(normal.count) and normal.affordable:
            self.factor = normal.factor(self.units, self.weights, self.diagonal)
        if self.factor:
            self.blocks = self.factor.inverse_blocks()
        else:
            self.blocks = np.linalg.inv(normal.node_blocks(self.units, self.weights, self.diagonal))
        # How the nodes and their distances would take up one unit of bias, and what is left to show it.
        self.drift = self.solve(normal.forces(self.units, self.weights))
        self.leftover = 1 - normal.stretches(self.units, self.drift)
        self.bias_precision = float(self.weights @ self.leftover)
        self.shows_bias = bool(self.bias_precision >= 1e-6 * self.weights.sum())

    @cached_property
    def jacobian(self) -> sparse.csr_array:
        return self.normal.jacobian(self.units)

    def solve(self, right: Floats) -> Floats:
        if self.factor or too_late(self.normal.count):
            return (self.factor or Separate(self.blocks)).solve(right)
        return self.normal.solve(self.units, self.weights, self.diagonal, right, 1e-4)

    def bias_step(self) -> float:
        """Newton's step for a common bias, with the nodes free to follow."""
        return -float(self.slopes @ self.leftover) / self.bias_precision

    def predictions(
        self, targets: Floats, shift: float, biased: bool, more: Floats | float = 0
    ) -> Predictions:
        """After the bias has grown by `shift`, and with its uncertainty if the model is `biased`.

        `more` is the variance that any further unknowns add to each fitted reading.
        """
        normal, weights = self.normal, self.weights
        blocks = np.concatenate([self.blocks[: normal.count], np.zeros_like(self.blocks[:1])])
        ends = [along(self.units, blocks[end]) for end in (normal.first, normal.second)]
        if self.factor:
            fitted = ends[0] + ends[1]
            fitted[normal.inner] -= 2 * along(self.units[normal.inner], self.blocks[normal.count :])
        else:
            unseen = sum(end / np.maximum(1 - weights * end, 1e-9) for end in ends)
            fitted = unseen / (1 + weights * unseen)
        fitted += more
        if biased:
            fitted += self.leftover**2 / self.bias_precision
        freedom = np.clip(1 - weights * fitted, 1e-9, 1)
        variances = np.maximum(fitted, 0) / freedom
        change = shift * self.leftover
        misses = targets - self.distances - change - variances * (self.slopes + weights * change)
        return Predictions(misses, variances, freedom)

    def covariances(self, biased: bool) -> Floats:
        """The free nodes' covariances; NaN for those that can move without stretching any range."""
        blocks = self.blocks[: self.normal.count].copy()
        if not self.factor:
            blocks += self._swaying()
        if biased:
            blocks += self.drift[:, :, None] * self.drift[:, None] / self.bias_precision
        blocks *= ~self.held[:, :, None] & ~self.held[:, None]
        blocks[flexible(self.factor or Separate(self.blocks), self.ridge)] = np.nan
        return (blocks + blocks.transpose(0, 2, 1)) / 2

    def _swaying(self) -> Floats:
        """Without a factor, the variance that a node owes to its neighbours: its mean in simulated fits."""
        noise = np.random.default_rng(0).normal(size=len(self.weights)) * np.sqrt(self.weights)
        forces = self.normal.forces(self.units, noise)
        excess = norms(self.solve(forces) - Separate(self.blocks).solve(forces))
        # The median length of a Gaussian error is at least 1.17 times that of one coordinate.
        return 2 * (np.median(excess) / 1.17) ** 2 * np.eye(forces.shape[1])


def flexible(factor: Cholesky | Separate, ridge: Floats) -> Bools:
    """The nodes of motions that nothing but the ridge resists: only those survive inverse iteration."""
    probes: Floats = np.random.default_rng(0).normal(size=(*ridge.shape, 3))
    for _ in range(3):
        probes = factor.solve(ridge[:, :, None] * probes)
    return norms(probes.reshape(len(ridge), -1)) > 1e-4


def along(units: Floats, blocks: Floats) -> Floats:
    return np.einsum("ij,ij->i", np.einsum("ijk,ik->ij", blocks, units), units)
