"""Many sensors and few anchors: shrink bodies in frames of their own, join them, and tie them to the anchors.

Any layout can be moved so that one node is at the origin, a second on the x-axis, and so on. Propagation
from there needs no anchor. What a body hands on is mainly its ranges' bearings, which linearise them.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from snl.arrays import EPS, Bools, Ints, lengths
from snl.bounds.paths import path_circles
from snl.errors import Contradiction
from snl.instance import Circles, Instance
from snl.tight.chords import adopt_bearings, linearise
from snl.tight.isometry import carry
from snl.tight.plan import Scales
from snl.tight.regions import Regions
from snl.tight.schedule import Schedule, Stage
from snl.tight.steps import Context, JointStep, ring_step, sweep_step

BODY = 130
# A node is placed once its radius is this share of its ranges' length.
PLACED = 0.3
MOST_ANCHORS = 12
ALLOWANCE = 40.0
# The search ends after this many bodies in a row that add nothing.
PATIENCE = 5


def grow_bodies(context: Context, stalled: Bools) -> None:
    """Shrink the regions by way of bodies among the stalled nodes. All ranges must hold."""
    regions, count = context.regions, len(context.regions.instance.pairs)
    instance = _with_anchor_ranges(regions.instance)
    ground = Regions.within(instance, Circles(regions.centers, regions.radii))
    linearise(ground, np.flatnonzero(np.isfinite(ground.radii)))
    try:
        whole = _joined_bodies(context, instance, stalled)
    except Contradiction as proof:
        raise Contradiction(index for index in proof.ranges if index < count) from None
    if whole is not None and carry(whole, ground):
        known = np.flatnonzero(ground.turns[:count] < 1)
        adopt_bearings(regions, known, ground.bearings[known], ground.turns[known])
        regions.encircle(np.arange(instance.nodes), ground.centers, ground.radii)


def _with_anchor_ranges(instance: Instance) -> Instance:
    """The instance with ranges between its best-connected anchors: all that a free frame sees of them."""
    degrees = np.diff(instance.incidence[0])[instance.sensors :]
    chosen = np.sort(np.argsort(-degrees, kind="stable")[: min(np.count_nonzero(degrees), MOST_ANCHORS)])
    pairs = np.array(list(combinations(chosen, 2)), dtype=np.intp).reshape(-1, 2)
    length = lengths(instance.anchors, pairs)
    give = instance.anchor_errors[pairs].sum(axis=1) * (1 + 8 * EPS) + 8 * EPS * length
    return replace(
        instance,
        pairs=np.vstack([instance.pairs, pairs + instance.sensors]),
        readings=np.append(instance.readings, length),
        lower=np.append(instance.lower, np.maximum(length - give, 0)),
        upper=np.append(instance.upper, length + give),
        sigmas=np.append(instance.sigmas, np.full(len(pairs), np.nan)),
    )


def _joined_bodies(context: Context, instance: Instance, stalled: Bools) -> Regions | None:
    """Bodies spread out from the middle of the stalled nodes, all carried into the first one's frame."""
    scales, graph = Scales.of(context.regions.instance), context.regions.instance.graph
    hops = csgraph.shortest_path(sparse.csr_matrix(graph), unweighted=True)
    nearby, degrees = hops <= 3, graph.sum(axis=1)
    anchors = np.arange(instance.nodes) >= instance.sensors
    whole, work, fruitless = None, 0.0, 0
    placed, untried = np.zeros(instance.nodes, dtype=bool), stalled.copy()
    while work < ALLOWANCE and fruitless < PATIENCE and context.pool.remaining:
        if whole is None:
            merits = degrees / (1 + np.minimum(hops[:, stalled], instance.nodes).mean(axis=1)) ** 3
        else:
            missing = nearby @ (~placed * (stalled + 5.0 * anchors))
            merits = missing * (missing >= 5) * np.minimum(graph @ placed.astype(float), 4) * degrees**0.5
        if not (merits * untried).any():
            break
        seed = int((merits * untried).argmax())
        body, spent = _grow(context, instance, scales, seed, np.argsort(hops[seed], kind="stable")[:BODY])
        work += spent
        fruitless += 1
        found = np.zeros_like(placed) if body is None else body.radii < PLACED * scales.length
        if body and found.sum() >= min(12, stalled.sum() / 2) and (whole is None or carry(body, whole)):
            if np.count_nonzero(found & ~placed) >= 3:
                fruitless = 0
            whole, placed = whole or body, placed | found
        untried &= hops[seed] > (2 if fruitless else 1)
    if whole is not None:
        _place_anchors(context, whole, anchors)
    return whole


def _frame(instance: Instance, seed: int) -> list[int] | None:
    """ℓ + 1 nodes, mutually ranged and far from flat, that start with the seed."""
    nodes = [seed]
    for _ in range(instance.dimension):
        near, far, ranges = instance.around(np.array(nodes))
        distances = np.zeros((len(nodes), instance.nodes))
        distances[near, far] = instance.lower[ranges]
        common = (distances > 0).all(axis=0)
        if not common.any():
            return None
        # Long ranges fix the axes best, provided that many nodes see all their ends.
        nodes.append(
            int(
                (common * distances.min(axis=0) * (1 + instance.graph @ common.astype(float)) ** 0.5).argmax()
            )
        )
    return nodes


def _grow(
    context: Context, instance: Instance, scales: Scales, seed: int, members: Ints
) -> tuple[Regions | None, float]:
    """The regions in a frame at the seed, shrunk for these members, and the work done."""
    frame = _frame(instance, seed)
    if frame is None:
        return None, 0.1
    shape = (instance.nodes, instance.dimension)
    low, high = np.full(shape, -np.inf), np.full(shape, np.inf)
    for axis, node in enumerate(frame[1:]):
        low[node, axis:], high[node, axis + 1 :] = 0, 0
    free = replace(
        instance,
        sensors=instance.nodes,
        anchors=np.empty((0, instance.dimension)),
        anchor_errors=np.empty(0),
        box_lower=low,
        box_upper=high,
    )
    origin = Circles(np.zeros(shape), np.where(np.arange(instance.nodes) == seed, 0, np.inf))
    body = Regions.within(free, path_circles(free, origin))
    movable = np.isin(np.arange(instance.nodes), members) & np.isfinite(body.radii) & (origin.radii > 0)

    def placed(share: float) -> Bools:
        return body.radii < share * scales.length

    def beside(nodes: Bools) -> Bools:
        return np.asarray(instance.graph @ nodes.astype(float) > 0)

    joint = JointStep("splitting", BODY, core=BODY, share=32, stride=2, iterations=20)
    stages = [
        Stage(sweep_step, lambda _: beside(placed(1)), 0.15, 1.5),
        Stage(ring_step, lambda _: beside(placed(PLACED)) & ~placed(PLACED), 0.4, 1.5),
        Stage(joint, lambda _: placed(1), 0.6, 1.5),
    ]
    schedule = Schedule(replace(context, regions=body, movable=movable), np.zeros(instance.nodes), stages)
    schedule.run()
    return body, schedule.work + 0.1


def _place_anchors(context: Context, whole: Regions, anchors: Bools) -> None:
    """Only the anchors need be sharp in the bodies' frame, so only they are asked about."""
    joint = JointStep("splitting", len(anchors), core=len(anchors), share=8)
    stages = [Stage(step, lambda _: anchors, 0.1, 2) for step in (sweep_step, ring_step, joint)]
    movable = np.isfinite(whole.radii) & (whole.radii > 1e-20)
    Schedule(replace(context, regions=whole, movable=movable), np.zeros(len(anchors)), stages).run()
