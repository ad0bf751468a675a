"""Circles for fixes: whose limits to lend and whose circle to carry, and whom to blame for a contradiction.

A fix that is blamed is *muted*: it lends nothing, but is still held to what the others lend it. So it is a
conflict only if that leaves it no place.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from snl import budgets
from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.parallel import Progress
from snl.proof.circles import Circles, PartialCircles, anchor_circles
from snl.proof.speed import TrackInstance, carried_shells, lent_shells
from snl.proof.tags import Shells, anchor_shells, renumbered
from snl.tighten.tags import TagCircles, enclose_tags
from snl.witness.check import excess, node_errors
from snl.witness.floors import APART, LEAST_APART
from snl.witness.tags import TagLimits, moved_inside, nearest_places, other_places


@dataclass(frozen=True)
class Carried:
    """Rows are fixes. A radius of −∞ marks a conflict. A `split` fix has clearly different places."""

    circles: Circles
    muted: Bools
    split: Bools


def windows(count: int) -> Iterator[tuple[int, int, int, int]]:
    """Stretches of fixes that are worked on together: (start, stop) with their margins, and then without."""
    for start in range(0, count, budgets.FIXES_AT_ONCE):
        stop = min(start + budgets.FIXES_AT_ONCE, count)
        yield max(start - budgets.FIXES_BESIDE, 0), min(stop + budgets.FIXES_BESIDE, count), start, stop


def carry(
    journey: TrackInstance,
    estimates: Floats,
    effort: str,
    known: PartialCircles | None,
    progress: Progress | None,
) -> Carried:
    """Window by window, forwards; and backwards where that settles a flip. `known` fixes stay as they are."""
    count = len(journey.tags)
    found = Carried(anchor_circles(journey.instance), *np.zeros((2, count), dtype=bool))
    fresh = np.ones(count, dtype=bool)
    if known is not None:
        found.circles.adopt(known)
        fresh[known.nodes] = False

    def visit(low: int, high: int, start: int, stop: int, open_: Bools) -> None:
        rows, core = np.arange(low, high), slice(start - low, stop - low)
        before = renumbered(found.circles.only(rows), rows - low).take(~open_[rows])
        part = _window(
            journey.take(rows), estimates[rows], before, found.muted[rows], budgets.CARRIED[effort]
        )
        kept = np.arange(start, stop)[open_[start:stop]]
        found.circles.adopt(renumbered(part.circles.only(kept - low), kept))
        found.muted[start:stop], found.split[kept] = part.muted[core], part.split[kept - low]

    for low, high, start, stop in windows(count):
        visit(low, high, start, stop, fresh & (np.arange(count) >= start))
        if progress:
            progress("circles", stop, count)
    for low, high, start, stop in reversed(list(windows(count))[:-1]):
        reach = found.circles.radii[stop] + journey.reach(np.array(stop - 1), np.array(stop))
        if 0 <= reach < 0.8 * found.circles.radii[stop - 1]:
            visit(low, high, start, stop, fresh & (np.arange(count) < stop) & (np.arange(count) >= start))
    return found


def _window(
    journey: TrackInstance, estimates: Floats, known: PartialCircles, muted: Bools, gain: float
) -> Carried:
    instance, fixes = journey.instance, np.arange(len(journey.tags))
    fresh, muted = ~np.isin(fixes, known.nodes), muted.copy()
    errors = node_errors(instance)[fixes]
    misfits = np.bincount(instance.pairs[:, 0], excess(instance, np.vstack([estimates, instance.anchors])))
    shells, lenders = _shells(journey, muted)
    base, stale = TagCircles.blank(shells), fresh
    for left in reversed(range(budgets.BLAMES)):
        base = TagCircles.blank(shells).updated(np.flatnonzero(~stale), base.take(~stale))
        base.adopt(np.flatnonzero(stale), enclose_tags(shells.take(stale)))
        found, sources = base, np.full((len(fixes), 2), -1)
        if journey.speed == np.inf:
            muted = base.circles.radii < 0
            break
        # Circles that rest on a contradiction are not worth carrying.
        if not left or instance.outliers or not ((base.circles.radii < 0) & ~muted).any():
            found, sources = _spread(journey, shells, base, known, muted, gain)
        empty = np.flatnonzero((found.circles.radii < 0) & ~muted & fresh)
        if not len(empty) or not left:
            muted[empty] = True
            break
        alone = enclose_tags(anchor_shells(instance, empty)).circles.radii < 0
        suspects = np.hstack([empty[:, None], lenders[empty], sources[empty]])
        muted[empty[alone] if alone.any() else _culprits(suspects, fresh, misfits / errors.clip(1e-12))] = (
            True
        )
        before, (shells, lenders) = shells, _shells(journey, muted)
        stale = fresh & ((shells.lower != before.lower) | (shells.upper != before.upper)).any(axis=1)
    apart = np.maximum(APART * errors, LEAST_APART)
    wide = np.flatnonzero(fresh & (2 * found.circles.radii > apart) & np.isfinite(found.circles.radii))
    split = np.zeros(len(fixes), dtype=bool)
    if len(wide):
        rooms = TagLimits.of(carried_shells(journey, shells, found.circles, wide, sources[wide]))
        places, held = moved_inside(rooms, found.far[wide])
        homes, placed = nearest_places(rooms, estimates[wide], places, held)
        split[wide] = placed & other_places(rooms, homes, places, held, apart[wide]).any(axis=1)
    return Carried(found.circles, muted, split)


def _culprits(suspects: Ints, fresh: Bools, misfits: Floats) -> Ints:
    """For each fix that has no place, whichever of its suspects fits the track worst, or is accused most."""
    accused = np.unique(np.arange(len(suspects))[:, None] * (len(fresh) + 1) + suspects + 1) % (
        len(fresh) + 1
    )
    votes = np.bincount(accused, minlength=len(fresh) + 1)[1:]
    scores = np.append(np.where(fresh, votes * (1 + misfits), -1), -1)
    return np.asarray(suspects[np.arange(len(suspects)), scores[suspects].argmax(axis=1)])


def _travelled(journey: TrackInstance) -> Floats:
    """How far a tag could have gone since the first fix. The next tag starts far beyond."""
    steps = np.where(np.diff(journey.tags) == 0, journey.speed * np.diff(journey.times), np.inf)
    return np.append(0, np.cumsum(np.minimum(steps, 1e4)))


def _nearest(values: Floats, travelled: Floats) -> tuple[Ints, Floats]:
    """For each row and column, the earlier and the later row whose value plus the way from it is least.

    Both the rows, or −1, and those sums have a last axis for the two.
    """
    sources, sums = np.full((*values.shape, 2), -1), np.full((*values.shape, 2), np.inf)
    for side, step in enumerate((1, -1)):
        way, rows = step * travelled[::step, None], np.arange(len(values))[:, None]
        keys = values[::step] - way
        least = np.minimum.accumulate(keys, axis=0)
        best = np.maximum.accumulate(np.where(keys <= least, rows, 0), axis=0)
        sources[::step][1:, :, side] = (best if step == 1 else len(values) - 1 - best)[:-1]
        sums[::step][1:, :, side] = least[:-1] + way[1:]
    return np.where(sums < 1e3, sources, -1), sums


def _shells(journey: TrackInstance, muted: Bools) -> tuple[Shells, Ints]:
    """Each fix's rings, as narrow as any of the tag's readings make them; and the fixes that lent."""
    instance, count = journey.instance, len(journey.tags)
    if instance.outliers or journey.speed == np.inf:
        return anchor_shells(instance, np.arange(count)), np.empty((count, 0), dtype=np.intp)
    slots, travelled = (instance.pairs[:, 0], instance.pairs[:, 1] - count), _travelled(journey)
    hints, widths = [], np.zeros((count, len(instance.anchors)))
    for limits in (-instance.lower, instance.upper):
        own, order = np.full(widths.shape, -1), np.argsort(-limits, kind="stable")
        own[slots[0][order], slots[1][order]] = order
        values = np.where(own < 0, np.inf, limits[own])
        sources, sums = _nearest(np.where(muted[:, None], np.inf, values), travelled)
        best = np.take_along_axis(sources, sums.argmin(axis=2)[:, :, None], axis=2)[:, :, 0]
        lent = (best >= 0) & (sums.min(axis=2) < values)
        hints.append(np.where(lent, np.take_along_axis(own, best, axis=0), own))
        widths += np.minimum(values, sums.min(axis=2))
    # A fix has a ring for each anchor that it heard, and for a few more if those are few.
    wanted = np.maximum((own >= 0).sum(axis=1), instance.dimension + 3)
    order = np.argsort(np.where(own < 0, widths, -np.inf), axis=1, kind="stable")[:, : wanted.max()]
    used = np.arange(order.shape[1]) < wanted[:, None]
    lower, upper = (np.where(used, np.take_along_axis(each, order, axis=1), -1) for each in hints)
    lenders = np.hstack([lower, upper])
    return lent_shells(journey, lower, upper), np.where(lenders < 0, -1, instance.pairs[lenders, 0])


def _spread(
    journey: TrackInstance, shells: Shells, base: TagCircles, known: PartialCircles, muted: Bools, gain: float
) -> tuple[TagCircles, Ints]:
    """Carry circles both ways for as long as one cuts off a far point, by this share of the radius."""
    fixes, travelled = np.arange(len(muted)), _travelled(journey)
    found, fresh = TagCircles.blank(shells).updated(fixes, base), ~np.isin(fixes, known.nodes)
    found.circles.adopt(known)
    used, tried = np.full((len(fixes), 2), -1), np.full((len(fixes), 2), np.inf)
    while True:
        radii = found.circles.radii
        sources, reach = _nearest(np.where(muted | (radii < 0), np.inf, radii)[:, None], travelled)
        sources, reach = sources[:, 0], reach[:, 0]
        news = (sources >= 0) & (reach < (1 - gain) * tried) & (fresh & (radii >= 0))[:, None]
        rows = np.flatnonzero(news.any(axis=1))
        beyond = norms(found.far[rows, None] - found.circles.centers[sources[rows], None]).max(axis=2)
        cuts = (beyond - reach[rows] > gain * radii[rows, None]) | np.isinf(radii[rows, None])
        rows = rows[(cuts & news[rows]).any(axis=1)]
        if not len(rows):
            return found, used
        used[rows], tried[rows] = sources[rows], reach[rows]
        found.adopt(rows, enclose_tags(carried_shells(journey, shells, found.circles, rows, sources[rows])))
