"""The last digits of a layout on exact ranges, where circles only touch and damped steps come to a halt."""

import numpy as np

from snl.model.instance import Instance
from snl.numerics.arrays import EPS, Floats, norms
from snl.parallel.deadline import in_time
from snl.witness.check import fits, has_place, outliers_of
from snl.witness.earth import flattened
from snl.witness.patch import THIN

STEPS = 60
# The Jacobian is dense, and may have this many entries for each axis.
MOST_ENTRIES = 50_000


def newton_layout(instance: Instance, start: Floats) -> Floats:
    """A layout that fits, by undamped Gauss-Newton steps; else `start`.

    At a double root each step only halves the distance (Reddien), and the Jacobian's least singular value
    falls to √EPS. Normal equations would square that, so the steps come from a singular value decomposition.
    Each range and each anchor counts by the room that it has.
    """
    ranges = np.flatnonzero(~outliers_of(instance, start) & has_place(start)[instance.pairs].all(axis=1))
    if not 0 < (len(ranges) + len(instance.anchors)) * start.size <= MOST_ENTRIES:
        return start
    flat, layout, best, idle = flattened(instance, start), start, np.inf, 0
    (a, b), lower, upper = flat.pairs[ranges].T, flat.lower[ranges], flat.upper[ranges]
    rows, movable = np.arange(len(ranges)), (flat.box_upper - flat.box_lower > THIN) & np.isfinite(start)
    room = np.append((upper - lower) / 2, flat.anchor_errors).repeat(flat.dimension)
    weights = 1 / np.maximum(room, EPS)
    for _ in range(STEPS):
        gaps = layout[a] - layout[b]
        units = gaps / (norms(gaps)[:, None] + 1e-140)
        # A range holds its ends along itself, or in every direction if it may have no length.
        held = np.where(lower[:, None, None] > 0, units[:, :, None] * units[:, None], np.eye(flat.dimension))
        jacobian = np.zeros((len(ranges), flat.dimension, *start.shape))
        jacobian[rows, :, a], jacobian[rows, :, b] = held, -held
        jacobian = np.vstack(
            [jacobian.reshape(-1, start.size), np.eye(start.size)[flat.sensors * flat.dimension :]]
        )
        misfits = np.append(flat.measured[ranges, None] * units - gaps, flat.anchors - layout[flat.sensors :])
        idle, best = (0, cost) if (cost := float(norms(weights * misfits))) < 0.9 * best else (idle + 1, best)
        if idle > 8 or not in_time():
            break
        step = np.linalg.lstsq(weights[:, None] * jacobian[:, movable.ravel()], weights * misfits, 1e-11)[0]
        layout = layout.copy()
        layout[movable] += step
        # An anchor may stray on the way. Put back, it would undo the step.
        if fits(instance, layout := layout.clip(flat.box_lower, flat.box_upper)):
            return layout
    return start
