"""Subdivision: drop the cubes of a node's region that its neighbours' rings cannot reach."""

from functools import cache

import numpy as np

from snl.numerics.arrays import Bools, Floats, norms
from snl.proof.circles import Contradiction
from snl.proof.facts import ReadOnly
from snl.proof.regions import Cover, HalfSpaces, Regions
from snl.proof.rounding import EPS, MARGIN


class Rings(ReadOnly):
    """The rings around some neighbours' regions, for points up to two radii from one node's centre.

    The hint is which of the node's ranges to use, in the order of `Instance.incidence`.
    """

    def __init__(self, regions: Regions, node: int, chosen: Bools) -> None:
        instance, reach = regions.instance, float(regions.radii[node])
        starts, far, ranges = instance.incidence
        far, ranges = far[starts[node] : starts[node + 1]], ranges[starts[node] : starts[node + 1]]
        chosen = chosen & np.isfinite(regions.radii[far]) & ~regions.fails[ranges]
        self.chosen, far, ranges = chosen, far[chosen], ranges[chosen]
        self.ranges, self.soft, self.spare = ranges, ~regions.holds[ranges], int(regions.spare[node])
        self.centers = regions.centers[far] - regions.centers[node]
        self.radii = regions.radii[far, None]
        # Distances come from expanded squares, which lose up to √(8·EPS) of the lengths in them near zero.
        root = 13 * EPS**0.5
        slack = root * self.radii + 32 * EPS * (norms(self.centers)[:, None] + 1) + MARGIN * reach
        self.lower, self.upper = instance.lower[ranges, None] - slack, instance.upper[ranges, None] + slack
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
            self.middle, self.half = (low + high) / 2, (high - low) / 2 + balls[:, -1:] + root * extent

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

    def miss(self, misses: Floats) -> Floats:
        """For each point, at most the distance to a place that meets all rings but the spare ones."""
        miss = misses[~self.soft].max(axis=0, initial=-np.inf)
        if self.soft.sum() > self.spare:
            miss = np.maximum(miss, np.sort(misses[self.soft], axis=0)[-1 - self.spare])
        return miss


@cache
def grid(dimension: int, side: int) -> Floats:
    """The centres of the side^ℓ equal parts of the cube [−1, 1]^ℓ."""
    return (2 * np.indices((side,) * dimension).reshape(dimension, -1).T + 1) / side - 1


class Cubes(ReadOnly):
    """Cubes that hold the node's place in every layout. They change only by `split`.

    Their centres `points` are dyadic, so children tile their parent exactly. The place is `points @ basis`
    from the node's centre. Cubes that are `inside` all the rings would gain nothing from a split, and
    only the rings that are `crossing` the last split's cubes could cut them.
    """

    crossing: Bools

    def __init__(self, regions: Regions, node: int, chosen: Bools) -> None:
        nodes, frame = np.array([node]), regions.shapes[node].T
        self.regions, self.node, self.rings = regions, node, Rings(regions, node, chosen)
        self.dimension, self.unit = len(frame), float(regions.radii[node]) * (1 + MARGIN)
        self.basis = self.unit * frame / norms(frame)[:, None]
        spaces = HalfSpaces.join([regions.faces(nodes), regions.walls(nodes)])
        size = norms(spaces.normals)[:, None]
        self.normals, self.limits = spaces.normals / size, spaces.limits[:, None] / size
        self.points, self.halves, self.inside = (
            np.zeros((1, self.dimension)),
            np.ones(1),
            np.zeros(1, dtype=bool),
        )

    def _reach(self, halves: Floats) -> Floats:
        return (halves * self.dimension**0.5 * (1 + MARGIN) + MARGIN) * self.unit

    def split(self, chosen: Bools, levels: int = 1) -> None:
        """Halve the hinted cubes so many times, and drop the empty parts. Raises if none is left."""
        chosen = chosen & (self.halves > 2.0 ** (levels - 50))
        parts, halves = grid(self.dimension, 1 << levels), self.halves[chosen]
        points = (self.points[chosen, None] + halves[:, None, None] * parts).reshape(-1, self.dimension)
        halves, places = np.repeat(halves / (1 << levels), len(parts)), points @ self.basis
        reach = self._reach(halves)
        own = np.maximum((self.normals @ places.T - self.limits).max(axis=0), norms(places) - self.unit)
        near = np.flatnonzero(~(own > reach))
        misses = self.rings.misses(places[near])
        miss = self.rings.miss(misses)
        alive = ~(miss > reach[near])
        kept, miss, self.crossing = (
            near[alive],
            miss[alive],
            np.asarray(((misses > -reach[near]) & alive).any(axis=1)),
        )
        self.points = np.concatenate([self.points[~chosen], points[kept]])
        self.halves = np.concatenate([self.halves[~chosen], halves[kept]])
        self.inside = np.concatenate([self.inside[~chosen], miss < -reach[kept]])
        if not len(self.points):
            raise Contradiction(node=self.node)

    def narrow(self, useful: Bools) -> None:
        """Go on with the hinted ones of the rings in use."""
        chosen = self.rings.chosen.copy()
        chosen[chosen] = useful
        self.rings = Rings(self.regions, self.node, chosen)

    def supports(self, normals: Floats) -> tuple[Floats, Floats]:
        """How far each cube goes along each normal, and the part of that due to its size."""
        turned = normals @ self.basis.T
        bulk = np.abs(turned).sum(axis=1)[:, None] * self.halves
        return turned @ self.points.T + bulk, bulk

    def spaces(self, normals: Floats) -> HalfSpaces:
        """The half-spaces that hold the cubes, along hinted normals."""
        limits = self.supports(normals)[0].max(axis=1) + MARGIN * self.unit * norms(normals)
        return self.regions._spaces(np.array([self.node]), normals[None], limits)

    def cover(self, labels: Floats | None) -> Cover:
        """A ball around the cubes of each hinted label, and the ranges that no cube can meet."""
        failed, balls = self.rings.ranges[:0], None
        if self.rings.soft.any():
            missed = self.rings.misses(self.points @ self.basis) > self._reach(self.halves)
            failed = self.rings.ranges[missed.all(axis=1)]
        if labels is not None:
            order = np.lexsort((self.halves, labels))
            starts, points, halves = (
                np.unique(labels[order], return_index=True)[1],
                self.points[order],
                self.halves[order, None],
            )
            low, high = (
                np.minimum.reduceat(points - halves, starts),
                np.maximum.reduceat(points + halves, starts),
            )
            centers = (low + high) / 2 @ self.basis + self.regions.centers[self.node]
            # Adding the node's centre is one more rounding.
            balls = np.column_stack(
                [centers, (norms(high - low) / 2 + MARGIN) * self.unit + 2 * EPS * norms(centers)]
            )
        return Cover(self.node, balls, failed)
