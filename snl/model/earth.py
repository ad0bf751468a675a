"""Lengths on the ellipsoid, for an instance that lies on a flat map of it."""

from dataclasses import dataclass

import numpy as np

from snl.model.geo import MEAN_RADIUS, LocalFrame, ellipsoid
from snl.numerics.arrays import Floats, Ints, norms


@dataclass(frozen=True)
class Earth:
    """An instance's point x is `origin` + `scale`·x of the `frame`. Converting it loses up to `rounding`."""

    frame: LocalFrame
    origin: Floats
    scale: float
    rounding: float

    def lengths(self, layouts: Floats, pairs: Ints) -> Floats:
        """The geodesics, at the site's height, between these pairs of each layout (… × node × axis)."""
        degrees = self.frame.to_degrees(self.origin + self.scale * layouts)
        near, far = (degrees[..., ends, :].reshape(-1, 2) for ends in pairs.T)
        metres = np.asarray(ellipsoid().inv(near[:, 1], near[:, 0], far[:, 1], far[:, 0])[2])
        return (self.frame.height_scale * metres / self.scale).reshape(*layouts.shape[:-2], len(pairs))

    def stretch(self, centers: Floats, radii: Floats) -> Floats:
        """The most that the map's lengths exceed the ground's by, as a factor, within these discs."""
        angles = (norms(self.origin + self.scale * centers) + self.scale * radii) / MEAN_RADIUS
        # The scale is at most θ / sin θ, about 1 + θ² / 6. Half of θ² covers any radius of curvature.
        return 1 + np.minimum(angles**2 / 2, 2 * self.frame.distortion)

    def limits(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The stated limits, from those that were widened for the map."""
        distortion = self.frame.distortion
        return lower / (1 - distortion) - 2 * self.rounding, upper / (1 + distortion) + 2 * self.rounding
