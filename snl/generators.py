"""Seeded networks: where the nodes stand, which pairs are ranged, and the noise on the readings."""

import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from snl.errors import InputError
from snl.model.log import Log, Reference
from snl.model.network import Network
from snl.numerics.arrays import EPS, Bools, Floats, Ints, lengths, norms
from snl.scenario import MOTION, load_scenario

MOST_RANGES = 30_000_000
CORRIDOR_WIDTH = 0.15
C_THICKNESS = 0.3

Keys = Mapping[str, Any]

# Separate random streams: changing the anchors or the noise leaves the sensors where they were.
_SENSORS, _ANCHORS, _NOISE, _CLUSTERS, _WAYS = range(5)


def generate(scenario: str | os.PathLike[str] | None = None, **keys: Any) -> Network:
    """The network of a built-in scenario or a TOML file, or of the defaults, with `keys` in place of its own.

    >>> generate(sensors=3, anchors="corners", radio_range=2)
    <Network: 3 sensors, 4 anchors, 15 ranges, 2-D>
    """
    keys = load_scenario(scenario, **keys).keys
    sensors, anchors = _sensors(keys), _anchors(keys)
    pairs = _pairs(sensors, anchors, keys["radio_range"])
    readings, sigmas = _readings(lengths(np.vstack([sensors, anchors]), pairs), keys)
    return Network(anchors, pairs, readings, truth=sensors, sigmas=sigmas)


def generate_log(scenario: str | os.PathLike[str] | None = "moving-tag", **keys: Any) -> Log:
    """The log of a scenario whose sensors go straight from one random place to the next, at their `speed`.

    >>> generate_log(duration=1, anchors_per_fix=1)
    <Log: 1 tags, 4 anchors, 11 readings, 2-D>
    """
    chosen = load_scenario(scenario, **keys)
    keys, motion = chosen.keys, MOTION | chosen.motion
    starts, anchors, count = _sensors(keys), _anchors(keys), int(motion["duration"] * motion["rate"]) + 1
    turns, rng = int(4 * motion["speed"] * motion["duration"] / keys["size"]) + 20, _stream(keys, _WAYS)
    if (count * max(len(anchors), 1) + turns) * len(starts) > MOST_RANGES:
        raise InputError(f"this log would have over {MOST_RANGES:,} readings or turns: lower its duration")
    times = np.arange(count) / motion["rate"]
    # Just below the speed, by more than rounding adds.
    ways, points = motion["speed"] * (1 - 1e-9) * times, np.empty((count, *starts.shape))
    for tag, start in enumerate(starts):
        stops = np.vstack([start, _scatter(turns, keys, rng) * _extent(keys)])
        marks = np.append(0, np.cumsum(norms(np.diff(stops, axis=0))))
        points[:, tag] = np.transpose([np.interp(ways, marks, axis) for axis in stops.T])
    distances, each = norms(points[:, :, None] - anchors), motion["anchors_per_fix"] or len(anchors)
    asked = (np.arange(len(anchors)) - each * np.arange(count)[:, None, None]) % max(len(anchors), 1) < each
    step, tags, heard = np.nonzero(asked & (distances <= keys["radio_range"]))
    readings, sigmas = _readings(distances[step, tags, heard], keys)
    names = [f"T{tag + 1}" for tag in range(len(starts))]
    network = Network(
        anchors, np.column_stack([tags, heard + len(starts)]), readings, sensor_ids=names, sigmas=sigmas
    )
    truth = (
        times.repeat(len(starts)),
        np.tile(np.arange(len(starts)), count),
        points.reshape(-1, starts.shape[1]),
    )
    return Log(network, times[step], reference=Reference(*truth))


def _stream(keys: Keys, number: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(keys["seed"], spawn_key=(number,) if number else ()))


def _extent(keys: Keys) -> Floats:
    """The sides of the box that holds the layout."""
    sides = np.full(keys["dimension"], keys["size"])
    if keys["layout"] == "corridor":
        sides[1:] *= CORRIDOR_WIDTH
    return sides


def _sensors(keys: Keys) -> Floats:
    count, dimension, rng = keys["sensors"], keys["dimension"], _stream(keys, _SENSORS)
    if keys["layout"] != "grid":
        return _scatter(count, keys, rng) * _extent(keys)
    side = _side(count, dimension)
    offsets = keys["jitter"] * rng.uniform(-1, 1, (count, dimension))
    return (_lattice(side, dimension)[:count] + 0.5 + offsets) / side * _extent(keys)


def _anchors(keys: Keys) -> Floats:
    anchors, dimension = keys["anchors"], keys["dimension"]
    if isinstance(anchors, list):
        return np.array(anchors)
    if anchors == "corners":
        unit = _lattice(2, dimension)
    elif anchors == "grid":
        unit = _lattice(3, dimension) / 2
        unit = unit[_in_layout(unit, keys)]
    elif keys["anchor_layout"] == "random":
        unit = _scatter(anchors, keys, _stream(keys, _ANCHORS))
    elif keys["anchor_layout"] == "grid":
        unit = _on_grid(anchors, keys)
    else:
        unit = _on_perimeter(anchors, dimension)
    return unit * _extent(keys)


def _scatter(count: int, keys: Keys, rng: np.random.Generator) -> Floats:
    """Random points of the layout, in the unit cube, by rejection."""
    dimension, clusters = keys["dimension"], keys["clusters"]
    centers = _stream(keys, _CLUSTERS).uniform(0.15, 0.85, (clusters, dimension))
    points = np.empty((0, dimension))
    while len(points) < count:
        if keys["layout"] == "clusters":
            spread = 0.2 / clusters ** (1 / dimension)
            drawn = centers[np.arange(count) % clusters] + rng.normal(0, spread, (count, dimension))
        else:
            drawn = rng.random((count, dimension))
        points = np.vstack([points, drawn[_in_layout(drawn, keys)]])
    return points[:count]


def _in_layout(unit: Floats, keys: Keys) -> Bools:
    inside = np.asarray(((unit >= 0) & (unit <= 1)).all(axis=1))
    if keys["layout"] == "c-shape":
        inside &= (unit[:, 0] <= C_THICKNESS) | (np.abs(unit[:, 1] - 0.5) >= 0.5 - C_THICKNESS)
    return inside


def _side(count: int, dimension: int) -> int:
    """The side of the smallest square or cubic lattice with `count` points."""
    side = round(count ** (1 / dimension))
    return side + (side**dimension < count)


def _lattice(side: int, dimension: int) -> Floats:
    return np.indices((side,) * dimension).reshape(dimension, -1).T.astype(float)


def _on_grid(count: int, keys: Keys) -> Floats:
    """Points of the coarsest grid, corners included, that has enough of them in the layout."""
    side = max(_side(count, keys["dimension"]), 2)
    while True:
        points = _lattice(side, keys["dimension"]) / (side - 1)
        points = points[_in_layout(points, keys)]
        if len(points) >= count:
            return points[_spread(points, count)]
        side += 1


def _spread(points: Floats, count: int) -> Ints:
    """Choose points far from each other; among many, evenly through the list, which is as good and linear."""
    if len(points) > 1000:
        return np.linspace(0, len(points) - 1, count).round().astype(np.intp)
    chosen, gaps = np.zeros(count, dtype=np.intp), np.full(len(points), np.inf)
    for index in range(count):
        chosen[index] = gaps.argmax()
        gaps = np.minimum(gaps, norms(points - points[chosen[index]]))
    return np.sort(chosen)


def _on_perimeter(count: int, dimension: int) -> Floats:
    """Evenly around the walls from the origin; in 3-D by turns on the floor and at the ceiling."""
    along = 4 * np.arange(count) / max(count, 1)
    x, y = np.interp(along, range(5), [0, 1, 1, 0, 0]), np.interp(along, range(5), [0, 0, 1, 1, 0])
    return np.column_stack([x, y, np.arange(count) % 2])[:, :dimension]


def _pairs(sensors: Floats, anchors: Floats, radio_range: float) -> Ints:
    """Every pair within range that holds a sensor, in sorted order."""
    near, far = KDTree(sensors), KDTree(anchors)
    sample = sensors[:: math.ceil(len(sensors) / 200)]
    degrees = [tree.query_ball_point(sample, radio_range, return_length=True).mean() for tree in (near, far)]
    expected = len(sensors) * ((degrees[0] - 1) / 2 + degrees[1])
    if expected > MOST_RANGES:
        raise InputError(
            f"this scenario has about {expected:,.0f} ranges, and the limit is {MOST_RANGES:,}: "
            "lower radio_range or sensors"
        )
    across = near.sparse_distance_matrix(far, radio_range, output_type="ndarray")
    within = near.query_pairs(radio_range, output_type="ndarray")
    pairs = np.vstack([within, np.column_stack([across["i"], across["j"] + len(sensors)])])
    return pairs[np.lexsort((pairs[:, 1], pairs[:, 0]))]


def _readings(distances: Floats, keys: Keys) -> tuple[Floats, Floats | None]:
    """The readings, and their standard deviations where the noise is Gaussian."""
    kind, noise, relative = keys["noise_kind"], keys["noise"], keys["rel_noise"]
    rng, count = _stream(keys, _NOISE), len(distances)
    if kind == "exact" or not (noise or relative or kind == "blocked"):
        return distances, None
    if kind == "gaussian":
        sigmas = noise + relative * distances
        readings = np.maximum(distances + sigmas * rng.standard_normal(count), 0)
        # The stated sigma comes from the reading, or it would give the true distance away.
        stated = noise + relative * readings
        return readings, np.where(stated > 0, stated, np.nan)
    share = rng.uniform(-1, 1, count)
    if kind == "limits":
        share = np.copysign(1.0, share)
    # A reading m with m − d = share·(noise + relative·m) meets the limits of --error and --rel-error.
    offsets = share * (noise + relative * distances) / (1 - share * relative)
    if kind == "blocked":
        offsets += (rng.random(count) < keys["blocked_share"]) * rng.random(count) * keys["blocked_length"]
    # Stay inside the limits by more than rounding here and in the distances can add.
    rounding = 8 * EPS * (distances + np.abs(offsets))
    offsets = np.copysign(np.maximum(np.abs(offsets) - rounding, 0), offsets)
    return np.maximum(distances + offsets, 0), None
