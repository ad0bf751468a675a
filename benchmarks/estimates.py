"""Estimates beside GTSAM's: accuracy, speed, the surveys, and how often the 95% ellipses hold.

python benchmarks/estimates.py [--full]

GTSAM runs Levenberg-Marquardt from an MDS-MAP start, with squared and with Huber loss, and sigma 0.2.
`--full` adds more seeds, and 100,000 sensors. Outside data is read from SNL_DATA or ../shared/data.
"""

import argparse
import os
import resource
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import gtsam
import numpy as np
from scipy import sparse, stats
from scipy.sparse import csgraph
from scipy.sparse.linalg import eigsh
from threadpoolctl import threadpool_limits

import snl
from snl.numerics.arrays import Floats, lengths, norms

DATA = Path(os.environ.get("SNL_DATA", Path(__file__).parents[2] / "shared" / "data"))
UWB = ("bern", "torgau-clear", "torgau-blocked", "michigan")
SFSDP = ("d2n01s500a100", "d2n01s1000a4", "d3n01s1000a8")
SURVEYS = ("survey-hoepke", "survey-ghilani", "survey-wolf-3d")
SIGMA = 0.2

# A site 30 m wide, for which GTSAM's sigma is of the right size.
SITE = {"size": 30, "noise_kind": "gaussian", "noise": 0.1}
GROWING = {**SITE, "noise": 0, "rel_noise": 0.05}
BLOCKED = {**SITE, "noise_kind": "blocked", "blocked_length": 3}
KINDS: dict[str, dict[str, Any]] = {
    "8 sensors, Gaussian": {**SITE, "sensors": 8, "anchors": "corners", "radio_range": 45},
    "8 sensors, blocked": {**BLOCKED, "sensors": 8, "anchors": "corners", "radio_range": 45},
    "60 sensors, blocked": {**BLOCKED, "sensors": 60, "anchors": 6, "radio_range": 12},
    "many anchors, 5%": {**GROWING, "sensors": 150, "anchors": 30, "radio_range": 6},
    "corridor, 5%": {**GROWING, "sensors": 150, "anchors": "corners", "radio_range": 3, "layout": "corridor"},
    "C shape, 5%": {**GROWING, "sensors": 200, "anchors": 4, "radio_range": 4.5, "layout": "c-shape"},
    "3-D, Gaussian": {**SITE, "sensors": 80, "anchors": "corners", "radio_range": 15, "dimension": 3},
}


def outside(name: str) -> snl.Network:
    return snl.load(DATA / "sfsdp" / f"{name}.mat" if name.startswith("d") else DATA / "measured" / name)


def rmsd(network: snl.Network, estimates: Floats) -> float:
    return float(np.sqrt(np.nanmean(norms(estimates - network.truth) ** 2)))


def ours(network: snl.Network) -> tuple[snl.Result, float]:
    began = time.process_time()
    result = snl.locate(network, estimate_only=True, workers=1)
    return result, time.process_time() - began


def mds_map(network: snl.Network) -> Floats:
    """Classical scaling of all shortest paths, fitted to the anchors (Shang, Ruml, Zhang and Fromherz)."""
    count, sensors = len(network.ids), len(network.sensor_ids)
    measured = network.pairs.min(axis=1) < sensors
    known = np.transpose(np.triu_indices(count - sensors, 1))
    pairs = np.vstack([network.pairs[measured], known + sensors])
    distances = np.concatenate([network.distances[measured], lengths(network.anchors, known)])
    graph = sparse.csr_array((distances + 1e-12, tuple(pairs.T)), shape=(count, count))
    squares = csgraph.dijkstra(graph, directed=False)
    squares[np.isinf(squares)] = squares[np.isfinite(squares)].max()
    squares **= 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    values, vectors = eigsh(-squares / 2, network.dimension, which="LA", v0=np.arange(count) + 1.0)
    points = vectors * np.sqrt(np.abs(values))
    points -= points[sensors:].mean(axis=0)
    center = network.anchors.mean(axis=0)
    left, sizes, right = np.linalg.svd(points[sensors:].T @ (network.anchors - center))
    return points @ left @ right * sizes.sum() / np.sum(points[sensors:] ** 2) + center


def gtsam_fit(network: snl.Network, *, huber: bool) -> tuple[Floats, Any, Any]:
    """GTSAM's estimates, graph and values."""
    sensors, flat = len(network.sensor_ids), network.dimension == 2
    noise = gtsam.noiseModel.Isotropic.Sigma(1, SIGMA)
    if huber:
        noise = gtsam.noiseModel.Robust.Create(gtsam.noiseModel.mEstimator.Huber.Create(1.345), noise)
    graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
    for node, point in enumerate(np.vstack([mds_map(network)[:sensors], network.anchors])):
        values.insert(node, point)
        if node >= sensors:
            prior = gtsam.PriorFactorPoint2 if flat else gtsam.PriorFactorPoint3
            graph.add(prior(node, point, gtsam.noiseModel.Isotropic.Sigma(network.dimension, 1e-6)))
    for (a, b), distance in zip(network.pairs.tolist(), network.distances.tolist(), strict=True):
        graph.add((gtsam.RangeFactor2 if flat else gtsam.RangeFactor3)(a, b, distance, noise))
    found = gtsam.LevenbergMarquardtOptimizer(graph, values).optimize()
    estimates = np.array([(found.atPoint2 if flat else found.atPoint3)(node) for node in range(sensors)])
    return estimates, graph, found


def theirs(network: snl.Network, *, huber: bool) -> tuple[float, float]:
    """GTSAM's rmsd, and its time with the start's."""
    began = time.process_time()
    return rmsd(network, gtsam_fit(network, huber=huber)[0]), time.process_time() - began


def inside(network: snl.Network, result: snl.Result) -> Floats:
    """For each sensor with a covariance, whether its 95% ellipse holds the true position."""
    known = ~np.isnan(result.covariances[:, 0, 0])
    errors = (result.estimates - network.truth)[known]
    squares = np.einsum(
        "ij,ij->i", errors, np.linalg.solve(result.covariances[known], errors[..., None])[..., 0]
    )
    return squares <= stats.chi2.ppf(0.95, network.dimension)


def table(title: str, header: str, rows: Iterable[Iterable[Any]]) -> None:
    print(f"\n### {title}\n\n| {header} |\n|{' --- |' * (header.count('|') + 1)}")
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def accuracy() -> Iterable[list[Any]]:
    ratios = []
    for name in UWB + SFSDP:
        network = outside(name)
        result, seconds = ours(network)
        error, peers = (
            rmsd(network, result.estimates),
            [theirs(network, huber=loss)[0] for loss in (False, True)],
        )
        ratios.append(error / min(peers))
        yield [name, error, *peers, ratios[-1], seconds, f"{inside(network, result).mean():.0%}"]
    yield ["geometric mean", "", "", "", float(stats.gmean(ratios)), "", ""]


def speed() -> Iterable[list[Any]]:
    network = outside("d2n01s6000a4")
    (result, seconds), (error, peer) = ours(network), theirs(network, huber=False)
    yield ["d2n01s6000a4", rmsd(network, result.estimates), error, seconds, peer, peer / seconds]


def surveys() -> Iterable[list[Any]]:
    for name in SURVEYS:
        network = outside(name)
        yield [name, float(norms(ours(network)[0].estimates - network.truth).max())]


def generated(seeds: int) -> Iterable[list[Any]]:
    for name, keys in KINDS.items():
        ratios, held = [], []
        for seed in range(seeds * (4 if keys["sensors"] < 20 else 1)):
            network = snl.generate(seed=seed, **keys)
            result = ours(network)[0]
            ratios.append(
                rmsd(network, result.estimates) / min(theirs(network, huber=h)[0] for h in (False, True))
            )
            held.extend(inside(network, result))
        yield [name, len(ratios), float(stats.gmean(ratios)), max(ratios), f"{np.mean(held):.0%}"]


def scaling(sizes: Iterable[int]) -> Iterable[list[Any]]:
    for size in sizes:
        reach = 0.007 * np.sqrt(1e5 / size)
        network = snl.generate(
            sensors=size, anchors=size // 10, radio_range=reach, noise=reach / 100, noise_kind="gaussian"
        )
        result, seconds = ours(network)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        yield [size, seconds, 1e3 * seconds / size, peak, f"{inside(network, result).mean():.1%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true")
    full = parser.parse_args().full
    # First, since the peak of memory is the process's own.
    sizes = (1_000, 10_000, 100_000) if full else (1_000, 10_000)
    table(
        "Gaussian noise, by size", "sensors | CPU s | ms a sensor | peak GB | in 95% ellipse", scaling(sizes)
    )
    header = "networks | seeds | rmsd over GTSAM's better, geometric mean | worst | in 95% ellipse"
    table("Generated networks", header, generated(20 if full else 5))
    if not DATA.is_dir():
        print("\nThe outside data is absent: set SNL_DATA to its folder.")
        return
    header = "file | rmsd | GTSAM squared | GTSAM Huber | ratio to the better | CPU s | in 95% ellipse"
    table("Outside data", header, accuracy())
    table("Surveys", "file | furthest from the published adjustment, m", surveys())
    table("Speed", "file | rmsd | GTSAM rmsd | CPU s | MDS-MAP and GTSAM, CPU s | times faster", speed())


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
