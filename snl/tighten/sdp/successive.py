"""Successive enclosure (the paper's section 5) of a part's few unknown points."""

from dataclasses import replace

import numpy as np

from snl import budgets
from snl.conic.sets import Solver
from snl.model.instance import Instance
from snl.numerics.arrays import Bools
from snl.proof.biswas_ye import Relaxation
from snl.proof.circles import PartialCircles
from snl.proof.ellipsoids import ball_around
from snl.proof.substitution import recentred, smaller_balls, unit_balls
from snl.tighten.sdp.problems import SdpProblem, farthest, relax_part

# Rounds stop once the balls' radii, taken together, shrink by less than this.
PROGRESS = 0.85
# From this many sensors on, a body gains more from its unknowns than from work on each sensor.
LARGE_BODY = 30
# A ball this small is left for Krawczyk's iteration.
SMALL = 1e-4


def worth_enclosing(problem: SdpProblem) -> bool:
    """Whether large bodies hang on a few unknowns, so that shrinking those is cheap and shrinks many."""
    sensors, unknowns = len(problem.part.sensors), len(problem.part.owners)
    return sensors >= max(LARGE_BODY, 3 * unknowns) and unknowns * problem.seconds < 1


def enclose_unknowns(instance: Instance, problem: SdpProblem, equalities: bool, solver: Solver) -> SdpProblem:
    """The problem with each unknown held in a ball, in lifted form, that shrinks from round to round.

    The relaxation bulges out of the plane, which inflates W but hardly moves V. So the extent of V gives a
    smaller ball than problem (4) does, and that ball in turn cuts off the bulge.
    """
    for _ in range(budgets.ENCLOSURES):
        substitution = problem.part.substitution
        reach = abs(substitution.weights).max(axis=0).toarray()
        balls = _balls(problem.relaxations[0], reach > SMALL, solver)
        part = replace(problem.part, substitution=recentred(substitution, balls))
        problem = relax_part(instance, part, equalities, cuts=True)
        load = abs(substitution.weights).sum(axis=0)
        if balls.radii @ load > PROGRESS * load.sum():
            break
    return problem


def _balls(relaxation: Relaxation, wanted: Bools, solver: Solver) -> PartialCircles:
    """The ball around each wanted unknown's bounding box, or else the unit ball."""
    v, balls = relaxation.lifting.v, unit_balls(relaxation.substitution)
    solver = replace(solver, tolerance=max(solver.tolerance, 1e-7))
    for unknown in np.flatnonzero(wanted).tolist():
        costs = [sign * (np.arange(v.size) == variable) for sign in (1.0, -1.0) for variable in v[unknown]]
        balls = smaller_balls(
            balls, ball_around(relaxation, unknown, [farthest(relaxation, c, solver) for c in costs])
        )
    return balls
