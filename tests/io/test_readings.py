"""Shapes, units, failed readings and repeats."""

import numpy as np
import pytest

import snl

IDS = ["A", "B", "C", "s1", "s2"]
MATRIX = [
    [0, 0, 0, 5.55, 0],
    [0, 0, 0, 12.03, 10.9],
    [0, 0, 0, 9.65, 8.88],
    [5.55, 12.03, 9.65, 0, 6.54],
    [0, 10.9, 8.88, 6.54, 0],
]
PARTS = {"full": lambda i, j: True, "upper": lambda i, j: i <= j, "lower": lambda i, j: i >= j}
PARTS |= {"strictly upper": lambda i, j: i < j, "strictly lower": lambda i, j: i > j}


def matrix(part, delimiter=",", corner="", ids=IDS):
    rows = [[corner, *ids]]
    for i, name in enumerate(ids):
        rows.append([name, *(str(value) if PARTS[part](i, j) else "" for j, value in enumerate(MATRIX[i]))])
    return "\n".join(map(delimiter.join, rows))


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("delimiter", [",", "\t", " "])
@pytest.mark.parametrize("corner", ["", "id"])
@pytest.mark.parametrize("ids", [IDS, list("12345"), list("abcde"), ["NA", "x", "y", "022E", "1E10"]])
def test_matrices(files, part, delimiter, corner, ids):
    rows = [row.split(",", 1)[1] for row in files.nodes.split()[1:]]
    nodes = "id,role,x,y\n" + "\n".join(f"{name},{row}" for name, row in zip(ids, rows, strict=True))
    network = files.load(nodes, matrix(part, delimiter, corner, ids))
    names = dict(zip(ids, IDS, strict=True))
    renamed = sorted((*sorted([names[a], names[b]]), value) for a, b, value in files.readings(network))
    assert renamed == files.readings(files.load())
    assert len(network.ids) == 5 and not files.said(network, "combined")


def test_zeros_off_the_diagonal_are_counted(files):
    assert files.said(files.load(ranges=matrix("upper")), "skipped 4 failed", "4 zero")
    assert files.said(files.load(ranges=matrix("full")), "skipped 8 failed")


def test_matrix_with_two_different_directions(files):
    network = files.load(ranges=",A,s1\nA,0,5\ns1,6,0")
    assert network.distances.tolist() == [5.5] and files.said(network, "differ by up to 1 ")


def test_matrix_with_a_mistyped_label(files):
    assert files.said(files.load(ranges=matrix("full").replace("s1", "sl", 1)), "no column for 's1'")
    shifted = files.load(ranges=",B,C,s1\nA,14.5,13.7,5.5\nB,,19,12\nC,,,9.6")
    assert len(shifted.pairs) == 6 and not files.said(shifted, "no column")


def test_matrix_that_does_not_line_up(files):
    assert "row 2: 'A' is 5 from itself" in files.refusal(files.nodes, ",A,s1,s2\nA,5,6\ns1,7\ns2")


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        ("tag,A,B,C", 1),
        (",A,B,C", 1),
        ("Tag ID,A (mm),B (mm),C (mm)", 1000),
        ("node,range_A_cm,range_B_cm,range_C_cm", 100),
        ("id,d_a,d_b,d_c", 1),
    ],
)
def test_wide_logs(files, header, factor):
    rows = [("s1", 5, 12, 9), ("s2", -1, 11, 8), ("s1", 6, 12, 9), ("s1", 70, 12, np.nan)]
    log = [f"time,{header}"] + [
        f"10:0{n},{tag},{','.join(str(value * factor) for value in values)}"
        for n, (tag, *values) in enumerate(rows)
    ]
    network = files.load(ranges="\n".join(log))
    assert files.readings(network) == [
        ("A", "s1", 6),
        ("B", "s1", 12),
        ("B", "s2", 11),
        ("C", "s1", 9),
        ("C", "s2", 8),
    ]
    assert files.said(network, "skipped 2 failed") and files.said(network, "'time'")


def test_wide_log_with_numbers_for_ids(files):
    network = files.load("id,x,y\n1,0,0\n2,9,0", "tag,1,2\n7,4,5.5\n8,3,")
    assert files.readings(network) == [("1", "7", 4), ("1", "8", 3), ("2", "7", 5.5)]
    assert files.said(network, "skipped 1 failed")


def test_rows_with_numbers_for_ids_are_no_matrix(files):
    network = files.load("id,x,y\n2,0,0\n3,4,0", "1,2,3\n2,3,4\n3,1,5")
    assert files.readings(network) == [("1", "2", 3), ("1", "3", 5), ("2", "3", 4)]


def test_log_of_one_tag(files):
    nodes, log = "id,x,y\nA,0,0\nB,9,0", "time,A,B\n0.1,4,5\n0.2,6,7"
    fixed = files.load(nodes, log)
    assert files.readings(fixed) == [("A", "tag", 5), ("B", "tag", 6)] and files.said(
        fixed, "--columns a=time"
    )
    assert files.load(nodes, log, columns="a=time").sensor_ids == ("0.1", "0.2")


def test_column_of_an_unlisted_anchor_is_reported(files):
    log = "tag,A,B,D\ns1,4,11,6"
    assert files.said(files.load(ranges=log), "ignored the column 'D'", "listed node")
    assert "D" in files.load(ranges=log, shape="matrix").sensor_ids


@pytest.mark.parametrize(
    ("header", "options", "metres"),
    [
        ("Distance (mm)", {}, 12.5),
        ("range_cm", {}, 125),
        ("RANGEMM", {}, 12.5),
        ("Range (mm) raw", {}, 12.5),
        ("distance in feet", {}, 3810),
        ("Range [ft]", {"unit": "feet"}, 3810),
        ("distance", {"unit": "in"}, 317.5),
        ("distance\n,,km", {}, 12_500_000),
    ],
)
def test_units_of_ranges(files, header, options, metres):
    network = files.load(ranges=f"a,b,{header}\ns1,A,12500", **options)
    assert network.distances.tolist() == [metres] and network.anchors[1, 0] == 14.5
    assert files.said(network, "to metres", "--error") and files.said(network, "nodes.csv", "took metres")


def test_units_differ_between_files_and_columns(files):
    network = files.load("id,x_cm,y_cm,error\nA,150,250,5", "a,b,range_mm,error,sigma (cm)\ns,A,4000,30,2")
    assert network.anchors.tolist() == [[1.5, 2.5]] and network.anchor_errors.tolist() == [0.05]
    assert [*network.distances, *network.range_errors, *network.sigmas] == [4, 0.03, 0.02]
    network = files.load("id,x,y\nA,10,0", "a,b,d\ns,A,4", coordinate_unit="ft")
    assert network.anchors.tolist() == [[3.048, 0]] and network.distances.tolist() == [4]


def test_a_unit_in_a_title_is_pointed_out(files):
    assert files.said(files.load(ranges="# units: mm\n" + files.ranges), "mentions mm")


def test_units_in_rows(files):
    assert files.load("id,x,y,unit\nA,150,0,cm").anchors.tolist() == [[1.5, 0]]
    assert files.load(ranges="a,b,d,unit\ns1,A,250,cm\ns1,B,13,m").distances.tolist() == [2.5, 13]
    assert files.load(ranges="a,b,d\ns1,A,250 cm\ns1,B,-1\ns1,C,1300cm").distances.tolist() == [2.5, 13]
    assert "row 3" in files.refusal(files.nodes, "a,b,d\ns1,A,250 cm\ns1,B,13")
    assert "--unit says cm" in files.refusal(files.nodes, "a,b,range_mm\ns1,A,250", unit="cm")


@pytest.mark.parametrize(
    ("factor", "words"),
    [
        (100, "100 times too long"),
        (1000, "--unit mm"),
        (0.01, "--coordinate-unit cm"),
        (0.001, "1,000 times too short"),
    ],
)
@pytest.mark.parametrize("anchors", ["corners", 40])
def test_ranges_out_of_scale(files, tmp_path, factor, words, anchors):
    made = snl.generate(sensors=300, anchors=anchors, radio_range=75, size=500)
    made.save(tmp_path)
    assert not files.said(snl.load(tmp_path), "look")
    snl.Network(made.anchors, made.pairs, factor * made.distances).save(tmp_path)
    assert files.said(snl.load(tmp_path), words)


def test_failed_readings(files):
    failures = [
        "",
        "NaN",
        "NA",
        "-",
        "null",
        "#N/A",
        "inf",
        "-1",
        "-0.02",
        "65535",
        "4294967295",
        "0xFFFF",
        "0",
    ]
    network = files.load(ranges=files.ranges + "".join(f"s2,A,{cell}\n" for cell in failures) + "s2,,-1")
    files.assert_clean(network)
    assert network.notices == (
        "ranges.csv: skipped 14 failed readings, the first in row 8 (9 blank or not a number; 2 negative; "
        "2 all ones; 1 zero, which --zeros keep would use)",
    )


def test_all_ones_fail_before_conversion(files):
    assert files.load(ranges="a,b,range_mm\ns1,A,65535\ns1,B,65534").distances.tolist() == [65.534]


def test_zero_can_be_kept(files):
    assert files.load(ranges="a,b,d\ns1,A,0", zeros="keep").distances.tolist() == [0]


def test_nodes_without_ranges_are_reported(files):
    network = files.load(files.nodes + "D,anchor,1,1\ns3,sensor,,", files.ranges + "s4,A,NaN\ns1,s1,0.3")
    assert network.sensor_ids == ("s1", "s2", "s3", "s4")
    assert files.said(network, "no ranges for 3 nodes: 's3', 's4', 'D'") and files.said(network, "to itself")


def test_repeats_take_the_median(files):
    log = "a,b,d,sigma\ns1,B,9,\ns1,A,5.1,0.1\nA,s1,5.2,0.3\ns1,A,90,\ns2,A,0.1,\nA,s2,0.1,"
    network = files.load(ranges=log)
    assert network.distances.tolist() == [9, 5.2, 0.1]
    np.testing.assert_array_equal(network.sigmas, [np.nan, 0.2, np.nan])
    assert files.said(network, "combined 5 repeated readings of 2 pairs", "--error refers to the median")
    assert len(files.load(ranges=log, repeats="keep").pairs) == 6


@pytest.mark.parametrize("seed", range(5))
def test_combined_limits_hold_whenever_each_rows_did(files, seed):
    rng = np.random.default_rng(seed)
    truth, nlos = rng.uniform(20, 30, 200), 0.7 * (seed % 2)
    sensors = rng.integers(0, 200, 900)
    errors = rng.choice([0, 0.25, 0.3, 0.45, 4, np.inf, np.nan], 900)
    limits = np.nan_to_num(errors, nan=0.5, posinf=9)
    readings = truth[sensors] + (rng.choice([-1, 1], 900) * limits + rng.choice([0, nlos], 900)) * (1 - 1e-12)
    rows = zip(sensors, readings.tolist(), errors, strict=True)
    network = files.load("id,x,y\nA,0,0", "a,b,d,error\n" + "".join(f"{s},A,{d},{e}\n" for s, d, e in rows))
    excess = network.distances - truth[[int(network.ids[a]) for a in network.pairs[:, 0]]]
    combined = np.where(np.isnan(network.range_errors), 0.5, network.range_errors)
    assert len(excess) < 500 and np.all((-combined <= excess) & (excess <= combined + nlos))


def test_a_rough_repeat_does_not_spoil_a_good_one(files):
    network = files.load(ranges="a,b,d,error\ns1,A,5.5,0.01\ns1,A,8,5\ns1,A,7,5")
    assert (network.distances.tolist(), network.range_errors.tolist()) == ([5.5], [0.01])


@pytest.mark.parametrize(
    "log",
    [
        "a,b,d,error\ns1,A,5.6,0.1\ns1,B,12,-0.2",
        "a,b,d,true_distance,error\ns1,A,5.6,5.5,0.1\ns1,B,12,11.8,0.2",
    ],
)
def test_residuals_are_no_bound(files, log):
    network = files.load(ranges=log)
    assert np.isnan(network.range_errors).all() and files.said(network, "residuals", "no bound", "--error")


def test_error_column_by_option(files):
    log = "a,b,d,error\ns1,A,5.6,0.1\ns1,B,-1,-1\ns1,C,9,"
    np.testing.assert_array_equal(files.load(ranges=log).range_errors, [0.1, np.nan])
    assert np.isnan(files.load(ranges=log, columns="error=none").range_errors).all()
    assert "row 2" in files.refusal(files.nodes, log.replace("0.1", "-0.1"), columns="error=error")


@pytest.mark.parametrize(
    ("site", "log", "agreement"), [("bern", "ranges-both-ways", 1e-8), ("michigan", "ranges-repeated", 0.02)]
)
def test_public_logs_agree_with_their_summaries(files, data, site, log, agreement):
    folder = data / "measured" / site
    clean, combined = snl.load(folder), snl.load(folder / "nodes.csv", folder / f"{log}.csv")
    assert clean.notices == () and clean.ids == combined.ids
    for one, other in zip(files.readings(clean), files.readings(combined), strict=True):
        assert one[:2] == other[:2] and abs(one[2] - other[2]) < agreement
