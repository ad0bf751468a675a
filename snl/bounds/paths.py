"""The circle of last resort: a sensor is within its shortest path of upper ranges from a known circle."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from snl.arrays import EPS, norms
from snl.instance import Circles, Instance


def path_circles(instance: Instance, known: Circles) -> Circles:
    """The known circles, improved by the boxes and, where no range may fail, by the triangle inequality."""
    known = known.best(_box_circles(instance))
    if instance.outliers:
        return known
    count = instance.nodes
    sources = np.flatnonzero(np.isfinite(known.radii))
    starts, neighbours, ranges = instance.incidence
    # One more node leads to each known circle, at the cost of its radius.
    graph = sparse.csr_array(
        (
            np.concatenate([instance.upper[ranges], np.maximum(known.radii[sources], 1e-300)]),
            np.concatenate([neighbours, sources]),
            np.append(starts, len(neighbours) + len(sources)),
        ),
        shape=(count + 1, count + 1),
    )
    distances, before = csgraph.dijkstra(graph, indices=count, return_predecessors=True)
    root = np.where((before[:count] < 0) | (before[:count] == count), np.arange(count), before[:count])
    while not np.array_equal(root, root[root]):
        root = root[root]
    return known.best(Circles(known.centers[root], distances[:count] * (1 + (count + 4) * EPS)))


def _box_circles(instance: Instance) -> Circles:
    finite = np.isfinite((instance.box_upper - instance.box_lower).sum(axis=1))
    low, high = (np.where(finite[:, None], side, 0) for side in (instance.box_lower, instance.box_upper))
    centers = (low + high) / 2
    radii = norms(high - low) / 2 * (1 + 8 * EPS) + 2 * EPS * norms(centers)
    return Circles(centers, np.where(finite, radii, np.inf))
