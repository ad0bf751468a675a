"""The margins for rounding, and checks on computed factors.

We trust IEEE double precision: one operation errs by at most EPS/2 of its result, and a sum of n products by
at most n·EPS/2 of the sum of their sizes, in any order. So "n·EPS" below pays for 2n operations. Instances
have unit size and lengths from 1e-100 to 1e100 in rules, so squares neither overflow nor underflow.
"""

import numpy as np

from snl.numerics.arrays import Floats

EPS = 2.0**-52
# Of a range's length. A chord or tangent takes under 20 operations, with a basis that is off by under SKEW.
ROUNDING = 64 * EPS
# Of a radius. Under 100 operations, amplified by 1/THINNEST twice, err by 1e6·EPS/2: a ninth of this.
MARGIN = 1e-9
# No polytope's shape matrix is thinner than this.
THINNEST = 0.01
# The most that the products of a basis's vectors may differ from those of an orthonormal one.
SKEW = 12 * 2.0**-52


def orthonormal(bases: Floats) -> Floats:
    """The matrices whose rows are measured to be orthonormal to within SKEW; the identity for the rest."""
    eye = np.eye(bases.shape[-1])
    skew = np.abs(bases @ np.swapaxes(bases, -1, -2) - eye).max(axis=(-2, -1), keepdims=True)
    return np.where(skew <= SKEW, bases, eye)


def eigenvalue_floors(matrices: Floats) -> Floats:
    """Lower bounds on the sorted eigenvalues of small symmetric matrices, however poorly `eigh` does.

    By Ostrowski's theorem those of V Λ Vᵀ are within ‖VᵀV − I‖·|λ| of Λ, and by Weyl's inequality ours are
    within ‖V Λ Vᵀ − A‖ of those. Each of the order² entries of both residuals takes order + 2 operations.
    """
    order, (values, vectors) = matrices.shape[-1], np.linalg.eigh(matrices)
    turned, values_sorted = np.swapaxes(vectors, -1, -2), np.sort(values)
    skew = np.abs(turned @ vectors - np.eye(order)).sum(axis=(-2, -1))
    residual = np.abs(vectors * values[..., None, :] @ turned - matrices).sum(axis=(-2, -1))
    rounding = order**2 * (order + 2) * EPS
    slack = (skew + rounding * (1 + skew)) * np.abs(values).max(axis=-1) + residual * (1 + rounding)
    return values_sorted - slack[..., None]
