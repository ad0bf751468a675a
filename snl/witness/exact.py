"""Real layouts of a part with exact ranges, found in its few unknown points."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from snl.model.instance import Instance
from snl.numerics.arrays import Bools, Floats, norms
from snl.parallel.deadline import in_time
from snl.proof.circles import Circles
from snl.readings import RANGE
from snl.tighten.sdp.problems import SdpProblem

SPARE_DIMENSIONS = 2
RESTARTS = 6
MENDS = 60
FLIPPED_LAYOUTS = 8
FLIPS = 60


@dataclass(frozen=True)
class _Bars:
    """|gaps + moves·Y| = lengths."""

    gaps: Floats
    moves: Floats
    lengths: Floats


class Search:
    """Looks for places of a part's sensors that meet its ranges to within the substitution's slack."""

    def __init__(self, instance: Instance, problem: SdpProblem, circles: Circles) -> None:
        part, substitution = problem.part, problem.part.substitution
        rows = substitution.rows(part.sensors)
        self.weights, self.offsets = substitution.weights[rows].toarray(), substitution.offsets[rows]
        self.centers, self.radii = circles.centers[part.sensors], circles.radii[part.sensors]
        room = substitution.slack[rows, None]
        self.box = instance.box_lower[part.sensors] - room, instance.box_upper[part.sensors] + room
        gaps, differences, slack = substitution.between(instance.pairs[part.ranges])
        self.every = _Bars(gaps, differences.toarray(), instance.measured[part.ranges])
        self.limits = instance.lower[part.ranges] - slack, instance.upper[part.ranges] + slack
        self.near_enough = 1e-6 + slack.max()
        # The independent equalities imply the rest, in any dimension.
        sources = problem.relaxations[0].sources if problem.relaxations else part.ranges
        few = np.searchsorted(part.ranges, sources[sources >= 0])
        self.bars = _Bars(gaps[few], self.every.moves[few], self.every.lengths[few])
        self.units = np.abs(self.weights).max(axis=0)[:, None]
        self.step = float(np.median(self.every.lengths)) / self.units
        self.rng = np.random.default_rng(0)

    def first(self, points: Floats) -> Floats | None:
        """Places near these points, and in their boxes. They have yet to pass the strict check."""
        start = self._unknowns(points)
        y = self._flat(start + 0.01 * self.step * self.rng.standard_normal(start.shape))
        for _ in range(RESTARTS):
            places = self._mended(y, MENDS)
            if places is not None and np.all((self.box[0] <= places) & (places <= self.box[1])):
                return places
            if not in_time():
                break
            y = self._unfolded(start, 0.3)
        return None

    def others(
        self, layout: Floats, apart: float, checked: Callable[[Floats], Floats | None]
    ) -> list[Floats]:
        """This layout and more, each of which has some sensor `apart` from its place in each other one.

        `checked` gives places near the given ones that pass the strict check, or None.
        """
        layouts, radii = [layout], self.radii
        reached, tries = np.zeros(len(radii)), np.zeros(len(radii))

        def new(places: Floats) -> bool:
            return bool(norms(np.array(layouts) - places).max(axis=1).min() > apart)

        def offer(y: Floats) -> None:
            rough = self._mended(y, 0)
            if rough is not None and new(rough) and (found := checked(rough)) is not None and new(found):
                np.maximum(reached, norms(np.array(layouts) - found).max(axis=0), out=reached)
                layouts.append(found)

        # Mirror one unknown point at a time, which lists the combinations of flips in a small part.
        for index in range(FLIPPED_LAYOUTS):
            for unknown in (
                range(len(self.units)) if index < min(len(layouts), FLIPS // len(self.units)) else ()
            ):
                if in_time():
                    offer(self._mirrored(self._unknowns(layouts[index]), unknown))
        # Then pull sensors to the far side of their circles: first those with no second place yet.
        for _ in range(min(6 + 3 * len(self.units), 40)):
            need = np.where(reached > apart, 0.2, 1) * (radii - reached / 2) / (1 + tries) ** 2
            need[(radii <= apart) | (reached >= 1.99 * radii) | (tries >= 3)] = 0
            if not (need.any() and in_time()):
                break
            sensor = int(need.argmax())
            base = layouts[norms(np.array(layouts)[:, sensor] - self.centers[sensor]).argmax()]
            target = 2 * self.centers[sensor] - base[sensor]
            pull = _Bars((self.offsets[sensor] - target)[None], self.weights[None, sensor], np.zeros(1))
            moving = self._around(self.weights[sensor] != 0, int(tries[sensor]))
            offer(self._unfolded(self._unknowns(base), 0.05 * (1 + 4 * tries[sensor]) * moving, pull))
            tries[sensor] += 1
        return layouts

    def _mirrored(self, y: Floats, unknown: int) -> Floats:
        """Reflect an unknown in the flat that best fits the far ends of its bars, and let the rest follow."""
        moves = self.bars.moves[:, unknown]
        tied = np.abs(moves) > 1e-3 * self.units[unknown]
        if tied.any():
            ends = y[unknown] - (self.bars.gaps + self.bars.moves @ y)[tied] / moves[tied, None]
            away = y[unknown] - ends.mean(axis=0)
            normal = np.linalg.svd(ends - ends.mean(axis=0))[2][-1]
            y[unknown] -= 2 * (away if len(ends) == 1 else (away @ normal) * normal)
        return self._flat(y)

    def _unknowns(self, places: Floats) -> Floats:
        return np.linalg.lstsq(self.weights, places - self.offsets)[0]

    def _misfit(self, y: Floats) -> Floats:
        return norms(self.bars.gaps + self.bars.moves @ y) - self.bars.lengths

    def _around(self, unknowns: Bools, hops: int) -> Floats:
        """A column with 1 for the unknowns within some hops of these."""
        ties = self.bars.moves != 0
        for _ in range(hops):
            unknowns = unknowns | ties[ties[:, unknowns].any(axis=1)].any(axis=0)
        return unknowns[:, None].astype(float)

    def _flat(self, y: Floats) -> Floats:
        return _descend(self.bars, y, self.units, 60)

    def _unfolded(self, start: Floats, noise: Floats | float, pull: _Bars | None = None) -> Floats:
        """Shake the unknowns into spare dimensions, and press them flat again."""
        y = np.pad(start, ((0, 0), (0, SPARE_DIMENSIONS)))
        y += noise * self.step * self.rng.standard_normal(y.shape)
        for squeeze, pulled in ((0.01, pull), (0.1, pull), (0.3, None)):
            y = _descend(self.bars, y, self.units, 10, squeeze, pulled)
        return self._flat(y[:, : start.shape[1]])

    def _mended(self, y: Floats, mends: int) -> Floats | None:
        """The layout, after basin hopping around the ranges that do not fit; None if some still do not."""
        misfit = self._misfit(y)
        for _ in range(mends):
            if not (np.any(np.abs(misfit) > self.near_enough) and in_time()):
                break
            worst = self.rng.choice(len(misfit), p=misfit**2 / (misfit @ misfit))
            noise = self.rng.uniform(0.3, 1.5) * self._around(
                self.bars.moves[worst] != 0, int(self.rng.integers(3))
            )
            shaken = y + noise * self.step * self.rng.standard_normal(y.shape)
            trial = self._flat(shaken) if self.rng.random() < 0.7 else self._unfolded(y, noise)
            if np.linalg.norm(left := self._misfit(trial)) < 1.2 * np.linalg.norm(misfit):
                y, misfit = trial, left
        if np.any(np.abs(misfit) > self.near_enough):
            return None
        y = _descend(self.every, y, self.units, 5)
        lengths, places = norms(self.every.gaps + self.every.moves @ y), self.offsets + self.weights @ y
        return places if np.all((self.limits[0] <= lengths) & (lengths <= self.limits[1])) else None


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
        lengths, gradients = RANGE.linearize(gaps + bars.moves @ point)
        misfit, flat = lengths - bars.lengths, point.ravel()
        cost = misfit @ misfit + flat @ (stiffness @ flat + 2 * load)
        return float(cost), misfit, gradients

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
            stalled = not squeeze and trial[0] > 0.999 * cost
            y, (cost, misfit, directions), damping = moved, trial, max(damping / 5, 1e-12)
            if stalled:
                break
        elif cost < 1e-28 and not squeeze:
            break
        else:
            damping *= 10
    return y
