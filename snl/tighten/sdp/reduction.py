"""Splitting a network into independent parts, and writing each in as few unknown points as bodies allow."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from snl.model.instance import Instance
from snl.numerics.arrays import Ints, distinct
from snl.numerics.geometry import is_flat, spread_out
from snl.parallel.deadline import in_time
from snl.proof.affine import Affine, dependency_of, member, points_of, substitution_of, subtract
from snl.proof.circles import Circles, PartialCircles
from snl.proof.substitution import Substitution, within_circles

# A dependency whose largest weight is below this is left to the solver: dividing by it amplifies errors.
WEAKEST_PIVOT = 1e-4


@dataclass(frozen=True)
class Part:
    """Sensors whose places do not depend on the other parts, and the ranges that constrain them.

    Unknown j of the substitution is the place of the sensor `owners[j]` within its circle.
    """

    sensors: Ints
    substitution: Substitution
    ranges: Ints
    owners: Ints
    bodies: tuple[PartialCircles, ...] = ()


def split(
    instance: Instance, circles: Circles, loose: Ints, bodies: Iterable[PartialCircles] = ()
) -> list[Part]:
    """The parts of the sorted `loose` sensors. All other nodes stay in their circles, which are finite."""
    groups = instance.components(loose)
    label_of = np.full(instance.nodes, -1)
    for label, sensors in enumerate(groups):
        label_of[sensors] = label
    held: list[list[PartialCircles]] = [[] for _ in groups]
    for body in bodies:
        owners = label_of[body.nodes]
        for label in np.unique(owners[owners >= 0]):
            held[label].append(body.only(body.nodes[(owners == label) | (owners < 0)]))
    return [part_of(instance, circles, sensors, held[label]) for label, sensors in enumerate(groups)]


def narrowed(instance: Instance, circles: Circles, part: Part, sensors: Ints) -> Part:
    """Some of a part's sensors, with their ranges to each other and to the fixed nodes only."""
    dropped = np.setdiff1d(part.sensors, sensors)
    bodies = [body.only(np.setdiff1d(body.nodes, dropped)) for body in part.bodies]
    bodies = [body for body in bodies if len(body.nodes) > instance.dimension + 1]
    return part_of(instance, circles, sensors, bodies, dropped.tolist())


def part_of(
    instance: Instance,
    circles: Circles,
    sensors: Ints,
    bodies: Sequence[PartialCircles] = (),
    without: Sequence[int] = (),
) -> Part:
    """The ranges at these sensors. Their other ends are fixed, give or take their radii."""
    _, far, ranges = instance.around(sensors)
    ranges = distinct(ranges[np.isfinite(circles.radii[far]) & ~np.isin(far, without)], len(instance.pairs))
    ends = np.concatenate([instance.pairs[ranges].ravel(), *(body.nodes for body in bodies)])
    fixed = np.setdiff1d(distinct(ends, instance.nodes), sensors, assume_unique=True)
    substitution = within_circles(circles, sensors, fixed)
    if not bodies:
        return Part(sensors, substitution, ranges, sensors)
    elimination = _Elimination(substitution)
    for body in sorted(bodies, key=lambda body: -len(body.nodes)):
        if in_time():
            elimination.absorb(body)
    substitution, kept = substitution_of(elimination.points.values())
    return Part(sensors, substitution, ranges, sensors[kept], tuple(bodies))


class _Elimination:
    """Gaussian elimination of the affine dependencies within bodies."""

    def __init__(self, substitution: Substitution) -> None:
        self.points = points_of(substitution)
        self.users = {unknown: {node} for node, point in self.points.items() for unknown in point.weights}

    def absorb(self, body: PartialCircles) -> None:
        """Write each member as an affine combination of ℓ + 1."""
        dimension = body.centers.shape[1]
        base = spread_out(body.centers, dimension + 1)
        local = body.centers - body.centers[base[0]]
        if is_flat(local[base]):
            return
        dependency = dependency_of(body, base, np.linalg.solve(local[base[1:]].T, local.T).T)
        for row in np.setdiff1d(np.arange(len(local)), base).tolist():
            self._equate(int(body.nodes[row]), member(dependency, row, self.points))

    def _equate(self, node: int, value: Affine) -> None:
        point = self.points[node]
        own = next(iter(point.weights), None)
        if own is not None and len(point.weights) == 1 and self.users[own] == {node}:
            # Nothing else rests on this node's own unknown, which can simply go.
            self._set(node, value)
            return
        zero = subtract(point, value)
        largest = max(map(abs, zero.weights.values()), default=0.0)
        if largest < max(WEAKEST_PIVOT * sum(map(abs, point.weights.values())), 1e4 * zero.slack):
            return
        # Of the safe pivots, the least used one causes the least fill.
        safe = (j for j, weight in zero.weights.items() if abs(weight) >= largest / 4)
        pivot = min(safe, key=lambda j: len(self.users[j]))
        for user in sorted(self.users[pivot]):
            self._set(
                user,
                subtract(self.points[user], zero, self.points[user].weights[pivot] / zero.weights[pivot]),
            )

    def _set(self, node: int, value: Affine) -> None:
        for unknown in self.points[node].weights:
            self.users[unknown].discard(node)
        self.points[node] = value
        for unknown in value.weights:
            self.users[unknown].add(node)
