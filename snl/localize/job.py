"""What every route through `locate` is given, and what it gives back."""

from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csgraph

from snl.arrays import Floats, Ints, norms
from snl.conic.sets import Solver
from snl.estimate import Fit
from snl.instance import Circles, Instance
from snl.parallel import Pool


@dataclass(frozen=True)
class Job:
    """`stated` is false if the ranges are only presumed exact. Lengths up to `tolerance` count as 0."""

    instance: Instance
    reachable: Ints
    stated: bool
    tolerance: float
    method: str
    joint: bool
    estimate_only: bool
    pool: Pool
    solver: Solver


@dataclass
class Findings:
    """In the instance's coordinates, a row for each node. With no `circles`, nothing is promised."""

    estimates: Floats
    sdp_estimates: Floats
    fit: Fit | None = None
    circles: Circles | None = None
    floors: Floats | None = None
    alternatives: dict[int, Floats] = field(default_factory=dict)
    layouts: list[Floats] = field(default_factory=list)
    joint: tuple[Floats, float] | None = None
    # Whether the estimates meet the limits; None if nobody asked.
    fits: bool | None = None
    conflict: tuple[int, ...] | None = None
    warnings: list[str] = field(default_factory=list)

    def pull_into(self, circles: Circles) -> None:
        """Move each estimate outside its circle onto it, which is nearer to every point of the circle."""
        away = self.estimates - circles.centers
        outside = norms(away) > circles.radii
        shrink = 0.999 * circles.radii[outside] / norms(away[outside])
        self.estimates = self.estimates.copy()
        self.estimates[outside] = circles.centers[outside] + shrink[:, None] * away[outside]


def reachable_sensors(instance: Instance) -> Ints:
    """The sensors that a chain of ranges joins to an anchor."""
    labels = csgraph.connected_components(instance.graph, directed=False)[1]
    return np.flatnonzero(np.isin(labels[: instance.sensors], labels[instance.sensors :]))
