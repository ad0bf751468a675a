"""Limits for people who cannot state them: from standard deviations, or learned from the data."""

import numpy as np
from scipy.special import ndtri

from snl.conic.sets import Solver
from snl.errors import InputError
from snl.model.network import Network
from snl.model.options import Options
from snl.numerics.arrays import Floats


def stated_limits(network: Network, options: Options, solver: Solver) -> Floats | None:
    """Each range's `range_limits` under --error sigma or auto, in the network's unit; else None."""
    if not isinstance(options.error, str):
        return None
    sigmas = np.where(np.isnan(network.sigmas), options.sigma or np.nan, network.sigmas)
    if np.isnan(sigmas).any():
        raise InputError(
            f"{np.isnan(sigmas).sum()} of {len(sigmas)} ranges have no sigma of their own: give --sigma"
        )
    # Šidák's inequality: Gaussian errors, however correlated, all hold together at least this often.
    widths = -ndtri(-np.expm1(np.log(options.confidence) / len(sigmas)) / 2) * sigmas
    readings = network.distances - network.offsets[network.pairs].sum(axis=1)
    return np.column_stack([readings - widths - (options.nlos or 0), np.maximum(readings + widths, 0)])
