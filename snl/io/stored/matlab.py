"""Writing a network as a .mat file for SFSDP. formats/matlab.py reads such files."""

import json
import os
from typing import Any

import numpy as np
from scipy import sparse

from snl.files import replacing
from snl.model.network import Network
from snl.numerics.arrays import group_statistics, pair_keys

POINTS, DISTANCES, WHOLE = "xMatrix0", "distanceMatrix0", "snlNetwork"


def write_mat(network: Network, document: dict[str, Any], path: str | os.PathLike[str]) -> None:
    """SFSDP's variables, and beside them the network's JSON `document`, since they hold no ids or errors."""
    from scipy.io import savemat

    variables = matrices(network) | {
        "sDim": float(network.dimension),
        "noOfSensors": float(len(network.sensor_ids)),
        "noOfAnchors": float(len(network.anchor_ids)),
        "pars": {"eps": 1e-5, "minDegree": network.dimension + 2.0},
        WHOLE: np.frombuffer(json.dumps(document).encode(), dtype=np.uint8),
    }
    with replacing(path) as scratch, scratch.open("wb") as file:
        savemat(file, variables, do_compression=True)


def matrices(network: Network) -> dict[str, Any]:
    """The matrix of distances has room for one range of each sensor's pair: the median of its readings."""
    shape = len(network.sensor_ids), len(network.ids)
    used = (network.pairs.min(axis=1) < shape[0]) & (network.distances > 0)
    keys, groups = np.unique(pair_keys(network.pairs[used], shape[1]), return_inverse=True)
    medians = group_statistics(network.distances[used], groups)[1]
    known = [network.truth] if np.isfinite(network.truth).all() else []
    return {
        POINTS: np.vstack([*known, network.anchors]).T,
        DISTANCES: sparse.csc_array((medians, np.divmod(keys, shape[1])), shape=shape),
    }
