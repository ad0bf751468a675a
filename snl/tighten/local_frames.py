"""Many sensors and few anchors: shrink bodies in frames of their own, join them, and tie them to the anchors.

Any layout can be moved so that one node is at the origin, a second on the x-axis, and so on. Propagation
from there needs no anchor. What a body hands on is mainly its ranges' directions, which linearise them.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from snl import budgets
from snl.model.instance import Instance
from snl.numerics.arrays import Bools, Floats, Ints
from snl.proof.circles import Contradiction, path_circles
from snl.proof.derived import unanchored, with_anchor_ranges
from snl.proof.isometry import carry
from snl.proof.regions import Regions
from snl.tighten.linear.programs import LinearStep
from snl.tighten.linear.tangents import linearise
from snl.tighten.polytopes import regions_within
from snl.tighten.schedule import Schedule, Tactic
from snl.tighten.steps import Context, Step, ring_step, sweep_step
from snl.tighten.tactics import NodeScales

# A node is placed once its radius is this share of its ranges' length.
PLACED = 0.3


def grow_bodies(context: Context, stalled: Bools, effort: str) -> None:
    """Shrink the regions by way of bodies among the stalled nodes. All ranges must hold."""
    regions, count = context.regions, len(context.regions.instance.pairs)
    # Ranges between the best-connected anchors are all that a free frame sees of them.
    sensors, degrees = (
        regions.instance.sensors,
        np.diff(regions.instance.incidence[0])[regions.instance.sensors :],
    )
    chosen = np.argsort(-degrees, kind="stable")[: min(np.count_nonzero(degrees), budgets.FAR_ANCHORS)]
    instance = with_anchor_ranges(regions.instance, sensors + np.sort(chosen))
    ground = regions_within(instance, regions.circles)
    linearise(ground, np.flatnonzero(np.isfinite(ground.radii)))
    try:
        whole = _joined_bodies(context, instance, stalled, effort)
    except Contradiction as proof:
        raise proof.among(np.arange(count)) from None
    if whole is not None and _carried(whole, ground):
        regions.adopt(ground)


def _carried(source: Regions, target: Regions) -> bool:
    """Shrink the target's circles and cones; false if the frames share too little to relate them."""
    apertures, radii = source.apertures + target.apertures + 1e-9, source.radii + target.radii
    shared = np.argsort(apertures, kind="stable")[: min(np.count_nonzero(apertures < 1), 256)]
    left, _, right = np.linalg.svd(
        (target.directions[shared].T / apertures[shared] ** 4) @ source.directions[shared]
    )
    found = carry(
        source, target, left @ right, np.argsort(radii, kind="stable")[: min(np.isfinite(radii).sum(), 64)]
    )
    if found:
        target.adopt(found[0])
        target.adopt(found[1])
    return found is not None


def _joined_bodies(context: Context, instance: Instance, stalled: Bools, effort: str) -> Regions | None:
    """Bodies spread out from the middle of the stalled nodes, all carried into the first one's frame."""
    scales, graph = NodeScales.of(context.regions.instance), context.regions.instance.graph
    closed = sparse.csr_array(graph + sparse.eye_array(instance.nodes), dtype=np.float32)
    nearby, degrees = (closed @ closed @ closed) > 0, graph.sum(axis=1)

    def hops_from(nodes: Ints | int) -> Floats:
        return np.minimum(csgraph.dijkstra(graph, indices=nodes, unweighted=True), instance.nodes)

    depths = hops_from(np.flatnonzero(stalled)[:: 1 + stalled.sum() // 64]).mean(axis=0)
    anchors = np.arange(instance.nodes) >= instance.sensors
    whole, work, fruitless = None, 0.0, 0
    placed, untried = np.zeros(instance.nodes, dtype=bool), stalled.copy()
    allowance = budgets.BODIES_WORK[effort] * max(instance.nodes / 1000, 1)
    while work < allowance and fruitless < budgets.BODIES_PATIENCE and context.pool.remaining:
        if whole is None:
            merits = degrees / (1 + depths) ** 3
        else:
            missing = nearby @ (~placed * (stalled + 5.0 * anchors))
            merits = missing * (missing >= 5) * np.minimum(graph @ placed.astype(float), 4) * degrees**0.5
        if not (merits * untried).any():
            break
        seed = int((merits * untried).argmax())
        hops = hops_from(seed)
        body, spent = _grow(
            context, instance, scales, seed, np.argsort(hops, kind="stable")[: budgets.BODY], effort
        )
        work += spent
        fruitless += 1
        found = np.zeros_like(placed) if body is None else body.radii < PLACED * scales.length
        if body and found.sum() >= min(12, stalled.sum() / 2) and (whole is None or _carried(body, whole)):
            if np.count_nonzero(found & ~placed) >= 3:
                fruitless = 0
            whole, placed = whole or body, placed | found
        untried &= hops > (2 if fruitless else 1)
    if whole is not None:
        _place_anchors(context, whole, anchors, effort)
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
        merits = common * distances.min(axis=0) * (1 + instance.graph @ common.astype(float)) ** 0.5
        nodes.append(int(merits.argmax()))
    return nodes


def _grow(
    context: Context, instance: Instance, scales: NodeScales, seed: int, members: Ints, effort: str
) -> tuple[Regions | None, float]:
    """The regions in a frame at the seed, shrunk for these members, and the work done."""
    frame = _frame(instance, seed)
    if frame is None:
        return None, 0.1
    free, origin = unanchored(instance, frame)
    body = regions_within(free, path_circles(free, origin))
    movable = np.isin(np.arange(instance.nodes), members) & np.isfinite(body.radii) & (origin.radii > 0)

    def placed(share: float) -> Bools:
        return body.radii < share * scales.length

    def beside(nodes: Bools) -> Bools:
        return np.asarray(instance.graph @ nodes.astype(float) > 0)

    joint = LinearStep(budgets.BODY, budgets.BODY, 4, budgets.WORTH["normal"] / 4)
    (sweeps, rings, programs), hasty = budgets.BODY_WORK[effort], effort == "normal"
    tactics = {
        "sweeps": Tactic(sweep_step, lambda _: beside(placed(1)), 0.3 if hasty else 0.15, sweeps),
        "rings": Tactic(
            partial(ring_step, rough=hasty),
            lambda _: beside(placed(PLACED)) & ~placed(PLACED),
            0.6 if hasty else 0.4,
            rings,
        ),
        "programs": Tactic(joint, lambda _: placed(1), 0.6, programs),
    }
    schedule = Schedule(replace(context, regions=body, movable=movable), np.zeros(instance.nodes), tactics)
    schedule.run()
    return body, schedule.work + 0.1 + 5e-6 * len(instance.pairs)


def _place_anchors(context: Context, whole: Regions, anchors: Bools, effort: str) -> None:
    """Only the anchors need be sharp in the bodies' frame, so only they are asked about."""
    joint = LinearStep(len(anchors), len(anchors), 30)
    steps: dict[str, Step] = {"sweeps": sweep_step, "rings": ring_step, "programs": joint}
    tactics = {
        name: Tactic(step, lambda _: anchors, 0.1, 0.5 if effort == "normal" else 2)
        for name, step in steps.items()
    }
    movable = np.isfinite(whole.radii) & (whole.radii > 1e-20)
    Schedule(replace(context, regions=whole, movable=movable), np.zeros(len(anchors)), tactics).run()
