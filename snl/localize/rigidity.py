"""What the graph alone says of other layouts: groups that can flip, and sensors that can move freely."""

import numpy as np

from snl.estimate.least_squares import restraints
from snl.estimate.posterior import RIDGE, flexible
from snl.model.instance import Instance
from snl.numerics.arrays import Bools, Floats, Ints, lengths, norms
from snl.numerics.geometry import flat_through
from snl.numerics.graphs import nearest_sources
from snl.numerics.normal import Normal
from snl.parallel.deadline import too_late
from snl.witness.separators import hanging_groups


def hinge_reach(instance: Instance, positions: Floats, checked: Bools, tolerance: float) -> Floats:
    """How far each node may be in a layout that fits as well, with a group of two or more moved.

    By Hendrickson's conditions there is such a layout if the group hangs on ℓ nodes, by the ranges that
    others have `checked`. If it has no further ranges, that is its mirror image. Otherwise it is only known
    to be no further from a sound node than the ranges lead.
    """
    reach, sensors = np.zeros(instance.nodes), instance.reachable
    if not (instance.pairs.max(axis=1) < instance.sensors).any():
        return reach
    sound = instance if checked.all() else instance.take(np.flatnonzero(checked)).instance
    groups = [group.members for group in hanging_groups(sound)]
    groups += instance.components(np.setdiff1d(sensors, [*sound.reachable, *instance.frame]))
    unsound = np.zeros(instance.nodes, dtype=bool)
    for members in (members for members in groups if len(members) > 1):
        joints = np.setdiff1d(instance.around(members)[1], members)
        if len(joints) <= instance.dimension and checked[instance.around(members)[2]].all():
            reach[members] += _flip(instance, positions, members, joints, tolerance)
        else:
            unsound[members] = True
    if unsound.any():
        pairs = instance.pairs[unsound[instance.pairs].any(axis=1)]
        sources = np.flatnonzero(~unsound)
        paths, roots = nearest_sources(instance.nodes, pairs, lengths(positions, pairs), sources)
        reach[unsound] = (paths + norms(positions - positions[roots]) + reach[roots])[unsound]
    return reach


def _flip(instance: Instance, positions: Floats, members: Ints, joints: Ints, tolerance: float) -> Floats:
    """How far the members move if mirrored in their joints; 0 if their boxes forbid it."""
    center, normals = flat_through(positions[joints], 0)
    moves = -2 * (positions[members] - center) @ normals.T @ normals
    image = positions[members] + moves
    outside = np.maximum(instance.box_lower[members] - image, image - instance.box_upper[members])
    return norms(moves) * (outside.max() <= tolerance)


def movable(instance: Instance, positions: Floats, asked: Bools) -> Bools:
    """Those of these sensors that can move without changing a range, while all other nodes stay."""
    readings = instance.readings.take(np.flatnonzero(asked[instance.pairs].any(axis=1)))
    found, pairs = np.zeros_like(asked), readings.pairs
    if not len(pairs) or too_late(int(asked.sum())):
        return found
    # Nodes that are in line only seem to move. A little off their places they are in general position.
    jitter = np.random.default_rng(0).normal(size=positions.shape) * asked[:, None]
    positions = positions + 0.05 * np.median(lengths(positions, pairs)) * jitter
    normal, weights = Normal(positions, pairs, asked), np.ones(len(pairs))
    if normal.affordable:
        held = instance.box_lower[asked] >= instance.box_upper[asked] - 1e-12
        factor = normal.factor(
            readings.linearize(positions)[1], weights, restraints(normal, weights, RIDGE, None, held)
        )
        found[asked] = flexible(factor, restraints(normal, weights, RIDGE, None, None))
    return found
