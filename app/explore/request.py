"""What a page asks for, checked: the address's query, and any uploaded files."""

import json
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any
from urllib.parse import parse_qsl, urlencode

import snl
from snl.model.declaration import as_flags, as_text

from .. import limits
from . import fields


@dataclass(frozen=True)
class Upload:
    """`name` is only a label: no file is ever opened by it."""

    name: str
    data: bytes = field(repr=False)


@dataclass(frozen=True)
class Request:
    """A scenario with every one of its `keys`, or `files` and how to read them; and options of `locate`."""

    options: dict[str, Any]
    scenario: str = ""
    keys: dict[str, Any] = field(default_factory=dict)
    files: tuple[Upload, ...] = ()
    reading: dict[str, Any] = field(default_factory=dict)

    @property
    def title(self) -> str:
        return " and ".join(file.name for file in self.files) or self.scenario

    @property
    def command(self) -> str:
        """The shell command that gives the same result."""
        if self.files:
            names = [f"./{file.name}" if file.name[0] == "-" else file.name for file in self.files]
            return shlex.join(["snl", "locate", *names, *as_flags(self.reading | self.options)])
        changes = [
            word
            for key, value in self._changed_keys().items()
            for word in ("--set", f"{key}={as_text(value)}")
        ]
        return shlex.join(["snl", "locate", self.scenario, *changes, *as_flags(self.options)])

    def _changed_keys(self) -> dict[str, Any]:
        preset = scenarios()[self.scenario].keys
        return {key: value for key, value in self.keys.items() if value != preset[key]}


@cache
def scenarios() -> dict[str, Any]:
    """The built-in scenarios, the opening one first."""
    found = snl.list_scenarios()
    return {fields.OPENING_SCENARIO: found[fields.OPENING_SCENARIO]} | found


def parse(query: Any, files: Sequence[Upload] = ()) -> Request:
    """The request that a query such as "scenario=figure2&seed=3" stands for."""
    if not isinstance(query, str) or len(query) > 10 * limits.FIELD_CHARACTERS:
        raise snl.InputError("the address is too long")
    texts = {name: text.strip() for name, text in parse_qsl(query) if text.strip()}
    options = _values(fields.OPTIONS, texts)
    if texts.get("source") == "files":
        if not files:
            raise snl.InputError("choose a file of nodes and a file of ranges, or one that holds both")
        reading = {
            name.removeprefix("file_"): value for name, value in _values(fields.READING, texts).items()
        }
        return Request(_needed(options), files=tuple(files), reading=reading)
    name = texts.get("scenario", fields.OPENING_SCENARIO)
    # The library would take any other name for a path.
    if name not in scenarios():
        raise snl.InputError(f"unknown scenario {name[:60]!r}: choose one from the list")
    scenario = snl.load_scenario(name, **_values(fields.KEYS, texts))
    anchors = scenario.keys["anchors"]
    check_size(nodes=scenario.keys["sensors"] + (anchors if isinstance(anchors, int) else 0))
    return Request(_needed(scenario.options | options), name, scenario.keys)


def address(keys: Mapping[str, Any], options: Mapping[str, Any]) -> str:
    """The query that opens this network on the map."""
    preset = scenarios()[fields.OPENING_SCENARIO].keys
    changed = {key: value for key, value in keys.items() if value != preset[key]}
    known = {each.name: options[each.name] for each in fields.OPTIONS if options.get(each.name) is not None}
    return urlencode({key: as_text(value) for key, value in (changed | known).items()})


def check_size(nodes: int = 0, ranges: float = 0, about: str = "") -> None:
    for count, most, what in ((nodes, limits.NODES, "nodes"), (ranges, limits.RANGES, "ranges")):
        if count > most:
            raise snl.InputError(
                f"this network has {about}{count:,.0f} {what}, and the dashboard takes at most {most:,}: "
                "use `snl locate` for larger ones"
            )


def _needed(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value != fields.OPTION_DEFAULTS.get(name)}


def _values(controls: Iterable[fields.Field], texts: Mapping[str, str]) -> dict[str, Any]:
    return {each.name: _value(each, texts[each.name]) for each in controls if each.name in texts}


def _value(control: fields.Field, text: str) -> Any:
    """The library judges the value; this only gives it a type."""
    if len(text) > limits.FIELD_CHARACTERS:
        raise snl.InputError(f"{control.label}: at most {limits.FIELD_CHARACTERS:,} characters")
    if control.choices and text not in control.choices:
        raise snl.InputError(f"{control.label}: choose from {', '.join(control.choices)}")
    if control.verbatim:
        return text
    # A whole number too long for a seed is read as a float.
    for convert in (int if len(text) <= 20 else float, float, json.loads):
        try:
            value = convert(text)
        except (ValueError, RecursionError):
            continue
        # "true" is no number, although Python would take it for one.
        return text if value is None or (isinstance(value, bool) and not control.choices) else value
    return text
