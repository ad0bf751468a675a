"""Array types and small helpers that every layer shares."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

EPS = 2.0**-52
# Temporary arrays of this many rows stay in the processor's cache.
BLOCK = 2**15


def read_only(value: Any) -> Any:
    """A view of an array through which nothing can be written; any other value as it is."""
    if type(value) is np.ndarray and value.flags.writeable:
        value = value.view()
        value.flags.writeable = False
    return value


def norms(vectors: Floats) -> Floats:
    """Euclidean lengths along the last axis."""
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def lengths(positions: Floats, pairs: Ints) -> Floats:
    """The distance between the two ends of each pair."""
    if len(pairs) > BLOCK:
        return np.concatenate([lengths(positions, some) for some in blocks(pairs, BLOCK)])
    return norms(positions.take(pairs[:, 0], axis=0) - positions.take(pairs[:, 1], axis=0))


def blocks(rows: Ints, size: int) -> list[Ints]:
    """The rows, so many at a time."""
    return [rows[start : start + size] for start in range(0, len(rows), size)]


def distinct(values: Ints, count: int) -> Ints:
    """The different ones among values below `count`, sorted. `np.unique` hashes them, which is far slower."""
    if 200 * len(values) < count:
        values = np.sort(values, axis=None)
        return values[np.diff(values, prepend=-1) > 0]
    marks = np.zeros(count, dtype=bool)
    marks[values] = True
    return np.flatnonzero(marks)


def rows_in(members: Ints, wanted: Ints | int) -> Ints:
    """The places of the wanted values among the sorted members, which must hold them."""
    rows = np.asarray(np.searchsorted(members, wanted))
    if (members.take(rows, mode="clip") != wanted).any():
        raise ValueError("a wanted value is no member")
    return rows


def pair_keys(pairs: Ints, count: int) -> Ints:
    """One number for each pair of `count` things, whichever comes first."""
    first, second = pairs[..., 0], pairs[..., 1]
    return np.minimum(first, second).astype(np.int64) * count + np.maximum(first, second)


def group_statistics(values: Floats, groups: Ints) -> tuple[Floats, Floats, Floats]:
    """The least, the median and the greatest of each group's numbers; NaN for a group that has none."""
    sizes = np.bincount(groups)
    if np.isnan(values).all():
        return (nothing := np.full(len(sizes), np.nan)), nothing, nothing
    ordered, starts = values[np.lexsort((values, groups))], np.cumsum(sizes) - sizes
    last = np.maximum(np.bincount(groups, ~np.isnan(values)).astype(int) - 1, 0)
    middle = (ordered[starts + last // 2] + ordered[starts + (last + 1) // 2]) / 2
    return ordered[starts], middle, ordered[starts + last]
