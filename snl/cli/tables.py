"""Tables 1 to 4 of Kojima and Yamashita's report B-459 (2009), for `snl reproduce`."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import snl
from snl.cli.enclose import upwards
from snl.cli.terminal import complain, number, print_table, progress_bar
from snl.errors import InputError

if TYPE_CHECKING:
    from snl.polynomial.paper import Case

METHODS = {
    "paper": "--method paper is the paper's own: one solve of its relaxation, with nothing added.",
    "tight": "--method tight goes beyond the paper: it derives bounds, adds cuts, and repeats the solve.",
}


def reproduce_table(name: str, data: Path | None, method: str | None) -> None:
    """Print one of table1 to table4, ours beside the paper's. Quick ones use both methods by default."""
    methods = [method] if method else list(METHODS) if name in ("table1", "table4") else ["tight"]
    if name == "table1":
        _table1(methods)
    elif name == "table2":
        _table2(data, methods[0])
    else:
        _coordinates(name, methods)
    print(*(METHODS[used] for used in methods), sep="\n")
    if "paper" not in methods:
        print("For the paper's own method, which takes minutes on tables 2 and 3, give --method paper.")


def _table1(methods: list[str]) -> None:
    from snl.polynomial import paper

    rows = [["shape", "", "level", "x1", "x2", "x3", "radius"]]
    for (label, published), shape in zip(paper.TABLE_1.items(), (None, ["x3"]), strict=True):
        rows.append([label, "paper", *published])
        for method in methods:
            ours = snl.enclose(paper.example(), shape, order=2, method=method)
            cells = [f"{ours.level:.10f}", *(f"{z:.6f}" for z in ours.center), upwards(ours.radius, 2)]
            rows.append(["", f"ours, --method {method}", *cells])
    print("table1: problem (11) at order 2, in a ball (23) and in x3 alone (24)\n")
    print_table(rows, words=2)
    print("\nThe paper's printed level is below the optimum; ours is that of a verified feasible point.")


def _coordinates(name: str, methods: list[str]) -> None:
    from snl.polynomial import paper

    reduced = name == "table4"
    with progress_bar():
        ours = [snl.enclose(paper.bilevel(reduced), order=3, each=True, method=method) for method in methods]
    rows = [["variable", "", "centre", "radius", "certified"]]
    for index, (center, radius) in enumerate(paper.TABLE_4 if reduced else paper.TABLE_3):
        rows.append([ours[0].variables[index], "paper", f"{center:.4f}", f"{radius:.4f}", ""])
        for method, result in zip(methods, ours, strict=True):
            one = result.each[index]
            cells = [f"{one.center:z.4f}", upwards(one.radius), "yes" if one.certified else "no"]
            rows.append(["", f"ours, --method {method}", *cells])
    print(f"{name}: each coordinate of the optimal solutions of ex9_1_2, problem ({26 if reduced else 25})\n")
    print_table(rows, words=2)
    print()


def _table2(data: Path | None, method: str) -> None:
    from snl.polynomial import paper

    cases = paper.table_2(data)
    with progress_bar() as progress:
        rows: list[list[str]] = []
        for case in cases:
            progress("problems", len(rows), len(cases))
            rows.append(list(_measured(case, method)))
    print(f"table2: a ball around the optimal solutions; ours is by --method {method}\n")
    header = ["problem", "n", "order", "objective", "paper's radius", "our radius", "certified", "seconds"]
    print_table([header, *rows])
    print("\nWe go no higher than the paper's order. Where it gives two radii, this is the dense one.")
    if data is None:
        print("The constrained problems are SparsePOP's .gms files: name their folder with --data.")


def _measured(case: "Case", method: str) -> Iterator[str]:
    start = time.perf_counter()
    yield from (case.name, str(len(case.problem.variables)), str(case.order))
    try:
        ours = snl.enclose(case.problem, order=case.order, method=method)
    except InputError as error:  # With no presolve, a relaxation may not fit in memory.
        complain("warning", f"{case.name}: {error}")
        yield from ("-", number(case.radius), "-", "no", "-")
        return
    yield "-" if ours.objective is None else f"{ours.objective:.10g}"
    yield from (number(case.radius), upwards(ours.radius, 3), "yes" if ours.certified else "no")
    yield f"{time.perf_counter() - start:.1f}"
