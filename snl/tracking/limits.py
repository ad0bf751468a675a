"""From a log and its options to the limits that a track's circles rest on, at unit size."""

from dataclasses import replace

from snl.conic.solvers import choose_solver
from snl.errors import InputError
from snl.localize.limits import derive_limits, limits_about
from snl.model.log import Log
from snl.model.suitability import states_errors, suited
from snl.model.track_options import TrackOptions
from snl.numerics.arrays import Floats, Ints
from snl.proof.preparation import Scaling, prepare
from snl.proof.speed import TrackInstance, track_instance


def checked(log: Log, options: TrackOptions) -> TrackOptions:
    if not len(log.times):
        raise InputError("the log has no readings")
    for flag, value in (("--speed", options.speed), ("--outliers-window", options.outliers_window)):
        if value is not None and not log.timed:
            raise InputError(f"{flag} needs times, and this log has none")
    return replace(options, **vars(suited(options, log.network)))


def wants_circles(log: Log, options: TrackOptions) -> bool:
    return states_errors(options, log.network) and not options.estimate_only


def net_readings(log: Log) -> Floats:
    """The readings, less the offsets that their devices are known to add."""
    return log.network.distances - log.network.offsets[log.network.pairs].sum(axis=1)


def prepare_track(
    log: Log, options: TrackOptions, learned: Floats | None = None
) -> tuple[TrackInstance, Scaling, Ints]:
    """The fixes, their scaling, and for each of their ranges its place in the log.

    Under --error auto, `learned` has limits on each reading's true distance. Until then, and where no error
    is stated, the ranges pass for exact, which serves only the fit.
    """
    network = log.network
    if learned is not None:
        errors = learned - net_readings(log)[:, None]
        network = replace(network, range_limits=limits_about(network, options, errors))
    elif options.error == "sigma" and (
        derived := derive_limits(network, options, choose_solver(options.solver))
    ):
        network = replace(network, range_limits=derived.limits)
    general = replace(options, error=None) if isinstance(options.error, str) else options
    if not states_errors(general, network):
        general = replace(general, error=0)
    window = options.outliers_window if options.outliers else None
    # A fix may be a whole window's travel away from any range that holds.
    duration, speed = float(log.times[-1] - log.times[0]), options.speed or 0
    travel = speed * min(window, duration) if window and speed < float("inf") else 0
    instance, scaling = prepare(network, general, moving=True, travel=travel)
    track, order = track_instance(instance, scaling, log.times, options.speed, window)
    return track, scaling, order
