"""Rigid bodies of a network with exact ranges: facial reduction, as in Krislock and Wolkowicz."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from itertools import combinations, islice

import numpy as np

from snl.arrays import EPS, Floats, Ints, norms
from snl.bounds.growth import Limits, admit, grow, settle, sightings_of
from snl.bounds.trilateration import MOST_REFERENCES, Sightings, simplex, trilaterate
from snl.instance import Circles, Instance

# Bodies with radii below this are not worth contracting.
PRECISE = 1e-10
# How many cliques at a node are tried as seeds; more would only be tried on flat networks.
SEEDS_PER_NODE = 12


@dataclass(frozen=True)
class Body:
    """In every layout, some isometry takes each of the sorted `nodes` to within its radius of its centre."""

    nodes: Ints
    centers: Floats
    radii: Floats

    def only(self, nodes: Ints) -> "Body":
        rows = np.searchsorted(self.nodes, nodes)
        return Body(nodes, self.centers[rows], self.radii[rows])

    def distances(self, first: Ints, second: Ints) -> tuple[Floats, Floats]:
        """Limits on the distances between members; the arrays broadcast."""
        a, b = self.only(first), self.only(second)
        length = norms(a.centers - b.centers)
        give = (a.radii + b.radii) * (1 + 4 * EPS) + 4 * EPS * length
        return np.maximum(length - give, 0), length + give


def spread_out(points: Floats, count: int) -> Ints:
    """Some of the points, each as far as can be from the flat through the earlier ones, or else from them."""
    chosen = [int(norms(points - points.mean(axis=0)).argmax())]
    rest = points - points[chosen[0]]
    nearest = norms(rest)
    for step in range(1, min(count, len(points))):
        score = norms(rest) if step <= points.shape[1] else nearest.copy()
        score[chosen] = -1
        chosen.append(int(score.argmax()))
        axis = rest[chosen[-1]] / (norms(rest[chosen[-1]]) or 1.0)
        rest = rest - np.outer(rest @ axis, axis)
        nearest = np.minimum(nearest, norms(points - points[chosen[-1]]))
    return np.array(chosen)


class Bodies:
    """The `ground`, whose circles hold as they stand, and the `floating` bodies.

    Two nodes are at a known distance if they are ranged or share a body. A node at known distances from
    ℓ + 1 affinely independent members joins a body, so bodies that share that many nodes merge.
    """

    def __init__(self, instance: Instance, limits: Limits) -> None:
        self.instance = instance
        self.ground = instance.anchor_circles()
        self.floating: dict[int, Body] = {}
        self._holders: dict[int, set[int]] = defaultdict(set)
        self._neighbours: dict[int, dict[int, int]] = {}
        self._made = 0
        self._limits = limits
        blur = float(instance.anchor_errors.max())
        self._ground_limits = replace(
            limits, front=max(limits.front, 30 * blur), member=max(limits.member, 1e3 * blur)
        )
        # Anchors far from the origin are much less precise than ranges, and chains would amplify that.
        # Bodies then grow whole in their own frames before they are tied down.
        self._eager = blur < 1e-4 * limits.front or instance.nodes > 20_000

    def find(self, sensors: Ints) -> None:
        """Find the bodies of these sensors, which chains of ranges join to anchors."""
        if self._eager:
            self._grow_ground(np.arange(self.instance.sensors, self.instance.nodes))
        for node in sensors[np.isinf(self.ground.radii[sensors])].tolist():
            for clique in islice(self._cliques(node), SEEDS_PER_NODE):
                if self._grounded(node):
                    break
                if not set.intersection(*(self._holders[member] for member in clique)):
                    self._sprout(clique)
        self._eager = True
        self._grow_ground(np.flatnonzero(np.isfinite(self.ground.radii)))
        self.complete()

    def pin(self, nodes: Ints, centers: Floats, radii: Floats) -> bool:
        """Add to the ground those of these circles that are small enough; say whether any was."""
        good = (radii <= self._ground_limits.member) & np.isinf(self.ground.radii[nodes])
        if good.any():
            admit(self.instance, self.ground, nodes[good], centers[good], radii[good])
            self._grow_ground(nodes[good])
        return bool(good.any())

    def complete(self) -> None:
        """Grow and merge the bodies until none changes."""
        before = None
        while before != (state := self._state()):
            before = state
            for key in sorted(self.floating, key=lambda key: -len(self.floating[key].nodes)):
                if key in self.floating:
                    self._develop(self._remove(key), np.empty(0, dtype=np.intp))
        settle(self.instance, self.ground, self._ground_limits, floating=False, precise=PRECISE)

    def _state(self) -> tuple[int, int]:
        return int(np.isfinite(self.ground.radii).sum()), sum(len(b.nodes) for b in self.floating.values())

    def _grounded(self, node: int) -> bool:
        return bool(self.ground.radii[node] < np.inf)

    def _grow_ground(self, fresh: Ints) -> None:
        for _ in grow(self.instance, self.ground, fresh, self._ground_limits, floating=False):
            pass

    def _ranged(self, node: int) -> dict[int, int]:
        if node not in self._neighbours:
            starts, neighbours, ranges = self.instance.incidence
            span = slice(starts[node], starts[node + 1])
            self._neighbours[node] = dict(zip(neighbours[span].tolist(), ranges[span].tolist(), strict=True))
        return self._neighbours[node]

    def _share_body(self, first: int, second: int) -> bool:
        shared = not self._holders[first].isdisjoint(self._holders[second])
        return shared or (self._grounded(first) and self._grounded(second))

    def _cliques(self, node: int) -> Iterator[list[int]]:
        """Sets of ℓ + 2 nodes at known distances, the least that a useful body has, in no body yet."""

        def completions(clique: list[int], pool: list[int]) -> Iterator[list[int]]:
            if len(clique) == self.instance.dimension + 2:
                yield clique
                return
            for place, other in enumerate(pool):
                if len(clique) == 1 and self._share_body(node, other):
                    continue
                rest = pool if len(clique) == 1 else pool[place + 1 :]
                ranged = self._ranged(other)
                known = [n for n in rest if n != other and (n in ranged or self._share_body(n, other))]
                yield from completions([*clique, other], known)

        return completions([node], list(self._ranged(node)))

    def _distance(self, first: int, second: int) -> tuple[float, float] | None:
        index = self._ranged(first).get(second)
        if index is not None:
            return self.instance.lower[index], self.instance.upper[index]
        ends = np.array(sorted([first, second]))
        shared = self._holders[first] & self._holders[second]
        if not shared and not self._share_body(first, second):
            return None
        lower, upper = (self.floating[min(shared)] if shared else _part(self.ground, ends)).distances(*ends)
        return float(lower), float(upper)

    def _sprout(self, clique: list[int]) -> None:
        """Start a body from the clique's best simplex and its last node."""
        limits = np.zeros((2, len(clique), len(clique)))
        for i, j in combinations(range(len(clique)), 2):
            if (distance := self._distance(clique[i], clique[j])) is None:
                return
            limits[:, i, j] = limits[:, j, i] = distance
        options = []
        for last in range(len(clique)):
            base = np.delete(np.arange(len(clique)), last)
            if placed := simplex(*limits[:, base[:, None], base]):
                options.append((placed[1].max(), last, base, placed))
        if not options:
            return
        _, last, base, (centers, radii) = min(options, key=lambda option: option[:2])
        center, radius, _ = trilaterate(Sightings(0 * base, centers, radii, *limits[:, last, base]), 1)
        if max(radii.max(), radius[0]) <= self._limits.member:
            nodes = np.array(clique)[np.append(base, last)]
            order = np.argsort(nodes)
            body = Body(nodes[order], np.vstack([centers, center])[order], np.append(radii, radius)[order])
            self._develop(body, body.nodes)

    def _develop(self, body: Body, fresh: Ints) -> None:
        """Grow a floating body as far as it goes, and store it unless it merges with the ground."""
        instance = self.instance
        frame = Circles(np.zeros_like(self.ground.centers), np.full(instance.nodes, np.inf))
        admit(instance, frame, body.nodes, body.centers, body.radii)
        members, grown = [body.nodes], len(fresh) > 0
        while True:
            for layer in grow(instance, frame, fresh, self._limits, floating=True) if len(fresh) else ():
                members.append(layer)
                touches = np.isfinite(self.ground.radii[layer]).any()
                if self._eager and touches and self._tie(_part(frame, np.concatenate(members))):
                    return
            if self._eager and self._tie(_part(frame, np.concatenate(members))):
                return
            fresh = self._borrow(frame, np.concatenate(members))
            if not len(fresh):
                break
            members.append(fresh)
            grown = True
        if grown:
            settle(instance, frame, self._limits, floating=True, precise=PRECISE)
        self._store(_part(frame, np.concatenate(members)))

    def _borrow(self, frame: Circles, members: Ints) -> Ints:
        """Admit the nodes that other bodies' distances help to place, and return them."""
        touching = Counter(key for node in members.tolist() for key in self._holders.get(node, ()))
        _, far, _ = self.instance.around(members)
        outside = np.unique(far[np.isinf(frame.radii[far])])
        others = [self.floating[key] for key in sorted(touching)]
        grounded = np.union1d(outside, members)
        others.append(_part(self.ground, grounded[np.isfinite(self.ground.radii[grounded])]))
        for other in others:
            inside = np.isfinite(frame.radii[other.nodes])
            shared, rest = other.nodes[inside], other.nodes[~inside]
            if len(shared) <= self.instance.dimension:
                ranged = ~np.isin(np.repeat(members, np.diff(self.instance.incidence[0])[members]), shared)
                seen, counts = np.unique(far[ranged], return_counts=True)
                rest = np.intersect1d(rest, seen[counts + len(shared) > self.instance.dimension], True)
            if len(shared) and len(rest):
                centers, radii = self._carry(other, shared, rest, frame)
                good = radii <= self._limits.member
                if good.any():
                    admit(self.instance, frame, rest[good], centers[good], radii[good])
                    return rest[good]
        return np.empty(0, dtype=np.intp)

    def _carry(self, body: Body, shared: Ints, rest: Ints, frame: Circles) -> tuple[Floats, Floats]:
        """Place the `rest` of a body in another frame, from the `shared` nodes and from their own ranges."""
        shared = shared[spread_out(frame.centers[shared], MOST_REFERENCES)]
        targets, references = np.repeat(np.arange(len(rest)), len(shared)), np.tile(shared, len(rest))
        sightings = Sightings(
            targets,
            frame.centers[references],
            frame.radii[references],
            *body.distances(rest[targets], references),
        )
        if len(shared) <= self.instance.dimension:
            ranged = sightings_of(self.instance, frame, rest)
            sightings = Sightings(
                *(
                    np.concatenate([getattr(s, f.name) for s in (sightings, ranged)])
                    for f in fields(Sightings)
                )
            )
        return trilaterate(sightings, len(rest))[:2]

    def _tie(self, body: Body) -> bool:
        """Merge the body with the ground, if the nodes that they share fix it precisely enough."""
        self._fix_frame(body)
        inside = np.isfinite(self.ground.radii[body.nodes])
        if inside.all():
            return True
        if inside.sum() <= self.instance.dimension:
            return False
        rest = body.nodes[~inside]
        centers, radii = self._carry(body, body.nodes[inside], rest, self.ground)
        if not radii.max() <= self._ground_limits.member:
            return False
        admit(self.instance, self.ground, rest, centers, radii)
        self._grow_ground(body.nodes)
        return True

    def _fix_frame(self, body: Body) -> None:
        """The nodes of --frame enter the ground once one body holds them all."""
        nodes = np.array(self.instance.frame, dtype=np.intp)
        if np.isinf(self.ground.radii[nodes]).any() and np.isin(nodes, body.nodes).all():
            placed = simplex(*body.distances(nodes[:, None], nodes))
            if placed and placed[1].max() <= self._ground_limits.member:
                admit(self.instance, self.ground, nodes, *placed)

    def _store(self, body: Body) -> None:
        shared = Counter(key for node in body.nodes.tolist() for key in self._holders[node])
        for key, count in shared.items():
            if count == len(self.floating[key].nodes):
                self._remove(key)
        self._made += 1
        self.floating[self._made] = body
        for node in body.nodes.tolist():
            self._holders[node].add(self._made)

    def _remove(self, key: int) -> Body:
        body = self.floating.pop(key)
        for node in body.nodes.tolist():
            self._holders[node].discard(key)
        return body


def _part(frame: Circles, nodes: Ints) -> Body:
    nodes = np.sort(nodes)
    return Body(nodes, frame.centers[nodes], frame.radii[nodes])
