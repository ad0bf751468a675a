"""Neighbourhoods: dropping ranges is always valid, so a joint problem may be cut down to some nodes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from snl.arrays import Bools, Ints, norms
from snl.tight.regions import Regions


@dataclass(frozen=True)
class Patch:
    """The `free` nodes are unknowns, and others count only through their regions. The `core` is improved."""

    core: Ints
    free: Ints


def patches_of(regions: Regions, wanted: Ints, movable: Bools, core_size: int, size: int) -> Iterator[Patch]:
    """Share the wanted nodes among patches of up to `size` movable nodes, the loosest first."""
    waiting = np.zeros(len(movable), dtype=bool)
    waiting[wanted] = True
    for seed in wanted[np.argsort(-regions.radii[wanted], kind="stable")]:
        if waiting[seed]:
            free, whole = _grow(regions, seed, movable, size)
            inner = free if whole else free[:core_size]
            yield Patch(np.sort(inner[waiting[inner]]), np.sort(free))
            waiting[inner] = False


def _grow(regions: Regions, seed: int, movable: Bools, size: int) -> tuple[Ints, bool]:
    """The movable nodes nearest the seed, in that order, and whether they are all that it is linked to."""
    members = front = np.array([seed])
    while len(members) <= size:
        far = regions.sure_ranges(front)[1]
        front, links = np.unique(far[movable[far] & ~np.isin(far, members)], return_counts=True)
        if not len(front):
            return members, True
        front = front[np.lexsort((norms(regions.centers[front] - regions.centers[seed]), -links))]
        members = np.concatenate([members, front])
    return members[:size], False
