"""Other places that fit the ranges about as well: mirror images, and those that blame another range."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csgraph

from snl.estimate.alignment import best_plane
from snl.estimate.lateration import NEIGHBOURS, laterate
from snl.estimate.least_squares import descend
from snl.estimate.likely import widening
from snl.estimate.optimum import Optimum
from snl.estimate.posterior import along
from snl.estimate.shared_errors import hidden_shifts
from snl.numerics.arrays import Floats, Ints, norms

# A mirror image is not refitted if its ranges miss by more than this many σ, in root mean square.
HOPELESS = 12.0
# No level of confidence cares for a place that is less likely by this log-likelihood.
NEGLIGIBLE = 20.0


@dataclass(frozen=True)
class Modes:
    """Node `nodes[k]` may as well be moved by `moves[k]`, which costs the log-likelihood `handicaps[k]`."""

    nodes: Ints
    moves: Floats
    handicaps: Floats

    def farthest(self, count: int, chance: float) -> Floats:
        """For each of `count` nodes, its longest move that has at least this chance."""
        rows = np.flatnonzero(self.handicaps < np.log((1 - chance) / chance))
        rows = rows[np.argsort(norms(self.moves[rows]), kind="stable")]
        moves = np.zeros((count, self.moves.shape[1]))
        moves[self.nodes[rows]] = self.moves[rows]
        return moves


def modes(optimum: Optimum, shift: float, sided: bool) -> Modes:
    """By the ranges and the boxes alone. `shift` is how far nodes seem moved by errors that they share.

    The layout as a whole has no mirror image if it is known to be `sided` rightly.
    """
    shifts = np.maximum(hidden_shifts(optimum)[optimum.problem.instance.pairs].max(axis=1), shift)
    variances = optimum.loss.deviations**2 * widening(optimum.spare) + shifts**2
    found = [_alone(optimum, variances, *_places(optimum)), *([] if sided else _mirrored(optimum, variances))]
    nodes, moves, handicaps = (np.concatenate(column) for column in zip(*found, strict=True))
    kept = (handicaps < NEGLIGIBLE) & (norms(moves) > optimum.typical)
    return Modes(nodes[kept], moves[kept], handicaps[kept])


def _places(optimum: Optimum) -> tuple[Ints, Floats]:
    """Sensors, some more than once, and another place for each."""
    problem, positions, posterior = optimum.problem, optimum.positions, optimum.posterior
    instance = problem.instance
    sensors, dimension = np.arange(instance.sensors), instance.dimension
    near, far, ranges = instance.around(sensors)
    starts, weights = instance.incidence[0][: instance.sensors], posterior.weights[ranges, None]
    gaps = positions[far] - positions[near]
    middles = np.add.reduceat(weights * gaps, starts) / np.add.reduceat(weights, starts)
    gaps -= middles[near]
    moments = [np.add.reduceat(weights * gaps * gaps[:, [axis]], starts) for axis in range(dimension)]
    found = []
    # A sensor whose height is known can still be mirrored in an upright plane.
    for axes in {
        dimension,
        2 if np.isfinite(instance.box_upper - instance.box_lower)[:, -1].any() else dimension,
    }:
        normals = np.zeros_like(middles)
        normals[:, :axes] = np.linalg.eigh(np.stack(moments, axis=1)[:, :axes, :axes])[1][:, :, 0]
        places = positions[sensors] + 2 * np.einsum("ij,ij->i", middles, normals)[:, None] * normals
        found.append((sensors, places))
    doubted = np.bincount(near, np.abs(optimum.scores[ranges]) > 3) > 0
    few = np.diff(instance.graph.indptr)[sensors] <= (
        NEIGHBOURS if optimum.noise.heavy_tailed else 3 * dimension
    )
    if len(asked := np.flatnonzero(few & (doubted | optimum.noise.heavy_tailed))):
        everyone, tolerances = np.ones(instance.nodes, dtype=bool), 2 * optimum.loss.deviations
        both = laterate(problem, positions, everyone, asked, optimum.loss.targets, tolerances, True).places
        found.append((asked.repeat(2), both.reshape(-1, dimension)))
    return np.concatenate([nodes for nodes, _ in found]), np.vstack([places for _, places in found])


def _alone(optimum: Optimum, variances: Floats, nodes: Ints, places: Floats) -> tuple[Ints, Floats, Floats]:
    """Each place refitted by itself. A neighbour does not move, but counts for less the looser it is."""
    problem, positions, posterior = optimum.problem, optimum.positions, optimum.posterior
    instance, priors = problem.instance, problem.priors.of(nodes) if problem.priors else None
    near, far, ranges = instance.around(nodes)
    blocks = np.zeros((instance.nodes, *posterior.blocks.shape[1:]))
    blocks[problem.free] = np.linalg.inv(
        posterior.normal.node_blocks(posterior.gradients, posterior.weights, posterior.diagonal)
    )
    give = along(posterior.gradients[ranges], blocks[far])
    give /= np.maximum(1 - posterior.weights[ranges] * give, 1e-9)
    deviations = np.sqrt(variances[ranges] + np.minimum(2 * give, problem.unit**2))
    loss = replace(optimum.loss.of(ranges), deviations=deviations)
    ends, flipped = (
        np.column_stack([near, far + len(nodes)]),
        instance.readings.pairs[ranges, :1] != nodes[near, None],
    )
    readings = instance.readings.take(ranges, np.where(flipped, ends[:, ::-1], ends))
    before = np.bincount(near, loss(posterior.predicted[ranges])[0])
    layout = np.vstack([priors.confine(places) if priors else places, positions])
    costs = loss(distances := readings.predict(layout))[0]
    squares = np.bincount(near, ((loss.targets - distances) / deviations) ** 2) / np.bincount(near)
    hopeful = (squares < HOPELESS**2) | (np.bincount(near, costs) < before + NEGLIGIBLE)
    hopeful &= norms(layout[: len(nodes)] - positions[nodes]) > 3 * optimum.typical
    if hopeful.any():
        free = np.append(hopeful, np.zeros(instance.nodes, dtype=bool))
        boxes = problem.priors.of(np.append(nodes, np.arange(instance.nodes))) if problem.priors else None
        layout = descend(layout, readings, loss, free, boxes, iterations=4)
        costs = loss(readings.predict(layout))[0]
    moves, handicaps = layout[: len(nodes)] - positions[nodes], np.bincount(near, costs) - before
    return nodes[hopeful], moves[hopeful], handicaps[hopeful].astype(float)


def _mirrored(optimum: Optimum, variances: Floats) -> list[tuple[Ints, Floats, Floats]]:
    """Each connected part in the line or plane of the anchors, if those are nearly in one."""
    problem, positions = optimum.problem, optimum.positions
    instance, sensors = problem.instance, np.flatnonzero(problem.sensors)
    if instance.frame or not len(optimum.posterior.normal.inner):
        return []
    center, normal, _ = best_plane(instance.anchors)
    image: Floats = positions - 2 * (problem.sensors * ((positions - center) @ normal))[:, None] * normal
    image = problem.priors.confine(image) if problem.priors else image
    loss = replace(optimum.loss, deviations=np.sqrt(variances))
    changes = (instance.readings.predict(image) - optimum.posterior.predicted) / loss.deviations
    if np.mean(changes[~problem.sensors[instance.pairs].all(axis=1)] ** 2) > HOPELESS**2:
        return []
    image = descend(image, instance.readings, loss, problem.free, problem.priors, iterations=10)
    parts = csgraph.connected_components(instance.graph[sensors][:, sensors], directed=False)[1]
    extra = loss(instance.readings.predict(image))[0] - loss(optimum.posterior.predicted)[0]
    handicaps = np.bincount(parts, np.bincount(instance.pairs[:, 0], extra, instance.nodes)[sensors])
    return [(sensors, (image - positions)[sensors], handicaps[parts])]
