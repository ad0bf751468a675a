"""The point of the Biswas-Ye relaxation that misses the readings least, in the ℓ1 sense."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from snl import budgets
from snl.conic.chordal import TooLarge
from snl.conic.sets import ConicSet, Solver
from snl.conic.solvers import seconds_needed, solve
from snl.estimate.problem import FitProblem
from snl.numerics.arrays import Floats
from snl.proof.circles import Circles
from snl.proof.substitution import within_circles
from snl.tighten.sdp.problems import chordal_relaxation

# A reading that is too long costs this share of one that is too short.
LONG = 0.5


def relaxed_point(problem: FitProblem, solver: Solver) -> Floats | None:
    """None where the relaxation is too dear, has no anchors to hold it, or is not solved."""
    instance = problem.instance
    most_sensors, most_ranges, most_work = budgets.SDP_START
    ranges = np.flatnonzero(instance.pairs[:, 0] < instance.sensors)
    if instance.sensors > most_sensors or len(ranges) > most_ranges or len(instance.anchors) < 2:
        return None
    # With the same radius for all, the rows are scaled alike. It is no limit, as no cuts are made.
    circles = Circles(problem.homes, 2.0 * problem.sensors)
    substitution = within_circles(circles, np.flatnonzero(problem.sensors), np.flatnonzero(~problem.sensors))
    try:
        relaxation = chordal_relaxation(
            replace(instance, lower=instance.measured, upper=instance.measured), substitution, ranges
        )
    except TooLarge:
        return None
    region, sources = relaxation.lifting.region, relaxation.sources
    if seconds_needed(region.cones) > most_work:
        return None

    # Each range has a row for each side, its upper one first. Give every such row a slack of its own.
    rows = np.flatnonzero(sources >= 0)
    count, size = len(rows), region.a.shape[1]
    prices = np.full(count, LONG)
    prices[np.unique(sources[rows], return_index=True)[1]] = 1
    prices *= problem.unit / np.maximum(instance.measured[sources[rows]], problem.unit / 3)
    a = region.a.tocoo()
    steps = np.arange(count)
    entries = (
        np.concatenate([a.data, -np.ones(2 * count)]),
        (
            np.concatenate([a.row + count, steps, rows + count]),
            np.concatenate([a.col, steps + size, steps + size]),
        ),
    )
    b = np.concatenate([np.zeros(count), region.b])
    cones = replace(region.cones, nonnegative=region.cones.nonnegative + count)
    slackened = ConicSet(
        sparse.csc_array(entries, shape=(len(b), size + count)),
        b,
        cones,
        np.full(size + count, np.inf),
        0 * b,
    )
    # Under noise the point is off by far more than either tolerance.
    solver = replace(
        solver, tolerance=1e-6 if instance.exact or instance.sensors <= budgets.THOROUGH else 1e-4
    )
    found = solve(slackened, np.concatenate([np.zeros(size), prices]), solver)
    if found.status not in ("solved", "inaccurate"):
        return None
    return substitution.positions(found.x[relaxation.lifting.v])
