"""From what a user gives to nodes and readings, through the reader that its content calls for."""

import os
from pathlib import Path
from typing import Any

from snl.errors import InputError, some
from snl.io.assemble import NO_NODES
from snl.io.context import Context
from snl.io.formats.delimited import plain_text, read_text
from snl.io.formats.devices import line_format, read_lines, without_torn_line
from snl.io.formats.encodings import decode, decode_noisy
from snl.io.formats.in_memory import array_shape, as_numbers, as_table, read_array, read_points
from snl.io.formats.nested import document_table, parse_yaml
from snl.io.formats.unsupported import refuse_format
from snl.io.formats.workbook import kind_of_name, read_workbook
from snl.io.sources import File, is_path, read_file
from snl.io.stored.documents import any_json, known_format
from snl.io.tables.nodes import Nodes, read_nodes
from snl.io.tables.ranges import read_ranges
from snl.io.tables.repeats import RangeRows
from snl.io.tables.reshaping import split_off_anchors
from snl.io.tables.table import Table
from snl.io.tables.trimming import table_kind

_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx")
_OTHER_SUFFIXES = (".log", ".jsonl", ".ndjson", ".json", ".yaml", ".yml")


def in_folder(folder: Path, *stems: str) -> tuple[Path | None, Path]:
    """The folder's nodes, and its ranges under the first of these names."""
    if (ranges := named_file(folder, *stems)) is None:
        name = f"{stems[0]}.csv"
        raise InputError(f"{folder}: a folder must hold nodes.csv and {name}, and {name} is missing")
    return named_file(folder, "nodes", "anchors"), ranges


def named_file(folder: Path, *stems: str) -> Path | None:
    try:
        files = sorted(path for path in folder.iterdir() if path.is_file())
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from None
    for suffixes in (_SUFFIXES, _OTHER_SUFFIXES):
        for stem in stems:
            named = [path for path in files if path.stem.lower() == stem and path.suffix.lower() in suffixes]
            named = [path for path in named if path.name == f"{stem}.csv"] or named
            if len(named) > 1:
                raise InputError(
                    f"{folder}: it holds {some([path.name for path in named])}: name the two files"
                )
            if named:
                return named[0]
    return None


def opened(source: Any, role: str) -> Any:
    """A file's content; any other source as it is."""
    is_file = is_path(source) or callable(getattr(type(source), "read", None)) or hasattr(source, "readinto")
    return read_file(source, role) if is_file else source


def whole_network(file: File, context: Context) -> dict[str, Any] | None:
    """The network in a JSON file; None if the file holds a device's messages instead."""
    text = decode_noisy(file, context)
    try:
        document = any_json(decode(file, context), file.name)
    except InputError:
        if line_format(file.name, text, context):
            return None
        raise
    if not isinstance(document, dict):
        return None
    if isinstance(known_format(document, file.name).get("network"), dict):
        document = known_format(document["network"], file.name)
    if "ranges" in document:
        return None if document.keys() & {"tag", "time"} and "nodes" not in document else document
    if "links" in document:
        return None
    raise InputError(f'{file.name}: a network in JSON needs "nodes" and "ranges"')


def read_parts(first: Any, second: Any, context: Context) -> tuple[Nodes, RangeRows]:
    """The nodes and the ranges, in either order; or, if `second` is None, all that `first` holds."""
    if second is None:
        first, second = None, opened(first, "ranges")
        if isinstance(second, File) and second.kind == "workbook":
            tables = read_workbook(second, ["nodes", "ranges"], context)
            return read_tables(tables.get("nodes"), tables["ranges"], context)
    nodes, ranges = content(first, "nodes", context), content(second, "ranges", context)
    if isinstance(nodes, Table) and isinstance(ranges, Table):
        by_header = table_kind(nodes), table_kind(ranges)
        by_name = tuple(kind_of_name(os.path.basename(table.name)) for table in (nodes, ranges))
        one, other = by_header if any(by_header) else by_name
        if one != "nodes" and other != "ranges" and (other == "nodes" or one == "ranges"):
            nodes, ranges = ranges, nodes
    return read_tables(nodes, ranges, context)


def content(source: Any, role: str, context: Context) -> Any:
    """A table, an array of numbers, or None."""
    if source is None:
        return None
    source = opened(source, role)
    if not isinstance(source, File):
        numbers = as_numbers(source)
        return as_table(role, source) if numbers is None else numbers
    name, kind = source.name, source.kind
    if kind == "workbook":
        return read_workbook(source, [role], context)[role]
    if kind in ("mat", "xml"):
        raise InputError(
            f"{name}: a .{kind} file holds a whole network and no log, so give it alone to `snl locate`"
        )
    text = plain_text(name, decode_noisy(source, context))
    # The anchors in JSON may stand on one line too.
    is_document = (
        kind == "json" and "\n" not in text.strip() and not (context.options.pattern and role == "ranges")
    )
    if not is_document and (parse := line_format(name, text, context, insist=role == "ranges")):
        return read_lines(name, text, parse, context)
    if kind == "json":
        return document_table(name, any_json(text, name), context)
    if kind == "yaml":
        refuse_format(name, text, labels=False)
        return document_table(name, parse_yaml(text, name), context)
    if "\ufffd" in text or b"\0" in source.data:
        text = plain_text(name, decode(source, context))
    return read_text(
        name, without_torn_line(name, text, context) if context.as_log and role == "ranges" else text, context
    )


def nodes_from(source: Any, context: Context) -> Nodes:
    table = content(source, "nodes", context)
    if not isinstance(table, Table):
        return read_points("nodes", table, context.options)
    if table_kind(table) == "ranges":
        raise InputError(f"{table.name}: this is a table of ranges, and no table of nodes")
    return read_nodes(table, context)


def read_tables(node_table: Any, range_table: Any, context: Context) -> tuple[Nodes, RangeRows]:
    nodes = NO_NODES
    if isinstance(node_table, Table):
        nodes = read_nodes(node_table, context)
    elif node_table is not None:
        nodes = read_points("nodes", node_table, context.options)
    if not isinstance(range_table, Table):
        shape = (
            "rows"
            if context.as_log and isinstance(node_table, Table)
            else array_shape(range_table, nodes, context.options)
        )
        if shape != "rows" or not isinstance(node_table, Table):
            return nodes, read_array("ranges", range_table, shape, nodes, context)
        # Beside a table of nodes, the numbers in a row are ids.
        range_table = as_table("ranges", range_table)
    return with_readings(nodes, range_table, context)


def with_readings(nodes: Nodes, table: Table, context: Context) -> tuple[Nodes, RangeRows]:
    """The table's readings, and these nodes or else the anchors that it holds itself."""
    try:
        ranges = table
        if nodes is NO_NODES and (parts := split_off_anchors(table, context)):
            nodes, ranges = parts
        return nodes, read_ranges(ranges, set(nodes.ids), context)
    except InputError:
        if table.delimiter and table_kind(table) is None:
            rows = (table.delimiter.join(table.row(row)) for row in range(min(len(table), 200)))
            refuse_format(table.name, "\n".join(rows))
        raise
