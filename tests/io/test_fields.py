"""Heights, offsets and limits in files; what results gain; and the quick ways to read and write."""

import io
import json
import re
import zipfile
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from matplotlib.path import Path

import snl
from snl.io.loading import load_nodes
from snl.io.stored.documents import Objects, json_text
from snl.io.stored.geojson import circle_shapes
from snl.io.stored.network import save_nodes
from snl.io.stored.result import save_limits
from snl.io.tables.byte_cells import ByteCells
from snl.model.geo import LocalFrame

NODES = (
    "id,role,x_cm,y_cm,z_cm,offset\nA,anchor,0,0,240,30\nB,anchor,900,0,240,\ncart,tag,,,30,-5\nv,new,1,2,3,"
)
RANGES = "a,b,d,lower,upper,limits\ncart,A,4,3.5,4.25,learned\ncart,B,7,,7.5,learned\nv,A,2,,,\nu,B,3,2,,"
FIELDS = ("heights", "offsets", "range_limits", "limits_kind", "unit", "starts")


def test_heights_offsets_and_limits(files):
    network = files.load(NODES, RANGES)
    assert network.sensor_ids == ("cart", "v", "u") and np.isnan(network.truth).all()
    np.testing.assert_equal(network.heights, [0.3, np.nan, np.nan])
    np.testing.assert_equal(network.range_limits, [[3.5, 4.25], [0, 7.5], [np.nan, np.nan], [2, np.inf]])
    assert network.offsets.tolist() == [-0.05, 0, 0, 0.3, 0]
    assert (network.limits_kind, network.unit, files.load().unit) == ("learned", "m", "")
    assert "row 2: no distance lies between" in files.refusal(NODES, RANGES.replace("3.5", "5"))
    repeated = files.load(NODES, RANGES + "\nA,cart,5,4,6,\nA,cart,9,8,10,\nA,cart,1,,,")
    np.testing.assert_equal(repeated.range_limits[[0, -1]], [[4, 6], [np.nan, np.nan]])


@pytest.mark.parametrize("name", ["folder", "network.json", "network.mat"])
@pytest.mark.parametrize("truth", [np.nan, [[3, 2, 0.25], *np.full((2, 3), np.nan)]])
def test_they_are_stored(files, tmp_path, name, truth):
    network = replace(files.load(NODES, RANGES), truth=truth)
    network.save(tmp_path / name)
    files.assert_same(loaded := snl.load(tmp_path / name), network)
    for field in FIELDS:
        np.testing.assert_equal(getattr(loaded, field), getattr(network, field), field)


@pytest.mark.parametrize("change", [{}, {"offsets": 0.1}, {"heights": 1}, {"range_limits": [[0, 9]]}])
def test_the_first_release_refuses_only_what_it_would_misread(tmp_path, change):
    network = snl.Network([[0, 0, 0]], [[0, 1]], [5], unit="m", **change)
    network.save(tmp_path / "network.json")
    result = snl.locate(network, estimate_only=True, workers=1).to_dict()
    formats = json.loads((tmp_path / "network.json").read_text())["format"], result["format"]
    assert formats == ((2, 2) if change else (1, 1))


def test_limits_and_offsets_are_saved_and_given_back(files, tmp_path):
    nodes = "id,x,y\n0,0,0\n1,9,0\n2,9,7\n3,0,7"
    ranges = "tag,anchor,range\n3,0,3.61\n3,1,6.32\n3,2,7.81\n3,3,5.83"
    result = snl.locate(network := files.load(nodes, ranges), error="sigma", sigma=0.02, workers=1)
    save_limits(result, tmp_path / "limits.csv")
    again = files.load(nodes, (tmp_path / "limits.csv").read_text())
    files.assert_same(again, network)
    assert again.range_limits.tolist() == result.limits.tolist() and again.limits_kind == "sigma"

    save_nodes(replace(network, offsets=[0.5, 0, 0, 0, 0.25]), tmp_path / "nodes.csv")
    again = files.load((tmp_path / "nodes.csv").read_text(), ranges)
    files.assert_same(again, network)
    assert (
        again.offsets.tolist() == load_nodes(tmp_path / "nodes.csv").offsets.tolist() == [0.5, 0, 0, 0, 0.25]
    )

    result.save(tmp_path / "result.json")
    loaded = snl.load_result(tmp_path / "result.json")
    assert loaded.noise == result.noise and loaded.limits.tolist() == result.limits.tolist()
    result.save(tmp_path / "result.csv")
    row = dict(zip(*(line.split(",") for line in (tmp_path / "result.csv").read_text().split()), strict=True))
    assert (row["limits"], float(row["likely_radius"])) == ("sigma", result.likely_radii[0])


@pytest.mark.parametrize(
    "origin", [(-16.8, 180), (0, -179.9999), (60, 179.999), (89.999, 40), (-90, 0), (46, 7)]
)
@pytest.mark.parametrize(("radius", "dimension"), [(5, 2), (111, 2), (112, 3), (300, 2), (2e5, 2)])
def test_rings_stay_on_the_map_and_hold_their_circles(origin, radius, dimension):
    frame, center = LocalFrame(*origin, 0), np.array([0.5, 0.25, 0])[:dimension]
    ((kind, parts),) = circle_shapes(frame, center[None], np.array([radius]))
    rings = [np.array(part[0])[:, :2] for part in (parts if kind == "MultiPolygon" else [parts])]
    for ring in rings:
        x, y = (ring - ring[0]).T
        assert (
            (np.abs(ring) <= [180, 90]).all()
            and (ring[0] == ring[-1]).all()
            and x[:-1] @ y[1:] > x[1:] @ y[:-1]
        )
    angles = np.linspace(0.01, 6.29, 700)
    rim = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])[:, :dimension]
    for share, expected in ((0.3, 1), (1, 1), (1.03, 0)):
        places = frame.to_degrees(center + share * radius * rim)[:, 1::-1]
        assert (sum(Path(ring).contains_points(places) for ring in rings) == expected).all()


@pytest.mark.parametrize("saved", ["", "0"])
def test_a_formula_without_a_value_is_named(files, saved):
    def workbook(*rows, value=saved):
        book, packed = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.active.append(row)
        book.save(file := io.BytesIO())
        with zipfile.ZipFile(file) as old, zipfile.ZipFile(packed, "w") as new:
            for name in old.namelist():
                new.writestr(
                    name, re.sub(rb"</f><v ?(/>|></v>)", f"</f><v>{value}</v>".encode(), old.read(name))
                )
        return packed.getvalue()

    nodes = ["id", "x", "y"], ["A", 0, "=2+3"]
    assert "the formula in C2 has no computed value" in files.refusal(workbook(*nodes))
    assert files.load(workbook(*nodes, value="5")).anchors.tolist() == [[0, 5]]
    assert files.said(files.load(workbook(["id", "x", "y", "cost"], ["A", 0, 1, "=2+3"])), "formula in D2")


def test_floats_come_back_from_json_exactly():
    rng = np.random.default_rng(0)
    edges = np.concatenate([2.0 ** np.arange(-20, 60), 10.0 ** np.arange(-6, 18), [0, -0.0, 5e-324, 1e308]])
    values = np.concatenate(
        [
            rng.normal(size=30_000) * 10.0 ** rng.integers(-6, 17, 30_000),
            *(rng.uniform(0, 1000, 500).round(places) for places in range(15)),
            rng.integers(1, 10**15, 3000) / 8,
            *(np.nextafter(edges, towards) for towards in (edges, 0, 1.7e308)),
        ]
    )
    text = "".join(json_text({"column": values, "rows": Objects({"x": values})}))
    found = json.loads(text)
    assert np.array(found["column"]).tobytes() == values.tobytes()
    assert np.array([row["x"] for row in found["rows"]]).tobytes() == values.tobytes()
    assert text.count("\n") == len(values) + 5


@pytest.mark.parametrize("value", ["é\U0001f4e1", "\udc80", '"\\\n', 10**30, np.float64(0.1)])
def test_json_is_ascii_and_strict(value):
    document = {
        "list": [value],
        "column": np.array([value], dtype=object),
        "open": np.array([np.inf, np.nan]),
    }
    text = "".join(json_text(document))
    assert text.isascii() and json.loads(text) == {"list": [value], "column": [value], "open": ["inf", None]}


@pytest.mark.parametrize("longest", [2, 7, 12, 40])
def test_spans_are_the_cells_that_split_gives(longest):
    rng = np.random.default_rng(longest)
    words = ["".join(rng.choice(list("ab é\t"), size)) for size in rng.integers(0, longest, 900)]
    text = "\n".join(",".join(rng.choice(words, size)) for size in rng.integers(0, 6, 900))
    cells, spans = [cell.strip() for cell in re.split("[,\n]", text)], ByteCells(text, ",")
    assert spans[np.arange(len(spans))].tolist() == cells
    assert spans.factorized(np.arange(len(spans)))[0] == list(dict.fromkeys(cells))
