"""Sources, simplices and shares for the rules on stretched networks: fast marching through simplices."""

from itertools import combinations

import numpy as np

from snl import budgets
from snl.model.instance import Instance
from snl.numerics.arrays import Floats, Ints, pair_keys
from snl.numerics.geometry import spread_out
from snl.parallel.deadline import in_time
from snl.proof.circles import Circles, Contradiction, PartialCircles, anchor_circles, path_circles
from snl.proof.derived import held
from snl.proof.stewart import DistanceBounds, Simplices, distance_bounds, least_distances, simplices_of
from snl.proof.taut import bridges_of, where_balls_meet
from snl.tighten.rigid.trilateration import place

# A circle of this share of a typical range tells a node from its mirror image.
ROUGH = 0.1
# The circle of a source is at most this share: those of its nodes may grow to the square root of it.
SHARP_SOURCE = 1e-3


def stretched(instance: Instance, known: Circles, sensors: Ints) -> tuple[PartialCircles, Instance]:
    """Where its known neighbours hold a part stretched: rough circles or better, and bridges over folds."""
    subset = held(instance, known, sensors)
    part, typical = subset.instance, float(np.median(subset.instance.measured))
    fixed = anchor_circles(part)
    circles, simplices = path_circles(part, fixed), None

    def rough() -> Ints:
        return np.flatnonzero(circles.radii < ROUGH * typical)

    used, rounds = np.zeros(part.nodes, dtype=bool), []
    try:
        # Nodes that one round pins are the sources of the next, whose bounds may be straighter.
        for _ in range(budgets.TETHER_ROUNDS):
            sharp, before = (circles.radii < SHARP_SOURCE * typical) & ~used, len(rough())
            if sharp.sum() < 2 or not in_time():
                break
            bounds = distance_bounds(part, circles, _sources(part, circles, np.flatnonzero(sharp)))
            used[bounds.sources.nodes] = used[part.sensors :] = True
            circles = _met(circles, bounds, part.sensors)
            rounds.append(bounds)
            for sweep in range(budgets.TETHER_ROUNDS):
                if len(rough()) == part.nodes or not in_time():
                    break
                simplices, longer = (
                    _fans(part, fixed) if simplices is None else simplices,
                    bounds.upper.copy(),
                )
                _sweep(bounds, simplices, typical, strict=not sweep)
                if np.all(bounds.upper > longer - 1e-12):
                    break
                circles = _met(circles, bounds, part.sensors)
            if len(rough()) in (before, part.nodes):
                break
    except Contradiction as proof:
        raise proof.naming(subset.ranges[part.around(np.array([proof.node]))[2]]) from None
    bridges = bridges_of(
        instance,
        subset,
        circles,
        rounds,
        simplices_of(
            part, fixed, _detours(part) if rounds and in_time() else np.empty((2, 0), dtype=np.intp)
        ),
    )
    return circles.within(subset).take(rough()[rough() < part.sensors]), bridges


def _sources(instance: Instance, circles: Circles, known: Ints) -> Ints:
    """The outermost known nodes. One with too few ranges for a simplex gives way to its neighbours."""
    sources = known[spread_out(circles.centers[known], budgets.TETHERED)]
    few = (np.diff(instance.incidence[0])[sources] < instance.dimension) & (sources >= instance.sensors)
    return np.union1d(sources[~few], instance.around(sources[few])[1])


def _met(circles: Circles, bounds: DistanceBounds, count: int) -> Circles:
    """The circles of the first nodes, improved; and again, if those of the sources have shrunk."""
    for _ in range(2):
        sources = bounds.sources
        shares = _meeting_shares(sources.centers, bounds.upper[:, :count] + sources.radii[:, None])
        placed, references = where_balls_meet(bounds, np.arange(count), shares)
        circles = circles.best(placed, place(references)[0])
        bounds = bounds.within(circles)
        if np.all(bounds.sources.radii > sources.radii / 10 - 1e-15):
            break
    return circles


def _meeting_shares(centers: Floats, radii: Floats) -> Floats:
    """For each column of radii, shares of the balls that leave nearly the least gap.

    At most ℓ + 1 balls are needed. The mean of all the best choices gives a share to as many as can have one.
    """
    squares, total = np.minimum(radii, 1e10) ** 2, np.zeros(radii.shape)
    for size in range(2, centers.shape[1] + 2):
        for some in map(list, combinations(range(len(centers)), size)):
            edges = centers[some[1:]] - centers[some[0]]
            gram = edges @ edges.T
            if not np.linalg.det(gram) > 1e-12 * np.prod(gram.diagonal()):
                continue
            pulls = (gram.diagonal()[:, None] + squares[some[0]] - squares[some[1:]]) / 2
            steps = np.linalg.inv(gram) @ pulls
            shares = np.vstack([1 - steps.sum(axis=0), steps])
            gaps = np.abs(squares[some[0]] - (steps * pulls).sum(axis=0)) + 1e-15
            total[some] += (shares.min(axis=0) > -1e-9) / gaps**4 * np.maximum(shares, 0)
    return total / np.maximum(total.sum(axis=0), 1e-300)


def _fans(instance: Instance, known: Circles) -> list[tuple[Simplices, Floats, Floats]]:
    """The tetrahedra at each sensor, or else its triangles; each with its base's inverse Gram matrix, and
    with its apex's foot and height.
    """
    starts, neighbours, _ = instance.incidence
    slots, found = np.arange(starts[instance.sensors])[None], []
    for _ in range(instance.dimension - 1):
        slots = _extended(starts, slots)
        for row in range(len(slots) - 1):
            slots = slots[:, least_distances(instance, known, neighbours[slots[[row, -1]]].T) > 0]
        found.append(slots)
    shapes, served = [], np.zeros(instance.nodes, dtype=bool)
    for slots in reversed(found):
        simplices = simplices_of(instance, known, slots[:, ~np.repeat(served, np.diff(starts))[slots[0]]])
        inverses = _inverse_grams(simplices.sides)
        feet = _feet(inverses, simplices.sides, simplices.spokes)
        solid = feet[-1] ** 2 > 1e-6 * simplices.spokes[0]
        served[simplices.apex[solid]] = True
        shapes.append((simplices.take(np.flatnonzero(solid)), inverses[..., solid], feet[:, solid]))
    return shapes


def _extended(starts: Ints, slots: Ints) -> Ints:
    """Each column of one node's slots, with each later slot of that node; none if that is too many."""
    counts = np.repeat(starts[1:], np.diff(starts))[slots[-1]] - slots[-1] - 1
    counts *= counts.sum() <= budgets.MOST_FANS
    later = np.repeat(slots[-1] + 1 - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
    return np.vstack([np.repeat(slots, counts, axis=1), later])


def _detours(instance: Instance) -> Ints:
    """The slots of the shortest two ranges between each pair of nodes that has none of its own."""
    starts, neighbours, ranges = instance.incidence
    slots = _extended(starts, np.arange(starts[instance.sensors])[None])
    keys = pair_keys(neighbours[slots].T, instance.nodes)
    order = np.lexsort((instance.upper[ranges[slots]].sum(axis=0), keys))
    order = order[np.diff(keys[order], prepend=-1) > 0]
    return slots[:, order[~np.isin(keys[order], pair_keys(instance.pairs, instance.nodes))]]


def _inverse_grams(sides: Floats) -> Floats:
    """For the edges from each base's first node, as row × column × fan; NaN where the base is flat."""
    if len(sides) == 1:
        return 1 / sides[None]
    product = (sides[0] + sides[1] - sides[2]) / 2
    area = sides[0] * sides[1] - product**2
    area = np.where(area > 1e-6 * sides[0] * sides[1], area, np.nan)
    return np.array([[sides[1], -product], [-product, sides[0]]]) / area


def _feet(inverses: Floats, sides: Floats, squares: Floats) -> Floats:
    """For points at these squared distances from each base: steps along its edges, then the height."""
    pulls = (sides[: len(inverses)] + squares[0] - squares[1:]) / 2
    steps = (inverses * pulls).sum(axis=1)
    return np.vstack([steps, np.sqrt(np.maximum(squares[0] - (steps * pulls).sum(axis=0), 0))])


def _sweep(
    bounds: DistanceBounds, shapes: list[tuple[Simplices, Floats, Floats]], typical: float, strict: bool
) -> None:
    """Shorten the bounds from the sources outwards, across simplices whose base is nearer than their apex.

    The shares are where the straight line crosses the base when source and apex lie on its two sides.
    """
    queues = []
    for simplices, _, _ in shapes:
        wanted = [
            np.flatnonzero(
                (upper[simplices.base].max(axis=0) if strict else upper[simplices.base].mean(axis=0))
                < upper[simplices.apex]
            )
            for upper in bounds.upper
        ]
        source, fan = np.repeat(np.arange(len(wanted)), list(map(len, wanted))), np.concatenate(wanted)
        turns = np.minimum(bounds.upper[source, simplices.apex[fan]] / typical * 6, 2**15 - 1).astype(
            np.int16
        )
        order = np.argsort(turns, kind="stable")
        queues.append((source[order], fan[order], turns[order]))
    for turn in np.flatnonzero(np.bincount(np.concatenate([np.empty(0, int), *(q[2] for q in queues)]))):
        for (simplices, inverses, feet), (sources, queue, turns) in zip(shapes, queues, strict=True):
            span = slice(*np.searchsorted(turns, np.array([turn - 1, turn], dtype=np.int16), "right"))
            source, fan = sources[span], queue[span]
            if not (len(fan) and in_time()):
                continue
            reaches = bounds.upper.take(source * bounds.upper.shape[1] + simplices.base.take(fan, axis=1))
            near, far = (
                feet.take(fan, axis=1),
                _feet(inverses.take(fan, axis=2), simplices.sides.take(fan, axis=1), reaches**2),
            )
            steps = (near[:-1] * far[-1] + far[:-1] * near[-1]) / (near[-1] + far[-1])
            shares = np.vstack([1 - steps.sum(axis=0), steps])
            # A line that passes far outside this base crosses another.
            crossed = np.flatnonzero(shares.min(axis=0) > -0.3)
            bounds.shorten(simplices, source[crossed], fan[crossed], shares[:, crossed])
