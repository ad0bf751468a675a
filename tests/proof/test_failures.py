from dataclasses import replace
from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from networks import instance_of, measured
from rational import PYTHAGOREAN, all_inside, exact

from snl.numerics.arrays import norms
from snl.parallel import Pool
from snl.proof.circles import Circles
from snl.proof.facts import writable
from snl.proof.outliers.programs import FailureBoxes, budgeted
from snl.proof.regions import DirectionCones
from snl.tighten.outliers.programs import tighten_with_failures
from snl.tighten.polytopes import regions_within
from snl.tighten.steps import Context
from snl.witness.check import fits

ERROR = 1e-3


def points_of(shape, rng):
    """The last four are anchors."""
    if shape == "lattice":
        return rng.permutation(np.indices((4, 4)).reshape(2, -1).T / 3)
    return rng.random((16, 3 if shape == "space" else 2)) * ([1, 0] if shape == "collinear" else 1)


def failing(shape, outliers, sizes, seed):
    """Every error is at a limit, or beyond it, and on the side that a smooth field of moves would explain."""
    rng = np.random.default_rng(seed)
    points = points_of(shape, rng)
    pairs = np.array([(a, b) for a, b in combinations(range(16), 2) if a < 12] + [(0, 1)])
    if shape == "hinged":
        pairs = pairs[(pairs[:, 0] > 4) | (pairs[:, 1] <= 6)]
    moves = np.sin(3 * points @ rng.normal(size=(points.shape[1],) * 2)) * (np.arange(16) < 12)[:, None]
    gaps = np.subtract(*points[pairs.T])
    stretch = np.einsum("ri,ri->r", gaps, np.subtract(*moves[pairs.T])) / norms(gaps)
    offsets, left = np.where(stretch > 0, ERROR, -ERROR), np.full(16, outliers)
    for index in np.argsort(-np.abs(stretch)):
        if left[pairs[index]].all():
            left[pairs[index]] -= 1
            offsets[index] *= 1 + 10 ** rng.uniform(*sizes)
    network = measured(points[:12], points[12:], pairs, offsets)
    instance, truth = instance_of(network, error=ERROR, outliers=outliers)
    assert fits(instance, truth)
    return instance, truth


def regions_around(instance, truth, radius, rng):
    """The truth is on the rim of each sensor's circle."""
    away = rng.normal(size=truth.shape)
    radii = np.where(np.arange(len(truth)) < instance.sensors, radius, 0.0)
    return regions_within(instance, Circles(truth + away * (radii / norms(away))[:, None], radii + 1e-14))


def keeps_to(failure_boxes, instance, truth):
    gaps = np.subtract(*exact(truth)[instance.pairs.T])
    parts = (exact(failure_boxes.bases) * gaps[:, None]).sum(axis=2)
    return bool((np.array([parts, -parts]) <= failure_boxes.sides.astype(object)).all())


def problem(instance, truth, regions, free):
    gaps = np.subtract(*truth[instance.pairs.T])
    along = gaps / norms(gaps)[:, None]
    failure_boxes = FailureBoxes.along(regions, np.stack([along, along[:, ::-1] * [-1, 1]], axis=1))
    failure_boxes.confine(regions, np.arange(len(gaps)))
    return budgeted(regions, failure_boxes, free, np.unique(instance.around(free)[2]))


@pytest.mark.parametrize("shape", ["random", "lattice", "collinear", "hinged", "space"])
@pytest.mark.parametrize(("outliers", "sizes"), [(1, (-6, 0)), (2, (-1, 1)), (1, (0, 2.5))])
def test_circles_hold_the_truth_with_the_worst_outliers_of_every_size(shape, outliers, sizes):
    instance, truth = failing(shape, outliers, sizes, seed=outliers)
    rng, sensors = np.random.default_rng(0), np.arange(instance.nodes) < instance.sensors
    regions = regions_around(instance, truth, 0.01, rng)
    layout = truth + rng.normal(size=truth.shape) / 300 if outliers == 1 else None
    regions.condemn_misfits()
    tighten_with_failures(Context(regions, sensors, Pool(1)), sensors, None, layout, "normal")
    assert all_inside(truth, regions.circles)
    if shape in ("random", "lattice") and sizes[1] == 0:
        assert np.median(regions.radii[sensors]) < 0.007


@pytest.mark.parametrize("scale", [0, 1e-3, 1, 1e20, np.inf, np.nan])
def test_wrong_hints_prove_nothing_false(scale):
    instance, truth = failing("random", 2, (-1, 2), seed=3)
    rng, free = np.random.default_rng(0), np.arange(8)
    regions = regions_around(instance, truth, 0.004, rng)
    regions.condemn_misfits()
    assert regions.fails.any()
    program = problem(instance, truth, regions, free)

    def hints(costs):
        duals = np.linalg.lstsq(program.rows.T.toarray(), costs)[0]
        prices = ERROR * rng.normal(size=(len(program.spare), costs.shape[1]))
        return duals + scale * rng.normal(size=duals.shape) / 100, scale * prices

    for axis in (0, 1):
        sides = np.array([(side, index, axis) for side in (0, 1) for index in program.ranges])
        program.narrow_boxes(sides, *hints(program.costs(sides)))
    assert keeps_to(program.failure_boxes, instance, truth)
    normals = truth[free] - regions.centers[free]
    spaces = program.spaces(free, normals, *hints(program.faces(free, normals)))
    offsets = exact(truth[free]) - exact(spaces.origins)
    assert ((exact(normals) * offsets).sum(axis=1) <= spaces.limits.astype(object)).all()


def test_a_bound_covers_every_set_of_failures_in_exact_arithmetic():
    """Each price is the second largest gain at its node, so with one failure the bound is sharp."""
    network = measured([(0, 0)], PYTHAGOREAN, [(0, k) for k in range(1, 5)])
    instance, truth = instance_of(network, error=0.01, outliers=1)
    rng = np.random.default_rng(0)
    program = problem(instance, truth, regions_around(instance, truth, 0.01, rng), np.array([0]))
    duals = rng.normal(size=(6, 200))
    costs, prices = program.rows.T @ duals, np.zeros((5, 200))
    signed = np.maximum([duals, -duals], 0)
    gains = (signed * (program.wide - program.narrow)[:, :, None]).sum(axis=0)
    prices[0] = np.sort(gains, axis=0)[-2]
    left = abs(exact(costs) - exact(program.rows.T.toarray()) @ exact(duals)).T @ exact(program.reach)
    held, wide = (
        (exact(signed) * exact(limits)[:, :, None]).sum(axis=0) for limits in (program.narrow, program.wide)
    )
    worst = left + held.sum(axis=0) + (wide - held).max(axis=0)
    over = exact(program.bounds(costs, duals, prices)) - worst
    assert 0 <= over.min() <= over.max() < Fraction(1, 10**13)
    over = exact(program.bounds(costs, duals, prices, np.full(200, 2))) - (left + held.sum(axis=0))
    assert (over >= (wide - held)[2]).all()


@pytest.mark.parametrize("radius", [0, 1e-9, 1e-3, 3])
def test_leeway_holds_limits_as_narrow_as_doubles_allow_in_any_bases(radius):
    network = measured([(0, 0)], PYTHAGOREAN, [(0, k) for k in range(1, 5)])
    truth, lengths = np.vstack([(0, 0), PYTHAGOREAN]), norms(PYTHAGOREAN)
    instance = replace(instance_of(network)[0], anchors=PYTHAGOREAN, lower=lengths, upper=lengths)
    rng, ranges = np.random.default_rng(0), np.arange(4)
    regions = regions_around(instance, truth, radius, rng)
    along = np.subtract(*truth[instance.pairs.T]) / lengths[:, None]
    regions.adopt(DirectionCones(ranges, along, np.full(4, 2e-16)))
    straight = np.stack([along, along[:, ::-1] * [-1, 1]], axis=1)
    for bases in (straight, -straight, straight[:, ::-1], straight * 1.01, straight * np.nan):
        failure_boxes = FailureBoxes.along(regions, bases)
        failure_boxes.confine(regions, ranges)
        writable(failure_boxes.sides)[:, :, 0] = failure_boxes.lengthwise(ranges, lengths, lengths)
        assert keeps_to(failure_boxes, instance, truth)


def test_a_program_refuses_repeated_ranges_and_regions_that_have_moved():
    instance, truth = failing("random", 1, (-1, 0), seed=0)
    regions = regions_around(instance, truth, 0.01, np.random.default_rng(0))
    program = problem(instance, truth, regions, np.arange(12))
    with pytest.raises(ValueError, match="distinct"):
        budgeted(regions, program.failure_boxes, program.free, np.array([0, 0]))
    regions.adopt(Circles(truth, np.full(16, 1e-3)).only(np.arange(12)))
    with pytest.raises(ValueError, match="moved"):
        program.narrow_boxes(np.array([[0, 0, 0]]), np.zeros((program.rows.shape[0], 1)), np.zeros((16, 1)))
