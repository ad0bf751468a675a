"""The statistical fit of a whole log, a stretch at a time."""

from dataclasses import replace
from typing import Any

import numpy as np

from snl import budgets
from snl.model.network import Network
from snl.parallel import Pool
from snl.proof.circles import Circles, PartialCircles
from snl.proof.speed import TrackInstance
from snl.tracking.circles import windows
from snl.tracking.smoothing import Smoothed, TrackNoise, learn_errors, smooth


def errors_of(track: TrackInstance, least: float) -> TrackNoise:
    """How the readings err, but no less than the `least`."""
    count, size = len(track.tags), budgets.STRETCH
    starts = np.linspace(0, max(count - size, 0), budgets.STRETCHES).astype(int)
    sample = np.unique(np.minimum(starts[:, None] + np.arange(size), count - 1))
    return learn_errors(track.take(sample), least)


def smooth_track(
    track: TrackInstance, errors: TrackNoise, confidence: float, circles: Circles | None, pool: Pool
) -> Smoothed:
    items = []
    for low, high, start, stop in windows(len(track.tags)):
        rows = np.arange(low, high)
        items.append((track.take(rows), circles.only(rows) if circles else None, start - low, stop - low))
    shared = errors, confidence
    answers = pool.map(_core, shared, items, "estimates")
    parts = [answer or _core(shared, item) for answer, item in zip(answers, items, strict=True)]
    *columns, warnings = zip(*(vars(part).values() for part in parts), strict=True)
    joined: list[Any] = [*map(np.concatenate, columns), tuple(dict.fromkeys(sum(warnings, ())))]
    return Smoothed(*joined)


def _core(
    shared: tuple[TrackNoise, float], item: tuple[TrackInstance, PartialCircles | None, int, int]
) -> Smoothed:
    """The fit of a window, without its margins."""
    track, circles, start, stop = item
    fit, rows = smooth(track, *shared, circles), slice(start, stop)
    ranges = slice(*np.searchsorted(track.instance.pairs[:, 0], [start, stop]))
    names = "places", "likely_radii", "torn", "velocities", "covariances"
    return replace(fit, limits=fit.limits[ranges], **{name: getattr(fit, name)[rows] for name in names})


def noise_summary(network: Network, errors: TrackNoise) -> dict[str, Any]:
    noise, stated = errors.noise, np.isfinite(network.sigmas)
    sigma = noise.excess * float(np.median(network.sigmas)) if stated.all() else errors.sigma
    offsets = {
        name: value for name, value in zip(network.ids, network.offsets.tolist(), strict=True) if value
    }
    return {"sigma": sigma, "offset": float(noise.bias), "offsets": offsets, "lasting": errors.lasting}
