"""From what was found of some fixes, at unit size, to a `Track` in the user's unit."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from snl.localize.statuses import assumptions_of, statuses_of
from snl.localize.tolerance import tolerances
from snl.model.log import Log
from snl.model.suitability import states_errors
from snl.model.track import Track
from snl.model.track_options import NOT_FOR_TRACKS, TrackOptions
from snl.numerics.arrays import Bools, norms
from snl.proof.preparation import Scaling
from snl.proof.speed import TrackInstance
from snl.tracking.cautions import gaps_of
from snl.tracking.circles import FixCircles
from snl.tracking.estimate.offline import Smoothed, confined


def limits_kind(log: Log, options: TrackOptions) -> str:
    return str(assumptions_of(log.network, options, True)["limits"])


def range_name(log: Log, anchor: str, reading: int) -> str:
    return f"{log.tag_ids[log.tags[reading]]}–{anchor} at {log.times[reading]:.15g}"


def report(
    log: Log,
    options: TrackOptions,
    track: TrackInstance,
    scaling: Scaling,
    fit: Smoothed,
    noise: dict[str, Any],
    found: FixCircles | None = None,
    doubtful: Bools | None = None,
    cautions: Sequence[str] = (),
) -> Track:
    """Without circles, every fix is only estimated."""
    count, scale, places = len(track.tags), scaling.scale, fit.places
    likely, centers, radii = scale * fit.likely_radii, np.full(places.shape, np.nan), np.full(count, np.nan)
    statuses, excluded = np.full(count, "estimated"), np.zeros(count, dtype=bool)
    doubtful = np.zeros(count, dtype=bool) if doubtful is None else doubtful
    if found is not None:
        circles, excluded = found.circles.only(np.arange(count)), found.excluded
        bounded = (circles.radii >= 0) & (circles.radii < np.inf)
        places = confined(fit.places, track, circles.centers, circles.radii)
        # A circle caps the likely radius, unless it is in doubt: then the estimate's move into it counts too.
        cap = np.where(bounded, norms(places - circles.centers) + circles.radii, np.inf)
        likely = np.where(
            doubtful, fit.likely_radii + norms(places - fit.places), np.minimum(fit.likely_radii, cap)
        )
        likely = np.where(np.isfinite(likely), scaling.radii(places, np.nan_to_num(likely, posinf=0)), np.inf)
        centers[bounded] = scaling.points(circles.centers[bounded])
        radii = np.where(circles.radii < 0, np.nan, scaling.radii(circles.centers, np.abs(circles.radii)))
        pinned = track.instance.exact and circles.radii <= tolerances(track.instance, scaling)
        statuses = statuses_of(circles.radii, found.ambiguous, np.broadcast_to(pinned, count))
    gaps = gaps_of(log, options, len(track.instance.pairs), statuses, excluded, fit.torn)
    assumptions = assumptions_of(log.network, options, states_errors(options, log.network))
    rows = np.lexsort((track.tags, track.times))
    return Track(
        log=log,
        assumptions={name: value for name, value in assumptions.items() if name not in NOT_FOR_TRACKS},
        tags=track.tags[rows],
        times=track.times[rows],
        statuses=tuple(statuses[rows].tolist()),
        estimates=scaling.points(places[rows]),
        likely_radii=likely[rows],
        centers=centers[rows],
        radii=radii[rows],
        noise=noise,
        warnings=(*cautions, *fit.warnings, *log.network.notices, *gaps),
        velocities=scale * fit.velocities[rows],
        covariances=scale**2 * fit.covariances[rows],
        doubtful=doubtful[rows],
    )
