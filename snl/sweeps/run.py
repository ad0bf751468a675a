"""One run of a sweep, and the numbers that score it."""

import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from snl.errors import InputError
from snl.generators import generate
from snl.localize import locate
from snl.model.result import STATUSES, Result
from snl.numerics.arrays import EPS, Floats, norms
from snl.plot.captions import ceiling, rounded_down
from snl.scenario import Scenario

QUANTILES = {"radius_min": 0.0, "radius_q10": 0.1, "radius_median": 0.5, "radius_q90": 0.9, "radius_max": 1.0}
COUNTS = ("ranges", *STATUSES, "outside")
# Each numeric column, and its name on a plot.
SCORES = {
    "ranges": "ranges",
    **{status: f"{status} sensors" for status in STATUSES},
    "outside": "true positions outside their circles",
    "rmsd": "rmsd of the estimates",
    "rmsd_bound": "proven bound on the rmsd",
    "sdp_rmsd": "rmsd of the SDP's point",
    "joint_rmsd": "rmsd of the joint centres",
    "joint_bound": "joint bound (M = I)",
    "radius_min": "smallest proven radius",
    "radius_q10": "proven radius, 10% quantile",
    "radius_median": "median proven radius",
    "radius_q90": "proven radius, 90% quantile",
    "radius_max": "largest proven radius",
    "floor_median": "median floor under the radii",
    "seconds": "seconds",
    "likely_median": "median likely radius (statistical)",
    "likely_held": "share within their likely radii",
}
# These columns stand last in the table, which may also end before them.
OPTIONAL = ("likely_median", "likely_held", "limits")
# Imported before a worker's first run, so that neither its seconds nor its timeout count them.
PRELOAD = (__name__, "snl.generators", "snl.localize")


def run_scenario(scenario: Scenario) -> dict[str, Any]:
    """The scores, the `outcome` and the `failure`. Whatever goes wrong becomes the last two."""
    start = time.perf_counter()
    try:
        result = locate(generate(**scenario.keys), workers=1, **scenario.options)
        seconds = time.perf_counter() - start
        row = scores(result) | _verdict(result, seconds, scenario.options.get("time_limit"))
    except Exception as error:
        seconds = time.perf_counter() - start
        reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        row = {"outcome": "failed", "failure": reason}
    return row | {"seconds": round(seconds, 4)}


def scores(result: Result) -> dict[str, Any]:
    """The columns that a result has. Sensors cut off from the anchors are only counted."""
    truth, proven = result.network.truth, np.isfinite(result.radii)
    row: dict[str, Any] = {"ranges": len(result.network.pairs), **result.counts, "rmsd": result.rmsd}
    row["sdp_rmsd"] = _rms(norms(result.sdp_estimates - truth))
    if (likely := np.isfinite(result.likely_radii + result.errors)).any():
        row["likely_median"] = float(np.median(result.likely_radii[likely]))
        row["likely_held"] = float(np.mean(result.errors[likely] <= result.likely_radii[likely]))
    if not proven.any():
        return row
    row["limits"] = result.assumptions["limits"]
    row["outside"] = len(result.outside)
    row |= zip(QUANTILES, np.quantile(result.radii[proven], [*QUANTILES.values()]).tolist(), strict=True)
    floors = result.floors[np.isfinite(result.floors)]
    row["floor_median"] = float(np.median(floors)) if len(floors) else None
    if result.joint is not None:
        row["joint_rmsd"] = _rms(norms(result.joint.centers - truth))
        row["joint_bound"] = result.joint.rmsd_bound
    return row | {"rmsd_bound": rmsd_bound(result)}


def rmsd_bound(result: Result) -> float | None:
    """A bound on the rmsd of the estimates; None unless each has a circle.

    Circles are not centred on the estimates, so the triangle inequality carries their bounds over.
    """
    proven = np.isfinite(result.radii)
    if not proven.any() or not np.array_equal(proven, np.isfinite(norms(result.estimates))):
        return None
    bounds = [_rms(norms(result.estimates - result.centers) + result.radii)]
    if result.joint and (apart := _rms(norms(result.estimates - result.joint.centers))) is not None:
        bounds.append(apart + result.joint.rmsd_bound)
    return min(bound for bound in bounds if bound is not None) * (1 + 64 * EPS)


def rounded(score: str, value: float) -> float:
    """A score in three digits. Radii and bounds go up, and floors down, so that they still hold."""
    if score.startswith("radius") or score.endswith("bound"):
        return ceiling(value)
    if score.startswith("floor"):
        return rounded_down(value)
    return value if score in COUNTS else float(f"{value:.3g}")


def title_of(score: str, rows: Sequence[Mapping[str, Any]]) -> str:
    """Circles from learned limits are not proven: they hold if those limits do."""
    if "proven" in SCORES[score] and any(row["limits"] == "learned" for row in rows):
        return SCORES[score].replace("proven ", "") + ", if learned limits hold"
    return SCORES[score]


def _rms(values: Floats) -> float | None:
    known = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else None


def _verdict(result: Result, seconds: float, time_limit: float | None) -> dict[str, str]:
    if result.conflict is not None:
        return {"outcome": "conflict", "failure": "the ranges contradict the stated errors"}
    if time_limit is not None and seconds >= time_limit:
        return {"outcome": "time_limit", "failure": "passed its time limit: circles hold, but may be wider"}
    return {"outcome": "done"}
