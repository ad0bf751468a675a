"""One call of `locate`: what is fixed for all its parts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from snl.conic.sets import Solver
from snl.estimate.limits import rounded
from snl.localize.tolerance import tolerances
from snl.model.instance import Instance
from snl.model.network import Network
from snl.model.options import Options
from snl.model.suitability import states_errors
from snl.numerics.arrays import Floats
from snl.parallel import Pool
from snl.proof.preparation import Scaling


@dataclass(frozen=True)
class Job:
    instance: Instance
    options: Options
    pool: Pool
    solver: Solver
    # False if no error was stated, so that the ranges are only presumed exact.
    stated: bool
    # Nothing that one part does can affect the anchors: they are certain, and no range may fail.
    independent: bool
    # The ranges are exact enough for rigid bodies to stand in for them.
    rigid: bool
    # For each sensor, the radius that counts as one position.
    tolerances: Floats
    # The readings have no stated error, but were rounded as a device's are.
    rounded: bool

    @cached_property
    def tolerance(self) -> float:
        return float(np.median(self.tolerances)) if len(self.tolerances) else 0.0


def job_of(
    network: Network, scaling: Scaling, instance: Instance, options: Options, pool: Pool, solver: Solver
) -> Job:
    used, stated = np.diff(instance.incidence[0])[instance.sensors :] > 0, states_errors(options, network)
    certain = not (instance.outliers or (len(network.anchors) and network.anchor_errors[used].any()))
    precise = scaling.distortion < 1e-12 and instance.anchor_errors[used].max(initial=0) <= 1e-5
    return Job(
        instance,
        options,
        pool,
        solver,
        stated=stated,
        independent=certain and not instance.frame,
        rigid=certain and instance.exact and precise,
        tolerances=tolerances(instance, scaling),
        rounded=not stated and rounded(network.distances),
    )
