"""Shrinking small circles all at once, by linearising the ranges around their centres."""

import numpy as np
from scipy import sparse

from snl.model.instance import Instance
from snl.numerics.arrays import Floats, Ints, norms
from snl.numerics.geometry import rigid_motions
from snl.proof.circles import Circles, PartialCircles
from snl.proof.facts import Fact
from snl.proof.rounding import EPS
from snl.proof.substitution import Substitution


class Linearisation(Fact):
    """For the errors e of the points of `start` from their centres, and each range's move d = `moves`·e:
    `jacobian`·e + `scales`·|d|²/2 is within `slack` of `residual`. Range k's vector is `arms[k]` + d.

    If `floating`, the points are a whole body, which any isometry may move.
    """

    start: PartialCircles
    floating: bool
    arms: Floats
    moves: sparse.csr_array
    jacobian: sparse.csr_array
    residual: Floats
    slack: Floats
    scales: Floats


def linearise_nodes(
    instance: Instance, known: Circles, free: Ints | None, ranges: Ints, step: Floats | None = None
) -> Linearisation:
    """About the circles of the `free` nodes, or of all of a body, once their centres take a hinted step."""
    start = known.only(np.flatnonzero(np.isfinite(known.radii)) if free is None else np.unique(free))
    if step is not None:
        centers = start.centers + np.nan_to_num(step)
        start = PartialCircles(
            start.nodes, centers, (start.radii + norms(centers - start.centers)) * (1 + 4 * EPS)
        )
    places, pairs = np.full(instance.nodes, -1), instance.pairs[ranges]
    places[start.nodes] = np.arange(len(start.nodes))
    ends = places[pairs]
    points = np.where(ends[:, :, None] < 0, known.centers[pairs], start.centers[ends])
    row, side = np.nonzero(ends >= 0)
    starts = np.searchsorted(row, np.arange(len(ends) + 1))
    moves = sparse.csr_array((1.0 - 2 * side, ends[row, side], starts), shape=(len(ends), len(start.nodes)))
    slack = np.where(ends < 0, known.radii[pairs], 0).sum(axis=1)
    arms = points[:, 0] - points[:, 1]
    system = _linearise(start, free is None, arms, moves, instance.limits(ranges), slack)
    return system if free is None else _with_coordinates(instance, system)


def _with_coordinates(instance: Instance, system: Linearisation) -> Linearisation:
    """One more row, with no move, for each coordinate that its box gives as well as ranges give lengths."""
    start = system.start
    low, high = instance.box_lower[start.nodes].ravel(), instance.box_upper[start.nodes].ravel()
    known = np.flatnonzero(high - low <= 4 * system.slack.max())
    if not len(known):
        return system
    low, high, centers, count = low[known], high[known], start.centers.ravel()[known], len(known)
    rows = sparse.csr_array((np.ones(count), known, np.arange(count + 1)), (count, start.centers.size))
    # The residual and the half width take 3 operations together.
    slack = (high - low) / 2 + 2 * EPS * (np.abs(low) + np.abs(high) + np.abs(centers))
    return Linearisation(
        start,
        False,
        np.pad(system.arms, ((0, count), (0, 0))),
        sparse.vstack([system.moves, sparse.csr_array((count, len(start.nodes)))], format="csr"),
        sparse.vstack([system.jacobian, rows], format="csr"),
        np.append(system.residual, (low + high) / 2 - centers),
        np.append(system.slack, slack),
        np.append(system.scales, np.zeros(count)),
    )


def linearise_unknowns(
    instance: Instance, substitution: Substitution, ranges: Ints, balls: PartialCircles
) -> Linearisation:
    """About balls that hold all the unknowns of a substitution."""
    gaps, moves, slack = substitution.between(instance.pairs[ranges])
    # An arm is a sum over the unknowns, of terms that are each one difference.
    slack = slack + (len(balls.nodes) + 4) * EPS * (
        norms(gaps) + abs(moves) @ (norms(balls.centers) + balls.radii)
    )
    return _linearise(balls, False, gaps + moves @ balls.centers, moves, instance.limits(ranges), slack)


def _linearise(
    start: PartialCircles,
    floating: bool,
    arms: Floats,
    moves: sparse.csr_array,
    limits: tuple[Floats, Floats],
    slack: Floats,
) -> Linearisation:
    lower, upper, length, dimension = (
        np.maximum(limits[0] - slack, 0),
        limits[1] + slack,
        norms(arms),
        arms.shape[1],
    )
    scales = 1 / np.maximum(length, max(float(np.median(length)) / 2, 1e-100))
    values = moves.data[:, None] * np.repeat(scales[:, None] * arms, np.diff(moves.indptr), axis=0)
    columns = moves.indices[:, None] * dimension + np.arange(dimension)
    shape = len(arms), start.centers.size
    jacobian = sparse.csr_array((values.ravel(), columns.ravel(), moves.indptr * dimension), shape=shape)
    # The limits' squares and the arm's take under 16 operations together.
    slack = scales * ((upper**2 - lower**2) / 4 + 8 * EPS * np.maximum(upper, length) ** 2)
    residual = scales * ((upper**2 + lower**2) / 4 - length**2 / 2)
    return Linearisation(start, floating, arms, moves, jacobian, residual, slack, scales)


def bending(system: Linearisation) -> sparse.csr_array:
    """A matrix B with ‖B e‖ at least 3 times the norm of the remainders `scales`·|d|²/2, within `start`."""
    # A range's move sums a term for each point, and 3 operations follow.
    moved = abs(system.moves) @ system.start.radii * (1 + (len(system.start.nodes) + 4) * EPS)
    rows = sparse.diags_array(1.5 * system.scales * moved) @ system.moves
    return sparse.csr_array(sparse.kron(rows, sparse.eye_array(system.arms.shape[1]), format="csr"))


def korn(system: Linearisation, shift: float, factor: sparse.csc_array, pivots: Floats) -> PartialCircles:
    """One radius for nodes held in place, from a hinted JᵀJ − BᵀB − shift·I ≈ L D Lᵀ, with B their `bending`.

    ‖J e‖ ≤ η + ‖B e‖/3 gives ‖J e‖² − ‖B e‖² ≤ 9η²/8. As in Korn's inequality, J outweighs B once the
    circles are small beside the ranges, however many there are. So they may be larger than for `kantorovich`.
    """
    start, sigma = system.start, _least_stretch(system, shift, factor, pivots, 0, bending(system))
    radius = _noise(system) * np.sqrt(9 / 8) / sigma if sigma > 0 and not system.floating else np.inf
    return PartialCircles(start.nodes, start.centers, np.fmin(start.radii, radius))


def _noise(system: Linearisation) -> float:
    """η, which bounds J e plus the remainders."""
    return float(np.linalg.norm(system.residual) + np.linalg.norm(system.slack))


def kantorovich(
    system: Linearisation, shift: float, factor: sparse.csc_array, pivots: Floats
) -> PartialCircles:
    """One radius for all nodes, from a hinted JᵀJ − shift·I ≈ L D Lᵀ. It is infinite if none follows.

    If σ is J's least singular value, the errors obey σ‖e‖ ≤ η + C‖e‖², so a small ‖e‖ is as small as about
    η/σ (as in Kantorovich's theorem). For a floating body, the Procrustes isometry does not increase ‖e‖
    and leaves e orthogonal to the rigid motions, so σ skips those.
    """
    start, (count, dimension) = system.start, system.start.centers.shape
    nullity = dimension * (dimension + 1) // 2 if system.floating and count > dimension else 0
    sigma = _least_stretch(system, shift, factor, pivots, nullity)
    # Σ|d|⁴ ≤ ‖M‖∞² ‖M‖₁ max|M| ‖e‖⁴, by Cauchy-Schwarz and Schur's test.
    sizes = abs(system.moves)
    curvature = (
        system.scales.max() * sizes.sum(axis=1).max() / 2 * np.sqrt(sizes.sum(axis=0).max() * sizes.max())
    )
    noise, total = _noise(system), float(np.linalg.norm(start.radii))
    if not noise + curvature * total**2 < sigma * total:
        return PartialCircles(start.nodes, start.centers, np.full(count, np.inf))
    for _ in range(30):
        total = (noise + curvature * total**2) / sigma
    return PartialCircles(
        start.nodes,
        start.centers,
        np.minimum(np.inf if system.floating else start.radii, np.full(count, total)),
    )


def _least_stretch(
    system: Linearisation,
    shift: float,
    factor: sparse.csc_array,
    pivots: Floats,
    nullity: int,
    less: sparse.csr_array | None = None,
) -> float:
    """σ, whose square is below all but the `nullity` least eigenvalues of JᵀJ, or of JᵀJ − BᵀB.

    By Sylvester's law of inertia, L D Lᵀ has no more negative eigenvalues than D. By Weyl's inequality, those
    of JᵀJ − shift·I differ from them by at most the residual's largest row sum, which is measured.
    """
    jacobian = system.jacobian
    if np.count_nonzero(~(pivots >= 0)) > nullity:
        return 0.0
    # One product gives the residual: [Jᵀ I L Bᵀ] diag(1, −shift, −D, −1) [Jᵀ I L Bᵀ]ᵀ.
    blocks = [jacobian.T, sparse.eye_array(jacobian.shape[1], format="csc"), factor]
    stack = sparse.hstack(blocks if less is None else [*blocks, less.T], format="csc").tocsr()
    weights = np.concatenate([np.ones(jacobian.shape[0]), np.full(jacobian.shape[1], -shift), -pivots])
    weights = np.pad(weights, (0, stack.shape[1] - len(weights)), constant_values=-1)
    residual = abs(sparse.csr_array(stack * weights) @ stack.T).sum(axis=1)
    # Its entries sum a row's terms, and J's own entries took 3 operations.
    terms, sizes = np.diff(stack.indptr).max() + 16, abs(stack)
    slack = float(np.max(residual + terms * EPS * (sizes @ (np.abs(weights) * sizes.sum(axis=0)))))
    # What is divided by σ is made of norms, with an operation for each row or column of J, and of 32 more.
    return (shift - 2 * slack) ** 0.5 * (1 - (sum(jacobian.shape) + 16) * EPS) if shift > 2 * slack else 0.0


def krawczyk(system: Linearisation, inverse: Floats, shares: Floats | None = None) -> PartialCircles:
    """Each point's own worst case, by Krawczyk's iteration with a hinted left inverse K of J.

    e = K(residual − remainder) + (I − K J − M S) e + M S e, where M holds a floating body's rigid motions and
    the hint S their `shares` in e. A range's remainder depends on its own move alone, which is far smaller
    than e, so it is bounded separately. A rotation by the angle ω of M S e undoes that motion up to ω²/2
    times the distance from the middle.
    """
    start, moves, sizes = system.start, system.moves, abs(system.moves)
    shape, prior = start.centers.shape, np.repeat(start.radii, start.centers.shape[1])
    # No sum below has more terms than there are ranges and coordinates, and none is nested more than twice.
    rounding, angle = (sum(system.jacobian.shape) + 8) * EPS, 0.0
    defect = np.eye(len(prior)) - inverse @ system.jacobian
    size = np.abs(inverse) @ (abs(system.jacobian) @ prior)
    if system.floating and shares is not None:
        motions, spread = rigid_motions(start.centers), np.abs(shares) @ prior
        defect -= motions @ shares
        size, angle = size + np.abs(motions) @ spread, float(np.linalg.norm(spread[shape[1] :]))
    rest = norms((np.abs(defect) @ prior + rounding * size).reshape(shape))
    step, blocks = (inverse @ system.residual).reshape(shape), inverse.reshape(*shape, -1)
    gains = np.sqrt(np.einsum("ndm,ndm->nm", blocks, blocks))
    # Where a few points move very many ranges, their own radii bound those moves well enough.
    range_gains = np.empty((moves.shape[0] * (moves.shape[0] <= 40 * shape[0]), moves.shape[0]))
    for first in range(0, len(range_gains), 48):
        some = (moves[first : first + 48] @ blocks.reshape(shape[0], -1)).reshape(-1, *blocks.shape[1:])
        range_gains[first : first + 48] = np.sqrt(np.einsum("ndm,ndm->nm", some, some))
    fixed, moved = norms(moves @ step) + sizes @ rest + angle * norms(system.arms), sizes @ start.radii
    for _ in range(12):
        slack = system.slack + system.scales * moved**2 / 2 + rounding * np.abs(system.residual)
        radii = gains @ slack
        spread = range_gains @ slack if len(range_gains) else sizes @ radii
        bound = spread + fixed + rounding * (sizes @ (radii + norms(step)))
        before, moved = moved, np.fmin(moved, bound * (1 + 2 * rounding))
        if np.all(moved >= 0.99 * before):
            break
    radii += rest + angle**2 / 2 * norms(start.centers - start.centers.mean(axis=0)) + angle * norms(step)
    # The new centre takes one operation, and a rigid motion's arm two.
    centers = start.centers + step
    radii = radii * (1 + 2 * rounding) + 4 * EPS * (1 + norms(centers)) * (1 + angle)
    return PartialCircles(start.nodes, np.nan_to_num(centers), np.where(radii >= 0, radii, np.inf))
