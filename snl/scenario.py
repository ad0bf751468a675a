"""Scenarios: the checked keys that describe a generated network, and the TOML files that hold them."""

import math
import os
import tomllib
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.resources import files
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from snl.errors import InputError, did_you_mean
from snl.model.declaration import declared
from snl.model.options import RUNNING, Options
from snl.model.track_options import NOT_FOR_TRACKS

FORMAT = 1
MOST_NODES = 2_000_000

DEFAULTS: dict[str, Any] = {
    "sensors": 100,
    "anchors": 10,
    "radio_range": 0.25,
    "dimension": 2,
    "seed": 0,
    "size": 1.0,
    "layout": "uniform",
    "jitter": 0.25,
    "clusters": 5,
    "anchor_layout": "random",
    "noise": 0.0,
    "rel_noise": 0.0,
    "noise_kind": "bounded",
    "blocked_share": 0.2,
    "blocked_length": 0.05,
}
# Under [motion]: for how long the sensors move, their fixes in a second, and the anchors in each (0: all).
MOTION = {"duration": 60.0, "rate": 10.0, "speed": 0.1, "anchors_per_fix": 0}
CHOICES = {
    "layout": ("uniform", "grid", "clusters", "corridor", "c-shape"),
    "anchor_layout": ("random", "grid", "perimeter"),
    "noise_kind": ("exact", "bounded", "limits", "gaussian", "blocked"),
}
_WHOLE = {
    "sensors": (1, MOST_NODES),
    "dimension": (2, 3),
    "seed": (0, 2**63 - 1),
    "clusters": (1, MOST_NODES),
    "anchors_per_fix": (0, MOST_NODES),
}
_REAL = {
    "radio_range": (0, math.inf),
    "size": (1e-12, 1e12),
    "jitter": (0, 0.5),
    "noise": (0, 1e12),
    "rel_noise": (0, 0.5),
    "blocked_share": (0, 1),
    "blocked_length": (0, 1e12),
    "duration": (0, 1e9),
    "rate": (1e-6, 1e6),
    "speed": (0, 1e12),
}


@dataclass(frozen=True)
class Scenario:
    """`snl.locate(snl.generate(**scenario.keys), **scenario.options)` runs it.

    `keys` holds every key. `options` holds the limits that the noise obeys, and the file's `[locate]` table.
    `motion` holds the keys that were given for `snl.generate_log`.
    """

    description: str
    keys: dict[str, Any]
    options: dict[str, Any]
    motion: dict[str, Any] = field(default_factory=dict)

    @property
    def tracking(self) -> dict[str, Any]:
        """The options of `track` that the noise and the motion obey."""
        shared = {name: value for name, value in self.options.items() if name not in NOT_FOR_TRACKS}
        return shared | {"speed": (MOTION | self.motion)["speed"]}


def list_scenarios() -> dict[str, Scenario]:
    """The built-in scenarios, by name."""
    return {name: load_scenario(name) for name in built_in()}


def load_scenario(scenario: str | os.PathLike[str] | None = None, **keys: Any) -> Scenario:
    """A built-in scenario or a TOML file, or the defaults, with `keys` in place of its own.

    It has `keys` for `generate`, `options` for `locate`, and a `description`.

    >>> load_scenario("figure2", noise=0.001).options
    {'error': 0.001}
    """
    if scenario is None:
        return make_scenario(keys, {})
    path = find_toml(scenario, built_in(), "scenario")
    document = read_toml(path)
    try:
        if "sweep" in document:
            raise InputError("this is a sweep, so run it with `snl sweep`")
        check_document(document, ("scenario", "locate", "motion"))
        if "scenario" not in document:
            raise InputError("a scenario file needs a [scenario] table")
        given = document["scenario"] | document.get("motion", {})
        own = {key: (_number if key in MOTION else check_key)(key, value) for key, value in given.items()}
        options = {name: check_option(name, value) for name, value in document.get("locate", {}).items()}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return make_scenario(own | keys, options, str(document.get("description", "")))


def make_scenario(keys: Mapping[str, Any], options: Mapping[str, Any], description: str = "") -> Scenario:
    """Check the keys, and fill in the rest and the options that they imply."""
    full = DEFAULTS | {key: check_key(key, value) for key, value in keys.items() if key not in MOTION}
    motion = {key: _number(key, value) for key, value in keys.items() if key in MOTION}
    if isinstance(full["anchors"], list) and len(full["anchors"][0]) != full["dimension"]:
        raise InputError(f"listed anchors need {full['dimension']} coordinates each, to match dimension")
    return Scenario(description, full, noise_limits(full) | dict(options), motion)


def built_in(folder: str = "") -> dict[str, Path]:
    """The TOML files that ship in a folder of scenarios/, by name."""
    return {path.stem: path for path in sorted(Path(str(files("snl.scenarios")), folder).glob("*.toml"))}


def find_toml(source: str | os.PathLike[str], names: Mapping[str, Path], kind: str) -> Path:
    """The file that a built-in name or a path stands for."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a {kind} is a built-in name or a TOML file, not {source!r}")
    if source in names:
        return names[str(source)]
    path = Path(source)
    if not os.path.isfile(path):
        if path.suffix == ".toml" or len(path.parts) > 1:
            raise InputError(f"{path}: no such file")
        raise InputError(f"unknown {kind} {str(source)!r}: {did_you_mean(str(source), names)}")
    return path


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None


def check_document(document: Mapping[str, Any], tables: Collection[str], more: Collection[str] = ()) -> None:
    """Refuse all but these tables, a `description`, a `format` and the entries in `more`."""
    if (version := document.get("format", FORMAT)) != FORMAT:
        raise InputError(f"this release of snl reads format {FORMAT}, not {version!r}")
    for name, value in document.items():
        if name in tables and not isinstance(value, Mapping):
            raise InputError(f"{name} must be a table, [{name}]")
        if name in DEFAULTS:
            raise InputError(f"{name} belongs under [scenario]")
        if name not in (known := (*tables, *more, "description", "format")):
            raise InputError(f"unknown entry {name!r}: {did_you_mean(str(name), known)}")


def check_key(key: str, value: Any) -> Any:
    """A scenario key's value in its plain form."""
    if key not in DEFAULTS:
        if key in option_names():
            raise InputError(f"{key} is not a scenario key but an option of locate")
        raise InputError(f"unknown scenario key {key!r}: {did_you_mean(str(key), DEFAULTS)}")
    if key in CHOICES:
        return _choice(key, value, CHOICES[key])
    return _anchors(value) if key == "anchors" else _number(key, value)


def _number(key: str, value: Any) -> float:
    return _whole(key, value, *_WHOLE[key]) if key in _WHOLE else _real(key, value, *_REAL[key])


def option_names() -> tuple[str, ...]:
    """The options of `locate` that a file may set: those that say what it computes, not where it runs."""
    return tuple(name for name, option in declared(Options).items() if option.section != RUNNING)


def check_option(name: str, value: Any) -> Any:
    """An option's value in its plain form. Whether it suits the network is for `locate` to say."""
    if name not in (names := option_names()):
        raise InputError(f"unknown locate option {name!r}: {did_you_mean(str(name), names)}")
    option = declared(Options)[name]
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, str) and value in option.words:
        return value
    if option.kind is float:
        return _real(name, value, 0, option.most)
    if option.kind is int:
        return _whole(name, value, 0, MOST_NODES)
    if option.choices:
        return _choice(name, value, option.choices)
    if option.items and isinstance(value, list | tuple):
        return [
            str(item) if option.items is str else _real(f"each limit of {name}", item, -math.inf, math.inf)
            for item in value
        ]
    if option.items is float and isinstance(value, Real):
        return _real(name, value, -math.inf, math.inf)
    if not isinstance(value, option.kind) or not str(value).isprintable():
        form = "true or false" if option.kind is bool else "a list" if option.items else "text"
        raise InputError(f"{name} must be {form}, not {value!r}")
    return value


def noise_limits(keys: Mapping[str, Any]) -> dict[str, float]:
    """The options of `locate` that a scenario's noise is sure to obey."""
    if keys["noise_kind"] in ("exact", "gaussian"):
        return {}
    blocked = keys["blocked_length"] if keys["noise_kind"] == "blocked" else 0.0
    limits = {"error": keys["noise"], "rel_error": keys["rel_noise"], "nlos": blocked}
    return {name: limit for name, limit in limits.items() if limit}


def _real(key: str, value: Any, low: float, high: float) -> float:
    if isinstance(value, Real) and not isinstance(value, bool):
        with suppress(OverflowError):
            if low <= float(value) <= high:
                return float(value)
    raise InputError(f"{key} must be a number from {low:g} to {high:g}, not {value!r}")


def _choice(key: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {key} {value!r}: {did_you_mean(str(value), choices)}")
    return str(value)


def _whole(key: str, value: Any, low: int, high: int) -> int:
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or not low <= int(value) <= high:
        raise InputError(f"{key} must be a whole number from {low:,} to {high:,}, not {value!r}")
    return int(value)


def _anchors(value: Any) -> Any:
    if isinstance(value, str):
        return _choice("anchors", value, ("corners", "grid"))
    if not isinstance(value, list | tuple | np.ndarray):
        return _whole("anchors", value, 0, MOST_NODES)
    try:
        places = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        places = np.empty(0)
    if places.ndim != 2 or places.shape[1] not in (2, 3) or not (np.abs(places) <= 1e12).all():
        raise InputError("listed anchors must be points of 2 or 3 numbers, such as [[0, 0], [1, 0], [0, 1]]")
    return places.tolist()
