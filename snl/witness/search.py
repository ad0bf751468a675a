"""Witnesses for a whole network: whom to push, and in how large a patch."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from snl import budgets
from snl.model.instance import Instance
from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.numerics.geometry import flat_through
from snl.parallel import Pool
from snl.proof.circles import Circles
from snl.tighten.linear.splitting import groups_of
from snl.witness.check import failed, node_errors, range_errors
from snl.witness.earth import fitted_on_earth, flattened
from snl.witness.floors import APART, LEAST_APART, Places, clearly_moved, enclosing_radii
from snl.witness.folds import folding_groups
from snl.witness.patch import THIN, cut_patch, mobile_nodes, nodes_near
from snl.witness.patch_search import (
    FoundLayouts,
    SearchContext,
    SearchTask,
    axis_directions,
    distinct,
    explore,
    push_with_outliers,
    pushed,
)
from snl.witness.separators import Group, hanging_groups, parts_of

# A sensor whose radius is below this share of a clear move has no room to be pushed.
CRAMPED = 0.005
# A small network keeps this many whole layouts.
MOST_LAYOUTS = 8

# A group to reflect or a sensor to push, and whether to kick that sensor first.
Plan = tuple[Group | int, bool]


@dataclass(frozen=True)
class Witnesses:
    """`floors` has an entry for each node, NaN where none was sought, and `alternatives` a k × ℓ array
    for each ambiguous sensor. `layouts` starts with the given one; the others are clearly different.
    """

    floors: Floats
    alternatives: dict[int, Floats]
    layouts: tuple[Floats, ...]


def find_witnesses(
    instance: Instance,
    layout: Floats,
    circles: Circles,
    pool: Pool,
    effort: str = "normal",
    aims: Floats | None = None,
) -> Witnesses:
    """Search from a layout that fits. The circles and `aims` only say where searching is of use.

    At the `effort` "lean", all sensors are only pushed at once.
    """
    apart = np.maximum(APART * node_errors(instance), LEAST_APART)
    places, sought = Places(layout, apart), np.zeros(instance.nodes, dtype=bool)
    kept: list[FoundLayouts] = []
    for finds, targets in search(instance, layout, circles, apart, pool, effort, aims):
        places.add(finds.nodes, finds.places, finds.clear)
        sought[targets] = True
        if instance.sensors <= budgets.SMALL_NETWORK:
            kept.append(finds)
    sought[list(places.alternatives)] = True
    sought[instance.sensors :] = True
    alternatives = {
        node: np.array(kept) for node, kept in places.alternatives.items() if kept and node < instance.sensors
    }
    floors = places.floors() * (1 - instance.earth.frame.distortion if instance.earth else 1)
    return Witnesses(np.where(sought, floors, np.nan), alternatives, _whole_layouts(layout, kept))


def search(
    instance: Instance,
    layout: Floats,
    circles: Circles,
    apart: Floats,
    pool: Pool,
    effort: str = "full",
    aims: Floats | None = None,
) -> list[tuple[FoundLayouts, Ints]]:
    """The finds of each site, with the sensors that it pushed."""
    mobile = mobile_nodes(instance, layout)
    sensors = np.flatnonzero(mobile[: instance.sensors])
    roomy = sensors[circles.radii[sensors] > CRAMPED * apart[sensors]]
    if not len(roomy) or not pool.remaining:
        return []
    upright = np.broadcast_to(layout, (2 * instance.dimension, *layout.shape))
    flat = flattened(instance, layout)
    context = SearchContext(instance, flat, layout, circles, failed(instance, layout), apart, upright)
    restless = sensors[2 * circles.radii[sensors] > apart[sensors]]
    small, found = instance.sensors <= budgets.SMALL_NETWORK, list[tuple[FoundLayouts, Ints]]()
    # The region of a sensor that cannot jump is nearly convex, so a few pushes at its far corners will do.
    aimed = aims is not None and small and effort == "normal" and not instance.outliers
    calm = np.setdiff1d(roomy, restless) if aimed else roomy[:0]
    roomy = np.setdiff1d(roomy, calm)
    whole = mobile.sum() <= budgets.WHOLE and effort != "lean"
    if whole and len(roomy):
        site = SearchTask(
            np.flatnonzero(mobile), roomy, restless, _groups(context, sensors, restless), thorough=True
        )
        found = [(explore(context, site, lambda: pool.remaining > 0), roomy)]
        found += _outlier_pushes(context, mobile, roomy, pool)
    if whole and not len(calm):
        return found

    leant: list[tuple[FoundLayouts, Ints]] = []
    reached: Floats = np.zeros(instance.nodes)
    # Pushing all at once is cheap on a small network, and pays on one whose sensors mostly hear no anchor.
    together = effort == "full" or small or np.median(instance.anchors_heard) == 0
    if together and len(sensors) <= min(budgets.LEAN, 2 * (len(roomy) + len(calm))):
        farthest, backgrounds = _lean(context, np.flatnonzero(mobile), pool)
        leant, leaning = [(farthest, roomy), (backgrounds, roomy)], upright.copy()
        leaning[:, backgrounds.nodes] = backgrounds.places
        context, reached = replace(context, leaning=leaning), _spreads(context, farthest, farthest.nodes)
    if effort == "lean":
        return leant
    found += _grouped(explore, replace(context, aims=aims), mobile, calm, budgets.AIMED, pool)
    if whole or not len(roomy):
        return found + leant
    jumps, pushes = _sites(context, mobile, roomy, restless, reached)
    most = budgets.TARGETS + len(sensors) // 10 if small or effort == "full" else budgets.FEW_TARGETS
    pushes = pushes[:most]
    if small or effort == "full":
        targets = [subject for subject, _ in jumps + pushes if not isinstance(subject, Group)]
        found += (spent := _outlier_pushes(context, mobile, np.array(targets, dtype=np.intp), pool))
        pushes = [] if spent and small and effort == "normal" else pushes
    while jumps or pushes:
        count = len(pushes) if effort == "full" else budgets.PROBES
        sites = [_site(context, mobile, *site) for site in jumps + pushes[:count]]
        answers = zip(pool.map(explore, context, sites, "witnesses"), sites, strict=True)
        new = [(finds, site.targets) for finds, site in answers if finds is not None]
        found, jumps, pushes = found + new, [], pushes[count:]
        gains = [_spreads(context, *each)[each[1]] > budgets.RAISED * reached[each[1]] for each in new]
        if not pool.remaining or 2 * sum(gain.sum() for gain in gains) < sum(map(len, gains)):
            break
    # Plain reflections make the best alternatives, so the leaning layouts come last.
    return found + leant


def _outlier_pushes(
    context: SearchContext, mobile: Bools, sensors: Ints, pool: Pool
) -> list[tuple[FoundLayouts, Ints]]:
    """With outliers, sensors are pushed a few at a time in wide patches, as far nodes' outliers count too."""
    if not context.instance.outliers or np.median(range_errors(context.instance)) < THIN:
        return []
    return _grouped(push_with_outliers, context, mobile, sensors, budgets.WITH_OUTLIERS, pool)


def _grouped(
    push: Callable[[SearchContext, SearchTask], FoundLayouts],
    context: SearchContext,
    mobile: Bools,
    sensors: Ints,
    sizes: tuple[int, int],
    pool: Pool,
) -> list[tuple[FoundLayouts, Ints]]:
    """Push sensors that stand close together in one patch. `sizes` are those of a group and of its patch."""
    groups = [sensors[group] for group in groups_of(context.layout[sensors], sizes[0])]
    patches = [nodes_near(context.instance, context.layout, group, mobile, sizes[1]) for group in groups]
    tasks = [SearchTask(nodes, group, group[:0], []) for nodes, group in zip(patches, groups, strict=True)]
    answers = zip(pool.map(push, context, tasks, "witnesses"), groups, strict=True)
    return [(finds, group) for finds, group in answers if finds is not None]


def _spreads(context: SearchContext, finds: FoundLayouts, nodes: Ints) -> Floats:
    """For each of these nodes, the floor that the finds give; 0 for other nodes."""
    spreads, chosen = np.zeros(len(context.layout)), np.isin(finds.nodes, nodes)
    if chosen.any():
        moves = finds.places[:, chosen] - context.layout[finds.nodes[chosen]]
        spreads[finds.nodes[chosen]] = enclosing_radii(moves.transpose(1, 0, 2))
    return spreads


def _groups(context: SearchContext, sensors: Ints, restless: Ints) -> list[Group]:
    """Groups on few joints, and parts on joints that are nearly flat, such as anchors on a ceiling."""
    instance, layout = context.instance, context.layout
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
    groups += folding_groups(instance, layout, restless, context.apart, context.circles)
    wanted = np.zeros(instance.nodes, dtype=bool)
    wanted[restless] = True
    return [group for group in groups if wanted[group.members].any()]


def _lean(context: SearchContext, nodes: Ints, pool: Pool) -> list[FoundLayouts]:
    """Push all nodes at once along each axis: with few anchors, that is how each goes farthest.

    First the farthest layouts, and then those with no new outliers, on which sites may stand.
    """
    patch = cut_patch(context.instance, context.layout, nodes, context.broken)
    home = patch.home[None]
    limits, firsts, lasts = patch.binding(patch.excess(home)), [], []
    for direction in axis_directions(context.instance.dimension):
        forces = np.broadcast_to(direction / np.sqrt(len(nodes)), (1, *patch.movable.shape))
        found = pushed(patch, home, limits, forces, False) if pool.remaining else home[:0]
        found, good = fitted_on_earth(context.stated, patch, found)
        firsts.append(found[:1] if good[:1].any() else home)
        lasts.append(found[good][-1:] if good.any() else home)
    return [
        FoundLayouts(
            patch.free,
            each[:, : len(nodes)],
            clearly_moved(patch, each, context.apart),
            np.full(len(each), -1),
        )
        for each in map(np.concatenate, (lasts, firsts))
    ]


def _sites(
    context: SearchContext, mobile: Bools, sensors: Ints, restless: Ints, reached: Floats
) -> tuple[list[Plan], list[Plan]]:
    """Where a jump is likely, as long as the sizes last; and the other sensors, the loosest first."""
    instance, jumps, budget = context.instance, list[Plan](), 10 * context.instance.sensors + 2000
    groups = _groups(context, np.flatnonzero(mobile[: instance.sensors]), restless)
    for group in groups:
        if len(group.members) + budgets.PATCH <= budget:
            budget -= len(group.members) + budgets.PATCH
            jumps.append((group, False))

    # Circles may be loose everywhere, so few ranges and an easy flip count as well.
    degrees, flips = np.diff(instance.graph.indptr)[sensors], _flip_misfits(context)[sensors]
    kicked = np.isin(sensors, restless)
    likely = kicked & ((degrees <= 2 * instance.dimension + 1 + 2 * instance.outliers) | (flips < 0.5))
    looseness = (context.circles.radii - reached)[sensors] / context.apart[sensors]
    ranks = np.argsort(np.argsort(-looseness, kind="stable")) + np.argsort(np.argsort(degrees, kind="stable"))
    order = np.argsort(ranks, kind="stable")
    jumps += [(int(sensors[i]), True) for i in order[likely[order]][: budgets.TARGETS + len(sensors) // 10]]
    return jumps, [(int(sensors[i]), False) for i in order[~likely[order]]]


def _site(context: SearchContext, mobile: Bools, subject: Group | int, kicked: bool) -> SearchTask:
    instance, none = context.instance, np.empty(0, dtype=np.intp)
    if isinstance(subject, Group):
        size = len(subject.members) + budgets.PATCH // 2
        return SearchTask(
            nodes_near(instance, context.layout, subject.members, mobile, size), none, none, [subject]
        )
    target, size = np.array([subject]), budgets.PATCH * max(1, budgets.TARGETS // instance.sensors)
    return SearchTask(
        nodes_near(instance, context.layout, target, mobile, size), target, target if kicked else none, []
    )


def _flip_misfits(context: SearchContext) -> Floats:
    """How much mirroring each node over its neighbours changes its ranges, in units of `apart`.

    Infinite where that would not move it clearly.
    """
    instance, layout = context.instance, np.nan_to_num(context.layout)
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
    return np.where(norms(moves) > context.apart, changes / context.apart, np.inf)


def _whole_layouts(layout: Floats, kept: list[FoundLayouts]) -> tuple[Floats, ...]:
    layouts, clear = [layout], [np.zeros(len(layout), dtype=bool)]
    for finds in kept:
        for index in np.flatnonzero(finds.clear.any(axis=1) & (finds.backgrounds < 0)):
            layouts.append(layout.copy())
            clear.append(np.zeros(len(layout), dtype=bool))
            layouts[-1][finds.nodes], clear[-1][finds.nodes] = finds.places[index], finds.clear[index]
    chosen = distinct(np.nan_to_num(layouts), np.array(clear), MOST_LAYOUTS - 1)
    return (layout, *(layouts[index] for index in chosen))
