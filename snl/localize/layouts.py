"""The stages that look for layouts: estimates, a layout that fits, a proof that none does, and witnesses."""

from collections.abc import Sequence

import numpy as np

from snl import budgets
from snl.estimate.fit import estimate
from snl.localize.batches import Batch, Run, gathered
from snl.localize.exact import rigid_witnesses
from snl.numerics.arrays import lengths, norms
from snl.parallel.deadline import in_time
from snl.witness.check import fits, node_errors
from snl.witness.conflict import find_conflict
from snl.witness.earth import flattened
from snl.witness.floors import APART
from snl.witness.layout import closest_fit, find_layout
from snl.witness.search import find_witnesses


def robust_fit(run: Run, batches: Sequence[Batch]) -> None:
    """One fit serves all parts, since they share their noise. Exact layouts need it only for covariances."""
    if all(batch.fits for batch in batches) and not np.isfinite(run.instance.sigmas).any():
        return
    if run.fit is None:
        rigid = all(batch.reduced for batch in run.batches)
        if rigid and run.instance.sensors > budgets.BATCH and not in_time():
            return  # The bodies were cut short, and a fit of this size would take far longer than they did.
        start = gathered(run.instance, run.batches).estimates if rigid else None
        run.fit = estimate(run.instance, run.solver, start)
        if run.instance.earth and run.fit.noise:
            # On a large map, its distortion would count as noise.
            flat = flattened(run.instance, run.fit.positions)
            if np.abs(flat.measured - run.instance.measured).max() > 0.1 * run.fit.noise.scale:
                run.fit = estimate(flat, run.solver, run.fit.positions)
    for batch in (batch for batch in batches if not batch.fits and not batch.circles):
        fitted = run.fit.positions[batch.subset.nodes]
        if batch.reduced is None:
            batch.estimates, batch.sdp_estimates = fitted, run.fit.sdp_positions[batch.subset.nodes]
        for problem, first in zip(batch.problems, batch.firsts, strict=False):
            if first is None:
                batch.estimates[problem.part.sensors] = fitted[problem.part.sensors]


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


def refit(run: Run, batches: Sequence[Batch]) -> None:
    """Start the fit again where it lies far from a layout that meets the limits, or outside the circles."""
    if run.fit is None or run.options.estimate_only or not in_time():
        return
    start, astray = run.fit.positions.copy(), []
    for batch in (batch for batch in batches if not (batch.enclose_tags or batch.reduced or batch.named)):
        fitted, errors = start[batch.subset.nodes], node_errors(batch.instance)
        if batch.fits and not batch.circles:
            goal, far = batch.estimates, norms(batch.estimates - fitted) > APART * errors
        elif batch.circles and not batch.fits:
            far = norms(batch.circles.centers - fitted) > batch.circles.radii + APART * errors
            goal = np.where(far[:, None], batch.circles.centers, fitted)
        else:
            continue
        if far.mean() > budgets.ASTRAY or run.fit.misplaced:
            start[batch.subset.nodes] = goal
            astray.append(batch)
    if not astray:
        return
    run.fit = estimate(run.instance, run.solver, start)
    for batch in astray:
        fitted = run.fit.positions[batch.subset.nodes]
        layout = closest_fit(batch.instance, fitted, 0) if batch.fits else find_layout(batch.instance, fitted)
        if layout is not None and fits(batch.instance, layout):
            batch.estimates, batch.fits = layout, True
        elif not batch.fits:
            batch.estimates = fitted


def _nearly_exact(batch: Batch) -> bool:
    """False if most ranges of a large network miss by far more than their limits allow."""
    instance = batch.instance
    misses = np.abs(instance.measured - lengths(batch.estimates, instance.pairs))
    widths = instance.upper - instance.lower + instance.anchor_errors.max()
    return instance.sensors <= budgets.SMALL_NETWORK or bool(np.mean(misses > 1e3 * widths) <= 0.5)


def early_witnesses(run: Run, batch: Batch) -> None:
    """Floors tell the tight method when to stop. On a large network, its circles first tell whom to push."""
    if batch.reduced and batch.fits:
        rigid_witnesses(run, batch)
    elif run.options.method == "tight" and batch.instance.sensors <= budgets.SMALL_NETWORK:
        whole = batch.instance.sensors <= budgets.WHOLE or run.options.effort == "full"
        with run.pool.within(budgets.FLOORS_SHARE):
            _witness(run, batch, run.options.effort if whole else "lean")
        batch.provisional = not whole


def witnesses(run: Run, batch: Batch) -> None:
    if batch.floors is None or (batch.provisional and run.pool.remaining):
        _witness(run, batch, run.options.effort)


def _witness(run: Run, batch: Batch, effort: str) -> None:
    if batch.fits and batch.circles:
        found = find_witnesses(batch.instance, batch.estimates, batch.circles, run.pool, effort)
        batch.floors, batch.layouts = found.floors, list(found.layouts)
        batch.alternatives = {node: places for node, places in enumerate(found.alternatives) if len(places)}


def pull_in(run: Run, batch: Batch) -> None:
    """Move each estimate outside its circle onto it, which is nearer to every point of the circle."""
    assert batch.circles
    away, radii = batch.estimates - batch.circles.centers, batch.circles.radii
    outside, batch.estimates = norms(away) > radii, batch.estimates.copy()
    shrink = 0.999 * radii[outside] / norms(away[outside])
    batch.estimates[outside] = batch.circles.centers[outside] + shrink[:, None] * away[outside]
