"""What a result says around its circles: statuses, floors, conflicts, warnings and estimates."""

import time
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from networks import measured, scattered, star
from pyproj import Geod
from scipy.optimize import least_squares

import snl
from snl import budgets
from snl.parallel import deadline

GEOD = Geod(ellps="WGS84")


def distances(network, sensors):
    points = np.vstack([sensors, network.anchors])
    return np.linalg.norm(points[network.pairs[:, 0]] - points[network.pairs[:, 1]], axis=1)


@pytest.mark.parametrize("far", [1e3, 1e7, 1e12])
@pytest.mark.parametrize("ranged", [False, True])
def test_a_distant_anchor_does_not_pin_a_flip(far, ranged):
    anchors = [(0, 0), (6, 0), (far, 0)]
    network = measured([(3, 4)], anchors, [(0, 1), (0, 2)] + [(0, 3)] * ranged)
    result = snl.locate(network, workers=1)
    assert result.statuses[0] != "pinned"
    assert result.radii[0] >= 4


@pytest.mark.parametrize("seed", range(4))
def test_layouts_in_degrees_fit_the_geodesics(seed, tmp_path):
    rng = np.random.default_rng(seed)
    places = np.array([8.0, 20.0 * seed]) + rng.uniform(-0.5, 0.5, (7, 2))
    pairs = [(0, 3), (0, 4), (0, 5), (1, 4), (1, 5), (1, 6), (0, 1), (2, 3), (2, 6)]
    lengths = [GEOD.inv(*places[a], *places[b])[2] + rng.uniform(-0.05, 0.05) for a, b in pairs]
    nodes = "".join(f"n{i},{lat:.12f},{lon:.12f}\n" for i, (lon, lat) in enumerate(places) if i > 2)
    (tmp_path / "nodes.csv").write_text("id,latitude,longitude\n" + nodes)
    ranges = "".join(f"n{a},n{b},{length:.6f}\n" for (a, b), length in zip(pairs, lengths, strict=True))
    (tmp_path / "ranges.csv").write_text("a,b,distance\n" + ranges)
    network = snl.load(tmp_path)
    result = snl.locate(network, error=0.06, workers=1)
    assert result.statuses[result.ids.index("n2")] == "ambiguous"
    assert len(result.layouts) > 1
    for layout in result.layouts:
        lat, lon = network.geo.to_degrees(np.vstack([layout, network.anchors])).T
        a, b = network.pairs.T
        assert np.abs(GEOD.inv(lon[a], lat[a], lon[b], lat[b])[2] - network.distances).max() <= 0.06 + 1e-6
    # The map alone would allow metres.
    assert result.floors[result.ids.index("n0")] < 1


def misfit(network, named, error, rng):
    """The least excess over the limits that many independent fits of the named ranges reach."""
    rows = [
        index
        for index, (a, b) in enumerate(network.pairs)
        if any({network.ids[a], network.ids[b]} == {each.a, each.b} for each in named)
    ]

    def excess(x):
        misses = (distances(network, x.reshape(-1, 2)) - network.distances)[rows]
        return np.maximum(np.abs(misses) - error, 0)

    starts = [network.truth, *rng.uniform(-0.5, 1.5, (8, *network.truth.shape))]
    return min(np.abs(least_squares(excess, start.ravel(), max_nfev=40).fun).max() for start in starts)


@pytest.mark.parametrize("seed", range(6))
def test_a_named_conflict_cannot_hold_by_itself(seed):
    network, rng = scattered(seed, 6, "corners", 0.75, error=0.002), np.random.default_rng(seed)
    wrong = int(rng.integers(len(network.pairs)))
    network = replace(network, distances=network.distances + 0.1 * (np.arange(len(network.pairs)) == wrong))
    result = snl.locate(network, error=0.002, workers=1)
    assert {network.ids[end] for end in network.pairs[wrong]} in [{r.a, r.b} for r in result.conflict.ranges]
    assert misfit(network, result.conflict.ranges, 0.002, rng) > 1e-6


@pytest.mark.parametrize("batch", [2000, 2])
def test_a_conflict_costs_only_its_own_part(batch, monkeypatch):
    monkeypatch.setattr(budgets, "BATCH", batch)
    anchors, truth = [(0, 0), (10, 0), (0, 10), (10, 10)], np.random.default_rng(0).uniform(1, 9, (8, 2))
    pairs = [(s, 8 + a) for s in range(8) for a in range(4)] + [(s, s + 1) for s in range(0, 8, 2)]
    offsets = np.zeros(len(pairs))
    offsets[[1, 25]] = 3
    result = snl.locate(measured(truth, anchors, pairs, offsets), error=0.05, workers=1)
    assert np.isfinite(result.radii).tolist() == [False, False, True, True, True, True, False, False]
    assert {("s1", "a2"), ("s7", "a2")} <= {(r.a, r.b) for r in result.conflict.ranges}
    assert not result.outside


@pytest.mark.parametrize(("length", "fits"), [(20, False), (14, True)])
def test_sensors_cut_off_must_fit_in_the_region(length, fits):
    network = snl.Network([(0, 0), (6, 0), (0, 8)], [(0, 3), (0, 4), (0, 5), (1, 2)], [5, 5, 5, length])
    result = snl.locate(network, error=0.1, region=[0, 10, 0, 10], workers=1)
    assert (result.conflict is None) == fits
    assert np.isfinite(result.floors[0]) == fits


def test_the_origin_of_a_frame_must_be_in_the_region():
    network = snl.Network(np.empty((0, 2)), [(0, 1), (0, 2), (1, 2)], [4, 3, 5])
    result = snl.locate(network, frame="s1,s2,s3", error=0.1, region=[1, 9, -9, 9], workers=1)
    assert result.conflict is not None
    assert np.isnan(result.radii).all()


@pytest.mark.parametrize("seed", range(4))
def test_a_true_region_leaves_an_exact_fit_where_it_is(seed):
    rng = np.random.default_rng(seed)
    truth = np.vstack([[(0, 0), (10, 0)], rng.uniform((-3, 3), (12, 9), (3, 2))])
    pairs = np.array([(0, 1), (0, 2), (1, 2), (0, 3), (1, 3), (0, 4), (1, 4)])
    network = measured(truth, np.empty((0, 2)), pairs)
    result = snl.locate(network, frame="s1,s2,s3", error=0.05, region="-inf,inf,0,inf", workers=1)
    assert result.estimates == pytest.approx(truth, abs=1e-4)


@pytest.mark.parametrize(
    "keys",
    [
        {"scenario": "figure2", "noise": 0.005},
        {"sensors": 120, "anchors": "corners", "radio_range": 0.18, "noise": 0.01},
        # A third of this one hangs on a neck, and the first starts all mirror it.
        {"sensors": 100, "anchors": "corners", "radio_range": 0.2, "noise": 0.01, "seed": 44},
    ],
)
def test_a_sparse_fit_neither_collapses_nor_accuses(keys):
    result = snl.locate(snl.generate(**keys), estimate_only=True, workers=1)
    assert result.rmsd < 0.03
    assert not [text for text in result.warnings if "are off" in text]


def test_a_fit_outside_its_circles_starts_again(monkeypatch):
    from snl.localize import noisy, routes

    network, real, calls = scattered(1, 25, 6, 0.45, error=0.002), routes.estimate, []

    def collapsed(instance, solver, start=None):
        calls.append(fit := real(instance, solver, start))
        return fit if len(calls) > 1 else replace(fit, positions=instance.homes)

    for module in (routes, noisy):
        monkeypatch.setattr(module, "estimate", collapsed)
    result = snl.locate(network, error=0.002, workers=1)
    assert len(calls) > 1
    assert np.linalg.norm(result.robust_estimates - network.truth, axis=1).max() < 0.05


def test_nothing_is_sought_after_the_time_limit(monkeypatch):
    """On a clock that passes the limit at once, the work is counted, not timed."""
    from snl.witness import layout

    network = scattered(0, 60, 6, 0.3, error=0.02)
    monkeypatch.setattr(layout, "_best_jump", lambda *_: pytest.fail("a repair began after the time limit"))
    monkeypatch.setattr(time, "monotonic", count(0.0, 10.0).__next__)
    result = snl.locate(network, error=0.001, outliers=1, time_limit=0.1, workers=1)
    assert any("time limit" in text for text in result.warnings)


@pytest.mark.parametrize("anchors", [4, 20])
@pytest.mark.parametrize(
    "options",
    [{}, {"error": 0.002}, {"error": "auto"}, {"error": 0.002, "outliers": 1, "region": "-1,2,-1,2"}],
)
def test_a_large_fit_may_be_cut_short_anywhere(monkeypatch, anchors, options):
    """The clock ticks whenever it is read, and every network counts as large."""
    network = scattered(0, 80, anchors, 0.3, error=0.002)
    monkeypatch.setattr(deadline, "SMALL_FIT", 5)
    monkeypatch.setattr(time, "monotonic", count(0.0, 1.0).__next__)
    for ticks in (0, 2, 5, 12, 30):
        result = snl.locate(network, time_limit=ticks, workers=1, **options)
        assert np.isfinite(result.estimates).all()
        assert not result.outside
        assert result.conflict is None
        assert (result.errors <= result.likely_radii).mean() > 0.8
        assert any("time limit" in text for text in result.warnings)


@pytest.mark.parametrize(
    "options", [{"error": 1e29}, {"error": 1e200}, {"rel_error": 1.7e308}, {"error": 1e308, "nlos": 1e308}]
)
@pytest.mark.filterwarnings("error")
def test_huge_errors_do_not_overflow(options):
    result = snl.locate(star((3, 4), [(0, 0), (6, 0), (0, 8)]), workers=1, **options)
    assert not result.outside
    assert result.conflict is None


def test_sizes_whose_squares_underflow_are_refused():
    with pytest.raises(snl.InputError, match="1e-100"):
        snl.locate(snl.Network(1e-120 * np.eye(2), [(0, 1), (0, 2)], [1e-120, 1e-120]))


def test_every_interim_result_holds_and_circles_only_shrink(monkeypatch):
    monkeypatch.setattr("snl.localize.interim.PAUSE", 0)
    monkeypatch.setattr("snl.localize.interim.SHARE", np.inf)
    results = []
    results.append(
        snl.locate(scattered(2, 15, 4, 0.5, error=0.01), error=0.01, workers=1, interim=results.append)
    )
    assert len(results) > 3
    assert not any(result.outside for result in results)
    radii = np.nan_to_num([result.radii for result in results], nan=1e9, posinf=1e9)
    assert (np.diff(radii, axis=0) <= 1e-12).all()


def test_an_island_that_has_no_layout_leaves_interim_results_no_floor(monkeypatch):
    """Five equilateral triangles cannot close round a hub in the plane, so no whole layout exists."""
    monkeypatch.setattr("snl.localize.interim.PAUSE", 0)
    monkeypatch.setattr("snl.localize.interim.SHARE", np.inf)
    wheel = [(2 + i, end) for i in range(5) for end in (1, 2 + (i + 1) % 5)]
    network, results = snl.Network([(0, 0), (6, 0)], [(0, 7), (0, 8), *wheel], [5, 5] + [1] * 10), []
    snl.locate(network, error=0, workers=1, interim=results.append)
    assert {result.statuses[0] for result in results} == {"bounded"}
    assert np.isnan([result.floors for result in results]).all()


def test_outliers_raise_floors_by_moving_many_sensors_at_once():
    """The clique keeps its shape when it is mirrored over two anchors, and each sensor loses one range."""
    truth = np.random.default_rng(3).uniform((2, 4), (8, 8), (6, 2))
    pairs = [(a, b) for a in range(6) for b in range(a + 1, 9)]
    network = measured(truth, [(0, 0), (10, 0), (5, 12)], pairs)
    result = snl.locate(network, error=0.01, outliers=1, outliers_at="sensors", workers=1)
    assert (result.floors >= truth[:, 1] - 0.1).all()
    for layout in result.layouts:
        broken = network.pairs[np.abs(distances(network, layout) - network.distances) > 0.01 + 1e-12]
        assert np.bincount(broken.ravel(), minlength=9)[:6].max() <= 1


@pytest.mark.parametrize("offset", [-1, 1])
def test_a_relative_error_is_a_share_of_the_reading_less_its_offsets(offset):
    plain = star((1, 1), [(0, 0), (4, 0), (0, 4)])
    plain = replace(plain, distances=plain.distances / 1.0999)
    shifted = replace(plain, distances=plain.distances + offset, offsets=[offset, 0, 0, 0])
    first, second = (snl.locate(each, rel_error=0.1, workers=1) for each in (plain, shifted))
    assert np.linalg.norm(second.centers[0] - 1) <= second.radii[0] == pytest.approx(first.radii[0], rel=0.02)


def test_the_origin_of_a_frame_has_no_more_outliers_than_any_sensor():
    points = np.vstack([[(0, 0), (1, 0), (0.3, 1)], np.random.default_rng(0).random((4, 2))])
    network = measured(points, np.empty((0, 2)), np.column_stack(np.triu_indices(7, 1)))
    result = snl.locate(network, error=1e-3, outliers=1, outliers_at="sensors", frame="s1,s2,s3", workers=1)
    for layout in result.layouts:
        broken = np.abs(distances(network, layout) - network.distances) > 1.001e-3
        assert np.bincount(network.pairs[broken].ravel(), minlength=1).max() <= 1
    assert result.layouts and result.radii.max() < 0.1


@pytest.mark.parametrize("tags", [3, 300])
def test_small_neighbours_do_not_make_the_sag_of_a_taut_line_a_second_place(tags):
    sensors = np.vstack([1e-5 * np.random.default_rng(0).random((tags, 2)), [(0.5, 0)]])
    pairs = [(tag, tags + anchor) for tag in range(tags) for anchor in (1, 3, 4)]
    anchors = [(0, 0), (1, 0), (1e-5, 0), (0, 1e-5)]
    result = snl.locate(measured(sensors, anchors, [*pairs, (tags, tags + 1), (tags, tags + 2)]), workers=1)
    assert "ambiguous" not in result.statuses


def test_a_wide_island_in_degrees_is_no_conflict(tmp_path):
    places = {"A": (10, 10), "B": (10, 10.001), "s": (10.0003, 10.0004)}
    places |= {"p": (10, 10), "q": (10, 12), "u": (12, 10), "v": (12.5, 12)}
    pairs = ["sA", "sB", "pq", "pu", "pv", "qu", "qv", "uv"]
    (tmp_path / "nodes.csv").write_text("id,lon,lat\nA,10,10\nB,10,10.001\n")
    (tmp_path / "ranges.csv").write_text(
        "from,to,distance\n" + "".join(f"{a},{b},{GEOD.inv(*places[a], *places[b])[2]}\n" for a, b in pairs)
    )
    network = snl.load(tmp_path / "nodes.csv", tmp_path / "ranges.csv")
    assert snl.locate(network, error=0.01, workers=1).conflict is None
