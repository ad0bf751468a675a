"""First circles when some ranges may fail: which count to try on which sensor."""

import numpy as np

from snl import budgets
from snl.numerics.arrays import Ints
from snl.parallel import Pool
from snl.proof.circles import anchor_circles
from snl.proof.outliers.counting import by_count, by_two_steps, ties
from snl.proof.regions import Regions
from snl.tighten.polytopes import regions_within


def bound_by_counting(regions: Regions, pool: Pool) -> None:
    """Give a circle to each sensor that provably cannot break away from the anchors."""
    instance = regions.instance
    if instance.outliers and np.isfinite(regions.radii[: instance.sensors]).any():
        # A wide circle, as from a region, must not stand in the way of the one that counting gives.
        bare = regions_within(instance, anchor_circles(instance))
        _count_outward(bare, pool)
        regions.adopt(bare.circles.only(np.arange(instance.nodes)))
    _count_outward(regions, pool)


def _count_outward(regions: Regions, pool: Pool) -> None:
    regions.condemn_misfits()
    fresh, stalls = np.flatnonzero(np.isfinite(regions.radii)), 0
    while regions.instance.outliers and len(fresh) and pool.remaining:
        found = [placed for node in _front(regions, fresh) if (placed := by_count(regions, node))]
        if not found:
            stalls += 1
            if stalls > budgets.MOST_STALLS:
                return
            front = _front(regions, np.flatnonzero(np.isfinite(regions.radii)))
            found = [
                placed for node in front[: budgets.MOST_TRIED] if (placed := by_two_steps(regions, node))
            ]
        fresh = np.array([placed.nodes[0] for placed in found], dtype=np.intp)
        regions.adopt(regions.circles.best(*found).only(fresh))


def _front(regions: Regions, nodes: Ints) -> Ints:
    far = ties(regions, nodes)[1]
    return np.unique(far[np.isinf(regions.radii[far])])
