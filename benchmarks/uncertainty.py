"""How often likely radii and circles from learned limits or sigmas hold, and how often a caution is right.

python benchmarks/uncertainty.py [--quick] [--against COMMIT] [TABLE ...]

The tables are likely, standing, unseen, redrawn, gaussian, auto, sigma, cautions and cost.
Each real site is run with its own anchors and with other random sets of four. GTSAM's radius is that round
the 95% ellipse of its marginal, under Huber's loss with sigma 0.2. Outside data is read from SNL_DATA or
../shared/data.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from itertools import product
from pathlib import Path
from typing import Any
from unittest.mock import patch

import gtsam
import numpy as np
from estimates import DATA, UWB, gtsam_fit, outside, table
from scipy import stats
from scipy.spatial import ConvexHull
from standing import LOGS, from_log, hall
from threadpoolctl import threadpool_limits

import snl
from snl.numerics.arrays import Floats, lengths, norms

Rows = Iterable[list[Any]]
# Anchors must span this share of the site's area.
SPAN = 0.3
SHAPES: dict[str, dict[str, Any]] = {
    "4 sensors": {"sensors": 4, "anchors": "corners", "radio_range": 80},
    "10 sensors": {"sensors": 10, "anchors": "corners", "radio_range": 40},
    "16 sensors": {"sensors": 16, "anchors": "corners", "radio_range": 30},
    "30 sensors": {"sensors": 30, "anchors": 8, "radio_range": 22},
    "12 sensors, 3-D": {"sensors": 12, "anchors": "corners", "radio_range": 55, "dimension": 3},
}
NOISE, BLOCKED = 0.2, 2.0
# The values of `snl.estimate.noise.HIDDEN` to choose from.
HIDDEN = (0.9, 1.75, 3.5)


def choices(name: str, count: int) -> Iterator[snl.Network]:
    network, rng = outside(name), np.random.default_rng(1)
    points = np.vstack([network.truth, network.anchors])
    seen = {tuple(range(len(network.truth), len(points)))}
    yield network
    while len(seen) < count:
        anchors = np.sort(rng.choice(len(points), 4, replace=False))
        area = ConvexHull(points[anchors], qhull_options="QJ").volume
        if tuple(anchors) not in seen and area >= SPAN * ConvexHull(points).volume:
            seen.add(tuple(anchors))
            order = np.append(np.setdiff1d(np.arange(len(points)), anchors), anchors)
            pairs = np.argsort(order)[network.pairs]
            yield snl.Network(points[anchors], pairs, network.distances, truth=points[order[:-4]])


def generated(shape: str, kind: str, seed: int, *, sigmas: bool = True) -> snl.Network:
    keys = SHAPES[shape] | ({"blocked_length": BLOCKED} if kind == "blocked" else {})
    made = snl.generate(seed=seed, size=50, noise_kind=kind, noise=NOISE, **keys)
    return made if sigmas else snl.Network(made.anchors, made.pairs, made.distances, truth=made.truth)


def gaussians(shape: str, seeds: int) -> list[snl.Network]:
    """Every other one without its sigmas."""
    return [generated(shape, "gaussian", seed, sigmas=seed % 2 == 0) for seed in range(seeds)]


def round_ellipses(covariances: Floats) -> Floats:
    largest = np.linalg.eigvalsh(np.nan_to_num(covariances))[:, -1]
    return np.sqrt(largest * stats.chi2.ppf(0.95, covariances.shape[1]))


def score(runs: list[tuple[Floats, Floats]]) -> list[Any]:
    """From errors and radii: the share inside, that of the worst run, and median radius over median error."""
    held = [np.mean(errors <= radii) for errors, radii in runs]
    ratio = stats.gmean([np.median(radii) / np.median(errors) for errors, radii in runs])
    return [f"{np.mean(held):.1%}", f"{min(held):.0%}", float(ratio)]


def likely(count: int) -> Rows:
    ratios = []
    for name in UWB:
        ours, theirs = [], []
        for network in choices(name, count):
            result = snl.locate(network, workers=1)
            ours.append((result.errors, result.likely_radii))
            estimates, graph, values = gtsam_fit(network, huber=True)
            marginals = gtsam.Marginals(graph, values)
            blocks = np.array([marginals.marginalCovariance(node) for node in range(len(estimates))])
            theirs.append((norms(estimates - network.truth), round_ellipses(blocks)))
        ratios.append([score(ours)[2], score(theirs)[2]])
        yield [name, *score(ours), *score(theirs)]
    means = stats.gmean(ratios).tolist()
    yield ["geometric mean", "", "", means[0], "", "", means[1]]


def located(name: str, networks: Iterable[snl.Network]) -> list[tuple[Floats, Floats]]:
    height = LOGS[name][0] if name in LOGS else None
    results = (snl.locate(network, tag_height=height, workers=1) for network in networks)
    return [(result.errors, result.likely_radii) for result in results]


def measured(name: str, count: int) -> Iterator[snl.Network]:
    return from_log(name, [14] * count) if name in LOGS else choices(name, count)


def standing(count: int) -> Rows:
    sites = {name: measured(name, count) for name in LOGS}
    for share, racks in product((0.3, 0.7), (False, True)):
        name = f"hall, {share:.0%} blocked {'by racks' if racks else 'at random'}"
        sites[name] = iter([hall(seed, share, racks=racks) for seed in range(count)])
    for name, networks in sites.items():
        runs = located(name, networks)
        errors = np.concatenate([errors for errors, _ in runs])
        yield [name, float(np.median(errors)), float(np.sqrt(np.mean(errors**2))), *score(runs)]


def unseen(count: int) -> Rows:
    """Each site with the least HIDDEN at which the other sites hold 95% on average, or else the largest."""
    names, runs = (*UWB, *LOGS), {}
    for value, name in product(HIDDEN, names):
        with patch("snl.estimate.noise.HIDDEN", value):
            runs[value, name] = located(name, measured(name, count))
    held = {key: np.mean([errors <= radii for errors, radii in each]) for key, each in runs.items()}
    for name in names:
        others = [other for other in names if other.split("-")[0] != name.split("-")[0]]
        enough = (value for value in HIDDEN if np.mean([held[value, other] for other in others]) >= 0.95)
        value = next(enough, HIDDEN[-1])
        yield [name, value, *score(runs[value, name])]


def redrawn(seeds: int) -> Rows:
    """A file's own graph with fresh noise: its sensors hang on 30 ranges to anchors, and miss together."""
    network = outside("d2n01s1000a4")
    true = lengths(np.vstack([network.truth, network.anchors]), network.pairs)
    ranges = true * np.random.default_rng(0).normal(1, 0.1, (seeds, len(true)))
    runs = located(
        "", (snl.Network(network.anchors, network.pairs, each, truth=network.truth) for each in ranges)
    )
    yield [seeds, *score(runs), sum(np.mean(errors <= radii) < 0.8 for errors, radii in runs)]


def auto(count: int) -> Rows:
    for name in UWB:
        results = [snl.locate(network, error="auto", workers=1) for network in choices(name, count)]
        held = np.concatenate([norms(each.centers - each.network.truth) <= each.radii for each in results])
        medians = [float(np.median(each.radii)) for each in results]
        yield [name, f"{held.sum()} of {len(held)}", float(np.median(medians)), max(medians)]


def sigma(seeds: int) -> Rows:
    for shape in list(SHAPES)[:2]:
        networks = (generated(shape, "gaussian", seed) for seed in range(seeds))
        results = [snl.locate(network, error="sigma", workers=1) for network in networks]
        held = [not each.outside and each.conflict is None for each in results]
        yield [
            shape,
            seeds,
            f"{np.mean(held):.1%}",
            float(np.median([each.radii for each in results]) / NOISE),
        ]


def cautioned(result: snl.Result) -> bool:
    return any("circles may miss" in warning for warning in result.warnings[:1])


def cautions(seeds: int) -> Rows:
    """An error that is too small is the smallest that fits, 5% more, or 0.6 or 0.8 of the largest made."""
    for shape in SHAPES:
        alarms: dict[str, list[bool]] = {"bounded": [], "limits": [], "blocked": []}
        caught: list[list[bool]] = [[], []]
        for seed in range(seeds):
            for kind in ("bounded", "limits", "blocked", "gaussian"):
                network = generated(shape, kind, seed, sigmas=False)
                if kind in alarms:
                    result = snl.locate(network, error=NOISE, nlos=BLOCKED * (kind == "blocked"), workers=1)
                    alarms[kind].append(cautioned(result))
                true = lengths(np.vstack([network.truth, network.anchors]), network.pairs)
                largest = np.abs(network.distances - true).max()
                conflict = snl.locate(network, error=NOISE / 100, workers=1).conflict
                least = conflict.smallest_error if conflict and conflict.smallest_error else largest
                for index, error in enumerate((least, 1.05 * least, 0.6 * largest, 0.8 * largest)):
                    if (
                        least <= error < largest
                        and (result := snl.locate(network, error=error, workers=1)).outside
                    ):
                        caught[index // 2].append(cautioned(result))
        yield [shape, *(f"{sum(each)} of {len(each)}" for each in (*caught, *alarms.values()))]


def plainly(name: str, count: int) -> list[list[float]]:
    """For each network, with no option: rmsd, CPU seconds, and the median circle round an ellipse."""
    networks = list(choices(name, count)) if name in UWB else gaussians(name, count)
    rows = []
    for network in [networks[0], *networks]:
        began = time.process_time()
        result = snl.locate(network, workers=1)
        rows.append([result.rmsd, time.process_time() - began, np.median(round_ellipses(result.covariances))])
    return rows[1:]


def earlier(commit: str, name: str, count: int) -> Floats:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=Path(__file__).parents[1])
        subprocess.run(["tar", "x", "-C", folder], input=archive, check=True)
        command = [sys.executable, __file__, "--run", name, str(count)]
        return np.array(json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": folder})))


def gaussian(commit: str, seeds: int) -> Rows:
    for shape in SHAPES:
        results = [snl.locate(network, workers=1) for network in gaussians(shape, seeds)]
        growth = (
            np.median([each.likely_radii for each in results], axis=1) / earlier(commit, shape, seeds)[:, 2]
        )
        held = np.mean([each.errors <= each.likely_radii for each in results])
        yield [shape, seeds, f"{held:.1%}", float(stats.gmean(growth))]


def cost(commit: str, count: int) -> Rows:
    for name in (*(UWB if DATA.is_dir() else ()), *SHAPES):
        now, then = np.array(plainly(name, count)), earlier(commit, name, count)
        yield [name, float(stats.gmean(now[:, 0] / then[:, 0])), float(now[:, 1].sum() / then[:, 1].sum())]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--against", default="19d6dfd", metavar="COMMIT")
    arguments = parser.parse_args()
    count, seeds = (2, 10) if arguments.quick else (8, 200)
    scores = "inside | worst choice | radius over error"
    tables = {
        "likely": ("Likely radii at 95%", f"site | {scores} | GTSAM: {scores}", likely(count)),
        "standing": ("Standing tags", f"site | median error | rmsd | {scores}", standing(count)),
        "unseen": ("Each site left out", f"site | HIDDEN | {scores}", unseen(count)),
        "redrawn": ("d2n01s1000a4 redrawn", f"draws | {scores} | draws under 80%", redrawn(seeds // 10)),
        "gaussian": (
            "Likely radii under Gaussian noise",
            "networks | seeds | inside | over the earlier circle round the ellipse",
            gaussian(arguments.against, seeds // 2),
        ),
        "auto": ("--error auto", "site | inside | median radius, m | of the worst choice", auto(count)),
        "sigma": ("--error sigma", "networks | seeds | all inside | median radius, σ", sigma(seeds)),
        "cautions": (
            "Results that carry the caution",
            "networks | misses, error near the least | other misses | true: even | at limits | blocked",
            cautions(seeds // 10),
        ),
        "cost": (
            "No option, over the earlier commit",
            "networks | rmsd | CPU",
            cost(arguments.against, count),
        ),
    }
    for word in arguments.words or tables:
        if word in ("likely", "standing", "unseen", "redrawn", "auto") and not DATA.is_dir():
            print("\nThe outside data is absent: set SNL_DATA to its folder.")
        else:
            table(*tables[word])


if __name__ == "__main__":
    with threadpool_limits(1):
        print(json.dumps(plainly(sys.argv[2], int(sys.argv[3])))) if sys.argv[1:2] == ["--run"] else main()
