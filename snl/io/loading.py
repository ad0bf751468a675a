"""The one reader behind the command line, Python and the dashboard's upload."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from snl.errors import InputError, some
from snl.generators import generate
from snl.io.assemble import NO_NODES, assemble
from snl.io.decoding import decode
from snl.io.documents import known_format, network_from_dict, parse_json, stored
from snl.io.in_memory import array_shape, as_numbers, as_table, read_array, read_points
from snl.io.limits import check_limit
from snl.io.nodes import read_nodes
from snl.io.ranges import read_ranges
from snl.io.sources import File, is_path, read_file
from snl.io.stored_result import result_from_dict
from snl.io.table import Table
from snl.io.text import read_text
from snl.io.trimming import table_kind
from snl.io.workbook import kind_of_name, pick_sheets, read_sheets
from snl.model.network import Network
from snl.model.reading import Reading, check_options
from snl.model.result import Result


def load(
    source: Any,
    ranges: Any = None,
    *,
    columns: str | Mapping[str, str | int | None] | Sequence[str] | None = None,
    unit: str | None = None,
    coordinate_unit: str | None = None,
    shape: str | None = None,
    repeats: str | None = None,
    zeros: str | None = None,
    unlisted: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheets: str | Sequence[str] | None = None,
    height: float | None = None,
    dimension: int | None = None,
) -> Network:
    """Read a network. docs/files.md lists every accepted form, and the options that settle doubts.

    `source` holds the nodes and `ranges` the ranges, each as a path, an open file, a data frame or an array.
    Alone, `source` is a folder, a .json, .mat or .xlsx file, a scenario, or ranges without anchors.
    The network's `notices` say what was skipped, combined or assumed; bad input raises `InputError`.

    >>> load([("id", "x", "y"), ("A", 0, 0), ("B", 6, 0)], [("tag", "A", "B"), ("t1", 5, 5)])
    <Network: 1 sensors, 2 anchors, 2 ranges, 2-D>
    """
    options = {key: value for key, value in locals().items() if value is not None}
    options = {key: value for key, value in options.items() if key not in ("source", "ranges")}
    reading = check_options(options)
    # Numbers that overflow are refused by name further on.
    with np.errstate(over="ignore", invalid="ignore"):
        if ranges is None and is_path(source) and os.path.isdir(source):
            source, ranges = _in_folder(Path(source))
        if ranges is not None:
            return _from_pair(source, ranges, reading)
        if is_path(source) and _is_scenario(source):
            return _as_it_is(generate(source), os.fsdecode(source), options)
        return _from_one(_opened(source, "ranges"), reading, options)


def load_result(source: Any) -> Result:
    """A result that was saved as JSON, from a path or an open file, or the dict of `Result.to_dict`."""
    name, document = "result", source
    if is_path(source) or hasattr(source, "read"):
        file = read_file(source, name)
        if file.kind != "json":
            raise InputError(f"{file.name}: only a result that was saved as .json loads again")
        name, document = file.name, parse_json(decode(file, Reading()), file.name)
    elif isinstance(source, dict):
        known_format(source, name)
    with stored(name, "result"):
        return result_from_dict(document)


def _is_scenario(source: str | os.PathLike[str]) -> bool:
    """A .toml file, or a bare word that names no file."""
    path = Path(source)
    return path.suffix.lower() == ".toml" or not (path.suffix or len(path.parts) != 1 or os.path.exists(path))


def _in_folder(folder: Path) -> tuple[Path | None, Path]:
    try:
        files = sorted(path for path in folder.iterdir() if path.is_file())
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from None

    def find(*stems: str) -> Path | None:
        tables = (".csv", ".tsv", ".txt", ".dat", ".xlsx")
        for stem in stems:
            named = [path for path in files if path.stem.lower() == stem and path.suffix.lower() in tables]
            named = [path for path in named if path.name == f"{stem}.csv"] or named
            if len(named) > 1:
                raise InputError(
                    f"{folder}: it holds {some([path.name for path in named])}: name the two files"
                )
            if named:
                return named[0]
        return None

    nodes, ranges = find("nodes", "anchors"), find("ranges", "distances")
    if ranges is None:
        raise InputError(f"{folder}: a folder must hold nodes.csv and ranges.csv, and ranges.csv is missing")
    return nodes, ranges


def _opened(source: Any, role: str) -> Any:
    """A file's content; any other source as it is."""
    is_file = is_path(source) or callable(getattr(type(source), "read", None)) or hasattr(source, "readinto")
    return read_file(source, role) if is_file else source


def _from_one(source: Any, reading: Reading, options: Mapping[str, Any]) -> Network:
    if not isinstance(source, File) or source.kind == "text":
        return _from_pair(None, source, reading)
    if source.kind == "mat":
        from snl.io.matlab import read_mat

        return read_mat(source, reading)
    if source.kind == "workbook":
        tables = pick_sheets(source.name, read_sheets(source), ["nodes", "ranges"], reading)
        return _from_tables(tables.get("nodes"), tables["ranges"], reading)
    name, document = source.name, parse_json(decode(source, reading), source.name)
    if isinstance(document.get("network"), dict):
        document = document["network"]
    if "ranges" not in document:
        raise InputError(f'{name}: a network in JSON needs "nodes" and "ranges"')
    if "format" in document and isinstance(document["ranges"], dict):
        with stored(name, "network"):
            network = network_from_dict(document)
            check_limit("the network", "nodes", len(network.ids))
        return _as_it_is(network, name, options)
    tables = {
        key: as_table(f"{name}, {key}", document[key]) for key in ("nodes", "ranges") if key in document
    }
    if ignored := sorted(document.keys() - {"format", "dimension", "nodes", "ranges"}):
        reading.note(name, f"ignored {some(ignored)}")
    reading.unlisted = reading.unlisted or "refuse"
    return _from_tables(tables.get("nodes"), tables["ranges"], reading)


def _as_it_is(network: Network, name: str, options: Mapping[str, Any]) -> Network:
    for key, value in options.items():
        if key != "encoding" and not (key == "dimension" and int(value) == network.dimension):
            flag = "--" + key.replace("_", "-")
            raise InputError(
                f"{name}: {flag} is for tables, and this {network.dimension}-D network is taken as it is"
            )
    return network


def _from_pair(nodes: Any, ranges: Any, reading: Reading) -> Network:
    nodes, ranges = _content(nodes, "nodes", reading), _content(ranges, "ranges", reading)
    if isinstance(nodes, Table) and isinstance(ranges, Table):
        by_header = table_kind(nodes), table_kind(ranges)
        by_name = tuple(kind_of_name(os.path.basename(table.name)) for table in (nodes, ranges))
        first, second = by_header if any(by_header) else by_name
        if first != "nodes" and second != "ranges" and (second == "nodes" or first == "ranges"):
            nodes, ranges = ranges, nodes
    return _from_tables(nodes, ranges, reading)


def _content(source: Any, role: str, reading: Reading) -> Any:
    """A table, an array of numbers, or None."""
    if source is None:
        return None
    source = _opened(source, role)
    if not isinstance(source, File):
        numbers = as_numbers(source)
        return as_table(role, source) if numbers is None else numbers
    if source.kind == "workbook":
        return pick_sheets(source.name, read_sheets(source), [role], reading)[role]
    if source.kind != "text":
        raise InputError(f"{source.name}: a .{source.kind} file holds a whole network, so give it alone")
    return read_text(source.name, decode(source, reading), reading)


def _from_tables(node_table: Any, range_table: Any, reading: Reading) -> Network:
    nodes = NO_NODES
    if isinstance(node_table, Table):
        nodes = read_nodes(node_table, reading)
    elif node_table is not None:
        nodes = read_points("nodes", node_table, reading)
    if not isinstance(range_table, Table):
        shape = array_shape(range_table, nodes, reading)
        if shape != "rows" or not isinstance(node_table, Table):
            reading.unlisted = "sensor"
            return assemble(nodes, read_array("ranges", range_table, shape, nodes, reading), reading)
        # Beside a table of nodes, the numbers in a row are ids.
        range_table = as_table("ranges", range_table)
    return assemble(nodes, read_ranges(range_table, set(nodes.ids), reading), reading)
