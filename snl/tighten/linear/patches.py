"""Patches for joint problems: dropping ranges is always valid, so one may be cut down to some nodes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.numerics.graphs import neighbourhood
from snl.proof.chords import RangeBoxes
from snl.proof.regions import Regions


@dataclass(frozen=True)
class Patch:
    """The `free` nodes are unknowns, and others count only through their regions. The `core` is improved."""

    core: Ints
    free: Ints


def chorded(regions: Regions) -> Bools:
    """A node with no chord at all adds little to a linear program but its size."""
    return np.bincount(regions.instance.pairs[regions.chords > 0].ravel(), minlength=len(regions.radii)) > 0


def patches(regions: Regions, wanted: Ints, movable: Bools, core_size: int, size: int) -> Iterator[Patch]:
    """Share the wanted nodes among patches of up to `size` movable nodes, the loosest first."""
    waiting = np.zeros(len(movable), dtype=bool)
    waiting[wanted] = True
    for seed in wanted[np.argsort(-regions.radii[wanted], kind="stable")]:
        if waiting[seed]:
            free = _around(regions, seed, movable, size + 1)
            inner = free if len(free) <= size else free[:core_size]
            yield Patch(np.sort(inner[waiting[inner]]), np.sort(free[:size]))
            waiting[inner] = False


def _around(regions: Regions, seed: int, movable: Bools, size: int) -> Ints:
    def rank(_: Ints, far: Ints, ties: Ints) -> list[Floats | Ints]:
        return [-ties, norms(regions.centers[far] - regions.centers[seed]), far]

    return neighbourhood(regions.sure_ranges, np.array([seed]), movable, size, rank)


def curved_boxes(regions: Regions, boxes: RangeBoxes, patch: Patch) -> RangeBoxes:
    """The ranges from the core to a tighter node that is free or nearly fixed, whose remainder matters."""
    instance, ranges = regions.instance, boxes.ranges
    ends, lower = instance.pairs[ranges], instance.lower[ranges]
    matters = lower - regions.chords[ranges] > 0.04 * (np.minimum(instance.upper[ranges], 2 * lower) - lower)
    looser = ends[np.arange(len(ends)), regions.radii[ends].argmax(axis=1)]
    known = regions.radii[ends] < 0.1 * regions.radii[looser, None]
    inner = (known | np.isin(ends, patch.free)).all(axis=1) & np.isin(looser, patch.core)
    return boxes.take(np.flatnonzero(matters & inner & (lower > 0)))


def sides_across(boxes: RangeBoxes) -> Bools:
    """The sides of a range's box that shape its chord: those across, and the near one until it is ahead."""
    asked = np.ones((2, *boxes.low.shape), dtype=bool)
    asked[0, :, 0], asked[1, :, 0] = False, boxes.low[:, 0] < 0
    return asked
