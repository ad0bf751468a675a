"""Checks of the options that need the network: its dimension, its ids and its ranges' own errors."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from snl.errors import InputError, did_you_mean
from snl.model.network import Network
from snl.model.options import Options
from snl.numerics.arrays import Bools


def states_errors(options: Options, network: Network) -> bool:
    """False if the ranges can only be presumed exact."""
    general = any(value is not None for value in (options.error, options.rel_error, options.nlos))
    return general or not _unlimited(network).any()


def suited(options: Options, network: Network) -> Options:
    """The options, checked against a network, with the region, the height and the frame as tuples."""
    if not len(network.pairs):
        raise InputError("the network has no ranges")
    if not network.sensor_ids:
        raise InputError("the network has no sensors: every node is an anchor")
    if not network.anchor_ids and options.frame is None and network.frame:
        options = replace(options, frame=network.frame)
    if not network.anchor_ids and options.frame is None:
        raise InputError("the network has no anchors: mark some, or fix the axes with --frame A,B,C")
    missing = _unlimited(network)
    if not states_errors(options, network) and not missing.all():
        raise InputError(
            f"{missing.sum()} of {len(missing)} ranges have no error of their own: give --error for those"
        )
    region = None if options.region is None else _region(options.region, network.dimension)
    height = None if options.tag_height is None else _height(options.tag_height)
    upright = network.dimension == 3 and not network.geo and options.frame is None
    if (height or np.isfinite(network.heights).any()) and not upright:
        raise InputError("known heights need anchors with x, y and z")
    frame = None if options.frame is None else _frame(options.frame, network)
    return replace(options, region=region, tag_height=height, frame=frame)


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


def _unlimited(network: Network) -> Bools:
    """The ranges that have no error or limits of their own."""
    return np.isnan(network.range_errors) & np.isnan(network.range_limits[:, 0])


def _height(height: Sequence[float] | float | str) -> tuple[float, float]:
    try:
        limits = np.array(height.split(",") if isinstance(height, str) else height, dtype=float).ravel()
    except (TypeError, ValueError, OverflowError):
        limits = np.empty(0)
    if len(limits) not in (1, 2) or not (limits[0] <= limits[-1] and limits[0] < 1e30 and limits[-1] > -1e30):
        raise InputError(f"--tag-height must be a number, or LOW,HIGH in that order, not {height!r}")
    return float(limits[0]), float(limits[-1])
