"""Linear programs over a patch: its ranges' rows all at once, so that errors cannot be counted twice."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from snl.arrays import EPS, Floats, Ints, norms
from snl.errors import Contradiction
from snl.tight.chords import ROUNDING, Spans, gaps_of, rows_of
from snl.tight.patches import Patch
from snl.tight.polytopes import MARGIN, normals_of
from snl.tight.regions import HalfSpaces, Regions

DUAL_SIMPLEX, PRIMAL_SIMPLEX = 1, 4


@dataclass(frozen=True)
class Program:
    """Every layout has `a`·y ≤ `b` and |y| ≤ 1, where the j-th free node is at centre + radius·y_j.

    Row r comes from the range `sources[r]`, or −1.
    """

    a: sparse.csr_array
    b: Floats
    sources: Ints

    def bounds(self, costs: sparse.csr_array, duals: Floats) -> Floats:
        """Upper bounds on each cost·y, by weak duality from any multipliers, with rounding charged."""
        duals = np.where(np.abs(duals) < 1e100, np.maximum(duals, 0), 0)
        dense = costs.toarray()
        residual = np.abs(dense - duals @ self.a).sum(axis=1)
        size = duals @ (abs(self.a).sum(axis=1) + np.abs(self.b)) + np.abs(dense).sum(axis=1)
        return duals @ self.b + residual + (sum(self.a.shape) + 16) * EPS * size

    def blame(self, ray: Floats) -> Ints:
        """The ranges that a proof of infeasibility leans on, the most first."""
        used = np.flatnonzero((self.sources >= 0) & (ray > 1e-6 * ray.max()))
        ranges, places = np.unique(self.sources[used], return_inverse=True)
        return ranges[np.argsort(-np.bincount(places, ray[used]), kind="stable")]


@dataclass(frozen=True)
class Findings:
    """What a joint problem proved: half-spaces for nodes, and narrower boxes for ranges."""

    spaces: HalfSpaces
    spans: Spans


def forms(regions: Regions, free: Ints, ends: Ints, normals: Floats) -> sparse.csr_array:
    """The rows normal·(e_p − e_q) in the unknowns y. An end that is not free, or is −1, is left out."""
    dimension = normals.shape[1]
    row, side = np.nonzero(np.isin(ends, free))
    nodes = ends[row, side]
    values = normals[row] * (regions.radii[nodes] * (1 - 2 * side))[:, None]
    columns = np.searchsorted(free, nodes)[:, None] * dimension + np.arange(dimension)
    places = np.repeat(row, dimension), columns.ravel()
    return sparse.csr_array((values.ravel(), places), shape=(len(ends), len(free) * dimension))


def alone(nodes: Ints) -> Ints:
    return np.column_stack([nodes, np.full(len(nodes), -1)])


def program_of(regions: Regions, free: Ints, spans: Spans) -> Program:
    """The rows of these ranges that can bind, with the free nodes' boxes and polytopes."""
    rows = rows_of(regions, spans)
    ends = regions.instance.pairs[rows.ranges]
    terms = [regions.extents(ends[:, side], (1 - 2 * side) * rows.normals[:, None]) for side in (0, 1)]
    least, most = (np.hstack(both) for both in zip(*terms, strict=True))
    limits = rows.limits - (least * ~np.isin(ends, free)).sum(axis=1)
    binds = np.flatnonzero(rows.limits < most.sum(axis=1) + 1e-3 * regions.radii[ends].max(axis=1))
    own = HalfSpaces.join([regions.walls(free), regions.faces(free)])
    a = forms(
        regions,
        free,
        np.vstack([ends[binds], alone(own.nodes)]),
        np.vstack([rows.normals[binds], own.normals]),
    )
    size = np.sqrt((a * a).sum(axis=1)) + 1e-100
    b = np.concatenate([limits[binds], own.limits]) / size
    sources = np.concatenate([rows.ranges[binds], np.full(len(own.nodes), -1)])
    return Program(sparse.csr_array(sparse.diags_array(1 / size) @ a), b + MARGIN * (1 + np.abs(b)), sources)


def curved(regions: Regions, spans: Spans, patch: Patch) -> Spans:
    """The ranges between free nodes, the looser in the core, whose remainder matters beside their width."""
    instance, ranges = regions.instance, spans.ranges
    ends, lower = instance.pairs[ranges], instance.lower[ranges]
    matters = lower - regions.chords[ranges] > 0.04 * (np.minimum(instance.upper[ranges], 2 * lower) - lower)
    looser = ends[np.arange(len(ends)), regions.radii[ends].argmax(axis=1)]
    inner = np.isin(ends, patch.free).all(axis=1) & np.isin(looser, patch.core)
    return spans.take(np.flatnonzero(matters & inner & (lower > 0)))


class Questions:
    """The costs to maximise for a patch: along its core's normals, and across its curved ranges."""

    def __init__(self, regions: Regions, patch: Patch, spans: Spans, stride: int, across: bool) -> None:
        self.regions = regions
        self.spans = curved(regions, spans, patch) if across else spans.take(np.empty(0, dtype=np.intp))
        normals = normals_of(regions.frames[patch.core])[:, ::stride]
        self.nodes = np.repeat(patch.core, normals.shape[1])
        self.normals = normals.reshape(len(self.nodes), -1)
        # The sides of each range's box: those across, and the near one until it is known to be ahead.
        asked = np.ones((2, *self.spans.low.shape), dtype=bool)
        asked[0, :, 0], asked[1, :, 0] = False, self.spans.low[:, 0] < 0
        self.side, self.range, self.axis = np.nonzero(asked)
        self.across = self.spans.bases[self.range, self.axis] * (1 - 2 * self.side)[:, None]
        ends = np.vstack([alone(self.nodes), regions.instance.pairs[self.spans.ranges[self.range]]])
        costs = forms(regions, patch.free, ends, np.vstack([self.normals, self.across]))
        self.scales = np.sqrt((costs * costs).sum(axis=1))
        self.costs = sparse.csr_array(sparse.diags_array(1 / self.scales) @ costs)

    def findings(self, bounds: Floats) -> Findings:
        bounds = np.minimum(np.nan_to_num(bounds, nan=2), 2)
        limits, across = np.split((bounds + MARGIN * (1 + np.abs(bounds))) * self.scales, [len(self.nodes)])
        spans = self.spans
        gaps = gaps_of(self.regions, spans.ranges[self.range])
        sides = np.stack([spans.high, -spans.low])
        across = across + np.einsum("ri,ri->r", self.across, gaps) + ROUNDING * norms(gaps)
        np.minimum.at(sides, (self.side, self.range, self.axis), across)
        return Findings(
            HalfSpaces(self.nodes, self.normals, limits),
            Spans(spans.ranges, spans.bases, -sides[1], sides[0]),
        )


def simplex_bounds(program: Program, costs: sparse.csr_array, seconds: float) -> Floats:
    """Certified upper bounds on each cost·y, by HiGHS's simplex method from the last cost's basis."""
    import highspy

    height, width = program.a.shape
    highs: Any = highspy.Highs()
    for option, value in (
        ("output_flag", False),
        ("presolve", "off"),
        ("solver", "simplex"),
        ("simplex_scale_strategy", 0),
        ("simplex_iteration_limit", 20 * width + 200),
        ("time_limit", seconds),
    ):
        highs.setOptionValue(option, value)
    highs.addVars(width, np.full(width, -1.0), np.ones(width))
    a = program.a
    highs.addRows(height, np.full(height, -np.inf), program.b, a.nnz, a.indptr[:-1], a.indices, a.data)
    columns, duals = np.arange(width, dtype=np.int32), np.zeros((costs.shape[0], height))
    for index, cost in enumerate(costs.toarray()):
        highs.changeColsCost(width, columns, -cost)
        # Only the dual method gives a ray if there is no point. After it, each basis is a feasible start.
        highs.setOptionValue("simplex_strategy", PRIMAL_SIMPLEX if index else DUAL_SIMPLEX)
        highs.run()
        status = highs.getModelStatus()
        if status == highspy.HighsModelStatus.kInfeasible:
            ray = np.abs(highs.getDualRay()[2])
            if len(ray) == height and program.bounds(sparse.csr_array((1, width)), ray[None])[0] < 0:
                raise Contradiction(program.blame(ray))
        if status != highspy.HighsModelStatus.kOptimal:
            break
        duals[index] = highs.getSolution().row_dual
    return program.bounds(costs, -duals)
