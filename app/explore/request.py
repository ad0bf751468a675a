"""What a page asks for, checked: the address's query, and any uploaded files."""

import io
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any
from urllib.parse import parse_qsl, urlencode

import snl
from snl.model.declaration import as_flags, as_text, flag_of
from snl.model.track_options import NOT_FOR_TRACKS
from snl.planning.what_if import KINDS, Change
from snl.shell import command_line

from .. import limits
from . import fields

TOO_LARGE = (
    f"the dashboard takes at most {limits.UPLOAD_BYTES // limits.MEGABYTE} MB of files: "
    "use `snl locate` for larger ones"
)


class Incomplete(snl.InputError):
    """Nothing is wrong, but more is needed. The page asks for it, and shows no error."""


@dataclass(frozen=True)
class Upload:
    """`name` is only a label: no file is ever opened by it. `kind` is what it holds, as `uploads` found."""

    name: str
    data: bytes = field(repr=False)
    kind: str = ""

    def open(self) -> io.BytesIO:
        file = io.BytesIO(self.data)
        file.name = self.name
        return file


@dataclass(frozen=True)
class Request:
    """A scenario with every one of its `keys`, or `files` and how to read them; and options of `locate`.

    Tags that are `moving` get a track. `changes` make it a what-if, in which anchors have this `reach`.
    A coverage map fills the `area`.
    """

    options: dict[str, Any]
    scenario: str = ""
    keys: dict[str, Any] = field(default_factory=dict)
    files: tuple[Upload, ...] = ()
    reading: dict[str, Any] = field(default_factory=dict)
    moving: bool = False
    changes: tuple[Change, ...] = ()
    reach: float | None = field(default=None, compare=False)
    area: str | None = field(default=None, compare=False)

    @property
    def unchanged(self) -> "Request":
        return replace(self, changes=())

    def solves_as(self, other: "Request") -> bool:
        return self == other and (self.reach == other.reach or not self.changes)

    @property
    def title(self) -> str:
        return " and ".join(file.name for file in self.files) or self.scenario

    @property
    def command(self) -> str:
        """The shell command that gives the same result: for a what-if, from the downloaded network."""
        return command_line(
            ["snl", "track" if self.moving else "locate", *self.source_words, *as_flags(self.options)]
        )

    @property
    def source_words(self) -> list[str]:
        if self.changes:
            return [self.download_name("network.json")]
        if self.files:
            names = [f"./{file.name}" if file.name[0] == "-" else file.name for file in self.files]
            return [*names, *as_flags(self.reading)]
        settings = (f"{key}={as_text(value)}" for key, value in self._changed_keys().items())
        return [self.scenario, *(word for setting in settings for word in ("--set", setting))]

    def download_name(self, name: str) -> str:
        """A table has no other place to say that it is of a what-if."""
        return f"what-if-{name}" if self.changes else name

    def _changed_keys(self) -> dict[str, Any]:
        preset = scenarios()[self.scenario].keys
        return {key: value for key, value in self.keys.items() if value != preset[key]}


@cache
def scenarios() -> dict[str, Any]:
    """The built-in scenarios, the opening one first."""
    found = snl.list_scenarios()
    return {fields.OPENING_SCENARIO: found[fields.OPENING_SCENARIO]} | found


def parse(query: Any, files: Sequence[Upload] = (), changes: Any = None) -> Request:
    """The request that a query such as "scenario=figure2&seed=3" stands for."""
    if not isinstance(query, str) or len(query) > 10 * limits.FIELD_CHARACTERS:
        raise snl.InputError("the address is too long")
    texts = {name: text.strip() for name, text in parse_qsl(query) if text.strip()}
    options = _values(fields.OPTIONS, texts)
    reach = _values([fields.REACH], texts).get("reach")
    if reach is not None and not (isinstance(reach, int | float) and reach > 0):
        raise snl.InputError(f"--radio-range must be a number above 0, not {reach!r}")
    request = Request({}, reach=reach, area=_values([fields.AREA], texts).get("area"))
    if texts.get("source") == "files":
        check_bytes(sum(len(file.data) for file in files))
        if not files:
            raise Incomplete(
                "choose a file of nodes and a file of ranges, or one that holds both. "
                "Files are forgotten when the page closes or reloads"
            )
        reading = {
            name.removeprefix("file_"): value for name, value in _values(fields.READING, texts).items()
        }
        tracking = _values(fields.TRACKING, texts)
        request = replace(request, files=tuple(files), reading=reading)
        if tracking.pop("tags", None) == "moving":
            return replace(request, options=_for_tracks(options) | tracking, moving=True)
        return replace(request, options=_needed(options), changes=_changes(changes))
    name = texts.get("scenario", fields.OPENING_SCENARIO)
    # The library would take any other name for a path.
    if name not in scenarios():
        raise snl.InputError(f"unknown scenario {name[:60]!r}: choose one from the list")
    scenario = snl.load_scenario(name, **_values(fields.KEYS, texts))
    anchors = scenario.keys["anchors"]
    check_size(nodes=scenario.keys["sensors"] + (anchors if isinstance(anchors, int) else 0))
    request = replace(request, scenario=name, keys=scenario.keys, reach=reach or scenario.keys["radio_range"])
    if scenario.motion:
        return replace(request, options=scenario.tracking | _for_tracks(options), moving=True)
    return replace(request, options=_needed(scenario.options | options), changes=_changes(changes))


def _for_tracks(options: Mapping[str, Any]) -> dict[str, Any]:
    if unfit := _needed(options).keys() & set(NOT_FOR_TRACKS):
        raise snl.InputError(f"{flag_of(min(unfit))} is not for moving tags")
    return _needed(options)


def _changes(sent: Any) -> tuple[Change, ...]:
    try:
        changes = tuple(
            Change(
                each["kind"],
                each["a"],
                each.get("b", ""),
                tuple(map(float, each.get("at", ()))),
                bool(each.get("degrees")),
                float(each.get("ruler", 0)),
            )
            for each in sent or ()
        )
    except (TypeError, KeyError, ValueError, OverflowError):
        raise snl.InputError("the changes arrived damaged: press “Reset”") from None
    if len(changes) > limits.CHANGES:
        raise snl.InputError(f"a what-if has at most {limits.CHANGES} changes: press “Undo”")
    for each in changes:
        named = all(
            isinstance(name, str) and len(name) <= limits.FIELD_CHARACTERS for name in (each.a, each.b)
        )
        if not (each.kind in KINDS and named and each.a and all(map(math.isfinite, each.at))):
            raise snl.InputError("a change needs a node's name, and numbers for its place: press “Undo”")
    return changes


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


def check_bytes(count: int) -> None:
    if count > limits.UPLOAD_BYTES:
        raise snl.InputError(TOO_LARGE)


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
