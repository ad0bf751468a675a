"""Networks of standing tags: cut from the logs of moving ones, or simulated in a hall full of racks."""

from collections.abc import Iterator

import numpy as np
from estimates import DATA

import snl
from snl.numerics.arrays import lengths, norms

# Each log's tag height, and the seconds either side of a moment whose readings count for it.
LOGS = {
    "robot": (None, 0.3),
    "trolley": (None, 0.3),
    "yard-1": (1.0, 0.3),
    "yard-3": (1.0, 0.3),
    "wifi-1": (1.4, 1.0),
    "wifi-3": (1.4, 1.0),
}
HALL = np.array([28.0, 14.0])


def from_log(name: str, sizes: list[int]) -> Iterator[snl.Network]:
    """Each tag stands where one passed at a random moment, and has each anchor's median error about then."""
    nodes, log, truth = (
        np.loadtxt(DATA / "tracks" / name / f"{part}.csv", str, delimiter=",", skiprows=1)
        for part in ("nodes", "log", "truth")
    )
    (height, window), rng = LOGS[name], np.random.default_rng(1)
    anchors, times = nodes[:, 1:].astype(float), log[:, 0].astype(float)
    ends, places = (
        (log[:, 2:3] == nodes[:, 0]).argmax(axis=1),
        np.full((len(log), anchors.shape[1]), height or 0.0),
    )
    for tag in np.unique(log[:, 1]):
        rows, known = log[:, 1] == tag, truth[truth[:, 1] == tag][:, [0, 2, 3]].astype(float).T
        places[rows, :2] = np.transpose([np.interp(times[rows], known[0], axis) for axis in known[1:]])
    errors = log[:, 3].astype(float) - norms(places - anchors[ends])
    for size in sizes:
        tags, pairs, misses = [], [], []
        while len(tags) < size:
            row = rng.integers(len(log))
            near = (log[:, 1] == log[row, 1]) & (np.abs(times - times[row]) <= window)
            if len(heard := np.unique(ends[near])) >= 4:
                pairs += [(len(tags), size + end) for end in heard]
                misses += [np.median(errors[near & (ends == end)]) for end in heard]
                tags.append(places[row])
        ranges = lengths(np.vstack([tags, anchors]), np.array(pairs)) + misses
        yield snl.Network(anchors, pairs, np.maximum(ranges, 0.01), truth=tags)


def hall(seed: int, share: float, *, racks: bool) -> snl.Network:
    """14 tags among 18 anchors. This share of paths is blocked: by round racks, or each by its own chance."""
    rng = np.random.default_rng(seed)
    points = np.vstack([rng.uniform(0.1, 0.9, (14, 2)), rng.random((18, 2))]) * HALL
    pairs = np.argwhere(np.ones((14, 18))) + np.array([0, 14])
    starts, ways = points[pairs[:, 0]], points[pairs[:, 1]] - points[pairs[:, 0]]
    delays = (not racks) * (rng.random(len(pairs)) < share) * rng.exponential(0.4, len(pairs))
    while racks and np.mean(delays > 0) < share:
        center = rng.random(2) * HALL
        nearest = np.clip(((center - starts) * ways).sum(axis=1) / norms(ways) ** 2, 0, 1)
        crossed = norms(starts + nearest[:, None] * ways - center) < rng.uniform(0.5, 1.5)
        delays += crossed * rng.exponential(0.25) * rng.gamma(3, 1 / 3, len(pairs))
    ranges = np.abs(norms(ways) + delays + rng.normal(0, 0.08, len(pairs)))
    return snl.Network(points[14:], pairs, ranges, truth=points[:14])
