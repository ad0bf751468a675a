"""`locate`: from a network to estimates, circles and a diagnosis."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from snl.conic.sets import Solver
from snl.conic.solvers import choose_solver
from snl.errors import InputError
from snl.localize.findings import Findings
from snl.localize.interim import now_and_then
from snl.localize.job import job_of
from snl.localize.limits import derive_limits
from snl.localize.report import report
from snl.localize.routes import solve
from snl.model.declaration import declared
from snl.model.network import Network
from snl.model.options import Options
from snl.model.result import Conflict, Result
from snl.model.suitability import suited
from snl.parallel import Pool, Progress
from snl.parallel.deadline import until
from snl.proof.preparation import prepare

# Estimates, and the search for a layout, may go on for this many seconds after the time limit.
GRACE = 0.4
NO_ROOM = "--region leaves no room for the axes of --frame, which start at 0, so no circle can be promised"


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
    interim: Callable[[Result], None] | None = None,
) -> Result:
    """Estimate every sensor's position, and prove a circle that holds it.

    The keywords are the options of `snl locate`; `progress(stage, done, total)` is called as work goes on,
    and `interim(result)` now and then as the circles shrink. Every such result holds as the last one does.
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
    with (
        Pool(options.workers, options.scheduler, progress, options.time_limit) as pool,
        until(pool.deadline + GRACE),
    ):
        return _located(
            network, options, pool, replace(chosen, deadline=time.time() + pool.remaining), interim
        )


def _located(
    network: Network, options: Options, pool: Pool, solver: Solver, interim: Callable[[Result], None] | None
) -> Result:
    derived = derive_limits(network, options, solver)
    limited = network if derived is None else replace(network, range_limits=derived.limits)
    options = options if derived is None else derived.options
    instance, scaling = prepare(limited, options)
    if instance.frame and not _has_room(options):
        result = _located(network, replace(options, region=None, estimate_only=True), pool, solver, None)
        return replace(
            result,
            assumptions=result.assumptions | options.assumptions(),
            conflict=Conflict((), None),
            warnings=(NO_ROOM, *result.warnings),
        )
    job = job_of(limited, scaling, instance, options, pool, solver)

    def result_of(found: Findings) -> Result:
        return report(network, scaling, job, found, derived)

    show = now_and_then(lambda found: interim(result_of(found))) if interim else lambda _: None
    return result_of(solve(job, derived.fit if derived else None, show))


def _has_room(options: Options) -> bool:
    """The frame's origin is a sensor too. A region that holds it also meets each of the frame's axes."""
    region = np.array(options.region or (), dtype=float).reshape(-1, 2)
    return bool(np.all((region[:, 0] <= 0) & (region[:, 1] >= 0)))
