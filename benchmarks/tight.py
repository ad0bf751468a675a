"""The tight method on measured ranges: times and radii beside those of the release, in one run.

python benchmarks/tight.py [--quick] [--seeds N] [--effort full] [WORD ...]

Each run is a fresh process with one worker, and its time is the CPU seconds of the whole of `snl.locate`.
Figures are medians over the seeds, and ratios are geometric means. The release takes about seven minutes for
each seed; `--quick` runs two small rows instead. Words choose the rows whose names hold them. Outside data is
read from SNL_DATA or ../shared/data. Tags are in tracks.py. The exit status is 1 if a circle misses.
"""

import argparse
import sys
from typing import Any

import numpy as np
from compare import Row, compared

RELEASE = "19d6dfd"


def uniform(
    sensors: int, anchors: int | str, reach: float, error: float, dimension: int = 2, **options: Any
) -> Row:
    keys = {"sensors": sensors, "anchors": anchors, "radio_range": reach, "dimension": dimension}
    return None, keys | {"noise": error}, options | {"error": error}


# Each row, and what it aims at.
ROWS: dict[str, tuple[Row, str]] = {
    "50 sensors, 8 anchors": (uniform(50, 8, 0.3, 5e-3), ""),
    "100 sensors, 10 anchors": (uniform(100, 10, 0.25, 5e-3), ""),
    "bern": (("measured/bern", {}, {"error": 1.7, "nlos": 2.7}), "10 times as fast, within 1%"),
    "1,000 sensors, 100 anchors": (uniform(1000, 100, 0.1, 1e-3), "5 times as fast, within 3%"),
    "200 sensors, 4 corners": (uniform(200, "corners", 0.18, 5e-3), "10 times as fast, 7 ε"),
    "150 in 3-D, 8 corners": (uniform(150, "corners", 0.42, 2e-3, 3), "10 times as fast, 5 ε"),
    "2,000 sensors, 4 corners": (uniform(2000, "corners", 0.055, 1e-4), "5 times as fast, 35 ε"),
    "Figure 2, ε = 0.005": (("figure2", {"noise": 5e-3}, {"error": 5e-3}), "10 times as fast, no wider"),
    "outliers 1, 10 anchors": (uniform(100, 10, 0.3, 2e-3, outliers=1), "no slower, 1.5 floors"),
    "outliers 2, 4 corners": (uniform(100, "corners", 0.35, 2e-3, outliers=2), "no slower, 5 floors"),
    "torgau-blocked, outliers 5": (("measured/torgau-blocked", {}, {"error": 1, "outliers": 5}), "3 floors"),
}
QUICK: dict[str, tuple[Row, str]] = {
    "25 sensors, 4 corners": (uniform(25, "corners", 0.45, 1e-3), ""),
    "michigan": (("measured/michigan", {}, {"error": 0.75}), ""),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--effort", choices=["normal", "full"], default="normal")
    given = parser.parse_intermixed_args()
    chosen, outside = QUICK if given.quick else ROWS, 0
    rows = {name: row for name, (row, _) in chosen.items()}
    print("| network | CPU s then | now | faster | radius then | now | ratio | over floor | aim | outside |")
    print("| --- " * 10 + "|")
    for name, runs in compared(RELEASE, rows, given.words, given.seeds, effort=given.effort):
        (source, _, options), aim = chosen[name]
        scale, unit = (1, "m") if source and "/" in source else (options["error"], "ε")
        (then, now), missed = np.median(runs, axis=0), int(runs[:, 1, 3].sum())
        slower, wider = np.exp(np.log(runs[:, 1, :2] / runs[:, 0, :2]).mean(axis=0))
        over = np.exp(np.log(runs[:, 1, 1] / runs[:, 1, 2]).mean())
        times = (f"{value:.3g}" for value in (then[0], now[0], 1 / slower))
        radii = (f"{radius / scale:.3g} {unit}" for radius in (then[1], now[1]))
        cells = name, *times, *radii, f"{wider:.3f}", "" if np.isnan(over) else f"{over:.2f}", aim, missed
        print("|", " | ".join(map(str, cells)), "|", flush=True)
        outside += missed
    return int(outside > 0)


if __name__ == "__main__":
    sys.exit(main())
