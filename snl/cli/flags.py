"""Options that several commands share, and checks on them."""

import inspect
import os
import tempfile
import tomllib
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from snl.errors import InputError
from snl.model.declaration import Option, declared
from snl.model.options import Options

SCENARIO = "For a scenario"


def option(flag: str, value: str | None, panel: str | None, text: str) -> Any:
    """An option, the name of its value, its section of the help page, and its help."""
    return typer.Option(flag, metavar=value or " ", rich_help_panel=panel, help=text, show_default=False)


def flag(each: Option) -> Any:
    return option(each.flag, each.value, each.section, each.help)


def parameters_of(record: type) -> list[inspect.Parameter]:
    """A record's options as Typer reads them. Those that are not given are None or False."""
    return [
        inspect.Parameter(
            name,
            inspect.Parameter.POSITIONAL_OR_KEYWORD,
            default=False if each.kind is bool else None,
            annotation=Annotated[
                bool if each.kind is bool else (str if each.words else each.kind) | None, flag(each)
            ],
        )
        for name, each in declared(record).items()
    ]


Workers = Annotated[int | None, flag(declared(Options)["workers"])]
Scheduler = Annotated[str | None, flag(declared(Options)["scheduler"])]
Seed = Annotated[int | None, option("--seed", "N", SCENARIO, "The seed, in place of the scenario's.")]
Settings = Annotated[
    list[str] | None, option("--set", "KEY=VALUE", SCENARIO, "Change a scenario key. May be repeated.")
]


def scenario_keys(seed: int | None, settings: Sequence[str] | None) -> dict[str, Any]:
    """The keys that --seed and --set give. A value is read as TOML, or else as a word."""
    from snl.scenario import MOTION, check_key

    keys: dict[str, Any] = {}
    for setting in settings or ():
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not equals:
            raise InputError(f"--set needs KEY=VALUE, not {setting!r}")
        key = key.replace("-", "_")
        keys[key] = _value(text) if key in MOTION else check_key(key, _value(text))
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
