"""Bad input gets one line that names the file, the row and the cause."""

import io
import os
import zipfile

import pytest

import snl
from snl.io import size_limits


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("B,anchor,1,1", "the id 'B' is repeated from row 3"),
        (",anchor,1,1", "the node has no id"),
        ("D,anchor,NaN,1", "'D' is an anchor, but a coordinate is blank or NaN"),
        ("D,anchor", "'D' is an anchor, but a coordinate is blank or NaN"),
        ("D,anchor,inf,1", "'D' needs finite coordinates"),
        ("D,anchor,1_0,1", "the coordinate '1_0' is not a number"),
        ("D,sensor,nan,1", "'D' has a coordinate that is blank or NaN"),
        ("D,anchr,1,1", "the role 'anchr'"),
        ("D,anchor,1,1,1", "5 cells under a header of 4"),
        ('"D,anchor,1,1', "a quotation mark is never closed"),
    ],
)
def test_bad_nodes(files, row, message):
    assert f"nodes.csv, row 7: {message}" in files.refusal(files.nodes + row)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("s1,,3", "unknown node: an id is blank"),
        ("s2,A,about 3", "the distance 'about 3' is not a number"),
        ("s2,A,3,5", "4 cells under a header of 3"),
        ("s2,A,1e40", "a distance must be below"),
    ],
)
def test_bad_ranges(files, row, message):
    assert f"ranges.csv, row 10: {message}" in files.refusal(files.nodes, files.ranges + "\n# note\n" + row)


def test_mixed_dimensions(files):
    assert "row 3: 'B' has 2 coordinates where others have 3" in files.refusal("id,x,y,z\nA,0,0,1\nB,4,0,")
    assert files.load("id,x,y,z\nA,0,0,\nB,14,0,").dimension == 2


@pytest.mark.parametrize("ranges", ["a,b,distance\n", "a,b,distance\ns1,A,NaN", "", "\n\n", "# nothing"])
def test_no_ranges(files, ranges):
    assert files.refusal(files.nodes, ranges).startswith("ranges.csv: the")


def test_unknown_nodes(files):
    extra = files.ranges + "s3,A,4"
    assert files.said(files.load(ranges=extra), "'s3'", "row 8", "--unlisted refuse")
    assert files.refusal(files.nodes, extra, unlisted="refuse") == "ranges.csv, row 8: unknown node 's3'"

    typo = files.ranges.replace(",A,", ",a,")
    assert "row 2: unknown node 'a': did you mean 'A'" in files.refusal(files.nodes, typo)
    assert "a" in files.load(ranges=typo, unlisted="sensor").sensor_ids
    assert files.said(files.load(ranges=files.ranges + "S-01,A,4"), "'S-01'", "looks like 's1'")
    assert "no range names an anchor" in files.refusal("id,x,y\nP,0,0", files.ranges)
    assert "did you mean '1E10'" in files.refusal("id,x,y\n1E10,0,0", "a,b,d\ns,10000000000,3")


def test_unlisted_sensors_are_normal_beside_anchors_alone(files):
    network = files.load("\n".join(files.nodes.split()[:4]))
    files.assert_clean(network)
    assert network.notices == ()


def test_missing_files(files, tmp_path):
    (tmp_path / "nodes.csv").write_text(files.nodes)
    for source, message in [
        (tmp_path / "gone.csv", "gone.csv: no such file"),
        (tmp_path, "ranges.csv is missing"),
        (tmp_path / "nodes.csv", "this is a table of nodes"),
        ("figure3", "did you mean 'figure2'"),
        (3.5, "expected a file"),
    ]:
        with pytest.raises(snl.InputError, match=message):
            snl.load(source)


@pytest.mark.parametrize(
    "option",
    [
        {"unit": "parsec"},
        {"columns": "x"},
        {"columns": "distence=3"},
        {"columns": "distance=9"},
        {"columns": "a=1,b=1"},
        {"shape": "round"},
        {"encoding": "rot13"},
        {"delimiter": "ab"},
        {"height": 100},
        {"height": "high"},
        {"dimension": 4},
    ],
)
def test_bad_options(files, option):
    assert f"--{next(iter(option))}" in files.refusal(**option)


@pytest.mark.parametrize("what", ["bytes", "rows", "cells", "columns", "nodes"])
def test_limits(files, monkeypatch, what):
    monkeypatch.setitem(size_limits.LIMITS, what, 3)
    assert files.refusal() == f"nodes.csv: too large: the limit is 3 {what}"


def test_a_huge_file_is_refused_unread(tmp_path):
    path = tmp_path / "ranges.csv"
    path.touch()
    os.truncate(path, size_limits.LIMITS["bytes"] + 1)
    with pytest.raises(snl.InputError, match="the limit is 500,000,000 bytes"):
        snl.load(path)


def test_unpacked_sizes(files, monkeypatch, tmp_path):
    monkeypatch.setitem(size_limits.LIMITS, "bytes when unpacked", 100)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 101)
    files.load().save(tmp_path / "network.mat")
    for source in (files.upload(packed.getvalue(), "book.xlsx"), tmp_path / "network.mat"):
        with pytest.raises(snl.InputError, match="the limit is 100 bytes when unpacked"):
            snl.load(source)
