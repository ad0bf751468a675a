"""Estimates: starting points, robust refinement and covariance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from snl.arrays import Floats, Ints, lengths
from snl.conic.sets import Solver
from snl.estimate.refine import fit_ranges
from snl.instance import Instance


@dataclass(frozen=True)
class Fit:
    positions: Floats
    sdp_positions: Floats
    residuals: Floats
    covariances: Floats
    suspects: Ints


def estimate(instance: Instance, solver: Solver, start: Floats | None = None) -> Fit:
    count, sensors, dimension = instance.nodes, instance.sensors, instance.dimension
    labels = csgraph.connected_components(instance.graph)[1]
    reached = np.isin(labels, labels[sensors:])
    pairs, readings = (
        instance.pairs[reached[instance.pairs[:, 0]]],
        instance.readings[reached[instance.pairs[:, 0]]],
    )
    if start is None:
        nodes = np.flatnonzero(reached)
        graph = sparse.csr_array((readings + 1e-12, tuple(pairs.T)), shape=(count, count)).toarray()
        graph[sensors:, sensors:] = np.linalg.norm(instance.anchors[:, None] - instance.anchors, axis=2)
        squares = csgraph.shortest_path(graph[np.ix_(nodes, nodes)], directed=False) ** 2
        squares -= squares.mean(axis=0)
        values, vectors = np.linalg.eigh((squares.mean(axis=1)[:, None] - squares) / 2)
        start = np.zeros((count, dimension))
        start[nodes, : len(nodes)] = vectors[:, ::-1][:, :dimension] * np.sqrt(
            np.abs(values[::-1][:dimension])
        )
        start -= start[sensors:].mean(axis=0)
        left, _, right = np.linalg.svd(start[sensors:].T @ instance.anchors)
        start = start @ left @ right
    start = np.vstack([np.nan_to_num(start[:sensors]), instance.anchors])
    positions = fit_ranges(start, pairs, readings, readings, reached & (np.arange(count) < sensors))
    positions[~reached] = np.nan
    return Fit(
        positions,
        np.full_like(positions, np.nan),
        instance.readings - lengths(positions, instance.pairs),
        np.full((count, dimension, dimension), np.nan),
        np.empty(0, dtype=np.intp),
    )


def anchor_warnings(instance: Instance, fit: Fit | None, ids: Sequence[str]) -> list[str]:
    return []
