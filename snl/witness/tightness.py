"""Whether limits only just fit the ranges, which true limits seldom do."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csgraph

from snl import budgets
from snl.model.instance import Instance
from snl.numerics.arrays import Floats, Ints
from snl.witness.check import fits
from snl.witness.layout import closest_fit, misfits

# Errors spread evenly within true limits leave room to narrow each limit by this share of its range's
# leverage, in about 97 of 100 small networks of any shape. Errors that keep away from the limits leave more.
ROOM = 0.33
# So many connected sensors have about one more chance to be tight by accident.
CHANCE = 30


def tight_ranges(instance: Instance, layout: Floats, radii: Floats) -> tuple[Ints, Floats]:
    """The ranges that keep narrower limits from fitting, the tightest first; and the layout nearest to them.

    There are no such ranges if the narrower limits fit too. `layout` fits the instance. Of a large network,
    only the sensors with the smallest `radii` are examined.
    """
    sensors, errors = instance.reachable, limit_widths(instance)
    degrees = np.maximum(np.diff(instance.incidence[0]), 1)
    shares = instance.dimension / degrees * (np.arange(instance.nodes) < instance.sensors)
    # The smallest set of ranges that can clash has three, so the chance of a clash grows with the cube.
    parts = csgraph.connected_components(instance.graph[sensors][:, sensors], directed=False)[0]
    trials = max(parts, len(sensors) / CHANCE)
    cuts = ROOM / np.cbrt(trials) * np.minimum(shares[instance.pairs].sum(axis=1), 1) * errors
    cuts *= instance.readings.ranged
    lower = np.where(instance.lower > 0, instance.lower + cuts, 0)
    narrower = replace(instance, lower=lower, upper=instance.upper - cuts)
    usual = np.bincount(instance.pairs.ravel(), errors.repeat(2), instance.nodes) / degrees
    order = np.argsort(radii[sensors] / (usual[sensors] + 1e-300), kind="stable")
    nodes = np.union1d(
        sensors[order[: budgets.TIGHTEST]], [*instance.frame, *range(instance.sensors, instance.nodes)]
    ).astype(np.intp)
    ranges = np.flatnonzero(np.isin(instance.pairs, nodes).all(axis=1) & (cuts > 0))
    nodes = np.union1d(instance.pairs[ranges], instance.frame).astype(np.intp)
    if not len(ranges):
        return ranges, layout
    part = narrower.take(ranges, nodes).instance
    closest = closest_fit(part, layout[nodes], 0)
    misses = misfits(part, closest)
    order = np.argsort(-misses, kind="stable")[: np.count_nonzero(misses > 0.1 * misses.max())]
    layout = layout.copy()
    layout[nodes] = closest
    return ranges[:0] if fits(part, closest) else ranges[order], layout


def limit_widths(instance: Instance) -> Floats:
    """Each range's error, without the room for a blocked path; 0 if it has no upper limit."""
    readings = instance.readings
    above, half = readings.upper - readings.values, (readings.upper - readings.lower) / 2
    lopsided = (above > 0) & ((above < half) | (instance.lower == 0))
    return np.where(np.isfinite(half), np.where(lopsided, above, half), 0)
