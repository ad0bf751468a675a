"""Case analysis: halve a region, shrink everything in each half, and keep what holds in all that survive."""

from dataclasses import replace

import numpy as np

from snl import budgets
from snl.numerics.arrays import Floats, Ints, norms
from snl.proof.cases import Cases
from snl.proof.circles import Contradiction
from snl.proof.polytopes import normals_of, shapes_along
from snl.proof.regions import HalfSpaces
from snl.tighten.polytopes import cut, normals_around, principal_axes
from snl.tighten.schedule import Schedule
from snl.tighten.steps import Context
from snl.tighten.tactics import NodeScales, tactics_for

# A case is not split further once its regions are this share of the whole ones.
SMALL = 0.15


def split_cases(context: Context, nodes: Ints, goals: Floats, scales: NodeScales, allowance: float) -> float:
    """Split on these nodes, always the case with the loosest of them. Returns the work done."""
    regions, work = context.regions, 0.0
    cases, aims = Cases(regions), np.full(len(goals), np.inf)
    aims[nodes] = SMALL * goals[nodes]
    splits = 0
    # Splitting pays when cases die or separate. Where all survive, the doubt is mostly real.
    while (
        work < allowance
        and len(cases.open) <= min(4 + splits // 2, budgets.MOST_CASES)
        and context.pool.remaining
    ):
        splits += 1
        looseness = np.array([case.radii[nodes] for case in cases.open])
        looseness[looseness < np.maximum(SMALL * regions.radii[nodes], goals[nodes] * SMALL)] = 0
        if not looseness.any():
            break
        index = int(looseness.sum(axis=1).argmax())
        # The node that most ranges lean on, for its looseness, moves the others most.
        degrees = np.diff(regions.instance.incidence[0])[nodes]
        node = int(nodes[(looseness[index] * np.sqrt(degrees)).argmax()])
        axes = shapes_along(*principal_axes(cases.open[index].corners[[node]]))[0].T
        for case, side in cases.halve(index, node, axes[norms(axes).argmax()]):
            work += _suppose(replace(context, regions=case), cases, side, aims, scales, allowance)
    nodes = np.flatnonzero(np.all([case.sizes < regions.sizes for case in cases.open], axis=0))
    if len(nodes):
        corners = np.hstack(
            [case.corners[nodes] + (case.centers - regions.centers)[nodes, None] for case in cases.open]
        )
        cut(
            regions,
            cases.hull(nodes, np.hstack([normals_of(regions.shapes[nodes]), normals_around(corners)])),
        )
    return work


def _suppose(
    context: Context, cases: Cases, side: HalfSpaces, goals: Floats, scales: NodeScales, allowance: float
) -> float:
    """Shrink a case to match what it supposes, or close it if no layout is left. Returns the work done."""
    case, tactics = context.regions, tactics_for(scales, 0, "normal", min(allowance / 40, 0.08))
    tactics = {name: replace(each, threshold=2.5 * each.threshold) for name, each in tactics.items()}
    schedule = Schedule(context, goals, tactics, shrinkage=0.0)
    before = case.sizes.copy()
    before[side.nodes] *= 2
    try:
        cut(case, side)
        schedule.spread(before)
        schedule.run()
    except Contradiction as proof:
        # Only the case's own node is to blame: its ranges clash under suppositions alone.
        cases.close(case, proof.at(int(side.nodes[0])))
    return schedule.work + 0.02
