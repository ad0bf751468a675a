"""What speaks against a track's limits: which fixes are doubtful, and what to tell the user."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from snl import budgets
from snl.errors import listed, plural
from snl.estimate.limits import common_limits
from snl.localize import limit_checks as checks
from snl.model.log import Log
from snl.model.suitability import states_errors
from snl.model.track_options import TrackOptions
from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.proof.speed import TrackInstance
from snl.tracking.circles import FixCircles
from snl.tracking.estimate.offline import Smoothed

# Where bursts of wild readings are found and no window is stated, one of so many seconds is suggested.
SUGGESTED_WINDOW = 5.0
# An estimate is well outside its circle at this many likely radii, which is about five standard deviations.
ASTRAY = 2
# A fit cuts sharp corners by more than its covariance says, by a few times this share of the noise.
LAG = 0.5


@dataclass(frozen=True)
class Evidence:
    """The ranges that the fit finds `broken`, worst first, and how far each range is `outside` its limits.

    A fix is `astray` if its estimate is well outside its circle, or it was excluded for a contradiction.
    """

    broken: Ints
    outside: Floats
    astray: Bools


def evidence_of(
    track: TrackInstance, fit: Smoothed, found: FixCircles, sigma: float, tested: int
) -> Evidence:
    """The same test as `locate`'s, on the distances from the likeliest track. `sigma` is the noise."""
    instance, count, lag = track.instance, len(track.tags), LAG * sigma
    fitted, directions = instance.readings.linearize(np.vstack([fit.places, instance.anchors]))
    with np.errstate(invalid="ignore"):
        along = np.einsum("ri,rij,rj->r", directions, fit.covariances[instance.pairs[:, 0]], directions)
    doubts = np.where(
        np.isfinite(fit.likely_radii)[instance.pairs[:, 0]], np.sqrt(np.abs(along) + lag**2), np.inf
    )
    centers, radii = found.circles.centers[:count], found.circles.radii[:count]
    astray = (radii >= 0) & (norms(fit.places - centers) - radii > ASTRAY * (fit.likely_radii + lag))
    return Evidence(*checks.broken_ranges(instance, fitted, doubts, tested), astray | found.excluded)


def bad_counts(track: TrackInstance, broken: Ints, window: float) -> Ints:
    """For each fix with a broken range, how many its tag has in that fix and the `window` before it."""
    fixes, counts = np.sort(track.instance.pairs[broken, 0]), np.zeros(len(track.tags), dtype=np.intp)
    for own in np.split(fixes, 1 + np.flatnonzero(np.diff(track.tags[fixes]))):
        times = track.times[own]
        first = np.minimum(np.searchsorted(times, times - window, "right"), np.searchsorted(times, times))
        counts[own] = np.searchsorted(times, times, "right") - first
    return counts


def doubtful_fixes(track: TrackInstance, evidence: Evidence) -> Bools:
    """Those near a fix that speaks against the limits, since their circles rest on much the same readings."""
    too_many = bad_counts(track, evidence.broken, track.window) > track.instance.outliers
    totals, fixes = np.append(0, np.cumsum(evidence.astray | too_many)), np.arange(len(track.tags))
    first, end = np.searchsorted(track.tags, [track.tags, track.tags + 1])
    span = budgets.DOUBTED
    return np.asarray(totals[np.minimum(fixes + span + 1, end)] > totals[np.maximum(fixes - span, first)])


def cautions_of(
    track: TrackInstance,
    fit: Smoothed,
    evidence: Evidence,
    scale: float,
    noise: dict[str, Any],
    kind: str,
    name: Callable[[int], str],
    counts: Ints | None = None,
) -> list[str]:
    """At most one, with what to state instead. `kind` is that of the limits, and `name` gives a range's.

    A live track sees one fix at a time, and gives its own `bad_counts`.
    """
    instance, broken = track.instance, evidence.broken
    counts = bad_counts(track, broken, track.window) if counts is None else counts
    against = counts.max() > instance.outliers
    if kind == "learned":
        learned = f"the readings of the doubtful fixes speak against the learned limits{checks.MAY_MISS}"
        return [learned] if against or evidence.astray.any() else []

    def named(ranges: Ints) -> str:
        return listed(list(map(name, ranges.tolist())), checks.NAMED)

    if against and instance.outliers:
        fix, most = int(counts.argmax()), int(counts.max())
        where = named(broken[instance.pairs[broken, 0] == fix])
        where = f"one tag within {track.window:g} s (up to {where})" if track.window else f"one fix ({where})"
        return [checks.too_many_bad(most, where, instance.outliers, f"--outliers {most}")]
    if against:
        problem = checks.too_small(named(broken), scale * evidence.outside[broken[0]])
        return [f"{problem}. {_remedy(track, fit, evidence, scale, noise)}"]
    if kind == "sigma" and (excess := noise["sigma"] / scale / np.median(instance.sigmas)) > checks.EXCESS:
        return [
            f"{checks.too_scattered(excess, noise['sigma'])}. {_remedy(track, fit, evidence, scale, noise)}"
        ]
    if evidence.astray.any():
        problem = f"the readings of the doubtful fixes speak against the limits{checks.MAY_MISS}"
        return [f"{problem}. {_remedy(track, fit, evidence, scale, noise)}"]
    return []


def _remedy(
    track: TrackInstance, fit: Smoothed, evidence: Evidence, scale: float, noise: dict[str, Any]
) -> str:
    """Outliers, if a few ranges are far off; else one error that holds the limits that the fit learned."""
    readings, broken, outside = track.instance.measured, evidence.broken, evidence.outside
    misses = np.median(outside[broken]) if len(broken) else 0
    if len(broken) < 0.1 * len(readings) and scale * misses > 5 * noise["sigma"]:
        window = SUGGESTED_WINDOW if track.speed < np.inf else 0
        flags = f"--outliers {bad_counts(track, broken, window).max()}" + f" --outliers-window {window:g}" * (
            window > 0
        )
        return f"Use {flags} if those are wild readings, or --error auto"
    if not (learned := np.isfinite(fit.limits[:, 1])).any():
        return checks.LEARN
    error, nlos = common_limits(*(readings[:, None] - fit.limits[:, ::-1])[learned].T)
    return checks.safer_limits(scale * error, scale * nlos, noise["offset"], noise["sigma"])


def gaps_of(
    log: Log, options: TrackOptions, ranges: int, statuses: Any, excluded: Bools, torn: Bools
) -> list[str]:
    """Why some fixes have no circle, or one that is of little use. They have so many `ranges` in all."""
    warnings, count = [], len(statuses)

    def some(fixes: int) -> str:
        return f"{fixes:,} of {count:,} fixes" if count > 1 else "this fix"

    if not states_errors(options, log.network) and not options.estimate_only:
        unused = ", and --speed is not used" if options.speed is not None else ""
        warnings.append(
            f"no error is stated, so there are no circles{unused}: "
            "give --error, or learn limits with --error auto"
        )
    limits = "the learned limits" if options.error == "auto" else "the stated errors"
    limits += " or --speed" * (options.speed is not None)
    if conflicts := int((statuses == "conflict").sum()):
        warnings.append(
            f"the ranges of {some(conflicts)} contradict {limits}, and give no circle: "
            + (
                "so many say that the limits are too tight, and that other circles may miss"
                if excluded.sum() > max(0.02 * count, 2)
                else "the other circles hold if the other readings are within the limits"
            )
        )
    elif excluded.any():
        warnings.append(
            f"the readings contradict {limits}, so {plural(int(excluded.sum()), 'suspect')} "
            "among the fixes did not serve the others: the circles hold only if the limits do"
        )
    if unbounded := int((statuses == "unbounded").sum()):
        cause = "--region or --speed may bound them"
        if options.outliers and options.outliers_window:
            cause = "--outliers-window needs --speed, and more readings in a window than --outliers"
        elif options.outliers:
            cause = (
                "--outliers counts in each fix; --outliers-window with --speed, or --region, may bound them"
            )
        elif options.error == "auto":
            cause = "no limits were learned for their readings"
        warnings.append(
            f"{some(unbounded)} {'have' if count > 1 else 'has'} too few sure ranges for a circle: {cause}"
        )
    if (statuses == "ambiguous").mean() > 0.5 and options.speed is None and ranges < 2 * count:
        warnings.append("most fixes have a single range, which leaves a whole ring: give --speed")
    if torn.mean() > 0.5:
        flat = "--tag-height or --region" if log.network.dimension == 3 else "--region"
        warnings.append(f"a second track, such as a mirror image, fits as well: {flat} may tell them apart")
    return warnings
