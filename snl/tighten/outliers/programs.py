"""With outliers: linear programs in which ranges may fail.

Rounds of objectives narrow the ranges' leeway: across, which flattens their chords, and lengthwise, which
limits what a failure can gain. Then the faces of the nodes are pressed.
"""

from dataclasses import dataclass

import numpy as np

from snl import budgets
from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.numerics.elastic import SINGLE, ElasticProgram
from snl.numerics.graphs import neighbourhood
from snl.proof.outliers.programs import BudgetedProgram, FailureBoxes, budgeted
from snl.proof.polytopes import normals_of
from snl.proof.regions import HalfSpaces, Regions
from snl.tighten.linear.splitting import groups_of
from snl.tighten.polytopes import cut
from snl.tighten.steps import Context

# Costs that share an inverse; and the nodes that are free for a group of lengthwise objectives.
GROUP, NEAR = 128, 20
# Steps of splitting between two sets of weights, and the least give that is priced.
STEPS, LEAST = 8, 0.3
# Their stride, and that for objectives across ranges, whose answers move farther from round to round.
STRIDE, ACROSS = 0.2, 0.6
# A side is asked for if its chord is this deep, or its give this long, as a share of the range's width.
DEEP, LONG = 0.5, 0.15
# A group waits while its gives are shorter than this share of its rows' widths.
SHORT = 0.45


def tighten_with_failures(
    context: Context, wanted: Bools, sure: Regions | None, layout: Floats | None, effort: str
) -> None:
    """Patch by patch from the loosest wanted node, for as long as that pays.

    `sure` are regions of limits that even failing ranges obey. Ranges are linearised along the hinted layout.
    """
    regions, instance, waiting = context.regions, context.regions.instance, wanted.copy()
    failure_boxes = FailureBoxes.along(sure or regions, _bases(regions, layout))
    degree = np.diff(instance.incidence[0])[wanted].mean()
    size = int(np.clip(2 * budgets.LENIENT_RANGES / degree, 2, budgets.LENIENT_PATCH))
    while waiting.any() and context.pool.remaining:
        seed = np.array([np.where(waiting, regions.radii, 0).argmax()])
        free, before = _around(context, seed, size + 1), regions.radii.copy()
        core = free if len(free) <= size else free[: size * 2 // 3]
        core = np.sort(core[waiting[core]])
        # Rings say all that can be said of a lone node.
        work = _press(context, failure_boxes, core, np.sort(free[:size]), effort) if len(free) > 1 else 0.0
        waiting[core] = False
        gain = np.log(before[core] / regions.radii[core]).sum()
        if len(free) > size and gain * budgets.WORTH[effort] < work:
            return


def _around(context: Context, seed: Ints, size: int) -> Ints:
    centers, around = context.regions.centers, context.regions.instance.around
    return neighbourhood(
        around, seed, context.movable, size, lambda _, far, __: [norms(centers[far] - centers[seed])]
    )


def _bases(regions: Regions, layout: Floats | None) -> Floats:
    places = regions.centers
    if layout is not None:
        places = np.where((norms(layout - places) <= regions.radii)[:, None], layout, places)
    gaps = np.subtract(*places[regions.instance.pairs.T])
    bases = np.linalg.qr(gaps[:, :, None], mode="complete")[0].transpose(0, 2, 1)
    return bases * np.copysign(1, np.einsum("ri,ri->r", bases[:, 0], gaps))[:, None, None]


def _press(context: Context, failure_boxes: FailureBoxes, core: Ints, free: Ints, effort: str) -> float:
    """Returns the work."""
    regions, ranges = context.regions, _ranges(context, free, np.isfinite(context.regions.radii))
    failure_boxes.confine(regions, ranges)
    program = budgeted(regions, failure_boxes, free, ranges)
    if not len(ranges) or not np.isfinite(program.wide).all():
        return 0.0
    groups, work = _objectives(context, program), 0.0
    allowance, enough = (each[effort] for each in (budgets.LENIENT_WORK, budgets.LENIENT_GAIN))
    while work < allowance * len(free) and context.pool.remaining:
        before = _widths(program)
        for sides, group in groups:
            if context.pool.remaining and _promising(program, sides):
                work += group.narrow(budgeted(regions, failure_boxes, group.free, group.ranges), sides)
        program = budgeted(regions, failure_boxes, free, ranges)
        if not np.log(before / _widths(program))[: len(ranges)].mean() > enough:
            break

    normals = normals_of(regions.shapes[core])
    nodes, normals = np.repeat(core, normals.shape[1]), normals.reshape(-1, normals.shape[2])
    normals, found = normals / norms(normals)[:, None], list[HalfSpaces]()
    for rows in groups_of(regions.centers[nodes], GROUP):
        if context.pool.remaining:
            group, faces = _Group(free, ranges), (nodes[rows], normals[rows])
            hints = group.solve(program, program.faces(*faces), budgets.SPLITTING_STEPS[effort] // 3)
            found.append(program.spaces(*faces, *hints))
            work += group.work
    if found:
        cut(regions, HalfSpaces.join(found))
    return work


def _ranges(context: Context, free: Ints, others: Bools) -> Ints:
    """Those of the free nodes with each other, and with these others."""
    _, far, ranges = context.regions.instance.around(free)
    return np.unique(ranges[np.isin(far, free) | others[far]])


def _widths(program: BudgetedProgram) -> Floats:
    """How wide each row is in effect, as it fails a little."""
    return np.maximum(0.8 * program.narrow.sum(axis=0) + 0.2 * program.wide.sum(axis=0), 1e-100)


def _promising(program: BudgetedProgram, sides: Ints) -> bool:
    """Gives are bounded through other ranges, and so cannot get much shorter than those are wide."""
    rows = np.searchsorted(program.ranges, sides[:, 1])
    gives, widths = (program.wide - program.narrow)[sides[:, 0], rows], program.narrow[:, rows].sum(axis=0)
    return bool(sides[:, 2].any() or gives.mean() > SHORT * widths.mean())


def _objectives(context: Context, program: BudgetedProgram) -> list[tuple[Ints, "_Group"]]:
    """The sides that matter, in groups. A range turns with the whole patch, but its length is local."""
    regions, instance, free, ranges = context.regions, context.regions.instance, program.free, program.ranges
    sides, lower = program.failure_boxes.sides[:, ranges], instance.lower[ranges]
    widths, asked = instance.upper[ranges] - lower, np.zeros(sides.shape, dtype=bool)
    depths = (
        2 * DEEP * np.where(lower > 0, widths, 0) * lower
    )  # A range with no limits has an infinite width.
    asked[:, (sides[:, :, 1:].max(axis=0) ** 2).sum(axis=1) > depths, 1:] = True
    asked[:, :, 0] = (program.wide - program.narrow)[:, : len(ranges)] > LONG * widths
    pairs = instance.pairs[ranges]
    asked[:, (context.movable[pairs] & ~np.isin(pairs, free)).any(axis=1)] = False
    side, row, axis = np.nonzero(asked)
    table, middles = np.column_stack([side, ranges[row], axis]), regions.centers[pairs[row]].mean(axis=1)
    across, along = np.flatnonzero(axis), np.flatnonzero(axis == 0)
    groups = [
        (table[across[rows]], _Group(free, ranges, ACROSS)) for rows in groups_of(middles[across], GROUP)
    ]
    for rows in groups_of(middles[along], GROUP):
        ends = np.intersect1d(instance.pairs[table[along[rows], 1]], free)
        distances = norms(regions.centers[free] - middles[along[rows]].mean(axis=0))
        near = np.union1d(ends, free[np.argsort(distances, kind="stable")[:NEAR]])
        own = np.union1d(_ranges(context, near, ~context.movable), instance.around(ends)[2])
        groups.append((table[along[rows]], _Group(near, np.intersect1d(own, ranges))))
    return groups


@dataclass
class _Group:
    """Costs at one place, where their splitting has got to, and the `work` of its last solve.

    Lengths are in units of half a typical row's width, and `scales` make the other rows as wide.
    """

    free: Ints
    ranges: Ints
    stride: float = STRIDE
    state: tuple[ElasticProgram, float, Floats] | None = None
    work: float = 0.0

    def narrow(self, program: BudgetedProgram, sides: Ints) -> float:
        failing = None if sides[:, 2].any() else np.searchsorted(self.ranges, sides[:, 1])
        program.narrow_boxes(sides, *self.solve(program, program.costs(sides), 1, failing))
        return self.work

    def solve(
        self, program: BudgetedProgram, costs: Floats, stages: int, failing: Ints | None = None
    ) -> tuple[Floats, Floats]:
        """Multipliers and prices. The costs must be the same each time."""
        self.work = 2e-3 + stages * (1e-3 + 1e-7 * costs.shape[1] * sum(program.rows.shape))
        with np.errstate(all="ignore"):
            elastic, unit, scales = self.state = self.state or _started(program, costs, failing)
            gives = program.wide - program.narrow
            limits = np.array([-program.narrow[1], program.narrow[0], gives[1], gives[0]]) * scales / unit
            for _ in range(stages):
                elastic.reweigh(self.stride)
                duals, prices = elastic.multipliers(STEPS, limits.astype(SINGLE)[:, :, None], LEAST)
            return duals * scales[:, None], prices.astype(float) * unit


def _started(
    program: BudgetedProgram, costs: Floats, failing: Ints | None
) -> tuple[ElasticProgram, float, Floats]:
    halves = _widths(program) / 2
    unit = float(np.median(halves[: len(program.ranges)]))
    scales, spare = unit / np.maximum(halves, 0.3 * unit), np.outer(program.spare, np.ones(costs.shape[1]))
    if failing is not None:
        spare[program.ends[failing].T, np.arange(len(failing))] -= 1
    return (
        ElasticProgram(program.rows * scales[:, None], program.ends, spare.clip(0), costs, failing),
        unit,
        scales,
    )
