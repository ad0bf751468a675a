"""The sparse Biswas-Ye relaxation (37), in the unknowns of a substitution."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import linalg, sparse

from snl.arrays import EPS, Floats, Ints, norms
from snl.bounds.substitution import Substitution
from snl.conic.chordal import TooLarge, chordal_cliques
from snl.conic.sets import Cones, ConicSet, triangle
from snl.conic.solvers import LARGEST_BLOCK, fits_in_memory
from snl.enclosure.theorem import Lifting
from snl.instance import Instance

# An equality that lies this close to the span of the others is redundant.
REDUNDANT = 1e-7


@dataclass(frozen=True)
class Relaxation:
    """`lifting` holds (Y, Y Yᵀ) for every layout. Its row r comes from the range `sources[r]`, or −1."""

    lifting: Lifting
    substitution: Substitution
    sources: Ints

    def moments(self, x: Floats) -> tuple[Floats, Floats]:
        """Each node's place at the point x, and its variance W_pp − |V_p|², the ζ of problem (4)."""
        lifting, weights = self.lifting, self.substitution.weights
        v = x[lifting.v]
        rows, columns = np.divmod(lifting.keys, len(v))
        spread = (x[lifting.w] - np.einsum("ij,ij->i", v[rows], v[columns])) * np.where(rows < columns, 2, 1)
        covariance = sparse.csr_array((spread, (rows, columns)), shape=(len(v), len(v)))
        return self.substitution.positions(v), np.maximum(((weights @ covariance) * weights).sum(axis=1), 0)

    def blame(self, ray: Floats) -> Ints:
        """The ranges that a proof of infeasibility leans on, the most first."""
        used = np.flatnonzero(self.sources >= 0)
        weights = np.bincount(self.sources[used], np.abs(ray[used]))
        order = np.argsort(-weights, kind="stable")
        return order[weights[order] > 1e-3 * weights.max(initial=0)]


@dataclass(frozen=True)
class _Rows:
    """Constraints a·x ≤ b, or a·x = b, each true to within its slack."""

    a: sparse.csr_array
    b: Floats
    slack: Floats
    sources: Ints


def relax(
    instance: Instance, substitution: Substitution, ranges: Ints, *, exact: bool = False, cuts: bool = False
) -> Relaxation:
    """The relaxation of these ranges, which must all hold, and of the nodes' boxes.

    A range gives two inequalities, or one equality if `exact`. With `cuts`, each unknown's unit ball
    enters in lifted form, W_jj ≤ 1. Raises `TooLarge` if a solve would not fit in memory.
    """
    dimension, unknowns = instance.dimension, substitution.weights.shape[1]
    gaps, differences, give = substitution.between(instance.pairs[ranges])
    cliques = chordal_cliques(
        unknowns, _supports(differences) | _supports(substitution.weights), LARGEST_BLOCK
    )
    orders = tuple(dimension + len(clique) for clique in cliques)
    if not fits_in_memory(Cones(semidefinite=orders)):
        raise TooLarge
    keys = np.unique(np.concatenate([_keys(clique, unknowns) for clique in cliques]))
    v = np.arange(unknowns * dimension).reshape(unknowns, dimension)
    size = v.size + len(keys)

    squares = _squared_lengths(differences, gaps, keys)
    limits = np.maximum(instance.lower[ranges] - give, 0), instance.upper[ranges] + give
    reach = norms(gaps) + abs(differences).sum(axis=1)
    blocks = [
        _range_rows(squares, gaps, reach, limits, ranges, exact),
        _box_rows(instance, substitution, size),
    ]
    if cuts:
        diagonal = v.size + np.searchsorted(keys, np.arange(unknowns) * (unknowns + 1))
        blocks.append(_plain(sparse.eye_array(size, format="csr")[diagonal], np.ones(unknowns)))
    zero = len(blocks[0].b) if exact else 0
    cones = Cones(
        zero=zero,
        nonnegative=sum(len(block.b) for block in blocks) - zero,
        semidefinite=orders,
    )
    blocks.append(_clique_rows(cliques, v, keys))
    region = ConicSet(
        a=sparse.csc_array(sparse.vstack([block.a for block in blocks], format="csr")),
        b=np.concatenate([block.b for block in blocks]),
        cones=cones,
        bound=np.ones(size),
        slack=np.concatenate([block.slack for block in blocks]),
    )
    lifting = Lifting(region, v, keys, v.size + np.arange(len(keys)))
    return Relaxation(lifting, substitution, np.concatenate([block.sources for block in blocks]))


def _supports(matrix: sparse.csr_array) -> set[tuple[int, ...]]:
    indices = matrix.indices.tolist()
    return {tuple(indices[start:stop]) for start, stop in pairwise(matrix.indptr.tolist())}


def _keys(clique: Ints, unknowns: int) -> Ints:
    rows, columns, _ = triangle(len(clique))
    return clique[rows] * unknowns + clique[columns]


def _plain(a: sparse.csr_array, b: Floats) -> _Rows:
    return _Rows(a, b, np.zeros(len(b)), np.full(len(b), -1))


def _squared_lengths(differences: sparse.csr_array, gaps: Floats, keys: Ints) -> sparse.csr_array:
    """The rows of |g + D Y|² − |g|² = 2 Σ D_j g·V_j + Σ D_j D_k W_jk."""
    (count, unknowns), dimension = differences.shape, gaps.shape[1]
    counts = np.diff(differences.indptr)
    row, column, data = (
        np.repeat(np.arange(count), counts),
        differences.indices.astype(np.intp),
        differences.data,
    )
    partners = counts[row]
    first = np.repeat(np.arange(len(row)), partners)
    second = np.repeat(differences.indptr[row] - np.cumsum(partners) + partners, partners)
    second = second + np.arange(len(first))
    low, high = np.minimum(column[first], column[second]), np.maximum(column[first], column[second])
    values = np.concatenate([(2 * data[:, None] * gaps[row]).ravel(), data[first] * data[second]])
    rows = np.concatenate([np.repeat(row, dimension), row[first]])
    columns = np.concatenate(
        [
            (column[:, None] * dimension + np.arange(dimension)).ravel(),
            unknowns * dimension + np.searchsorted(keys, low * unknowns + high),
        ]
    )
    return sparse.csr_array((values, (rows, columns)), shape=(count, unknowns * dimension + len(keys)))


def _range_rows(
    squares: sparse.csr_array,
    gaps: Floats,
    reach: Floats,
    limits: tuple[Floats, Floats],
    ranges: Ints,
    exact: bool,
) -> _Rows:
    """Each range's limits on its squared length, scaled to a unit row. `reach` bounds that length."""
    size = np.sqrt((squares * squares).sum(axis=1))
    used = np.flatnonzero(size > 1e-100)
    size, ranges, reach = size[used], ranges[used], reach[used]
    lower, upper = limits[0][used], limits[1][used]
    a = sparse.csr_array(sparse.diags_array(1 / size) @ squares[used])
    constant = np.einsum("ij,ij->i", gaps[used], gaps[used])
    low, high = (lower**2 - constant) / size, (upper**2 - constant) / size
    rounding = 16 * EPS * (reach**2 + np.where(np.isfinite(upper), upper, lower) ** 2) / size
    if exact:
        slack = rounding + (high - low) / 2
        kept = _independent(a, slack)
        return _Rows(a[kept], ((low + high) / 2)[kept], slack[kept], ranges[kept])
    # Leave out the limits that the blocks imply, or that would only spoil the solver's scaling.
    above, below = np.flatnonzero(high < 1e6), np.flatnonzero((lower > 0) & (low > -1e6))
    both = np.concatenate([above, below])
    a = sparse.csr_array(sparse.vstack([a[above], -a[below]], format="csr"))
    return _Rows(a, np.concatenate([high[above], -low[below]]), rounding[both], ranges[both])


def _independent(a: sparse.csr_array, slack: Floats) -> Ints:
    """Rows that span the rest, by pivoted QR, which favours those with little slack."""
    columns = np.unique(a.indices)
    if not 0 < a.shape[0] * len(columns) * min(a.shape[0], len(columns)) <= 3e9:
        return np.arange(a.shape[0])
    favour = np.clip(slack.min() / slack, 1e-2, 1)
    triangular, order = linalg.qr(a[:, columns].toarray().T * favour, mode="r", pivoting=True)
    pivots = np.abs(np.diagonal(triangular))
    order = order[: len(pivots)]
    return np.sort(order[pivots / favour[order] > np.maximum(REDUNDANT, 10 * slack[order])])


def _box_rows(instance: Instance, substitution: Substitution, size: int) -> _Rows:
    """The limits on coordinates that can bind."""
    weights, offsets, dimension = substitution.weights, substitution.offsets, instance.dimension
    reach = abs(weights).sum(axis=1)[:, None]
    room = np.hstack(
        [instance.box_upper[substitution.nodes] - offsets, offsets - instance.box_lower[substitution.nodes]]
    )
    node, side = np.nonzero((room < reach) & (reach > 0))
    chosen = weights[node].tocoo()
    row, column = chosen.coords
    scale = np.where(side < dimension, 1, -1) / reach[node, 0]
    a = sparse.csr_array(
        (chosen.data * scale[row], (row, column * dimension + side[row] % dimension)), shape=(len(node), size)
    )
    b = (room[node, side] + substitution.slack[node]) / reach[node, 0]
    return _Rows(a, b, 8 * EPS * (1 + substitution.slack[node] / reach[node, 0]), np.full(len(node), -1))


def _clique_rows(cliques: list[Ints], v: Ints, keys: Ints) -> _Rows:
    """The block [[I, Vᵀ], [V, W]] ⪰ 0 of each clique."""
    unknowns, dimension = v.shape
    variables, scales, constants = [], [], []
    for clique in cliques:
        rows, columns, scale = triangle(dimension + len(clique))
        members = np.concatenate([np.zeros(dimension, dtype=np.intp), clique])
        in_w = v.size + np.searchsorted(keys, members[rows] * unknowns + members[columns])
        variables.append(np.where(rows < dimension, members[columns] * dimension + rows, in_w))
        scales.append(np.where(columns < dimension, 0, -scale))
        constants.append((columns < dimension) & (rows == columns))
    values = np.concatenate(scales)
    used = np.flatnonzero(values)
    shape = (len(values), v.size + len(keys))
    a = sparse.csr_array((values[used], (used, np.concatenate(variables)[used])), shape=shape)
    return _plain(a, np.concatenate(constants).astype(float))
