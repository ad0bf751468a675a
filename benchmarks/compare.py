"""Times and radii of this tree beside those of an earlier commit, in one run.

python benchmarks/compare.py COMMIT [--seeds N] [WORD ...]

Each run is a fresh process with one worker, and its time is the CPU seconds of `snl.locate`. Words choose the
rows whose names hold them. Outside data is read from SNL_DATA or ../shared/data.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("SNL_DATA", ROOT.parent / "shared" / "data"))
# A folder of measured ranges or a scenario, the scenario's keys, and the options of `locate`.
Row = tuple[str | None, dict[str, Any], dict[str, Any]]


def uniform(
    sensors: int, anchors: int | str, reach: float, error: float, dimension: int = 2, **options: Any
) -> Row:
    keys = {"sensors": sensors, "anchors": anchors, "radio_range": reach, "dimension": dimension}
    return None, keys | {"noise": error}, options | {"error": error}


MEASURED: dict[str, Row] = {
    "bern": ("measured/bern", {}, {"error": 1.7, "nlos": 2.7}),
    "torgau-blocked, outliers 5": ("measured/torgau-blocked", {}, {"error": 1, "outliers": 5}),
    "50 sensors, 8 anchors": uniform(50, 8, 0.3, 5e-3),
    "100 sensors, 10 anchors": uniform(100, 10, 0.25, 5e-3),
    "1,000 sensors, 100 anchors": uniform(1000, 100, 0.1, 1e-3),
    "200 sensors, 4 corners": uniform(200, "corners", 0.18, 5e-3),
    "150 in 3-D, 8 corners": uniform(150, "corners", 0.42, 2e-3, 3),
    "2,000 sensors, 4 corners": uniform(2000, "corners", 0.055, 1e-4),
    **{
        f"Figure 2, ε = {error:g}": ("figure2", {"noise": error}, {"error": error})
        for error in (1e-5, 1e-4, 1e-3, 5e-3, 1e-2)
    },
    "outliers 1, 10 anchors": uniform(100, 10, 0.3, 2e-3, outliers=1),
    "outliers 2, 4 corners": uniform(100, "corners", 0.35, 2e-3, outliers=2),
}
ROWS: dict[str, Row] = {
    "exact, Figure 2, paper": ("figure2", {}, {"method": "paper"}),
    "exact, Figure 2": ("figure2", {}, {}),
    "exact, Table 5, range 0.05": ("table5-05", {}, {}),
    "exact, Table 6, range 0.18": ("table6-18", {}, {}),
    "exact, 100,000 sensors": (None, {"sensors": 100_000, "anchors": 10_000, "radio_range": 0.007}, {}),
    "survey-hoepke": ("measured/survey-hoepke", {}, {"error": 0.02}),
    "michigan": ("measured/michigan", {}, {"error": 0.75}),
    "25 sensors, ε = 0.001": ("noisy", {"radio_range": 0.45, "noise": 0.001}, {"error": 0.001}),
    "25 sensors, ε = 0.02": ("noisy", {"radio_range": 0.45, "noise": 0.02}, {"error": 0.02}),
    "Figure 2, ε = 1e-6": ("figure2", {"noise": 1e-6}, {"error": 1e-6}),
    "Figure 2, ε = 0.0005": ("figure2", {"noise": 5e-4}, {"error": 5e-4}),
    **MEASURED,
}


def run(row: Row, seed: int) -> list[float]:
    """CPU seconds, the median radius, the median floor, and the true positions outside their circles."""
    import snl

    source, keys, options = row
    measured = source is not None and "/" in source
    network = snl.load(DATA / source) if measured else snl.generate(source, seed=seed, **keys)
    locate, began = snl.locate, time.process_time()
    result = locate(network, workers=1, **options)
    seconds = time.process_time() - began
    floors = result.floors[np.isfinite(result.floors)]
    floor = np.median(floors) if len(floors) > 0.9 * len(result.floors) else np.nan
    return [seconds, np.median(result.radii), floor, len(result.outside)]


def in_tree(tree: Path, row: Row, seed: int) -> list[float]:
    command = [sys.executable, __file__, "--run", json.dumps(row), str(seed)]
    settings = os.environ | {"PYTHONPATH": str(tree), "OPENBLAS_NUM_THREADS": "1"}
    return json.loads(subprocess.run(command, env=settings, check=True, stdout=subprocess.PIPE).stdout)


def chosen(rows: dict[str, Row], words: list[str], seeds: int) -> Iterator[tuple[str, Row, range]]:
    """The rows whose names hold a word, and their seeds. Outside data has one, if it is there."""
    for name, row in rows.items():
        outside = "/" in (row[0] or "")
        if (not words or any(word in name for word in words)) and (DATA.is_dir() or not outside):
            yield name, row, range(1 if outside else seeds)


def compared(
    commit: str, rows: dict[str, Row], words: list[str], seeds: int
) -> Iterator[tuple[str, np.ndarray]]:
    """Each chosen row's figures from `run`, by seed and by tree."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True)
        subprocess.run(["tar", "x", "-C", folder], input=archive.stdout, check=True)
        for name, row, its in chosen(rows, words, seeds):
            yield (
                name,
                np.array([[in_tree(tree, row, seed) for tree in (Path(folder), ROOT)] for seed in its]),
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("words", nargs="*")
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_intermixed_args()
    print("| network | CPU s then | now | ratio | radius then | now | ratio | floor now | outside |")
    print("| --- " * 9 + "|")
    for name, runs in compared(arguments.commit, ROWS, arguments.words, arguments.seeds):
        (then, now), ratios = np.median(runs, axis=0), runs[:, 1, :2] / runs[:, 0, :2]
        slower, wider = np.exp(np.log(ratios).mean(axis=0))
        cells = then[0], now[0], slower, then[1], now[1], wider, now[2], runs[:, 1, 3].sum()
        print(f"| {name} |", " | ".join(f"{cell:.3g}" for cell in cells), "|", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--run"]:
        print(json.dumps(run(json.loads(sys.argv[2]), int(sys.argv[3]))))
    else:
        main()
