"""Exact ranges: Figure 2 against the unreduced relaxation, Tables 5 and 6, and 100,000 sensors.

python benchmarks/exact.py [scale] [figure2] [tables]
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import snl
from snl.conic.sets import Solver
from snl.model.options import Options
from snl.proof.circles import anchor_circles, path_circles
from snl.proof.premises import prepare
from snl.tighten.bodies import Bodies
from snl.tighten.contracting import contract
from snl.tighten.placing import Limits
from snl.tighten.posed import circle_of, pose
from snl.tighten.reduction import part_of


def whole_process(network: snl.Network, *options: str) -> tuple[float, snl.Result]:
    """The seconds that `snl locate` takes from its start to its end, files included."""
    with tempfile.TemporaryDirectory() as folder:
        network.save(folder)
        out = Path(folder, "result.json")
        start = time.perf_counter()
        command = [sys.executable, "-m", "snl", "locate", folder, "--out", str(out), *options]
        subprocess.run(command, check=True, capture_output=True)
        return time.perf_counter() - start, snl.load_result(out)


def largest_floating_body(network: snl.Network) -> int:
    instance, _ = prepare(network, Options())
    bodies = Bodies(instance, Limits(5e-8, 1e-6, contract))
    bodies.find(instance.reachable)
    return max((len(body.nodes) for body in bodies.floating.values()), default=0)


def unreduced_solve(network: snl.Network) -> float:
    """The seconds for one sensor's problem (4) on the chordal cliques of all ranges."""
    instance, _ = prepare(network, Options())
    sensors, circles = instance.reachable, path_circles(instance, anchor_circles(instance))
    posed = pose(instance, part_of(instance, circles, sensors), True)
    start = time.perf_counter()
    with threadpool_limits(1):
        circle_of(replace(posed, relaxations=posed.relaxations[:1]), int(sensors[0]), Solver())
    return time.perf_counter() - start


def figure2() -> None:
    print("| seed | largest floating body | pinned | outside | paper, s | tight, s |\n" + "| --- " * 6 + "|")
    networks, times = [snl.generate("figure2", seed=seed) for seed in range(10)], []
    for seed, network in enumerate(networks):
        seconds, result = whole_process(network, "--method", "paper")
        tight, other = whole_process(network)
        times.append(seconds)
        cells = (
            seed,
            largest_floating_body(network),
            result.counts["pinned"],
            len(result.outside + other.outside),
        )
        print("|", " | ".join(map(str, cells)), f"| {seconds:.2f} | {tight:.2f} |", flush=True)
    one, median = np.mean([unreduced_solve(network) for network in networks[4:6]]), np.median(times)
    print(f"\nMedian {median:.2f} s. One unreduced solve takes {one:.0f} s (two timed); extrapolated to 500,")
    print(f"that is {500 * one / median:,.0f} times as long.\n")


def tables() -> None:
    print("| row | paper, slowest s | tight, slowest s | outside |\n" + "| --- " * 4 + "|")
    for name in [f"table5-0{r}" for r in range(5, 10)] + [f"table6-{r}" for r in range(18, 25, 2)]:
        networks = [snl.generate(name, seed=seed) for seed in range(3)]
        runs = [[whole_process(n, "--method", method) for n in networks] for method in ("paper", "tight")]
        slowest = " | ".join(f"{max(seconds for seconds, _ in row):.1f}" for row in runs)
        print(f"| {name} | {slowest} | {sum(len(r.outside) for row in runs for _, r in row)} |", flush=True)
    print()


def one_size(sensors: int) -> None:
    network = snl.generate(sensors=sensors, anchors=sensors // 10, radio_range=0.007 * (1e5 / sensors) ** 0.5)
    start = time.perf_counter()
    result = snl.locate(network)
    seconds, pinned = time.perf_counter() - start, np.array(result.statuses) == "pinned"
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    figures = np.nanmedian(result.errors), result.radii[pinned].max(), int(pinned.sum()), len(result.outside)
    print(json.dumps([seconds, megabytes, *figures]))


def scale() -> None:
    print("| sensors | s | ratio | MB | median error | largest pinned radius | pinned | outside |")
    print("| --- " * 8 + "|")
    first = None
    for sensors in (10_000, 100_000):
        run = subprocess.run([sys.executable, __file__, str(sensors)], check=True, capture_output=True)
        seconds, megabytes, error, radius, pinned, outside = json.loads(run.stdout)
        first = first or seconds
        timing = f"{seconds:.2f} | {seconds / first:.1f} | {megabytes:.0f}"
        print(f"| {sensors:,} | {timing} | {error:.0e} | {radius:.0e} | {pinned:,} | {outside} |")


if __name__ == "__main__":
    # Scale comes first: a child process inherits its parent's peak memory.
    parts = {"scale": scale, "figure2": figure2, "tables": tables}
    for word in sys.argv[1:] or parts:
        one_size(int(word)) if word.isdigit() else parts[word]()
