"""The geometric and linear building blocks, against SciPy's solvers."""

import numpy as np
import pytest
from scipy import optimize, sparse, spatial

from snl.conic.certificate import weak_duality
from snl.numerics.block_tridiagonal import LayeredFactor, Layers
from snl.numerics.geometry import middles
from snl.proof.polytopes import corners_of, fan, normals_of, shapes_along
from snl.proof.programs import Slabs
from snl.tighten.linear.simplex import best_duals
from snl.tighten.linear.splitting import Splitting
from snl.tighten.polytopes import principal_axes


def maximise(rows, limits, box, costs):
    eye = np.broadcast_to(np.eye(box.shape[1]), (len(box), *box.shape[1:] * 2))
    rows, limits = np.hstack([eye, -eye, rows]), np.hstack([box, box, limits])
    (bases, duals), each = best_duals(rows, limits, box, costs), np.arange(len(box))[:, None, None]
    duals = np.maximum(duals, 0)[:, :, None]
    return weak_duality(rows[each, bases], limits[each, bases], box[:, None], costs[:, None], duals)[:, :, 0]


def split_bounds(slabs, costs, *stages):
    splitting, iterate, costs = Splitting(slabs), None, costs.toarray().T
    for steps in stages:
        duals, iterate = splitting.duals(costs, steps, iterate)
    return slabs.bounds(costs, duals)


def optima(rows, limits, costs):
    return np.array([-optimize.linprog(-cost, rows, limits, bounds=(-1, 1)).fun for cost in costs])


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_cones_tile_the_sphere(dimension):
    spokes = fan(dimension)
    facets = spatial.ConvexHull(spokes.directions).simplices
    assert sorted(map(sorted, spokes.cones.tolist())) == sorted(map(sorted, facets.tolist()))
    assert np.array_equal(
        *np.split(spokes.directions * np.repeat([1, -1], len(spokes.directions) // 2)[:, None], 2)
    )


@pytest.mark.parametrize("dimension", [2, 3])
def test_corners_enclose_a_thin_cloud_closely(dimension):
    rng = np.random.default_rng(0)
    cloud = (
        rng.uniform(-1, 1, (200, dimension)) * [1, 0.03, 0.3][:dimension] @ rng.normal(size=(dimension,) * 2)
    )
    shapes = shapes_along(*principal_axes(cloud[None]))
    hull = spatial.ConvexHull(corners_of(shapes, (normals_of(shapes) @ cloud.T).max(axis=2))[0])
    assert (hull.equations[:, :-1] @ cloud.T + hull.equations[:, -1:]).max() < 1e-12
    assert hull.volume < 1.6 * spatial.ConvexHull(cloud).volume


def test_middles_finds_the_smallest_circle():
    acute, obtuse = [[0, 0], [8, 0], [4, 8], [4, 1]], [[0, 0], [8, 0], [4, 1], [1, 1]]
    assert middles(np.array([acute, obtuse], dtype=float)) == pytest.approx(
        np.array([[4, 3], [4, 0]]), abs=0.01
    )


@pytest.mark.parametrize("dimension", [2, 3])
def test_small_programs_reach_the_optimum(dimension):
    rng, costs = np.random.default_rng(1), fan(dimension).directions[::3]
    rows, limits = rng.normal(size=(4, 12, dimension)), rng.random((4, 12))
    for bounds, *program in zip(
        maximise(rows, limits, np.ones((4, dimension)), costs), rows, limits, strict=True
    ):
        assert bounds == pytest.approx(optima(*program, costs), abs=1e-6)


def test_an_infeasible_small_program_gets_a_negative_bound():
    rows, limits = np.array([[[1, 1], [-1, -1.0]]]), np.array([[0.1, -0.101]])
    assert maximise(rows, limits, np.ones((1, 2)), fan(2).directions).max() < -2


def test_large_programs_are_bounded_from_above():
    rng = np.random.default_rng(2)
    slabs = np.vstack([3 * rng.normal(size=(30, 8)), np.eye(8)])
    middle, costs = (
        np.append(rng.uniform(-0.8, 0.8, 30), np.zeros(8)),
        sparse.csr_array(rng.normal(size=(6, 8))),
    )
    rows, limits = np.vstack([slabs, -slabs]), np.concatenate([1 + middle, 1 - middle])
    best = optima(rows, limits, costs.toarray())
    banded = Slabs(sparse.csr_array(slabs), middle)
    for stages in ([1], [10], [60], [4, 4, 4]):
        assert np.all(split_bounds(banded, costs, *stages) >= best)
    assert np.all(split_bounds(banded, costs, 600) <= 1.03 * best)
    assert np.all(split_bounds(banded, costs, 10, 30, 60) <= 1.03 * best)


@pytest.mark.parametrize("pieces", [1, 3])
def test_layered_factors_solve_the_normal_equations(pieces):
    rng, count = np.random.default_rng(3), 500
    first = rng.integers(0, count - 30, 3000)
    pairs = np.column_stack([first, first + rng.integers(1, 30, 3000)])
    pairs = rng.permutation(count)[pairs[np.ptp(pairs * pieces // count, axis=1) == 0]]
    rows = sparse.csr_array(
        (rng.normal(size=pairs.size), pairs.ravel(), np.arange(0, pairs.size + 1, 2)), (len(pairs), count)
    )
    rows = sparse.csr_array(sparse.vstack([rows, sparse.eye_array(count)]))
    layers, weights = Layers(rows), rng.uniform(0.1, 3, rows.shape[0]).astype(np.float32)
    right = rng.normal(size=(count, 3))
    expected = np.linalg.solve((rows.T * weights @ rows).toarray(), right)[layers.order]
    assert len(layers.spans) > 3
    assert LayeredFactor(layers, weights).solve(right[layers.order].astype(np.float32)) == pytest.approx(
        expected, abs=1e-4
    )
