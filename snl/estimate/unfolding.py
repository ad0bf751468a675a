"""A start for sparse networks, whose folds and twists can open only through more dimensions.

Stress majorisation (de Leeuw's SMACOF) runs with two spare axes, which are then pressed flat. The anchors
stay put all the while, so this start trusts them all.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from snl.estimate.problem import FitProblem
from snl.numerics.arrays import Floats, Ints, norms
from snl.parallel.deadline import in_time

SPARE_AXES, LANDMARKS, STEPS = 2, 20, 20
# The weight of a pair that was not ranged, beside that of a range.
SILENT = 0.05
# The springs that press the spare axes flat, in turn.
PRESSURES = (1e-3, 1e-2, 0.1, 1.0)


def unfolded(problem: FitProblem, seed: int = 0) -> Floats:
    instance = problem.instance
    count, dimension = instance.nodes, instance.dimension
    pairs, first = np.unique(instance.pairs, axis=0, return_index=True)
    readings, ones = instance.measured[first], np.ones(len(pairs))
    rng = np.random.default_rng(seed)
    layout = np.column_stack([problem.homes, np.zeros((count, SPARE_AXES))])
    layout[problem.sensors] = problem.unit * rng.normal(size=(instance.sensors, dimension + SPARE_AXES))

    # Paths to landmarks spread the network out.
    far, paths = _landmark_pairs(problem, pairs, readings, rng)
    weights = np.minimum(problem.unit / paths, 1) ** 2
    both = np.vstack([pairs, far]), np.append(ones, weights)
    layout = _majorised(
        problem, layout, *both, np.append(readings, paths), np.append(readings, paths), 1e-4, 2 * STEPS
    )

    # Nodes with a common neighbour but no range are seldom close.
    graph = instance.graph
    silent = sparse.triu((graph @ graph > 0) > (graph > 0), 1).tocoo()
    near = np.column_stack([silent.row, silent.col])[silent.row < instance.sensors]
    reach = problem.unranged.reach[near].max(axis=1)
    both = np.vstack([pairs, near]), np.append(ones, np.full(len(near), SILENT))
    limits = np.append(readings, reach), np.append(readings, np.full(len(near), np.inf))
    for pressure in PRESSURES:
        layout = _majorised(problem, layout, *both, *limits, pressure, STEPS)
    return layout[:, :dimension].copy()


def _landmark_pairs(
    problem: FitProblem, pairs: Ints, readings: Floats, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Pairs of a sensor and one of a few well-spread nodes, with the lengths of their shortest paths."""
    count = problem.instance.nodes
    graph = sparse.csr_array((readings + 1e-9 * problem.unit, tuple(pairs.T)), shape=(count, count))
    graph, nearest, found = graph + graph.T, 1e9 * (1 + rng.random(count) + ~problem.sensors), []
    for _ in range(min(LANDMARKS, count)):
        landmark = int(nearest.argmax())
        paths = csgraph.dijkstra(graph, indices=landmark)
        nearest = np.minimum(nearest, paths)
        others = np.flatnonzero(np.isfinite(paths) & (paths > 0) & problem.sensors)
        found.append((np.column_stack([others, 0 * others + landmark]), paths[others]))
    return np.vstack([each[0] for each in found]), np.concatenate([each[1] for each in found])


def _majorised(
    problem: FitProblem,
    layout: Floats,
    pairs: Ints,
    weights: Floats,
    lower: Floats,
    upper: Floats,
    pressure: float,
    steps: int,
) -> Floats:
    """Guttman's transform with Nesterov's momentum, towards distances within these limits."""
    sensors, dimension = problem.instance.sensors, problem.instance.dimension
    signs, rows = np.tile([1.0, -1.0], len(pairs)), np.arange(len(pairs)).repeat(2)
    differences = sparse.csr_array((signs, (rows, pairs.ravel())), shape=(len(pairs), len(layout)))
    gather = sparse.csr_array(differences.T[:sensors] * weights)
    laplacian = sparse.csc_array(gather @ differences[:, :sensors])
    flat, spare = (
        splu(laplacian + extra * sparse.eye_array(sensors, format="csc"), "MMD_AT_PLUS_A")
        for extra in (1e-9, pressure)
    )
    ahead = layout.copy()
    for step in range(steps if in_time() else 0):
        gaps = differences @ ahead
        distances = norms(gaps) + 1e-100
        forces = gather @ (gaps * (distances.clip(lower, upper) / distances - 1)[:, None])
        moved = ahead.copy()
        moved[:sensors, :dimension] += flat.solve(forces[:, :dimension])
        moved[:sensors, dimension:] += spare.solve(
            forces[:, dimension:] - pressure * ahead[:sensors, dimension:]
        )
        layout, ahead = moved, moved + step / (step + 3) * (moved - layout)
    return layout
