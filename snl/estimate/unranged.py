"""What the absence of a range says: in a radio network, nodes that were not ranged are seldom close.

It only chooses between layouts that fit about equally well, such as a sensor's two mirror images.
"""

import numpy as np

from snl.model.instance import Instance
from snl.numerics.arrays import Bools, Floats, Ints

# The share of a node's neighbours that are neighbours of each other, if all pairs within a radius are ranged.
CLUSTERING = {2: 0.59, 3: 0.47}
NEAREST = 10


class UnrangedPrior:
    """Learns from the graph's triangles how likely two close nodes are to be ranged."""

    def __init__(self, instance: Instance) -> None:
        self.count, self.sensors = instance.nodes, instance.sensors
        self.keys = np.append(np.unique(instance.pairs @ [self.count, 1]), self.count**2)
        self.reach = np.zeros(self.count)
        np.maximum.at(self.reach, instance.pairs.ravel(), instance.measured.repeat(2))
        self.reach = np.clip(self.reach, 1e-100, float(np.quantile(instance.measured, 0.9)) + 1e-100)
        starts, neighbours, _ = instance.incidence
        middle = np.repeat(np.arange(self.count), np.diff(starts))
        first = np.arange(0, len(neighbours), 1 + len(neighbours) // 20_000)
        turn = (first - starts[middle[first]] + 1) % np.diff(starts)[middle[first]]
        ends = neighbours[first], neighbours[starts[middle[first]] + turn]
        askable = (ends[0] != ends[1]) & (np.minimum(*ends) < self.sensors)
        closed = (self._ranged(*ends) & askable).sum() / (askable.sum() + 5)
        # Halved, since one wall or one weak radio silences several ranges at once.
        self.price = -np.log(1 - min(closed / CLUSTERING[instance.dimension], 0.97)) / 2

    def _ranged(self, first: Ints, second: Ints) -> Bools:
        keys = np.minimum(first, second) * self.count + np.maximum(first, second)
        return self.keys[np.searchsorted(self.keys, keys)] == keys

    def costs(self, nodes: Ints, places: Floats, others: Ints, positions: Floats) -> Floats:
        """Minus the log-likelihood that each node, at its place, has no range to the `others` nearby."""
        if not len(others) or not len(nodes) or self.price < 0.05:
            return np.zeros(len(nodes))
        from scipy.spatial import KDTree  # Slow to import.

        tree = KDTree(positions[others], balanced_tree=False)
        distances, found = tree.query(places, np.arange(min(NEAREST, len(others))) + 1)
        near, nodes = others[found], nodes[:, None]
        depth = np.clip(3 * (1 - distances / np.maximum(self.reach[near], self.reach[nodes])), 0, 1)
        silent = (near != nodes) & (np.minimum(near, nodes) < self.sensors) & ~self._ranged(near, nodes)
        return self.price * (depth * silent).sum(axis=1)
