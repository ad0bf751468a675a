"""Linear programs over patches, by splitting: across ranges, to flatten their chords, and then for nodes."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from snl import budgets
from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.proof.polytopes import fan, normals_of, shapes_along
from snl.proof.programs import DualCertificate, Objectives, slabs_of
from snl.proof.regions import Regions
from snl.tighten.linear.patches import Patch, chorded, curved_boxes, patches, sides_across
from snl.tighten.linear.splitting import NARROWEST, OPENING, WHOLE, Iterate, Splitting, groups_of
from snl.tighten.linear.tangents import boxes_along, draw_chords, linearise
from snl.tighten.polytopes import cut, cut_round, principal_axes
from snl.tighten.steps import Context
from snl.tighten.threads import in_threads

# Costs that share a factor.
GROUP = 192
# Steps of splitting from a cold start, and at most in the next round at the chords. As those settle, exact
# answers gain more than fresh chords, so each later round is longer by a factor, up to so many steps.
FIRST, STRIDE, LONGER, LONGEST = 4, 10, 1.55, 25
# Where work is short, as few as one face in so many is pressed.
SPARSE = 3
# Weights are renewed after so many steps at most.
STAGE = 16
# The parts of the ranges that take turns in a round, and how often each turn's gains are fed back.
TURNS, ECHOES = 3, 2
# Chords deeper than their ranges are wide must flatten by these factors, in the first round and in each later
# one, or they never will.
PROMISING = 0.95, 0.7


@dataclass(frozen=True)
class LinearStep:
    """Improves the `core` nodes of patches of `size`, with so many `steps` of splitting for each cost.

    Chords are flattened for as long as that is `worth` its work, as in `budgets.WORTH`. Only those faces
    are pressed that have a corner at the `outer` share of the radius. Where the regions' present shapes say
    little of those to come, the faces are those of `rounded` polytopes, whose corners stand out least.
    """

    size: int
    core: int
    steps: int
    worth: float = np.inf
    outer: float = 0.0
    rounded: bool = False

    def __call__(self, context: Context, nodes: Ints, allowance: float) -> float:
        regions, work = context.regions, 1e-3
        movable = context.movable & chorded(regions)
        nodes, size = nodes[movable[nodes]], min(self.size, budgets.BENT_PATCH)
        wanted = np.zeros_like(movable)
        if budgets.BENT_PATCH < context.movable.sum() <= budgets.SHORT_PASSES:
            # The regions round a patch hold its chords back, so several short passes beat one long one.
            allowance = min(allowance, budgets.PASS_WORK * self.steps * max(len(nodes), budgets.BENT_PATCH))
        for patch in patches(regions, nodes, movable, self.core * size // self.size, size):
            if work > allowance or not context.pool.remaining:
                break
            share = 0.7 * allowance * len(patch.core) / len(nodes)
            spent, hopeless = _flatten(context, patch, min(self.steps, STRIDE), self.worth, share)
            work, wanted[patch.core] = work + spent, not hopeless
        each = max(allowance - work, 0.3 * allowance) / max(wanted.sum(), 1)
        for patch in patches(regions, np.flatnonzero(wanted), movable, self.core, self.size):
            if work > 1.5 * allowance or not context.pool.remaining:
                break
            work += _press(context, patch, self, each * len(patch.core))
        return work


def _flatten(
    context: Context, patch: Patch, steps: int, worth: float, allowance: float
) -> tuple[float, bool]:
    """Narrower boxes give shallower chords, and those narrower boxes. Splitting goes on where it stopped.

    Returns the work, and whether the chords stay too deep for the nodes to gain.
    """
    regions, instance = context.regions, context.regions.instance
    boxes = linearise(regions, patch.free)
    curved, work = curved_boxes(regions, boxes, patch), 2e-3 + 2e-6 * len(boxes.ranges) * instance.dimension
    if not len(curved.ranges):
        return work, False
    # Where the multipliers of all would not fit, the longest ranges go first: their chords flatten most.
    most = int(budgets.MOST_DUALS / len(boxes.ranges) / (2 * instance.dimension - 2)) + 1
    curved = curved.take(np.sort(np.argsort(-instance.lower[curved.ranges], kind="stable")[:most]))
    no_normals = np.empty((0, 1, instance.dimension))
    objectives = Objectives(regions, patch.free, patch.core[:0], no_normals, curved, sides_across(curved))
    places = regions.centers[instance.pairs[curved.ranges[objectives.range]]].mean(axis=1)
    solving = _Solving(context, patch.free, boxes.ranges, objectives, places)
    ranges = np.unique(regions.sure_ranges(patch.core)[2])
    lower, turns = instance.lower[ranges], min(TURNS, len(solving.groups))
    widths = np.minimum(instance.upper[ranges] - lower, lower) + 1e-30

    def depths() -> Floats:
        return (lower - np.clip(regions.chords[ranges], 0, lower)) / widths

    value, warm = len(patch.core) * worth, False
    while work < allowance and context.pool.remaining:
        before, spent = depths(), 0.0
        count = min(steps, int(min((allowance - work) / solving.step_work, 100)) - 4) if warm else FIRST
        if count < min(steps, FIRST):
            break
        for turn in range(turns):
            spent += solving.advance(count, slice(turn, None, turns))
            spent += solving.echo()
            draw_chords(regions, objectives.answers()[1])
        after, work = depths(), work + spent
        if np.median(after) > np.maximum(1, PROMISING[warm] * np.median(before)) and spent > 0.01 * value:
            return work, True
        # The next round may flatten by the same factor, but seldom by more than this.
        hoped = after * (np.clip(after / (before + 1e-30), 0.5, 1) if warm else 0.4)
        # The ranges that bind have used up about half of their widths.
        gain = np.log((0.5 + after) / (0.5 + hoped)).mean()
        steps, warm = min(int(LONGER * steps), LONGEST) if warm else steps, True
        if gain < 0.004 or gain * value < spent:
            break
    return work, False


def _press(context: Context, patch: Patch, step: LinearStep, allowance: float) -> float:
    """Push in the faces of the core's polytopes. Returns the work."""
    regions, core, dimension = context.regions, patch.core, context.regions.instance.dimension
    ranges, faces = linearise(regions, patch.free).ranges, regions.offsets.shape[1]
    none = boxes_along(regions, ranges[:0])
    # Where each node is dear, some stand in for the rest, which then lean on them.
    each = _work(len(ranges), len(patch.free) * dimension, faces, step.steps + 4)
    count = allowance / each
    # In the plane, more nodes with fewer faces each do better.
    stride = int(min(len(core) / count + 1, SPARSE)) if dimension == 2 and step.rounded else 1
    if stride * count < len(core):
        groups = groups_of(regions.centers[core], int(len(core) / max(stride * count, 1)) + 1)
        core = core[np.sort([group[0] for group in groups])]
    asked, shapes = _outer_faces(regions, core, step.outer), regions.shapes[core]
    if step.rounded:
        axes, widths = principal_axes(regions.corners[core])
        asked[:], shapes = np.arange(faces) % stride == 0, shapes_along(axes, np.ones_like(widths))
    nodes, normals = core[np.nonzero(asked)[0]], normals_of(shapes)[asked]
    objectives = Objectives(regions, patch.free, nodes, normals[:, None], none, sides_across(none))
    solving = _Solving(context, patch.free, ranges, objectives, regions.centers[nodes])
    work = solving.finish(step.steps)
    if step.rounded:
        cut_round(regions, objectives.answers()[0], axes)
    else:
        cut(regions, objectives.answers()[0])
    return work + 4e-3 + 2e-4 * len(core) * (dimension - 1) ** 2


def _outer_faces(regions: Regions, nodes: Ints, outer: float) -> Bools:
    node, corner = np.nonzero(norms(regions.corners[nodes]) >= outer * regions.radii[nodes, None])
    faces = np.zeros(regions.offsets[nodes].shape, dtype=bool)
    faces[node[:, None], fan(regions.instance.dimension).cones[corner]] = True
    return faces


def _work(ranges: int, unknowns: int, costs: int, steps: int) -> float:
    """Fitted to timings. Starting and certifying take as long as four steps."""
    return costs * (steps + 4) * (3.5e-9 * (ranges + unknowns) + 1.4e-10 * unknowns**1.5)


class _Solving:
    """Some objectives in groups by their places, and where the splitting of each group has got to."""

    def __init__(
        self, context: Context, free: Ints, ranges: Ints, objectives: Objectives, places: Floats
    ) -> None:
        self.context, self.free, self.objectives = context, free, objectives
        self.ranges = ranges[np.isfinite(context.regions.chords[ranges])]
        self.groups = groups_of(places, GROUP)
        self.iterates: dict[int, Iterate] = {}
        self.certificates: dict[int, DualCertificate] = {}
        costs, unknowns = objectives.costs.shape
        self.step_work = _work(len(self.ranges), unknowns, costs, 1) / 5

    def advance(self, steps: int, groups: slice) -> float:
        """So many more steps for these groups, on the slabs as they are now."""
        return self._solve(range(len(self.groups))[groups], [(steps, WHOLE)], True)

    def finish(self, steps: int) -> float:
        """An opening and so many steps for all groups, in stages that each renew the weights."""
        stages = [(len(stage), WHOLE) for stage in np.array_split(range(steps), -(-steps // STAGE))]
        return self._solve(range(len(self.groups)), [(FIRST, OPENING), *stages], False)

    def echo(self) -> float:
        """Use the multipliers again on the chords that they have flattened."""
        certificates = list(self.certificates.values())
        for _ in range(ECHOES):
            self.objectives.by_certificates(certificates)
        return ECHOES * (7e-4 + 4e-10 * sum(certificate.weights.size for certificate in certificates))

    def _solve(self, chosen: range, stages: list[tuple[int, tuple[float, float]]], kept: bool) -> float:
        slabs = slabs_of(self.context.regions, self.free, self.ranges, NARROWEST)
        splitting, objectives = Splitting(slabs), self.objectives

        def solve(index: int) -> None:
            group, iterate = self.groups[index], self.iterates.pop(index, None)
            costs = objectives.costs[group].toarray().T
            with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                for count, annealing in stages:
                    duals, iterate = splitting.duals(costs, count, iterate, annealing)
                certificate = objectives.by_slabs(slabs, group, duals)
                if kept and iterate:
                    self.iterates[index], self.certificates[index] = iterate, certificate

        in_threads(self.context.pool, solve, chosen, "linearisation")
        costs, steps = sum(len(self.groups[index]) for index in chosen), sum(n + 3 for n, _ in stages) - 3
        fixed = 4e-3 + 5e-6 * len(self.ranges) + len(chosen) * (5e-4 + 4e-5 * steps)
        return fixed + _work(len(self.ranges), slabs.rows.shape[1], costs, steps)
