"""Estimates for a whole log, in which each fix gains from those after it too."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from snl import budgets
from snl.localize.statuses import pulled_in
from snl.numerics.arrays import Bools, Floats, norms
from snl.parallel import Pool
from snl.proof.circles import Circles, PartialCircles
from snl.proof.preparation import Scaling
from snl.proof.speed import TrackInstance
from snl.tracking.circles import windows
from snl.tracking.estimate import uncertainty
from snl.tracking.estimate.fixes import Fixes
from snl.tracking.estimate.learning import ErrorModel, learn
from snl.tracking.estimate.motion import within_speed
from snl.tracking.estimate.noise import ReadingNoise
from snl.tracking.estimate.search import best_path
from snl.tracking.estimate.smoother import Smoother

TOO_FAST = "the readings ask for more than --speed, so the estimates lag behind them: check it and its unit"


@dataclass(frozen=True)
class Smoothed:
    """For each fix its place, likely radius, velocity per second, and the place's covariance.

    The radius is wide if the fix is `torn` between two branches. For
    each reading, learned `limits` on the true distance. `warnings` say where the data cannot support the
    model.
    """

    places: Floats
    likely_radii: Floats
    velocities: Floats
    covariances: Floats
    torn: Bools
    limits: Floats
    warnings: tuple[str, ...] = ()


def learn_errors(track: TrackInstance, rounding: float, nlos: float | None) -> ErrorModel:
    """From stretches all over the log. `rounding` is the σ of the readings' last digit."""
    count, size = len(track.tags), budgets.STRETCH
    starts = np.linspace(0, max(count - size, 0), budgets.STRETCHES).astype(int)
    rows = np.unique(np.minimum(starts[:, None] + np.arange(size), count - 1))
    fixes = _fixes(track.take(rows))
    # Stretches that do not touch are as good as different tags.
    fixes = replace(fixes, tags=fixes.tags + np.cumsum(np.diff(rows, prepend=0) > 1))
    return learn(fixes, ReadingNoise.presumed(fixes.unit, len(fixes.owners), rounding, nlos))[0]


def smooth_track(
    track: TrackInstance,
    scaling: Scaling,
    model: ErrorModel,
    confidence: float,
    circles: Circles | None,
    pool: Pool,
) -> Smoothed:
    """Window by window, at unit size. Proven circles, if there are any yet, choose between mirror images."""
    items = []
    for low, high, start, stop in windows(len(track.tags)):
        rows = np.arange(low, high)
        items.append((track.take(rows), circles.only(rows) if circles else None, start - low, stop - low))
    shared = scaling, model, confidence
    answers = pool.map(_window, shared, items, "estimates")
    parts = [answer or _window(shared, item) for answer, item in zip(answers, items, strict=True)]
    *columns, warnings = zip(*(vars(part).values() for part in parts), strict=True)
    joined: list[Any] = list(map(np.concatenate, columns))
    fit = Smoothed(*joined)
    places = within_speed(fit.places, track.tags, track.times, track.speed)
    moves = places - fit.places
    hurried = bool(np.mean(norms(moves) > fit.likely_radii) > 0.1)
    return replace(
        fit,
        places=places,
        likely_radii=fit.likely_radii + norms(moves),
        covariances=fit.covariances + moves[:, :, None] * moves[:, None],
        velocities=fit.velocities * np.minimum(track.speed / (norms(fit.velocities) + 1e-100), 1)[:, None],
        warnings=(*uncertainty.warnings_of(model), *sum(warnings, ())[:1], *(TOO_FAST,) * hurried),
    )


def confined(places: Floats, track: TrackInstance, centers: Floats, radii: Floats) -> Floats:
    """Places inside their circles that obey the speed as far as they can, by alternating projections."""
    inside = pulled_in(places, centers, radii)
    for _ in range(budgets.CONFINING_ROUNDS):
        if np.array_equal(inside, places):
            break
        places = within_speed(inside, track.tags, track.times, track.speed)
        inside = pulled_in(places, centers, radii)
    return inside


def _fixes(track: TrackInstance) -> Fixes:
    instance, count = track.instance, len(track.tags)
    box = instance.box_lower[:count], instance.box_upper[:count]
    return Fixes(
        track.tags, track.times, *box, instance.anchors, instance.readings, instance.sigmas, track.speed
    )


def _window(
    shared: tuple[Scaling, ErrorModel, float], item: tuple[TrackInstance, PartialCircles | None, int, int]
) -> Smoothed:
    """The fit of a window, without its margins."""
    (scaling, model, confidence), (track, circles, start, stop) = shared, item
    fixes = _fixes(track)
    path = best_path(fixes, model.noise, circles)
    fit = Smoother(fixes, model.noise, path)
    for turn in range(budgets.FITTING_SWEEPS):
        fit.sweep(local=turn >= budgets.FITTING_SWEEPS // 2)
    places, values, size = fit.states[:, 0], fixes.readings.values, fixes.anchors.shape[1]
    held = np.logical_and.reduce(fixes.held)
    plane = uncertainty.plane_of(fixes.anchors, held, model)
    drifts, lasting = uncertainty.linearized(model, fit, plane)
    own, common = fit.covariances[:, :size, :size], drifts[:, 0].sum(axis=2)
    covariances = uncertainty.full_covariances(model, own, lasting[:, 0], common, fixes.held)
    covariances += uncertainty.corners(fit)
    covariances += plane.doubts(places) if plane else 0
    limits = uncertainty.learned_limits(model, fit.sizes, values, fit.predicted, fit.along(covariances))
    most = np.minimum.reduceat(uncertainty.farthest(model, fit.sizes, values, fit.predicted), fixes.firsts)
    most = np.minimum(most, uncertainty.box_reach(places, fixes.lower, fixes.upper))
    rivals = (path.rivals > 0) * (path.rivals + norms(places - path.places))
    if plane:
        rivals = np.maximum(rivals, plane.rivals(places, fixes.lower, fixes.upper))
    ring = np.inf if uncertainty.leaves_a_ring(fixes.anchors, held) else 0
    radii, covariances = uncertainty.capped_radii(model, covariances, rivals + ring, most, confidence)
    flat = (
        (plane.warning(scaling.origin, scaling.scale),) if plane and plane.near(places).mean() > 0.25 else ()
    )
    columns = places, radii, fit.states[:, 1] / fit.step, covariances, rivals > radii / 2
    readings = slice(*np.searchsorted(fixes.owners, [start, stop]))
    core: list[Any] = [*(column[start:stop] for column in columns), limits[readings], flat]
    return Smoothed(*core)
