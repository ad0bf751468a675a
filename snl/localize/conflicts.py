"""What becomes of a proof that no layout fits: it names ranges, and costs only their parts."""

from dataclasses import replace
from functools import partial

import numpy as np

from snl.estimate.fit import Fit
from snl.localize.findings import Findings
from snl.localize.job import Job
from snl.localize.layouts import fitting_layout
from snl.localize.parts import divided
from snl.model.instance import Instance, Subset
from snl.numerics.arrays import Floats
from snl.proof.circles import Contradiction, anchor_circles, path_circles
from snl.tighten.rigid.pinning import reduce_exact
from snl.tighten.shrink import tighten
from snl.witness.check import excess
from snl.witness.conflict import find_conflict
from snl.witness.minimal_conflict import named_conflict

# Parts that may hold a further conflict go into this many groups, each of which is divided again if it does.
DOUBTFUL = 32


def refuted(job: Job, instance: Instance, start: Floats) -> bool:
    """Whether any of the methods proves that this instance has no layout."""
    if find_conflict(instance, start, job.solver) is not None:
        return True
    try:
        circles = path_circles(instance, anchor_circles(instance))
        if job.rigid and len(instance.anchors):
            circles = reduce_exact(instance, True, job.pool, job.solver).circles
        tighten(instance, circles, job.pool, layout=start)
    except Contradiction:
        return True
    return False


def refuted_route(job: Job, start: Findings, fit: Fit | None) -> Findings:
    """A part that was found contradictory before the fit gets its estimates, and a short proof if any."""
    found = replace(Findings.from_fit(start.subset, fit), fits=False, conflict=start.conflict)
    return replace(found, minimal=True) if start.minimal else fitting_layout(job, found)


def minimal(job: Job, found: Findings) -> Findings:
    """The same, with a conflict of few ranges that cannot hold by themselves."""
    if found.conflict is None or found.minimal:
        return found
    ranges = named_conflict(found.instance, found.conflict, found.estimates, partial(refuted, job))
    return replace(found, conflict=tuple(ranges), minimal=True)


def confined_conflict(job: Job, found: Findings) -> tuple[Findings, list[Subset]]:
    """The findings of the components that the conflict touches; and the others, which are to be solved anew.

    Those can be given circles, since every layout of the whole would be one of theirs.
    """
    found = minimal(job, found)
    instance, conflict = found.instance, np.array(found.conflict, dtype=np.intp)
    labels = np.full(instance.nodes, -1)
    for label, part in enumerate(instance.components(instance.reachable)):
        labels[part] = label
    of_range = labels[instance.pairs].max(axis=1)
    guilty = np.setdiff1d(of_range[conflict], -1)
    if len(guilty) in (0, labels.max() + 1) or not job.pool.remaining:
        return found, []
    doubtful = np.setdiff1d(of_range[excess(instance, found.estimates) > 0], [-1, *guilty])
    owners = np.zeros(labels.max() + 2, dtype=np.intp)
    owners[doubtful] = 1 + np.arange(len(doubtful)) % DOUBTFUL
    rest = np.flatnonzero(~np.isin(labels, guilty))
    others = divided(
        found.subset.take(np.flatnonzero(~np.isin(of_range, guilty)), rest), owners[labels[rest]]
    )

    ranges = np.union1d(np.flatnonzero(np.isin(of_range, guilty)), conflict)
    nodes = np.unique(instance.pairs[ranges])
    confined = replace(
        found,
        subset=found.subset.take(ranges, nodes),
        conflict=tuple(np.searchsorted(ranges, conflict).tolist()),
        estimates=found.estimates[nodes],
        sdp_estimates=found.sdp_estimates[nodes],
    )
    return confined, [other for other in others if len(other.instance.pairs)]
