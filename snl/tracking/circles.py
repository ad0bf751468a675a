"""A circle for each fix, from its own ranges and from what the speed propagates to it from other fixes.

Where fixes contradict each other, the likeliest culprit is *excluded*, as in a receiver's fault detection and
exclusion: nothing is propagated from it. It must still fit what the others propagate to it, and is a conflict
only if that leaves it no place.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from snl import budgets
from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.parallel import Progress
from snl.proof.circles import Circles, PartialCircles, anchor_circles
from snl.proof.speed import TrackInstance, with_circles
from snl.proof.tags import Shells, anchor_shells, renumbered
from snl.tighten.tags import TagCircles, enclose_tags
from snl.tracking.sources import best_so_far, rings_for, travelled
from snl.witness.check import excess, node_errors
from snl.witness.floors import APART, LEAST_APART
from snl.witness.tags import TagLimits, moved_inside, nearest_places, other_places


@dataclass(frozen=True)
class FixCircles:
    """Rows are fixes. A radius of −∞ marks a conflict. An `ambiguous` fix has clearly different places."""

    circles: Circles
    excluded: Bools
    ambiguous: Bools


def windows(count: int) -> Iterator[tuple[int, int, int, int]]:
    """Stretches of fixes that are worked on together: (start, stop) with their margins, and then without."""
    for start in range(0, count, budgets.FIXES_AT_ONCE):
        stop = min(start + budgets.FIXES_AT_ONCE, count)
        yield max(start - budgets.FIXES_BESIDE, 0), min(stop + budgets.FIXES_BESIDE, count), start, stop


def enclose_fixes(
    track: TrackInstance, estimates: Floats, effort: str, progress: Progress | None
) -> FixCircles:
    """Stretch by stretch, forwards; and backwards where that settles a flip."""
    count = len(track.tags)
    found = FixCircles(anchor_circles(track.instance), *np.zeros((2, count), dtype=bool))

    def visit(low: int, high: int, start: int, stop: int, backwards: bool) -> None:
        rows, core = np.arange(low, high), np.arange(start, stop)
        known = renumbered(found.circles.only(rows), rows - low).take(
            (rows < start) | (backwards & (rows >= stop))
        )
        part = _enclose_stretch(track.take(rows), estimates[rows], known, found.excluded[rows], effort)
        found.circles.adopt(renumbered(part.circles.only(core - low), core))
        found.excluded[core], found.ambiguous[core] = part.excluded[core - low], part.ambiguous[core - low]

    for low, high, start, stop in windows(count):
        visit(low, high, start, stop, backwards=False)
        if progress:
            progress("circles", stop, count)
    for low, high, start, stop in reversed(list(windows(count))[:-1]):
        reach = found.circles.radii[stop] + track.reach(np.array(stop - 1), np.array(stop))
        if 0 <= reach < 0.8 * found.circles.radii[stop - 1]:
            visit(low, high, start, stop, backwards=True)
    return found


def enclose_latest(
    track: TrackInstance, estimate: Floats, previous: PartialCircles, effort: str
) -> FixCircles:
    """The last fix alone, as a live track needs it. `previous` may hold the circle of an earlier one."""
    fixes, excluded = np.array([len(track.tags) - 1]), np.zeros(len(track.tags), dtype=bool)
    circles = anchor_circles(track.instance)
    circles.adopt(previous)

    def rings(effort: str | None) -> Shells:
        return with_circles(
            track, rings_for(track, fixes, excluded, effort)[0], fixes, circles, previous.nodes[None]
        )

    found = _enclose(track, fixes, shells := rings(effort))
    errors = node_errors(track.instance)[fixes]
    ambiguous = _ambiguous(track, rings(None) if track.window else shells, found, estimate[None], errors)
    return FixCircles(found.circles, found.circles.radii < 0, ambiguous)


def _enclose_stretch(
    track: TrackInstance, estimates: Floats, known: PartialCircles, excluded: Bools, effort: str
) -> FixCircles:
    """Enclose all fixes but the `known` ones, exclude a culprit for each that has no place, and repeat."""
    instance, fixes = track.instance, np.arange(len(track.tags))
    unknown, excluded = ~np.isin(fixes, known.nodes), excluded.copy()
    errors = node_errors(instance)[fixes]
    misfits = np.bincount(instance.pairs[:, 0], excess(instance, np.vstack([estimates, instance.anchors])))
    shells, ring_sources = rings_for(track, fixes, excluded, effort)
    from_rings, stale = TagCircles.blank(shells), unknown
    for rounds_left in reversed(range(budgets.BLAMES)):
        from_rings = TagCircles.blank(shells).updated(np.flatnonzero(~stale), from_rings.take(~stale))
        from_rings.adopt(np.flatnonzero(stale), _enclose(track, fixes[stale], shells.take(stale)))
        found, circle_sources = from_rings, np.full((len(fixes), 2), -1)
        if track.speed == np.inf:
            excluded = from_rings.circles.radii < 0
            break
        # Circles that rest on a contradiction are not worth propagating.
        if not rounds_left or not ring_sources.size or not ((from_rings.circles.radii < 0) & ~excluded).any():
            found, circle_sources = _propagate_circles(
                track, shells, from_rings, known, excluded, budgets.CARRIED[effort]
            )
        empty = np.flatnonzero((found.circles.radii < 0) & ~excluded & unknown)
        if not len(empty) or not rounds_left:
            excluded[empty] = True
            break
        by_itself = enclose_tags(anchor_shells(instance, empty)).circles.radii < 0
        suspects = np.hstack([empty[:, None], ring_sources[empty], circle_sources[empty]])
        culprits = _culprits(suspects, unknown, misfits / errors.clip(1e-12))
        excluded[empty[by_itself] if by_itself.any() else culprits] = True
        before, (shells, ring_sources) = shells, rings_for(track, fixes, excluded, effort)
        stale = unknown & _differ(shells, before)
    if track.window:
        shells = rings_for(track, fixes, excluded, None)[0]
    shells = with_circles(track, shells, fixes, found.circles, circle_sources)
    return FixCircles(found.circles, excluded, unknown & _ambiguous(track, shells, found, estimates, errors))


def _enclose(track: TrackInstance, fixes: Ints, shells: Shells) -> TagCircles:
    """A window's rings were thinned out, so a fix with many ranges of its own may do better with those."""
    found = enclose_tags(shells)
    instance = track.instance
    rich = np.flatnonzero(np.bincount(instance.pairs[:, 0])[fixes] > instance.outliers + 1)
    if track.window and len(rich):
        found.adopt(rich, enclose_tags(anchor_shells(instance, fixes[rich])))
    return found


def _differ(first: Shells, second: Shells) -> Bools:
    if first.lower.shape != second.lower.shape:
        return np.ones(len(first.lower), dtype=bool)
    rings = (first.lower != second.lower) | (first.upper != second.upper) | (first.sure != second.sure)
    return np.asarray(rings.any(axis=1) | (first.spare != second.spare))


def _ambiguous(
    track: TrackInstance, shells: Shells, found: TagCircles, estimates: Floats, errors: Floats
) -> Bools:
    """Whether a place that is clearly different from the estimate fits a fix's rings too."""
    apart, radii = np.maximum(APART * errors, LEAST_APART), found.circles.radii
    ambiguous, wide = (
        np.zeros(len(radii), dtype=bool),
        np.flatnonzero((2 * radii > apart) & np.isfinite(radii)),
    )
    if len(wide):
        rooms = TagLimits.of(shells.take(wide)).without_distortion(track.instance.earth)
        places, held = moved_inside(rooms, found.far[wide])
        homes, placed = nearest_places(rooms, estimates[wide], places, held)
        ambiguous[wide] = placed & other_places(rooms, homes, places, held, apart[wide]).any(axis=1)
    return ambiguous


def _culprits(suspects: Ints, unknown: Bools, misfits: Floats) -> Ints:
    """For each fix that has no place, whichever of its suspects fits the track worst, or is accused most."""
    rows, size = np.arange(len(suspects)), len(unknown) + 1
    votes = np.bincount(np.unique(rows[:, None] * size + suspects + 1) % size, minlength=size)[1:]
    scores = np.append(np.where(unknown, votes * (1 + misfits), -1), -1)
    return np.asarray(suspects[rows, scores[suspects].argmax(axis=1)])


def _smallest_on_arrival(radii: Floats, way: Floats) -> tuple[Ints, Floats]:
    """For each fix, the earlier and the later one (or −1) whose circle arrives smallest, and those radii."""
    count, one_group = len(radii), np.zeros(len(radii), dtype=np.intp)
    earlier, later = (
        best_so_far(radii - way, one_group),
        count - 1 - best_so_far((radii + way)[::-1], one_group)[::-1],
    )
    sources = np.column_stack([np.append(-1, earlier[:-1]), np.append(later[1:], -1)])
    sums = np.where(sources < 0, np.inf, radii[sources] + np.abs(way[sources] - way[:, None]))
    return np.where(sums < 1e3, sources, -1), sums


def _propagate_circles(
    track: TrackInstance,
    shells: Shells,
    start: TagCircles,
    known: PartialCircles,
    excluded: Bools,
    gain: float,
) -> tuple[TagCircles, Ints]:
    """Both ways, while a circle cuts off a far point by this share of the radius. Also from where."""
    fixes, way = np.arange(len(excluded)), travelled(track)
    found, unknown = TagCircles.blank(shells).updated(fixes, start), ~np.isin(fixes, known.nodes)
    found.circles.adopt(known)
    used, tried = np.full((len(fixes), 2), -1), np.full((len(fixes), 2), np.inf)
    while True:
        radii = found.circles.radii
        sources, reach = _smallest_on_arrival(np.where(excluded | (radii < 0), np.inf, radii), way)
        smaller = (sources >= 0) & (reach < (1 - gain) * tried) & (unknown & (radii >= 0))[:, None]
        rows = np.flatnonzero(smaller.any(axis=1))
        beyond = norms(found.far[rows, None] - found.circles.centers[sources[rows], None]).max(axis=2)
        cuts = (beyond - reach[rows] > gain * radii[rows, None]) | np.isinf(radii[rows, None])
        rows = rows[(cuts & smaller[rows]).any(axis=1)]
        if not len(rows):
            return found, used
        used[rows], tried[rows] = sources[rows], reach[rows]
        found.adopt(
            rows, enclose_tags(with_circles(track, shells.take(rows), rows, found.circles, sources[rows]))
        )
