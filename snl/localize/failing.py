"""The stage for networks whose ranges may fail, and whose sensors hear too few anchors to outvote them."""

import numpy as np

from snl.localize.batches import Batch, Run
from snl.proof.circles import path_circles
from snl.tighten.shrink import tighten
from snl.tighten.sure import without_outliers


def sure_circles(run: Run, batch: Batch) -> None:
    """Widen the limits until all hold, so that the steps which take many ranges at once can run."""
    instance = batch.instance
    if not instance.outliers or not run.pool.remaining or not len(instance.reachable):
        return
    assert batch.circles
    heard = np.bincount(
        instance.around(np.arange(instance.sensors, instance.nodes))[1], minlength=instance.nodes
    )
    if np.median(heard[instance.reachable]) <= instance.outliers and (
        sure := without_outliers(instance, np.nan_to_num(batch.estimates))
    ):
        with run.pool.within(0.5):
            batch.circles = tighten(
                sure,
                path_circles(sure, batch.circles),
                run.pool,
                run.solver,
                layout=batch.estimates,
                floors=batch.floors,
                effort=run.options.effort,
            )
