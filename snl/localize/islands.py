"""Sensors that are cut off from the anchors get no position, but a whole layout must have room for them."""

from dataclasses import replace

import numpy as np

from snl.estimate.fit import estimate
from snl.localize.conflicts import refuted
from snl.localize.findings import Findings
from snl.localize.job import Job
from snl.model.instance import Instance
from snl.numerics.arrays import Floats, Ints
from snl.witness.layout import find_layout


def misfit_islands(job: Job) -> list[Findings]:
    """Findings for the islands, unless a layout of theirs is found."""
    whole, ranges = job.instance, np.flatnonzero(job.instance.adrift)
    if not len(ranges) or job.options.estimate_only:
        return []
    islands = whole.components(np.unique(whole.pairs[ranges]))
    nodes = np.concatenate([*(island[1:] for island in islands), [island[0] for island in islands]])
    subset = whole.take(ranges, nodes)
    instance = replace(subset.instance, frame=())
    shapes = _shapes(job, instance, instance.components(np.arange(instance.nodes)))
    if find_layout(instance, shapes) is not None:
        return []
    conflict = () if job.stated and refuted(job, instance, shapes) else None
    return [
        Findings(replace(subset, instance=instance), shapes, np.nan * shapes, fits=False, conflict=conflict)
    ]


def _shapes(job: Job, instance: Instance, islands: list[Ints]) -> Floats:
    """Each island fitted about its last node, and moved to the middle of its boxes."""
    count, everywhere = len(islands), np.full_like(instance.box_lower, np.inf)
    moorings = np.outer(np.arange(count), np.ones(instance.dimension)) * instance.measured.sum()
    moored = replace(
        instance,
        sensors=instance.nodes - count,
        anchors=moorings,
        anchor_errors=np.zeros(count),
        box_lower=-everywhere,
        box_upper=everywhere,
    )
    layout = estimate(moored, job.solver).positions
    for island in islands:
        shape = layout[island] - layout[island].mean(axis=0)
        least, most = (
            (instance.box_lower[island] - shape).max(axis=0),
            (instance.box_upper[island] - shape).min(axis=0),
        )
        layout[island] = (
            shape + (np.maximum(least, np.minimum(most, 0)) + np.minimum(most, np.maximum(least, 0))) / 2
        )
    return layout
