"""Weak duality and Lemma 2.1, as conic/certificate.py and `certified_gamma` compute them."""

import math
from fractions import Fraction

import numpy as np
import pytest
from rational import exact, spoilt, square
from scipy import sparse

from snl.conic.certificate import into_dual_cone, lower_bound, proves_empty, weak_duality
from snl.conic.sets import Cones, ConicSet, pack, triangle
from snl.conic.theorem import Lifting, certified_gamma

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
ROOT_2 = Fraction(math.isqrt(2 << 400), 1 << 200)


def definite(packed, order):
    """By exact elimination, with √2 to 60 digits."""
    rows, columns, _ = triangle(order)
    matrix = np.zeros((order, order), dtype=object)
    matrix[rows, columns] = matrix[columns, rows] = exact(packed) / np.where(rows == columns, 1, ROOT_2)
    while len(matrix) and matrix[0, 0] > 0:
        matrix = matrix[1:, 1:] - np.outer(matrix[0, 1:], matrix[0, 1:]) / matrix[0, 0]
    return not len(matrix)


def dual_value(a, b, box, cost, y):
    return exact(y) @ exact(b) + abs(exact(cost) - exact(y) @ exact(a)) @ exact(box)


def test_points_on_the_boundary_move_inside_the_cones():
    for vector in np.random.default_rng(0).normal(size=(30, 4)):
        start = np.concatenate([[-1, -1, 0], vector, pack(np.outer(vector, vector))])
        y = into_dual_cone(Cones(1, 1, (5,), (4,)), start)
        assert y[:2].tolist() == [-1, 0] and square(y[2:3]) >= square(y[3:7]) and definite(y[7:], 4)
        assert y[7:] == pytest.approx(start[7:], abs=1e-13)


def test_wrong_eigenvectors_still_give_a_point_of_the_cone(monkeypatch):
    rng = np.random.default_rng(0)
    monkeypatch.setattr(np.linalg, "eigh", lambda _: (np.array([[-1, 0, 2.0]]), rng.normal(size=(1, 3, 3))))
    assert all(definite(into_dual_cone(Cones(semidefinite=(3,)), np.ones(6)), 3) for _ in range(20))


@pytest.mark.parametrize("kind", ["dense", "sparse", "one"])
@pytest.mark.parametrize("part", ["value", "residual", "loss"])
def test_weak_duality_is_no_less_than_its_exact_value(kind, part):
    rng = np.random.default_rng(0)
    for _ in range(12):
        a, b, box, y = rng.normal(size=(6, 4)), rng.normal(size=6), rng.random(4), rng.random(6)
        # Each in turn is the only term that rounds.
        a, b = a * (part == "residual"), b * (part == "value")
        cost = rng.normal(size=4) if part == "loss" else y @ a
        matrix, rows = a if kind == "dense" else sparse.csc_array(a), (y if kind == "one" else y[None])
        found = weak_duality(matrix, b, box, cost if kind == "one" else cost[None], rows).item()
        assert dual_value(a, b, box, cost, y) <= found <= dual_value(a, b, box, cost, y) + 1e-12


def test_a_long_sum_of_small_losses_is_not_lost():
    box = np.append(1, np.full(50_000, 2.0**-54))
    found = weak_duality(sparse.csc_array((1, len(box))), np.zeros(1), box, np.ones(len(box)), np.zeros(1))
    assert found.item() >= 1 + Fraction(50_000, 2**54)


def test_entries_may_carry_their_roundings():
    # 1·x ≤ 1 stands for any row within 8 roundings of it.
    found = weak_duality(
        sparse.csc_array([[1.0]]), np.ones(1), np.full(1, 2.0), np.ones(1), np.ones(1)
    ).item()
    assert found >= (1 + Fraction(4, 2**52)) ** 2 / (1 - Fraction(4, 2**52))


def test_slack_is_charged_in_full_and_a_feasible_set_is_never_empty():
    rng = np.random.default_rng(0)
    for slack in rng.random((20, 6)):
        region = ConicSet(sparse.csc_array((6, 1)), np.zeros(6), Cones(6), np.ones(1), slack)
        y = rng.normal(size=6)
        assert lower_bound(region, np.zeros(1), y) <= -abs(exact(y)) @ exact(slack)
    # Only x = 0.1 meets 1·x ≤ 0.1 and −3x ≤ −0.3, the second rounded up.
    region = ConicSet(
        sparse.csc_array([[1.0], [-3]]), np.array([0.1, -0.3]), Cones(0, 2), np.ones(1), np.zeros(2)
    )
    for scale in rng.random(30):
        assert not any(proves_empty(region, ray) for ray in spoilt(rng, scale * np.array([3, 1.0])))


@pytest.mark.parametrize("far", [0, 1e4])
def test_gamma_holds_for_any_centre_where_its_terms_cancel(far, monkeypatch):
    # F is the one point V, and the bound on the linear part is as sharp as a double can be.
    rng = np.random.default_rng(0)
    for v, m, shift in zip(
        rng.normal(size=(40, 1, 2)) * (1 + far), rng.random(40), rng.normal(size=(40, 1, 2)), strict=True
    ):
        x = np.append(exact(v), square(v[0]))
        region = ConicSet(
            sparse.csc_array((0, 3)), np.zeros(0), Cones(), np.abs(x).astype(float) * 1.01, np.zeros(0)
        )
        monkeypatch.setattr(
            "snl.conic.theorem.lower_bound",
            lambda _, cost, y, x=x: math.nextafter(exact(cost) @ x, -math.inf),
        )
        lifting = Lifting(region, np.array([[0, 1]]), np.array([0]), np.array([2]))
        gamma = certified_gamma(lifting, sparse.coo_array([[m]]), v + shift, np.zeros(0))
        assert gamma >= Fraction(m) * square((exact(v) - exact(v + shift))[0])
