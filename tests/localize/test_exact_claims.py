"""On exact ranges, every layout that a result speaks of meets all that was stated."""

from dataclasses import replace

import numpy as np
import pytest
from networks import instance_of, measured, scattered

import snl
from snl.numerics.arrays import lengths, norms
from snl.parallel.deadline import until
from snl.tighten.rigid.bodies import Bodies
from snl.tighten.rigid.contraction import contract
from snl.tighten.rigid.trilateration import RadiusLimits
from snl.witness.check import fits
from snl.witness.windows import snapped, window_on


def misfit(network, layout):
    """The worst error of a range, in roundings of the largest coordinate or reading."""
    points = np.vstack([layout, network.anchors])
    size = max(np.nanmax(np.abs(points)), np.ptp(network.anchors, axis=0).max(), network.distances.max())
    return np.nanmax(np.abs(lengths(points, network.pairs) - network.distances)) / size / 2.0**-52


@pytest.mark.parametrize("seed", range(6))
def test_a_mirror_image_that_nearly_fits_is_no_alternative(seed):
    # Three sensors stand a hair from anchors in a line, and only they see the fourth.
    rng, anchors = np.random.default_rng(seed), np.array([(0, 0), (400, 0), (900, 0), (300, 800.0)])
    angles = rng.uniform(0, 2 * np.pi, 3)
    near = anchors[:3] + 10.0 ** -(1 + seed % 3) * np.column_stack([np.cos(angles), np.sin(angles)])
    pairs = [(0, 4), (1, 5), (2, 6), (0, 7), (1, 7), (2, 7), (0, 3), (1, 3), (2, 3)]
    network = measured(np.vstack([near, (500, 400)]), anchors, pairs)
    result = snl.locate(network, workers=1)
    assert not result.outside and result.statuses[3] != "ambiguous" and not result.floors[3] > 1e-6
    assert all(misfit(network, layout) < 100 for layout in result.layouts)


@pytest.mark.parametrize(
    ("anchors", "sensors", "ranges"),
    [
        ([(5, 6), (8, 1)], [(5, 1), (5, 5), (7, 1), (10, 7)], "Ap Aq Ar Bq Bs pq pr qs rs"),
        (
            [(9.1, 6.7), (4.1, 5.4)],
            [(7, 5.9), (5.2, 1.5), (7.8, 3), (3.8, 5.3)],
            "Aq Ar As Bp Bq pr ps qs rs",
        ),
        # Sensor r is on the anchors' line, so that the others hang on three nodes.
        (
            [(4.5, 6), (8.3, 6)],
            [(6, 4), (5, 2.1), (4.9, 6), (9.5, 3.8)],
            "Ap Aq Ar Bp Bq Br pq pr ps qr qs rs",
        ),
    ],
)
def test_with_two_anchors_every_sensor_off_their_line_is_ambiguous(anchors, sensors, ranges):
    pairs = [sorted(map("pqrsAB".index, pair)) for pair in ranges.split()]
    network = measured(np.array(sensors, dtype=float), np.array(anchors, dtype=float), pairs)
    result = snl.locate(network, workers=1)
    (x, y), (across, up) = np.subtract(sensors, anchors[0]).T, np.subtract(*anchors)
    assert list(result.statuses) == np.where(x * up == y * across, "pinned", "ambiguous").tolist()
    assert not result.outside and all(misfit(network, layout) < 100 for layout in result.layouts)


@pytest.mark.parametrize(("seed", "shift"), [(0, 0), (1, 0), (2, 0), (3, 5e4)])
def test_layouts_fit_and_floors_rest_on_real_places(seed, shift):
    sparse = scattered(seed, 14, 6, 0.38)
    network = measured(sparse.truth + shift, sparse.anchors + shift, sparse.pairs[::-1])
    network = replace(network, distances=sparse.distances[::-1])
    result = snl.locate(network, method="paper", workers=1, region=np.tile([-0.1, 1.1], 2) + shift)
    assert result.layouts and not result.outside
    for layout in (result.estimates, *result.layouts):
        assert misfit(network, layout) < 100 and not np.any(np.abs(layout - shift - 0.5) > 0.6 + 1e-10)
    for places, center, radius in zip(result.alternatives, result.centers, result.radii, strict=True):
        assert np.all(norms(places - center) <= radius) and np.all(
            np.abs(places - shift - 0.5) <= 0.6 + 1e-10
        )
    assert not np.any(result.floors > result.radii)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("miss", [54, 1e-3, -1e-9])
def test_anchors_that_disagree_with_their_own_range(dimension, miss):
    good = scattered(0, 5, 5, 2, dimension)
    pairs = np.vstack([good.pairs, (5, 6)])
    network = measured(good.truth, good.anchors, pairs, miss * (np.arange(len(pairs)) == len(good.pairs)))
    stated, unstated = snl.locate(network, error=0, workers=1), snl.locate(network, workers=1)
    assert [(found.a, found.b) for found in stated.conflict.ranges] == [network.ids[5:7]]
    assert set(stated.statuses + unstated.statuses) == {"estimated"} and unstated.warnings


@pytest.mark.parametrize(
    ("dimension", "gap", "by"), [(2, 0.2, "region"), (2, 1e-7, "region"), (3, 1e-3, "tag_height")]
)
def test_a_pinned_sensor_outside_its_box_is_a_conflict(dimension, gap, by):
    network = scattered(1, 4, 5, 2, dimension)
    for room, refuted in ((-gap, True), (gap, False)):
        heights = [-5, network.truth[:, -1].max() + room]
        limits = heights if by == "tag_height" else [-5, 5] * (dimension - 1) + heights
        result = snl.locate(network, error=0, workers=1, **{by: limits})
        assert (result.conflict is not None) == refuted and (result.counts["pinned"] < 4) == refuted


def test_a_known_height_leaves_only_the_places_at_that_height():
    network = measured(
        [(3, 2, 1), (1, 1, 1)], [(0, 0, 3), (6, 0, 3)], [(0, 2), (0, 3), (1, 2), (1, 3), (0, 1)]
    )
    result = snl.locate(network, tag_height=1, workers=1)
    assert result.statuses == ("ambiguous", "ambiguous")
    for row, (x, y, z) in enumerate(network.truth):
        places = np.vstack([result.estimates[row], result.alternatives[row]])
        assert places[np.argsort(places[:, 1])] == pytest.approx(np.array([(x, -y, z), (x, y, z)]))


def test_rounding_is_mended_where_it_lies_and_a_real_misfit_is_not():
    instance, truth = instance_of(scattered(0, 300, 30, 0.15))
    start = truth.copy()
    start[7] += 1e-10
    layout = snapped(instance, start)
    assert not fits(instance, start) and fits(instance, layout) and np.mean(layout != truth) < 0.5
    wrong = np.where(np.arange(len(instance.pairs)) == 0, 1e-9, 0)
    assert (
        snapped(replace(instance, lower=instance.lower + wrong, upper=instance.upper + wrong), truth) is None
    )


def test_a_window_holds_every_range_of_its_sensors():
    instance, truth = instance_of(scattered(0, 100, 10, 0.2))
    window = window_on(instance, truth, np.array([9, 3]), 1)
    assert window.nodes[:2].tolist() == [9, 3] and fits(window.instance, truth[window.nodes])
    assert len(window.instance.pairs) == np.isin(instance.pairs, window.sensors).any(axis=1).sum()


@pytest.mark.parametrize("ticks", [0, 3, 10, 30])
def test_the_search_for_bodies_stops_at_the_deadline_and_stays_true(ticks, monkeypatch):
    instance, truth = instance_of(scattered(0, 400, 40, 0.09))
    late, clock = [], iter(range(10**6))
    monkeypatch.setattr("snl.parallel.deadline.time.monotonic", lambda: late.append(next(clock)) or late[-1])
    bodies = Bodies(instance, RadiusLimits(5e-8, 1e-6, contract))
    with until(ticks):
        bodies.find(instance.reachable)
    assert np.all(norms(bodies.ground.centers - truth) <= bodies.ground.radii)
    assert ticks < len(late) < ticks + 20
