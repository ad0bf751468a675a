"""From an estimate to a layout that fits."""

from dataclasses import replace

import numpy as np

from snl import budgets
from snl.model.instance import Instance
from snl.numerics.arrays import Floats, Ints, norms
from snl.parallel.deadline import in_time
from snl.witness.check import confined, excess, fits, outliers_of
from snl.witness.conflict import plain_conflict
from snl.witness.descent import descend, settle
from snl.witness.earth import flattened
from snl.witness.moves import kick_targets, kicks, reflections, reframed
from snl.witness.newton import newton_layout
from snl.witness.patch import Patch, cut_patch, mobile_nodes, nodes_near
from snl.witness.separators import Group, hanging_groups, parts_of
from snl.witness.windows import snapped

# A repair frees so many nodes round a broken range, by turns; it kicks this many, and shakes them this often.
REPAIR_PATCHES = (48, 16, 96)
KICKED = 6
SHAKES = 12
# Exact ranges that miss by less than this share of the network's size may only want more digits.
NEARLY = 1e-2


def find_layout(instance: Instance, start: Floats) -> Floats | None:
    """A layout that fits, by small steps from `start` and by jumps where those get stuck; else None."""
    layout = closest_fit(instance, start, 0)
    if not fits(instance, layout) and not plain_conflict(instance, layout):
        layout = closest_fit(instance, layout, budgets.REPAIRS, settled=True)
    if instance.exact and not fits(instance, layout) and misfits(instance, layout).max() < NEARLY:
        return snapped(instance, newton_layout(instance, layout))
    return layout if fits(instance, layout) else None


def closest_fit(instance: Instance, start: Floats, rounds: int, *, settled: bool = False) -> Floats:
    """A layout that fits, or else the one with the least squared excess after these rounds of repair."""
    layout = confined(instance, start)
    # The scale of a map changes a little as the layout moves.
    for turn in range(3 if instance.earth else 1):
        if fits(instance, layout):
            break
        flat = flattened(instance, layout)
        layout = layout if settled and not turn else _settled(flat, confined(flat, layout))
        layout = _repaired(flat, layout, 0 if turn else rounds)
    return layout


def _repaired(instance: Instance, layout: Floats, rounds: int) -> Floats:
    nodes = np.flatnonzero(mobile_nodes(instance, layout))
    if not (rounds and len(nodes) and in_time()) or fits(instance, layout):
        return layout
    groups = hanging_groups(instance) + parts_of(instance, nodes[nodes < instance.sensors])
    patience = max(2, budgets.REPAIR_PATIENCE * min(1, 10 / len(nodes) ** 0.5))
    for attempt in range(rounds):
        rng, trial = np.random.default_rng(attempt), layout.copy()
        if attempt % 2 and len(nodes) <= budgets.UNFOLDED:
            trial = _settled(instance, _unfolded(instance, layout, nodes, rng))
        elif _repair(instance, trial, groups, REPAIR_PATCHES[attempt % len(REPAIR_PATCHES)], rng):
            trial = _settled(instance, trial)
        if fits(instance, trial):
            return trial
        before, after = (float(norms(misfits(instance, some))) for some in (layout, trial))
        layout = trial if after < before else layout
        patience -= after > 0.95 * before
        if patience <= 0 or not in_time():
            break
    return layout


def _unfolded(instance: Instance, layout: Floats, nodes: Ints, rng: np.random.Generator) -> Floats:
    """Let folds open in one more dimension, and then press the network flat again."""
    length = float(np.median(instance.measured))
    lifted = np.column_stack([layout, np.zeros(len(layout))])
    lifted[nodes, -1] = 0.3 * length * rng.normal(size=len(nodes))
    for height in length * np.array([3, 0.6, 0.3, 0.15, 0.05]):
        room = np.full(instance.nodes, height)
        roomy = replace(
            instance,
            anchors=np.column_stack([instance.anchors, np.zeros(len(instance.anchors))]),
            box_lower=np.column_stack([instance.box_lower, -room]),
            box_upper=np.column_stack([instance.box_upper, room]),
        )
        patch = cut_patch(roomy, lifted, nodes, outliers_of(instance, layout))
        claims = np.zeros((len(patch.pairs), 1))
        claims[: len(patch.ranges), 0] = excess(instance, layout)[patch.ranges]
        lifted[patch.free] = descend(patch, patch.home[None], patch.binding(claims), 0.5, 15)[0, : len(nodes)]
    return lifted[:, :-1]


def misfits(instance: Instance, layout: Floats) -> Floats:
    """Each range's excess, or 0 if it may count as an outlier."""
    return np.where(outliers_of(instance, layout), 0, excess(instance, layout))


def _settled(instance: Instance, layout: Floats) -> Floats:
    """All nodes at once. Which ranges are the outliers is chosen anew until the choice stands."""
    nodes, broken = np.flatnonzero(mobile_nodes(instance, layout)), outliers_of(instance, layout)
    for _ in range(5 if len(nodes) else 0):
        if not in_time():
            break
        patch = cut_patch(instance, layout, nodes, broken)
        limits = patch.binding(patch.excess(patch.home[None]))
        found, inside = settle(patch, patch.home[None], limits, effort=3)
        if not inside[0]:
            # The interior-point method ends anywhere where nothing fits.
            found = descend(patch, found, limits, 0.0, 25)
        layout = layout.copy()
        layout[patch.free] = found[0, : len(nodes)]
        layout, before = confined(instance, layout), broken
        broken, freed = outliers_of(instance, layout), len(nodes)
        # A last small misfit may be no more than the rounding of the anchors.
        nodes = np.flatnonzero(mobile_nodes(instance, layout, 1e2 * float(misfits(instance, layout).max())))
        if fits(instance, layout) or (np.array_equal(broken, before) and len(nodes) <= freed):
            break
    return layout


def _repair(
    instance: Instance, layout: Floats, groups: list[Group], size: int, rng: np.random.Generator
) -> bool:
    """Try jumps round the worst ranges, and keep in `layout` those that clearly help. True if any did."""
    mobile, misses = mobile_nodes(instance, layout), misfits(instance, layout)
    blame = np.bincount(instance.pairs.ravel(), np.repeat(misses**2, 2), instance.nodes) * mobile
    blame = blame / np.diff(instance.incidence[0]).clip(1)
    tried, helped, failures = np.zeros(instance.nodes, dtype=bool), False, 0
    for seed in np.argsort(-blame, kind="stable")[: np.count_nonzero(blame > 1e-3 * blame.max())]:
        if tried[seed]:
            continue
        nodes = nodes_near(instance, layout, np.array([seed]), mobile, size)
        tried[nodes] = True
        near = nodes[: max(KICKED, len(nodes) // 2) if len(nodes) == size else None]
        suspects = near[np.argsort(-(blame[near] + 0.1 * blame[seed]) * rng.random(len(near)))[:KICKED]]
        hit = [group for group in groups if np.isin(suspects, group.members).any()]
        hit = sorted(hit, key=lambda group: len(group.members))[:KICKED]
        # A large group is worth a trial at the worst place only.
        hit = [group for group in hit if len(group.members) <= size or seed == blame.argmax()]
        nodes = np.unique(np.concatenate([nodes, *(group.members for group in hit)]))
        patch = cut_patch(instance, layout, nodes[mobile[nodes]], outliers_of(instance, layout))
        hit = [group for group in hit if mobile[group.members].all()]
        better = _best_jump(instance, patch, layout, suspects, hit, rng)
        if better is not None:
            layout[patch.free], helped = better, True
        # Ranges that are simply wrong leave misfits everywhere, and no jump helps with those.
        failures += 1 if better is None else -1
        if failures > 5 or not in_time():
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
    if count <= 2 * max(REPAIR_PATCHES):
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
