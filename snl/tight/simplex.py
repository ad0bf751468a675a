"""Many linear programs in two or three unknowns at once, with certified values."""

import numpy as np

from snl.arrays import EPS, Floats, norms

PIVOTS = 14
# How far to follow a ray that shows a program to be infeasible.
RAY = 1e7


def maximise(rows: Floats, limits: Floats, reach: Floats, costs: Floats) -> Floats:
    """Upper bounds on cost·w over {w : rows·w ≤ limits, |w_i| ≤ reach_i}, for each program and each cost.

    The shapes are (programs, m, ℓ), (programs, m), (programs, ℓ) and (costs, ℓ). The dual simplex method
    starts at a corner of the box, and weak duality makes a bound of wherever it stops. An infeasible
    program gets a very negative one.
    """
    count, _, dimension = rows.shape
    eye = np.eye(dimension)
    rows = np.concatenate(
        [np.broadcast_to(np.vstack([eye, -eye]), (count, 2 * dimension, dimension)), rows], 1
    )
    limits = np.hstack([reach, reach, limits])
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
    bounds, tolerance, everyone = np.full(total, np.inf), 1e-7 * box.min(axis=1), np.arange(total)
    for _ in range(PIVOTS):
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
            used = np.column_stack([basis[ended], entering[stuck]])
            ray = np.column_stack([duals[ended] - RAY * steps[stuck], np.full(len(ended), RAY)])
            bounds[ended] = _weak_duality(rows[used], limits[used], box[ended], cost[ended], ray)
            tolerance[ended] = np.inf
            live, entering, steps, usable = live[~stuck], entering[~stuck], steps[~stuck], usable[~stuck]
        leaving = np.where(usable, duals[live] / np.where(usable, steps, 1), np.inf).argmin(axis=1)
        index = np.arange(len(live))
        column = inverse[live, :, leaving] / steps[index, leaving, None]
        steps[index, leaving] -= 1
        inverse[live] = updated = inverse[live] - column[:, :, None] * steps[:, None, :]
        basis[live, leaving] = entering
        duals[live] = np.einsum("pi,pij->pj", cost[live], updated)
        points[live, :dimension] = np.einsum("pij,pj->pi", updated, limits[basis[live]])
    bounds = np.fmin(bounds, _weak_duality(rows[basis], limits[basis], box, cost, duals))
    return bounds.reshape(count, len(costs))


def _weak_duality(rows: Floats, limits: Floats, box: Floats, cost: Floats, duals: Floats) -> Floats:
    """For y ≥ 0, cost·w ≤ y·limits + |cost − yᵀrows|·box; rounding is charged on top."""
    duals = np.maximum(duals, 0)
    residual = np.abs(cost - np.einsum("pj,pji->pi", duals, rows))
    residual += 16 * EPS * (np.abs(cost) + np.einsum("pj,pji->pi", duals, np.abs(rows)))
    return np.einsum("pj,pj->p", duals, limits + 16 * EPS * np.abs(limits)) + np.einsum(
        "pi,pi->p", residual, box
    )
