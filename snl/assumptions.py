"""What the user states about the ranges and the site, checked."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from snl.errors import InputError, did_you_mean
from snl.network import Network


@dataclass(frozen=True)
class Assumptions:
    """The options of `locate` that its promise rests on. `stated` is false when no error was given."""

    stated: bool = False
    error: float = 0.0
    rel_error: float = 0.0
    nlos: float = 0.0
    outliers: int = 0
    region: tuple[float, ...] | None = None
    frame: tuple[str, ...] | None = None


def assume(
    network: Network,
    *,
    error: float | None = None,
    rel_error: float | None = None,
    nlos: float | None = None,
    outliers: int = 0,
    region: Sequence[float] | str | None = None,
    frame: Sequence[str] | str | None = None,
) -> Assumptions:
    """Check the options against each other and against the network."""
    if not len(network.pairs):
        raise InputError("the network has no ranges")
    if not network.sensor_ids:
        raise InputError("the network has no sensors: every node is an anchor")
    if not network.anchor_ids and frame is None:
        raise InputError("the network has no anchors: mark some, or fix the axes with --frame A,B,C")
    count = amount("--outliers", outliers)
    if count != int(count):
        raise InputError(f"--outliers must be a whole number, not {outliers!r}")
    general = any(value is not None for value in (error, rel_error, nlos))
    missing = np.isnan(network.range_errors)
    if not general and missing.any() and not missing.all():
        raise InputError(
            f"{missing.sum()} of {len(missing)} ranges have no error of their own: give --error for those"
        )
    return Assumptions(
        stated=general or not missing.any(),
        error=amount("--error", error),
        rel_error=amount("--rel-error", rel_error),
        nlos=amount("--nlos", nlos, finite=False),
        outliers=int(count),
        region=None if region is None else _region(region, network.dimension),
        frame=None if frame is None else _frame(frame, network),
    )


def amount(option: str, value: Any, *, finite: bool = True) -> float:
    """An option's value as a number that is 0 or more; 0 where it is not given."""
    try:
        number = 0.0 if value is None else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not number >= 0 or (finite and math.isinf(number)):
        raise InputError(f"{option} must be a {'finite ' if finite else ''}number, 0 or more, not {value!r}")
    return number


def _region(region: Sequence[float] | str, dimension: int) -> tuple[float, ...]:
    form = "x0,x1,y0,y1" + (",z0,z1" if dimension == 3 else "")
    try:
        limits = np.array(region.split(",") if isinstance(region, str) else region, dtype=float).ravel()
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"--region must be numbers {form}, not {region!r}") from None
    if dimension == 3 and len(limits) == 4:
        limits = np.append(limits, [-np.inf, np.inf])
    if len(limits) != 2 * dimension:
        raise InputError(f"--region needs {form} for a {dimension}-D network, not {len(limits)} numbers")
    low, high = limits[::2], limits[1::2]
    if not np.all((low <= high) & (low < np.inf) & (high > -np.inf)):
        raise InputError(f"--region is empty: in {form} each lower limit must not exceed its upper one")
    return tuple(limits.tolist())


def _frame(frame: Sequence[str] | str, network: Network) -> tuple[str, ...]:
    ids = tuple(str(name).strip() for name in (frame.split(",") if isinstance(frame, str) else frame))
    if network.anchor_ids:
        raise InputError(f"--frame is for networks without anchors, and this has {len(network.anchor_ids)}")
    if len(set(ids)) != len(ids) or len(ids) != network.dimension + 1:
        raise InputError(f"--frame needs {network.dimension + 1} different nodes in {network.dimension}-D")
    for name in ids:
        if name not in network.sensor_ids:
            raise InputError(f"--frame names an unknown node {name!r}: {did_you_mean(name, network.ids)}")
    return ids
