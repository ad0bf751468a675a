"""What the user means, in exact fractions, is within the instance that its stored digits give."""

from fractions import Fraction

import numpy as np
import pytest
from pyproj import Geod
from rational import exact, inside, square

import snl
from snl.model.geo import LocalFrame
from snl.model.options import Options
from snl.proof.preparation import CURVATURE, Scaling, prepare, with_distortion

COUNT = 200
stored = np.vectorize(lambda value: float(f"{float(value):.15g}"))


def meant(rng, *shape):
    """Numbers just above 1, where 15 digits lose most, and nearly half way between two that they can hold."""
    steps = exact(rng.integers(1, 10**11, shape).astype(object)) + Fraction(499, 1000) * exact(
        rng.choice([-1.0, 1.0], shape)
    )
    return 1 + steps / 10**14


def fan(readings, anchors=((0, 0), (0.01, 0)), **more):
    """A sensor for each reading, with one range to each of the anchors in turn."""
    sensors = np.arange(len(readings))
    return snl.Network(
        anchors, np.column_stack([sensors, len(sensors) + sensors % len(anchors)]), readings, **more
    )


def scaled(points, scaling):
    return (points - exact(scaling.origin)) / Fraction(scaling.scale)


@pytest.mark.parametrize("offset", ["0", "-1000.3", "1000.3"])
@pytest.mark.parametrize(
    "stated", [{"error": "0"}, {"error": "0.1", "nlos": "0.7"}, {"rel_error": "0.3"}, {"rel_error": "900"}]
)
def test_limits_hold_the_lengths_that_were_meant(stated, offset):
    offset, readings = Fraction(offset), meant(np.random.default_rng(0), COUNT)
    readings = readings * 1000 + Fraction(3, 10) if offset > 0 else readings
    error, relative, nlos = (Fraction(stated.get(name, 0)) for name in ("error", "rel_error", "nlos"))
    # Most readings are short, so that the network's size does not pay for the others.
    network = fan(
        np.append(stored(readings), np.full(COUNT + 1, 0.01)),
        offsets=np.append(np.full(COUNT, float(offset)), np.zeros(COUNT + 3)),
    )
    instance, scaling = prepare(network, Options(**{name: float(value) for name, value in stated.items()}))
    lengths, scale = readings - offset, Fraction(scaling.scale)
    lower = np.maximum(lengths - error - relative * lengths - nlos, 0)
    assert np.all(exact(instance.lower[:COUNT]) * scale <= lower)
    assert np.all(exact(instance.upper[:COUNT]) * scale >= lengths + error + relative * lengths)
    assert instance.exact == (stated == {"error": "0"})


def test_a_ranges_own_limits_replace_all_else_and_hold_without_an_upper_one():
    limits = meant(np.random.default_rng(0), COUNT)
    own = np.column_stack([stored(limits), np.where(np.arange(COUNT) % 2, np.inf, stored(limits))])
    network = fan(np.full(COUNT, 0.01), range_limits=own, offsets=np.full(COUNT + 2, 0.001))
    instance, scaling = prepare(network, Options(error=5, nlos=5))
    limits /= Fraction(scaling.scale)
    assert np.all(exact(instance.lower) <= limits) and np.all(limits[::2] <= exact(instance.upper[::2]))
    assert instance.lower == pytest.approx(limits.astype(float), rel=1e-13)
    assert np.isinf(instance.upper[1::2]).all()


@pytest.mark.parametrize("error", [0, 1000])
@pytest.mark.parametrize("far", [1, 10**7])
def test_anchors_are_within_their_errors_of_the_places_that_were_meant(far, error):
    rng = np.random.default_rng(0)
    places, errors = far * meant(rng, COUNT, 2), error * meant(rng, COUNT)
    network = fan(np.ones(COUNT), stored(places), anchor_errors=stored(errors))
    instance, scaling = prepare(network, Options(error=0))
    for side in (-1, 1):
        rims = scaled(places + side * np.outer(errors, [Fraction(3, 5), Fraction(4, 5)]), scaling)
        assert all(map(inside, rims, instance.anchors, instance.anchor_errors))


@pytest.mark.parametrize("far", [0, 10**7])
def test_boxes_hold_the_heights_and_the_region_that_were_meant(far):
    rng = np.random.default_rng(0)
    for _ in range(20):
        low, height, high = (far + meant(rng, 3) * side / 3 for side in (-1, Fraction(1, 2), 1))
        network = fan([1, 1], far + rng.random((2, 3)), heights=[float(height[2]), np.nan])
        instance, scaling = prepare(network, Options(region=np.column_stack([low, high]).astype(float)))
        lows, highs = np.array([low, low]), np.array([high, high])
        lows[0, 2] = highs[0, 2] = Fraction(height[2])
        assert np.all(exact(instance.box_lower[:2]) <= scaled(lows, scaling))
        assert np.all(exact(instance.box_upper[:2]) >= scaled(highs, scaling))
        assert instance.box_upper[0, 2] - instance.box_lower[0, 2] < 1e-14 * (1 + far)


@pytest.mark.parametrize(("far", "radius"), [(0, 0), (1e7, 0), (0, 1e3)])
def test_a_reported_circle_holds_the_stored_image_of_its_rim(far, radius):
    rng = np.random.default_rng(0)
    scaling = Scaling(far * rng.random(2), 0.7, np.arange(COUNT))
    centers, radii = rng.normal(size=(COUNT, 2)), radius * rng.random(COUNT)
    rims = exact(centers) + np.outer(exact(radii), [Fraction(3, 5), Fraction(4, 5)])
    images = exact(scaling.origin) + Fraction(scaling.scale) * rims
    for points in (images, images.astype(float)):
        assert all(map(inside, points, scaling.points(centers), scaling.radii(centers, radii)))


def test_the_distortion_of_a_small_map_is_not_lost_to_rounding():
    for reach in np.geomspace(1e-3, 1, 30):
        network = fan([reach], [(0, 0)])
        frame = with_distortion(LocalFrame(0, 0, 0), network, network.distances)
        # (θ / sin θ)² is at least 1 + θ²/3.
        assert frame.distortion >= square([reach]) / square(CURVATURE[:1]) / 3


@pytest.mark.parametrize(("latitude", "reach"), [(0, 1e2), (0, 1e6), (60, 1e5), (-89.9, 1e5)])
@pytest.mark.parametrize("outliers", [0, 1])
def test_limits_on_a_map_hold_exact_geodesics(latitude, reach, outliers):
    frame, points = (
        LocalFrame(latitude, 179.9, 0),
        np.random.default_rng(0).uniform(-1, 1, (6, 2)) * reach / 4,
    )
    pairs, degrees = np.column_stack(np.triu_indices(6, 1)), frame.to_degrees(points)
    geodesics = Geod(ellps="WGS84").inv(*degrees[pairs[:, 0], ::-1].T, *degrees[pairs[:, 1], ::-1].T)[2]
    network = snl.Network(points[5:], pairs, geodesics, geo=frame)
    instance, scaling = prepare(network, Options(error=1e-7, outliers=outliers))
    drawn = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1) / scaling.scale
    assert np.all((instance.lower <= drawn) & (drawn <= instance.upper))


def test_an_anchor_that_loses_its_place_keeps_its_freedom_to_fail():
    instance, _ = prepare(fan(np.ones(5), [(0, 0)]), Options(error=0, outliers=1, outliers_at="sensors"))
    assert instance.take(np.arange(5)).instance.allowances.tolist() == [1] * 5 + [5]
    assert instance.take(np.arange(5), sensors=6).instance.allowances[-1] == 5
