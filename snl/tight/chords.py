"""Linearisation with a bounded remainder: half-spaces that hold the vector δ = x_p − x_q of a range.

The upper limit is convex, so every tangent of the outer sphere is valid. The lower limit is not, but once δ
is known to within a box, it lies beyond a chord of the inner sphere. The remainder is the chord's depth.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from snl.arrays import EPS, Floats, Ints, norms
from snl.tight.regions import Regions

ROUNDING = 64 * EPS


@dataclass(frozen=True)
class Spans:
    """For each range, `low` ≤ `bases`·δ ≤ `high`. The bases are orthonormal, and start along the range."""

    ranges: Ints
    bases: Floats
    low: Floats
    high: Floats

    def take(self, chosen: Ints) -> "Spans":
        return Spans(self.ranges[chosen], self.bases[chosen], self.low[chosen], self.high[chosen])


@dataclass(frozen=True)
class Rows:
    """In every layout, normals[i]·(e_p − e_q) ≤ limits[i] for range `ranges[i]`, with e = x − centre."""

    ranges: Ints
    normals: Floats
    limits: Floats


def gaps_of(regions: Regions, ranges: Ints) -> Floats:
    near, far = regions.instance.pairs[ranges].T
    return regions.centers[near] - regions.centers[far]


def spans_of(regions: Regions, ranges: Ints) -> Spans:
    """The boxes that the ends' regions give."""
    near, far = regions.instance.pairs[ranges].T
    gaps = gaps_of(regions, ranges)
    length = norms(gaps)[:, None]
    along = np.where(length > 1e-100, gaps / np.maximum(length, 1e-100), np.eye(gaps.shape[1])[0])
    if gaps.shape[1] == 2:
        bases = np.stack([along, along[:, ::-1] * [-1, 1]], axis=1)
    else:
        shapes = np.concatenate(
            [regions.frames[e] * regions.radii[e, None, None] for e in (near, far)], axis=2
        )
        shapes /= np.abs(shapes).max(axis=(1, 2), keepdims=True)
        shapes -= along[:, :, None] * (along[:, None] @ shapes)
        scatter = shapes @ shapes.transpose(0, 2, 1) - 10 * along[:, :, None] * along[:, None]
        bases = np.linalg.eigh(scatter)[1].transpose(0, 2, 1)
        bases[:, 0] *= np.copysign(1, np.einsum("ri,ri->r", bases[:, 0], along))[:, None]
    middle = (bases @ gaps[:, :, None])[:, :, 0]
    (near_low, near_high), (far_low, far_high) = regions.extents(near, bases), regions.extents(far, bases)
    rounding = ROUNDING * length
    return Spans(
        ranges, bases, middle + near_low - far_high - rounding, middle + near_high - far_low + rounding
    )


def draw_chords(regions: Regions, spans: Spans) -> None:
    """Keep, for each range, the shallowest of its old chord and those from its box and its ends' circles."""
    ranges, lower = spans.ranges, regions.instance.lower[spans.ranges]
    # Along the range, δ is s ≥ √(lower² − |t|²), where t is its part across. That is concave in t, so it
    # lies above any affine function that it exceeds at the corners of t's box.
    signs = np.array(list(product((-1, 1), repeat=spans.bases.shape[1] - 1)))
    corners = np.where(signs < 0, spans.low[:, None, 1:], spans.high[:, None, 1:])
    squares = lower[:, None] ** 2 * (1 - ROUNDING) - (corners**2).sum(axis=2) * (1 + ROUNDING)
    heights = np.sqrt(np.maximum(squares, 0))
    slopes = (
        -2
        * heights
        @ signs
        / len(signs)
        / np.maximum(spans.high - spans.low, 1e-6 * lower[:, None] + 1e-100)[:, 1:]
    )
    size = np.sqrt(1 + (slopes**2).sum(axis=1))
    axes = (spans.bases[:, 0] + (slopes[:, None] @ spans.bases[:, 1:])[:, 0]) / size[:, None]
    chords = (heights + (corners @ slopes[:, :, None])[:, :, 0]).min(axis=1) / size
    chords -= ROUNDING * (lower + np.maximum(spans.high, -spans.low).sum(axis=1))
    ahead = (squares.min(axis=1) > 0) & (spans.low[:, 0] > -heights.min(axis=1))
    _keep(regions, ranges, axes, np.where(ahead, chords, -np.inf))
    _take_bearings(regions, spans.take(np.flatnonzero(ahead)))

    # |δ − g| ≤ ρ and |δ| ≥ lower put δ beyond the radical plane of the two spheres.
    gaps, reach = gaps_of(regions, ranges), regions.radii[regions.instance.pairs[ranges]].sum(axis=1)
    length = np.maximum(norms(gaps), 1e-100)
    chords = ((lower**2 + length**2) * (1 - ROUNDING) - reach**2 * (1 + ROUNDING)) / (2 * length)
    chords -= ROUNDING * (length + reach)
    _keep(regions, ranges, gaps / length[:, None], np.where(length > 1e-3 * reach, chords, -np.inf))


def _take_bearings(regions: Regions, spans: Spans) -> None:
    """δ's direction is (√(1 − |τ|²), τ) with τ = t/|δ|. It moves at most 1/√(1 − |τ|²) as fast as τ."""
    lower, upper = (limit[spans.ranges, None] for limit in (regions.instance.lower, regions.instance.upper))
    low = np.minimum(spans.low[:, 1:] / lower, spans.low[:, 1:] / upper)
    high = np.maximum(spans.high[:, 1:] / lower, spans.high[:, 1:] / upper)
    middle, room = (low + high) / 2, 1 - (np.maximum(high, -low) ** 2).sum(axis=1)
    parts = np.column_stack([np.sqrt(np.maximum(1 - (middle**2).sum(axis=1), 0)), middle])
    turns = np.where(room > 0.1, norms(high - low) / 2 / np.sqrt(np.maximum(room, 0.1)), np.inf)
    adopt_bearings(regions, spans.ranges, (parts[:, None] @ spans.bases)[:, 0], turns + 16 * ROUNDING)


def adopt_bearings(regions: Regions, ranges: Ints, bearings: Floats, turns: Floats) -> None:
    """Keep those of these proven bearings that are sharper, and the chords that they give."""
    better = turns < np.minimum(regions.turns[ranges], 1)
    ranges, bearings, turns = ranges[better], bearings[better], turns[better]
    regions.bearings[ranges], regions.turns[ranges] = bearings, turns
    _keep(regions, ranges, bearings, regions.instance.lower[ranges] * (1 - turns**2 / 2 - ROUNDING))


def _keep(regions: Regions, ranges: Ints, axes: Floats, chords: Floats) -> None:
    better = (chords > regions.chords[ranges]) & (regions.instance.lower[ranges] > 0)
    regions.axes[ranges[better]], regions.chords[ranges[better]] = axes[better], chords[better]


def rows_of(regions: Regions, spans: Spans) -> Rows:
    """Each range's chord, and tangents: one, or several where the outer sphere curves markedly in its box."""
    instance, ranges = regions.instance, spans.ranges
    upper, drawn = instance.upper[ranges], np.isfinite(regions.chords[ranges])
    parts = [(ranges[drawn], -regions.axes[ranges[drawn]], -regions.chords[ranges[drawn]])]
    finite = np.flatnonzero(np.isfinite(upper))
    spans, ranges, upper = spans.take(finite), ranges[finite], upper[finite]
    parts.append((ranges, spans.bases[:, 0], upper))
    width = upper - instance.lower[ranges]
    for side, axis in product((spans.low, spans.high), range(1, instance.dimension)):
        sine = np.clip(side[:, axis] / upper, -1, 1)
        # A chord's depth tells how far δ can really turn, which the box may overstate.
        turn = np.sqrt(1 - np.clip(regions.chords[ranges] / (instance.lower[ranges] + 1e-100), 0, 1) ** 2)
        angle = np.arcsin(np.clip(sine, -turn, turn))
        sag = upper * angle**2 / 2
        for share, wanted in ((0.8, sag > 0.05 * width), (0.4, (sag > 0.5 * width) & (np.abs(angle) > 0.2))):
            tilt = share * angle[wanted, None]
            normals = np.cos(tilt) * spans.bases[wanted, 0] + np.sin(tilt) * spans.bases[wanted, axis]
            parts.append((ranges[wanted], normals, upper[wanted]))
    ranges, normals, limits = (np.concatenate(column) for column in zip(*parts, strict=True))
    gaps = gaps_of(regions, ranges)
    rounding = ROUNDING * (np.abs(limits) + norms(gaps))
    return Rows(ranges, normals, limits - np.einsum("ri,ri->r", normals, gaps) + rounding)


def linearise(regions: Regions, nodes: Ints) -> tuple[Spans, Rows]:
    """The rows of the sure ranges at these nodes, after bringing their chords up to date."""
    spans = spans_of(regions, np.unique(regions.sure_ranges(nodes)[2]))
    draw_chords(regions, spans)
    return spans, rows_of(regions, spans)
