"""Fast marching from a few anchors, whose straight lines avoid a path's zigzag."""

from functools import partial

import numpy as np

from snl import budgets
from snl.model.instance import Instance
from snl.numerics.arrays import Floats, Ints
from snl.numerics.geometry import spread_out
from snl.parallel import Pool
from snl.proof.circles import anchor_circles
from snl.proof.regions import Regions
from snl.proof.stewart import DistanceBounds, Simplices, as_ranges, distance_bounds, triangles_of
from snl.proof.tags import anchor_shells, renumbered
from snl.tighten.linear.tangents import sweep
from snl.tighten.polytopes import cut, regions_within
from snl.tighten.tags import enclose_tags
from snl.tighten.threads import in_threads

# Pairs of ranges that are tried as triangles at a time.
CHUNK = 300_000


def confine(regions: Regions, nodes: Ints, pool: Pool) -> bool:
    """Cut these nodes' regions with a ball around each of a few anchors. False if that is too costly."""
    instance = regions.instance
    near = len(instance.anchors) > max(budgets.FAR_ANCHORS, instance.sensors / budgets.SENSORS_PER_ANCHOR)
    many = np.sum(np.diff(instance.incidence[0]) ** 2) > 4 * budgets.MOST_TRIANGLES
    if instance.outliers or near or many or not len(instance.reachable):
        return False
    load = np.cumsum(np.diff(instance.incidence[0]) ** 2) // CHUNK
    chunks = np.split(np.arange(instance.nodes), np.flatnonzero(np.diff(load)) + 1)
    if not (found := in_threads(pool, partial(triangles_of, instance), chunks, "triangles")):
        return False
    triangles = Simplices.join(found)
    heard = np.flatnonzero(np.diff(instance.incidence[0])[instance.sensors :])
    anchors = np.sort(
        instance.sensors + heard[spread_out(instance.anchors[heard], budgets.FAR_ANCHORS)]
    ).tolist()
    reaches = in_threads(
        pool, lambda anchor: _marched(instance, anchor, triangles, pool), anchors, "marching"
    )
    if not pool.remaining or not reaches:
        return False
    confined = regions_within(as_ranges(instance, reaches), regions.circles)
    # Each sweep finds better tangents, and a few come close to the balls' intersection.
    for _ in range(3):
        sweep(confined, nodes, pool)
    cut(regions, confined.faces(nodes))
    if pool.remaining:
        # A polytope's corners stand out from the balls, whose own smallest circle has a closed form.
        sensors = nodes[nodes < instance.sensors]
        placed = renumbered(enclose_tags(anchor_shells(confined.instance, sensors)).circles, sensors)
        regions.adopt(placed.take(placed.radii > 0))
    return True


def _marched(instance: Instance, anchor: int, triangles: Simplices, pool: Pool) -> DistanceBounds:
    bounds = distance_bounds(instance, anchor_circles(instance), np.array([anchor]))
    (upper,), p, (q, r) = bounds.upper, triangles.apex, triangles.base
    changed = np.isfinite(upper)
    for _ in range(budgets.MOST_MARCHES):
        before = upper.copy()
        live = np.flatnonzero((changed[q] | changed[r]) & (before[p] > np.minimum(before[q], before[r])))
        sides = [before[triangles.base.take(live, axis=1)] ** 2, triangles.spokes.take(live, axis=1)]
        shares = _crossing(sides, triangles.sides[0, live])
        bounds.shorten(triangles, 0 * live, live, np.stack([1 - shares, shares]))
        bounds.extend(instance)
        changed = upper < before * (1 - 1e-6)
        if not changed.any() or not pool.remaining:
            break
    return bounds


@np.errstate(invalid="ignore")
def _crossing(sides: list[Floats], base: Floats) -> Floats:
    """Where the straight line crosses from q to r when the two triangles are unfolded."""
    base = np.maximum(base, 1e-100)
    feet = [(a - b + base) / (2 * base) for a, b in sides]
    heights = [np.sqrt(np.maximum(a - foot**2 * base, 0)) for (a, _), foot in zip(sides, feet, strict=True)]
    return np.clip((feet[0] * heights[1] + feet[1] * heights[0]) / (heights[0] + heights[1] + 1e-100), 0, 1)
