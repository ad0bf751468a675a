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
    count, height, dimension = rows.shape
    lifted = np.concatenate([rows, -limits[:, :, None]], axis=2) / np.maximum(norms(rows), 1e-100)[:, :, None]
    lifted = np.ascontiguousarray(lifted.transpose(0, 2, 1))
    # From here on programs run along the last axis, where NumPy is fastest.
    total, axes = count * len(costs), np.arange(dimension)[:, None]
    first = np.repeat(np.arange(count) * height, len(costs))
    rows, limits = rows.reshape(-1, dimension).T.copy(), limits.ravel()
    cost, box = np.tile(costs.T, count), np.repeat(reach.T, len(costs), axis=1)

    signs = np.where(cost < 0, -1.0, 1.0)
    basis, inverse = first + axes + dimension * (cost < 0), signs * np.eye(dimension)[:, :, None]
    duals, points = np.abs(cost), np.column_stack([*(signs * box), np.ones(total)])
    last, ray, tolerance = first.copy(), np.zeros(total), 1e-7 * box.min(axis=0)
    for _ in range(budgets.PIVOTS):
        excess = (points.reshape(count, len(costs), -1) @ lifted).reshape(total, height)
        worst = excess.argmax(axis=1)
        live: Ints = np.flatnonzero(excess.take(np.arange(total) * height + worst) > tolerance)
        if not len(live):
            break
        entering, old = first[live] + worst[live], inverse.take(live, axis=2)
        steps = (rows.take(entering, axis=1)[:, None] * old).sum(axis=0)
        usable = steps > 1e-11 * np.abs(steps).max(axis=0)
        ratios = np.where(usable, duals.take(live, axis=1) / np.where(usable, steps, 1), np.inf)
        if not (going := usable.any(axis=0)).all():
            ended = live[~going]
            duals[:, ended] -= RAY * steps[:, ~going]
            last[ended], ray[ended], tolerance[ended] = entering[~going], RAY, np.inf
            live, entering = live[going], entering[going]
            steps, ratios, old = steps[:, going], ratios[:, going], old[:, :, going]
        leaving = axes == ratios.argmin(axis=0)
        old -= ((old * leaving).sum(axis=1) / (steps * leaving).sum(axis=0))[:, None] * (steps - leaving)
        used = np.where(leaving, entering, basis.take(live, axis=1))
        multipliers = (cost.take(live, axis=1)[:, None] * old).sum(axis=0)
        corners = (old * limits[used]).sum(axis=1)
        for i in range(dimension):
            basis[i][live], duals[i][live], points[:, i][live] = used[i], multipliers[i], corners[i]
            for j in range(dimension):
                inverse[i, j][live] = old[i, j]
    bases, shape = np.column_stack([*basis, last]) - first[:, None], (count, len(costs), -1)
    return bases.reshape(shape), np.column_stack([*duals, ray]).reshape(shape)
