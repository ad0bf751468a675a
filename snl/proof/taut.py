"""Networks that could fold, but that their anchors hold stretched: lattices, and chains in a line.

Folding brings no node farther from a source than it is when all lies flat. Where the balls that follow only
just meet, they pin the node. Both steps rest on Stewart's theorem: if m = Σ t·x for weights t that sum to 1,
then |m − y|² = Σ t |x − y|² − Σ t |x − m|², and the last sum is Σ t_i t_j |x_i − x_j|² over the pairs i < j.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from snl.model.instance import Instance, Subset
from snl.numerics.arrays import Floats, Ints, norms, pair_keys
from snl.proof.circles import Circles, Contradiction, PartialCircles, distance_limits, path_lengths
from snl.proof.derived import with_ranges
from snl.proof.rounding import EPS
from snl.proof.trilateration import ReferenceRanges


@dataclass(frozen=True)
class Tethers:
    """In every layout, node i is at most `upper[k, i]` from the node of `sources` in row k."""

    sources: PartialCircles
    upper: Floats

    def within(self, known: Circles) -> "Tethers":
        return Tethers(known.only(self.sources.nodes), self.upper)

    @np.errstate(invalid="ignore")
    def shorten(self, fans: "Fans", source: Ints, fan: Ints, shares: Floats) -> None:
        """Go from a source to each fan's apex by way of the point of its base with these hinted shares."""
        shares = _convex(shares)
        pairs = combinations(shares, 2)
        spread = sum(a * b * side for (a, b), side in zip(pairs, fans.sides.take(fan, axis=1), strict=True))
        reaches = self.upper.take(source * self.upper.shape[1] + fans.base.take(fan, axis=1))
        means = (shares * reaches**2).sum(axis=0), (shares * fans.spokes.take(fan, axis=1)).sum(axis=0)
        # A term of either sum takes under 14 operations; the roots and their sum count as 8 on the squares.
        through = sum(np.sqrt(np.maximum(mean - spread, 0) + 12 * EPS * (mean + spread)) for mean in means)
        places = source * self.upper.shape[1] + fans.apex[fan]
        np.minimum.at(self.upper.ravel(), places, np.where(through >= 0, through, np.inf))


@dataclass(frozen=True)
class Fans:
    """In every layout, the squared distance from `apex[f]` to `base[i, f]` is at most `spokes[i, f]`, and
    those of the base's pairs are at least `sides[:, f]`, but for one rounding each.
    """

    apex: Ints
    base: Ints
    spokes: Floats
    sides: Floats

    def take(self, fans: Ints) -> "Fans":
        return Fans(*(column.take(fans, axis=-1) for column in vars(self).values()))


def tethers_of(instance: Instance, known: Circles, sources: Ints) -> Tethers:
    """By paths of ranges, or by the circles."""
    paths = np.array([path_lengths(instance, sources[[k]])[0] for k in range(len(sources))])
    direct = distance_limits(known.only(sources[:, None]), known.only(np.arange(instance.nodes)))[1]
    return Tethers(known.only(sources), np.minimum(paths, direct))


def least_distances(instance: Instance, known: Circles, pairs: Ints) -> Floats:
    """Lower limits for any pairs, from a range between them or from their circles."""
    keys, ranges = np.unique(pair_keys(instance.pairs, instance.nodes), return_index=True)
    wanted = pair_keys(pairs, instance.nodes)
    places = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    lower = np.where(keys[places] == wanted, instance.limits(ranges)[0][places], 0)
    rest = np.flatnonzero((lower == 0) & np.isfinite(known.radii[pairs[:, 0]] + known.radii[pairs[:, 1]]))
    lower[rest] = distance_limits(*map(known.only, pairs[rest].T))[0]
    return lower


def fans_of(instance: Instance, known: Circles, slots: Ints) -> Fans:
    """Each column hints at two or three entries of the instance's `incidence`, all of one node."""
    starts, neighbours, ranges = instance.incidence
    owners, base = np.repeat(np.arange(instance.nodes), np.diff(starts))[slots], neighbours[slots]
    if (owners != owners[0]).any():
        raise ValueError("a fan's ranges must share their apex")
    sides = [least_distances(instance, known, np.column_stack(pair)) for pair in combinations(base, 2)]
    return Fans(owners[0], base, instance.limits(ranges[slots])[1] ** 2, np.array(sides) ** 2)


@np.errstate(invalid="ignore")
def where_balls_meet(tethers: Tethers, nodes: Ints, shares: Floats) -> tuple[PartialCircles, ReferenceRanges]:
    """Circles about the means m of the sources' centres x, with hinted shares t (source × node).

    A node y within U of each x has |y − m|² ≤ Σ t (U² − |x − m|²), the *gap*. With its true distances that
    sum is not negative either, so none of their squares falls short of U² by more than gap / t.
    """
    shares, sources = _convex(shares), tethers.sources
    # A share, and each sum over the sources, takes an operation for each of them; a term takes under 12.
    rounding = (len(shares) + 8) * EPS
    upper = np.where(shares > 0, tethers.upper[:, nodes] + sources.radii[:, None], 0) * (1 + rounding)
    centers, moved = shares.T @ sources.centers, rounding * (shares.T @ norms(sources.centers))
    squares = norms(centers - sources.centers[:, None]) ** 2
    gaps = (shares * (upper**2 - squares + rounding * (upper**2 + squares))).sum(axis=0) + 2 * moved**2
    if (gaps < 0).any():
        raise Contradiction(node=int(nodes[gaps.argmin()]))
    node, source = np.nonzero(shares.T > 1e-6)
    most = upper[source, node]
    least = np.sqrt(np.fmax(most**2 * (1 - rounding) - gaps[node] / shares[source, node], 0))
    return (
        PartialCircles(nodes, centers, np.sqrt(gaps) + moved),
        ReferenceRanges(nodes, node, sources.centers[source], np.zeros(len(node)), least, most),
    )


@np.errstate(invalid="ignore")
def bridges_of(
    whole: Instance, subset: Subset, known: Circles, tethers: Sequence[Tethers], fans: Fans
) -> Instance:
    """An instance with a range across the base of each triangle of a subset, where that cannot fold.

    A node's tether to one source keeps it away from another, and so from the nodes tethered to that one.
    """
    lower, upper = distance_limits(*map(known.only, fans.base))
    upper = np.fmin(upper, np.sqrt(fans.spokes).sum(axis=0) * (1 + 2 * EPS))
    for each in tethers:
        apart = distance_limits(each.sources.take(np.arange(len(each.upper))[:, None]), each.sources)[0]
        # Two differences follow, which matter only where they are positive.
        away = (apart[:, :, None] * (1 - 2 * EPS) - each.upper[:, None]).max(axis=0)
        for near, far in (fans.base, fans.base[::-1]):
            lower = np.fmax(lower, (away[:, near] - each.upper[:, far]).max(axis=0))
    open_ = lower > 0.6 * upper
    return with_ranges(whole, subset.nodes[fans.base.T[open_]], lower[open_], upper[open_])


def _convex(shares: Floats) -> Floats:
    """Columns that are not negative and sum to 1, but for rounding."""
    shares = np.where(shares > 1e-100, np.minimum(shares, 1), 0)
    shares[0, ~shares.any(axis=0)] = 1
    return shares / shares.sum(axis=0)
