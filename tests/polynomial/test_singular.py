"""`certified` is never false, and no feasible problem is refused, where local solvers mislead."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
import sympy

import snl
from snl.polynomial import enclose as entry
from snl.polynomial import incumbent
from snl.polynomial.repeated_factors import repeated_factors


def slanted(random):
    """Variables, two independent linear functions that vanish at a point of many digits, and that point."""
    point = random.uniform(-0.5, 0.5, 2).round(7)
    x = snl.variables("x", 2, lower=-2, upper=2)
    (a, b), gap = random.integers(1, 4, 2).tolist(), x - point
    return a * gap[0] + b * gap[1], gap[0] - gap[1], point


def cusp(random):
    u, v, point = slanted(random)
    return u, [u**3 == v**2], [point]


def sharper_cusp(random):
    u, v, point = slanted(random)
    return u, [u**5 == v**2], [point]


def filled_cusp(random):
    u, v, point = slanted(random)
    return u, [u**3 >= v**2], [point]


def tangent_parabolas(random):
    u, v, point = slanted(random)
    return v + u, [u == v**2, u == -(v**2)], [point]


def tangent_discs(random):
    u, v, point = slanted(random)
    return v, [(u - 1) ** 2 + v**2 <= 1, (u + 2) ** 2 + v**2 <= 4], [point]


def irrational_tangency(random):
    """The circle of radius √(2c) touches the hyperbola x y = c at ±(√c, √c)."""
    c, (x, y) = round(random.uniform(0.3, 3), 3), snl.variables("x y")
    return x + 2 * y, [x**2 + y**2 == 2 * c, x * y == c], [[-math.sqrt(c)] * 2]


def isolated_points(random):
    c, x = round(random.uniform(0.5, 5), 2), snl.variables("x", lower=-4, upper=4)
    return x, [(x**2 - c) ** 2 * (x - 3) >= 0], [[-math.sqrt(c)]]


def isolated_in_the_plane(random):
    c, (x, y) = round(random.uniform(0.5, 3), 2), snl.variables("x y", lower=-3, upper=3)
    return x + y, [((x**2 - c) ** 2 + (y - x) ** 2) * (x - 2) >= 0], [[-math.sqrt(c)] * 2]


def squared_circle(random):
    c, (x, y) = round(random.uniform(0.5, 3), 2), snl.variables("x y")
    return x + y, [(x**2 + y**2 - c) ** 2 * (x**2 + 1) == 0, x**2 <= 9, y**2 <= 9], [[-math.sqrt(c / 2)] * 2]


def near_miss(random):
    """The constraint fails by 10⁻¹² at ±√c, which a local solver cannot tell from holding."""
    c, x = round(random.uniform(0.5, 5), 2), snl.variables("x", lower=-4, upper=4)
    gap = (x**2 - c) ** 2 + 1e-12
    return x, [gap * (x - 3) == 0], [[3]]


KINDS = [
    cusp,
    sharper_cusp,
    filled_cusp,
    tangent_parabolas,
    tangent_discs,
    irrational_tangency,
    isolated_points,
    isolated_in_the_plane,
    squared_circle,
    near_miss,
]


def check(kind, seed):
    objective, constraints, minima = kind(np.random.default_rng(seed))
    result = snl.enclose(snl.Problem(minimize=objective, subject_to=constraints), each=True, workers=1)
    assert not any("loosened" in warning for warning in result.warnings)
    assert result.certified or "not certified" in result.warnings[0]
    if result.certified:
        assert result.contains(minima).all()
        assert all(abs(x - one.center) <= one.radius for x, one in zip(minima[0], result.each, strict=True))
    return result, minima[0]


@pytest.mark.parametrize("kind", KINDS)
def test_singular_minima_are_found_and_enclosed(kind):
    result, minimum = check(kind, 0)
    assert result.certified or kind in (irrational_tangency, sharper_cusp)
    assert result.solution == pytest.approx(minimum, abs=1e-2)


@pytest.mark.parametrize("allowances", [(-1e-3, 1e-7, None), (-1e-3, None)])
def test_a_guess_that_empties_the_box_is_dropped(monkeypatch, allowances):
    monkeypatch.setattr(entry, "ALLOWANCES", allowances)
    monkeypatch.setattr(incumbent.Incumbent, "_take", lambda *_: False)
    x, y = snl.variables("x y")
    result = snl.enclose(snl.Problem(minimize=x, subject_to=[x**2 + y**2 == 1 / 3]), workers=1)
    assert result.contains([-math.sqrt(1 / 3), 0]) and "loosened" not in str(result.warnings)
    assert result.certified == (result.level is None) == (len(allowances) == 2)


def test_a_level_below_the_optimum_is_not_blamed_on_the_equalities():
    x, y = snl.variables("x y")
    problem = snl.Problem(minimize=x + y**2, subject_to=[x == 1 / 3])
    with pytest.raises(snl.InputError, match="below the optimum"):
        snl.enclose(problem, level=1 / 3 - 1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_integer_problems_from_bad_starts(tmp_path, seed):
    random = np.random.default_rng(seed)
    (a, b), aim = random.integers(2, 12, 2), random.uniform(0, 12, 2).round(1)
    total, start = random.integers(12, size=2) @ [a, b], random.choice([0, 7, 100, 1e6], 2)
    path = tmp_path / "whole.gms"
    path.write_text(f"""
Integer Variables i, j; Variable z; Equations e, c;
e.. z =E= sqr(i - {aim[0]}) + sqr(j - {aim[1]}); c.. {a}*i + {b}*j =E= {total};
i.l = {start[0]}; j.l = {start[1]}; Model m /all/; Solve m using MINLP minimizing z;""")
    points = np.array([p for p in itertools.product(range(130), repeat=2) if a * p[0] + b * p[1] == total])
    values = np.sum((points - aim) ** 2, axis=1)
    result = snl.enclose(path, workers=1)
    assert result.certified and result.contains(points[values < values.min() + 1e-9]).all()
    assert result.objective == pytest.approx(values.min())


@pytest.mark.parametrize(
    "text", ["(x**2 - 2)**2*(x - 3)", "(x*y - 1/3)**3*(x + y)", "(x - y)**2*(x + 7*y**2)**2*x", "x**3 - y**2"]
)
def test_repeated_factors_agree_with_sympy(text):
    stated = sympy.sympify(text)
    expected = sympy.prod(factor for factor, power in sympy.factor_list(stated)[1] if power > 1)
    found = repeated_factors(snl.Problem(minimize=stated)._model.objective.terms) or {(): Fraction(1)}
    symbols = sympy.symbols("x y")
    ours = sum(value * sympy.prod(symbols[i] for i in monomial) for monomial, value in found.items())
    assert sympy.cancel(ours / expected).is_number
