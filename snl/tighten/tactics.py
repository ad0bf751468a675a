"""The tactics of the tight method: where each is of use, and how much work it may do."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from snl import budgets
from snl.model.instance import Instance
from snl.numerics.arrays import Bools, Floats
from snl.tighten.linear.programs import LinearStep
from snl.tighten.schedule import Tactic
from snl.tighten.steps import Context, ring_step, sweep_step


@dataclass(frozen=True)
class NodeScales:
    """For each node, the median `length` of its ranges and the median `width` of their limits."""

    length: Floats
    width: Floats

    @staticmethod
    def of(instance: Instance) -> "NodeScales":
        starts, _, ranges = instance.incidence
        owners = np.repeat(np.arange(instance.nodes), np.diff(starts))
        middle = np.minimum((starts[:-1] + starts[1:] - 1) // 2, len(ranges) - 1)
        widths = np.minimum(instance.upper - instance.lower, 2 * instance.measured)
        # Sorting the ranges once, and then small whole numbers, is much faster than a sort by two keys.
        medians = []
        for values in (instance.measured, widths):
            order, ranks = np.argsort(values), np.empty(len(values), dtype=np.int64)
            ranks[order] = np.arange(len(values))
            medians.append(values[order[np.sort(owners * len(values) + ranks[ranges])[middle] % len(values)]])
        return NodeScales(*medians)

    def sure(self, context: Context) -> Bools:
        """Nodes with a range that is known to hold."""
        regions = context.regions
        if not regions.instance.outliers:
            return context.movable
        return np.bincount(regions.instance.pairs[regions.holds].ravel(), minlength=len(self.length)) > 0

    def curved(self, context: Context) -> Bools:
        """Nodes over whose regions the rings bend markedly, or whose ranges may fail."""
        regions = context.regions
        ends, squares = regions.instance.pairs.ravel(), np.repeat(np.minimum(regions.apertures, 1) ** 2, 2)
        bend = np.bincount(ends, squares, len(self.length)) / np.maximum(
            np.diff(regions.instance.incidence[0]), 1
        )
        bends = (bend > 0.04) | (bend * self.length > self.width)
        large = (regions.radii > 0.05 * self.length) | (regions.radii**2 > 0.5 * self.length * self.width)
        return (bends & large) | (regions.spare > 0)

    def adrift(self, context: Context) -> Bools:
        """Nodes much looser than their ranges, as they are far from anchors."""
        return self.sure(context) & (context.regions.radii > 2 * self.width)

    def loose(self, context: Context) -> Bools:
        """Nodes too loose for linearisation, and not for the width of their ranges alone."""
        return context.regions.radii > np.maximum(0.5 * self.length, 2 * self.width)

    def stalled(self, context: Context) -> Bools:
        return self.sure(context) & self.loose(context)


def tactics_for(
    scales: NodeScales, count: int, effort: str, share: float = 1.0, outliers: int = 0
) -> dict[str, Tactic]:
    """Sweeps, rings and linear programs for `count` loose nodes, with this share of the usual allowances.

    The dearer a step, the more shrinkage it waits for.
    """
    work = {step: share * work for step, work in budgets.allowances(count).items()}
    worth, steps, few = budgets.WORTH[effort], budgets.SPLITTING_STEPS[effort], count <= budgets.NEAR_PATCH
    # On a small network nobody minds the work for the last percent.
    hasty = effort == "normal" and count > budgets.THOROUGH
    tactics = {"sweeps": Tactic(sweep_step, scales.sure, 0.04 if hasty else 0.006, work["sweep"])}
    joint = hasty and not few and count <= budgets.BENT_PATCH
    if not few:
        wide = LinearStep(budgets.WIDE_PATCH, budgets.WIDE_PATCH * 2 // 5, steps, worth, rounded=True)
        allowance = budgets.WIDE_SHARE[effort] * work["wide"]
        tactics["wide programs"] = Tactic(wide, scales.adrift, 0.2 if joint else 0.1, allowance, joint=joint)
    rough = hasty and not outliers
    rings = partial(ring_step, rough=rough)
    tactics["rings"] = Tactic(rings, scales.curved, 0.06 if few or rough else 0.15, work["rings"], 64)
    if few and not hasty:
        near = LinearStep(budgets.NEAR_PATCH, 24, 4 * steps)
        tactics["near programs"] = Tactic(near, scales.sure, 0.02, work["near"])
    elif not joint:  # Small patches add nothing to one of the whole.
        near = LinearStep(budgets.NEAR_PATCH, 24, 2 * steps, np.inf if few else worth, outer=0.87)
        suits, threshold = scales.adrift if hasty and not few else scales.sure, 0.1 if few else 0.02
        tactics["near programs"] = Tactic(near, suits, threshold, work["near"], np.inf if few else 8)
    return tactics
