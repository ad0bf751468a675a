"""NumPy arrays, SciPy sparse matrices, data frames and plain Python tables."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from snl.errors import InputError
from snl.io.context import Context
from snl.io.size_limits import check_limit
from snl.io.tables.nodes import Nodes
from snl.io.tables.range_rows import RangeRows, matrix_expects, valid_readings
from snl.io.tables.table import Table, cell_text, make_table
from snl.model.load_options import LoadOptions
from snl.model.network import LARGEST
from snl.model.units import METRE
from snl.numerics.arrays import Floats, Ints


def as_numbers(source: Any) -> Any:
    """The source as a sparse or dense matrix of numbers without labels, or None if it is none."""
    if sparse.issparse(source):
        return source
    if isinstance(source, np.ma.MaskedArray) and source.dtype.kind in "fiu":
        source = np.ma.filled(source.astype(float), np.nan)
    try:
        array = np.asarray(source) if isinstance(source, np.ndarray | list | tuple) else None
    except ValueError:
        return None
    return array.astype(float) if array is not None and array.dtype.kind in "fiu" else None


def as_table(name: str, source: Any) -> Table:
    """A data frame, a mapping of columns, a structured array, or a list of records or of rows."""
    if hasattr(source, "to_frame") and hasattr(source, "index"):
        source = source.to_frame()
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        return _from_frame(name, source)
    if isinstance(source, np.ndarray) and source.ndim:
        source = {key: source[key] for key in source.dtype.names} if source.dtype.names else source.tolist()
    if isinstance(source, Mapping) and all(map(_is_list, source.values())):
        if len({len(column) for column in source.values()}) > 1:
            raise InputError(f"{name}: its columns differ in length")
        return _headed(name, source, zip(*source.values(), strict=True))
    if _is_list(source) and source and all(isinstance(row, Mapping) for row in source):
        keys = list(dict.fromkeys(key for row in source for key in row))
        check_limit(name, "cells", len(keys) * len(source))
        return _headed(name, keys, ([row.get(key) for key in keys] for row in source))
    if _is_list(source) and all(map(_is_list, source)):
        return _headed(name, None, source)
    raise InputError(
        f"{name}: expected a file, a data frame, an array or a list of rows, not this {type(source).__name__}"
    )


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) == 1


def _headed(name: str, header: Iterable[Any] | None, rows: Iterable[Sequence[Any]]) -> Table:
    table = make_table(name, ((line, [*map(cell_text, row)]) for line, row in enumerate(rows, 1)))
    return table if header is None else replace(table, header=tuple(cell_text(key).strip() for key in header))


def _from_frame(name: str, frame: Any) -> Table:
    """The index becomes the first column. Columns that are only counted are no header, except in a matrix."""
    check_limit(name, "cells", frame.size)
    header = list(frame.columns)
    cells = frame.astype(object).where(frame.notna(), None).to_numpy()
    square = header == list(frame.index) and all(value in (0, None) for value in cells.diagonal())
    if header == list(range(len(header))) and not square and frame.index.names == [None]:
        return _headed(name, None, cells.tolist())
    index = frame.index.to_frame().to_numpy(dtype=object)
    return _headed(name, [*frame.index.names, *header], np.hstack([index, cells]).tolist())


def read_points(name: str, points: Any, options: LoadOptions) -> Nodes:
    """The anchors' coordinates; or those of all nodes, with NaN in the rows of the sensors."""
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise InputError(
            f"{name}: expected a row of 2 or 3 coordinates for each anchor, not shape {points.shape}"
        )
    check_limit(name, "nodes", points.shape[0])
    points = (options.coordinate_unit or METRE).to_metres(
        points.toarray() if sparse.issparse(points) else points
    )
    is_anchor = ~np.isnan(points).all(axis=1)
    for row in np.flatnonzero(is_anchor & ~(np.abs(points) < LARGEST).all(axis=1))[:1]:
        raise InputError(f"{name}, row {row + 1}: a coordinate is NaN, or not below {LARGEST:g}")
    counts = np.where(is_anchor, np.cumsum(is_anchor), np.cumsum(~is_anchor))
    ids = [f"{'a' if anchor else 's'}{count}" for anchor, count in zip(is_anchor, counts, strict=True)]
    return Nodes(name, ids, is_anchor, points, np.zeros(len(ids)), options.coordinate_unit)


def array_shape(array: Any, nodes: Nodes, options: LoadOptions) -> str:
    """Whether an array of ranges is a matrix, a wide table, or rows of two node numbers and a distance."""
    if array.ndim != 2 or 0 in array.shape:
        raise InputError(f"ranges: expected a 2-D array that holds some ranges, not shape {array.shape}")
    if options.shape:
        return options.shape
    (height, width), anchors = array.shape, int(nodes.is_anchor.sum())
    dense = not sparse.issparse(array)
    if width in (height, height + anchors) and not (array.diagonal() > 0).any():
        return "matrix"
    if dense and 3 <= width <= 5:
        ends = array[:, :2]
        # Distances to as many anchors may be whole numbers too, but would seldom be as small as these.
        counted = width != anchors or (ends.min() == 0 and ends.max() < 2 * height + anchors)
        if counted and (ends == np.round(ends)).all():
            return "rows"
    if width == anchors:
        return "wide"
    raise InputError(
        f"ranges: an array of shape {array.shape} beside {anchors} anchors is not a distance matrix "
        "with 0 on its diagonal, sensors × anchors, or rows of two node numbers and a distance"
    )


def read_array(name: str, array: Any, shape: str, nodes: Nodes, context: Context) -> RangeRows:
    """Nodes count from 0: in their table's order if it lists sensors, and otherwise with the anchors last."""
    anchors, extras = int(nodes.is_anchor.sum()), np.empty((0, 0))
    check_limit(name, "rows", array.shape[0])
    lines: Ints
    if shape == "rows":
        array = array.toarray() if sparse.issparse(array) and array.shape[1] <= 5 else array
        if not 3 <= array.shape[1] <= 5:
            raise InputError(f"{name}: rows must hold a, b, distance and perhaps error and sigma")
        ends, values, extras, lines = array[:, :2], array[:, 2], array[:, 3:].T, np.arange(len(array)) + 1
        limit = len(nodes.ids) if len(nodes.ids) > anchors else 2**31
        for row in np.flatnonzero(~((ends >= 0) & (ends < limit) & (ends == np.round(ends))).all(axis=1))[:1]:
            raise InputError(f"{name}, row {row + 1}: unknown node in the pair {ends[row].tolist()}")
        pairs = ends.astype(np.intp)
        total, expected = max(int(pairs.max()) + 1, len(nodes.ids)), None
        if len(nodes.ids) == anchors > 0:
            context.note(
                name, f"took the highest node numbers, {total - anchors} to {total - 1}, for the anchors"
            )
    else:
        pairs, values = _entries(array, context.options)
        lines, total = pairs[:, 0] + 1, array.shape[1] + (array.shape[0] if shape == "wide" else 0)
        if array.shape[1] != anchors if shape == "wide" else array.shape[0] > array.shape[1]:
            raise InputError(
                f"{name}: shape {array.shape} does not fit shape={shape!r} with {anchors} anchors"
            )
        pairs[:, 1] += total - array.shape[1]
        expected = matrix_expects(pairs, values) & ~np.isnan(values)
    check_limit(name, "nodes", total)
    ids = _ids(name, nodes, total, shape)
    good = valid_readings(name, values, lines, context, expected)
    unit = context.options.unit or METRE
    distances, errors, sigmas = (
        unit.to_metres(column[good]) for column in [values, *extras, *np.full((2, len(values)), np.nan)][:3]
    )
    for row in np.flatnonzero((distances >= LARGEST) | (errors < 0) | (sigmas <= 0) | np.isinf(sigmas))[:1]:
        raise InputError(f"{name}, row {lines[good][row]}: its distance, error or sigma is out of range")
    return RangeRows(
        name,
        ids,
        np.ones(total, int),
        pairs[good],
        distances,
        errors,
        sigmas,
        context.options.unit,
        shape == "matrix",
        invented_ids=True,
    )


def _entries(matrix: Any, options: LoadOptions) -> tuple[Ints, Floats]:
    """The places and values of a matrix, row by row. Its zeros are pairs that were not ranged."""
    entries = sparse.coo_array(matrix)
    if entries.dtype.kind not in "fiu":
        raise InputError(f"ranges: a matrix must hold real numbers, not {entries.dtype}")
    check_limit("ranges", "cells", entries.nnz)
    # Repeated entries stay apart, as readings: adding them up would make a wrong range.
    order = np.lexsort(entries.coords[::-1])
    order = order[(entries.data[order] != 0) | (options.zeros == "keep")]
    return np.column_stack(entries.coords).astype(np.intp)[order], entries.data[order].astype(float)


def _ids(name: str, nodes: Nodes, total: int, shape: str) -> list[str]:
    anchors = [nodes.ids[row] for row in np.flatnonzero(nodes.is_anchor)]
    if len(anchors) == len(nodes.ids) < total:
        ids = [f"s{index + 1}" for index in range(total - len(anchors))] + anchors
        if len(set(ids)) == total:
            return ids
    elif len(nodes.ids) == total:
        sensors = [nodes.ids[row] for row in np.flatnonzero(~nodes.is_anchor)]
        return sensors + anchors if shape == "wide" else list(nodes.ids)
    raise InputError(
        f"{name}: it has {total} nodes, and {len(nodes.ids)} are listed: list them all, or the anchors alone"
    )
