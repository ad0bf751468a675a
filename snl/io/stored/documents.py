"""Writing and parsing the strict JSON, without NaN or Infinity, in which networks and results are stored."""

import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from snl.errors import InputError, quote
from snl.files import replacing
from snl.io.size_limits import check_limit
from snl.numerics.arrays import Floats

FORMAT = 1
# For networks with heights, offsets or limits of their own. A reader of format 1 would leave those out.
RICHER_FORMAT = 2
# Long columns become Python objects this many entries at a time, which keeps the memory small.
_PART = 5_000
AXES = ("x", "y", "z")


@dataclass(frozen=True)
class Objects:
    """A list of JSON objects, held as columns. An array gives null wherever not all of an entry is finite."""

    columns: dict[str, Any]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def __iter__(self) -> Iterator[dict[str, Any]]:
        for start in range(0, len(self), _PART):
            parts = (column[start : start + _PART] for column in self.columns.values())
            columns = (entries(part) if isinstance(part, np.ndarray) else part for part in parts)
            yield from (dict(zip(self.columns, row, strict=True)) for row in zip(*columns, strict=True))

    def plain(self) -> list[dict[str, Any]]:
        return list(self)


def entries(array: Floats) -> list[Any]:
    """An entry for each row of the array: None, unless all its numbers are finite."""
    known = np.asarray(np.isfinite(array).all(axis=tuple(range(1, array.ndim))))
    rows = iter(array[known].tolist())
    return [next(rows) if present else None for present in known.tolist()]


def strict(value: Any) -> Any:
    """The value as strict JSON allows it: NaN becomes null, and an infinity the text "inf" or "-inf"."""
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind == "O" or (value.dtype.kind == "f" and np.isfinite(value).all()):
            return value.tolist()
        if value.dtype.kind == "f" and not np.isinf(value).any():
            return np.where(np.isnan(value), None, value).tolist()  # type: ignore[call-overload]
        value = value.tolist()
    if isinstance(value, Objects):
        return value.plain()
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
    with replacing(path) as scratch, scratch.open("w", encoding="ascii", newline="\n") as file:
        file.writelines(json_text(document))


def json_text(document: dict[str, Any], end: str = "\n") -> Iterator[str]:
    """The document in pieces, with `end` after each entry and item. Arrays and `Objects` may stand in it."""
    for place, (key, value) in enumerate(document.items()):
        yield f"{',' if place else '{'}{end} {_encode(key)}: "
        if isinstance(value, list | Objects):
            yield from (f"{',' if n else '['}{end}  {_encode(item)}" for n, item in enumerate(value))
            yield f"{end} ]" if len(value) else "[]"
        else:
            yield from _pieces(value)
    yield f"{end}}}\n"


def _pieces(value: Any) -> Iterator[str]:
    """The value as JSON, with long arrays in parts, which keeps the memory small."""
    if isinstance(value, dict) and value and all(isinstance(key, str) for key in value):
        for place, (key, item) in enumerate(value.items()):
            yield f"{',' if place else '{'}{_encode(key)}:"
            yield from _pieces(item)
        yield "}"
    elif isinstance(value, np.ndarray) and value.ndim and len(value):
        for start in range(0, len(value), _PART):
            yield ("," if start else "[") + _encode(value[start : start + _PART])[1:-1]
        yield "]"
    else:
        yield _encode(value)


def _encode(value: Any) -> str:
    """JSON in ASCII, which every program and console reads alike."""
    import orjson

    # orjson cannot escape other characters, and refuses integers beyond 64 bits.
    with suppress(orjson.JSONEncodeError):
        if (text := orjson.dumps(value, default=strict)).isascii():
            return text.decode()
    return json.dumps(value, allow_nan=False, default=strict, separators=(",", ":"))


def parse_json(text: str, name: str) -> dict[str, Any]:
    """A JSON object, of a format that this release knows."""
    document = any_json(text, name)
    if not isinstance(document, dict):
        raise InputError(f'{name}: expected a JSON object, such as {{"nodes": [...], "ranges": [...]}}')
    return known_format(document, name)


def any_json(text: str, name: str) -> Any:
    def unique(entries: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(entries)
        if len(found) < len(entries):
            kept = dict(reversed(entries))
            key = next((key for key in found if found[key] is not kept[key]), None)
            if key is not None:
                raise InputError(f"{name}: the key {quote(key)} is repeated in one object")
        return found

    check_limit(name, "cells", text.count(","))
    try:
        return json.loads(text, object_pairs_hook=unique)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (ValueError, RecursionError):
        raise InputError(
            f"{name}: not valid JSON: it is nested too deeply, or a number is too long"
        ) from None


def known_format(document: dict[str, Any], name: str) -> dict[str, Any]:
    version = document.get("format", FORMAT)
    if version not in (FORMAT, RICHER_FORMAT):
        raise InputError(f"{name}: this release of snl reads formats 1 and 2, not {version!r:.40}")
    return document


@contextmanager
def checking_stored(name: str, kind: str) -> Iterator[None]:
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
