"""Options that several commands share, and checks on them."""

import os
import tempfile
import tomllib
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from snl.errors import InputError

RUNNING = "Where it runs"
SCENARIO = "For a scenario"


def option(flag: str, value: str | None, panel: str | None, text: str) -> Any:
    """An option, the name of its value, its section of the help page, and its help."""
    return typer.Option(flag, metavar=value or " ", rich_help_panel=panel, help=text, show_default=False)


Workers = Annotated[int | None, option("--workers", "N", RUNNING, "Worker processes. Default: all cores.")]
Scheduler = Annotated[
    str | None, option("--scheduler", "ADDRESS", RUNNING, "Run on the Dask cluster at this address.")
]
Seed = Annotated[int | None, option("--seed", "N", SCENARIO, "The seed, in place of the scenario's.")]
Settings = Annotated[
    list[str] | None, option("--set", "KEY=VALUE", SCENARIO, "Change a scenario key. May be repeated.")
]


def scenario_keys(seed: int | None, settings: Sequence[str] | None) -> dict[str, Any]:
    """The keys that --seed and --set give. A value is read as TOML, or else as a word."""
    from snl.scenario import check_key

    keys: dict[str, Any] = {}
    for setting in settings or ():
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not equals:
            raise InputError(f"--set needs KEY=VALUE, not {setting!r}")
        key = key.replace("-", "_")
        keys[key] = check_key(key, _value(text))
    return keys if seed is None else keys | {"seed": seed}


def _value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        try:
            return float(text)
        except ValueError:
            return text


def check_output(path: Path, suffixes: Collection[str] = (), inputs: Collection[str] = ()) -> None:
    """Refuse, before a long solve, a file that could not be written or that is one of the inputs."""
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in one of {', '.join(suffixes)}")
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if path.exists() and any(os.path.exists(each) and path.samefile(each) for each in inputs):
        raise InputError(f"{path} is an input, and would be overwritten: choose another name")
    if path.exists() and not path.is_file():
        return
    folder = next(each for each in Path(os.path.realpath(path)).parents if each.exists())
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
