"""From a whole log to its track: the fit, the limits, the circles, and what speaks against them."""

import numpy as np

from snl.estimate.limits import resolution
from snl.model.log import Log
from snl.model.track import Track
from snl.model.track_options import TrackOptions
from snl.numerics.arrays import norms
from snl.parallel import Pool
from snl.tracking.cautions import cautions_of, doubtful_fixes, evidence_of
from snl.tracking.circles import FixCircles, enclose_fixes
from snl.tracking.estimate.offline import Smoothed, learn_errors, smooth_track
from snl.tracking.limits import prepare_track, wants_circles
from snl.tracking.report import limits_kind, range_name, report


def solve_track(log: Log, options: TrackOptions, pool: Pool) -> Track:
    """`options` have been `checked`. All work is at unit size, on fixes in order of tag and then of time."""
    # The fit needs no limits. Rounded readings may agree by chance, so it is told their rounding.
    track, scaling, order = prepare_track(log, options)
    rounding = resolution(log.network.distances) / np.sqrt(12) / scaling.scale
    errors = learn_errors(track, rounding, None if options.nlos is None else options.nlos / scaling.scale)
    fit = smooth_track(track, scaling, errors, options.confidence, None, pool)
    offsets = zip(log.network.ids, log.network.offsets.tolist(), strict=True)
    noise = errors.summary(scaling.scale) | {"offsets": {name: size for name, size in offsets if size}}
    if not wants_circles(log, options):
        return report(log, options, track, scaling, fit, noise)

    # The circles rest on the limits alone. The fit only helps to choose whom to blame for a contradiction.
    if options.error == "auto":
        track, scaling, _ = prepare_track(log, options, scaling.scale * fit.limits[np.argsort(order)])
    found = enclose_fixes(track, fit.places, options.effort, pool.progress)
    if _on_wrong_side(fit, found, errors.sigma):
        fit = smooth_track(track, scaling, errors, options.confidence, found.circles, pool)

    # The fit then checks the limits.
    def name(index: int) -> str:
        return range_name(log, log.network.anchor_ids[log.anchor_numbers[order[index]]], order[index])

    evidence = evidence_of(track, fit, found, errors.sigma, len(order))
    cautions = cautions_of(track, fit, evidence, scaling.scale, noise, limits_kind(log, options), name)
    return report(log, options, track, scaling, fit, noise, found, doubtful_fixes(track, evidence), cautions)


def _on_wrong_side(fit: Smoothed, found: FixCircles, sigma: float) -> bool:
    """Whether some estimate is so far outside its circle that the fit must have chosen a mirror image."""
    circles = found.circles.only(np.arange(len(fit.places)))
    beyond = norms(fit.places - circles.centers) - np.abs(circles.radii)
    return bool((beyond > np.maximum(circles.radii, 10 * sigma)).any())
