"""Sensors that the relaxation pins although trilateration does not reach them."""

import numpy as np

from snl.arrays import EPS, Floats, norms
from snl.bounds.reduction import Part
from snl.instance import Circles, Instance

# A radius this small needs no polish.
SHARP = 1e-9


def polish(instance: Instance, part: Part, circles: Circles, small: Circles) -> tuple[Floats, Floats]:
    """Centres and radii of the part's sensors, given `small` circles for its owners, one row each.
    A radius is infinite where nothing was gained.

    `circles` are those that the part was made from. A solver proves radii near 1e-5 at best. Krawczyk's
    iteration takes them to rounding level: with J the Jacobian of the squared ranges and any K, the error
    obeys e = K(residual − remainder) + (I − KJ)e, and the remainder is quadratic in e.
    """
    substitution, dimension = part.substitution, instance.dimension
    units = circles.radii[part.owners]
    y = (small.centers - circles.centers[part.owners]) / units[:, None]
    radii = small.radii / units + 4 * EPS * (1 + norms(y))
    gaps, differences, give = substitution.between(instance.pairs[part.ranges])
    moves = differences.toarray()
    lower, upper = np.maximum(instance.lower[part.ranges] - give, 0), instance.upper[part.ranges] + give
    square, width = (upper**2 + lower**2) / 2, (upper**2 - lower**2) / 2

    start = radii
    for _ in range(12 if moves.size else 0):
        arms = gaps + moves @ y
        blur = (len(y) + 4) * EPS * (norms(gaps) + np.abs(moves) @ norms(y))
        length, swing = norms(arms), np.abs(moves) @ radii
        residual = square - length**2
        doubt = width + swing**2 + blur * (2 * (length + swing) + blur) + 16 * EPS * (square + length**2)
        jacobian = 2 * (moves[:, :, None] * arms[:, None, :]).reshape(len(arms), -1)
        weights = 1 / np.maximum(doubt, 1e-3 * np.median(doubt))
        inverse = np.linalg.pinv(jacobian * weights[:, None], rcond=1e-9) * weights
        rounding = (len(arms) + 8) * EPS
        defect = np.abs(np.eye(y.size) - inverse @ jacobian) + rounding * np.abs(inverse) @ np.abs(jacobian)
        sizes = norms(inverse.reshape(len(y), dimension, -1).transpose(0, 2, 1))
        found = sizes @ (doubt + rounding * np.abs(residual))
        found += norms((defect @ np.repeat(radii, dimension)).reshape(y.shape))
        found = found * (1 + rounding) + 4 * EPS * (1 + norms(y))
        better = found < radii
        y = np.where(better[:, None], y + (inverse @ residual).reshape(y.shape), y)
        radii, before = np.where(better, found, radii), radii
        if np.all(radii > 0.9 * before):
            break

    rows = substitution.rows(part.sensors)
    sizes = abs(substitution.weights[rows])
    centers = substitution.positions(y)[rows]
    rounding = (len(y) + 4) * EPS * (sizes @ (norms(y) + radii) + norms(centers))
    # Where the iteration did not converge, the centre is only as good as the solver's.
    stuck = sizes @ ((radii > start / 4) & (radii * units > SHARP)) > 0
    return centers, np.where(stuck, np.inf, sizes @ radii + substitution.slack[rows] + rounding)
