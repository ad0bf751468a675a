"""The smallest circle round each tag's region: which rings to use, and where to put the centre."""

from dataclasses import dataclass
from math import comb

import numpy as np

from snl import budgets
from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.numerics.smallest_ball import smallest_balls
from snl.parallel.deadline import in_time
from snl.proof.circles import Circles
from snl.proof.tags import Boundary, Shells, kept_circles, renumbered, unknown_circles

# A direction that no layout is likely to favour.
ASKEW = np.array([0.6157, 0.3419, 0.7099])


@dataclass(frozen=True)
class TagCircles:
    """A circle for each tag: its radius is ∞ where the region is unbounded, and −∞ where it is empty.

    `far` holds, as hints, a few points of each region's boundary that keep its circle from being smaller,
    and `weights` how much each does, as in `smallest_balls`.
    """

    circles: Circles
    far: Floats
    weights: Floats

    @staticmethod
    def blank(shells: Shells) -> "TagCircles":
        count, dimension = shells.box_lower.shape
        far = np.zeros((count, dimension + 1, dimension))
        return TagCircles(unknown_circles(shells), far, np.ones(far.shape[:2]))

    def take(self, rows: Bools) -> "TagCircles":
        return TagCircles(kept_circles(self.circles, rows), self.far[rows], self.weights[rows])

    def updated(self, rows: Ints, other: "TagCircles") -> "TagCircles":
        self.adopt(rows, other)
        return self

    def adopt(self, rows: Ints, other: "TagCircles") -> None:
        """Keep the smaller circles of a survey of these rows."""
        better = other.circles.radii < self.circles.radii[rows]
        self.circles.adopt(renumbered(other.circles, rows).take(better))
        self.far[rows[better]], self.weights[rows[better]] = other.far[better], other.weights[better]


def enclose_tags(shells: Shells) -> TagCircles:
    """Within `budgets.CENTERED` of the smallest circles, unless a tag needs more rings than it may use."""
    count, rings, dimension = shells.centers.shape
    if count == 1 and rings <= budgets.RINGS_AT_ONCE[dimension] and shells.bounded[0] and in_time():
        # For a live fix, choosing rings and blocks would be a third of the work.
        found, doubtful = _centered(Boundary(shells))
        if not doubtful[0]:
            return found
    found = TagCircles.blank(shells)
    real = (shells.upper < np.inf) | (shells.lower > 0)
    # The nearest anchors' rings curve most, and are the likeliest to be narrow.
    ranks = np.argsort(np.argsort(shells.upper, axis=1, kind="stable"), axis=1)
    few = real.sum(axis=1) <= budgets.RINGS_AT_ONCE[dimension]
    chosen = real & (few[:, None] | (ranks < (dimension + 3 + shells.spare)[:, None]))
    rows = np.flatnonzero(shells.bounded)
    while len(rows):
        part = shells.take(rows)
        latest = _in_blocks(part.only(chosen[rows]), chosen[rows].sum(axis=1))
        found.adopt(rows, latest)
        going = ~few[rows] & np.isfinite(latest.circles.radii)
        rows, part = rows[going], part.take(going)
        more = _cutting(part, chosen[rows], latest.far[going], 1e-3 * latest.circles.radii[going])
        chosen[rows] |= more
        rows = rows[more.any(axis=1) & (chosen[rows].sum(axis=1) <= budgets.RINGS_AT_MOST[dimension])]
    return found


def _cutting(shells: Shells, chosen: Bools, far: Floats, least: Floats) -> Bools:
    """For each far point that too many rings miss by more than `least`, the unused one that misses most."""
    distances = norms(far[:, :, None] - shells.centers[:, None])
    misses = np.maximum(shells.lower[:, None] - distances, distances - shells.upper[:, None])
    missed = misses > least[:, None, None]
    out = (missed.sum(axis=2) > shells.spare[:, None]) | (missed & shells.sure[:, None]).any(axis=2)
    misses = np.where(missed & out[:, :, None] & ~chosen[:, None], misses, 0)
    return np.asarray(((misses > 0) & (misses == misses.max(axis=2, keepdims=True))).any(axis=1))


def _in_blocks(shells: Shells, counts: Ints) -> TagCircles:
    """Tags with like numbers of rings go together. Their rings are at the front."""
    found, dimension = TagCircles.blank(shells), shells.box_lower.shape[1]
    order, done = np.argsort(-counts, kind="stable"), 0
    while done < len(order) and in_time():
        rings = max(int(counts[order[done]]), 1)
        rows = order[
            done : done + 1 + budgets.CORNERS_AT_ONCE // (comb(rings + 1, dimension) * 2**dimension + 8)
        ]
        part, done = shells.take(rows), done + len(rows)
        part = part.only(np.broadcast_to(np.arange(part.lower.shape[1]) < rings, part.lower.shape))
        for spread in (0, 1e-12, 1e-10):
            # Surfaces that share a whole curve, as about anchors in a line, leave their corners in doubt.
            # Widening each ring by an amount of its own parts them.
            amounts = spread * (1 + np.sqrt(np.arange(2, rings + 2) * 7.3) % 1) * (1 + 1e5 * _widths(part))
            latest, doubtful = _centered(Boundary(part.widened(amounts)))
            found.adopt(rows, latest)
            rows, part = rows[doubtful], part.take(doubtful)
            if not len(rows):
                break
    return found


def _widths(shells: Shells) -> Floats:
    return np.clip(shells.upper - shells.lower, 0, 1)


def _centered(outline: Boundary) -> tuple[TagCircles, Bools]:
    """Centre on the points known so far, add the farthest point from there, and repeat.

    Also which circles owe much to a corner that is in doubt.
    """
    shells, found = outline.shells, TagCircles.blank(outline.shells)
    count, _, dimension = found.far.shape
    doubts = np.nan_to_num(outline.slack, nan=np.inf).max(axis=1)
    rows, known = np.arange(count), outline.slack > -np.inf
    points = np.where(known[:, :, None], np.nan_to_num(outline.points), outline.points[:, :1])
    # A region without corners starts from its farthest point from anywhere.
    if len(bare := np.flatnonzero(~known.any(axis=1))):
        placed, curves, _ = outline.circles(bare, shells.centers[bare, 0] + ASKEW[:dimension])
        found.circles.adopt(placed)
        points[bare] = curves[:, :1]
    for _ in range(budgets.CENTERINGS):
        found.far[rows], found.weights[rows] = far, weights = smallest_balls(points)
        centers = far[:, 0] + np.einsum("pc,pci->pi", weights, far - far[:, :1])
        least = norms(points - centers[:, None]).max(axis=1)
        # From the very axis of a circle, no one of its points is the farthest.
        placed, curves, slack = outline.circles(
            rows, centers + (1e-6 * least[:, None] + 1e-14) * ASKEW[:dimension]
        )
        found.circles.adopt(placed.take(placed.radii < found.circles.radii[rows]))
        reach = np.where(slack > -np.inf, norms(curves - centers[:, None]), -np.inf)
        going = (reach.max(axis=1) > budgets.CENTERED * least) & (placed.radii > 0)
        if not going.any():
            break
        farthest = np.take_along_axis(curves, reach.argmax(axis=1)[:, None, None], axis=1)
        rows, points = rows[going], np.concatenate([points, farthest], axis=1)[going]
    radii = found.circles.radii
    return found, (radii > 0) & (doubts > np.maximum(1e-3 * radii, 1e-10))
