"""`locate`: from a network to estimates, circles and a diagnosis."""

from collections.abc import Sequence

import numpy as np

from snl.arrays import norms
from snl.assumptions import amount, assume
from snl.bounds.rigid import is_exact
from snl.conic.solvers import choose_solver
from snl.errors import Contradiction, InputError, did_you_mean
from snl.estimate import estimate
from snl.instance import COORDINATE_ROUNDING, prepare
from snl.localize.exact import locate_exact
from snl.localize.job import Findings, Job, reachable_sensors
from snl.localize.measured import locate_measured
from snl.localize.report import report
from snl.network import Network
from snl.parallel import Pool, Progress
from snl.result import Result

METHODS = ("tight", "paper")
# A sensor is pinned if its radius is below this share of the network's size, plus the anchors' rounding.
PINNED = 1e-6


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
    """Estimate every sensor's position, and prove a circle that holds it (Theorem 2.3).

    The keywords are the options of `snl locate`; `progress(stage, done, total)` is called as work goes on.
    Bad input raises `InputError`. Contradictory ranges do not raise: the result's `conflict` names them.

    >>> network = Network(anchors=[[0, 0], [6, 0]], pairs=[[0, 1], [0, 2]], distances=[5, 5])
    >>> result = locate(network)
    >>> result.statuses, result.radii.round(4).tolist()
    (('ambiguous',), [4.0])
    """
    if not isinstance(network, Network):
        raise InputError(
            f"locate needs a Network, from snl.load or snl.generate, not a {type(network).__name__}"
        )
    if method not in METHODS:
        raise InputError(f"unknown --method {method!r}: {did_you_mean(str(method), METHODS)}")
    assumptions = assume(
        network, error=error, rel_error=rel_error, nlos=nlos, outliers=outliers, region=region, frame=frame
    )
    if method == "paper" and assumptions.outliers and not estimate_only:
        raise InputError("--outliers needs --method tight: the paper's relaxation trusts every range")
    if time_limit is not None:
        time_limit = amount("--time-limit", time_limit, finite=False)
    chosen = choose_solver(solver)
    instance, placement = prepare(network, assumptions)
    tolerance = PINNED + 1e3 * COORDINATE_ROUNDING * float(norms(placement.origin)) / placement.scale
    with Pool(workers, scheduler, progress, time_limit) as pool:
        reachable = reachable_sensors(instance)
        job = Job(
            instance, reachable, assumptions.stated, tolerance, method, joint, estimate_only, pool, chosen
        )
        exact = is_exact(instance) and not network.anchor_errors.any()
        findings = _presume_exact(job) if exact else locate_measured(job)
        return report(network, assumptions, placement, job, findings)


def _presume_exact(job: Job) -> Findings:
    """The exact route, or the other one if the ranges turn out not to be exact."""
    try:
        findings = locate_exact(job)
    except Contradiction as proof:
        return locate_measured(job, proof.ranges)
    if findings is None:
        return locate_measured(job)
    if np.isfinite(job.instance.sigmas).any():
        findings.fit = estimate(job.instance, job.solver, findings.estimates)
    return findings
