"""`snl enclose`."""

import json
import math
from decimal import ROUND_CEILING, Context, Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import snl
from snl.cli.flags import Scheduler, Workers, check_output, option
from snl.cli.terminal import complain, print_table, progress_bar
from snl.errors import InputError
from snl.model.options import RUNNING

if TYPE_CHECKING:
    from snl.polynomial.enclosure import Enclosure

# The summary lists this many variables, unless --each asks for all.
LISTED = 30


def enclose(
    problem: Annotated[Path, typer.Argument(metavar="PROBLEM.gms", help="A scalar GAMS file.")],
    order: Annotated[
        int | None,
        option("--order", "W", None, "The highest relaxation order. Default: what the degree needs."),
    ] = None,
    level: Annotated[
        float | None, option("--level", "F", None, "Enclose the points this good. Default: the best found.")
    ] = None,
    dense: Annotated[
        bool, option("--dense", None, None, "Ignore sparsity: slower, and often tighter.")
    ] = False,
    each: Annotated[bool, option("--each", None, None, "Also give an interval for each variable.")] = False,
    rounds: Annotated[
        int | None, option("--rounds", "N", None, "Rounds of enclosure. Default: as many as help.")
    ] = None,
    method: Annotated[
        str, option("--method", "NAME", None, "tight (default): repeat with cuts; paper: one plain solve.")
    ] = "tight",
    time_limit: Annotated[
        float | None, option("--time-limit", "S", None, "Stop after this many seconds; the ball still holds.")
    ] = None,
    as_json: Annotated[bool, option("--json", None, None, "Print the result as JSON.")] = False,
    out: Annotated[Path | None, option("--out", "FILE", None, "Write the result to a .json file.")] = None,
    plot: Annotated[
        Path | None, option("--plot", "FILE", None, "Draw a set in two variables: .png, .svg or .pdf.")
    ] = None,
    solver: Annotated[
        str, option("--solver", "NAME", RUNNING, "The solver. Default: clarabel.")
    ] = "clarabel",
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Find a ball that holds every optimal solution of a polynomial problem."""
    stated = snl.read_gams(problem)
    if out:
        check_output(out, [".json"], [str(problem)])
    if plot:
        from snl.polynomial.plot import SUFFIXES

        check_output(plot, SUFFIXES, [str(problem)])
        if len(stated.variables) != 2:
            raise InputError(f"--plot needs a problem in two variables, not {len(stated.variables)}")
    options: dict[str, Any] = {"order": order, "level": level, "dense": dense, "each": each, "rounds": rounds}
    options |= {"method": method, "time_limit": time_limit}
    with progress_bar():
        result = snl.enclose(stated, **options, solver=solver, workers=workers, scheduler=scheduler)
    for warning in result.warnings:
        complain("warning", warning)
    if out:
        result.save(out)
    if plot and math.isfinite(result.radius):
        result.plot(plot)
    elif plot:
        complain("warning", f"{plot} was not written: there is no enclosure to draw")
    if as_json:
        print(json.dumps(result.to_dict(), allow_nan=False))
    else:
        _summarise(result)


def upwards(radius: float, digits: int = 8) -> str:
    """A printed radius is never below the proven one."""
    return f"{float(Context(prec=digits, rounding=ROUND_CEILING).plus(Decimal(radius))):.{digits}g}"


def _summarise(result: "Enclosure") -> None:
    def full(value: Any) -> str:
        return "-" if value is None else repr(float(value))

    print_table(
        [
            ["objective", full(result.objective)],
            ["optimum", f"from {full(result.lower_bound)} to {full(result.upper_bound)}"],
            ["level", full(result.level)],
            ["radius", f"{upwards(result.radius)}, {'certified' if result.certified else 'not certified'}"],
        ],
        words=2,
    )
    rows = [["variable", "solution", "centre", *["own centre", "own radius"] * bool(result.each)]]
    for i, name in enumerate(result.variables if result.each else result.variables[:LISTED]):
        rows.append(
            [name, full(None if result.solution is None else result.solution[i]), full(result.center[i])]
        )
        if result.each:
            rows[-1] += [full(result.each[i].center), upwards(result.each[i].radius)]
    print()
    print_table(rows)
    if len(rows) <= len(result.variables):
        print(f"  and {len(result.variables) - LISTED:,} more; --json gives all")
