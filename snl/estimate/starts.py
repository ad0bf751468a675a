"""Layouts to start from. Each kind fails on some networks, and seldom on the same ones."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from snl import budgets
from snl.estimate.alignment import alignments
from snl.estimate.growth import grow
from snl.estimate.least_squares import Priors, descend
from snl.estimate.noise import Huber
from snl.estimate.problem import FitProblem
from snl.estimate.unfolding import unfolded
from snl.numerics.arrays import Bools, Floats, Ints, lengths
from snl.parallel.deadline import too_late
from snl.readings import Readings

LANDMARKS = 30


def starts(problem: FitProblem) -> Iterator[Floats]:
    """The likeliest to succeed first. Each is made only when it is asked for."""
    instance = problem.instance
    well_anchored = np.mean(instance.anchors_heard > instance.dimension)
    if well_anchored > 0.02:
        yield grow(problem, problem.homes, ~problem.sensors)
    yield from aligned(problem, _scaled(problem))
    if is_sparse(problem):
        yield unfolded(problem)
    yield from aligned(problem, unanchored(problem))
    if well_anchored <= 0.02 and len(instance.anchors) > 2 * instance.dimension:
        yield grow(problem, problem.homes, ~problem.sensors)


def roughly_fit(
    positions: Floats, readings: Readings, free: Bools, priors: Priors | None, least: float
) -> tuple[Floats, float]:
    """A fit under Huber's loss, whose scale follows the residuals down; and that scale."""
    # So many residuals can be made zero, whatever the noise.
    count, scale = len(readings.pairs), np.inf
    spent = min(free.sum() * positions.shape[1] / count, 0.8)
    for _ in range(12):
        misses = np.abs(readings.residuals(positions))
        rank = int(len(misses) * (0.5 + 0.4 * spent))
        previous, scale = scale, max(float(np.partition(misses, rank)[rank]), least)
        if scale > 0.8 * previous or too_late(len(positions)):
            break
        loss = Huber(readings.values, np.full(count, scale))
        positions = descend(
            positions, readings, loss, free, priors, iterations=8, tolerance=0.01 + 1e-3 * count
        )
    return positions, scale


def is_sparse(problem: FitProblem) -> bool:
    """Whether most sensors hear no anchor, in a network small enough to unfold."""
    instance = problem.instance
    hearing = int(np.count_nonzero(instance.anchors_heard))
    return not instance.frame and max(2 * hearing, 20) < instance.sensors <= budgets.UNFOLDED


def aligned(problem: FitProblem, layout: Floats) -> Iterator[Floats]:
    """A layout in its own frame, moved onto the anchors in each likely way, and completed."""
    for positions in alignments(problem, layout):
        positions[~problem.sensors] = problem.instance.anchors
        placed = ~np.isnan(positions[:, 0])
        yield positions if placed.all() else grow(problem, np.nan_to_num(positions), placed)


def _scaled(problem: FitProblem) -> Floats:
    """Landmark scaling (de Silva and Tenenbaum) of the shortest paths, refitted in its own frame."""
    instance = problem.instance
    count, dimension = instance.nodes, instance.dimension
    ties = _anchor_pairs(problem)
    pairs = np.vstack([instance.pairs, ties])
    readings = np.concatenate([instance.measured, lengths(problem.homes, ties)])
    first = np.unique(pairs @ [count, 1], return_index=True)[1]
    graph = sparse.csr_array(
        (readings[first] + 1e-9 * problem.unit, tuple(pairs[first].T)), shape=(count, count)
    )
    graph = graph + graph.T
    if count <= LANDMARKS:
        landmarks, paths = list(range(count)), csgraph.dijkstra(graph)
    else:
        landmarks, paths, nearest = [], np.empty((LANDMARKS, count)), np.full(count, np.inf)
        for row in range(LANDMARKS):
            landmarks.append(int(nearest.argmax()))
            paths[row] = csgraph.dijkstra(graph, indices=landmarks[-1])
            nearest = np.minimum(nearest, paths[row])
            if row > dimension and too_late(count):
                paths = paths[: row + 1]
                break
    squares = paths**2 - (paths[:, landmarks] ** 2).mean(axis=1, keepdims=True)
    squares -= squares.mean(axis=0)
    values, vectors = np.linalg.eigh(-squares[:, landmarks] / 2)
    values, vectors = values[::-1][:dimension], vectors[:, ::-1][:, :dimension]
    vectors = vectors * np.where(np.arange(len(vectors)) ** 2 @ vectors < 0, -1, 1)
    # A flat layout is a saddle that descent cannot leave, so none is quite flat.
    layout = 1e-3 * problem.unit * np.random.default_rng(0).normal(size=(count, dimension))
    layout[:, : len(values)] -= (
        squares.T @ vectors / (2 * np.sqrt(np.maximum(values, 1e-6 * values[0] + 1e-100)))
    )
    return roughly_fit(
        layout, Readings.of_ranges(pairs, readings), np.ones(count, dtype=bool), None, 1e-2 * problem.unit
    )[0]


def _anchor_pairs(problem: FitProblem) -> Ints:
    """Pairs whose known distances stand in for the anchors: near ones, and enough to join them all."""
    from scipy.spatial import KDTree  # Slow to import.

    anchors = problem.instance.anchors
    count, dimension = anchors.shape
    near = KDTree(anchors).query(anchors, np.arange(min(count, 2 * dimension + 2)) + 1)[1]
    pairs = np.column_stack([np.arange(count).repeat(near.shape[1]), near.ravel()])
    labels = csgraph.connected_components(sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T))))[1]
    heads = np.unique(labels, return_index=True)[1]
    pairs = np.unique(np.sort(np.vstack([pairs, np.column_stack([0 * heads, heads])]), axis=1), axis=0)
    return problem.instance.sensors + pairs[pairs[:, 0] != pairs[:, 1]]


def unanchored(problem: FitProblem, attempt: int = 0) -> Floats:
    """Growth from the best-connected node, or later a random one, blind to where the anchors are."""
    merits = np.diff(problem.instance.incidence[0]) * 1.0
    merits *= np.random.default_rng(attempt).random(len(merits)) ** 4 if attempt else 1
    seed = np.arange(problem.instance.nodes) == merits.argmax()
    layout = grow(problem, np.zeros_like(problem.homes), seed, anchored=False)
    placed = ~np.isnan(layout[:, 0])
    rows = np.flatnonzero(placed[problem.instance.pairs[:, 0]] & problem.instance.readings.ranged)
    return roughly_fit(layout, problem.instance.readings.take(rows), placed, None, 1e-2 * problem.unit)[0]
