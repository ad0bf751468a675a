"""A track as JSON, CSV or GeoJSON, and a log as the folder that `load_log` reads."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from snl.errors import InputError
from snl.io.stored.csv_files import escape_formula, write_tables
from snl.io.stored.documents import AXES, FORMAT, Objects, entries, strict, write_json
from snl.io.stored.geojson import (
    circle_features,
    degree_columns,
    feature,
    frame_of,
    point_features,
    positions,
)
from snl.io.stored.network import save_nodes
from snl.model.log import Log
from snl.model.track import Track


def track_to_dict(track: Track) -> dict[str, Any]:
    """The content of a track's JSON file: plain values only, with None for what is missing."""
    return _heading(track) | {"fixes": fixes_of(track).plain()}


def fixes_of(track: Track) -> Objects:
    columns: dict[str, Any] = {
        "tag": track.ids,
        "time": track.times,
        "status": track.statuses,
        "estimate": track.estimates,
        "likely_radius": track.likely_radii,
        "center": track.centers,
        "radius": track.radii,
    }
    columns |= degree_columns(track.network.geo, track.estimates, track.centers)
    motion = {"velocity": track.velocities, "covariance": track.covariances}
    return Objects(columns | motion | {"limits": track.limits, "doubtful": track.doubtful.tolist()})


def save_track(track: Track, path: str | os.PathLike[str]) -> None:
    """Write a .json, .csv or .geojson file."""
    suffix = Path(path).suffix.lower()
    if suffix == ".json":
        write_json(_heading(track) | {"fixes": fixes_of(track)}, path)
    elif suffix == ".geojson":
        write_json(_geojson(track), path)
    elif suffix == ".csv":
        write_tables({Path(path): _table(track)})
    else:
        raise InputError(f"{path}: a track is saved as .json, .csv or .geojson")


def _table(track: Track) -> dict[str, Any]:
    """New columns go last, since released programs may count them."""
    numbers = dict(zip(AXES, track.estimates.T, strict=False)) | {"likely_radius": track.likely_radii}
    numbers |= {f"center_{axis}": values for axis, values in zip(AXES, track.centers.T, strict=False)}
    numbers |= {"radius": track.radii} | degree_columns(track.network.geo, track.estimates, track.centers)
    numbers |= {f"velocity_{axis}": values for axis, values in zip(AXES, track.velocities.T, strict=False)}
    for row, column in zip(*np.triu_indices(track.network.dimension), strict=True):
        numbers[f"covariance_{AXES[row]}{AXES[column]}"] = track.covariances[:, row, column]
    names = np.array([escape_formula(name) for name in track.log.tag_ids], dtype=object)
    labels = {"tag": names[track.tags].tolist(), "time": track.times.tolist(), "status": track.statuses}
    trust = {"limits": track.limits, "doubtful": np.where(track.doubtful, "true", "false").tolist()}
    return labels | {key: entries(values) for key, values in numbers.items()} | trust


def save_log(log: Log, folder: str | os.PathLike[str]) -> None:
    """Write a generated log as nodes.csv, log.csv and truth.csv."""
    if Path(folder).suffix.lower() in (".json", ".mat", ".csv"):
        raise InputError(f"{folder}: a log is saved to a folder")
    network, ids, reference = log.network, np.array(log.network.ids, dtype=object), log.reference
    readings = {"time": log.times, "tag": ids[log.tags], "anchor": ids[network.pairs[:, 1]]}
    readings |= {"range": network.distances} | (
        {"sigma": network.sigmas} if np.isfinite(network.sigmas).all() else {}
    )
    tables = {"log.csv": readings}
    if reference is not None:
        tables["truth.csv"] = {"time": reference.times, "tag": ids[reference.tags]}
        tables["truth.csv"] |= zip(AXES, reference.points.T, strict=False)
    write_tables(
        {
            Path(folder, name): {key: each.tolist() for key, each in table.items()}
            for name, table in tables.items()
        }
    )
    save_nodes(replace(network, truth=np.full_like(network.truth, np.nan)), Path(folder, "nodes.csv"))


def _heading(track: Track) -> dict[str, Any]:
    start = {"start": track.log.start.isoformat()} if track.log.start else {}
    return {
        "format": FORMAT,
        "dimension": track.network.dimension,
        "assumptions": strict(track.assumptions),
        "noise": strict(track.noise),
        "warnings": list(track.warnings),
    } | start


def _geojson(track: Track) -> dict[str, Any]:
    """A line for each tag, a point for each fix and anchor, and a polygon round the widest circles."""
    network, frame = track.network, frame_of(track.network)
    in_geometry = ("estimate", "center", "latitude", "longitude", "height", "center_height")
    fixes = Objects(
        {key: column for key, column in fixes_of(track).columns.items() if key not in in_geometry}
    )
    points, features = positions(frame, track.estimates), []
    for tag, name in enumerate(track.log.tag_ids):
        path = points[track.tags == tag]
        # A line is cut where it crosses the 180th meridian.
        pieces = np.split(path, 1 + np.flatnonzero(np.abs(np.diff(path[:, 0])) > 180))
        if lines := [piece.tolist() for piece in pieces if len(piece) > 1]:
            shape = ("LineString", lines[0]) if len(lines) == 1 else ("MultiLineString", lines)
            features.append(feature("track", {"tag": name}, *shape))
    features += point_features("fix", frame, track.estimates, fixes)
    features += point_features("anchor", frame, network.anchors, Objects({"id": network.anchor_ids}))
    features += circle_features(frame, track.centers, track.radii, fixes)
    return {"type": "FeatureCollection"} | _heading(track) | {"features": features}
