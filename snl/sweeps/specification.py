"""What a sweep runs: a scenario, options of `locate`, and lists of values for some of their keys."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from snl.errors import InputError, did_you_mean
from snl.scenario import (
    DEFAULTS,
    Scenario,
    built_in,
    check_document,
    check_key,
    check_option,
    find_toml,
    make_scenario,
    noise_limits,
    option_names,
    read_toml,
)
from snl.sweeps.run import SCORES

MOST_RUNS = 1_000_000
TABLES = ("scenario", "locate", "sweep", "plot")

Source = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Specification:
    """Runs are numbered from 0 through every combination of `sweep`, whose last key changes fastest."""

    scenario: dict[str, Any]
    locate: dict[str, Any]
    sweep: dict[str, list[Any]]
    timeout: float | None
    description: str
    plot: dict[str, Any]

    @property
    def total(self) -> int:
        return math.prod(map(len, self.sweep.values()))

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The parameters of a run, the swept ones first."""
        limits = ("error", "rel_error", "nlos", "method")
        return tuple(dict.fromkeys([*self.sweep, *self.scenario, *limits, *self.locate]))

    def parameters(self, run: int) -> dict[str, Any]:
        keys, options = self._settings(run)
        values = keys | {"method": "tight"} | noise_limits(keys) | options
        return {name: values.get(name) for name in self.names}

    def scenario_of(self, run: int) -> Scenario:
        return make_scenario(*self._settings(run), self.description)

    def difference(self, other: "Specification") -> str | None:
        """The first thing in which the two would give other rows."""
        for table in ("sweep", "scenario", "locate"):
            ours, theirs = getattr(self, table), getattr(other, table)
            for key in ours | theirs:
                if ours.get(key) != theirs.get(key):
                    return f"{key} in [{table}]"
        if list(self.sweep) != list(other.sweep):
            return "the order of the keys in [sweep]"
        return "timeout" if self.timeout != other.timeout else None

    def _settings(self, run: int) -> tuple[dict[str, Any], dict[str, Any]]:
        keys, options = dict(self.scenario), dict(self.locate)
        for name, values in reversed(self.sweep.items()):
            run, place = divmod(run, len(values))
            (keys if name in DEFAULTS else options)[name] = values[place]
        return keys, options


def read_specification(source: Source) -> Specification:
    """From a TOML file, a built-in sweep's name, or a dict of the same form."""
    if isinstance(source, Mapping):
        return _checked(source)
    path = find_toml(source, built_in("sweeps"), "sweep")
    document = read_toml(path)
    try:
        return _checked(document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def check_timeout(seconds: Any) -> float | None:
    if seconds is None:
        return None
    if isinstance(seconds, bool) or not isinstance(seconds, Real) or not float(seconds) > 0:
        raise InputError(f"timeout must be a number of seconds above 0, not {seconds!r}")
    return float(seconds)


def _checked(document: Mapping[str, Any]) -> Specification:
    check_document(document, TABLES, ("timeout",))
    if not document.get("sweep"):
        raise InputError("a sweep needs a [sweep] table with a list for some key, such as seed = [0, 1, 2]")
    sweep = {name: _values(name, values) for name, values in document["sweep"].items()}
    keys = DEFAULTS | {name: check_key(name, value) for name, value in document.get("scenario", {}).items()}
    options = {name: check_option(name, value) for name, value in document.get("locate", {}).items()}
    specification = Specification(
        scenario={name: value for name, value in keys.items() if name not in sweep},
        locate={name: value for name, value in sorted(options.items()) if name not in sweep},
        sweep=sweep,
        timeout=check_timeout(document.get("timeout")),
        description=str(document.get("description", "")),
        plot=_plot(document.get("plot", {}), sweep),
    )
    if specification.total > MOST_RUNS:
        raise InputError(f"this sweep has {specification.total:,} runs, and the limit is {MOST_RUNS:,}")
    for anchors in sweep.get("anchors", [keys["anchors"]]):
        for dimension in sweep.get("dimension", [keys["dimension"]]):
            make_scenario({"anchors": anchors, "dimension": dimension}, {})
    return specification


def _values(name: str, values: Any) -> list[Any]:
    if name not in DEFAULTS and name not in option_names():
        hint = did_you_mean(str(name), [*DEFAULTS, *option_names()])
        raise InputError(f"unknown key {name!r} in [sweep]: {hint}")
    if name == "seed" and isinstance(values, Mapping):
        count = values.get("count")
        if len(values) != 1 or not isinstance(count, int) or not 0 < count <= MOST_RUNS:
            raise InputError(f"seed in [sweep] must be a list, or {{count = N}} with N up to {MOST_RUNS:,}")
        values = range(count)
    if isinstance(values, np.ndarray):
        values = values.tolist()
    if not isinstance(values, list | tuple | range) or not values[:1] or values[MOST_RUNS:]:
        raise InputError(f"{name} in [sweep] must be a list of 1 to {MOST_RUNS:,} values")
    checked = [(check_key if name in DEFAULTS else check_option)(name, value) for value in values]
    if len(set(map(repr, checked))) < len(checked):
        raise InputError(f"{name} in [sweep] lists a value twice")
    return checked


def _plot(table: Mapping[str, Any], sweep: Mapping[str, list[Any]]) -> dict[str, Any]:
    for name in table:
        if name not in ("x", "y"):
            raise InputError(f"unknown key {name!r} in [plot]: choose from x, y")
    varied = [name for name, values in sweep.items() if len(values) > 1 and name != "seed"]
    numeric = [name for name in varied if all(type(value) in (int, float) for value in sweep[name])]
    x = table.get("x", [*numeric, *varied, *(sweep.keys() & {"seed"}), *sweep][0])
    if x not in list(sweep):
        raise InputError(f"x in [plot] must be a swept key, not {x!r}: {did_you_mean(str(x), sweep)}")
    y = table.get("y", [])
    y = list(y) if isinstance(y, list | tuple) else [y]
    for name in y:
        if name not in list(SCORES):
            raise InputError(f"unknown column {name!r} in [plot]: {did_you_mean(str(name), SCORES)}")
    return {"x": x, "y": list(dict.fromkeys(y))}
