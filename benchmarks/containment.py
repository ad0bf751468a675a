"""Does any true position or witness fall outside its circle, when every error sits at its very limit?

python benchmarks/containment.py [--full] [--workers N]

Each network is seeded and goes through `snl.locate`. The default is a tenth of the networks, and `--full`
all of them: over 100,000 sensors. The exit status is 1 if anything is outside.
"""

import argparse
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np

import snl
from snl.numerics.arrays import norms

DENSE = {"sensors": 2500, "anchors": 375, "radio_range": 0.063}
CORNERS = {"sensors": 25, "anchors": "corners", "radio_range": 0.45}
SPACE = {"sensors": 150, "anchors": 50, "radio_range": 0.4, "dimension": 3}
# The number of networks, the scenario's keys, and more options for `locate`.
KINDS: dict[str, tuple[int, dict[str, Any], dict[str, Any]]] = {
    "many anchors, ε = 0.001": (20, {**DENSE, "noise": 1e-3}, {}),
    "many anchors, ε = 1e-5": (10, {**DENSE, "noise": 1e-5}, {}),
    "many anchors, 0.5% of the range": (10, {**DENSE, "rel_noise": 5e-3}, {}),
    "four corners, ε = 0.002": (10, {**CORNERS, "noise": 2e-3}, {}),
    "four corners, ε = 0.02": (10, {**CORNERS, "noise": 0.02}, {}),
    "sparse, in a region": (
        10,
        {"sensors": 12, "anchors": 4, "radio_range": 0.4, "noise": 5e-3},
        {"region": [0, 1, 0, 1]},
    ),
    "one outlier a node": (
        10,
        {"sensors": 40, "anchors": 20, "radio_range": 0.45, "noise": 2e-3},
        {"outliers": 1},
    ),
    "3-D": (10, {**SPACE, "noise": 1e-3}, {}),
}


def with_outliers(network: snl.Network, seed: int) -> snl.Network:
    """One wild range at as many nodes as a random matching reaches."""
    rng, spent = np.random.default_rng(seed), np.zeros(len(network.ids), dtype=bool)
    distances = network.distances.copy()
    for index in rng.permutation(len(distances)):
        if not spent[network.pairs[index]].any():
            spent[network.pairs[index]] = True
            distances[index] *= rng.uniform(0.5, 2)
    return snl.Network(network.anchors, network.pairs, distances, truth=network.truth)


def check(kind: str, seed: int) -> list[float]:
    """Sensors with a circle, those outside it, witnesses' places, those outside, and CPU seconds."""
    _, keys, options = KINDS[kind]
    network = snl.generate(noise_kind="limits", seed=seed, **keys)
    if options.get("outliers"):
        network = with_outliers(network, seed)
    began = time.process_time()
    result = snl.locate(
        network, error=keys.get("noise"), rel_error=keys.get("rel_noise"), workers=1, **options
    )
    if result.conflict is not None:
        raise RuntimeError(f"{kind}, seed {seed}: ranges within their limits were called contradictory")
    bounded = np.flatnonzero(np.isfinite(result.radii))
    places = [np.vstack([result.alternatives[s], *(layout[s] for layout in result.layouts)]) for s in bounded]
    strays = sum(
        np.sum(norms(p - result.centers[s]) > result.radii[s]) for s, p in zip(bounded, places, strict=True)
    )
    strays += np.sum(result.floors > result.radii)
    missed = np.sum(norms(network.truth - result.centers)[bounded] > result.radii[bounded])
    return [len(bounded), missed, sum(map(len, places)), strays, time.process_time() - began]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    print("| networks | sensors | outside | witnesses' places | outside | CPU seconds |")
    print("| --- " * 6 + "|")
    total = np.zeros(5)
    with ProcessPoolExecutor(arguments.workers) as pool:
        for kind, (count, _, _) in KINDS.items():
            seeds = range(count if arguments.full else count // 10)
            counts = np.sum(list(pool.map(partial(check, kind), seeds)), axis=0)
            total += counts
            print(f"| {kind} |", " | ".join(f"{value:,.0f}" for value in counts), "|", flush=True)
    print("| all |", " | ".join(f"{value:,.0f}" for value in total), "|")
    return int(total[1] + total[3] > 0)


if __name__ == "__main__":
    sys.exit(main())
