"""Limits on the distances to a few sources that are straighter than any path of ranges.

They rest on Stewart's theorem: if m = Σ t·x for weights t that sum to 1, then |m − y|² = Σ t |x − y|² −
Σ t |x − m|², and the last sum is Σ t_i t_j |x_i − x_j|² over the pairs i < j.
"""

from collections.abc import Sequence
from itertools import combinations, product

import numpy as np

from snl.model.instance import Instance
from snl.numerics.arrays import Floats, Ints, pair_keys
from snl.proof.circles import Circles, PartialCircles, distance_limits, path_lengths
from snl.proof.derived import with_ranges
from snl.proof.facts import Fact, writable
from snl.proof.rounding import EPS


class DistanceBounds(Fact):
    """In every layout, node i is at most `upper[k, i]` from the node of `sources` in row k."""

    sources: PartialCircles
    upper: Floats

    def within(self, known: Circles) -> "DistanceBounds":
        return DistanceBounds(known.only(self.sources.nodes), self.upper)

    @np.errstate(invalid="ignore")
    def shorten(self, simplices: "Simplices", source: Ints, fan: Ints, shares: Floats) -> None:
        """Go from a source to each fan's apex by way of the point of its base with these hinted shares."""
        shares = convex_weights(shares)
        pairs = combinations(shares, 2)
        spread = sum(
            a * b * side for (a, b), side in zip(pairs, simplices.sides.take(fan, axis=1), strict=True)
        )
        reaches = self.upper.take(source * self.upper.shape[1] + simplices.base.take(fan, axis=1))
        means = (shares * reaches**2).sum(axis=0), (shares * simplices.spokes.take(fan, axis=1)).sum(axis=0)
        # A term of either sum takes under 14 operations; the roots and their sum count as 8 on the squares.
        through = sum(np.sqrt(np.maximum(mean - spread, 0) + 12 * EPS * (mean + spread)) for mean in means)
        places = source * self.upper.shape[1] + simplices.apex[fan]
        np.minimum.at(writable(self.upper).ravel(), places, np.where(through >= 0, through, np.inf))

    def extend(self, instance: Instance) -> None:
        """Try each range as one more step from each source (the triangle inequality)."""
        lengths = instance.limits(np.arange(len(instance.pairs)))[1]
        for upper, (near, far) in product(writable(self.upper), (instance.pairs.T, instance.pairs.T[::-1])):
            np.minimum.at(upper, near, (upper[far] + lengths) * (1 + 2 * EPS))


class Simplices(Fact):
    """In every layout, the squared distance from `apex[f]` to `base[i, f]` is at most `spokes[i, f]`, and
    those of the base's pairs are at least `sides[:, f]`, but for one rounding each.
    """

    apex: Ints
    base: Ints
    spokes: Floats
    sides: Floats

    def take(self, simplices: Ints) -> "Simplices":
        return Simplices(*(column.take(simplices, axis=-1) for column in vars(self).values()))

    @staticmethod
    def join(parts: Sequence["Simplices"]) -> "Simplices":
        return Simplices(*map(np.hstack, zip(*(vars(part).values() for part in parts), strict=True)))


def distance_bounds(instance: Instance, known: Circles, sources: Ints) -> DistanceBounds:
    """By paths of ranges, or by the circles."""
    paths = np.array([path_lengths(instance, sources[[k]])[0] for k in range(len(sources))])
    direct = distance_limits(known.only(sources[:, None]), known.only(np.arange(instance.nodes)))[1]
    return DistanceBounds(known.only(sources), np.minimum(paths, direct))


def least_distances(instance: Instance, known: Circles, pairs: Ints) -> Floats:
    """Lower limits for any pairs, from a range between them or from their circles."""
    keys, ranges = np.unique(pair_keys(instance.pairs, instance.nodes), return_index=True)
    wanted = pair_keys(pairs, instance.nodes)
    places = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    lower = np.where(keys[places] == wanted, instance.limits(ranges)[0][places], 0)
    rest = np.flatnonzero((lower == 0) & np.isfinite(known.radii[pairs[:, 0]] + known.radii[pairs[:, 1]]))
    lower[rest] = distance_limits(*map(known.only, pairs[rest].T))[0]
    return lower


def simplices_of(instance: Instance, known: Circles, slots: Ints) -> Simplices:
    """Each column hints at two or three entries of the instance's `incidence`, all of one node."""
    starts, neighbours, ranges = instance.incidence
    owners, base = np.repeat(np.arange(instance.nodes), np.diff(starts))[slots], neighbours[slots]
    if (owners != owners[0]).any():
        raise ValueError("a fan's ranges must share their apex")
    sides = [least_distances(instance, known, np.column_stack(pair)) for pair in combinations(base, 2)]
    return Simplices(owners[0], base, instance.limits(ranges[slots])[1] ** 2, np.array(sides) ** 2)


def triangles_of(instance: Instance, nodes: Ints) -> Simplices:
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
    found = Simplices(p[kept], np.stack([q[kept], r[kept]]), sides**2, instance.limits(base)[0][None] ** 2)
    return found.take(np.flatnonzero(np.isfinite(sides.sum(axis=0))))


def as_ranges(instance: Instance, bounds: Sequence[DistanceBounds]) -> Instance:
    """An instance whose only ranges are these limits, from each sensor to each source."""
    upper = np.vstack([each.upper for each in bounds])
    sources = np.concatenate([each.sources.nodes for each in bounds])
    row, sensor = np.nonzero(np.isfinite(upper[:, : instance.sensors]))
    return with_ranges(
        instance, np.column_stack([sensor, sources[row]]), np.zeros(len(row)), upper[row, sensor]
    )


def convex_weights(shares: Floats) -> Floats:
    """Columns that are not negative and sum to 1, but for rounding."""
    shares = np.where(shares > 1e-100, np.minimum(shares, 1), 0)
    shares[0, ~shares.any(axis=0)] = 1
    return shares / shares.sum(axis=0)
