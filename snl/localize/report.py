"""From what was found in an instance's coordinates to the user's result."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from snl.errors import listed
from snl.estimate import anchor_warnings
from snl.localize.findings import Findings
from snl.localize.job import Job
from snl.localize.limits import DerivedLimits
from snl.localize.statistical import statistics_of
from snl.localize.statuses import TIMED_OUT, assumptions_of, statuses_of
from snl.model.network import Network
from snl.model.result import Conflict, Joint, RangeResidual, Result
from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.numerics.geometry import axes_through
from snl.parallel.deadline import in_time, too_late
from snl.proof.ellipsoids import rmsd_bound
from snl.proof.preparation import Scaling, prepare
from snl.witness import smallest_error


def report(
    network: Network, scaling: Scaling, job: Job, found: Findings, derived: DerivedLimits | None
) -> Result:
    """`derived` holds the limits that stood in for the network's own, if any did."""
    limited = replace(network, range_limits=derived.limits) if derived else network
    instance, scale = job.instance, scaling.scale
    count, dimension = len(network.sensor_ids), network.dimension
    rows = scaling.nodes[:count]
    cut_off = (rows < instance.sensors) & ~np.isin(rows, instance.reachable)

    def points(positions: Floats) -> Floats:
        return np.where(cut_off[:, None], np.nan, scaling.points(positions[rows]))

    centers, radii = np.full((count, dimension), np.nan), np.full(count, np.nan)
    if found.circles is not None:
        proven = np.isfinite(found.circles.radii[rows])
        centers[proven] = points(found.circles.centers)[proven]
        radii[proven] = scaling.radii(found.circles.centers, found.circles.radii)[rows][proven]
    radii[cut_off] = np.inf
    floors, others = scale * found.floors[rows], found.witnesses.alternatives if found.witnesses else {}
    floors[cut_off | (found.circles is None)] = np.nan

    alternatives = [np.empty((0, dimension))] * count
    for node, places in others.items():
        # A frame swaps two nodes, so the numbering is its own inverse.
        alternatives[scaling.nodes[node]] = scaling.points(places)
    limits = np.append(job.tolerances, np.full(len(instance.anchors), job.tolerance))
    statuses = statuses_of(
        radii, np.isin(rows, list(others)), instance.exact & (radii <= scale * limits[rows])
    )

    # Where a layout fits and nothing is suspect, nobody asks for the residuals of what may be millions.
    wanted = slice(0 if found.fits and found.fit is None and found.conflict is None else None)
    residuals = scale * instance.readings.take(wanted).residuals(found.estimates)
    ids = network.ids

    def named(ranges: Sequence[int]) -> tuple[RangeResidual, ...]:
        ends = network.pairs
        return tuple(RangeResidual(ids[ends[i, 0]], ids[ends[i, 1]], float(residuals[i])) for i in ranges)

    smallest = None
    if found.conflict is not None and not too_late(count):
        smallest = smallest_error(
            lambda e: prepare(limited, replace(job.options, error=e))[0], found.estimates
        )
    fit = found.fit
    suspects = [] if fit is None else fit.suspects.tolist()
    if found.conflict is not None:
        suspects = sorted(dict.fromkeys([*suspects, *found.conflict]), key=lambda i: -abs(residuals[i]))
    refuted = np.isin(rows, found.refuted)
    statistics = statistics_of(network, scaling, job, found, derived.kind if derived else "stated")
    settled = bool(np.all(statuses[~cut_off] == "pinned"))
    warnings = [
        *statistics.cautions,
        *network.notices,
        *anchor_warnings(instance, fit, [ids[node] for node in scaling.nodes.tolist()], settled),
        *_verdicts(job, found, residuals, [ids[i] for i in np.flatnonzero(refuted)]),
        *_gaps(
            job, found, [ids[i] for i in np.flatnonzero(cut_off)], int((np.isnan(radii) & ~refuted).sum())
        ),
        *statistics.warnings,
        *(derived.warnings if derived else ()),
        *found.warnings,
    ]
    assumptions = assumptions_of(network, job.options, not derived and (job.stated or bool(found.circles)))
    assumptions["limits"] = derived.kind if derived else network.limits_kind
    return Result(
        network=_in_frame(network, job.options.frame) if job.options.frame else network,
        assumptions=assumptions | {"method": None if job.options.estimate_only else job.options.method},
        limits=derived.limits if derived and not derived.warnings else None,
        statuses=tuple(statuses.tolist()),
        estimates=points(found.estimates),
        sdp_estimates=points(found.sdp_estimates),
        centers=centers,
        radii=radii,
        floors=floors,
        covariances=statistics.covariances,
        likely_radii=statistics.likely_radii,
        noise=statistics.noise,
        robust_estimates=points(found.estimates if fit is None else fit.positions),
        alternatives=tuple(alternatives),
        warnings=tuple(dict.fromkeys(warnings)),
        suspect_ranges=named(suspects),
        conflict=None if found.conflict is None else Conflict(named(found.conflict), smallest),
        joint=_joint(job, found, scaling, rows, np.isfinite(radii)),
        layouts=tuple(points(layout) for layout in (found.witnesses.layouts if found.witnesses else ())),
    )


def _in_frame(network: Network, frame: Sequence[str]) -> Network:
    """The network with its true positions in the axes of --frame, for scores and plots."""
    corners = network.truth[[network.sensor_ids.index(name) for name in frame]]
    if not np.isfinite(corners).all():
        return network
    truth = (network.truth - corners[0]) @ axes_through(corners[1:] - corners[0])
    return replace(network, truth=truth)


def _joint(job: Job, found: Findings, scaling: Scaling, rows: Ints, proven: Bools) -> Joint | None:
    circles, sensors = found.circles, job.instance.reachable
    if not job.options.joint or circles is None or np.isinf(circles.radii[sensors]).all():
        return None
    # A poor solve can lose to the sum over single circles, which the paper's bound never exceeds.
    bounds = [
        b for b in found.joint if job.options.method != "paper" or b.root <= norms(circles.radii[b.nodes])
    ]
    centers, bound = rmsd_bound(circles, sensors[np.isfinite(circles.radii[sensors])], bounds)
    bound = float(scaling.radii(centers[norms(centers).argmax()], np.array(bound)))
    return Joint(bound, np.where(proven[:, None], scaling.points(centers[rows]), np.nan))


def _verdicts(job: Job, found: Findings, residuals: Floats, refuted: list[str]) -> list[str]:
    """What to say when no layout fits."""
    if found.fits is not False or job.options.estimate_only:
        return []
    misses = np.abs(residuals[np.isfinite(residuals)])
    sizes = (
        f"residuals reach {misses.max():.2g}, rms {np.sqrt(np.mean(misses**2)):.2g}" if len(misses) else ""
    )
    if found.conflict is not None and found.circles is not None:
        return [
            f"the ranges of {listed(refuted)} contradict the stated errors, so no circle can be promised "
            "there; the other circles hold if their own ranges and the anchors are within the limits"
        ]
    if found.conflict is not None:
        return ["the ranges contradict the stated errors, so no circle can be promised"]
    if found.circles is None and not job.pool.remaining:
        return [f"no layout that fits was found in time ({sizes}), so there are no circles"]
    if found.circles is None:
        return [
            f"the ranges are not exact ({sizes}), so there are no circles: "
            "state a limit with --error, or learn limits with --error auto"
        ]
    taken = (
        "the stated errors do" if job.stated else "the ranges are exact, as all that could be checked were"
    )
    return [f"no layout was found that fits every range ({sizes}): the circles hold only if {taken}"]


def _gaps(job: Job, found: Findings, cut_off: list[str], unproven: int) -> list[str]:
    """What to say about sensors without circles, and about work that was not done."""
    warnings = []
    if cut_off:
        warnings.append(f"no chain of ranges joins an anchor to {listed(cut_off)}")
    if found.circles is not None and unproven:
        warnings.append(
            f"{unproven} sensors have too few sure ranges for any circle: --region would bound them"
            if job.pool.remaining
            else f"{unproven} sensors got no circle in time"
        )
    if found.circles is not None and not job.pool.remaining:
        warnings.append(TIMED_OUT)
    if not (found.fits or in_time()):
        warnings.append("the time limit may have cut the fit short: estimates and likely radii may be poor")
    if job.pool.lost:
        warnings.append(
            f"{job.pool.lost} tasks were lost when workers died: their circles are valid but may be wider"
        )
    return warnings
