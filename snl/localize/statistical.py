"""What a result says from statistics alone, in the user's units and ids."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from snl.localize.batches import Batch, Run
from snl.model.network import Network
from snl.numerics.arrays import Floats
from snl.proof.premises import Placement


@dataclass(frozen=True)
class Statistics:
    """Rows are sensors. `cautions` speak against the stated limits, and come before all other warnings."""

    covariances: Floats
    likely_radii: Floats
    noise: dict[str, Any] | None
    cautions: list[str]
    warnings: list[str]


def statistics_of(network: Network, placement: Placement, run: Run, found: Batch) -> Statistics:
    count, dimension, fit = len(network.sensor_ids), network.dimension, run.fit
    covariances = np.full((count, dimension, dimension), np.nan)
    if fit is not None:
        covariances = placement.scale**2 * fit.covariances[placement.nodes[:count]]
    return Statistics(covariances, np.full(count, np.nan), None, [], [])
