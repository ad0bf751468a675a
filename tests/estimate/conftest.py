from dataclasses import dataclass

import numpy as np
import pytest

import snl
from snl.conic.sets import Solver
from snl.estimate import Fit, anchor_warnings, estimate
from snl.model.options import Options
from snl.proof.preparation import prepare


@dataclass
class Outcome:
    """A fit's sensors in the network's own order and unit."""

    network: snl.Network
    fit: Fit
    scale: float
    estimates: np.ndarray
    covariances: np.ndarray
    warnings: list[str]

    @property
    def errors(self):
        return np.linalg.norm(self.estimates - self.network.truth, axis=1)

    @property
    def rmsd(self):
        return np.sqrt(np.nanmean(self.errors**2))


@pytest.fixture
def fitted():
    def run(network, **options):
        instance, scaling = prepare(network, Options(**options))
        fit, rows = estimate(instance, Solver()), scaling.nodes[: len(network.sensor_ids)]
        return Outcome(
            network,
            fit,
            scaling.scale,
            scaling.points(fit.positions[rows]),
            scaling.scale**2 * fit.covariances[rows],
            anchor_warnings(instance, fit, [network.ids[node] for node in scaling.nodes]),
        )

    return run


@pytest.fixture
def misread():
    def change(network, errors, seed=0, **more):
        """The exact network with `errors(distances, rng)` added to its readings."""
        readings = network.distances + errors(network.distances, np.random.default_rng(seed))
        return snl.Network(network.anchors, network.pairs, np.abs(readings), truth=network.truth, **more)

    return change
