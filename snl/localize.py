"""`locate`: from a network to estimates, circles and a diagnosis."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from snl.assumptions import assume
from snl.bounds.biswas_ye import relax
from snl.bounds.paths import path_circles
from snl.bounds.sensor_problem import sensor_circle
from snl.bounds.substitution import within_circles
from snl.conic.solvers import choose_solver
from snl.instance import prepare
from snl.network import Network
from snl.parallel import Progress
from snl.result import Result


def locate(
    network: Network,
    *,
    error: float | None = None,
    rel_error: float | None = None,
    nlos: float | None = None,
    outliers: int = 0,
    region: Sequence[float] | str | None = None,
    frame: Sequence[str] | str | None = None,
    method: str = "tight",
    joint: bool = False,
    estimate_only: bool = False,
    time_limit: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    solver: str = "clarabel",
    progress: Progress | None = None,
) -> Result:
    """Estimate every sensor's position and prove a circle around it."""
    assumptions = assume(
        network, error=error, rel_error=rel_error, nlos=nlos, outliers=outliers, region=region, frame=frame
    )
    instance, placement = prepare(network, assumptions)
    circles = path_circles(instance, instance.anchor_circles())
    free = np.flatnonzero(np.isfinite(circles.radii[: instance.sensors]))
    if len(free) <= 30:
        ranges = np.flatnonzero(np.isin(instance.pairs, free).any(axis=1))
        substitution = within_circles(circles, free, np.arange(instance.sensors, instance.nodes))
        relaxation = relax(instance, substitution, ranges)
        for node in free:
            circle = sensor_circle(relaxation, node, choose_solver(solver))
            circles.centers[node], circles.radii[node] = circle
    count, dimension = instance.sensors, instance.dimension
    centers = placement.points(circles.centers)[:count]
    radii = placement.radii(circles.centers, circles.radii)[:count]
    return Result(
        network=network,
        assumptions=asdict(assumptions),
        statuses=tuple("bounded" if np.isfinite(radius) else "unbounded" for radius in radii),
        estimates=centers,
        sdp_estimates=centers,
        centers=centers,
        radii=radii,
        floors=np.full(count, np.nan),
        covariances=np.full((count, dimension, dimension), np.nan),
        alternatives=(np.empty((0, dimension)),) * count,
    )
