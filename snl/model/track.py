"""The result of `track`. A *fix* is one tag at one time."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np

from snl.model.log import Log
from snl.model.network import Network
from snl.model.result import STATUSES
from snl.numerics.arrays import Bools, Floats, Ints, norms

FIX_STATUSES = (*STATUSES, "conflict")


@dataclass(frozen=True, eq=False, repr=False)
class Track:
    """One row for each fix, in order of time: tag `log.tag_ids[tags[i]]` at `times[i]` seconds.

    If `assumptions` hold, the tag then was within `radii[i]` of `centers[i]`. A radius is infinite for an
    unbounded fix, and NaN for one that is only estimated, or a conflict. `likely_radii` are statistical,
    about the `estimates`, and `noise` is the model that those used. So are the `velocities`, per second, and
    the estimates' `covariances`. A fix is `doubtful` while the readings speak against the limits, so that its
    circle may miss.
    """

    log: Log
    assumptions: dict[str, Any]
    tags: Ints
    times: Floats
    statuses: tuple[str, ...]
    estimates: Floats
    likely_radii: Floats
    centers: Floats
    radii: Floats
    noise: dict[str, Any]
    warnings: tuple[str, ...]
    velocities: Floats = field(default_factory=lambda: np.empty(0))
    covariances: Floats = field(default_factory=lambda: np.empty(0))
    doubtful: Bools = field(default_factory=lambda: np.empty(0, dtype=bool))

    def __post_init__(self) -> None:
        count, dimension = np.shape(self.estimates)
        for name, shape, unknown in (
            ("velocities", (count, dimension), np.nan),
            ("covariances", (count, dimension, dimension), np.nan),
            ("doubtful", (count,), False),
        ):
            if np.shape(getattr(self, name)) != shape:
                object.__setattr__(self, name, np.full(shape, unknown))

    @property
    def network(self) -> Network:
        return self.log.network

    @property
    def ids(self) -> tuple[str, ...]:
        """Each fix's tag."""
        return tuple(np.array(self.log.tag_ids, dtype=object)[self.tags])

    @property
    def limits(self) -> tuple[str | None, ...]:
        """What each fix's circle rests on: limits that are "stated", from "sigma" or "learned"; or None."""
        kind = self.assumptions.get("limits")
        return tuple(None if status == "estimated" else kind for status in self.statuses)

    @property
    def counts(self) -> dict[str, int]:
        """How many fixes have each status."""
        return {status: self.statuses.count(status) for status in FIX_STATUSES}

    @cached_property
    def truth(self) -> Floats:
        """The log's reference track at each fix, interpolated; NaN where it has none."""
        truth, reference = np.full(self.estimates.shape, np.nan), self.log.reference
        for tag in () if reference is None else np.unique(reference.tags):
            assert reference is not None
            rows, known = self.tags == tag, np.flatnonzero(reference.tags == tag)
            known = known[np.argsort(reference.times[known], kind="stable")]
            for axis, values in enumerate(reference.points[known].T):
                truth[rows, axis] = np.interp(
                    self.times[rows], reference.times[known], values, np.nan, np.nan
                )
        return truth

    @property
    def errors(self) -> Floats:
        """The distance from each estimate to the reference; the horizontal one if that has no heights."""
        return self._distances(self.estimates)

    def _distances(self, points: Floats) -> Floats:
        apart = points - self.truth
        apart[:, 2:][np.isnan(self.truth[:, 2:])] = 0
        return norms(apart)

    @property
    def rmsd(self) -> float | None:
        """The root mean square of the `errors` that are known."""
        known = self.errors[np.isfinite(self.errors)]
        return float(np.sqrt(np.mean(known**2))) if len(known) else None

    @property
    def outside(self) -> tuple[int, ...]:
        """The fixes whose reference lies outside their circle: none, if it and the assumptions are right."""
        return tuple(np.flatnonzero(self._distances(self.centers) > self.radii).tolist())

    def take(self, rows: Ints) -> "Track":
        """These fixes alone."""
        names = ("tags", "times", "estimates", "likely_radii", "centers", "radii")
        columns = {
            name: getattr(self, name)[rows] for name in (*names, "velocities", "covariances", "doubtful")
        }
        return replace(self, statuses=tuple(self.statuses[row] for row in rows), **columns)

    def to_dict(self) -> dict[str, Any]:
        """The content of the JSON file."""
        from snl.io.stored.track import track_to_dict

        return track_to_dict(self)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a .json, .csv or .geojson file."""
        from snl.io.stored.track import save_track

        save_track(self, path)

    def plot(self, path: str | PathLike[str] | None = None, *, plan: Any = None) -> Any:
        """Draw the tracks from above and return the figure; write a .png, .svg, .pdf or .html file."""
        from snl.plot.trails import plot_track

        return plot_track(self, path, plan)

    def __repr__(self) -> str:
        return "<Track: " + ", ".join(f"{n} {status}" for status, n in self.counts.items() if n) + ">"
