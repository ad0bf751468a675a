"""SFSDP's .mat files."""

import os

import numpy as np
from scipy import sparse

from snl.files import replacing
from snl.network import Network


def read_mat(path: str | os.PathLike[str]) -> Network:
    from scipy.io import loadmat

    found = loadmat(path)
    points, matrix = sparse.coo_array(found["xMatrix0"]).toarray().T, sparse.coo_array(found["distanceMatrix0"])
    sensors, nodes = matrix.shape
    truth = points[:sensors] if len(points) == nodes else np.full((sensors, points.shape[1]), np.nan)
    return Network(points[sensors - nodes :], np.transpose(matrix.coords), matrix.data, truth=truth)


def write_mat(network: Network, path: str | os.PathLike[str]) -> None:
    from scipy.io import savemat

    pairs, sensors = np.sort(network.pairs), len(network.sensor_ids)
    keep = pairs[:, 0] < sensors
    matrix = sparse.csc_array((network.distances[keep], pairs[keep].T), (sensors, len(network.ids)))
    with replacing(path) as scratch:
        savemat(scratch, {"xMatrix0": np.vstack([network.truth, network.anchors]).T, "distanceMatrix0": matrix})
