"""Leave local minima: propose other layouts, and keep each piece of them that is likelier."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from snl.estimate.alignment import best_plane
from snl.estimate.growth import grow
from snl.estimate.lateration import laterate
from snl.estimate.least_squares import descend
from snl.estimate.noise import Huber, Likelihood
from snl.estimate.problem import FitProblem
from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.numerics.graphs import widen
from snl.parallel.deadline import in_time

# Anchors thinner than this share of their width leave it open on which side a sensor is.
NEARLY_FLAT = 0.1
# A flip is tried even if it looks this much worse, since the neighbours have adapted to the present place.
HOPE = 3.0
FLIP_ROUNDS = 4
# So many hops around the nodes with so much strain are regrown, in turn.
REGROWTH = ((0, 1), (1, 1.2), (2, 1.6), (4, 2.5), (1, 1.6))


@dataclass(frozen=True)
class LayoutCost:
    """Compares layouts under one noise model."""

    problem: FitProblem
    loss: Likelihood

    @property
    def resolution(self) -> float:
        """Candidates closer than this count as the same."""
        unit = self.problem.unit
        return float(np.clip(self.loss.deviations.mean(), 1e-3 * unit, 0.15 * unit))

    def range_costs(self, positions: Floats) -> Floats:
        return self.loss(self.problem.instance.readings.predict(positions))[0]

    def place_costs(self, nodes: Ints, places: Floats, positions: Floats) -> Floats:
        """What speaks against these places, ranges apart: crowding, and lying alone beyond flat anchors."""
        instance = self.problem.instance
        costs = self.problem.unranged.costs(nodes, places, np.arange(instance.nodes), positions)
        center, normal, spreads = best_plane(instance.anchors)
        if spreads[-1] < NEARLY_FLAT * spreads[-2]:
            above = np.sum((positions[: instance.sensors] - center) @ normal > 0)
            peers = np.where((places - center) @ normal > 0, above, instance.sensors - above)
            costs -= np.log((peers + 1) / (instance.sensors + 1))
        return costs

    def settle(self, positions: Floats, nodes: Bools, *, rough: bool = False) -> Floats:
        """Refit these nodes and their neighbours; under Huber's loss first, if `rough`."""
        problem, readings = self.problem, self.problem.instance.readings
        free = widen(nodes, readings.pairs) & problem.free
        if rough:
            huber = Huber(self.loss.targets, self.loss.deviations)
            positions = descend(
                positions, readings, huber, free, problem.priors, iterations=10, tolerance=0.3
            )
        return descend(positions, readings, self.loss, free, problem.priors, iterations=15, tolerance=0.03)

    def fuse(self, current: Floats, proposal: Floats, margin: float = 0.1) -> tuple[Floats, Bools]:
        """Take each connected piece of the difference that is better (a fusion move); and the nodes moved."""
        problem, pairs = self.problem, self.problem.instance.pairs
        shifts = norms(proposal - current)
        moved = shifts > self.resolution
        if not moved.any():
            return current, moved
        labels = _pieces(pairs, moved, shifts > 0)
        gains = np.bincount(
            np.maximum(labels[pairs[:, 0]], labels[pairs[:, 1]]),
            self.range_costs(current) - self.range_costs(proposal),
            len(labels) + 2,
        )
        nodes = np.flatnonzero(moved)
        for sign, layout in ((1, current), (-1, proposal)):
            np.add.at(gains, labels[nodes], sign * self.place_costs(nodes, layout[nodes], layout))
            if problem.priors:
                np.add.at(gains, labels, sign * problem.priors.costs(layout))
        taken = gains[labels] > margin
        moved &= taken
        if not moved.any():
            return current, moved
        return self.settle(np.where(taken[:, None], proposal, current), moved), moved

    def strains(self, positions: Floats) -> Floats:
        """Above 1 for a node whose ranges fit worse than the noise explains, or that is crowded."""
        instance = self.problem.instance
        costs = self.range_costs(positions)
        costs = np.minimum(costs - np.median(costs), 12)
        usual = np.minimum(costs, np.quantile(costs, 0.95) + 2)
        degrees = np.diff(instance.incidence[0])
        excess = np.bincount(instance.pairs.ravel(), costs.repeat(2), instance.nodes) - degrees * usual.mean()
        chance = np.log(instance.nodes)
        misfit = excess / (chance / 2 + np.sqrt(2 * chance * degrees) * usual.std())
        everyone = np.arange(instance.nodes)
        crowds = self.problem.unranged.costs(everyone, positions, everyone, positions)
        usual = np.quantile(crowds, [0.5, 0.8])
        return np.maximum(misfit, (crowds - usual[0]) / (2 + 4 * (usual[1] - usual[0])))


def _pieces(pairs: Ints, moved: Bools, touched: Bools) -> Ints:
    """Labels from 1 for the connected pieces of `moved`. Other `touched` nodes join the nearest piece."""
    count = len(moved)

    def graph(inside: Bools) -> sparse.csr_array:
        ends = pairs[inside[pairs[:, 0]] & inside[pairs[:, 1]]]
        return sparse.csr_array((np.ones(len(ends)), tuple(ends.T)), shape=(count, count))

    labels = 1 + csgraph.connected_components(graph(moved), directed=False)[1]
    nearest = csgraph.dijkstra(
        graph(touched), False, np.flatnonzero(moved), return_predecessors=True, unweighted=True, min_only=True
    )[2]
    return np.where(nearest >= 0, labels[np.maximum(nearest, 0)], 0)


def repair(judge: LayoutCost, positions: Floats, nodes: Bools) -> tuple[Floats, Bools]:
    """Flip these sensors, and regrow ever more around those that stay strained. Also says which moved."""
    problem, pairs = judge.problem, judge.problem.instance.pairs
    positions, changed = flip(judge, positions, nodes)
    strains = judge.strains(positions)
    for hops, limit in REGROWTH:
        lifted = widen(nodes & (strains > limit), pairs, hops) & problem.sensors
        if not (lifted.any() and in_time()):
            continue
        positions, moved = regrow(judge, positions, lifted)
        if moved.any():
            positions, more = flip(judge, positions, widen(moved, pairs))
            changed |= moved | more
            strains = judge.strains(positions)
        elif lifted[problem.sensors].all():
            break
    return positions, changed


def flip(judge: LayoutCost, positions: Floats, nodes: Bools) -> tuple[Floats, Bools]:
    """Try these sensors at their other likely places, no two neighbours at a time."""
    problem, pairs = judge.problem, judge.problem.instance.pairs
    changed, everyone = np.zeros_like(nodes), np.ones_like(nodes)
    for _ in range(FLIP_ROUNDS):
        asked = np.flatnonzero(nodes & problem.sensors)
        if not (len(asked) and in_time()):
            break
        tolerances = np.maximum(2 * judge.loss.deviations, 1e-6 * problem.unit)
        found = laterate(problem, positions, everyone, asked, judge.loss.targets, tolerances, True)
        elsewhere = norms(found.places - positions[asked, None]) > 1.5 * judge.resolution
        gains = np.where(elsewhere, found.costs[:, 2:] - found.costs[:, :2], -np.inf)
        rows = np.flatnonzero(gains.max(axis=1) > -4 * HOPE)
        asked, places = asked[rows], found.places[rows, gains[rows].argmax(axis=1)]
        both = judge.place_costs(np.tile(asked, 2), np.vstack([positions[asked], places]), positions)
        gains = gains[rows].max(axis=1) + both[: len(rows)] - both[len(rows) :]
        hopeful = gains > -HOPE
        if not hopeful.any():
            break
        ranks = np.zeros(len(nodes), dtype=np.intp)
        ranks[asked[hopeful]] = 1 + np.argsort(np.argsort(gains[hopeful].round(4), kind="stable"))
        waiting = np.zeros_like(nodes)
        waiting[np.where(ranks[pairs[:, 0]] < ranks[pairs[:, 1]], pairs[:, 0], pairs[:, 1])] = True
        tried = (ranks > 0) & ~waiting
        proposal = positions.copy()
        proposal[asked[tried[asked]]] = places[tried[asked]]
        positions, moved = judge.fuse(positions, judge.settle(proposal, tried))
        changed |= moved
        nodes = ((ranks > 0) | widen(moved, pairs)) & ~tried
    return positions, changed


def regrow(judge: LayoutCost, positions: Floats, nodes: Bools) -> tuple[Floats, Bools]:
    """Lift these sensors out and grow them back in from around, which undoes a fold."""
    proposal = grow(judge.problem, positions, ~nodes)
    return judge.fuse(positions, judge.settle(proposal, nodes, rough=True))
