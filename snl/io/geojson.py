"""A result as GeoJSON (RFC 7946)."""

from typing import Any

import numpy as np

from snl.errors import InputError
from snl.io.documents import FORMAT, strict
from snl.io.stored_result import degree_columns, entries
from snl.model.geo import LocalFrame
from snl.model.result import Result
from snl.numerics.arrays import Floats

CORNERS = 32
# Beyond this many circles a map shows none of them, and they would be most of the file.
MOST_POLYGONS = 10_000


def result_to_geojson(result: Result) -> dict[str, Any]:
    """A point for each node, and a polygon around each circle. The property `kind` tells them apart."""
    network, frame = result.network, result.network.geo
    if frame is None:
        raise InputError("GeoJSON needs anchors with a latitude and a longitude: save a .json or .csv file")
    columns = {"id": result.ids, "status": result.statuses, "radius": entries(result.radii)}
    columns |= {key: entries(values) for key, values in degree_columns(result).items() if "center" in key}
    sensors = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    anchors = [{"id": name} for name in network.anchor_ids]
    features = [
        _feature(kind, properties, "Point", position)
        for kind, nodes, points in (
            ("sensor", sensors, result.estimates),
            ("anchor", anchors, network.anchors),
        )
        for properties, position in zip(nodes, entries(_positions(frame, points)), strict=True)
    ]
    widest = np.flatnonzero(np.isfinite(result.radii))
    widest = np.sort(widest[np.argsort(-result.radii[widest], kind="stable")[:MOST_POLYGONS]])
    rings = _rings(frame, result.centers[widest], result.radii[widest])
    for row, ring in zip(widest, entries(rings), strict=True):
        features.append(_feature("circle", sensors[row], "Polygon", ring and [ring]))
    return {
        "type": "FeatureCollection",
        "format": FORMAT,
        "assumptions": strict(result.assumptions),
        "warnings": list(result.warnings),
        "features": features,
    }


def _feature(kind: str, properties: dict[str, Any], shape: str, coordinates: Any) -> dict[str, Any]:
    geometry = None if coordinates is None else {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": {"kind": kind, **properties}}


def _positions(frame: LocalFrame, points: Floats) -> Floats:
    """GeoJSON puts the longitude first."""
    return frame.to_degrees(points)[..., [1, 0, 2][: points.shape[-1]]]


def _rings(frame: LocalFrame, centers: Floats, radii: Floats) -> Floats:
    """Closed anticlockwise rings whose sides pass just outside the circles."""
    angles = 2 * np.pi * (np.arange(CORNERS + 1) % CORNERS) / CORNERS
    corners = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])[:, : centers.shape[1]]
    rings = _positions(
        frame, centers[:, None] + 1.001 / np.cos(np.pi / CORNERS) * radii[:, None, None] * corners
    )
    # A ring on the 180th meridian runs past it rather than around the world.
    rings[..., 0] -= 360 * np.round((rings[..., 0] - rings[:, :1, 0]) / 360)
    return rings
