"""Feasible points where the constraints are singular: at cusps, tangencies and repeated factors.

There a point may miss the constraints by 10⁻⁷ and lie 10⁻² from any that meets them, and the existence test
fails. These searches only offer points to `verify`.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from decimal import Context, Decimal, localcontext
from fractions import Fraction

import numpy as np

from snl.polynomial.model import Form, Model
from snl.polynomial.repeated_factors import repeated_factors
from snl.polynomial.terms import Terms, degree, gradient, scaled
from snl.polynomial.verify import INSIDE, Point, Verified, relative, size_at, verify

# The steps are slow, so they are for problems with up to this many terms in their constraints.
MOST_TERMS = 300
# Enough to place a root of multiplicity five to the last digit of a double.
DIGITS = Context(prec=90)
# At a triple root a step gains only a third of the distance.
STEPS = 100
# The search ends after this many steps that bring no gain.
IDLE_STEPS = 5
# How far from a singular point to look for a regular one, relatively.
NUDGES = (1e-8, -1e-8, 1e-5, -1e-5, 1e-3, -1e-3)
# A constraint or a factor that is this small, relative to its terms, is taken to vanish.
VANISHING = 1e-6


def tractable(model: Model) -> bool:
    """Whether the problem has curved constraints, and is small enough for these searches."""
    forms = model.equalities + model.inequalities
    curved = any(degree(form.terms) > 1 for form in forms)
    return curved and not model.cones and sum(len(form.terms) for form in forms) <= MOST_TERMS


def restored(model: Model, point: Point) -> tuple[Point, float]:
    """A nearby point that misses the constraints least, and by how much, relative to their terms.

    This is Newton's method on residuals of many digits, which still converges where the Jacobian loses rank.
    """
    x = [float(value) for value in point]
    free = [i for i in range(model.size) if i not in model.integers]
    forms, count = model.equalities + model.inequalities, len(model.equalities)
    # Each row is relative to its terms, and a curved inequality aims a little inside.
    rows = [scaled(form.terms, 1 / Fraction(size_at(form.terms, x))) for form in forms]
    with localcontext(DIGITS):
        aims = [_decimal(INSIDE * (k >= count and degree(row) > 1)) for k, row in enumerate(rows)]
        slopes = [[_in_decimals(partials.get(i, {})) for i in free] for partials in map(gradient, rows)]
        values = list(map(_in_decimals, rows))
        u = [_decimal(Fraction(round(v)) if i in model.integers else v) for i, v in enumerate(point)]
        best, least, idle, scale = u, math.inf, 0, max(1.0, *map(abs, x))
        for _ in range(STEPS):
            gaps = [value(u) - aim for value, aim in zip(values, aims, strict=True)]
            held = [k for k, gap in enumerate(gaps) if k < count or 2 * gap <= aims[k]]
            residual = np.array([float(gaps[k]) for k in held])
            miss = float(np.abs(residual).max(initial=0))
            best, least, idle = (u, miss, 0) if miss < 0.9 * least else (best, least, idle + 1)
            if not miss or idle == IDLE_STEPS or not free:
                break
            jacobian = np.array([[float(slope(u)) for slope in slopes[k]] for k in held])
            lengths = np.abs(jacobian).max(axis=1)
            lengths[lengths < 1e-100] = 1
            step = np.linalg.lstsq(jacobian / lengths[:, None], residual / lengths, rcond=1e-13)[0]
            if not 1e-28 * scale < np.abs(step).max() < 10 * scale:
                break
            u = list(u)
            for variable, change in zip(free, step.tolist(), strict=True):
                u[variable] -= Decimal(change)
    return list(map(Fraction, best)), least


def _decimal(value: Fraction) -> Decimal:
    return Decimal(value.numerator) / value.denominator


def _in_decimals(terms: Terms) -> Callable[[list[Decimal]], Decimal]:
    pieces = [(_decimal(value), monomial) for monomial, value in terms.items()]
    return lambda u: sum((math.prod([u[i] for i in m], start=value) for value, m in pieces), Decimal(0))


def verify_singular(model: Model, point: Point) -> Verified | None:
    """A verified point at or next to a restored one."""
    return next(filter(None, (verify(*attempt) for attempt in _attempts(model, point))), None)


def _attempts(model: Model, point: Point) -> Iterator[tuple[Model, Point]]:
    yield model, point
    # Curves with rational data often touch at a rational point.
    for digits in (8, 12):
        yield model, [round(value, digits) for value in point]
    yield model, [value.limit_denominator(10**6) for value in point]
    stricter = _deflated(model, [float(value) for value in point])
    if stricter is not None:
        yield stricter, restored(stricter, point)[0]
    # All but the tip of a cusp is regular.
    direction = np.cos(2.0 * np.arange(model.size) + 1)
    for nudge in NUDGES:
        moved = [v + Fraction(nudge * d * max(1, abs(v))) for v, d in zip(point, direction, strict=True)]
        yield stricter or model, restored(stricter or model, moved)[0]


def _deflated(model: Model, x: list[float]) -> Model | None:
    """A problem whose feasible points are all feasible for this one, but with simple roots near x."""
    equalities: list[Form] = []
    inequalities: list[Form] = []
    causes = [_vanishing_factors(form, x) for form in model.equalities + model.inequalities]
    for index, (form, found) in enumerate(zip(model.equalities + model.inequalities, causes, strict=True)):
        if found:
            equalities += map(Form, found)
        else:
            (equalities if index < len(model.equalities) else inequalities).append(form)
    if not any(causes):
        return None
    return replace(model, equalities=tuple(equalities), inequalities=tuple(inequalities))


def _vanishing_factors(form: Form, x: list[float]) -> list[Terms]:
    """Polynomials that nearly vanish at x, and make the form zero wherever they all are."""

    def vanishes(terms: Terms) -> bool:
        return abs(relative(terms, x)) < VANISHING

    if not vanishes(form.terms):
        return []
    if not form.rest and all(vanishes(base) for _, base in form.squares):
        return [base for _, base in form.squares]
    factor = repeated_factors(form.terms)
    return [factor] if factor and vanishes(factor) else []
