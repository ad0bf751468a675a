"""The relaxation (37), and the circles that come from it."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from rational import all_inside, exact, narrowest, spoilt, square
from scipy import sparse

from snl.conic.sets import Solution, Solver
from snl.conic.theorem import maximise_spread
from snl.proof.biswas_ye import loosened, relax, thinned
from snl.proof.circles import Circles, Contradiction, anchor_circles, path_circles
from snl.proof.ellipsoids import JointBound, ball_around, enclose_nodes, refute, rmsd_bound, shape_of, support
from snl.proof.substitution import Substitution, within_circles
from snl.tighten.sdp.problems import farthest

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
MIRRORS = np.array([(3, 4.0)]), np.array([(3, -4.0)])


def rows_hold(relaxation, y):
    """The linear rows at (Y, Y Yᵀ), within their slack and the 8 roundings that each entry may carry."""
    lifting, y = relaxation.lifting, exact(y)
    rows, columns = np.divmod(lifting.keys, len(y))
    x, region = np.append(y.ravel(), (y[rows] * y[columns]).sum(axis=1)), lifting.region
    count = region.cones.zero + region.cones.nonnegative
    a, b = exact(region.a.toarray()[:count]), exact(region.b[:count])
    room, slack = b - a @ x, exact(region.slack[:count]) + (abs(a) @ abs(x) + abs(b)) / 2**50
    return np.all(room >= -slack) and np.all((room <= slack)[: region.cones.zero]) and max(abs(x)) <= 1


def mirrored(equalities=True, reach=5.0):
    """A sensor at 5 from two anchors that are 6 apart."""
    instance = narrowest([(3, 4), (0, 0), (6, 0)], 1, [(0, 1), (0, 2)])
    instance = replace(instance, lower=np.full(2, reach), upper=np.full(2, reach))
    substitution = within_circles(
        path_circles(instance, anchor_circles(instance)), np.arange(1), np.arange(1, 3)
    )
    return relax(instance, substitution, np.arange(2), [np.arange(1)], equalities=equalities)


@pytest.mark.parametrize("equalities", [False, True])
@pytest.mark.parametrize("size", [1, 1e-6])
def test_the_relaxation_holds_a_layout_however_small_its_circles(equalities, size):
    rng = np.random.default_rng(0)
    offsets, weights = rng.normal(size=(6, 2)), size * rng.normal(size=(6, 3))
    y = rng.uniform(-0.7, 0.7, (3, 2))
    instance = narrowest(exact(offsets) + exact(weights) @ exact(y), 5, list(combinations(range(6), 2)))
    substitution = Substitution(np.arange(6), offsets, sparse.csr_array(weights), np.zeros(6))
    for cliques in ([np.arange(3)], [np.array([2]), np.array([1, 0])]):
        relaxation = relax(instance, substitution, np.arange(15), cliques, equalities=equalities, cuts=True)
        assert rows_hold(relaxation, y) and not rows_hold(relaxation, 0.9 * y)
        assert rows_hold(loosened(relaxation), y) and not rows_hold(loosened(relaxation), 0.9 * y)
        assert rows_hold(thinned(relaxation, np.array([3, 1] if equalities else [], dtype=int)), y)


def test_a_box_holds_where_its_room_cancels_against_the_slack():
    rng, count = np.random.default_rng(0), 40
    offsets, slack, y = 0.1 * rng.normal(size=(count, 2)), rng.uniform(1, 2, count), np.zeros((count, 2))
    # Each point is as far below its offset as the slack allows, and on the upper side of its box.
    high = np.nextafter(offsets - slack[:, None], np.inf)
    y[:, 0] = ((exact(high) - exact(offsets))[:, 0] + exact(slack)).astype(float) * 1e6 * (1 - 1e-15)
    high[:, 1] = np.inf
    instance = narrowest(offsets, count - 1, [(0, 1)], box_upper=high)
    substitution = Substitution(
        np.arange(count), offsets, sparse.eye_array(count, format="csr") * 1e-6, slack
    )
    relaxation = relax(instance, substitution, np.arange(0), [np.arange(1)])
    assert relaxation.lifting.region.cones.nonnegative == count and rows_hold(relaxation, y)


@pytest.mark.parametrize("kind", ["inequalities", "equalities", "loosened"])
def test_no_solution_loses_a_mirror_image(kind):
    rng = np.random.default_rng(0)
    relaxation = loosened(mirrored()) if kind == "loosened" else mirrored(kind == "equalities")
    shape = shape_of(relaxation.substitution, np.arange(1))
    good, _ = maximise_spread(relaxation.lifting, shape.matrix, Solver())
    assert enclose_nodes(relaxation, shape, good).root < 4 + 1e-6
    wrong = [replace(good, y=y) for y in spoilt(rng, good.y)]
    for solution in wrong + [replace(good, x=x) for x in list(spoilt(rng, good.x))[:-2]]:
        circles = enclose_nodes(relaxation, shape, solution).circles()
        assert all(all_inside(point, circles) for point in MIRRORS)
        refute(relaxation, solution)


def test_a_centre_is_charged_for_its_rounding():
    # The unknown is all but fixed, so the circle is smaller than the spacing of doubles at its centre.
    relaxation = mirrored()
    substitution = relaxation.substitution
    tiny = substitution._amended(offsets=substitution.offsets + 1, weights=substitution.weights * 2.0**-70)
    relaxation, shape = relaxation._amended(substitution=tiny), shape_of(tiny, np.arange(1))
    solution, _ = maximise_spread(relaxation.lifting, shape.matrix, Solver())
    circles = enclose_nodes(relaxation, shape, solution).circles()
    for point in MIRRORS:
        y = (exact(point) - exact(substitution.offsets[0])) / exact(substitution.weights.data)
        assert all_inside(exact(tiny.offsets[0]) + exact(tiny.weights.data) * y, circles)


def test_a_joint_shape_is_charged_for_its_rounding(monkeypatch):
    # Two unknowns move against each other, where the shape of nearly equal weights cancels.
    rng, y = np.random.default_rng(0), np.array([(1, 0), (-1, 0.0)])
    monkeypatch.setattr(
        "snl.proof.ellipsoids.certified_gamma",
        lambda _, shape, *__: 1.001 * float(max(exact(y[:, 0]) @ exact(shape.toarray()) @ exact(y[:, 0]), 0)),
    )
    for weights in rng.random((10, 6, 1)) + 1e-9 * rng.random((10, 6, 2)):
        substitution = Substitution(np.arange(6), np.zeros((6, 2)), sparse.csr_array(weights), np.zeros(6))
        relaxation = relax(narrowest(np.eye(6, 2), 5, [(0, 1)]), substitution, np.arange(0), [np.arange(2)])
        solution = Solution("solved", np.zeros(7), np.zeros(0))
        bound = enclose_nodes(relaxation, shape_of(substitution, np.arange(6)), solution)
        assert square([bound.root]) >= square(exact(weights) @ exact(y[:, 0]))


def test_only_a_true_ray_refutes():
    with pytest.raises(Contradiction) as proof:
        farthest(mirrored(reach=2.9), np.empty(0), Solver())
    assert sorted(proof.value.ranges) == [0, 1]


def test_the_ball_round_an_unknown_holds_it_for_any_solutions():
    rng, relaxation = np.random.default_rng(0), mirrored()
    substitution, costs = relaxation.substitution, np.vstack([np.eye(2), -np.eye(2)])
    good = [farthest(relaxation, cost, Solver()) for cost in costs]
    places = [(exact(p) - exact(substitution.offsets[0])) / exact(substitution.weights.data) for p in MIRRORS]
    assert ball_around(relaxation, 0, good).radii[0] < 0.8 + 1e-6
    for y in spoilt(rng, np.array([solution.y for solution in good])):
        solutions = [Solution("solved", good[0].x, row) for row in y]
        assert all(all_inside(place, ball_around(relaxation, 0, solutions)) for place in places)
        assert support(relaxation, costs[1], solutions[1]) >= places[0][0, 1]


def test_the_ball_round_a_box_holds_its_corners(monkeypatch):
    relaxation = mirrored()
    for sides in np.random.default_rng(0).random((40, 4)):
        monkeypatch.setattr("snl.proof.ellipsoids.support", lambda _, cost, side: side)
        ball = ball_around(relaxation, 0, sides)
        assert all_inside([sides[:2]], ball) and all_inside([-sides[2:]], ball)


def test_sums_of_squares_add():
    for radii in np.random.default_rng(0).random((40, 5)):
        joint = JointBound(np.arange(2), np.ones((2, 2)), radii[0])
        centers, bound = rmsd_bound(
            Circles(np.zeros((6, 2)), np.append(9, radii[::-1])[::-1].copy()), np.arange(5), [joint]
        )
        assert 5 * square([bound]) >= square(radii[[0, 2, 3, 4]]) and centers.sum() == 4
