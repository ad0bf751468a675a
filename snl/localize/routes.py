"""Sends each part of a network down its route: `tag_route`, `exact_route` or `noisy_route`."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from snl import budgets
from snl.estimate.fit import Fit, estimate
from snl.localize.conflicts import confined_conflict, minimal, refuted_route
from snl.localize.exact import RigidPart, exact_route, rigid_part
from snl.localize.findings import Findings, gathered
from snl.localize.islands import misfit_islands
from snl.localize.job import Job
from snl.localize.layouts import promising
from snl.localize.noisy import noisy_route
from snl.localize.parts import parts_of
from snl.localize.statuses import TIMED_OUT, pulled_in
from snl.localize.tags import TagPart, tag_parts, tag_route
from snl.model.instance import Subset
from snl.parallel.deadline import in_time
from snl.witness.earth import flattened

# What each part knows before the robust fit. On the noisy route that is nothing.
Part = TagPart | RigidPart | Findings
# Gets a function that gathers the findings so far, which it need not call.
Interim = Callable[[Callable[[], Findings]], None]


def solve(job: Job, fit: Fit | None = None, interim: Interim = lambda _: None) -> Findings:
    """All that can be found. `fit` is the robust fit, if learning the limits has made one already."""
    tags = tag_parts(job)
    waiting: list[Part] = [*tags, *_opened(job, parts_of(job, [_start(part).subset for part in tags]))]
    fit = fit or _robust_fit(job, [_start(part) for part in waiting])
    islands, done = misfit_islands(job), list[Findings]()

    def show(found: Findings) -> None:
        if all(each.conflict is None and promising(job, each) for each in (*islands, *done)):
            # That no layout fits stated limits is a warning at once, since a caller may stop here.
            found = found if job.stated else replace(found, fits=found.fits or None)
            rest = [Findings.from_fit(_start(part).subset, fit) for part in waiting]
            interim(lambda: gathered(job.instance, [*done, found, *rest, *islands], found.fit))

    while waiting:
        part = waiting.pop(0)
        sizes = [_start(each).instance.sensors + 1e-9 for each in (part, *waiting)]
        # Under a time limit, each part gets its share.
        with job.pool.within(sizes[0] / sum(sizes)):
            if isinstance(part, TagPart):
                found = tag_route(job, part, fit)
            elif isinstance(part, RigidPart):
                found = exact_route(job, part, fit, show)
            elif part.conflict is None:
                found = noisy_route(job, part.subset, fit, show)
            else:
                found = refuted_route(job, part, fit)
            if found.circles and not job.pool.remaining:
                found = replace(found, warnings=(*found.warnings, TIMED_OUT))
        fit = found.fit or fit
        if found.conflict is not None and job.stated and not job.options.estimate_only:
            found, others = confined_conflict(job, found)
            waiting += _opened(job, others)
        done.append(found)
    return _finished(job, done, islands, fit)


def _opened(job: Job, subsets: Sequence[Subset]) -> list[Part]:
    return [rigid_part(job, each) if job.rigid else Findings.from_fit(each, None) for each in subsets]


def _start(part: Part) -> Findings:
    return part if isinstance(part, Findings) else part.start


def _robust_fit(job: Job, parts: Sequence[Findings]) -> Fit | None:
    """One fit serves all parts. Where exact layouts have been found, only covariances would need it."""
    instance, rigid = job.instance, all(part.bodies for part in parts)
    if all(part.fits for part in parts) and not np.isfinite(instance.sigmas).any():
        return None
    if rigid and instance.sensors > budgets.BATCH and not in_time():
        return None  # The bodies were cut short, and a fit of this size would take far longer than they did.
    fit = estimate(instance, job.solver, gathered(instance, parts, None).estimates if rigid else None)
    if instance.earth and fit.noise:
        # On a large map, its distortion would count as noise.
        flat = flattened(instance, fit.positions)
        if np.abs(flat.measured - instance.measured).max() > 0.1 * fit.noise.scale:
            return estimate(flat, job.solver, fit.positions)
    return fit


def _finished(job: Job, parts: list[Findings], islands: list[Findings], fit: Fit | None) -> Findings:
    """The whole. If any part cannot be trusted, no part has circles."""
    if job.rigid and all(part.fits for part in parts) and not np.isfinite(job.instance.sigmas).any():
        fit = None  # It only led to a layout: exact ranges have no noise to report.
    trusted, finished = all(promising(job, part) for part in parts + islands), []
    for part in parts + islands:
        if not trusted:
            part = replace(part, circles=None, witnesses=None, joint=())
        if part.circles:
            part = replace(
                part, estimates=pulled_in(part.estimates, part.circles.centers, part.circles.radii)
            )
        if part.conflict is not None and job.stated and not job.options.estimate_only:
            nodes = part.subset.nodes[np.unique(part.instance.pairs)]
            finished.append(replace(minimal(job, part), refuted=tuple(nodes.tolist())))
        else:
            finished.append(replace(part, conflict=None))
    return gathered(job.instance, finished, fit)
