"""Problem (4) with M = e_p e_pᵀ: one sensor's circle from a relaxation."""

import math

import numpy as np
from scipy import sparse

from snl.arrays import EPS, Floats, norms
from snl.bounds.biswas_ye import Relaxation
from snl.conic.sets import Solver
from snl.enclosure.theorem import enclosing_ellipsoid
from snl.errors import Contradiction


def sensor_circle(relaxation: Relaxation, node: int, solver: Solver) -> tuple[Floats, float, bool]:
    """The centre and certified radius of Theorem 2.3; the radius is infinite if the solve failed.
    The flag says whether the certificate lost no more than the solver's accuracy.

    The node is offset + vᵀY, so its shape is v vᵀ in the unknowns Y.
    """
    substitution = relaxation.substitution
    row, weights = int(substitution.rows(node)), substitution.weights
    span = slice(weights.indptr[row], weights.indptr[row + 1])
    support, v = weights.indices[span], weights.data[span]
    size = float(np.abs(v).sum())
    if not size:
        return substitution.offsets[row], float(substitution.slack[row]), True
    places = np.repeat(support, len(support)), np.tile(support, len(support))
    shape = sparse.coo_array((np.outer(v / size, v / size).ravel(), places), shape=(weights.shape[1],) * 2)
    found = enclosing_ellipsoid(relaxation.lifting, shape, solver)
    if found.empty:
        raise Contradiction(relaxation.blame(found.solution.y))
    center = substitution.offsets[row] + v @ found.center[support]
    magnitude = float(np.abs(v) @ norms(found.center[support]) + norms(center))
    radius = size * math.sqrt(found.gamma) + substitution.slack[row]
    sharp = abs(math.sqrt(found.gamma) - math.sqrt(abs(found.value))) <= 1e-4
    return center, radius + (len(v) + 4) * EPS * (magnitude + radius), sharp
