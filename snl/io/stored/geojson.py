"""Points and circles as the features of GeoJSON (RFC 7946), in degrees."""

import math
from typing import Any

import numpy as np

from snl.errors import InputError
from snl.io.stored.documents import Objects, entries
from snl.model.geo import LocalFrame
from snl.model.network import Network
from snl.numerics.arrays import Floats

CORNERS = 32
# Beyond this many circles a map shows none of them, and they would be most of the file.
MOST_POLYGONS = 10_000


def degree_columns(geo: LocalFrame | None, estimates: Floats, centers: Floats) -> dict[str, Floats]:
    """The estimates and centres in degrees; nothing, unless the anchors came in degrees."""
    if not geo:
        return {}
    return {
        prefix + name: values
        for prefix, points in (("", estimates), ("center_", centers))
        for name, values in zip(("latitude", "longitude", "height"), geo.to_degrees(points).T, strict=False)
    }


def frame_of(network: Network) -> LocalFrame:
    if network.geo is None:
        raise InputError("GeoJSON needs anchors with a latitude and a longitude: save a .json or .csv file")
    return network.geo


def point_features(kind: str, frame: LocalFrame, points: Floats, properties: Objects) -> list[dict[str, Any]]:
    places = zip(properties, entries(positions(frame, points)), strict=True)
    return [feature(kind, own, "Point", place) for own, place in places]


def circle_features(
    frame: LocalFrame, centers: Floats, radii: Floats, properties: Objects
) -> list[dict[str, Any]]:
    """A polygon around each of the widest circles."""
    widest = np.flatnonzero(np.isfinite(radii))
    widest = np.sort(widest[np.argsort(-radii[widest], kind="stable")[:MOST_POLYGONS]])
    shapes, own = circle_shapes(frame, centers[widest], radii[widest]), list(properties)
    return [feature("circle", own[row], *shape) for row, shape in zip(widest, shapes, strict=True)]


def feature(kind: str, properties: dict[str, Any], shape: str, coordinates: Any) -> dict[str, Any]:
    geometry = None if coordinates is None else {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": {"kind": kind, **properties}}


def positions(frame: LocalFrame, points: Floats) -> Floats:
    """GeoJSON puts the longitude first."""
    return frame.to_degrees(points)[..., [1, 0, 2][: points.shape[-1]]]


def circle_shapes(frame: LocalFrame, centers: Floats, radii: Floats) -> list[tuple[str, Any]]:
    """The type and coordinates of a shape just outside each circle, anticlockwise and within ±180°."""
    rings = _around(frame, centers, radii, 2 * np.pi * np.arange(CORNERS + 1) / CORNERS)
    shapes: list[tuple[str, Any]] = [("Polygon", ring and [ring]) for ring in entries(rings)]
    # A side is straight in degrees, which bends it on the ground by its turn in longitude.
    spans = np.ptp(rings[..., 0], axis=1)
    for row in np.flatnonzero((spans > 0.1) | (np.abs(rings[..., 0]) > 180).any(axis=1)):
        ring = rings[row] if spans[row] <= 0.1 else _fine_ring(frame, centers[row], radii[row])
        if abs(ring[-1, 0] - ring[0, 0]) > 180:
            ring = _cap(ring)
        turns = range(math.floor((ring[:, 0].min() + 180) / 360), math.ceil((ring[:, 0].max() + 180) / 360))
        parts = [[_clipped(ring - np.eye(ring.shape[1])[0] * 360 * turn).tolist()] for turn in turns]
        shapes[row] = ("Polygon", parts[0]) if len(parts) == 1 else ("MultiPolygon", parts)
    return shapes


def _around(frame: LocalFrame, centers: Floats, radii: Floats, angles: Floats) -> Floats:
    """Rings whose sides pass just outside the circles. Their longitudes run on past ±180°."""
    angles = angles % (2 * np.pi)
    corners = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])[:, : centers.shape[1]]
    reach = 1.001 / np.cos(np.pi / CORNERS) * radii[:, None, None]
    rings = positions(frame, centers[:, None] + reach * corners)
    rings[:, 1:, 0] -= 360 * np.cumsum(np.round(np.diff(rings[..., 0]) / 360), axis=1)
    return rings


def _fine_ring(frame: LocalFrame, center: Floats, radius: float) -> Floats:
    """A ring with so many corners that no side turns by more than 1° of longitude, unless on a pole."""
    angles = 2 * np.pi * np.arange(4 * CORNERS + 1) / (4 * CORNERS)
    for _ in range(30):
        ring = _around(frame, center[None], np.array([radius]), angles)[0]
        if not len(long := np.flatnonzero(np.abs(np.diff(ring[:, 0])) > 1)):
            break
        angles = np.insert(angles, long + 1, (angles[long] + angles[long + 1]) / 2)
    return ring


def _cap(ring: Floats) -> Floats:
    """A ring round a pole, opened at the 180th meridian and closed along the map's edge."""
    east = 1 if ring[-1, 0] > ring[0, 0] else -1
    turn = np.eye(ring.shape[1])[0] * 360 * east
    path = np.vstack([ring[:-1] - turn, ring[:-1], ring + turn])
    edge = path[[-1, 0]]
    edge[:, 1] = 90 * east
    return _clipped(np.vstack([path, edge, path[:1]]))


def _clipped(ring: Floats) -> Floats:
    """The part of a closed ring between −180° and 180°, by Sutherland and Hodgman's method."""
    for side in (1, -1):
        inside, kept = side * ring[:, 0] <= 180, []
        for one, other, one_in, other_in in zip(ring, ring[1:], inside, inside[1:], strict=False):
            kept += [one] if one_in else []
            if one_in != other_in:
                cut = one + (other - one) * (180 * side - one[0]) / (other[0] - one[0])
                kept.append(np.append(180 * side, cut[1:]))
        ring = np.array([*kept, kept[0]])
    return ring
