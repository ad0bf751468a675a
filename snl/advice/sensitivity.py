"""The network to first order: how errors in the ranges move the sensors, and what one more would change."""

import numpy as np

from snl.model.instance import Instance
from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.numerics.normal import Normal
from snl.readings import RANGE
from snl.witness.check import has_place

# A weak prior holds every sensor, so that a part that can move freely amplifies errors only this much.
MOST_DILUTION = 1e6
# Up to this many ranges and coordinates the covariance is exact; beyond, it is sampled this often.
EXACT = 600
SAMPLES = 48


class Sensitivity:
    """If the ranges are off by `errors`, the nodes' covariance is `unit`² R Rᵀ, where R is `cov_root`."""

    def __init__(self, instance: Instance, layout: Floats, errors: Floats) -> None:
        self.layout = layout
        self.free: Bools = has_place(layout) & (np.arange(instance.nodes) < instance.sensors)
        used = self.free[instance.pairs].any(axis=1)
        readings = instance.readings.take(np.flatnonzero(used))
        pairs = readings.pairs
        self.unit = float(np.median(errors[used])) if used.any() else 1.0
        self.cov_root: Floats = np.zeros((*layout.shape, 1))
        if not used.any():
            return
        weights = np.clip(self.unit / errors[used], 1e-2, 1e1) ** 2
        normal, units = Normal(layout, pairs, self.free), readings.linearize(layout)[1]
        fixed = (instance.box_upper - instance.box_lower)[self.free] < 1e-12
        springs = np.where(fixed, MOST_DILUTION, MOST_DILUTION**-2)
        self.factor = normal.factor(units, weights, springs)
        count = len(pairs) + springs.size
        if count <= EXACT:
            draws = np.eye(count)
        else:
            draws = (
                np.random.default_rng(0).choice(np.array([-1, 1], np.int8), (count, SAMPLES)) / SAMPLES**0.5
            )
        forces = normal.jacobian(units * np.sqrt(weights)[:, None]).T @ draws[: len(pairs)]
        forces += np.sqrt(springs).reshape(-1, 1) * draws[len(pairs) :]
        self.cov_root = self._moves(forces.reshape(*springs.shape, -1))

    def _moves(self, forces: Floats) -> Floats:
        moves = np.zeros((len(self.free), *forces.shape[1:]))
        moves[self.free] = self.factor.solve(forces)
        return moves

    @property
    def dilutions(self) -> Floats:
        """Each node's dilution of precision: its rms move for each unit of error in the ranges."""
        return np.sqrt(np.einsum("nks,nks->n", self.cov_root, self.cov_root))

    def own_shares(self, sensor: int, partners: Ints, doubts: Floats) -> Floats:
        """The share of a sensor's spread that a range to each partner would remove (Sherman-Morrison).

        `doubts` is how far each partner may be off for reasons that are not of first order.
        """
        units = RANGE.linearize(self.layout[sensor] - self.layout[partners])[1]
        own = self.cov_root[sensor]
        stretches = units @ own - np.einsum("qk,qks->qs", units, self.cov_root[partners])
        removed = norms(stretches @ own.T) ** 2 / (1 + (doubts / self.unit) ** 2 + norms(stretches) ** 2)
        return _shares(removed, np.sum(own**2))

    def shares(self, ends: Ints) -> Floats:
        """The share of each node's spread removed by each new range; an end of −1 stands for a survey."""
        (count, dimension), columns = self.layout.shape, np.arange(len(ends))
        loads = np.zeros((count, dimension, len(ends), dimension))
        ranges = ends[:, 1] >= 0
        units = RANGE.linearize(np.subtract(*self.layout[ends[ranges].T]))[1]
        loads[ends[ranges, 0], :, columns[ranges], 0] = units
        loads[ends[ranges, 1], :, columns[ranges], 0] = -units
        loads[ends[~ranges, 0], :, columns[~ranges]] = np.eye(dimension)
        moves = self._moves(loads[self.free].reshape(-1, dimension, len(ends) * dimension)).reshape(
            loads.shape
        )
        variances, shares = self.dilutions**2, np.empty((len(ends), count))
        for column in columns:
            load, move = (array[:, :, column].reshape(-1, dimension) for array in (loads, moves))
            noise = np.eye(dimension) * (1 if ranges[column] else 1e-6)
            removed = (move @ np.linalg.inv(noise + load.T @ move) * move).reshape(count, -1).sum(axis=1)
            shares[column] = _shares(removed, variances)
        return shares


def _shares(removed: Floats, variances: Floats) -> Floats:
    return 1 - np.sqrt(1 - np.clip(removed / np.maximum(variances, 1e-300), 0, 1))
