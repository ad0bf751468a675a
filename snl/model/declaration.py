"""How an option is declared: once, as a field of a record, for keywords, flags, files and the dashboard."""

import json
import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cache
from typing import Any


@dataclass(frozen=True)
class Option:
    """`kind` is the type that a flag's text is read as, and `value` names that text in the `help`.

    A number is from 0 to `most`, or one of the `words`. An option with `items` may also be a list of that
    type. `check` gives the form in which the value is used. The dashboard offers the options that have a
    `label`, with the `hint` or else the help, and shows the `placeholder` in an empty field.
    """

    kind: type
    value: str | None
    help: str
    label: str = ""
    hint: str = ""
    placeholder: str = ""
    choices: tuple[str, ...] = ()
    most: float = sys.float_info.max
    words: tuple[str, ...] = ()
    items: type | None = None
    check: Callable[[Any], Any] | None = None
    section: str = ""
    name: str = ""
    default: Any = None

    @property
    def flag(self) -> str:
        return flag_of(self.name)


def declare(section: str, kind: type, value: str | None, text: str, label: str = "", **more: Any) -> Any:
    """A record's field for this option. `section` is its part of the help page."""
    option = Option(kind, value, text, label, section=section, **more)
    return field(default=option.default, metadata={"option": option})


@cache
def declared(record: type) -> dict[str, Option]:
    """A record's options, by name."""
    return {f.name: replace(f.metadata["option"], name=f.name) for f in fields(record) if f.metadata}


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def as_number(value: Any) -> float:
    """A value as typed or given; NaN if it is no number, which then fails every test of its range."""
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def as_text(value: Any) -> str:
    """A value as it is typed in a field or after a flag."""
    if isinstance(value, list | tuple) and not any(isinstance(item, list | tuple) for item in value):
        return ",".join(map(as_text, value))
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


def as_flags(options: Mapping[str, Any]) -> list[str]:
    """The words that give these options on the command line."""
    words = []
    for name, value in options.items():
        flag, text = flag_of(name), as_text(value)
        if value is not False:
            words += [flag] if value is True else [f"{flag}={text}"] if text[:1] == "-" else [flag, text]
    return words
