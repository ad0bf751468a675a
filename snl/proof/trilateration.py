"""Placing nodes from known distances."""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from snl.model.instance import Instance
from snl.numerics.arrays import Floats, Ints, norms
from snl.proof.circles import Circles, PartialCircles
from snl.proof.facts import Fact
from snl.proof.rounding import EPS


class ReferenceRanges(Fact):
    """Entry k: the node `nodes[targets[k]]` is from `lower[k]` to `upper[k]` away from a reference that lies
    within `radii[k]` of `points[k]`. In a *table*, row i has entries for `nodes[i]` alone.
    """

    nodes: Ints
    targets: Ints
    points: Floats
    radii: Floats
    lower: Floats
    upper: Floats

    def joined(self, other: "ReferenceRanges", entries: Ints | slice = slice(None)) -> "ReferenceRanges":
        """These, and some entries of others for the same nodes."""
        if not np.array_equal(other.nodes, self.nodes):
            raise ValueError("these are sightings of other nodes")
        columns = zip(*(list(vars(each).values())[1:] for each in (self, other)), strict=True)
        return ReferenceRanges(self.nodes, *(np.concatenate([own, more[entries]]) for own, more in columns))

    def table(self, slots: Ints) -> "ReferenceRanges":
        if (self.targets[slots] != np.arange(len(self.nodes))[:, None]).any():
            raise ValueError("a row of the table holds another node's sighting")
        return ReferenceRanges(
            self.nodes, *(column.take(slots, axis=0) for column in list(vars(self).values())[1:])
        )


def references_of(instance: Instance, known: Circles, nodes: Ints) -> ReferenceRanges:
    """The ranges from these nodes to those with circles."""
    near, far, ranges = instance.around(nodes)
    seen = np.flatnonzero(np.isfinite(known.radii[far]))
    references = known.only(far[seen])
    return ReferenceRanges(
        nodes, near[seen], references.centers, references.radii, *instance.limits(ranges[seen])
    )


def references_within(body: PartialCircles, known: Circles, nodes: Ints, references: Ints) -> ReferenceRanges:
    """The distances from some members of a body to others, which are also known in another frame."""
    targets, far = np.repeat(np.arange(len(nodes)), len(references)), np.tile(references, len(nodes))
    return ReferenceRanges(
        nodes, targets, known.centers[far], known.radii[far], *body.distances(nodes[targets], far)
    )


@np.errstate(all="ignore")
def trilaterate(
    table: ReferenceRanges, first: Floats, cancel: Floats, second: Floats, inverse: Floats
) -> PartialCircles:
    """Circles about one of two hinted positions, by hinted left inverses of the arms a = x̂ − q̂ at each.

    With errors e and f at the target and a reference, |a + e − f|² is the squared distance. The rows of
    `cancel` should sum to 0, which cancels |e|² and bounds e wherever the target may be. That bound then
    limits |e − f|², and `inverse` gives ever smaller ones. The radius is infinite where the references are
    too flat to rule out a mirror image.
    """
    radii, square = table.radii, (table.upper**2 + table.lower**2) / 2
    # A residual and its slack take under 20 operations on terms up to square + length², and a product with
    # an inverse one more for each entry.
    rounding = (radii.shape[1] + 20) * EPS
    width = (table.upper**2 - table.lower**2) / 2

    def linearised(position: Floats, inverse: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """2 a·e is within the slack of the residual, but for |e|² − 2 e·f. So 2·room·|e| ≤ push, but for what
        `inverse` makes of those terms. Also the sizes of its columns, and the arms' lengths.
        """
        arms, sizes = position[:, None] - table.points, norms(inverse.transpose(0, 2, 1))
        length = norms(arms)
        slack = width + radii * (2 * length + radii) + rounding * (square + length**2)
        room = 1 - norms((inverse @ arms - np.eye(arms.shape[2])).reshape(len(arms), -1))
        push = norms(np.einsum("ndk,nk->nd", inverse, square - length**2)) + _dots(sizes, slack)
        return push, room - rounding * _dots(sizes, length), sizes, length

    def common(inverse: Floats, sizes: Floats) -> Floats:
        """What `inverse` makes of |e|², which is the same in all entries."""
        return norms(np.einsum("ndk->nd", inverse)) + rounding / 2 * sizes.sum(axis=1)

    def solved(push: Floats, room: Floats) -> Floats:
        # With room above 0.1, its own rounding is amplified at most tenfold.
        return np.where((room > 0.1) & np.isfinite(push), push / (2 * room) * (1 + 128 * rounding), np.inf)

    push, room, sizes, length = linearised(first, cancel)
    reach = (length + table.upper + radii).min(axis=1)
    rough = solved(push, room - common(cancel, sizes) * reach / 2 - _dots(sizes, radii))
    push, room, sizes, _ = linearised(second, inverse)
    fine, bend = (rough + norms(second - first)) * (1 + rounding), common(inverse, sizes)
    leak = 2 * _dots(sizes, radii)
    for _ in range(10):
        before, fine = fine, np.fmin(fine, solved(push + fine * (fine * bend + leak), room))
        if not np.any(fine < 0.99 * before):
            break
    radii = np.fmin(np.fmin(fine, rough), np.inf)
    return PartialCircles(table.nodes, np.where((fine < rough)[:, None], second, first), radii)


def _dots(first: Floats, second: Floats) -> Floats:
    return np.einsum("nk,nk->n", first, second)


class Distances(Fact):
    """In every layout, `nodes[i]` is from `lower[i, j]` to `upper[i, j]` away from `nodes[j]`."""

    nodes: Ints
    lower: Floats
    upper: Floats


def distances_among(instance: Instance, nodes: Ints, sources: Sequence[int | PartialCircles]) -> Distances:
    """Each pair of the nodes, in order, has a hinted source: a range between them, or a body of both."""
    limits = np.zeros((2, len(nodes), len(nodes)))
    for (i, j), source in zip(combinations(range(len(nodes)), 2), sources, strict=True):
        if isinstance(source, PartialCircles):
            limits[:, i, j] = source.distances(nodes[i], nodes[j])
        elif not instance.outliers and set(instance.pairs[source].tolist()) == {nodes[i], nodes[j]}:
            limits[:, i, j] = instance.lower[source], instance.upper[source]
        else:
            limits[1, i, j] = np.inf
    return Distances(nodes, *(limits + limits.transpose(0, 2, 1)))


def simplex(distances: Distances, base: Ints) -> PartialCircles | None:
    """A body of these ℓ + 1 of the nodes, in their own frame as for --frame; None if they may be flat."""
    found = _simplex(distances.lower[base[:, None], base], distances.upper[base[:, None], base])
    return None if found is None else PartialCircles(distances.nodes[base], *found)


def references_among(distances: Distances, target: int, body: PartialCircles) -> ReferenceRanges:
    """The distances from one of the nodes, by its place, to the others that a body holds."""
    rows = np.array([distances.nodes.tolist().index(node) for node in body.nodes.tolist()])
    limits = distances.lower[target, rows], distances.upper[target, rows]
    return ReferenceRanges(distances.nodes[[target]], 0 * rows, body.centers, body.radii, *limits)


def _simplex(lower: Floats, upper: Floats) -> tuple[Floats, Floats] | None:
    """Positions and radii of ℓ + 1 nodes from limits on their mutual distances; None if they may be flat.

    The first is the origin, the second lies on +x, the third at y > 0, and so on. This is Cholesky's
    factorisation of their Gram matrix, in midpoint-radius arithmetic.
    """
    size = len(lower)
    square = ((upper**2 + lower**2) / 2).tolist()
    # A value, its slack, and the coordinate and error that follow take under 64 operations. Where the last
    # pivot is positive, each errs by no more than a rounding of the longest side's square would.
    width = ((upper**2 - lower**2) / 2 + 32 * EPS * upper.max() ** 2).tolist()
    x, error = [[0.0] * (size - 1) for _ in range(size)], [[0.0] * (size - 1) for _ in range(size)]
    for i in range(1, size):
        for j in range(1, i + 1):
            value = (square[0][i] + square[0][j] - square[i][j]) / 2
            slack = (width[0][i] + width[0][j] + width[i][j]) / 2
            for k in range(j - 1):
                value -= x[i][k] * x[j][k]
                slack += abs(x[i][k]) * error[j][k] + (abs(x[j][k]) + error[j][k]) * error[i][k]
            if j < i:
                x[i][j - 1] = value / x[j][j - 1]
                error[i][j - 1] = (slack + abs(x[i][j - 1]) * error[j][j - 1]) / (
                    x[j][j - 1] - error[j][j - 1]
                )
            elif value > 4 * slack:
                x[i][j - 1] = math.sqrt(value)
                error[i][j - 1] = slack / (x[i][j - 1] + math.sqrt(value - slack))
            else:
                return None
    return np.array(x), norms(np.array(error))
