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
    that are both `paced` are at most `speed` times their difference in time apart. At most
    `instance.outliers` ranges fail in each fix, and also among a tag's ranges that span less than `window`.
    """

    instance: Instance
    tags: Ints
    times: Floats
    speed: float
    paced: Bools
    window: float

    def take(self, rows: Ints) -> "TrackInstance":
        """These fixes alone, which are in order, and the anchors that they hear."""
        whole = self.instance
        ranges = np.arange(*np.searchsorted(whole.pairs[:, 0], [rows[0], rows[-1] + 1]))
        ranges = ranges[np.isin(whole.pairs[ranges, 0], rows)]
        part = whole.take(ranges, np.append(rows, np.unique(whole.pairs[ranges, 1])))
        return self._amended(
            instance=part.instance, tags=self.tags[rows], times=self.times[rows], paced=self.paced[rows]
        )

    def reach(self, fixes: Ints, sources: Ints) -> Floats:
        """The farthest that each fix can be from its source; ∞ for a source of −1."""
        span = _longest_span(self.times[fixes], self.times[sources])
        joined = (
            (sources >= 0)
            & (self.tags[fixes] == self.tags[sources])
            & self.paced[fixes]
            & self.paced[sources]
        )
        with np.errstate(invalid="ignore"):
            reach = np.where(joined & (self.speed < np.inf), self.speed * span * (1 + 4 * EPS), np.inf)
        return np.where(fixes == sources, 0, reach)


def _longest_span(first: Floats, second: Floats) -> Floats:
    """A time of 15 stored digits loses up to 23·EPS. The rest takes 4 operations, which callers pay for."""
    return np.abs(first - second) + 24 * EPS * (np.abs(first) + np.abs(second))


def _windows_over(first: Floats, second: Floats, window: float) -> Floats:
    """How many stretches of time, each shorter than the window, suffice to cover from `first` to `second`."""
    # The window is stored with 15 digits, and the quotient takes 6 operations.
    with np.errstate(all="ignore"):
        return np.where(
            first == second, 1, np.floor(_longest_span(first, second) / window * (1 + 32 * EPS)) + 1
        )


def track_instance(
    instance: Instance, scaling: Scaling, times: Floats, speed: float | None, window: float | None = None
) -> tuple[TrackInstance, Ints]:
    """From an instance whose sensors are tags, and whose ranges have these times. Also the ranges' new order.

    A map in degrees must have been prepared for sensors that are `moving`, and that `travel` as far as the
    speed takes them within the window.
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
    paced = np.ones(count, dtype=bool)
    if scaling.distortion:
        # The map's distortion is bounded only near where a range that holds can lead. Of one more ranges than
        # may fail, in one fix or one window, some range holds.
        finite, more = np.flatnonzero(np.isfinite(spread.upper)), min(instance.outliers, len(fixes))
        early, late = finite[: max(len(finite) - more, 0)], finite[more:]
        together = (tags[early] == tags[late]) & (_windows_over(times[early], times[late], window or 0) == 1)
        edges = np.bincount(fixes[early], together, count + 1) - np.bincount(
            fixes[late] + 1, together, count + 1
        )
        paced = np.cumsum(edges)[:-1] > 0
    # The speed is stored with 15 digits, and takes 4 operations.
    pace = np.inf if speed is None else speed / scaling.scale * (1 + scaling.distortion) * (1 + 32 * EPS)
    return TrackInstance(spread, tags[first], times[first], pace, paced, window or 0.0), order


def _widened_limits(track: TrackInstance, fixes: Ints, ranges: Ints) -> tuple[Floats, Floats]:
    """If a range holds, limits on the distance from its anchor to a fix; 0 and ∞ for a range of −1.

    A tag's distance from a place changes no faster than it moves.
    """
    instance = track.instance
    reach = track.reach(fixes, np.where(ranges >= 0, instance.pairs[ranges, 0], -1))
    slack = (reach + instance.anchor_errors[instance.pairs[ranges, 1] - instance.sensors]) * (1 + 2 * EPS)
    lower, upper = instance.lower[ranges], instance.upper[ranges]
    upper = np.where(np.isinf(slack), np.inf, np.where(lower > upper, -np.inf, upper))
    # Each limit takes one more operation, and its margin another.
    return np.maximum(lower - slack, 0) * (1 - 2 * EPS), (upper + slack) * (1 + 2 * EPS)


def propagated_shells(track: TrackInstance, fixes: Ints, lower_from: Ints, upper_from: Ints) -> Shells:
    """Rings for these fixes (fix × ring) from the limits of hinted ranges, or −1, taken at any time.

    If ranges may fail, this gives nothing.
    """
    instance = track.instance
    ranges = np.where(upper_from < 0, lower_from, upper_from)
    anchors = instance.pairs[ranges, 1]
    lower_from, upper_from = (
        np.where((instance.pairs[hints, 1] == anchors) & (not instance.outliers), hints, -1)
        for hints in (lower_from, upper_from)
    )
    return Shells(
        instance.anchors[anchors - instance.sensors],
        _widened_limits(track, fixes[:, None], lower_from)[0],
        _widened_limits(track, fixes[:, None], upper_from)[1],
        np.ones(ranges.shape, dtype=bool),
        ranges,
        np.zeros(len(fixes), dtype=np.intp),
        instance.box_lower[fixes],
        instance.box_upper[fixes],
    )


def window_shells(track: TrackInstance, fixes: Ints, ranges: Ints, levels: Ints) -> Shells:
    """Rings for these fixes from hinted ranges (fix × range), or −1, of which some may fail.

    If w windows cover the ranges' times, at most F = w × `outliers` fail. So the fix is in all but F of their
    widened rings: Jaulin's relaxed intersection. A point farther from an anchor than the r-th least of its
    upper limits, or nearer than the r-th greatest lower one, misses r of them.

    To keep the rings few, each anchor gives only those of rank r = ⌈j (F + 1) / L⌉, for j from 1 to a hinted
    number of `levels` L. Each of these that a point misses then stands for at least (F + 1) / L failures, so
    the fix misses fewer than L. With L = F + 1 that counts every range.
    """
    instance, rows, columns = track.instance, np.arange(len(fixes))[:, None], np.arange(ranges.shape[1])
    # No range may count twice.
    ranges = np.sort(ranges, axis=1)
    ranges[:, 1:][ranges[:, 1:] == ranges[:, :-1]] = -1
    lower, upper = _widened_limits(track, fixes[:, None], ranges)
    used = (lower > 0) | (upper < np.inf)
    times = track.times[instance.pairs[ranges, 0]]
    first = np.where(used, times, track.times.max()).min(axis=1)
    last = np.maximum(np.where(used, times, track.times.min()).max(axis=1), first)
    windows = np.fmin(_windows_over(first, last, track.window), len(columns))
    too_many = np.minimum(windows * min(instance.outliers, len(columns)), len(columns)).astype(np.intp) + 1
    levels = np.clip(levels, 1, too_many)

    anchors = np.where(used, instance.pairs[ranges, 1] - instance.sensors, -1)
    by_lower, by_upper = np.lexsort((-lower, anchors)), np.lexsort((upper, anchors))
    anchors = anchors[rows, by_upper]
    starts = np.maximum.accumulate(np.where(np.diff(anchors, prepend=-1) != 0, columns, 0), axis=1)
    ranks, level, limit = columns - starts + 1, levels[:, None], too_many[:, None]
    kept = (anchors >= 0) & (ranks <= limit) & (ranks * level // limit > (ranks - 1) * level // limit)
    return Shells(
        instance.anchors[anchors],
        lower[rows, by_lower],
        upper[rows, by_upper],
        ranks == limit,
        ranges[rows, by_upper],
        levels - 1,
        instance.box_lower[fixes],
        instance.box_upper[fixes],
    ).only(kept)


def with_circles(
    track: TrackInstance, shells: Shells, fixes: Ints, circles: Circles, sources: Ints
) -> Shells:
    """The shells of these fixes, and the circles of hinted sources (fix × source), grown by their reach."""
    radii = circles.radii[sources]
    upper = (np.where(radii >= 0, radii, np.inf) + track.reach(fixes[:, None], sources)) * (1 + 2 * EPS)
    return shells._amended(
        centers=np.hstack([shells.centers, circles.centers[sources]]),
        lower=np.hstack([shells.lower, np.zeros(upper.shape)]),
        upper=np.hstack([shells.upper, upper]),
        sure=np.hstack([shells.sure, np.ones(upper.shape, dtype=bool)]),
        ranges=np.hstack([shells.ranges, np.full(upper.shape, -1)]),
    )


def at_unit_size(scaling: Scaling, fixes: Ints, centers: Floats, radii: Floats) -> PartialCircles:
    """Circles that were reported for these fixes, in the user's unit, back at unit size."""
    # Shifting and scaling take 2 operations, and the radius 5.
    moved = 2 * EPS * (norms(centers) + norms(scaling.origin))
    grown = (radii + moved) / scaling.scale * (1 + 4 * EPS)
    return PartialCircles(fixes, (centers - scaling.origin) / scaling.scale, grown)
