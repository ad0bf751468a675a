"""Table 2 of Kojima and Yamashita's report, and how Rosenbrock's time grows.

    python benchmarks/enclose.py [--full]

The constrained problems are read from SNL_DATA/polynomial. `--full` adds a single round at the paper's order
for each of them, and takes Rosenbrock to 10,000 variables.
"""

import argparse
import csv
import os
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import snl
from snl.polynomial import paper

FOLDER = Path(os.environ.get("SNL_DATA", Path(__file__).parents[2] / "shared" / "data")) / "polynomial"


def timed(problem, **options):
    start = time.process_time()
    return snl.enclose(problem, workers=1, **options), time.process_time() - start


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def table_2(full):
    best = {"BroydenBand": 0, "BroydenTri": 0, "Rosenbrock": 1, "Rosenbrock, x1 >= 0": 1}
    if FOLDER.is_dir():
        with (FOLDER / "table2.csv").open() as file:
            best |= {line["problem"]: float(line["best_known_objective"]) for line in csv.DictReader(file)}
    else:
        print("The constrained problems are absent: set SNL_DATA to the folder above them.")
    columns = ["problem", "n", "order allowed", "order solved", "objective error", "paper's radius", "radius"]
    header(*columns, "certified", "CPU seconds", *["radius in one round"] * full)
    tight, seconds = [], 0.0
    for case in paper.table_2(FOLDER if FOLDER.is_dir() else None):
        result, spent = timed(case.problem, order=case.order)
        error = abs(result.objective - best[case.name]) / max(1, abs(best[case.name]))
        proven = result.certified and result.contains(result.solution)
        cells = [case.name, len(result.variables), case.order, result.order, f"{error:.0e}", case.radius]
        cells += [f"{result.radius:.3g}", "yes" if proven else "NO", f"{spent:.1f}"]
        if case.name in paper.TABLE_2:
            tight.append(result.radius <= 1.05 * case.radius)
            seconds += spent
            if full:
                cells.append(f"{timed(case.problem, order=case.order, rounds=1)[0].radius:.3g}")
        row(*cells)
    if tight:
        print(
            f"\n{sum(tight)} of {len(tight)} files are within 5% of the paper or smaller, in {seconds:.0f} s."
        )


def rosenbrock(sizes):
    header("Rosenbrock, n", "radius", "CPU seconds", "per variable, relative to the first")
    first = None
    for n in sizes:
        result, spent = timed(paper.rosenbrock(n), order=2)
        first = first or spent / n
        row(n, f"{result.radius:.7f}", f"{spent:.1f}", f"{spent / n / first:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--full", action="store_true")
    full = parser.parse_args().full
    table_2(full)
    rosenbrock((1000, 3000, 10_000) if full else (1000, 3000))
