"""Where a track's fit starts: of each fix's two best places, those that make the smoothest track."""

from dataclasses import dataclass, replace

import numpy as np

from snl.estimate.alignment import best_plane
from snl.estimate.lateration import laterate
from snl.estimate.problem import FitProblem
from snl.numerics.arrays import Bools, Floats, Ints, norms
from snl.proof.circles import PartialCircles

# Another branch is ruled out if it costs this much more: odds of about twenty to one.
DECISIVE = 3.0


@dataclass(frozen=True)
class Branch:
    """A place for each fix, its distance from any rival that is about as good, and a typical miss."""

    places: Floats
    rivals: Floats
    misfit: float


def best_branch(
    problem: FitProblem,
    tags: Ints,
    steps: Floats,
    offset: float,
    tolerance: float,
    circles: PartialCircles | None,
) -> Branch:
    """`tolerance` is how far a range may miss cheaply. Places outside proven circles are ruled out."""
    instance, fixes = problem.instance, np.arange(len(tags))
    ranges, owners, own = _with_neighbours(instance.pairs, tags, instance.dimension)
    pairs = np.column_stack([owners, instance.pairs[ranges, 1]])
    found = laterate(
        replace(problem, instance=replace(instance, pairs=pairs)),
        instance.homes,
        ~problem.sensors,
        fixes,
        instance.measured[ranges] - offset,
        np.where(own, tolerance, 3 * tolerance),
        boxed=True,
    )
    places, costs = found.places, found.costs[:, :2].copy()
    low, high = instance.box_lower[fixes], instance.box_upper[fixes]
    images = _images(places[:, 0], instance.homes[pairs[:, 1]], owners, high - low < 1e-12, tolerance / 8)
    mirrored = ((low - 1e-9 <= images) & (images <= high + 1e-9)).all(axis=1)
    places[mirrored, 1], costs[mirrored, 1] = images[mirrored], costs[mirrored, 0]
    # Of two mirror images the upper one wins, as in `locate`.
    upward = (places[:, 1] - places[:, 0]) @ best_plane(instance.anchors)[1]
    costs[:, 1] -= 2e-5 * np.sign(upward)
    if circles is not None:
        outside = norms(places - circles.centers[:, None]) - np.abs(circles.radii[:, None])
        costs += 3 * np.log1p((np.maximum(outside, 0) / tolerance) ** 2)
    jumps = norms(places[1:, None] - places[:-1, :, None])
    usual = np.quantile(jumps.min(axis=(1, 2))[steps > 0], 0.75) if steps.any() else 0
    scales = tolerance + usual * np.maximum(steps, 1)
    totals = _through(
        costs, 2.5 * (steps > 0)[:, None, None] * np.log1p((jumps / scales[:, None, None]) ** 2)
    )
    rivals = norms(places[:, 0] - places[:, 1])
    rivals *= (np.ptp(totals, axis=1) < DECISIVE) & (rivals > 2 * tolerance)
    misfits = found.misfit[np.isfinite(found.misfit)]
    return Branch(
        places[fixes, totals.argmin(axis=1)], rivals, float(np.median(misfits)) if len(misfits) else np.nan
    )


def _images(places: Floats, anchors: Floats, owners: Ints, held: Bools, thin: float) -> Floats:
    """Each place's mirror image, if its anchors are this near a flat along the `held` axes; else NaN."""
    counts, sums = np.bincount(owners)[:, None], np.zeros(places.shape)
    np.add.at(sums, owners, anchors)
    arms, scatter = (
        (anchors - (sums / counts)[owners]) * ~held[owners],
        held[:, None] * np.eye(places.shape[1]),
    )
    np.add.at(scatter, owners, arms[:, :, None] * arms[:, None])
    squares, axes = np.linalg.eigh(scatter)
    heights = np.einsum("ij,ij->i", places - sums / counts, axes[:, :, 0])[:, None]
    flat = (squares[:, :1] <= thin**2 * counts) & (squares[:, 1:2] > thin**2 * counts)
    return np.where(flat, places - 2 * heights * axes[:, :, 0], np.nan)


def _with_neighbours(pairs: Ints, tags: Ints, dimension: int) -> tuple[Ints, Ints, Bools]:
    """Ranges, the fix that each serves, and whether it is that fix's own.

    A fix with too few also gets the tag's last readings of other anchors before it, and its first after.
    """
    counts, of_tag = np.bincount(pairs[:, 0]), tags[pairs[:, 0]]
    changes = np.append(True, (np.diff(pairs[:, 1]) != 0) | (np.diff(of_tag) != 0))
    runs, firsts = np.cumsum(changes) - 1, np.flatnonzero(changes)
    needy, further = np.flatnonzero(counts <= dimension), np.arange(dimension + 1)
    stops = np.cumsum(counts)[needy]
    before = firsts[np.maximum(runs[stops - counts[needy], None] - further, 0)] - 1
    after = np.append(firsts, -1)[np.minimum(runs[stops - 1, None] + 1 + further, len(firsts))]
    lent = np.hstack([before, after])
    rows, columns = np.nonzero((lent >= 0) & (of_tag[lent] == tags[needy, None]))
    ranges = np.append(np.arange(len(pairs)), lent[rows, columns])
    return ranges, np.append(pairs[:, 0], needy[rows]), np.arange(len(ranges)) < len(pairs)


def _through(costs: Floats, jumps: Floats) -> Floats:
    """The cost of the cheapest track through each place (Viterbi's recursion, from both ends)."""
    totals = costs.copy()
    for step, table in ((1, jumps), (-1, jumps[::-1].swapaxes(1, 2))):
        first, second, sums = 0.0, 0.0, [(0.0, 0.0)]
        for stay, cross, back, keep in (costs[::step][:-1, :, None] + table).reshape(-1, 4).tolist():
            first, second = min(first + stay, second + back), min(first + cross, second + keep)
            sums.append((first, second))
        totals += np.array(sums)[::step]
    return totals
