"""The paper's own problems."""

import csv

import numpy as np
import pytest
from scipy import optimize

import snl
from snl.polynomial import paper


def optimum_of_11():
    """x1 = 1, and (x2, x3) = (cos t, sin t) is a stationary point on the circle."""
    t = optimize.brentq(lambda t: 6 * np.sin(t) * np.cos(t) - 1, -2, -1.6, xtol=1e-15)
    return np.array([1, np.cos(t), np.sin(t)]), -1 + np.cos(t) + 2 * np.sin(t) ** 3


@pytest.mark.parametrize("options", [{}, {"rounds": 1}, {"dense": True}, {"order": 3, "rounds": 2}])
@pytest.mark.parametrize("shape", [None, ["x3"]])
def test_table_1(shape, options):
    point, value = optimum_of_11()
    result = snl.enclose(paper.example(), shape, **options)
    assert result.certified and result.radius < 2e-4 and result.contains(point)
    assert result.center == pytest.approx([1, -0.1691, -0.9856], abs=1e-4)
    assert value - 1e-6 < result.lower_bound <= result.level == pytest.approx(value, abs=1e-13)


def test_the_papers_printed_level_is_below_the_optimum():
    with pytest.raises(snl.InputError, match="empty"):
        snl.enclose(paper.example(), level=-3.083932)


@pytest.mark.parametrize("reduced, table", [(False, paper.TABLE_3), (True, paper.TABLE_4)])
def test_tables_3_and_4(reduced, table):
    result = snl.enclose(paper.bilevel(reduced), order=3, each=True, workers=1)
    fixed = {"x1": 4, "x2": 4, "x3": 3, "x6": 4}
    for one, (_, published) in zip(result.each, table, strict=True):
        values = {"x8": (0, 2), "x9": (1, 5)}.get(one.variable, [fixed.get(one.variable, 0)])
        assert one.certified and all(abs(value - one.center) <= one.radius for value in values)
        assert one.radius <= published + 1e-6


def test_rosenbrock():
    both, one = (snl.enclose(paper.rosenbrock(200, positive)) for positive in (False, True))
    minima = np.ones((2, 200))
    minima[1, 0] = -1
    assert both.certified and both.contains(minima).all() and both.radius < 1.001
    assert one.certified and one.contains(minima[0]) and one.radius < 1e-5


def test_broyden_tridiagonal():
    def residuals(x):
        return (3 - 2 * x) * x - np.append(0, x[:-1]) - 2 * np.append(x[1:], 0) + 1

    root = optimize.fsolve(residuals, np.append(2, np.full(29, -0.6)), xtol=1e-13)
    result = snl.enclose(paper.broyden_tridiagonal(30))
    assert root[0] > 0 and result.certified and result.contains(root) and result.radius < 1e-5


def test_broyden_banded():
    band = np.tri(10, k=1) - np.tri(10, k=-6) - np.eye(10)
    root = optimize.fsolve(lambda x: x * (2 + 5 * x**2) + 1 - band @ (x * (1 + x)), -np.ones(10), xtol=1e-13)
    result = snl.enclose(paper.broyden_banded(10), order=3)
    assert result.certified and result.contains(root) and result.radius < 5.5e-4


# The two slowest are left to the benchmark.
@pytest.mark.parametrize("name", sorted(paper.TABLE_2.keys() - {"alkyl", "ex2_1_8"}))
def test_table_2(data, name):
    with (data / "polynomial" / "table2.csv").open() as file:
        row = next(row for row in csv.DictReader(file) if row["problem"] == name)
    assert paper.TABLE_2[name] == (int(row["order"]), float(row["paper_radius"]))
    result = snl.enclose(data / "polynomial" / row["file"], order=int(row["order"]))
    assert result.objective == pytest.approx(float(row["best_known_objective"]), rel=1e-8, abs=1e-8)
    assert result.certified and result.contains(result.solution)
    assert result.radius <= 1.05 * float(row["paper_radius"])


def test_the_papers_method_is_one_solve_with_nothing_added():
    point, value = optimum_of_11()
    result = snl.enclose(paper.example(), method="paper")
    assert result.certified and result.contains(point) and result.radius < 2e-3
    assert (result.order, len(result.radii)) == (2, 1) and result.level == pytest.approx(value, abs=1e-13)
    # At order 1, (17) is max W − v² with v² ≤ W ≤ 4 and v ≥ 1. The interval [1, 2] would have radius ½.
    x = snl.variables("x")
    result = snl.enclose(snl.Problem(subject_to=[x**2 <= 4, x >= 1]), method="paper", each=True, workers=1)
    assert result.radius == pytest.approx(3**0.5) == result.each[0].radius
    assert result.center == pytest.approx([1], abs=1e-4)


def test_the_papers_method_says_when_it_gives_no_radius():
    result = snl.enclose(snl.Problem(subject_to=[snl.variables("x", lower=0, upper=2) >= 1]), method="paper")
    assert "no radius at order 1" in result.warnings[0] and result.contains([[1], [2]]).all()
