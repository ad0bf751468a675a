"""Circles, contradictions, and the rules that need only the triangle inequality."""

from collections.abc import Iterable, Sequence

import numpy as np

from snl.model.instance import Instance, Subset
from snl.numerics.arrays import Bools, Floats, Ints, norms, rows_in
from snl.numerics.graphs import nearest_sources
from snl.proof.facts import Fact, writable
from snl.proof.rounding import EPS


class Contradiction(Exception):
    """No layout meets the assumptions. `ranges` indexes those that the last step used, the most involved
    first. Where that step left no place for one node, `node` is that one.
    """

    def __init__(self, ranges: Iterable[int] = (), node: int | None = None) -> None:
        self.ranges, self.node = tuple(int(index) for index in ranges), node
        super().__init__(self.ranges, node)

    def among(self, ranges: Ints) -> "Contradiction":
        """The same in a whole that has these ranges first, or that they were taken from."""
        return Contradiction([ranges[index] for index in self.ranges if index < len(ranges)], self.node)

    def naming(self, ranges: Iterable[int]) -> "Contradiction":
        return Contradiction(ranges)

    def at(self, node: int) -> "Contradiction":
        return Contradiction(node=node)


class PartialCircles(Fact):
    """Every layout puts each of the `nodes` within its radius of its centre.

    For a *body* that holds only after some isometry, which depends on the layout.
    """

    nodes: Ints
    centers: Floats
    radii: Floats

    def take(self, rows: Ints | Bools) -> "PartialCircles":
        return PartialCircles(self.nodes[rows], self.centers[rows], self.radii[rows])

    def only(self, nodes: Ints) -> "PartialCircles":
        """These members of a record whose nodes are sorted."""
        return self.take(rows_in(self.nodes, nodes))

    @staticmethod
    def join(parts: Sequence["PartialCircles"]) -> "PartialCircles":
        """Circles in one and the same frame."""
        return PartialCircles(
            *map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True))
        )

    def distances(self, first: Ints, second: Ints) -> tuple[Floats, Floats]:
        """Limits on the distances between members; the arrays broadcast."""
        return distance_limits(self.only(first), self.only(second))


class Circles(Fact):
    """A circle for every node, as in `PartialCircles`. A radius is infinite where nothing is known."""

    centers: Floats
    radii: Floats

    def only(self, nodes: Ints) -> PartialCircles:
        return PartialCircles(nodes, self.centers.take(nodes, axis=0), self.radii[nodes])

    def within(self, subset: Subset) -> PartialCircles:
        """A subset's circles, in the numbering of the whole."""
        return PartialCircles(subset.nodes, self.centers, self.radii)

    def inside(self, subset: Subset) -> "Circles":
        """The whole's circles, in the numbering of a subset."""
        return Circles(self.centers[subset.nodes], self.radii[subset.nodes])

    def adopt(self, placed: PartialCircles) -> None:
        """In place of the nodes' own circles. After a new isometry, all of a body's must be replaced."""
        assert isinstance(placed, PartialCircles)
        writable(self.centers)[placed.nodes] = placed.centers
        writable(self.radii)[placed.nodes] = placed.radii

    def best(self, *others: "Circles | PartialCircles") -> "Circles":
        """The smallest circle of each node."""
        best = Circles(self.centers.copy(), self.radii.copy())
        for other in others:
            placed = (
                other
                if isinstance(other, PartialCircles)
                else other.only(np.flatnonzero(other.radii < best.radii))
            )
            best.adopt(placed.take(placed.radii < best.radii[placed.nodes]))
        return best


def anchor_circles(instance: Instance) -> Circles:
    """What is known before any range is used."""
    return Circles(instance.homes, np.append(np.full(instance.sensors, np.inf), instance.anchor_errors))


def body_circles(instance: Instance, body: PartialCircles) -> Circles:
    """What is known in a body's own frame, where the anchors are nodes like any other."""
    circles = Circles(np.zeros((instance.nodes, instance.dimension)), np.full(instance.nodes, np.inf))
    circles.adopt(body)
    return circles


def distance_limits(first: PartialCircles, second: PartialCircles) -> tuple[Floats, Floats]:
    """The triangle inequality, row by row."""
    length = norms(first.centers - second.centers)
    # A length takes 6 operations, and its limits 3 more.
    slack = (first.radii + second.radii) * (1 + 4 * EPS) + 4 * EPS * length
    return np.maximum(length - slack, 0), length + slack


def misfits(instance: Instance, circles: Circles, ranges: Ints) -> Floats:
    """Above 0 for each range that cannot hold within its ends' circles."""
    least, most = distance_limits(*map(circles.only, instance.pairs.take(ranges, axis=0).T))
    with np.errstate(invalid="ignore"):
        return np.fmax(instance.lower[ranges] - most, least - instance.upper[ranges])


def refute_misfits(instance: Instance, circles: Circles, nodes: Ints) -> None:
    """Raise if a range at these nodes must hold and cannot."""
    near, far, ranges = instance.around(nodes)
    known = np.flatnonzero(np.isfinite(circles.radii[far]) & (not instance.outliers))
    near, ranges = near[known], ranges[known]
    least, most = distance_limits(circles.only(nodes[near]), circles.only(far[known]))
    excess = np.fmax(instance.lower[ranges] - most, least - instance.upper[ranges])
    if (excess > 0).any():
        involved = np.flatnonzero(near == near[np.nanargmax(excess)])
        raise Contradiction(ranges[involved[np.argsort(-excess[involved])]])


def refute_strays(instance: Instance, circles: Circles) -> None:
    """Raise if some node's circle misses its box. A difference takes one operation, and its length 6."""
    gaps = norms(circles.centers - circles.centers.clip(instance.box_lower, instance.box_upper))
    for node in np.flatnonzero(gaps * (1 - 4 * EPS) > circles.radii)[:1]:
        raise Contradiction(instance.around(np.array([node]))[2])


def path_circles(instance: Instance, known: Circles) -> Circles:
    """The circles of last resort: around a box, or within the shortest path of upper limits from a circle."""
    finite = np.flatnonzero(np.isfinite((instance.box_upper - instance.box_lower).sum(axis=1)))
    low, high = instance.box_lower[finite], instance.box_upper[finite]
    centers = (low + high) / 2
    # Half a diagonal takes 6 operations, and each coordinate of the centre one.
    known = known.best(
        PartialCircles(finite, centers, norms(high - low) / 2 * (1 + 8 * EPS) + 2 * EPS * norms(centers))
    )
    sources = np.flatnonzero(np.isfinite(known.radii))
    sums, roots = path_lengths(instance, sources, known.radii[sources])
    return known.best(Circles(known.centers[roots], sums))


def path_lengths(instance: Instance, sources: Ints, radii: Floats | float = 0.0) -> tuple[Floats, Ints]:
    """For each node, a limit on its distance from any point within a source's radius; and that source."""
    upper = instance.limits(np.arange(len(instance.pairs)))[1]
    sums, roots = nearest_sources(instance.nodes, instance.pairs, upper, sources, radii)
    # A path has no more terms than there are nodes.
    return sums * (1 + (instance.nodes + 4) * EPS), roots
