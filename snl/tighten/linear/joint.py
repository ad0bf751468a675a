"""Joint problems on small patches, by other people's solvers: the simplex method, and support cuts."""

from dataclasses import dataclass, replace

import numpy as np

from snl.conic.chordal import TooLarge
from snl.conic.sets import Solver
from snl.numerics.arrays import Ints
from snl.proof.chords import RangeBoxes
from snl.proof.circles import Contradiction
from snl.proof.polytopes import fan, normals_of
from snl.proof.programs import Objectives, program_of, relaxation_of
from snl.proof.regions import HalfSpaces, Regions
from snl.proof.substitution import within_circles
from snl.tighten.linear.highs import simplex_duals
from snl.tighten.linear.patches import Patch, chorded, curved_boxes, patches, sides_across
from snl.tighten.linear.tangents import boxes_along, draw_chords, inequalities_around, linearise
from snl.tighten.polytopes import cut
from snl.tighten.sdp.problems import cliques_of, farthest
from snl.tighten.steps import Context, answers, loosest

# Support cuts need only a few digits; the certificate pays for the rest.
TOLERANCE = 1e-5


@dataclass(frozen=True)
class JointStep:
    """Solves patches of `size` nodes for their `core`, in tasks of `share` nodes, by a `method`:
    "simplex" for the linear program, "relaxation" for support cuts.

    It asks along every `stride`-th normal of a node's polytope.
    """

    method: str
    size: int
    core: int
    share: int
    stride: int = 1

    def __call__(self, context: Context, nodes: Ints, allowance: float) -> float:
        regions, movable = context.regions, context.movable
        if self.method != "relaxation":
            movable = movable & chorded(regions)
            nodes = nodes[movable[nodes]]
        tasks, work = [], 0.0
        for patch in patches(regions, nodes, movable, self.core, self.size):
            if work > allowance or not context.pool.remaining:
                break
            ranges = linearise(regions, patch.free).ranges
            each = self._work(regions, patch, ranges)
            if each > 2 * allowance + 0.05:
                work += 0.01 + 3e-6 * len(ranges)
                continue
            core = loosest(regions, patch.core, (allowance - work) / each)
            tasks += [Patch(part, patch.free) for part in np.array_split(core, -(-len(core) // self.share))]
            work += 0.01 + each * len(core)
        label = "support cuts" if self.method == "relaxation" else "linearisation"
        if found := answers(context.pool.map(_solve, (regions, self, context.solver), tasks, label)):
            for _, boxes in found:
                draw_chords(regions, boxes)
            cut(regions, HalfSpaces.join([spaces for spaces, _ in found]))
        return work + 1e-3

    def _work(self, regions: Regions, patch: Patch, ranges: Ints) -> float:
        """The work for one node of the core."""
        dimension, free = regions.instance.dimension, len(patch.free)
        costs, width = len(fan(dimension).directions) / self.stride, free * dimension
        if self.method == "relaxation":
            return costs * (4e-3 + 1e-4 * free**2 + 3e-5 * len(ranges))
        boxes = curved_boxes(regions, boxes_along(regions, ranges), patch)
        costs += 2 * (dimension - 1) * len(boxes.ranges) / len(patch.core)
        return costs * (4e-4 + 6e-8 * width * (3 * len(ranges) + 8 * width))


def _solve(
    shared: tuple[Regions, JointStep, Solver], patch: Patch
) -> tuple[HalfSpaces, RangeBoxes] | Contradiction | None:
    """Ask along the core's normals, and across its curved ranges."""
    (regions, step, solver), free = shared, patch.free
    boxes = boxes_along(regions, np.unique(regions.sure_ranges(free)[2]))
    curved = (
        boxes.take(patch.core[:0]) if step.method == "relaxation" else curved_boxes(regions, boxes, patch)
    )
    normals = normals_of(regions.shapes[patch.core])[:, :: step.stride]
    objectives = Objectives(regions, free, patch.core, normals, curved, sides_across(curved))
    try:
        rows = inequalities_around(regions, boxes)
        if step.method == "simplex":
            program = program_of(regions, free, rows)
            objectives.by_program(program, simplex_duals(program, objectives.costs, solver.seconds))
            return objectives.answers()
        pairs = regions.instance.pairs[boxes.ranges]
        cliques = cliques_of(within_circles(regions.circles, free, np.setdiff1d(pairs, free)), pairs)
        relaxation, solver = relaxation_of(regions, free, rows, cliques), replace(solver, tolerance=TOLERANCE)
        objectives.by_relaxation(
            relaxation, [farthest(relaxation, cost, solver) for cost in objectives.costs.toarray()]
        )
        return objectives.answers()
    except Contradiction as proof:
        return proof
    except TooLarge:
        return None
