"""Successive enclosure (the paper's section 5) of a part's few unknown points."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from snl.arrays import EPS, Bools, Floats, norms
from snl.bounds.biswas_ye import Relaxation
from snl.bounds.paper import Problem, pose
from snl.bounds.substitution import Substitution
from snl.conic import solvers
from snl.conic.certificate import lower_bound
from snl.conic.sets import Solver
from snl.instance import Instance

# Rounds stop once the balls' radii, taken together, shrink by less than this.
PROGRESS = 0.85
ROUNDS = 8
LARGE_BODY = 30
# A ball this small is left for Krawczyk's iteration.
SMALL = 1e-4


def worth_enclosing(problem: Problem) -> bool:
    """Whether large bodies hang on a few unknowns, so that shrinking those is cheap and shrinks many."""
    sensors, unknowns = len(problem.part.sensors), len(problem.part.owners)
    return sensors >= max(LARGE_BODY, 3 * unknowns) and unknowns * problem.seconds < 1


def enclose_unknowns(instance: Instance, problem: Problem, exact: bool, solver: Solver) -> Problem:
    """The problem with each unknown held in a ball, in lifted form, that shrinks from round to round.

    The relaxation bulges out of the plane, which inflates W but hardly moves V. So the extent of V gives a
    smaller ball than problem (4) does, and that ball in turn cuts off the bulge.
    """
    for _ in range(ROUNDS):
        substitution = problem.part.substitution
        reach = abs(substitution.weights).max(axis=0).toarray()
        centers, radii = _balls(problem.relaxations[0], reach > SMALL, solver)
        part = replace(problem.part, substitution=_recentred(substitution, centers, radii))
        problem = pose(instance, part, exact, cuts=True)
        load = abs(substitution.weights).sum(axis=0)
        if radii @ load > PROGRESS * load.sum():
            break
    return problem


def _balls(relaxation: Relaxation, wanted: Bools, solver: Solver) -> tuple[Floats, Floats]:
    """The ball around each wanted unknown's certified bounding box, or else the unit ball."""
    region, v = relaxation.lifting.region, relaxation.lifting.v
    solver = replace(solver, tolerance=max(solver.tolerance, 1e-7))
    extents = np.ones((2, *v.shape))
    for side, unknown, axis in np.argwhere(np.broadcast_to(wanted[:, None], extents.shape)):
        cost = np.zeros(len(region.bound))
        cost[v[unknown, axis]] = 1 - 2 * side
        bound = lower_bound(region, cost, solvers.solve(region, cost, solver).y)
        extents[side, unknown, axis] = min(-bound, 1)
    radii = norms(extents.sum(axis=0)) / 2 + 8 * EPS
    return np.where(radii[:, None] < 1, (extents[1] - extents[0]) / 2, 0), np.clip(radii, 1e-6, 1)


def _recentred(substitution: Substitution, centers: Floats, radii: Floats) -> Substitution:
    """The same points in unknowns y′, where y = centre + radius·y′."""
    weights, offsets = substitution.weights, substitution.positions(centers)
    rounding = (len(radii) + 4) * EPS * (2 * abs(weights).sum(axis=1) + norms(offsets))
    scaled = sparse.csr_array(
        (weights.data * radii[weights.indices], weights.indices, weights.indptr), weights.shape
    )
    return Substitution(substitution.nodes, offsets, scaled, substitution.slack + rounding)
