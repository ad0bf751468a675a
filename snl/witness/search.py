"""Witnesses for a whole network: whom to push, and in how large a patch."""

from dataclasses import dataclass, replace

import numpy as np

from snl import budgets
from snl.model.instance import Instance
from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.numerics.geometry import flat_through
from snl.parallel import Pool
from snl.proof.circles import Circles
from snl.witness.check import node_errors, outliers_of
from snl.witness.explore import Finds, Probe, Scene, bearings, distinct, explore, pushed
from snl.witness.mapping import flattened, grounded
from snl.witness.patch import cut_patch, mobile_nodes, nodes_near
from snl.witness.places import APART, LEAST_APART, Places, clearly_moved
from snl.witness.separators import Group, hanging_groups, parts_of

# A sensor whose radius is below this share of a clear move has no room to be pushed.
CRAMPED = 0.005
# A small network keeps this many whole layouts.
MOST_LAYOUTS = 8


@dataclass(frozen=True)
class Witnesses:
    """`floors` has an entry for each node, NaN where none was sought, and `alternatives` a k × ℓ array
    for each sensor. `layouts` starts with the given one; the others are clearly different.
    """

    floors: Floats
    alternatives: tuple[Floats, ...]
    layouts: tuple[Floats, ...]


def find_witnesses(instance: Instance, layout: Floats, circles: Circles, pool: Pool) -> Witnesses:
    """Search from a layout that fits. The circles only say where searching is of use."""
    apart = np.maximum(APART * node_errors(instance), LEAST_APART)
    places, sought = Places(layout, apart), np.zeros(instance.nodes, dtype=bool)
    kept: list[Finds] = []
    for finds, targets in search(instance, layout, circles, apart, pool):
        places.add(finds.nodes, finds.places, finds.clear)
        sought[targets] = True
        if instance.sensors <= budgets.SMALL_NETWORK:
            kept.append(finds)
    sought[list(places.alternatives)] = True
    sought[instance.sensors :] = True
    alternatives = tuple(
        np.reshape(places.alternatives.get(sensor, []), (-1, instance.dimension))
        for sensor in range(instance.sensors)
    )
    floors = places.floors() * (1 - instance.ground.frame.distortion if instance.ground else 1)
    return Witnesses(np.where(sought, floors, np.nan), alternatives, _whole_layouts(layout, kept))


def search(
    instance: Instance, layout: Floats, circles: Circles, apart: Floats, pool: Pool
) -> list[tuple[Finds, Ints]]:
    """The finds of each site, with the sensors that it pushed."""
    mobile = mobile_nodes(instance, layout)
    sensors = np.flatnonzero(mobile[: instance.sensors])
    roomy = sensors[circles.radii[sensors] > CRAMPED * apart[sensors]]
    if not len(roomy) or not pool.remaining:
        return []
    upright = np.broadcast_to(layout, (2 * instance.dimension, *layout.shape))
    flat = flattened(instance, layout)
    scene = Scene(instance, flat, layout, circles, outliers_of(instance, layout), apart, upright)
    restless = sensors[2 * circles.radii[sensors] > apart[sensors]]
    groups = _groups(scene, sensors, restless)
    if mobile.sum() <= budgets.WHOLE:
        site = Probe(np.flatnonzero(mobile), roomy, restless, groups, thorough=True)
        return [(explore(scene, site, lambda: pool.remaining > 0), roomy)]

    found: list[tuple[Finds, Ints]] = []
    if len(sensors) <= min(budgets.LEAN, 2 * len(roomy)):
        finds = _lean(scene, np.flatnonzero(mobile), pool)
        found.append((finds, sensors[:0]))
        leaning = upright.copy()
        leaning[:, finds.nodes] = finds.places
        scene = replace(scene, leaning=leaning)
    sites = _sites(scene, mobile, roomy, restless, groups)
    for site, answer in zip(sites, pool.map(explore, scene, sites, "witnesses"), strict=True):
        if answer is not None:
            found.append((answer, site.targets))
    # Plain reflections make the best alternatives, so the leaning layouts come last.
    return found[1:] + found[:1]


def _groups(scene: Scene, sensors: Ints, restless: Ints) -> list[Group]:
    """Groups on few joints, and parts on joints that are nearly flat, such as anchors on a ceiling."""
    instance, layout = scene.instance, scene.layout
    groups = hanging_groups(instance)
    parts = parts_of(instance, sensors) + (
        parts_of(instance, restless) if len(restless) < len(sensors) else []
    )
    for part in parts:
        if len(part.joints) > instance.dimension:
            center, normals = flat_through(layout[part.joints], 0.0)
            joints, members = (np.abs((layout[n] - center) @ normals[0]) for n in (part.joints, part.members))
            if instance.outliers or joints.max() < members.max() / 2:
                groups.append(part)
    wanted = np.zeros(instance.nodes, dtype=bool)
    wanted[restless] = True
    return [group for group in groups if wanted[group.members].any()]


def _lean(scene: Scene, nodes: Ints, pool: Pool) -> Finds:
    """Push all nodes at once along each bearing: with few anchors, that is how each goes farthest."""
    patch = cut_patch(scene.instance, scene.layout, nodes, scene.broken)
    home = patch.home[None]
    limits = patch.binding(patch.excess(home))
    layouts = np.repeat(home, 2 * scene.instance.dimension, axis=0)
    for layout, direction in zip(layouts, bearings(scene.instance.dimension), strict=True):
        forces = np.broadcast_to(direction / np.sqrt(len(nodes)), (1, *patch.movable.shape))
        if pool.remaining and len(found := pushed(patch, home, limits, forces, False)):
            found, good = grounded(scene.stated, patch, found[-1:])
            layout[:] = found[0] if good[0] else layout
    clear = clearly_moved(patch, layouts, scene.apart)
    return Finds(patch.free, layouts[:, : len(nodes)], clear, np.full(len(layouts), -1))


def _sites(scene: Scene, mobile: Bools, sensors: Ints, restless: Ints, groups: list[Group]) -> list[Probe]:
    """A site for each group, while their sizes last, and one for each of the loosest sensors."""
    instance, layout, none = scene.instance, scene.layout, sensors[:0]
    sites, budget = [], 10 * instance.sensors + 2000
    for group in groups:
        if len(group.members) + budgets.PATCH <= budget:
            budget -= len(group.members) + budgets.PATCH
            nodes = nodes_near(
                instance, layout, group.members, mobile, len(group.members) + budgets.PATCH // 2
            )
            sites.append(Probe(nodes, none, none, [group]))

    # Circles may be loose everywhere, so few ranges and an easy flip count as well.
    degrees, flips = np.diff(instance.graph.indptr)[sensors], _flip_misfits(scene)[sensors]
    likely = np.isin(sensors, restless) & (
        (degrees <= 2 * instance.dimension + 1 + instance.outliers) | (flips < 0.5)
    )
    looseness = scene.circles.radii[sensors] / scene.apart[sensors]
    ranks = np.argsort(np.argsort(-looseness, kind="stable")) + np.argsort(np.argsort(degrees, kind="stable"))
    count = budgets.TARGETS + len(sensors) // 10
    for index in np.lexsort((ranks, ~likely))[:count]:
        target = sensors[[index]]
        nodes = nodes_near(
            instance, layout, target, mobile, budgets.PATCH * max(1, budgets.TARGETS // instance.sensors)
        )
        sites.append(Probe(nodes, target, target if likely[index] or instance.outliers else none, []))
    return sites


def _flip_misfits(scene: Scene) -> Floats:
    """How much mirroring each node over its neighbours changes its ranges, in units of `apart`.

    Infinite where that would not move it clearly.
    """
    instance, layout = scene.instance, np.nan_to_num(scene.layout)
    graph, dimension = instance.graph, instance.dimension
    counts = np.diff(graph.indptr).clip(1)[:, None]
    centers = graph @ layout / counts
    moments = graph @ (layout[:, :, None] * layout[:, None]).reshape(len(layout), -1) / counts
    spreads = moments.reshape(-1, dimension, dimension) - centers[:, :, None] * centers[:, None]
    normals = np.linalg.eigh(spreads)[1][:, :, 0]
    moves = -2 * ((layout - centers) * normals).sum(axis=1)[:, None] * normals
    near, far, _ = instance.around(np.arange(instance.nodes))
    gaps = layout[near] - layout[far]
    changes = np.sqrt(
        np.bincount(near, (norms(gaps + moves[near]) - norms(gaps)) ** 2, len(layout)) / counts[:, 0]
    )
    return np.where(norms(moves) > scene.apart, changes / scene.apart, np.inf)


def _whole_layouts(layout: Floats, kept: list[Finds]) -> tuple[Floats, ...]:
    layouts, clear = [layout], [np.zeros(len(layout), dtype=bool)]
    for finds in kept:
        for index in np.flatnonzero(finds.clear.any(axis=1) & (finds.grounds < 0)):
            layouts.append(layout.copy())
            clear.append(np.zeros(len(layout), dtype=bool))
            layouts[-1][finds.nodes], clear[-1][finds.nodes] = finds.places[index], finds.clear[index]
    chosen = distinct(np.nan_to_num(layouts), np.array(clear), MOST_LAYOUTS - 1)
    return (layout, *(layouts[index] for index in chosen))
