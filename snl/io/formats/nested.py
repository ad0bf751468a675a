"""Nested records as tables: devices' messages in JSON, and lists of anchors in JSON or YAML."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

from snl.errors import InputError, quote
from snl.io.context import Context
from snl.io.size_limits import check_limit
from snl.io.tables.column_names import (
    ANCHOR_IDS,
    ANCHORS,
    NAMES,
    NOT_RANGES,
    TAGS,
    heading,
    kind_of,
    names_role,
)
from snl.io.tables.table import Table, cell_text, make_table
from snl.model.load_options import LoadOptions

Record = dict[str, str]
DEEPEST = 32
_POSITIONS = {"pos", "position", "location", "coordinates", "coords", "xyz", "xy", "point", "translation"}


def records_table(name: str, records: Iterable[tuple[int, Record]]) -> Table:
    """The table of these numbered records, with a column for each key."""
    keys: dict[str, str] = {}

    def rows() -> Iterator[tuple[int, list[str]]]:
        for line, record in records:
            if not record.keys() <= keys.keys():
                keys.update(dict.fromkeys(record, ""))
                check_limit(name, "columns", len(keys))
            yield line, list((keys | record).values())

    return replace(make_table(name, rows()), header=tuple(keys))


@lru_cache(maxsize=256)
def holds_readings(keys: tuple[str, ...]) -> bool:
    """Whether a record with these keys is a reading, be it of a kind that is then refused by name."""
    roles = {heading(key).role for key in keys}
    is_other_kind = bool(roles & NOT_RANGES.keys() and roles & ANCHOR_IDS)
    return names_role(roles, "distance") or is_other_kind


def message_records(message: dict[str, Any], name: str, context: Context) -> list[Record]:
    """A record for each reading in a message, with the message's own values beside it."""
    own, lists = _flat(message)
    for key, items in lists.items():
        records = _listed(key, items, lists, name, context)
        if records and holds_readings(tuple(records[0])):
            # Beside a list of anchors, an id is the tag's.
            tagged = any(heading(each).role in TAGS for each in own)
            own = {
                "tag" if heading(each).role == "id" and not tagged else each: text
                for each, text in own.items()
            }
            return [own | record for record in records]
    return [] if lists and not holds_readings(tuple(own)) else [_renamed(own, context.options)]


def _flat(record: dict[str, Any], path: str = "", depth: int = 0) -> tuple[Record, dict[str, Any]]:
    """The plain values of a record and of those within it, and its collections."""
    own, lists = {}, {}
    for key, value in record.items():
        title = path + key
        if isinstance(value, str):
            own[title] = value
        elif not isinstance(value, dict | list):
            own[title] = cell_text(value)
        elif key.lower() in _POSITIONS and isinstance(value, list) and _is_point(value):
            own |= {path + axis: cell_text(item) for axis, item in zip("xyz", value, strict=False)}
        elif isinstance(value, list) or heading(key).role in NAMES["distance"][0] | {"anchors", "links"}:
            lists[key] = value
        elif depth < DEEPEST:
            inner, more = _flat(value, path if key.lower() in _POSITIONS else f"{title} ", depth + 1)
            own, lists = own | inner, lists | more
    return own, lists


def _is_point(value: Any) -> bool:
    return (
        isinstance(value, list)
        and len(value) in (2, 3)
        and not any(isinstance(v, dict | list) for v in value)
    )


def _listed(key: str, items: Any, lists: dict[str, Any], name: str, context: Context) -> list[Record]:
    if isinstance(items, dict):
        return [
            {"anchor": anchor} | (_flat(item)[0] if isinstance(item, dict) else {key: cell_text(item)})
            for anchor, item in items.items()
        ]
    if all(isinstance(item, dict) for item in items):
        return [_renamed(_flat(item)[0], context.options, inner=True) for item in items]
    if heading(key).role not in NAMES["distance"][0]:
        return []
    labels = (
        each for title, each in lists.items() if heading(title.removesuffix("s")).role in ANCHORS | {"id"}
    )
    if (anchors := next((each for each in labels if len(each) == len(items)), None)) is None:
        context.note(name, f"took the places in the list {quote(key)}, counted from 0, for the anchors' ids")
        cells = list(map(cell_text, items))
        # Makerfabs' AT sketches print eight slots in centimetres, with 0 in those that are empty.
        if key == "range" and len(cells) == 8 and "".join(cells).isdigit() and not context.options.unit:
            key = "range (cm)"
        return [{"anchor": str(slot), key: cell} for slot, cell in enumerate(cells) if cell != "0"]
    return [
        {"anchor": cell_text(anchor), key: cell_text(item)}
        for anchor, item in zip(anchors, items, strict=True)
    ]


def _renamed(record: Record, options: LoadOptions, inner: bool = False) -> Record:
    """Makerfabs' tags call the anchor A, and the range in metres R."""
    names = {}
    if inner and "A" in record and "R" in record:
        names = {"A": "anchor", "R": "distance" if options.unit else "distance (m)"}
    elif inner and "id" in record and not any(heading(key).role in ANCHORS for key in record):
        names = {"id": "anchor"}
    return {names.get(key, key): text for key, text in record.items()} if names else record


def document_table(name: str, document: Any, context: Context) -> Table:
    """The readings in a message or a list of them; or else the nodes that the document lists."""
    if isinstance(document, dict) and (
        ("nodes" in document and "ranges" in document) or "network" in document
    ):
        raise InputError(f"{name}: it holds a whole network and no log, so give it alone to `snl locate`")
    messages = document if isinstance(document, list) else [document]
    readings = [
        (line, record)
        for line, message in enumerate(messages, 1)
        if isinstance(message, dict)
        for record in message_records(message, name, context)
        if holds_readings(tuple(record))
    ]
    if readings:
        return records_table(name, readings)
    if not (nodes := _nodes(document)):
        raise InputError(
            f"{name}: found neither ranges nor anchors in it: list each anchor's id with its x and y, "
            'or each range as in {"tag": "T", "anchor": "A", "range": 3.6}'
        )
    return records_table(name, enumerate(nodes, 1))


def _nodes(document: Any, depth: int = 0) -> list[Record]:
    """The entries of the first collection that lists positions, however deep it lies."""
    if not isinstance(document, dict | list) or depth > DEEPEST:
        return []
    entries = document if isinstance(document, dict) else dict(enumerate(document))
    records = []
    for key, value in entries.items():
        own = _flat(value if isinstance(value, dict) else {"position": value})[0]
        # An entry that lacks a coordinate is kept, so that it is refused by name.
        if kind_of(list(own)) == "nodes" or own.keys() & {*"xyz"}:
            named = any(
                heading(title).role in ANCHOR_IDS for title in own if title != "name" or isinstance(key, int)
            )
            records.append(own if named else {"id": str(key)} | own)
    if records and 2 * len(records) > len(entries):
        return records
    inner = sorted(entries, key=lambda key: "anchor" not in str(key).lower())
    return next(filter(None, (_nodes(entries[key], depth + 1) for key in inner)), records)


def parse_yaml(text: str, name: str) -> Any:
    """Mappings, lists and text. Nothing is made a number or an object, and no alias is expanded."""
    import yaml

    open_items: list[list[Any]] = [[]]
    try:
        for count, event in enumerate(yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))):
            check_limit(name, "cells", count)
            where = f"{name}, line {event.start_mark.line + 1 if event.start_mark else 1}"
            if isinstance(event, yaml.AliasEvent):
                raise InputError(f"{where}: YAML aliases are not read: write the value out")
            if isinstance(event, yaml.ScalarEvent):
                open_items[-1].append("" if event.value == "~" else event.value)
            elif isinstance(event, yaml.CollectionStartEvent):
                open_items.append([])
                if len(open_items) > DEEPEST:
                    raise InputError(f"{where}: it is nested too deeply")
            elif isinstance(event, yaml.CollectionEndEvent):
                items = open_items.pop()
                open_items[-1].append(
                    _mapping(items, where) if isinstance(event, yaml.MappingEndEvent) else items
                )
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or "it holds a character that is no text"
        raise InputError(
            f"{name}{f', line {mark.line + 1}' if mark else ''}: not valid YAML: {problem}"
        ) from None
    documents = [document for document in open_items[0] if document]
    return documents[0] if len(documents) == 1 else documents


def _mapping(items: list[Any], where: str) -> dict[str, Any]:
    mapping = {}
    for key, value in zip(items[::2], items[1::2], strict=True):
        if not isinstance(key, str) or key in mapping:
            problem = f"the key {quote(key)} is repeated" if isinstance(key, str) else "a key is no text"
            raise InputError(f"{where}: {problem} in the mapping that ends here")
        mapping[key] = value
    return mapping
