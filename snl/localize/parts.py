"""Splitting a network into parts that can be solved by themselves."""

from collections.abc import Sequence

import numpy as np

from snl import budgets
from snl.localize.job import Job
from snl.model.instance import Subset
from snl.numerics.arrays import Ints


def parts_of(job: Job, taken: Sequence[Subset]) -> list[Subset]:
    """Large components stand alone, and small ones together. The first also has the nodes that none holds.

    Sensors and ranges that are already `taken` are left out.
    """
    subset, ranges = Subset.of(job.instance), ~job.instance.adrift
    nodes = np.ones(job.instance.nodes, dtype=bool)
    for other in taken:
        ranges[other.ranges], nodes[other.nodes[: other.instance.sensors]] = False, False
    if taken and not nodes[job.instance.reachable].any():
        return []
    # The exact route passes over cut-off sensors, so a huge instance need not be copied to lose their ranges.
    if not ranges.all() and (taken or not job.rigid or len(ranges) <= budgets.MOST_RANGES_SHARED):
        subset = job.instance.take(np.flatnonzero(ranges), np.flatnonzero(nodes))
    whole, owners = subset.instance, np.zeros(subset.instance.nodes, dtype=np.intp)
    if job.independent and whole.sensors > 1.5 * budgets.BATCH:
        owner, size, left = 0, 0, len(whole.reachable)
        for component in sorted(whole.parts, key=len, reverse=True):
            if size >= budgets.BATCH and left >= budgets.BATCH / 2:
                owner, size = owner + 1, 0
            owners[component], size, left = owner, size + len(component), left - len(component)
    return divided(subset, owners)


def divided(subset: Subset, owners: Ints) -> list[Subset]:
    """A part for each owner, from 0 up, of the subset's nodes. Owner 0 has the anchors."""
    if not owners.any():
        return [subset]
    instance, parts = subset.instance, []
    of_range = owners[instance.pairs].max(axis=1)
    ends = np.cumsum(np.bincount(of_range))[:-1]
    for owner, ranges in enumerate(np.split(np.argsort(of_range, kind="stable"), ends)):
        nodes = np.unique(instance.pairs[ranges]) if owner else np.flatnonzero(owners == 0)
        parts.append(subset.take(ranges, nodes))
    return parts
