"""A run of `locate`, and its independent parts in batches, each with what has been found so far."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from snl import budgets
from snl.conic.sets import Solver
from snl.estimate.fit import Fit
from snl.model.instance import Instance, Subset
from snl.model.options import Options
from snl.numerics.arrays import Floats
from snl.parallel import Pool
from snl.proof.circles import Circles, anchor_circles
from snl.proof.ellipsoids import JointBound
from snl.tighten.posed import Posed
from snl.tighten.rigid import Reduced


@dataclass
class Run:
    """`stated` is false if the ranges are only presumed exact. Lengths up to `tolerance` count as 0.

    Anchors are `firm` if nothing that one part does can affect them: they have no stated error, no ranges
    that may fail, and no frame. The ranges are `rigid` if they are exact enough to substitute bodies.
    """

    instance: Instance
    options: Options
    stated: bool
    firm: bool
    rigid: bool
    tolerance: float
    pool: Pool
    solver: Solver
    fit: Fit | None = None
    warnings: list[str] = field(default_factory=list)


@dataclass
class Batch:
    """A row for each node of the subset. With no `circles`, nothing is promised."""

    subset: Subset
    estimates: Floats
    sdp_estimates: Floats
    # Whether the estimates meet the limits; None if nobody asked.
    fits: bool | None = None
    # The ranges of a proof that no layout does.
    conflict: tuple[int, ...] | None = None
    circles: Circles | None = None
    floors: Floats | None = None
    alternatives: dict[int, Floats] = field(default_factory=dict)
    layouts: list[Floats] = field(default_factory=list)
    # What bodies made of exact ranges, and a layout, if one was found, for each of the `problems`.
    reduced: Reduced | None = None
    firsts: list[Floats | None] = field(default_factory=list)
    problems: Sequence[Posed] = ()
    joint: list[JointBound] = field(default_factory=list)

    @property
    def instance(self) -> Instance:
        return self.subset.instance


def batches_of(run: Run) -> list[Batch]:
    """Large parts stand alone, and small ones together. The first batch also takes all that no part holds."""
    whole, owners = run.instance, np.zeros(run.instance.nodes, dtype=np.intp)
    if run.firm and whole.sensors > 1.5 * budgets.BATCH:
        batch, size, left = 0, 0, len(whole.reachable)
        for part in sorted(whole.components(whole.reachable), key=len, reverse=True):
            if size >= budgets.BATCH and left >= budgets.BATCH / 2:
                batch, size = batch + 1, 0
            owners[part], size, left = batch, size + len(part), left - len(part)
    subsets = [Subset(whole, np.arange(whole.nodes), np.arange(len(whole.pairs)))]
    if owners.any():
        subsets, of_range = [], owners[whole.pairs].max(axis=1)
        for batch, ranges in enumerate(
            np.split(np.argsort(of_range, kind="stable"), np.cumsum(np.bincount(of_range))[:-1])
        ):
            nodes = np.unique(whole.pairs[ranges]) if batch else np.flatnonzero(owners == 0)
            subsets.append(whole.take(ranges, nodes))
    return [Batch(each, *np.full((2, *each.instance.box_lower.shape), np.nan)) for each in subsets]


def gathered(whole: Instance, batches: Sequence[Batch]) -> Batch:
    """What the batches found, in the numbering of the whole. If one has no circles, none is promised."""
    if len(batches) == 1:
        return batches[0]
    everything = Subset(whole, np.arange(whole.nodes), np.arange(len(whole.pairs)))
    found, floors = Batch(everything, whole.homes, whole.homes), np.full(whole.nodes, np.nan)
    circles, verdicts = [], {batch.fits for batch in batches}
    for batch in batches:
        nodes = batch.subset.nodes
        found.estimates[nodes], found.sdp_estimates[nodes] = batch.estimates, batch.sdp_estimates
        floors[nodes] = np.nan if batch.floors is None else batch.floors
        found.alternatives |= {int(nodes[node]): places for node, places in batch.alternatives.items()}
        found.joint += [bound.within(batch.subset) for bound in batch.joint]
        circles += [batch.circles.within(batch.subset)] if batch.circles else []
        if found.conflict is None and batch.conflict is not None:
            found.conflict = tuple(batch.subset.ranges[list(batch.conflict)].tolist())
    found.fits = False if False in verdicts else None if None in verdicts else True
    # With a part that has no layout, the others' do not make a whole one.
    found.floors, found.alternatives = (floors, found.alternatives) if found.fits else (None, {})
    found.circles = anchor_circles(whole).best(*circles) if len(circles) == len(batches) else None
    return found
