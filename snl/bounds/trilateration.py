"""Placing nodes from known distances, each with a proven radius."""

import math
from dataclasses import dataclass

import numpy as np

from snl.arrays import EPS, Bools, Floats, Ints, norms

# More references than this add time and little accuracy.
MOST_REFERENCES = 12


@dataclass(frozen=True)
class Sightings:
    """Row k: the node `targets[k]` is from `lower[k]` to `upper[k]` away from a reference that lies within
    `radii[k]` of `points[k]`. Targets are numbered from 0.
    """

    targets: Ints
    points: Floats
    radii: Floats
    lower: Floats
    upper: Floats


def trilaterate(sightings: Sightings, count: int) -> tuple[Floats, Floats, Floats]:
    """Each target's position, its radius, and how much its geometry amplifies errors.

    With a = x̂ − q̂ and errors e and f at the target and a reference, |a + e − f|² is the squared distance.
    Differences of these equations cancel |e|², which bounds e wherever the target may be. That bound then
    limits |e − f|², and least squares gives a smaller one. The radius is infinite where the references
    are too flat to rule out a mirror image.
    """
    slots, used = _padded(sightings, count)
    points, radii = sightings.points[slots], sightings.radii[slots]
    lower, upper = sightings.lower[slots], sightings.upper[slots]
    square = (upper**2 + lower**2) / 2
    width = (upper**2 - lower**2) / 2 + 16 * EPS * square
    doubt: Floats = width + radii * (2 * upper + radii)
    # Very unequal weights would only spoil the conditioning.
    least = np.maximum(np.where(used, doubt, 0).max(axis=1, keepdims=True) * 1e-4, 1e-100)
    weights = used * (least / np.maximum(doubt, least)) ** 2

    def misfit(position: Floats) -> tuple[Floats, Floats, Floats]:
        arms = position[:, None] - points
        length = norms(arms)
        return arms, square - length**2, width + radii * (2 * length + radii) + 16 * EPS * length**2

    with np.errstate(all="ignore"):
        mean = np.einsum("nk,nkd->nd", weights, points) / weights.sum(axis=1, keepdims=True)
        spread = points - mean[:, None]
        cancel = -_left_inverse(spread, weights)
        cancel -= weights[:, None] * (cancel.sum(axis=2) / weights.sum(axis=1, keepdims=True))[..., None]
        first: Floats = mean + np.einsum("ndk,nk->nd", cancel, square - norms(spread) ** 2) / 2
        arms, residual, doubt = misfit(first)
        reach = np.where(used, norms(arms) + upper + radii, np.inf).min(axis=1)
        sizes = norms(cancel.transpose(0, 2, 1))
        leak = (norms(cancel.sum(axis=2)) + 16 * EPS * sizes.sum(axis=1)) * reach / 2
        rough = _radius(cancel, arms, residual, doubt, leak + np.sum(sizes * radii, axis=1))

        second: Floats = first + np.einsum("ndk,nk->nd", _left_inverse(arms, weights), residual) / 2
        moved = (rough + norms(second - first)) * (1 + 4 * EPS)
        arms, residual, doubt = misfit(second)
        solve = _left_inverse(arms, weights)
        fine = _radius(solve, arms, residual, doubt + moved[:, None] * (moved[:, None] + 2 * radii), 0.0)
        gain = np.sum(norms(solve.transpose(0, 2, 1)) * norms(arms), axis=1)
    better = fine < rough
    return np.where(better[:, None], second, first), np.where(better, fine, rough), gain


def _padded(sightings: Sightings, count: int) -> tuple[Ints, Bools]:
    """A table of each target's most precise sightings, and which of its cells are real."""
    order = np.lexsort((sightings.radii + sightings.upper - sightings.lower, sightings.targets))
    counts = np.bincount(sightings.targets, minlength=count)
    columns = np.arange(min(counts.max(), MOST_REFERENCES))
    # Of too many, take an even sample: the most precise ones tend to stand close together.
    steps = columns * np.maximum(counts, len(columns))[:, None] // len(columns)
    used = columns < counts[:, None]
    return order[(np.cumsum(counts) - counts)[:, None] + np.where(used, steps, 0)], used


def _left_inverse(rows: Floats, weights: Floats) -> Floats:
    """(AᵀWA)⁻¹AᵀW for each stack of rows A, roughly: `_radius` measures how far off it is."""
    weighted = (rows * weights[..., None]).transpose(0, 2, 1)
    normal = np.nan_to_num(weighted @ rows, posinf=0, neginf=0)
    ridge = 1e-15 * np.trace(normal, axis1=1, axis2=2) + 1e-200
    return np.linalg.inv(normal + ridge[:, None, None] * np.eye(rows.shape[2])) @ weighted


def _radius(inverse: Floats, arms: Floats, residual: Floats, doubt: Floats, leak: Floats | float) -> Floats:
    """Bound e, given that 2 a·e is within `doubt` of `residual`, up to terms that add `leak`·|e|."""
    sizes = norms(inverse.transpose(0, 2, 1))
    defect = np.linalg.norm(inverse @ arms - np.eye(arms.shape[2]), axis=(1, 2))
    room = 1 - defect - 32 * EPS * np.sum(sizes * norms(arms), axis=1) - leak
    push = norms(np.einsum("ndk,nk->nd", inverse, residual))
    push += np.sum(sizes * (doubt + 32 * EPS * np.abs(residual)), axis=1)
    return np.where((room > 0.1) & np.isfinite(push), push / (2 * room) * (1 + 1e-12), np.inf)


def simplex(lower: Floats, upper: Floats) -> tuple[Floats, Floats] | None:
    """Positions and radii of ℓ + 1 nodes from limits on their mutual distances; None if they may be flat.

    The first is the origin, the second lies on +x, the third at y > 0, and so on. This is Cholesky's
    factorisation of their Gram matrix, in midpoint-radius arithmetic.
    """
    size = len(lower)
    square = ((upper**2 + lower**2) / 2).tolist()
    width = ((upper**2 - lower**2) / 2 + 16 * EPS * upper.max() ** 2).tolist()
    x, error = [[0.0] * (size - 1) for _ in range(size)], [[0.0] * (size - 1) for _ in range(size)]
    for i in range(1, size):
        for j in range(1, i + 1):
            value = (square[0][i] + square[0][j] - square[i][j]) / 2
            doubt = (width[0][i] + width[0][j] + width[i][j]) / 2
            for k in range(j - 1):
                value -= x[i][k] * x[j][k]
                doubt += abs(x[i][k]) * error[j][k] + (abs(x[j][k]) + error[j][k]) * error[i][k]
                doubt += 4 * EPS * abs(x[i][k] * x[j][k])
            if j < i:
                x[i][j - 1] = value / x[j][j - 1]
                error[i][j - 1] = (doubt + abs(x[i][j - 1]) * error[j][j - 1]) / (
                    x[j][j - 1] - error[j][j - 1]
                )
            elif value > 4 * doubt:
                x[i][j - 1] = math.sqrt(value)
                error[i][j - 1] = doubt / (x[i][j - 1] + math.sqrt(value - doubt))
            else:
                return None
            error[i][j - 1] += 8 * EPS * (abs(x[i][j - 1]) + error[i][j - 1])
    return np.array(x), norms(np.array(error)) * (1 + 8 * EPS)
