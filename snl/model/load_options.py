"""The options of `load`, and their checks."""

import codecs
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from snl.errors import InputError, did_you_mean
from snl.model.declaration import as_number, declare, declared, flag_of
from snl.model.units import NAMES, Unit, find_unit

SECTION = "Reading files"
RANGE_ROLES = ("a", "b", "distance", "error", "sigma", "unit", "lower", "upper", "limits", "time")
NODE_ROLES = ("id", "role", "x", "y", "z", "latitude", "longitude", "height", "node_error", "offset")
ROLE_ALIASES = {"from": "a", "to": "b", "range": "distance", "lat": "latitude", "lon": "longitude"}
ROLE_ALIASES |= {"tag": "a", "anchor": "b"}
PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}
DECIMALS = {"point": ".", "dot": ".", "comma": ",", ".": ".", ",": ","}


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
    if not abs(height := as_number(value)) <= 1e5:
        raise InputError(f"--height must be a number of metres within ±100,000, not {value!r}")
    return height


def _missing(value: Any) -> tuple[str, ...]:
    items = value if isinstance(value, list | tuple | set) else str(value).split(",")
    return tuple(word for item in items if (word := str(item).strip().lower()))


def _one_of(name: str, value: str, text: str, label: str, choices: tuple[str, ...], placeholder: str) -> Any:
    check = partial(_choice, name, choices=choices)
    return declare(SECTION, str, value, text, label, check=check, placeholder=placeholder)


def _detected(value: str, text: str, label: str, check: Callable[[Any], Any], kind: type = str) -> Any:
    return declare(SECTION, kind, value, text, label, check=check, placeholder="detected")


@dataclass(frozen=True)
class LoadOptions:
    """An option that is None is left to detection. In `columns`, None means that the role has no column."""

    columns: Mapping[str, str | None] = declare(
        SECTION,
        str,
        "MAP",
        "Which column is which, by header or by number from 1: a=tag,b=2,distance=dist. "
        f"error=none ignores one. Roles: {' '.join(RANGE_ROLES)}, and {' '.join(NODE_ROLES)}.",
        "Columns",
        check=_columns,
        placeholder="a=tag,b=2,distance=dist",
    )
    unit: Unit | None = _detected(
        "UNIT",
        "Of ranges whose header names none: m, cm, mm, ft, ...",
        "Unit of ranges",
        partial(_unit, "--unit"),
    )
    coordinate_unit: Unit | None = _detected(
        "UNIT", "Of coordinates whose header names none.", "Unit of x, y", partial(_unit, "--coordinate-unit")
    )
    shape: str | None = _one_of(
        "shape",
        "FORM",
        "Of the ranges: rows, matrix or wide.",
        "Table shape",
        ("rows", "matrix", "wide"),
        "detected",
    )
    repeats: str | None = _one_of(
        "repeats",
        "RULE",
        "Repeated readings of a pair: median (default) or keep.",
        "Repeats",
        ("median", "keep"),
        "median",
    )
    zeros: str | None = _one_of(
        "zeros",
        "RULE",
        "A reading of 0: skip it as failed (default), or keep.",
        "Readings of 0",
        ("skip", "keep"),
        "skip",
    )
    missing: tuple[str, ...] | None = declare(
        SECTION,
        str,
        "VALUES",
        "Readings that mean no signal, such as 100000,ERR.",
        "No signal",
        check=_missing,
        placeholder="9999,ERR",
    )
    pattern: str | None = declare(
        SECTION,
        str,
        "TEXT",
        "How to read a line of a log: 'from: {anchor} Range: {distance} m'. "
        "Fields: time tag anchor distance x y z; {} skips anything.",
        "Line pattern",
        check=str,
        placeholder="from: {anchor} Range: {distance} m",
    )
    time_unit: str | None = _one_of(
        "time-unit", "UNIT", "Of a log's times: s, ms, us or ns.", "Unit of time", (*PER_SECOND,), "detected"
    )
    ids: str | None = _one_of(
        "ids",
        "RULE",
        "apart: tag 3 is not anchor 3. shared: an id is one node in both columns.",
        "Tag and anchor ids",
        ("apart", "shared"),
        "detected",
    )
    unlisted: str | None = _one_of(
        "unlisted",
        "RULE",
        "An id that the nodes file lacks: sensor (default), or refuse.",
        "Unlisted ids",
        ("sensor", "refuse"),
        "sensor",
    )
    decimal: str | None = _detected(
        "MARK", "point or comma.", "Decimal mark", lambda value: DECIMALS[_choice("decimal", value, DECIMALS)]
    )
    delimiter: str | None = _detected(
        "SIGN", "comma, semicolon, tab, space or a character.", "Separator", _delimiter
    )
    encoding: str | None = _detected("NAME", "Of text files, such as cp1251.", "Encoding", _encoding)
    sheets: tuple[str, ...] | None = _detected(
        "NODES,RANGES", "The sheets of a workbook to read.", "Sheets", _sheets
    )
    dimension: int | None = _detected(
        "N",
        "2 or 3, where no file has coordinates. 2 also drops a height that all anchors share.",
        "Dimensions",
        lambda value: int(_choice("dimension", value, ("2", "3"))),
        int,
    )
    height: float | None = declare(
        SECTION,
        float,
        "H",
        "With latitude and longitude in 2-D: metres above sea level.",
        "Height, m",
        check=_height,
    )

    def refuse_for_network(self, name: str, dimension: int) -> None:
        """A stored or generated network is taken as it is, so no option for tables may be given."""
        for key, value in vars(self).items():
            if value not in (None, {}) and key != "encoding" and (key, value) != ("dimension", dimension):
                raise InputError(
                    f"{name}: {flag_of(key)} is for tables, and this {dimension}-D network is taken as it is"
                )


def check_options(options: Mapping[str, Any]) -> LoadOptions:
    """The options that are not None, from Python values or from text as typed."""
    checks = {name: option.check for name, option in declared(LoadOptions).items() if option.check}
    for name in options.keys() - checks.keys():
        raise InputError(f"unknown option {name!r} for reading files: {did_you_mean(name, checks)}")
    given = {"columns": ""} | {name: value for name, value in options.items() if value is not None}
    return LoadOptions(**{name: checks[name](value) for name, value in given.items()})
