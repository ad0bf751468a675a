from fractions import Fraction
from itertools import combinations

import networkx
import numpy as np
import pytest
from scipy import sparse

from snl.conic import solvers
from snl.conic.certificate import into_dual_cone, lower_bound, proves_empty
from snl.conic.chordal import TooLarge, chordal_cliques
from snl.conic.sets import Cones, ConicSet, Solver, unpack
from snl.conic.theorem import Lifting, certified_gamma, enclosing_ellipsoid


def interval(upper=5.0, slack=0.0, bound=(3, 9)):
    """x ∈ {1, 3} lifted to (x, w): w = 4x − 3, x ≤ upper, |x| ≤ 9 and [[1, x], [x, w]] ⪰ 0."""
    a = sparse.csc_array([[-4, 1], [1, 0], [0, 0], [-1, 0], [0, 0], [-np.sqrt(2), 0], [0, -1]])
    b = np.array([-3, upper, 9, 0, 1, 0, 0])
    return ConicSet(a, b, Cones(1, 1, (2,), (2,)), np.array(bound, float), np.eye(7)[0] * slack)


def lifted(region):
    return Lifting(region, np.array([[0]]), np.array([0]), np.array([1]))


@pytest.mark.parametrize("name", ["clarabel", "scs"])
def test_theorem_2_3_encloses_two_points(name):
    found = enclosing_ellipsoid(lifted(interval()), sparse.coo_array([[1.0]]), solvers.choose_solver(name))
    assert found.center[0, 0] == pytest.approx(2) and 1 <= found.gamma < 1 + 1e-6


def test_no_multipliers_and_no_centre_can_prove_too_much():
    region, shape, rng = interval(), sparse.coo_array([[1.0]]), np.random.default_rng(0)
    cost = np.array([1.0, 0])
    best = solvers.solve(region, cost, Solver()).y
    assert 1 - 1e-7 < lower_bound(region, cost, best) <= 1
    sharp = enclosing_ellipsoid(lifted(region), shape, Solver()).solution.y
    for size in np.logspace(-17, 3, 200):
        assert lower_bound(region, cost, best + size * rng.normal(size=7)) <= 1
        center = 2 + size * rng.normal()
        gamma = certified_gamma(
            lifted(region), shape, np.array([[center]]), sharp + size * rng.normal(size=7)
        )
        assert Fraction(gamma) >= max((Fraction(center) - x) ** 2 for x in (1, 3))


def test_slack_and_missing_bounds_weaken_the_bound():
    cost = np.array([1.0, 0])
    y = solvers.solve(interval(), cost, Solver()).y
    assert lower_bound(interval(slack=0.1), cost, y) <= 2 - np.sqrt(1.1)
    assert lower_bound(interval(bound=(3, np.inf)), cost, y) == -np.inf
    assert lower_bound(interval(), cost, y * np.nan) == -np.inf


@pytest.mark.parametrize("name", ["clarabel", "scs"])
def test_a_ray_proves_only_an_empty_set_empty(name):
    found = solvers.solve(interval(upper=0.5), np.zeros(2), Solver(name))
    assert found.status == "infeasible" and proves_empty(interval(upper=0.5), found.y)
    assert not proves_empty(interval(upper=1.0), found.y)


def test_projection_lands_in_the_cone():
    y = into_dual_cone(Cones(1, 2, (3,), (3,)), np.random.default_rng(3).normal(size=12))
    assert np.all(y[1:3] >= 0) and y[3] >= np.linalg.norm(y[4:6])
    assert np.linalg.eigvalsh(unpack(y[6:], 3)).min() > 0


@pytest.mark.parametrize("seed", range(5))
def test_cliques_are_those_of_a_chordal_extension(seed):
    graph = networkx.random_geometric_graph(40, 0.2, seed=seed)
    cliques = chordal_cliques(40, graph.edges)
    filled = networkx.empty_graph(40)
    filled.add_edges_from(pair for clique in cliques for pair in combinations(clique.tolist(), 2))
    assert networkx.is_chordal(filled) and all(filled.has_edge(*edge) for edge in graph.edges)
    assert sorted(c.tolist() for c in cliques) == sorted(map(sorted, networkx.find_cliques(filled)))
    with pytest.raises(TooLarge):
        chordal_cliques(40, graph.edges, largest=max(map(len, cliques)) - 1)
