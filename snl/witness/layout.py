"""From an estimate to a layout that fits."""

import numpy as np

from snl.arrays import Floats, Ints, norms
from snl.instance import Instance
from snl.witness.check import excess, fits, outliers_of
from snl.witness.moves import kick_targets, kicks, reflections, reframed
from snl.witness.patch import Patch, cut_patch, mobile_nodes, neighbourhood
from snl.witness.separators import Group, hanging_groups, parts_of
from snl.witness.solve import descend, settle

ROUNDS = 8
# A repair frees this many nodes round a broken range, kicks this many, and shakes them this often.
REPAIR_PATCH = 48
KICKED = 6
SHAKES = 12


def find_layout(instance: Instance, start: Floats) -> Floats | None:
    """A layout that fits, by small steps from `start` and jumps where those get stuck; None if none is found."""
    layout = closest_fit(instance, start)
    return layout if fits(instance, layout) else None


def closest_fit(instance: Instance, start: Floats, rounds: int = ROUNDS) -> Floats:
    """A layout that fits, or else the one with the least squared excess that was found."""
    layout = _within_boxes(instance, start)
    nodes = np.flatnonzero(mobile_nodes(instance, layout))
    if not len(nodes) or fits(instance, layout):
        return layout
    layout = _settled(instance, layout, nodes)
    groups: list[Group] | None = None
    for attempt in range(rounds):
        if fits(instance, layout):
            break
        if groups is None:
            groups = hanging_groups(instance) + parts_of(instance, nodes[nodes < instance.sensors])
        rng = np.random.default_rng(attempt)
        if _repair(instance, layout, groups, rng):
            layout = _settled(instance, layout, nodes)
        elif attempt >= 2 or len(nodes) > REPAIR_PATCH:
            break
    return layout


def _within_boxes(instance: Instance, start: Floats) -> Floats:
    layout = np.minimum(np.maximum(start, instance.box_lower), instance.box_upper)
    anchors = layout[instance.sensors :]
    astray = ~(norms(anchors - instance.anchors) <= instance.anchor_errors)
    anchors[astray] = instance.anchors[astray]
    return layout


def misfits(instance: Instance, layout: Floats) -> Floats:
    """Each range's excess, or 0 if it may count as an outlier."""
    return np.where(outliers_of(instance, layout), 0, excess(instance, layout))


def _settled(instance: Instance, layout: Floats, nodes: Ints) -> Floats:
    """All nodes at once. Which ranges are the outliers is chosen anew until the choice stands."""
    broken = outliers_of(instance, layout)
    for _ in range(5):
        patch = cut_patch(instance, layout, nodes, broken)
        limits = patch.binding(patch.excess(patch.home[None]))
        found, inside = settle(patch, patch.home[None], limits, effort=3)
        if not inside[0]:
            # The interior-point method ends anywhere where nothing fits.
            found = descend(patch, found, limits, 0.0, 25)
        layout = layout.copy()
        layout[patch.free] = found[0, : len(nodes)]
        layout, before = _within_boxes(instance, layout), broken
        broken = outliers_of(instance, layout)
        if inside[0] or np.array_equal(broken, before):
            break
    return layout


def _repair(instance: Instance, layout: Floats, groups: list[Group], rng: np.random.Generator) -> bool:
    """Try jumps round the worst ranges, and keep in `layout` those that clearly help. True if any did."""
    mobile, misses = mobile_nodes(instance, layout), misfits(instance, layout)
    blame = np.bincount(instance.pairs.ravel(), np.repeat(misses**2, 2), instance.nodes) * mobile
    blame /= np.diff(instance.incidence[0]).clip(1)
    tried, helped, failures = np.zeros(instance.nodes, dtype=bool), False, 0
    for seed in np.argsort(-blame, kind="stable")[: np.count_nonzero(blame > 1e-3 * blame.max())]:
        if tried[seed]:
            continue
        nodes = neighbourhood(instance, layout, np.array([seed]), mobile, REPAIR_PATCH)
        tried[nodes] = True
        near = nodes[: max(KICKED, len(nodes) // 2) if len(nodes) == REPAIR_PATCH else None]
        suspects = near[np.argsort(-blame[near], kind="stable")[:KICKED]]
        hit = [group for group in groups if np.isin(suspects, group.members).any()]
        hit = sorted(hit, key=lambda group: len(group.members))[:KICKED]
        # A large group is worth a trial at the worst place only.
        hit = [group for group in hit if len(group.members) <= REPAIR_PATCH or seed == blame.argmax()]
        nodes = np.unique(np.concatenate([nodes, *(group.members for group in hit)]))
        patch = cut_patch(instance, layout, nodes[mobile[nodes]], outliers_of(instance, layout))
        hit = [group for group in hit if mobile[group.members].all()]
        better = _best_jump(instance, patch, layout, suspects, hit, rng)
        if better is not None:
            layout[patch.free], helped = better, True
        # Ranges that are simply wrong leave misfits everywhere, and no jump helps with those.
        failures += 1 if better is None else -1
        if failures > 5:
            break
    return helped


def _best_jump(
    instance: Instance,
    patch: Patch,
    layout: Floats,
    suspects: Ints,
    groups: list[Group],
    rng: np.random.Generator,
) -> Floats | None:
    """The free nodes' places after the jump that lowers the misfit most, if by a fifth or more."""
    count = len(patch.free)
    starts = [patch.home[None], reflections(patch, layout, groups)]
    if count <= 4 * REPAIR_PATCH:
        targets = [kick_targets(instance, layout, node, rng) for node in suspects.tolist()]
        sensors = np.repeat(suspects, [len(some) for some in targets])
        starts.append(kicks(patch, layout, sensors, np.vstack(targets)))
        starts.append(patch.starts(_shaken(patch, patch.rows(suspects), rng)))
    layouts = reframed(instance, patch, np.concatenate(starts))
    for _ in range(2 if instance.outliers else 1):
        limits = patch.binding(patch.excess(layouts))
        layouts = descend(patch, layouts, limits, 0.0, 30)
    values, _ = patch.measure(layouts.T)
    costs = ((values - values.clip(*limits)) ** 2).sum(axis=0)
    # Of the jumps that do about equally well, take the shortest.
    good = np.flatnonzero(costs <= 1.05 * costs.min() + (1e-2 * patch.error) ** 2)
    best = good[norms(layouts[good] - patch.home).sum(axis=1).argmin()]
    return layouts[best, :count] if costs[best] < 0.8 * costs[0] else None


def _shaken(patch: Patch, suspects: Ints, rng: np.random.Generator) -> Floats:
    """Folds take several nodes along: mirror all that lies beyond a suspect, or scatter all at random."""
    home = patch.home[: len(patch.free)]
    normals = rng.normal(size=(SHAKES, 1, home.shape[1]))
    normals /= norms(normals)[:, :, None]
    pivots = home[rng.choice(suspects, (SHAKES, 1))] - patch.length * rng.random((SHAKES, 1, 1)) * normals
    heights = np.maximum(((home - pivots) * normals).sum(axis=2, keepdims=True), 0)
    sizes = patch.length * np.geomspace(0.2, 2, SHAKES)[:, None, None]
    return np.concatenate(
        [home - 2 * heights * normals, home + sizes * rng.normal(size=(SHAKES, *home.shape))]
    )
