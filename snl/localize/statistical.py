"""What a result says from statistics alone, in the user's units and ids."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from snl.estimate.likely import likely_radii
from snl.localize.batches import Batch, Run
from snl.model.network import Network
from snl.numerics.arrays import Floats, norms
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
    rows, scale = placement.nodes[:count], placement.scale
    covariances, radii, noise = np.full((count, dimension, dimension), np.nan), np.full(count, np.inf), None
    if fit is not None and fit.noise is not None:
        covariances = scale**2 * fit.covariances[rows]
        radii = likely_radii(covariances, run.options.confidence)
        radii += scale * norms(found.estimates[rows] - fit.positions[rows])
        noise = {"sigma": scale * fit.noise.scale, "offset": scale * fit.noise.bias, "offsets": {}}
    if found.circles is not None:
        reach = norms(found.estimates - found.circles.centers) + found.circles.radii
        radii = np.fmin(radii, placement.radii(found.estimates, reach)[rows])
    return Statistics(covariances, np.where(np.isnan(radii), np.inf, radii), noise, [], [])
