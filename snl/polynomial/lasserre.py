"""The sparse Lasserre relaxation (14), with the level and the cuts of (17)."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from itertools import combinations, combinations_with_replacement

import numpy as np

from snl.numerics.arrays import EPS, Floats
from snl.polynomial.assembly import Assembly, MomentSet, Row, rounded
from snl.polynomial.elimination import independent_columns
from snl.polynomial.presolve import Presolved
from snl.polynomial.terms import Monomial, Terms, degree, magnitude, support, times

# Products of pairs of linear constraints are added while their terms number fewer than this.
PRODUCT_TERMS = 300_000
# Equalities are checked for dependence while their table has fewer entries than this.
TABLE = 1_000_000

Clique = tuple[int, ...]


def monomials(clique: Clique, most: int) -> list[Monomial]:
    """1 and the paper's F(most, clique)."""
    return [m for size in range(most + 1) for m in combinations_with_replacement(clique, size)]


def lasserre(
    reduced: Presolved, order: int, dense: bool, pairs: Collection[Monomial], derived: bool = True
) -> MomentSet:
    """The relaxation of what has degree 2·order or less. `pairs` of variables extend the pattern.

    Without the `derived` constraints it is the feasible set of (17) as the paper states it.
    """
    builder = Builder(reduced, order, dense, pairs)
    builder.add_equalities()
    builder.add_inequalities(derived=derived)
    boxed = reduced.boxed
    for monomial in builder.add_moment_matrices():
        if derived and monomial and all(boxed[j] for j in monomial):
            builder.assembly.nonnegative.append(({(): 1.0, times(monomial, monomial): -1.0}, 0.0))
    return builder.assembly.finish(reduced, builder.objective, pairs)


class Builder:
    """Rows of (14), on bases that are as small as they can be without loss."""

    def __init__(self, reduced: Presolved, order: int, dense: bool, pairs: Iterable[Monomial]) -> None:
        self.reduced, self.order, self.assembly = reduced, order, Assembly()
        found = [np.arange(reduced.size)] if dense else reduced.cliques(order, pairs)
        self.cliques: list[Clique] = sorted((tuple(c.tolist()) for c in found), key=len, reverse=True)
        self.objective = reduced.objective if self.fits(reduced.objective or {}) else None
        self._holders: dict[int, list[Clique]] = defaultdict(list)
        for clique in self.cliques:
            for variable in clique:
                self._holders[variable].append(clique)
        self._vanishing: dict[Clique, list[Row]] = defaultdict(list)
        self._bases: dict[tuple[Clique, int], list[Monomial]] = {}

    def fits(self, terms: Terms) -> bool:
        return degree(terms) <= 2 * self.order

    def holders(self, terms: Iterable[Monomial]) -> list[Clique]:
        """The cliques that hold all these variables, the largest first."""
        variables = support(terms)
        fewest = min((self._holders[variable] for variable in variables), key=len, default=[])
        return [clique for clique in fewest if variables.issubset(clique)]

    def add_equalities(self, *, shrink: bool = True) -> None:
        """h·x^α = 0 for each monomial of h's cliques. With `shrink`, bases leave out what that fixes."""
        reduced = self.reduced
        narrow = [(q, float(width / magnitude(q)) * (1 + 2 * EPS)) for q, width in reduced.bands if shrink]
        rows = []
        for terms, slack in [*((h, 0.0) for h in reduced.equalities), *narrow]:
            if self.fits(terms):
                row, cliques = rounded(terms), self.holders(terms)
                factors = {m for clique in cliques for m in monomials(clique, 2 * self.order - degree(terms))}
                rows += [(_shifted(row, factor), slack) for factor in sorted(factors)]
                for clique in cliques if shrink else []:
                    self._vanishing[clique].append(row)
        used = sorted({monomial for row, _ in rows for monomial in row})
        if len(rows) * len(used) <= TABLE:
            rows = [rows[index] for index in independent_columns(_table([r for r, _ in rows], used).T)]
        self.assembly.zero += rows

    def add_inequalities(self, *, localize_linear: bool = True, derived: bool = True) -> None:
        """The blocks G_k, the cones, and products of linear constraints (Sherali and Tuncbilek's RLT)."""
        reduced = self.reduced
        stated = reduced.inequalities
        if derived:
            stated = [*reduced.bound_rows(), *stated, *reduced.implied]
        for terms in filter(self.fits, stated):
            self.localize(rounded(terms), localize_linear or degree(terms) > 1)
        for terms in filter(self.fits, reduced.cuts):
            self.assembly.cuts.append(rounded(terms))
        for cone in reduced.cones:
            if all(map(self.fits, cone.entries)):
                self.assembly.add_cone(cone)
        if derived:
            self._add_products([rounded(terms) for terms in stated if degree(terms) == 1])

    def localize(self, row: Row, matrix: bool = True) -> None:
        most = self.order - (degree(row) + 1) // 2 if matrix else 0
        basis: list[Monomial] = self.basis(self.holders(row)[0], most) if most else [()]
        self.assembly.add_block([_shifted(row, monomial) for monomial in _products(basis)])

    def add_moment_matrices(self, *, prune: bool = True) -> list[Monomial]:
        """Add the blocks (22), and return all monomials of their bases.

        If the square of a basis monomial occurs on diagonals only, its moment can be made as large as
        needed, and its row and column constrain nothing (Kojima, Kim and Waki, 2005).
        """
        bases = [self.basis(clique, self.order) for clique in self.cliques]
        needed = self.assembly.monomials() | set(self.objective or {})
        while prune and self.order > 1:
            used = needed | {times(a, b) for basis in bases for a, b in combinations(basis, 2)}
            smaller = [[m for m in basis if len(m) < 2 or times(m, m) in used] for basis in bases]
            prune, bases = smaller != bases, smaller
        for basis in bases:
            self.assembly.add_block([{monomial: 1.0} for monomial in _products(basis)])
        return sorted({monomial for basis in bases for monomial in basis})

    def basis(self, clique: Clique, most: int) -> list[Monomial]:
        """Monomials up to this degree, less one for each multiple of an equality among them.

        Those multiples are in the kernel of every feasible block, which would leave it no interior. Any
        choice is valid, since it only picks a principal submatrix.
        """
        if (clique, most) not in self._bases:
            basis = monomials(clique, most)
            kernel = [
                _shifted(h, m) for h in self._vanishing[clique] for m in monomials(clique, most - degree(h))
            ]
            if kernel:
                favour = np.array([30.0 ** len(monomial) * bool(monomial) for monomial in basis])
                fixed = set(independent_columns(_table(kernel, basis) * favour).tolist())
                basis = [monomial for index, monomial in enumerate(basis) if index not in fixed]
            self._bases[clique, most] = basis
        return self._bases[clique, most]

    def _add_products(self, linear: list[Row]) -> None:
        members: dict[object, list[int]] = defaultdict(list)
        for index, row in enumerate(linear):
            for clique in self.holders(row):
                members[clique].append(index)
        if sum(sum(len(linear[i]) for i in group) ** 2 / 2 for group in members.values()) > PRODUCT_TERMS:
            return
        for first, second in sorted({pair for group in members.values() for pair in combinations(group, 2)}):
            left, right = linear[first], linear[second]
            product: Row = defaultdict(float)
            for a, x in left.items():
                for b, y in right.items():
                    product[times(a, b)] += x * y
            slack = 4 * EPS * sum(map(abs, left.values())) * sum(map(abs, right.values()))
            self.assembly.nonnegative.append((product, slack))


def _shifted(row: Row, factor: Monomial) -> Row:
    return {times(monomial, factor): value for monomial, value in row.items()} if factor else row


def _products(basis: list[Monomial]) -> list[Monomial]:
    return [times(a, b) for column, b in enumerate(basis) for a in basis[: column + 1]]


def _table(rows: list[Row], basis: list[Monomial]) -> Floats:
    places = {monomial: place for place, monomial in enumerate(basis)}
    table = np.zeros((len(rows), len(basis)))
    for index, row in enumerate(rows):
        table[index, [places[monomial] for monomial in row]] = list(row.values())
    return table
