"""Splitting a network into independent parts, and writing each in as few unknown points as bodies allow."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from snl.arrays import EPS, Floats, Ints, norms
from snl.bounds.bodies import Body, spread_out
from snl.bounds.substitution import Substitution, within_circles
from snl.instance import Circles, Instance

# A dependency whose largest weight is below this is left to the solver: dividing by it amplifies errors.
WEAKEST_PIVOT = 1e-4
# Weights below this are cancellation noise. They go into the slack.
NOISE = 1e-11


@dataclass(frozen=True)
class Part:
    """Sensors whose places do not depend on the other parts, and the ranges that constrain them.

    Unknown j of the substitution is the place of the sensor `owners[j]` within its circle.
    """

    sensors: Ints
    substitution: Substitution
    ranges: Ints
    owners: Ints
    bodies: tuple[Body, ...] = ()


def split(instance: Instance, circles: Circles, loose: Ints, bodies: Iterable[Body] = ()) -> list[Part]:
    """The parts of the sorted `loose` sensors. All other nodes stay in their circles, which are finite."""
    groups = instance.components(loose)
    label_of = np.full(instance.nodes, -1)
    for label, sensors in enumerate(groups):
        label_of[sensors] = label
    held: list[list[Body]] = [[] for _ in groups]
    for body in bodies:
        owners = label_of[body.nodes]
        for label in np.unique(owners[owners >= 0]):
            held[label].append(body.only(body.nodes[(owners == label) | (owners < 0)]))
    return [part_of(instance, circles, sensors, held[label]) for label, sensors in enumerate(groups)]


def narrowed(instance: Instance, circles: Circles, part: Part, sensors: Ints) -> Part:
    """Some of a part's sensors, with their ranges to each other and to the fixed nodes only."""
    dropped = np.setdiff1d(part.sensors, sensors)
    radii = circles.radii.copy()
    radii[dropped] = np.inf
    bodies = [body.only(np.setdiff1d(body.nodes, dropped)) for body in part.bodies]
    bodies = [body for body in bodies if len(body.nodes) > instance.dimension + 1]
    return part_of(instance, Circles(circles.centers, radii), sensors, bodies)


def part_of(instance: Instance, circles: Circles, sensors: Ints, bodies: Sequence[Body] = ()) -> Part:
    """The ranges at these sensors. Their other ends are fixed, give or take their radii."""
    _, far, ranges = instance.around(sensors)
    ranges = np.unique(ranges[np.isfinite(circles.radii[far])])
    fixed = np.setdiff1d(
        np.concatenate([instance.pairs[ranges].ravel(), *(b.nodes for b in bodies)]), sensors
    )
    substitution = within_circles(circles, sensors, fixed)
    if not bodies:
        return Part(sensors, substitution, ranges, sensors)
    elimination = _Elimination(substitution)
    for body in sorted(bodies, key=lambda body: -len(body.nodes)):
        elimination.absorb(body)
    substitution, kept = elimination.finish()
    return Part(sensors, substitution, ranges, sensors[kept], tuple(bodies))


@dataclass
class _Affine:
    """A point within `slack` of offset + Σ weight·y, for unknown points y in the unit ball."""

    offset: Floats
    weights: dict[int, float]
    slack: float

    @property
    def reach(self) -> float:
        return float(norms(self.offset)) + sum(map(abs, self.weights.values())) + self.slack


def _combine(terms: Sequence[tuple[float, _Affine]], slack: float) -> _Affine:
    weights: dict[int, float] = defaultdict(float)
    for factor, term in terms:
        slack += abs(factor) * (term.slack + (len(terms) + 2) * EPS * term.reach)
        for unknown, weight in term.weights.items():
            weights[unknown] += factor * weight
    slack += sum(abs(weight) for weight in weights.values() if abs(weight) < NOISE)
    offset = np.sum([factor * term.offset for factor, term in terms], axis=0)
    return _Affine(offset, {j: w for j, w in weights.items() if abs(w) >= NOISE}, slack * (1 + 1e-12))


class _Elimination:
    """Gaussian elimination of the affine dependencies within bodies, carrying each error bound along."""

    def __init__(self, substitution: Substitution) -> None:
        self.nodes = substitution.nodes
        weights = substitution.weights
        self.points = [
            _Affine(
                substitution.offsets[row],
                {
                    int(weights.indices[k]): float(weights.data[k])
                    for k in range(*weights.indptr[row : row + 2])
                },
                float(substitution.slack[row]),
            )
            for row in range(len(self.nodes))
        ]
        self.users = {unknown: {row} for row, point in enumerate(self.points) for unknown in point.weights}

    def absorb(self, body: Body) -> None:
        """Write each member as an affine combination of ℓ + 1."""
        dimension = body.centers.shape[1]
        rows = np.searchsorted(self.nodes, body.nodes).tolist()
        base = spread_out(body.centers, dimension + 1)
        local = body.centers - body.centers[base[0]]
        sizes = np.linalg.svd(local[base[1:]], compute_uv=False)
        if len(sizes) < dimension or not sizes[-1] > 1e-9 * sizes[0]:
            return
        steps = np.linalg.solve(local[base[1:]].T, local.T).T
        weights = np.column_stack([1 - steps.sum(axis=1), steps])
        # An isometry keeps affine combinations, so only the members' own errors and rounding remain.
        extent = norms(local).max() + self.points[rows[base[0]]].reach + body.radii[base[0]]
        slack = body.radii + np.abs(weights) @ body.radii[base] + norms(local - weights @ local[base])
        slack += 8 * EPS * (1 + np.abs(weights).sum(axis=1)) * extent
        for member in np.setdiff1d(np.arange(len(rows)), base).tolist():
            terms = [(w, self.points[rows[b]]) for w, b in zip(weights[member].tolist(), base, strict=True)]
            self._equate(rows[member], _combine(terms, slack[member]))

    def _equate(self, row: int, value: _Affine) -> None:
        point = self.points[row]
        own = next(iter(point.weights), None)
        if own is not None and len(point.weights) == 1 and self.users[own] == {row}:
            # Nothing else rests on this node's own unknown, which can simply go.
            self._set(row, value)
            return
        zero = _combine([(1.0, point), (-1.0, value)], 0.0)
        largest = max(map(abs, zero.weights.values()), default=0.0)
        if largest < max(WEAKEST_PIVOT * sum(map(abs, point.weights.values())), 1e4 * zero.slack):
            return
        # Of the safe pivots, the least used one causes the least fill.
        safe = (j for j, weight in zero.weights.items() if abs(weight) >= largest / 4)
        pivot = min(safe, key=lambda j: len(self.users[j]))
        for user in sorted(self.users[pivot]):
            factor = self.points[user].weights[pivot] / zero.weights[pivot]
            self._set(user, _combine([(1.0, self.points[user]), (-factor, zero)], 0.0))

    def _set(self, row: int, value: _Affine) -> None:
        for unknown in self.points[row].weights:
            self.users[unknown].discard(row)
        self.points[row] = value
        for unknown in value.weights:
            self.users[unknown].add(row)

    def finish(self) -> tuple[Substitution, Ints]:
        """The substitution, and which of the first unknowns it kept."""
        unknowns = np.array([j for point in self.points for j in point.weights], dtype=np.intp)
        kept, columns = np.unique(unknowns, return_inverse=True)
        weights = sparse.csr_array(
            (
                np.array([weight for point in self.points for weight in point.weights.values()]),
                columns,
                np.cumsum([0, *(len(point.weights) for point in self.points)]),
            ),
            shape=(len(self.points), len(kept)),
        )
        weights.sort_indices()
        offsets, slack = np.array([p.offset for p in self.points]), np.array([p.slack for p in self.points])
        return Substitution(self.nodes, offsets, weights, slack), kept
