"""The two best places of each node, given its placed neighbours: consensus among spheres' intersections."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from snl.estimate.problem import FitProblem
from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.readings import RANGE

NEIGHBOURS = 14
SUBSETS = 10
CHUNK = 2000


@dataclass(frozen=True)
class Spheres:
    """Each node's shortest ranges to placed nodes, one row a node. Rows are padded with weight 0."""

    centers: Floats
    radii: Floats
    weights: Floats
    tolerances: Floats

    def misses(self, places: Floats) -> Floats:
        """Reading − distance, for places of shape (nodes, any, ℓ)."""
        return self.radii[:, None] - norms(places[:, :, None] - self.centers[:, None])

    def costs(self, places: Floats) -> Floats:
        """A Student loss that forgives long readings more than short ones."""
        z = self.misses(places) / self.tolerances[:, None]
        return np.einsum("ijk,ik->ij", np.log1p(z**2) * np.where(z > 0, 1.5, 2.5), self.weights)

    def polish(self, places: Floats) -> Floats:
        """One reweighted Gauss-Newton step."""
        distances, units = RANGE.linearize(places[:, :, None] - self.centers[:, None])
        misses = self.radii[:, None] - distances
        weights = self.weights[:, None] / (1 + (misses / self.tolerances[:, None]) ** 2)
        pulls = (units * weights[..., None]).swapaxes(2, 3)
        damping = (0.02 * weights.max(axis=2) + 1e-100)[..., None, None] * np.eye(places.shape[2])
        return places + np.linalg.solve(pulls @ units + damping, pulls @ misses[..., None])[..., 0]


@dataclass(frozen=True)
class Candidates:
    """Two places for each node, and costs for those and for its present one. `misfit` is the first's."""

    places: Floats
    costs: Floats
    misfit: Floats


def laterate(
    problem: FitProblem,
    positions: Floats,
    placed: Bools,
    nodes: Ints,
    targets: Floats,
    tolerances: Floats,
    boxed: bool,
) -> Candidates:
    """Every node must have a placed neighbour. `tolerances` says how far a range may miss cheaply."""
    found = []
    for chunk in np.array_split(nodes, 1 + len(nodes) // CHUNK):
        spheres = _spheres(problem, positions, placed, chunk, targets, tolerances)
        low, high = problem.instance.box_lower[chunk, None], problem.instance.box_upper[chunk, None]
        places = _intersections(spheres, problem.axes)
        places = np.minimum(np.maximum(places, low), high) if boxed else places
        # The slope settles ties by order, and not by rounding.
        costs, rows = spheres.costs(places) + 1e-6 * np.arange(places.shape[1]), np.arange(len(chunk))
        best = places[rows, costs.argmin(axis=1)]
        apart = norms(places - best[:, None])
        distinct = apart >= 0.5 * np.minimum(spheres.radii.mean(axis=1), apart.max(axis=1))[:, None]
        places = np.stack([best, places[rows, np.where(distinct, costs, np.inf).argmin(axis=1)]], axis=1)
        for _ in range(2):
            places = spheres.polish(places)
            places = np.minimum(np.maximum(places, low), high) if boxed else places
        costs = spheres.costs(np.concatenate([places, positions[chunk, None]], axis=1))
        costs[:, 1] += 1e-6
        # The median miss of the ranges that were not needed to fix the place.
        sizes = np.where(spheres.weights > 0, np.abs(spheres.misses(places[:, :1])[:, 0]), np.inf)
        counts = spheres.weights.sum(axis=1).astype(int)
        middle = np.minimum((counts + positions.shape[1]) // 2, counts - 1)
        misfit = np.where(counts > positions.shape[1], np.sort(sizes, axis=1)[rows, middle], np.nan)
        found.append((places, costs, misfit))
    return Candidates(*(np.concatenate(column) for column in zip(*found, strict=True)))


def _spheres(
    problem: FitProblem, positions: Floats, placed: Bools, nodes: Ints, targets: Floats, tolerances: Floats
) -> Spheres:
    near, far, ranges = problem.instance.around(nodes)
    known = np.flatnonzero(placed[far])
    known = known[np.lexsort((targets[ranges[known]], near[known]))]
    counts = np.bincount(near[known], minlength=len(nodes))[:, None]
    columns = np.arange(min(counts.max(), NEIGHBOURS))
    slots = known[np.cumsum(counts)[:, None] - counts + columns % counts]
    rows = ranges[slots]
    radii, slack = np.maximum(targets[rows], 0), tolerances[rows]
    if mixed := problem.instance.mixed:
        # A reading of another kind only says that its nodes are about a range apart.
        radii = np.where(mixed.ranged[rows], radii, problem.instance.measured[rows])
        slack = np.where(mixed.ranged[rows], slack, problem.unit)
    return Spheres(positions[far[slots]], radii, 1.0 * (columns < counts), slack)


@cache
def _subsets(dimension: int) -> tuple[Ints, Floats]:
    """For each number of neighbours, the subsets to try; and directions to take where a subset gives none."""
    rng = np.random.default_rng(0)
    table = np.zeros((NEIGHBOURS + 1, SUBSETS, dimension), dtype=np.intp)
    for count in range(2, NEIGHBOURS + 1):
        every = np.array(list(combinations(range(max(count, dimension)), dimension))) % count
        table[count] = rng.permutation(every)[np.arange(SUBSETS) % len(every)]
    return table, rng.normal(size=(dimension - 1, SUBSETS, dimension))


def _intersections(spheres: Spheres, axes: Floats) -> Floats:
    """Both points where each subset of ℓ spheres meets, or comes closest to."""
    dimension = len(axes)
    table, spare = _subsets(dimension)
    rows, subsets = (
        np.arange(len(spheres.radii))[:, None, None],
        table[spheres.weights.sum(axis=1).astype(int)],
    )
    centers, radii = spheres.centers[rows, subsets], spheres.radii[rows, subsets]
    radius = radii[..., 0]
    foot, basis = np.zeros_like(centers[:, :, 0]), list[Floats]()
    for index in range(1, dimension):
        spoke = centers[:, :, index] - centers[:, :, 0]
        # The point x, from the first centre, has x·spoke equal to this.
        level = (radius**2 - radii[..., index] ** 2 + norms(spoke) ** 2) / 2 - (foot * spoke).sum(axis=2)
        across, fallback = _reject(spoke, basis), _reject(spare[index - 1] @ axes, basis)
        size = norms(across)
        flat = size <= 1e-6 * radius + 1e-100
        across = np.where(flat[..., None], fallback, across)
        basis.append(across / (norms(across)[..., None] + 1e-100))
        foot += np.clip(np.where(flat, 0, level / (size + 1e-100)), -radius, radius)[..., None] * basis[-1]
    normal = basis[0][..., ::-1] * [1, -1] if dimension == 2 else np.cross(basis[0], basis[1])
    # A point in the plane of its neighbours feels no pull out of it.
    height = np.sqrt(np.maximum(radius**2 - norms(foot) ** 2, (0.02 * radius) ** 2))[..., None]
    foot += centers[:, :, 0]
    return np.concatenate([foot + height * normal, foot - height * normal], axis=1)


def _reject(vectors: Floats, basis: list[Floats]) -> Floats:
    for unit in basis:
        vectors = vectors - (vectors * unit).sum(axis=-1, keepdims=True) * unit
    return vectors
