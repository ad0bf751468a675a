"""The fit linearised about a layout: what the other readings predict for each, biases, and covariances."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from snl.estimate.biases import Biases, Columns, compact, dense
from snl.estimate.least_squares import Loss, restraints
from snl.estimate.problem import FitProblem
from snl.numerics.arrays import Bools, Floats, norms
from snl.numerics.cholesky import Cholesky
from snl.numerics.normal import DIRECT, Normal
from snl.parallel.deadline import too_late

# Added to the diagonal, as a share of each node's stiffness, so that a singular matrix has a factor too.
RIDGE = 1e-11


@dataclass(frozen=True)
class Predictions:
    """Each reading's miss of what the other readings predict, and the variance of that prediction.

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


@dataclass(frozen=True)
class Effects:
    """What errors of some patterns would do: a unit of pattern k moves the free nodes by `moves[:, :, k]`.

    What the fit cannot take up stays in the residuals. About no such errors, the log-likelihood has the slope
    `pulls` and the curvature −`stiffness`. `scatter` is the residuals' weighted sum of squares.
    """

    moves: Floats
    pulls: Floats
    stiffness: Floats
    scatter: float


class Posterior:
    """Laplace's approximation. Unless `exact`, a large network's nodes see their neighbours as fixed.

    `factors` multiplies the readings' weights. Coordinates that are `held` have no room in their boxes. Those
    that are `pressed` against them count as held too, unless `springs` is given to hold all coordinates.
    """

    biases: Biases | None = None
    _root: Floats
    _moves: Floats
    _step: Floats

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
        self.readings = problem.instance.readings
        self.normal = normal = Normal(positions, self.readings.pairs, problem.free)
        self.predicted, self.gradients = self.readings.linearize(positions)
        _, self.slopes, weights = loss(self.predicted)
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
            self.factor = Separate(
                np.linalg.inv(normal.node_blocks(self.gradients, self.weights, self.diagonal))
            )
        elif (exact or normal.count <= DIRECT) and not too_late(normal.count) and normal.affordable:
            self.factor = normal.factor(self.gradients, self.weights, self.diagonal)
        if self.factor:
            self.blocks = self.factor.inverse_blocks()
        else:
            self.blocks = np.linalg.inv(normal.node_blocks(self.gradients, self.weights, self.diagonal))
        # The positions need not be at the optimum yet.
        self._gradient = normal.forces(self.gradients, self.slopes)
        self._gradient += priors.stiffness[:, None] * (normal.points - priors.homes) if priors else 0

    @cached_property
    def jacobian(self) -> sparse.csr_array:
        return self.normal.jacobian(self.gradients)

    @cached_property
    def common(self) -> Effects | None:
        """The effect of one offset for all ranges, unless moving the nodes would mimic it."""
        effects = self.effects(Biases.common(self.readings, 0).columns)
        return effects if effects.stiffness[0, 0] >= 1e-6 * self.weights.sum() else None

    def solve(self, right: Floats) -> Floats:
        if self.factor or too_late(self.normal.count):
            return (self.factor or Separate(self.blocks)).solve(right)
        return self.normal.solve(self.gradients, self.weights, self.diagonal, right, 1e-4)

    def with_biases(self, biases: Biases | None) -> "Posterior":
        """The same with these unknowns too, whose present values the loss allows for."""
        if biases is None:
            return self
        joint, effects = copy(self), self.effects(biases.columns)
        # In the coordinates of `_root` the biases are independent, with unit variance.
        values, vectors = np.linalg.eigh(np.nan_to_num(effects.stiffness) + np.diag(biases.precisions))
        seen = values > 1e-12 * max(values[-1], self.weights.sum())
        joint.biases, joint._root = biases, vectors[:, seen] / np.sqrt(values[seen])
        joint._moves = effects.moves @ joint._root
        joint._step = (effects.pulls - biases.precisions * biases.values) @ joint._root
        return joint

    def effects(self, columns: Columns) -> Effects:
        """Of errors in the pattern of each column, with the positions and the biases free to follow."""
        columns = compact(columns)
        weighted = columns * self.weights[:, None]
        forces = self.jacobian.T @ weighted
        moves = self.solve(dense(forces).reshape(*self._gradient.shape, -1))
        flat = moves.reshape(forces.shape)
        stiffness = dense(columns.T @ weighted) - forces.T @ flat
        pulls, scatter = (
            self._gradient.ravel() @ flat - self.slopes @ columns,
            self.slopes**2 @ (1 / self.weights),
        )
        if self.biases:
            levers = dense(weighted.T @ self.biases.columns) @ self._root
            levers -= forces.T @ self._moves.reshape(len(flat), -1)
            moves, stiffness = moves - self._moves @ levers.T, stiffness - levers @ levers.T
            pulls, scatter = pulls - levers @ self._step, scatter - self._step @ self._step
        return Effects(moves, pulls, stiffness, float(scatter))

    def predictions(self, targets: Floats) -> Predictions:
        """Leave-one-out predictions, after Newton's step for the biases."""
        normal, weights = self.normal, self.weights
        own = np.concatenate([self.blocks[: normal.count], np.zeros_like(self.blocks[:1])])
        ends = [along(self.gradients, own[end]) for end in (normal.first, normal.second)]
        if self.factor:
            fitted = ends[0] + ends[1]
            fitted[normal.inner] -= 2 * along(self.gradients[normal.inner], self.blocks[normal.count :])
        else:
            unseen = sum(end / np.maximum(1 - weights * end, 1e-9) for end in ends)
            fitted = unseen / (1 + weights * unseen)
        change = np.zeros(len(weights))
        for some in (
            np.array_split(np.arange(len(self._step)), 1 + len(self._step) // 64) if self.biases else ()
        ):
            assert self.biases
            moves = self._moves[:, :, some].reshape(self._gradient.size, len(some))
            left = self.biases.columns @ self._root[:, some] - self.jacobian @ moves
            fitted, change = fitted + norms(left) ** 2, change + left @ self._step[some]
        freedom = np.clip(1 - weights * fitted, 1e-9, 1)
        variances = np.maximum(fitted, 0) / freedom
        misses = targets - self.predicted - change - variances * (self.slopes + weights * change)
        return Predictions(misses, variances, freedom)

    def covariances(self) -> Floats:
        """The free nodes' covariances; NaN for those that can move without changing any reading."""
        blocks = self.blocks[: self.normal.count].copy()
        if not self.factor:
            blocks += self._swaying()
        if self.biases:
            blocks += self._moves @ self._moves.swapaxes(1, 2)
        blocks *= ~self.held[:, :, None] & ~self.held[:, None]
        blocks[flexible(self.factor or Separate(self.blocks), self.ridge)] = np.nan
        return (blocks + blocks.transpose(0, 2, 1)) / 2

    def _swaying(self) -> Floats:
        """Without a factor, the variance that a node owes to its neighbours: its mean in simulated fits."""
        noise = np.random.default_rng(0).normal(size=len(self.weights)) * np.sqrt(self.weights)
        forces = self.normal.forces(self.gradients, noise)
        excess = norms(self.solve(forces) - Separate(self.blocks).solve(forces))
        # The median length of a Gaussian error is at least 1.17 times that of one coordinate.
        return 2 * (np.median(excess) / 1.17) ** 2 * np.eye(forces.shape[1])


def flexible(factor: Cholesky | Separate, ridge: Floats) -> Bools:
    """The nodes of motions that nothing but the ridge resists: only those survive inverse iteration."""
    probes: Floats = np.random.default_rng(0).normal(size=(*ridge.shape, 3))
    for _ in range(3):
        probes = factor.solve(ridge[:, :, None] * probes)
    return norms(probes.reshape(len(ridge), -1)) > 1e-4


def along(gradients: Floats, blocks: Floats) -> Floats:
    return np.einsum("ij,ij->i", np.einsum("ijk,ik->ij", blocks, gradients), gradients)
