"""Ring propagation: which rings to use, and which of a node's cubes to split."""

import numpy as np

from snl import budgets
from snl.numerics.arrays import Bools, Floats, norms
from snl.proof.circles import Contradiction
from snl.proof.polytopes import normals_of
from snl.proof.regions import Cover, HalfSpaces, Regions
from snl.proof.rings import Cubes, grid
from snl.tighten.polytopes import normals_around


def pave(regions: Regions, node: int, rough: bool = False) -> tuple[HalfSpaces, Cover] | Contradiction:
    """Subdivide one node's region. A contradiction is handed back, so that workers agree on it."""
    cubes, normals = Cubes(regions, node, _sharpest(regions, node)), normals_of(regions.shapes[node])
    most = budgets.CUBES[cubes.dimension] // (3 if rough else 1)
    try:
        subdivide(cubes, most, budgets.DEEPEST)
        for _ in range(budgets.POLISHES - 2 * rough):
            # Where the region has shrunk a lot, the next round's finer cubes do better than polishing.
            if np.ptp(cubes.points, axis=0).max() > 1 and cubes.halves.max() > 0.5**budgets.DEEPEST:
                cubes.split(_outermost(cubes, normals, most))
    except Contradiction as proof:
        return proof
    corners = cubes.points[:, None] + 2 * cubes.halves[:, None, None] * grid(cubes.dimension, 2)
    normals = np.vstack([normals, normals_around(corners.reshape(1, -1, cubes.dimension) @ cubes.basis)[0]])
    return cubes.spaces(normals), cubes.cover(_cells(cubes) if _hollow(cubes) else None)


def subdivide(cubes: Cubes, most: int, deepest: int) -> None:
    cubes.split(~cubes.inside, 3)
    while 0 < (count := np.count_nonzero(~cubes.inside)) <= most and cubes.halves.min() > 0.5**deepest:
        if cubes.crossing.mean() < 0.8 and not cubes.rings.soft.any():
            cubes.narrow(cubes.crossing)
        cubes.split(~cubes.inside, 2 if count * 2**cubes.dimension <= most else 1)


def _sharpest(regions: Regions, node: int) -> Bools:
    """The node's sharpest rings, without those that cannot exclude any of its circle."""
    instance = regions.instance
    starts, neighbours, indices = instance.incidence
    far, ranges = neighbours[starts[node] : starts[node + 1]], indices[starts[node] : starts[node + 1]]
    length, lower, upper = norms(regions.centers[far] - regions.centers[node]), instance.lower, instance.upper
    cuts = (length + regions.radii[node] > upper[ranges]) | (length - regions.radii[node] < lower[ranges])
    cuts |= np.array([other in regions.covers for other in far.tolist()], dtype=bool)
    useful = np.flatnonzero(cuts & np.isfinite(regions.radii[far]) & ~regions.fails[ranges])
    widths = 2 * regions.sizes[far[useful]] + (upper[ranges[useful]] - lower[ranges[useful]])
    chosen = np.zeros(len(far), dtype=bool)
    chosen[useful[np.argsort(widths, kind="stable")[: budgets.MOST_RINGS + 2 * regions.spare[node]]]] = True
    return chosen


def _outermost(cubes: Cubes, normals: Floats, most: int) -> Bools:
    supports, bulk = cubes.supports(normals)
    lag = ((supports.max(axis=1, keepdims=True) - supports) / bulk).min(axis=0)
    lag[cubes.inside] = np.inf
    return lag < (min(1.0, np.partition(lag, most)[most] - 1e-6) if len(lag) > most else 1.0)


def _cells(cubes: Cubes) -> Floats:
    """Each cube's cell in the finest grid that has few enough of them."""
    side = 1 / cubes.halves.max()
    while True:
        keys = np.floor((cubes.points + 1) * side / 2) @ side ** np.arange(cubes.dimension)
        if len(np.unique(keys)) <= budgets.COVER_BALLS[cubes.dimension]:
            return keys
        side /= 2


def _hollow(cubes: Cubes) -> bool:
    """Whether the cubes fill much less than a solid ellipsoid with their second moments would."""
    dimension = cubes.dimension
    volumes = (2 * cubes.halves) ** dimension
    weights = volumes / volumes.sum()
    centred = cubes.points - weights @ cubes.points
    moments = (centred.T * weights) @ centred + weights @ cubes.halves**2 / 3 * np.eye(dimension)
    solid = np.sqrt(np.linalg.det(moments * (dimension + 2))) * np.pi * (1 if dimension == 2 else 4 / 3)
    return bool(volumes.sum() < 0.85 * solid)
