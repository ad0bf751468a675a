"""Small inputs whose rows must become the right limits, with answers worked out by hand."""

import io
import re
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from pyproj import Geod

import snl

SAMPLES = Path(__file__).parent / "samples"


def loaded(nodes, ranges, **options):
    return snl.load(*(io.StringIO(text.replace(" ", "\n") + "\n") for text in (nodes, ranges)), **options)


def holds(result, *truth):
    return bool((np.linalg.norm(result.centers - truth, axis=1) <= result.radii).all())


LINE_AND_ONE = "id,x,y A,0,10 B,0,0 C,6,0 D,3,0"
ON_LINE = "a,b,distance,error,lower,upper T,B,5,,, T,C,5,,, T,D,4,,, "


@pytest.mark.parametrize(
    "rows",
    [
        "T,A,14.318,,, T,A,14.318,0.05,,",
        "T,A,14.318,,, A,T,14.318,,14.2,14.4",
        "T,A,14.318,0.1,, A,T,14.318,,14.2,14.4 T,A,14.318,,, T,A,3,inf,,",
        "T,A,14.318,,, T,A,20,0.05,,",
    ],
)
def test_a_bad_pair_is_one_outlier_however_its_rows_state_their_limits(rows, tmp_path):
    loaded(LINE_AND_ONE, ON_LINE + rows).save(tmp_path / "network.json")
    assert holds(snl.locate(snl.load(tmp_path / "network.json"), error=0.05, outliers=1, workers=1), (3, 4))


def test_kept_repeats_are_an_outlier_each():
    network = loaded(LINE_AND_ONE, ON_LINE + "T,A,14.318,,, T,A,14.318,0.05,,", repeats="keep")
    result = snl.locate(network, error=0.05, outliers=1, workers=1)
    assert holds(result, (3, -4)) and result.radii[0] < 0.2


def test_a_fine_repeat_outweighs_a_rough_one():
    network = loaded(LINE_AND_ONE, "a,b,distance,sigma T,A,50,0.005 A,T,50.3,0.3")
    survey = snl.load(
        io.StringIO(
            '<gama-local><network><points-observations distance-stdev="300">'
            '<point id="A" x="0" y="0" fix="xy"/><point id="P" adj="xy"/><obs from="P">'
            '<distance to="A" val="50" stdev="5"/><distance to="A" val="50.3"/><distance to="A" val="50.3"/>'
            "</obs></points-observations></network></gama-local>"
        )
    )
    assert [*network.distances, *survey.distances] == pytest.approx([50 + 0.3 / 3601, 50 + 0.6 / 3602], 1e-12)
    assert [*network.sigmas, *survey.sigmas] == pytest.approx([0.005, 0.005], 1e-3)


CORNER = "id,role,x,y,offset,error A,anchor,0,0,,{} B,anchor,10,0,, C,anchor,0,10,, T,sensor,,,0.5,"
BELOW_ZERO = "a,b,distance T,A,0.2 T,B,10.5 T,C,10.5"


@pytest.mark.parametrize("anchor_error", ["", 1])
@pytest.mark.parametrize(
    "options",
    [{"error": 0.1}, {"error": 0}, {"error": "sigma", "sigma": 0.01}, {"error": 0, "method": "paper"}],
)
def test_an_upper_limit_below_zero_is_a_conflict(anchor_error, options):
    result = snl.locate(loaded(CORNER.format(anchor_error), BELOW_ZERO), workers=1, **options)
    assert [(each.a, each.b) for each in result.conflict.ranges] == [("T", "A")]
    assert np.isnan(result.radii).all()


def test_an_upper_limit_below_zero_is_not_exact_and_may_be_an_outlier():
    network = loaded(CORNER.format(""), BELOW_ZERO)
    assert snl.locate(network, workers=1).statuses == ("estimated",)
    result = snl.locate(network, error=0.1, outliers=1, workers=1)
    assert holds(result, (0, 0)) and holds(result, (10, 10))


@pytest.mark.parametrize("speed", [None, 1])
def test_an_upper_limit_below_zero_costs_its_fix_alone(speed):
    network = snl.Network(
        [[0, 0], [10, 0], [0, 10]],
        [[0, 1], [0, 2], [0, 3]] * 2,
        [0.2, 10.5, 10.5, 0.5, 10.5, 10.5],
        offsets=[0.5, 0, 0, 0],
    )
    track = snl.track(snl.Log(network, [0, 0, 0, 1, 1, 1]), error=0.1, speed=speed, workers=1)
    assert track.statuses == ("conflict", "bounded")


@pytest.mark.parametrize(
    "times",
    [
        np.array([1_700_000_000, 1_700_000_001], np.int32),
        np.array([200, 201], np.uint8),
        np.array([3, 4], np.float16),
        np.array([Decimal(3), Decimal(4)]),
    ],
    ids=lambda times: str(times.dtype),
)
def test_times_of_any_type_give_the_same_track(times):
    network = snl.Network(
        [[0, 0], [6, 0], [3, 0]], [[0, 1], [0, 1], [0, 2], [0, 3]], [5, 5, 5, 4], range_errors=[100, 0, 0, 0]
    )
    given, plain = (
        snl.track(snl.Log(network, each[[0, 1, 1, 1]]), speed=2, region="-9,9,0,9", workers=1)
        for each in (times, times.astype(float))
    )
    assert given.radii.tolist() == plain.radii.tolist() and given.radii[0] >= 2


def test_dates_are_not_taken_for_seconds():
    with pytest.raises(snl.InputError, match="numbers of seconds"):
        snl.Log(snl.Network([[0, 0]], [[0, 1]], [1]), np.array([5], "timedelta64[ms]"))


def test_a_moving_tags_readings_are_not_taken_for_repeats_of_one_range():
    with pytest.raises(snl.InputError, match="outliers_by_pair"):
        snl.Log(snl.Network([[0, 0]], [[0, 1], [0, 1]], [1, 2], outliers_by_pair=True), np.array([0, 1]))


def test_a_range_that_fails_only_on_the_ground_spends_its_anchors_outlier():
    """P's range to A is 5 m off, which the map's distortion hides. So Q's must hold, and Q cannot flip."""
    geod = Geod(ellps="WGS84")
    anchors = {"A": (0, 10000), "B": (-100, 0), "C": (100, 0), "D": (0, 0), "E": (0, -100)}
    tags = {"P": (30, 40), "Q": (10, 80)} | {f"F{i}": (20 + i, -30) for i in range(38)}
    at = {
        name: geod.fwd(8, 47, np.degrees(np.arctan2(x, y)), np.hypot(x, y))[:2]
        for name, (x, y) in (anchors | tags).items()
    }
    rows = [(tag, to, 0, 0.5) for tag in tags for to in ("BCD" if tag == "Q" else "BCDE") * 2]
    rows += [(tag, "A", 5, 0.5) if tag == "P" else (tag, "A", 0, 40) for tag in tags]
    network = loaded(
        "id,lon,lat " + " ".join(f"{name},{at[name][0]},{at[name][1]}" for name in anchors),
        "a,b,distance,error "
        + " ".join(f"{a},{b},{geod.inv(*at[a], *at[b])[2] + off},{e}" for a, b, off, e in rows),
        repeats="keep",
    )
    result = snl.locate(network, outliers=1, workers=1)
    assert result.statuses[1] == "bounded" and 0.3 < result.floors[1] < 2


def test_anchors_at_one_place_do_not_break_the_search_for_offsets():
    network = snl.load(SAMPLES / "coincident-anchors.json")
    region = "-inf,inf,-5832.590855475632,-5817.464876938852,6916.190453740716,inf"
    result = snl.locate(
        network, error=1e-4, outliers=1, outliers_at="sensors", region=region, estimate_only=True
    )
    assert np.isfinite(result.estimates).all()


def exact(sensors, anchors, pairs, **more):
    points = np.array([*sensors, *anchors], dtype=float)
    return snl.Network(anchors, pairs, [np.linalg.norm(points[a] - points[b]) for a, b in pairs], **more)


def test_a_sensor_in_line_with_its_anchors_keeps_its_circle():
    network = exact([(9, 3), (6, 6.8)], [(4, 3), (8, 3)], [(0, 2), (0, 3), (0, 1), (1, 3)])
    result = snl.locate(network, workers=1)
    assert result.statuses == ("pinned", "ambiguous")
    assert holds(result, (9, 3), (6, 6.8)) and holds(result, (9, 3), (6, -0.8))


def test_sensors_at_one_place_on_a_line_keep_their_circles():
    sensors, pairs = [(0.7, 0), (0.3, 0.1), (0.7, 0)], [(0, 1), (0, 2), (0, 3), (0, 4), (1, 4), (2, 5)]
    assert holds(snl.locate(exact(sensors, [(0.3, 0), (0.3, 0), (0.1, 0)], pairs), workers=1), *sensors)


@pytest.mark.parametrize(
    ("fifth", "order", "blamed"),
    [
        ([], [0, 1, 3, 2], ["a1 and a2", "a3 and a4"]),
        ([], [2, 1, 0, 3], ["a1 and a3", "a2 and a4"]),
        ([(10, 15)], [0, 1, 3, 2, 4], ["a1 and a2", "a3 and a4"]),
        ([(10, 15)], [1, 0, 2, 3, 4], ["a1 and a2", "a3 and a4"]),
        ([(4, 15)], [0, 1, 3, 2, 4], ["a3 and a4"]),
    ],
)
def test_every_swap_that_explains_the_ranges_is_named(fifth, order, blamed):
    sensors, anchors = (
        [(3.4, 3.9), (14.8, 6.6), (3.5, 5.5), (9.7, 3.3)],
        [(0, 0), (20, 0), (0, 12), (20, 12), *fifth],
    )
    true = exact(sensors, anchors, [(a, b) for a in range(4) for b in range(a + 1, 4 + len(anchors))])
    readings = true.distances + np.random.default_rng(0).normal(0, 0.02, len(true.pairs))
    result = snl.locate(snl.Network(true.anchors[order], true.pairs, readings), error=0.1, workers=1)
    (warning,) = (each for each in result.warnings if "swapped" in each)
    assert sorted(set(re.findall(r"a\d and a\d", warning))) == blamed
    # Likely radii may miss by the noise, but not by the metres to the mirror image.
    assert (np.linalg.norm(result.estimates - sensors, axis=1) - result.likely_radii < 0.1).all()


def test_geodesics_on_a_small_site_are_exact():
    """They are good to nanometres, which is far more than the rounding of ranges so short."""
    geod, rng = Geod(ellps="WGS84"), np.random.default_rng(0)
    places = (np.array([8, 47]) + 1e-4 * rng.random((11, 2))).tolist()
    network = loaded(
        "id,lon,lat " + " ".join(f"n{i},{lon},{lat}" for i, (lon, lat) in enumerate(places[:3])),
        "a,b,distance "
        + " ".join(
            f"n{i},n{j},{geod.inv(*places[i], *places[j])[2]}" for i in range(3, 11) for j in range(i)
        ),
    )
    result = snl.locate(network, workers=1)
    assert set(result.statuses) == {"pinned"}
    assert holds(result, *network.geo.to_metres(np.array(places)[3:, ::-1]))


@pytest.mark.parametrize(
    ("north", "error", "status"), [(200, 0.05, "bounded"), (0, 0.05, "ambiguous"), (0, 0, "ambiguous")]
)
def test_a_fix_in_degrees_is_ambiguous_only_if_its_mirror_image_fits_on_the_ground(north, error, status):
    """Off the line of the others, anchor A tells the places apart by 3 m. Many tags widen the map more."""
    geod = Geod(ellps="WGS84")
    spots = {"A": (10000, north), "B": (-100, 0), "C": (100, 0), "T": (10, 80)}
    at = {
        name: geod.fwd(8, 0, np.degrees(np.arctan2(x, y)), np.hypot(x, y))[:2]
        for name, (x, y) in spots.items()
    }
    nodes = "id,lon,lat\n" + "".join(f"{name},{at[name][0]},{at[name][1]}\n" for name in "ABC")
    rows = [f"0,T{tag},{name},{geod.inv(*at['T'], *at[name])[2]}\n" for tag in range(40) for name in "ABC"]
    log = snl.load_log(io.StringIO(nodes), io.StringIO("".join(["time,tag,anchor,range\n", *rows])))
    assert set(snl.track(log, error=error, workers=1).statuses) == {status}
