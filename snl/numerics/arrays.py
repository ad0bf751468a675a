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


def rows_in(members: Ints, wanted: Ints | int) -> Ints:
    """The places of the wanted values among the sorted members, which must hold them."""
    rows = np.asarray(np.searchsorted(members, wanted))
    if (members.take(rows, mode="clip") != wanted).any():
        raise ValueError("a wanted value is no member")
    return rows


def pair_keys(pairs: Ints, count: int) -> Ints:
    """One number for each pair of `count` things, whichever comes first."""
    return pairs.min(axis=-1).astype(np.int64) * count + pairs.max(axis=-1)
