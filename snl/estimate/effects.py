"""Errors that all ranges of a node share, as random effects about a fit (Henderson's mixed model)."""

import numpy as np
from scipy import sparse

from snl.estimate.posterior import Effects, Posterior
from snl.numerics.arrays import Floats, Ints
from snl.numerics.normal import Normal

# The sizes that are tried for an effect, in σ of a typical range.
SIZES = np.geomspace(0.05, 500, 61)
# So many random effects stand in for those of more nodes.
PROBES = 32


def shift_columns(posterior: Posterior, positions: Floats, nodes: Ints) -> sparse.csr_array:
    """What each reading gains when one of these nodes seems moved by a unit along one axis."""
    chosen = np.isin(np.arange(len(positions)), nodes)
    return Normal(positions, posterior.readings.pairs, chosen).jacobian(posterior.gradients)


def affordable(posterior: Posterior) -> int:
    """How many effects can be solved for in a small part of the time that the fit took."""
    return int(np.clip(4e4 / posterior.normal.count, 16, 100))


def spread(posterior: Posterior, columns: sparse.csr_array) -> Floats:
    """Each free node's covariance from independent effects of unit size; of many, by Hutchinson's probes."""
    if (count := columns.shape[1]) > max(affordable(posterior), PROBES):
        columns = columns @ (np.random.default_rng(0).choice([-1.0, 1.0], (count, PROBES)) / np.sqrt(PROBES))
    moves = posterior.effects(columns).moves
    return moves @ moves.swapaxes(1, 2)


def sample(nodes: Ints, most: int) -> Ints:
    return nodes[:: 1 + (len(nodes) - 1) // most] if len(nodes) else nodes


def evidence(effects: Effects, sizes: Floats, spare: float, kept: Ints | slice = slice(None)) -> Floats:
    """The restricted log-likelihood that the `kept` effects gain over none, for each standard deviation.

    σ is fitted anew to what they leave of `spare` degrees of freedom, unless that is infinite.
    """
    values, vectors = np.linalg.eigh(effects.stiffness[kept][:, kept])
    seen = values > 1e-9 * np.abs(values).max(initial=0) + 1e-9 / sizes[0] ** 2
    growths = 1 + sizes[:, None] ** 2 * values[seen]
    explained = sizes**2 * ((effects.pulls[kept] @ vectors[:, seen]) ** 2 / growths).sum(axis=1)
    if np.isfinite(spare):
        explained = -spare * np.log1p(-np.minimum(explained / (effects.scatter + 1e-9), 1 - 1e-6))
    return (explained - np.log(growths).sum(axis=1)) / 2
