"""Networks that could fold, but that their anchors hold stretched: lattices, and chains in a line.

Folding brings no node farther from a source than it is when all lies flat. Where the balls that follow only
just meet, they pin the node. The limits on distances come from stewart.py.
"""

from collections.abc import Sequence

import numpy as np

from snl.model.instance import Instance, Subset
from snl.numerics.arrays import Floats, Ints, norms
from snl.proof.circles import Circles, Contradiction, PartialCircles, distance_limits
from snl.proof.derived import with_ranges
from snl.proof.rounding import EPS
from snl.proof.stewart import DistanceBounds, Simplices, convex_weights
from snl.proof.trilateration import ReferenceRanges


@np.errstate(invalid="ignore")
def where_balls_meet(
    bounds: DistanceBounds, nodes: Ints, shares: Floats
) -> tuple[PartialCircles, ReferenceRanges]:
    """Circles about the means m of the sources' centres x, with hinted shares t (source × node).

    A node y within U of each x has |y − m|² ≤ Σ t (U² − |x − m|²), the *gap*. With its true distances that
    sum is not negative either, so none of their squares falls short of U² by more than gap / t.
    """
    shares, sources = convex_weights(shares), bounds.sources
    # A share, and each sum over the sources, takes an operation for each of them; a term takes under 12.
    rounding = (len(shares) + 8) * EPS
    upper = np.where(shares > 0, bounds.upper[:, nodes] + sources.radii[:, None], 0) * (1 + rounding)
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
    whole: Instance, subset: Subset, known: Circles, bounds: Sequence[DistanceBounds], simplices: Simplices
) -> Instance:
    """An instance with a range across the base of each triangle of a subset, where that cannot fold.

    A node's tether to one source keeps it away from another, and so from the nodes tethered to that one.
    """
    lower, upper = distance_limits(*map(known.only, simplices.base))
    upper = np.fmin(upper, np.sqrt(simplices.spokes).sum(axis=0) * (1 + 2 * EPS))
    for each in bounds:
        apart = distance_limits(each.sources.take(np.arange(len(each.upper))[:, None]), each.sources)[0]
        # Two differences follow, which matter only where they are positive.
        away = (apart[:, :, None] * (1 - 2 * EPS) - each.upper[:, None]).max(axis=0)
        for near, far in (simplices.base, simplices.base[::-1]):
            lower = np.fmax(lower, (away[:, near] - each.upper[:, far]).max(axis=0))
    open_ = lower > 0.6 * upper
    return with_ranges(whole, subset.nodes[simplices.base.T[open_]], lower[open_], upper[open_])
