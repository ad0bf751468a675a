"""The one reader behind the command line, Python and the dashboard's upload."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from snl.errors import InputError
from snl.generators import generate
from snl.io.assemble import assemble, network_of, number_nodes
from snl.io.context import Context
from snl.io.dispatch import read_node_source, read_sources
from snl.io.formats.encodings import decode
from snl.io.formats.registry import format_of
from snl.io.sources import File, in_folder, is_path, read_file, read_if_file
from snl.io.stored.documents import checking_stored, known_format, parse_json
from snl.io.stored.result import result_from_dict
from snl.io.tables.range_rows import no_readings
from snl.model.load_options import check_options
from snl.model.network import Network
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
    missing: str | float | Sequence[str | float] | None = None,
    pattern: str | None = None,
    time_unit: str | None = None,
    ids: str | None = None,
) -> Network:
    """Read a network. docs/files.md lists every accepted form, and the options that settle doubts.

    `source` holds the nodes and `ranges` the ranges, each as a path, an open file, a data frame or an array.
    Alone, `source` is a folder, a .json, .mat or .xlsx file, GNU Gama's XML, a scenario, ranges beside their
    anchors' coordinates, or ranges without anchors.
    The network's `notices` say what was skipped, combined or assumed; bad input raises `InputError`.

    >>> load([("id", "x", "y"), ("A", 0, 0), ("B", 6, 0)], [("tag", "A", "B"), ("t1", 5, 5)])
    <Network: 1 sensors, 2 anchors, 2 ranges, 2-D>
    """
    options = {key: value for key, value in locals().items() if key not in ("source", "ranges")}
    context = Context(check_options(options))
    # Numbers that overflow are refused by name further on.
    with np.errstate(over="ignore", invalid="ignore"):
        if ranges is None and is_path(source) and os.path.isdir(source):
            source, ranges = in_folder(Path(source), "ranges", "distances", "log")
        if ranges is None and is_path(source) and _is_scenario(source):
            generated = generate(source)
            context.options.refuse_for_network(os.fsdecode(source), generated.dimension)
            return generated
        if ranges is None and isinstance(source := read_if_file(source, "ranges"), File):
            read = None if pattern else format_of(source).network
            if read and (network := read(source, context)):
                return network
        return assemble(*read_sources(source, ranges, context), context)


def load_nodes(source: Any, **options: Any) -> Network:
    """The nodes of a file alone, as a network without ranges. The keywords are those of `load`."""
    context = Context(check_options(options))
    with np.errstate(over="ignore", invalid="ignore"):
        nodes = read_node_source(source, context)
        return network_of(*number_nodes(nodes, no_readings(nodes.name, nodes.unit), context), context)


def load_result(source: Any) -> Result:
    """A result that was saved as JSON, from a path or an open file, or the dict of `Result.to_dict`."""
    name, document = "result", source
    if is_path(source) or hasattr(source, "read"):
        file = read_file(source, name)
        if format_of(file).name != "json":
            raise InputError(f"{file.name}: only a result that was saved as .json loads again")
        name, document = file.name, parse_json(decode(file, Context()), file.name)
    elif isinstance(source, dict):
        known_format(source, name)
    with checking_stored(name, "result"):
        return result_from_dict(document)


def _is_scenario(source: str | os.PathLike[str]) -> bool:
    """A .toml file, or a bare word that names no file."""
    path = Path(source)
    return path.suffix.lower() == ".toml" or not (path.suffix or len(path.parts) != 1 or os.path.exists(path))
