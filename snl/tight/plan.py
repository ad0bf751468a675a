"""The stages of the tight method: where each is of use, and how much work it may do."""

from dataclasses import dataclass

import numpy as np

from snl.arrays import Bools, Floats
from snl.instance import Instance
from snl.tight.schedule import Stage
from snl.tight.steps import Context, JointStep, ring_step, sweep_step

# The most nodes in a patch for the simplex method, and in the two sizes of patch for splitting.
SMALL = 36
NEAR = 64
WIDE = 800
# The number of stages at the head of the list that look at one node at a time.
PROPAGATION = 2


@dataclass(frozen=True)
class Scales:
    """For each node, the median `length` of its ranges and the median `width` of their limits."""

    length: Floats
    width: Floats

    @staticmethod
    def of(instance: Instance) -> "Scales":
        starts, _, ranges = instance.incidence
        owners = np.repeat(np.arange(instance.nodes), np.diff(starts))
        middle = np.minimum((starts[:-1] + starts[1:] - 1) // 2, len(ranges) - 1)
        widths = np.minimum(instance.upper - instance.lower, 2 * instance.readings)
        length, width = (
            v[ranges][np.lexsort((v[ranges], owners))][middle] for v in (instance.readings, widths)
        )
        return Scales(length, width)

    def sure(self, context: Context) -> Bools:
        """Nodes with a range that is known to hold."""
        regions = context.regions
        if not regions.instance.outliers:
            return context.movable
        return np.bincount(regions.instance.pairs[regions.holds].ravel(), minlength=len(self.length)) > 0

    def curved(self, context: Context) -> Bools:
        """Nodes over whose regions the rings bend markedly, or whose ranges may fail."""
        regions = context.regions
        ends, squares = regions.instance.pairs.ravel(), np.repeat(np.minimum(regions.turns, 1) ** 2, 2)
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

    def linear(self, context: Context) -> Bools:
        return self.sure(context) & ~self.loose(context)

    def stalled(self, context: Context) -> Bools:
        return self.sure(context) & self.loose(context)


def cheap_stages(scales: Scales, count: int, share: float = 1.0) -> list[Stage]:
    """Propagation and splitting for `count` loose nodes, with this share of the usual allowances."""
    near = JointStep("splitting", NEAR, core=24, share=32)
    stages = [
        Stage(sweep_step, scales.sure, 0.02, share * (2 + 0.012 * count)),
        Stage(
            ring_step, scales.curved, 0.06 if count <= NEAR else 0.15, share * min(12 + 0.025 * count, 600)
        ),
        Stage(near, scales.sure, 0.02, share * min(8 + 0.004 * count, 100)),
    ]
    if count > NEAR:
        wide = JointStep("splitting", WIDE, core=400, share=40, stride=2, iterations=30)
        stages.insert(PROPAGATION, Stage(wide, scales.adrift, 0.1, share * min(20 + 0.004 * count, 100)))
    return stages


def all_stages(scales: Scales, count: int, dimension: int, exact: bool) -> list[Stage]:
    """Exact ranges arrive with the relaxation's own circles, and leave less to gain."""
    stages = cheap_stages(scales, count, 0.1 if exact else 1.0)
    # The simplex method sees tangents and polytopes that slabs leave out, which counts where rings bend.
    if count * dimension**3 <= 8 * SMALL:
        simplex = JointStep("simplex", SMALL, core=SMALL, share=8)
        stages.append(Stage(simplex, scales.linear, 0.05, 0.3 if exact else 8))
    if not exact:
        cuts = JointStep("relaxation", 28, core=8, share=1, stride=4)
        stages.append(Stage(cuts, scales.stalled, 0.2, min(0.01 * count**2, 6 if count <= NEAR else 2)))
    return stages
