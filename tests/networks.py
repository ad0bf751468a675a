"""Small networks for tests, made without the product's generators."""

import numpy as np
from scipy.spatial import KDTree

import snl
from snl.model.options import Options
from snl.proof.preparation import prepare


def measured(sensors, anchors, pairs, offsets=0.0, **more):
    """The network whose readings are the true distances plus `offsets`. Sensors are numbered first."""
    points, pairs = np.vstack([sensors, anchors]).astype(float), np.array(pairs)
    distances = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
    return snl.Network(anchors, pairs, np.maximum(distances + offsets, 0), truth=sensors, **more)


def star(sensor, anchors):
    """One sensor with an exact range to each anchor."""
    return measured([sensor], anchors, [(0, index + 1) for index in range(len(anchors))])


def scattered(seed, sensors, anchors, radio_range, dimension=2, error=0.0, at_limits=False):
    """Uniform in the unit cube. `anchors` is a count or "corners"; errors are within, or at, ±`error`."""
    rng = np.random.default_rng(seed)
    truth = rng.random((sensors, dimension))
    if anchors == "corners":
        places = np.indices((2,) * dimension).reshape(dimension, -1).T.astype(float)
    else:
        places = rng.random((anchors, dimension))
    pairs = KDTree(np.vstack([truth, places])).query_pairs(radio_range, output_type="ndarray")
    pairs = pairs[pairs[:, 0] < sensors]
    offsets = rng.choice([-1, 1], len(pairs)) if at_limits else rng.uniform(-1, 1, len(pairs))
    return measured(truth, places, pairs, error * offsets)


def instance_of(network, **options):
    """The instance that solving code sees, and every node's true position in its coordinates."""
    instance, scaling = prepare(network, Options(**options))
    truth = np.vstack([network.truth, network.anchors])[scaling.nodes]
    return instance, (truth - scaling.origin) / scaling.scale
