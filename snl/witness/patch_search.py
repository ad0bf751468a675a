"""The search of one patch for layouts that put its sensors far from where they are."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from snl import budgets
from snl.model.instance import Instance
from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.numerics.geometry import compass, enclosing_weights
from snl.proof.circles import Circles
from snl.witness.descent import SIDES, descend, interior, settle
from snl.witness.earth import fitted_on_earth
from snl.witness.floors import clearly_moved, enclosing_radii
from snl.witness.moves import jumbled, kick_targets, kicks, reflections, reframed
from snl.witness.outliers import pushed_with_outliers
from snl.witness.patch import THIN, Patch, cut_patch
from snl.witness.separators import Group

# Batches are cut to about this many rows in all, which the cache holds.
BATCH_ROWS = 12_000
PUSH_STEPS = 30
# With outliers, a push is repeated this often, each time without more of the ranges that stopped it.
EXCUSES = 3
# Limits narrower than this share of a range are widened to it while a mechanism swings.
PLAY = 2e-3


@dataclass(frozen=True)
class SearchContext:
    """What all searches share. `instance` is the `stated` one, flattened.

    `leaning` holds a layout that leans along each of `axis_directions`. `aims` may hold, for each node,
    the few directions in which its proven region reaches farthest; an unused one is 0.
    """

    stated: Instance
    instance: Instance
    layout: Floats
    circles: Circles
    broken: Bools
    apart: Floats
    leaning: Floats
    aims: Floats | None = None


@dataclass(frozen=True)
class SearchTask:
    """Free these `nodes`, push the `targets`, kick the `restless`, and reflect the `groups`."""

    nodes: Ints
    targets: Ints
    restless: Ints
    groups: list[Group]
    thorough: bool = False


@dataclass(frozen=True)
class FoundLayouts:
    """Layouts that fit, as the `places` of some `nodes`, and which places are clearly different.

    `backgrounds` says where each layout has the other nodes: as in that leaning layout, or at home for −1.
    """

    nodes: Ints
    places: Floats
    clear: Bools
    backgrounds: Ints


def axis_directions(dimension: int) -> Floats:
    return np.vstack([np.eye(dimension), -np.eye(dimension)])


def explore(
    context: SearchContext, site: SearchTask, in_time: Callable[[], bool] = lambda: True
) -> FoundLayouts:
    """Jump first, so that alternatives are plain mirror images where there are such; then push."""
    patch = cut_patch(context.instance, context.layout, site.nodes, context.broken)
    count, rng = len(patch.free), np.random.default_rng(int(site.nodes[0]))
    found = _jump(context, patch, site, context.layout, rng, in_time)
    if site.thorough and patch.allowances.any():
        found = np.concatenate([found, _scattered(context, patch, found, rng, in_time)])
    if site.thorough:
        # Flips combine: a sensor that hangs on a flipped one has places that no single jump reaches.
        for local in _most_different(patch, found, context.apart, 3):
            layout = context.layout.copy()
            layout[patch.free] = local[:count]
            moved = patch.free[norms(local - patch.home)[:count] > context.apart[patch.free]]
            near = np.intersect1d(site.restless, context.instance.around(moved)[1])
            again = replace(site, restless=rng.permutation(near)[:8])
            found = np.concatenate([found, _jump(context, patch, again, layout, rng, in_time)])

    return _finds(context, patch, _pushes(context, patch, site, found, in_time))


def push_with_outliers(context: SearchContext, site: SearchTask) -> FoundLayouts:
    """Push the targets with all the outliers that the site's nodes may have."""
    patch = cut_patch(context.instance, context.layout, site.nodes, context.broken)
    found = np.concatenate([patch.home[None], pushed_with_outliers(patch, patch.rows(site.targets))])
    return _finds(context, patch, found)


def _finds(context: SearchContext, patch: Patch, found: Floats) -> FoundLayouts:
    found, good = fitted_on_earth(context.stated, patch, found)
    found, count = found[good], len(patch.free)
    held = np.concatenate(
        [context.layout[None, patch.nodes[count:]], context.leaning[:, patch.nodes[count:]]]
    )
    backgrounds = (found[:, None, count : len(patch.nodes)] == held).all(axis=(2, 3)).argmax(axis=1) - 1
    return FoundLayouts(patch.free, found[:, :count], clearly_moved(patch, found, context.apart), backgrounds)


def _pushes(
    context: SearchContext, patch: Patch, site: SearchTask, found: Floats, in_time: Callable[[], bool]
) -> Floats:
    """The layouts found, and those from pushing each target along its aims or the axes, and then outwards."""
    dimension, rows = context.instance.dimension, patch.rows(site.targets)
    directions = axes = axis_directions(dimension)
    if site.thorough:
        # The farthest place along a diagonal may lie in another basin than those along the axes.
        diagonals = compass(dimension)[-(2 ** (dimension - 1)) :]
        directions = np.vstack([axes, diagonals, -diagonals])
    aims = np.broadcast_to(directions, (len(rows), *directions.shape))
    aims = aims if site.thorough or context.aims is None else context.aims[site.targets]
    target, aim = np.nonzero(aims.any(axis=2))
    # Each push starts from the layout that leans most nearly its way.
    starts, directions = np.repeat(patch.home[None], len(target), axis=0), aims[target, aim]
    starts[:, : len(patch.nodes)] = context.leaning[:, patch.nodes][(directions @ axes.T).argmax(axis=1)]
    swing = patch.error < PLAY * patch.length and _has_mechanism(patch, rows)
    found = np.concatenate([found, _push(patch, starts, rows[target], directions, swing, in_time)])
    for _ in range(3 if site.thorough else int(clearly_moved(patch, found, context.apart)[:, rows].any())):
        more = np.concatenate([found, _push(patch, *_outwards(found, rows), swing, in_time)])
        before, after = (enclosing_radii(_moves(some, rows)) for some in (found, more))
        found, rows = more, rows[after > 1.005 * before]
        if not len(rows):
            break
    return found


def _scattered(
    context: SearchContext, patch: Patch, found: Floats, rng: np.random.Generator, in_time: Callable[[], bool]
) -> Floats:
    """Layouts that fit with other ranges as outliers. Each round starts from the outermost so far."""
    count, before = min(budgets.SCATTERS, budgets.SCATTERED_ROWS // len(patch.pairs)), 0.0
    for _ in range(budgets.SCATTER_ROUNDS):
        places = _moves(found, np.arange(len(patch.free)))
        if not in_time() or (size := float(enclosing_radii(places).sum())) < 1.03 * before:
            break
        chances = enclosing_weights(places).sum(axis=0) + 1e-9
        starts = found[rng.choice(len(found), count, p=chances / chances.sum())]
        starts, before = reframed(context.instance, patch, jumbled(patch, starts, rng)), size
        for _ in range(3):
            starts = descend(patch, starts, patch.binding(patch.excess(starts)), 0.05, 6)
        found = np.concatenate([found, _settled(context.instance, patch, starts)])
    return found


def _moves(found: Floats, rows: Ints) -> Floats:
    return (found[:, rows] - found[0, rows]).transpose(1, 0, 2)


def _jump(
    context: SearchContext,
    patch: Patch,
    site: SearchTask,
    layout: Floats,
    rng: np.random.Generator,
    in_time: Callable[[], bool],
) -> Floats:
    """The layout itself, and those that fit after a reflection or a kick."""
    instance, circles = context.instance, context.circles
    found = [patch.starts(layout[None, patch.free])]
    starts = reflections(patch, layout, site.groups)
    found += [_settled(instance, patch, starts[batch]) for batch in _batches(patch, len(starts)) if in_time()]
    if len(site.restless):
        targets = [kick_targets(instance, layout, sensor, rng) for sensor in site.restless.tolist()]
        sensors, places = np.repeat(site.restless, [len(some) for some in targets]), np.vstack(targets)
        useful = norms(places - circles.centers[sensors]) <= 1.5 * circles.radii[sensors]
        useful &= norms(places - layout[sensors]) > context.apart[sensors] / 2
        sensors = sensors[useful]
        places = places[useful].clip(instance.box_lower[sensors], instance.box_upper[sensors])
        for batch in _batches(patch, len(sensors)):
            if in_time():
                found.append(_settled(instance, patch, kicks(patch, layout, sensors[batch], places[batch])))
    return np.concatenate(found)


def _batches(patch: Patch, count: int) -> list[Ints]:
    parts = -(-count * (len(patch.pairs) + patch.normal.size * patch.normal.width // 40) // BATCH_ROWS)
    return np.array_split(np.arange(count), min(parts, count)) if count else []


def _settled(instance: Instance, patch: Patch, starts: Floats) -> Floats:
    starts = reframed(instance, patch, starts)
    layouts, inside = settle(patch, starts, patch.binding(patch.excess(starts)))
    return layouts[inside]


def _push(
    patch: Patch, starts: Floats, rows: Ints, directions: Floats, swing: bool, in_time: Callable[[], bool]
) -> Floats:
    """The layouts that fit after one node of each is pushed as far as it goes."""
    found = [starts[:0]]
    for batch in _batches(patch, len(rows)):
        if not in_time():
            break
        layouts, forces = starts[batch], np.zeros((len(batch), *patch.movable.shape))
        forces[np.arange(len(batch)), rows[batch]] = directions[batch]
        limits = patch.binding(_claims(patch, layouts, forces))
        found.append(pushed(patch, layouts, limits, forces, swing))
    return np.concatenate(found)


def pushed(patch: Patch, layouts: Floats, limits: Floats, forces: Floats, swing: bool) -> Floats:
    """Those of the layouts that fit once the forces have done their work.

    Narrow limits bend within a short step, and the interior-point method jams in them. So a mechanism
    swings with some play first, which is then taken up again.
    """
    if swing:
        play = np.where(np.arange(len(patch.pairs)) < len(patch.ranges), PLAY * patch.length, 0)
        slack = replace(patch, errors=patch.errors + play, error=patch.error + PLAY * patch.length)
        layouts = interior(slack, layouts, limits - SIDES * play[:, None], forces, PUSH_STEPS)
        layouts, inside = settle(patch, layouts, limits)
        swung, layouts, limits, forces = layouts[inside], layouts[inside], limits[..., inside], forces[inside]
    else:
        swung = layouts[:0]
    if patch.errors.max() < THIN or not len(layouts):
        return swung
    for turn in range(EXCUSES if patch.allowances.any() else 1):
        if turn:
            # An interior point is nearest to the limits that bear the most.
            excess = patch.excess(layouts)
            bearing = np.where(-excess < 0.05 * patch.error, 1 / (1 - excess / patch.error), 0)
            limits = patch.binding(np.where(excess > 0, 1e6 + excess, bearing))
        layouts, inside = settle(patch, interior(patch, layouts, limits, forces, PUSH_STEPS), limits)
        layouts, forces = layouts[inside], forces[inside]
        swung = np.concatenate([swung, layouts])
        if not len(layouts):
            break
    return swung


def _has_mechanism(patch: Patch, rows: Ints) -> bool:
    """Whether some of these nodes can move, to first order, with hardly any range changing."""
    if not len(rows) or patch.allowances.any():
        return bool(len(rows))
    _, units = patch.measure(patch.home.T[:, :, None])
    stiffness = (np.arange(len(patch.pairs)) < len(patch.pairs) - len(patch.axes))[:, None] * 1.0
    forces = np.random.default_rng(0).normal(size=(len(units), len(patch.free), 1))
    return bool(
        np.abs(patch.step(units, stiffness, 0 * stiffness, np.array([1e-8]), forces)[:, rows]).max() > 1e4
    )


def _claims(patch: Patch, layouts: Floats, forces: Floats) -> Floats:
    """Outliers stay outliers, and what allowance is left goes to the ranges most in the way of a push."""
    excess = patch.excess(layouts)
    if not patch.allowances.any():
        return excess
    nudged = layouts.copy()
    nudged[:, : len(patch.free)] += 2 * patch.error * forces
    return np.where(excess > 0, 1e6 + excess, np.minimum(patch.excess(nudged), 1e5))


def _outwards(found: Floats, rows: Ints) -> tuple[Floats, Ints, Floats]:
    """Pushes that go on from the places on each node's enclosing ball, away from its centre."""
    places = _moves(found, rows)
    weights = enclosing_weights(places)
    away = places - weights[:, None] @ places
    node, layout = np.nonzero((weights > 0.1) & (norms(away) > 1e-12))
    directions = away[node, layout]
    return found[layout], rows[node], directions / norms(directions)[:, None]


def _most_different(patch: Patch, found: Floats, apart: Floats, count: int) -> Floats:
    places = found[:, : len(patch.free)]
    return found[distinct(places, clearly_moved(patch, found, apart), count)]


def distinct(places: Floats, clear: Bools, count: int) -> list[int]:
    """Up to `count` layouts with clear moves, each the most unlike layout 0 and those before it."""
    moves = np.where(clear[:, :, None], places - places[0], 0)
    sizes = nearest = norms(moves).sum(axis=1)
    chosen: list[int] = []
    while len(chosen) < count and (new := nearest > 0.2 * sizes).any():
        # Of layouts that are nearly as unlike the others, the first is the least strained by pushes.
        chosen.append(int((new & (nearest >= 0.6 * nearest[new].max())).argmax()))
        nearest = np.minimum(nearest, norms(moves - moves[chosen[-1]]).sum(axis=1))
    return chosen
