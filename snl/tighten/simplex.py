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
    for _ in range(budgets.PIVOTS):
        excess = (points.reshape(count, len(costs), -1) @ lifted).reshape(total, height)
        worst = excess.argmax(axis=1)
        live = np.flatnonzero(excess[everyone, worst] > tolerance)
        if not len(live):
            break
        entering = first[live] + worst[live]
        steps = np.einsum("pi,pij->pj", rows[entering], inverse[live])
        usable = steps > 1e-11 * np.abs(steps).max(axis=1, keepdims=True)
        stuck = ~usable.any(axis=1)
        if stuck.any():
            ended = live[stuck]
            duals[ended] -= RAY * steps[stuck]
            last[ended], ray[ended], tolerance[ended] = entering[stuck], RAY, np.inf
            live, entering, steps, usable = live[~stuck], entering[~stuck], steps[~stuck], usable[~stuck]
        leaving = np.where(usable, duals[live] / np.where(usable, steps, 1), np.inf).argmin(axis=1)
        index = np.arange(len(live))
        column = inverse[live, :, leaving] / steps[index, leaving, None]
        steps[index, leaving] -= 1
        inverse[live] = updated = inverse[live] - column[:, :, None] * steps[:, None, :]
        basis[live, leaving] = entering
        duals[live] = np.einsum("pi,pij->pj", cost[live], updated)
        points[live, :dimension] = np.einsum("pij,pj->pi", updated, limits[basis[live]])
    shape = count, len(costs), -1
    return (np.column_stack([basis, last]) - first[:, None]).reshape(shape), np.column_stack(
        [duals, ray]
    ).reshape(shape)
