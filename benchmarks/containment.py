"""Does any true position or witness fall outside its circle, when every error sits at its very limit?

python benchmarks/containment.py [--full] [--size SHARE] [--only WORD] [--workers N]

Each network is seeded and goes through `snl.locate`, and each log through `snl.track`. The default is a tenth
of them, and `--full` all: over 100,000 sensors. `--size 0.1` makes the large ones a tenth as large, and just
as dense. Interim results are checked too. Then small sites go from text to the saved JSON, where the oracle
of tests/end_to_end judges every promise; `--only text` runs those alone, from the seed `--first`. The exit
status is 1 if anything is outside or called a conflict, or if a promise is broken.
"""

import argparse
import sys
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import Geod
from scipy.spatial import KDTree
from scipy.special import ndtri

import snl
from snl.model.geo import LocalFrame
from snl.model.log import Log
from snl.numerics.arrays import Floats, lengths, norms

Keys = dict[str, Any]
Rng = np.random.Generator


def scattered(
    rng: Rng, size: float, sensors: int, anchors: int | str, radio_range: float, **keys: Any
) -> snl.Network:
    count = max(round(size * sensors), min(sensors, 40))
    share = count / sensors
    return snl.generate(
        sensors=count,
        anchors=anchors if isinstance(anchors, str) else round(share * anchors),
        radio_range=radio_range / share ** (1 / keys.get("dimension", 2)),
        seed=int(rng.integers(2**31)),
        **keys,
    )


def tags(rng: Rng, size: float, count: int = 1500, dimension: int = 2, anchors: int = 6) -> snl.Network:
    """Each hears most anchors, which in 3-D hang from a nearly flat ceiling."""
    count = max(round(size * count), min(count, 300))
    truth, places = rng.random((count, dimension)), rng.random((anchors, dimension))
    truth[:, 2:], places[:, 2:] = 0.2 * truth[:, 2:], 0.3 + 0.01 * places[:, 2:]
    pairs = np.argwhere(rng.random((count, anchors)) < 0.85) + np.array([0, count])
    return snl.Network(places, pairs, lengths(np.vstack([truth, places]), pairs), truth=truth)


def lattice(rng: Rng, size: float, sensors: int, dimension: int = 2) -> snl.Network:
    """Turned at random, with anchors at the corners of a box that may leave an edge free to fold."""
    side = max(round((size * sensors) ** (1 / dimension)), 6 - dimension)
    cells = np.indices((side,) * dimension).reshape(dimension, -1).T
    fixed = np.isin(cells, [rng.integers(2), side - 1]).all(axis=1)
    points = (
        np.vstack([cells[~fixed], cells[fixed]]) @ np.linalg.qr(rng.normal(size=(dimension,) * 2))[0] / side
    )
    pairs, count = KDTree(points).query_pairs(1.8 / side, output_type="ndarray"), (~fixed).sum()
    return snl.Network(points[count:], pairs, lengths(points, pairs), truth=points[:count])


def in_degrees(rng: Rng, size: float, flat: Callable[[Rng, float], snl.Network]) -> snl.Network:
    """100 km across, with geodesics for ranges."""
    network, frame = flat(rng, size), LocalFrame(rng.uniform(-85, 85), rng.uniform(-180, 180), 0)
    truth, anchors = 1e5 * (network.truth - 0.5), 1e5 * (network.anchors - 0.5)
    near, far = frame.to_degrees(np.vstack([truth, anchors]))[network.pairs.T]
    geodesics = Geod(ellps="WGS84").inv(*near.T[::-1], *far.T[::-1])[2]
    return snl.Network(anchors, network.pairs, geodesics, truth=truth, geo=frame)


def walks(rng: Rng, size: float, dimension: int, heard: int) -> Log:
    """Two tags that go at full speed, and hear so many of six anchors at a time.

    Unlike a real log's, the network has a sensor for each fix.
    """
    count, anchors = max(round(500 * size), 50), rng.random((6, dimension))
    headings = np.cumsum(rng.normal(size=(count, 2, dimension)) * (rng.random((count, 2, 1)) < 0.1), axis=0)
    headings += rng.normal(size=(2, dimension))
    steps = SPEED * (1 - 1e-9) * headings / norms(headings)[..., None]
    # The walls of the unit cube reflect them.
    truth = np.abs((rng.random((2, dimension)) + np.cumsum(steps, axis=0)) % 2 - 1).reshape(-1, dimension)
    fixes = np.repeat(np.arange(2 * count), heard)
    pairs = np.column_stack([fixes, 2 * count + (fixes // 2 + np.arange(len(fixes)) % heard) % 6])
    network = snl.Network(anchors, pairs, lengths(np.vstack([truth, anchors]), pairs), truth=truth)
    return Log(network, (fixes // 2).astype(float))


@dataclass(frozen=True)
class Kind:
    """So many networks with exact ranges, the options that `spoiled` stretches, and what else it adds."""

    count: int
    make: Callable[[Rng, float], snl.Network | Log]
    options: Keys = field(default_factory=dict)
    heights: bool = False
    offsets: float = 0.0
    anchor_error: float = 0.0
    origin: float = 0.0


SPEED, SITES = 0.004, 5000
DENSE = partial(scattered, sensors=2500, anchors=375, radio_range=0.063)
MIDDLING = partial(scattered, sensors=200, anchors=30, radio_range=0.2)
CORNERS = partial(scattered, sensors=25, anchors="corners", radio_range=0.45)
SPARSE = partial(scattered, sensors=12, anchors=4, radio_range=0.4)
ANCHORED = partial(scattered, sensors=40, anchors=20, radio_range=0.45)
# Sensors that hear few anchors, and have many common neighbours.
MESH = partial(scattered, sensors=60, anchors="corners", radio_range=0.45)
SPACE = partial(scattered, sensors=150, anchors=50, radio_range=0.4, dimension=3)
CEILING = partial(tags, dimension=3)
FINE, COARSE, SQUARE = {"error": 1e-3}, {"error": 0.02}, {"region": [0, 1, 0, 1]}
FAILING, MOVING = FINE | {"outliers": 1}, FINE | {"speed": SPEED}
AT_SENSORS = FAILING | {"outliers_at": "sensors"}
BURSTS = MOVING | {"outliers": 3, "outliers_window": 12}
KINDS = {
    "many anchors, ε = 0.001": Kind(20, DENSE, FINE),
    "many anchors, ε = 1e-5": Kind(10, DENSE, {"error": 1e-5}),
    "many anchors, 0.5% of the range": Kind(10, DENSE, {"rel_error": 5e-3}),
    "four corners, ε = 0.002": Kind(10, CORNERS, {"error": 2e-3}),
    "four corners, ε = 0.02": Kind(10, CORNERS, COARSE),
    "four corners, full effort": Kind(5, CORNERS, COARSE | {"effort": "full"}),
    "sparse, in a region": Kind(10, SPARSE, {"error": 5e-3} | SQUARE),
    "sparse, exact": Kind(10, SPARSE),
    "3-D": Kind(10, SPACE, FINE),
    "heights": Kind(5, SPACE, FINE | {"tag_height": (0, 1)}, heights=True),
    "heights, exact": Kind(5, SPACE, heights=True),
    "offsets, blocked paths": Kind(5, MIDDLING, FINE | {"rel_error": 0.01, "nlos": 3e-3}, offsets=0.05),
    "uncertain anchors, far origin": Kind(5, MIDDLING, FINE, anchor_error=2e-3, origin=5e6),
    "limits from sigma": Kind(5, MIDDLING, {"error": "sigma", "sigma": 3e-4}),
    "a time limit": Kind(5, DENSE, FINE | {"time_limit": 0.7}),
    "one outlier a node": Kind(10, ANCHORED, FAILING | {"error": 2e-3}),
    "one outlier a sensor": Kind(5, ANCHORED, AT_SENSORS),
    "one outlier, by quadrangles": Kind(5, MESH, FAILING),
    "lattice, exact": Kind(10, partial(lattice, sensors=400)),
    "lattice, exact, 3-D": Kind(5, partial(lattice, sensors=216, dimension=3)),
    "lattice, ε = 1e-6": Kind(5, partial(lattice, sensors=100), {"error": 1e-6}),
    "degrees": Kind(5, partial(in_degrees, flat=MIDDLING), {"error": 1.0}),
    "tags": Kind(10, tags, COARSE | SQUARE),
    "tags, exact": Kind(5, CEILING),
    "tags, heights and offsets": Kind(
        5, CEILING, FINE | {"tag_height": (0, 0.2)}, heights=True, offsets=0.05
    ),
    "tags, uncertain anchors": Kind(5, tags, FINE, anchor_error=2e-3),
    "tags, one outlier each": Kind(5, CEILING, AT_SENSORS),
    "tags, degrees": Kind(5, partial(in_degrees, flat=tags), {"error": 1.0}),
    "tracks": Kind(5, partial(walks, dimension=2, heard=3), MOVING, anchor_error=1e-3),
    "tracks, one range a fix": Kind(5, partial(walks, dimension=2, heard=1), MOVING | {"effort": "full"}),
    "tracks, 3-D, one outlier a fix": Kind(5, partial(walks, dimension=3, heard=5), MOVING | AT_SENSORS),
    "tracks, one range a fix, 3 outliers in 12 s": Kind(5, partial(walks, dimension=2, heard=1), BURSTS),
    "tracks, 3-D, 3 outliers in 12 s": Kind(
        5, partial(walks, dimension=3, heard=2), BURSTS, anchor_error=1e-3
    ),
}


def spoiled(network: snl.Network, kind: Kind, rng: Rng) -> snl.Network:
    """With each reading and anchor as wrong as the statement allows, but for a billionth."""
    options, count, sensors = kind.options, len(network.pairs), len(network.truth)
    error, sides = options.get("error", 0), (1 - 1e-9) * rng.choice([-1, 1], count)
    if error == "sigma":
        error = options["sigma"] * ndtri((1 + 0.95 ** (1 / count)) / 2)
    readings = network.distances + sides * error + np.maximum(sides, 0) * options.get("nlos", 0)
    readings = np.maximum(readings / (1 - sides * options.get("rel_error", 0)), 0)
    # One wild range at as many nodes as a random matching reaches.
    spent = np.zeros(len(network.ids), dtype=bool)
    for index in (
        rng.permutation(count) if options.get("outliers") and "outliers_window" not in options else ()
    ):
        if not spent[network.pairs[index]].any():
            spent[network.pairs[index]] = True
            spent[sensors:] &= options.get("outliers_at") != "sensors"
            readings[index] *= rng.uniform(0.5, 2)
    offsets = kind.offsets * rng.uniform(-1, 1, len(network.ids))
    readings = readings + offsets[network.pairs].sum(axis=1)
    strays, kept = rng.normal(size=network.anchors.shape), readings >= 0
    return snl.Network(
        network.anchors + kind.origin + (1 - 1e-9) * kind.anchor_error * strays / norms(strays)[:, None],
        network.pairs[kept],
        readings[kept],
        truth=network.truth + kind.origin,
        anchor_errors=np.full(len(strays), kind.anchor_error),
        heights=np.where(kind.heights & (rng.random(sensors) < 0.5), network.truth[:, -1], np.nan),
        offsets=offsets,
        geo=network.geo,
    )


def with_bursts(network: snl.Network, times: Floats, options: Keys, rng: Rng) -> snl.Network:
    """As many readings in a row as each window allows agree on a false place, near the true one or far."""
    distances, (fixes, anchors) = network.distances.copy(), network.pairs.T
    for tag, start in np.ndindex(2, int(times.max() // options["outliers_window"]) + 1):
        rows = np.flatnonzero((fixes % 2 == tag) & (times >= start * options["outliers_window"]))
        rows = rows[: options["outliers"]]
        false = network.truth[fixes[rows]] + rng.normal(size=network.dimension) * 10 ** rng.uniform(
            -2.5, -0.5
        )
        distances[rows] = norms(false - network.anchors[anchors[rows] - len(network.truth)])
    return replace(network, distances=distances)


def outside(places: Floats, centers: Floats, radii: Floats) -> int:
    return int(np.sum(norms(places - centers) > radii))


def located(network: snl.Network, options: Keys) -> list[int]:
    results: list[snl.Result] = []
    results.append(last := snl.locate(network, workers=1, interim=results.append, **options))
    movers = np.repeat(np.arange(len(last.radii)), list(map(len, last.alternatives)))
    others, bounded = np.vstack(last.alternatives), int(np.isfinite(last.radii).sum())
    missed = strays = 0
    for each in results:
        missed += outside(network.truth, each.centers, each.radii)
        strays += outside(others, each.centers[movers], each.radii[movers]) + np.sum(last.floors > each.radii)
        strays += sum(outside(layout, each.centers, each.radii) for layout in last.layouts)
    return [bounded, missed, len(others) + bounded * len(last.layouts), strays, last.conflict is not None]


def tracked(network: snl.Network, times: Floats, options: Keys) -> list[int]:
    fixes, anchors = network.pairs.T
    pairs = np.column_stack([fixes % 2, anchors - len(network.truth) + 2])
    ranges = snl.Network(network.anchors, pairs, network.distances, anchor_errors=network.anchor_errors)
    track = snl.track(Log(ranges, times), workers=1, **options)
    missed = outside(network.truth, track.centers, track.radii)
    return [int(np.isfinite(track.radii).sum()), missed, 0, 0, track.statuses.count("conflict")]


def check(name: str, size: float, seed: int) -> list[float]:
    """Circles, true positions outside, witnesses' places, those outside, conflicts, and CPU seconds."""
    kind, rng, began = KINDS[name], np.random.default_rng([seed, *name.encode()]), time.process_time()
    if isinstance(made := kind.make(rng, size), Log):
        network = spoiled(made.network, kind, rng)
        if "outliers_window" in kind.options:
            network = with_bursts(network, made.times, kind.options, rng)
        counts = tracked(network, made.times, kind.options)
    else:
        counts = located(spoiled(made, kind, rng), kind.options)
    return [*counts, time.process_time() - began]


def from_text(seed: int) -> Counter[str]:
    """What was judged of one site, and whether it was `broken`."""
    from end_to_end.trial import trial

    case, faults, seen = trial(seed)
    if faults:
        print(f"seed {seed}: {case}", *faults, sep="\n", flush=True)
    return Counter(seen, sites=1, broken=int(bool(faults)))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true")
    parser.add_argument("--size", type=float, default=1.0)
    parser.add_argument("--only", default="", help="the kinds whose names hold this")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first seed of the sites from text")
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    arguments = parser.parse_args()
    print("| kind | networks | circles | outside | witnesses' places | outside | conflicts | CPU seconds |")
    print("| --- " * 8 + "|")
    total = np.zeros(7)
    with ProcessPoolExecutor(arguments.workers) as pool:
        for name in (name for name in KINDS if arguments.only in name):
            seeds = range(KINDS[name].count if arguments.full else max(KINDS[name].count // 10, 1))
            counts = [
                len(seeds),
                *np.sum(list(pool.map(partial(check, name, arguments.size), seeds)), axis=0),
            ]
            total += counts
            print(f"| {name} |", " | ".join(f"{value:,.0f}" for value in counts), "|", flush=True)
        print("| all |", " | ".join(f"{value:,.0f}" for value in total), "|")
        sites = (SITES if arguments.full else SITES // 10) * (arguments.only in "from text")
        seen = sum(pool.map(from_text, range(arguments.first, arguments.first + sites)), Counter[str]())
    print("\nFrom text:", ", ".join(f"{seen[name]:,} {name}" for name in sorted({*seen, "broken"})))
    return int(total[[2, 4, 5]].any() or seen["broken"] > 0)


if __name__ == "__main__":
    sys.exit(main())
