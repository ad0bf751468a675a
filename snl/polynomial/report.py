"""From a finished run to its result: single coordinates, the user's signs, and what is certified."""

import math
from fractions import Fraction

import numpy as np

from snl.conic.sets import Solver
from snl.numerics.arrays import Floats
from snl.parallel import Pool
from snl.parallel.deadline import in_time
from snl.polynomial.assembly import MomentSet
from snl.polynomial.enclosure import Coordinate, Enclosure
from snl.polynomial.propagation import Box
from snl.polynomial.shapes import Ball, Shape, around_corners
from snl.polynomial.successive import Run
from snl.polynomial.terms import evaluate, float_above


def coordinates(state: Run, pool: Pool) -> list[Ball]:
    """Problem (17) with M = e_i e_iᵀ for each row that the box has not settled; centres are of that row."""
    model = state.model
    widths = state.unsettled().reshape(-1, model.columns).max(axis=1)
    corners = np.array(state.box.ranges[: model.size], dtype=float).reshape(-1, model.columns, 2)
    balls = [around_corners(*row.T) for row in corners]
    rows = np.flatnonzero(((widths > 0) | state.plain) & np.isfinite(widths)).tolist()
    if rows and pool.remaining:
        shared = state.relax(max(state.order, 1)), state.box, state.plan.solver
        for row, ball in zip(rows, pool.map(_coordinate, shared, rows, "coordinates"), strict=True):
            if ball and ball.radius < (math.inf if state.plain else balls[row].radius):
                balls[row] = ball
    return balls


def _coordinate(shared: tuple[MomentSet, Box, Solver], row: int) -> Ball:
    relaxation, box, solver = shared
    columns = relaxation.lifting.v.shape[1]
    ball = Shape.coordinate(row, box.size // columns, columns).around_relaxation(relaxation, box, solver)
    return Ball(ball.center[row], ball.radius)


def _much_better(state: Run) -> bool:
    """Whether a point that could not be verified is clearly better, and lies in the proven box."""
    incumbent, point = state.incumbent, state.incumbent.unproven
    if point is None or not incumbent.verified or incumbent.stated is not None:
        return False
    x, value = np.array(point, dtype=float), float(incumbent.objective(point))
    low, high = np.array(state.box.ranges[: len(x)], dtype=float).T
    inside = np.allclose(np.clip(x, low, high), x, 1e-8, 1e-8)
    return inside and value < incumbent.value - 1e-4 * max(1, abs(value))


def report(state: Run, boxed: bool, balls: list[Ball]) -> Enclosure:
    """`boxed` says that the run's box was proven, not assumed."""
    model, incumbent, warnings = state.model, state.incumbent, list(state.warnings)
    point = incumbent.point if incumbent.value <= incumbent.level or not incumbent.verified else None
    guessed = incumbent.stated is None and point is not None and not incumbent.verified
    if guessed:
        warnings.append(
            "not certified: no feasible point could be verified, so the level is an estimate and may be "
            "beyond the optimum; remove redundant equalities, or give a level"
        )
    elif incumbent.stated is not None and not (incumbent.verified and point):
        warnings.append("no feasible point was verified at this level, so the set may be empty")
    elif _much_better(state):
        point = incumbent.unproven
        warnings.append(
            "the solution meets the constraints to 18 digits but could not be verified, so the level is that "
            "of a worse point that could; a level nearer to the objective gives a smaller radius"
        )
    elif model.objective is not None and point is None:
        warnings.append("no feasible point was found, so the whole feasible set is enclosed; it may be empty")
    if state.timed_out or not in_time():
        warnings.append("the time limit was reached, so the radius may be larger than it need be")

    def finite(value: float) -> float | None:
        return model.sign * value + 0.0 if math.isfinite(value) else None

    def shaped(values: Floats) -> Floats:
        return values.reshape(-1, model.columns) if model.matrix else values.ravel()

    least = state.box.ranges[state.box.objective][0]
    proven = boxed and abs(float(least)) < math.inf
    bounds = (
        finite(-float_above(-Fraction(least)) if proven else -math.inf),
        finite(incumbent.value if incumbent.verified else math.inf),
    )[:: model.sign]
    certified = boxed and not guessed
    floors = state.tolerances.reshape(-1, model.columns).max(axis=1) / 2
    floor = float(np.max(floors * np.sqrt(state.plan.shape.matrix.diagonal())))
    return Enclosure(
        variables=model.names,
        shape=state.plan.shape.matrix.tocsr(),
        center=shaped(state.ball.center),
        radius=max(state.ball.radius, floor),
        certified=certified,
        solution=None if point is None else shaped(np.array(point, dtype=float)),
        objective=finite(float(evaluate(model.objective.terms, point)))
        if point and model.objective
        else None,
        lower_bound=bounds[0],
        upper_bound=bounds[1],
        level=finite(incumbent.level),
        order=state.order,
        radii=tuple(max(radius, floor) for radius in state.radii),
        each=tuple(
            Coordinate(
                name,
                ball.center if model.matrix else float(ball.center[0]),
                max(ball.radius, least_radius),
                certified and ball.radius < math.inf,
            )
            for name, ball, least_radius in zip(model.names, balls, floors.tolist(), strict=False)
        ),
        warnings=tuple(warnings),
        _model=model,
    )
