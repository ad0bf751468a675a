"""The result of `locate`."""

from dataclasses import dataclass, field
from os import PathLike
from typing import Any

import numpy as np

from snl.model.network import Network
from snl.numerics.arrays import Floats, norms

STATUSES = ("pinned", "ambiguous", "bounded", "unbounded", "estimated")


@dataclass(frozen=True)
class RangeResidual:
    """A range and its residual: the reading minus the distance between the estimates."""

    a: str
    b: str
    residual: float


@dataclass(frozen=True)
class Conflict:
    """Ranges that provably cannot all hold, and the smallest `error` that a layout was found to fit."""

    ranges: tuple[RangeResidual, ...]
    smallest_error: float | None


@dataclass(frozen=True, eq=False)
class Joint:
    """The paper's bound with M = I: over the bounded sensors, the rmsd from `centers` is at most this."""

    rmsd_bound: float
    centers: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """One row for each sensor, in the order of `ids`. NaN marks what is missing.

    In every layout that meets `assumptions`, sensor i lies within `radii[i]` of `centers[i]`. A radius is
    infinite for an unbounded sensor, and NaN for one that is only estimated. No valid radius can be below
    `floors`. `sdp_estimates` is the relaxation's point before refinement, `covariances` are statistical,
    and `alternatives[i]` holds the sensor's places in other layouts that fit. For a small network,
    `layouts` holds a few clearly different ones whole.

    `likely_radii` are statistical, about the estimates, and `noise` is the model that those used. Where the
    limits were learned or come from sigmas, `limits` holds them, as a network's `range_limits`.
    `robust_estimates` are the statistical fit's own positions, before any was moved to meet the limits.
    `statuses`, `warnings`, `suspect_ranges`, `conflict` and `joint` are as in the JSON file.
    """

    network: Network
    assumptions: dict[str, Any]
    statuses: tuple[str, ...]
    estimates: Floats
    sdp_estimates: Floats
    centers: Floats
    radii: Floats
    floors: Floats
    covariances: Floats
    alternatives: tuple[Floats, ...]
    warnings: tuple[str, ...] = ()
    suspect_ranges: tuple[RangeResidual, ...] = ()
    conflict: Conflict | None = None
    joint: Joint | None = None
    layouts: tuple[Floats, ...] = ()
    likely_radii: Floats = field(default_factory=lambda: np.empty(0))
    noise: dict[str, Any] | None = None
    limits: Floats | None = None
    robust_estimates: Floats = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        if not len(self.likely_radii):
            object.__setattr__(self, "likely_radii", np.full(len(self.radii), np.nan))
        if not len(self.robust_estimates):
            object.__setattr__(self, "robust_estimates", self.estimates)

    @property
    def ids(self) -> tuple[str, ...]:
        return self.network.sensor_ids

    @property
    def counts(self) -> dict[str, int]:
        """How many sensors have each status."""
        return {status: self.statuses.count(status) for status in STATUSES}

    @property
    def errors(self) -> Floats:
        """The distance from each estimate to the true position, where both are known."""
        return norms(self.estimates - self.network.truth)

    @property
    def rmsd(self) -> float | None:
        """The root mean square of `errors`."""
        known = self.errors[np.isfinite(self.errors)]
        return float(np.sqrt(np.mean(known**2))) if len(known) else None

    @property
    def outside(self) -> tuple[str, ...]:
        """The sensors whose true position lies outside their circle: none, if the assumptions hold."""
        missed = norms(self.centers - self.network.truth) > self.radii
        return tuple(self.ids[index] for index in np.flatnonzero(missed))

    def to_dict(self) -> dict[str, Any]:
        """The content of the JSON file."""
        from snl.io.stored.result import result_to_dict

        return result_to_dict(self)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a .json, .csv or .geojson file."""
        from snl.io.stored.result import save_result

        save_result(self, path)

    def save_limits(self, path: str | PathLike[str]) -> None:
        """Write the ranges as a .csv file with each one's limits, which `load` reads in their place."""
        from snl.io.stored.result import save_limits

        save_limits(self, path)

    def plot(self, path: str | PathLike[str] | None = None, *, plan: Any = None) -> Any:
        """Draw the paper's three panels and return the figure; write a .png, .svg, .pdf or .html file.

        `plan` is a `floor_plan` to lay under the circles.
        """
        from snl.plot import plot_result

        return plot_result(self, path, plan)

    def __repr__(self) -> str:
        return "<Result: " + ", ".join(f"{n} {status}" for status, n in self.counts.items() if n) + ">"
