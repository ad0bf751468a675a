"""The local metric frame of a network whose anchors came in degrees (WGS 84)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from snl.errors import InputError
from snl.numerics.arrays import Floats

MEAN_RADIUS = 6_371_000.0


@dataclass(frozen=True)
class LocalFrame:
    """Metres east, north and, in 3-D, up from an origin.

    In 2-D this is the azimuthal equidistant projection, scaled to the site's `height`. In 3-D it is the
    Cartesian frame that touches the ellipsoid at the origin, which distorts nothing. A length in the frame
    is within a factor 1 ± `distortion` of the length on the ground, and the other way round.
    """

    latitude: float
    longitude: float
    distortion: float
    height: float = 0.0

    def __post_init__(self) -> None:
        # A narrower type of number would carry its rounding into every conversion.
        for name, value in vars(self).items():
            object.__setattr__(self, name, float(value))
        angles = abs(self.latitude) <= 90 and abs(self.longitude) <= 360
        if not (angles and 0 <= self.distortion < 1 and abs(self.height) <= 1e5):
            raise InputError("a local frame's latitude, longitude, distortion or height is out of range")

    def to_metres(self, degrees: ArrayLike) -> Floats:
        """Points of the frame, from rows of latitude, longitude and, in 3-D, height."""
        latitude, longitude, *height = _components(degrees)
        if height:
            return _points(self._topocentric().transform(longitude, latitude, *height), degrees)
        azimuth, _, length = ellipsoid().inv(*self._origins(latitude), longitude, latitude)
        angle, length = np.radians(azimuth), self.height_scale * np.asarray(length)
        return _points([length * np.sin(angle), length * np.cos(angle)], degrees)

    def to_degrees(self, points: ArrayLike) -> Floats:
        """Rows of latitude, longitude and, in 3-D, height, from points of the frame."""
        east, north, *up = given = _components(points)
        if up:
            convert = self._topocentric().transform
            # PROJ's inverse is a close approximation, which one correction takes to rounding level.
            missed = np.array(convert(*convert(*given, direction="INVERSE"))) - given
            longitude, latitude, height = convert(*(given - missed), direction="INVERSE")
            return _points([latitude, longitude, height], points)
        azimuth, length = np.degrees(np.arctan2(east, north)), np.hypot(east, north) / self.height_scale
        longitude, latitude, _ = ellipsoid().fwd(*self._origins(east), azimuth, length)
        return _points([latitude, longitude], points)

    @property
    def height_scale(self) -> float:
        """How much longer a length is at the site's height than on the ellipsoid."""
        return 1 + self.height / MEAN_RADIUS

    def _origins(self, like: Floats) -> tuple[Floats, Floats]:
        return np.full(len(like), self.longitude), np.full(len(like), self.latitude)

    def _topocentric(self) -> Any:
        from pyproj import Transformer

        return Transformer.from_pipeline(
            "+proj=pipeline +step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84 "
            f"+lat_0={float(self.latitude)!r} +lon_0={float(self.longitude)!r} +h_0=0"
        )


def frame_around(degrees: Floats, height: float = 0.0) -> LocalFrame:
    """The frame at the middle of these places, also across the 180th meridian. Its distortion is not set."""
    latitude, longitude = np.radians(degrees[:, :2].T)
    x, y = (float(np.mean(np.cos(latitude) * part(longitude))) for part in (np.cos, np.sin))
    middle = math.atan2(np.mean(np.sin(latitude)), math.hypot(x, y)), math.atan2(y, x)
    return LocalFrame(round(math.degrees(middle[0]), 7), round(math.degrees(middle[1]), 7), 0.0, height)


def ellipsoid() -> Any:
    from pyproj import Geod

    return Geod(ellps="WGS84")


def _components(points: ArrayLike) -> Floats:
    array = np.asarray(points, dtype=float)
    if array.ndim == 0 or array.shape[-1] not in (2, 3):
        raise InputError("points must have 2 or 3 coordinates each")
    return np.ascontiguousarray(array.reshape(-1, array.shape[-1]).T)


def _points(components: Any, like: ArrayLike) -> Floats:
    points = np.array(components, dtype=float).T.reshape(np.shape(like))
    return np.where(np.isfinite(points).all(axis=-1, keepdims=True), points, np.nan)
