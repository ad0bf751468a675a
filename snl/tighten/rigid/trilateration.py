"""Growing one body by trilateration, a layer at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from snl import budgets
from snl.model.instance import Instance
from snl.numerics.arrays import EPS, Floats, Ints, blocks, distinct, norms
from snl.parallel.deadline import in_time
from snl.proof.circles import Circles, PartialCircles, refute_misfits
from snl.proof.trilateration import ReferenceRanges, references_of, trilaterate

# Well-conditioned steps go first, and worse ones only when nothing else is left.
GAIN_LIMITS = (20.0, 300.0, np.inf)


@dataclass(frozen=True)
class RadiusLimits:
    """Radii: a body is contracted when its front reaches `front`, and no member exceeds `member`."""

    front: float
    member: float
    contraction: Callable[[Instance, Circles, Ints, bool], bool]


@np.errstate(all="ignore")
def place(references: ReferenceRanges) -> tuple[PartialCircles, Floats]:
    """Trilaterate nodes that all have sightings, by least squares; and how much that amplifies errors."""
    errors = references.radii + references.upper - references.lower
    order = np.argsort(references.targets + np.log(np.fmin(errors + 1e-20, 1e20)) / 100, kind="stable")
    counts = np.bincount(references.targets, minlength=len(references.nodes))
    columns = np.arange(min(counts.max(), budgets.MOST_REFERENCES))
    # Of too many, take an even sample: the most precise ones tend to stand close together.
    steps, used = (
        columns * np.maximum(counts, len(columns))[:, None] // len(columns),
        columns < counts[:, None],
    )
    table = references.table(order[(np.cumsum(counts) - counts)[:, None] + np.where(used, steps, 0)])
    points, square = table.points, (table.upper**2 + table.lower**2) / 2
    slack = (
        (table.upper**2 - table.lower**2) / 2
        + 16 * EPS * square
        + table.radii * (2 * table.upper + table.radii)
    )
    # Very unequal weights would only spoil the conditioning.
    least = np.maximum(slack.max(axis=1, keepdims=True) * 1e-4, 1e-100)
    weights = used * (least / np.maximum(slack, least)) ** 2
    mean = np.einsum("nk,nkd->nd", weights, points) / weights.sum(axis=1, keepdims=True)
    spread = points - mean[:, None]
    cancel = -_left_inverse(spread, weights)
    cancel -= weights[:, None] * (cancel.sum(axis=2) / weights.sum(axis=1, keepdims=True))[..., None]
    first = mean + np.einsum("ndk,nk->nd", cancel, square - norms(spread) ** 2) / 2
    arms = first[:, None] - points
    weights = used * (least / 100 / np.maximum(slack, least / 100)) ** 2
    inverse = _left_inverse(arms, weights)
    second = first + np.einsum("ndk,nk->nd", inverse, square - norms(arms) ** 2) / 2
    # One step of Newton's method and its inverse will do, unless the step was long.
    again = np.flatnonzero(norms(second - first) > 1e-9 * norms(arms).min(axis=1))
    for _ in range(3 if len(again) else 0):
        arms[again] = some = second[again, None] - points[again]
        inverse[again] = _left_inverse(some, weights[again])
        second[again] += np.einsum("ndk,nk->nd", inverse[again], square[again] - norms(some) ** 2) / 2
    gains = np.einsum("nk,nk->n", norms(inverse.transpose(0, 2, 1)), norms(arms))
    return trilaterate(table, first, cancel, second, inverse), gains


def _left_inverse(rows: Floats, weights: Floats) -> Floats:
    """(AᵀWA)⁻¹AᵀW for each stack of rows A, roughly: the rule measures how far off it is."""
    weighted = (rows * weights[..., None]).transpose(0, 2, 1)
    normal = weighted @ rows
    normal[~np.isfinite(normal)] = 0
    trace = np.einsum("nii->n", normal)[:, None, None] + 1e-200
    normal = normal / trace + 1e-15 * np.eye(rows.shape[2])
    if rows.shape[2] != 2:
        return np.linalg.inv(normal) / trace @ weighted
    (a, b), (c, d) = normal.transpose(1, 2, 0)
    return (np.array([[d, -b], [-c, a]]) / (a * d - b * c)).transpose(2, 0, 1) / trace @ weighted


def grow(
    instance: Instance,
    body: Circles,
    fresh: Ints,
    limits: RadiusLimits,
    floating: bool,
    bridges: Instance | None = None,
) -> Iterator[Ints]:
    """Add, in place, each node with ranges to ℓ + 1 affinely independent members; yield every new layer.

    Members are the nodes with finite radii, and growth starts around the `fresh` ones. Bounds grow with
    every layer, so the body is contracted whenever they hold the front up. The rough ranges of
    `bridges` rule out mirror images, so a node that has one needs only ℓ others.
    """
    waiting: Ints = np.empty(0, dtype=np.intp)
    candidates = _outside(instance, body, fresh)
    level, limit, changed = 0, limits.front, True
    while in_time():
        placed, gains = _place(instance, body, candidates, bridges)
        nodes, radii = placed.nodes, placed.radii
        good = (radii <= limit) & (gains <= GAIN_LIMITS[level])
        if good.any():
            admit(instance, body, placed.take(good))
            yield nodes[good]
            waiting = np.concatenate([waiting, nodes[~good]])
            candidates, level, changed = _outside(instance, body, nodes[good]), 0, True
            continue
        waiting = distinct(np.append(waiting, nodes), instance.nodes)
        waiting = waiting[np.isinf(body.radii[waiting])]
        if not len(waiting):
            return
        if len(candidates) and np.array_equal(candidates, waiting):
            if not np.isfinite(radii).any():
                return
            if changed and (radii[gains <= GAIN_LIMITS[level]] < 1e3 * limits.member).any():
                changed = False
                settle(instance, body, limits, floating)
            elif level + 1 < len(GAIN_LIMITS):
                level += 1
            elif limit < limits.member:
                limit = limits.member
            else:
                return
        candidates = waiting


def settle(
    instance: Instance, body: Circles, limits: RadiusLimits, floating: bool, precise: float = 0.0
) -> None:
    """Contract the body, unless its radii are already below `precise`."""
    members = np.flatnonzero(np.isfinite(body.radii[: instance.nodes if floating else instance.sensors]))
    if not floating and len(members) > budgets.LARGE_GROUND:
        members = members[body.radii[members] > 1e3 * instance.anchor_errors.max()]
    blurred = np.any(body.radii[members] > precise)
    if blurred and in_time() and limits.contraction(instance, body, members, floating):
        admit(instance, body, body.only(members))


def _outside(instance: Instance, body: Circles, members: Ints) -> Ints:
    ends = (instance.around(some)[1] for some in blocks(members, budgets.PLACED_AT_ONCE))
    return distinct(
        np.concatenate([members[:0], *(far[np.isinf(body.radii[far])] for far in ends)]), instance.nodes
    )


def admit(instance: Instance, body: Circles, placed: PartialCircles) -> None:
    body.adopt(placed)
    for nodes in blocks(placed.nodes, budgets.PLACED_AT_ONCE):
        refute_misfits(instance, body, nodes)


def _place(
    instance: Instance, body: Circles, candidates: Ints, bridges: Instance | None
) -> tuple[PartialCircles, Floats]:
    """Trilaterate the candidates that see enough members."""
    found = [body.only(candidates[:0])]
    gains: list[Floats] = [np.empty(0)]
    for nodes in blocks(candidates, budgets.PLACED_AT_ONCE):
        counts = _members_seen(instance, body, nodes)
        if bridges is not None:
            counts += _members_seen(bridges, body, nodes) > 0
        if not len(nodes := nodes[counts > instance.dimension]):
            continue
        references = references_of(instance, body, nodes)
        if bridges is not None:
            # The longest are the least likely to end in one flat with the ranges.
            more = references_of(bridges, body, nodes)
            order = np.lexsort((-more.lower, more.targets))
            ranks = np.arange(len(order)) - np.searchsorted(more.targets, more.targets)
            references = references.joined(more, order[ranks < instance.dimension + 2])
        placed, gain = place(references)
        found.append(placed)
        gains.append(gain)
    return PartialCircles.join(found), np.concatenate(gains)


def _members_seen(instance: Instance, body: Circles, nodes: Ints) -> Ints:
    near, far, _ = instance.around(nodes)
    return np.bincount(near[np.isfinite(body.radii[far])], minlength=len(nodes))
