"""Shrinking small circles all at once, by linearising the ranges around their centres."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from snl.arrays import EPS, Floats, Ints, norms
from snl.instance import Circles, Instance


@dataclass(frozen=True)
class Linearisation:
    """For errors e of the free nodes: `jacobian`·e + `scales`·|e_p − e_q|²/2 is within `doubt` of `residual`.

    `ends` holds each range's two places among the free nodes, with −1 for a fixed node, whose e counts as 0.
    """

    jacobian: sparse.csr_array
    residual: Floats
    doubt: Floats
    scales: Floats
    ends: Ints


def linearise(instance: Instance, known: Circles, free: Ints, ranges: Ints) -> Linearisation:
    """Expand each squared range about the centres. What a fixed end's radius can do goes into the doubt."""
    dimension, pairs = instance.dimension, instance.pairs[ranges]
    places = np.full(instance.nodes, -1)
    places[free] = np.arange(len(free))
    ends = places[pairs]
    arms = known.centers[pairs[:, 0]] - known.centers[pairs[:, 1]]
    length = norms(arms)
    give = np.where(ends < 0, known.radii[pairs], 0).sum(axis=1)
    lower, upper = np.maximum(instance.lower[ranges] - give, 0), instance.upper[ranges] + give
    scales = 1 / np.maximum(length, max(float(np.median(length)) / 2, 1e-100))
    doubt = scales * ((upper**2 - lower**2) / 4 + 8 * EPS * np.maximum(upper, length) ** 2)
    row, side = np.nonzero(ends >= 0)
    values = (scales[row] * (1 - 2 * side))[:, None] * arms[row]
    columns = ends[row, side][:, None] * dimension + np.arange(dimension)
    jacobian = sparse.csr_array(
        (values.ravel(), (np.repeat(row, dimension), columns.ravel())),
        shape=(len(ranges), free.size * dimension),
    )
    return Linearisation(jacobian, scales * ((upper**2 + lower**2) / 4 - length**2 / 2), doubt, scales, ends)


def ranges_among(instance: Instance, known: Circles, free: Ints) -> Ints:
    """The ranges from the free nodes to any node with a circle."""
    _, far, ranges = instance.around(free)
    return np.unique(ranges[np.isfinite(known.radii[far]) & np.isfinite(instance.upper[ranges])])


def contract(instance: Instance, known: Circles, free: Ints, floating: bool) -> bool:
    """Polish the free nodes' centres and shrink their radii, in place; false if that would not help.

    If σ is the rigidity matrix's least singular value, the errors obey σ‖e‖ ≤ η + C‖e‖², so a small ‖e‖ is
    as small as about η/σ (as in Kantorovich's theorem). A `floating` body's circles hold up to an isometry.
    The Procrustes one does not increase ‖e‖ and leaves e orthogonal to the rigid motions, so σ skips those.
    """
    ranges = ranges_among(instance, known, free)
    motions = np.linalg.qr(rigid_motions(known.centers[free]))[0][:, : None if floating else 0]
    if len(ranges) < motions.shape[0] - motions.shape[1]:
        return False
    system = linearise(instance, known, free, ranges)
    normal = sparse.csc_array(system.jacobian.T @ system.jacobian)
    factor = factorise(normal, 1e-12)
    if factor is None:
        return False

    def solve(load: Floats) -> Floats:
        answer = factor.solve(load - motions @ (motions.T @ load))
        return answer - motions @ (motions.T @ answer)

    softest: Floats = np.random.default_rng(0).standard_normal(len(motions))
    for _ in range(5):
        softest = solve(softest / np.linalg.norm(softest))
    guess = float(1 / np.linalg.norm(softest))

    before = known.centers[free]
    known.centers[free] += solve(system.jacobian.T @ system.residual).reshape(before.shape)
    rough = (known.radii[free] + norms(known.centers[free] - before)) * (1 + 4 * EPS)
    system = linearise(instance, known, free, ranges)
    total = _total_error(system, float(np.linalg.norm(rough)), guess / 3, motions.shape[1])
    if not total < known.radii[free].max() / 2:
        known.centers[free] = before
        return False
    known.radii[free] = total if floating else np.minimum(rough, total)
    return True


def _total_error(system: Linearisation, start: float, shift: float, nullity: int) -> float:
    """A bound on ‖e‖, given that it is at most `start`."""
    sigma = np.sqrt(_eigenvalue_floor(system.jacobian, shift, nullity))
    # Σ|e_p − e_q|⁴ ≤ 2‖e‖² · 2·degree·‖e‖².
    curvature = system.scales.max() * np.sqrt(np.bincount(system.ends[system.ends >= 0]).max())
    noise = np.linalg.norm(system.residual) + np.linalg.norm(system.doubt)
    total = start * (1 + 1e-9)
    if not noise + curvature * total**2 < sigma * total:
        return np.inf
    for _ in range(30):
        total = (noise + curvature * total**2) / sigma * (1 + 1e-9)
    return float(total)


def _eigenvalue_floor(jacobian: sparse.csr_array, shift: float, nullity: int) -> float:
    """A lower bound on all but the `nullity` least eigenvalues of JᵀJ; 0 if none near `shift` is proven.

    By Sylvester's law of inertia, L D Lᵀ has as many negative eigenvalues as D. By Weyl's inequality, those
    of JᵀJ − shift·I differ by at most the factorisation's backward error (Higham's theorem 9.3).
    """
    factor = factorise(sparse.csc_array(jacobian.T @ jacobian), -shift)
    if factor is None or not np.array_equal(factor.perm_r, factor.perm_c):
        return 0.0
    lower, upper = sparse.csc_array(factor.L), sparse.csc_array(factor.U)
    pivots = upper.diagonal()
    if np.count_nonzero(~(pivots > 0)) > nullity:
        return 0.0
    terms = max(np.diff(upper.indptr).max(), np.bincount(jacobian.indices).max()) + 16
    skew = abs(upper - sparse.diags_array(pivots) @ lower.T) + terms * EPS * abs(upper)
    ones, magnitudes = np.ones(len(pivots)), abs(jacobian)
    error = np.max(abs(lower) @ (skew @ ones)) + terms * EPS * np.max(magnitudes.T @ (magnitudes @ ones))
    return max(shift - 2 * float(error), 0.0) if np.isfinite(error) else 0.0


def factorise(normal: sparse.csc_array, shift: float) -> Any:
    """The LU factors of normal + shift·I with diagonal pivots, or None."""
    try:
        return splu(
            sparse.csc_array(normal + shift * sparse.eye_array(normal.shape[0])),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True, "Equil": False},
        )
    except (RuntimeError, MemoryError):
        return None


def rigid_motions(points: Floats) -> Floats:
    """Columns for the translations, then for the infinitesimal rotations about the points' mean."""
    points = points - points.mean(axis=0)
    count, dimension = points.shape
    motions = [np.tile(axis, (count, 1)) for axis in np.eye(dimension)]
    for first, second in combinations(range(dimension), 2):
        motions.append(np.zeros_like(points))
        motions[-1][:, first], motions[-1][:, second] = -points[:, second], points[:, first]
    return np.stack([motion.ravel() for motion in motions], axis=1)
