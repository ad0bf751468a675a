"""Workbooks, SFSDP's files, arrays and data frames."""

import io
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import loadmat, savemat

import snl
from snl.numerics.arrays import lengths

ANCHORS = np.array([[0, 0], [14.5, 0.25], [0.5, 13.75]])
ROWS = np.array([[0, 1, 6.54], [0, 2, 5.55], [0, 3, 12.03], [0, 4, 9.65], [1, 3, 10.9], [1, 4, 8.88]])
UPPER = sparse.csr_array((ROWS[:, 2], ROWS[:, :2].T.astype(int)), shape=(5, 5))


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, text in sheets.items():
        sheet = book.create_sheet(title)
        for row in text.split("\n"):
            sheet.append([float(cell) if cell[:1].isdigit() else cell or None for cell in row.split(",")])
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_workbook_with_two_sheets(files):
    for sheets in ({"nodes": files.nodes, "ranges": files.ranges}, {"One": files.ranges, "Two": files.nodes}):
        network = snl.load(files.upload(workbook(**sheets), "site.csv"))
        files.assert_clean(network)
        assert network.notices == ()


def test_two_workbooks(files):
    offset = "Survey\n\n" + "".join(f",,{row}\n" for row in files.ranges.split())
    files.assert_clean(files.load(workbook(data=files.nodes), workbook(data=offset)))


def test_choice_of_sheets(files):
    book = workbook(About="Hall 2", Points=files.nodes, May=files.ranges, June="a,b,d\ns1,A,2")
    with pytest.raises(snl.InputError, match="--sheets NODES,RANGES"):
        snl.load(files.upload(book, "site.xlsx"))
    files.assert_clean(snl.load(files.upload(book, "site.xlsx"), sheets="points,May"))
    network = snl.load(
        files.upload(workbook(About="Hall 2", Points=files.nodes, May=files.ranges), "site.xlsx")
    )
    assert files.said(network, "ignored the sheet 'About'")


def test_numbers_as_ids_and_rows_in_messages(files):
    assert files.load("id,x,y\n10,0,0", workbook(log="tag,10\n7,2.5")).ids == ("7", "10")
    assert "ranges.csv, sheet 'log', row 4" in files.refusal(
        files.nodes, workbook(log="a,b,d\n\ns1,A,2\ns1,B,far")
    )


@pytest.mark.parametrize(
    "ranges",
    [
        ROWS,
        ROWS.tolist(),
        UPPER,
        UPPER[:2],
        sparse.coo_matrix(UPPER + UPPER.T),
        UPPER.toarray().T,
        UPPER[:2].toarray(),
        np.where(UPPER.toarray() > 0, UPPER.toarray(), np.nan),
        np.ma.masked_equal(UPPER.toarray(), 0),
    ],
)
def test_arrays(files, ranges):
    expected = snl.Network(ANCHORS, ROWS[:, :2], ROWS[:, 2])
    for nodes in (ANCHORS, np.vstack([np.full((2, 2), np.nan), ANCHORS])):
        network = snl.load(nodes, ranges)
        assert network.ids == expected.ids and files.readings(network) == files.readings(expected)
        assert network.anchors.tolist() == ANCHORS.tolist()


def test_array_of_sensors_by_anchors(files):
    network = snl.load(ANCHORS, np.array([[555, 1203, 965], [-1, 1090, 888]]), unit="cm")
    assert files.readings(network)[:3] == [("a1", "s1", 5.55), ("a2", "s1", 12.03), ("a2", "s2", 10.9)]


def test_matrix_in_the_order_of_a_table(files):
    order = [2, 3, 4, 0, 1]
    files.assert_clean(snl.load(files.upload(files.nodes, "nodes.csv"), UPPER[order][:, order]))


def test_repeated_sparse_entries_are_not_added_up():
    matrix = sparse.coo_array(([3.0, 3.5], ([0, 0], [1, 1])), shape=(2, 2))
    assert snl.load([[0, 0]], matrix).distances.tolist() == [3.25]


@pytest.mark.parametrize(
    ("nodes", "ranges", "message"),
    [
        ([[np.nan, np.nan], [0, 0]], [[0, 1, 2.5], [0, 2, 2.5]], "row 2: unknown node"),
        ([[np.nan, 1], [0, 0]], [[0, 1, 2.5]], "row 1: a coordinate is NaN"),
        (np.zeros((2, 5)), UPPER, "2 or 3 coordinates"),
        (ANCHORS, np.ones((7, 7)), "is not a distance matrix"),
        (ANCHORS, np.ones(4), "2-D array"),
        (ANCHORS, UPPER * 1j, "real numbers"),
    ],
)
def test_bad_arrays(nodes, ranges, message):
    with pytest.raises(snl.InputError, match=message):
        snl.load(nodes, ranges)


def test_data_frames(files):
    nodes, ranges = (pd.read_csv(io.StringIO(text)) for text in (files.nodes, files.ranges))
    square = ranges.pivot(index="a", columns="b", values="distance").rename_axis(index=None, columns=None)
    names = ["s1", "s2", "A", "B", "C"]
    for pair in [
        (nodes, ranges),
        (nodes.set_index("id"), ranges.set_index(["a", "b"])["distance"]),
        (nodes.set_index("id").rename_axis(None), ranges.convert_dtypes().iloc[::-1]),
        (nodes, square),
        (nodes, square.reindex(index=names, columns=names)),
        (nodes.to_dict("list"), ranges.to_dict("records")),
        (nodes.to_records(index=False), ranges.to_numpy()),
        (nodes, ranges.set_axis(range(3), axis=1)),
    ]:
        files.assert_clean(snl.load(*pair))


def test_frame_keeps_numbers_exactly():
    ranges = pd.DataFrame({"a": [1.0, 1.0], "b": [2, 3], "d": [0.1 + 0.2, np.nan]})
    network = snl.load(pd.DataFrame({"id": [2, 3], "x": [1 / 3, 1], "y": [0, 0]}), ranges)
    assert (network.ids, network.distances.tolist(), network.anchors[0, 0]) == (
        ("1", "2", "3"),
        [0.1 + 0.2],
        1 / 3,
    )


@pytest.mark.parametrize(("name", "shape"), [("d2n00s500a4", (500, 4, 2)), ("d3n00s500a8", (500, 8, 3))])
def test_exact_sfsdp_samples(data, name, shape):
    network = snl.load(data / "sfsdp" / f"{name}.mat")
    assert (len(network.sensor_ids), *network.anchors.shape) == shape and network.notices == ()
    true = lengths(np.vstack([network.truth, network.anchors]), network.pairs)
    np.testing.assert_allclose(network.distances, true, rtol=1e-14)


def test_odd_sfsdp_samples(files, data):
    full, bare = (snl.load(data / "sfsdp" / f"d2n01s500a100{end}.mat") for end in ("", "ns"))
    assert np.isnan(bare.truth).all() and bare.anchors.tolist() == full.anchors.tolist()
    wrong = snl.load(data / "sfsdp" / "d3n01s500a50.mat")
    assert len(wrong.anchors) == 50 and files.said(wrong, "noOfAnchors says 8")


def test_mat_is_what_sfsdp_reads(files, tmp_path):
    path = tmp_path / "site.mat"
    network = files.load(ranges=files.ranges + "A,B,14.5\nA,s1,5.55", repeats="keep")
    network.save(path)
    files.assert_same(snl.load(path), network)
    found = {name: value for name, value in loadmat(path).items() if name[0] != "_"}
    assert [found[name].item() for name in ("sDim", "noOfSensors", "noOfAnchors")] == [2, 2, 3]
    assert found["xMatrix0"].T.tolist() == [[3.25, 4.5], [8, 9], *ANCHORS.tolist()]
    assert found["distanceMatrix0"].toarray().tolist() == UPPER[:2].toarray().tolist()

    found["distanceMatrix0"][0, 1] = 7
    savemat(path, found)
    edited = snl.load(path)
    assert edited.distances[0] == 7 and files.said(edited, "were changed")


def test_reading_text_imports_nothing_heavy(files, tmp_path):
    files.load().save(tmp_path)
    heavy = {"openpyxl", "pyproj", "scipy.io", "pandas"}
    code = f"import sys, snl; snl.load(sys.argv[1]); print(sorted(sys.modules.keys() & {heavy}))"
    assert subprocess.check_output([sys.executable, "-c", code, tmp_path], text=True).strip() == "[]"
