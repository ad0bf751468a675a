"""Regular layouts, which could fold along their lines, and frames."""

from itertools import product

import numpy as np
import pytest
from networks import instance_of, measured
from scipy.spatial import KDTree

import snl
from snl.numerics.arrays import norms
from snl.proof.circles import anchor_circles
from snl.tighten.rigid.stretching import stretched

TURN = 3.7 * np.array([[0.6, 0.8], [-0.8, 0.6]])


def cells(*shape):
    return np.indices(shape).reshape(len(shape), -1).T.astype(float)


def triangles(rows, columns):
    row, column = cells(rows, columns).T
    return np.column_stack([column + row % 2 / 2, row * 0.75**0.5])


def corners(low, *highs):
    return np.array(list(product(*((low, high) for high in highs))), dtype=float)


def site(points, anchors, reach, error=0.0):
    """Every pair within reach is ranged. `anchors` are places, or a list of those points that are anchors."""
    if isinstance(anchors, list):
        points, anchors = np.delete(points, anchors, axis=0), points[anchors]
    pairs = KDTree(np.vstack([points, anchors])).query_pairs(reach, output_type="ndarray")
    pairs = pairs[pairs[:, 0] < len(points)]
    return measured(points, anchors, pairs, error * np.random.default_rng(0).choice([-1, 1], len(pairs)))


STRETCHED = {
    "square": (cells(14, 14), [0, 13, -14, -1], 1.5),
    "square, turned and far away": (cells(9, 12) @ TURN + 5e5, [0, 11, -12, -1], 5.5),
    "square, with one range to each anchor": (cells(10, 10), corners(-0.5, 9.5, 9.5), 1.5),
    "triangular": (triangles(11, 12), [0, 11, -12, -1], 1.1),
    "cubic": (cells(4, 5, 5), [0, 4, 20, 24, 75, 79, 95, 99], 1.8),
    "cubic, with no long diagonals": (cells(4, 4, 4), corners(-0.5, 3.5, 3.5, 3.5), 1.5),
    "flat in space": (cells(8, 8, 1), [0, 7, -8, -1], 1.5),
    "corridor": (cells(150, 2), [0, 1, -2, -1], 1.5),
    "corridor, with anchors off its lines": (cells(20, 3), corners(-0.3, 19.4, 2.2), 1.5),
    "line": (cells(50, 1), [0, -1], 1.5),
}


@pytest.mark.parametrize("name", STRETCHED)
def test_a_lattice_that_its_anchors_stretch_is_pinned_without_a_solver(name):
    stages = set()
    result = snl.locate(site(*STRETCHED[name]), workers=1, progress=lambda stage, *_: stages.add(stage))
    assert "off its lines" in name or not stages
    assert set(result.statuses) == {"pinned"} and not result.outside and np.all(result.floors == 0)


@pytest.mark.parametrize("error", [0, 1e-6])
@pytest.mark.parametrize("shape", [(8, 5), (5, 3, 3)])
def test_the_folds_beyond_the_anchors_stay_in_their_circles(shape, error):
    points, last = cells(*shape), shape[0] - 3
    ends = np.isin(points[:, 0], (0, last)) & ((points == 0) | (points + 1 == shape))[:, 1:].all(axis=1)
    network = site(points, np.flatnonzero(ends).tolist(), 1.8, 0.99 * error)
    instance, truth = instance_of(network, error=error)
    rough, bridges = stretched(instance, anchor_circles(instance), instance.reachable)
    result = None if error else snl.locate(network, method="paper", workers=1)
    step = np.ptp(truth[:, 0]) / (shape[0] - 1)
    for first, second in product((1, -1), repeat=2):
        moves = np.interp(network.truth[:, 0], last + np.arange(3), [0, first - 1, first + second - 2])
        folded, local = network.truth.copy(), truth.copy()
        folded[:, 0] += moves
        local[: instance.sensors, 0] += step * moves
        assert error or np.all(norms(folded - result.centers) <= result.radii)
        assert np.all(norms(local[rough.nodes] - rough.centers) <= rough.radii)
        boxes = norms(local[bridges.pairs[:, 0]] - local[bridges.pairs[:, 1]])
        assert np.all((bridges.lower <= boxes) & (boxes <= bridges.upper))
    beyond = network.truth[:, 0] > last
    assert len(rough.nodes) >= np.count_nonzero(~beyond) and len(bridges.pairs)
    assert error or result.radii[~beyond].max() < 1e-9
    assert error or set(np.array(result.statuses)[beyond]) == {"ambiguous"}


def test_a_lattice_too_short_for_its_anchors_is_a_conflict():
    good = site(triangles(5, 6), [0, 5, -6, -1], 1.1)
    result = snl.locate(
        snl.Network(good.anchors * (1 + 1e-6), good.pairs, good.distances), error=0, workers=1
    )
    assert result.conflict is not None and len(result.conflict.ranges) <= 12


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["wide", "small", "flat"])
def test_a_frame_is_as_sharp_as_three_anchors(seed, kind):
    points = np.random.default_rng(seed).random((120, 2))
    points[:3] = {
        "wide": [(0.3, 0.3), (0.7, 0.35), (0.4, 0.7)],
        "small": [(0.5, 0.5), (0.51, 0.5), (0.5, 0.51)],
        "flat": [(0.3, 0.5), (0.7, 0.5), (0.5, 0.5001)],
    }[kind]
    free = site(points, np.empty((0, 2)), 0.25)
    framed = snl.locate(free, frame=free.sensor_ids[:3], workers=1)
    anchored = snl.locate(site(points, [0, 1, 2], 0.25), workers=1)
    assert not framed.outside and framed.statuses[3:] == anchored.statuses
    assert np.median(framed.radii) < max(3 * np.median(anchored.radii), 1e-10)
