"""The stored form of a result."""

from dataclasses import asdict
from typing import Any

import numpy as np

from snl.io.stored.documents import Objects, entries, floats, strict, texts
from snl.io.stored.network import network_document, network_from_dict
from snl.model.result import STATUSES, Conflict, Joint, RangeResidual, Result
from snl.model.track import Track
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
        columns |= degree_columns(result)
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
        "assumptions": strict(result.assumptions),
        "noise": strict(result.noise),
        "warnings": list(result.warnings),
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
    """The inverse of `result_to_dict`. Call it inside `stored`."""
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
    """What the proven circles rest on: limits that are "stated", "learned" or from "sigma"."""
    return str(result.assumptions.get("limits") or result.network.limits_kind)


def degree_columns(result: Result | Track) -> dict[str, Floats]:
    """The estimates and centres in degrees; nothing, unless the anchors came so."""
    if not (geo := result.network.geo):
        return {}
    return {
        prefix + name: values
        for prefix, points in (("", result.estimates), ("center_", result.centers))
        for name, values in zip(("latitude", "longitude", "height"), geo.to_degrees(points).T, strict=False)
    }


def _option(key: str, value: Any) -> Any:
    if isinstance(value, list):
        return [_option(key, item) for item in value]
    return float(value) if value in ("inf", "-inf") and key != "frame" else value


def _residuals(ranges: list[dict[str, Any]], ids: tuple[str, ...]) -> tuple[RangeResidual, ...]:
    if ranges and not {item[end] for item in ranges for end in "ab"} <= set(ids):
        raise ValueError("a suspect range names an unknown node")
    return tuple(RangeResidual(item["a"], item["b"], float(floats(item["residual"]))) for item in ranges)
