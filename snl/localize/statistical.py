"""What a result says from statistics alone, in the user's units and ids."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtri

from snl.errors import listed
from snl.estimate.fit import Errors, Fit
from snl.estimate.likely import ELLIPSE_LEVEL, likely_radii, reserve
from snl.localize.cautions import cautions_of
from snl.localize.findings import Findings
from snl.localize.job import Job
from snl.localize.rigidity import hinge_reach, movable
from snl.model.network import Network
from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.proof.circles import anchor_circles
from snl.proof.preparation import Scaling
from snl.witness.check import has_place

# No other range checks one whose redundancy number is below this.
UNCHECKED = 1e-6
UNFIXED = "the ranges do not fix {}: each estimate is just one of many places that fit, and needs more ranges"
RIVALLED = "another layout fits the ranges about as well for {}: the likely radii cover both"
LATE = "the time limit left no time for covariances, so the likely radii only repeat the circles, if any"
UNKNOWN_NOISE = "no range is checked by the others, so the noise is unknown: --sigma would give likely radii"


@dataclass(frozen=True)
class Statistics:
    """Rows are sensors. `cautions` speak against the stated limits, and come before all other warnings."""

    covariances: Floats
    likely_radii: Floats
    noise: dict[str, Any] | None
    cautions: list[str]
    warnings: list[str]


def statistics_of(
    network: Network, scaling: Scaling, job: Job, found: Findings, limits_kind: str
) -> Statistics:
    instance, fit, scale = job.instance, found.fit, scaling.scale
    rows = scaling.nodes[: len(network.sensor_ids)]
    placed = np.isin(rows, instance.reachable)
    proven, errors = _proven(scaling, job, found), fit.errors if fit else None
    covariances = np.full((len(rows), instance.dimension, instance.dimension), np.nan)

    def named(chosen: Bools) -> str:
        return listed([network.sensor_ids[row] for row in np.flatnonzero(chosen)])

    if fit and fit.hurried:
        return Statistics(covariances, np.where(job.stated, proven[rows], np.inf), None, [], [LATE])
    if fit is None or errors is None:
        loose = np.zeros(instance.nodes, dtype=bool)
        loose[rows] = placed & ~(proven[rows] <= 4 * scale * job.tolerance)
        free = movable(instance, found.estimates, loose & has_place(found.estimates))[rows]
        radii = np.where(free, np.inf, proven[rows])
        return Statistics(covariances, radii, None, [], [UNFIXED.format(named(free))] if free.any() else [])

    cautions = cautions_of(network, scaling, job, found, limits_kind)
    if not errors.spare:
        return Statistics(covariances, np.full(len(rows), np.inf), None, cautions, [UNKNOWN_NOISE])
    # Limits that the fit does not speak against are knowledge too.
    trusted = job.stated and not cautions and not instance.exact
    bounds, noise = np.where(trusted, proven[rows], np.inf), _noise(network, scaling, errors)
    if fit.modes is None:
        return Statistics(covariances, bounds, noise, cautions, [LATE])
    covariances, radii, rivalled = _likely(job, fit, errors, found.estimates, rows)
    free = np.isnan(radii)
    rivalled &= ~free & (bounds > scale * radii / 2)
    warnings = [UNFIXED.format(named(free & placed))] if (free & placed).any() else []
    warnings += [RIVALLED.format(named(rivalled))] if rivalled.any() else []
    radii = np.where(free, np.inf, np.minimum(scale * radii, bounds))
    return Statistics(scale**2 * covariances, radii, noise, cautions, warnings)


def _noise(network: Network, scaling: Scaling, errors: Errors) -> dict[str, Any]:
    """The σ of a typical range, the offset that all share, and each device's own, stated or learned."""
    offsets = network.offsets + scaling.scale * errors.offsets[scaling.nodes]
    return {
        "sigma": scaling.scale * float(np.nanmedian(errors.deviations)),
        "offset": scaling.scale * errors.noise.bias,
        "offsets": {network.ids[node]: float(offsets[node]) for node in np.flatnonzero(offsets)},
    }


def _proven(scaling: Scaling, job: Job, found: Findings) -> Floats:
    """The radius about each estimate that holds its circle, or that of its rigid body; in the user's unit."""
    circles = found.circles or (None if found.fit else found.bodies or anchor_circles(job.instance))
    if circles is None:
        return np.full(job.instance.nodes, np.inf)
    radii = scaling.radii(found.estimates, norms(found.estimates - circles.centers) + circles.radii)
    return np.where(np.isnan(radii), np.inf, radii)


def _likely(
    job: Job, fit: Fit, errors: Errors, estimates: Floats, rows: Ints
) -> tuple[Floats, Floats, Bools]:
    """Covariances and likely radii about the estimates, and the nodes whose radii other layouts set."""
    assert fit.modes
    instance, confidence = job.instance, job.options.confidence
    radii = likely_radii(fit.covariances, confidence + reserve(confidence), errors.spare)
    tolerance = 3 * float(np.nanmedian(errors.deviations))
    hinged = hinge_reach(instance, fit.positions, errors.predictions.freedom > UNCHECKED, tolerance)
    reach = np.maximum(norms(fit.modes.farthest(instance.nodes, reserve(confidence))), hinged)
    moved, covariances = estimates - fit.positions, fit.covariances.copy()
    # An ellipse holds another place with half its squared radius to spare for the noise about it.
    share = 2 / chdtri(instance.dimension, 1 - ELLIPSE_LEVEL)
    for moves in (moved, fit.modes.farthest(instance.nodes, reserve(ELLIPSE_LEVEL))):
        covariances += share * moves[:, :, None] * moves[:, None]
        hinged = np.where(hinged > 1.1 * norms(moves), hinged, 0)
    covariances += share * hinged[:, None, None] ** 2 * np.eye(instance.dimension)
    covering = radii + np.where(reach > radii / 2, reach, 0) + norms(moved)
    return covariances[rows], covering[rows], (reach > radii)[rows]
