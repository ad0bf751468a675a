"""The checks on computed factors, against exact fractions and a sabotaged `eigh`."""

from fractions import Fraction

import numpy as np
import pytest
from claims import turned
from rational import exact, spoilt

from snl.proof.rounding import SKEW, eigenvalue_floors, orthonormal


def count_below(matrix, level):
    """How many eigenvalues are below a level: the negative pivots, by Sylvester's law of inertia."""
    rest, count = exact(matrix) - Fraction(level) * np.eye(len(matrix), dtype=object), 0
    while len(rest):
        count += rest[0, 0] < 0
        rest = rest[1:, 1:] - np.outer(rest[0, 1:], rest[0, 1:]) / rest[0, 0]
    return count


def are_floors(matrices, floors):
    return all(
        not floor > -np.inf or count_below(matrix, floor) <= rank
        for matrix, row in zip(matrices, floors, strict=True)
        for rank, floor in enumerate(row)
    )


def symmetric(rng, count, order):
    halves = rng.normal(size=(count, order, order))
    return halves + halves.mT


@pytest.mark.parametrize("order", [2, 3, 4])
def test_floors_are_just_below_the_exact_eigenvalues(order):
    matrices = symmetric(np.random.default_rng(0), 30, order)
    floors = eigenvalue_floors(matrices)
    assert are_floors(matrices, floors) and np.all(np.linalg.eigvalsh(matrices) - floors < 1e-12)


def test_floors_hold_where_the_residuals_round_to_nothing(monkeypatch):
    # The small entry moves each eigenvalue by less than its last bit, and the vectors by less than theirs.
    matrices, turn = np.array([[[1, 2.0**-40], [2.0**-40, 2]]]), np.array([[[1, 2.0**-40], [-(2.0**-40), 1]]])
    monkeypatch.setattr(np.linalg, "eigh", lambda _: (np.array([[1.0, 2.0]]), turn))
    assert are_floors(matrices, eigenvalue_floors(matrices))


def test_floors_hold_whatever_eigh_returns(monkeypatch):
    rng = np.random.default_rng(0)
    matrices = symmetric(rng, 3, 3)
    values, vectors = np.linalg.eigh(matrices)
    answers = [(wrong, vectors) for wrong in spoilt(rng, values)]
    answers += [(values, wrong) for wrong in spoilt(rng, vectors)]
    # These two leave no residual.
    answers += [(4 * values, vectors / 2), (values[:, ::-1], vectors[:, :, ::-1])]
    for answer in answers:
        monkeypatch.setattr(np.linalg, "eigh", lambda _, answer=answer: answer)
        with np.errstate(invalid="ignore"):
            assert are_floors(matrices, eigenvalue_floors(matrices))


@pytest.mark.parametrize("order", [2, 3])
def test_only_bases_that_are_orthonormal_are_kept(order):
    rng = np.random.default_rng(0)
    bases = turned(rng, 20, order)
    assert np.array_equal(orthonormal(bases), bases)
    for hint in spoilt(rng, bases):
        with np.errstate(invalid="ignore"):
            kept = exact(orthonormal(hint))
        # Measuring a product takes 3 operations.
        assert max(np.abs(rows @ rows.T - np.eye(order, dtype=int)).max() for rows in kept) <= SKEW + 2.0**-51
