"""Linear programs over patches, by splitting: across ranges, to flatten their chords, and then for nodes."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from snl import budgets
from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.proof.polytopes import fan, normals_of
from snl.proof.programs import Questions, slabs_of
from snl.proof.regions import Regions
from snl.tighten.patches import Neighbourhood, chorded, curved_spans, patches, sides_across
from snl.tighten.shaping import cut
from snl.tighten.splitting import NARROWEST, Iterate, Splitting, groups_of
from snl.tighten.steps import Context
from snl.tighten.tangents import draw_chords, linearise, spans_along
from snl.tighten.threads import side_by_side

# Costs that share a factor.
GROUP = 192
# Steps of splitting between two updates of the chords; and the parts of the ranges that take turns at them.
STRIDE, TURNS = 4, 3
# Chords deeper than their ranges are wide must flatten by this factor in a round, or they never will.
PROMISING = 0.62


@dataclass(frozen=True)
class LinearStep:
    """Improves the `core` nodes of patches of `size`, with so many `steps` of splitting for each cost.

    Chords are flattened for as long as that is `worth` its work, as in `budgets.WORTH`. Only those faces
    are pressed that have a corner at the `outer` share of the radius.
    """

    size: int
    core: int
    steps: int
    worth: float = np.inf
    outer: float = 0.0

    def __call__(self, context: Context, nodes: Ints, allowance: float) -> float:
        regions, work = context.regions, 1e-3
        movable = context.movable & chorded(regions)
        nodes, size = nodes[movable[nodes]], min(self.size, budgets.BENT_PATCH)
        wanted = np.zeros_like(movable)
        for patch in patches(regions, nodes, movable, self.core * size // self.size, size):
            if work > allowance or not context.pool.remaining:
                break
            spent, hopeless = _flatten(
                context, patch, self.worth, 0.7 * allowance * len(patch.core) / len(nodes)
            )
            work, wanted[patch.core] = work + spent, not hopeless
        each = max(allowance - work, 0.3 * allowance) / max(wanted.sum(), 1)
        for patch in patches(regions, np.flatnonzero(wanted), movable, self.core, self.size):
            if work > 1.5 * allowance or not context.pool.remaining:
                break
            work += _press(context, patch, self.steps, self.outer, each * len(patch.core))
        return work


def _flatten(context: Context, patch: Neighbourhood, worth: float, allowance: float) -> tuple[float, bool]:
    """Narrower boxes give shallower chords, and those narrower boxes. Splitting goes on where it stopped.

    Returns the work, and whether the chords stay too deep for the nodes to gain.
    """
    regions, instance = context.regions, context.regions.instance
    spans = linearise(regions, patch.free)
    curved, work = curved_spans(regions, spans, patch), 2e-3 + 2e-6 * len(spans.ranges) * instance.dimension
    if not len(curved.ranges):
        return work, False
    # Where the multipliers of all would not fit, the longest ranges go first: their chords flatten most.
    most = int(budgets.MOST_DUALS / len(spans.ranges) / (2 * instance.dimension - 2)) + 1
    curved = curved.take(np.sort(np.argsort(-instance.lower[curved.ranges], kind="stable")[:most]))
    no_normals = np.empty((0, 1, instance.dimension))
    questions = Questions(regions, patch.free, patch.core[:0], no_normals, curved, sides_across(curved))
    places = regions.centers[instance.pairs[curved.ranges[questions.range]]].mean(axis=1)
    solving = _Solving(context, patch.free, spans.ranges, questions, places)
    ranges = np.unique(regions.sure_ranges(patch.core)[2])
    lower, turns = instance.lower[ranges], min(TURNS, len(solving.groups))
    widths = np.minimum(instance.upper[ranges] - lower, lower) + 1e-30

    def depths() -> Floats:
        return (lower - np.clip(regions.chords[ranges], 0, lower)) / widths

    while work < allowance and context.pool.remaining:
        before, spent = depths(), 0.0
        for turn in range(turns):
            spent += solving.advance(STRIDE, slice(turn, None, turns))
            draw_chords(regions, questions.answers()[1])
        after, work = depths(), work + spent
        gain, value = np.log((1 + before) / (1 + after)).mean(), len(patch.core) * worth
        if np.median(after) > np.maximum(1, PROMISING * np.median(before)) and spent > 0.01 * value:
            return work, True
        if gain < 0.005 or gain * value < spent:
            break
    return work, False


def _press(context: Context, patch: Neighbourhood, steps: int, outer: float, allowance: float) -> float:
    """Push in the faces of the core's polytopes. Returns the work."""
    regions, core = context.regions, patch.core
    ranges, faces = linearise(regions, patch.free).ranges, regions.offsets.shape[1]
    none = spans_along(regions, ranges[:0])
    # Where each node is dear, some stand in for the rest, which then lean on them.
    each = _work(len(ranges), len(patch.free) * regions.instance.dimension, faces, steps + 4)
    count = allowance / each
    if count < len(core):
        groups = groups_of(regions.centers[core], int(len(core) / max(count, 1)) + 1)
        core = core[np.sort([group[0] for group in groups])]
    asked = _outer_faces(regions, core, outer)
    nodes, normals = core[np.nonzero(asked)[0]], normals_of(regions.frames[core])[asked]
    questions = Questions(regions, patch.free, nodes, normals[:, None], none, sides_across(none))
    solving = _Solving(context, patch.free, ranges, questions, regions.centers[nodes])
    work = solving.advance(STRIDE + 1, slice(None), (steps,))
    cut(regions, questions.answers()[0])
    return work + 4e-3 + 2e-4 * len(core) * (regions.instance.dimension - 1) ** 2


def _outer_faces(regions: Regions, nodes: Ints, outer: float) -> Bools:
    node, corner = np.nonzero(norms(regions.corners[nodes]) >= outer * regions.radii[nodes, None])
    faces = np.zeros(regions.offsets[nodes].shape, dtype=bool)
    faces[node[:, None], fan(regions.instance.dimension).cones[corner]] = True
    return faces


def _work(ranges: int, unknowns: int, costs: int, steps: int) -> float:
    """Fitted to timings. Starting and certifying take as long as four steps."""
    return costs * (steps + 4) * (3.5e-9 * (ranges + unknowns) + 1e-10 * unknowns**1.5)


class _Solving:
    """Some questions in groups by their places, and where the splitting of each group has got to."""

    def __init__(
        self, context: Context, free: Ints, ranges: Ints, questions: Questions, places: Floats
    ) -> None:
        self.context, self.free, self.questions = context, free, questions
        self.ranges = ranges[np.isfinite(context.regions.chords[ranges])]
        self.groups = groups_of(places, GROUP)
        self.iterates: dict[int, Iterate] = {}

    def advance(self, steps: int, groups: slice, last: tuple[int, ...] | None = None) -> float:
        """So many steps for these groups, on the slabs as they are now; then perhaps the `last` stages."""
        slabs = slabs_of(self.context.regions, self.free, self.ranges, NARROWEST)
        splitting, questions, stages = Splitting(slabs), self.questions, (steps, *(last or ()))

        def solve(index: int) -> None:
            group, iterate = self.groups[index], self.iterates.pop(index, None)
            costs = questions.costs[group].toarray().T
            with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                for count in stages:
                    duals, iterate = splitting.duals(costs, count, iterate)
                questions.by_slabs(slabs, group, duals)
                if last is None and iterate:
                    self.iterates[index] = iterate

        chosen = range(len(self.groups))[groups]
        side_by_side(self.context.pool, solve, chosen, "linearisation")
        costs, steps = sum(len(self.groups[index]) for index in chosen), sum(stages) + 3 * len(stages) - 3
        fixed = 4e-3 + 5e-6 * len(self.ranges) + len(chosen) * (5e-4 + 4e-5 * steps)
        return fixed + _work(len(self.ranges), slabs.rows.shape[1], costs, steps)
