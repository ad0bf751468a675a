"""How small the tight method's circles are, beside the witness floor, and how its time grows.

python benchmarks/tight.py [--full]

Times are CPU seconds of the whole of `locate` with one worker. `--full` adds more seeds, 10,000 sensors, and
Figure 2 with an error of 0.0005. Outside data is read from SNL_DATA or ../shared/data.
"""

import argparse
import os
import resource
import time
from pathlib import Path
from typing import Any

import numpy as np

import snl

DATA = Path(os.environ.get("SNL_DATA", Path(__file__).parents[2] / "shared" / "data"))
MEASURED: list[tuple[str, dict[str, Any], str]] = [
    ("survey-hoepke", {"error": 0.02}, "0.028 m"),
    ("michigan", {"error": 0.75}, "1.1 m"),
    ("bern", {"error": 1.7, "nlos": 2.7}, "6.5 m"),
    ("torgau-blocked", {"error": 1, "outliers": 5}, "finite"),
]


def report(name: str, network: snl.Network, target: str, unit: str, **options: Any) -> float:
    """Print one row, with lengths in metres or in multiples of the error, and return its seconds."""
    began = time.process_time()
    result = snl.locate(network, workers=1, **options)
    seconds = time.process_time() - began
    scale, sought = options["error"] if unit == "ε" else 1, np.isfinite(result.floors)
    floor = ratio = ""
    # On a large network only the loosest sensors have floors, and those are no sample of the rest.
    if sought.mean() > 0.9:
        floor = f"{np.median(result.floors[sought]) / scale:.3g} {unit}"
        ratio = f"{np.median(result.radii[sought]) / np.median(result.floors[sought]):.2f}"
    radii = (f"{value / scale:.3g} {unit}" for value in (np.median(result.radii), result.radii.max()))
    cells = name, *radii, floor, ratio, target, len(result.outside), f"{seconds:.1f}"
    print("|", " | ".join(map(str, cells)), "|", flush=True)
    return seconds


def generated(name: str, target: str, error: float, scenario: str | None = None, **keys: Any) -> float:
    return report(
        f"{name}, ε = {error:g}", snl.generate(scenario, noise=error, **keys), target, "ε", error=error
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true")
    full = parser.parse_args().full
    print("| network | median radius | largest | median floor | ratio | target | outside | seconds |")
    print("| --- " * 8 + "|")
    for name, options, target in MEASURED if DATA.is_dir() else []:
        stated = ", ".join(f"{option} {value}" for option, value in options.items())
        report(f"{name}, {stated}", snl.load(DATA / "measured" / name), target, "m", **options)
    for error in (0.001, 0.005, 0.02):
        for seed in range(5 if full else 2):
            generated(f"25 sensors, seed {seed}", "ratio 1.5", error, "noisy", radio_range=0.45, seed=seed)
    generated("Figure 2", "100 ε", 1e-6, "figure2")
    if full:
        generated("Figure 2", "100 ε", 5e-4, "figure2")
    seconds = generated("1,000 sensors, 100 anchors", "1.2 ε", 0.001, "noisy-large")
    if full:
        keys = {"sensors": 10_000, "anchors": 1000, "size": 10**0.5}
        longer = generated("10,000 sensors, 1,000 anchors", "1.2 ε", 0.001, "noisy-large", **keys) / seconds
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(
            f"\n10 times the sensors take {longer:.1f} times as long (target 15), {memory:.2f} GB (target 2)"
        )


if __name__ == "__main__":
    main()
