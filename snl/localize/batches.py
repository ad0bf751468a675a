"""A run of `locate`, and its independent parts in batches, each with what has been found so far."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from snl import budgets
from snl.conic.sets import Solver
from snl.estimate.fit import Fit
from snl.model.instance import Instance, Subset
from snl.model.options import Options
from snl.numerics.arrays import Floats, Ints
from snl.parallel import Pool
from snl.proof.circles import Circles, anchor_circles
from snl.proof.ellipsoids import JointBound
from snl.proof.regions import Regions
from snl.tighten.rigid.pinning import Reduced
from snl.tighten.sdp.problems import SdpProblem
from snl.tighten.tags import TagCircles


@dataclass
class Run:
    """`stated` is false if the ranges are only presumed exact. A sensor's `tolerances` count as 0.

    Anchors are `firm` if nothing that one part does can affect them: they have no stated error, no ranges
    that may fail, and no frame. The ranges are `rigid` if they are exact enough to substitute bodies.
    """

    instance: Instance
    options: Options
    stated: bool
    firm: bool
    rigid: bool
    tolerances: Floats
    pool: Pool
    solver: Solver
    fit: Fit | None = None
    # Where the limits come from: "stated", "sigma" or "learned".
    limits_kind: str = "stated"
    # The readings have no stated error, but were rounded as a device's are.
    rounded: bool = False
    warnings: list[str] = field(default_factory=list)
    batches: list["Batch"] = field(default_factory=list)
    # Shows what the batches hold now to whoever asked for interim results.
    publish: Callable[["Batch | None"], None] = lambda batch: None

    @cached_property
    def tolerance(self) -> float:
        return float(np.median(self.tolerances)) if len(self.tolerances) else 0.0


@dataclass
class Batch:
    """A row for each node of the subset. With no `circles`, nothing is promised."""

    subset: Subset
    estimates: Floats
    sdp_estimates: Floats
    # Whether the estimates meet the limits; None if nobody asked.
    fits: bool | None = None
    # A proof that no layout does blames these ranges. Once `named`, they cannot hold by themselves.
    conflict: tuple[int, ...] | None = None
    named: bool = False
    circles: Circles | None = None
    # With outliers, regions for wider limits, which ranges obey even if they fail.
    sure: Regions | None = None
    floors: Floats | None = None
    # The floors so far come from a quick search, and a full one is to follow.
    provisional: bool = False
    alternatives: dict[int, Floats] = field(default_factory=dict)
    layouts: list[Floats] = field(default_factory=list)
    # What bodies made of exact ranges, and a layout, if one was found, for each of the `problems`.
    reduced: Reduced | None = None
    firsts: list[Floats | None] = field(default_factory=list)
    problems: Sequence[SdpProblem] = ()
    joint: list[JointBound] = field(default_factory=list)
    # A batch of tags alone has this from the start, and has stages of its own.
    enclose_tags: TagCircles | None = None

    @staticmethod
    def fresh(subset: Subset) -> "Batch":
        return Batch(subset, *np.full((2, *subset.instance.box_lower.shape), np.nan))

    def forget(self) -> None:
        """Drop all that was promised."""
        self.circles, self.floors, self.alternatives, self.layouts, self.joint = None, None, {}, [], []
        if self.conflict is not None:
            self.reduced, self.problems = None, ()

    @property
    def instance(self) -> Instance:
        return self.subset.instance


def batches_of(run: Run, taken: Sequence[Batch] = ()) -> list[Batch]:
    """Large parts stand alone, and small ones together. The first also has all nodes that no part holds.

    Sensors and ranges that other batches have `taken` are left out.
    """
    subset, ranges, nodes = (
        Subset.of(run.instance),
        ~run.instance.adrift,
        np.ones(run.instance.nodes, dtype=bool),
    )
    for other in (each.subset for each in taken):
        ranges[other.ranges], nodes[other.nodes[: other.instance.sensors]] = False, False
    if taken and not len(run.instance.reachable[nodes[run.instance.reachable]]):
        return []
    # The exact route passes over cut-off sensors, so a huge instance need not be copied to lose their ranges.
    if not ranges.all() and (taken or not run.rigid or len(ranges) <= budgets.MOST_RANGES_SHARED):
        subset = run.instance.take(np.flatnonzero(ranges), np.flatnonzero(nodes))
    whole, owners = subset.instance, np.zeros(subset.instance.nodes, dtype=np.intp)
    if run.firm and whole.sensors > 1.5 * budgets.BATCH:
        batch, size, left = 0, 0, len(whole.reachable)
        for part in sorted(whole.parts, key=len, reverse=True):
            if size >= budgets.BATCH and left >= budgets.BATCH / 2:
                batch, size = batch + 1, 0
            owners[part], size, left = batch, size + len(part), left - len(part)
    return divided(subset, owners)


def divided(subset: Subset, owners: Ints) -> list[Batch]:
    """A fresh batch for each owner, from 0 up, of the subset's nodes. Owner 0 has the anchors."""
    if not owners.any():
        return [Batch.fresh(subset)]
    instance, batches = subset.instance, []
    of_range = owners[instance.pairs].max(axis=1)
    ends = np.cumsum(np.bincount(of_range))[:-1]
    for owner, ranges in enumerate(np.split(np.argsort(of_range, kind="stable"), ends)):
        nodes = np.unique(instance.pairs[ranges]) if owner else np.flatnonzero(owners == 0)
        batches.append(Batch.fresh(subset.take(ranges, nodes)))
    return batches


def gathered(whole: Instance, batches: Sequence[Batch]) -> Batch:
    """What the batches found, in the numbering of the whole. Sensors of a batch with no circles have none."""
    if len(batches) == 1 and batches[0].instance is whole:
        return batches[0]
    found, floors = Batch(Subset.of(whole), whole.homes, whole.homes), np.full(whole.nodes, np.nan)
    circles, verdicts = [], {batch.fits for batch in batches}
    for batch in batches:
        nodes = batch.subset.nodes
        found.estimates[nodes], found.sdp_estimates[nodes] = batch.estimates, batch.sdp_estimates
        floors[nodes] = np.nan if batch.floors is None else batch.floors
        found.alternatives |= {int(nodes[node]): places for node, places in batch.alternatives.items()}
        found.joint += [bound.within(batch.subset) for bound in batch.joint]
        circles += [batch.circles.within(batch.subset)] if batch.circles else []
    if conflicts := [b.subset.ranges[list(b.conflict)] for b in batches if b.conflict is not None]:
        found.conflict = tuple(dict.fromkeys(np.concatenate(conflicts).tolist()))
    found.fits = False if False in verdicts else None if None in verdicts else True
    # With a part that has no layout, the others' do not make a whole one.
    found.floors, found.alternatives = (floors, found.alternatives) if found.fits else (None, {})
    found.circles = anchor_circles(whole).best(*circles) if circles else None
    few = found.fits and whole.sensors <= budgets.SMALL_NETWORK
    for index in range(max(len(batch.layouts) for batch in batches) if few else 0):
        found.layouts.append(found.estimates.copy())
        for batch in (batch for batch in batches if index < len(batch.layouts)):
            found.layouts[-1][batch.subset.nodes] = batch.layouts[index]
    return found
