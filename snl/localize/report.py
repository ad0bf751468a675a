"""From findings in an instance's coordinates to the user's result."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from snl.arrays import Floats, lengths, norms
from snl.assumptions import Assumptions
from snl.estimate import anchor_warnings
from snl.instance import Placement, prepare
from snl.localize.job import Findings, Job
from snl.network import Network
from snl.result import Conflict, Joint, RangeResidual, Result
from snl.witness import smallest_error


def report(
    network: Network, assumptions: Assumptions, placement: Placement, job: Job, findings: Findings
) -> Result:
    instance, scale = job.instance, placement.scale
    count, dimension = len(network.sensor_ids), network.dimension
    rows = placement.nodes[:count]
    cut_off = (rows < instance.sensors) & ~np.isin(rows, job.reachable)

    def points(positions: Floats) -> Floats:
        return np.where(cut_off[:, None], np.nan, placement.points(positions[rows]))

    centers, radii = np.full((count, dimension), np.nan), np.full(count, np.nan)
    if findings.circles is not None:
        proven = np.isfinite(findings.circles.radii[rows])
        centers[proven] = points(findings.circles.centers)[proven]
        radii[proven] = placement.radii(findings.circles.centers, findings.circles.radii)[rows][proven]
    radii[cut_off] = np.inf
    floors = np.full(count, np.nan) if findings.floors is None else scale * findings.floors[rows]
    floors[cut_off | (findings.circles is None)] = np.nan

    none = np.empty((0, dimension))
    alternatives = tuple(
        placement.points(findings.alternatives[row]) if row in findings.alternatives else none
        for row in rows.tolist()
    )
    exact = not (
        assumptions.error or assumptions.rel_error or assumptions.nlos or (network.range_errors > 0).any()
    )
    statuses = np.select(
        [
            cut_off,
            np.isnan(radii),
            np.isin(rows, list(findings.alternatives)),
            exact & (radii <= scale * job.tolerance),
        ],
        ["unbounded", "estimated", "ambiguous", "pinned"],
        "bounded",
    )

    residuals = scale * (instance.readings - lengths(findings.estimates, instance.pairs))
    ids = network.ids

    def named(ranges: Sequence[int]) -> tuple[RangeResidual, ...]:
        ends = network.pairs
        return tuple(RangeResidual(ids[ends[i, 0]], ids[ends[i, 1]], float(residuals[i])) for i in ranges)

    smallest = None
    if findings.fits is False and assumptions.stated:
        smallest = _smallest_error(network, assumptions, findings)
    fit, joint = findings.fit, None
    suspects = [] if fit is None else fit.suspects.tolist()
    if findings.conflict is not None:
        suspects = sorted(dict.fromkeys([*suspects, *findings.conflict]), key=lambda i: -abs(residuals[i]))
    if findings.joint is not None:
        joint_centers, bound = findings.joint
        farthest = joint_centers[norms(joint_centers).argmax()]
        joint = Joint(
            float(placement.radii(farthest, np.array(bound))),
            np.where(np.isfinite(radii)[:, None], points(joint_centers), np.nan),
        )
    warnings = [
        *network.notices,
        *anchor_warnings(instance, fit, [ids[node] for node in placement.nodes.tolist()]),
        *_verdicts(job, findings, residuals, smallest),
        *_gaps(job, findings, [ids[i] for i in np.flatnonzero(cut_off)], int(np.isnan(radii).sum())),
        *findings.warnings,
    ]
    return Result(
        network=_in_frame(network, assumptions.frame) if assumptions.frame else network,
        assumptions=_described(network, assumptions, job, findings),
        statuses=tuple(statuses.tolist()),
        estimates=points(findings.estimates),
        sdp_estimates=points(findings.sdp_estimates),
        centers=centers,
        radii=radii,
        floors=floors,
        covariances=np.full((count, dimension, dimension), np.nan)
        if fit is None
        else scale**2 * fit.covariances[rows],
        alternatives=alternatives,
        warnings=tuple(warnings),
        suspect_ranges=named(suspects),
        conflict=None if findings.conflict is None else Conflict(named(findings.conflict), smallest),
        joint=joint,
        layouts=tuple(points(layout) for layout in findings.layouts),
    )


def _in_frame(network: Network, frame: Sequence[str]) -> Network:
    """The network with its true positions in the axes of --frame, for scores and plots."""
    corners = network.truth[[network.sensor_ids.index(name) for name in frame]]
    if not np.isfinite(corners).all():
        return network
    axes, steps = np.linalg.qr((corners[1:] - corners[0]).T)
    truth = (network.truth - corners[0]) @ (axes * np.where(np.diagonal(steps) < 0, -1, 1))
    return Network(**{**vars(network), "truth": truth})


def _smallest_error(network: Network, assumptions: Assumptions, findings: Findings) -> float | None:
    return smallest_error(
        lambda error: prepare(network, replace(assumptions, error=error))[0], findings.estimates
    )


def _described(network: Network, assumptions: Assumptions, job: Job, findings: Findings) -> dict[str, Any]:
    """The assumptions as stored. `error` is None if none was stated and the ranges are not exact."""
    described = {name: list(v) if isinstance(v, tuple) else v for name, v in asdict(assumptions).items()}
    if not described.pop("stated") and findings.circles is None:
        described["error"] = None
    return described | {
        "range_errors": int(np.isfinite(network.range_errors).sum()),
        "uncertain_anchors": int((network.anchor_errors > 0).sum()),
        "method": None if job.estimate_only else job.method,
    }


def _verdicts(job: Job, findings: Findings, residuals: Floats, smallest: float | None) -> list[str]:
    """What to say when no layout fits."""
    if findings.fits is not False or job.estimate_only:
        return []
    misses = np.abs(residuals[np.isfinite(residuals)])
    sizes = (
        f"residuals reach {misses.max():.2g}, rms {np.sqrt(np.mean(misses**2)):.2g}" if len(misses) else ""
    )
    remedy = "" if smallest is None else f"; a layout was found that fits --error {smallest:g}"
    if findings.conflict is not None:
        return [f"the ranges contradict the stated errors, so no circle can be promised{remedy}"]
    if findings.circles is None:
        return [f"the ranges are not exact ({sizes}), so there are no circles: state a limit with --error"]
    taken = (
        "the stated errors do" if job.stated else "the ranges are exact, as all that could be checked were"
    )
    return [f"no layout was found that fits every range ({sizes}): the circles hold only if {taken}{remedy}"]


def _gaps(job: Job, findings: Findings, cut_off: list[str], unproven: int) -> list[str]:
    """What to say about sensors without circles, and about work that was not done."""
    warnings = []
    if cut_off:
        names = ", ".join(cut_off[:8]) + (f" and {len(cut_off) - 8} more" if len(cut_off) > 8 else "")
        warnings.append(f"no chain of ranges joins an anchor to {names}")
    if findings.circles is not None and unproven:
        warnings.append(
            f"{unproven} sensors have too few sure ranges for any circle: --region would bound them"
        )
    if findings.circles is not None and not job.pool.remaining:
        warnings.append(
            "the time limit was reached: the circles are valid but may be wider than they could be"
        )
    if job.pool.lost:
        warnings.append(
            f"{job.pool.lost} tasks were lost when workers died: their circles are valid but may be wider"
        )
    return warnings
