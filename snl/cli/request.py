"""What `locate` and `advise` are asked: the network, how to read it, and the options of the solve."""

import inspect
import os
from collections.abc import Callable, Collection
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any

import typer

import snl
from snl.cli.flags import Seed, Settings, parameters_of, scenario_keys
from snl.cli.terminal import complain, progress_bar
from snl.errors import InputError
from snl.model.declaration import declared, flag_of
from snl.model.load_options import LoadOptions
from snl.model.options import Options

_SOURCE = (
    "The nodes file; or alone: a folder with nodes.csv and ranges.csv, a .json, .mat or .xlsx network, "
    "a scenario file, or a built-in scenario's name."
)


@dataclass(frozen=True)
class Source:
    """Where the network comes from."""

    nodes: Annotated[str, typer.Argument(metavar="NODES", help=_SOURCE, show_default=False)]
    ranges: Annotated[str | None, typer.Argument(metavar="RANGES", help="The ranges file.")] = None
    seed: Seed = None
    settings: Settings = None


@dataclass(frozen=True)
class Request:
    """`solving` and `reading` hold the keywords that were given for `snl.locate` and for `snl.load`."""

    source: Source
    solving: dict[str, Any]
    reading: dict[str, Any]

    @property
    def inputs(self) -> Collection[str]:
        """The files that may be read."""
        nodes, ranges = self.source.nodes, self.source.ranges or ""
        return nodes, ranges, *(os.path.join(nodes, f"{name}.csv") for name in ("nodes", "ranges", "log"))

    def load(self) -> tuple["snl.Network", dict[str, Any]]:
        """The network, and the keywords for `snl.locate`: a scenario's own, unless they were given."""
        from snl.scenario import built_in

        source, reading = self.source, dict(self.reading)
        keys = scenario_keys(source.seed, source.settings)
        named = source.nodes in built_in() and not os.path.exists(source.nodes)
        if source.ranges is None and (named or Path(source.nodes).suffix.lower() == ".toml"):
            if reading:
                raise InputError(f"{flag_of(next(iter(reading)))} is for files, not for a scenario")
            scenario = snl.load_scenario(source.nodes, **keys)
            return snl.generate(**scenario.keys), scenario.options | self.solving
        frame = self.solving.get("frame")
        if frame is not None and frame.count(",") == 3:
            reading.setdefault("dimension", 3)
        network = snl.load(source.nodes, source.ranges, **reading)
        if not network.anchor_ids and frame is None and not network.frame:
            raise InputError(f"{source.nodes}: no anchors: mark some, or fix the axes with --frame A,B,C")
        if not network.sensor_ids:
            raise InputError(
                f"{source.nodes}: no sensors: every node is an anchor. If tags and anchors are numbered "
                "apart, give --ids apart; to find the anchors' offsets, run snl calibrate"
            )
        if keys:
            raise InputError(f"--seed and --set are for a scenario, and {source.nodes} is not one")
        return network, self.solving


def solve(network: "snl.Network", options: dict[str, Any]) -> "snl.Result":
    """Locate behind a progress bar, and show the warnings."""
    with progress_bar() as progress:
        result = snl.locate(network, progress=progress, **options)
    for warning in result.warnings:
        complain("warning", warning)
    return result


def takes_request(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the arguments and options of a `Request` in place of the command's first parameter."""

    def run(**values: Any) -> None:
        source = Source(**{each.name: values.pop(each.name) for each in fields(Source)})
        solving, reading = (
            {name: v for name in declared(record) if (v := values.pop(name)) is not None and v is not False}
            for record in (Options, LoadOptions)
        )
        command(Request(source, solving, reading), **values)

    source, own = ([*inspect.signature(each).parameters.values()] for each in (Source, command))
    parameters = [*source[:2], *own[1:], *parameters_of(Options), *source[2:], *parameters_of(LoadOptions)]
    run.__name__, run.__doc__ = command.__name__, command.__doc__
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return run
