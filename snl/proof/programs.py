"""Linear programs over many nodes at once, so that errors cannot be counted twice.

The j-th of the sorted `free` nodes is at centre + radius·y_j, so that |y| ≤ 1. Other nodes
count through their regions. A row is scaled to unit size, and then MARGIN covers its few roundings.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from snl.model.instance import Instance
from snl.numerics.arrays import Bools, Floats, Ints, norms, rows_in
from snl.proof.chords import RangeBoxes, chords_along, gaps_of
from snl.proof.facts import Fact, ReadOnly, writable
from snl.proof.regions import HalfSpaces, Regions
from snl.proof.rounding import EPS, MARGIN, ROUNDING


class Slabs(Fact):
    """Every layout has |`rows`·y − `middle`| ≤ 1."""

    rows: sparse.csr_array
    middle: Floats

    @cached_property
    def _sizes(self) -> Floats:
        return 1 + np.abs(self.middle) + abs(self.rows).sum(axis=1)

    def bounds(self, costs: Floats, duals: Floats) -> Floats:
        """For each column, cost·y ≤ middle·g + ‖g‖₁ + ‖cost − rowsᵀg‖₁, whatever the hinted g."""
        duals = duals.astype(float)
        left = np.abs(costs - self.rows.T @ duals).sum(axis=0)
        # No term goes through more operations than there are rows and columns, and 4.
        rounding = (sum(self.rows.shape) + 4) * EPS
        value = self.middle @ duals + left + rounding * np.abs(costs).sum(axis=0)
        value += (1 + rounding * self._sizes) @ np.abs(duals, out=duals)
        return np.where(value > -np.inf, value, np.inf)


class RangeSlabs(Slabs):
    """The first slabs are those of the sorted `ranges`. Should one's δ be known to have `axes`·δ ≥ c, then
    rows·y − middle ≥ lift − 1, where its *lift* is (c − `chords`)/`halves`.
    """

    ranges: Ints
    axes: Floats
    chords: Floats
    halves: Floats

    def lifts(self, instance: Instance, boxes: RangeBoxes) -> Floats:
        """What these boxes prove, from 0 to 2. `DualCertificate` pays for the two roundings."""
        boxes = boxes.take(np.flatnonzero(np.isin(boxes.ranges, self.ranges)))
        rows, lifts = rows_in(self.ranges, boxes.ranges), np.zeros(len(self.ranges))
        lifts[rows] = chords_along(instance, boxes, self.axes[rows]).chords - self.chords[rows]
        return np.fmin(np.fmax(lifts / self.halves, 0), 2)


class DualCertificate(Fact):
    """In every layout the `chosen` costs are at most `bounds` − lifts·`weights`, for any lifts of the slabs.

    The weights are the multipliers of the chords' sides, in single precision.
    """

    slabs: RangeSlabs
    chosen: Ints
    bounds: Floats
    weights: Floats

    def lifted(self, lifts: Floats) -> Floats:
        """No term is negative, and none goes through more roundings of 2⁻²⁴ than there are terms, and 4.

        Underflow adds under 1e-44·(1 + weight) to a term: far less than `Slabs.bounds` and MARGIN add.
        """
        gains = (lifts.astype(np.float32) @ self.weights).astype(float)
        return self.bounds - np.where(gains < np.inf, gains, 0) * (1 - (len(lifts) + 4) * 2.0**-23)


def _forms(regions: Regions, free: Ints, ends: Ints, normals: Floats) -> sparse.csr_array:
    """The rows normal·(e_p − e_q) in the unknowns y. An end that is not free, or is −1, is left out."""
    dimension = normals.shape[1]
    row, side = np.nonzero(np.isin(ends, free))
    nodes = ends[row, side]
    values = normals[row] * (regions.radii[nodes] * (1 - 2 * side))[:, None]
    columns = rows_in(free, nodes)[:, None] * dimension + np.arange(dimension)
    places = np.repeat(row, dimension), columns.ravel()
    return sparse.csr_array((values.ravel(), places), shape=(len(ends), len(free) * dimension))


def _alone(nodes: Ints) -> Ints:
    return np.column_stack([nodes, np.full(len(nodes), -1)])


def _end_extents(regions: Regions, ends: Ints, normals: Floats) -> tuple[Floats, Floats]:
    """The least and the most of each end's term in normal·(e_p − e_q)."""
    terms = [regions.extents(ends[:, side], (1 - 2 * side) * normals[:, None]) for side in (0, 1)]
    return np.hstack([terms[0][0], terms[1][0]]), np.hstack([terms[0][1], terms[1][1]])


def slabs_of(regions: Regions, free: Ints, ranges: Ints, narrowest: float) -> RangeSlabs:
    """A slab for each range, between its chord and the tangent parallel to it, and for each free node's own
    extent along each axis. No slab is narrower than the hinted share of its ends' radii.
    """
    instance, dimension = regions.instance, regions.instance.dimension
    ranges = np.unique(ranges[np.isfinite(regions.chords[ranges])])
    ends, axes, gaps = instance.pairs[ranges], regions.axes[ranges], gaps_of(regions, ranges)
    least, most = _end_extents(regions, ends, axes)
    moves, length = np.isin(ends, free), np.einsum("ri,ri->r", axes, gaps)
    slack = ROUNDING * (norms(gaps) + instance.lower[ranges])
    held = (most * ~moves).sum(axis=1)
    low = regions.chords[ranges] - length - slack - held
    high = (
        instance.upper[ranges] * norms(axes) * (1 + ROUNDING) - length + slack - (least * ~moves).sum(axis=1)
    )
    least, most = (least * moves).sum(axis=1), (most * moves).sum(axis=1)
    low, high = np.maximum(low, least), np.minimum(high, most)

    nodes, own = np.repeat(free, dimension), regions.shapes[free].transpose(0, 2, 1).reshape(-1, dimension)
    own = own / norms(own)[:, None]
    own_low, own_high = regions.extents(nodes, own[:, None])
    low, high = np.concatenate([low, own_low[:, 0]]), np.concatenate([high, own_high[:, 0]])
    rows = _forms(regions, free, np.vstack([ends, _alone(nodes)]), np.vstack([axes, own]))
    size = np.sqrt((rows * rows).sum(axis=1))
    middle, bare = (low + high) / 2, np.maximum((high - low) / 2, np.fmin(abs(narrowest), 1) * size)
    half = bare + MARGIN * (size + np.abs(low) + np.abs(high) + 1e-100)
    # The chord that would give each slab's low side, before its margin. These 4 more sums have slack too.
    side = (middle - bare)[: len(ranges)]
    chords = side + held + length + 2 * slack + ROUNDING * (np.abs(side) + np.abs(held))
    rows = sparse.csr_array(sparse.diags_array(1 / half) @ rows)
    return RangeSlabs(rows, middle / half, ranges, axes, chords, half[: len(ranges)])


class Objectives(ReadOnly):
    """Costs to maximise: along hinted `normals` of some free nodes, and for the `asked` sides of the boxes of
    ranges at free nodes, by (high or low, range, axis).
    """

    def __init__(
        self, regions: Regions, free: Ints, nodes: Ints, normals: Floats, boxes: RangeBoxes, asked: Bools
    ) -> None:
        self.regions, self.nodes, self.normals, self.boxes = regions, nodes, normals, boxes
        self.sides = side, self.range, axis = np.nonzero(asked)
        self.across = boxes.bases[self.range, axis] * (1 - 2 * side)[:, None]
        pairs = regions.instance.pairs[boxes.ranges[self.range]]
        # An end that is not free may be anywhere in its region.
        self.fixed = (_end_extents(regions, pairs, self.across)[1] * ~np.isin(pairs, free)).sum(axis=1)
        ends = np.vstack([_alone(np.repeat(nodes, normals.shape[1])), pairs])
        rows_in(free, nodes)
        costs = _forms(regions, free, ends, np.vstack([normals.reshape(-1, normals.shape[2]), self.across]))
        self.scales = np.sqrt((costs * costs).sum(axis=1))
        self.costs = sparse.csr_array(sparse.diags_array(1 / self.scales) @ costs)
        # A unit cost on two points of the unit ball is below 2.
        self._bounds = np.full(len(self.scales), 2.0)

    def by_slabs(self, slabs: RangeSlabs, chosen: Ints, duals: Floats) -> DualCertificate:
        """Bound some costs, from a column of hinted multipliers for each."""
        found = slabs.bounds(self.costs[chosen].toarray().T, duals)
        writable(self._bounds)[chosen] = np.fmin(self._bounds[chosen], found)
        weights = np.negative(duals[: len(slabs.ranges)], dtype=np.float32)
        return DualCertificate(slabs, chosen, found, np.maximum(weights, 0, out=weights))

    def by_certificates(self, certificates: Sequence[DualCertificate]) -> None:
        """The answers so far flatten the chords, so the same multipliers now prove more (weak duality)."""
        boxes, each = (
            self.answers()[1],
            {id(certificate.slabs): certificate.slabs for certificate in certificates},
        )
        lifts = {key: slabs.lifts(self.regions.instance, boxes) for key, slabs in each.items()}
        for certificate in certificates:
            found = certificate.lifted(lifts[id(certificate.slabs)])
            writable(self._bounds)[certificate.chosen] = np.fmin(self._bounds[certificate.chosen], found)

    def answers(self) -> tuple[HalfSpaces, RangeBoxes]:
        bounds, boxes = np.maximum(self._bounds, -2), self.boxes
        limits, across = np.split(
            (bounds + MARGIN * (1 + np.abs(bounds))) * self.scales, [len(bounds) - len(self.range)]
        )
        gaps, sides = gaps_of(self.regions, boxes.ranges[self.range]), np.stack([boxes.high, -boxes.low])
        np.minimum.at(
            sides,
            self.sides,
            across + self.fixed + np.einsum("ri,ri->r", self.across, gaps) + ROUNDING * norms(gaps),
        )
        return self.regions._spaces(self.nodes, self.normals, limits), RangeBoxes(
            boxes.ranges, boxes.bases, -sides[1], sides[0]
        )
