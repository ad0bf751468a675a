"""Quadratic problems in a matrix variable, (33) to (35)."""

import itertools
import math

import cvxpy as cp
import numpy as np
import pytest

import snl

ANCHORS = np.array([[0.0, 0.0], [4.0, 0.0], [0.0, 3.0]])
SENSORS = np.array([[1.1, 0.7], [2.3, 2.9], [3.7, 1.9], [4.4, 3.3]])
NODES = np.vstack([SENSORS, ANCHORS])
# The first sensor is pinned, the next has a mirror image, and the last two can swing.
PAIRS = [(0, 4), (0, 5), (0, 6), (1, 0), (1, 6), (2, 1), (2, 5), (3, 2)]
RANGES = [float(np.linalg.norm(NODES[p] - NODES[q])) for p, q in PAIRS]


def network_problem():
    x = snl.variables("s", SENSORS.shape)
    nodes = [*x, *ANCHORS]
    gaps = [nodes[p] - nodes[q] for p, q in PAIRS]
    return snl.QuadraticProblem(
        x, subject_to=[gap @ gap == d**2 for gap, d in zip(gaps, RANGES, strict=True)]
    )


def test_a_network_gets_the_radii_of_the_papers_method(tmp_path):
    rows = [f"n{i},anchor,{x},{y}" for i, (x, y) in enumerate(ANCHORS, 4)]
    rows += [f"n{i},sensor,," for i in range(4)]
    (tmp_path / "nodes.csv").write_text("\n".join(["id,role,x,y", *rows]))
    rows = [f"n{p},n{q},{d!r}" for (p, q), d in zip(PAIRS, RANGES, strict=True)]
    (tmp_path / "ranges.csv").write_text("\n".join(["a,b,distance", *rows]))
    located = snl.locate(snl.load(tmp_path), method="paper", workers=1)

    result = snl.enclose(network_problem(), each=True, workers=1)
    assert result.variables == ("s1", "s2", "s3", "s4")
    assert result.certified and result.contains(SENSORS)
    np.testing.assert_allclose([one.radius for one in result.each], located.radii, atol=1e-3)
    np.testing.assert_allclose([one.center for one in result.each], located.centers, atol=1e-2)
    assert all(
        np.linalg.norm(one.center - truth) <= one.radius
        for one, truth in zip(result.each, SENSORS, strict=True)
    )


def test_the_function_33_from_its_matrices():
    x = snl.variables("x", (2, 2))
    stated = snl.quadratic(x, Q=[[1, -1], [-1, 1]], A=[[1, 0], [0, 3]], G=np.diag([2, 5]))
    assert repr(stated - ((x[0] - x[1]) @ (x[0] - x[1]) + 2 * x[0, 0] + 6 * x[1, 1] + 7)) == "0"


@pytest.mark.parametrize("seed", range(3))
def test_all_four_cones_against_a_dense_model(seed):
    random = np.random.default_rng(seed)
    inside, factor = random.uniform(-0.4, 0.4, (5, 2)), random.normal(size=(5, 3))
    shape = factor @ factor.T

    def parts(v, w):
        """From the entries of X and of X Xᵀ: a zero, some nonnegatives, a vector and a matrix."""
        return (
            w[0, 0] - 2 * w[0, 1] + w[1, 1] - float(np.sum((inside[0] - inside[1]) ** 2)),
            [1 + i - w[i, i] + v[i, 0] for i in range(5)],
            [w[1, 2] - v[2, 1], v[3, 0] + v[3, 1]],
            [[1 + w[3, 4], v[4, 0]], [v[4, 0], 1 - w[2, 3]]],
        )

    x = snl.variables("x", (5, 2))
    zero, nonnegative, vector, matrix = parts(x, x @ x.T)
    constraints = [
        zero == 0,
        [g >= 0 for g in nonnegative],
        snl.second_order(1.2, vector),
        snl.semidefinite(matrix),
    ]
    result = snl.enclose(snl.QuadraticProblem(x, subject_to=constraints), shape)

    block = cp.Variable((7, 7), PSD=True)
    v, w = block[2:, :2], block[2:, 2:]
    zero, nonnegative, vector, matrix = parts(v, w)
    constraints = [block[:2, :2] == np.eye(2), zero == 0, cp.hstack(nonnegative) >= 0]
    constraints += [cp.norm(cp.hstack(vector)) <= 1.2, cp.bmat(matrix) >> 0]
    dense = cp.Problem(cp.Maximize(cp.trace(shape @ w) - cp.sum_squares(factor.T @ v)), constraints)
    assert result.certified and result.contains(inside)
    assert result.radius == pytest.approx(math.sqrt(dense.solve(solver="CLARABEL")), rel=1e-5)


def test_an_objective_over_a_semidefinite_cone():
    x = snl.variables("x", 2)
    cone = snl.semidefinite([[1 + x[0], x[1]], [x[1], 1 - x[0]]])
    result = snl.enclose(snl.QuadraticProblem(x, minimize=x.sum(), subject_to=[cone]))
    assert result.certified and result.lower_bound <= -math.sqrt(2) <= result.level < -math.sqrt(2) + 1e-7
    assert result.contains([-math.sqrt(0.5)] * 2) and result.radius < 1e-3


def test_an_objective_in_a_matrix():
    x = snl.variables("x", (2, 3))
    gap = x[0] - x[1]
    constraints = [x[0] @ x[0] == 1, (x[1] - [3, 4, 0]) @ (x[1] - [3, 4, 0]) <= 1]
    result = snl.enclose(snl.QuadraticProblem(x, minimize=gap @ gap, subject_to=constraints))
    assert result.certified and result.objective == pytest.approx(9)
    assert result.contains([[0.6, 0.8, 0], [2.4, 3.2, 0]]) and result.radius < 1e-2


def test_linear_bounds_alone_leave_w_unbounded_so_their_products_are_added():
    x = snl.variables("x", 2, lower=0)
    result = snl.enclose(snl.QuadraticProblem(x, subject_to=[x.sum() <= 2]))
    assert result.certified and math.sqrt(2) <= result.radius < 1.4143


def test_a_long_chain_is_decomposed():
    x = snl.variables("x", (150, 2))
    links = [(a - b) @ (a - b) <= 1 for a, b in itertools.pairwise([np.zeros(2), *x])]
    result = snl.enclose(snl.QuadraticProblem(x, subject_to=links), ["x150"])
    assert result.certified and 150 <= result.radius < 150.1


def test_redundant_ranges_in_double_precision_are_not_infeasible():
    x = snl.variables("x", (1, 2))
    gaps = [x[0] - anchor for anchor in NODES[1:]]
    squares = np.linalg.norm(NODES[1:] - NODES[0], axis=1) ** 2
    result = snl.enclose(
        snl.QuadraticProblem(x, subject_to=[g @ g == d for g, d in zip(gaps, squares, strict=True)])
    )
    assert result.contains(NODES[:1]) and result.radius < 1e-3
