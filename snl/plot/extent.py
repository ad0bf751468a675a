"""Where things stand in a picture of a result, whichever library draws it."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import gammaincinv

from snl.model.result import Result
from snl.numerics.arrays import Floats
from snl.plot.captions import statistical_radii

if TYPE_CHECKING:
    from snl.plot.floor import FloorPlan


def node_positions(result: Result) -> Floats:
    """Every node by number: a sensor's estimate or else its centre, then the anchors."""
    known = np.where(np.isfinite(result.estimates), result.estimates, result.centers)
    return np.vstack([known, result.network.anchors])


def from_above(result: Result) -> Result:
    """The shadow of a 3-D result on the floor, for drawing. That of a sphere is a circle of its radius."""
    network = result.network
    if network.dimension == 2:
        return result
    return replace(
        result,
        network=replace(
            network, **{name: getattr(network, name)[:, :2] for name in ("anchors", "truth", "starts")}
        ),
        estimates=result.estimates[:, :2],
        sdp_estimates=result.sdp_estimates[:, :2],
        centers=result.centers[:, :2],
        covariances=result.covariances[:, :2, :2],
        alternatives=tuple(places[:, :2] for places in result.alternatives),
    )


def view_limits(result: Result, points: Floats, plan: "FloorPlan | None" = None) -> Floats:
    """A row for each axis. It holds the points, and what of the circles and the plan lies near them."""
    points = np.vstack([points, *result.alternatives])
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        points = np.zeros((1, result.network.dimension))
    low, high = points.min(axis=0), points.max(axis=0)
    width = float((high - low).max()) or 1.0
    centers = np.vstack([result.centers, result.estimates])
    radii = np.append(result.radii, statistical_radii(result))
    if plan is not None:
        centers, radii = np.vstack([centers, np.reshape(plan.box, (2, 2)).T]), np.append(radii, [0, 0])
    drawn = np.isfinite(radii) & np.isfinite(centers).all(axis=1)
    centers, radii = centers[drawn], radii[drawn, None]
    spare = width * (2 if len(result.network.ids) <= 10 else 0.3)
    low = np.maximum(np.vstack([low, centers - radii]).min(axis=0), low - spare)
    high = np.minimum(np.vstack([high, centers + radii]).max(axis=0), high + spare)
    margin = np.maximum(0.04 * width, (0.15 * width - (high - low)) / 2)
    return np.column_stack([low - margin, high + margin])


def ellipse_semiaxes(covariances: Floats) -> Floats:
    """The semi-axes of each 95% ellipse, as columns with the longest last; NaN where there is no covariance.

    Under Gaussian errors the squared Mahalanobis distance is chi-squared, with ℓ degrees of freedom.
    """
    known = np.isfinite(covariances).all(axis=(1, 2))
    variances, directions = np.linalg.eigh(covariances[known])
    quantile = 2 * gammaincinv(covariances.shape[1] / 2, 0.95)
    semiaxes = np.full(covariances.shape, np.nan)
    semiaxes[known] = directions * np.sqrt(quantile * np.maximum(variances, 0))[:, None, :]
    return semiaxes
