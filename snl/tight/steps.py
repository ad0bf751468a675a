"""The steps that shrink regions, in one form: each works on some nodes, within an allowance of work.

Work is counted from the sizes of the problems, in units of about a second, and never read from a clock.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from snl.arrays import Bools, Ints
from snl.conic.chordal import TooLarge
from snl.conic.sets import Solver
from snl.errors import Contradiction
from snl.parallel import Pool
from snl.tight.chords import draw_chords, linearise, spans_of
from snl.tight.cuts import relaxation_of, support_bounds
from snl.tight.patches import Patch, patches_of
from snl.tight.polytopes import fan
from snl.tight.programs import Findings, Questions, curved, program_of, simplex_bounds
from snl.tight.regions import Empty, HalfSpaces, Regions
from snl.tight.rings import pave
from snl.tight.splitting import slabs_of, split_bounds
from snl.tight.sweeps import sweep


@dataclass(frozen=True)
class Context:
    """`movable` nodes have regions worth treating as unknowns; the others are as good as anchors."""

    regions: Regions
    movable: Bools
    pool: Pool
    solver: Solver


# Takes the nodes to work on and the allowance, and returns the work done.
Step = Callable[[Context, Ints, float], float]


def _loosest(regions: Regions, nodes: Ints, count: float) -> Ints:
    return np.sort(nodes[np.argsort(-regions.radii[nodes], kind="stable")[: int(count) + 1]])


def sweep_step(context: Context, nodes: Ints, allowance: float) -> float:
    regions = context.regions
    sweep(regions, nodes, context.pool)
    ranges = np.diff(regions.instance.incidence[0])[nodes].sum()
    return 3e-3 + (1e-4 * len(nodes) + 3e-6 * ranges) * (regions.instance.dimension - 1) ** 2


def ring_step(context: Context, nodes: Ints, allowance: float) -> float:
    regions = context.regions
    each = 4e-3 * (regions.instance.dimension - 1) ** 3
    nodes = _loosest(regions, nodes, allowance / each)
    pavings = context.pool.map(pave, regions, nodes.tolist(), "rings")
    found = [paving for paving in pavings if paving is not None]
    for paving in found:
        if paving.spaces is None:
            raise Empty(paving.node)
    for paving in found:
        regions.covers.pop(paving.node, None)
        if paving.cover is not None:
            regions.covers[paving.node] = paving.cover
    if found:
        regions.cut(HalfSpaces.join([paving.spaces for paving in found if paving.spaces]))
        regions.condemn(np.array([index for paving in found for index in paving.failed], dtype=np.intp))
    return 3e-3 + each * len(nodes)


@dataclass(frozen=True)
class JointStep:
    """Solves patches of `size` nodes for their `core`, in tasks of `share` nodes, by a `method`:
    "splitting" or "simplex" for the linear program, "relaxation" for support cuts.

    It asks along every `stride`-th normal of a node's polytope.
    """

    method: str
    size: int
    core: int
    share: int
    stride: int = 1
    iterations: int = 60

    def __call__(self, context: Context, nodes: Ints, allowance: float) -> float:
        regions, movable = context.regions, context.movable
        if self.method != "relaxation":
            # A node with no chord at all adds little to a linear program but its size.
            linear = np.zeros(len(movable), dtype=bool)
            linear[regions.instance.pairs[regions.chords > 0]] = True
            movable, nodes = movable & linear, nodes[linear[nodes]]
        tasks, work = [], 0.0
        for patch in patches_of(regions, nodes, movable, self.core, self.size):
            if work > allowance or not context.pool.remaining:
                break
            ranges = linearise(regions, patch.free)[0].ranges
            each = self._work(regions, patch, ranges)
            if each > 2 * allowance + 0.05:
                work += 0.01 + 3e-6 * len(ranges)
                continue
            core = _loosest(regions, patch.core, (allowance - work) / each)
            tasks += [Patch(part, patch.free) for part in np.array_split(core, -(-len(core) // self.share))]
            work += 0.01 + each * len(core)
        solver = replace(context.solver, seconds=min(context.pool.remaining, context.solver.seconds))
        label = "support cuts" if self.method == "relaxation" else "linearisation"
        found = []
        for answer in context.pool.map(_solve, (regions, self, solver), tasks, label):
            if isinstance(answer, Contradiction):
                raise answer
            if answer is not None:
                found.append(answer)
        for findings in found:
            draw_chords(regions, findings.spans)
        if found:
            regions.cut(HalfSpaces.join([findings.spaces for findings in found]))
        return work + 1e-3

    def _work(self, regions: Regions, patch: Patch, ranges: Ints) -> float:
        """The work for one node of the core."""
        dimension, free = regions.instance.dimension, len(patch.free)
        costs, width = len(fan(dimension).directions) / self.stride, free * dimension
        if self.method == "relaxation":
            return costs * (4e-3 + 1e-4 * free**2 + 3e-5 * len(ranges))
        spans = curved(regions, spans_of(regions, ranges), patch)
        costs += 2 * (dimension - 1) * len(spans.ranges) / len(patch.core)
        if self.method == "simplex":
            return costs * (4e-4 + 6e-8 * width * (3 * len(ranges) + 8 * width))
        return costs * (self.iterations + 10) * (5e-9 * (len(ranges) + width) + 4e-11 * width**2)


def _solve(shared: tuple[Regions, JointStep, Solver], patch: Patch) -> Findings | Contradiction | None:
    """A contradiction is handed back, not raised, so that the same one is reported with any workers."""
    regions, step, solver = shared
    spans = spans_of(regions, np.unique(regions.sure_ranges(patch.free)[2]))
    questions = Questions(regions, patch, spans, step.stride, across=step.method != "relaxation")
    try:
        if step.method == "splitting":
            bounds = split_bounds(
                *slabs_of(regions, patch.free, spans.ranges), questions.costs, step.iterations
            )
        elif step.method == "simplex":
            bounds = simplex_bounds(program_of(regions, patch.free, spans), questions.costs, solver.seconds)
        else:
            relaxation = relaxation_of(regions, patch.free, spans)
            bounds = support_bounds(relaxation, questions.costs, solver)
    except Contradiction as proof:
        return proof
    except TooLarge:
        return None
    return questions.findings(bounds)
