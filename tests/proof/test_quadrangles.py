from decimal import Decimal, getcontext
from itertools import product

import numpy as np
import pytest
from networks import instance_of, measured, scattered

import snl
from snl.numerics.arrays import lengths
from snl.proof.outliers.quadrangles import QuadrangleHints, sixth_sides, widened_instance
from snl.tighten.outliers.quadrangles import without_outliers
from snl.witness.check import fits

getcontext().prec = 60


def exact_sixth_sides(sides):
    kl, *others = map(Decimal, sides)
    xs = [(kl**2 + near**2 - far**2) / (2 * kl) for near, far in (others[:2], others[2:])]
    squares = [near**2 - x**2 for near, x in zip(others[::2], xs, strict=True)]
    if min(squares) < 0:
        return []
    y, v = (square.sqrt() for square in squares)
    return [((xs[0] - xs[1]) ** 2 + across**2).sqrt() for across in (y - v, y + v)]


@pytest.mark.parametrize("width", [0, 1e-15, 1e-6, 0.03])
@pytest.mark.parametrize("flatness", [1, 1e-4, 0])
def test_the_sixth_side_is_enclosed_at_every_corner(width, flatness):
    points = np.random.default_rng(0).normal(size=(4, 40, 2)) * [1, flatness]
    points[1] = points[0] + [1, 0]
    sides = np.array(
        [np.linalg.norm(points[a] - points[b], axis=1) for a, b in ((0, 1), (0, 2), (1, 2), (0, 3), (1, 3))]
    )
    lower, upper = np.maximum(sides - width, 0), sides + width
    low, high = sixth_sides(lower, upper)
    for index in range(40):
        for corner in {*product(*zip(lower[:, index], upper[:, index], strict=True)), tuple(sides[:, index])}:
            for fold, length in enumerate(exact_sixth_sides(corner)):
                assert Decimal(low[fold, index]) <= length <= Decimal(high[fold, index])
    if flatness == 1:
        assert np.median(high - low) < 50 * width + 1e-11


@pytest.mark.parametrize("outliers", [1, 2, 3])
@pytest.mark.parametrize("lattice", [False, True])
def test_limits_hold_for_ranges_that_fail_by_any_amount_whatever_the_hints(outliers, lattice):
    rng = np.random.default_rng(outliers)
    points = np.indices((4, 4)).reshape(2, -1).T / 3 if lattice else rng.random((16, 2))
    pairs = np.array([(a, b) for a in range(13) for b in range(a + 1, 16)] + [(0, 1), (0, 1), (2, 15)])
    offsets, left = 0.001 * rng.choice([-1, 1], len(pairs)), np.full(16, outliers)
    for index in rng.permutation(len(pairs)):
        if left[pairs[index]].all():
            left[pairs[index]] -= 1
            offsets[index] = rng.choice([-1, 1]) * 10 ** rng.uniform(-2.9, -0.5)
    instance, truth = instance_of(
        measured(points[:13], points[13:], pairs, offsets), error=0.001, outliers=outliers
    )
    assert fits(instance, truth)
    ranges, real = np.arange(len(pairs)), lengths(truth, instance.pairs)
    hints = rng.integers(16, size=(len(pairs), 30)), rng.normal(size=(len(pairs), 40)) ** 3 / 50
    ends = None, *rng.integers(2, size=(2, len(pairs)))
    sures = [
        widened_instance(instance, [QuadrangleHints(ranges, *hints, end) for end in ends]),
        without_outliers(instance, truth),
    ]
    assert sures[1] or outliers == 3
    for sure in filter(None, sures):
        assert np.all((sure.lower <= real) & (real <= sure.upper))


def test_a_sensor_that_can_flip_at_the_price_of_its_outliers_keeps_both_lengths():
    """Sensor 0 is ranged to six nodes on a line, and to two more, which its mirror image gives up."""
    points = np.array([(2.5, 2), (1, 3), (4, 3), *((x, 0) for x in range(6))], dtype=float)
    pairs = [(a, b) for a in range(3) for b in range(a + 1, 9)]
    instance, truth = instance_of(measured(points[:3], points[3:], pairs), error=0.001, outliers=2)
    truth[0, 1] = 2 * truth[3, 1] - truth[0, 1]
    assert fits(instance, truth)
    steps = np.tile(np.geomspace(1e-4, 2, 60), (len(pairs), 1))
    sure = widened_instance(
        instance,
        [
            QuadrangleHints(np.arange(len(pairs)), np.tile(np.arange(9), (len(pairs), 1)), steps, end)
            for end in (None, 0, 1)
        ],
    )
    assert np.all(lengths(truth, instance.pairs) <= sure.upper)


def test_far_from_anchors_one_outlier_leaves_small_circles():
    result = snl.locate(scattered(0, 18, "corners", 0.62, error=0.001), error=0.001, outliers=1, workers=1)
    assert not result.outside
    assert np.median(result.radii) < 0.02  # Rings alone leave 0.6.
