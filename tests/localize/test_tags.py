"""`locate` on many sensors that range only to anchors."""

from dataclasses import replace

import numpy as np
import pytest
from pyproj import Geod

import snl

SQUARE = [[0, 0], [10, 0], [10, 10], [0, 10]]
CEILING = [[*corner, 12] for corner in SQUARE]


def tags(anchors, error=0.05, count=50, wrong=(), **more):
    """Every error is at its limit, or nearly. `wrong` lists ranges that are 5 too long."""
    rng, anchors = np.random.default_rng(0), np.array(anchors, dtype=float)
    truth = rng.uniform(1, 9, (count, anchors.shape[1]))
    pairs = np.array([(tag, count + anchor) for tag in range(count) for anchor in range(len(anchors))])
    distances = np.linalg.norm(truth[:, None] - anchors, axis=2).ravel()
    distances += error * rng.choice([-1, -0.7, 0.7, 1], len(pairs))
    distances[list(wrong)] += 5
    return snl.Network(anchors, pairs, distances, truth=truth, **more)


def located(network, **options):
    result = snl.locate(network, workers=1, **options)
    assert not result.outside
    return result


@pytest.mark.parametrize(
    ("anchors", "options", "status"),
    [
        (SQUARE, {}, "bounded"),
        (SQUARE[:2], {}, "ambiguous"),
        (SQUARE[:2], {"region": "0,10,0,10"}, "bounded"),
        (CEILING, {}, "ambiguous"),
        (CEILING, {"tag_height": "1,9"}, "bounded"),
        ([*SQUARE, [5, -3]], {"outliers": 1, "outliers_at": "sensors"}, None),
    ],
)
def test_circles_meet_their_floors(anchors, options, status):
    result = located(tags(anchors), error=0.06, **options)
    assert (result.floors <= result.radii).all()
    assert (result.radii <= 1.01 * result.floors).all()
    assert status is None or set(result.statuses) == {status}


def test_exact_tags_under_a_ceiling_have_their_mirror_images():
    network = tags(CEILING, error=0)
    result = located(network)
    assert result.radii == pytest.approx(12 - network.truth[:, 2], rel=1e-5)
    for estimate, others, truth in zip(result.estimates, result.alternatives, network.truth, strict=True):
        assert sorted([estimate[2], *others[:, 2]]) == pytest.approx([truth[2], 24 - truth[2]])
    assert set(located(replace(network, heights=network.truth[:, 2])).statuses) == {"pinned"}


def test_uncertain_anchors_widen_circles_that_still_hold():
    network = tags(SQUARE)
    moved = replace(network, anchors=network.anchors + np.array([0.06, -0.08]), anchor_errors=0.1001)
    assert np.isfinite(located(moved, error=0.05).radii).all()


def test_contradictory_tags_cost_only_themselves():
    result = located(tags(SQUARE, wrong=[4, 30]), error=0.06)
    assert [name for name, radius in zip(result.ids, result.radii, strict=True) if np.isnan(radius)] == [
        "s2",
        "s8",
    ]
    assert {("s2", "a1"), ("s8", "a3")} <= {(each.a, each.b) for each in result.conflict.ranges}
    assert len(result.conflict.ranges) <= 6


def test_floors_respect_what_other_tags_spend_at_the_anchors():
    anchors = [*SQUARE, [5, -3]]
    # Each anchor's one outlier is spent, so the other tags have none.
    result = located(tags(anchors, wrong=[0, 6, 12, 18, 24]), error=0.06, outliers=1)
    plain = located(tags(anchors), error=0.06)
    assert (result.floors[5:] <= plain.radii[5:]).all()
    assert (result.floors[5:] >= 0.99 * plain.floors[5:]).all()


def test_too_many_outliers_for_the_anchors_are_named():
    result = located(tags([*SQUARE, [5, -3]], wrong=range(0, 60, 6)), error=0.06, outliers=1)
    assert np.isnan(result.floors).all()
    assert any("--outliers-at sensors" in warning for warning in result.warnings)


def test_tags_beside_other_sensors_and_ranges_between_anchors():
    network = tags(SQUARE)

    def with_range(a, b, distance):
        pairs, distances = [*network.pairs, (a, b)], [*network.distances, distance]
        return snl.Network(SQUARE, pairs, distances, truth=network.truth)

    joined = with_range(0, 1, np.linalg.norm(network.truth[0] - network.truth[1]))
    assert np.isfinite(located(joined, error=0.06).floors).all()
    assert np.isfinite(located(with_range(50, 51, 10), error=0.06).floors).all()
    assert located(with_range(50, 51, 20), error=0.06).counts["estimated"] == 50


def test_floors_hold_on_the_ground_for_anchors_in_degrees():
    anchors, geod = [("A", 50, 8), ("B", 50, 8.1), ("C", 50.1, 8.05)], Geod(ellps="WGS84")
    truth = np.random.default_rng(0).uniform([50.02, 8.03], [50.06, 8.07], (12, 2))
    ranges = [
        (f"t{i}", n, geod.inv(x, y, lon, lat)[2]) for i, (y, x) in enumerate(truth) for n, lat, lon in anchors
    ]
    network = snl.load(
        [("id", "latitude", "longitude"), *anchors], [("a", "b", "distance"), *ranges], unlisted="sensor"
    )
    result = located(network, error=1)
    centers = network.geo.to_degrees(result.centers)
    assert (geod.inv(*truth.T[::-1], *centers.T[::-1])[2] <= result.radii).all()
    assert ((0.9 * result.radii < result.floors) & (result.floors <= result.radii)).all()
