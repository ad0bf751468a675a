"""Rigid bodies of a network with exact ranges: facial reduction, as in Krislock and Wolkowicz."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, islice

import numpy as np

from snl import budgets
from snl.model.instance import Instance
from snl.numerics.arrays import Ints
from snl.numerics.geometry import is_flat, spread_out
from snl.parallel.deadline import in_time
from snl.proof.circles import Circles, PartialCircles, anchor_circles, body_circles, refute_misfits
from snl.proof.trilateration import (
    distances_among,
    references_among,
    references_of,
    references_within,
    simplex,
)
from snl.tighten.rigid.stretching import stretched
from snl.tighten.rigid.trilateration import RadiusLimits, admit, grow, place, settle

# Bodies with radii below this are not worth contracting.
PRECISE = 1e-10
# Along a taut line, rounding alone allows its square root. No solver improves on a circle this small.
TAUT = 1e-5


class Bodies:
    """The `ground`, whose circles hold as they stand, and the `floating` bodies.

    Two nodes are at a known distance if they are ranged or share a body. A node at known distances from
    ℓ + 1 affinely independent members joins a body, so bodies that share that many nodes merge. In a lattice
    the members that a node sees are flat, but stretching it gives `rough` circles, and bridges to grow by.
    """

    def __init__(self, instance: Instance, limits: RadiusLimits) -> None:
        self.instance = instance
        self.ground = anchor_circles(instance)
        self.rough: Circles | None = None
        self._bridges: Instance | None = None
        self.floating: dict[int, PartialCircles] = {}
        self._holders: dict[int, set[int]] = defaultdict(set)
        self._neighbours: dict[int, dict[int, int]] = {}
        self._made, self._completing = 0, False
        self._limits = limits
        slack = float(instance.anchor_errors.max())
        self._ground_limits = replace(
            limits, front=max(limits.front, 30 * slack), member=max(limits.member, 1e3 * slack)
        )
        # Anchors far from the origin are much less precise than ranges, and chains would amplify that.
        # Bodies then grow whole in their own frames before they are tied down, and so they do for --frame.
        self._eager = (slack < 1e-4 * limits.front and not instance.frame) or instance.nodes > 20_000

    def find(self, sensors: Ints) -> None:
        """Find the bodies of these sensors, which chains of ranges join to anchors."""
        anchors = np.arange(self.instance.sensors, self.instance.nodes)
        refute_misfits(self.instance, self.ground, anchors)
        if self._eager:
            self._grow_ground(anchors)
        for part in self.instance.components(sensors[np.isinf(self.ground.radii[sensors])]):
            self._seed(
                part,
                budgets.IDLE_SEEDS if 2 * len(part) < len(sensors) else min(len(part), budgets.IDLE_SEEDS),
            )
        if not self._eager:
            self._eager = True
            self._grow_ground(np.flatnonzero(np.isfinite(self.ground.radii)))
        self.complete()
        if self.rough is not None:
            self._pin_taut(self.rough)

    def _seed(self, part: Ints, patience: int) -> None:
        """Start bodies at the nodes of a part. If that leaves many idle, in no large body, stretch it."""
        idle, taut = 0, None
        for visited, node in enumerate(part.tolist(), 1):
            if not in_time():
                return
            if taut is not None and idle > patience and node in taut:
                continue
            for clique in (
                islice(self._cliques(node), budgets.SEEDS_PER_NODE) if not self._grounded(node) else ()
            ):
                if not set.intersection(*(self._holders[member] for member in clique)):
                    self._sprout(clique)
                if self._grounded(node):
                    break
            largest = max((len(self.floating[key].nodes) for key in self._holders[node]), default=0)
            idle += not self._grounded(node) and largest < max(len(part) / 4, 20)
            if taut is None and idle >= max(patience, visited / 4):
                idle, taut = 0, self._stretch(part[np.isinf(self.ground.radii[part])])

    def _stretch(self, sensors: Ints) -> set[int]:
        """Pin what stretching these sensors can, and return those that it finds taut."""
        rough, self._bridges = stretched(self.instance, self.ground, sensors)
        if len(rough.nodes) and in_time():
            self.rough = self.ground.best(rough, *filter(None, [self.rough]))
            limits, nodes = self._ground_limits, rough.nodes
            sharp = rough.radii <= limits.front / 30
            # A thin rim grows quickly. More is contracted at once, if the rough circles are rigid together.
            rim = sharp.mean() > 0.4 and rough.radii.max() <= TAUT
            rigid = not rim and limits.contraction(self.instance, self.rough, nodes, False)
            rough = self.rough.only(nodes)
            self.pin(rough.take(sharp | rigid))
        return set(rough.nodes[rough.radii <= TAUT].tolist())

    def _pin_taut(self, rough: Circles) -> None:
        """Bodies sharpen rough circles, from their sharpest members. What those then pin joins the ground."""
        rough = rough.best(self.ground)
        for body in self.floating.values():
            radii = rough.radii[body.nodes]
            if np.count_nonzero(radii <= TAUT) > self.instance.dimension:
                rough = rough.best(self._carry(body, body.nodes[radii <= TAUT], body.nodes, rough))
        nodes = np.flatnonzero((rough.radii <= TAUT) & (rough.radii < self.ground.radii))
        if len(nodes):
            admit(self.instance, self.ground, rough.only(nodes))
            self._grow_ground(nodes)
            self.complete()

    def pin(self, placed: PartialCircles) -> bool:
        """Add to the ground those of these circles that are small enough; say whether any was."""
        good = (placed.radii <= self._ground_limits.member) & np.isinf(self.ground.radii[placed.nodes])
        if good.any():
            admit(self.instance, self.ground, placed.take(good))
            self._grow_ground(placed.nodes[good])
        return bool(good.any())

    def complete(self) -> None:
        """Grow and merge the bodies until none changes."""
        before, self._completing = None, True
        while before != (state := self._state()):
            before = state
            for key in sorted(self.floating, key=lambda key: -len(self.floating[key].nodes)):
                if key in self.floating and in_time():
                    body = self._remove(key)
                    self._develop(body_circles(self.instance, body), body.nodes, body.nodes[:0])
        settle(self.instance, self.ground, self._ground_limits, floating=False, precise=PRECISE)

    def _state(self) -> tuple[int, int]:
        return int(np.isfinite(self.ground.radii).sum()), sum(len(b.nodes) for b in self.floating.values())

    def _grounded(self, node: int) -> bool:
        return bool(self.ground.radii[node] < np.inf)

    def _grow_ground(self, fresh: Ints) -> None:
        for _ in grow(self.instance, self.ground, fresh, self._ground_limits, False, self._bridges):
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
        """Sets of nodes at known distances, in no body yet. A useful body has ℓ + 2, or else bridges."""
        bridged = self._bridges is not None and len(self._bridges.around(np.array([node]))[1])
        size = self.instance.dimension + (1 if bridged else 2)

        def completions(clique: list[int], pool: list[int]) -> Iterator[list[int]]:
            if len(clique) == size:
                yield clique
                return
            for rank, other in enumerate(pool):
                if len(clique) == 1 and self._share_body(node, other):
                    continue
                rest = pool if len(clique) == 1 else pool[rank + 1 :]
                ranged = self._ranged(other)
                known = [n for n in rest if n != other and (n in ranged or self._share_body(n, other))]
                yield from completions([*clique, other], known)

        return completions([node], list(self._ranged(node)))

    def _source(self, first: int, second: int) -> int | PartialCircles | None:
        """The range or the body that gives the distance between two nodes."""
        if (index := self._ranged(first).get(second)) is not None:
            return index
        if shared := self._holders[first] & self._holders[second]:
            return self.floating[min(shared)]
        return self.ground.only(np.sort([first, second])) if self._share_body(first, second) else None

    def _sprout(self, clique: list[int]) -> None:
        """Start a body from the clique's best simplex and its last node."""
        sources = [source for pair in combinations(clique, 2) if (source := self._source(*pair)) is not None]
        if 2 * len(sources) < len(clique) * (len(clique) - 1):
            return
        distances, places = distances_among(self.instance, np.array(clique), sources), np.arange(len(clique))
        if len(clique) == self.instance.dimension + 1:
            if (base := simplex(distances, places)) and base.radii.max() <= self._limits.member:
                self._develop(body_circles(self.instance, base), np.sort(clique), np.sort(clique))
            return
        options = {
            last: base for last in range(len(clique)) if (base := simplex(distances, places[places != last]))
        }
        if not options:
            return
        last = min(options, key=lambda last: options[last].radii.max())
        placed = place(references_among(distances, last, options[last]))[0]
        if max(options[last].radii.max(), placed.radii[0]) <= self._limits.member:
            frame = body_circles(self.instance, options[last])
            frame.adopt(placed)
            self._develop(frame, np.sort(clique), np.sort(clique))

    def _develop(self, frame: Circles, nodes: Ints, fresh: Ints) -> None:
        """Grow a floating body as far as it goes, and store it unless it merges with the ground."""
        instance = self.instance
        refute_misfits(instance, frame, nodes)
        members, grown = [nodes], len(fresh) > 0
        while True:
            for layer in (
                grow(instance, frame, fresh, self._limits, True, self._bridges) if len(fresh) else ()
            ):
                members.append(layer)
                touches = np.isfinite(self.ground.radii[layer]).any()
                if self._eager and touches and self._tie(frame.only(np.sort(np.concatenate(members)))):
                    return
            if self._eager and self._tie(frame.only(np.sort(np.concatenate(members)))):
                return
            fresh = self._borrow(frame, np.concatenate(members)) if in_time() else nodes[:0]
            if not len(fresh):
                break
            members.append(fresh)
            grown = True
        if sum(map(len, members)) <= instance.dimension + 1:
            return
        if grown:
            settle(instance, frame, self._limits, floating=True, precise=PRECISE)
        self._store(frame.only(np.sort(np.concatenate(members))))

    def _borrow(self, frame: Circles, members: Ints) -> Ints:
        """Admit the nodes that other bodies' distances help to place, and return them."""
        touching = Counter(key for node in members.tolist() for key in self._holders.get(node, ()))
        _, far, _ = self.instance.around(members)
        outside = np.unique(far[np.isinf(frame.radii[far])])
        others = [self.floating[key] for key in sorted(touching)]
        grounded = np.union1d(outside, members)
        others.append(self.ground.only(grounded[np.isfinite(self.ground.radii[grounded])]))
        for other in others:
            inside = np.isfinite(frame.radii[other.nodes])
            shared, rest = other.nodes[inside], other.nodes[~inside]
            references = shared
            if len(shared) <= self.instance.dimension:
                ranged = ~np.isin(np.repeat(members, np.diff(self.instance.incidence[0])[members]), shared)
                seen, counts = np.unique(far[ranged], return_counts=True)
                rest = np.intersect1d(rest, seen[counts + len(shared) > self.instance.dimension], True)
            if len(shared) and len(rest):
                if len(shared) <= self.instance.dimension:
                    around = self.instance.around(rest)[1]
                    references = np.append(shared, around[np.isfinite(frame.radii[around])])
                if is_flat(frame.centers[references]):
                    continue
                placed = self._carry(other, shared, rest, frame)
                good = placed.radii <= self._limits.member
                if good.any():
                    admit(self.instance, frame, placed.take(good))
                    return rest[good]
        return np.empty(0, dtype=np.intp)

    def _carry(self, body: PartialCircles, shared: Ints, rest: Ints, frame: Circles) -> PartialCircles:
        """Place the `rest` of a body in another frame, from the `shared` nodes and from their own ranges."""
        shared = shared[spread_out(frame.centers[shared], budgets.MOST_REFERENCES)]
        references = references_within(body, frame, rest, shared)
        if len(shared) <= self.instance.dimension:
            references = references.joined(references_of(self.instance, frame, rest))
        return place(references)[0]

    def _tie(self, body: PartialCircles) -> bool:
        """Merge the body with the ground, if the nodes that they share fix it precisely enough."""
        self._fix_frame(body)
        inside = np.isfinite(self.ground.radii[body.nodes])
        if inside.all():
            return True
        if inside.sum() <= self.instance.dimension:
            return False
        placed = self._carry(body, body.nodes[inside], body.nodes[~inside], self.ground)
        if not placed.radii.max() <= self._ground_limits.member:
            # Few shared nodes, close together or nearly flat, blur the rest more than the ranges do.
            trial = self.ground.best(placed)
            if self._completing and placed.radii.max() <= 1e3 * self._ground_limits.member:
                settle(self.instance, trial, self._ground_limits, floating=False)
            if not (placed := trial.only(placed.nodes)).radii.max() <= self._ground_limits.member:
                return False
        admit(self.instance, self.ground, placed)
        self._grow_ground(body.nodes)
        return True

    def _fix_frame(self, body: PartialCircles) -> None:
        """The nodes of --frame enter the ground once one body holds them all."""
        nodes = np.array(self.instance.frame, dtype=np.intp)
        if np.isinf(self.ground.radii[nodes]).any() and np.isin(nodes, body.nodes).all():
            distances = distances_among(self.instance, nodes, [body] * math.comb(len(nodes), 2))
            placed = simplex(distances, np.arange(len(nodes)))
            if placed and placed.radii.max() <= self._ground_limits.member:
                admit(self.instance, self.ground, placed)

    def _store(self, body: PartialCircles) -> None:
        shared = Counter(key for node in body.nodes.tolist() for key in self._holders[node])
        for key, count in shared.items():
            if count == len(self.floating[key].nodes):
                self._remove(key)
        self._made += 1
        self.floating[self._made] = body
        for node in body.nodes.tolist():
            self._holders[node].add(self._made)

    def _remove(self, key: int) -> PartialCircles:
        body = self.floating.pop(key)
        for node in body.nodes.tolist():
            self._holders[node].discard(key)
        return body
