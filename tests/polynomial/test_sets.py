"""Plain semialgebraic sets and shapes, against geometry by hand."""

import math

import numpy as np
import pytest
from scipy import sparse

import snl


def enclosed(constraints, shape=None, **options):
    return snl.enclose(snl.Problem(subject_to=constraints), shape, workers=1, **options)


def assert_tight(result, center, radius, within=1e-5):
    assert result.certified
    assert radius <= result.radius <= radius * (1 + within)
    np.testing.assert_allclose(result.center, center, atol=100 * within * radius, rtol=0)


@pytest.fixture
def xy():
    return snl.variables("x y")


def test_a_tilted_ellipse_in_a_ball_and_in_its_own_shape(xy):
    x, y = xy
    ellipse = [x**2 + x * y + y**2 <= 3]
    assert_tight(enclosed(ellipse), [0, 0], math.sqrt(6))
    assert_tight(enclosed(ellipse, [[1, 0.5], [0.5, 1]]), [0, 0], math.sqrt(3))


@pytest.mark.parametrize("scale, offset", [(1e-6, 0), (1, 5_700_000), (1e6, 0)])
def test_units_and_offsets_do_not_matter(xy, scale, offset):
    x, y = xy
    u, v = (x - offset) / scale, (y + offset) / scale
    assert_tight(enclosed([u**2 + u * v + v**2 <= 3]), [offset, -offset], math.sqrt(6) * scale)


def test_a_triangle_with_no_stated_bounds(xy):
    x, y = xy
    # Its corners are (2, 0), (-2, 0) and (0, 1); intervals alone bound nothing here.
    assert_tight(enclosed([x + 2 * y <= 2, 2 * y - x <= 2, y >= 0]), [0, 0], 2)


def test_a_tilted_square_needs_the_relaxation_for_its_bounds(xy):
    x, y = xy
    square = [x + y <= 301, x + y >= 299, x - y <= 101, x - y >= 99]
    assert_tight(enclosed(square), [200, 100], 1)


def test_a_quartic_set_with_no_stated_bounds(xy):
    x, y = xy
    lemniscate = x**4 + 2 * x**2 * y**2 + y**4 - 2 * x**2 + 2 * y**2 <= 0
    assert_tight(enclosed([lemniscate]), [0, 0], math.sqrt(2))


def test_a_cylinder_holds_a_set_that_is_unbounded_along_it():
    x, y, z = snl.variables("x y z")
    constraints = [(x - 1) ** 2 + y**2 <= 4, z >= x]
    for shape in ([x, y], ["x", "y"], [1, 1, 0], sparse.diags_array([1.0, 1, 0])):
        result = enclosed(constraints, shape, each=True)
        assert_tight(result, [1, 0, 0], 2)
        assert result.contains([3, 0, 1e9])
    assert [one["radius"] is None for one in result.to_dict()["each"]] == [False, False, True]
    assert [one.certified for one in result.each] == [True, True, False]


def test_a_shape_outside_the_pattern_extends_it():
    x = snl.variables("x", 30)
    direction = np.zeros(30)
    direction[[0, 29]] = 1, -1
    result = enclosed([x[i] ** 2 + x[i + 1] ** 2 <= 1 for i in range(29)], np.outer(direction, direction))
    assert result.certified
    assert 2 <= result.radius <= 2.00001


def test_with_no_bounds_the_answer_is_not_certified(xy):
    x, y = xy
    result = enclosed([(x - y) ** 2 <= 1], [[1, -1], [-1, 1]])
    assert not result.certified
    assert result.radius == pytest.approx(1, abs=1e-4)
    assert "no bounds follow for x, y" in result.warnings[0]


def test_a_finite_set_of_binaries():
    x = snl.variables("x", 4, binary=True)
    assert_tight(enclosed([x.sum() == 1]), [0.25] * 4, math.sqrt(0.75))


def test_cones_of_polynomials(xy):
    x, y = xy
    assert_tight(enclosed([snl.second_order(2, [x - 1, y])]), [1, 0], 2)
    assert_tight(enclosed([snl.semidefinite([[1 + x, y], [y, 1 - x]])]), [0, 0], 1)


def test_a_monomial_is_enclosed_through_a_variable_of_its_own():
    x, t = snl.variables("x t")
    result = enclosed([x >= -1, x <= 2, t == x**2], [t], order=2)
    assert result.center[1] == pytest.approx(2)
    assert 2 <= result.radius <= 2.00001


def test_successive_rounds_shrink_the_ball(xy):
    x, y = xy
    # A thin arc of the hyperbola xy = 1, from (1/2, 2) to (2, 1/2), inside a far larger box.
    arc = [x * y == 1, x + y <= 2.5, x + y >= 1, x**2 <= 400, y**2 <= 400]
    once, often = (enclosed(arc, order=1, rounds=count) for count in (1, 6))
    assert len(once.radii) == 1
    assert list(often.radii) == sorted(often.radii, reverse=True)
    assert often.radius <= once.radius
    assert often.contains([[0.5, 2], [2, 0.5], [1, 1]]).all()


def test_single_coordinates_agree_in_the_pool(xy):
    x, y = xy
    problem = snl.Problem(subject_to=[x**2 + x * y + y**2 <= 3, x + y >= 0])
    alone, pooled = (snl.enclose(problem, each=True, rounds=1, workers=count) for count in (1, 2))
    assert alone.to_dict() == pooled.to_dict()
    for one in alone.each:
        assert one.center - one.radius <= -math.sqrt(3) and one.center + one.radius >= 2
        assert one.radius < 2


def test_a_poor_solver_gives_a_valid_ball(xy):
    x, y = xy
    assert_tight(enclosed([x**2 + x * y + y**2 <= 3], solver="scs"), [0, 0], math.sqrt(6), within=1e-3)
