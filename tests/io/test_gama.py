"""GNU Gama's XML."""

import numpy as np
import pytest

import snl
from snl.io import size_limits

CORNERS = {"A": (0, 0, 1), "B": (9, 0, 0), "C": (9, 7, 3), "D": (0, 7, 0)}
FIXED = "".join(f"<point id='{n}' x='{x}' y='{y}' z='{z}' fix='xyz'/>\n" for n, (x, y, z) in CORNERS.items())


def load(files, body, head="", defaults="", **options):
    inner = f"<points-observations {defaults}>\n{body}</points-observations>"
    text = f"<?xml version='1.0'?>{head}<gama-local><network>{inner}</network></gama-local>"
    return snl.load(files.upload(text, "net.gkf"), **options)


def test_sigmas_and_what_is_left_out(files):
    body = """<point id='T' x='3.1' y='1.9' adj='xy'/><point id='idle' x='1' y='1'/>
        <obs from='T'><direction to='A' val='1'/><distance to='A' val='3.606' stdev='3'/>
        <distance to='B' val='2000'/><distance to='idle' val='2'/><s-distance to='C' val='8'/></obs>
        <obs from='T'><distance to='C' val='7.8'/><angle bs='A' fs='B' val='1'/><distance to='D' val='5.8'/>
        <cov-mat dim='3' band='1'>4 0 100 0 25</cov-mat></obs>"""
    network = load(
        files, FIXED + body, "<!DOCTYPE gama-local SYSTEM 'gama-local.dtd'>", "distance-stdev='5 2 2'"
    )
    assert network.ids == ("T", *"ABCD") and network.dimension == 2 and network.unit == "m"
    assert network.sigmas.tolist() == [0.003, 0.013, 0.002, 0.005]
    assert np.isnan(network.truth).all() and network.starts.tolist() == [[3.1, 1.9]]
    assert files.said(network, "left out", "1 <direction>", "1 <angle>", "1 <s-distance>", "1 to points")


def test_heights_of_instruments_are_exact(files):
    truth, body = (
        np.array([3, 2, 5.0]),
        FIXED + "<point id='T' adj='xyz'/><point id='U' z='2' fix='z' adj='xy'/>",
    )
    for (name, place), own, other in zip(
        CORNERS.items(), [1.5, 0, 1.2, 1.6], [0.2, 1.3, 1.2, 0], strict=True
    ):
        length = np.linalg.norm(truth - place + [0, 0, own - other])
        body += (
            f"<obs from='T' from_dh='{own}'><s-distance to='{name}' val='{length}' to_dh='{other}'/></obs>"
        )
        body += f"<obs><distance from='{name}' to='U' val='{np.hypot(place[0] - 6, place[1] - 4)}'/></obs>"
    network = load(files, body + "<obs><s-distance from='T' to='U' val='4' from_dh='1'/></obs>")
    assert files.said(network, "1 between unknown points") and network.heights[1] == 2
    points = np.vstack([truth, [6, 4, 2], network.anchors])[network.pairs]
    np.testing.assert_allclose(np.linalg.norm(points[:, 0] - points[:, 1], axis=1), network.distances, 1e-14)
    assert len(network.pairs) == 8


@pytest.mark.parametrize("flip", [1, -1])
def test_a_free_network_is_handed_like_its_starting_values(files, flip):
    places = dict(
        zip("PQRST", np.array([[0, 0], [10, 0], [9, 8], [1, 7], [4, 3]]) * [1, flip] + 500, strict=True)
    )
    body = "".join(f"<point id='{n}' x='{x + 0.2}' y='{y}' adj='XY'/>" for n, (x, y) in places.items())
    for a, b in ((a, b) for a in places for b in places if a < b):
        body += f"<obs><distance from='{a}' to='{b}' val='{np.linalg.norm(places[a] - places[b])}'/></obs>"
    network = load(files, body)
    result = snl.locate(network, workers=1)
    assert list(network.frame) == result.assumptions["frame"] and files.said(
        network, "free network", "--frame"
    )
    assert np.linalg.det(result.estimates[1:3] - result.estimates[0]) == pytest.approx(80 * flip)
    assert result.rmsd is None


@pytest.mark.parametrize(
    ("body", "head", "words"),
    [
        ("&far;", "<!DOCTYPE g [<!ENTITY far SYSTEM 'other.xml'>]>", "entities are not read"),
        ("&a;", "<!DOCTYPE g [<!ENTITY a 'aaa'>]>", "entities are not read"),
        ("<obs>", "", "not valid XML"),
        ("<obs><distance from='A' to='B' val='9,0'/></obs>", "", "line 6: val='9,0' is not a number"),
        ("<obs><distance to='B' val='9'/></obs>", "", "needs its from"),
        ("<obs from='A'><direction to='B' val='9'/></obs>", "", "no distances, only 1 <direction>"),
    ],
)
def test_bad_files(files, body, head, words):
    with pytest.raises(snl.InputError, match=words):
        load(files, FIXED + body, head)


@pytest.mark.parametrize("what", ["rows", "cells", "nodes"])
def test_limits_hold_for_xml_and_yaml(files, monkeypatch, what):
    monkeypatch.setitem(size_limits.LIMITS, what, 3)
    with pytest.raises(snl.InputError, match=f"the limit is 3 {what}"):
        load(files, FIXED)
    assert f"the limit is 3 {what}" in files.refusal("".join(f"{n}: {list(p)}\n" for n, p in CORNERS.items()))


@pytest.mark.parametrize(
    ("name", "site"), [("Hoepke_Distance_free", "hoepke"), ("Wolf_3D_Distance_fix", "wolf-3d")]
)
def test_published_examples_agree_with_their_tables(files, data, name, site):
    network = snl.load(data / "gama" / f"{name}.gkf")
    assert files.readings(network) == files.readings(snl.load(data / "measured" / f"survey-{site}"))
