"""Array types and small helpers that every layer shares."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

EPS = 2.0**-52


def norms(vectors: Floats) -> Floats:
    """Euclidean lengths along the last axis."""
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def lengths(positions: Floats, pairs: Ints) -> Floats:
    """The distance between the two ends of each pair."""
    return norms(positions[pairs[:, 0]] - positions[pairs[:, 1]])
