"""All that is proven so far: a region for each node, and a chord and a verdict for each range."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from snl.model.instance import Instance
from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.proof.circles import Circles, Contradiction, PartialCircles, misfits
from snl.proof.facts import Fact, writable
from snl.proof.polytopes import corners_of, fan, normals_of, shapes_along
from snl.proof.rounding import EPS, MARGIN, ROUNDING


class HalfSpaces(Fact):
    """In every layout, normals[i]·(x − origins[i]) ≤ limits[i], for the place x of node `nodes[i]`."""

    nodes: Ints
    origins: Floats
    normals: Floats
    limits: Floats

    @staticmethod
    def join(parts: Sequence["HalfSpaces"]) -> "HalfSpaces":
        return HalfSpaces(
            *(np.concatenate(column) for column in zip(*(vars(p).values() for p in parts), strict=True))
        )

    def take(self, rows: Ints) -> "HalfSpaces":
        return HalfSpaces(*(column.take(rows, axis=0) for column in vars(self).values()))

    def about(self, centers: Floats) -> "HalfSpaces":
        """The same half-spaces, with each node's origin at its row of `centers`."""
        origins = centers.take(self.nodes, axis=0)
        shifts = self.origins - origins
        if not shifts.any():
            return self
        limits = self.limits + np.einsum("...i,...i->...", self.normals, shifts)
        return HalfSpaces(
            self.nodes, origins, self.normals, limits + MARGIN * norms(self.normals) * norms(shifts)
        )


class Polytopes(Fact):
    """In every layout, normals_of(shapes[i])·(x − origins[i]) ≤ offsets[i], for the place x of `nodes[i]`."""

    nodes: Ints
    origins: Floats
    shapes: Floats
    offsets: Floats

    def updated(self, rows: Bools, others: "Polytopes") -> "Polytopes":
        """With others in place of these rows."""
        columns = [column.copy() for column in vars(self).values()]
        for column, new in zip(columns, vars(others).values(), strict=True):
            column[rows] = new
        return Polytopes(*columns)


class Chords(Fact):
    """In every layout, the vector δ = x_p − x_q of `ranges[i]` has axes[i]·δ ≥ chords[i]."""

    ranges: Ints
    axes: Floats
    chords: Floats


class DirectionCones(Fact):
    """In every layout `ranges[i]` holds, and its direction is within apertures[i] of directions[i]."""

    ranges: Ints
    directions: Floats
    apertures: Floats


class Cover(Fact):
    """In every layout the node lies in one of the `balls`, rows of (centre, radius), and the ranges that
    have `failed` break their limits. None stands for one ball that holds everything.
    """

    node: int
    balls: Floats | None
    failed: Ints


class Regions(Fact):
    """The arrays change in place, and only by `adopt`. In every layout:

    - A node lies in its circle. Relative to the centre, it obeys normals_of(shape)·x ≤ `offsets`, and lies
      within MARGIN·radius of the hull of its `corners`. If it has a cover, it lies in one of those balls.
      Of a node whose radius is infinite, nothing is known.
    - A range that `holds` is within its limits, and has its chord and its direction cone.
    - A range that `fails` is not within its limits. At most `spare` of a node's other ranges fail.

    `sizes` measures progress, and proves nothing.
    """

    instance: Instance
    centers: Floats
    radii: Floats
    shapes: Floats
    offsets: Floats
    corners: Floats
    covers: dict[int, Floats]
    sizes: Floats
    axes: Floats
    chords: Floats
    directions: Floats
    apertures: Floats
    holds: Bools
    fails: Bools
    spare: Ints

    @staticmethod
    def within(instance: Instance, circles: Circles, axes: Floats) -> "Regions":
        """Each node's shape matrix starts along the hinted rows."""
        dimension, count = instance.dimension, len(instance.pairs)
        radii, shapes = np.maximum(circles.radii, 1e-30), shapes_along(axes, np.ones(circles.centers.shape))
        offsets = np.outer(np.where(np.isfinite(radii), radii, 0), np.ones(len(fan(dimension).directions)))
        offsets *= 1 + MARGIN
        return Regions(
            instance,
            circles.centers.copy(),
            radii,
            shapes,
            offsets,
            corners_of(shapes, offsets),
            covers={},
            sizes=radii.copy(),
            axes=np.zeros((count, dimension)),
            chords=np.full(count, -np.inf),
            directions=np.zeros((count, dimension)),
            apertures=np.full(count, np.inf),
            holds=np.full(count, not instance.outliers),
            fails=np.zeros(count, dtype=bool),
            spare=instance.allowances,
        )

    @property
    def circles(self) -> Circles:
        return Circles(self.centers.copy(), self.radii.copy())

    def copy(self) -> "Regions":
        return self._amended(**{name: getattr(self, name).copy() for name in self._fields[1:]})

    def sure_ranges(self, nodes: Ints) -> tuple[Ints, Ints, Ints]:
        """As `Instance.around`, for the ranges that hold and whose far end has a region."""
        near, far, ranges = self.instance.around(nodes)
        sure = self.holds[ranges] & np.isfinite(self.radii[far])
        return near[sure], far[sure], ranges[sure]

    def extents(self, nodes: Ints, directions: Floats) -> tuple[Floats, Floats]:
        """Limits on direction·(x − centre), for directions of the shape (nodes, any, ℓ)."""
        # NumPy reduces along the first axis much faster than along a short last one.
        along = (self.corners.take(nodes, axis=0) @ directions.transpose(0, 2, 1)).transpose(1, 0, 2).copy()
        reach = norms(directions) * self.radii[nodes][:, None]
        low, high = np.maximum(along.min(axis=0), -reach), np.minimum(along.max(axis=0), reach)
        return low - 2 * MARGIN * reach, high + 2 * MARGIN * reach

    def _spaces(self, nodes: Ints, normals: Floats, limits: Floats) -> HalfSpaces:
        """For rules alone: proven half-spaces about the centres, with normals (nodes, any, ℓ)."""
        each = np.repeat(nodes, normals.shape[1])
        return HalfSpaces(
            each, self.centers.take(each, axis=0), normals.reshape(-1, normals.shape[2]), limits.ravel()
        )

    def faces(self, nodes: Ints) -> HalfSpaces:
        """The half-spaces of these nodes' polytopes."""
        nodes = nodes[np.isfinite(self.radii[nodes])]
        return self._spaces(nodes, normals_of(self.shapes[nodes]), self.offsets[nodes])

    def walls(self, nodes: Ints) -> HalfSpaces:
        """The sides of these nodes' boxes that cross their circles."""
        instance, centers = self.instance, self.centers[nodes]
        room = np.hstack([instance.box_upper[nodes] - centers, centers - instance.box_lower[nodes]])
        node, side = np.nonzero(room < self.radii[nodes, None])
        eye, limits = np.eye(instance.dimension), room[node, side]
        return self._spaces(
            nodes[node], np.vstack([eye, -eye])[side, None], limits + 2 * EPS * np.abs(limits)
        )

    def adopt(self, fact: "Adoptable", middles: Floats | None = None) -> None:
        """Keep whatever this fact adds. `middles` hints at centres for polytopes, from their origins."""
        match fact:
            case PartialCircles():
                self._encircle(fact)
            case Polytopes():
                self._reshape(fact, 0 * fact.origins if middles is None else middles)
            case Chords():
                self._deepen(fact)
            case DirectionCones():
                self._orient(fact)
            case Regions():
                self._learn(fact)
            case [Cover(), *_]:
                self._cover(fact)
            case _:
                raise TypeError(f"a {type(fact).__name__} is no fact about regions")

    def _write(self, rows: Ints | Bools, **columns: Any) -> None:
        for name, values in columns.items():
            writable(getattr(self, name))[rows] = values

    def _encircle(self, placed: PartialCircles) -> None:
        """Adopt those of these circles that are smaller."""
        placed = placed.take(placed.radii < self.radii[placed.nodes])
        nodes, radii = placed.nodes, np.maximum(placed.radii, 1e-30)
        shifts, normals = placed.centers - self.centers[nodes], normals_of(self.shapes[nodes])
        lengths = norms(normals)
        # The old radius is infinite where there was no polytope, which then says nothing.
        moved = self.offsets[nodes] - (normals @ shifts[:, :, None])[:, :, 0]
        moved += MARGIN * lengths * (self.radii[nodes] + norms(shifts))[:, None]
        offsets = np.minimum(moved, lengths * radii[:, None] * (1 + MARGIN))
        corners, sizes = corners_of(self.shapes[nodes], offsets), np.minimum(self.sizes[nodes], radii)
        self._write(nodes, offsets=offsets, corners=corners, centers=placed.centers, radii=radii, sizes=sizes)

    def _reshape(self, polytopes: Polytopes, middles: Floats) -> None:
        """Adopt these polytopes, and the circles around them about hinted offsets from the origins."""
        nodes, shapes, corners = (
            polytopes.nodes,
            polytopes.shapes,
            corners_of(polytopes.shapes, polytopes.offsets),
        )
        if not np.array_equal(polytopes.origins, self.centers[nodes]):
            raise ValueError("the regions have moved since these polytopes were proven")
        self._write(nodes, shapes=shapes, offsets=polytopes.offsets, corners=corners)
        centers = self.centers[nodes] + middles
        spokes = corners - (centers - self.centers[nodes])[:, None]
        self._encircle(
            PartialCircles(nodes, centers, norms(spokes).max(axis=1) + 2 * MARGIN * self.radii[nodes])
        )
        widths = np.ptp(corners @ (shapes / norms(shapes.transpose(0, 2, 1))[:, None]), axis=1)
        self._write(
            nodes, sizes=np.minimum(self.sizes[nodes], widths.mean(axis=1) / 4 + self.radii[nodes] / 2)
        )

    def _deepen(self, new: Chords) -> None:
        """Adopt those of these chords that lie further out."""
        better = (new.chords > self.chords[new.ranges]) & (self.instance.lower[new.ranges] > 0)
        self._write(new.ranges[better], axes=new.axes[better], chords=new.chords[better])

    def _orient(self, new: DirectionCones) -> None:
        """Adopt those of these cones that are sharper, and the chords that they give."""
        better = new.apertures < np.minimum(self.apertures[new.ranges], 1)
        ranges, directions, apertures = new.ranges[better], new.directions[better], new.apertures[better]
        self._write(ranges, directions=directions, apertures=apertures)
        # For a unit vector u, u·b = (1 + |b|² − |u − b|²)/2, in under 10 operations.
        cosines = (1 + norms(directions) ** 2 - apertures**2) / 2 - ROUNDING
        self._deepen(Chords(ranges, directions, self.instance.lower[ranges] * cosines))

    def _learn(self, other: "Regions") -> None:
        """Adopt the circles and cones of regions in the same frame, whose first ranges are these."""
        count = len(self.apertures)
        if np.array_equal(other.instance.pairs[:count], self.instance.pairs):
            self._orient(DirectionCones(np.arange(count), other.directions[:count], other.apertures[:count]))
        self._encircle(other.circles.only(np.arange(len(self.radii))))

    def _cover(self, covers: Sequence[Cover]) -> None:
        """Adopt these covers and failures."""
        for each in covers:
            self.covers.pop(each.node, None)
            self.covers.update({} if each.balls is None else {each.node: each.balls})
        self._condemn(np.concatenate([each.failed for each in covers]))

    def condemn_misfits(self) -> None:
        """Ranges that cannot hold within their ends' circles, as between two anchors, have failed."""
        self._condemn(np.flatnonzero(misfits(self.instance, self.circles, np.arange(len(self.holds))) > 0))

    def _condemn(self, ranges: Ints) -> None:
        """Each failure is one less to spare at both ends. The other ranges of a node with none left hold."""
        instance = self.instance
        ranges = np.unique(ranges[~self.fails[ranges]])
        for index in ranges[self.holds[ranges]][:1]:
            ends = instance.pairs[index]
            # A sensor's region rests on other ranges, which share the blame.
            raise Contradiction(
                [index], None if ends.min() >= instance.sensors else int(ends[self.radii[ends].argmax()])
            )
        self._write(ranges, fails=True)
        np.subtract.at(writable(self.spare), instance.pairs[ranges].ravel(), 1)
        if self.spare.min() < 0:
            around = instance.around(np.array([self.spare.argmin()]))[2]
            raise Contradiction(around[self.fails[around]])
        self._write((self.spare[instance.pairs] == 0).any(axis=1) & ~self.fails, holds=True)


Adoptable = PartialCircles | Polytopes | Chords | DirectionCones | Regions | Sequence[Cover]
