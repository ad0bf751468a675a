import numpy as np
import pytest
from networks import instance_of, measured, scattered, star
from scipy.optimize import minimize

import snl
from snl import budgets
from snl.model.options import Options
from snl.numerics.arrays import lengths, norms
from snl.numerics.geometry import enclosing_weights
from snl.parallel import Pool
from snl.proof.circles import Circles, anchor_circles, path_circles
from snl.proof.preparation import prepare
from snl.witness import find_layout, find_witnesses, fits
from snl.witness import search as searching

CEILING = [(0, 0, 3), (6, 0, 3), (0, 5, 3), (6, 5, 3)]


def witnesses(network, pool=None, **options):
    """Floors, alternatives and layouts in the network's own coordinates, from the true layout."""
    instance, truth = instance_of(network, **options)
    scaling = prepare(network, Options(**options))[1]
    circles = path_circles(instance, anchor_circles(instance))
    found = find_witnesses(instance, find_layout(instance, truth), circles, pool or Pool(1))
    assert all(fits(instance, layout) for layout in found.layouts)
    alternatives = [
        scaling.points(found.alternatives.get(sensor, np.empty((0, instance.dimension))))
        for sensor in range(instance.sensors)
    ]
    return scaling.scale * found.floors[: instance.sensors], alternatives, found.layouts


@pytest.mark.parametrize("error", [0, 1e-6, 0.1])
@pytest.mark.parametrize("sensor", [(3, 4), (3, 0, 4)])
def test_one_range_leaves_the_whole_circle(sensor, error):
    floors, alternatives, _ = witnesses(star(sensor, [(0,) * len(sensor)]), error=error)
    assert 5 + 0.98 * error - 1e-5 <= floors[0] <= 5 + error + 1e-12
    assert len(alternatives[0]) == 3


@pytest.mark.parametrize("error", [0, 0.01, 0.1])
@pytest.mark.parametrize("anchors", [[(0, 0), (4, 0)], [(0, 0), (4, 0), (9, 0)]])
def test_anchors_in_a_line_leave_just_the_mirror_image(anchors, error):
    floors, alternatives, layouts = witnesses(star((1, 2), anchors), error=error)
    assert 2 - 1e-9 <= floors[0] <= 2 + 1.5 * error + 1e-9
    assert alternatives[0] == pytest.approx(np.array([[1, -2]]))
    assert len(layouts) == 2


def test_a_region_or_a_third_anchor_removes_the_mirror_image():
    room = star((2, 2, 1), CEILING)
    assert witnesses(room, error=0.02)[1][0] == pytest.approx(np.array([[2, 2, 5]]))
    for floors, alternatives, _ in (
        witnesses(room, error=0.02, region="0,6,0,5,0,3"),
        witnesses(star((1, 2), [(0, 0), (4, 0), (0, 3)]), error=0.02),
    ):
        assert 0.02 < floors[0] < 0.06
        assert not len(alternatives[0])


@pytest.mark.parametrize("error", [0, 1e-5])
def test_a_four_bar_linkage_swings_to_its_ends(error):
    """Cranks of 1 on anchors 3 apart, with a bar of 3: a parallelogram, which turns all the way round."""
    network = measured([(0, 1), (3, 1)], [(0, 0), (3, 0)], [(0, 2), (0, 1), (1, 3)])
    assert witnesses(network, error=error)[0] == pytest.approx(1, abs=1e-3)
    # A wall stops it 60° to either side of upright.
    assert witnesses(network, error=error, region="-9,9,0.5,9")[0] == pytest.approx(0.75**0.5, abs=5e-3)


def test_flips_of_flips_are_all_found():
    pairs = [(3, 0), (4, 0), (5, 0), (0, 1), (0, 2), (1, 2), (4, 1)]
    network = measured([(6, 4), (8.2, 3.2), (7.5, 5.8)], [(2, 2.5), (7, 1), (3.5, 7)], pairs)
    _, alternatives, layouts = witnesses(network, error=0.001)
    assert len(layouts) == 4
    assert [len(places) for places in alternatives] == [0, 1, 3]


def test_a_frame_leaves_flips_but_not_the_mirror_image():
    points = np.array([(0, 0), (4, 0), (1, 3), (3, 2), (2, -2)], dtype=float)
    pairs = np.array([(0, 1), (0, 2), (1, 2), (0, 3), (1, 3), (2, 3), (0, 4), (1, 4)])
    network = snl.Network(np.empty((0, 2)), pairs, lengths(points, pairs), truth=points)
    floors, alternatives, _ = witnesses(network, error=0.01, frame="s1,s2,s3")
    # The origin has changed places with the last sensor.
    assert [len(places) for places in alternatives] == [1, 0, 0, 0]
    assert floors[:2] == pytest.approx([2, 0.01], rel=0.01)


def test_an_outlier_lets_three_ranges_flip():
    _, alternatives, _ = witnesses(star((1, 1), [(0, 0), (4, 0), (0, 4)]), error=0.01, outliers=1)
    assert sorted(np.round(alternatives[0], 1).tolist()) == [[-1, 1], [1, -1], [3, 3]]


def test_an_anchor_adds_its_error():
    network = measured([(3, 4)], [(0, 0)], [(0, 1)], anchor_errors=0.3)
    assert witnesses(network, error=0.1)[0] == pytest.approx(5.4, abs=0.005)


def test_floors_match_a_general_solver_and_noise_is_not_ambiguity():
    network = scattered(4, 8, "corners", 0.8, error=0.02)
    instance, truth = instance_of(network, error=0.02)

    def room(x):
        distances = lengths(np.vstack([x.reshape(-1, 2), instance.anchors]), instance.pairs)
        return np.concatenate([distances - instance.lower, instance.upper - distances])

    floors, alternatives, layouts = witnesses(network, error=0.02)
    for sensor in range(3):
        places = []
        for angle in np.linspace(0, 2 * np.pi, 12, endpoint=False):
            cost = np.zeros(16)
            cost[2 * sensor : 2 * sensor + 2] = np.cos(angle), np.sin(angle)
            limits = {"type": "ineq", "fun": room}
            found = minimize(cost.dot, truth[:8].ravel(), method="SLSQP", constraints=limits)
            places.append(found.x[2 * sensor : 2 * sensor + 2] * 2**0.5)
        half = norms(np.array(places)[:, None] - places).max() / 2
        assert 0.99 * half <= floors[sensor] <= 2 / 3**0.5 * half  # Jung's theorem
    assert len(layouts) == 1
    assert not any(len(places) for places in alternatives)


def test_the_enclosing_ball_of_a_triangle():
    places = np.array([[(1, 0), (-0.5, 0.75**0.5), (-0.5, -(0.75**0.5)), (0.2, 0.1)]])
    assert enclosing_weights(places)[0] == pytest.approx([1 / 3, 1 / 3, 1 / 3, 0], abs=0.01)


@pytest.mark.parametrize(
    ("sensors", "dimension", "reach", "options"),
    [
        (14, 2, 0.4, {"error": 0.0, "region": "0,1,0,1"}),
        (12, 3, 0.7, {"error": 0.01, "nlos": np.inf}),
        (14, 2, 0.5, {"error": 0.01, "outliers": 2}),
        (70, 2, 0.2, {"error": 0.002, "region": "0,1,0,1"}),
        (70, 2, 0.22, {"error": 0.002, "outliers": 1}),
    ],
)
def test_every_layout_behind_a_floor_fits(sensors, dimension, reach, options, monkeypatch):
    monkeypatch.setattr(budgets, "TARGETS", 15)
    base = scattered(1, sensors, 5, reach, dimension, options["error"])
    doubts = [0, 0, 0, 0.01, 0.01]
    network = snl.Network(base.anchors, base.pairs, base.distances, truth=base.truth, anchor_errors=doubts)
    instance, layout = instance_of(network, **options)
    circles = path_circles(instance, anchor_circles(instance))
    found = searching.search(instance, layout, circles, np.full(instance.nodes, 0.01), Pool(1))
    grounds = np.repeat(layout[None], 2 * dimension + 1, axis=0)
    if sensors > budgets.WHOLE:
        grounds[:-1, found[-1][0].nodes] = found[-1][0].places
    for finds, _ in found:
        for places, earth in zip(finds.places, finds.backgrounds, strict=True):
            whole = grounds[earth].copy()
            whole[finds.nodes] = places
            assert fits(instance, whole)
    assert sum(len(finds.places) for finds, _ in found) > 4 * min(sensors, 15)


def test_a_large_network_shows_its_hinge_and_its_mirror_image_whatever_the_workers(monkeypatch):
    monkeypatch.setattr(budgets, "TARGETS", 5)
    base = scattered(0, 120, 4, 0.25, error=0.001)
    sensors = np.vstack([base.truth, [(1.3, 0.5), (1.3, 0.7)]])
    anchors = [(0.2, 0), (0.3, 0), (0.5, 0), (0.8, 0)]
    inner = base.pairs[base.pairs[:, 1] < 120]
    ties = [(s, 122 + a) for a in range(4) for s in np.argsort(norms(base.truth - anchors[a]))[:4]]
    network = measured(sensors, anchors, [*inner, *ties, (0, 120), (0, 121), (120, 121)])
    floors, alternatives, layouts = witnesses(network, error=0.001)
    high = np.flatnonzero(sensors[:120, 1] > 0.1)
    assert np.array([alternatives[node][0] for node in high]) == pytest.approx(sensors[high] * [1, -1])
    assert floors[120] >= norms(sensors[120] - sensors[0])
    assert len(layouts) > 2
    with Pool(2) as pool:
        assert np.array_equal(witnesses(network, pool, error=0.001)[0], floors, equal_nan=True)


def test_no_time_leaves_the_given_layout():
    floors, alternatives, layouts = witnesses(star((3, 4), [(0, 0)]), Pool(1, time_limit=0), error=0.1)
    assert np.isnan(floors[0])
    assert (len(alternatives[0]), len(layouts)) == (0, 1)


@pytest.mark.parametrize(
    ("name", "error", "floor"), [("survey-hoepke", 0.02, 0.023), ("michigan", 0.75, 0.98)]
)
def test_floors_on_measured_data(data, name, error, floor):
    assert np.median(witnesses(snl.load(data / "measured" / name), error=error)[0]) >= floor


def test_sensors_with_no_room_are_not_pushed():
    instance, truth = instance_of(scattered(0, 80, 20, 0.3, error=0.001, at_limits=True), error=0.001)
    radii = np.where(np.arange(instance.nodes) == 7, 0.01, 1e-12)
    floors = find_witnesses(instance, truth, Circles(truth, radii), Pool(1)).floors
    assert np.flatnonzero(np.isfinite(floors[:80])).tolist() == [7]
