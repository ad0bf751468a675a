"""Write networks and results, in the form that a path's suffix names."""

import csv
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from snl.errors import InputError
from snl.files import replacing
from snl.io.stored.documents import AXES, entries, json_text, strict, write_json
from snl.io.stored.network import network_document
from snl.io.stored.result import degree_columns, limits_kind, result_document
from snl.io.tables.cells import GUARDED
from snl.model.network import Network
from snl.model.result import Result

# What a spreadsheet would run as a formula.
FORMULA = re.compile(r"[=+\-@\t\r]")


def save_network(network: Network, path: str | os.PathLike[str]) -> None:
    """Write a .json or .mat file, or a folder with nodes.csv and ranges.csv."""
    suffix = "" if os.path.isdir(path) else Path(path).suffix.lower()
    if suffix == ".json":
        write_json(network_document(network), path)
    elif suffix == ".mat":
        from snl.io.formats.matlab import write_mat

        write_mat(network, path)
    elif suffix in (".csv", ".tsv", ".txt", ".xlsx", ".toml", ".geojson"):
        raise InputError(f"{path}: a network is saved as .json or .mat, or to a folder as two CSV files")
    else:
        nodes, ranges = _network_tables(network)
        write_tables({Path(path, "nodes.csv"): nodes, Path(path, "ranges.csv"): ranges})


def save_result(result: Result, path: str | os.PathLike[str]) -> None:
    """Write a .json, .csv or .geojson file."""
    suffix = Path(path).suffix.lower()
    if suffix == ".json":
        write_json(result_document(result), path)
    elif suffix == ".csv":
        write_tables({Path(path): _result_table(result)})
    elif suffix == ".geojson":
        from snl.io.stored.geojson import result_to_geojson

        write_json(result_to_geojson(result), path)
    else:
        raise InputError(f"{path}: a result is saved as .json, .csv or .geojson")


def result_line(result: Result) -> Iterator[str]:
    """The result as one line of JSON, in pieces."""
    return json_text(result_document(result), end="")


def save_nodes(network: Network, path: str | os.PathLike[str]) -> None:
    """Write the nodes as CSV, with each one's offset."""
    write_tables({Path(path): _network_tables(network)[0] | {"offset": network.offsets.tolist()}})


def save_limits(result: Result, path: str | os.PathLike[str]) -> None:
    """Write the ranges as CSV, with the limits that the circles rest on. It loads beside the same nodes."""
    limits = result.network.range_limits if result.limits is None else result.limits
    if np.isnan(limits).all():
        raise InputError(
            f"{path}: the ranges have no limits of their own to save: give --error auto or sigma"
        )
    network = replace(result.network, range_limits=limits, limits_kind=limits_kind(result))
    write_tables({Path(path): _network_tables(network)[1]})


def as_text(cell: str) -> str:
    """The cell, behind an apostrophe if a spreadsheet would take it for a formula."""
    return "'" + cell if FORMULA.match(cell) else cell


def _network_tables(network: Network) -> tuple[dict[str, Any], dict[str, Any]]:
    document = network_document(network)
    nodes, ranges = document["nodes"], document["ranges"]
    ids = np.array(["'" + name if GUARDED.match(name) else name for name in network.ids], dtype=object)
    ranges["a"], ranges["b"] = ids[network.pairs.T]
    if "lower" in ranges:
        ranges["limits"] = [network.limits_kind] * len(network.pairs)
    roles = np.array(nodes["role"], dtype=object)
    started = np.isnan(network.truth[:, 0]) & ~np.isnan(network.starts[:, 0])
    roles[np.flatnonzero(started)] = "approximate"
    points = np.vstack([np.where(started[:, None], network.starts, network.truth), network.anchors])
    if "known_z" in nodes and np.isnan(points[~np.isnan(nodes["known_z"]), 0]).all():
        points[:, -1] = np.fmax(points[:, -1], nodes.pop("known_z"))
    axes = ("latitude", "longitude", "height") if network.geo else AXES
    places = zip(axes, (network.geo.to_degrees(points) if network.geo else points).T, strict=False)
    rest = {key: nodes[key] for key in ("error", "offset", "known_z") if key in nodes}
    nodes = {"id": ids, "role": roles, **dict(places), **rest}
    # Lengths that are named so cannot be converted a second time.
    named = dict.fromkeys([*AXES, "distance"], " (m)") if network.unit == "m" and not network.geo else {}
    nodes, ranges = (
        {key + named.get(key, ""): strict(cells) for key, cells in each.items()} for each in (nodes, ranges)
    )
    return nodes, ranges


def _result_table(result: Result) -> dict[str, Sequence[Any]]:
    numbers = dict(zip(AXES, result.estimates.T, strict=False))
    numbers |= {f"center_{axis}": values for axis, values in zip(AXES, result.centers.T, strict=False)}
    numbers |= {"radius": result.radii, "floor": result.floors}
    spreads = np.sqrt(np.abs(np.diagonal(result.covariances, axis1=1, axis2=2)))
    numbers |= {f"sigma_{axis}": values for axis, values in zip(AXES, spreads.T, strict=False)}
    numbers |= degree_columns(result)
    labels = {"id": [as_text(name) for name in result.ids], "status": result.statuses}
    numbers |= {"likely_radius": result.likely_radii}
    numbers |= {
        f"robust_{axis}": values for axis, values in zip(AXES, result.robust_estimates.T, strict=False)
    }
    kinds = [limits_kind(result) if proven else None for proven in np.isfinite(result.radii).tolist()]
    return labels | {key: entries(values) for key, values in numbers.items()} | {"limits": kinds}


def write_tables(tables: Mapping[Path, Mapping[str, Sequence[Any]]]) -> None:
    """No file takes its place until all are written."""
    with ExitStack() as stack:
        for path, columns in tables.items():
            scratch = stack.enter_context(replacing(path))
            with scratch.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
                writer = csv.writer(file, lineterminator="\n")
                writer.writerow(columns)
                writer.writerows(zip(*columns.values(), strict=True))
