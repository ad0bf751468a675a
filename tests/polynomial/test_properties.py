"""Sampled feasible points of random problems lie in the enclosure, whatever the solver does."""

import itertools
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import snl
from snl.conic import solvers
from snl.polynomial import intervals
from snl.polynomial.verify import verify


def random_polynomial(random, size):
    """A function that takes variables, or rows of samples, alike."""
    monomials = [random.integers(size, size=random.integers(1, 5)) for _ in range(random.integers(2, 6))]
    weights = random.normal(size=len(monomials)).round(2)
    power = 2 if max(map(len, monomials)) <= 2 and random.random() < 0.5 else 1
    return lambda x: sum(w * np.prod(x[m], axis=0) for w, m in zip(weights, monomials, strict=True)) ** power


def random_case(seed):
    """A problem, the options to enclose it with, and points that meet its constraints and level."""
    random = np.random.default_rng(seed)
    size = int(random.integers(2, 5))
    x, points = snl.variables("x", size), random.uniform(-2, 2, (size, 20_000))
    constraints = [x[1:] >= -2, x[1:] <= 2]
    if random.random() < 0.5:
        # An equality that gives the first variable.
        weights, curve = random.normal(size=size - 1).round(1), random.choice([0, 0.5])
        constraints.append(x[0] == weights @ x[1:] + curve * x[-1] ** 2)
        points[0] = weights @ points[1:] + curve * points[-1] ** 2
    else:
        constraints.append(x @ x <= 4)
        points = points[:, np.sum(points**2, axis=0) <= 4]
    for _ in range(random.integers(3)):
        g = random_polynomial(random, size)
        limit = np.quantile(g(points), random.uniform(0.2, 0.9))
        constraints.append(g(x) <= limit)
        points = points[:, g(points) <= limit]
    f, factor = random_polynomial(random, size), random.normal(size=(size, random.integers(1, size + 1)))
    options = {"shape": [None, factor @ factor.T][seed % 2], "each": True, "workers": 1}
    options |= {"rounds": [None, 1, 2][seed % 3], "dense": seed % 5 == 0}
    return snl.Problem(minimize=f(x), subject_to=constraints, variables=x), options, points.T, f(points)


def check_level_set(seed):
    problem, options, points, values = random_case(seed)
    level = np.quantile(values, 0.05)
    result = snl.enclose(problem, level=level, **options)
    inside = points[values <= level]
    assert result.certified and result.contains(inside).all()
    assert result.lower_bound <= values.min()
    for one, column in zip(result.each, inside.T, strict=True):
        assert np.abs(column - one.center).max() <= one.radius


@pytest.mark.parametrize("seed", range(18))
def test_samples_below_a_level_are_inside(seed):
    check_level_set(seed)


@pytest.mark.parametrize("seed", range(18, 26))
def test_the_found_level_is_enclosed_and_no_sample_beats_the_bound(seed):
    problem, options, points, values = random_case(seed)
    result = snl.enclose(problem, **options)
    assert result.certified and result.contains(result.solution)
    assert result.contains(points[values <= result.level]).all()
    assert result.lower_bound <= min(values.min(), result.level)


@pytest.mark.parametrize("fault", ["noise", "halved", "infeasible", "failed"])
def test_a_faulty_solver_only_costs_tightness(monkeypatch, fault):
    solve, random = solvers.solve, np.random.default_rng(0)

    def faulty(*arguments):
        found = solve(*arguments)
        if fault == "noise":
            return replace(found, x=found.x + 0.01, y=found.y + random.normal(0, 1e-3, len(found.y)))
        return replace(found, y=found.y / 2) if fault == "halved" else replace(found, status=fault)

    monkeypatch.setattr(solvers, "solve", faulty)
    for seed in (1, 2, 5):
        check_level_set(seed)


def test_interval_operations_hold_their_exact_results():
    values = [Fraction(n, 3) for n in (-7, -3, -1, 0, 1, 3, 8)]
    cases = []
    for low, point, high in itertools.combinations_with_replacement(values, 3):
        ends = intervals.around(low)[0], intervals.around(high)[1]
        cases += (
            [(point, ends), (point, (ends[0], intervals.INFINITY))] if low == point or point == high else []
        )

    def holds(interval, value):
        return interval[0] <= value <= interval[1]

    for (x, a), (y, b) in itertools.product(cases, repeat=2):
        assert holds(intervals.add(a, b), x + y) and holds(intervals.subtract(a, b), x - y)
        assert holds(intervals.multiply(a, b), x * y)
        assert holds(intervals.divide(intervals.around(x * y), b), x)
        assert not y or holds(intervals.divide(a, b), x / y)
    for (x, a), n in itertools.product(cases, range(1, 6)):
        assert holds(intervals.power(a, n), x**n)
        assert holds(intervals.root(intervals.around(x**n), n, a), x)


@pytest.mark.parametrize("gap, exists", [(1e-13, False), (-1e-13, True)])
def test_verification_tells_curves_that_cross_from_curves_that_nearly_touch(gap, exists):
    x, y = snl.variables("x y")
    problem = snl.Problem(minimize=x, subject_to=[y == x**2 + gap, y == -(x**2)])
    point = [Fraction(0.5e-13**0.5), Fraction(-0.5e-13)]
    assert (verify(problem._model, point) is not None) == exists


def test_verification_rejects_points_just_outside_a_cone_or_an_inequality():
    x = snl.variables("x")
    for constraint in (
        x**2 <= -1e-18,
        snl.semidefinite([[x, 1e-9], [1e-9, -x]]),
        snl.second_order(x, [x, 1e-9]),
    ):
        assert verify(snl.Problem(minimize=x, subject_to=[constraint])._model, [Fraction(0)]) is None
