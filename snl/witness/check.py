"""Whether a layout meets an instance's assumptions."""

import numpy as np

from snl.model.instance import Instance
from snl.numerics.arrays import Bools, Floats, Ints, norms


def fits(instance: Instance, layout: Floats) -> bool:
    """The strict check, with no slack. Only sensors cut off from the anchors may have rows of NaN."""
    placed = has_place(layout)
    ends = placed[instance.pairs]
    if not placed[instance.sensors :].all() or (ends[:, 0] != ends[:, 1]).any():
        return False
    stray = instance.anchor_errors / (1 + (instance.earth.frame.distortion if instance.earth else 0)) ** 2
    broken = np.bincount(instance.pairs[failed(instance, layout)].ravel(), minlength=instance.nodes)
    return bool(
        (broken <= instance.allowances).all()
        and ((instance.box_lower <= layout) & (layout <= instance.box_upper))[placed].all()
        and (norms(layout[instance.sensors :] - instance.anchors) <= stray).all()
    )


def failed(instance: Instance, layout: Floats) -> Bools:
    """The ranges that a layout breaks, on the ground too where the instance is a map."""
    broken = excess(instance, layout) > 0
    if earth := instance.earth:
        lower, upper = earth.limits(instance.lower, instance.upper)
        geodesics = earth.lengths(layout, instance.pairs)
        broken |= (geodesics < lower) | (geodesics > upper)
    return broken


def has_place(layout: Floats) -> Bools:
    return np.asarray(np.isfinite(layout).all(axis=1))


def confined(instance: Instance, start: Floats) -> Floats:
    """The layout with every node in its box, and anchors that have strayed too far put back."""
    layout = np.minimum(np.maximum(start, instance.box_lower), instance.box_upper)
    anchors = layout[instance.sensors :]
    # One that is only just too far goes to the rim, as its ranges may need all of its error.
    shares = norms(anchors - instance.anchors) / (instance.anchor_errors + 1e-100)
    near = (shares > 1) & (shares < 1.1)
    anchors[near] += (anchors - instance.anchors)[near] * ((1 - 1e-9) / shares[near, None] - 1)
    astray = ~(norms(anchors - instance.anchors) <= instance.anchor_errors)
    anchors[astray] = instance.anchors[astray]
    return layout


def excess(instance: Instance, layout: Floats) -> Floats:
    """How far each reading lies outside its limits; 0 where it holds, or its ends have no place."""
    return instance.readings.excess(layout)


def excuse(pairs: Ints, claims: Floats, allowances: Ints) -> Bools:
    """Pick outliers: the ranges with a claim above 0, largest first, while both ends have allowance left."""
    chosen, left = np.zeros(len(pairs), dtype=bool), allowances.tolist()
    order = np.flatnonzero(claims > 0) if allowances.any() else np.empty(0, dtype=np.intp)
    order = order[np.argsort(-claims[order], kind="stable")]
    for index, (a, b) in zip(order.tolist(), pairs[order].tolist(), strict=True):
        if left[a] > 0 and left[b] > 0:
            chosen[index] = True
            left[a] -= 1
            left[b] -= 1
    return chosen


def outliers_of(instance: Instance, layout: Floats) -> Bools:
    """The ranges that this layout had best call outliers."""
    return excuse(instance.pairs, excess(instance, layout), instance.allowances)


def range_errors(instance: Instance) -> Floats:
    """Half the width of each range's limits, or its reading where there is no upper limit."""
    widths = instance.readings.upper - instance.readings.lower
    return np.where(np.isfinite(widths), widths / 2, instance.measured)


def node_errors(instance: Instance) -> Floats:
    """The mean error of each node's ranges, with that of the anchors at their ends."""
    slack = np.concatenate([np.zeros(instance.sensors), instance.anchor_errors])
    errors = np.repeat(range_errors(instance) + slack[instance.pairs].sum(axis=1), 2)
    ends = instance.pairs.ravel()
    return np.bincount(ends, errors, instance.nodes) / np.bincount(ends, minlength=instance.nodes).clip(1)
