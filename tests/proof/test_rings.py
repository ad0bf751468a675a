"""Subdivision, marching and changes of frame, where only rounding is to spare."""

from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from claims import borne, encircled, in_spaces, pinched, vectors
from rational import all_inside, between, exact, inside, narrowest, reaching, spoilt

from snl.proof.circles import Circles, Contradiction, anchor_circles
from snl.proof.facts import writable
from snl.proof.isometry import carry
from snl.proof.regions import DirectionCones, Regions
from snl.proof.rings import Cubes, Rings
from snl.proof.stewart import as_ranges, distance_bounds, triangles_of

pytestmark = [
    pytest.mark.parametrize("dimension", [2, 3]),
    pytest.mark.filterwarnings("ignore::RuntimeWarning"),
]


def about(instance, centers, radii):
    return Regions.within(
        instance, Circles(centers, radii), np.tile(np.eye(centers.shape[1]), (len(radii), 1, 1))
    )


@pytest.mark.parametrize("radius", [0, 1e-9, 0.05])
def test_no_ring_misses_the_true_place(dimension, radius):
    regions, points = pinched(dimension, radius, 10)
    for node in range(10):
        place = (points - regions.centers)[[node]]
        assert Rings(regions, node, np.ones(9, dtype=bool)).misses(place).max() <= 0


def test_no_ring_about_a_cover_misses_a_place_close_to_it(dimension):
    rng = np.random.default_rng(0)
    points = rng.normal(size=dimension) + 1e-9 * rng.normal(size=(20, dimension))
    regions = about(
        narrowest(points, 19, [(0, other) for other in range(1, 20)]), 0 * points, np.full(20, 9.0)
    )
    regions.covers.update({node: np.append(points[node], 0)[None] for node in range(1, 20)})
    rings = Rings(regions, 0, np.ones(19, dtype=bool))
    assert rings.misses(points[:1]).max() <= 0 < rings.misses(points[:1] + 1e-3).min()


@pytest.mark.parametrize("seed", range(3))
def test_cubes_keep_the_node_whichever_rings_and_cubes_are_chosen(dimension, seed):
    (regions, points), rng = encircled(dimension, 1e-3, seed=seed), np.random.default_rng(seed)
    writable(regions.radii)[1:], writable(regions.centers)[1:] = 1e-30, points[1:]
    cubes = Cubes(regions, 0, np.arange(5) != seed)
    for _ in range(45):
        cubes.split(rng.random(len(cubes.halves)) < 0.9)
        if len(cubes.halves) > 300:
            break
    cubes.narrow(rng.random(4) < 0.5)
    cubes.split(cubes.halves > 0)
    for normals in spoilt(rng, rng.normal(size=(5, dimension))):
        assert in_spaces(cubes.spaces(normals), points)
    balls = cubes.cover(rng.integers(0, 3, len(cubes.halves))).balls
    assert any(inside(points[0], ball[:-1], ball[-1]) for ball in balls)


def test_half_spaces_and_balls_hold_every_corner_of_the_cubes(dimension):
    regions, _ = encircled(dimension, 0.1)
    cubes, rng = Cubes(regions, 0, np.zeros(5, dtype=bool)), np.random.default_rng(0)
    cubes.split(np.ones(1, dtype=bool))
    steps = 2 * np.indices((2,) * dimension).reshape(dimension, -1).T - 1
    spaces, balls = cubes.spaces(rng.normal(size=(20, dimension))), cubes.cover(np.arange(len(steps))).balls
    for point, ball in zip(cubes.points, balls, strict=True):
        for corner in exact(point + steps / 2) @ exact(cubes.basis) + exact(regions.centers[0]):
            assert in_spaces(spaces, corner[None]) and inside(corner, ball[:-1], ball[-1])


def test_rings_that_share_no_point_are_a_contradiction(dimension):
    regions, _ = encircled(dimension, 1e-3)
    writable(regions.centers)[0] += 0.1
    with pytest.raises(Contradiction):
        Cubes(regions, 0, np.ones(5, dtype=bool)).split(np.ones(1, dtype=bool), 3)


@pytest.mark.parametrize("width", [0, 1e-9, 0.5])
def test_marching_along_a_strip_never_falls_short(dimension, width):
    rng, count = np.random.default_rng(0), 24
    points = np.outer(np.arange(count)[::-1] + 0.3 * rng.random(count), rng.normal(size=dimension))
    points += width * rng.normal(size=points.shape)
    instance = narrowest(points, count - 1, [(a, b) for a, b in combinations(range(count), 2) if b - a <= 3])
    triangles, reaches = (
        triangles_of(instance, np.arange(count)),
        distance_bounds(instance, anchor_circles(instance), np.array([count - 1])),
    )
    assert len(triangles.apex) == 3 * (3 * count - 8)
    for shares in [*spoilt(rng, rng.random(len(triangles.apex))), *rng.random((30, len(triangles.apex)))]:
        every = np.arange(len(shares))
        reaches.shorten(triangles, 0 * every, every, np.stack([1 - shares, shares]))
        reaches.extend(instance)
    marched = as_ranges(instance, [reaches])
    assert all(map(between, marched.lower, *points[marched.pairs.T], marched.upper))
    assert reaches.upper[0, 0] < (1.02 if width > 0.1 else 1 + 1e-6) * np.linalg.norm(points[0] - points[-1])


@pytest.mark.parametrize("mirrored", [False, True])
def test_what_is_carried_to_another_frame_holds_for_any_guess_at_the_rotation(dimension, mirrored):
    (source, points), rng = encircled(dimension, 0, 7), np.random.default_rng(0)
    rotation = exact(np.eye(dimension))
    rotation[:2, :2] = np.array([[3, -4], [4, 3]]) * Fraction(1, 5) * [1, -1 if mirrored else 1]
    moved, ranges = exact(points) @ rotation.T + Fraction(1, 3), np.arange(21)
    centers = moved.astype(float)
    target = about(source.instance, centers, np.where(np.arange(7) < 2, reaching(moved, centers), 9))
    for regions, layout, known in ((source, points, ranges), (target, moved, ranges[:12])):
        directions = vectors(regions, layout, known).astype(float) / source.instance.lower[known, None]
        apertures = np.full(len(known), 2.0**-54)
        for index, arm in enumerate(vectors(regions, layout, known)):
            while not borne(arm, directions[index], apertures[index]):
                apertures[index] *= 1.2
        regions.adopt(DirectionCones(known, directions, apertures))
    found = [carry(source, target, guess, np.arange(2)) for guess in spoilt(rng, rotation.astype(float))]
    assert found[0][1].radii.max() < 1e-7
    for directions, placed in filter(None, found):
        assert all_inside(moved[placed.nodes], placed)
        assert all(
            map(borne, vectors(target, moved, directions.ranges), directions.directions, directions.apertures)
        )
