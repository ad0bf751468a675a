"""Scales a problem to the unit box and eliminates its linear equalities, all in exact arithmetic."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from snl.conic.chordal import chordal_cliques
from snl.numerics.arrays import Ints
from snl.polynomial.elimination import Elimination
from snl.polynomial.intervals import Interval, is_finite
from snl.polynomial.model import Cone, Infeasible, Model
from snl.polynomial.propagation import Box
from snl.polynomial.terms import (
    ONE,
    ZERO,
    Terms,
    accumulate,
    constant,
    degree,
    magnitude,
    multiply,
    scaled,
    shifted,
    substitute,
    support,
)

# (centre, radius): a variable is centre + radius·u. None leaves out the variable and whatever involves it.
Scaling = tuple[Fraction, Fraction] | None

# Up to this many variables, long equalities are tried for elimination too.
SMALL = 60
# A clique of this size is cheap, so elimination may grow one that far.
CHEAP_CLIQUE = 8
# A two-sided constraint this narrow, relative to its coefficients, is passed to the solver as an equality.
NARROW = Fraction(1, 10**10)


@dataclass(frozen=True)
class Presolved:
    """The problem in variables u. `chart[i]` is x_i as an affine function of them.

    `origins[j]` is the variable that u_j scales, and `bounds[j]` its limits, None where there is none.
    `implied` inequalities follow from the others; `cuts` and `bands` follow from the level. A band is a
    polynomial and a bound on its absolute value.
    """

    chart: list[Terms | None]
    origins: list[int]
    bounds: list[tuple[Fraction | None, Fraction | None]]
    objective: Terms | None
    equalities: list[Terms]
    inequalities: list[Terms]
    cones: list[Cone]
    implied: list[Terms]
    cuts: list[Terms]
    bands: list[tuple[Terms, Fraction]]

    @property
    def size(self) -> int:
        return len(self.origins)

    @property
    def boxed(self) -> list[bool]:
        """Whether |u_j| ≤ 1 is proven."""
        return [low is not None and high is not None and -1 <= low <= high <= 1 for low, high in self.bounds]

    def bound_rows(self) -> list[Terms]:
        return [row for j, (low, high) in enumerate(self.bounds) for row in _between({(j,): ONE}, low, high)]

    def cliques(self, order: int, more: Iterable[Iterable[int]] = ()) -> list[Ints]:
        """The cliques Γ of the correlative sparsity pattern, extended by `more` groups of variables."""
        constraints = [*self.equalities, *self.inequalities, *self.implied, *(q for q, _ in self.bands)]
        groups = [support(terms) for terms in constraints if degree(terms) <= 2 * order]
        groups += [support(terms) for terms in self.chart if terms]
        for terms in (self.objective or {}, *(entry for cone in self.cones for entry in cone.entries)):
            groups += [set(monomial) for monomial in terms if len(monomial) <= 2 * order]
        return chordal_cliques(self.size, [*groups, *more])


def ends(interval: Interval) -> tuple[Fraction | None, Fraction | None]:
    """An infinite end is None."""
    low, high = (Fraction(end) if end.is_finite() else None for end in interval)
    return low, high


def short_scaling(center: Fraction, radius: Fraction) -> tuple[Fraction, Fraction]:
    """A scaling that covers slightly more and has few digits, which keeps later fractions short."""
    if not radius:
        return center, radius
    step = Fraction(2) ** (radius.numerator.bit_length() - radius.denominator.bit_length() - 8)
    rounded = round(center / step) * step
    return rounded, math.ceil((radius + abs(rounded - center)) / step) * step


def box_scaling(interval: Interval) -> Scaling:
    """The scaling that maps the interval into [−1, 1]."""
    if not is_finite(interval):
        return None
    low, high = map(Fraction, interval)
    return short_scaling((low + high) / 2, (high - low) / 2)


def box_scalings(box: Box) -> list[Scaling]:
    return [box_scaling(interval) for interval in box.ranges[: box.size]]


def presolve(
    model: Model, box: Box, scalings: Sequence[Scaling], cuts: Iterable[Terms] = (), *, eliminate: bool = True
) -> Presolved:
    """Every feasible point in the box that meets the level and the cuts is `chart` at some feasible u."""
    cuts = list(cuts)
    if not eliminate:
        return _reduce(model, box, scalings, cuts, 0)
    sparing = _reduce(model, box, scalings, cuts, 2)
    if sparing.size > SMALL or all(degree(terms) > 1 for terms in sparing.equalities):
        return sparing
    thorough = _reduce(model, box, scalings, cuts, SMALL)
    before, after = (max(map(len, r.cliques(model.least_order)), default=0) for r in (sparing, thorough))
    return thorough if after <= max(before, CHEAP_CLIQUE) else sparing


def as_stated(model: Model, box: Box) -> Presolved:
    """The problem scaled and no more. The box enters only through `bounds`, and the level as the one cut.

    The relaxation may reach far outside the box, so the scalings also hold what is known without the level.
    """
    wider = Box(model)
    wider.propagate()
    scalings: list[Scaling] = []
    for narrow, wide in zip(box_scalings(box), box_scalings(wider), strict=True):
        scaling = wide or (narrow and short_scaling(narrow[0], max(narrow[1], abs(narrow[0]), ONE)))
        scalings.append(scaling and (scaling[0], scaling[1] or ONE))
    reduced = _reduce(model, box, scalings, [], 0)
    level = ends(box.ranges[box.objective])[1]
    cuts = [] if reduced.objective is None else _between(reduced.objective, None, level)
    return replace(reduced, implied=[], cuts=cuts, bands=[])


def _reduce(
    model: Model, box: Box, scalings: Sequence[Scaling], cuts: list[Terms], longest: int
) -> Presolved:
    dropped = {variable for variable, scaling in enumerate(scalings) if scaling is None}

    def kept(polynomials: Iterable[Terms]) -> list[Terms]:
        return [terms for terms in polynomials if not dropped or dropped.isdisjoint(support(terms))]

    elimination = Elimination([scaling[1] if scaling else ZERO for scaling in scalings], longest)
    elimination.images = {
        i: constant(scaling[0]) for i, scaling in enumerate(scalings) if scaling and not scaling[1]
    }
    equalities = kept([*(form.terms for form in model.equalities), *_integrality(model, box)])
    equalities = elimination.solve_all(equalities)

    origins: list[int] = []
    images, bounds = {}, []
    for variable, scaling in enumerate(scalings):
        if scaling and variable not in elimination.images:
            center, radius = scaling
            images[variable] = {(len(origins),): radius} | constant(center)
            low, high = (
                end if end is None else (end - center) / radius for end in ends(box.ranges[variable])
            )
            origins.append(variable)
            bounds.append((low, high))
    images |= {variable: substitute(image, images) for variable, image in elimination.images.items()}

    def moved(polynomials: Iterable[Terms]) -> list[Terms]:
        return [substitute(terms, images) for terms in kept(polynomials)]

    # The box has taken in the stated bounds, and stands in for them wherever variables may be eliminated.
    stated = [form.terms for form in model.inequalities]
    inequalities = moved(g for g in stated if not longest or degree(g) > 1 or len(support(g)) > 1)
    for variable in elimination.images:
        inequalities += _between(images[variable], *ends(box.ranges[variable]))
    objective = next(iter(moved([model.objective.terms] if model.objective else [])), None)
    level = ends(box.ranges[box.objective])[1]
    cuts = moved(cuts) + ([] if objective is None else _between(objective, None, level))
    bands = []
    for variable, base in box.objective_bases:
        low, high = ends(box.ranges[variable])
        for terms in moved([base] if degree(base) > 1 or len(support(base)) > 1 else []):
            size = magnitude({monomial: value for monomial, value in terms.items() if monomial})
            if low is not None and high is not None and high - low <= NARROW * size and degree(terms):
                bands.append((accumulate(terms, constant(-(low + high) / 2)), (high - low) / 2))
            else:
                cuts += _between(terms, low, high)
    cones = [
        replace(cone, entries=tuple(entries))
        for cone in model.cones
        if len(entries := moved(cone.entries)) == len(cone.entries)
    ]
    chart = [images.get(variable) for variable in range(model.size)]
    reduced = Presolved(chart, origins, bounds, objective, moved(equalities), [], cones, [], [], bands)
    boxed = reduced.boxed if longest else [False] * len(origins)
    return replace(
        reduced,
        inequalities=_needed(inequalities, boxed),
        implied=_needed(moved(form.terms for form in model.consequences), boxed),
        cuts=_needed(cuts, boxed),
    )


def _integrality(model: Model, box: Box) -> list[Terms]:
    """Π (x − k) = 0, for each integer variable with a few values left."""
    products = []
    for variable in sorted(model.integers):
        low, high = ends(box.ranges[variable])
        if low is not None and high is not None and high - low < 6:
            product = constant(ONE)
            for value in range(int(low), int(high) + 1):
                product = multiply(product, shifted(variable, Fraction(value)))
            products.append(product)
    return products


def _between(terms: Terms, low: Fraction | None, high: Fraction | None) -> list[Terms]:
    sides = ((low, ONE), (high, -ONE))
    return [accumulate(scaled(terms, s), constant(-s * end)) for end, s in sides if end is not None]


def _needed(inequalities: list[Terms], boxed: list[bool]) -> list[Terms]:
    """Without those that the unit box implies, and of parallel ones only the tightest."""
    tightest: dict[frozenset[object], Terms] = {}
    for terms in inequalities:
        varying = {monomial: value for monomial, value in terms.items() if monomial}
        offset = terms.get((), ZERO)
        if not varying and offset < 0:
            raise Infeasible
        if all(boxed[j] for j in support(varying)) and offset >= sum(map(abs, varying.values())):
            continue
        unit = scaled(terms, 1 / magnitude(varying))
        key: frozenset[object] = frozenset(item for item in unit.items() if item[0])
        if key not in tightest or unit.get((), ZERO) < tightest[key].get((), ZERO):
            tightest[key] = unit
    return list(tightest.values())
