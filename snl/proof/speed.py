"""Tags that move no faster than a stated speed. The rules are the triangle inequality, from fix to fix."""

from dataclasses import replace

import numpy as np

from snl.model.instance import Instance
from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.proof.circles import Circles, PartialCircles
from snl.proof.facts import Fact
from snl.proof.preparation import Scaling
from snl.proof.rounding import EPS
from snl.proof.tags import Shells


class TrackInstance(Fact):
    """The sensors of `instance` are fixes: tag `tags[i]` at `times[i]`, in order of tag and then of time.

    Its ranges go from a fix to an anchor, in order of their fixes. In every layout, two fixes of one tag
    that are both `paced` are at most `speed` times their difference in time apart.
    """

    instance: Instance
    tags: Ints
    times: Floats
    speed: float
    paced: Bools

    def take(self, rows: Ints) -> "TrackInstance":
        """These fixes alone, which are in order, and the anchors that they hear."""
        whole = self.instance
        ranges = np.arange(*np.searchsorted(whole.pairs[:, 0], [rows[0], rows[-1] + 1]))
        ranges = ranges[np.isin(whole.pairs[ranges, 0], rows)]
        part = whole.take(ranges, np.append(rows, np.unique(whole.pairs[ranges, 1])))
        return TrackInstance(part.instance, self.tags[rows], self.times[rows], self.speed, self.paced[rows])

    def reach(self, fixes: Ints, sources: Ints) -> Floats:
        """The farthest that each fix can be from its source; ∞ for a source of −1."""
        first, second = self.times[fixes], self.times[sources]
        # A time of 15 stored digits loses up to 23·EPS. The rest takes 5 operations.
        boxes = np.abs(first - second) + 24 * EPS * (np.abs(first) + np.abs(second))
        joined = (
            (sources >= 0)
            & (self.tags[fixes] == self.tags[sources])
            & self.paced[fixes]
            & self.paced[sources]
        )
        with np.errstate(invalid="ignore"):
            reach = np.where(joined & (self.speed < np.inf), self.speed * boxes * (1 + 4 * EPS), np.inf)
        return np.where(fixes == sources, 0, reach)


def track_instance(
    instance: Instance, scaling: Scaling, times: Floats, speed: float | None
) -> tuple[TrackInstance, Ints]:
    """From an instance whose sensors are tags, and whose ranges have these times. Also the ranges' new order.

    A map in degrees must have been prepared for sensors that are `moving`.
    """
    order = np.lexsort((times, instance.pairs[:, 0]))
    tags, times = instance.pairs[order, 0], times[order]
    first = np.append(True, (np.diff(tags) != 0) | (np.diff(times) != 0))
    fixes, nodes = np.cumsum(first) - 1, np.append(tags[first], np.arange(instance.sensors, instance.nodes))
    count = int(first.sum())
    spread = replace(
        instance,
        sensors=count,
        pairs=np.stack([fixes, instance.pairs[order, 1] - instance.sensors + count]).T,
        box_lower=instance.box_lower[nodes],
        box_upper=instance.box_upper[nodes],
        at_anchors=False,
        **{name: getattr(instance, name)[order] for name in ("measured", "lower", "upper", "sigmas")},
    )
    # The map's distortion is bounded only where a range that holds can lead.
    limited = np.bincount(fixes, np.isfinite(spread.upper)) > instance.outliers
    # The speed is stored with 15 digits, and takes 4 operations.
    pace = np.inf if speed is None else speed / scaling.scale * (1 + scaling.distortion) * (1 + 32 * EPS)
    return TrackInstance(spread, tags[first], times[first], pace, limited | (scaling.distortion == 0)), order


def lent_shells(journey: TrackInstance, lower_from: Ints, upper_from: Ints) -> Shells:
    """Each fix's rings (fix × ring) from the limits of hinted ranges, or −1, which the tag took at any time.

    Its distance from a place changes no faster than it moves. A range that may fail lends nothing.
    """
    instance, fixes = journey.instance, np.arange(len(journey.tags))[:, None]
    ranges = np.where(upper_from < 0, lower_from, upper_from)
    anchors = instance.pairs[ranges, 1]
    slack = []
    for sources in (lower_from, upper_from):
        fit = (sources >= 0) & (instance.pairs[sources, 1] == anchors) & (not instance.outliers)
        reach = journey.reach(fixes, np.where(fit, instance.pairs[sources, 0], -1))
        slack.append((reach + instance.anchor_errors[anchors - instance.sensors]) * (1 + 2 * EPS))
    upper = np.where(instance.lower > instance.upper, -np.inf, instance.upper)[upper_from]
    upper[np.isinf(slack[1])] = np.inf
    # Each limit takes one more operation, and its margin another.
    return Shells(
        instance.anchors[anchors - instance.sensors],
        np.maximum(instance.lower[lower_from] - slack[0], 0) * (1 - 2 * EPS),
        (upper + slack[1]) * (1 + 2 * EPS),
        np.ones(ranges.shape, dtype=bool),
        ranges,
        np.zeros(len(ranges), dtype=np.intp),
        instance.box_lower[: instance.sensors],
        instance.box_upper[: instance.sensors],
    )


def carried_shells(
    journey: TrackInstance, shells: Shells, circles: Circles, fixes: Ints, sources: Ints
) -> Shells:
    """The shells of these fixes, and the circles of hinted sources (fix × source), grown by their reach."""
    part, radii = shells.take(fixes), circles.radii[sources]
    upper = (np.where(radii >= 0, radii, np.inf) + journey.reach(fixes[:, None], sources)) * (1 + 2 * EPS)
    return part._amended(
        centers=np.hstack([part.centers, circles.centers[sources]]),
        lower=np.hstack([part.lower, np.zeros(upper.shape)]),
        upper=np.hstack([part.upper, upper]),
        sure=np.hstack([part.sure, np.ones(upper.shape, dtype=bool)]),
        ranges=np.hstack([part.ranges, np.full(upper.shape, -1)]),
    )


def recalled(scaling: Scaling, fixes: Ints, centers: Floats, radii: Floats) -> PartialCircles:
    """Circles that were reported for these fixes, in the user's unit, back at unit size."""
    # Shifting and scaling take 2 operations, and the radius 5.
    moved = 2 * EPS * (norms(centers) + norms(scaling.origin))
    grown = (radii + moved) / scaling.scale * (1 + 4 * EPS)
    return PartialCircles(fixes, (centers - scaling.origin) / scaling.scale, grown)
