"""The stages that look for layouts: estimates, a layout that fits, a proof that none does, and witnesses."""

from collections.abc import Sequence

import numpy as np

from snl import budgets
from snl.estimate.fit import estimate
from snl.localize.batches import Batch, Run, gathered
from snl.localize.exact import rigid_witnesses
from snl.numerics.arrays import lengths, norms
from snl.witness.conflict import find_conflict
from snl.witness.layout import find_layout
from snl.witness.search import find_witnesses


def robust_fit(run: Run, batches: Sequence[Batch]) -> None:
    """One fit serves all parts, since they share their noise. Exact layouts need it only for covariances."""
    if all(batch.fits for batch in batches) and not np.isfinite(run.instance.sigmas).any():
        return
    if run.fit is None:
        rigid = all(batch.reduced for batch in run.batches)
        start = gathered(run.instance, run.batches).estimates if rigid else None
        run.fit = estimate(run.instance, run.solver, start)
    for batch in (batch for batch in batches if not batch.fits and not batch.circles):
        fitted = run.fit.positions[batch.subset.nodes]
        if batch.reduced is None:
            batch.estimates, batch.sdp_estimates = fitted, run.fit.sdp_positions[batch.subset.nodes]
        for posed, first in zip(batch.problems, batch.firsts, strict=False):
            if first is None:
                batch.estimates[posed.part.sensors] = fitted[posed.part.sensors]


def fitting_layout(run: Run, batch: Batch) -> None:
    """Move the estimates into the limits; where that fails, seek a short proof that nothing could."""
    if batch.fits or batch.named or run.options.estimate_only:
        return
    hopeless = batch.conflict is not None or not (run.stated or batch.reduced or _nearly_exact(batch))
    layout = None if hopeless else find_layout(batch.instance, batch.estimates)
    batch.fits = layout is not None
    if layout is not None:
        batch.estimates = layout
    elif run.stated and (conflict := find_conflict(batch.instance, batch.estimates, run.solver)):
        batch.conflict, batch.named = conflict, True
        batch.forget()


def _nearly_exact(batch: Batch) -> bool:
    """False if most ranges of a large network miss by far more than their limits allow."""
    instance = batch.instance
    misses = np.abs(instance.readings - lengths(batch.estimates, instance.pairs))
    widths = instance.upper - instance.lower + instance.anchor_errors.max()
    return instance.sensors <= budgets.SMALL_NETWORK or bool(np.mean(misses > 1e3 * widths) <= 0.5)


def early_witnesses(run: Run, batch: Batch) -> None:
    """Floors tell the tight method when to stop. On a large network, its circles first tell whom to push."""
    if batch.reduced and batch.fits:
        rigid_witnesses(run, batch)
    elif run.options.method == "tight" and batch.instance.sensors <= budgets.SMALL_NETWORK:
        with run.pool.within(budgets.FLOORS_SHARE):
            witnesses(run, batch)


def witnesses(run: Run, batch: Batch) -> None:
    if batch.fits and batch.circles and batch.floors is None:
        found = find_witnesses(batch.instance, batch.estimates, batch.circles, run.pool)
        batch.floors, batch.layouts = found.floors, list(found.layouts)
        batch.alternatives = {node: places for node, places in enumerate(found.alternatives) if len(places)}


def pull_in(run: Run, batch: Batch) -> None:
    """Move each estimate outside its circle onto it, which is nearer to every point of the circle."""
    assert batch.circles
    away, radii = batch.estimates - batch.circles.centers, batch.circles.radii
    outside, batch.estimates = norms(away) > radii, batch.estimates.copy()
    shrink = 0.999 * radii[outside] / norms(away[outside])
    batch.estimates[outside] = batch.circles.centers[outside] + shrink[:, None] * away[outside]
