"""Bounds for variables that interval propagation leaves unbounded. A certificate needs them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import sparse

from snl.conic import solvers
from snl.conic.certificate import lower_bound, proves_empty
from snl.conic.sets import ConicSet, Solver
from snl.numerics.arrays import EPS, Floats
from snl.parallel.deadline import in_time
from snl.polynomial.assembly import MomentSet
from snl.polynomial.lasserre import Builder
from snl.polynomial.model import Infeasible, Model
from snl.polynomial.presolve import Presolved, Scaling, box_scaling, ends, presolve, short_scaling
from snl.polynomial.propagation import Box
from snl.polynomial.terms import ONE, ZERO, Monomial, Terms, degree, support, times

# The sizes that unbounded variables are supposed to have, in turn.
SCALES = (1, 50, 2500)
# The effort that all attempts together may take.
EFFORT = 60.0


def bound_by_dominance(model: Model, box: Box) -> None:
    """Cauchy's bound on roots, applied to the largest of several variables.

    Let each have a two-sided constraint whose only term of top degree is a power of it. The constraint of
    whichever is largest then bounds them all.
    """
    unbounded = set(box.unbounded)
    rows: list[tuple[Terms, Fraction]] = [(form.terms, ZERO) for form in model.equalities]
    for variable, base in box.bases if unbounded else []:
        low, high = ends(box.ranges[variable])
        if low is not None and high is not None:
            rows.append((base, max(-low, high)))
    found: list[tuple[int, set[int], Fraction]] = []
    for terms, limit in rows:
        top = [monomial for monomial in terms if len(monomial) == degree(terms)]
        if len(top) == 1 and len(set(top[0])) == 1 and top[0][0] in unbounded:
            others = limit + sum(abs(value) for monomial, value in terms.items() if monomial != top[0])
            sizes = [abs(Fraction(end)) for i in support(terms) - unbounded for end in box.ranges[i]]
            found.append(
                (top[0][0], support(terms) & unbounded, max(ONE, others / abs(terms[top[0]]), *sizes))
            )
    while True:
        covered = {variable for variable, _, _ in found}
        closed = [entry for entry in found if entry[1] <= covered]
        if len(closed) == len(found):
            break
        found = closed
    largest = max((size for _, _, size in found), default=ONE)
    for variable in covered:
        box.limit(variable, -largest, largest)
    box.propagate()


def bound_by_relaxation(model: Model, box: Box, order: int, near: Sequence[float], solver: Solver) -> None:
    """Bound as many variables as relaxations up to this order can.

    Variables that escape to infinity are left out with their constraints, and the rest are tried again.
    """
    effort = 0.0
    for scale, tried_order in (
        (scale, tried_order) for scale in SCALES for tried_order in range(1, order + 1)
    ):
        candidates = set(box.unbounded)
        while candidates and effort < EFFORT and in_time():
            scalings: list[Scaling] = [
                short_scaling(Fraction(near[i]), Fraction(scale))
                if i in candidates
                else box_scaling(box.ranges[i])
                for i in range(model.size)
            ]
            reduced = presolve(model, box, scalings)
            relaxation, basis = _relax(reduced, tried_order)
            effort += relaxation.effort
            if effort > EFFORT or not reduced.size or not relaxation.worth_starting(solver):
                break
            size, shares = _bound_trace(relaxation, basis, solver)
            if math.isfinite(size):
                _limit(box, reduced, basis, size)
                break
            escaping = {reduced.origins[j] for j in np.flatnonzero(shares >= shares.max() / 4)} & candidates
            candidates = candidates - escaping if escaping else set()


def _relax(reduced: Presolved, order: int) -> tuple[MomentSet, list[Monomial]]:
    """A relaxation in which each moment is a product of two basis monomials, and those monomials."""
    for prune in (True, False):
        builder = Builder(reduced, order, False, ())
        builder.add_equalities(shrink=False)
        builder.add_inequalities(localize_linear=False)
        for j in np.flatnonzero(reduced.boxed).tolist():
            builder.localize({(): 1.0, (j, j): -1.0})
        used, before = builder.assembly.monomials(), len(builder.assembly.semidefinite)
        basis = builder.add_moment_matrices(prune=prune)
        products = {m for block in builder.assembly.semidefinite[before:] for row in block for m in row}
        if used <= products:
            break
    return builder.assembly.finish(reduced, None, ()), basis


def _bound_trace(relaxation: MomentSet, basis: list[Monomial], solver: Solver) -> tuple[float, Floats]:
    """A proven bound on T = Σ (basis monomial)², or infinity; and each variable's share in the worst T.

    No moment exceeds T in size, so (y, 1)/T is in the unit box whatever T is. That is the box which the
    certificate needs, and a positive lower bound on 1/T follows.
    """
    region, moments = relaxation.lifting.region, relaxation.moments
    size = len(moments)
    squares = [moments[times(monomial, monomial)] for monomial in basis if monomial]
    trace = sparse.csr_array((np.ones(len(squares) + 1), ([0] * (len(squares) + 1), [*squares, size])))
    homogeneous = ConicSet(
        a=sparse.csc_array(sparse.vstack([trace, sparse.hstack([region.a, -region.b[:, None]])])),
        b=np.concatenate([[1.0], np.zeros(len(region.b))]),
        cones=replace(region.cones, zero=region.cones.zero + 1),
        bound=np.ones(size + 1),
        slack=np.concatenate([[0.0], region.slack]),
    )
    cost = np.zeros(size + 1)
    cost[size] = 1
    solution = solvers.solve(homogeneous, cost, solver)
    if solution.status == "infeasible" and proves_empty(homogeneous, solution.y):
        raise Infeasible
    shares = np.zeros(relaxation.reduced.size)
    for monomial, square in zip(filter(None, basis), squares, strict=True):
        shares[list(set(monomial))] += solution.x[square]
    least = lower_bound(homogeneous, cost, solution.y)
    return (1 / least * (1 + 2 * EPS) if least > 1e-30 else math.inf), shares


def _limit(box: Box, reduced: Presolved, basis: list[Monomial], trace: float) -> None:
    """|u|^2k ≤ T for each power u^k in the basis."""
    reach = {
        m[0]: Fraction(trace ** (0.5 / len(m)) * (1 + 1e-12))
        for m in sorted(basis, key=len)
        if len(set(m)) == 1
    }
    for variable, image in enumerate(reduced.chart):
        if image is not None:
            spread = sum((abs(value) * reach[m[0]] for m, value in image.items() if m), ZERO)
            box.limit(variable, image.get((), ZERO) - spread, image.get((), ZERO) + spread)
    box.propagate()
