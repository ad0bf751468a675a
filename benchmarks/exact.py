"""Exact ranges: lattices, frames and large networks beside the release; Figure 2, and Tables 5 and 6.

python benchmarks/exact.py [rows] [scale] [figure2] [tables] [--quick] [--commit COMMIT]

In `rows` and `scale` each run is a fresh process with one worker, timed by the CPU seconds of `snl.locate`.
Those processes import the other commit's snl too, so its private names are imported late here.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

import snl

ROOT = Path(__file__).parents[1]
# A lattice's shape and reach, in cells. Its corners are the anchors, and a seed turns and moves it.
LATTICES = {
    "square 14 × 14": ((14, 14), 1.5),
    "square 30 × 30": ((30, 30), 1.5),
    "triangular 30 × 30": ((30, 30), 1.1),
    "cubic 10 × 10 × 10": ((10, 10, 10), 1.8),
    "corridor 300 × 3": ((300, 3), 1.5),
    "line of 100": ((100, 1), 1.5),
}
ROWS = [*LATTICES, "generated grid of 900", "300 nodes, frame", "300 nodes, those as anchors", "figure2"]


def ranged(points: np.ndarray, anchors: np.ndarray, reach: float) -> snl.Network:
    sensors, points = points[~anchors], np.vstack([points[~anchors], points[anchors]])
    pairs = KDTree(points).query_pairs(reach, output_type="ndarray")
    pairs = pairs[pairs[:, 0] < len(sensors)]
    distances = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
    return snl.Network(points[len(sensors) :], pairs, distances, truth=sensors)


def network_of(row: str, seed: int) -> snl.Network:
    rng = np.random.default_rng(seed)
    if row in LATTICES:
        shape, reach = LATTICES[row]
        cells = np.indices(shape).reshape(len(shape), -1).T
        points = cells @ [[1, 0], [0.5, 0.75**0.5]] if "triangular" in row else cells * 1.0
        if seed:
            points = points @ np.linalg.qr(rng.normal(size=(len(shape),) * 2))[0] + rng.normal(
                size=len(shape)
            )
        return ranged(points, ((cells == 0) | (cells + 1 == shape)).all(axis=1), reach)
    if "nodes" in row:
        return ranged(rng.random((300, 2)), np.arange(300) < 3 * ("anchors" in row), 0.13)
    if row.isdigit():
        reach = 0.0022 if row == "1000000" else 0.007 * (1e5 / int(row)) ** 0.5
        return snl.generate(sensors=int(row), anchors=int(row) // 10, radio_range=reach, seed=seed)
    if "grid" in row:
        return snl.generate(
            layout="grid", jitter=0, sensors=900, anchors="corners", radio_range=0.05 + 0.005 * (seed % 3)
        )
    return snl.generate(row, seed=seed)


def one_run(row: str, seed: int) -> list[float]:
    """CPU seconds, the process's peak gigabytes, the share pinned, the median radius, and sensors outside."""
    network = network_of(row, seed)
    snl.locate(snl.generate(sensors=10, anchors=3, radio_range=0.5), workers=1)  # Imports are not timed.
    began = time.process_time()
    result = snl.locate(network, workers=1, frame=network.sensor_ids[:3] if "frame" in row else None)
    seconds, peak = time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return [
        seconds,
        peak,
        result.counts["pinned"] / len(result.radii),
        np.median(result.radii),
        len(result.outside),
    ]


def runs_in(tree: Path, row: str, seeds: int, patience: float) -> np.ndarray:
    """A line for each seed. Once a run has outlasted the patience, it and the rest are NaN."""
    found, settings = (
        np.full((seeds, 5), np.nan),
        os.environ | {"PYTHONPATH": str(tree), "OPENBLAS_NUM_THREADS": "1"},
    )
    for seed in range(seeds):
        command = [sys.executable, __file__, "--run", row, str(seed)]
        try:
            run = subprocess.run(command, env=settings, check=True, stdout=subprocess.PIPE, timeout=patience)
        except subprocess.TimeoutExpired:
            break
        found[seed] = json.loads(run.stdout)
    return found


def print_row(name: str, cells: list[float]) -> None:
    print(
        f"| {name} |", " | ".join("-" if np.isnan(cell) else f"{cell:.3g}" for cell in cells), "|", flush=True
    )


def rows(then: Path, quick: bool) -> None:
    patience = 5 if quick else 60
    print("| network | median s then | now | ratio | least pinned then | now | radius then | now | outside |")
    print("| --- " * 9 + "|")
    for row in ROWS:
        seeds = 1 if quick else 10 if row == "figure2" else 6 if "nodes" in row else 3
        old, new = runs_in(then, row, seeds, patience), runs_in(ROOT, row, seeds, 600)
        times = [np.median(old[:, 0]), np.median(new[:, 0]), np.exp(np.log(new[:, 0] / old[:, 0]).mean())]
        print_row(
            row, [*times, old[:, 2].min(), new[:, 2].min(), old[:, 3].max(), new[:, 3].max(), new[:, 4].sum()]
        )
    print(f"\nA dash: some run took over {patience} s. Radius: the largest median of a seed.\n")


def scale(then: Path, quick: bool) -> None:
    print("| sensors | median s | slowest s | slowest over the smaller median | most GB | outside |")
    print("| --- " * 6 + "|")
    for name, tree in (("then", then), ("now", ROOT)):
        first = None
        for sensors, seeds in ((3000, 1), (30_000, 1)) if quick else ((100_000, 5), (1_000_000, 3)):
            found = runs_in(tree, str(sensors), seeds, 600)
            median, slowest = np.median(found[:, 0]), found[:, 0].max()
            first = first or median
            print_row(
                f"{sensors:,}, {name}",
                [median, slowest, slowest / first, found[:, 1].max(), found[:, 4].sum()],
            )
    print()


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
    from snl.model.options import Options
    from snl.proof.preparation import prepare
    from snl.tighten.rigid.bodies import Bodies
    from snl.tighten.rigid.contraction import contract
    from snl.tighten.rigid.trilateration import RadiusLimits

    instance, _ = prepare(network, Options())
    bodies = Bodies(instance, RadiusLimits(5e-8, 1e-6, contract))
    bodies.find(instance.reachable)
    return max((len(body.nodes) for body in bodies.floating.values()), default=0)


def unreduced_solve(network: snl.Network) -> float:
    """The seconds for one sensor's problem (4) on the chordal cliques of all ranges."""
    from snl.conic.sets import Solver
    from snl.model.options import Options
    from snl.proof.circles import anchor_circles, path_circles
    from snl.proof.preparation import prepare
    from snl.tighten.sdp.problems import circle_of, relax_part
    from snl.tighten.sdp.reduction import part_of

    instance, _ = prepare(network, Options())
    sensors, circles = instance.reachable, path_circles(instance, anchor_circles(instance))
    problem = relax_part(instance, part_of(instance, circles, sensors), True)
    start = time.perf_counter()
    with threadpool_limits(1):
        circle_of(problem, int(sensors[0]), Solver())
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--quick", action="store_true", help="one seed, small sizes, and only rows and scale")
    parser.add_argument("--commit", default="19d6dfd")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(
            ["git", "archive", arguments.commit], cwd=ROOT, check=True, capture_output=True
        )
        subprocess.run(["tar", "x", "-C", folder], input=archive.stdout, check=True)
        # Scale comes first: a child process inherits its parent's peak memory.
        parts = {
            "scale": lambda: scale(Path(folder), arguments.quick),
            "rows": lambda: rows(Path(folder), arguments.quick),
            "figure2": figure2,
            "tables": tables,
        }
        for word in arguments.parts or list(parts)[: 2 if arguments.quick else None]:
            parts[word]()


if __name__ == "__main__":
    print(json.dumps(one_run(sys.argv[2], int(sys.argv[3])))) if sys.argv[1:2] == ["--run"] else main()
