"""A network as JSON, both ways, and as a pair of CSV files."""

import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from snl.errors import InputError
from snl.io.stored.csv_files import GUARDED, write_tables
from snl.io.stored.documents import AXES, FORMAT, RICHER_FORMAT, floats, strict, texts, write_json
from snl.model.geo import LocalFrame
from snl.model.network import Network

_STARTS = ("start_x", "start_y", "start_z")


def network_document(network: Network) -> dict[str, Any]:
    """An array for each column of the plain CSV pair, which is compact and quick for large networks."""
    sensors, blank = len(network.sensor_ids), np.full(network.anchors.shape, np.nan)
    nodes: dict[str, Any] = {"id": network.ids, "role": ("sensor",) * sensors + ("anchor",) * len(blank)}
    nodes |= zip(AXES, np.vstack([network.truth, network.anchors]).T, strict=False)
    if network.anchor_errors.any():
        nodes["error"] = np.append(np.full(sensors, np.nan), network.anchor_errors)
    if network.offsets.any():
        nodes["offset"] = network.offsets
    optional = {"known_z": np.append(network.heights, blank[:, 0])}
    optional |= zip(_STARTS, np.vstack([network.starts, blank]).T, strict=False)
    nodes |= {key: values for key, values in optional.items() if not np.isnan(values).all()}
    a, b = np.array(network.ids, dtype=object)[np.ascontiguousarray(network.pairs.T)]
    ranges = {"a": a, "b": b, "distance": network.distances}
    optional = {"error": network.range_errors, "sigma": network.sigmas}
    optional |= zip(("lower", "upper"), network.range_limits.T, strict=True)
    ranges |= {key: values for key, values in optional.items() if not np.isnan(values).all()}
    more = {"unit": network.unit, "frame": network.frame, "limits": "lower" in ranges and network.limits_kind}
    return {
        "format": RICHER_FORMAT if "lower" in ranges or nodes.keys() & {"offset", "known_z"} else FORMAT,
        "dimension": network.dimension,
        "geo": asdict(network.geo) if network.geo else None,
        **{key: value for key, value in more.items() if value},
        **({"outliers_by_pair": True} if network.outliers_by_pair else {}),
        "notices": network.notices,
        "nodes": nodes,
        "ranges": ranges,
    }


def network_from_dict(document: dict[str, Any]) -> Network:
    """The very network that was stored: nothing is skipped or combined. Call it inside `checking_stored`."""
    nodes, ranges = document["nodes"], document["ranges"]
    ids, roles = texts(nodes["id"]), texts(nodes["role"])
    if len(roles) != len(ids) or not set(roles) <= {"anchor", "sensor"}:
        raise ValueError("each node's role must be 'anchor' or 'sensor'")
    axes = AXES[: 2 + ("z" in nodes)]
    if document.get("dimension", len(axes)) != len(axes):
        raise ValueError(f"its dimension does not match its {len(axes)} coordinates")
    points = floats([nodes[axis] for axis in axes], len(axes), len(ids)).T
    errors = floats(nodes.get("error", [0] * len(ids)), len(ids))
    anchor = np.array([role == "anchor" for role in roles], dtype=bool)
    sensor_ids, anchor_ids = ([ids[row] for row in np.flatnonzero(rows)] for rows in (~anchor, anchor))
    number = {name: place for place, name in enumerate(sensor_ids + anchor_ids)}
    ends, count = [texts(ranges[end]) for end in "ab"], len(ranges["distance"])
    pairs = floats([[number.get(name, -1) for name in end] for end in ends], 2, count).T
    for row, end in np.argwhere(pairs < 0)[:1]:
        raise InputError(f"range {row + 1} names an unknown node, {ends[end][row]!r:.40}")
    geo, blank = document.get("geo"), [None] * len(ids)
    starts = floats([nodes.get(key, blank) for key in _STARTS[: len(axes)]], len(axes), len(ids)).T
    offsets = floats(nodes.get("offset", [0] * len(ids)), len(ids))
    return Network(
        points[anchor],
        pairs,
        floats(ranges["distance"], count),
        sensor_ids=sensor_ids,
        anchor_ids=anchor_ids,
        truth=points[~anchor],
        anchor_errors=np.where(np.isnan(errors), 0, errors)[anchor],
        range_errors=ranges.get("error"),
        sigmas=ranges.get("sigma"),
        notices=texts(document.get("notices", [])),
        geo=None if geo is None else LocalFrame(**geo),
        heights=floats(nodes.get("known_z", blank), len(ids))[~anchor],
        offsets=np.append(offsets[~anchor], offsets[anchor]),
        range_limits=floats([ranges["lower"], ranges["upper"]], 2, count).T if "lower" in ranges else None,
        limits_kind=document.get("limits", "stated"),
        unit=texts([document.get("unit", "")])[0],
        frame=texts(document.get("frame", [])),
        starts=starts[~anchor],
        outliers_by_pair=document.get("outliers_by_pair") is True,
    )


def save_network(network: Network, path: str | os.PathLike[str]) -> None:
    """Write a .json or .mat file, or a folder with nodes.csv and ranges.csv."""
    suffix = "" if os.path.isdir(path) else Path(path).suffix.lower()
    if suffix == ".json":
        write_json(network_document(network), path)
    elif suffix == ".mat":
        from snl.io.stored.matlab import write_mat

        write_mat(network, strict(network_document(network)), path)
    elif suffix in (".csv", ".tsv", ".txt", ".xlsx", ".toml", ".geojson"):
        raise InputError(f"{path}: a network is saved as .json or .mat, or to a folder as two CSV files")
    else:
        nodes, ranges = network_tables(network)
        write_tables({Path(path, "nodes.csv"): nodes, Path(path, "ranges.csv"): ranges})


def save_nodes(network: Network, path: str | os.PathLike[str]) -> None:
    """Write the nodes as CSV, with each one's offset."""
    write_tables({Path(path): network_tables(network)[0] | {"offset": network.offsets.tolist()}})


def network_tables(network: Network) -> tuple[dict[str, Any], dict[str, Any]]:
    """The columns of nodes.csv and of ranges.csv."""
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
