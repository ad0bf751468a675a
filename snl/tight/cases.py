"""Case analysis: halve a region, shrink everything in each half, and keep what holds in all that survive."""

from dataclasses import replace

import numpy as np

from snl.arrays import Floats, Ints, norms
from snl.errors import Contradiction
from snl.tight.plan import Scales, cheap_stages
from snl.tight.polytopes import MARGIN, frames_of, normals_of
from snl.tight.regions import Empty, HalfSpaces, Regions
from snl.tight.schedule import Schedule
from snl.tight.steps import Context

MOST_CASES = 40
# A case is not split further once its regions are this share of the whole ones.
SMALL = 0.15


def split_cases(context: Context, nodes: Ints, goals: Floats, scales: Scales, allowance: float) -> float:
    """Split on these nodes, always the case with the loosest of them. Returns the work done."""
    regions, work = context.regions, 0.0
    cases, aims = [regions], np.full(len(goals), np.inf)
    aims[nodes] = SMALL * goals[nodes]
    splits = 0
    # Splitting pays when cases die or separate. Where all survive, the doubt is mostly real.
    while work < allowance and len(cases) <= min(4 + splits // 2, MOST_CASES) and context.pool.remaining:
        splits += 1
        looseness = np.array([case.radii[nodes] for case in cases])
        looseness[looseness < np.maximum(SMALL * regions.radii[nodes], goals[nodes] * SMALL)] = 0
        if not looseness.any():
            break
        index = int(looseness.sum(axis=1).argmax())
        parent = cases.pop(index)
        # The node that most ranges lean on, for its looseness, moves the others most.
        degrees = np.diff(regions.instance.incidence[0])[nodes]
        node = int(nodes[(looseness[index] * np.sqrt(degrees)).argmax()])
        for sign in (1, -1):
            case, spent = _suppose(
                replace(context, regions=parent.copy()), node, sign, aims, scales, allowance
            )
            cases += [case] if case else []
            work += spent
        if not cases:
            raise Empty(node)
    _unite(regions, cases)
    return work


def _suppose(
    context: Context, node: int, sign: int, goals: Floats, scales: Scales, allowance: float
) -> tuple[Regions | None, float]:
    """Keep the node on one side of its centre, along its longest axis, and shrink the rest to match.

    Returns the regions, or None if no layout is left, and the work done.
    """
    case = context.regions
    stages = cheap_stages(scales, 0, min(allowance / 40, 0.08))
    schedule = Schedule(context, goals, [replace(s, threshold=2.5 * s.threshold) for s in stages], news=0.0)
    axes, before = frames_of(case.corners[[node]])[0].T, case.sizes.copy()
    before[node] *= 2
    try:
        case.cut(HalfSpaces(np.array([node]), sign * axes[[norms(axes).argmax()]], np.zeros(1)))
        schedule.spread(before)
        schedule.run()
    except (Empty, Contradiction):
        return None, schedule.work + 0.02
    return case, schedule.work + 0.02


def _unite(regions: Regions, cases: list[Regions]) -> None:
    """Cut each region down to the hull of its cases."""
    nodes = np.flatnonzero(np.all([case.sizes < regions.sizes for case in cases], axis=0))
    if not len(nodes):
        return
    shifts = [(case.centers[nodes] - regions.centers[nodes])[:, None] for case in cases]
    corners = np.hstack([case.corners[nodes] + shift for case, shift in zip(cases, shifts, strict=True)])
    normals = np.hstack([normals_of(regions.frames[nodes]), normals_of(frames_of(corners))])
    limits = np.max(
        [
            case.extents(nodes, normals)[1] + (normals * shift).sum(axis=2)
            for case, shift in zip(cases, shifts, strict=True)
        ],
        axis=0,
    )
    limits += MARGIN * norms(normals) * regions.radii[nodes, None]
    regions.cut(
        HalfSpaces(np.repeat(nodes, limits.shape[1]), normals.reshape(limits.size, -1), limits.ravel())
    )
