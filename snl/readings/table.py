"""Readings of any kinds, one to a row."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from snl.numerics.arrays import BLOCK, Bools, Floats, Ints
from snl.readings.kind import Kind
from snl.readings.ranges import RANGE


@dataclass(frozen=True)
class Readings:
    """Row i was measured between the nodes `pairs[i]` as `values[i]`, and holds from `lower` to `upper`.

    It is a range, unless `kinds[i]` names another `Kind`.
    """

    pairs: Ints
    values: Floats
    lower: Floats
    upper: Floats
    kinds: np.ndarray | None = None

    @staticmethod
    def of_ranges(pairs: Ints, distances: Floats) -> "Readings":
        """Exact ranges, for a fit that needs no limits."""
        return Readings(pairs, distances, distances, distances)

    @cached_property
    def ranged(self) -> Bools:
        """The rows that are ranges."""
        return np.ones(len(self.pairs), dtype=bool) if self.kinds is None else np.asarray(self.kinds == RANGE)

    @cached_property
    def others(self) -> list[tuple[Kind, Ints]]:
        """Each kind other than ranges, with its rows."""
        kinds = () if self.kinds is None else dict.fromkeys(self.kinds[~self.ranged])
        return [(kind, np.flatnonzero(self.kinds == kind)) for kind in kinds]

    def take(self, rows: Ints | slice, pairs: Ints | None = None) -> "Readings":
        """These rows, with new numbers for their nodes if `pairs` gives any."""
        pairs, kinds = self.pairs[rows] if pairs is None else pairs, self.kinds
        return Readings(
            pairs,
            self.values[rows],
            self.lower[rows],
            self.upper[rows],
            kinds if kinds is None else kinds[rows],
        )

    def renumbered(self, number: Ints) -> "Readings":
        return replace(self, pairs=number[self.pairs])

    def vectors(self, layout: Floats) -> Floats:
        return layout.take(self.pairs[:, 0], axis=0) - layout.take(self.pairs[:, 1], axis=0)

    def predict(self, layout: Floats) -> Floats:
        """What each reading would be in this layout, with no error."""
        if len(self.pairs) > BLOCK:
            blocks = (self.take(slice(start, start + BLOCK)) for start in range(0, len(self.pairs), BLOCK))
            return np.concatenate([block.predict(layout) for block in blocks])
        return self.predict_vectors(self.vectors(layout))

    def predict_vectors(self, vectors: Floats) -> Floats:
        """The same for vectors of the shape (…, row, axis)."""
        predicted = RANGE.predict(vectors)
        for kind, rows in self.others:
            predicted[..., rows] = kind.predict(vectors[..., rows, :], self.values[rows])
        return predicted

    def residuals(self, layout: Floats) -> Floats:
        return self.values - self.predict(layout)

    def excess(self, layout: Floats) -> Floats:
        """How far each reading lies outside its limits; 0 where it holds, or its ends have no place."""
        predicted = self.predict(layout)
        return np.fmax(np.fmax(self.lower - predicted, predicted - self.upper), 0)

    def linearize(self, layout: Floats) -> tuple[Floats, Floats]:
        """Predictions, and gradients g: a row of the Jacobian is g at its first node and −g at its second."""
        return self.linearize_vectors(self.vectors(layout))

    def linearize_vectors(self, vectors: Floats) -> tuple[Floats, Floats]:
        """The same for vectors of the shape (…, row, axis). Rows after the last reading count as ranges."""
        predicted, gradients = RANGE.linearize(vectors)
        for kind, rows in self.others:
            found = kind.linearize(vectors[..., rows, :], self.values[rows])
            predicted[..., rows], gradients[..., rows, :] = found
        return predicted, gradients

    def curvature_radii(self, predicted: Floats) -> Floats:
        """A step h to the side lengthens a range d by h²/2d. Other kinds are taken to be straight."""
        return predicted if self.kinds is None else np.where(self.ranged, predicted, np.inf)
