"""Write networks and results, in the form that a path's suffix names."""

import csv
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from snl.errors import InputError
from snl.files import replacing
from snl.io.cells import GUARDED
from snl.io.documents import AXES, network_to_dict, strict, write_json
from snl.io.stored_result import degree_columns, entries, result_to_dict
from snl.model.network import Network
from snl.model.result import Result

# What a spreadsheet would run as a formula.
FORMULA = re.compile(r"[=+\-@\t\r]")


def save_network(network: Network, path: str | os.PathLike[str]) -> None:
    """Write a .json or .mat file, or a folder with nodes.csv and ranges.csv."""
    suffix = "" if os.path.isdir(path) else Path(path).suffix.lower()
    if suffix == ".json":
        write_json(network_to_dict(network), path)
    elif suffix == ".mat":
        from snl.io.matlab import write_mat

        write_mat(network, path)
    elif suffix in (".csv", ".tsv", ".txt", ".xlsx", ".toml", ".geojson"):
        raise InputError(f"{path}: a network is saved as .json or .mat, or to a folder as two CSV files")
    else:
        nodes, ranges = _network_tables(network)
        _write_tables({Path(path, "nodes.csv"): nodes, Path(path, "ranges.csv"): ranges})


def save_result(result: Result, path: str | os.PathLike[str]) -> None:
    """Write a .json, .csv or .geojson file."""
    suffix = Path(path).suffix.lower()
    if suffix == ".json":
        write_json(result_to_dict(result), path)
    elif suffix == ".csv":
        _write_tables({Path(path): _result_table(result)})
    elif suffix == ".geojson":
        from snl.io.geojson import result_to_geojson

        write_json(result_to_geojson(result), path)
    else:
        raise InputError(f"{path}: a result is saved as .json, .csv or .geojson")


def as_text(cell: str) -> str:
    """The cell, behind an apostrophe if a spreadsheet would take it for a formula."""
    return "'" + cell if FORMULA.match(cell) else cell


def _network_tables(network: Network) -> tuple[dict[str, Any], dict[str, Any]]:
    document = network_to_dict(network)
    nodes, ranges = document["nodes"], document["ranges"]
    ids = np.array(["'" + name if GUARDED.match(name) else name for name in network.ids], dtype=object)
    nodes["id"] = ids
    ranges["a"], ranges["b"] = ids[network.pairs.T]
    if network.geo:
        degrees = network.geo.to_degrees(np.vstack([network.truth, network.anchors]))
        nodes = {key: values for key, values in nodes.items() if key not in AXES}
        nodes |= zip(("latitude", "longitude", "height"), strict(degrees.T), strict=False)
    return nodes, ranges


def _result_table(result: Result) -> dict[str, Sequence[Any]]:
    numbers = dict(zip(AXES, result.estimates.T, strict=False))
    numbers |= {f"center_{axis}": values for axis, values in zip(AXES, result.centers.T, strict=False)}
    numbers |= {"radius": result.radii, "floor": result.floors}
    spreads = np.sqrt(np.abs(np.diagonal(result.covariances, axis1=1, axis2=2)))
    numbers |= {f"sigma_{axis}": values for axis, values in zip(AXES, spreads.T, strict=False)}
    numbers |= degree_columns(result)
    labels = {"id": [as_text(name) for name in result.ids], "status": result.statuses}
    return labels | {key: entries(values) for key, values in numbers.items()}


def _write_tables(tables: Mapping[Path, Mapping[str, Sequence[Any]]]) -> None:
    """No file takes its place until all are written."""
    with ExitStack() as stack:
        for path, columns in tables.items():
            scratch = stack.enter_context(replacing(path))
            with scratch.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
                writer = csv.writer(file, lineterminator="\n")
                writer.writerow(columns)
                writer.writerows(zip(*columns.values(), strict=True))
