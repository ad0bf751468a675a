"""Logs for benchmarks/tracks.py: the real ones, and simulated sites that are unlike them."""

import os
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d

import snl
from snl.model.log import Log, Reference

DATA = Path(os.environ.get("SNL_DATA", Path(__file__).parents[2] / "shared" / "data"))
# Each real log's tag height, where its anchors are in 3-D.
REAL = {"robot": None, "trolley": None, "yard-1": 1.0, "yard-3": 1.0, "wifi-1": 1.4, "wifi-3": 1.4}
# The keywords of `simulated`.
SIMULATED = {
    "clean room": {},
    "millimetres, 50 Hz": {
        "size": 8000,
        "sigma": 20,
        "speed": 1500,
        "rate": 50,
        "lasting": 0.5,
        "offset": 150,
    },
    "fast car, 2 Hz": {"size": 400, "anchors": 8, "sigma": 0.3, "speed": 20, "rate": 2, "polled": True},
    "drone in 3-D": {"size": 20, "anchors": 8, "dimension": 3, "speed": 4, "rate": 20, "lasting": 0.7},
    "ceiling, polled": {"anchors": 5, "ceiling": 3, "polled": True, "lasting": 0.7, "blocked": 0.1},
    "standing, blocked": {
        "size": 30,
        "anchors": 12,
        "speed": 0,
        "blocked": 0.7,
        "delay": 0.5,
        "lasting": 0.7,
    },
    "standing, clear": {"speed": 0, "lasting": 1},
    "stop and go": {"anchors": 6, "speed": 2, "stops": True, "lasting": 0.5, "blocked": 0.1},
    "walls": {"size": 50, "anchors": 9, "sigma": 0.7, "rate": 1, "polled": True, "blocked": 0.5, "delay": 6},
    "factory": {"size": 40, "anchors": 10, "sigma": 0.1, "blocked": 0.35, "delay": 1.5, "lasting": 0.5},
    "bursts": {"size": 20, "polled": True, "bursts": 0.04, "lasting": 0.5},
    "gaps": {"size": 30, "anchors": 5, "gaps": 0.4, "polled": True, "lasting": 0.5},
    "large hall": {"size": 200, "anchors": 144, "reach": 26, "speed": 3, "rate": 5, "blocked": 0.15},
    "sea floor": {"size": 3000, "sigma": 2, "rate": 0.1, "speed": 2, "offset": 10, "lasting": 0.7},
}


def real(name):
    """The log, and the options that state its tag's height."""
    return snl.load_log(DATA / "tracks" / name), {"tag_height": REAL[name]}


def simulated(
    seed,
    *,
    size=10,
    anchors=4,
    dimension=2,
    ceiling=None,
    reach=np.inf,
    rounds=600,
    rate=10,
    polled=False,
    speed=1,
    stops=False,
    gaps=0,
    sigma=0.05,
    offset=0,
    lasting=0,
    blocked=0,
    delay=0.5,
    bursts=0,
):
    """One tag among anchors, and the options that state its height.

    `lasting` errors, in σ, and delays, of the mean `delay` on the share `blocked` of the paths, change as the
    tag moves. The shares `gaps` and `bursts` of the readings are lost and wild, in runs.
    """
    rng, count = np.random.default_rng(seed), rounds * anchors
    if reach < np.inf:
        side = round(anchors**0.5)
        places = (np.indices((side, side)).reshape(2, -1).T + rng.random((anchors, 2))) / side * size
    else:
        turns = 2 * np.pi * (np.arange(anchors) + 0.5 * rng.random(anchors)) / anchors
        places = size * (
            0.5 + 0.6 * np.column_stack([np.cos(turns), np.sin(turns), (np.arange(anchors) % 2) - 0.5])
        )
    places, heard = places[:, :dimension], np.arange(count) % anchors
    times = (np.arange(count) // anchors + polled * heard / anchors) / rate
    paces = speed * np.clip(1 + (8 if stops else 0.2) * _smooth(rng, rounds, 30), 0, 1.3) / 1.3
    ways = np.interp(times * rate, np.arange(rounds), np.cumsum(paces) / rate)
    corners = size * rng.random((int(8 * ways[-1] / size) + 9, dimension))
    marks = np.append(0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1)))
    fine = np.linspace(0, ways[-1] + size, 20_000)
    bent = [gaussian_filter1d(np.interp(fine, marks, axis), 0.03 * size / fine[1]) for axis in corners.T]
    truth = np.column_stack([np.interp(ways, fine, axis) for axis in bent])
    if ceiling:
        places, truth = np.insert(places, 2, ceiling, axis=1), np.insert(truth, 2, 1, axis=1)

    def along_the_way():
        """A standard Gaussian for each reading, which changes over a tenth of the site."""
        fields = [_smooth(rng, int(100 * ways[-1] / size) + 2, 10) for _ in range(anchors)]
        return np.array(fields)[heard, (100 * ways / size).astype(int)]

    distances = np.linalg.norm(truth - places[heard], axis=1)
    walls = along_the_way() + distances / distances[distances < reach].mean()
    level = np.quantile(walls[distances < reach], 1 - blocked)
    delays = np.maximum(walls - level, 0) * (distances < reach)
    delays *= delay * blocked / (delays[distances < reach].mean() + 1e-12) * rng.uniform(0.8, 1.2, count)
    readings = distances + offset + delays + sigma * (rng.normal(size=count) + lasting * along_the_way())
    for start in rng.integers(count, size=int(bursts * count / 10)):
        readings[start : start + anchors * rng.integers(1, 20) : anchors] += size * rng.uniform(-0.5, 0.5)
    silence = _smooth(rng, rounds, 15).repeat(anchors)
    kept = (distances < reach) & (silence >= np.quantile(silence, gaps)) & (readings > 0)
    network = snl.Network(
        places, np.column_stack([0 * heard, 1 + heard])[kept], readings[kept], sensor_ids=["T"]
    )
    once = np.unique(times, return_index=True)[1]
    log = Log(network, times[kept], reference=Reference(times[once], 0 * once, truth[once]))
    return log, {"tag_height": 1 if ceiling else None}


def _smooth(rng, count, width):
    noise = gaussian_filter1d(rng.normal(size=count + 8 * width), width)[4 * width : -4 * width]
    return noise * np.sqrt(2 * np.sqrt(np.pi) * width)
