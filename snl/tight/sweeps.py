"""The cheapest step: cut each node's polytope with its own ranges' rows, given its neighbours' regions."""

import numpy as np

from snl.arrays import Ints
from snl.parallel import Pool
from snl.tight.chords import linearise
from snl.tight.regions import HalfSpaces, Regions

# Ranges handled at a time, to bound memory.
CHUNK = 8000


def sweep(regions: Regions, nodes: Ints, pool: Pool) -> None:
    """One Jacobi round: every node sees its neighbours as they were before it."""
    instance = regions.instance
    load = np.cumsum(np.diff(instance.incidence[0])[nodes]) // CHUNK
    found = []
    for chunk in np.split(nodes, np.flatnonzero(np.diff(load)) + 1):
        if not pool.remaining:
            break
        rows = linearise(regions, chunk)[1]
        ends = instance.pairs[rows.ranges]
        row, side = np.nonzero(np.isin(ends, chunk))
        normals = rows.normals[row] * (1 - 2 * side)[:, None]
        limits = rows.limits[row] + regions.extents(ends[row, 1 - side], normals[:, None])[1][:, 0]
        near = ends[row, side]
        cuts = limits < regions.radii[near]
        found.append(
            HalfSpaces.join([HalfSpaces(near[cuts], normals[cuts], limits[cuts]), regions.walls(chunk)])
        )
    for spaces in found:
        if pool.remaining:
            regions.cut(spaces)
