import csv
import io
import json
import math

import numpy as np
import pytest
from PIL import Image

import snl

SQUARE = [[0, 0], [10, 0], [10, 10], [0, 10]]


def at(anchors, x, y, **options):
    return snl.coverage(anchors, area=[x - 1, x + 1, y - 1, y + 1], step=2, **options).radii.item()


def test_radii_by_hand():
    assert at([[0, 0]], 3, 4, error=0.1) == pytest.approx(5.1, rel=0.01)
    assert at([[0, 0], [6, 0]], 3, 4, error=0) == pytest.approx(4, rel=0.01)
    assert at([[0, 0], [6, 0]], 3, 4, error=0, region=[-9, 9, 0, 9]) < 1e-9
    # In the middle, rings cross at right angles in a small square.
    assert at(SQUARE, 5, 5, error=0.01) == pytest.approx(0.01 * math.sqrt(2), rel=0.01)
    assert at(SQUARE, 5, 5, error=0.01, radio_range=7) == math.inf


@pytest.mark.parametrize(
    "options", [{}, {"nlos": 0.5}, {"outliers": 1}, {"rel_error": 0.02}, {"tag_height": 1}]
)
def test_a_real_tag_gets_the_forecast_radius(options):
    lifted = "tag_height" in options
    anchors = np.column_stack([SQUARE, [3, 3, 2.5, 3]]) if lifted else np.array(SQUARE)
    distances = np.linalg.norm(anchors - [2, 7, 1][: anchors.shape[1]], axis=1)
    tag = snl.Network(anchors, [[0, n] for n in range(1, 5)], distances)
    radius = snl.locate(tag, error=0.1, workers=1, **options).radii[0]
    assert at(anchors, 2, 7, error=0.1, **options) == pytest.approx(radius, rel=0.03)


def test_files_and_pictures(tmp_path):
    network = snl.Network(SQUARE, [], [], sensor_ids=[], anchor_ids=["<b>", "$", "C", "D"], unit="m")
    found = snl.coverage(network, error=0.1, radio_range=6, area=[0, 10, 0, 4], step=2)
    assert (found.x.tolist(), found.y.tolist()) == ([1, 3, 5, 7, 9], [1, 3])
    assert found.heard.tolist() == [[1, 1, 2, 1, 1]] * 2
    found.save(tmp_path / "map.csv")
    rows = list(csv.DictReader((tmp_path / "map.csv").read_text().splitlines()))
    assert [float(rows[5][key]) for key in ("x", "y", "radius")] == [1, 3, found.radii[1, 0]]
    nothing = snl.coverage(network, error=0.1, radio_range=0.01, step=5)
    assert json.loads(json.dumps(nothing.to_dict(), allow_nan=False))["radii"][0][0] is None

    file = io.BytesIO()
    Image.new("L", (20, 10)).save(file, "PNG")
    plan = snl.floor_plan(io.BytesIO(file.getvalue()), ["0,10=0,0", "20,10=10,0"])
    under, over = found.plot(plan=plan).axes[0].images
    assert (list(under.get_extent()), list(over.get_extent())) == ([0, 10, 0, 5], [0, 10, 0, 4])
    page = nothing.plot(tmp_path / "map.html", plan=plan)
    assert (page.layout.images[0].y, page.data[-1].text[:2]) == (5, ("&lt;b&gt;", "&#36;"))
    assert '"showSendToCloud": false' in (tmp_path / "map.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("anchors", "options", "cause"),
    [
        (SQUARE, {"error": None}, "as a number"),
        (SQUARE, {"error": "auto"}, "as a number"),
        (SQUARE, {"error": -1}, "--error must be"),
        (SQUARE, {"radio_range": 0}, "above 0"),
        (SQUARE, {"step": 1e-300}, "spots"),
        (SQUARE, {"area": "1,2,3"}, "four numbers"),
        (SQUARE, {"area": [0, 1, 0, 1], "region": [2, 3, 2, 3]}, "meet any --region"),
        (SQUARE, {"tag_height": 1}, "x, y and z"),
        (np.eye(3), {}, "--tag-height"),
        (np.empty((0, 2)), {}, "needs anchors"),
    ],
)
def test_mistakes_are_named(anchors, options, cause):
    with pytest.raises(snl.InputError, match=cause):
        snl.coverage(anchors, **({"error": 0.1} | options))
