"""Jumps to other basins, as starting points: reflections of groups, and kicks of single sensors."""

from itertools import combinations

import numpy as np

from snl.model.instance import Instance
from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.numerics.geometry import axes_through, compass, flat_through
from snl.witness.descent import descend
from snl.witness.patch import Patch
from snl.witness.separators import Group

# A sensor is mirrored over this many sets of ℓ of its neighbours.
MIRRORS = 3


def images(points: Floats, joints: Floats, tolerance: float) -> Floats:
    """The points moved rigidly in ways that keep the joints (nearly) in place, as batch × node × axis."""
    center, normals = flat_through(joints, tolerance)
    heights = (points - center) @ normals.T
    mirrors = compass(len(normals))
    moved = points - 2 * (mirrors @ heights.T)[:, :, None] * (mirrors @ normals)[:, None]
    return moved if len(normals) == 1 else np.concatenate([[points - 2 * heights @ normals], moved])


def reflections(patch: Patch, layout: Floats, groups: list[Group]) -> Floats:
    """Local layouts with one of the groups, all free in the patch, turned or flipped over its joints."""
    places = [np.empty((0, *patch.movable.shape))]
    for group in (group for group in groups if len(group.joints)):
        rows = patch.rows(group.members)
        moved = images(layout[group.members], layout[group.joints], patch.error)
        places.append(np.repeat(layout[None, patch.free], len(moved), axis=0))
        places[-1][:, rows] = moved
    return patch.starts(np.concatenate(places))


def kick_targets(instance: Instance, layout: Floats, sensor: int, rng: np.random.Generator) -> Floats:
    """Where else a sensor might be: across all its neighbours, or across a few of them."""
    graph, dimension = instance.graph, instance.dimension
    neighbours = graph.indices[graph.indptr[sensor] : graph.indptr[sensor + 1]]
    subsets = [neighbours]
    if len(neighbours) == dimension + 1:
        subsets += [np.array(subset) for subset in combinations(neighbours, dimension)]
    elif len(neighbours) > dimension:
        subsets += [rng.choice(neighbours, dimension, replace=False) for _ in range(MIRRORS)]
    return np.vstack([images(layout[[sensor]], layout[subset], 0.0)[:1, 0] for subset in subsets])


def kicks(patch: Patch, layout: Floats, sensors: Ints, targets: Floats) -> Floats:
    """Local layouts with one sensor put at its target, and the others dragged along as far as they go."""
    rows, batch = patch.rows(sensors), np.arange(len(sensors))
    places = np.repeat(layout[None, patch.free], len(sensors), axis=0)
    places[batch, rows] = targets
    held: Bools = np.zeros(places.shape[:2], dtype=bool)
    held[batch, rows] = True
    starts = patch.starts(places)
    return descend(patch, starts, patch.binding(patch.excess(starts)), 0.05, 6, held=held)


def jumbled(patch: Patch, layouts: Floats, rng: np.random.Generator) -> Floats:
    """In each layout, the nodes round a random one mirrored once or twice, in planes through other nodes.

    Ranges among the moved nodes keep their lengths, and so do those to the nodes in the planes.
    """
    (batch, _, dimension), count, nodes = layouts.shape, len(patch.free), len(patch.nodes)
    rows, places = np.arange(batch)[:, None], layouts[:, :count].copy()
    away = norms(places - places[rows, rng.integers(count, size=(batch, 1))])
    moved = away <= np.sort(away)[rows, rng.integers(2 * count, size=(batch, 1)).clip(max=count - 1)]
    pivots = layouts[rows, rng.integers(nodes, size=(batch, 1))]
    for chance in (1, 0.5):
        spokes = layouts[rows, rng.integers(nodes, size=(batch, dimension - 1))] - pivots
        normals = np.linalg.svd(spokes + 1e-9 * rng.normal(size=spokes.shape))[2][:, -1:]
        heights = ((places - pivots) * normals).sum(axis=2) * moved * (rng.random((batch, 1)) < chance)
        places -= 2 * heights[:, :, None] * normals
    return patch.starts(places)


def reframed(instance: Instance, patch: Patch, layouts: Floats) -> Floats:
    """Layouts of a whole network, turned or mirrored back into its frame."""
    axes = np.array(instance.frame[1:])
    if not len(axes) or len(patch.home) > len(patch.free) + 2 or not np.isin(axes, patch.free).all():
        return layouts
    return patch.starts(layouts[:, : len(patch.free)] @ axes_through(layouts[:, patch.rows(axes)]))
