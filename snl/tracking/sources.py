"""Which of a tag's earlier and later ranges to propagate to each fix. Any choice is sound."""

import numpy as np

from snl import budgets
from snl.numerics.arrays import Bools, Floats, Ints
from snl.proof.speed import TrackInstance, propagated_shells, window_shells
from snl.proof.tags import Shells, anchor_shells


def rings_for(track: TrackInstance, fixes: Ints, excluded: Bools, effort: str | None) -> tuple[Shells, Ints]:
    """The rings of these fixes, and the fixes that they came from, or −1. `excluded` ones serve no others.

    The `effort` says how far a window's many rings are thinned out; None keeps them all.
    """
    instance = track.instance
    if track.speed == np.inf or (instance.outliers and not track.window):
        return anchor_shells(instance, fixes), np.empty((len(fixes), 0), dtype=np.intp)
    if instance.outliers:
        ranges = _in_window(track, fixes, excluded)
        levels = _levels(track, ranges, effort) if effort else np.full(len(fixes), ranges.size + 1)
        shells = window_shells(track, fixes, ranges, levels)
    else:
        alone = len(fixes) == 1 and not excluded.any()
        lower, upper = _sharpest_for_one(track, fixes[0]) if alone else _sharpest(track, fixes, excluded)
        shells, ranges = propagated_shells(track, fixes, lower, upper), np.hstack([lower, upper])
    return shells, np.where(ranges < 0, -1, instance.pairs[ranges, 0])


def travelled(track: TrackInstance) -> Floats:
    """How far a tag could have gone since the first fix. The next tag starts far beyond."""
    steps = np.where(np.diff(track.tags) == 0, track.speed * np.diff(track.times), np.inf)
    return np.append(0, np.cumsum(np.minimum(steps, 1e4)))


def best_so_far(keys: Floats, groups: Ints) -> Ints:
    """For each row, the row of the least key from the start of its group. Groups are runs of equal values."""
    order = np.argsort(keys, kind="stable")
    ranks = np.empty(len(keys), dtype=np.intp)
    # Each group's ranks are put below all earlier ones, so that the running minimum starts afresh.
    ranks[order], shifts = (
        np.arange(len(keys)),
        len(keys) * np.cumsum(np.append(0, groups[1:] != groups[:-1])),
    )
    return order[np.minimum.accumulate(ranks - shifts) + shifts]


def _sharpest(track: TrackInstance, fixes: Ints, excluded: Bools) -> tuple[Ints, Ints]:
    """For each fix and each of a few anchors, the ranges whose lower and upper limits arrive narrowest."""
    instance, count, way = track.instance, len(track.tags), travelled(track)
    owners, anchors = instance.pairs.T
    # A fix has a ring for each anchor that it heard, and if those are few, for some that were heard nearby.
    starts, stops = np.searchsorted(owners, [fixes, fixes + 1])
    least = instance.dimension + 3
    beside = np.where(stops - starts < least, budgets.NEARBY_RANGES, 0)
    starts, stops = np.maximum(starts - beside, 0), np.minimum(stops + beside, len(owners))
    rows = np.repeat(np.arange(len(fixes)), stops - starts)
    nearby = np.arange(len(rows)) + (stops - np.cumsum(stops - starts))[rows]
    rows, wanted = np.divmod(np.unique(rows * instance.nodes + anchors[nearby]), instance.nodes)

    hints, widths, keys = [], np.zeros(len(rows)), anchors * count + owners
    for limits in (-instance.lower, instance.upper):
        # Each anchor's ranges in order of time; in one fix, the sharpest first.
        order = np.lexsort((limits, keys))
        own = np.searchsorted(keys[order], wanted * count + fixes[rows]).clip(max=len(order) - 1)
        heard = keys[order[own]] == wanted * count + fixes[rows]
        values, along = np.where(excluded[owners], np.inf, limits)[order], way[owners[order]]
        earlier = best_so_far(values - along, anchors[order])
        later = len(order) - 1 - best_so_far((values + along)[::-1], anchors[order][::-1])[::-1]
        choices = order[np.stack([own, earlier[np.maximum(own - 1, 0)], earlier[own], later[own]])]
        usable = (anchors[choices] == wanted) & (
            ~excluded[owners[choices]] | (owners[choices] == fixes[rows])
        )
        sums = np.where(usable, limits[choices] + np.abs(way[owners[choices]] - way[fixes[rows]]), np.inf)
        best = sums.argmin(axis=0), np.arange(len(rows))
        hints.append(np.where((sums[best] < 1e3) | (heard & (best[0] == 0)), choices[best], -1))
        widths += sums[best]
    order = np.lexsort((widths, ~heard, rows))
    columns = np.arange(len(rows)) - np.searchsorted(rows, rows)
    kept = heard[order] | (columns < least)
    tables = np.full((2, len(fixes), columns[kept].max() + 1), -1)
    tables[:, rows[kept], columns[kept]] = np.array(hints)[:, order[kept]]
    return tables[0], tables[1]


def _sharpest_for_one(track: TrackInstance, fix: int) -> tuple[Ints, Ints]:
    """As `_sharpest`. For a live fix it is quicker to try every range."""
    instance, (owners, anchors) = track.instance, track.instance.pairs.T
    way = track.speed * np.abs(track.times[owners] - track.times[fix])
    lower, upper = way - instance.lower, way + instance.upper
    by_lower, by_upper = np.lexsort((lower, anchors)), np.lexsort((upper, anchors))
    firsts = np.flatnonzero(np.diff(anchors[by_lower], prepend=-1))
    by_lower, by_upper = by_lower[firsts], by_upper[firsts]
    unheard = np.bincount(anchors[owners == fix], minlength=instance.nodes)[anchors[by_lower]] == 0
    kept = np.lexsort((lower[by_lower] + upper[by_upper], unheard))[
        : max((~unheard).sum(), instance.dimension + 3)
    ]
    return by_lower[None, kept], by_upper[None, kept]


def ranges_wanted(outliers: int, dimension: int) -> int:
    """Enough ranges for each of a few anchors to have more than may fail."""
    return min((dimension + 2) * (outliers + 1) + dimension, budgets.MOST_RANGES_IN_WINDOW)


def _in_window(track: TrackInstance, fixes: Ints, excluded: Bools) -> Ints:
    """The ranges nearest to each fix in time, or −1, within as few windows as will do."""
    instance, outliers = track.instance, min(track.instance.outliers, len(track.instance.pairs))
    owners = instance.pairs[:, 0]
    starts, stops = np.searchsorted(owners, [fixes, fixes + 1])
    first, end = np.searchsorted(track.tags[owners], [track.tags[fixes], track.tags[fixes] + 1])
    size = min(max(ranges_wanted(outliers, instance.dimension), int((stops - starts).max())), len(owners))
    ranges = np.maximum(np.minimum((starts + stops - size) // 2, end - size), first)[:, None] + np.arange(
        size
    )
    usable, ranges = ranges < end[:, None], np.minimum(ranges, end[:, None] - 1)
    usable &= ~excluded[owners[ranges]] | (owners[ranges] == fixes[:, None])
    times = track.times[owners[ranges]] - track.times[fixes, None]

    # More windows bring more ranges, but more of them may fail.
    chosen, most = np.zeros(ranges.shape, dtype=bool), np.full(len(fixes), -np.inf)
    enough, blur = instance.dimension + 1, 3e-14 * np.abs(track.times[fixes])
    for windows in (1, 2, 4, 8):
        span = np.maximum(0.999 * windows * min(track.window, 1e200) - blur, 0)
        # The span is centred on the fix, unless the ranges end on one side.
        begin = np.maximum(np.minimum(-span / 2, times[:, -1] - span), np.maximum(times[:, 0], -span))[
            :, None
        ]
        inside = usable & ((times >= begin) & (times <= begin + span[:, None]) | (times == 0))
        holding = np.minimum(inside.sum(axis=1) - windows * outliers, enough)
        better = holding > most
        chosen[better], most[better] = inside[better], holding[better]
        if most.min() == enough:
            break
    return np.where(chosen, ranges, -1)


def _levels(track: TrackInstance, ranges: Ints, effort: str) -> Ints:
    """As many as give about the budget's number of rings. Each anchor loses half a ring to rounding down."""
    instance, used = track.instance, ranges >= 0
    filled = np.where(used, ranges, ranges.max(axis=1, keepdims=True))
    heard = 1 + np.count_nonzero(np.diff(np.sort(instance.pairs[filled, 1])), axis=1)
    windows = np.ptp(track.times[instance.pairs[filled, 0]], axis=1) // track.window + 1
    rings = budgets.WINDOW_RINGS[effort][instance.dimension] + heard / 2
    levels = rings * (windows * min(instance.outliers, ranges.size) + 1) / used.sum(axis=1).clip(1)
    return np.asarray(levels.clip(1, rings).round(), dtype=np.intp)
