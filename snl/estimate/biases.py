"""Unknowns besides positions, which add to readings: an offset that all ranges share, or a device's own."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import sparse

from snl.numerics.arrays import Floats, Ints
from snl.readings import Readings

Columns: TypeAlias = Floats | sparse.csr_array
# A sparse matrix with fewer cells costs more to set up than to multiply.
DENSE = 50_000


@dataclass(frozen=True)
class Biases:
    """The readings gain `columns` @ `values`. `precisions` are of Gaussian priors about 0, and may be 0."""

    columns: Columns
    values: Floats
    precisions: Floats

    @staticmethod
    def common(readings: Readings, value: float) -> "Biases":
        """One offset for all ranges."""
        return Biases(1.0 * readings.ranged[:, None], np.array([value]), np.zeros(1))

    def joined(self, other: "Biases | None") -> "Biases":
        if other is None:
            return self
        columns = sparse.hstack([sparse.csr_array(each.columns) for each in (self, other)], format="csr")
        precisions = np.append(self.precisions, other.precisions)
        return Biases(compact(columns), np.append(self.values, other.values), precisions)

    @property
    def totals(self) -> Floats:
        return self.columns @ self.values


def offset_columns(readings: Readings, count: int, nodes: Ints) -> sparse.csr_array:
    """What each reading gains when one of these nodes, of `count` in all, adds a unit to all its ranges."""
    places = np.full(count, -1)
    places[nodes] = np.arange(len(nodes))
    ends = places[readings.pairs]
    used = (ends >= 0) & readings.ranged[:, None]
    starts = np.append(0, np.cumsum(used.sum(axis=1)))
    return sparse.csr_array((np.ones(starts[-1]), ends[used], starts), (len(ends), len(nodes)))


def compact(columns: Columns) -> Columns:
    return dense(columns) if columns.shape[0] * columns.shape[1] < DENSE else columns


def dense(matrix: Columns) -> Floats:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
