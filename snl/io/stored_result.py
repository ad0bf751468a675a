"""The stored form of a result."""

from dataclasses import asdict
from typing import Any

import numpy as np

from snl.io.documents import FORMAT, floats, network_from_dict, network_to_dict, strict, texts
from snl.model.result import STATUSES, Conflict, Joint, RangeResidual, Result
from snl.numerics.arrays import Floats


def result_to_dict(result: Result) -> dict[str, Any]:
    """The content of a result's JSON file: plain values only, with None for what is missing."""
    columns = {
        "id": result.ids,
        "status": result.statuses,
        "estimate": entries(result.estimates),
        "center": entries(result.centers),
        "radius": entries(result.radii),
        "covariance": entries(result.covariances),
        "alternatives": [places.tolist() for places in result.alternatives],
        "sdp_estimate": entries(result.sdp_estimates),
        "floor": strict(result.floors),
    }
    if geo := result.network.geo:
        columns |= {key: entries(values) for key, values in degree_columns(result).items()}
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
    return {
        "format": FORMAT,
        "dimension": result.network.dimension,
        "assumptions": strict(result.assumptions),
        "warnings": list(result.warnings),
        "sensors": [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)],
        "suspect_ranges": [strict(asdict(suspect)) for suspect in result.suspect_ranges],
        "conflict": strict(asdict(result.conflict)) if result.conflict else None,
        "joint": joint,
        "layouts": [entries(layout) for layout in result.layouts],
        "network": network_to_dict(result.network),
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

    joint, conflict = document["joint"], document["conflict"]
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
    )


def entries(array: Floats) -> list[Any]:
    """An entry for each row of the array: None, unless all its numbers are finite."""
    known = np.asarray(np.isfinite(array).all(axis=tuple(range(1, array.ndim))))
    rows = iter(array[known].tolist())
    return [next(rows) if present else None for present in known.tolist()]


def degree_columns(result: Result) -> dict[str, Floats]:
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
