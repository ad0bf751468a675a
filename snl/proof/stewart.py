"""Limits on the distances to an anchor that are straighter than any path of ranges, by Stewart's theorem."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from snl.model.instance import Instance
from snl.numerics.arrays import Floats, Ints
from snl.proof.circles import path_lengths
from snl.proof.derived import with_ranges
from snl.proof.rounding import EPS


@dataclass(frozen=True)
class Reaches:
    """In every layout, node i is at most `upper[i]` from the node `source`."""

    source: int
    upper: Floats


@dataclass(frozen=True)
class Triangles:
    """In every layout, |p − q|² ≤ `pq`, |p − r|² ≤ `pr` and |q − r|² ≥ `qr`, but for one rounding each."""

    p: Ints
    q: Ints
    r: Ints
    pq: Floats
    pr: Floats
    qr: Floats

    @staticmethod
    def join(parts: Sequence["Triangles"]) -> "Triangles":
        return Triangles(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def take(self, rows: Ints) -> "Triangles":
        return Triangles(*(column[rows] for column in vars(self).values()))


def reaches_of(instance: Instance, source: int) -> Reaches:
    return Reaches(source, path_lengths(instance, np.array([source]))[0])


def triangles_of(instance: Instance, nodes: Ints) -> Triangles:
    """All mutually ranged nodes p, which is one of these, and q < r."""
    (slot, q, pq), count = instance.around(nodes), instance.nodes
    p = nodes[slot]
    slot, r, pr = instance.around(p)
    ordered = np.flatnonzero(q[slot] < r)
    p, q, pq, r, pr = p[slot[ordered]], q[slot[ordered]], pq[slot[ordered]], r[ordered], pr[ordered]
    near, far, ranges = instance.around(ends := np.unique(q))
    keys, firsts = np.unique(ends[near] * count + far, return_index=True)
    places = np.searchsorted(keys, q * count + r).clip(max=len(keys) - 1)
    kept = np.flatnonzero(keys[places] == q * count + r)
    sides, base = instance.limits(np.stack([pq[kept], pr[kept]]))[1], ranges[firsts[places[kept]]]
    found = Triangles(p[kept], q[kept], r[kept], sides[0] ** 2, sides[1] ** 2, instance.limits(base)[0] ** 2)
    return found.take(np.flatnonzero(np.isfinite(sides.sum(axis=0))))


def march(instance: Instance, reaches: Reaches, triangles: Triangles, shares: Floats) -> Reaches:
    """Stewart's theorem limits the distances from the point m at a hinted share of the way from q to r, to
    the source and to p. Their sum limits p's reach. Then each range is tried as one more step.
    """
    upper, share, base = reaches.upper.copy(), np.clip(np.nan_to_num(shares), 0, 1), triangles.qr
    # A square takes 10 operations on terms up to a + b + base; the roots and their sum take 3.
    through = sum(
        np.sqrt(np.maximum(a + share * (b - a) - share * (1 - share) * base, 0) + 8 * EPS * (a + b + base))
        for a, b in ((upper[triangles.q] ** 2, upper[triangles.r] ** 2), (triangles.pq, triangles.pr))
    )
    np.minimum.at(upper, triangles.p, np.where(through >= 0, through * (1 + 4 * EPS), np.inf))
    for near, far in (instance.pairs.T, instance.pairs.T[::-1]) if not instance.outliers else ():
        np.minimum.at(upper, near, (upper[far] + instance.upper) * (1 + 2 * EPS))
    return Reaches(reaches.source, upper)


def with_reaches(instance: Instance, reaches: Sequence[Reaches]) -> Instance:
    """An instance whose only ranges are these limits, from each sensor to each source."""
    upper, sources = np.array([each.upper for each in reaches]), np.array([each.source for each in reaches])
    row, sensor = np.nonzero(np.isfinite(upper[:, : instance.sensors]))
    return with_ranges(
        instance, np.column_stack([sensor, sources[row]]), np.zeros(len(row)), upper[row, sensor]
    )
