"""Successive enclosure (section 5): relax, refine, enclose, rescale on what was proven, and repeat."""

import copy
import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from snl.conic import solvers
from snl.conic.certificate import lower_bound, proves_empty
from snl.conic.sets import ConicSet, Solver
from snl.errors import InputError
from snl.numerics.arrays import Floats
from snl.parallel.deadline import in_time
from snl.polynomial.assembly import MomentSet, rounded
from snl.polynomial.incumbent import TINY, Incumbent
from snl.polynomial.intervals import width
from snl.polynomial.lasserre import lasserre
from snl.polynomial.model import Infeasible, Model
from snl.polynomial.presolve import Scaling, as_stated, box_scalings, presolve
from snl.polynomial.propagation import Box
from snl.polynomial.shapes import Ball, Shape
from snl.polynomial.shor import row_scalings, shor
from snl.polynomial.terms import ZERO, magnitude

MOST_ROUNDS = 40
# A round that narrows no variable, nor the radius, below this share of what it was has stalled.
STALL = 0.8
# A tiny problem should be answered at once. After this effort its rounds must gain more to go on.
TINY_EFFORT, TINY_STALL = 1.5, 0.3
# A variable is settled once its interval is this share of its first width or size, or of 100 if less.
# No radius is reported below that: the rounding in a problem's data can move a solution nearly as far.
SETTLED = 1e-7
# Within this factor of settled, a higher order is not worth its cost.
NEARLY = 30
# Efforts, in the units of `MomentSet.effort`: for one round's support bounds, for optional rounds, and for
# a single solve at an order that the user did not ask for.
SUPPORT_EFFORT, TOTAL_EFFORT, EXTRA_EFFORT = 8.0, 30.0, 3.0
# Up to this many variables, an automatic round at order 1 is dense, which costs little and is tighter.
DENSE_FIRST = 25


@dataclass(frozen=True)
class Plan:
    """What to enclose, and how. With no count of `rounds`, they climb from order 1 while they help.

    `paper` asks for one solve of (17) with nothing added.
    """

    shape: Shape
    order: int
    dense: bool
    each: bool
    rounds: int | None
    solver: Solver
    may_raise_order: bool = False
    paper: bool = False


class Run:
    """The state of one run. `box` and `ball` hold every feasible point at or below the level."""

    def __init__(self, model: Model, plan: Plan, box: Box, incumbent: Incumbent) -> None:
        self.model, self.plan, self.box, self.incumbent = model, plan, box, incumbent
        self.ball = Ball(np.zeros((len(model.names), model.columns)), math.inf)
        self.radii: list[float] = []
        self.order, self.effort = 0, 0.0
        self.warnings: list[str] = []
        # Whether the time limit kept a round from starting.
        self.timed_out = False
        # A quadratic problem's first round is the paper's (4), with nothing added.
        self.plain = model.quadratic or plan.paper
        sizes = np.maximum(self.widths(), np.abs(np.array(box.ranges[: model.size], dtype=float)).max(axis=1))
        self.tolerances = SETTLED * np.where(np.isfinite(sizes), np.minimum(sizes, 100), 1)
        self.random = np.random.default_rng(0)

    def within(self, box: Box) -> "Run":
        return Run(self.model, self.plan, box, copy.copy(self.incumbent))

    def widths(self) -> Floats:
        return np.array([float(width(interval)) for interval in self.box.ranges[: self.model.size]])

    def unsettled(self) -> Floats:
        widths = self.widths()
        return np.where(widths > self.tolerances, widths, 0)

    def relax(self, order: int, scalings: list[Scaling] | None = None) -> MomentSet:
        """The relaxation of the box as it stands, with the last ellipsoid as a cut."""
        model, plan = self.model, self.plan
        cuts = [plan.shape.cut(self.ball)] if self.ball.radius < math.inf and not self.plain else []
        matrix = model.quadratic and scalings is None
        if self.plain and not model.quadratic and scalings is None:
            reduced = as_stated(model, self.box)
            return lasserre(reduced, order, plan.dense, plan.shape.pulled_back(reduced), derived=False)
        scalings = scalings or (
            row_scalings(self.box, model.columns, self.plain) if matrix else box_scalings(self.box)
        )
        reduced = presolve(model, self.box, scalings, cuts, eliminate=not matrix)
        pairs = plan.shape.pulled_back(reduced)
        if matrix:
            return shor(reduced, model.columns, plan.dense, pairs, boxes=not self.plain)
        dense = plan.dense or (plan.rounds is None and order == 1 and reduced.size <= DENSE_FIRST)
        return lasserre(reduced, order, dense, pairs)

    def run(self) -> None:
        plan = self.plan
        first = plan.order if plan.rounds else 1
        order, last = first, max(plan.order, 1 + plan.may_raise_order)
        while len(self.radii) < (plan.rounds or MOST_ROUNDS) and order <= last:
            if not self.plain and self.finished():
                break
            if not in_time():
                self.timed_out = True
                break
            if plan.rounds is None and (self.effort > TOTAL_EFFORT or len(self.radii) == MOST_ROUNDS - 1):
                if self.order >= plan.order:
                    break
                order = plan.order
            relaxation = self.relax(order)
            if order > plan.order and relaxation.effort > EXTRA_EFFORT:
                break
            if not solvers.fits_in_memory(relaxation.lifting.region.cones):
                self.refuse_order(relaxation, order)
                break
            if not relaxation.worth_starting(plan.solver):
                self.timed_out = True
                break
            progress = self.round(relaxation, order)
            if plan.paper or (self.plain and plan.rounds is None and self.ball.radius < math.inf):
                break
            self.plain = False
            if not (progress or plan.rounds) and (self.widths() <= NEARLY * self.tolerances).all():
                break
            order = first if progress or plan.rounds else order + 1
        if plan.paper and self.radii == [math.inf] and in_time():
            self.warnings.append(
                f"the paper's relaxation gave no radius at order {order}, so this one is from intervals; "
                "try a higher order or the default method"
            )
        if not self.plain or self.ball.radius == math.inf:
            self.keep(plan.shape.around_box(self.box))
        self.radii[-1:] = [self.ball.radius]

    def finished(self) -> bool:
        unsettled = self.unsettled()
        if (unsettled if self.plan.each else unsettled[self.plan.shape.variables]).any():
            return False
        # The variables that the shape measures are settled, but the optimum may not be.
        return self.incumbent.optimal(self.box) or (bool(self.radii) and not unsettled.any())

    def refuse_order(self, relaxation: MomentSet, order: int) -> None:
        cones = relaxation.lifting.region.cones
        reason = (
            f"the relaxation of order {order} is too large: with blocks of {max(cones.semidefinite)} rows "
            f"it would take {solvers.memory_needed(cones) / 1e9:.1f} GB, past the limit of "
            f"{solvers.MEMORY_LIMIT / 1e9:g} GB or half of this machine's memory"
        )
        if self.order < self.model.least_order and self.unsettled().any():
            raise InputError(reason)
        self.warnings.append(f"{reason}; a lower order was used")

    def round(self, relaxation: MomentSet, order: int) -> bool:
        """One solve of (14) and one of (17), and support bounds if more may follow. True if it helped."""
        plan, before, radius = self.plan, self.unsettled(), self.ball.radius
        self.order = max(self.order, order)
        if self.minimize(relaxation) and in_time():
            relaxation = self.relax(order)
        ball = plan.shape.around_relaxation(relaxation, self.box, plan.solver)
        self.effort += relaxation.effort
        self.keep(ball)
        if not self.plain:
            self.keep(plan.shape.around_box(self.box))
            self.narrow_to_ball()
            if len(self.radii) + 1 != plan.rounds:
                self.incumbent.search(self.box, self.supports(relaxation))
        self.radii.append(self.ball.radius)
        late = self.model.size <= TINY and self.effort + self.incumbent.effort > TINY_EFFORT
        stall = TINY_STALL if late else STALL
        return (
            self.plain or self.ball.radius < stall * radius or bool((self.unsettled() < stall * before).any())
        )

    def keep(self, ball: Ball) -> None:
        if ball.radius < self.ball.radius:
            self.ball = ball

    def narrow_to_ball(self) -> None:
        shape, center = self.plan.shape, self.ball.center
        for row, _, weight in shape.entries() if shape.diagonal else ():
            reach = Fraction(self.ball.radius / math.sqrt(weight) * (1 + 1e-14))
            for k, middle in enumerate(map(Fraction, center[row])):
                self.box.limit(row * shape.columns + k, middle - reach, middle + reach)
        self.box.propagate()

    def least(self, region: ConicSet, cost: Floats) -> tuple[Fraction | None, Floats | None]:
        """A certified lower bound on cost·y, and the solver's moments."""
        if not in_time():
            return None, None
        solution = solvers.solve(region, cost, self.plan.solver)
        if solution.status == "infeasible" and proves_empty(region, solution.y):
            raise Infeasible
        bound = lower_bound(region, cost, solution.y)
        usable = solution.status in ("solved", "inaccurate")
        return Fraction(bound) if math.isfinite(bound) else None, solution.x if usable else None

    def minimize(self, relaxation: MomentSet) -> bool:
        """Solve (14) for a lower bound, and refine its point. True if the level fell."""
        if relaxation.cost is None or self.incumbent.optimal(self.box):
            return False
        bound: Fraction | None = ZERO
        moments = None
        if relaxation.reduced.size:
            # The level would leave this problem no interior, and does not change its minimum.
            region = relaxation.lifting.region
            b = region.b.copy()
            b[relaxation.cuts] += 0.01
            bound, moments = self.least(replace(region, b=b), relaxation.cost)
            self.effort += relaxation.effort
        if bound is not None:
            self.box.limit(self.box.objective, relaxation.offset + relaxation.scale * bound, None)
        return self.incumbent.search(self.box, relaxation.samples(moments, self.random))

    def supports(self, relaxation: MomentSet) -> list[Floats]:
        """Bound each unsettled variable from both sides over the relaxation; return the extreme points."""
        region, size = relaxation.lifting.region, relaxation.reduced.size
        widths = self.unsettled()
        variables = np.flatnonzero((widths > 0) & np.isfinite(widths)).tolist()
        affordable = 2 * len(variables) * relaxation.effort <= SUPPORT_EFFORT
        points: list[Floats] = []
        for variable, side in ((variable, side) for variable in variables for side in (1, -1)):
            image = relaxation.reduced.chart[variable]
            if image is None:
                continue
            linear = {monomial: side * value for monomial, value in image.items() if monomial}
            bound: Fraction | None = ZERO
            if linear:
                end = float(self.box.ranges[variable][side < 0])
                if not affordable or any(
                    side * (x[variable] - end) < 1e-3 * widths[variable] for x in points
                ):
                    continue
                cost = np.zeros(len(region.bound))
                cost[[monomial[0] for monomial in linear]] = list(rounded(linear).values())
                bound, moments = self.least(region, cost)
                self.effort += relaxation.effort
                points += [] if moments is None else [relaxation.point(moments[:size])]
            if bound is not None:
                limit = image.get((), ZERO) + side * magnitude(linear) * bound
                self.box.limit(variable, *((limit, None) if side > 0 else (None, limit)))
        self.box.propagate()
        return points[:: 1 + len(points) // 10]
