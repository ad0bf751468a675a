"""Real layouts of a part with exact ranges, found in its few unknown points."""

from dataclasses import dataclass

import numpy as np

from snl.arrays import Floats, norms
from snl.bounds.paper import Problem
from snl.instance import Circles, Instance

# The dense search is for parts with at most this many unknown points.
MOST_UNKNOWNS = 150
SPARE_DIMENSIONS = 2


@dataclass(frozen=True)
class _Bars:
    """|gaps + moves·Y| = lengths."""

    gaps: Floats
    moves: Floats
    lengths: Floats


def part_layouts(
    instance: Instance, problem: Problem, points: Floats, circles: Circles, apart: float, most: int
) -> list[Floats]:
    """Places of the part's sensors in up to `most` layouts that fit; each moves a sensor by over `apart`.

    The first starts from the relaxation's `points`. For the others, a sensor is pulled to the far side of
    its circle. A layout counts only if it meets the very limits that the certificates assume.
    """
    part, dimension = problem.part, instance.dimension
    substitution = part.substitution
    rows = substitution.rows(part.sensors)
    weights, offsets = substitution.weights[rows].toarray(), substitution.offsets[rows]
    centers, radii = circles.centers[part.sensors], circles.radii[part.sensors]
    gaps, differences, give = substitution.between(instance.pairs[part.ranges])
    every = _Bars(gaps, differences.toarray(), instance.readings[part.ranges])
    lower, upper = instance.lower[part.ranges] - give, instance.upper[part.ranges] + give
    # The independent equalities imply the rest, in any dimension.
    sources = problem.relaxations[0].sources if problem.relaxations else part.ranges
    few = np.searchsorted(part.ranges, sources[sources >= 0])
    bars = _Bars(every.gaps[few], every.moves[few], every.lengths[few])
    units = np.abs(weights).max(axis=0)[:, None]
    size = float(np.median(every.lengths))
    rng = np.random.default_rng(0)

    def attempt(start: Floats, noise: float, pull: _Bars | None, lift: bool) -> Floats | None:
        spare = SPARE_DIMENSIONS if lift else 0
        y = np.pad(start, ((0, 0), (0, spare)))
        y += noise * size / units * rng.standard_normal(y.shape)
        for squeeze, pulled in ((0.01, pull), (0.1, pull), (0.3, None), (1.0, None)) if lift else ():
            y = _descend(bars, y, units, 12, squeeze, pulled)
        y = _descend(bars, y[:, :dimension], units, 60)
        if np.abs(norms(bars.gaps + bars.moves @ y) - bars.lengths).max(initial=0) > 1e-6 + give.max():
            return None
        y = _descend(every, y, units, 5)
        lengths, places = norms(every.gaps + every.moves @ y), offsets + weights @ y
        inside = (instance.box_lower[part.sensors] <= places) & (places <= instance.box_upper[part.sensors])
        return y if inside.all() and np.all((lower <= lengths) & (lengths <= upper)) else None

    start = np.linalg.lstsq(weights, np.where(np.isnan(points), centers, points) - offsets)[0]
    found: list[Floats] = []
    for trial in range(30):
        if (y := attempt(start, 0.01 if trial < 2 else 0.3, None, lift=trial > 0)) is not None:
            found.append(y)
            break
    layouts = [offsets + weights @ y for y in found]
    reached, failures = np.zeros(len(rows)), np.zeros(len(rows))
    for _ in range(min(6 + 3 * len(start), 60) if layouts else 0):
        # Sensors with no second place come first, then those whose circle looks too wide.
        need = np.where(reached > apart, 0.2, 1) * (radii - reached / 2) / (1 + failures) ** 2
        need[(radii <= apart) | (reached >= 1.9 * radii) | (failures >= 3)] = 0
        if len(layouts) >= most or not need.any():
            break
        sensor, base = int(need.argmax()), int(failures[need.argmax()]) % len(found)
        target = 2 * centers[sensor] - layouts[base][sensor]
        pull = _Bars((offsets[sensor] - target)[None], weights[None, sensor], np.zeros(1))
        y = attempt(found[base], 0.05 * (1 + 2 * failures[sensor]), pull, lift=True)
        failures[sensor] += 1
        if y is not None:
            layout = offsets + weights @ y
            distances = norms(np.array(layouts) - layout)
            if distances.max(axis=1).min() > apart:
                found.append(y)
                layouts.append(layout)
                reached = np.maximum(reached, distances.max(axis=0))
    return layouts


def _descend(
    bars: _Bars, y: Floats, units: Floats, steps: int, squeeze: float = 0.0, pull: _Bars | None = None
) -> Floats:
    """Levenberg-Marquardt on the bars' lengths. `squeeze` presses the spare dimensions flat.

    In more dimensions a flip is a smooth rotation, so the search does not stop at a fold.
    """
    count, width = y.shape
    dimension = bars.gaps.shape[1]
    gaps = np.pad(bars.gaps, ((0, 0), (0, width - dimension)))
    metric = np.repeat(units**2, width)
    stiffness = np.diag(squeeze**2 * metric * np.tile(np.arange(width) >= dimension, count))
    load = np.zeros(y.size)
    if pull is not None:
        stiffness += np.kron(pull.moves.T @ pull.moves, np.eye(width)) / 4
        load = (pull.moves.T @ np.pad(pull.gaps, ((0, 0), (0, width - dimension)))).ravel() / 4

    def evaluate(point: Floats) -> tuple[float, Floats, Floats]:
        arms = gaps + bars.moves @ point
        lengths = norms(arms)
        misfit, flat = lengths - bars.lengths, point.ravel()
        cost = misfit @ misfit + flat @ (stiffness @ flat + 2 * load)
        return float(cost), misfit, arms / np.maximum(lengths, 1e-300)[:, None]

    cost, misfit, directions = evaluate(y)
    damping = 1e-2 if cost > 1e-12 or squeeze else 1e-9
    for _ in range(steps):
        if not squeeze and cost <= 1e-32 * len(misfit):
            break
        jacobian = (bars.moves[:, :, None] * directions[:, None, :]).reshape(len(misfit), y.size)
        normal = jacobian.T @ jacobian + stiffness + np.diag(damping * metric)
        step = np.linalg.solve(normal, jacobian.T @ misfit + stiffness @ y.ravel() + load)
        moved = y - step.reshape(y.shape)
        trial = evaluate(moved)
        if trial[0] < cost:
            stalled = not squeeze and trial[0] > 0.9999 * cost
            y, (cost, misfit, directions), damping = moved, trial, max(damping / 5, 1e-12)
            if stalled:
                break
        elif cost < 1e-28 and not squeeze:
            break
        else:
            damping *= 10
    return y
