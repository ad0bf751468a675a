"""`snl locate`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from snl.cli.flags import check_output, option
from snl.cli.plans import Plan, PlanAt, read_plan
from snl.cli.request import Request, solve, takes_request
from snl.errors import InputError
from snl.plot import SUFFIXES

OUTPUT = "Output"
Plot = Annotated[Path | None, option("--plot", "FILE", OUTPUT, "A picture: .png, .svg, .pdf or .html.")]


@takes_request
def locate(
    request: Request,
    out: Annotated[
        Path | None, option("--out", "FILE", OUTPUT, "The result: .json, .csv or .geojson.")
    ] = None,
    plot: Plot = None,
    plan: Plan = None,
    plan_at: PlanAt = None,
    save_limits: Annotated[
        Path | None,
        option(
            "--save-limits", "FILE", OUTPUT, "The ranges and their limits, as .csv, to edit and give back."
        ),
    ] = None,
    as_json: Annotated[
        bool, option("--json", None, OUTPUT, "Print the result as JSON, and nothing else.")
    ] = False,
) -> None:
    """Estimate every sensor's position, and prove a circle that holds it."""
    if out is not None:
        check_output(out, (".json", ".csv", ".geojson"), request.inputs)
    if plot is not None:
        check_output(plot, SUFFIXES, request.inputs)
    if save_limits is not None:
        check_output(save_limits, (".csv",), request.inputs)
    network, options = request.load()
    if out is not None and out.suffix.lower() == ".geojson" and network.geo is None:
        raise InputError(f"{out}: GeoJSON needs anchors in latitude and longitude")
    floor = read_plan(plan, plan_at, plot, network)
    if save_limits is not None and not isinstance(options.get("error"), str):
        raise InputError("--save-limits writes the limits that --error auto or --error sigma make")
    result = solve(network, options)
    if out is not None:
        result.save(out)
    if plot is not None:
        result.plot(plot, plan=floor)
    if save_limits is not None:
        result.save_limits(save_limits)
    if as_json:
        from snl.io.stored.result import result_line

        sys.stdout.writelines(result_line(result))
        sys.stdout.flush()
    else:
        from snl.cli.summary import print_summary

        print_summary(result, [path for path in (out, plot, save_limits) if path is not None])
    if result.conflict is not None:
        raise typer.Exit(3)
