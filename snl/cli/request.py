"""What `locate` and `advise` are asked: the network, how to read it, and the options of the solve."""

import inspect
import os
from collections.abc import Callable, Collection
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import snl
from snl.cli.options import RUNNING, Scheduler, Seed, Settings, Workers, option, scenario_keys
from snl.cli.terminal import complain, progress_bar
from snl.errors import InputError

if TYPE_CHECKING:
    from snl.network import Network
    from snl.result import Result

KNOWN = "What you know"
SOLVING = "What to compute"
READING = "Reading files"

_SOURCE = (
    "The nodes file; or alone: a folder with nodes.csv and ranges.csv, a .json, .mat or .xlsx network, "
    "a scenario file, or a built-in scenario's name."
)
_COLUMNS = (
    "Which column is which, by header or by number from 1: a=tag,b=2,distance=dist. error=none ignores one. "
    "Roles: a b distance error sigma, and id role x y z latitude longitude height node_error."
)


@dataclass(frozen=True)
class Solving:
    """The keywords of `snl.locate`."""

    error: Annotated[
        float | None, option("--error", "E", KNOWN, "A reading m is within E + F*m of the true distance.")
    ] = None
    rel_error: Annotated[float | None, option("--rel-error", "F", KNOWN, "The F of that limit.")] = None
    nlos: Annotated[
        float | None,
        option("--nlos", "X", KNOWN, "A reading may be too long by up to X more; inf is allowed."),
    ] = None
    outliers: Annotated[
        int | None, option("--outliers", "K", KNOWN, "Up to K of each node's ranges may break those limits.")
    ] = None
    region: Annotated[
        str | None,
        option("--region", "BOX", KNOWN, "Every sensor is in x0,x1,y0,y1(,z0,z1); inf is allowed."),
    ] = None
    frame: Annotated[
        str | None,
        option(
            "--frame", "A,B,C", KNOWN, "No anchors: A is the origin, B on +x, C at y > 0 (and D at z > 0)."
        ),
    ] = None
    method: Annotated[
        str | None,
        option(
            "--method", "NAME", SOLVING, "tight (default): the smallest provable circle; paper: problem (4)."
        ),
    ] = None
    joint: Annotated[bool, option("--joint", None, SOLVING, "Also the paper's bound on the rmsd.")] = False
    estimate_only: Annotated[bool, option("--estimate-only", None, SOLVING, "No circles.")] = False
    time_limit: Annotated[
        float | None,
        option("--time-limit", "S", SOLVING, "Stop tightening after S seconds; circles still hold."),
    ] = None
    workers: Workers = None
    scheduler: Scheduler = None
    solver: Annotated[
        str | None, option("--solver", "NAME", RUNNING, "clarabel (default), or another SDP solver of CVXPY.")
    ] = None


@dataclass(frozen=True)
class Reading:
    """The keywords of `snl.load`."""

    columns: Annotated[str | None, option("--columns", "MAP", READING, _COLUMNS)] = None
    unit: Annotated[
        str | None, option("--unit", "UNIT", READING, "Of ranges whose header names none: m, cm, mm, ft, ...")
    ] = None
    coordinate_unit: Annotated[
        str | None, option("--coordinate-unit", "UNIT", READING, "Of coordinates whose header names none.")
    ] = None
    shape: Annotated[
        str | None,
        option("--shape", "FORM", READING, "Of the ranges: rows, matrix or wide. Default: detected."),
    ] = None
    repeats: Annotated[
        str | None,
        option("--repeats", "RULE", READING, "Repeated readings of a pair: median (default) or keep."),
    ] = None
    decimal: Annotated[
        str | None, option("--decimal", "MARK", READING, "point or comma. Default: detected.")
    ] = None
    delimiter: Annotated[
        str | None,
        option(
            "--delimiter", "SIGN", READING, "comma, semicolon, tab, space or a character. Default: detected."
        ),
    ] = None
    encoding: Annotated[
        str | None, option("--encoding", "NAME", READING, "Of text files, such as cp1251. Default: detected.")
    ] = None
    sheets: Annotated[
        str | None, option("--sheets", "NODES,RANGES", READING, "The sheets of a workbook to read.")
    ] = None
    zeros: Annotated[
        str | None,
        option("--zeros", "RULE", READING, "A reading of 0: skip it as failed (default), or keep."),
    ] = None
    unlisted: Annotated[
        str | None,
        option(
            "--unlisted", "RULE", READING, "An id that the nodes file lacks: sensor (default), or refuse."
        ),
    ] = None
    dimension: Annotated[
        int | None, option("--dimension", "N", READING, "2 or 3, where no file has coordinates.")
    ] = None
    height: Annotated[
        float | None,
        option("--height", "H", READING, "With latitude and longitude in 2-D: metres above sea level."),
    ] = None


@dataclass(frozen=True)
class Source:
    """Where the network comes from."""

    nodes: Annotated[str, typer.Argument(metavar="NODES", help=_SOURCE, show_default=False)]
    ranges: Annotated[str | None, typer.Argument(metavar="RANGES", help="The ranges file.")] = None
    seed: Seed = None
    settings: Settings = None


@dataclass(frozen=True)
class Request:
    source: Source
    solving: Solving = Solving()
    reading: Reading = Reading()

    @property
    def inputs(self) -> Collection[str]:
        """The files that may be read."""
        nodes, ranges = self.source.nodes, self.source.ranges or ""
        return nodes, ranges, os.path.join(nodes, "nodes.csv"), os.path.join(nodes, "ranges.csv")

    def load(self) -> tuple["Network", dict[str, Any]]:
        """The network, and the keywords for `snl.locate`: a scenario's own, unless they were given."""
        from snl.scenario import built_in

        source, reading = self.source, _given(self.reading)
        keys = scenario_keys(source.seed, source.settings)
        named = source.nodes in built_in() and not os.path.exists(source.nodes)
        if source.ranges is None and (named or Path(source.nodes).suffix.lower() == ".toml"):
            if reading:
                raise InputError(
                    f"--{next(iter(reading)).replace('_', '-')} is for files, not for a scenario"
                )
            scenario = snl.load_scenario(source.nodes, **keys)
            return snl.generate(**scenario.keys), scenario.options | _given(self.solving)
        frame = self.solving.frame
        if frame is not None and frame.count(",") == 3:
            reading.setdefault("dimension", 3)
        network = snl.load(source.nodes, source.ranges, **reading)
        if not network.anchor_ids and frame is None:
            raise InputError(f"{source.nodes}: no anchors: mark some, or fix the axes with --frame A,B,C")
        if not network.sensor_ids:
            raise InputError(f"{source.nodes}: no sensors: every node is an anchor")
        if keys:
            raise InputError(f"--seed and --set are for a scenario, and {source.nodes} is not one")
        return network, _given(self.solving)


def solve(network: "Network", options: dict[str, Any]) -> "Result":
    """Locate behind a progress bar, and show the warnings."""
    with progress_bar() as progress:
        result = snl.locate(network, progress=progress, **options)
    for warning in result.warnings:
        complain("warning", warning)
    return result


def takes_request(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the arguments and options of a `Request` in place of the command's first parameter."""
    parts = (Source, Solving, Reading)

    def run(**values: Any) -> None:
        built: list[Any] = [
            part(**{each.name: values.pop(each.name) for each in fields(part)}) for part in parts
        ]
        command(Request(*built), **values)

    source, solving, reading = ([*inspect.signature(part).parameters.values()] for part in parts)
    own = [*inspect.signature(command).parameters.values()][1:]
    parameters = [*source[:2], *own, *solving, *source[2:], *reading]
    run.__name__, run.__doc__ = command.__name__, command.__doc__
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return run


def _given(options: Solving | Reading) -> dict[str, Any]:
    return {name: value for name, value in vars(options).items() if value is not None and value is not False}
