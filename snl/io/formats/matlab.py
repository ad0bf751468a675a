"""Reading the .mat files of SFSDP (Kim, Kojima, Waki and Yamashita)."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from snl.errors import InputError
from snl.io.assemble import assemble
from snl.io.context import Context
from snl.io.formats.in_memory import read_array, read_points
from snl.io.size_limits import LIMITS, check_limit
from snl.io.sources import File
from snl.io.stored.documents import checking_stored, parse_json
from snl.io.stored.matlab import DISTANCES, POINTS, WHOLE, matrices
from snl.io.stored.network import network_from_dict
from snl.model.network import Network
from snl.model.units import METRE

_WANTED = {name.encode() for name in (POINTS, DISTANCES, WHOLE, "noOfSensors", "noOfAnchors")}
# Type codes of the level 5 format.
_NUMBERS, _MATRIX, _COMPRESSED = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}, 14, 15
_SPARSE_CLASS, _NUMBER_CLASSES, _COMPLEX = 5, range(6, 16), 0x800


def read_mat(file: File, context: Context) -> Network:
    """The shapes decide how many sensors and anchors there are, since the stated counts can be wrong."""
    found = _variables(file)
    for name in (POINTS, DISTANCES):
        if name not in found or found[name].ndim != 2:
            raise InputError(f"{file.name}: not an SFSDP network: it has no matrix {name}")
    matrix, (dimension, placed) = found[DISTANCES], found[POINTS].shape
    sensors, total = matrix.shape
    check_limit(file.name, "nodes", max(total, placed))
    if sensors == total and "noOfAnchors" in found:
        # A square matrix does not show how many nodes are anchors.
        sensors = total - (placed if placed < total else _count(found["noOfAnchors"]))
    if dimension not in (2, 3) or not 0 < sensors <= total or placed not in (total, total - sensors):
        raise InputError(
            f"{file.name}: {POINTS} has shape {found[POINTS].shape} and {DISTANCES} {matrix.shape}; "
            "expected dimension × nodes (or × anchors), and sensors × nodes"
        )
    points = np.full((total, dimension), np.nan)
    points[total - placed :] = _dense(found[POINTS]).T
    if WHOLE in found and not (context.options.unit or context.options.coordinate_unit):
        document = parse_json(_dense(found[WHOLE]).astype(np.uint8).tobytes().decode("latin-1"), file.name)
        with checking_stored(file.name, "network"):
            network = network_from_dict(document)
        if _unchanged(matrices(network), found):
            return network
        context.note(file.name, f"its matrices were changed, so the ids and errors in {WHOLE} were not used")
    for key, actual in (("noOfSensors", sensors), ("noOfAnchors", total - sensors)):
        if key in found and _count(found[key]) != actual:
            context.note(file.name, f"{key} says {_count(found[key])}, but the matrices hold {actual}")
    if np.isnan(points[sensors:]).any() or np.isinf(points).any():
        raise InputError(f"{file.name}: a coordinate in {POINTS} is NaN or infinite")
    truth, points[:sensors] = points[:sensors].copy(), np.nan
    nodes = read_points(file.name, points, context.options)
    assert nodes.points is not None
    nodes.points[:sensors] = (context.options.coordinate_unit or METRE).to_metres(truth)
    return assemble(nodes, read_array(file.name, matrix, "matrix", nodes, context), context)


def _unchanged(written: dict[str, Any], found: dict[str, Any]) -> bool:
    return all(
        matrix.shape == found[name].shape
        and not (sparse.csc_array(matrix) != sparse.csc_array(found[name])).nnz
        for name, matrix in written.items()
    )


def _dense(matrix: Any) -> Any:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def _count(value: Any) -> int:
    number = float(_dense(value).item()) if math.prod(value.shape) == 1 else math.nan
    return int(number) if math.isfinite(number) else -1


def _variables(file: File) -> dict[str, Any]:
    from scipy.io import loadmat

    if file.data[124:128] not in (b"\0\1IM", b"\1\0MI"):
        raise InputError(
            f"{file.name}: not a .mat file of version 5 to 7: in MATLAB or Octave, save it with -v7"
        )
    try:
        with warnings.catch_warnings(action="ignore"):
            found = loadmat(io.BytesIO(file.data[:128] + b"".join(_checked(file))), spmatrix=False)
        for name, value in found.items():
            if sparse.issparse(value):
                value.check_format(full_check=True)
                if name not in (POINTS, DISTANCES):
                    raise ValueError(name)
    except InputError:
        raise
    except Exception as error:
        # SciPy has no one exception for a damaged file.
        raise InputError(f"{file.name}: this .mat file is damaged ({type(error).__name__})") from None
    return found


def _checked(file: File) -> Iterator[bytes]:
    """The variables that are needed, unpacked within the limit, and only if they are real matrices.

    SciPy's reader trusts the type codes in a file, and a damaged one can crash the interpreter.
    """
    order, unpacked = "<" if file.data[126:128] == b"IM" else ">", 0
    for code, body in _elements(memoryview(file.data)[128:], order):
        if code == _COMPRESSED:
            data = zlib.decompressobj().decompress(body, LIMITS["bytes when unpacked"] - unpacked + 1)
            check_limit(file.name, "bytes when unpacked", unpacked := unpacked + len(data))
            code, body = next(_elements(memoryview(data), order))
        parts = _elements(body, order)
        head = [next(parts, (0, memoryview(b""))) for _ in range(3)]
        if code != _MATRIX or bytes(head[2][1]) not in _WANTED:
            continue
        (flags,), codes = struct.unpack_from(order + "I", head[0][1]), [code for code, _ in parts]
        expected = 3 if flags & 0xFF == _SPARSE_CLASS else 1 if flags & 0xFF in _NUMBER_CLASSES else None
        if flags & _COMPLEX or len(codes) != expected or not set(codes) <= _NUMBERS or len(head[0][1]) != 8:
            raise InputError(f"{file.name}: {bytes(head[2][1]).decode()} must be a matrix of real numbers")
        yield struct.pack(order + "II", _MATRIX, len(body)) + body


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type code and the content of each data element."""
    place = 0
    while place < len(data):
        code, size = struct.unpack_from(order + "II", data, place)
        if code >> 16:
            # A small element keeps its size beside its code, and its content in the second word.
            yield code & 0xFFFF, data[place + 4 : place + 4 + min(code >> 16, 4)]
            place += 8
            continue
        if place + 8 + size > len(data) or not code:
            raise EOFError
        yield code, data[place + 8 : place + 8 + size]
        place += 8 + size + (0 if code == _COMPRESSED else -size % 8)
