"""The test of whether a robust fit speaks against the limits, and the words that `locate` and `track` use."""

import numpy as np

from snl.errors import plural
from snl.model.instance import Instance
from snl.numerics.arrays import Floats, Ints
from snl.witness.smallest_error import round_up

# The chance that the fit puts a range clearly outside true limits, if every error is at its limit.
FALSE_ALARM = 1e-3
# Stated sigmas are called too small from this factor on.
EXCESS = 1.15
# A message names at most this many ranges.
NAMED = 4
MAY_MISS = ", so the circles may miss"
LEARN = "Use --error auto, which learns limits"


def broken_ranges(instance: Instance, fitted: Floats, doubts: Floats, tested: int) -> tuple[Ints, Floats]:
    """The ranges whose `fitted` value is clearly outside their limits, worst first; and how far each is.

    `doubts` are those values' standard deviations. The threshold allows for so many ranges being `tested`.
    """
    outside = np.nan_to_num(np.maximum(instance.readings.lower - fitted, fitted - instance.readings.upper))
    doubts = doubts + np.append(np.zeros(instance.sensors), instance.anchor_errors)[instance.pairs].sum(
        axis=1
    )
    clearly = np.sqrt(2 * np.log(tested / FALSE_ALARM) - 4)
    worst = np.argsort(-outside, kind="stable")
    return worst[(outside > clearly * doubts)[worst]], outside


def too_small(names: str, by: float, miss: str = MAY_MISS) -> str:
    return f"the limits look too small{miss}: the robust fit puts {names} outside them, by up to {by:.2g}"


def too_scattered(excess: float, sigma: float, miss: str = MAY_MISS) -> str:
    typical = f"a typical sigma is {sigma:.2g}"
    return f"the ranges scatter {excess:.2g} times as much as their sigmas say{miss}: {typical}"


def too_many_bad(count: int, where: str, allowed: int, remedy: str, miss: str = MAY_MISS) -> str:
    return (
        f"the robust fit finds {plural(count, 'bad range')} at {where}, but --outliers allows {allowed}"
        f"{miss}. Use {remedy}, or --error auto"
    )


def safer_limits(error: float, nlos: float, offset: float, sigma: float) -> str:
    """What to state instead. `offset` is the largest that the fit found, and `sigma` the typical noise."""
    error, nlos, cause = round_up(error, 2), round_up(nlos, 2), ""
    if abs(offset) > 2 * sigma:
        cause = f"The devices seem to add offsets of up to {offset:.2g}, which snl calibrate can find. "
    return f"{cause}Use --error auto, or safer limits: --error {error:g}" + f" --nlos {nlos:g}" * (nlos > 0)
