"""All that is proven so far: a region for each node, and a chord and a verdict for each range."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from snl.arrays import EPS, Bools, Floats, Ints, norms
from snl.errors import Contradiction
from snl.instance import Circles, Instance
from snl.tight.polytopes import MARGIN, corners_of, fan, frames_of, middles, normals_of
from snl.tight.simplex import maximise

# One cut uses at most this many of a node's half-spaces, the deepest.
MOST_ROWS = 64
BATCH = 256


class Empty(Exception):
    """Proof that no place is left for a node."""

    def __init__(self, node: int) -> None:
        super().__init__(node)
        self.node = node


@dataclass(frozen=True)
class HalfSpaces:
    """In every layout, normals[i]·(x − centre) ≤ limits[i], for the place x of node `nodes[i]`."""

    nodes: Ints
    normals: Floats
    limits: Floats

    @staticmethod
    def join(parts: list["HalfSpaces"]) -> "HalfSpaces":
        return HalfSpaces(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(HalfSpaces)))


@dataclass(frozen=True)
class Regions:
    """The arrays change in place. In every layout:

    - A node lies in its circle. Relative to the centre, it obeys normals_of(frame)·x ≤ `offsets`, and lies
      within MARGIN·radius of the hull of its `corners`. If it has a cover, rows of (centre, radius), it lies
      in one of those balls. Of a node whose radius is infinite, nothing is known.
    - A range that `holds` is within its limits. Its vector x_p − x_q has a product with its axis of at least
      its chord, and a direction within its turn of its bearing, a unit vector.
    - A range that `fails` is not within its limits. At most `spare` of a node's other ranges fail.

    `sizes` measures progress, and proves nothing.
    """

    instance: Instance
    centers: Floats
    radii: Floats
    frames: Floats
    offsets: Floats
    corners: Floats
    covers: dict[int, Floats]
    sizes: Floats
    axes: Floats
    chords: Floats
    bearings: Floats
    turns: Floats
    holds: Bools
    fails: Bools
    spare: Ints

    @staticmethod
    def within(instance: Instance, circles: Circles) -> "Regions":
        dimension, count = instance.dimension, len(instance.pairs)
        centers, radii = circles.centers.copy(), np.maximum(circles.radii, 1e-30)
        # Frames start along the principal axes of the ranges, so that they turn with the network.
        near, far, _ = instance.around(np.arange(instance.nodes))
        arms = (centers[far] - centers[near]) * np.isfinite(radii[far] + radii[near])[:, None]
        scatter = np.tile(centers.T @ centers * 1e-6 / instance.nodes, (instance.nodes, 1, 1))
        np.add.at(scatter, near, arms[:, :, None] * arms[:, None, :])
        frames = np.linalg.eigh(scatter)[1]
        offsets = np.outer(np.where(np.isfinite(radii), radii, 0), np.ones(len(fan(dimension).directions)))
        offsets *= 1 + MARGIN
        return Regions(
            instance,
            centers,
            radii,
            frames,
            offsets,
            corners_of(frames, offsets),
            covers={},
            sizes=radii.copy(),
            axes=np.zeros((count, dimension)),
            chords=np.full(count, -np.inf),
            bearings=np.zeros((count, dimension)),
            turns=np.full(count, np.inf),
            holds=np.full(count, not instance.outliers),
            fails=np.zeros(count, dtype=bool),
            spare=np.full(instance.nodes, min(instance.outliers, count)),
        )

    def copy(self) -> "Regions":
        changing: dict[str, Any] = {f.name: getattr(self, f.name).copy() for f in fields(self)[1:]}
        return replace(self, **changing)

    def admit(self, nodes: Ints, centers: Floats, radii: Floats) -> None:
        """Give first circles to nodes that had none."""
        self.centers[nodes], self.radii[nodes], self.sizes[nodes] = centers, radii, radii
        self.offsets[nodes] = radii[:, None] * (1 + MARGIN)
        self.corners[nodes] = corners_of(self.frames[nodes], self.offsets[nodes])

    def sure_ranges(self, nodes: Ints) -> tuple[Ints, Ints, Ints]:
        """As `Instance.around`, for the ranges that hold and whose far end has a region."""
        near, far, ranges = self.instance.around(nodes)
        sure = self.holds[ranges] & np.isfinite(self.radii[far])
        return near[sure], far[sure], ranges[sure]

    def extents(self, nodes: Ints, directions: Floats) -> tuple[Floats, Floats]:
        """Limits on direction·(x − centre), for directions of the shape (nodes, any, ℓ)."""
        along = directions @ self.corners[nodes].transpose(0, 2, 1)
        reach = norms(directions) * self.radii[nodes, None]
        low, high = np.maximum(along.min(axis=2), -reach), np.minimum(along.max(axis=2), reach)
        return low - 2 * MARGIN * reach, high + 2 * MARGIN * reach

    def faces(self, nodes: Ints) -> HalfSpaces:
        """The half-spaces of these nodes' polytopes."""
        normals, limits = normals_of(self.frames[nodes]), self.offsets[nodes].ravel()
        return HalfSpaces(np.repeat(nodes, normals.shape[1]), normals.reshape(len(limits), -1), limits)

    def walls(self, nodes: Ints, reach: float = 0.0) -> HalfSpaces:
        """The sides of these nodes' boxes that cross their circles, or lie within `reach`."""
        instance, centers = self.instance, self.centers[nodes]
        room = np.hstack([instance.box_upper[nodes] - centers, centers - instance.box_lower[nodes]])
        node, side = np.nonzero(room < np.maximum(self.radii[nodes, None], reach))
        eye, limits = np.eye(instance.dimension), room[node, side]
        return HalfSpaces(nodes[node], np.vstack([eye, -eye])[side], limits + 2 * EPS * np.abs(limits))

    def condemn(self, ranges: Ints) -> None:
        """Record that these ranges fail. The other ranges of a node with no failure to spare hold."""
        instance = self.instance
        ranges = np.unique(ranges[~self.fails[ranges]])
        for index in ranges[self.holds[ranges]][:1]:
            ends = instance.pairs[index]
            # A sensor's region rests on other ranges, which share the blame.
            raise (
                Contradiction([index])
                if ends.min() >= instance.sensors
                else Empty(int(ends[self.radii[ends].argmax()]))
            )
        self.fails[ranges] = True
        np.subtract.at(self.spare, instance.pairs[ranges].ravel(), 1)
        if self.spare.min() < 0:
            around = instance.around(np.array([self.spare.argmin()]))[2]
            raise Contradiction(around[self.fails[around]])
        self.holds[:] |= (self.spare[instance.pairs] == 0).any(axis=1) & ~self.fails

    def cut(self, spaces: HalfSpaces) -> None:
        """Intersect the regions with these half-spaces. Raises `Empty` if nothing is left of one."""
        spaces = HalfSpaces.join([spaces, self.walls(np.unique(spaces.nodes))])
        size = norms(spaces.normals) * self.radii[spaces.nodes]
        depth = (self.extents(spaces.nodes, spaces.normals[:, None])[1][:, 0] - spaces.limits) / (
            size + 1e-300
        )
        order = np.flatnonzero(depth > 1e-4)
        order = order[np.lexsort((-depth[order], spaces.nodes[order]))]
        nodes, starts, counts = np.unique(spaces.nodes[order], return_index=True, return_counts=True)
        by_count = np.argsort(counts, kind="stable")
        for start in range(0, len(nodes), BATCH):
            batch = by_count[start : start + BATCH]
            ranks = np.minimum(np.arange(min(counts[batch].max(), MOST_ROWS)), counts[batch, None] - 1)
            chosen = order[starts[batch, None] + ranks]
            self._cut(nodes[batch], spaces.normals[chosen], spaces.limits[chosen])

    def _cut(self, nodes: Ints, normals: Floats, limits: Floats) -> None:
        frames = self.frames[nodes]
        normals = np.concatenate([normals, normals_of(frames)], axis=1)
        limits = np.hstack([limits, self.offsets[nodes]])
        offsets = np.minimum(self._offsets(nodes, frames, normals, limits), self.offsets[nodes])
        better = frames_of(corners_of(frames, offsets))
        stretch = np.linalg.svd(np.linalg.solve(frames, better), compute_uv=False)
        skewed = np.flatnonzero(stretch[:, 0] > 1.7 * stretch[:, -1])
        if len(skewed):
            frames[skewed] = better[skewed]
            offsets[skewed] = self._offsets(nodes[skewed], frames[skewed], normals[skewed], limits[skewed])
        self.reshape(nodes, frames, offsets)

    def _offsets(self, nodes: Ints, frames: Floats, normals: Floats, limits: Floats) -> Floats:
        """The support of the circle and the half-spaces along the frames' normals."""
        radii = self.radii[nodes, None] * (1 + MARGIN)
        reach = radii * norms(normals_of(frames))
        offsets = maximise(
            normals @ frames,
            limits + MARGIN * radii * norms(normals),
            radii / norms(frames.transpose(0, 2, 1)),
            fan(frames.shape[-1]).directions,
        )
        offsets = np.minimum(offsets + MARGIN * reach, reach)
        empty = (offsets + np.roll(offsets, offsets.shape[1] // 2, axis=1) < 0).any(axis=1)
        if empty.any():
            raise Empty(int(nodes[empty][0]))
        return offsets

    def reshape(self, nodes: Ints, frames: Floats, offsets: Floats) -> None:
        """Store proven polytopes, and the circles around them where those are smaller."""
        corners = corners_of(frames, offsets)
        self.frames[nodes], self.offsets[nodes], self.corners[nodes] = frames, offsets, corners
        centers = self.centers[nodes] + middles(corners)
        spokes = corners - (centers - self.centers[nodes])[:, None]
        self.encircle(nodes, centers, norms(spokes).max(axis=1) + 2 * MARGIN * self.radii[nodes])
        widths = np.ptp(corners @ (frames / norms(frames.transpose(0, 2, 1))[:, None]), axis=1)
        self.sizes[nodes] = np.minimum(self.sizes[nodes], (widths.mean(axis=1) / 2 + self.radii[nodes]) / 2)

    def encircle(self, nodes: Ints, centers: Floats, radii: Floats) -> None:
        """Adopt those of these proven circles that are smaller."""
        smaller = radii < self.radii[nodes]
        nodes, centers, radii = nodes[smaller], centers[smaller], np.maximum(radii[smaller], 1e-30)
        shifts, normals = centers - self.centers[nodes], normals_of(self.frames[nodes])
        lengths = norms(normals)
        moved = self.offsets[nodes] - (normals @ shifts[:, :, None])[:, :, 0]
        moved += MARGIN * lengths * (self.radii[nodes] + norms(shifts))[:, None]
        self.offsets[nodes] = np.minimum(moved, lengths * radii[:, None] * (1 + MARGIN))
        self.corners[nodes] = corners_of(self.frames[nodes], self.offsets[nodes])
        self.centers[nodes], self.radii[nodes] = centers, radii
        self.sizes[nodes] = np.minimum(self.sizes[nodes], radii)
