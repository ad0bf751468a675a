"""A JSON file that holds a whole network: one that snl stored, or a user's lists of nodes and ranges."""

from typing import Any

from snl.errors import InputError, some
from snl.io.assemble import assemble
from snl.io.context import Context
from snl.io.formats.devices import line_format
from snl.io.formats.encodings import decode, decode_noisy
from snl.io.formats.in_memory import as_table
from snl.io.size_limits import check_limit
from snl.io.sources import File
from snl.io.stored.documents import any_json, checking_stored, known_format
from snl.io.stored.network import network_from_dict
from snl.io.tables.nodes import NO_NODES, read_nodes
from snl.io.tables.ranges import read_ranges
from snl.model.network import Network


def read_json_network(file: File, context: Context) -> Network | None:
    """None if the file holds a device's messages instead."""
    if (document := _network_document(file, context)) is None:
        return None
    name = file.name
    if "format" in document and isinstance(document["ranges"], dict):
        with checking_stored(name, "network"):
            network = network_from_dict(document)
            check_limit("the network", "nodes", len(network.ids))
        context.options.refuse_for_network(name, network.dimension)
        return network
    tables = {
        key: as_table(f"{name}, {key}", document[key]) for key in ("nodes", "ranges") if key in document
    }
    if ignored := sorted(document.keys() - {"format", "dimension", "nodes", "ranges"}):
        context.note(name, f"ignored {some(ignored)}")
    context = context.with_options(unlisted=context.options.unlisted or "refuse")
    nodes = read_nodes(tables["nodes"], context) if "nodes" in tables else NO_NODES
    return assemble(*read_ranges(nodes, tables["ranges"], context), context)


def _network_document(file: File, context: Context) -> dict[str, Any] | None:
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
