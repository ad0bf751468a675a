"""What speaks against the stated limits. Tiny circles from limits that are too small look like good news."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from snl.errors import listed
from snl.estimate.fit import Errors, Fit
from snl.estimate.limits import common_limits, learned_limits
from snl.estimate.starts import roughly_fit
from snl.localize import limit_checks as checks
from snl.localize.findings import Findings
from snl.localize.job import Job
from snl.model.instance import Instance
from snl.model.network import Network
from snl.numerics.arrays import Floats, Ints, norms
from snl.parallel.deadline import in_time
from snl.proof.preparation import Scaling
from snl.witness.check import has_place
from snl.witness.tightness import limit_widths, tight_ranges


def cautions_of(network: Network, scaling: Scaling, job: Job, found: Findings, limits_kind: str) -> list[str]:
    """At most one, with what to state instead."""
    instance, fit = job.instance, found.fit
    if not job.stated or job.options.estimate_only or limits_kind == "learned" or not (fit and fit.errors):
        return []
    if fit.modes is None and found.conflict is None:
        return []  # The time limit cut the fit short.
    errors, ids, scale = fit.errors, network.ids, scaling.scale

    def named(ranges: Ints) -> str:
        return listed([f"{ids[a]}–{ids[b]}" for a, b in network.pairs[ranges].tolist()], checks.NAMED)

    fitted = instance.readings.values - fit.residuals
    doubts = np.sqrt(errors.predictions.variances * errors.predictions.freedom + errors.shift**2)
    broken, outside = checks.broken_ranges(instance, fitted, doubts, len(fitted))
    counts = np.bincount(instance.pairs[broken].ravel(), minlength=instance.nodes)
    against = (counts > instance.allowances).any() and (found.fits is False or _at_stake(fit, found))
    miss = "" if found.circles is None else checks.MAY_MISS
    if against and instance.outliers and len(broken) < len(fitted) / 4:
        return [_too_few(instance, counts, broken, lambda node: ids[scaling.nodes[node]], named, miss)]
    if limits_kind == "sigma" and errors.noise.excess > checks.EXCESS:
        problem = checks.too_scattered(
            errors.noise.excess, scale * float(np.nanmedian(errors.deviations)), miss
        )
    elif against or (found.fits is False and outside.max() > 0):
        broken = broken if against else np.argsort(-outside, kind="stable")[: np.count_nonzero(outside > 0)]
        problem = checks.too_small(named(broken), scale * outside[broken[0]], miss)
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
        errors.noise, fit.residuals - offsets, errors.deviations, errors.predictions, spare, instance.measured
    )
    return common_limits(offsets + low, offsets + high)


def _remedy(instance: Instance, fit: Fit, errors: Errors, scale: float) -> str:
    if fit.misplaced or not errors.spare:
        return checks.LEARN
    error, nlos = safe_limits(instance, fit, errors)
    offsets = errors.range_offsets(instance.readings)
    largest, sigma = offsets[np.abs(offsets).argmax()], float(np.nanmedian(errors.deviations))
    return checks.safer_limits(scale * error, scale * nlos, scale * largest, scale * sigma)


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
    ranges = named(broken[(instance.pairs[broken] == node).any(axis=1)])
    where = f"{'sensor' if node < instance.sensors else 'anchor'} {name(node)} ({ranges})"
    return checks.too_many_bad(counts[node], where, instance.outliers, remedy, miss)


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
