"""Growing one body by trilateration, a layer at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from snl.arrays import EPS, Floats, Ints, norms
from snl.bounds.trilateration import Sightings, trilaterate
from snl.errors import Contradiction
from snl.instance import Circles, Instance

# Well-conditioned steps go first, and worse ones only when nothing else is left.
GAIN_LIMITS = (20.0, 300.0, np.inf)
# In a ground larger than this, only the least precise sensors are contracted.
LARGE_GROUND = 5000


@dataclass(frozen=True)
class Limits:
    """Radii: a body is contracted when its front reaches `front`, and no member exceeds `member`."""

    front: float
    member: float
    contraction: Callable[[Instance, Circles, Ints, bool], bool]


def grow(instance: Instance, body: Circles, fresh: Ints, limits: Limits, floating: bool) -> Iterator[Ints]:
    """Add, in place, each node with ranges to ℓ + 1 affinely independent members; yield every new layer.

    Members are the nodes with finite radii, and growth starts around the `fresh` ones. Bounds grow with
    every layer, so the body is contracted whenever they hold the front up.
    """
    waiting = np.empty(0, dtype=np.intp)
    candidates = _outside(instance, body, fresh)
    level, limit, changed = 0, limits.front, True
    while True:
        nodes, centers, radii, gains = _place(instance, body, candidates)
        good = (radii <= limit) & (gains <= GAIN_LIMITS[level])
        if good.any():
            admit(instance, body, nodes[good], centers[good], radii[good])
            yield nodes[good]
            waiting = np.concatenate([waiting, nodes[~good]])
            candidates, level, changed = _outside(instance, body, nodes[good]), 0, True
            continue
        waiting = np.union1d(waiting, nodes)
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


def settle(instance: Instance, body: Circles, limits: Limits, floating: bool, precise: float = 0.0) -> None:
    """Contract the body, unless its radii are already below `precise`."""
    members = np.flatnonzero(np.isfinite(body.radii[: instance.nodes if floating else instance.sensors]))
    if not floating and len(members) > LARGE_GROUND:
        members = members[body.radii[members] > 1e3 * instance.anchor_errors.max()]
    if np.any(body.radii[members] > precise) and limits.contraction(instance, body, members, floating):
        check(instance, body, members)


def admit(instance: Instance, body: Circles, nodes: Ints, centers: Floats, radii: Floats) -> None:
    body.centers[nodes], body.radii[nodes] = centers, radii
    check(instance, body, nodes)


def check(instance: Instance, body: Circles, nodes: Ints) -> None:
    """Raise if a range from these members to another cannot hold within their circles."""
    near, far, ranges = instance.around(nodes)
    length = norms(body.centers[nodes[near]] - body.centers[far])
    excess = np.maximum(instance.lower[ranges] - length, length - instance.upper[ranges])
    excess -= (body.radii[nodes[near]] + body.radii[far]) * (1 + 4 * EPS) + 8 * EPS * length
    if (excess > 0).any():
        involved = np.flatnonzero((near == near[excess.argmax()]) & np.isfinite(body.radii[far]))
        raise Contradiction(ranges[involved[np.argsort(-excess[involved])]])


def sightings_of(instance: Instance, body: Circles, nodes: Ints) -> Sightings:
    """The ranges from these nodes to members."""
    near, far, ranges = instance.around(nodes)
    seen = np.isfinite(body.radii[far])
    near, far, ranges = near[seen], far[seen], ranges[seen]
    return Sightings(near, body.centers[far], body.radii[far], instance.lower[ranges], instance.upper[ranges])


def _outside(instance: Instance, body: Circles, members: Ints) -> Ints:
    far = instance.around(members)[1]
    return np.unique(far[np.isinf(body.radii[far])])


def _place(instance: Instance, body: Circles, candidates: Ints) -> tuple[Ints, Floats, Floats, Floats]:
    """Trilaterate the candidates that see enough members."""
    near, far, _ = instance.around(candidates)
    counts = np.bincount(near[np.isfinite(body.radii[far])], minlength=len(candidates))
    nodes = candidates[counts > instance.dimension]
    if not len(nodes):
        return nodes, np.empty((0, instance.dimension)), np.empty(0), np.empty(0)
    return nodes, *trilaterate(sightings_of(instance, body, nodes), len(nodes))
