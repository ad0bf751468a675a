"""Strict JSON, and the stored form of a network."""

import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

import numpy as np

from snl.errors import InputError
from snl.files import replacing
from snl.io.limits import check_limit
from snl.model.geo import LocalFrame
from snl.model.network import Network
from snl.numerics.arrays import Floats

FORMAT = 1
AXES = ("x", "y", "z")


def strict(value: Any) -> Any:
    """Plain JSON values: NaN becomes null, and an infinity the text "inf" or "-inf"."""
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind == "f" and not np.isinf(value).any():
            return np.where(np.isnan(value), None, value).tolist()  # type: ignore[call-overload]
        value = value.tolist()
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else repr(value)
    return value


def floats(values: Any, *shape: int) -> Floats:
    """The inverse of `strict`, for an array of this shape."""
    array = np.array(values, dtype=float)
    if array.shape != shape and (array.size or math.prod(shape)):
        raise ValueError(f"expected numbers in the shape {shape}, not {array.shape}")
    return array.reshape(shape)


def write_json(document: dict[str, Any], path: str | os.PathLike[str]) -> None:
    """Write a line for each entry, and for each item of a list."""
    encode = json.JSONEncoder(allow_nan=False, check_circular=False).encode
    with replacing(path) as scratch, scratch.open("w", encoding="ascii", newline="\n") as file:
        for place, (key, value) in enumerate(document.items()):
            file.write(f"{',' if place else '{'}\n {encode(key)}: ")
            if isinstance(value, list) and value:
                file.writelines(f"{',' if n else '['}\n  {encode(item)}" for n, item in enumerate(value))
                file.write("\n ]")
            else:
                file.write(encode(value))
        file.write("\n}\n")


def parse_json(text: str, name: str) -> dict[str, Any]:
    """A JSON object, of a format that this release knows."""

    def unique(entries: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(entries)
        if len(found) < len(entries):
            kept = dict(reversed(entries))
            key = next((key for key in found if found[key] is not kept[key]), None)
            if key is not None:
                raise InputError(f"{name}: the key {key!r} is repeated in one object")
        return found

    check_limit(name, "cells", text.count(","))
    try:
        document = json.loads(text, object_pairs_hook=unique)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (ValueError, RecursionError):
        raise InputError(
            f"{name}: not valid JSON: it is nested too deeply, or a number is too long"
        ) from None
    if not isinstance(document, dict):
        raise InputError(f'{name}: expected a JSON object, such as {{"nodes": [...], "ranges": [...]}}')
    return known_format(document, name)


def known_format(document: dict[str, Any], name: str) -> dict[str, Any]:
    version = document.get("format", FORMAT)
    if version != FORMAT:
        raise InputError(f"{name}: this release of snl reads format {FORMAT}, not {version!r:.40}")
    return document


@contextmanager
def stored(name: str, kind: str) -> Iterator[None]:
    """Report whatever is amiss in a stored document as one line."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except KeyError as error:
        raise InputError(f"{name}: not a stored {kind}: {error} is missing") from None
    except (TypeError, ValueError, AttributeError, IndexError, OverflowError, RecursionError) as error:
        raise InputError(f"{name}: not a stored {kind}: {error!s:.200}") from None


def texts(values: Any) -> list[str]:
    """A list that holds only text."""
    if not isinstance(values, list) or not set(map(type, values)) <= {str}:
        raise ValueError("ids, statuses and messages must be lists of text")
    return values


def network_to_dict(network: Network) -> dict[str, Any]:
    """A list for each column of the plain CSV pair, which is compact and quick for large networks."""
    sensors = len(network.sensor_ids)
    nodes: dict[str, Any] = {
        "id": list(network.ids),
        "role": ["sensor"] * sensors + ["anchor"] * len(network.anchor_ids),
    }
    nodes |= zip(AXES, strict(np.vstack([network.truth, network.anchors]).T), strict=False)
    if network.anchor_errors.any():
        nodes["error"] = [None] * sensors + network.anchor_errors.tolist()
    a, b = np.array(network.ids, dtype=object)[network.pairs.T].tolist()
    ranges = {"a": a, "b": b, "distance": network.distances.tolist()}
    for key, values in (("error", network.range_errors), ("sigma", network.sigmas)):
        if not np.isnan(values).all():
            ranges[key] = strict(values)
    return {
        "format": FORMAT,
        "dimension": network.dimension,
        "geo": asdict(network.geo) if network.geo else None,
        "notices": list(network.notices),
        "nodes": nodes,
        "ranges": ranges,
    }


def network_from_dict(document: dict[str, Any]) -> Network:
    """The very network that was stored: nothing is skipped or combined. Call it inside `stored`."""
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
    geo = document.get("geo")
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
    )
