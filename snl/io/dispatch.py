"""From what a user gives to nodes and readings, through the reader that its content calls for."""

import os
from typing import Any

from snl.errors import InputError
from snl.io.context import Context
from snl.io.formats.in_memory import array_shape, as_numbers, as_table, read_array, read_points
from snl.io.formats.registry import format_of
from snl.io.formats.workbook import kind_of_name
from snl.io.sources import File, read_if_file
from snl.io.tables.header_row import table_kind
from snl.io.tables.nodes import NO_NODES, Nodes, read_nodes
from snl.io.tables.range_rows import RangeRows
from snl.io.tables.ranges import read_ranges
from snl.io.tables.table import Table


def read_sources(first: Any, second: Any, context: Context) -> tuple[Nodes, RangeRows]:
    """The nodes and the ranges, in either order; or, if `second` is None, all that `first` holds."""
    if second is None:
        first, second = None, read_if_file(first, "ranges")
        if isinstance(second, File) and (read := format_of(second).sheets):
            tables = read(second, ["nodes", "ranges"], context)
            return read_tables(tables.get("nodes"), tables["ranges"], context)
    nodes, ranges = table_or_array(first, "nodes", context), table_or_array(second, "ranges", context)
    if isinstance(nodes, Table) and isinstance(ranges, Table):
        by_header = table_kind(nodes), table_kind(ranges)
        by_name = tuple(kind_of_name(os.path.basename(table.name)) for table in (nodes, ranges))
        one, other = by_header if any(by_header) else by_name
        if one != "nodes" and other != "ranges" and (other == "nodes" or one == "ranges"):
            nodes, ranges = ranges, nodes
    return read_tables(nodes, ranges, context)


def table_or_array(source: Any, role: str, context: Context) -> Any:
    """What a source holds: a table of text, an array of numbers, or None if there is no source."""
    if source is None:
        return None
    source = read_if_file(source, role)
    if not isinstance(source, File):
        numbers = as_numbers(source)
        return as_table(role, source) if numbers is None else numbers
    if not (found := format_of(source)).table:
        raise InputError(
            f"{source.name}: a .{found.name} file holds a whole network and no log, "
            "so give it alone to `snl locate`"
        )
    return found.table(source, role, context)


def read_node_source(source: Any, context: Context) -> Nodes:
    table = table_or_array(source, "nodes", context)
    if not isinstance(table, Table):
        return read_points("nodes", table, context.options)
    if table_kind(table) == "ranges":
        raise InputError(f"{table.name}: this is a table of ranges, and no table of nodes")
    return read_nodes(table, context)


def read_tables(node_table: Any, range_table: Any, context: Context) -> tuple[Nodes, RangeRows]:
    nodes, listed = NO_NODES, isinstance(node_table, Table)
    if listed:
        nodes = read_nodes(node_table, context)
    elif node_table is not None:
        nodes = read_points("nodes", node_table, context.options)
    if not isinstance(range_table, Table):
        shape = "rows" if context.as_log and listed else array_shape(range_table, nodes, context.options)
        if shape != "rows" or not listed:
            return nodes, read_array("ranges", range_table, shape, nodes, context)
        # Beside a table of nodes, the numbers in a row are ids.
        range_table = as_table("ranges", range_table)
    return read_ranges(nodes, range_table, context)
