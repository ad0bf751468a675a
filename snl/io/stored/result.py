"""A result as JSON, both ways, and as CSV and GeoJSON."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from snl.errors import InputError
from snl.io.stored.csv_files import escape_formula, write_tables
from snl.io.stored.documents import (
    AXES,
    FORMAT,
    Objects,
    entries,
    floats,
    json_text,
    strict,
    texts,
    write_json,
)
from snl.io.stored.geojson import circle_features, degree_columns, frame_of, point_features
from snl.io.stored.network import network_document, network_from_dict, network_tables
from snl.model.result import STATUSES, Conflict, Joint, RangeResidual, Result
from snl.numerics.arrays import Floats


def result_to_dict(result: Result) -> dict[str, Any]:
    """The content of a result's JSON file: plain values only, with None for what is missing."""
    return strict(result_document(result))


def result_document(result: Result) -> dict[str, Any]:
    columns: dict[str, Any] = {
        "id": result.ids,
        "status": result.statuses,
        "estimate": result.estimates,
        "center": result.centers,
        "radius": result.radii,
        "covariance": result.covariances,
        "alternatives": [places.tolist() for places in result.alternatives],
        "sdp_estimate": result.sdp_estimates,
        "floor": result.floors if not np.isinf(result.floors).any() else strict(result.floors),
    }
    # As for a radius, null means infinite. The first release's results have no likely radii at all.
    if not np.isnan(result.likely_radii).all():
        columns["likely_radius"] = result.likely_radii
    columns["robust_estimate"] = result.robust_estimates
    if geo := result.network.geo:
        columns |= degree_columns(geo, result.estimates, result.centers)
        columns["alternatives_degrees"] = [
            geo.to_degrees(places).tolist() if len(places) else [] for places in result.alternatives
        ]
    joint = None
    if result.joint:
        centers = zip(result.ids, entries(result.joint.centers), strict=True)
        joint = {
            "rmsd_bound": entries(np.array([result.joint.rmsd_bound]))[0],
            "centers": {name: center for name, center in centers if center is not None},
        }
    network = network_document(result.network)
    return {
        "format": network["format"],
        "dimension": result.network.dimension,
        **_heading(result),
        "sensors": Objects(columns),
        "suspect_ranges": [strict(asdict(suspect)) for suspect in result.suspect_ranges],
        "conflict": strict(asdict(result.conflict)) if result.conflict else None,
        "joint": joint,
        "layouts": [entries(layout) for layout in result.layouts],
        "limits": None
        if result.limits is None
        else dict(zip(("lower", "upper"), result.limits.T, strict=True)),
        "network": network,
    }


def result_from_dict(document: dict[str, Any]) -> Result:
    """The inverse of `result_to_dict`. Call it inside `checking_stored`."""
    sensors = document["sensors"]
    network = network_from_dict(document["network"])
    ids, dimension = network.sensor_ids, network.dimension
    if tuple(sensor["id"] for sensor in sensors) != ids:
        raise ValueError("its sensors are not those of its network")
    statuses = texts([sensor["status"] for sensor in sensors])
    if not set(statuses) <= set(STATUSES):
        raise ValueError(f"a status must be one of {', '.join(STATUSES)}")

    def array(values: list[Any], *shape: int) -> Floats:
        missing = np.full(shape, np.nan).tolist()
        return floats([missing if value is None else value for value in values], len(ids), *shape)

    def column(key: str, *shape: int) -> Floats:
        return array([sensor[key] for sensor in sensors], *shape)

    joint, conflict, limits = document["joint"], document["conflict"], document.get("limits")
    if joint is not None:
        bound = np.inf if joint["rmsd_bound"] is None else float(joint["rmsd_bound"])
        joint = Joint(bound, array([joint["centers"].get(name) for name in ids], dimension))
    if conflict is not None:
        smallest = conflict["smallest_error"]
        conflict = Conflict(
            _residuals(conflict["ranges"], network.ids), None if smallest is None else float(smallest)
        )
    return Result(
        network=network,
        assumptions={key: _option(key, value) for key, value in document["assumptions"].items()},
        statuses=tuple(statuses),
        estimates=column("estimate", dimension),
        sdp_estimates=column("sdp_estimate", dimension),
        centers=column("center", dimension),
        radii=np.where([status == "unbounded" for status in statuses], np.inf, column("radius")),
        floors=column("floor"),
        covariances=column("covariance", dimension, dimension),
        alternatives=tuple(
            floats(sensor["alternatives"], len(sensor["alternatives"]), dimension) for sensor in sensors
        ),
        warnings=tuple(texts(document["warnings"])),
        suspect_ranges=_residuals(document["suspect_ranges"], network.ids),
        conflict=conflict,
        joint=joint,
        layouts=tuple(array(layout, dimension) for layout in document["layouts"]),
        likely_radii=array(
            [np.inf if (each := sensor.get("likely_radius", np.nan)) is None else each for sensor in sensors]
        ),
        robust_estimates=array(
            [each.get("robust_estimate", each["estimate"]) for each in sensors], dimension
        ),
        noise=None if document.get("noise") is None else dict(document["noise"]),
        limits=None
        if limits is None
        else floats([limits["lower"], limits["upper"]], 2, len(network.pairs)).T,
    )


def limits_kind(result: Result) -> str:
    """What the circles rest on: limits that are "stated", "learned" or from "sigma"."""
    return str(result.assumptions.get("limits") or result.network.limits_kind)


def _option(key: str, value: Any) -> Any:
    if isinstance(value, list):
        return [_option(key, item) for item in value]
    return float(value) if value in ("inf", "-inf") and key != "frame" else value


def _residuals(ranges: list[dict[str, Any]], ids: tuple[str, ...]) -> tuple[RangeResidual, ...]:
    if ranges and not {item[end] for item in ranges for end in "ab"} <= set(ids):
        raise ValueError("a suspect range names an unknown node")
    return tuple(RangeResidual(item["a"], item["b"], float(floats(item["residual"]))) for item in ranges)


def save_result(result: Result, path: str | os.PathLike[str]) -> None:
    """Write a .json, .csv or .geojson file."""
    suffix = Path(path).suffix.lower()
    if suffix == ".json":
        write_json(result_document(result), path)
    elif suffix == ".csv":
        write_tables({Path(path): _result_table(result)})
    elif suffix == ".geojson":
        write_json(_geojson(result), path)
    else:
        raise InputError(f"{path}: a result is saved as .json, .csv or .geojson")


def result_line(result: Result) -> Iterator[str]:
    """The result as one line of JSON, in pieces."""
    return json_text(result_document(result), end="")


def save_limits(result: Result, path: str | os.PathLike[str]) -> None:
    """Write the ranges as CSV, with the limits that the circles rest on. It loads beside the same nodes."""
    limits = result.network.range_limits if result.limits is None else result.limits
    if np.isnan(limits).all():
        raise InputError(
            f"{path}: the ranges have no limits of their own to save: give --error auto or sigma"
        )
    network = replace(result.network, range_limits=limits, limits_kind=limits_kind(result))
    write_tables({Path(path): network_tables(network)[1]})


def _result_table(result: Result) -> dict[str, Sequence[Any]]:
    numbers = dict(zip(AXES, result.estimates.T, strict=False))
    numbers |= {f"center_{axis}": values for axis, values in zip(AXES, result.centers.T, strict=False)}
    numbers |= {"radius": result.radii, "floor": result.floors}
    spreads = np.sqrt(np.abs(np.diagonal(result.covariances, axis1=1, axis2=2)))
    numbers |= {f"sigma_{axis}": values for axis, values in zip(AXES, spreads.T, strict=False)}
    numbers |= degree_columns(result.network.geo, result.estimates, result.centers)
    labels = {"id": [escape_formula(name) for name in result.ids], "status": result.statuses}
    numbers |= {"likely_radius": result.likely_radii}
    numbers |= {
        f"robust_{axis}": values for axis, values in zip(AXES, result.robust_estimates.T, strict=False)
    }
    kinds = [limits_kind(result) if proven else None for proven in np.isfinite(result.radii).tolist()]
    return labels | {key: entries(values) for key, values in numbers.items()} | {"limits": kinds}


def _geojson(result: Result) -> dict[str, Any]:
    """A point for each node, and a polygon around each circle. The property `kind` tells them apart."""
    network, frame = result.network, frame_of(result.network)
    columns: dict[str, Any] = {"id": result.ids, "status": result.statuses, "radius": result.radii}
    degrees = degree_columns(frame, result.estimates, result.centers)
    columns |= {key: values for key, values in degrees.items() if "center" in key}
    columns |= {"limits": [limits_kind(result)] * len(result.ids), "likely_radius": result.likely_radii}
    features = point_features("sensor", frame, result.estimates, Objects(columns))
    features += point_features("anchor", frame, network.anchors, Objects({"id": network.anchor_ids}))
    features += circle_features(frame, result.centers, result.radii, Objects(columns))
    return {"type": "FeatureCollection", "format": FORMAT, **_heading(result), "features": features}


def _heading(result: Result) -> dict[str, Any]:
    return strict({"assumptions": result.assumptions, "noise": result.noise, "warnings": result.warnings})
