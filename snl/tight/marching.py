"""Upper limits on the distances to far anchors, straighter than any path of ranges."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from snl.arrays import EPS, Floats, Ints, norms
from snl.instance import Circles, Instance
from snl.parallel import Pool
from snl.tight.polytopes import MARGIN
from snl.tight.regions import Regions
from snl.tight.sweeps import sweep

# With more anchors than this, every sensor has near ones, which say more.
MOST_ANCHORS = 12
MOST_TRIANGLES = 2_000_000
MOST_MARCHES = 300
SWEEPS = 5


def confine(regions: Regions, nodes: Ints, pool: Pool) -> None:
    """Cut these nodes' regions with a ball around each of a few anchors."""
    spans = _anchor_spans(regions.instance, pool)
    if spans is None:
        return
    confined = Regions.within(spans, Circles(regions.centers, regions.radii))
    for _ in range(SWEEPS):
        sweep(confined, nodes, pool)
    faces = confined.faces(nodes)
    shifts = (confined.centers - regions.centers)[faces.nodes]
    rounding = MARGIN * norms(faces.normals) * norms(shifts)
    regions.cut(replace(faces, limits=faces.limits + (faces.normals * shifts).sum(axis=1) + rounding))


def pair_keys(instance: Instance) -> Ints:
    """One number for each range, the same for all ranges of a pair."""
    return instance.pairs.min(axis=1).astype(np.int64) * instance.nodes + instance.pairs.max(axis=1)


def _anchor_spans(instance: Instance, pool: Pool) -> Instance | None:
    """An instance whose only ranges are upper limits from each sensor to each anchor; None if too costly.

    This is fast marching. If q and r are ranged, Stewart's theorem limits the distance from any point m
    between them to the anchor, and to a sensor p that is ranged to both. The sum of the two limits
    |p − anchor|, and the straight line through m avoids a path's zigzag.
    """
    degrees = np.diff(instance.incidence[0])
    if instance.outliers or len(instance.anchors) > MOST_ANCHORS or np.sum(degrees**2) > 4 * MOST_TRIANGLES:
        return None
    keys, ranges = np.unique(pair_keys(instance), return_index=True)
    graph = sparse.csr_array(
        (instance.upper[ranges], np.divmod(keys, instance.nodes)), shape=(instance.nodes,) * 2
    )
    anchors = np.arange(instance.sensors, instance.nodes)
    spans = csgraph.dijkstra(graph, directed=False, indices=anchors) * (1 + instance.nodes * EPS)
    triangles = _triangles(instance, keys, ranges)
    for row in spans:
        _march(instance, row, triangles, pool)
    anchor, sensor = np.nonzero(np.isfinite(spans[:, : instance.sensors]))
    upper = spans[anchor, sensor]
    return replace(
        instance,
        pairs=np.column_stack([sensor, anchors[anchor]]),
        readings=upper,
        lower=np.zeros(len(upper)),
        upper=upper,
        sigmas=np.full(len(upper), np.nan),
    )


def _triangles(instance: Instance, keys: Ints, ranges: Ints) -> tuple[Ints, Ints, Ints, Ints, Ints, Ints]:
    """Mutually ranged nodes p, q < r, and the ranges pq, pr and qr."""
    p, q, pq = instance.around(np.arange(instance.nodes))
    slot, r, pr = instance.around(p)
    p, q, pq = p[slot], q[slot], pq[slot]
    places = np.searchsorted(keys, q * instance.nodes + r).clip(max=len(keys) - 1)
    kept = (keys[places] == q * instance.nodes + r) & np.isfinite(instance.upper[pq] + instance.upper[pr])
    return p[kept], q[kept], r[kept], pq[kept], pr[kept], ranges[places[kept]]


def _march(instance: Instance, spans: Floats, triangles: tuple[Ints, ...], pool: Pool) -> None:
    """Lower one anchor's spans, in place, until they settle."""
    p, q, r, pq, pr, qr = triangles
    first, second = instance.pairs.T
    changed = np.isfinite(spans)
    for _ in range(MOST_MARCHES):
        before = spans.copy()
        live = np.flatnonzero((changed[q] | changed[r]) & (spans[p] > np.minimum(spans[q], spans[r])))
        base = instance.lower[qr[live]] ** 2
        sides = [
            (spans[q[live]] ** 2, spans[r[live]] ** 2),
            (instance.upper[pq[live]] ** 2, instance.upper[pr[live]] ** 2),
        ]
        share = _crossing(sides, base)
        through = sum(
            np.sqrt(
                np.maximum(a + share * (b - a) - share * (1 - share) * base, 0) + 8 * EPS * (a + b + base)
            )
            for a, b in sides
        )
        np.minimum.at(spans, p[live], through * (1 + 4 * EPS))
        for near, far in ((first, second), (second, first)):
            np.minimum.at(spans, near, (spans[far] + instance.upper) * (1 + 2 * EPS))
        changed = spans < before * (1 - 1e-6)
        if not changed.any() or not pool.remaining:
            return


def _crossing(sides: list[tuple[Floats, Floats]], base: Floats) -> Floats:
    """Where the straight line crosses from q to r when the two triangles are unfolded. Any share is valid."""
    base = np.maximum(base, 1e-100)
    feet = [(a - b + base) / (2 * base) for a, b in sides]
    heights = [np.sqrt(np.maximum(a - foot**2 * base, 0)) for (a, _), foot in zip(sides, feet, strict=True)]
    return np.clip((feet[0] * heights[1] + feet[1] * heights[0]) / (heights[0] + heights[1] + 1e-100), 0, 1)
