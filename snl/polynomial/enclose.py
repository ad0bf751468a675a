"""`snl.enclose`: checks the request, finds a level and a box, and runs the rounds."""

import math
import numbers
import os
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from snl.conic import solvers
from snl.errors import InputError, did_you_mean
from snl.parallel import Pool
from snl.parallel.deadline import in_time, until
from snl.polynomial import limits
from snl.polynomial.bounding import bound_by_dominance, bound_by_relaxation
from snl.polynomial.enclosure import Enclosure
from snl.polynomial.expressions import exact
from snl.polynomial.gams.reader import read_gams
from snl.polynomial.incumbent import Incumbent
from snl.polynomial.model import Form, Infeasible, Model
from snl.polynomial.presolve import Scaling, box_scalings, presolve
from snl.polynomial.problem import Problem
from snl.polynomial.propagation import Box
from snl.polynomial.report import coordinates, report
from snl.polynomial.shapes import read_shape
from snl.polynomial.successive import Plan, Run
from snl.polynomial.terms import ONE, accumulate, constant

# Where no bounds can be derived, trial boxes of these multiples of the problem's scale stand in for them.
TRIAL_BOXES = (10, 100)
# The relative errors that may be put down to rounding in the data of an equality.
LOOSENINGS = (1e-14, 1e-10)
# What is added to the objective of a point that cannot be verified, relatively, to guess a level. Each is
# tried if the last left no point. In the end nothing is guessed.
ALLOWANCES = (1e-7, 1e-4, None)
METHODS = ("tight", "paper")


def enclose(
    problem: Problem | str | os.PathLike[str],
    shape: Any = None,
    *,
    order: int | None = None,
    level: float | None = None,
    dense: bool = False,
    each: bool = False,
    rounds: int | None = None,
    method: str = "tight",
    time_limit: float | None = None,
    solver: str = "clarabel",
    workers: int | None = None,
    scheduler: str | None = None,
) -> Enclosure:
    """An ellipsoid (x − center)ᵀ M (x − center) ≤ radius² around the feasible points as good as `level`.

    This is Theorem 3.1 of Kojima and Yamashita, and section 4.1 for a `QuadraticProblem`. `problem` may be
    the path of a GAMS file. `shape` is M, its diagonal, or a list of variables; the default is a ball. The
    default level is the objective of a verified feasible point, so that every optimum is enclosed. `each`
    adds an interval for every variable. `rounds` fixes the number of successive enclosures, and
    `method="paper"` solves the paper's problem once with nothing added. After `time_limit` seconds, what is
    proven so far is returned.

    >>> from snl import Problem, variables
    >>> x, y = variables("x y")
    >>> round(enclose(Problem(subject_to=[x**2 + 4 * y**2 <= 4])).radius, 6)
    2.0
    """
    if isinstance(problem, str | os.PathLike):
        problem = read_gams(problem)
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem or the path of a GAMS file, not a {type(problem).__name__}")
    model = problem._model
    _check_options(model, order, level, rounds, method)
    pool = Pool(workers, scheduler, time_limit=time_limit)
    plan = Plan(
        shape=read_shape(shape, model.names, model.columns),
        order=int(order or model.least_order),
        dense=bool(dense),
        each=bool(each),
        rounds=1 if method == "paper" else rounds,
        solver=replace(solvers.choose_solver(solver), deadline=time.time() + pool.remaining),
        may_raise_order=order is None and rounds is None and not model.quadratic and method != "paper",
        paper=method == "paper",
    )
    stated = None if level is None else model.sign * float(level)
    with pool, until(pool.deadline):
        for version, slack in _versions(model):
            if slack == LOOSENINGS[0] and stated is not None and _feasible(model, plan, pool):
                break
            if result := _unless_empty(version, plan, stated, pool):
                return _noting_loosened(result, slack) if slack else result
    if stated is None:
        raise InputError("the problem is infeasible: no point meets all its constraints exactly")
    raise InputError(
        f"the set is empty: the level {model.sign * stated!r} is {'below' if model.sign > 0 else 'above'} "
        "the optimum, or the problem is infeasible"
    )


def _noting_loosened(result: Enclosure, slack: float) -> Enclosure:
    note = f"the equalities conflict in their last digits, and were loosened by {slack:g} relatively"
    return replace(result, warnings=(note, *result.warnings))


def _unless_empty(model: Model, plan: Plan, stated: float | None, pool: Pool) -> Enclosure | None:
    """None is a proof that no feasible point meets the stated level. It never rests on a guessed one."""
    for allowance in ALLOWANCES:
        incumbent = Incumbent(model, stated, allowance)
        try:
            return _enclose(model, plan, incumbent, pool)
        except Infeasible:
            if not incumbent.guesses:
                break
    return None


def _feasible(model: Model, plan: Plan, pool: Pool) -> bool:
    """Whether one round verifies a feasible point, which shows that the equalities do not conflict."""
    incumbent = Incumbent(model)
    with suppress(Infeasible, InputError):
        _enclose(model, replace(plan, each=False, rounds=1), incumbent, pool)
    return incumbent.verified


def _versions(model: Model) -> Iterator[tuple[Model, float]]:
    """The problem as stated, then, should it be infeasible, with its computed equalities loosened.

    More equalities than unknowns, such as a network's exact ranges, never agree once their data is rounded.
    """
    yield model, 0.0
    computed = [any(abs(c.numerator) > 10**12 for c in form.terms.values()) for form in model.equalities]
    for slack in LOOSENINGS if any(computed) else ():
        exact_ones, sides = [], []
        for form, loosen in zip(model.equalities, computed, strict=True):
            room = Fraction(slack) * sum(map(abs, (form.rest or form.terms).values()))
            exact_ones += [] if loosen else [form]
            for sign in (ONE, -ONE) if loosen else ():
                squares = tuple((sign * weight, base) for weight, base in form.squares)
                sides.append(Form(accumulate(constant(room), form.rest, sign), squares))
        yield replace(model, equalities=tuple(exact_ones), inequalities=(*model.inequalities, *sides)), slack


def _enclose(model: Model, plan: Plan, incumbent: Incumbent, pool: Pool) -> Enclosure:
    box = Box(model)
    box.propagate()
    state = Run(model, plan, box, incumbent)
    if incumbent.stated is not None:
        # The decimal that was typed, or the double that is reported, whichever is the larger.
        box.limit(box.objective, None, max(exact(incumbent.stated), Fraction(incumbent.stated)))
        box.propagate()
    _prepare(state)
    missing = sorted(set(box.unbounded) & set(plan.shape.variables))
    if missing:
        state = _in_trial_boxes(state, missing)
    else:
        state.run()
    return report(state, not missing, coordinates(state, pool) if plan.each else [])


def _check_options(model: Model, order: Any, level: Any, rounds: Any, method: Any) -> None:
    for name, value, most in (("order", order, limits.ORDER), ("rounds", rounds, 1000)):
        if value is not None and not (isinstance(value, numbers.Integral) and 1 <= int(value) <= most):
            raise InputError(
                f"the {name} must be a whole number from 1 to the limit of {most}, not {value!r}"
            )
    if order is not None and order < model.least_order:
        raise InputError(
            f"order {order} is too low: the problem's degree needs order {model.least_order} or more"
        )
    if model.quadratic and order not in (None, 1):
        raise InputError("a QuadraticProblem is relaxed at order 1; state it as a Problem for higher orders")
    if level is not None and model.objective is None:
        raise InputError("a level needs an objective, and the problem has none")
    if level is not None and not (isinstance(level, numbers.Real) and abs(float(level)) <= limits.NUMBER):
        raise InputError(f"the level must be a finite number, not {level!r}")
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}: {did_you_mean(str(method), METHODS)}")
    if method == "paper" and rounds not in (None, 1):
        raise InputError("the paper's method is a single round: leave out the rounds, or the method")


def _prepare(state: Run) -> None:
    """Find a first level, and with it bounds for the variables that have none."""
    model, plan, box, incumbent = state.model, state.plan, state.box, state.incumbent
    bound_by_dominance(model, box)
    scalings: list[Scaling] = [scaling or (Fraction(0), ONE) for scaling in box_scalings(box)]
    if not model.quadratic:
        _check_size(state, scalings)
    # A poor first level gives a huge box, so (14) is posed without it, in the problem's own units.
    unscaled = state.within(box.copy()) if box.unbounded else None
    start = [
        float(scaling[0]) if scaling and math.isnan(x) else x
        for x, scaling in zip(model.start, scalings, strict=True)
    ]
    incumbent.search(box, [np.array(start)])
    if unscaled and not incumbent.optimal(box) and in_time():
        relaxation = unscaled.relax(model.least_order, scalings)
        if relaxation.cost is not None and relaxation.reduced.size and relaxation.worth_starting(plan.solver):
            moments = unscaled.least(relaxation.lifting.region, relaxation.cost)[1]
            incumbent.search(box, relaxation.samples(moments, state.random))
    bound_by_dominance(model, box)
    near = start if incumbent.point is None else [float(value) for value in incumbent.point]
    bound_by_relaxation(model, box, max(plan.order, 2), near, plan.solver)


def _check_size(state: Run, scalings: list[Scaling]) -> None:
    plan, reduced = state.plan, presolve(state.model, state.box, scalings)
    cliques = (
        [range(reduced.size)] if plan.dense else reduced.cliques(plan.order, plan.shape.pulled_back(reduced))
    )
    largest = max(map(len, cliques), default=0)
    rows = math.comb(largest + plan.order, plan.order)
    if rows > limits.MOMENT_MATRIX:
        raise InputError(
            f"the relaxation is too large: {largest} linked variables at order {plan.order} need a moment "
            f"matrix of {rows:,} rows, past the limit of {limits.MOMENT_MATRIX}"
        )


def _in_trial_boxes(state: Run, missing: list[int]) -> Run:
    """Enclose within two made-up boxes. If the larger changes nothing the answer stands, uncertified."""
    model, shape = state.model, state.plan.shape
    ends = np.array(state.box.ranges[: model.size], dtype=float)
    point = np.array(state.incumbent.point or [], dtype=float)
    scale = max(np.abs(ends[np.isfinite(ends)]).max(initial=1), np.abs(point).max(initial=1))
    names = ", ".join(dict.fromkeys(model.names[i // model.columns] for i in missing[:5]))
    names += ", ..." * (len(missing) > 5)
    trials = []
    for multiple in TRIAL_BOXES if in_time() else ():
        trial = state.within(state.box.copy())
        trial.plan = replace(state.plan, rounds=state.plan.rounds or 3, may_raise_order=False, paper=False)
        trial.plain = False
        try:
            for variable in state.box.unbounded:
                trial.box.limit(variable, -multiple * scale, multiple * scale)
            trial.box.propagate()
            trial.run()
        except Infeasible:
            if trial.incumbent.guesses:
                raise
            raise InputError(
                f"the problem is infeasible, or far away: no bounds follow for {names}, and there is no "
                f"feasible point within ±{multiple * scale:g}"
            ) from None
        trials.append(trial)
    if not in_time() or any(trial.timed_out for trial in trials):
        state.timed_out = True
        state.warnings.append(f"not certified: no bounds were found in time for {names}")
        return state
    inner, outer = (trial.ball for trial in trials)
    noise = 0.1 * scale * math.sqrt(shape.matrix.max())
    if shape.length(outer.center - inner.center) + outer.radius > 1.5 * inner.radius + noise:
        raise InputError(f"the set appears to be unbounded in {names}: give bounds, or try a higher order")
    trials[0].warnings.append(
        f"not certified: no bounds follow for {names}, so ±{TRIAL_BOXES[0] * scale:g} was assumed"
    )
    return trials[0]
