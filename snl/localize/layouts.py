"""What all routes ask first: whether any layout meets the limits."""

from dataclasses import replace

import numpy as np

from snl import budgets
from snl.localize.findings import Findings
from snl.localize.job import Job
from snl.witness.check import fits
from snl.witness.conflict import find_conflict
from snl.witness.layout import find_layout


def fitting_layout(job: Job, found: Findings) -> Findings:
    """Move the estimates into the limits; where that fails, seek a short proof that nothing could."""
    if found.fits or job.options.estimate_only:
        return found
    hopeful = found.conflict is None and (job.stated or found.bodies or _nearly_exact(found))
    if hopeful and (layout := find_layout(found.instance, found.estimates)) is not None:
        return replace(found, estimates=layout, fits=True)
    if job.stated and (conflict := find_conflict(found.instance, found.estimates, job.solver)):
        return replace(contradicted(found, conflict), minimal=True)
    return replace(found, fits=False)


def contradicted(found: Findings, ranges: tuple[int, ...]) -> Findings:
    """All that is left once a proof blames these ranges: the robust fit's estimates."""
    if found.fits and fits(found.instance, found.estimates):
        raise RuntimeError("a layout fits ranges that were proven contradictory: please report it")
    bare = Findings.from_fit(found.subset, found.fit) if found.fit else found
    return Findings(bare.subset, bare.estimates, bare.sdp_estimates, bare.fit, fits=False, conflict=ranges)


def promising(job: Job, found: Findings) -> bool:
    """Whether circles may be promised, here and in other parts.

    Ranges with no stated error are taken as exact if a layout fits, or all that could be checked agree.
    Where anchors contradict their own ranges to each other, no part can be trusted.
    """
    if job.options.estimate_only:
        return False
    if found.conflict is None:
        return bool(job.stated or found.fits or found.redundant)
    ends = found.instance.pairs[list(found.conflict)]
    return job.stated and bool(not len(ends) or ends.min() < found.instance.sensors)


def _nearly_exact(found: Findings) -> bool:
    """False if most ranges of a large network miss by far more than their limits allow."""
    instance = found.instance
    misses = np.abs(instance.readings.residuals(found.estimates))
    widths = instance.upper - instance.lower + instance.anchor_errors.max()
    return instance.sensors <= budgets.SMALL_NETWORK or bool(np.mean(misses > 1e3 * widths) <= 0.5)
