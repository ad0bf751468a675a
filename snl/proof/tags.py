"""Tags: sensors whose ranges all lead to known places. Their regions' farthest points have a closed form.

A region is bounded by spheres and walls. Near its farthest point from any centre, it holds all points that
stay on the same surfaces. So that point is a corner, where ℓ independent surfaces meet, or else the farthest
point of a whole sphere, or of the circle in which two surfaces meet. We enclose each such point in a small
ball, drop the balls that too many rings miss, and measure the rest.

Inside this file the coordinates come first, then the tags, then the surfaces.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations, product

import numpy as np

from snl.model.instance import Instance
from snl.numerics.arrays import Bools, Floats, Ints
from snl.proof.circles import Circles, PartialCircles
from snl.proof.facts import Fact, ReadOnly
from snl.proof.rounding import EPS


class Shells(Fact):
    """Every layout puts tag i in its box, and from `lower[i, j]` to `upper[i, j]` away from `centers[i, j]`,
    for all its rings j but at most `spare[i]`, of which none is `sure`.

    `ranges` says which range each ring comes from, and is −1 for the others. A ring that no point is in has
    an `upper` of −∞.
    """

    centers: Floats
    lower: Floats
    upper: Floats
    sure: Bools
    ranges: Ints
    spare: Ints
    box_lower: Floats
    box_upper: Floats

    def take(self, rows: Ints | Bools) -> "Shells":
        return Shells(*(column[rows] for column in vars(self).values()))

    def only(self, chosen: Bools) -> "Shells":
        """The hinted rings alone, moved to the front."""
        rows = np.arange(len(chosen))[:, None]
        order = np.argsort(~chosen, axis=1, kind="stable")[:, : chosen.sum(axis=1).max(initial=1)]
        kept = chosen[rows, order]
        return self._amended(
            centers=self.centers[rows, order],
            lower=np.where(kept, self.lower[rows, order], 0),
            upper=np.where(kept, self.upper[rows, order], np.inf),
            sure=self.sure[rows, order],
            ranges=np.where(kept, self.ranges[rows, order], -1),
        )

    def widened(self, amounts: Floats) -> "Shells":
        """Wider rings, by hinted amounts. Rounding is monotone, so it cannot narrow one."""
        amounts = np.fmax(amounts, 0)
        return self._amended(lower=np.fmax(self.lower - amounts, 0), upper=self.upper + amounts)

    def assuming(self, holding: Bools) -> "Shells":
        """What is true of those layouts in which these rings hold too."""
        return self._amended(sure=self.sure | holding)

    @property
    def bounded(self) -> Bools:
        """Whether the box is finite, or some ring with an upper limit must hold."""
        finite = self.upper < np.inf
        boxed = np.isfinite(self.box_upper - self.box_lower).all(axis=1)
        return np.asarray(boxed | (finite & self.sure).any(axis=1) | (finite.sum(axis=1) > self.spare))


def anchor_shells(instance: Instance, sensors: Ints) -> Shells:
    """The rings of these sensors' ranges to anchors, widened by the anchors' errors."""
    near, far, ranges = instance.around(sensors)
    near, far, ranges = (column[far >= instance.sensors] for column in (near, far - instance.sensors, ranges))
    counts = np.bincount(near, minlength=len(sensors))
    slots = near, np.arange(len(near)) - (np.cumsum(counts) - counts)[near]
    shape = len(sensors), int(counts.max(initial=1))
    centers, sources = np.zeros((*shape, instance.dimension)), np.full(shape, -1)
    lower, upper = np.zeros(shape), np.full(shape, np.inf)
    centers[slots], sources[slots] = instance.anchors[far], ranges
    # Each limit takes one operation, and its margin another.
    lower[slots] = np.maximum(instance.lower[ranges] - instance.anchor_errors[far], 0) * (1 - 2 * EPS)
    upper[slots] = (instance.upper[ranges] + instance.anchor_errors[far]) * (1 + 2 * EPS)
    upper[slots] = np.where(instance.lower[ranges] > instance.upper[ranges], -np.inf, upper[slots])
    spare, boxes = instance.allowances[sensors], (instance.box_lower[sensors], instance.box_upper[sensors])
    return Shells(centers, lower, upper, np.zeros(shape, dtype=bool), sources, spare, *boxes)


@dataclass(frozen=True)
class _Meeting:
    """Where a sphere meets some planes: nowhere unless it `exists`, and else in a smaller sphere.

    That has its centre within `slack` of `foot`, counted from the first sphere's, and a radius from `least`
    to `most`. The last plane's unit normal, less its part along the earlier one, is within `tilt` of `axis`.
    """

    foot: Floats
    axis: Floats
    tilt: Floats
    slack: Floats
    least: Floats
    most: Floats
    exists: Bools

    def at(self, *index: Ints | slice) -> "_Meeting":
        return _Meeting(*(column[(..., *index)] for column in vars(self).values()))

    def cut(self, normal: Floats, level: Floats, slack: Floats, exists: Bools) -> "_Meeting":
        """With the plane normal·y = level ± slack, whose normal was rounded once. There may be two cuts."""
        size = _length(normal)
        # The product, with its rounded normal, and the difference take 7 operations.
        rest = level - _dot(normal, self.foot)
        slack = slack + size * (self.slack + 4 * EPS * _length(self.foot)) + EPS * np.abs(level)
        slack = slack * (1 + 8 * EPS)
        # A first axis is good to 3·EPS, and enters twice; the projection and its length take 14 operations.
        normal, doubt = normal - _dot(normal, self.axis) * self.axis, 16 * EPS * size
        width = _length(normal)
        # The plane is from `near` to `far` from the centre, on the side of `rest` unless `near` is 0.
        near = np.maximum(np.abs(rest) - slack, 0) / (width + doubt) * (1 - 4 * EPS)
        far = np.fmin((np.abs(rest) + slack) / np.maximum(width - doubt, 0) * (1 + 4 * EPS), self.most)
        # Two vectors' directions differ by at most twice their distance over the length of either.
        axis, tilt = normal / np.where(width > 0, width, 1), np.fmin(2 * doubt / width, 2) + 4 * EPS
        foot = self.foot + np.copysign(near, rest) * axis
        return _Meeting(
            foot,
            axis,
            tilt,
            self.slack + (far - near) + near * tilt + 2 * EPS * _length(foot),
            # Pythagoras, in 4 operations.
            np.sqrt(np.maximum(self.least - far, 0) * (self.least + far)) * (1 - 4 * EPS),
            np.sqrt((self.most - near) * (self.most + near)) * (1 + 4 * EPS),
            self.exists & exists & ~(near > self.most),
        )

    def towards(self, origins: Floats, directions: Floats, tilt: Floats) -> tuple[Floats, Floats, Bools]:
        """Balls for its points in these directions, which are within `tilt` of unit vectors."""
        points = origins + (self.foot + self.most * directions)
        # A point takes 3 operations, and its slack under 16.
        slack = self.slack + (self.most - self.least) + self.most * (tilt + 2 * EPS)
        return points, (slack + EPS * (_length(points) + _length(self.foot))) * (1 + 8 * EPS), self.exists

    def away(self, origins: Floats, centers: Floats) -> tuple[Floats, Floats, Bools]:
        """Balls for its farthest points from the centres, after at most one cut."""
        arms = origins - centers
        # As for a normal in `cut`. From a centre on the axis all points are as far, and the ball holds all.
        arms, doubt = arms - _dot(arms, self.axis) * self.axis, 16 * EPS * _length(arms)
        width = _length(arms)
        tilt = np.fmin(2 * doubt / width, 2) + 4 * EPS
        return self.towards(origins, arms / np.where(width > 0, width, 1), tilt)


class Boundary(ReadOnly):
    """Balls that hold every corner of each tag's region: `points` and `slack`, which is −∞ in padding."""

    @np.errstate(all="ignore")
    def __init__(self, shells: Shells) -> None:
        self.shells, (count, rings, dimension) = shells, shells.centers.shape
        limits = np.stack(
            [np.hstack([shells.lower, shells.box_lower]), np.hstack([shells.upper, shells.box_upper])], axis=2
        ).reshape(count, -1)
        exists = np.isfinite(limits)
        exists[:, : 2 * rings : 2] &= shells.lower > 0
        limits = np.where(exists, limits, 0)
        spheres, first, second, triples = _meetings(tuple(np.flatnonzero(exists.any(axis=0)).tolist()), rings)
        centers, walls = np.moveaxis(shells.centers, 2, 0), second >= 2 * rings

        def whole(surfaces: Ints) -> tuple[Floats, _Meeting]:
            radii, origins = limits[:, surfaces], centers[:, :, surfaces // 2]
            zero, none = np.zeros(radii.shape), np.zeros(origins.shape)
            return origins, _Meeting(none, none, zero, zero, radii, radii, exists[:, surfaces])

        # Two spheres meet in their radical plane, unless they are concentric and so not independent.
        origins, bases = whole(first)
        normal = centers[:, :, np.where(walls, 0, second // 2)] - origins
        normal[:, :, walls] = np.eye(dimension)[:, None, second[walls] // 2 - rings]
        other = limits[:, second]
        squares, spread = (bases.most - other) * (bases.most + other), _dot(normal, normal)
        level = np.where(walls, other - _dot(normal, origins), (squares + spread) / 2)
        # Either term errs by at most 6 operations, with the sum; a wall's level by one.
        slack = np.where(walls, EPS * np.abs(level), 2 * EPS * (np.abs(squares) + spread))
        crossing = exists[:, second] & (normal != 0).any(axis=0)
        pairs = bases.cut(normal, level, slack, crossing)
        self._curves = [whole(spheres)]
        if dimension == 2:
            ends, across, tilt = pairs, np.stack([-pairs.axis[1], pairs.axis[0]]), pairs.tilt
        else:
            self._curves.append((origins, pairs))
            origins, circles = origins[..., triples[0]], pairs.at(triples[0])
            later = triples[1]
            ends = circles.cut(normal[..., later], level[:, later], slack[:, later], crossing[:, later])
            # The product of two nearly unit vectors errs by their errors, and by 3 operations.
            across, tilt = np.cross(circles.axis, ends.axis, axis=0), circles.tilt + ends.tilt + 4 * EPS
        balls = [ends.towards(origins, sign * across, tilt) for sign in (1, -1)]
        box = np.where(
            _sides(dimension)[:, None], shells.box_upper.T[..., None], shells.box_lower.T[..., None]
        )
        balls.append((box, np.zeros(box.shape[1:]), np.asarray(np.isfinite(box).all(axis=0))))
        self.points, self.slack = _possible(shells, balls)

    @np.errstate(all="ignore")
    def circles(self, rows: Ints, centers: Floats) -> tuple[PartialCircles, Floats, Floats]:
        """Circles about hinted centres that hold these tags' regions. A radius of −∞ proves one empty.

        Also the balls, beyond the corners, that were measured for it.
        """
        shells, usable = self.shells.take(rows), (np.abs(centers) < 1e100).all(axis=1)
        middles = np.where(usable, centers.T, 0)[:, :, None]
        curves = [meeting.at(rows, slice(None)).away(at[:, rows], middles) for at, meeting in self._curves]
        points, slack = _possible(shells, curves)
        every = np.moveaxis(np.hstack([self.points[rows], points]), 2, 0)
        # A distance takes 6 operations, and its slack 2 more.
        radii = (_length(every - middles) + np.hstack([self.slack[rows], slack])).max(axis=1) * (1 + 8 * EPS)
        radii = np.where(shells.bounded & ~np.isnan(radii), radii, np.inf)
        return PartialCircles(rows, middles[:, :, 0].T, radii), points, slack


def unknown_circles(shells: Shells) -> Circles:
    """A circle for each tag, before any ring is used."""
    return Circles(np.zeros(shells.box_lower.shape), np.full(len(shells.spare), np.inf))


def kept_circles(circles: Circles, rows: Bools) -> Circles:
    """The circles of `shells.take(rows)`."""
    return Circles(circles.centers[rows], circles.radii[rows])


def renumbered(circles: Circles | PartialCircles, nodes: Ints) -> PartialCircles:
    """The circles of shells that were taken from these nodes, or rows, in the numbering of the whole."""
    return PartialCircles(nodes, circles.centers, circles.radii)


def _possible(shells: Shells, balls: list[tuple[Floats, Floats, Bools]]) -> tuple[Floats, Floats]:
    """The balls that may touch their tag's region, as a row for each tag. One that is NaN always may."""
    points, slack, exists = (np.concatenate(column, axis=-1) for column in zip(*balls, strict=True))
    if np.isfinite([shells.box_lower, shells.box_upper]).any():
        # Rounding is monotone, so a difference that exceeds the slack does so in truth.
        beyond = np.maximum(shells.box_lower.T[..., None] - points, points - shells.box_upper.T[..., None])
        exists = exists & ~(beyond > slack).any(axis=0)
    (count, rings, dimension), kept = shells.centers.shape, np.flatnonzero(exists)
    tags, points, slack = kept // exists.shape[1], points.reshape(dimension, -1)[:, kept], slack.ravel()[kept]
    centers, prices = shells.centers.T, np.where(shells.sure.T, shells.spare + 1, 1)
    left, done = shells.spare[tags], 0
    while done < rings:
        # Few balls outlast the first rings. The size of a block only suits the cache.
        block = slice(done, done + 1 + 8192 // (len(tags) + 1))
        distances = _length(points[:, None] - centers[:, block].take(tags, axis=2))
        # A distance takes 6 operations, and each comparison 3.
        reach = slack * (1 + 2 * EPS) + 6 * EPS * distances
        missed = distances - reach > shells.upper.T[block].take(tags, axis=1)
        missed |= distances + reach < shells.lower.T[block].take(tags, axis=1)
        left = left - (missed * prices[block].take(tags, axis=1)).sum(axis=0)
        kept = np.flatnonzero(left >= 0)
        tags, points, slack, left, done = tags[kept], points[:, kept], slack[kept], left[kept], block.stop
    counts = np.bincount(tags, minlength=count)
    slots, width = (tags, np.arange(len(tags)) - (np.cumsum(counts) - counts)[tags]), counts.max(initial=1)
    rows, margins = np.zeros((count, width, dimension)), np.full((count, width), -np.inf)
    rows[slots], margins[slots] = points.T, slack
    return rows, margins


@cache
def _meetings(surfaces: tuple[int, ...], rings: int) -> tuple[Ints, Ints, Ints, Ints]:
    """The spheres; each pair's sphere and later surface; and each triple's two pairs, which share a sphere.

    Surfaces 2j and 2j + 1 are the limits of ring j, or after the rings of a coordinate, and never cross.
    """
    spheres = [surface for surface in surfaces if surface < 2 * rings]
    pairs = [(a, b) for a, b in combinations(surfaces, 2) if a < 2 * rings and a // 2 != b // 2]
    first, second = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
    triples = np.array(np.nonzero((first[:, None] == first) & (second[:, None] // 2 < second // 2)))
    return np.array(spheres, dtype=np.intp), first, second, triples


@cache
def _sides(dimension: int) -> Bools:
    return np.array(list(product((False, True), repeat=dimension))).T


def _dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("i...,i...->...", first, second)


def _length(vectors: Floats) -> Floats:
    return np.sqrt(_dot(vectors, vectors))
