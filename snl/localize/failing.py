"""The stage for networks whose ranges may fail, and whose sensors hear too few anchors to outvote them."""

import numpy as np

from snl.localize.batches import Batch, Run
from snl.proof.circles import Contradiction, path_circles
from snl.tighten.blame import blame
from snl.tighten.outliers.quadrangles import without_outliers
from snl.tighten.polytopes import regions_within
from snl.tighten.shrink import shrink_regions


def sure_circles(run: Run, batch: Batch) -> None:
    """Widen the limits until all hold, so that the steps which take many ranges at once can run."""
    instance = batch.instance
    if not instance.outliers or not run.pool.remaining or not len(instance.reachable):
        return
    assert batch.circles
    heard = np.bincount(
        instance.around(np.arange(instance.sensors, instance.nodes))[1], minlength=instance.nodes
    )
    if np.median(heard[instance.reachable]) > instance.outliers or not (
        sure := without_outliers(instance, np.nan_to_num(batch.estimates))
    ):
        return
    batch.sure = regions = regions_within(sure, path_circles(sure, batch.circles))
    floors = np.full(instance.nodes, np.nan) if batch.floors is None else batch.floors
    with run.pool.within(0.5):
        try:
            regions.condemn_misfits()
            shrink_regions(regions, floors, run.pool, run.solver, run.options.effort, lambda: None)
        except Contradiction as proof:
            if proof.node is None:
                raise
            raise proof.naming(blame(regions, proof.node, batch.estimates)) from None
    batch.circles = batch.circles.best(regions.circles.only(np.arange(instance.sensors)))
