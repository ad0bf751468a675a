from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from rational import PYTHAGOREAN, all_inside, between, exact, narrowest, reaching, spoilt

from snl.model.instance import Subset
from snl.proof.circles import Circles, Contradiction, PartialCircles, anchor_circles
from snl.proof.facts import writable
from snl.proof.stewart import DistanceBounds, distance_bounds, least_distances, simplices_of
from snl.proof.taut import bridges_of, where_balls_meet

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def tethered(points, sources):
    """The shortest bounds that doubles allow."""
    upper = [reaching(points, np.broadcast_to(points[source], points.shape)) for source in sources]
    return DistanceBounds(
        PartialCircles(np.array(sources), points[sources].astype(float), np.zeros(len(sources))),
        np.array(upper),
    )


def tethers_hold(bounds, points):
    return all(
        between(0, points[source], point, most)
        for source, row in zip(bounds.sources.nodes, bounds.upper, strict=True)
        for point, most in zip(points, row, strict=True)
    )


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(("apex", "source"), [(1, 1), (1e-7, 1), (1, 1e-7)])
def test_a_tether_across_a_fan_is_straight_but_never_too_short(dimension, apex, source):
    rng = np.random.default_rng(0)
    for trial in range(12):
        # Node 0 is the apex and the last node the source; the line between them crosses the base at 0.
        shares, base, way = (
            rng.dirichlet(np.ones(dimension)),
            rng.normal(size=(dimension, dimension)),
            rng.normal(size=dimension),
        )
        points = np.vstack([apex * way, base - shares @ base, -source * way])
        instance = narrowest(points, dimension + 1, list(combinations(range(dimension + 1), 2)))
        simplices = simplices_of(instance, anchor_circles(instance), np.arange(dimension)[:, None])
        order = simplices.base[:, 0] - 1
        for count, hint in enumerate(
            spoilt(rng, shares[order, None]) if not trial else [shares[order, None]]
        ):
            bounds = tethered(points, [dimension + 1])
            true, writable(bounds.upper)[0, 0] = bounds.upper[0, 0], np.inf
            bounds.shorten(simplices, np.array([0]), np.array([0]), hint)
            assert tethers_hold(bounds, points) and (count or bounds.upper[0, 0] < true + 1e-6)


def test_first_tethers_and_sides_hold():
    points = np.random.default_rng(0).normal(size=(12, 2))
    instance = narrowest(points, 7, [(k, k + 1) for k in range(8)])
    known, pairs = anchor_circles(instance), np.array(list(combinations(range(12), 2)))
    assert tethers_hold(distance_bounds(instance, known, np.array([0, 8, 11])), points)
    lower = least_distances(instance, known, pairs)
    assert all(between(least, *points[pair], np.inf) for least, pair in zip(lower, pairs, strict=True))
    assert np.count_nonzero(lower) == 7 + 10
    with pytest.raises(ValueError, match="apex"):
        simplices_of(instance, known, np.array([[0], [1]]))


def meeting_holds(bounds, point, shares):
    placed, seen = where_balls_meet(bounds, np.array([0]), shares[:, None])
    assert all_inside([point], placed)
    assert all(
        between(least, point, x, most)
        for least, x, most in zip(seen.lower, seen.points, seen.upper, strict=True)
    )
    return placed.radii[0]


def test_balls_that_only_just_meet_hold_the_point_for_any_shares():
    rng = np.random.default_rng(0)
    for trial in range(60):
        shares, sources = rng.dirichlet(np.ones(3)), rng.normal(size=(3, 2))
        # Far from the origin, the rounding of the mean outweighs that of the squares.
        sources = sources * 1e-9 + 1 if trial % 2 else sources
        point = exact(shares) @ exact(sources) / exact(shares).sum()
        bounds = tethered(np.vstack([point, exact(sources)]), [1, 2, 3])
        assert meeting_holds(bounds, point, shares) < 1e-6
        for hint in spoilt(rng, shares) if trial < 2 else ():
            meeting_holds(bounds, point, hint)


def test_a_sag_that_rounding_hides_is_still_inside():
    for near, far in np.random.default_rng(0).random((40, 2)):
        ends, upper = np.array([(-near, 0), (far, 0)]), np.nextafter([[near], [far]], 2)
        sag = Fraction(float(min(exact(upper[:, 0]) ** 2 - exact([near, far]) ** 2)) ** 0.5 * (1 - 1e-9))
        bounds = DistanceBounds(PartialCircles(np.arange(1, 3), ends, np.zeros(2)), upper)
        meeting_holds(bounds, (0, sag), np.array([far, near]))


def test_balls_that_do_not_meet_are_a_contradiction():
    bounds = tethered(np.vstack([(0, 0), PYTHAGOREAN[0], -PYTHAGOREAN[0]]), [1, 2])
    with pytest.raises(Contradiction):
        where_balls_meet(DistanceBounds(bounds.sources, bounds.upper - 1e-13), np.array([0]), np.ones((2, 1)))


def test_bridges_hold_along_a_taut_chain():
    steps = np.random.default_rng(0).random(40) * np.resize([1, 1e-3, 1e-3], 40)
    places = np.append(0, np.cumsum(exact(steps)))
    places[-1] = Fraction(float(places[-1]))
    points = np.column_stack([np.roll(places, -1), np.zeros(41)])
    instance = narrowest(points, 39, [(k, (k + 1) % 41) for k in range(-1, 39) if k >= 0] + [(40, 0)])
    known = anchor_circles(instance)
    simplices = simplices_of(instance, known, np.arange(78).reshape(-1, 2).T)
    bridges = bridges_of(instance, Subset.of(instance), known, [tethered(points, [39, 40])], simplices)
    assert len(bridges.pairs) == 39 and np.all(bridges.upper - bridges.lower < 1e-13)
    assert all(map(between, bridges.lower, *points[bridges.pairs.T], bridges.upper))
    loose = Circles(known.centers, known.radii + 1)
    assert not len(
        bridges_of(
            instance,
            Subset.of(instance),
            loose,
            [distance_bounds(instance, loose, np.array([39, 40]))],
            simplices,
        ).pairs
    )


def test_a_bridge_is_charged_for_its_differences(monkeypatch):
    # The sources are exactly 1 apart, and their limits say so with no margin of their own.
    monkeypatch.setattr(
        "snl.proof.taut.distance_limits",
        lambda a, b: (np.abs(a.centers - b.centers)[..., 0] * (a.radii == 0), a.radii + b.radii + 1),
    )
    for near, far in 0.1 * np.random.default_rng(0).random((30, 2)):
        points = exact(np.array([(0.5, 0), (near, 0), (-far, 0), (0, 0), (1, 0)]))
        points[2, 0] += 1
        instance = narrowest(points, 3, [(0, 1), (0, 2)])
        simplices = simplices_of(instance, known := anchor_circles(instance), np.array([[0], [1]]))
        bridge = bridges_of(instance, Subset.of(instance), known, [tethered(points, [3, 4])], simplices)
        assert between(bridge.lower[0], points[1], points[2], bridge.upper[0])
