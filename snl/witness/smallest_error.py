"""The smallest `--error` that the ranges were found to allow."""

import math
from collections.abc import Callable

import numpy as np

from snl.model.instance import Instance
from snl.numerics.arrays import Floats
from snl.parallel.deadline import in_time
from snl.witness.check import fits
from snl.witness.layout import closest_fit, misfits

STEPS = 30


def smallest_error(instance_at: Callable[[float], Instance], start: Floats) -> float | None:
    """An error, to three digits, at which a layout fits `instance_at(error)`; None if none was found.

    To first order the norm of the least excess is convex in the error, so Newton's method on it climbs
    to the answer from below. A last search downwards undoes any overshoot.
    """
    exact, unit = instance_at(0.0), 1.0
    # Ranges with an error of their own have no slope. The probe must not be lost in rounding.
    while (
        not (slopes := _slopes(exact, instance_at(unit)) / unit).max(initial=0) * unit > 1e-3 and unit < 1e30
    ):
        unit *= 1e3
    error, layout = 0.0, start
    for step in range(STEPS):
        instance = instance_at(error)
        layout = closest_fit(instance, layout, rounds=2 if step < 2 else 0)
        if fits(instance, layout):
            return _lowered(instance_at, layout, error)
        misses = misfits(instance, layout)
        if not (in_time() and misses @ slopes > 1e-6 * misses.sum() * slopes.max(initial=0)):
            return None
        error = round_up(
            max(error + float(misses @ misses / (misses @ slopes)), error * (1 + 2e-3 * 1.5**step))
        )
    return None


def _slopes(exact: Instance, wider: Instance) -> Floats:
    finite = np.isfinite(exact.upper)
    return np.where(finite, wider.upper, 0) - np.where(finite, exact.upper, 0)


def _lowered(instance_at: Callable[[float], Instance], layout: Floats, error: float) -> float:
    """Try lower errors from a layout that fits, in strides that grow with success, to within 1%."""
    stride = 0.01
    for _ in range(STEPS if len(layout) <= 200 else 0):
        trial = round_up(error * (1 - stride))
        if stride < 0.01 or trial >= error or not in_time():
            break
        instance = instance_at(trial)
        found = closest_fit(instance, layout, rounds=1)
        if fits(instance, found):
            layout, error, stride = found, trial, min(2 * stride, 0.5)
        else:
            stride /= 4
    return error


def round_up(value: float, digits: int = 3) -> float:
    """The next number of so many significant digits."""
    if not value > 0:
        return 0.0
    exponent = math.floor(math.log10(value)) + 1 - digits
    return float(f"{math.ceil(value / 10.0**exponent)}e{exponent}")
