"""Searches work on a flat map. Where that is a map of the ellipsoid, their finds must fit on the ground."""

from dataclasses import replace

import numpy as np

from snl.model.earth import Earth
from snl.model.instance import Instance
from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.witness.descent import settle
from snl.witness.patch import Patch

# Searches leave this share of the room between limits for the map's scale to change as a node moves.
RESERVE = 1e-3


def flattened(instance: Instance, layout: Floats) -> Instance:
    """A flat instance whose readings and limits are the ground's, as the map shows them at this layout."""
    if (earth := instance.earth) is None:
        return instance
    scales = _scales(earth, layout, instance.pairs)
    lower, upper = _on_map(instance, np.arange(len(scales)), scales)
    return replace(
        instance,
        measured=instance.measured * scales,
        lower=lower,
        upper=upper,
        anchor_errors=instance.anchor_errors / (1 + earth.frame.distortion) ** 3,
        earth=None,
    )


def fitted_on_earth(instance: Instance, patch: Patch, layouts: Floats) -> tuple[Floats, Bools]:
    """Layouts that fit a patch of the flattened instance, moved to fit on the ground; and which then do."""
    if (earth := instance.earth) is None or not len(layouts):
        return layouts, np.ones(len(layouts), dtype=bool)
    count, layouts = len(patch.ranges), layouts.copy()
    pairs, limits = patch.pairs[:count], patch.binding(patch.excess(layouts))
    lower, upper = earth.limits(instance.lower[patch.ranges], instance.upper[patch.ranges])
    # A range that is outside the flat limits has been counted as an outlier already.
    excused = (patch.excess(layouts)[:count] > 0).T

    def hold(some: Ints) -> Bools:
        geodesics = earth.lengths(layouts[some], pairs)
        return np.asarray((excused[some] | ((lower <= geodesics) & (geodesics <= upper))).all(axis=1))

    good = hold(np.arange(len(layouts)))
    for _ in range(2):
        if len(bad := np.flatnonzero(~good)):
            local = np.array(_on_map(instance, patch.ranges, _scales(earth, layouts[bad], pairs)))
            limits[:, :count, bad] = np.where(excused[bad], limits[:, :count, bad].mT, local).mT
            layouts[bad], inside = settle(patch, layouts[bad], limits[..., bad])
            good[bad] = inside & hold(bad)
    return layouts, good


def _scales(earth: Earth, layouts: Floats, pairs: Ints) -> Floats:
    """Each pair's length on the map over that on the ground."""
    drawn = norms(layouts[..., pairs[:, 0], :] - layouts[..., pairs[:, 1], :])
    ratios = drawn / np.maximum(earth.lengths(layouts, pairs), earth.rounding)
    return np.nan_to_num(ratios, nan=1).clip(1 - earth.frame.distortion, 1 + earth.frame.distortion)


def _on_map(instance: Instance, ranges: Ints, scales: Floats) -> tuple[Floats, Floats]:
    assert instance.earth
    widest = instance.lower[ranges], instance.upper[ranges]
    lower, upper = instance.earth.limits(*widest)
    room = np.minimum(RESERVE * (upper - lower), instance.earth.frame.distortion * instance.measured[ranges])
    room += instance.earth.rounding
    return np.maximum((lower + room) * scales, widest[0]), np.minimum((upper - room) * scales, widest[1])
