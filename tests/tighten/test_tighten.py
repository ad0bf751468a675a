"""The tight method as a whole, against geometry worked by hand and true positions."""

import numpy as np
import pytest
from networks import instance_of, measured, scattered, star

import snl
from snl.parallel import Pool
from snl.proof.circles import Contradiction, anchor_circles, path_circles
from snl.tighten.shrink import tighten


def tightened(network, pool=None, **options):
    """The sensors' radii in the network's unit, once it is checked that the circles hold the truth."""
    instance, truth = instance_of(network, **options)
    start = path_circles(instance, anchor_circles(instance))
    circles, _ = tighten(instance, start, pool or Pool(1))
    assert np.all(circles.radii <= start.radii)
    if not instance.frame:
        inside = np.linalg.norm(circles.centers - truth, axis=1) <= circles.radii
        assert inside[: instance.sensors].all()
    return circles.radii[: instance.sensors] * network.distances.sum() / instance.measured.sum()


def conflict(network, **options):
    with pytest.raises(Contradiction) as caught:
        tightened(network, **options)
    return set(caught.value.ranges)


CEILING = [[0, 0, 3], [5, 0, 3], [0, 4, 3], [5, 4, 3]]


@pytest.mark.parametrize(
    ("sensor", "anchors", "options", "radius"),
    [
        ([3, 4], [[0, 0]], {}, 5),
        ([1, 2], [[0, 0], [4, 0]], {}, 2),
        ([1, 2], [[0, 0], [4, 0], [9, 0]], {}, 2),
        ([1, 2], [[0, 0], [4, 0], [0, 3]], {}, 0),
        ([1, 2], [[0, 0], [4, 0]], {"region": [-np.inf, np.inf, 0, np.inf]}, 0),
        ([1, 2], [[0, 0]], {"region": [0, 9, 2, 2]}, 0),
        ([2, 1, 1], CEILING, {}, 2),
        ([2, 1, 1], CEILING, {"region": [-9, 9, -9, 9, 0, 3]}, 0),
    ],
)
def test_exact_ranges_give_the_known_radius(sensor, anchors, options, radius):
    (found,) = tightened(star(sensor, anchors), **options)
    assert radius <= found <= 1.02 * radius + 1e-7


def test_touching_rings_leave_a_small_circle():
    assert tightened(star([1, 0], [[0, 0], [4, 0]]))[0] < 1e-2


def test_two_crossing_slabs_give_half_the_diagonal_of_their_square():
    network = star([0, 0], [[100, 0], [0, 100], [-100, 0]])
    assert tightened(network, error=0.01)[0] == pytest.approx(0.01 * 2**0.5, rel=0.02)


def test_an_anchors_doubt_widens_its_slab():
    anchors = [[100, 0], [0, 100], [-100, 0]]
    network = measured([[0, 0]], anchors, [(0, 1), (0, 2), (0, 3)], anchor_errors=[0, 0.03, 0])
    assert tightened(network, error=0.01)[0] == pytest.approx(np.hypot(0.01, 0.04), rel=0.03)


def test_repeated_readings_narrow_a_slab():
    pairs, offsets = [(0, 1), (0, 1), (0, 2), (0, 2), (0, 3)], np.array([1, -1, 1, -1, 0]) * 0.008
    network = measured([[0, 0]], [[100, 0], [0, 100], [-100, 0]], pairs, offsets)
    assert tightened(network, error=0.01)[0] == pytest.approx(0.002 * 2**0.5, rel=0.02)


def test_two_flips_settle_each_other():
    anchors = [[0, 0], [4, 0], [6, 1], [7, 5]]
    network = measured([[1, 2], [4, 4]], anchors, [(0, 2), (0, 3), (1, 4), (1, 5), (0, 1)])
    assert tightened(network).max() < 1e-7


def test_a_frame_stands_in_for_anchors():
    points = np.array([[0, 0], [8, 0], [3, 6], [7, 5], [2, -3.0]])
    pairs = np.column_stack(np.triu_indices(5, 1))
    distances = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
    result = snl.locate(
        snl.Network(np.empty((0, 2)), pairs, distances), error=0.01, frame="s1,s2,s3", workers=1
    )
    assert np.all(np.linalg.norm(result.centers - points, axis=1) <= result.radii)
    assert result.radii[1] < 0.0102
    assert result.radii.max() < 0.05


def test_sensors_out_of_reach_stay_unbounded():
    network = measured([[1, 2], [5, 5], [6, 6]], [[0, 0], [4, 0], [0, 3]], [(0, 3), (0, 4), (0, 5), (1, 2)])
    radii = tightened(network, error=0.01)
    assert radii[0] < 0.05
    assert np.isinf(radii[1:]).all()


def test_rings_that_do_not_meet_are_named():
    assert conflict(snl.Network([[0, 0], [40, 0]], [(0, 1), (0, 2)], [3, 5], truth=[[3, 0]]), error=0.1) == {
        0,
        1,
    }


def test_one_bad_range_among_many_is_named_with_few_others():
    anchors = np.column_stack([np.cos(np.arange(9)), np.sin(np.arange(9))]) * 10
    offsets = np.where(np.arange(9) == 4, 0.5, 0)
    named = conflict(measured([[1, 2]], anchors, [(0, 1 + i) for i in range(9)], offsets), error=0.01)
    assert 4 in named
    assert len(named) <= 3


def test_a_bad_range_between_anchors_is_named_alone():
    network = measured([[1, 2]], [[0, 0], [4, 0]], [(0, 1), (0, 2), (1, 2)], np.array([0, 0, 1]))
    assert conflict(network, error=0.1) == {2}


def test_no_time_returns_the_given_circles():
    network = star([1, 2], [[0, 0], [4, 0], [0, 3]])
    assert tightened(network, Pool(1, time_limit=0))[0] == pytest.approx(2**0.5)


@pytest.mark.parametrize("calls", [3, 10, 40, 90])
def test_stopping_at_any_moment_leaves_valid_circles(calls):
    class Hurried(Pool):
        left = calls

        @property
        def remaining(self):
            self.left -= 1
            return np.inf if self.left > 0 else 0.0

    assert np.isfinite(tightened(scattered(1, 8, 4, 0.7, error=0.01), Hurried(1), error=0.01)).all()


def test_lost_tasks_leave_valid_circles():
    class Lossy(Pool):
        def map(self, task, shared, items, label):
            return [task(shared, item) if index % 2 else None for index, item in enumerate(items)]

    assert np.isfinite(tightened(scattered(1, 8, 4, 0.7, error=0.01), Lossy(1), error=0.01)).all()


def test_workers_do_not_change_the_circles():
    class Eager(Pool):
        def _repays(self, job):
            return True

    network = scattered(1, 8, 4, 0.7, error=0.01)
    with Eager(2) as pool:
        assert np.array_equal(tightened(network, pool, error=0.01), tightened(network, error=0.01))


def test_radii_hardly_change_with_labels_axes_or_unit():
    network, rng = scattered(2, 10, "corners", 0.7, error=0.003), np.random.default_rng(0)
    order = np.append(rng.permutation(10), 10 + rng.permutation(4))
    points = (np.vstack([network.truth, network.anchors]) @ [[0.6, 0.8], [0.8, -0.6]] * 70 + 1e5)[order]
    moved = snl.Network(
        points[10:], np.argsort(order)[network.pairs], network.distances * 70, truth=points[:10]
    )
    expected = 70 * tightened(network, error=0.003)[order[:10]]
    assert tightened(moved, error=0.21 + 1e-9) == pytest.approx(expected, rel=0.03)


def test_few_anchors_come_close_to_the_witness_floor():
    result = snl.locate(scattered(4, 14, "corners", 0.6, error=0.001), error=0.001, workers=1)
    assert np.all(result.floors <= result.radii)
    assert np.median(result.radii) <= 1.2 * np.median(result.floors)


def test_many_anchors_give_circles_about_as_wide_as_the_error():
    assert np.median(tightened(scattered(0, 40, 8, 0.5, error=0.001), error=0.001)) <= 0.0012


@pytest.mark.parametrize(
    ("name", "options", "radius"),
    [("survey-hoepke", {"error": 0.02}, 0.028), ("michigan", {"error": 0.75}, 1.1)],
)
def test_measured_networks(data, name, options, radius):
    assert np.median(tightened(snl.load(data / "measured" / name), **options)) <= radius


class TestOutliers:
    ANCHORS = ((0, 0), (10, 0), (0, 10), (10, 10), (5, -4))

    def one_sensor(self, offsets):
        return measured([[3, 4]], self.ANCHORS, [(0, 1 + i) for i in range(5)], np.array(offsets))

    def test_a_wild_range_is_outvoted(self):
        assert tightened(self.one_sensor([0, 7, 0, 0, 0]), error=0.01, outliers=1)[0] < 0.03

    def test_too_many_wild_ranges_are_a_contradiction(self):
        assert conflict(self.one_sensor([0, 7, 0, 13, 0]), error=0.01, outliers=1) >= {1, 3}

    def test_a_sensor_that_may_lose_every_range_is_unbounded(self):
        assert np.isinf(tightened(self.one_sensor([0] * 5), error=0.01, outliers=5)[0])

    @pytest.mark.parametrize(("offset", "bounded"), [(0, False), (3, True)])
    def test_a_failed_range_between_anchors_uses_up_their_failures(self, offset, bounded):
        network = measured([[3, 4]], self.ANCHORS[:2], [(0, 1), (1, 2)], np.array([0, offset]))
        assert np.isfinite(tightened(network, error=0.01, outliers=1)[0]) == bounded

    @pytest.mark.parametrize(("sensors", "bounded"), [(2, False), (3, False), (4, True)])
    def test_a_clique_cannot_leave_an_anchor_that_it_would_overspend(self, sensors, bounded):
        # With 2 failures a node, 3 sensors can still leave one by one, and 4 neither singly nor together.
        pairs = np.column_stack(np.triu_indices(sensors + 1, 1))
        network = measured(np.random.default_rng(0).random((sensors, 2)), [[0, 0]], pairs)
        assert np.isfinite(tightened(network, error=0.01, outliers=2)).all() == bounded

    def test_blocked_paths_in_a_hall(self, data):
        network = snl.load(data / "measured" / "torgau-blocked")
        assert np.isfinite(tightened(network, error=1, outliers=5)).all()

    def test_a_wide_region_does_not_widen_the_circles(self):
        network = scattered(0, 8, 6, 0.8, error=0.005)
        plain, boxed = (
            tightened(network, error=0.005, outliers=2, region=region)
            for region in (None, [-10, 10, -10, 10])
        )
        assert np.isfinite(plain).all()
        assert np.all(boxed <= 1.05 * plain)
