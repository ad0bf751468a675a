"""The relaxation (35) of a quadratic problem in a matrix variable, decomposed by a chordal extension."""

from collections.abc import Collection
from dataclasses import replace

from snl.conic.chordal import chordal_cliques
from snl.conic.sets import triangle
from snl.polynomial.assembly import Assembly, MomentSet, Row, rounded
from snl.polynomial.model import is_matrix_quadratic
from snl.polynomial.presolve import Presolved, Scaling, box_scalings, short_scaling
from snl.polynomial.propagation import Box
from snl.polynomial.terms import ONE, ZERO, Monomial, Terms, accumulate, multiply, shifted


def row_scalings(box: Box, columns: int, plain: bool) -> list[Scaling]:
    """Scalings with one radius for each row of X, which keeps the form (33).

    A `plain` relaxation does not know the box, and may spread a narrow row as far as the rows lie apart.
    """
    scalings = box_scalings(box)
    least = ZERO
    for k in range(columns) if plain and columns > 1 else ():
        sides = [
            scaling[0] + side * scaling[1] for scaling in scalings[k::columns] if scaling for side in (-1, 1)
        ]
        least = max(least, (max(sides) - min(sides)) / 8 if sides else ZERO)
    for first in range(0, box.size, columns):
        row = [scaling for scaling in scalings[first : first + columns] if scaling]
        radius = short_scaling(ZERO, max([least, *(scaling[1] for scaling in row)]))[1]
        scalings[first : first + columns] = (
            [(center, radius) for center, _ in row] if len(row) == columns else [None] * columns
        )
    return scalings


def shor(
    reduced: Presolved, columns: int, dense: bool, pairs: Collection[Monomial], boxes: bool
) -> MomentSet:
    """The set Ĉ of section 4.1. `pairs` of rows extend the pattern.

    With `boxes`, the derived bounds enter too, with their products, and what the cones imply.
    """

    def lifted(polynomials: Collection[Terms]) -> list[Terms]:
        # The inner product of two rows is W_ij, and the term of their first column stands for it.
        return [
            {m: value for m, value in terms.items() if len(m) < 2 or m[0] % columns == 0}
            for terms in polynomials
            if is_matrix_quadratic(terms, columns)
        ]

    inequalities = reduced.inequalities
    if boxes:
        inequalities = [*inequalities, *reduced.implied, *reduced.bound_rows(), *_secants(reduced, columns)]
    assembly = Assembly()
    assembly.zero += [(rounded(terms), 0.0) for terms in lifted(reduced.equalities)]
    assembly.nonnegative += [(rounded(terms), 0.0) for terms in lifted(inequalities)]
    assembly.cuts += map(rounded, lifted(reduced.cuts))
    for cone in reduced.cones:
        assembly.add_cone(replace(cone, entries=tuple(lifted(cone.entries))))
    objective = None if reduced.objective is None else lifted([reduced.objective])[0]

    count = reduced.size // columns
    edges = [[j // columns for j in monomial] for monomial in assembly.monomials() | set(objective or {})]
    for clique in chordal_cliques(count, [range(count)] if dense else [*edges, *pairs]):
        firsts = [0] * columns + (clique * columns).tolist()
        block: list[Row] = []
        for i, j in zip(*(side.tolist() for side in triangle(len(firsts))[:2]), strict=True):
            if j < columns:
                block.append({(): 1.0} if i == j else {})
            else:
                block.append({(firsts[j] + i,) if i < columns else (firsts[i], firsts[j]): 1.0})
        assembly.add_block(block)
    return assembly.finish(reduced, objective, pairs, columns)


def _secants(reduced: Presolved, columns: int) -> list[Terms]:
    """For each row, Σ (u − low)(high − u) ≥ 0, which bounds its W_ii."""
    sums: list[Terms] = [{} for _ in range(reduced.size // columns)]
    for j, (low, high) in enumerate(reduced.bounds):
        assert low is not None and high is not None
        accumulate(sums[j // columns], multiply(shifted(j, low), shifted(j, high)), -ONE)
    return sums
