"""Places for tags that meet their limits, found from points that nearly do. Many tags are done at once."""

from dataclasses import dataclass, replace

import numpy as np

from snl.model.earth import Earth
from snl.model.instance import Instance
from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.proof.tags import Shells
from snl.readings import RANGE
from snl.witness.floors import MOST_ALTERNATIVES

STEPS = 6


@dataclass(frozen=True)
class TagLimits:
    """Where each tag may stand, laid out as `Shells` are, but with the very limits that `fits` checks."""

    centers: Floats
    lower: Floats
    upper: Floats
    sure: Bools
    spare: Ints
    box_lower: Floats
    box_upper: Floats

    @staticmethod
    def of(shells: Shells, instance: Instance | None = None) -> "TagLimits":
        """With an instance, the rings are its ranges, and the anchors stand at their centres."""
        # Steps cannot aim at a limit of −∞, so a ring that no point is in becomes one just below 0.
        lower, upper = shells.lower, np.maximum(shells.upper, -1e-100)
        if instance is not None:
            lower = np.where(shells.ranges < 0, lower, instance.lower[shells.ranges])
            upper = np.where(shells.ranges < 0, upper, instance.upper[shells.ranges])
            if earth := instance.earth:
                # Within these on the map, a geodesic is within its limits, whatever the scale there.
                least, most = earth.limits(lower, upper)
                stretch = earth.stretch(shells.centers, np.where(np.isfinite(most), most, least))
                lower = np.maximum(lower, (least + 4 * earth.rounding) * stretch * (least > 0))
                upper = np.minimum(upper, (most - 4 * earth.rounding) / stretch)
        return TagLimits(
            shells.centers, lower, upper, shells.sure, shells.spare, shells.box_lower, shells.box_upper
        )

    def without_distortion(self, earth: Earth | None) -> "TagLimits":
        """With the widening for the whole map taken back, and what holds on the ground kept.

        A ring that is too thin to be sure of, as an exact range's is, keeps the map's stretch near it.
        """
        if earth is None:
            return self
        least, most = earth.limits(self.lower, self.upper)
        stretch = earth.stretch(self.centers, np.where(np.isfinite(most), most, least))
        thin = most / stretch - least * stretch < 100 * earth.rounding
        lower, upper = np.where(thin, (least, most * stretch), (least * stretch, most / stretch))
        return replace(self, lower=np.maximum(self.lower, lower), upper=np.minimum(self.upper, upper))

    def take(self, rows: Ints | Bools) -> "TagLimits":
        return TagLimits(*(column[rows] for column in vars(self).values()))

    def misses(self, points: Floats) -> Floats:
        """How far each point (tag × point × axis) is outside each ring; negative inside."""
        distances = norms(points[:, :, None] - self.centers[:, None])
        return np.maximum(self.lower[:, None] - distances, distances - self.upper[:, None])

    def hold(self, points: Floats) -> Bools:
        """The strict check, for each point."""
        missed = ~(self.misses(points) <= 0)
        boxed = ((self.box_lower[:, None] <= points) & (points <= self.box_upper[:, None])).all(axis=2)
        spared = (missed.sum(axis=2) <= self.spare[:, None]) & ~(missed & self.sure[:, None]).any(axis=2)
        return np.asarray(boxed & spared)


def moved_inside(rooms: TagLimits, points: Floats) -> tuple[Floats, Bools]:
    """The points (tag × point × axis) after Gauss-Newton steps onto the limits that they miss, or nearly.

    Also which then hold.
    """
    count, each, dimension = points.shape
    points = np.clip(points, rooms.box_lower[:, None], rooms.box_upper[:, None])
    held, flat = rooms.hold(points).ravel(), points.reshape(-1, dimension)
    for _ in range(STEPS):
        if not len(loose := np.flatnonzero(~held)):
            break
        part = rooms.take(loose // each)
        flat[loose] = np.clip(flat[loose] + _step(part, flat[loose]), part.box_lower, part.box_upper)
        held[loose] = part.hold(flat[loose, None])[:, 0]
    return flat.reshape(points.shape), held.reshape(count, each)


def _step(rooms: TagLimits, points: Floats) -> Floats:
    distances, gradients = RANGE.linearize(points[:, None] - rooms.centers)
    widths = np.minimum(rooms.upper - rooms.lower, 1)
    inset = np.minimum(widths / 2, 1e-5 * widths + 1e-12)
    errors = np.clip(distances, rooms.lower + inset, rooms.upper - inset) - distances
    near = (distances < rooms.lower + 2 * inset) | (distances > rooms.upper - 2 * inset)
    if rooms.spare.any():
        claims = np.where(rooms.sure | (np.abs(errors) < 4 * inset), 0, np.abs(errors))
        near &= (claims == 0) | (np.argsort(np.argsort(-claims, axis=1), axis=1) >= rooms.spare[:, None])
    units = gradients * near[:, :, None]
    free = (points > rooms.box_lower + 1e-12) & (points < rooms.box_upper - 1e-12)
    # A wall holds a point that touches it, unless nothing else is left to move.
    normal = units.swapaxes(1, 2) @ units + np.where(free, 1e-13, 1e6)[:, None] * np.eye(points.shape[1])
    return np.linalg.solve(normal, units.swapaxes(1, 2) @ errors[:, :, None])[:, :, 0]


def nearest_places(rooms: TagLimits, goals: Floats, places: Floats, held: Bools) -> tuple[Floats, Bools]:
    """A place near each goal that holds, if one is found. `places` are known to hold where `held`."""
    moved, holds = moved_inside(rooms, goals[:, None])
    places, held = np.concatenate([moved, places], axis=1), np.hstack([holds, held])
    best = np.where(held, norms(places - goals[:, None]), np.inf).argmin(axis=1)
    return places[np.arange(len(goals)), best], np.asarray(held.any(axis=1))


def other_places(rooms: TagLimits, homes: Floats, places: Floats, held: Bools, apart: Floats) -> Bools:
    """A few of each tag's places that are clearly different from its home, and from each other.

    As in `clearly_moved`, the straight way to such a place is barred by a ring that holds at both ends.
    """
    ends = np.maximum(rooms.misses(places), rooms.misses(homes[:, None])) <= 0
    halfway = rooms.misses((places + homes[:, None]) / 2) > (rooms.upper - rooms.lower)[:, None] / 4
    sizes, rows = norms(places - homes[:, None]), np.arange(len(homes))
    left, chosen = held & (ends & halfway).any(axis=2) & (sizes > apart[:, None]), np.zeros_like(held)
    for _ in range(MOST_ALTERNATIVES if left.any() else 0):
        best = np.where(left, sizes, -1).argmax(axis=1)
        chosen[rows, best] |= left[rows, best]
        left &= norms(places - places[rows, best][:, None]) > np.maximum(0.4 * sizes, apart[:, None])
    return chosen
