"""What errors that a node's ranges share add to each covariance.

One wall delays all of a node's ranges to one side, which looks much like a shift of the node, and a device's
delay lengthens them all. The fit follows both, so its residuals show little of either.
"""

import numpy as np
from scipy import sparse

from snl.estimate.biases import offset_columns
from snl.estimate.effects import (
    SIZES,
    affordable,
    evidence,
    sample,
    shift_columns,
    spread,
)
from snl.estimate.optimum import Optimum
from snl.estimate.posterior import Posterior
from snl.numerics.arrays import Floats, Ints

# The chance beforehand that ranges share errors: where the noise is plain, and where it shows walls or delay.
PLAIN_SITE, ROUGH_SITE = 0.2, 0.9
# The usual size of a shift and of an offset where they do, in σ.
USUAL_SHIFT, USUAL_OFFSET = 0.6, 0.4
# A size is seldom known well, so this quantile of it is used.
CAUTION = 0.7


def shared_covariances(optimum: Optimum, posterior: Posterior, least_shift: float) -> tuple[Floats, float]:
    """The addition for each free node, and the standard deviation of a node's shift along one axis."""
    instance, noise = optimum.problem.instance, optimum.noise
    everyone, most = np.arange(instance.nodes), affordable(posterior)
    anchors = everyone[instance.sensors :]

    def offsets(nodes: Ints) -> sparse.csr_array:
        return offset_columns(instance.readings, instance.nodes, nodes)

    def shifts(nodes: Ints) -> sparse.csr_array:
        return shift_columns(posterior, optimum.positions, nodes)

    shift, offset = max(noise.hidden * optimum.typical, least_shift), 0.0
    if posterior.factor:
        # Only anchors show their shifts. Sensors are taken to be like them.
        asked = shifts(sample(anchors, most // instance.dimension))
        shift = max(least_shift, _size(optimum, asked, max(USUAL_SHIFT, noise.hidden)))
        offset = _size(optimum, offsets(sample(everyone, most)), USUAL_OFFSET)
    own = np.hypot(shift * optimum.problem.sensors, hidden_shifts(optimum))[optimum.problem.free]
    added = own[:, None, None] ** 2 * np.eye(instance.dimension)
    if shift and posterior.factor:
        added += shift**2 * spread(posterior, shifts(anchors))
    if offset:
        added += offset**2 * spread(posterior, offsets(everyone))
    return added, shift


def hidden_shifts(optimum: Optimum) -> Floats:
    """The shift along one axis that blocked paths may give each sensor. Clear ranges leave less room for it.

    With two clear ranges for each unknown coordinate it is the noise's `hidden`. The power is empirical.
    """
    problem, posterior = optimum.problem, optimum.posterior
    clear = posterior.normal.totals(posterior.weights * optimum.loss.deviations**2)
    unknowns, shifts = (~posterior.held).sum(axis=1), np.zeros(problem.instance.nodes)
    shifts[problem.free] = (2 * unknowns / np.maximum(clear, np.maximum(unknowns, 1))) ** 1.5
    return optimum.noise.hidden * optimum.typical * shifts * problem.sensors


def _size(optimum: Optimum, columns: sparse.csr_array, usual: float) -> float:
    """A cautious standard deviation of these effects; 0 unless the site or the residuals suggest any."""
    noise, sizes = optimum.noise, SIZES * optimum.typical
    gains = np.append(0, evidence(optimum.posterior.effects(columns), sizes, optimum.spare))
    chance = ROUGH_SITE if noise.heavy_tailed or noise.bias else PLAIN_SITE
    # Student's law for the logarithm: about a factor of two either way, but open to far more.
    prior = (1 + np.log(SIZES / usual) ** 2 / 2) ** -2.5
    odds = np.append(1 - chance, chance * prior / prior.sum()) * np.exp(gains - gains.max())
    return float(np.append(0, sizes)[np.searchsorted(np.cumsum(odds), CAUTION * odds.sum())])
