"""Problems (37) and (4) of Kojima and Yamashita, dense and as printed: the tests' independent answer."""

import warnings

import cvxpy as cp
import numpy as np


def enclosing_ellipsoid(network, shape, error=0.0):
    """The centre Ẑ and the value γ̂ for the shape M. Every sensor must be joined to an anchor."""
    m, dimension = len(network.sensor_ids), network.dimension
    lifted = cp.Variable((dimension + m, dimension + m), PSD=True)
    V, W = lifted[dimension:, :dimension], lifted[dimension:, dimension:]

    constraints = [lifted[:dimension, :dimension] == np.eye(dimension)]
    for (p, q), d in zip(np.sort(network.pairs), network.distances, strict=True):
        if q < m:
            squared = W[p, p] + W[q, q] - 2 * W[p, q]
        else:
            a = network.anchors[q - m]
            squared = a @ a - 2 * V[p] @ a + W[p, p]
        if error:
            constraints += [max(d - error, 0) ** 2 <= squared, squared <= (d + error) ** 2]
        else:
            constraints += [squared == d**2]

    # ζ(V, W) = Trace M (W − V Vᵀ), with M = B Bᵀ as in (8).
    values, vectors = np.linalg.eigh(shape)
    B = vectors[:, values > 0] * np.sqrt(values[values > 0])
    problem = cp.Problem(cp.Maximize(cp.trace(shape @ W) - cp.sum_squares(B.T @ V)), constraints)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Exact ranges leave no interior point, and the solver says so.
        problem.solve(solver=cp.CLARABEL, chordal_decomposition_enable=False, accept_unknown=True)
    return V.value, max(problem.value, 0.0)


def circle(network, p, error=0.0):
    """Sensor p's centre and radius: M = e_p e_pᵀ."""
    e = np.eye(len(network.sensor_ids))[p]
    center, gamma = enclosing_ellipsoid(network, np.outer(e, e), error)
    return center[p], np.sqrt(gamma)
