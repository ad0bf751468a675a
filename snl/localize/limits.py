"""Limits for people who cannot state them: from standard deviations, or learned from the data."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from snl.conic.sets import Solver
from snl.errors import InputError
from snl.estimate.fit import Fit, estimate
from snl.estimate.limits import learned_limits, resolution
from snl.model.instance import Instance
from snl.model.network import Network
from snl.model.options import Options
from snl.numerics.arrays import Bools, Floats
from snl.proof.preparation import prepare
from snl.witness.check import fits

UNLEARNED = (
    "no range is checked by the others, so no limits can be learned: "
    "give --error, or --sigma with --error sigma"
)
HURRIED = "the time limit left no time to learn limits, so there are no circles"


@dataclass(frozen=True)
class DerivedLimits:
    """`limits` take the place of the network's `range_limits`, and `options` that of those given.

    `fit` is the robust fit that they were learned from.
    """

    kind: str
    limits: Floats
    options: Options
    fit: Fit | None = None
    warnings: tuple[str, ...] = ()


def derive_limits(network: Network, options: Options, solver: Solver) -> DerivedLimits | None:
    """Under --error sigma or auto; otherwise None."""
    if not isinstance(options.error, str):
        return None
    if options.error == "sigma":
        errors = _from_sigmas(network, options, _open(network))
        derived = DerivedLimits("sigma", errors, replace(options, error=None))
    else:
        derived = _learned(network, options, solver)
    return replace(derived, limits=limits_about(network, options, derived.limits))


def limits_about(network: Network, options: Options, errors: Floats) -> Floats:
    """Each range's limits, from the least and the most that its distance exceeds its reading by.

    --rel-error and --nlos widen them. Ranges keep limits of their own, unless all have them.
    """
    readings = (network.distances - network.offsets[network.pairs].sum(axis=1))[:, None]
    blocked, open_ = np.array([options.nlos or 0, 0]), _open(network)[:, None]
    own = readings + network.range_errors[:, None] * [-1, 1] - blocked
    more = (options.rel_error or 0) * np.abs(readings) * [-1, 1] - blocked
    limits = np.where(
        open_, readings + errors + more, np.where(np.isnan(network.range_limits), own, network.range_limits)
    )
    # An upper limit below 0 is a contradiction, which only limits that were learned may give way to.
    impossible = (limits[:, 1:] < 0) & ~(open_ & (options.error == "auto"))
    return np.where(impossible, limits, np.maximum(limits, 0))


def _open(network: Network) -> Bools:
    unlimited = np.isnan(network.range_limits[:, 0]) & np.isnan(network.range_errors)
    return unlimited | ~unlimited.any()


def _from_sigmas(network: Network, options: Options, wanted: Bools) -> Floats:
    """The least and the most that each distance exceeds its reading by."""
    sigmas = np.where(np.isnan(network.sigmas), options.sigma or np.nan, network.sigmas)
    if missing := np.isnan(sigmas[wanted]).sum():
        raise InputError(f"{missing} of {len(sigmas)} ranges have no sigma of their own: give --sigma")
    # Šidák's inequality: Gaussian errors, however correlated, all hold together at least this often.
    return -ndtri(-np.expm1(np.log(options.confidence) / wanted.sum()) / 2) * sigmas[:, None] * [-1, 1]


def _learned(network: Network, options: Options, solver: Solver) -> DerivedLimits:
    """With limits as `_from_sigmas` gives them."""
    bare = replace(network, range_errors=None, range_limits=None)  # type: ignore[arg-type]
    instance, scaling = prepare(bare, replace(options, error=0, rel_error=None, nlos=None, outliers=0))
    fit, step = estimate(instance, solver), resolution(network.distances)
    options, nothing = replace(options, error=None), np.tile([-np.inf, np.inf], (len(instance.pairs), 1))
    if fit.errors is None or not fit.errors.spare:
        reason = HURRIED if fit.hurried else UNLEARNED
        return DerivedLimits("learned", nothing, replace(options, estimate_only=True), fit, (reason,))
    if not step and _exact(instance, fit):
        return DerivedLimits("learned", np.zeros_like(nothing), options, fit)
    errors, offsets = fit.errors, fit.errors.range_offsets(instance.readings)
    low, high = learned_limits(
        errors.noise,
        fit.residuals - offsets,
        errors.deviations,
        errors.predictions,
        errors.spare,
        instance.measured,
    )
    # The fit takes a reading that its known offsets make negative as 0.
    raised = np.maximum(network.offsets[network.pairs].sum(axis=1) - network.distances, 0)
    limits = raised[:, None] - scaling.scale * np.column_stack([offsets + high, offsets + low])
    # Rounded readings may agree by chance, far better than they were measured.
    limits += np.maximum(step / 2 + limits[:, :1] / 2 - limits[:, 1:] / 2, 0) * [-1, 1]
    return DerivedLimits("learned", np.where(np.isnan(limits), nothing, limits), options, fit)


def _exact(instance: Instance, fit: Fit) -> bool:
    return not np.isfinite(instance.sigmas).any() and fits(instance, fit.positions)
