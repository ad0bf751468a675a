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
    cases = [regions]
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
            case = parent.copy()
            stages = cheap_stages(scales, 0, min(allowance / 40, 0.08))
            for stage in stages:
                stage.threshold *= 2.5
            schedule = Schedule(
                replace(context, regions=case),
                np.where(np.isin(np.arange(len(goals)), nodes), SMALL * goals, np.inf),
                stages,
                news=0.0,
            )
            try:
                _halve(case, node, sign)
                schedule.spread(np.where(np.arange(len(goals)) == node, 2, 1) * parent.sizes)
                schedule.run()
                cases.append(case)
            except (Empty, Contradiction):
                pass
            work += schedule.work + 0.01
        if not cases:
            raise Empty(node)
    _unite(regions, cases)
    return work


def _halve(regions: Regions, node: int, sign: int) -> None:
    """Keep one side of the plane through the centre, across the region's longest axis."""
    axis = frames_of(regions.corners[[node]])[0].T
    regions.cut(HalfSpaces(np.array([node]), sign * axis[[norms(axis).argmax()]], np.zeros(1)))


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
