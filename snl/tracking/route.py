"""From a log to a track: limits, the noise, the fit, circles, and the way back to the user's units."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from snl import budgets
from snl.conic.solvers import choose_solver
from snl.errors import InputError, plural
from snl.estimate.limits import resolution
from snl.localize.limits import derive_limits, limits_about
from snl.localize.statuses import assumptions_of, pulled_in, statuses_of
from snl.localize.tolerance import tolerances
from snl.model.log import Log
from snl.model.network import Network
from snl.model.suitability import states_errors, suited
from snl.model.track import Track
from snl.model.track_options import NOT_FOR_TRACKS, TrackOptions
from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.parallel import Pool
from snl.proof.circles import Circles, PartialCircles
from snl.proof.preparation import Scaling, prepare
from snl.proof.speed import TrackInstance, recalled, track_instance
from snl.tracking.circles import carry, windows
from snl.tracking.smoothing import Smoothed, TrackNoise, learn_errors, smooth

ASTRAY = (
    "the likeliest track lies well outside many circles: the limits seem too tight, and the circles may miss"
)


@dataclass(frozen=True)
class Earlier:
    """What a live track already knows, in the user's unit. Rows are fixes, by tag and then by time."""

    errors: TrackNoise
    done: Bools
    centers: Floats
    radii: Floats


def checked(log: Log, options: TrackOptions) -> TrackOptions:
    if not len(log.times):
        raise InputError("the log has no readings")
    if options.speed is not None and not log.timed:
        raise InputError("--speed needs times, and this log has none")
    return replace(options, **vars(suited(options, log.network)))


def errors_of(log: Log, options: TrackOptions) -> TrackNoise:
    """How the log's readings err, in the user's unit."""
    journey, scaling, _ = _prepared(log, log.network, options)
    count, size = len(journey.tags), budgets.STRETCH
    starts = np.linspace(0, max(count - size, 0), budgets.STRETCHES).astype(int)
    sample = np.unique(np.minimum(starts[:, None] + np.arange(size), count - 1))
    # Rounded readings may agree by chance, far better than they were measured.
    rounding = resolution(log.network.distances) / np.sqrt(12) / scaling.scale
    return learn_errors(journey.take(sample), rounding).scaled(scaling.scale)


def solved(
    log: Log, options: TrackOptions, pool: Pool, earlier: Earlier | None = None
) -> tuple[Track, Bools]:
    """The track, and which fixes were blamed for a contradiction. `options` have been `checked`."""
    network, errors = log.network, earlier.errors if earlier else errors_of(log, options)
    if options.error == "sigma" and (
        derived := derive_limits(network, options, choose_solver(options.solver))
    ):
        network = replace(network, range_limits=derived.limits)
    journey, scaling, order = _prepared(log, network, options)
    count, scale, fitting = len(journey.tags), scaling.scale, errors.scaled(1 / scaling.scale)
    fit = _smoothed(journey, fitting, options, None, pool)
    if options.error == "auto" and not options.estimate_only:
        limits: Floats = np.empty(fit.limits.shape)
        limits[order] = scale * fit.limits
        readings = network.distances - network.offsets[network.pairs].sum(axis=1)
        limits = limits_about(network, options, limits - readings[:, None])
        journey, scaling, _ = _prepared(log, replace(network, range_limits=limits), options)

    places, likely, muted = fit.places, scale * fit.likely_radii, np.zeros(count, dtype=bool)
    statuses, centers, radii = (
        np.full(count, "estimated"),
        np.full(places.shape, np.nan),
        np.full(count, np.nan),
    )
    cautions = []
    if states_errors(options, network) and not options.estimate_only:
        known = None
        if earlier is not None:
            done = np.flatnonzero(earlier.done)
            known = recalled(scaling, done, earlier.centers[done], earlier.radii[done])
        found = carry(journey, places, options.effort, known, pool.progress)
        circles, muted = found.circles.only(np.arange(count)), found.muted
        proven = (circles.radii >= 0) & (circles.radii < np.inf)
        # An estimate this far outside its circle is on the wrong branch.
        beyond = norms(places - circles.centers) - circles.radii
        if (proven & (beyond > np.maximum(circles.radii, 10 * fitting.sigma))).any():
            fit = _smoothed(journey, fitting, options, found.circles, pool)
        astray = proven & (norms(fit.places - circles.centers) - circles.radii > fit.likely_radii)
        cautions = [ASTRAY] if astray.sum() > max(0.1 * count, 2) else []
        places = pulled_in(fit.places, circles.centers, circles.radii)
        likely = np.minimum(
            fit.likely_radii, np.where(proven, norms(places - circles.centers) + circles.radii, np.inf)
        )
        likely = np.where(np.isfinite(likely), scaling.radii(places, np.nan_to_num(likely, posinf=0)), np.inf)
        centers[proven] = scaling.points(circles.centers[proven])
        radii = np.where(circles.radii < 0, np.nan, scaling.radii(circles.centers, np.abs(circles.radii)))
        pinned = journey.instance.exact & (circles.radii <= tolerances(journey.instance, scaling))
        statuses = statuses_of(circles.radii, found.split, pinned)
    rows = np.lexsort((journey.tags, journey.times))
    assumptions = assumptions_of(log.network, options, states_errors(options, log.network))
    track = Track(
        log=log,
        assumptions={name: value for name, value in assumptions.items() if name not in NOT_FOR_TRACKS},
        tags=journey.tags[rows],
        times=journey.times[rows],
        statuses=tuple(statuses[rows].tolist()),
        estimates=scaling.points(places[rows]),
        likely_radii=likely[rows],
        centers=centers[rows],
        radii=radii[rows],
        noise=_noise(network, errors),
        warnings=(*cautions, *network.notices, *_warnings(log, options, statuses, muted, fit.torn)),
    )
    return track, muted[rows]


def _prepared(log: Log, network: Network, options: TrackOptions) -> tuple[TrackInstance, Scaling, Ints]:
    general = replace(options, error=None if isinstance(options.error, str) else options.error)
    if not states_errors(general, network):
        general = replace(general, error=0)
    instance, scaling = prepare(network, general, moving=True)
    journey, order = track_instance(instance, scaling, log.times, options.speed)
    return journey, scaling, order


def _smoothed(
    journey: TrackInstance, errors: TrackNoise, options: TrackOptions, circles: Circles | None, pool: Pool
) -> Smoothed:
    items = []
    for low, high, start, stop in windows(len(journey.tags)):
        rows = np.arange(low, high)
        items.append((journey.take(rows), circles.only(rows) if circles else None, start - low, stop - low))
    shared = errors, options.confidence
    answers = pool.map(_core, shared, items, "estimates")
    parts = [answer or _core(shared, item) for answer, item in zip(answers, items, strict=True)]
    *columns, warnings = zip(*(vars(part).values() for part in parts), strict=True)
    return replace(Smoothed(*map(np.concatenate, columns)), warnings=tuple(dict.fromkeys(sum(warnings, ()))))


def _core(
    shared: tuple[TrackNoise, float], item: tuple[TrackInstance, PartialCircles | None, int, int]
) -> Smoothed:
    """The fit of a window, without its margins."""
    journey, circles, start, stop = item
    fit, rows = smooth(journey, *shared, circles), slice(start, stop)
    ranges = slice(*np.searchsorted(journey.instance.pairs[:, 0], [start, stop]))
    names = "places", "likely_radii", "torn", "velocities", "covariances"
    return replace(fit, limits=fit.limits[ranges], **{name: getattr(fit, name)[rows] for name in names})


def _noise(network: Network, errors: TrackNoise) -> dict[str, Any]:
    noise, stated = errors.noise, np.isfinite(network.sigmas)
    sigma = noise.excess * float(np.median(network.sigmas)) if stated.all() else errors.sigma
    offsets = {
        name: value for name, value in zip(network.ids, network.offsets.tolist(), strict=True) if value
    }
    return {"sigma": sigma, "offset": float(noise.bias), "offsets": offsets, "lasting": errors.lasting}


def _warnings(log: Log, options: TrackOptions, statuses: Any, muted: Bools, torn: Bools) -> list[str]:
    warnings, count = [], len(statuses)
    if not states_errors(options, log.network) and not options.estimate_only:
        unused = ", and --speed is not used" if options.speed is not None else ""
        warnings.append(
            f"no error is stated, so there are no circles{unused}: "
            "give --error, or learn limits with --error auto"
        )
    if conflicts := int((statuses == "conflict").sum()):
        limits = "the stated errors" if options.speed is None else "the stated errors or --speed"
        warnings.append(
            f"the ranges of {conflicts:,} of {count:,} fixes contradict {limits}, and give no circle: "
            + (
                "so many say that the limits are too tight, and that other circles may miss"
                if muted.sum() > max(0.02 * count, 2)
                else "the other circles hold if the other readings are within the limits"
            )
        )
    elif muted.any():
        warnings.append(
            f"the readings contradict the stated errors or --speed, "
            f"so {plural(int(muted.sum()), 'suspect')} "
            "among the fixes did not serve the others: the circles hold only if the limits do"
        )
    if unbounded := int((statuses == "unbounded").sum()):
        warnings.append(
            f"{unbounded:,} of {count:,} fixes have too few sure ranges for a circle: "
            "--outliers counts in each "
            "fix, and --region or --speed may bound them"
        )
    if (statuses == "ambiguous").mean() > 0.5 and options.speed is None and len(log.times) < 2 * count:
        warnings.append("most fixes have a single range, which leaves a whole ring: give --speed")
    if torn.mean() > 0.5:
        flat = "--tag-height or --region" if log.network.dimension == 3 else "--region"
        warnings.append(f"a second track, such as a mirror image, fits as well: {flat} may tell them apart")
    return warnings
