"""`snl advise`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import snl
from snl.cli.flags import check_output, option
from snl.cli.locate import OUTPUT, Plot
from snl.cli.plans import Plan, PlanAt, read_plan
from snl.cli.request import Request, solve, takes_request
from snl.cli.terminal import complain, printable
from snl.errors import InputError
from snl.files import replacing
from snl.plot import SUFFIXES

if TYPE_CHECKING:
    from snl.advice import Advice


@takes_request
def advise(
    request: Request,
    top: Annotated[int, option("--top", "N", OUTPUT, "Sensors and suggestions to print. Default: 10.")] = 10,
    out: Annotated[Path | None, option("--out", "FILE", OUTPUT, "All of the advice, as .json.")] = None,
    plot: Plot = None,
    plan: Plan = None,
    plan_at: PlanAt = None,
    as_json: Annotated[bool, option("--json", None, OUTPUT, "Print all of the advice as JSON.")] = False,
) -> None:
    """Say why each loose sensor is loose, and which range to measure next."""
    if top < 1:
        raise InputError(f"--top must be 1 or more, not {top}")
    for path, suffixes in ((out, (".json",)), (plot, SUFFIXES)):
        if path is not None:
            check_output(path, suffixes, request.inputs)
    network, options = request.load()
    floor = read_plan(plan, plan_at, plot, network)
    result = solve(network, options)
    advice = snl.advise(result)
    for warning in advice.warnings:
        if warning not in result.warnings:
            complain("warning", warning)
    document = json.dumps(advice.to_dict(), allow_nan=False)
    if out is not None:
        with replacing(out) as scratch:
            scratch.write_text(document + "\n")
    if plot is not None:
        result.plot(plot, plan=floor)
    print(document if as_json else "\n".join(map(printable, _lines(advice, top))), flush=True)
    if result.conflict is not None:
        raise typer.Exit(3)


def _lines(advice: "Advice", top: int) -> list[str]:
    from snl.cli.summary import rounded_up

    if not advice.loose:
        return ["No sensor is loose."]
    lines = [f"Loose sensors, loosest first ({min(top, len(advice.loose))} of {len(advice.loose):,}):"]
    for sensor in advice.loose[:top]:
        lines.append(
            f"  {sensor.text}" + ("" if sensor.radius is None else f" Radius {rounded_up(sensor.radius)}.")
        )
    lines += ["", "What to measure next, best first:"]
    return lines + [f"  {rank}. {each.text}" for rank, each in enumerate(advice.suggestions[:top], 1)]
