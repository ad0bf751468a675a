"""`snl calibrate`."""

import inspect
import json
from pathlib import Path
from typing import Annotated, Any

import typer

import snl
from snl.cli.flags import check_output, option, parameters_of
from snl.cli.locate import OUTPUT
from snl.cli.request import Request, Source
from snl.cli.terminal import complain, number, print_table, printable
from snl.model.load_options import LoadOptions

_SOURCE = "The nodes file, with surveyed coordinates; or alone: a folder or a stored network."


def calibrate(
    nodes: Annotated[str, typer.Argument(metavar="NODES", help=_SOURCE, show_default=False)],
    ranges: Annotated[str | None, typer.Argument(metavar="RANGES", help="The ranges file.")] = None,
    out: Annotated[
        Path | None, option("--out", "FILE", OUTPUT, "The nodes with their offsets, as .csv.")
    ] = None,
    as_json: Annotated[bool, option("--json", None, OUTPUT, "Print JSON, and nothing else.")] = False,
    **values: Any,
) -> None:
    """Find each device's offset, such as its antenna delay, and limits to state, from surveyed nodes."""
    if out is not None:
        check_output(out, (".csv",), Request(Source(nodes, ranges), {}, {}).inputs)
    reading = {name: value for name, value in values.items() if value is not None and value is not False}
    found = snl.calibrate(snl.load(nodes, ranges, **reading))
    for warning in found.warnings:
        complain("warning", warning)
    if out is not None:
        found.save(out)
    if as_json:
        print(json.dumps(found.to_dict(), allow_nan=False), flush=True)
        return
    print("The length that each device adds to its ranges:")
    print_table([["device", "offset"], *([name, number(offset)] for name, offset in found.offsets.items())])
    if found.sigma is not None:
        limits = f"--error {found.error:g}" + (f" --nlos {found.nlos:g}" if found.nlos else "")
        print(f"\nWith these offsets the noise has sigma {number(found.sigma)}.")
        print(f"Limits to state, learned from these ranges: {limits}")
    print(f"Wrote {printable(str(out))}" if out else "--out NODES.csv stores the offsets for snl locate.")


_parameters = [*list(inspect.signature(calibrate).parameters.values())[:-1], *parameters_of(LoadOptions)]
calibrate.__signature__ = inspect.Signature(_parameters)  # type: ignore[attr-defined]
calibrate.__annotations__ = {each.name: each.annotation for each in _parameters}
