"""`snl enclose`, and Tables 1 to 4 of Kojima and Yamashita's report B-459 (2009) for `snl reproduce`."""

import json
import time
from collections.abc import Iterator
from decimal import ROUND_CEILING, Context, Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import snl
from snl.cli.flags import Scheduler, Workers, check_output, option
from snl.cli.terminal import complain, number, print_table, progress_bar
from snl.errors import InputError
from snl.model.options import RUNNING

if TYPE_CHECKING:
    from snl.polynomial.enclosure import Enclosure
    from snl.polynomial.paper import Case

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
    dense: Annotated[bool, option("--dense", None, None, "Use the dense relaxation.")] = False,
    each: Annotated[bool, option("--each", None, None, "Also give an interval for each variable.")] = False,
    rounds: Annotated[
        int | None, option("--rounds", "N", None, "Successive enclosures. Default: as many as help.")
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
    with progress_bar():
        result = snl.enclose(stated, **options, solver=solver, workers=workers, scheduler=scheduler)
    for warning in result.warnings:
        complain("warning", warning)
    if out:
        result.save(out)
    if plot:
        result.plot(plot)
    if as_json:
        print(json.dumps(result.to_dict(), allow_nan=False))
    else:
        _summarise(result)


def _upwards(radius: float, digits: int = 8) -> str:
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
            ["radius", f"{_upwards(result.radius)}, {'certified' if result.certified else 'not certified'}"],
        ],
        words=2,
    )
    rows = [["variable", "solution", "centre", *["own centre", "own radius"] * bool(result.each)]]
    for i, name in enumerate(result.variables if result.each else result.variables[:LISTED]):
        rows.append(
            [name, full(None if result.solution is None else result.solution[i]), full(result.center[i])]
        )
        if result.each:
            rows[-1] += [full(result.each[i].center), _upwards(result.each[i].radius)]
    print()
    print_table(rows)
    if len(rows) <= len(result.variables):
        print(f"  and {len(result.variables) - LISTED:,} more; --json gives all")


def reproduce_table(name: str, data: Path | None) -> None:
    """Print one of table1 to table4, ours beside the paper's."""
    if name == "table1":
        _table1()
    elif name == "table2":
        _table2(data)
    else:
        _coordinates(name)


def _table1() -> None:
    from snl.polynomial import paper

    rows = [["shape", "", "level", "x1", "x2", "x3", "radius"]]
    for (label, published), shape in zip(paper.TABLE_1.items(), (None, ["x3"]), strict=True):
        ours = snl.enclose(paper.example(), shape, order=2)
        rows.append([label, "paper", *published])
        rows.append(
            ["", "ours", f"{ours.level:.10f}", *(f"{z:.6f}" for z in ours.center), _upwards(ours.radius, 2)]
        )
    print("table1: problem (11) at order 2, in a ball (23) and in x3 alone (24)\n")
    print_table(rows, words=2)
    print("\nThe paper's printed level is below the optimum; ours is that of a verified feasible point.")


def _coordinates(name: str) -> None:
    from snl.polynomial import paper

    reduced = name == "table4"
    ours = snl.enclose(paper.bilevel(reduced), order=3, each=True, workers=1)
    rows = [["variable", "paper's centre", "our centre", "paper's radius", "our radius", "certified"]]
    for one, (center, radius) in zip(ours.each, paper.TABLE_4 if reduced else paper.TABLE_3, strict=True):
        cells = [f"{center:.4f}", f"{one.center:.4f}", f"{radius:.4f}", _upwards(one.radius)]
        rows.append([one.variable, *cells, "yes" if one.certified else "no"])
    print(f"{name}: each coordinate of the optimal solutions of ex9_1_2, problem ({26 if reduced else 25})\n")
    print_table(rows)


def _table2(data: Path | None) -> None:
    from snl.polynomial import paper

    cases = paper.table_2(data)
    with progress_bar() as progress:
        rows: list[list[str]] = []
        for case in cases:
            progress("problems", len(rows), len(cases))
            rows.append(list(_measured(case)))
    print("table2: a ball around the optimal solutions\n")
    header = ["problem", "n", "order", "objective", "paper's radius", "our radius", "certified", "seconds"]
    print_table([header, *rows])
    print("\nWe go no higher than the paper's order. Where it gives two radii, this is the dense one.")
    if data is None:
        print("The constrained problems are SparsePOP's .gms files: name their folder with --data.")


def _measured(case: "Case") -> Iterator[str]:
    start = time.perf_counter()
    ours = snl.enclose(case.problem, order=case.order)
    yield from (case.name, str(len(ours.variables)), str(case.order))
    yield "-" if ours.objective is None else f"{ours.objective:.10g}"
    yield from (number(case.radius), _upwards(ours.radius, 3), "yes" if ours.certified else "no")
    yield f"{time.perf_counter() - start:.1f}"
