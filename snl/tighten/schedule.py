"""Which step runs next, and on which nodes: always the cheapest one around which regions have shrunk."""

from collections.abc import Callable, Collection, Mapping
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
    """Runs the first tactic that is due, until none is. A node that is down to its `goal` needs no more.

    After the work that is `free`, a step that gains too little for its work waits for more shrinkage, until
    it pays again.
    """

    def __init__(
        self,
        context: Context,
        goals: Floats,
        tactics: Mapping[str, Tactic],
        shrinkage: float = 1.0,
        effort: str = "full",
        shrunk: Callable[[], None] = lambda: None,
    ) -> None:
        self.context, self.goals, self.tactics = context, goals, tactics
        self.free, self.worth, self.shrunk = budgets.FREE[effort], budgets.WORTH[effort], shrunk
        self.shrinkage = {name: np.full(len(goals), shrinkage) for name in tactics}
        self.work, self.thresholds = 0.0, {name: tactic.threshold for name, tactic in tactics.items()}

    def wanted(self) -> Bools:
        return self.context.movable & (self.context.regions.radii > self.goals)

    def run(self, names: Collection[str] | None = None, least: float = 0.0) -> None:
        """Run all the tactics, or only those named. Each waits for at `least` so much shrinkage."""
        regions = self.context.regions
        while self.context.pool.remaining and (
            due := self._next(self.tactics if names is None else names, least)
        ):
            name, nodes = due
            tactic, sizes = self.tactics[name], regions.sizes.copy()
            holds, covered = regions.holds.copy(), set(regions.covers)
            tried = nodes if tactic.portion >= len(nodes) else loosest(regions, nodes, tactic.portion)
            self.shrinkage[name][tried] = 0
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
                self.thresholds[name] = tactic.threshold
            elif self.work >= self.free:
                self.shrinkage[name][nodes] = 0
                self.thresholds[name] *= budgets.DISCOURAGED
            self.spread(sizes)
            if tactic.joint:
                self.shrinkage[name][tried] = 0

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
        self.notify(gains)
        if len(changed):
            self.shrunk()

    def notify(self, shrinkage: Floats | float = 1.0) -> None:
        """Count this much shrinkage at each node. By default every tactic is then due everywhere."""
        for counted in self.shrinkage.values():
            counted += shrinkage

    def _next(self, names: Collection[str], least: float) -> tuple[str, Ints] | None:
        context = self.context
        # A circle at its goal may still hide a shape that helps the nodes around it.
        active = self.wanted()
        for _ in range(2):
            active |= (context.regions.instance.graph @ active > 0) & context.movable
        for name, tactic in self.tactics.items():
            due = active & (self.shrinkage[name] > max(self.thresholds[name], least))
            if (
                name in names
                and tactic.allowance > 0
                and due.any()
                and len(nodes := np.flatnonzero(due & tactic.suits(context)))
            ):
                return name, nodes
        return None
