"""A live track: each complete fix is solved by itself, with what its tag remembers of the fixes before."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from snl import budgets
from snl.model.log import Log, LogPart
from snl.model.network import Network
from snl.model.track import Track
from snl.model.track_options import TrackOptions
from snl.numerics.arrays import Floats
from snl.proof.preparation import Scaling
from snl.proof.speed import at_unit_size
from snl.tracking.assembly import ANCHOR, DISTANCE, ERROR, LOWER, SIGMA, TIME, UPPER, Assembler, Event, Fix
from snl.tracking.cautions import cautions_of, evidence_of
from snl.tracking.circles import enclose_latest
from snl.tracking.estimate.offline import Smoothed
from snl.tracking.estimate.online import FixEstimate, TagFilter
from snl.tracking.limits import checked, prepare_track, wants_circles
from snl.tracking.report import limits_kind, range_name, report
from snl.tracking.sources import ranges_wanted

# The test of the limits allows for this many readings, as a live log has no length.
TESTED = 10_000


class Live:
    """Turns the parts of a log into tracks of one fix each, and events. `now` is on any steady clock."""

    def __init__(self, options: TrackOptions) -> None:
        self._options, self._assembler = options, Assembler()
        self._followers: dict[str, _Follower] = {}
        self._like: Log | None = None

    @property
    def late(self) -> int:
        """How many readings were skipped because their fix had been given."""
        return self._assembler.late

    def add(self, part: LogPart, now: float) -> Iterator[Track | Event]:
        if self._like is None and len(part.times):
            self._like, self._options = part, checked(part, self._options)
        return self._solved(self._assembler.add(part, now))

    def wait(self, now: float) -> Iterator[Track | Event]:
        return self._solved(self._assembler.wait(now))

    def finish(self) -> Iterator[Track | Event]:
        return self._solved(self._assembler.finish())

    def _solved(self, items: Iterable[Fix | Event]) -> Iterator[Track | Event]:
        for item in items:
            if isinstance(item, Event):
                if item.event == "restart":
                    self._followers.pop(item.tag, None)
                yield item
                continue
            assert self._like is not None
            follower = self._followers.pop(item.tag, None) or _Follower(
                self._options, self._like, item.height
            )
            self._followers[item.tag] = follower
            if len(self._followers) > budgets.MOST_RECALLED_TAGS:
                del self._followers[next(iter(self._followers))]
            yield follower.solve(item)


class _Follower:
    """One tag's memory, in the user's unit. Tags share nothing, so their order does not matter."""

    def __init__(self, options: TrackOptions, like: Log, height: float) -> None:
        self._options, self._like, dimension = options, like, like.network.dimension
        self._filter = TagFilter(
            *_box(options, dimension, height), options.confidence, options.speed, options.nlos
        )
        # Each recent fix's readings, with their learned limits in two more columns; and the last circle.
        wanted = ranges_wanted(options.outliers, dimension) if options.outliers_window else 0
        self._past = deque[Floats](maxlen=max(budgets.RECALLED, wanted))
        self._centers: Floats = np.empty((0, dimension))
        self._radii: Floats = np.empty(0)
        self._count = self._conflicts = 0
        # The times of the latest broken ranges, and for how many more fixes the limits are in doubt.
        self._broken, self._doubted = deque[float](maxlen=budgets.MOST_RANGES_IN_WINDOW), 0

    def solve(self, fix: Fix) -> Track:
        """The steps of `solve_track`, for one fix."""
        options, rows = self._options, np.array([reading.numbers for reading in fix.readings])
        time, places = fix.readings[0].time, rows[:, ANCHOR + 2 :]
        estimate = self._filter.update(
            time, places, rows[:, DISTANCE] - (fix.offset + rows[:, ANCHOR + 1]), self._sigmas(rows)
        )
        # A tag's first few readings leave a second place as a matter of course.
        self._count += 1
        estimate = replace(estimate, torn=estimate.torn and self._count > budgets.RECALLED)
        rows, noise = np.hstack([rows, estimate.limits]), dict[str, Any](self._filter.noise, offsets={})
        if fix.stepped:
            self._past.clear()

        known = np.vstack([*self._past, rows])
        log = self._log(fix, known[:, :-2])
        recent, scaling, _ = prepare_track(log, options, known[:, -2:] if options.error == "auto" else None)
        track, fit = recent.take(np.array([len(self._past)])), _at_unit_size(estimate, scaling)
        if not wants_circles(log, options):
            return report(log, options, track, scaling, fit, noise)

        before = np.arange(len(self._past))[-1:]
        previous = at_unit_size(scaling, before, self._centers[: len(before)], self._radii[: len(before)])
        found = enclose_latest(recent, fit.places[0], previous, options.effort)

        evidence = evidence_of(track, fit, found, noise["sigma"] / scaling.scale, TESTED)
        self._broken.extend([time] * len(evidence.broken))
        bad = (
            sum(each == time or each > time - track.window for each in self._broken)
            if len(evidence.broken)
            else 0
        )
        self._doubted = (
            budgets.DOUBTED + 1 if evidence.astray[0] or bad > options.outliers else max(self._doubted - 1, 0)
        )

        def name(index: int) -> str:
            return range_name(log, fix.readings[index].anchor, -1)

        cautions = []
        if self._doubted > budgets.DOUBTED:
            kind = limits_kind(log, options)
            cautions = cautions_of(track, fit, evidence, scaling.scale, noise, kind, name, np.array([bad]))
        result = report(
            log, options, track, scaling, fit, noise, found, np.array([self._doubted > 0]), cautions
        )
        # A conflict is forgotten, so that it costs only itself. Many in a row outvote what is remembered.
        self._conflicts = self._conflicts + 1 if found.excluded[0] else 0
        if self._conflicts > min(len(self._past), budgets.DOUBTED):
            self._past.clear()
        if not self._conflicts:
            self._past.append(rows)
            self._centers, self._radii = np.nan_to_num(result.centers), result.radii
        return result

    def _sigmas(self, rows: Floats) -> Floats:
        return np.where(np.isnan(rows[:, SIGMA]), self._options.sigma or np.nan, rows[:, SIGMA])

    def _log(self, fix: Fix, rows: Floats) -> Log:
        """Anchors are told apart by their places, which a device may change as it goes."""
        order = np.lexsort(rows[:, ANCHOR:].T)
        places, heard = rows[order, ANCHOR:], np.empty(len(rows), dtype=np.intp)
        new = np.append(True, (places[1:] != places[:-1]).any(axis=1))
        anchors, heard[order] = places[new], np.cumsum(new) - 1
        network = Network(
            anchors[:, 2:],
            np.column_stack([np.zeros(len(rows)), 1 + heard]),
            rows[:, DISTANCE],
            sensor_ids=[fix.tag],
            # No id that was read has a line end.
            anchor_ids=[f"\n{number}" for number in range(len(anchors))],
            anchor_errors=anchors[:, 0],
            range_errors=rows[:, ERROR],
            sigmas=rows[:, SIGMA],
            range_limits=rows[:, [LOWER, UPPER]],
            limits_kind=self._like.network.limits_kind,
            geo=self._like.network.geo,
            heights=[fix.height],
            offsets=np.append(fix.offset, anchors[:, 1]),
        )
        return Log(network, rows[:, TIME], self._like.start, self._like.timed)


def _box(options: TrackOptions, dimension: int, height: float) -> tuple[Floats, Floats]:
    """The least and the most of each of a tag's coordinates."""
    box = np.tile([-np.inf, np.inf], (dimension, 1))
    if not np.isnan(height) or options.tag_height:
        box[-1] = np.array(options.tag_height, dtype=float) if np.isnan(height) else height
    region = np.array(options.region, dtype=float).reshape(dimension, 2) if options.region else box
    return np.maximum(box[:, 0], region[:, 0]), np.minimum(box[:, 1], region[:, 1])


def _at_unit_size(estimate: FixEstimate, scaling: Scaling) -> Smoothed:
    scale = scaling.scale
    return Smoothed(
        places=(estimate.position[None] - scaling.origin) / scale,
        likely_radii=np.array([estimate.likely_radius / scale]),
        torn=np.array([estimate.torn]),
        limits=estimate.limits / scale,
        velocities=estimate.velocity[None] / scale,
        covariances=estimate.covariance[None] / scale**2,
        warnings=estimate.warnings,
    )
