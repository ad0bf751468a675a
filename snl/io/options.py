"""The options of `load`, checked, and what one reading of files learns on its way."""

import codecs
import math
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from snl.errors import InputError, did_you_mean
from snl.io.units import NAMES, Unit, find_unit

RANGE_ROLES = ("a", "b", "distance", "error", "sigma", "unit")
NODE_ROLES = ("id", "role", "x", "y", "z", "latitude", "longitude", "height", "node_error")
ROLE_ALIASES = {"from": "a", "to": "b", "range": "distance", "lat": "latitude", "lon": "longitude"}
DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}
DECIMALS = {"point": ".", "dot": ".", "comma": ",", ".": ".", ",": ","}
CHOICES = {
    "shape": ("rows", "matrix", "wide"),
    "repeats": ("median", "keep"),
    "zeros": ("skip", "keep"),
    "unlisted": ("sensor", "refuse"),
}


@dataclass
class Reading:
    """An option that is None is left to detection. In `columns`, None means that the role has no column."""

    columns: dict[str, str | None] = field(default_factory=dict)
    unit: Unit | None = None
    coordinate_unit: Unit | None = None
    shape: str | None = None
    repeats: str | None = None
    zeros: str | None = None
    unlisted: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheets: tuple[str, ...] | None = None
    height: float | None = None
    dimension: int | None = None

    notices: list[str] = field(default_factory=list)
    # What one file showed settles the same doubt in the other.
    seen_code_page: str | None = None
    seen_decimal: str | None = None

    def note(self, name: str, message: str) -> None:
        """Tell the user how the file `name` was read."""
        notice = f"{os.path.basename(name)}: {message}"
        if notice not in self.notices:
            self.notices.append(notice)


def check_options(options: Mapping[str, Any]) -> Reading:
    """The options that are not None, from Python values or from text as typed."""
    checks = {
        "columns": _columns,
        "unit": lambda value: _unit("--unit", value),
        "coordinate_unit": lambda value: _unit("--coordinate-unit", value),
        "decimal": lambda value: DECIMALS[_choice("decimal", value, DECIMALS)],
        "delimiter": _delimiter,
        "encoding": _encoding,
        "sheets": _sheets,
        "height": _height,
        "dimension": lambda value: int(_choice("dimension", value, ("2", "3"))),
    }
    checked: dict[str, Any] = {
        key: _choice(key, value, CHOICES[key]) if key in CHOICES else checks[key](value)
        for key, value in options.items()
    }
    return Reading(**checked)


def some(names: Sequence[str], most: int = 5) -> str:
    """The first few names, quoted, for a message."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quote, names[:most])) + more


def quote(text: str) -> str:
    """A cell as it stands in a message: on one line, and short."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _choice(option: str, value: Any, choices: Collection[str]) -> str:
    word = str(value).strip().lower()
    if word not in choices:
        raise InputError(f"unknown --{option} {value!r}: {did_you_mean(word, choices)}")
    return word


def _unit(option: str, value: Any) -> Unit:
    if not (unit := find_unit(str(value))):
        raise InputError(f"unknown {option} {value!r}: choose from {', '.join(NAMES)}")
    return unit


def _columns(value: Any) -> dict[str, str | None]:
    usage = InputError(f"--columns takes ROLE=COLUMN entries, such as a=tag,b=2,distance=dist, not {value!r}")
    if isinstance(value, str):
        value = value.split(",") if value.strip() else []
    if isinstance(value, Mapping):
        entries = list(value.items())
    elif not isinstance(value, Sequence):
        raise usage
    elif all("=" in str(item) for item in value):
        entries = [str(item).partition("=")[::2] for item in value]
    elif len(value) == 3 and not any("=" in str(item) for item in value):
        entries = list(zip(RANGE_ROLES, value, strict=False))
    else:
        raise usage
    columns: dict[str, str | None] = {}
    for key, column in entries:
        role = str(key).strip().lower()
        role = ROLE_ALIASES.get(role, role)
        if role not in (roles := RANGE_ROLES + NODE_ROLES):
            raise InputError(f"--columns has an unknown role {role!r}: {did_you_mean(role, roles)}")
        if role in columns:
            raise InputError(f"--columns gives the role {role!r} twice")
        columns[role] = None if str(column).strip().lower() in ("", "none") else str(column).strip()
    return columns


def _delimiter(value: Any) -> str:
    delimiter = DELIMITERS.get(str(value).lower(), str(value))
    if len(delimiter) != 1 or delimiter in '"\r\n\0' or delimiter.isalnum():
        raise InputError(f"--delimiter must be comma, semicolon, tab, space or one sign, not {value!r}")
    return delimiter


def _encoding(value: Any) -> str:
    try:
        "a".encode(str(value))
    except (LookupError, ValueError):
        raise InputError(f"unknown --encoding {value!r}: try utf-8, utf-16 or cp1252") from None
    return codecs.lookup(str(value)).name


def _sheets(value: Any) -> tuple[str, ...]:
    names = value if isinstance(value, list | tuple) else str(value).split(",")
    if len(names) not in (1, 2):
        raise InputError(f"--sheets takes NODES,RANGES, or RANGES alone, not {value!r}")
    return tuple(str(name).strip() for name in names)


def _height(value: Any) -> float:
    try:
        height = float(value)
    except (TypeError, ValueError, OverflowError):
        height = math.nan
    if not abs(height) <= 1e5:
        raise InputError(f"--height must be a number of metres within ±100,000, not {value!r}")
    return height
