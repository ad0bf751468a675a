"""A live track: each fix is solved when it is complete, with the few that its tag remembers."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from snl import budgets
from snl.model.log import Log
from snl.model.network import Network
from snl.model.track import Track
from snl.model.track_options import TrackOptions
from snl.numerics.arrays import Floats
from snl.parallel import Pool
from snl.tracking.route import Earlier, checked, errors_of, solved
from snl.tracking.smoothing import TrackNoise

# Seconds of silence that complete a fix: if it has as many readings as the one before, and if it has fewer.
PATIENCE, LONG_PATIENCE = 0.5, 5.0
# A reading is a row: time, distance, error, sigma and two limits; then its anchor's error, offset and place.
OF_ANCHOR = 6


@dataclass
class _Tag:
    """`past` holds the readings of fixes that are done, and `circles` their centres and radii."""

    height: float
    offset: float
    past: Floats
    circles: Floats
    waiting: Floats
    heard: float = 0.0
    done: float = -np.inf
    usual: int = 0


class Live:
    """Memory is bounded however long the log is. `now` is the time on any steady clock, in seconds."""

    def __init__(self, options: TrackOptions, pool: Pool) -> None:
        self._options, self._pool = options, pool
        self._tags: dict[str, _Tag] = {}
        self._open: dict[str, _Tag] = {}
        self._recent = deque[tuple[str, _Tag, Floats]]()
        self._errors: TrackNoise | None = None
        self._model: Log | None = None
        self._seen = self._kept = self._due = 0
        self.late = 0

    def add(self, log: Log, now: float) -> list[Track]:
        """Take in readings. Where a tag's clock has started again, what it had is finished and forgotten."""
        network, anchors, tracks = log.network, log.anchor_numbers, []
        columns = log.times, network.distances, network.range_errors, network.sigmas, network.range_limits
        of_anchors = network.anchor_errors, network.offsets[len(log.tag_ids) :], network.anchors
        rows = np.column_stack([*columns, *(column[anchors] for column in of_anchors)])
        for number in np.unique(log.tags).tolist():
            name, new = log.tag_ids[number], rows[log.tags == number]
            tag = self._tags.pop(name, None)
            if tag and new[0, 0] < max(tag.done, tag.waiting[:, 0].max(initial=-np.inf)):
                tracks += self._solve({name: (tag, len(tag.waiting))})
                self._recent, self._kept, tag = deque(), 0, None
            circles = np.empty((0, network.dimension + 1))
            tag = tag or _Tag(network.heights[number], network.offsets[number], new[:0], circles, new[:0])
            self.late += int((new[:, 0] == tag.done).sum())
            tag.waiting, tag.heard = np.vstack([tag.waiting, new[new[:, 0] > tag.done]]), now
            self._tags[name] = self._open[name] = tag
            self._model = log
        while len(self._tags) > budgets.MOST_RECALLED_TAGS and next(iter(self._tags)) not in self._open:
            del self._tags[next(iter(self._tags))]
        return tracks

    def complete(self, now: float, whole: bool) -> list[Track]:
        """Fixes that a later one follows, that heard every anchor, or that have waited; all if `whole`."""
        ready = {}
        for name, tag in self._open.items():
            assert self._model is not None
            times, waited = tag.waiting[:, 0], now - tag.heard
            last = int((times == times.max(initial=-np.inf)).sum())
            full = last >= tag.usual and (last >= len(self._model.network.anchors) or waited > PATIENCE)
            ready[name] = tag, len(times) - (0 if whole or full or waited > LONG_PATIENCE else last)
        tracks = self._solve(ready)
        self._open = {name: tag for name, tag in self._open.items() if len(tag.waiting)}
        return tracks

    def _solve(self, ready: dict[str, tuple[_Tag, int]]) -> list[Track]:
        """The first so many waiting readings of these tags."""
        parts = [(name, tag, tag.waiting[:count]) for name, (tag, count) in ready.items() if count]
        if not parts:
            return []
        log = self._log((name, tag, np.vstack([tag.past, rows])) for name, tag, rows in parts)
        options = checked(log, self._options)
        self._learn(parts, options)
        assert self._errors is not None
        fresh = [
            np.full((len(np.unique(rows[:, 0])), log.network.dimension + 1), np.nan) for *_, rows in parts
        ]
        known = np.vstack(
            [each for (_, tag, _), new in zip(parts, fresh, strict=True) for each in (tag.circles, new)]
        )
        done = ~np.isnan(known[:, 0])
        track, muted = solved(
            log, options, self._pool, Earlier(self._errors, done, known[:, :-1], known[:, -1])
        )
        order = np.lexsort((track.times, track.tags))
        circles = np.column_stack([np.nan_to_num(track.centers), track.radii])[order]
        # The old circles stay as they were, so that rounding does not pile up.
        circles[done] = known[done]
        for number, (_, tag, rows) in enumerate(parts):
            # A fix that was blamed for a contradiction is not remembered.
            kept = np.flatnonzero((track.tags[order] == number) & ~muted[order])[-budgets.RECALLED :]
            past = np.vstack([tag.past, rows])
            tag.past, tag.circles = past[np.isin(past[:, 0], track.times[order][kept])], circles[kept]
            tag.waiting, tag.done = tag.waiting[len(rows) :], rows[-1, 0]
            tag.usual = int((rows[:, 0] == tag.done).sum())
        return [track.take(np.sort(order[~done]))]

    def _learn(self, parts: list[tuple[str, _Tag, Floats]], options: TrackOptions) -> None:
        """Learn the noise again whenever the log has grown by half, and then at a steady pace."""
        self._recent.extend(parts)
        count = sum(len(rows) for *_, rows in parts)
        self._seen, self._kept = self._seen + count, self._kept + count
        while self._kept - len(self._recent[0][2]) >= budgets.LEARNED_FROM:
            self._kept -= len(self._recent.popleft()[2])
        if self._seen > self._due:
            self._errors = errors_of(self._log(self._recent), options)
            self._due = self._seen + min(self._seen // 2, 5 * budgets.LEARNED_FROM)

    def _log(self, parts: Iterable[tuple[str, _Tag, Floats]]) -> Log:
        assert self._model is not None
        names, tags, tables = zip(*parts, strict=True)
        owners = dict(zip(names, tags, strict=True))
        numbers = {name: number for number, name in enumerate(owners)}
        rows, of_row = np.vstack(tables), np.repeat([numbers[name] for name in names], list(map(len, tables)))
        order = np.argsort(rows[:, 0], kind="stable")
        rows, of_row = rows[order], of_row[order]
        anchors, heard = np.unique(rows[:, OF_ANCHOR:], axis=0, return_inverse=True)
        network = Network(
            anchors[:, 2:],
            np.column_stack([of_row, len(owners) + heard.ravel()]),
            rows[:, 1],
            sensor_ids=list(owners),
            # No id that was read has a line end.
            anchor_ids=[f"\n{number}" for number in range(len(anchors))],
            anchor_errors=anchors[:, 0],
            range_errors=rows[:, 2],
            sigmas=rows[:, 3],
            range_limits=rows[:, 4:6],
            geo=self._model.network.geo,
            heights=[tag.height for tag in owners.values()],
            offsets=np.append([tag.offset for tag in owners.values()], anchors[:, 1]),
        )
        return replace(self._model, network=network, times=rows[:, 0])
