"""The sparse Biswas-Ye relaxation (37), in the unknowns of a substitution."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from snl.conic.sets import Cones, ConicSet, triangle
from snl.conic.theorem import Lifting
from snl.model.instance import Instance
from snl.numerics.arrays import Floats, Ints, norms, pair_keys, rows_in
from snl.proof.facts import Fact
from snl.proof.rounding import EPS
from snl.proof.substitution import Substitution


class Relaxation(Fact):
    """`lifting` holds (Y, Y Yᵀ) for every layout. Its row r comes from the range `sources[r]`, or −1."""

    lifting: Lifting
    substitution: Substitution
    sources: Ints


@dataclass(frozen=True)
class _Rows:
    """Constraints a·x ≤ b, or a·x = b, each true to within its slack."""

    a: sparse.csr_array
    b: Floats
    slack: Floats
    sources: Ints


def relax(
    instance: Instance,
    substitution: Substitution,
    ranges: Ints,
    cliques: Sequence[Ints],
    *,
    equalities: bool = False,
    cuts: bool = False,
) -> Relaxation:
    """The relaxation of these ranges and of the nodes' boxes, with a block for each hinted set of unknowns.

    A range gives two inequalities, or else one equality with slack. With `cuts`, each unknown's unit ball
    enters in lifted form, W_jj ≤ 1.
    """
    dimension, unknowns = instance.dimension, substitution.weights.shape[1]
    gaps, differences, slack = substitution.between(instance.pairs[ranges])
    cliques, diagonal = [np.sort(clique) for clique in cliques], np.arange(unknowns) * (unknowns + 1)
    v = np.arange(unknowns * dimension).reshape(unknowns, dimension)
    known = np.concatenate([diagonal, *(_keys(clique, unknowns) for clique in cliques)])
    squares, keys = _squared_lengths(differences, gaps, known)
    size, (lower, upper) = v.size + len(keys), instance.limits(ranges)
    limits, reach = (np.maximum(lower - slack, 0), upper + slack), norms(gaps) + abs(differences).sum(axis=1)
    blocks = [
        _range_rows(squares, gaps, reach, limits, ranges, equalities),
        _box_rows(instance, substitution, size),
    ]
    if cuts:
        blocks.append(
            _plain(sparse.eye_array(size, format="csr")[v.size + rows_in(keys, diagonal)], np.ones(unknowns))
        )
    zero, orders = len(blocks[0].b) if equalities else 0, tuple(dimension + len(clique) for clique in cliques)
    cones = Cones(zero, sum(len(block.b) for block in blocks) - zero, semidefinite=orders)
    blocks.append(_clique_rows(cliques, v, keys))
    a = sparse.csc_array(sparse.vstack([block.a for block in blocks], format="csr"))
    b, slack, sources = (
        np.concatenate(column) for column in zip(*((r.b, r.slack, r.sources) for r in blocks), strict=True)
    )
    lifting = Lifting(ConicSet(a, b, cones, np.ones(size), slack), v, keys, v.size + np.arange(len(keys)))
    return Relaxation(lifting, substitution, sources)


def thinned(relaxation: Relaxation, kept: Ints) -> Relaxation:
    """The relaxation with only some of its equalities."""
    region = relaxation.lifting.region
    rows = np.append(np.arange(region.cones.zero)[kept], np.arange(region.cones.zero, len(region.b)))
    cones = replace(region.cones, zero=len(rows) - len(region.b) + region.cones.zero)
    region = ConicSet(
        sparse.csc_array(region.a[rows]), region.b[rows], cones, region.bound, region.slack[rows]
    )
    return Relaxation(
        replace(relaxation.lifting, region=region), relaxation.substitution, relaxation.sources[rows]
    )


def loosened(relaxation: Relaxation) -> Relaxation:
    """The relaxation with two inequalities, as far apart as its slack allows, for each equality."""
    region, zero = relaxation.lifting.region, relaxation.lifting.region.cones.zero
    rows = np.append(np.arange(zero), np.arange(len(region.b)))
    signs, slack = np.where(np.arange(len(rows)) < zero, -1.0, 1.0), region.slack[rows]
    cones = replace(region.cones, zero=0, nonnegative=region.cones.nonnegative + 2 * zero)
    a, b = sparse.csc_array(region.a[rows] * signs[:, None]), signs * region.b[rows] + slack * (rows < zero)
    lifting = replace(relaxation.lifting, region=ConicSet(a, b, cones, region.bound, slack))
    return Relaxation(lifting, relaxation.substitution, relaxation.sources[rows])


def _keys(clique: Ints, unknowns: int) -> Ints:
    rows, columns, _ = triangle(len(clique))
    return clique[rows] * unknowns + clique[columns]


def _plain(a: sparse.csr_array, b: Floats) -> _Rows:
    return _Rows(a, b, np.zeros(len(b)), np.full(len(b), -1))


def _squared_lengths(
    differences: sparse.csr_array, gaps: Floats, keys: Ints
) -> tuple[sparse.csr_array, Ints]:
    """The rows of |g + D Y|² − |g|² = 2 Σ D_j g·V_j + Σ D_j D_k W_jk, and the keys with those they add."""
    (count, unknowns), dimension = differences.shape, gaps.shape[1]
    counts = np.diff(differences.indptr)
    row = np.repeat(np.arange(count), counts)
    column, data = differences.indices.astype(np.intp), differences.data
    partners = counts[row]
    first = np.repeat(np.arange(len(row)), partners)
    second = np.repeat(differences.indptr[row] - np.cumsum(partners) + partners, partners)
    second = second + np.arange(len(first))
    needed = pair_keys(np.column_stack([column[first], column[second]]), unknowns)
    keys = np.union1d(keys, needed)
    values = np.concatenate([(2 * data[:, None] * gaps[row]).ravel(), data[first] * data[second]])
    rows = np.concatenate([np.repeat(row, dimension), row[first]])
    in_v = column[:, None] * dimension + np.arange(dimension)
    columns = np.append(in_v, unknowns * dimension + np.searchsorted(keys, needed))
    return sparse.csr_array((values, (rows, columns)), shape=(count, unknowns * dimension + len(keys))), keys


def _range_rows(
    squares: sparse.csr_array,
    gaps: Floats,
    reach: Floats,
    limits: tuple[Floats, Floats],
    ranges: Ints,
    equalities: bool,
) -> _Rows:
    """Each range's limits on its squared length, scaled to a unit row. `reach` bounds that length."""
    size = np.sqrt((squares * squares).sum(axis=1))
    used = np.flatnonzero(size > 1e-100)
    size, ranges, reach = size[used], ranges[used], reach[used]
    lower, upper = limits[0][used], limits[1][used]
    a = sparse.csr_array(sparse.diags_array(1 / size) @ squares[used])
    constant = np.einsum("ij,ij->i", gaps[used], gaps[used])
    low, high = (lower**2 - constant) / size, (upper**2 - constant) / size
    # The terms of a squared length, and the limits, take under 16 operations each.
    rounding = 16 * EPS * (reach**2 + np.where(np.isfinite(upper), upper, lower) ** 2) / size
    if equalities:
        return _Rows(a, (low + high) / 2, rounding + (high - low) / 2, ranges)
    # Leave out the limits that the blocks imply, or that would only spoil the solver's scaling.
    above, below = np.flatnonzero(high < 1e6), np.flatnonzero((lower > 0) & (low > -1e6))
    both = np.concatenate([above, below])
    a = sparse.csr_array(sparse.vstack([a[above], -a[below]], format="csr"))
    return _Rows(a, np.concatenate([high[above], -low[below]]), rounding[both], ranges[both])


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
    # The room, which may cancel against the slack, takes 3 operations.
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
