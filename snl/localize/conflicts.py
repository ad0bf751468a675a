"""What becomes of a proof that no layout fits: it names ranges, and costs only their parts."""

from functools import partial

import numpy as np

from snl.localize.batches import Batch, Run, divided
from snl.model.instance import Instance
from snl.numerics.arrays import Floats
from snl.proof.circles import Contradiction, anchor_circles, path_circles
from snl.tighten.rigid.pinning import reduce_exact
from snl.tighten.shrink import tighten
from snl.witness.check import excess
from snl.witness.conflict import find_conflict
from snl.witness.minimal_conflict import named_conflict

# Parts that may hold a further conflict go into this many batches, each of which is divided again if it does.
DOUBTFUL = 32


def refuted(run: Run, instance: Instance, start: Floats) -> bool:
    """Whether any of the methods proves that this instance has no layout."""
    if find_conflict(instance, start, run.solver) is not None:
        return True
    try:
        circles = path_circles(instance, anchor_circles(instance))
        if run.rigid and len(instance.anchors):
            circles = reduce_exact(instance, True, run.pool, run.solver).circles
        tighten(instance, circles, run.pool, run.solver, layout=start)
    except Contradiction:
        return True
    return False


def name_conflict(run: Run, batch: Batch) -> None:
    assert batch.conflict is not None
    if not batch.named:
        ranges = named_conflict(batch.instance, batch.conflict, batch.estimates, partial(refuted, run))
        batch.conflict, batch.named = tuple(ranges), True


def set_apart(run: Run, batch: Batch) -> list[Batch]:
    """Cut a batch down to the parts that its named conflict touches; return fresh batches for the others.

    Those can be given circles, since every layout of the whole would be one of theirs.
    """
    assert batch.conflict is not None
    instance, conflict = batch.instance, np.array(batch.conflict, dtype=np.intp)
    labels = np.full(instance.nodes, -1)
    for label, part in enumerate(instance.components(instance.reachable)):
        labels[part] = label
    of_range = labels[instance.pairs].max(axis=1)
    guilty = np.setdiff1d(of_range[conflict], -1)
    if len(guilty) in (0, labels.max() + 1) or not run.pool.remaining:
        return []
    doubtful = np.setdiff1d(of_range[excess(instance, batch.estimates) > 0], [-1, *guilty])
    owners = np.zeros(labels.max() + 2, dtype=np.intp)
    owners[doubtful] = 1 + np.arange(len(doubtful)) % DOUBTFUL
    rest = np.flatnonzero(~np.isin(labels, guilty))
    others = divided(
        batch.subset.take(np.flatnonzero(~np.isin(of_range, guilty)), rest), owners[labels[rest]]
    )

    ranges = np.union1d(np.flatnonzero(np.isin(of_range, guilty)), conflict)
    nodes = np.unique(instance.pairs[ranges])
    batch.subset, batch.conflict = (
        batch.subset.take(ranges, nodes),
        tuple(np.searchsorted(ranges, conflict).tolist()),
    )
    batch.estimates, batch.sdp_estimates = batch.estimates[nodes], batch.sdp_estimates[nodes]
    return [other for other in others if len(other.instance.pairs)]
