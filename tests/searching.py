"""Small degenerate networks, and a search for their layouts that shares no code with the product."""

from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from scipy.optimize import least_squares, minimize

SHAPES = ("collinear", "flat anchors", "coincident", "lattice", "hinged", "mixed scales")


def shaped(shape, dimension, rng):
    """Sensors, anchors and pairs. Coordinates are short binary fractions, so what is flat is exactly so."""
    sensors, anchors = int(rng.integers(2, 6)), dimension + int(rng.integers(1, 3))
    points, density = rng.integers(0, 65, (sensors + anchors, dimension)) / 64, rng.uniform(0.6, 1)
    if shape == "collinear":
        online = rng.random(len(points)) < 0.8
        points[online] = np.outer(rng.permutation(32)[: online.sum()], [2, 1, -1][:dimension]) / 64
    elif shape == "flat anchors":
        points[sensors:, -1] = points[: rng.integers(sensors), -1] = 0.25
        points[-1, -1] += rng.choice([0, 2.0**-30, 2.0**-12])
    elif shape == "coincident":
        points[[0, 1, sensors]] = points[[rng.integers(len(points)), 0, rng.choice([sensors, -1])]]
    elif shape == "lattice":
        points = rng.permutation(list(product(*map(range, (3, 3) if dimension == 2 else (3, 2, 2))))) / 2
        sensors = len(points) - anchors
    elif shape == "mixed scales":
        small = rng.random(len(points)) < 0.6
        points[small] *= 2.0 ** -rng.integers(7, 21)
    pairs = np.array([pair for pair in combinations(range(len(points)), 2) if pair[0] < sensors])
    kept = rng.random(len(pairs)) < density
    if shape == "lattice":
        kept = lengths(points, pairs) < rng.choice([0.6, 0.75, 1.05])
    elif shape == "hinged":
        # The first sensors hang on the next few nodes alone.
        kept = (pairs[:, 0] >= sensors // 2) | (pairs[:, 1] < sensors // 2 + rng.integers(1, dimension + 1))
    kept[pairs.tolist().index([sensors - 1, sensors])] = True
    return points[:sensors], points[sensors:], pairs[kept]


def lengths(points, pairs):
    return np.sqrt(((points[pairs[:, 0]] - points[pairs[:, 1]]) ** 2).sum(axis=1))


@dataclass(frozen=True)
class Stated:
    """Limits on ranges and on each sensor's coordinates, and how many ranges may fail at each node."""

    anchors: np.ndarray
    pairs: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    low: np.ndarray
    high: np.ndarray
    allowances: np.ndarray

    def met_by(self, sensors, rounding=0.0):
        distances = lengths(np.vstack([sensors, self.anchors]).astype(np.longdouble), self.pairs)
        broken = ~((self.lower - rounding <= distances) & (distances <= self.upper + rounding))
        counts = np.bincount(self.pairs[broken].ravel(), minlength=len(self.allowances))
        boxed = (self.low - rounding <= sensors) & (sensors <= self.high + rounding)
        return bool(boxed.all() and (counts <= self.allowances).all())

    def excusing(self, order):
        """The ranges that hold, if as many as may fail do, in this order."""
        left, holding = self.allowances.copy(), np.ones(len(self.pairs), dtype=bool)
        for index in order:
            if holding[index] and left[self.pairs[index]].min() > 0:
                left[self.pairs[index]] -= 1
                holding[index] = False
        return holding


def settled(stated, holding, start, push=None):
    """Sensors near a start that may meet these ranges; and then as far as they go along `push`."""
    pairs, lower, upper = stated.pairs[holding], stated.lower[holding], stated.upper[holding]
    inset = 1e-7 * np.minimum(upper - lower, 1)
    lower, upper, rows = lower + inset, np.minimum(upper - inset, 1e3), np.arange(len(pairs))
    low, high = stated.low.ravel(), stated.high.ravel()

    def whole(x):
        return np.vstack([x.reshape(start.shape), stated.anchors])

    def slopes(x):
        points = whole(x)
        arms, table = points[pairs[:, 0]] - points[pairs[:, 1]], np.zeros((len(pairs), *points.shape))
        arms /= lengths(points, pairs)[:, None] + 1e-300
        table[rows, pairs[:, 0]], table[rows, pairs[:, 1]] = arms, -arms
        return table[:, : len(start)].reshape(len(pairs), start.size)

    def misses(x):
        distances = lengths(whole(x), pairs)
        return np.append(distances - distances.clip(lower, upper), x - x.clip(low, high))

    def rooms(x):
        distances = lengths(whole(x), pairs)
        return np.append(distances - lower, upper - distances)

    def jacobian(x):
        binding = (misses(x) != 0) | np.append(lower == upper, low == high)
        return np.vstack([slopes(x), np.eye(len(x))]) * binding[:, None]

    stop = dict.fromkeys(("xtol", "ftol", "gtol"), 1e-15)
    x = least_squares(misses, start.ravel(), jacobian, method="lm", x_scale=1.0, max_nfev=60, **stop).x
    yield x.clip(low, high).reshape(start.shape)
    if push is not None and len(pairs) and np.abs(misses(x)).max() < 1e-9:
        limits = {"type": "ineq", "fun": rooms, "jac": lambda x: np.vstack([slopes(x), -slopes(x)])}
        x = minimize(
            lambda x: (-push.ravel() @ x, -push.ravel()),
            x,
            jac=True,
            method="SLSQP",
            bounds=np.column_stack([low, high]).clip(-50, 50),
            constraints=limits,
            options={"maxiter": 25, "ftol": 1e-13},
        ).x
        yield x.clip(low, high).reshape(start.shape)


def layouts_of(stated, truth, rng, tries, rounding=0.0):
    """Layouts from random starts, from the truth with some sensors thrown, and from earlier finds."""
    found, roomy = [], (stated.lower < stated.upper).all()
    for attempt in range(tries):
        start = np.array(found[rng.integers(len(found))] if found and rng.random() < 0.5 else truth)
        distances = lengths(np.vstack([start, stated.anchors]), stated.pairs)
        wrong = np.flatnonzero((distances < stated.lower - 1e-9) | (distances > stated.upper + 1e-9))
        # Ranges are excused first where the start needs it, or else at the sensor that is pushed.
        mover, order = rng.integers(len(truth)), rng.permutation(len(stated.pairs))
        own = order[(stated.pairs[order] == mover).any(axis=1)]
        holding = stated.excusing(
            [*(wrong if rng.random() < 0.7 or not attempt else ()), *own, *wrong, *order]
        )
        thrown = (rng.random(len(truth)) < rng.choice([0, 0.4, 1])) | (np.arange(len(truth)) == mover)
        reach = rng.choice([1e-3, 1, 1, 1]) * bool(attempt) * rng.choice(np.append(distances, 1))
        start[thrown] += reach * rng.normal(size=start[thrown].shape)
        push = np.outer(np.arange(len(truth)) == mover, rng.normal(size=truth.shape[1])) if roomy else None
        found += [each for each in settled(stated, holding, start, push) if stated.met_by(each, rounding)]
    return found
