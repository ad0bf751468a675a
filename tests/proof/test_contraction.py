from itertools import combinations

import numpy as np
import pytest
from rational import PYTHAGOREAN, all_inside, between, exact, narrowest, reaching, spoilt, square
from scipy import sparse

from snl.numerics.geometry import rigid_motions
from snl.proof.circles import Circles, PartialCircles
from snl.proof.contraction import (
    Linearisation,
    bending,
    kantorovich,
    korn,
    krawczyk,
    linearise_nodes,
    linearise_unknowns,
)
from snl.proof.substitution import Substitution

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def system_of(points, sensors, pairs, centers, floating=False, radius=0.0, **more):
    instance, free = narrowest(points, sensors, pairs, **more), np.arange(len(centers))
    centers = np.vstack([centers, points[len(free) :]]).astype(float)
    radii = reaching(points, centers)
    radii[free] = np.maximum(radii[free], radius)
    return linearise_nodes(
        instance, Circles(centers, radii), None if floating else free, np.arange(len(pairs))
    )


def factors(system, rule, shift=None):
    """A shift, and eigenvectors and eigenvalues in the places of L and D."""
    normal = (system.jacobian.T @ system.jacobian).toarray()
    if rule is korn:
        normal -= (bending(system).T @ bending(system)).toarray()
    values, vectors = np.linalg.eigh(normal)
    shift = 0.99 * values[3 * system.floating] if shift is None else shift
    return shift, vectors, values - shift


def contracted(system, rule):
    if rule is krawczyk:
        return krawczyk(system, np.linalg.pinv(system.jacobian.toarray()))
    shift, vectors, values = factors(system, rule)
    return rule(system, shift, sparse.csc_array(vectors), values)


def rows_hold(system, errors):
    """The claim of a `Linearisation`, for the matrix that its arms and scales define exactly."""
    moves, scales = exact(system.moves.toarray()) @ errors, exact(system.scales)
    plain = exact(system.jacobian.toarray()) @ errors.ravel()
    linear = np.where(scales > 0, scales * (exact(system.arms) * moves).sum(axis=1), plain)
    misses = linear + scales * (moves**2).sum(axis=1) / 2 - exact(system.residual)
    return np.all(abs(misses) <= exact(system.slack))


@pytest.mark.parametrize("rule", [kantorovich, korn, krawczyk])
def test_an_error_that_rounding_hides_is_still_inside(rule):
    points = np.vstack([(0, 0), PYTHAGOREAN])
    system = system_of(points, 1, [(0, k) for k in range(1, 5)], [(1e-17, -2e-17)], radius=1e-9)
    found = contracted(system, rule)
    assert all_inside(points, found) and found.radii[0] < 1e-12


def test_a_centre_that_no_double_holds_is_charged():
    points = exact(np.vstack([(1, 1), 1 + 2.0**-30 * PYTHAGOREAN]))
    points[0] += exact([2.0**-55, 0])
    system = system_of(points, 1, [(0, k) for k in range(1, 5)], [(1.0, 1.0)], radius=1e-16)
    assert all_inside(points, contracted(system, krawczyk))


def test_each_row_holds_exactly_with_known_coordinates_too():
    rng = np.random.default_rng(0)
    points, pairs = rng.normal(size=(12, 3)), list(combinations(range(12), 2))
    low, high = np.full((2, 12, 3), np.inf) * [[[-1]], [[1]]]
    low[:, 2], high[:, 2] = points[:, 2], np.nextafter(points[:, 2], np.inf)
    for size in (1e-16, 1e-3):
        centers = points[:9] + size * rng.normal(size=(9, 3))
        system = system_of(points, 9, pairs, centers, box_lower=low, box_upper=high)
        assert len(system.slack) == len(pairs) + 9 and rows_hold(system, exact(points[:9]) - exact(centers))


def test_a_hinted_step_keeps_the_points_in_their_circles():
    rng = np.random.default_rng(0)
    points = np.column_stack([rng.random(200), np.zeros(200)])
    centers = points + [1, 0] * rng.random((200, 1))
    instance, known = narrowest(points, 199, [(0, 199)]), Circles(centers, reaching(points, centers))
    for step in spoilt(rng, [1, 0] * rng.random((200, 1))):
        start = linearise_nodes(instance, known, None, np.arange(1), step).start
        assert all_inside(points, start)


def test_the_rows_of_unknowns_hold_where_offsets_cancel():
    rng = np.random.default_rng(0)
    y, weights = rng.uniform(-0.5, 0.5, (3, 2)), 1e4 * rng.normal(size=(8, 3))
    offsets = rng.normal(size=(8, 2)) - weights @ y
    points = exact(offsets) + exact(weights) @ exact(y)
    instance = narrowest(points, 7, list(combinations(range(8), 2)))
    substitution = Substitution(np.arange(8), offsets, sparse.csr_array(weights), np.zeros(8))
    system = linearise_unknowns(
        instance, substitution, np.arange(28), PartialCircles(np.arange(3), y, np.zeros(3))
    )
    assert rows_hold(system, exact(0 * y))


def test_bending_is_three_times_the_largest_remainder():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(41, 2))
    system = system_of(
        points, 40, [(k, 40) for k in range(40)], points[:40] + 1e-3 * rng.normal(size=(40, 2))
    )
    assert np.all(
        2 * exact(bending(system).diagonal()[::2]) >= 3 * exact(system.scales) * exact(system.start.radii)
    )


def linear(jacobian, residual, slack, radius):
    """A system with no remainders, for one point near the origin."""
    count, start = len(jacobian), PartialCircles(np.arange(1), np.zeros((1, 2)), np.array([radius]))
    moves, jacobian = sparse.csr_array(np.ones((count, 1))), sparse.csr_array(jacobian)
    return Linearisation(
        start, False, np.zeros((count, 2)), moves, jacobian, residual, slack, np.zeros(count)
    )


@pytest.mark.parametrize("rule", [kantorovich, korn])
def test_a_factor_that_is_right_but_for_rounding_proves_no_rigidity(rule):
    # One row lets the point slide. The shift is lost in the rounding of JᵀJ − shift·I − Jᵀ J.
    system = linear([(0.6, 0.8)], np.zeros(1), np.full(1, 1e-15), 1.0)
    assert rule(system, 1e-17, sparse.csc_array(system.jacobian.T), np.ones(1)).radii[0] >= 1


def test_norms_may_err_as_much_as_their_sums_can(monkeypatch):
    count, norm = 1000, np.linalg.norm
    monkeypatch.setattr(np.linalg, "norm", lambda terms: norm(terms) * (1 - len(terms) * 2.0**-54))
    system = linear(np.eye(count, 2), np.zeros(count), np.eye(count)[0], 2.0)
    assert 1 <= kantorovich(system, 1.0, sparse.csc_array((2, 2)), np.zeros(2)).radii[0] < 1 + 1e-9


@pytest.mark.parametrize("rule", [kantorovich, korn])
@pytest.mark.parametrize("height", [1e-1, 1e-4])
def test_no_factor_loses_a_mirror_image_that_the_circle_held(rule, height):
    rng, points = np.random.default_rng(0), np.array([(0.5, height), (0, 0), (1, 0.0)])
    system = system_of(points, 1, [(0, 1), (0, 2)], points[:1], radius=2.001 * height)
    shift, vectors, values = factors(system, kantorovich)
    tries = [(each, vectors, values) for each in spoilt(rng, np.array(shift))]
    tries += [(shift, each, values) for each in spoilt(rng, vectors)]
    tries += [(shift, vectors, each) for each in spoilt(rng, values)] + [(1.0, np.eye(2), np.ones(2))]
    for shift, factor, pivots in tries:
        assert all_inside([(0.5, -height)], rule(system, float(shift), sparse.csc_array(factor), pivots))


def test_no_inverse_loses_a_point():
    rng = np.random.default_rng(0)
    points, pairs = rng.normal(size=(7, 2)), list(combinations(range(7), 2))
    for sensors, size in ((4, 1e-9), (4, 1e-2), (1, 1e-3)):
        many = [pair for pair in pairs if pair[0] < sensors] * (8 if sensors == 1 else 1)
        system = system_of(points, sensors, many, points[:sensors] + size * rng.normal(size=(sensors, 2)))
        good = np.linalg.pinv(system.jacobian.toarray())
        assert all(all_inside(points, krawczyk(system, inverse)) for inverse in spoilt(rng, good))
        assert krawczyk(system, good).radii.max() < size / 3


def test_krawczyk_charges_the_rounding_of_a_huge_inverse():
    # Two equal rows let an inverse grow without changing K·J, but for rounding.
    rows, inverse = np.eye(2)[[0, 0, 1]], np.array([(0.5 + 2**30, 0.5 - 2**30, 0), (0, 0, 1)])
    for point in np.random.default_rng(0).random((20, 2)):
        assert all_inside([point], krawczyk(linear(rows, rows @ point, np.zeros(3), 2.0), inverse))


def test_a_floating_body_keeps_its_distances_whatever_the_hints():
    rng = np.random.default_rng(0)
    points, pairs = rng.normal(size=(6, 2)), list(combinations(range(6), 2))
    turned = points @ np.array([[1, 1e-4], [-1e-4, 1]]) + 1e-5 * rng.normal(size=(6, 2))
    system = system_of(points, 5, pairs, turned, floating=True)
    inverse, shares = np.linalg.pinv(system.jacobian.toarray()), np.linalg.pinv(rigid_motions(turned))
    bodies = [contracted(system, kantorovich), krawczyk(system, inverse, shares)]
    assert all(body.radii.max() < 1e-4 for body in bodies)
    bodies += [contracted(system, korn), *(krawczyk(system, inverse, each) for each in spoilt(rng, shares))]
    bodies += [krawczyk(system, each, shares) for each in spoilt(rng, inverse)]
    first, second = np.transpose(pairs)
    for body in (body for body in bodies if np.isfinite(body.radii).all()):
        lower, upper = body.distances(first, second)
        assert all(map(between, lower, points[first], points[second], upper))
    assert square(bodies[2].radii) == square(system.start.radii)
