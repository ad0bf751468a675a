"""Linearisation with a bounded remainder: half-spaces that hold the vector δ = x_p − x_q of a range.

The upper limit is convex, so every tangent of the outer sphere is valid. The lower limit is not, but once δ
is known to within a box, it lies beyond a chord of the inner sphere. The remainder is the chord's depth.
"""

from itertools import product

import numpy as np

from snl.model.instance import Instance
from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.proof.facts import Fact
from snl.proof.regions import Chords, DirectionCones, HalfSpaces, Regions
from snl.proof.rounding import ROUNDING, orthonormal


class RangeBoxes(Fact):
    """In every layout each range holds, and `low` ≤ `bases`·δ ≤ `high`. The bases are orthonormal."""

    ranges: Ints
    bases: Floats
    low: Floats
    high: Floats

    def take(self, rows: Ints) -> "RangeBoxes":
        return RangeBoxes(*(column.take(rows, axis=0) for column in vars(self).values()))


class Inequalities(Fact):
    """In every layout, normals[i]·(e_p − e_q) ≤ limits[i] for range `ranges[i]`, with e = x − centre."""

    ranges: Ints
    normals: Floats
    limits: Floats


def gaps_of(regions: Regions, ranges: Ints) -> Floats:
    near, far = regions.instance.pairs.take(ranges, axis=0).T
    return regions.centers.take(near, axis=0) - regions.centers.take(far, axis=0)


def boxes_of(regions: Regions, ranges: Ints, bases: Floats) -> RangeBoxes:
    """The boxes that the ends' regions give to the sure ones of these ranges, in hinted bases."""
    sure = regions.holds[ranges] & np.isfinite(regions.radii[regions.instance.pairs[ranges]].sum(axis=1))
    ranges, bases = ranges[sure], orthonormal(bases[sure])
    (near, far), gaps = regions.instance.pairs[ranges].T, gaps_of(regions, ranges)
    middle, slack = (bases @ gaps[:, :, None])[:, :, 0], ROUNDING * norms(gaps)[:, None]
    (near_low, near_high), (far_low, far_high) = regions.extents(near, bases), regions.extents(far, bases)
    return RangeBoxes(
        ranges, bases, middle + near_low - far_high - slack, middle + near_high - far_low + slack
    )


def _signs(dimension: int) -> Floats:
    return np.array(list(product((-1.0, 1.0), repeat=dimension - 1)))


def _heights(instance: Instance, boxes: RangeBoxes) -> tuple[Floats, Floats, Bools]:
    """Along its first axis, δ is s ≥ √(lower² − |t|²), where t is its part across, unless s may be negative.

    Returns the corners of t's box, that root at each, and whether s is known to be positive.
    """
    lower, signs = instance.lower[boxes.ranges], _signs(instance.dimension)
    corners = np.where(signs < 0, boxes.low[:, None, 1:], boxes.high[:, None, 1:])
    squares = lower[:, None] ** 2 * (1 - ROUNDING) - (corners**2).sum(axis=2) * (1 + ROUNDING)
    heights = np.sqrt(np.maximum(squares, 0))
    return corners, heights, (squares.min(axis=1) > 0) & (boxes.low[:, 0] > -heights.min(axis=1))


def box_chords(instance: Instance, boxes: RangeBoxes) -> tuple[Chords, DirectionCones]:
    """The root is concave in t, so it lies above any affine function that it exceeds at the box's corners."""
    lower, signs = instance.lower[boxes.ranges], _signs(instance.dimension)
    corners, heights, positive = _heights(instance, boxes)
    widths = np.maximum(boxes.high - boxes.low, 1e-6 * lower[:, None] + 1e-100)
    slopes = -2 * heights @ signs / len(signs) / widths[:, 1:]
    size = np.sqrt(1 + (slopes**2).sum(axis=1))
    axes = (boxes.bases[:, 0] + (slopes[:, None] @ boxes.bases[:, 1:])[:, 0]) / size[:, None]
    chords = (heights + (corners @ slopes[:, :, None])[:, :, 0]).min(axis=1) / size
    chords -= ROUNDING * (lower + np.maximum(boxes.high, -boxes.low).sum(axis=1))
    ahead = np.flatnonzero(positive)
    return Chords(boxes.ranges[ahead], axes[ahead], chords[ahead]), _direction_cones(
        instance, boxes.take(ahead)
    )


def chords_along(instance: Instance, boxes: RangeBoxes, axes: Floats) -> Chords:
    """As `box_chords`, along hinted axes. One that points forward is concave in t, so least at a corner.

    The basis's skew moves axis·δ by under 36·EPS·|axis|·|δ|, and rounding by under 12·EPS of the same sizes.
    """
    corners, heights, positive = _heights(instance, boxes)
    parts = np.einsum("rij,rj->ri", boxes.bases, axes)
    chords = (heights * parts[:, :1] + np.einsum("rci,ri->rc", corners, parts[:, 1:])).min(axis=1)
    sizes = instance.lower[boxes.ranges] + np.maximum(boxes.high, -boxes.low).sum(axis=1)
    chords -= ROUNDING * np.abs(axes).sum(axis=1) * sizes
    forward = (parts[:, 0] > 1e-100) & (np.abs(axes).sum(axis=1) < 1e100)
    return Chords(boxes.ranges, axes, np.where(positive & forward, chords, -np.inf))


def _direction_cones(instance: Instance, boxes: RangeBoxes) -> DirectionCones:
    """δ's direction is (√(1 − |τ|²), τ) with τ = t/|δ|. It moves at most 1/√(1 − |τ|²) as fast as τ."""
    lower, upper = instance.lower[boxes.ranges, None], instance.upper[boxes.ranges, None]
    low = np.minimum(boxes.low[:, 1:] / lower, boxes.low[:, 1:] / upper)
    high = np.maximum(boxes.high[:, 1:] / lower, boxes.high[:, 1:] / upper)
    middle, room = (low + high) / 2, 1 - (np.maximum(high, -low) ** 2).sum(axis=1)
    parts = np.column_stack([np.sqrt(np.maximum(1 - (middle**2).sum(axis=1), 0)), middle])
    apertures = np.where(room > 0.1, norms(high - low) / 2 / np.sqrt(np.maximum(room, 0.1)), np.inf)
    # With room above 0.1, rounding is amplified at most tenfold.
    return DirectionCones(boxes.ranges, (parts[:, None] @ boxes.bases)[:, 0], apertures + 16 * ROUNDING)


def circle_chords(regions: Regions, boxes: RangeBoxes) -> Chords:
    """|δ − g| ≤ ρ and |δ| ≥ lower put δ beyond the radical plane of the two spheres."""
    ranges, lower = boxes.ranges, regions.instance.lower[boxes.ranges]
    gaps, reach = gaps_of(regions, ranges), regions.radii[regions.instance.pairs[ranges]].sum(axis=1)
    length = np.maximum(norms(gaps), 1e-100)
    chords = ((lower**2 + length**2) * (1 - ROUNDING) - reach**2 * (1 + ROUNDING)) / (2 * length)
    chords -= ROUNDING * (length + reach)
    return Chords(ranges, gaps / length[:, None], np.where(length > 1e-3 * reach, chords, -np.inf))


def inequalities_of(regions: Regions, chorded: Ints, touched: Ints, normals: Floats) -> Inequalities:
    """The chords of some ranges, and for others the tangents along hinted normals (Cauchy-Schwarz)."""
    chorded = chorded[np.isfinite(regions.chords[chorded])]
    upper = np.where(regions.holds[touched], regions.instance.upper[touched], np.inf) * norms(normals)
    ranges, normals = np.append(chorded, touched), np.vstack([-regions.axes.take(chorded, axis=0), normals])
    limits, gaps = np.append(-regions.chords[chorded], upper), gaps_of(regions, ranges)
    limits = (
        limits
        - np.einsum("ri,ri->r", normals, gaps)
        + ROUNDING * (np.abs(limits) + norms(normals) * norms(gaps))
    )
    finite = np.flatnonzero(np.isfinite(limits))
    return Inequalities(ranges[finite], normals.take(finite, axis=0), limits[finite])


def end_spaces(regions: Regions, rows: Inequalities, nodes: Ints) -> HalfSpaces:
    """What the rows say of their ends among these nodes, wherever the other end is in its region."""
    ends = regions.instance.pairs.take(rows.ranges, axis=0).ravel()
    own = np.flatnonzero(np.isin(ends, nodes))
    normals = (rows.normals.take(own >> 1, axis=0) * (1 - 2 * (own & 1))[:, None])[:, None]
    limits = rows.limits[own >> 1] + regions.extents(ends[own ^ 1], normals)[1][:, 0]
    return regions._spaces(ends[own], normals, limits)
