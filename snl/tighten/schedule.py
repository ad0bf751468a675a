"""Which step runs next, and on which nodes: always the cheapest one around which regions have shrunk."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from snl import budgets
from snl.numerics.arrays import Bools, Floats, Ints
from snl.tighten.steps import Context, Step, loosest


@dataclass
class Tactic:
    """A step, the nodes it `suits`, and its remaining allowance of work.

    It is due at a node once the regions around have shrunk by the share `threshold` since it last ran there.
    A dear step first tries a `portion` of the loosest nodes, and gets more for as long as that pays.
    A step that is `joint` over all the nodes learns nothing from its own gains.
    """

    step: Step
    suits: Callable[[Context], Bools]
    threshold: float
    allowance: float
    portion: float = np.inf
    joint: bool = False


class Schedule:
    """Runs tactics until none is due. A node whose radius is down to its `goal` needs no more work.

    After the work that is `free`, a step that gains too little for its work waits for more shrinkage, until
    it pays again.
    """

    def __init__(
        self,
        context: Context,
        goals: Floats,
        tactics: Sequence[Tactic],
        shrinkage: float = 1.0,
        effort: str = "full",
        shrunk: Callable[[], None] = lambda: None,
    ) -> None:
        self.context, self.goals, self.tactics = context, goals, tactics
        self.free, self.worth, self.shrunk = budgets.FREE[effort], budgets.WORTH[effort], shrunk
        self.shrinkage = np.full((len(tactics), len(goals)), shrinkage)
        self.work, self.thresholds = 0.0, [tactic.threshold for tactic in tactics]

    def wanted(self) -> Bools:
        return self.context.movable & (self.context.regions.radii > self.goals)

    def run(self, first: int | None = None, least: float = 0.0) -> None:
        """Run all the tactics, or only the first few. Each waits for at `least` so much shrinkage."""
        regions = self.context.regions
        while self.context.pool.remaining and (due := self._next(first, least)):
            index, nodes = due
            tactic, sizes = self.tactics[index], regions.sizes.copy()
            holds, covered = regions.holds.copy(), set(regions.covers)
            tried = nodes if tactic.portion >= len(nodes) else loosest(regions, nodes, tactic.portion)
            self.shrinkage[index, tried] = 0
            # More than this could not pay, even if it shrank each region sevenfold.
            most = max(self.free - self.work, 2 * self.worth * len(tried))
            work = tactic.step(self.context, tried, min(tactic.allowance, most)) + 5e-8 * len(holds)
            tactic.allowance -= work
            self.work += work
            # A first cover, or a range newly known to hold, counts even where no polytope has shrunk.
            marked = np.array(list(regions.covers.keys() - covered), dtype=np.intp)
            marked = np.append(marked, regions.instance.pairs[regions.holds & ~holds])
            sizes[marked] = np.maximum(sizes[marked], 1.2 * regions.sizes[marked])
            if self.pays(sizes, work):
                tactic.portion *= 4
                self.thresholds[index] = tactic.threshold
            elif self.work >= self.free:
                self.shrinkage[index, nodes] = 0
                self.thresholds[index] *= budgets.DISCOURAGED
            self.spread(sizes)
            if tactic.joint:
                self.shrinkage[index, tried] = 0

    def pays(self, before: Floats, work: float) -> bool:
        """Whether the regions have shrunk from these sizes by enough for this work."""
        after = self.context.regions.sizes
        changed = (after < before) & np.isfinite(before)
        return bool(np.log(before[changed] / after[changed]).sum() > work / self.worth)

    def spread(self, before: Floats) -> None:
        """Tell each node how much it and its neighbours have shrunk from these sizes."""
        regions = self.context.regions
        after = regions.sizes
        changed = np.flatnonzero(after < before)
        gains = np.zeros(len(after))
        gains[changed] = 1 - after[changed] / before[changed]
        near, far, _ = regions.instance.around(changed)
        near, far = changed[near[self.context.movable[far]]], far[self.context.movable[far]]
        # A neighbour matters less if it was already much tighter than the node, or is still much looser.
        weights = (
            np.minimum(2 * before[near] / after[far], 1) * np.minimum(2 * after[far] / after[near], 1) ** 2
        )
        np.maximum.at(gains, far, gains[near] * weights)
        self.shrinkage += gains
        if len(changed):
            self.shrunk()

    def _next(self, first: int | None, least: float) -> tuple[int, Ints] | None:
        context = self.context
        # A circle at its goal may still hide a shape that helps the nodes around it.
        active = self.wanted()
        for _ in range(2):
            active |= (context.regions.instance.graph @ active > 0) & context.movable
        for index, tactic in enumerate(self.tactics[:first]):
            due = active & (self.shrinkage[index] > max(self.thresholds[index], least))
            if (
                tactic.allowance > 0
                and due.any()
                and len(nodes := np.flatnonzero(due & tactic.suits(context)))
            ):
                return index, nodes
        return None
