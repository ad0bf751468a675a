"""The one reader behind the command line, Python and the dashboard."""

import csv
import io
from pathlib import Path
from typing import Any

from snl.errors import InputError
from snl.io.documents import network_from_dict, parse_json, stored
from snl.io.results import result_from_dict
from snl.network import Network
from snl.result import Result


def _text(source: Any) -> str:
    try:
        return (source.read() if hasattr(source, "read") else Path(source).read_bytes()).decode("utf-8-sig")
    except OSError as error:
        raise InputError(f"cannot read {source}: {error.strerror}") from None


def load(source: Any, ranges: Any = None, **options: Any) -> Network:
    name = str(getattr(source, "name", source))
    if ranges is None:
        if name.endswith(".json"):
            document = parse_json(_text(source), name)
            with stored(name, "network"):
                return network_from_dict(document)
        if name.endswith(".mat"):
            from snl.io.matlab import read_mat

            return read_mat(source)
        if not Path(source).is_dir():
            from snl.generators import generate

            return generate(source)
        source, ranges = Path(source, "nodes.csv"), Path(source, "ranges.csv")
    tables = [list(csv.reader(io.StringIO(_text(file)))) for file in (source, ranges)]
    nodes, links = ({key: [cell or None for cell in cells] for key, *cells in zip(*t)} for t in tables)
    nodes.setdefault("role", ["anchor"] * len(nodes["id"]))
    for new in sorted(set(links["a"] + links["b"]) - set(nodes["id"])):
        for key, cells in nodes.items():
            cells.append({"id": new, "role": "sensor"}.get(key))
    with stored(name, "network"):
        return network_from_dict({"nodes": nodes, "ranges": links})


def load_result(source: Any) -> Result:
    name = str(getattr(source, "name", source))
    document = parse_json(_text(source), name)
    with stored(name, "result"):
        return result_from_dict(document)
