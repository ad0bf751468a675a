"""The paper's method: problem (4) for each sensor, in the pool."""

import math
from collections.abc import Sequence

import numpy as np

from snl import budgets
from snl.conic.sets import Solver
from snl.model.instance import Instance
from snl.numerics.arrays import Bools, Ints
from snl.numerics.graphs import neighbourhood
from snl.parallel import Pool
from snl.proof.circles import Circles, PartialCircles
from snl.proof.substitution import circles_alongside
from snl.tighten.sdp.problems import SdpProblem, circle_of, relax_part
from snl.tighten.sdp.reduction import Part, part_of


def paper_circles(
    problems: Sequence[SdpProblem], wanted: Bools, circles: Circles, pool: Pool, solver: Solver
) -> tuple[Circles, int]:
    """The circles, improved by problem (4) for each wanted node; and how many nodes' solves gave nothing."""
    items = [
        (index, group) for index, problem in enumerate(problems) for group in _parallel(problem.part, wanted)
    ]
    answers = pool.map(_solve, (problems, solver), items, "circles")
    missed = sum(len(group) for (_, group), answer in zip(items, answers, strict=True) if not answer)
    return circles.best(*(placed for answer in answers for placed in answer or ())), missed


def _solve(shared: tuple[Sequence[SdpProblem], Solver], item: tuple[int, Ints]) -> list[PartialCircles]:
    problem, group = shared[0][item[0]], item[1]
    first, substitution = circle_of(problem, int(group[0]), shared[1]), problem.part.substitution
    if first is None or len(group) == 1:
        return [first] if first else []
    v = substitution.weights[substitution.rows(group)].data.reshape(len(group), -1)
    return [first, circles_alongside(substitution, first, group[1:], v[1:] @ v[0] / (v[0] @ v[0]))]


def _parallel(part: Part, wanted: Bools) -> list[Ints]:
    """Groups of sensors whose weights v are parallel, the longest first: they share one solve."""
    weights = part.substitution.weights
    groups: dict[tuple[bytes, bytes], list[tuple[float, int]]] = {}
    sensors = part.sensors[wanted[part.sensors]]
    for node, row in zip(sensors.tolist(), part.substitution.rows(sensors).tolist(), strict=True):
        span = slice(weights.indptr[row], weights.indptr[row + 1])
        v = weights.data[span]
        if len(v):
            size = np.abs(v).sum()
            direction = np.round(v / math.copysign(size, v[0]) * 1e8).astype(np.int64)
            groups.setdefault((weights.indices[span].tobytes(), direction.tobytes()), []).append(
                (-size, node)
            )
    return [np.array([node for _, node in sorted(group)]) for group in groups.values()]


def neighbourhood_circles(
    instance: Instance, nodes: Ints, loose: Bools, circles: Circles, pool: Pool, solver: Solver
) -> Circles:
    """Weaker circles for nodes whose whole problem is too large: dropping ranges is always valid."""
    answers = pool.map(_solve_near, (instance, loose, circles, solver), nodes.tolist(), "neighbourhoods")
    return circles.best(*filter(None, answers))


def _solve_near(shared: tuple[Instance, Bools, Circles, Solver], node: int) -> PartialCircles | None:
    instance, loose, circles, solver = shared
    # Those that are tied in most often, and then those nearest to an anchor, say the most.
    near = neighbourhood(
        instance.around,
        np.array([node]),
        loose,
        budgets.NEIGHBOURHOOD,
        lambda _, far, ties: [-ties, circles.radii[far], far],
    )
    return circle_of(relax_part(instance, part_of(instance, circles, np.sort(near)), False), node, solver)
