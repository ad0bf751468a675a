"""Errors that all ranges of a node share, as random effects about a fit (Henderson's mixed model)."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from snl.estimate.posterior import Posterior
from snl.numerics.arrays import Floats, Ints
from snl.numerics.normal import Normal

# The sizes that are tried for an effect, in σ of a typical range.
SIZES = np.geomspace(0.05, 500, 61)
# So many random effects stand in for those of more nodes.
PROBES = 32
DENSE = 50_000


def offset_columns(pairs: Ints, count: int, nodes: Ints) -> sparse.csr_array:
    """What each range gains when one of these nodes adds a unit to all its ranges."""
    places = np.full(count, -1)
    places[nodes] = np.arange(len(nodes))
    used = places[pairs] >= 0
    starts = np.append(0, np.cumsum(used.sum(axis=1)))
    return sparse.csr_array((np.ones(starts[-1]), places[pairs][used], starts), (len(pairs), len(nodes)))


def shift_columns(positions: Floats, pairs: Ints, units: Floats, nodes: Ints) -> sparse.csr_array:
    """What each range gains when one of these nodes seems moved by a unit along one axis."""
    return Normal(positions, pairs, np.isin(np.arange(len(positions)), nodes)).jacobian(units)


def affordable(posterior: Posterior) -> int:
    """How many effects can be solved for in a small part of the time that the fit took."""
    return int(np.clip(4e4 / posterior.normal.count, 16, 100))


def spread(posterior: Posterior, columns: sparse.csr_array, biased: bool) -> Floats:
    """Each free node's covariance from independent effects of unit size; of many, by Hutchinson's probes."""
    count, weighted = columns.shape[1], sparse.diags_array(posterior.weights) @ columns
    mix = np.eye(count) if count <= max(affordable(posterior), PROBES) else _probes(count)
    moves = posterior.solve(((posterior.jacobian.T @ weighted) @ mix).reshape(*posterior.drift.shape, -1))
    if biased:
        moves -= posterior.drift[:, :, None] * (
            posterior.leftover @ weighted @ mix / posterior.bias_precision
        )
    return moves @ moves.swapaxes(1, 2)


def _dense(matrix: Floats | sparse.csr_array) -> Floats:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def _probes(count: int) -> Floats:
    return np.random.default_rng(0).choice([-1.0, 1.0], (count, PROBES)) / np.sqrt(PROBES)


def sample(nodes: Ints, most: int) -> Ints:
    return nodes[:: 1 + (len(nodes) - 1) // most] if len(nodes) else nodes


@dataclass(frozen=True)
class RandomEffects:
    """One unit of effect k `moves` the free nodes by `moves[:, :, k]`, and the bias by `biases[k]`.

    What the fit cannot take up in that way stays in the residuals: about zero effects, the log-likelihood
    has the slope `pulls` and the curvature −`stiffness`. `scatter` is the residuals' weighted sum of squares.
    """

    moves: Floats
    biases: Floats
    pulls: Floats
    stiffness: Floats
    scatter: float

    @staticmethod
    def of(posterior: Posterior, columns: sparse.csr_array, biased: bool) -> "RandomEffects":
        weights, slopes = posterior.weights, posterior.slopes
        # Small sparse matrices cost more to set up than to multiply.
        matrix = columns.toarray() if columns.shape[0] * columns.shape[1] < DENSE else columns
        weighted = matrix * weights[:, None]
        forces = posterior.jacobian.T @ weighted
        moves = posterior.solve(_dense(forces).reshape(*posterior.drift.shape, -1))
        stiffness = _dense(matrix.T @ weighted) - forces.T @ moves.reshape(forces.shape)
        pulls, scatter, biases = -(slopes @ matrix), slopes**2 @ (1 / weights), np.zeros(columns.shape[1])
        if biased:
            levers, step = weighted.T @ posterior.leftover, posterior.bias_step()
            biases = levers / posterior.bias_precision
            moves -= posterior.drift[:, :, None] * biases
            stiffness -= np.outer(levers, biases)
            pulls, scatter = pulls - step * levers, scatter - step**2 * posterior.bias_precision
        return RandomEffects(moves, biases, pulls, stiffness, float(scatter))

    def before(self, values: Floats) -> "RandomEffects":
        """The same about zero effects, if these were taken off the readings before the fit."""
        pulls = self.pulls + self.stiffness @ values
        return replace(self, pulls=pulls, scatter=self.scatter + float((self.pulls + pulls) @ values))

    def only(self, kept: Ints) -> "RandomEffects":
        stiffness = self.stiffness[np.ix_(kept, kept)]
        return RandomEffects(
            self.moves[:, :, kept], self.biases[kept], self.pulls[kept], stiffness, self.scatter
        )

    def evidence(self, sizes: Floats, spare: float) -> Floats:
        """The restricted log-likelihood that independent effects of each standard deviation gain over none.

        σ is fitted anew to what they leave of `spare` degrees of freedom, unless that is infinite.
        """
        values, vectors = np.linalg.eigh(self.stiffness)
        seen = values > 1e-9 * np.abs(values).max(initial=0) + 1e-9 / sizes[0] ** 2
        growths = 1 + sizes[:, None] ** 2 * values[seen]
        explained = sizes**2 * ((self.pulls @ vectors[:, seen]) ** 2 / growths).sum(axis=1)
        if np.isfinite(spare):
            explained = -spare * np.log1p(-np.minimum(explained / (self.scatter + 1e-9), 1 - 1e-6))
        return (explained - np.log(growths).sum(axis=1)) / 2
