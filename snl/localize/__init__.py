"""`locate`: from a network to estimates, circles and a diagnosis."""

import time
from collections.abc import Sequence
from dataclasses import replace

from snl.conic.solvers import choose_solver
from snl.errors import InputError
from snl.localize.batches import Run
from snl.localize.pipeline import run_stages
from snl.localize.report import report
from snl.localize.stating import stated_limits
from snl.model.declaration import declared
from snl.model.network import Network
from snl.model.options import Options
from snl.model.result import Result
from snl.model.suitability import states_errors, suited
from snl.numerics.arrays import EPS, norms
from snl.parallel import Pool, Progress
from snl.proof.premises import prepare

# A sensor is pinned if its radius is below this share of the network's size, plus the anchors' rounding.
PINNED = 1e-6


def locate(
    network: Network,
    *,
    error: float | str | None = None,
    rel_error: float | None = None,
    nlos: float | None = None,
    outliers: int = 0,
    outliers_at: str = "nodes",
    sigma: float | None = None,
    confidence: float = 0.95,
    tag_height: Sequence[float] | float | str | None = None,
    region: Sequence[float] | str | None = None,
    frame: Sequence[str] | str | None = None,
    method: str = "tight",
    effort: str = "normal",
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
    given = dict(locals())
    if not isinstance(network, Network):
        raise InputError(
            f"locate needs a Network, from snl.load or snl.generate, not a {type(network).__name__}"
        )
    options = suited(Options(**{name: given[name] for name in declared(Options)}), network)
    chosen = choose_solver(options.solver)
    limits, kind = stated_limits(network, options, chosen), "learned" if options.error == "auto" else "sigma"
    if limits is not None:
        result = locate(
            replace(network, range_limits=limits), **vars(replace(options, error=None)), progress=progress
        )
        assumptions = result.assumptions | {"error": None, "limits": kind}
        network = replace(result.network, range_limits=network.range_limits)
        return replace(result, network=network, assumptions=assumptions, limits=limits)
    instance, placement = prepare(network, options)
    certain = not (network.anchor_errors.any() or instance.outliers)
    with Pool(options.workers, options.scheduler, progress, options.time_limit) as pool:
        run = Run(
            instance,
            options,
            stated=states_errors(options, network),
            firm=certain and not instance.frame,
            rigid=certain
            and instance.exact
            and placement.distortion < 1e-12
            and instance.anchor_errors.max() <= 1e-5,
            tolerance=PINNED + 4e3 * EPS * float(norms(placement.origin)) / placement.scale,
            pool=pool,
            solver=replace(chosen, deadline=time.time() + pool.remaining),
        )
        return report(network, placement, run, run_stages(run))
