"""Instances that follow from another: each of its layouts is one of theirs, perhaps after an isometry."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from snl.model.instance import Instance, Subset
from snl.numerics.arrays import Floats, Ints, distinct
from snl.proof.circles import Circles, PartialCircles, anchor_circles, body_circles, distance_limits


def frame_boxes(count: int, dimension: int, frame: Sequence[int]) -> tuple[Floats, Floats]:
    """Boxes that put the frame's second node on +x, its third at y ≥ 0 in the plane, and so on."""
    low, high = np.full((count, dimension), -np.inf), np.full((count, dimension), np.inf)
    for axis, node in enumerate(frame[1:]):
        low[node, axis:], high[node, axis + 1 :] = 0, 0
    return low, high


def unanchored(instance: Instance, frame: Sequence[int]) -> tuple[Instance, Circles]:
    """The ranges alone, and what is known of any layout once it is moved into this frame."""
    low, high = frame_boxes(instance.nodes, instance.dimension, frame)
    free = instance.take(np.arange(len(instance.pairs)), sensors=instance.nodes).instance
    origin = PartialCircles(np.array(frame[:1]), np.zeros((1, instance.dimension)), np.zeros(1))
    return replace(free, box_lower=low, box_upper=high), body_circles(instance, origin)


def held(instance: Instance, known: Circles, sensors: Ints) -> Subset:
    """These sensors and their ranges to each other and to nodes with circles, which become its anchors."""
    _, far, ranges = instance.around(sensors)
    inner = np.isin(far, sensors)
    outer = ~inner & np.isfinite(known.radii[far])
    rim = known.only(distinct(far[outer], instance.nodes))
    subset = instance.take(
        distinct(ranges[inner | outer], len(instance.pairs)), np.concatenate([sensors, rim.nodes])
    )
    part = replace(
        subset.instance, sensors=len(sensors), anchors=rim.centers, anchor_errors=rim.radii, frame=()
    )
    return replace(subset, instance=part)


def with_anchor_ranges(instance: Instance, nodes: Ints) -> Instance:
    """The instance and, after its own ranges, one for each pair of these anchors."""
    pairs = nodes[np.column_stack(np.triu_indices(len(nodes), 1))]
    lower, upper = distance_limits(*map(anchor_circles(instance).only, pairs.T))
    return with_ranges(
        instance,
        np.vstack([instance.pairs, pairs]),
        np.append(instance.lower, lower),
        np.append(instance.upper, upper),
    )


def with_ranges(instance: Instance, pairs: Ints, lower: Floats, upper: Floats) -> Instance:
    """For rules alone: the same nodes with other limits, which the rule has proven."""
    readings = np.where(np.isfinite(upper), (lower + upper) / 2, lower)
    return replace(
        instance,
        pairs=pairs,
        measured=readings,
        lower=lower,
        upper=upper,
        sigmas=readings * np.nan,
        mixed=None,
    )
