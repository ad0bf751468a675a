"""Anchors in latitude and longitude, against geodesics and Earth-centred coordinates."""

import csv
import json

import numpy as np
import pytest
from matplotlib.path import Path as Polygon
from pyproj import Geod

import snl
from snl.numerics.arrays import lengths
from snl.proof.preparation import CONVERSION_ROUNDING, with_distortion

EARTH = Geod(ellps="WGS84")
SITES = [(46.95, 7.44), (-16.8, 179.9999), (89.9999, 0), (0, -70)]
PAIRS = np.array([(i, j) for i in range(3) for j in range(i + 1, 7)])


def scatter(site, metres, count=7):
    """Rows of latitude and longitude: three sensors, and then anchors around them."""
    rng = np.random.default_rng(0)
    reach = metres * np.where(np.arange(count) < 3, rng.uniform(0, 0.6, count), 1)
    longitude, latitude, _ = EARTH.fwd(*np.tile(site[::-1], (count, 1)).T, 95.0 * np.arange(count), reach)
    return np.column_stack([latitude, longitude])


def geodesics(one, other):
    return EARTH.inv(one[..., 1], one[..., 0], other[..., 1], other[..., 0])[2]


def earth_centred(places):
    (latitude, longitude), height = np.radians(places[:, :2].T), places[:, 2]
    normal = EARTH.a / np.sqrt(1 - EARTH.es * np.sin(latitude) ** 2)
    across = (normal + height) * np.cos(latitude)
    up = (normal * (1 - EARTH.es) + height) * np.sin(latitude)
    return np.column_stack([across * np.cos(longitude), across * np.sin(longitude), up])


def site_network(places, distances=None, **options):
    if distances is None:
        distances = geodesics(places[PAIRS[:, 0]], places[PAIRS[:, 1]])
    nodes = {"id": list("pqrABCD"), "role": ["sensor"] * 3 + ["anchor"] * 4}
    nodes |= zip(("lat", "lon", "height"), places.T, strict=False)
    a, b = np.array(nodes["id"])[PAIRS.T]
    return snl.load(nodes, {"a": a, "b": b, "distance": distances}, **options)


@pytest.mark.parametrize("site", SITES)
@pytest.mark.parametrize("metres", [50, 2e4, 5e5])
def test_distortion_bounds_every_length_within_reach(site, metres):
    network = site_network(scatter(site, metres))
    frame = network.geo
    assert frame.distortion < 4 * (metres / 6.3e6) ** 2
    rng = np.random.default_rng(1)
    points = rng.uniform(-1, 1, (2, 500, 2)) * metres
    degrees = frame.to_degrees(points)
    assert np.abs(frame.to_metres(degrees) - points).max() < CONVERSION_ROUNDING
    flat = np.linalg.norm(points[0] - points[1], axis=1)
    centred = [earth_centred(np.column_stack([ends, np.zeros(500)])) for ends in degrees]
    for ground in (geodesics(*degrees), np.linalg.norm(centred[0] - centred[1], axis=1)):
        assert np.all(np.abs(flat - ground) <= frame.distortion * ground + 2 * CONVERSION_ROUNDING)


def test_distortion_grows_with_the_limits():
    network = site_network(scatter(SITES[0], 1000))
    loose, any_chain = (
        with_distortion(network.geo, network, *arguments).distortion
        for arguments in ([network.distances + 1e5], [network.distances, 1])
    )
    assert network.geo.distortion < any_chain < (1e5 / 6.4e6) ** 2 / 3 < loose
    with pytest.raises(snl.InputError, match="too far for a flat map"):
        with_distortion(network.geo, network, network.distances + 1e7)


@pytest.mark.parametrize("site", SITES)
def test_heights_give_a_frame_without_distortion(site):
    places = np.column_stack([scatter(site, 3e4), [500, 900, 2500, 400, 3000, 800, 20]])
    network = site_network(places, lengths(earth_centred(places), PAIRS))
    points = np.vstack([network.truth, network.anchors])
    assert np.abs(lengths(points, network.pairs) - network.distances).max() < CONVERSION_ROUNDING
    assert (
        np.abs(earth_centred(network.geo.to_degrees(points)) - earth_centred(places)).max()
        < CONVERSION_ROUNDING
    )


def test_height_of_a_flat_site():
    places = scatter(SITES[0], 1000)
    distances = lengths(earth_centred(np.column_stack([places, np.full(7, 2000)])), PAIRS)
    for height, holds in ((2000, True), (None, False)):
        network = site_network(places, distances, height=height)
        flat = lengths(np.vstack([network.truth, network.anchors]), network.pairs)
        assert np.all(np.abs(flat / distances - 1) <= network.geo.distortion) == holds


@pytest.mark.parametrize(("site", "metres"), [(SITES[0], 5e4), (SITES[1], 100)])
def test_circles_hold_on_the_ground_in_every_file(tmp_path, site, metres):
    places = scatter(site, metres)
    result = snl.locate(site_network(places), error=0.01, workers=1)
    for suffix in ("json", "csv", "geojson"):
        result.save(tmp_path / f"result.{suffix}")
    features = json.loads((tmp_path / "result.geojson").read_text())["features"]
    kinds = {
        kind: [f for f in features if f["properties"]["kind"] == kind]
        for kind in ("sensor", "anchor", "circle")
    }
    for rows in (
        json.loads((tmp_path / "result.json").read_text())["sensors"],
        list(csv.DictReader((tmp_path / "result.csv").read_text().split())),
        [feature["properties"] for feature in kinds["sensor"]],
    ):
        table = np.array(
            [[row[key] for key in ("center_latitude", "center_longitude", "radius")] for row in rows], float
        )
        assert np.all(geodesics(table, places[:3]) <= table[:, 2]) and table[:, 2].max() < 0.1 + 5e-4 * metres
    points = np.array([feature["geometry"]["coordinates"] for feature in kinds["sensor"] + kinds["anchor"]])
    assert geodesics(points[:, ::-1], places).max() < 0.1 + 5e-4 * metres
    for feature, place in zip(kinds["circle"], places[:3], strict=True):
        assert Polygon(feature["geometry"]["coordinates"][0]).contains_point(place[::-1])
    assert snl.load_result(tmp_path / "result.json").network.geo == result.network.geo


def test_true_positions_do_not_move_the_frame():
    places = scatter(SITES[0], 100)
    distances = geodesics(places[PAIRS[:, 0]], places[PAIRS[:, 1]])
    blind = np.vstack([np.full((3, 2), np.nan), places[3:]])
    assert site_network(places).geo == site_network(blind, distances).geo


def test_saved_folder_keeps_degrees(tmp_path):
    network = site_network(scatter(SITES[0], 100))
    network.save(tmp_path)
    assert np.abs(snl.load(tmp_path).anchors - network.anchors).max() < CONVERSION_ROUNDING


def test_minutes_and_seconds(files):
    network = files.load("id;Latitude (°);Longitude\nA;46°57'36\"S;W 7° 30,6'", "a,b,d\ns,A,5")
    np.testing.assert_allclose(network.geo.to_degrees(network.anchors), [[-46.96, -7.51]], rtol=1e-12)
    assert "row 2: the latitude 151 is beyond" in files.refusal("id,lat,lon\nA,151,-33")
    assert "not a number of degrees" in files.refusal("id,lat,lon\nA,7E,46N")


def test_degrees_in_plain_columns(files):
    nodes, ranges = "id,x,y\nA,7.44,46.95\nB,7.441,46.95", "a,b,d\ns,A,50\ns,B,60"
    assert files.said(files.load(nodes, ranges), "look like degrees", "--columns latitude=y,longitude=x")
    network = files.load(nodes, ranges, columns="latitude=y,longitude=x")
    assert network.anchors[1, 0] == pytest.approx(38.06, abs=0.01) and not files.said(network, "look")
