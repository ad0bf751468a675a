"""Small networks whose answers were worked out by geometry."""

import numpy as np
import pytest
from networks import measured, star

import snl

pytestmark = pytest.mark.parametrize("method", ["paper", "tight"])


def test_one_range_gives_the_whole_ring(method):
    result = snl.locate(star((3, 4), [(0, 0)]), method=method)
    assert result.statuses == ("ambiguous",)
    assert result.centers[0] == pytest.approx([0, 0], abs=1e-6)
    assert 5 <= result.radii[0] < 5 + 1e-6
    assert np.linalg.norm(result.estimates[0]) == pytest.approx(5, abs=1e-12)


@pytest.mark.parametrize("anchors", [[(0, 0), (4, 0)], [(0, 0), (4, 0), (9, 0)]])
def test_anchors_in_a_line_give_a_mirror_image(method, anchors):
    result = snl.locate(star((1, 2), anchors), method=method, joint=True)
    assert result.statuses == ("ambiguous",)
    assert result.centers[0] == pytest.approx([1, 0], abs=1e-6)
    assert 2 <= result.radii[0] < 2 + 1e-5
    assert 2 <= result.joint.rmsd_bound < 2 + 1e-5
    places = np.vstack([result.estimates, result.alternatives[0]])
    assert places[np.argsort(places[:, 1])] == pytest.approx(np.array([[1, -2], [1, 2]]), abs=1e-9)
    assert result.sdp_estimates[0] == pytest.approx([1, 0], abs=1e-6)
    assert result.floors[0] == pytest.approx(2)
    assert len(result.layouts) == 2
    if len(anchors) == 3:
        assert any("in a line" in warning for warning in result.warnings)


@pytest.mark.parametrize("shift", [(0, 0), (500000, 5700000)])
def test_three_anchors_pin(method, shift):
    network = star(np.add((1, 2), shift), np.add([(0, 0), (4, 0), (0, 3)], shift))
    result = snl.locate(network, method=method)
    assert result.statuses == ("pinned",)
    assert result.estimates[0] - shift == pytest.approx([1, 2], abs=1e-8)
    assert result.errors[0] <= result.radii[0] < 1e-6
    assert not result.warnings


def test_touching_rings_meet_in_one_point(method):
    result = snl.locate(star((1, 0), [(0, 0), (4, 0)]), method=method)
    assert result.radii[0] < 1e-4
    assert result.estimates[0] == pytest.approx([1, 0], abs=1e-5)
    assert not result.outside and not len(result.alternatives[0])


def test_anchors_in_a_plane_give_a_mirror_image(method):
    result = snl.locate(star((1, 2, 1), [(0, 0, 3), (5, 0, 3), (0, 4, 3), (5, 4, 3)]), method=method)
    assert result.statuses == ("ambiguous",)
    assert result.centers[0] == pytest.approx([1, 2, 3], abs=1e-6)
    assert 2 <= result.radii[0] < 2 + 1e-5
    assert any("in a plane" in warning for warning in result.warnings)


def test_a_region_settles_the_mirror_image(method):
    network = star((1, 2, 1), [(0, 0, 3), (5, 0, 3), (0, 4, 3), (5, 4, 3)])
    result = snl.locate(network, method=method, region="-inf,inf,-inf,inf,-inf,3")
    assert result.estimates[0] == pytest.approx([1, 2, 1], abs=1e-9)
    assert not result.outside and not len(result.alternatives[0])
    assert result.radii[0] < (1e-6 if method == "tight" else 2.001)


def test_rings_that_do_not_meet_are_named(method):
    network = snl.Network([(0, 0), (40, 0)], [(0, 1), (0, 2)], [3, 5])
    result = snl.locate(network, error=0.1, method=method)
    assert {(named.a, named.b) for named in result.conflict.ranges} == {("s1", "a1"), ("s1", "a2")}
    assert 16 <= result.conflict.smallest_error < 16.2
    assert result.statuses == ("estimated",) and np.isfinite(result.estimates).all()


def test_sensors_cut_off_spoil_nothing(method):
    pairs = [(0, 3), (0, 4), (0, 5), (1, 2)]
    network = measured([(1, 2), (7, 7), (8, 8)], [(0, 0), (4, 0), (0, 3)], pairs)
    result = snl.locate(network, method=method, joint=True)
    assert result.statuses == ("pinned", "unbounded", "unbounded")
    assert np.isinf(result.radii[1:]).all() and np.isnan(result.estimates[1:]).all()
    assert result.joint.rmsd_bound < 1e-9


def test_no_sensor_reaches_an_anchor(method):
    network = measured([(7, 7), (8, 8)], [(0, 0)], [(0, 1)])
    for error in (None, 0.1):
        result = snl.locate(network, method=method, joint=True, error=error)
        assert result.statuses == ("unbounded", "unbounded") and result.joint is None


def test_a_sensor_on_an_anchor_is_pinned_and_carries_others(method):
    network = measured([(0, 0), (3, 4)], [(0, 0), (9, 9)], [(0, 2), (0, 1)])
    result = snl.locate(network, method=method)
    assert result.statuses == ("pinned", "ambiguous")
    assert result.radii[1] == pytest.approx(5)


def test_a_hinged_body_swings_as_one(method):
    # Four mutually ranged nodes turn about the anchor, so each radius is the distance to it.
    sensors = [(3, 4), (0, 2), (-1, 0)]
    network = measured(sensors, [(0, 0)], [(0, 1), (0, 2), (1, 2), (0, 3), (1, 3), (2, 3)])
    result = snl.locate(network, method=method)
    assert result.radii == pytest.approx([5, 2, 1], abs=1e-6)
    assert result.counts["ambiguous"] == 3


def test_unique_without_trilateration(method):
    # Each sensor has two anchors and the other sensor; their hidden mirror images are too far apart.
    network = measured(
        [(1, 1), (3, 1)], [(0, 0), (0, 3), (4, 0), (4, 3)], [(0, 2), (0, 3), (1, 4), (1, 5), (0, 1)]
    )
    result = snl.locate(network, method=method)
    assert result.statuses == ("pinned", "pinned")
    assert result.rmsd < 1e-12


def test_a_frame_stands_in_for_anchors(method):
    points = np.array([(4.0, 0), (1, 3), (0, 0), (5, 4), (2, -2)])
    elsewhere = points @ [[0.6, 0.8], [0.8, -0.6]] + (70, -20)
    network = measured(elsewhere, np.empty((0, 2)), list(zip(*np.triu_indices(5, 1), strict=True)))
    result = snl.locate(network, frame="s3,s1,s2", method=method)
    assert result.counts["pinned"] == 5
    assert result.estimates == pytest.approx(points, abs=1e-12)
    assert result.rmsd < 1e-12 and not result.outside


def test_inexact_ranges_without_a_stated_error_get_no_circles(method):
    network = measured([(1, 2)], [(0, 0), (4, 0), (0, 3)], [(0, 1), (0, 2), (0, 3)], offsets=1e-7)
    result = snl.locate(network, method=method)
    assert result.statuses == ("estimated",) and result.conflict is None
    assert any("--error" in warning and "residuals" in warning for warning in result.warnings)
    assert snl.locate(network, method=method, error=0).conflict is not None
