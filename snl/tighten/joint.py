"""Joint problems on neighbourhoods: dropping ranges is always valid, so one may be cut down to some nodes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from snl.conic.chordal import TooLarge
from snl.conic.sets import Solver
from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.numerics.graphs import neighbourhood
from snl.proof.chords import Spans
from snl.proof.circles import Contradiction
from snl.proof.polytopes import fan, normals_of
from snl.proof.programs import Questions, program_of, relaxation_of, slabs_of
from snl.proof.regions import HalfSpaces, Regions
from snl.proof.substitution import within_circles
from snl.tighten.highs import simplex_duals
from snl.tighten.posed import cliques_of, farthest
from snl.tighten.shaping import cut
from snl.tighten.splitting import NARROWEST, split_duals
from snl.tighten.steps import Context, answers, loosest
from snl.tighten.tangents import draw_chords, linearise, rows_around, spans_along

# Support cuts need only a few digits; the certificate pays for the rest.
TOLERANCE = 1e-5


@dataclass(frozen=True)
class Neighbourhood:
    """The `free` nodes are unknowns, and others count only through their regions. The `core` is improved."""

    core: Ints
    free: Ints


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
        for patch in _patches(regions, nodes, movable, self.core, self.size):
            if work > allowance or not context.pool.remaining:
                break
            ranges = linearise(regions, patch.free).ranges
            each = self._work(regions, patch, ranges)
            if each > 2 * allowance + 0.05:
                work += 0.01 + 3e-6 * len(ranges)
                continue
            core = loosest(regions, patch.core, (allowance - work) / each)
            tasks += [
                Neighbourhood(part, patch.free) for part in np.array_split(core, -(-len(core) // self.share))
            ]
            work += 0.01 + each * len(core)
        label = "support cuts" if self.method == "relaxation" else "linearisation"
        if found := answers(context.pool.map(_solve, (regions, self, context.solver), tasks, label)):
            for _, spans in found:
                draw_chords(regions, spans)
            cut(regions, HalfSpaces.join([spaces for spaces, _ in found]))
        return work + 1e-3

    def _work(self, regions: Regions, patch: Neighbourhood, ranges: Ints) -> float:
        """The work for one node of the core."""
        dimension, free = regions.instance.dimension, len(patch.free)
        costs, width = len(fan(dimension).directions) / self.stride, free * dimension
        if self.method == "relaxation":
            return costs * (4e-3 + 1e-4 * free**2 + 3e-5 * len(ranges))
        spans = _curved(regions, spans_along(regions, ranges), patch)
        costs += 2 * (dimension - 1) * len(spans.ranges) / len(patch.core)
        if self.method == "simplex":
            return costs * (4e-4 + 6e-8 * width * (3 * len(ranges) + 8 * width))
        return costs * (self.iterations + 10) * (5e-9 * (len(ranges) + width) + 4e-11 * width**2)


def _patches(
    regions: Regions, wanted: Ints, movable: Bools, core_size: int, size: int
) -> Iterator[Neighbourhood]:
    """Share the wanted nodes among patches of up to `size` movable nodes, the loosest first."""
    waiting = np.zeros(len(movable), dtype=bool)
    waiting[wanted] = True
    for seed in wanted[np.argsort(-regions.radii[wanted], kind="stable")]:
        if waiting[seed]:
            free = _around(regions, seed, movable, size + 1)
            inner = free if len(free) <= size else free[:core_size]
            yield Neighbourhood(np.sort(inner[waiting[inner]]), np.sort(free[:size]))
            waiting[inner] = False


def _around(regions: Regions, seed: int, movable: Bools, size: int) -> Ints:
    def rank(_: Ints, far: Ints, ties: Ints) -> list[Floats | Ints]:
        return [-ties, norms(regions.centers[far] - regions.centers[seed]), far]

    return neighbourhood(regions.sure_ranges, np.array([seed]), movable, size, rank)


def _curved(regions: Regions, spans: Spans, patch: Neighbourhood) -> Spans:
    """The ranges between free nodes, the looser in the core, whose remainder matters beside their width."""
    instance, ranges = regions.instance, spans.ranges
    ends, lower = instance.pairs[ranges], instance.lower[ranges]
    matters = lower - regions.chords[ranges] > 0.04 * (np.minimum(instance.upper[ranges], 2 * lower) - lower)
    looser = ends[np.arange(len(ends)), regions.radii[ends].argmax(axis=1)]
    inner = np.isin(ends, patch.free).all(axis=1) & np.isin(looser, patch.core)
    return spans.take(np.flatnonzero(matters & inner & (lower > 0)))


def _solve(
    shared: tuple[Regions, JointStep, Solver], patch: Neighbourhood
) -> tuple[HalfSpaces, Spans] | Contradiction | None:
    """Ask along the core's normals, and across its curved ranges."""
    (regions, step, solver), free = shared, patch.free
    spans = spans_along(regions, np.unique(regions.sure_ranges(free)[2]))
    curved = spans.take(patch.core[:0]) if step.method == "relaxation" else _curved(regions, spans, patch)
    # The sides of each range's box: those across, and the near one until it is known to be ahead.
    asked = np.ones((2, *curved.low.shape), dtype=bool)
    asked[0, :, 0], asked[1, :, 0] = False, curved.low[:, 0] < 0
    questions = Questions(
        regions, free, patch.core, normals_of(regions.frames[patch.core])[:, :: step.stride], curved, asked
    )
    try:
        if step.method == "splitting":
            program = slabs_of(regions, free, spans.ranges, NARROWEST)
            return questions.by_program(program, split_duals(program, questions.costs, step.iterations))
        rows = rows_around(regions, spans)
        if step.method == "simplex":
            program = program_of(regions, free, rows)
            return questions.by_program(program, [simplex_duals(program, questions.costs, solver.seconds)])
        pairs = regions.instance.pairs[spans.ranges]
        cliques = cliques_of(within_circles(regions.circles, free, np.setdiff1d(pairs, free)), pairs)
        relaxation, solver = relaxation_of(regions, free, rows, cliques), replace(solver, tolerance=TOLERANCE)
        return questions.by_relaxation(
            relaxation, [farthest(relaxation, cost, solver) for cost in questions.costs.toarray()]
        )
    except Contradiction as proof:
        return proof
    except TooLarge:
        return None
