"""Networks and results come back as they were saved, also from the files of earlier releases."""

import csv
import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

import snl
from snl.model.result import Conflict, Joint, RangeResidual

SAMPLES = Path(__file__).parent / "samples"
NAN, INF = np.nan, np.inf
HOSTILE = ["=1+1", "+x", "-3", "@cmd", "'=y", "#7", "%d", "<b>$x$</b>", 'a,"b"', "NA", "two\nlines", "Süd"]


def small_network():
    return snl.Network(
        [[0, 0], [4, 0]],
        [[0, 3], [0, 4], [1, 0]],
        [5**0.5, 13**0.5, 1.5],
        sensor_ids=["s1", "=s2", "inf"],
        anchor_ids=["A", "022E"],
        truth=[[1, 2], [NAN, NAN], [7, 7]],
        anchor_errors=[0, 0.125],
        range_errors=[0.25, NAN, 0.5],
        sigmas=[NAN, 0.1, NAN],
    )


def small_result():
    """Every field is filled, whether or not a solve would fill them together."""
    points = np.array([[1, 2], [1 / 3, 3], [NAN, NAN]])
    return snl.Result(
        network=small_network(),
        assumptions={
            "error": None,
            "nlos": INF,
            "region": [-INF, 5.0, 0.0, INF],
            "frame": ["inf"],
            "outliers": 1,
        },
        statuses=("ambiguous", "estimated", "unbounded"),
        estimates=points,
        sdp_estimates=points / 2,
        centers=np.array([[1, 0], [NAN, NAN], [NAN, NAN]]),
        radii=np.array([2.000001, NAN, INF]),
        floors=np.array([2, NAN, NAN]),
        covariances=np.array([[[4, 1], [1, 9]], *np.full((2, 2, 2), NAN)]),
        alternatives=(np.array([[1.0, -2]]), np.empty((0, 2)), np.empty((0, 2))),
        warnings=("a warning",),
        suspect_ranges=(RangeResidual("s1", "A", 3.1),),
        conflict=Conflict((RangeResidual("s1", "022E", -0.5),), 0.75),
        joint=Joint(2.5, np.array([[1, 0], [NAN, NAN], [NAN, NAN]])),
        layouts=(points, -points),
    )


def assert_same_result(files, one, other):
    files.assert_same(one.network, other.network)
    for field in dataclasses.fields(one)[1:]:
        mine, theirs = getattr(one, field.name), getattr(other, field.name)
        if field.name == "joint" and mine is not None:
            mine, theirs = vars(mine), vars(theirs)
        np.testing.assert_equal(mine, theirs, field.name)


def strictly(path):
    return json.loads(path.read_text(), parse_constant=pytest.fail)


@pytest.mark.parametrize("name", ["network", "network.json", "network.mat"])
def test_files_of_format_1_still_load(files, name):
    files.assert_same(snl.load(SAMPLES / name), small_network())


def test_result_of_format_1_still_loads(files):
    assert_same_result(files, snl.load_result(SAMPLES / "result.json"), small_result())
    files.assert_same(snl.load(SAMPLES / "result.json"), small_network())


def test_records_written_by_hand(files):
    network = snl.load(SAMPLES / "records.json")
    assert files.readings(network) == [("7", "s1", 3), ("A", "s1", 2.5)] and network.notices == ()
    for name, words in (("records.json", "row 1: unknown node 'B'"), ("network.json", "unknown node, 'B'")):
        head, _, tail = (SAMPLES / name).read_text().rpartition('"A"')
        with pytest.raises(snl.InputError, match=words):
            snl.load(files.upload(f'{head}"B"{tail}', name))


@pytest.mark.parametrize("name", ["network.json", "result.json"])
def test_a_newer_format_is_refused(files, name):
    text = (SAMPLES / name).read_text().replace('"format": 1', '"format": 3', 1)
    for load in (snl.load, snl.load_result):
        with pytest.raises(snl.InputError, match="reads formats 1 and 2, not 3"):
            load(files.upload(text, name))


@pytest.mark.parametrize("name", ["folder", "network.json", "network.mat"])
@pytest.mark.parametrize("dimension", [2, 3])
def test_networks_round_trip_exactly(files, tmp_path, name, dimension):
    made = snl.generate(sensors=len(HOSTILE), anchors=4, radio_range=0.9, dimension=dimension, noise=0.01)
    for network in (made, dataclasses.replace(made, sensor_ids=HOSTILE), small_network()):
        network.save(tmp_path / name)
        files.assert_same(snl.load(tmp_path / name), network)


def test_result_round_trips_as_strict_json(files, tmp_path):
    result = small_result()
    result.save(path := tmp_path / "result.json")
    document = strictly(path)
    assert document == result.to_dict()
    released = strictly(SAMPLES / "result.json")
    for old, new in zip(released.pop("sensors"), document["sensors"], strict=True):
        assert old.items() <= new.items()
    assert released.items() <= document.items()
    assert document["sensors"][0] == {
        "id": "s1",
        "status": "ambiguous",
        "estimate": [1, 2],
        "center": [1, 0],
        "radius": 2.000001,
        "covariance": [[4, 1], [1, 9]],
        "alternatives": [[1, -2]],
        "sdp_estimate": [0.5, 1],
        "floor": 2,
        "robust_estimate": [1, 2],
    }
    assert [document["sensors"][2][key] for key in ("estimate", "center", "radius", "covariance")] == [
        None
    ] * 4
    assert document["joint"] == {"rmsd_bound": 2.5, "centers": {"s1": [1, 0]}}
    assert_same_result(files, snl.load_result(path), result)
    assert_same_result(files, snl.load_result(document), result)


def test_a_solved_result_loads_and_plots(files, tmp_path):
    network = dataclasses.replace(snl.generate(sensors=len(HOSTILE), radio_range=0.4), sensor_ids=HOSTILE)
    result = snl.locate(network, joint=True, workers=1)
    result.save(tmp_path / "result.json")
    loaded = snl.load_result(tmp_path / "result.json")
    assert_same_result(files, loaded, result)
    loaded.plot(tmp_path / "map.svg")
    assert "<svg" in (tmp_path / "map.svg").read_text(encoding="utf-8")


def test_result_as_csv(tmp_path):
    small_result().save(tmp_path / "result.csv")
    assert (tmp_path / "result.csv").read_text().split() == [
        "id,status,x,y,center_x,center_y,radius,floor,sigma_x,sigma_y,likely_radius,robust_x,robust_y,limits",
        "s1,ambiguous,1.0,2.0,1.0,0.0,2.000001,2.0,2.0,3.0,,1.0,2.0,stated",
        "'=s2,estimated,0.3333333333333333,3.0,,,,,,,,0.3333333333333333,3.0,",
        "inf,unbounded,,,,,,,,,,,,",
    ]


def test_no_exported_id_is_a_formula(tmp_path):
    dataclasses.replace(snl.generate(sensors=len(HOSTILE), radio_range=2), sensor_ids=HOSTILE).save(tmp_path)
    for name in ("nodes.csv", "ranges.csv"):
        with (tmp_path / name).open(encoding="utf-8", newline="") as file:
            assert not any(cell.startswith(tuple("=+-@")) for row in csv.reader(file) for cell in row[:2])


def test_a_failed_save_leaves_the_old_files(tmp_path):
    (tmp_path / "nodes.csv").write_text("old")
    (tmp_path / "ranges.csv").mkdir()
    with pytest.raises(snl.InputError, match="cannot write"):
        small_network().save(tmp_path)
    with pytest.raises(snl.InputError, match="latitude"):
        small_result().save(tmp_path / "result.geojson")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["nodes.csv", "ranges.csv"]
    assert (tmp_path / "nodes.csv").read_text() == "old"
