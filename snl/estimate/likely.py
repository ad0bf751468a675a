"""Likely radii: the circle about an estimate that holds the true position with a given probability."""

import numpy as np
from scipy.special import chdtri

from snl.numerics.arrays import Floats

# Covariances are widened so that their ellipses are right at this level.
ELLIPSE_LEVEL = 0.95


def reserve(confidence: float) -> float:
    """The chance that is set aside for other layouts: one that is less likely than this is not covered."""
    return min(0.015, 0.3 * (1 - confidence))


def widening(freedom: Floats | float, confidence: float = ELLIPSE_LEVEL) -> Floats:
    """2 F(2, freedom) over χ²(2) at this level: a variance's growth when it is only estimated."""
    exponent = -2 * np.log1p(-confidence) / np.clip(freedom, 1, 1e12)
    return np.asarray(np.expm1(exponent) / exponent)


def likely_radii(covariances: Floats, confidence: float, freedom: Floats | float = np.inf) -> Floats:
    """The quantile of a Gaussian error's length, by Pearson's three-moment fit to a sum of squares.

    The covariances, one to a row, already include `widening(freedom)`.
    """
    first = np.einsum("ijj->i", covariances)
    shapes = covariances / np.maximum(first, 1e-300)[:, None, None]
    second = np.maximum(np.einsum("ijk,ijk->i", shapes, shapes), 0.25)
    third = np.maximum(np.einsum("ijk,ijk->i", shapes @ shapes, shapes), second**2)
    table = np.linspace(1, 3, 21)
    squares = np.interp(second**3 / third**2, table, chdtri(table, 1 - confidence))
    squares = 1 - second**2 / third + third / second * squares
    return np.sqrt(first * squares * widening(freedom, confidence) / widening(freedom))
