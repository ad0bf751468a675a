"""Substitutions, and the affine dependencies that make them."""

import numpy as np
import pytest
from rational import all_inside, exact, inside, reaching, spoilt
from scipy import sparse

from snl.proof.affine import Affine, Dependency, dependency_of, member, points_of, substitution_of, subtract
from snl.proof.circles import Circles, PartialCircles
from snl.proof.substitution import (
    Substitution,
    balls_within,
    circles_alongside,
    circles_within,
    recentred,
    within_circles,
)

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def substituted(rng, weights, shift=0.0):
    """A substitution with no slack, some unknowns, and the exact points that they give."""
    count, y = len(weights), rng.uniform(-0.7, 0.7, (weights.shape[1], 2))
    offsets = shift * rng.normal(size=(count, 2))
    substitution = Substitution(np.arange(count), offsets, sparse.csr_array(weights), np.zeros(count))
    return substitution, y, exact(offsets) + exact(weights) @ exact(y)


def holds(point, y, true):
    value = exact(point.offset) + sum(exact(weight) * exact(y[j]) for j, weight in point.weights.items())
    return inside(true, value, point.slack)


@pytest.mark.parametrize("shift", [0, 1e6])
def test_circles_hold_the_points_of_known_unknowns(shift):
    rng = np.random.default_rng(0)
    substitution, y, points = substituted(rng, rng.normal(size=(30, 5)), shift)
    found = circles_within(substitution, np.arange(30), PartialCircles(np.arange(5), y, np.zeros(5)))
    assert all_inside(points, found) and found.radii.max() < 1e-13 * (1 + shift)


@pytest.mark.parametrize("radius", [0, 1])
def test_balls_hold_the_unknowns_of_known_points(radius):
    rng = np.random.default_rng(0)
    weights, centers = rng.uniform(2, 3, 100), (1 - radius) * rng.random((100, 2))
    substitution = Substitution(
        np.arange(100), 0 * centers, sparse.diags_array(weights).tocsr(), np.zeros(100)
    )
    radii = radius * rng.random(100)
    y = (exact(centers) + exact(radii)[:, None] * [1, 0]) / exact(weights)[:, None]
    balls = balls_within(substitution, Circles(centers, radii))
    assert all_inside(y, balls) and balls.radii.max() < 0.5


def test_new_unknowns_give_the_same_points():
    rng = np.random.default_rng(0)
    substitution, y, points = substituted(rng, rng.normal(size=(30, 4)), 1.0)
    centers = y + 0.1 * rng.normal(size=y.shape)
    balls = PartialCircles(np.arange(4), centers, reaching(y, centers))
    new, inner = recentred(substitution, balls), (exact(y) - exact(centers)) / exact(balls.radii)[:, None]
    assert all(map(inside, points, exact(new.offsets) + exact(new.weights.toarray()) @ inner, new.slack))


def test_circles_alongside_hold_for_any_factors():
    rng = np.random.default_rng(0)
    factors = np.append(1, 2.0 ** rng.integers(-3, 3, 20))
    substitution, _, points = substituted(rng, np.outer(factors, rng.normal(size=3)), 1e3)
    center = points[:1].astype(float)
    known = PartialCircles(np.array([0]), center, reaching(points[:1], center))
    for hint in list(spoilt(rng, factors[1:]))[:-2]:
        assert all_inside(points[1:], circles_alongside(substitution, known, np.arange(1, 21), hint))
    for bad in (np.nan, np.inf):
        assert not np.any(
            circles_alongside(substitution, known, np.arange(1, 21), np.full(20, bad)).radii < np.inf
        )


@pytest.mark.parametrize("shift", [0, 1e6])
def test_members_depend_on_their_base_whatever_the_steps(shift):
    rng = np.random.default_rng(0)
    local, base = rng.normal(size=(20, 2)), np.arange(3)
    true = exact(local)[:, ::-1] + exact(shift)
    good = np.linalg.solve((local[1:3] - local[0]).T, (local - local[0]).T).T
    for steps in list(spoilt(rng, good))[:-2]:
        found = dependency_of(PartialCircles(np.arange(20), local, np.zeros(20)), base, steps)
        slack = found.slack + found.defects * np.hypot(*true[0].astype(float))
        assert all(map(inside, true, exact(found.weights) @ true[base], slack))


def test_eliminating_unknowns_keeps_every_point():
    rng = np.random.default_rng(0)
    centers, radii, y = rng.normal(size=(9, 2)), rng.uniform(1, 2, 9), rng.uniform(-0.7, 0.7, (9, 2))
    true = exact(centers) + exact(radii)[:, None] * exact(y)
    points = points_of(within_circles(Circles(centers, radii), np.arange(9), np.arange(0)))
    local = true.astype(float)
    steps = np.linalg.solve((local[1:3] - local[0]).T, (local - local[0]).T).T
    dependency = dependency_of(
        PartialCircles(np.arange(9), local, reaching(true, local)), np.arange(3), steps
    )
    for row in range(3, 9):
        value = member(dependency, row, points)
        zero = subtract(points[row], value)
        assert holds(value, y, true[row]) and holds(zero, y, (0, 0)) and value.slack < 1e-12
        assert all(holds(subtract(points[0], zero, factor), y, true[0]) for factor in (1e-12, -0.3, 1e9))
        points[row] = value
    substitution, kept = substitution_of(points.values())
    values = exact(substitution.offsets) + exact(substitution.weights.toarray()) @ exact(y[kept])
    assert kept.tolist() == [0, 1, 2] and all(map(inside, true, values, substitution.slack))


def test_a_multiple_of_the_origin_is_charged_for_its_rounding():
    rng, y = np.random.default_rng(0), np.array([(0.5, 0.25)])
    for weight, factor in rng.normal(size=(30, 2)):
        point, zero = Affine(0, np.ones(2), {0: 1.0}, 0.0), Affine(None, -weight * y[0], {0: weight}, 0.0)
        assert holds(subtract(point, zero, factor), y, (1.5, 1.25))
        # Slack adds up, and the sum must not round down.
        first, second = Affine(0, np.zeros(2), {}, abs(weight)), Affine(None, np.zeros(2), {}, abs(factor))
        assert exact(subtract(first, second).slack) >= exact(first.slack) + exact(second.slack)


def test_a_member_keeps_slack_that_is_lost_in_the_rounding_of_its_own():
    base = {node: Affine(node, np.zeros(2), {}, 2.0**-54) for node in range(3)}
    dependency = Dependency(np.array([3]), [0, 1, 2], np.array([[1.0, 1, -1]]), np.ones(1), np.zeros(1))
    assert exact(member(dependency, 0, base).slack) >= 1 + exact(3 * 2.0**-54)


def test_points_of_other_nodes_are_refused():
    first, second = (Affine(node, np.zeros(2), {node: 1.0}, 0.0) for node in (0, 1))
    with pytest.raises(ValueError, match="neither"):
        subtract(first, second)
    dependency = dependency_of(
        PartialCircles(np.arange(2), np.eye(2), np.zeros(2)), np.array([0]), np.zeros((2, 0))
    )
    with pytest.raises(ValueError, match="not the points"):
        member(dependency, 1, {0: second})
