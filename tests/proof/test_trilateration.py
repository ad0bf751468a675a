from itertools import combinations, product

import numpy as np
import pytest
from rational import PYTHAGOREAN, all_inside, between, exact, inside, narrowest, reaching, spoilt

from snl.proof.circles import Circles, PartialCircles, anchor_circles
from snl.proof.trilateration import (
    Distances,
    distances_among,
    references_of,
    references_within,
    simplex,
    trilaterate,
)
from snl.tighten.rigid.trilateration import place


def table_of(sensor, anchors):
    instance = narrowest([sensor, *anchors], 1, [(0, 1 + k) for k in range(len(anchors))])
    return references_of(instance, anchor_circles(instance), np.array([0])).table(
        np.arange(len(anchors))[None]
    )


def hints(table, position):
    points = table.points[0]
    cancel, inverse = -np.linalg.pinv(points - points.mean(axis=0)), np.linalg.pinv(position - points)
    return [position[None], cancel[None], position[None], inverse[None]]


def test_an_error_that_rounding_hides_is_still_inside():
    # The residuals are computed as exactly 0, and the limits have no width.
    table = table_of((0, 0), PYTHAGOREAN)
    found = trilaterate(table, *hints(table, np.array([1e-17, -2e-17])))
    assert all_inside([(0, 0)], found) and found.radii[0] < 1e-12


def test_a_long_step_is_charged_for_its_own_rounding():
    rng, table = np.random.default_rng(0), table_of((0, 0), PYTHAGOREAN)
    for position in rng.normal(size=(60, 2)) * np.logspace(-3, 3, 60)[:, None]:
        first, cancel, _, inverse = hints(table, position)
        assert all_inside([(0, 0)], trilaterate(table, first, cancel, first, 0 * inverse))


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_narrowest_limits_hold_the_point(dimension):
    rng, count, each = np.random.default_rng(0), 60, dimension + 1
    points = rng.normal(size=(count * (each + 1), dimension))
    points[count:, -1] *= np.repeat(np.logspace(-8, 0, count), each)
    instance = narrowest(points, count, [(k // each, count + k) for k in range(count * each)])
    found, _ = place(references_of(instance, anchor_circles(instance), np.arange(count)))
    assert all_inside(points, found) and np.median(found.radii[-10:]) < 1e-12


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("flat", [False, True])
def test_wrong_hints_lose_neither_the_point_nor_its_mirror_image(flat):
    rng, anchors = np.random.default_rng(0), np.array([(-1, 0), (0.3, 0 if flat else 2), (2, 0.0)])
    table = table_of((0.5, 0.25), anchors)
    good = hints(table, np.array([0.5, 0.25]))
    for index in range(4):
        for hint in spoilt(rng, good[index]):
            found = trilaterate(table, *good[:index], hint, *good[index + 1 :])
            assert all_inside([(0.5, 0.25)], found) and (not flat or all_inside([(0.5, -0.25)], found))


def test_sightings_cannot_be_given_to_another_node():
    instance = narrowest([(0, 0), (1, 1), *PYTHAGOREAN], 2, [(0, 2), (1, 3)])
    both, one = (references_of(instance, anchor_circles(instance), np.arange(count)) for count in (2, 1))
    with pytest.raises(ValueError, match="another node"):
        both.table(np.array([[1], [0]]))
    with pytest.raises(ValueError, match="other nodes"):
        both.joined(one)


def test_a_body_gives_distances_in_any_frame():
    rng = np.random.default_rng(0)
    points, nodes = rng.normal(size=(12, 2)), np.arange(12)
    centers = points[:, ::-1] + 1e-16 * rng.normal(size=points.shape)
    body = PartialCircles(nodes, centers, reaching(points[:, ::-1], centers))
    seen = references_within(body, Circles(points, np.zeros(12)), nodes[:6], nodes[6:])
    assert all(map(between, seen.lower, points[seen.targets], seen.points, seen.upper))


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_simplex_holds_its_corners_however_flat(dimension):
    rng, nodes, placed = np.random.default_rng(0), np.arange(dimension + 1), 0
    for height in np.logspace(-9, 0, 60):
        points = np.tril(rng.normal(size=(dimension + 1, dimension)), -1)
        points[nodes[1:], nodes[:-1]] = np.abs(points[nodes[1:], nodes[:-1]])
        points[-1, -1] *= height
        instance = narrowest(points, dimension, list(combinations(nodes, 2)))
        body = simplex(distances_among(instance, nodes, range(len(instance.pairs))), nodes)
        assert body is None or all_inside(points, body)
        placed += body is not None
    assert placed > 30


def test_a_simplex_of_given_sides_holds_its_irrational_corner():
    for a, b, c in np.random.default_rng(0).uniform(1, 2, (100, 3)):
        sides = np.array([[0, a, b], [a, 0, c], [b, c, 0]])
        body = simplex(Distances(np.arange(3), sides, sides), np.arange(3))
        (a, b, c), (x, y), radius = exact([a, b, c]), exact(body.centers[2]), exact(body.radii)[2]
        foot = (a**2 + b**2 - c**2) / (2 * a)
        assert abs(foot - x) <= radius and (y - radius) ** 2 <= b**2 - foot**2 <= (y + radius) ** 2
        assert inside((a, 0), body.centers[1], body.radii[1])


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_range_of_another_pair_says_nothing():
    points = np.array([(0, 0), (2, 0), (1, 3.0)])
    instance = narrowest(points, 2, [(0, 1), (0, 2), (1, 2)])
    for sources in product(range(3), repeat=3):
        body = simplex(distances_among(instance, np.arange(3), sources), np.arange(3))
        assert all_inside(points, body) if sources == (0, 1, 2) else body is None
