"""Where a tag may have been in each *round*: a stretch in which it heard each anchor at most once."""

from dataclasses import dataclass

import numpy as np

from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.tracking.estimate.fixes import Fixes

# Each of this many subsets of a round's readings gives two places. Only its `WIDEST` shortest readings count.
SUBSETS, WIDEST = 10, 12
# Of up to this many rounds only one is searched, if the tag moves less than this share of a typical reading
# meanwhile, and if that leaves enough.
THINNED, TRAVEL, ENOUGH = 8, 0.15, 100


@dataclass(frozen=True)
class Rounds:
    """Round i has the readings `kept[starts[i]:stops[i]]`, and the fix `keys[i]` in its middle."""

    kept: Ints
    starts: Ints
    stops: Ints
    keys: Ints

    def table(self, fixes: Fixes, more: Ints | int = 0) -> tuple[Ints, Ints]:
        """A row of readings for each round, shortest first, and how many of them are real.

        So many `more` readings on each side are taken too, if they are of other anchors.
        """
        of_tag, tags = fixes.tags[fixes.owners[self.kept]], fixes.tags[self.keys]
        starts = np.maximum(self.starts - more, np.searchsorted(of_tag, tags))[:, None]
        stops = np.minimum(self.stops + more, np.searchsorted(of_tag, tags, "right"))[:, None]
        slots = np.minimum(starts + np.arange(min((stops - starts).max(), 8 * WIDEST)), stops - 1)
        # Of an anchor's readings, the one nearest to the round's middle is kept.
        away = np.abs(2 * slots + 1 - (self.starts + self.stops)[:, None])
        rows = np.take_along_axis(self.kept[slots], np.lexsort((away, fixes.heard[self.kept[slots]])), axis=1)
        real = np.diff(fixes.heard[rows], prepend=-1) != 0
        order = np.argsort(np.where(real, fixes.readings.values[rows], np.inf), axis=1)[:, :WIDEST]
        return np.take_along_axis(rows, order, axis=1), np.minimum(real.sum(axis=1), WIDEST)[:, None]


def rounds_of(fixes: Fixes) -> Rounds:
    """A fix is never split. A reading that only repeats the one just before is left out."""
    rows, previous = np.arange(len(fixes.owners)), fixes.previous
    kept = np.flatnonzero((previous != rows - 1) | (rows == 0))
    owners, before = fixes.owners[kept], np.searchsorted(kept, previous[kept], "right") - 1
    times, tags = fixes.times[owners], fixes.tags[owners]
    period = np.median((times - times[before])[before >= 0]) if (before >= 0).any() else np.inf
    before[np.append(True, (np.diff(tags) != 0) | (np.diff(times) > period / 2))] = len(kept)
    heads, found = np.flatnonzero(np.diff(owners, prepend=-1)), [0]
    for head, latest in zip(heads[1:].tolist(), np.maximum.reduceat(before, heads)[1:].tolist(), strict=True):
        if latest >= found[-1]:
            found.append(head)
    starts, stops = np.array(found), np.append(found, len(kept))[1:]
    if (stride := min(THINNED, len(starts) // ENOUGH)) > 1 and 0 < period < np.inf:
        earlier, values = fixes.earlier(THINNED)[kept], fixes.readings.values
        changes = np.maximum.reduceat(np.abs(values[kept] - values[earlier]) * (earlier >= 0), starts)
        waits = np.abs(np.diff(times[starts], prepend=times[0])) / (stride * period)
        # A block ends after so much time or so much travel. Keep its fullest round, and each tag's ends.
        lengths = np.maximum(waits, changes / (THINNED * TRAVEL * fixes.unit))
        others = np.diff(tags[starts], prepend=-1) != 0
        blocks, chosen = np.floor(np.cumsum(lengths + others) + 1e-6), others | np.roll(others, -1)
        chosen[np.lexsort((starts - stops, blocks))[np.diff(blocks, prepend=-1) > 0]] = True
        starts, stops = starts[chosen], stops[chosen]
    return Rounds(kept, starts, stops, owners[(starts + stops) // 2])


def candidates(fixes: Fixes, rounds: Rounds, offset: float) -> Floats:
    """Round × place × axis. Places i and i + SUBSETS are mirror images."""
    keys, size, rng = rounds.keys, fixes.anchors.shape[1], np.random.default_rng(0)
    held, lower, upper = fixes.held[keys], fixes.lower[keys], fixes.upper[keys]
    # A round with few readings borrows from those beside it.
    free = size - held.sum(axis=1)
    lack = np.maximum(free + 2 - (rounds.stops - rounds.starts), 0)
    pool, counts = rounds.table(fixes, lack * (np.bincount(fixes.owners)[keys] <= free))
    # Distinct columns, the shorter readings the more often.
    picks = np.zeros((len(keys), SUBSETS, 0), dtype=np.intp)
    for index in range(size):
        pick = (rng.random(picks.shape[:2]) ** 1.5 * np.maximum(counts - index, 1)).astype(np.intp)
        for earlier in np.moveaxis(np.sort(picks, axis=2), 2, 0):
            pick += pick >= earlier
        picks = np.dstack([picks, pick])
    subsets = pool[np.arange(len(keys))[:, None, None], picks % counts[..., None]]
    radii = np.maximum(fixes.readings.values[subsets] - offset, 0)
    places = _meetings(fixes.anchors[fixes.heard[subsets]], radii, held, np.where(held, lower, 0), rng)
    return np.asarray(places.clip(lower[:, None], upper[:, None]))


def _meetings(centers: Floats, radii: Floats, held: Bools, known: Floats, rng: np.random.Generator) -> Floats:
    """Both points where spheres (round × subset × sphere) meet, or come closest.

    Each sphere after the first cuts it in a plane. The plane of a `held` coordinate takes the place of one.
    """
    size, first, radius = centers.shape[-1], centers[:, :, 0], radii[..., 0]
    foot, basis, axes = np.zeros(first.shape), list[Floats](), np.argsort(~held, axis=1, kind="stable")
    for index in range(1, size + 1):
        normal = centers[:, :, index % size] - first
        level = (radius**2 - radii[..., index % size] ** 2 + norms(normal) ** 2) / 2
        axis, fixed = np.eye(size)[axes[:, None, index - 1]], (held.sum(axis=1) >= index)[:, None]
        normal = np.where(fixed[..., None], axis, normal)
        level = np.where(fixed, np.vecdot(known[:, None] - first, axis), level) - np.vecdot(foot, normal)
        # Any direction will do where the spheres leave it open, as they always do the last.
        across = np.stack([normal, np.broadcast_to(rng.normal(size=normal.shape[1:]), normal.shape)])
        for unit in basis:
            across -= np.vecdot(across, unit)[..., None] * unit
        lengths = norms(across) + 1e-100
        real = (lengths[0] > 1e-6 * norms(normal) + 1e-99) & (index < size)
        basis.append(np.where(real[..., None], *(across / lengths[..., None])))
        foot += np.clip(real * level / lengths[0], -radius, radius)[..., None] * basis[-1]
    # A point in the plane of its anchors would feel no pull out of it.
    height = np.sqrt(np.maximum(radius**2 - norms(foot) ** 2, (0.02 * radius) ** 2))[..., None] * basis[-1]
    return np.hstack([first + foot + height, first + foot - height])
