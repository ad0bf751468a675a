"""A range: the distance between two nodes."""

import numpy as np

from snl.numerics.arrays import Floats, norms


class Range:
    def predict(self, vectors: Floats, values: Floats | None = None) -> Floats:
        return norms(vectors)

    def linearize(self, vectors: Floats, values: Floats | None = None) -> tuple[Floats, Floats]:
        distances = norms(vectors)
        if distances.all():
            return distances, vectors / distances[..., None]
        # Any direction parts two nodes that coincide.
        vectors = np.where(distances[..., None] == 0, np.eye(vectors.shape[-1])[0], vectors)
        return distances, vectors / norms(vectors)[..., None]

    def implied_ranges(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        return lower, upper


RANGE = Range()
