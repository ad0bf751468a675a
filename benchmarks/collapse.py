"""Do estimates collapse, or correct anchors get accused, on sparse networks with few anchors?

python benchmarks/collapse.py [--seeds N] [--limits]

Each estimate is set beside least squares started at the true positions. It has *collapsed* if its rmsd is
more than half a radio range above twice that fit's. Where it then explains the readings as well, the ranges
themselves are ambiguous, which is counted apart. `--limits` states the true error, and proves circles.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import least_squares
from threadpoolctl import threadpool_limits

import snl
from snl.numerics.arrays import Floats, lengths, norms

KINDS: dict[str, dict[str, Any]] = {
    "corners, 100": {"sensors": 100, "anchors": "corners", "radio_range": 0.2, "noise": 0.01},
    "corners, 300": {"sensors": 300, "anchors": "corners", "radio_range": 0.115, "noise": 0.005},
    "corridor, 80": {"sensors": 80, "anchors": "corners", "radio_range": 0.095, "layout": "corridor"},
    "corridor, 200": {"sensors": 200, "anchors": "corners", "radio_range": 0.06, "layout": "corridor"},
    "C shape, 100": {"sensors": 100, "anchors": "corners", "radio_range": 0.18, "layout": "c-shape"},
    "C shape, 250": {"sensors": 250, "anchors": 5, "radio_range": 0.11, "layout": "c-shape"},
}


def from_truth(network: snl.Network, placed: Floats) -> Floats:
    """The least-squares layout nearest to the true one, with NaN where `placed` has."""
    count, pairs = len(network.truth), network.pairs
    rows, ends = np.nonzero(pairs < count)
    columns = 2 * pairs[rows, ends][:, None] + [0, 1]

    def layout(unknowns: Floats) -> Floats:
        return np.vstack([unknowns.reshape(-1, 2), network.anchors])

    def jacobian(unknowns: Floats) -> sparse.csr_array:
        gaps = np.subtract(*layout(unknowns)[pairs.T])
        slopes = (gaps / norms(gaps)[:, None])[rows] * (1 - 2 * ends)[:, None]
        return sparse.csr_array((slopes.ravel(), (rows.repeat(2), columns.ravel())), (len(pairs), 2 * count))

    found = least_squares(
        lambda x: lengths(layout(x), pairs) - network.distances, network.truth.ravel(), jacobian, max_nfev=6
    )
    return found.x.reshape(-1, 2) + 0 * placed


def trial(kind: str, seed: int, limits: bool) -> tuple[str, bool, float]:
    """The verdict on the estimates, whether an anchor was accused, and the CPU seconds."""
    keys = {"noise": 0.04 * KINDS[kind]["radio_range"], **KINDS[kind]}
    network, began = snl.generate(seed=seed, **keys), time.process_time()
    with threadpool_limits(1):
        result = snl.locate(network, workers=1, error=keys["noise"] if limits else None)
        seconds = time.process_time() - began
        layouts = result.estimates, from_truth(network, result.estimates)
    if np.isnan(result.estimates).all():
        return "good", False, seconds
    ours, best = (np.sqrt(np.nanmean(norms(each - network.truth) ** 2)) for each in layouts)
    misfits = [
        np.nansum((lengths(np.vstack([each, network.anchors]), network.pairs) - network.distances) ** 2)
        for each in layouts
    ]
    verdict = "ambiguous" if misfits[0] <= 1.1 * misfits[1] else "collapsed"
    accused = any("anchor" in text and (" are off" in text or "swapped" in text) for text in result.warnings)
    return verdict if ours > 2 * best + keys["radio_range"] / 2 else "good", accused, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--limits", action="store_true")
    arguments = parser.parse_args()
    seeds = range(arguments.seeds)
    print("| networks | seeds | collapsed | ambiguous | anchor accused | median CPU s |\n|" + " --- |" * 6)
    with ProcessPoolExecutor() as pool:
        for kind in KINDS:
            found = pool.map(trial, [kind] * len(seeds), seeds, [arguments.limits] * len(seeds))
            verdicts, accused, seconds = zip(*found, strict=True)
            counts = verdicts.count("collapsed"), verdicts.count("ambiguous"), sum(accused)
            cells = [kind, len(seeds), *counts, f"{np.median(seconds):.2f}"]
            print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
