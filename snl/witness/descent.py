"""Local solvers on a patch, each for a batch of layouts (batch × node × axis) with limits of their own."""

import numpy as np

from snl.numerics.arrays import EPS, Bools, Floats
from snl.parallel.deadline import in_time
from snl.witness.patch import THIN, Patch

SIDES = np.array([1.0, -1.0])[:, None, None]
# Layouts keep this far inside their limits, so that any other way to round a distance agrees.
CLEARANCE = 2 * EPS


def settle(patch: Patch, layouts: Floats, limits: Floats, effort: int = 1) -> tuple[Floats, Bools]:
    """Bring each layout within its limits, if it gets there downhill; also says which did.

    Least squares finds the basin, the interior-point method the thin set in it, and least squares again
    the last digits of equalities.
    """
    layouts = descend(patch, layouts, limits, 0.05, 25 * effort)
    worst = _worst(patch, layouts, limits)
    close = np.flatnonzero((worst > 0) & (worst < patch.errors.max() * effort))
    if len(close) and patch.errors.max() > THIN:
        layouts[close] = interior(patch, layouts[close], limits[..., close], None, 15 * effort)
        worst = _worst(patch, layouts, limits)
    close = np.flatnonzero((worst > 0) & (worst < 1e-2 * patch.error + 1e-7))
    if len(close):
        layouts[close] = descend(patch, layouts[close], limits[..., close], 0.0, 15 * effort, damping=1e-9)
        worst = _worst(patch, layouts, limits)
    return layouts, worst <= 0


def _room(values: Floats, limits: Floats) -> Floats:
    return SIDES * (values - limits) - CLEARANCE * np.abs(values)


def _worst(patch: Patch, layouts: Floats, limits: Floats) -> Floats:
    return -_room(patch.measure(layouts.T)[0], limits).min(axis=(0, 1))


def descend(
    patch: Patch,
    layouts: Floats,
    limits: Floats,
    margin: float,
    iterations: int,
    *,
    damping: float = 1e-3,
    held: Bools | None = None,
) -> Floats:
    """Levenberg-Marquardt on the excess over limits that are narrowed by `margin` of their error.

    A layout stops once it fits, or stalls. Free nodes that are `held` (batch × node) stay where they are.
    """
    errors = patch.errors[:, None]
    inset = np.where(errors < THIN, errors, np.maximum(margin * errors, 8 * EPS))
    points = np.ascontiguousarray(layouts.T)
    found, live = points.copy(), np.arange(len(layouts))
    dampings = np.full(len(layouts), damping)
    stiff = np.zeros((len(patch.free), len(layouts))) if held is None else 1e30 * held.T

    def misfits(values: Floats, limits: Floats) -> Floats:
        return values - np.minimum(np.maximum(values, limits[0] + inset), limits[1] - inset)

    values, units = patch.measure(points)
    going = np.ones(len(layouts), dtype=bool)
    for _ in range(iterations):
        going &= _room(values, limits).min(axis=(0, 1)) < 0
        if not going.all():
            live, points, values, units, limits, dampings, stiff = (
                array.compress(going, axis=-1)
                for array in (live, points, values, units, limits, dampings, stiff)
            )
        if not (len(live) and in_time()):
            break
        misfit = misfits(values, limits)
        along = (misfit != 0) | (limits[1] - limits[0] < 2 * THIN)
        across = np.maximum(misfit, 0) / np.maximum(values, patch.bends[:, None])
        step = patch.step(units, along * 1.0, across, dampings + stiff, patch.normal.forces(units, -misfit))
        cost = np.einsum("mb,mb->b", misfit, misfit)
        # A full step often trips over limits that held before it, and a part of it does not.
        new = np.full(len(live), np.inf)
        for share in (1.0, 0.4, 0.1):
            retry = np.flatnonzero(~(new < cost))
            if not len(retry):
                break
            trial = points.take(retry, axis=-1) + share * step.take(retry, axis=-1)
            trial_values, trial_units = patch.measure(trial)
            misfit = misfits(trial_values, limits.take(retry, axis=-1))
            new[retry] = np.einsum("mb,mb->b", misfit, misfit)
            better = new[retry] < cost[retry]
            kept = retry[better]
            points[..., kept], units[..., kept] = trial[..., better], trial_units[..., better]
            values[:, kept] = trial_values[:, better]
            dampings[retry] *= np.where(better, 0.2 if share == 1 else 1, 4).clip(1e-13 / dampings[retry])
        found[..., live] = points
        going = np.where(new < cost, new < 0.99 * cost, dampings < 1e2)
    return found.T


def interior(patch: Patch, layouts: Floats, limits: Floats, forces: Floats | None, iterations: int) -> Floats:
    """A primal-dual interior-point method that may start, and step, outside the limits.

    With `forces` (batch × free node × axis) it maximises their work, and returns the best layout on the
    way that fits, or else the last. Without, it stops at the first that fits. The Hessian keeps only the
    convex part of the curvature, and a proximal term on the multipliers lets limits be equalities.
    """
    error, batch = max(patch.error, 1e-9), len(layouts)
    points = np.ascontiguousarray(layouts.T)
    pull = np.zeros((len(points), len(patch.free), batch)) if forces is None else forces.T.copy()
    found, live, best = points.copy(), np.arange(batch), np.full(batch, -np.inf)
    least, proximal = (0.0 if forces is None else 2e-4 * error), 1e-6 * error
    values, units = patch.measure(points)
    slack = np.maximum(_room(values, limits), np.maximum(0.5 * patch.errors, 1e-3 * error)[:, None])
    dual = 0.1 * error / slack
    shrink = np.full(batch, 0.5)
    for _ in range(iterations):
        gap = np.einsum("smb,smb->b", slack, dual) / (2 * len(values))
        target = np.maximum(shrink * gap, least)
        residual = _room(values, limits) - 2 * CLEARANCE - slack
        inverse = 1 / (slack + proximal * dual)
        weights, change = dual * inverse, (target - dual * (slack + residual)) * inverse
        thrusts = dual + change
        across = np.maximum(dual[1] - dual[0], 0) / np.maximum(values, patch.bends[:, None])
        total = pull + patch.normal.forces(units, thrusts[0] - thrusts[1])
        step = patch.step(units, weights[0] + weights[1], across, np.full(len(live), 1 / patch.length), total)
        moves = step.take(patch.pairs[:, 0], axis=1) - step.take(patch.pairs[:, 1], axis=1)
        stretch = SIDES * np.einsum("kmb,kmb->mb", units, moves)
        dual_step = change - weights * stretch
        slack_step = stretch + residual + proximal * dual_step
        size = np.abs(moves).max(axis=(0, 1))
        primal_share = 1 / np.maximum((slack_step / slack).min(axis=(0, 1)) / -0.98, 1)
        primal_share = np.minimum(primal_share, 0.4 * patch.length / np.maximum(size, 1e-300))
        dual_share = 1 / np.maximum((dual_step / dual).min(axis=(0, 1)) / -0.98, 1)
        points += primal_share * step
        slack += primal_share * slack_step
        dual += dual_share * dual_step
        shrink = np.clip(1 - np.minimum(primal_share, dual_share), 0.1, 0.8) ** 1.3

        values, units = patch.measure(points)
        inside = _room(values, limits).min(axis=(0, 1)) >= 0
        work = np.einsum("knb,knb->b", pull, points[:, : len(patch.free)])
        better = (inside & (work > best)) | np.isinf(best)
        found[..., live[better]] = points[..., better]
        gained = np.einsum("knb,knb->b", pull, step[:, : len(patch.free)])
        best = np.where(inside, np.maximum(best, work), best)
        done = inside if forces is None else inside & (gap < 3 * least) & (np.abs(gained) < 0.01 * error)
        # Multipliers that explode show that no layout nearby fits.
        going = ~done & (gap < 1e3 * error) & (primal_share > 1e-4)
        if not going.all():
            live, points, values, units, limits, slack, dual, shrink, pull, best = (
                array.compress(going, axis=-1)
                for array in (live, points, values, units, limits, slack, dual, shrink, pull, best)
            )
        if not (len(live) and in_time()):
            break
    return found.T
