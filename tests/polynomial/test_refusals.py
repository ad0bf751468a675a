"""Bad problems and options get one clear line."""

import math

import numpy as np
import pytest
import sympy

import snl

x, y = snl.variables("x y")
many = snl.variables("v", 30)
disc = snl.Problem(minimize=x, subject_to=[x**2 + y**2 <= 1])
s = sympy.Symbol("s")


def enclosed(*constraints, **objective):
    return snl.enclose(snl.Problem(subject_to=constraints, **objective))


CASES = [
    ("infeasible", lambda: enclosed(x**2 + y**2 <= 1, x + y >= 1.5)),
    ("infeasible", lambda: enclosed(x + y >= 1, x + y <= 0, minimize=x)),
    ("infeasible", lambda: enclosed(x + y == 1, x + y == 2)),
    ("infeasible", lambda: enclosed(x**4 + y**4 + 1 <= x * y)),
    ("unbounded", lambda: enclosed(y >= x**2)),
    ("unbounded", lambda: enclosed(x * y == 1)),
    ("unbounded", lambda: enclosed(x + y <= 1, minimize=x)),
    ("unbounded", lambda: enclosed(minimize=x**3 - x + y**2)),
    ("unbounded", lambda: enclosed(minimize=(x - y) ** 2)),
    ("below the optimum", lambda: snl.enclose(disc, level=-1.001)),
    ("finite number", lambda: snl.enclose(disc, level=math.nan)),
    ("needs an objective", lambda: snl.enclose(snl.Problem(subject_to=[x**2 <= 1]), level=1)),
    ("needs order 2", lambda: snl.enclose(snl.Problem(minimize=x**4), order=1)),
    ("whole number", lambda: snl.enclose(disc, order=0)),
    ("limit of 10", lambda: snl.enclose(disc, order=11)),
    ("whole number", lambda: snl.enclose(disc, rounds=1.5)),
    ("no method", lambda: snl.enclose(disc, method="papr")),
    ("single round", lambda: snl.enclose(disc, method="paper", rounds=2)),
    ("too large", lambda: snl.enclose(snl.Problem(subject_to=[many @ many <= 1]), order=3)),
    ("semidefinite", lambda: snl.enclose(disc, [[1, 2], [2, 1]])),
    ("semidefinite", lambda: snl.enclose(disc, [[0, 1], [1, 0]])),
    ("semidefinite", lambda: snl.enclose(disc, [1, -1e-20])),
    ("symmetric", lambda: snl.enclose(disc, [[1, 1], [0, 1]])),
    ("2 × 2", lambda: snl.enclose(disc, np.eye(3))),
    ("finite", lambda: snl.enclose(disc, [1, math.nan])),
    ("not a variable", lambda: snl.enclose(disc, ["z"])),
    ("expected a Problem", lambda: snl.enclose(x)),
    ("limit of 20", lambda: x**21),
    ("limit of 20", lambda: (x**2 + y) ** 5 * x**11),
    ("more terms than the limit", lambda: many.sum() ** 8),
    ("whole number", lambda: x**0.5),
    ("not polynomial", lambda: 1 / x),
    ("polynomial", lambda: math.sin(x)),
    ("two constraints", lambda: 0 <= x <= 1),
    ("<=, >= or ==", lambda: x < 1),
    ("finite number", lambda: x + math.inf),
    ("not polynomial", lambda: snl.Problem(minimize=sympy.sin(s))),
    ("Eq in SymPy", lambda: snl.Problem(subject_to=[s == 1])),
    ("are named x", lambda: snl.Problem(minimize=x + snl.variables("x"))),
    ("not among", lambda: snl.Problem(minimize=x + y, variables=[x])),
    ("no variables", lambda: snl.Problem(minimize=1)),
    ("symmetric", lambda: enclosed(snl.semidefinite([[1, x], [y, 1]]))),
    ("inner products", lambda: snl.QuadraticProblem([[x, y]], minimize=x * y)),
    ("inner products", lambda: snl.QuadraticProblem([[x, y]], minimize=x * x)),
    ("two variables", lambda: enclosed(x**2 <= 1).plot()),
    ("shape", lambda: enclosed(x**2 <= 1).contains([1, 2])),
]


@pytest.mark.parametrize("words, attempt", CASES)
def test_refused(words, attempt):
    with pytest.raises(snl.InputError, match=words) as caught:
        attempt()
    assert "\n" not in str(caught.value)


def test_a_shape_on_one_entry_of_a_matrix_is_told_to_take_the_row():
    matrix = snl.variables("x", (2, 2))
    problem = snl.QuadraticProblem(matrix, subject_to=[row @ row <= 1 for row in matrix])
    with pytest.raises(snl.InputError, match=r"x2_1 is one entry of a matrix.*whole rows: give 'x2'"):
        snl.enclose(problem, shape=[matrix[1, 0]])


@pytest.mark.parametrize("members", ["cost, slack.x", "cost, slack"])
def test_complementarity_is_refused_by_name(tmp_path, members):
    (tmp_path / "model.gms").write_text(
        "Variables x, z; Equations cost, slack; cost.. z =e= x*x; slack.. x - 1 =n= 0;\n"
        f"Model m / {members} /; Solve m using mpec minimizing z;"
    )
    with pytest.raises(snl.InputError, match="MPEC"):
        snl.read_gams(tmp_path / "model.gms")
