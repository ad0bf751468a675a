"""Chords, and the programs made of them, where limits and regions leave only rounding to spare."""

from fractions import Fraction

import numpy as np
import pytest
from claims import (
    above,
    at_most,
    borne,
    dots,
    encircled,
    in_regions,
    in_spaces,
    in_spans,
    pinched,
    turned,
    vectors,
)
from rational import exact, spoilt
from scipy import sparse

from snl.proof.chords import (
    RangeBoxes,
    box_chords,
    boxes_of,
    chords_along,
    circle_chords,
    end_spaces,
    inequalities_of,
)
from snl.proof.polytopes import normals_of
from snl.proof.programs import DualCertificate, Objectives, Slabs, slabs_of
from snl.tighten.linear.splitting import NARROWEST, Splitting
from snl.tighten.linear.tangents import boxes_along, linearise

pytestmark = [
    pytest.mark.parametrize("dimension", [2, 3]),
    pytest.mark.filterwarnings("ignore::RuntimeWarning"),
]
NODES, RANGES, FREE = np.arange(6), np.arange(15), np.arange(4)
SIZES = pytest.mark.parametrize("radius", [0, 1e-12, 1e-7, 0.02])


def chords_hold(regions, chords, points):
    return at_most(-dots(chords.axes, vectors(regions, points, chords.ranges)), -chords.chords)


def unknowns(regions, points):
    return ((exact(points) - exact(regions.centers)) / exact(regions.radii)[:, None])[FREE].ravel()


@pytest.mark.parametrize("radius", [0, 0.02])
def test_boxes_and_their_chords_hold_in_any_bases(dimension, radius):
    regions, points = pinched(dimension, radius)
    for bases in spoilt(np.random.default_rng(0), boxes_along(regions, RANGES).bases):
        boxes = boxes_of(regions, RANGES, bases)
        assert in_spans(regions, boxes, points)
        assert chords_hold(regions, box_chords(regions.instance, boxes)[0], points)


@pytest.mark.parametrize("tilt", [0, 0.2])
def test_a_box_shrunk_to_a_point_gives_a_true_chord_and_bearing(dimension, tilt):
    (regions, points), ranges = encircled(dimension, tilt, 10), np.arange(45)
    bases, arms = boxes_along(regions, ranges).bases, vectors(regions, points, ranges)
    along = dots(bases, arms[:, None])
    chords, directions = box_chords(regions.instance, RangeBoxes(ranges, bases, -above(-along), above(along)))
    assert len(chords.ranges) > 40 and chords_hold(regions, chords, points)
    aimed = np.isfinite(directions.apertures)
    assert aimed.sum() > 35 and directions.apertures[aimed].max() < 1e-11
    assert all(
        map(borne, arms[directions.ranges[aimed]], directions.directions[aimed], directions.apertures[aimed])
    )


@pytest.mark.parametrize("tilt", [0, 0.2])
def test_a_box_shrunk_to_a_point_gives_true_chords_along_any_axes(dimension, tilt):
    (regions, points), ranges = encircled(dimension, tilt, 10), np.arange(45)
    bases, arms = boxes_along(regions, ranges).bases, vectors(regions, points, ranges)
    along, rng = dots(bases, arms[:, None]), np.random.default_rng(0)
    point, box = RangeBoxes(ranges, bases, -above(-along), above(along)), boxes_along(regions, ranges)
    assert np.isfinite(chords_along(regions.instance, point, bases[:, 0]).chords).sum() > 40
    for axes in spoilt(rng, bases[:, 0]):
        for boxes in (point, box):
            chords = chords_along(regions.instance, boxes, axes)
            said = np.flatnonzero(chords.chords > -np.inf)
            assert at_most(-dots(axes[said], arms[said]), -chords.chords[said])


@SIZES
def test_the_layout_meets_its_lifted_slabs(dimension, radius):
    regions, points = pinched(dimension, radius)
    bases, y = linearise(regions, NODES).bases, unknowns(regions, points)
    along = dots(bases, vectors(regions, points, RANGES)[:, None])
    for narrowest in (0, NARROWEST, 1):
        slabs = slabs_of(regions, FREE, RANGES[::-1], narrowest)
        lifts = slabs.lifts(regions.instance, RangeBoxes(RANGES, bases, -above(-along), above(along)))
        places = (exact(slabs.rows.toarray()) @ y - exact(slabs.middle))[: len(lifts)]
        assert at_most(-1 - places, -lifts) and (radius < 0.01 or lifts.max() > 0.01)


def test_a_lifted_bound_is_no_less_than_its_exact_sum(dimension):
    rng = np.random.default_rng(dimension)
    lifts, weights = 2 * rng.random(60), rng.random((60, 40)).astype(np.float32)
    gains = exact(lifts) @ exact(weights.astype(float))
    bounds = gains.astype(float)
    found = DualCertificate(None, np.arange(40), bounds, weights).lifted(lifts)
    assert at_most(exact(bounds) - gains, found) and found.max() < 1e-3
    assert np.array_equal(DualCertificate(None, np.arange(40), bounds, weights * 3e38).lifted(lifts), bounds)


@SIZES
def test_circles_give_true_chords(dimension, radius):
    regions, points = encircled(dimension, radius)
    chords = circle_chords(regions, boxes_along(regions, RANGES))
    assert chords_hold(regions, chords, points) and np.all(
        chords.chords > 0.99 * regions.instance.lower - 0.01
    )


@pytest.mark.parametrize("radius", [0, 0.02])
def test_rows_and_their_ends_hold_for_any_tangents(dimension, radius):
    regions, points = pinched(dimension, radius)
    linearise(regions, NODES)
    assert in_regions(regions, points)
    moves = vectors(regions, points, RANGES) - vectors(regions, regions.centers, RANGES)
    for normals in spoilt(np.random.default_rng(0), vectors(regions, points, RANGES).astype(float)):
        rows = inequalities_of(regions, RANGES, RANGES, normals)
        assert at_most(dots(rows.normals, moves[rows.ranges]), rows.limits)
        assert in_spaces(end_spaces(regions, rows, NODES), points)


@SIZES
def test_the_layout_meets_its_slabs(dimension, radius):
    regions, points = pinched(dimension, radius)
    linearise(regions, NODES)
    y = unknowns(regions, points)
    for narrowest in (0, NARROWEST, -1, np.nan):
        slabs = slabs_of(regions, FREE, RANGES, narrowest)
        assert np.abs(exact(slabs.rows.toarray()) @ y - exact(slabs.middle)).max() <= 1


def test_a_bound_is_no_less_than_its_exact_sum(dimension):
    rng = np.random.default_rng(dimension)
    rows, middle, duals = 50 * rng.normal(size=(9, 4)), 30 * rng.normal(size=9), rng.normal(size=(9, 30))
    costs, g = rows.T @ duals, exact(duals)
    value = exact(middle) @ g + np.abs(g).sum(axis=0) + np.abs(exact(costs) - exact(rows).T @ g).sum(axis=0)
    bounds = Slabs(sparse.csr_array(rows), middle).bounds(costs, duals)
    assert at_most(value, bounds) and np.all(exact(bounds) - value < Fraction(1e-9))


@pytest.mark.parametrize("radius", [1e-12, 0.02])
def test_answers_hold_whatever_the_multipliers(dimension, radius):
    (regions, points), rng = encircled(dimension, radius), np.random.default_rng(0)
    boxes = linearise(regions, FREE)
    slabs = slabs_of(regions, FREE, boxes.ranges, NARROWEST)
    arms = (points - regions.centers)[FREE, None]
    normals = np.hstack(
        [arms / radius, normals_of(regions.shapes[FREE])[:, :2], turned(rng, 4, dimension)[:, :1]]
    )

    def asked():
        return Objectives(regions, FREE, FREE, normals, boxes, np.ones((2, *boxes.low.shape), dtype=bool))

    def true(objectives):
        spaces, narrowed = objectives.answers()
        return in_spaces(spaces, points) and in_spans(regions, narrowed, points)

    costs = asked().costs
    chosen, best = np.arange(costs.shape[0]), Splitting(slabs).duals(costs.toarray().T, 30)[0].astype(float)
    for duals in spoilt(rng, best):
        objectives = asked()
        certificate = objectives.by_slabs(slabs, chosen, duals)
        assert true(objectives)
        for _ in range(2):
            objectives.by_certificates([certificate])
        assert true(objectives)
