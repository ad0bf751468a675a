"""Linearisation: rows of polynomials become a conic set, with a variable y_α for each monomial."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import sparse

from snl.conic.sets import Cones, ConicSet, Solver, triangle
from snl.conic.theorem import Lifting
from snl.numerics.arrays import Floats, Ints
from snl.polynomial.model import Cone
from snl.polynomial.presolve import Presolved
from snl.polynomial.terms import ZERO, Monomial, Terms, magnitude

Row = dict[Monomial, float]

# Up to this many rows, local searches are cheap and the covariance is factorised.
FEW = 100


def rounded(terms: Terms, size: Fraction | None = None) -> Row:
    """The polynomial divided by `size`, or by its largest coefficient, with one rounding to each term."""
    size = size or magnitude(terms)
    top, bottom = size.numerator, size.denominator
    return {m: (value.numerator * bottom) / (value.denominator * top) for m, value in terms.items()}


@dataclass(frozen=True)
class MomentSet:
    """The set Ĉ of a reduced problem. Its objective is `offset` + `scale`·cost·y, if `cost` is not None.

    `cuts` are the rows that follow from the level. The lifting's V is u, in rows of `columns`.
    """

    reduced: Presolved
    lifting: Lifting
    moments: dict[Monomial, int]
    cost: Floats | None
    offset: Fraction
    scale: Fraction
    cuts: Ints

    @property
    def effort(self) -> float:
        """A rough forecast of one solve's seconds. Budgets count these, so that results are repeatable."""
        region = self.lifting.region
        rows = np.array([order * (order + 1) / 2 for order in region.cones.semidefinite])
        return float(0.003 + 3e-6 * region.a.nnz + np.sum(6e-4 + 4e-6 * rows**2 + 1e-9 * rows**3))

    def worth_starting(self, solver: Solver) -> bool:
        """A solver looks at the clock only between its steps, and the first few prove nothing."""
        return self.effort < 4 * solver.seconds

    def point(self, u: Floats) -> Floats:
        """The model's variables at u, in floating point; 0 for those left out."""
        return np.array(
            [sum(float(c) * (u[m[0]] if m else 1) for m, c in (x or {}).items()) for x in self.reduced.chart],
            dtype=float,
        )

    def samples(self, moments: Floats | None, random: np.random.Generator) -> Iterator[Floats]:
        """The relaxation's point, then points spread as its moments are: it may lie between several minima.

        With the whole covariance this is Goemans and Williamson's rounding. Large ones use the diagonal.
        """
        v, columns = self.lifting.v, self.lifting.v.shape[1]
        mean = np.zeros(v.shape) if moments is None else moments[v]
        yield self.point(mean.ravel())
        covariance = sparse.eye_array(len(v), format="lil") / 4
        for monomial, place in self.moments.items():
            if moments is not None and len(monomial) == 2:
                i, j = (variable // columns for variable in monomial)
                covariance[i, j] = covariance[j, i] = (moments[place] - mean[i] @ mean[j]) / columns
        if len(v) > FEW:
            spread = np.sqrt(np.maximum(covariance.diagonal(), 0))[:, None]
            for _ in range(2):
                yield self.point((mean + spread * random.choice([-1, 1], v.shape)).ravel())
        elif len(v):
            values, vectors = np.linalg.eigh(covariance.toarray())
            factor = vectors * np.sqrt(np.maximum(values, 0))
            for _ in range(8):
                yield self.point((mean + factor @ random.standard_normal(v.shape)).ravel())


class Assembly:
    """Collects rows. Each may be off by its slack wherever no moment exceeds 1 in size."""

    def __init__(self) -> None:
        self.zero: list[tuple[Row, float]] = []
        self.nonnegative: list[tuple[Row, float]] = []
        self.cuts: list[Row] = []
        self.second_order: list[list[Row]] = []
        self.semidefinite: list[list[Row]] = []

    def add_block(self, upper: Sequence[Row]) -> None:
        """A semidefinite matrix, from its upper triangle by columns."""
        if len(upper) == 1:
            self.nonnegative.append((upper[0], 0.0))
        else:
            self.semidefinite.append(list(upper))

    def add_cone(self, cone: Cone) -> None:
        size = magnitude(*cone.entries)
        rows = [rounded(entry, size) for entry in cone.entries]
        if cone.kind == "second_order" and len(rows) > 1:
            self.second_order.append(rows)
        else:
            self.add_block(rows)

    def monomials(self) -> set[Monomial]:
        blocks = (row for block in self.second_order + self.semidefinite for row in block)
        rows = (*(row for row, _ in self.zero + self.nonnegative), *self.cuts, *blocks)
        return {monomial for row in rows for monomial in row}

    def finish(
        self, reduced: Presolved, objective: Terms | None, pairs: Iterable[Monomial], columns: int = 1
    ) -> MomentSet:
        """W_ij is the moment of (i·columns, j·columns); it exists on the diagonal and on `pairs`."""
        count = reduced.size // columns
        keys = sorted({min(pair) * count + max(pair) for pair in (*pairs, *((i, i) for i in range(count)))})
        products: list[Monomial] = [(key // count * columns, key % count * columns) for key in keys]
        varying = {monomial: value for monomial, value in (objective or {}).items() if monomial}
        wanted = {*((j,) for j in range(reduced.size)), *products, *varying, *self.monomials()} - {()}
        moments = {m: place for place, m in enumerate(sorted(wanted, key=lambda m: (len(m), m)))}

        orders = tuple(math.isqrt(2 * len(block)) for block in self.semidefinite)
        scalars = self.zero + self.nonnegative
        rows = [row for row, _ in scalars] + self.cuts
        cones = Cones(len(self.zero), len(rows) - len(self.zero), tuple(map(len, self.second_order)), orders)
        rows += [row for block in self.second_order for row in block]
        weights = np.concatenate([np.ones(len(rows)), *(triangle(order)[2] for order in orders)])
        rows += [row for block in self.semidefinite for row in block]
        places = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
        variables = np.array([moments.get(monomial, -1) for row in rows for monomial in row], dtype=np.intp)
        values = np.array([value for row in rows for value in row.values()]) * weights[places]
        linear = variables >= 0
        a = sparse.csc_array(
            (-values[linear], (places[linear], variables[linear])), shape=(len(rows), len(moments))
        )
        slack = np.full(len(rows), 1e-290)  # For coefficients that underflow.
        slack[: len(scalars)] += [error for _, error in scalars]
        boxed = reduced.boxed
        bound = [(columns if len(m) > 1 else 1) if all(boxed[j] for j in m) else np.inf for m in moments]
        b = np.bincount(places[~linear], values[~linear], len(rows)).astype(float)
        region = ConicSet(a, b, cones, np.array(bound, dtype=float), slack)
        lifting = Lifting(
            region,
            v=np.arange(reduced.size).reshape(count, columns),
            keys=np.array(keys, dtype=np.int64),
            w=np.array([moments[monomial] for monomial in products], dtype=np.intp),
        )
        cost = np.zeros(len(moments))
        for monomial, value in rounded(varying).items():
            cost[moments[monomial]] = value
        return MomentSet(
            reduced,
            lifting,
            moments,
            cost=None if objective is None else cost,
            offset=(objective or {}).get((), ZERO),
            scale=magnitude(varying),
            cuts=len(scalars) + np.arange(len(self.cuts)),
        )
