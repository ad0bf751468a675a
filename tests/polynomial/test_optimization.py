"""Problems with an objective: the level, the bounds on the optimum, and the ball around the optima."""

import itertools
import json
import math
from fractions import Fraction

import numpy as np
import pytest
import sympy

import snl


def enclose(*, minimize=None, maximize=None, subject_to=(), **options):
    problem = snl.Problem(minimize=minimize, maximize=maximize, subject_to=subject_to)
    return snl.enclose(problem, workers=1, **options)


def test_the_level_is_above_an_irrational_optimum_on_an_equality():
    x, y = snl.variables("x y")
    result = enclose(minimize=x + y, subject_to=[x**2 + y**2 == 1])
    assert result.certified
    assert Fraction(result.level) ** 2 < 2 < Fraction(result.lower_bound) ** 2
    assert result.level == pytest.approx(-math.sqrt(2), abs=1e-14)
    assert result.contains([-math.sqrt(0.5)] * 2) and result.radius < 1e-5


def test_maximizing_keeps_the_users_signs():
    x, y = snl.variables("x y", lower=0)
    result = enclose(maximize=x * y, subject_to=[x + 2 * y <= 4])
    assert result.objective == result.level == result.lower_bound == 2
    assert 2 <= result.upper_bound < 2 + 1e-6
    assert result.contains([2, 1]) and result.radius < 1e-4
    wider = enclose(maximize=x * y, subject_to=[x + 2 * y <= 4], level=1.5)
    assert wider.level == 1.5 and wider.contains([[1, 1.5], [3, 0.5]]).all()


def test_all_four_minima_of_himmelblaus_function_are_held():
    x, y = snl.variables("x y")
    result = enclose(minimize=(x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2)
    ys = np.roots(np.polyadd(np.polymul([-1, 0, 7], [-1, 0, 7]), [1, -11])).real
    minima = np.column_stack([7 - ys**2, ys])
    assert result.certified and result.contains(minima).all()
    assert result.radius < 1.01 * np.linalg.norm(minima - result.center, axis=1).max()


def test_an_expanded_sum_of_squares_is_bounded_by_the_relaxation():
    x = sympy.symbols("x1:5")
    result = enclose(
        minimize=sympy.expand(sum(100 * (b - a**2) ** 2 + (1 - b) ** 2 for a, b in itertools.pairwise(x)))
    )
    assert result.certified and result.objective == 0
    assert result.contains([[1, 1, 1, 1], [-1, 1, 1, 1]]).all() and result.radius < 1.001


def test_sympy_states_the_same_problem():
    x2, x10 = sympy.symbols("x2 x10")
    constraints = [sympy.Eq(x2 + x10, sympy.Rational(1, 3)), x2 >= 0, x10 >= -1.5]
    result = enclose(minimize=sympy.Poly(x10 - x2**2), subject_to=constraints)
    assert result.variables == ("x2", "x10")
    assert result.solution == pytest.approx([11 / 6, -1.5])


def test_a_binary_problem_against_enumeration():
    weights = np.random.default_rng(1).integers(-5, 6, (7, 7))
    x = snl.variables("x", 7, binary=True)
    result = enclose(minimize=x @ weights @ x, subject_to=[x.sum() <= 4])
    points = np.array([p for p in itertools.product([0, 1], repeat=7) if sum(p) <= 4])
    values = np.einsum("ki,ij,kj->k", points, weights, points)
    assert result.certified and result.objective == values.min()
    assert result.contains(points[values == values.min()]).all()


def test_a_long_chain_of_constraints_stays_sparse():
    x = snl.variables("x", 120)
    result = enclose(maximize=x.sum(), subject_to=[a**2 + b**2 <= 1 for a, b in itertools.pairwise(x)])
    assert result.certified and result.objective == pytest.approx(120 * math.sqrt(0.5), rel=1e-7)
    assert result.contains(np.full(120, math.sqrt(0.5))) and result.radius < 0.01


def test_a_point_that_cannot_be_verified_is_not_certified():
    x, y = snl.variables("x y", lower=-2, upper=2)
    circle = x**2 + y**2 - 3
    result = enclose(minimize=x + y, subject_to=[circle == 0, circle * (x + 5) == 0])
    assert not result.certified and result.upper_bound is None
    assert "no feasible point could be verified" in result.warnings[0]
    assert result.contains([-math.sqrt(1.5)] * 2)


def test_equalities_that_differ_by_rounding_are_loosened():
    x, y = snl.variables("x y")
    result = enclose(minimize=x, subject_to=[x == 0.1, y == 0.2, x + y == 0.1 + 0.2])
    assert result.contains([0.1, 0.2]) and "loosened" in result.warnings[0]


def test_the_result_is_strict_json(tmp_path):
    x, y = snl.variables("x y")
    result = enclose(minimize=(x - 1) ** 2 + y**2, level=4, each=True)
    result.save(tmp_path / "ball.json")
    saved = json.loads((tmp_path / "ball.json").read_text(), parse_constant=pytest.fail)
    assert saved == result.to_dict()
    assert (saved["format"], saved["variables"], saved["solution"], saved["level"]) == (
        1,
        ["x", "y"],
        [1, 0],
        4,
    )
    assert saved["radius"] == pytest.approx(2) and saved["certified"] is True
    assert saved["each"][0] == {"variable": "x", "center": 1, "radius": pytest.approx(2), "certified": True}


@pytest.mark.parametrize("suffix", ["png", "svg", "pdf"])
def test_a_plot_shows_the_set_and_a_close_up(tmp_path, suffix):
    x, y = snl.variables("x y")
    figure = enclose(minimize=x, subject_to=[x**2 + y**2 <= 1], level=-0.9999).plot(
        tmp_path / f"set.{suffix}"
    )
    whole, close = (panel.get_xlim() for panel in figure.axes)
    assert whole[0] < -1 < 1 < whole[1] and close[0] < -1 < close[1] < -0.9
    assert (tmp_path / f"set.{suffix}").stat().st_size > 1000


@pytest.mark.parametrize("side", [1, -1])
def test_a_cubic_on_a_half_line_is_certified(side):
    x = snl.variables("x")
    result = enclose(minimize=side * (x**3 - 300 * x), subject_to=[side * x >= -1])
    assert result.certified and result.contains([10 * side]) and result.objective == pytest.approx(-2000)
    wide = enclose(minimize=side * (x**3 - 300 * x), subject_to=[side * x >= -30], level=2000)
    assert wide.certified and wide.contains([[-30 * side], [20 * side]]).all()
