"""The tight method on measured ranges: radii, floors and times, for the median seed and the worst.

python benchmarks/tight.py [--quick] [--seeds N] [--effort full] [WORD ...]

Each run is a fresh process with one worker, and its time is the CPU seconds of the whole of `snl.locate`.
A seed takes about a minute and a half; `--quick` runs two small rows instead. Words choose the rows whose
names hold them. compare.py sets the same rows beside an earlier commit, and tags are in tracks.py.
The exit status is 1 if a circle misses.
"""

import argparse
import sys

import numpy as np
from compare import MEASURED, ROOT, Row, chosen, in_tree, uniform

QUICK: dict[str, Row] = {
    "25 sensors, 4 corners": uniform(25, "corners", 0.45, 1e-3),
    "michigan": ("measured/michigan", {}, {"error": 0.75}),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--effort", choices=["normal", "full"], default="normal")
    given = parser.parse_intermixed_args()
    outside = 0
    print("| network | median radius | worst seed | over its floor | worst | CPU s | worst | outside |")
    print("| --- " * 8 + "|")
    for name, (source, keys, options), seeds in chosen(
        QUICK if given.quick else MEASURED, given.words, given.seeds
    ):
        row = source, keys, options | {"effort": given.effort}
        seconds, radii, floors, missed = np.array([in_tree(ROOT, row, seed) for seed in seeds]).T
        scale, unit = (1, " m") if "/" in (source or "") else (options["error"], " ε")
        cells = [
            "" if np.isnan(values).any() else f"{summary(values):.3g}{suffix}"
            for values, suffix in ((radii / scale, unit), (radii / floors, ""), (seconds, ""))
            for summary in (np.median, np.max)
        ]
        print(f"| {name} | {' | '.join(cells)} | {missed.sum():.0f} |", flush=True)
        outside += missed.sum()
    return int(outside > 0)


if __name__ == "__main__":
    sys.exit(main())
