"""Ring propagation: subdivide a node's region, and drop the cubes that its neighbours' rings cannot reach."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from snl.arrays import EPS, Bools, Floats, Ints, norms
from snl.tight.polytopes import MARGIN, frames_of, normals_of
from snl.tight.regions import HalfSpaces, Regions

# Subdivision is even until it has this many cubes; by dimension.
CUBES = {2: 100, 3: 300}
DEEPEST = 9
# Then only the outermost cubes are split, this many times.
POLISHES = 5
COVER_BALLS = {2: 48, 3: 96}
# A node uses its sharpest rings only.
MOST_RINGS = 40


@dataclass(frozen=True)
class Paving:
    """What subdivision proved of one node: half-spaces, or None if nothing is left of it; a cover, if it is
    far from convex; and the ranges that fail.
    """

    node: int
    spaces: HalfSpaces | None = None
    cover: Floats | None = None
    failed: tuple[int, ...] = ()


class Rings:
    """The rings around some neighbours' regions, for points up to twice `reach` from one node's centre."""

    def __init__(self, regions: Regions, node: int, far: Ints, ranges: Ints, reach: float) -> None:
        instance = regions.instance
        self.ranges, self.soft, self.spare = ranges, ~regions.holds[ranges], int(regions.spare[node])
        self.centers = regions.centers[far] - regions.centers[node]
        self.radii = regions.radii[far, None]
        # Distances come from expanded squares, which lose up to √EPS of the lengths in them near zero.
        rounding = 2e-7 * self.radii + 32 * EPS * (norms(self.centers)[:, None] + 1) + MARGIN * reach
        self.lower, self.upper = (
            instance.lower[ranges, None] - rounding,
            instance.upper[ranges, None] + rounding,
        )
        self.wide = np.flatnonzero(regions.radii[far] > 2e-3 * regions.radii[node])
        self.corners = regions.corners[far[self.wide]]
        self.squares = (self.corners**2).sum(axis=2, keepdims=True) / 2
        self.covered = [int(i) for i in self.wide if far[i] in regions.covers]
        covers = [regions.covers[far[i]] for i in self.covered]
        if covers:
            counts = [len(cover) for cover in covers]
            self.starts, owners = np.cumsum(counts) - counts, np.repeat(self.covered, counts)
            balls = np.vstack(covers)
            places = balls[:, :-1] - regions.centers[node]
            self.balls = np.column_stack([-2 * places, (places**2).sum(axis=1), np.ones(len(balls))])
            extent = norms(places)[:, None] + 2 * reach
            low, high = self.lower[owners], np.minimum(self.upper[owners], 2 * extent + self.lower[owners])
            self.middle, self.half = (low + high) / 2, (high - low) / 2 + balls[:, -1:] + 2e-7 * extent

    def misses(self, points: Floats) -> Floats:
        """For each ring and point, at most the distance from the point to the ring."""
        arms = points.T - self.centers[:, :, None]
        squares = np.einsum("rip,rip->rp", arms, arms)
        length = np.sqrt(squares)
        nearest, furthest = length - self.radii, length + self.radii
        if len(self.wide):
            wide, along = self.wide, self.corners @ arms[self.wide]
            nearest[wide] = np.maximum(
                nearest[wide], length[wide] - along.max(axis=1) / (length[wide] + 1e-100)
            )
            along -= self.squares
            furthest[wide] = np.minimum(
                furthest[wide], np.sqrt(np.abs(squares[wide] - 2 * along.min(axis=1)))
            )
        misses = np.maximum(nearest - self.upper, self.lower - furthest)
        if self.covered:
            away = self.balls @ np.vstack([points.T, np.ones(len(points)), (points**2).sum(axis=1)])
            np.sqrt(np.abs(away, out=away), out=away)
            away -= self.middle
            np.abs(away, out=away)
            away -= self.half
            misses[self.covered] = np.maximum(misses[self.covered], np.minimum.reduceat(away, self.starts))
        return misses

    def miss(self, points: Floats) -> Floats:
        """For each point, at most the distance to a place that meets all rings but the spare ones."""
        misses = self.misses(points)
        miss = misses[~self.soft].max(axis=0, initial=-np.inf)
        if self.soft.sum() > self.spare:
            miss = np.maximum(miss, np.sort(misses[self.soft], axis=0)[-1 - self.spare])
        return miss


def rings_of(regions: Regions, node: int) -> Rings:
    """The node's sharpest rings, without those that cannot exclude any of its circle."""
    instance = regions.instance
    starts, neighbours, indices = instance.incidence
    far, ranges = neighbours[starts[node] : starts[node + 1]], indices[starts[node] : starts[node + 1]]
    length, lower, upper = norms(regions.centers[far] - regions.centers[node]), instance.lower, instance.upper
    cuts = (length + regions.radii[node] > upper[ranges]) | (length - regions.radii[node] < lower[ranges])
    cuts |= np.array([other in regions.covers for other in far.tolist()], dtype=bool)
    useful = np.flatnonzero(cuts & np.isfinite(regions.radii[far]) & ~regions.fails[ranges])
    blur = 2 * regions.sizes[far[useful]] + (upper[ranges[useful]] - lower[ranges[useful]])
    useful = useful[np.argsort(blur, kind="stable")[: MOST_RINGS + 2 * regions.spare[node]]]
    return Rings(regions, node, far[useful], ranges[useful], float(regions.radii[node]))


@cache
def _grid(dimension: int, side: int) -> Floats:
    """The centres of the side^ℓ equal parts of the cube [−1, 1]^ℓ."""
    return (2 * np.indices((side,) * dimension).reshape(dimension, -1).T + 1) / side - 1


class Cubes:
    """Cubes that hold every place of a node that the rings and half-spaces allow.

    Their centres `points` are dyadic, so children tile their parent exactly. The place is `points @ basis`.
    """

    def __init__(self, rings: Rings, spaces: HalfSpaces, basis: Floats, radius: float) -> None:
        self.rings, self.basis, self.radius = rings, basis, radius
        size = norms(spaces.normals)
        self.normals, self.limits = spaces.normals / size[:, None], (spaces.limits / size)[:, None]
        self.dimension, self.unit = len(basis), float(norms(basis[0]))
        self.diagonal = self.unit * self.dimension**0.5 * (1 + MARGIN)
        self.points, self.halves = np.zeros((1, self.dimension)), np.ones(1)
        self.inside = np.zeros(1, dtype=bool)

    def split(self, chosen: Bools, side: int = 2) -> None:
        grid, halves = _grid(self.dimension, side), self.halves[chosen]
        points = (self.points[chosen, None] + halves[:, None, None] * grid).reshape(-1, self.dimension)
        halves, places = np.repeat(halves / side, len(grid)), points @ self.basis
        reach = halves * self.diagonal + MARGIN * self.unit
        own = np.maximum(
            (self.normals @ places.T - self.limits).max(axis=0, initial=-np.inf), norms(places) - self.radius
        )
        near = np.flatnonzero(own <= reach)
        miss = self.rings.miss(places[near])
        kept = near[miss <= reach[near]]
        self.points = np.concatenate([self.points[~chosen], points[kept]])
        self.halves = np.concatenate([self.halves[~chosen], halves[kept]])
        self.inside = np.concatenate([self.inside[~chosen], miss[miss <= reach[near]] < -reach[kept]])

    def subdivide(self, most: int, deepest: int) -> None:
        self.split(~self.inside, 8)
        while 0 < (count := np.count_nonzero(~self.inside)) <= most and self.halves.min() > 0.5**deepest:
            self.split(~self.inside, 4 if count * 2**self.dimension <= most else 2)

    def supports(self, normals: Floats) -> tuple[Floats, Floats]:
        """How far each cube goes along each normal, and the part of that due to its size."""
        turned = normals @ self.basis.T
        bulk = np.abs(turned).sum(axis=1)[:, None] * self.halves
        return turned @ self.points.T + bulk, bulk

    def polish(self, normals: Floats) -> None:
        """Split the cubes that go furthest along these normals."""
        supports, bulk = self.supports(normals)
        lag = ((supports.max(axis=1, keepdims=True) - supports) / bulk).min(axis=0)
        lag[self.inside] = np.inf
        most = CUBES[self.dimension]
        self.split(lag < (min(1.0, np.partition(lag, most)[most] - 1e-6) if len(lag) > most else 1.0))

    def cover(self) -> Floats:
        """A few balls that hold the cubes: one around those in each cell of the finest grid that will do."""
        low, high = self.points - self.halves[:, None], self.points + self.halves[:, None]
        side = 1 / self.halves.max()
        while True:
            keys = np.floor((self.points + 1) * side / 2) @ side ** np.arange(self.dimension)
            order = np.argsort(keys, kind="stable")
            starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
            if len(starts) <= COVER_BALLS[self.dimension]:
                break
            side /= 2
        low, high = np.minimum.reduceat(low[order], starts), np.maximum.reduceat(high[order], starts)
        return np.column_stack([(low + high) / 2 @ self.basis, (norms(high - low) / 2 + MARGIN) * self.unit])


def pave(regions: Regions, node: int) -> Paving:
    """Subdivide one node's region."""
    nodes, frame, rings = np.array([node]), regions.frames[node], rings_of(regions, node)
    radius = float(regions.radii[node]) * (1 + MARGIN)
    spaces = HalfSpaces.join([regions.faces(nodes), regions.walls(nodes)])
    cubes = Cubes(rings, spaces, radius * (frame / norms(frame.T)).T, radius)
    cubes.subdivide(CUBES[cubes.dimension], DEEPEST)
    normals = normals_of(frame)
    for _ in range(POLISHES):
        # Where the region has shrunk a lot, the next round's finer cubes do better than polishing.
        if len(cubes.points) and np.ptp(cubes.points, axis=0).max() > 1 and cubes.halves.max() > 0.5**DEEPEST:
            cubes.polish(normals)
    if not len(cubes.points):
        return Paving(node)
    places = cubes.points @ cubes.basis
    corners = cubes.points[:, None] + 2 * cubes.halves[:, None, None] * _grid(cubes.dimension, 2)
    normals = np.vstack(
        [normals, normals_of(frames_of(corners.reshape(1, -1, cubes.dimension) @ cubes.basis)[0])]
    )
    limits = cubes.supports(normals)[0].max(axis=1) + MARGIN * cubes.unit * norms(normals)
    failed: tuple[int, ...] = ()
    if rings.soft.any():
        missed = rings.misses(places) > cubes.halves * cubes.diagonal + MARGIN * cubes.unit
        failed = tuple(rings.ranges[missed.all(axis=1)].tolist())
    cover = None
    if _hollow(cubes):
        cover = cubes.cover()
        cover[:, :-1] += regions.centers[node]
        cover[:, -1] += 2 * EPS * norms(cover[:, :-1])
    return Paving(node, HalfSpaces(np.full(len(limits), node), normals, limits), cover, failed)


def _hollow(cubes: Cubes) -> bool:
    """Whether the cubes fill much less than a solid ellipsoid with their second moments would."""
    dimension = cubes.dimension
    volumes = (2 * cubes.halves) ** dimension
    weights = volumes / volumes.sum()
    centred = cubes.points - weights @ cubes.points
    moments = (centred.T * weights) @ centred + weights @ cubes.halves**2 / 3 * np.eye(dimension)
    solid = np.sqrt(np.linalg.det(moments * (dimension + 2))) * np.pi * (1 if dimension == 2 else 4 / 3)
    return bool(volumes.sum() < 0.85 * solid)
