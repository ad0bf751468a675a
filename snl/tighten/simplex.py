"""Many linear programs in two or three unknowns at once."""

import numpy as np

from snl import budgets
from snl.numerics.arrays import Floats, Ints, norms

# How far to follow a ray that shows a program to be infeasible.
RAY = 1e7


def best_duals(rows: Floats, limits: Floats, reach: Floats, costs: Floats) -> tuple[Ints, Floats]:
    """For each program and each cost, ℓ + 1 rows and their multipliers, by the dual simplex method.

    A program maximises cost·w over {w : rows·w ≤ limits}, and its first rows are the box |w| ≤ reach, where
    the method starts. An infeasible program gets a point far along a ray.
    """
    count, _, dimension = rows.shape
    eye = np.eye(dimension)
    lifted = np.concatenate([rows, -limits[:, :, None]], axis=2) / np.maximum(norms(rows), 1e-100)[:, :, None]
    lifted = np.ascontiguousarray(lifted.transpose(0, 2, 1))
    total, height = count * len(costs), rows.shape[1]
    first = np.repeat(np.arange(count) * height, len(costs))
    rows, limits = rows.reshape(-1, dimension), limits.ravel()
    cost, box = np.tile(costs, (count, 1)), np.repeat(reach, len(costs), axis=0)

    signs = np.where(cost < 0, -1.0, 1.0)
    basis = first[:, None] + np.arange(dimension) + dimension * (cost < 0)
    inverse, duals = signs[:, :, None] * eye, np.abs(cost)
    points = np.hstack([signs * box, np.ones((total, 1))])
    last, ray, tolerance, everyone = first.copy(), np.zeros(total), 1e-7 * box.min(axis=1), np.arange(total)
    rows, cost, basis, duals, inverse = (np.moveaxis(a, 0, -1).copy() for a in (rows, cost, basis, duals, inverse))
    axes = np.arange(dimension)[:, None]
    for _ in range(budgets.PIVOTS):
        excess = (points.reshape(count, len(costs), -1) @ lifted).reshape(total, height)
        worst = excess.argmax(axis=1)
        live = np.flatnonzero(excess.take(everyone * height + worst) > tolerance)
        if not len(live):
            break
        # From here on programs run along the last axis, where NumPy is fastest.
        entering, old = first[live] + worst[live], inverse.take(live, axis=2)
        steps = (rows.take(entering, axis=1)[:, None] * old).sum(axis=0)
        usable = steps > 1e-11 * np.abs(steps).max(axis=0)
        ratios = np.where(usable, duals.take(live, axis=1) / np.where(usable, steps, 1), np.inf)
        if not (going := usable.any(axis=0)).all():
            ended = live[~going]
            duals[:, ended] -= RAY * steps[:, ~going]
            last[ended], ray[ended], tolerance[ended] = entering[~going], RAY, np.inf
            live, entering, steps, ratios, old = (a[..., going] for a in (live, entering, steps, ratios, old))
        leaving = axes == ratios.argmin(axis=0)
        column = (old * leaving).sum(axis=1) / (steps * leaving).sum(axis=0)
        old -= column[:, None] * (steps - leaving)
        rows_used = np.where(leaving, entering, basis.take(live, axis=1))
        multipliers = (cost.take(live, axis=1)[:, None] * old).sum(axis=0)
        corners = (old * limits[rows_used]).sum(axis=1)
        for i in range(dimension):
            basis[i][live], duals[i][live], points[:, i][live] = rows_used[i], multipliers[i], corners[i]
            for j in range(dimension):
                inverse[i, j][live] = old[i, j]
    basis, duals = basis.T, duals.T
    shape = count, len(costs), -1
    return (np.column_stack([basis, last]) - first[:, None]).reshape(shape), np.column_stack(
        [duals, ray]
    ).reshape(shape)
