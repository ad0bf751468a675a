"""What speaks against the stated limits. Tiny circles from limits that are too small look like good news."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from snl.errors import listed, plural
from snl.estimate.fit import Errors, Fit
from snl.estimate.limits import common_limits, learned_limits
from snl.estimate.starts import roughly_fit
from snl.localize.findings import Findings
from snl.localize.job import Job
from snl.model.instance import Instance
from snl.model.network import Network
from snl.numerics.arrays import Floats, Ints, norms
from snl.parallel.deadline import in_time
from snl.proof.preparation import Scaling
from snl.witness.check import has_place
from snl.witness.smallest_error import round_up
from snl.witness.tightness import limit_widths, tight_ranges

# The chance that the fit puts a range clearly outside true limits, if every error is at its limit.
FALSE_ALARM = 1e-3
# Stated sigmas are called too small from this factor on.
EXCESS = 1.15
NAMED = 4


def cautions_of(network: Network, scaling: Scaling, job: Job, found: Findings, limits_kind: str) -> list[str]:
    """At most one, with what to state instead."""
    instance, fit = job.instance, found.fit
    if not job.stated or job.options.estimate_only or limits_kind == "learned" or not (fit and fit.errors):
        return []
    if fit.modes is None and found.conflict is None:
        return []  # The time limit cut the fit short.
    errors, ids, scale = fit.errors, network.ids, scaling.scale

    def named(ranges: Ints) -> str:
        return listed([f"{ids[a]}–{ids[b]}" for a, b in network.pairs[ranges].tolist()], NAMED)

    fitted = instance.readings.values - fit.residuals
    outside = np.nan_to_num(np.maximum(instance.readings.lower - fitted, fitted - instance.readings.upper))
    doubts = np.sqrt(errors.predictions.variances * errors.predictions.freedom + errors.shift**2)
    doubts += np.append(np.zeros(instance.sensors), instance.anchor_errors)[instance.pairs].sum(axis=1)
    clearly = np.sqrt(2 * np.log(len(fitted) / FALSE_ALARM) - 4)
    worst = np.argsort(-outside, kind="stable")
    broken = worst[(outside > clearly * doubts)[worst]]
    counts = np.bincount(instance.pairs[broken].ravel(), minlength=instance.nodes)
    against = (counts > instance.allowances).any() and (found.fits is False or _at_stake(fit, found))
    miss = "" if found.circles is None else ", so the circles may miss"
    if against and instance.outliers and len(broken) < len(fitted) / 4:
        return [_too_few(instance, counts, broken, lambda node: ids[scaling.nodes[node]], named, miss)]
    if limits_kind == "sigma" and errors.noise.excess > EXCESS:
        problem = f"the ranges scatter {errors.noise.excess:.2g} times as much as their sigmas say{miss}"
        problem += f": a typical sigma is {scale * np.nanmedian(errors.deviations):.2g}"
    elif against or (found.fits is False and outside.max() > 0):
        broken = broken if against else worst[: np.count_nonzero(outside > 0)]
        problem = (
            f"the limits look too small{miss}: the robust fit puts {named(broken)} outside them, "
            f"by up to {scale * outside[broken[0]]:.2g}"
        )
    elif len(tight := _tight(instance, found)):
        problem = f"the limits only just fit the ranges, {named(tight)} above all{miss}"
    else:
        return []
    return [f"{problem}. {_remedy(instance, fit, errors, scale)}"]


def safe_limits(instance: Instance, fit: Fit, errors: Errors) -> tuple[float, float]:
    """An error, and more for blocked paths, that hold the learned limits of every range."""
    offsets = errors.range_offsets(instance.readings)
    # With fewer spare ranges the limits would be safe, but of no use.
    spare = max(errors.spare, 4)
    low, high = learned_limits(
        errors.noise, fit.residuals - offsets, errors.deviations, errors.predictions, spare
    )
    return common_limits(offsets + low, offsets + high)


def _remedy(instance: Instance, fit: Fit, errors: Errors, scale: float) -> str:
    if fit.misplaced or not errors.spare:
        return "Use --error auto, which learns limits"
    error, nlos = (round_up(scale * each, 2) for each in safe_limits(instance, fit, errors))
    offsets = scale * errors.range_offsets(instance.readings)
    largest = offsets[np.abs(offsets).argmax()]
    cause = ""
    if abs(largest) > 2 * scale * np.nanmedian(errors.deviations):
        cause = f"The devices seem to add offsets of up to {largest:.2g}, which snl calibrate can find. "
    return f"{cause}Use --error auto, or safer limits: --error {error:g}" + f" --nlos {nlos:g}" * (nlos > 0)


def _too_few(
    instance: Instance,
    counts: Ints,
    broken: Ints,
    name: Callable[[int], str],
    named: Callable[[Ints], str],
    miss: str,
) -> str:
    node = int((counts - instance.allowances).argmax())
    most, at_sensors = counts[: instance.sensors].max(), not instance.at_anchors
    remedy = f"--outliers {most if at_sensors else counts.max()}"
    if most <= instance.outliers:
        remedy = f"--outliers-at sensors, or {remedy}"
    return (
        f"the robust fit finds {plural(counts[node], 'bad range')} at "
        f"{'sensor' if node < instance.sensors else 'anchor'} {name(node)} "
        f"({named(broken[(instance.pairs[broken] == node).any(axis=1)])}), but --outliers allows "
        f"{instance.outliers}{miss}. Use {remedy}, or --error auto"
    )


def _at_stake(fit: Fit, found: Findings) -> bool:
    """Whether any circle cuts into the places that the fit finds likeliest."""
    if found.circles is None:
        return False
    spreads = np.sqrt(np.einsum("ijj->i", fit.covariances))
    return bool(
        np.any(
            norms(fit.positions - found.circles.centers) + spreads > 1.000001 * found.circles.radii + 1e-12
        )
    )


def _tight(instance: Instance, found: Findings) -> Ints:
    """The ranges that leave no room, unless that is because errors do lie at their very limits."""
    none: Ints = np.empty(0, dtype=np.intp)
    if not found.fits or found.circles is None or instance.exact or not in_time():
        return none
    tight, middle = tight_ranges(instance, found.estimates, found.circles.radii)
    if not in_time():
        return none
    return (
        none
        if len(tight) and any(_at_limits(instance, each) for each in (found.estimates, middle))
        else tight
    )


def _at_limits(instance: Instance, layout: Floats) -> bool:
    """Whether a layout nearby has far more ranges at a limit than it has unknowns: that is no accident."""
    widths, free = limit_widths(instance), has_place(layout) & (np.arange(instance.nodes) < instance.sensors)
    used = free[instance.pairs].any(axis=1) & (widths > 0)
    readings, widths = instance.readings.take(np.flatnonzero(used)), widths[used]
    unknowns, lower, upper = instance.dimension * free.sum(), readings.lower, readings.upper
    for _ in range(3):
        predicted = readings.predict(layout)
        nearer = np.where(predicted - lower < upper - predicted, lower, upper)
        if np.sum(np.abs(predicted - nearer) < 0.01 * widths) > max(unknowns, (len(widths) + unknowns) / 2):
            return True
        readings = replace(readings, values=nearer)
        layout = roughly_fit(np.nan_to_num(layout), readings, free, None, 1e-3 * widths.min())[0]
    return False
