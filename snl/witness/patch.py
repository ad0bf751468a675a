"""A patch: some nodes set free, the rest held where a layout has them, and every limit on the free ones."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from snl.model.instance import Instance
from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.numerics.banded import BandedNormal
from snl.numerics.graphs import neighbourhood
from snl.readings import Readings
from snl.witness.check import excuse, has_place

# Limits closer together than this are an equality, and an anchor known this well does not move.
THIN = 1e-13
# Stands in for a missing limit, in units of the patch's size.
FAR = 1e3


@dataclass(frozen=True)
class Patch:
    """Local nodes are the `nodes`, of which the first are `free`, then fixed marks; `home` places them all.

    Each row limits a pair of them: first come the `readings`, which are these `ranges` of the instance,
    then each free anchor's distance from its mark,
    then coordinates, along `axes`. `limits` is the lower and the upper one of each row, and `errors` half
    their gap. Coordinates that are not `movable` stay as at home. A row bends no more than a circle of
    radius `bends`. `allowances` counts the outliers that each node may have among these rows.
    """

    nodes: Ints
    free: Ints
    home: Floats
    pairs: Ints
    ranges: Ints
    readings: Readings
    axes: Ints
    limits: Floats
    errors: Floats
    bends: Floats
    movable: Bools
    allowances: Ints
    error: float
    length: float
    normal: BandedNormal

    def rows(self, nodes: Ints) -> Ints:
        """The local numbers of these free nodes."""
        order = np.argsort(self.free)
        return order[np.searchsorted(self.free[order], nodes)]

    def measure(self, points: Floats) -> tuple[Floats, Floats]:
        """Each row's value and gradient. Points are axis × node × batch."""
        gaps = points.take(self.pairs[:, 0], axis=1) - points.take(self.pairs[:, 1], axis=1)
        values, units = (each.T for each in self.readings.linearize_vectors(gaps.T))
        if len(self.axes):
            rows = np.arange(len(self.pairs) - len(self.axes), len(self.pairs))
            values[rows] = gaps[self.axes, rows]
            units[:, rows] = 0
            units[self.axes, rows] = 1
        return values, units

    def step(self, units: Floats, along: Floats, across: Floats, damping: Floats, forces: Floats) -> Floats:
        """A damped Newton step for every local node."""
        movable = self.movable.T[:, :, None]
        steps = np.zeros((len(units), len(self.home), units.shape[-1]))
        diagonal = np.where(movable, damping, 1e60)
        steps[:, : len(self.free)] = movable * self.normal.solve(units, along, across, diagonal, forces)
        return steps

    def starts(self, places: Floats) -> Floats:
        """Local layouts, batch × node × axis, with the free nodes at these places."""
        layouts = np.repeat(self.home[None], len(places), axis=0)
        layouts[:, : len(self.free)] = np.where(self.movable, places, self.home[: len(self.free)])
        return layouts

    def excess(self, layouts: Floats) -> Floats:
        """How far each row lies outside its limits, as row × batch; negative inside."""
        values, _ = self.measure(layouts.T)
        return np.maximum(self.limits[0, :, None] - values, values - self.limits[1, :, None])

    def binding(self, claims: Floats) -> Floats:
        """The limits, side × row × batch, without the ranges that have the best claims to be outliers."""
        limits = np.repeat(self.limits[:, :, None], claims.shape[1], axis=2)
        count = len(self.ranges)
        for index in range(claims.shape[1] if self.allowances.any() else 0):
            dropped = np.flatnonzero(excuse(self.pairs[:count], claims[:count, index], self.allowances))
            limits[0, dropped, index] = -FAR * self.length
            limits[1, dropped, index] += FAR * self.length
        return limits


def cut_patch(instance: Instance, layout: Floats, nodes: Ints, broken: Bools) -> Patch:
    """Free these nodes of a layout. Those `broken` ranges that lie outside the patch stay outliers."""
    sensors, dimension = instance.sensors, instance.dimension
    free = np.asarray(nodes)
    if len(free) > 40:  # A narrow band is quick to factorise.
        free = free[csgraph.reverse_cuthill_mckee(instance.graph[free][:, free], symmetric_mode=True)]
    _, neighbours, ranges = instance.around(free)
    ranges = np.unique(ranges)
    members = np.concatenate([free, np.setdiff1d(neighbours, free)])
    order = np.argsort(members)
    pairs = order[np.searchsorted(members[order], instance.readings.pairs[ranges])]
    readings = instance.readings.take(ranges, pairs)
    lower, upper = readings.lower, readings.upper

    low, high = instance.box_lower[free], instance.box_upper[free]
    movable = high - low > THIN
    anchors = np.flatnonzero(free >= sensors)
    home = np.vstack([layout[members], instance.anchors[free[anchors] - sensors], np.zeros(dimension)])
    boxed, axes = np.nonzero(movable & (np.isfinite(low) | np.isfinite(high)))
    radii = instance.anchor_errors[free[anchors] - sensors]
    marks = np.concatenate([len(members) + np.arange(len(anchors)), np.full(len(boxed), len(home) - 1)])
    pairs = np.vstack([pairs, np.column_stack([np.concatenate([anchors, boxed]), marks])])

    measured = instance.measured[ranges]
    length = float(np.median(measured[measured > 0])) if measured.any() else 1.0
    errors = np.where(np.isfinite(upper), np.minimum(upper - readings.values, (upper - lower) / 2), length)
    error = float(np.clip(np.median(errors), 1e-16, length)) if len(errors) else length
    far = FAR * max(length, float(np.abs(home).max()), float(measured.max(initial=0)))
    limits = np.array(
        [
            np.concatenate(
                [
                    np.where((lower > 0) | ~readings.ranged, lower, -far),
                    np.full(len(anchors), -far),
                    low[boxed, axes],
                ]
            ),
            np.concatenate([upper, radii, high[boxed, axes]]),
        ]
    ).clip(-far, far)
    allowances = instance.allowances[members]
    if instance.outliers:
        near, _, others = instance.around(members)
        allowances -= np.bincount(near[broken[others] & ~np.isin(others, ranges)], minlength=len(members))
    return Patch(
        nodes=members,
        free=free,
        home=home,
        pairs=pairs,
        ranges=ranges,
        readings=readings,
        axes=axes,
        limits=limits,
        errors=np.concatenate([errors, radii / 2, np.minimum((high - low)[boxed, axes] / 2, error)]),
        bends=np.concatenate(
            [readings.curvature_radii(upper.clip(1e-100, far)) / 2, radii / 2, np.full(len(axes), np.inf)]
        ),
        movable=movable,
        allowances=allowances,
        error=error,
        length=length,
        normal=BandedNormal(pairs, home[: len(free)]),
    )


def mobile_nodes(instance: Instance, layout: Floats, misfit: float = 1.0) -> Bools:
    """Placed sensors, and the anchors whose error counts beside a range's, or beside the `misfit`."""
    least = max(THIN, 1e-4 * float(np.min(instance.readings.upper - instance.readings.lower, initial=misfit)))
    mobile = np.concatenate([np.ones(instance.sensors, dtype=bool), instance.anchor_errors > least])
    return mobile & has_place(layout) & (np.diff(instance.incidence[0]) > 0)


def nodes_near(instance: Instance, layout: Floats, seeds: Ints, mobile: Bools, size: int) -> Ints:
    """A neighbourhood of mobile nodes, with the nearest of each hop first."""
    return neighbourhood(instance.around, seeds, mobile, size, lambda a, b, _: [norms(layout[a] - layout[b])])
