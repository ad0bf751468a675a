"""How small a circle must be to count as one position."""

import numpy as np

from snl.model.instance import Instance, Subset
from snl.numerics.arrays import EPS, Floats, norms
from snl.proof.preparation import Scaling

PINNED = 1e-6
# A network seldom spans more than this many ranges for each sensor along its side.
SPAN = 10
# On exact ranges, a second place counts as clearly different at this many times the tolerance.
CLEARLY = 100


def tolerances(instance: Instance, scaling: Scaling) -> Floats:
    """For each sensor, a millionth of the size of the network around it, plus the rounding of coordinates.

    The size is that of the anchors, but no more than the sensor's own ranges suggest. Their harmonic mean is
    ruled by the short ones, so a distant anchor cannot inflate it.
    """
    count, sums, joined = (
        instance.sensors,
        np.zeros((2, instance.nodes)),
        np.zeros(instance.nodes, dtype=bool),
    )
    positive = instance.measured > 0
    inverses = positive / np.maximum(instance.measured, 1e-100)
    for near, far in (instance.pairs.T, instance.pairs.T[::-1]):
        sums += [np.bincount(near, weights, instance.nodes) for weights in (positive, inverses)]
        joined[near[far < count]] = True
    lengths = np.divide(sums[0], sums[1], out=np.ones(instance.nodes), where=sums[1] > 0)
    sizes = SPAN * lengths * np.where(joined, count ** (1 / instance.dimension), 1)
    heard = norms(scaling.points(instance.anchors[joined[count:]]))
    rounding = 4e3 * EPS * (1 + (heard.min() if len(heard) else 0) / scaling.scale)
    return PINNED * np.minimum(sizes[:count], 1) + rounding


def clear_distances(tolerances: Floats, subset: Subset) -> Floats:
    """How far each sensor must move to be elsewhere. Rounding lets a long range sag more than a short one."""
    own = tolerances[subset.nodes[: subset.instance.sensors]]
    return CLEARLY * np.maximum(own, np.median(tolerances) if len(own) else 0)
