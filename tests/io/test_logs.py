"""Logs with their times, whole and line by line."""

import tracemalloc
from datetime import UTC, datetime

import numpy as np
import pytest

import snl
from snl.io.log_stream import LogReader

NODES = "id,x,y\nA,0,0\nB,9,0\nC,9,7\nD,0,7\n"
ANCHORS = np.array([[0, 0], [9, 0], [9, 7], [0, 7]])


def load(files, log, **options):
    return snl.load_log(files.upload(NODES, "nodes.csv"), files.upload(log, "log.csv"), **options)


def listed(*logs):
    return [
        (time, *(log.network.ids[end] for end in pair), distance)
        for log in filter(None, logs)
        for time, pair, distance in zip(log.times, log.network.pairs, log.network.distances, strict=True)
    ]


@pytest.mark.parametrize(
    ("header", "stamps", "times", "start"),
    [
        ("time", ["100", "100.5"], [100, 100.5], None),
        ("Time (ms)", ["100", "600"], [0.1, 0.6], None),
        ("millis", ["100", "600"], [0.1, 0.6], None),
        ("hostTimeUs", ["100", "600"], [1e-4, 6e-4], None),
        ("timestamp", ["1700000000000", "1700000000500"], [1.7e9, 1.7e9 + 0.5], None),
        ("%time", ["2000000000", "2500000000"], [2, 2.5], None),
        ("stamp.sec;stamp.nanosec", ["7;500000000", "8;0"], [7.5, 8], None),
        ("time", ["45000.5", "45000.500011574074"], [1678881600, 1678881601], None),
        ("t", ["23:59:59.5", "00:00:00.5"], [86399.5, 86400.5], None),
        ("time", ["2024-12-31T23:59:59.9", "2025-01-01 00:00:00.1"], [0.9, 1.1], (2024, 12, 31, 23, 59, 59)),
        (
            "time",
            ["2025-03-30T01:59:59+01:00", "2025-03-30T03:00:00+02:00"],
            [0, 1],
            (2025, 3, 30, 0, 59, 59, 0, UTC),
        ),
        ("time", ["1/2/2025 11:59:59 PM", "1/3/2025 12:00:01 AM"], [0, 2], (2025, 1, 2, 23, 59, 59)),
        ("time", ["Mon Mar 31 10:00:00 2025", "1 Apr 2025 10:00"], [0, 86400], (2025, 3, 31, 10)),
        ("date;time", ["31.03.2025;10:00:00,25", "01.04.2025;10:00:00"], [0.25, 86400], (2025, 3, 31, 10)),
    ],
)
@pytest.mark.parametrize("shape", ["tag;anchor;range\n{};T;A;3\n{};T;A;4\n", "A;B\n{};3;NaN\n{};4;NaN\n"])
def test_times(files, header, stamps, times, start, shape):
    log = load(files, f"{header};{shape.format(*stamps)}")
    assert log.times.tolist() == times and log.start == (start and datetime(*start)) and log.timed
    assert log.network.distances.tolist() == [3, 4]


def test_doubts_about_times_are_said(files):
    log = "time,anchor,range\n1000,A,3\n1100,A,3\n1200,A,3\n"
    assert files.said(load(files, log).network, "--time-unit ms")
    assert load(files, log, time_unit="ms").times.tolist() == [1, 1.1, 1.2]
    assert files.said(load(files, log + "5,A,4\n").network, "backwards in row 5")
    assert files.said(load(files, log + "1200,A,4\n").network, "share their time")
    assert files.said(load(files, log + ",A,4\n").network, "1 reading without a time")
    with pytest.raises(snl.InputError, match="row 3: the time 'noon'"):
        load(files, "time,anchor,range\n10:00,A,3\nnoon,A,3\n")


def test_every_reading_goes_from_a_tag_to_an_anchor(files):
    log = load(files, "time,a,b,d\n2,T,A,3\n1,B,U,4\n1,A,B,9\n1,T,U,1\n1,T,E,2\n3,T,A,3.5\n3,T,B,NaN\n")
    assert listed(log) == [(1, "U", "B", 4), (2, "T", "A", 3), (3, "T", "A", 3.5)] and log.tag_ids == (
        "T",
        "U",
    )
    assert files.said(log.network, "1 reading between anchors") and files.said(
        log.network, "no listed anchor", "'E'"
    )


def test_logs_without_a_header(files):
    assert listed(load(files, "0.5,T,A,3\n1.5,T,B,4\n")) == [(0.5, "T", "A", 3), (1.5, "T", "B", 4)]
    assert listed(load(files, "0.5 A 3\n1.5 B 4\n")) == [(0.5, "tag", "A", 3), (1.5, "tag", "B", 4)]


@pytest.mark.parametrize(
    ("log", "rounds"),
    [
        ("anchor,range\nA,3\nB,4\nA,3\nC,4\nB,4\nB,4\n", [0, 0, 1, 1, 1, 2]),
        ("tag,A,B\nT,3,4\nU,3,4\nT,3,\nT,,4\n", [0, 0, 0, 0, 1, 2]),
        ("epoch,anchor,range\n7,A,3\n8,A,3\n7,B,4\n8,B,4\n", [7, 7, 8, 8]),
        ("seq,anchor,range\n0,A,3\n0,B,3\n1,A,4\n1,B,4\n0,A,5\n", [0, 0, 1, 1, 2]),
    ],
)
def test_rounds_are_no_times(files, log, rounds):
    found = load(files, log)
    assert found.times.tolist() == rounds and not found.timed


def test_folder_with_a_reference(files, tmp_path):
    (tmp_path / "nodes.csv").write_text(NODES)
    (tmp_path / "log.csv").write_text("time,tag,A,B\n2025-01-01 10:00:01,T,3,4\n2025-01-01 10:00:02,U,5,6\n")
    (tmp_path / "truth.csv").write_text(
        "time,tag,x_cm,y_cm\n2025-01-01 10:00:00,U,100,50\n2025-01-01 10:00:00,V,0,0"
    )
    log = snl.load_log(tmp_path)
    assert (log.reference.times.tolist(), log.reference.tags.tolist()) == ([-1], [1])
    assert log.reference.points.tolist() == [[1, 0.5]] and np.isnan(log.network.truth).all()
    assert files.said(log.network, "truth.csv", "'V'")


FORMS = {
    "long": ("Hall 2\ntime,tag,anchor,range_mm", "{t},{tag},{a},{mm}", {}),
    "dates": ("time;tag;anchor;range", "2025-01-01 10:00:{t:04.1f};{tag};{a};{d}", {}),
    "no header": ("", "{t:g},{tag},{a},{d}", {}),
    "untimed": ("tag anchor range", "{tag} {a} {d}", {}),
    "wide": ("# site\ntime,tag,A,B,C,D", "{t},{tag},{d},{d},,4.5", {}),
    "json": ("boot", '{{"t": {t}, "tag": "{tag}", "anchor": "{a}", "range": {d}}}', {}),
    "pattern": (
        "boot",
        "[10:00:{t:04.1f}] {tag} to {a}: {d} m",
        {"pattern": "{tag} to {anchor}: {distance} m"},
    ),
}


def lines_of(form, times=3):
    head, line, _ = FORMS[form]
    values = (
        (t / 2, tag, a, 3.125 + t + k) for t in range(times) for tag in "TU" for k, a in enumerate("ABC")
    )
    rows = [line.format(t=t, tag=tag, a=a, d=d, mm=round(1000 * d)) for t, tag, a, d in values]
    return head.split("\n") + (rows[::3] if form == "wide" else rows)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("size", [1, 4, 100])
def test_line_by_line_gives_the_same_readings(files, form, size):
    lines, options = lines_of(form), FORMS[form][2]
    reader = LogReader(files.upload(NODES, "nodes.csv"), **options)
    starts = range(0, len(lines), size)
    parts = [part for start in starts for part in reader.feed(lines[:-1][start : start + size])]
    parts += reader.end_file(lines[-1])
    assert listed(*parts) == listed(load(files, "\n".join(lines), **options)) and len(listed(*parts)) == 18
    reader.close()
    assert len(set(notices := reader.notices())) == len(notices) <= 2


def test_a_bad_line_costs_only_itself(files):
    lines = lines_of("long")
    reader = LogReader(files.upload(NODES, "nodes.csv"))
    first = reader.feed([*lines[:8], "0.2,T,A,3x5", *lines[8:10]])
    assert any("row 9" in notice and "'3x5'" in notice for notice in reader.notices())
    second = reader.feed(["rst:0x1 (POWERON),boot", "0.6,T,A,3x6", *lines[10:]])
    assert "3x6" not in "".join(reader.notices())
    last = reader.end_file("1.5,T,A,31")
    reader.close()
    assert listed(*first, *second, *last) == listed(load(files, "\n".join(lines)))
    torn, total = reader.notices()
    assert "torn" in torn and "3 lines" in total


NOISE = [
    'boot: "wifi',
    '"',
    'a,"b',
    'c",1,2',
    "\ufffd\ufffd\0x",
    "1,2",
    "error, timeout",
    '{"ok": 1, "v": 2}',
    "0.1,T,A,",
]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("size", [1, 100])
def test_noise_anywhere_costs_no_reading_and_is_mentioned(files, form, size):
    lines, options, rng = lines_of(form), FORMS[form][2], np.random.default_rng(size)
    expected = listed(load(files, "\n".join(lines), **options))
    for noise in (*NOISE, *NOISE[:4]):
        lines.insert(rng.integers(3, len(lines)), noise)
    lines = [*NOISE[:2], *lines]
    reader = LogReader(files.upload(NODES, "nodes.csv"), **options)
    parts = [
        part for start in range(0, len(lines), size) for part in reader.feed(lines[start : start + size])
    ]
    assert listed(*parts) == expected
    assert any("skipped row" in notice for notice in reader.notices())


@pytest.mark.parametrize(
    ("stamps", "times"),
    [
        (["45000.5", "45000.500011574074", "45000.50002314815"], [1678881600, 1678881601, 1678881602]),
        (["45000.5", "45000.6", "45000.7"], [45000.5, 45000.6, 45000.7]),
        (["45000.5"], [45000.5]),
        (["1700000000000", "1700000000500", "500"], [1.7e9, 1.7e9 + 0.5, 0.5]),
    ],
)
@pytest.mark.parametrize("size", [1, 100])
def test_the_first_stamps_settle_the_clocks_unit(files, stamps, times, size):
    reader, lines = LogReader(files.upload(NODES, "nodes.csv")), ["time,A", *(f"{t},3" for t in stamps)]
    parts = [
        part for start in range(0, len(lines), size) for part in reader.feed(lines[start : start + size])
    ]
    assert sorted(time for time, *_ in listed(*parts, *reader.end_file())) == sorted(times)


@pytest.mark.parametrize("lines", [["1,3,4"], ["time,A,B", "1,3,4"], ["# new", "time,B,A", "1,4,3"]])
def test_a_new_file_has_no_header_or_the_same_or_its_own(files, lines):
    reader = LogReader(files.upload(NODES, "nodes.csv"))
    reader.feed(["time,A,B", "0,5,6"])
    reader.end_file()
    assert sorted(each[2:] for each in listed(*reader.feed(lines))) == [("A", 3), ("B", 4)]
    assert not reader.notices()


def test_a_stream_that_is_no_log_is_refused(files):
    reader = LogReader(files.upload(NODES, "nodes.csv"))
    assert reader.feed(["from: A Range: 3.5 m"] * 2) == []
    with pytest.raises(snl.InputError, match="--pattern"):
        reader.close()
    with pytest.raises(snl.InputError, match="signal strengths"):
        LogReader(files.upload(NODES, "nodes.csv")).feed(["time,tag,anchor,rssi", *["1,T,A,-70"] * 9])


def test_following_keeps_nothing(files):
    reader, sizes = LogReader(files.upload(NODES, "nodes.csv")), []
    reader.feed(["time,tag,anchor,range"])
    tracemalloc.start()
    for part in range(40):
        reader.feed([f"{part}.{k:03},T,A,{k % 7}" for k in range(200)])
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] - sizes[9] < 100_000


def ranged(files, places, noise, seed):
    rng = np.random.default_rng(seed)
    distances = np.linalg.norm(places[:, None] - ANCHORS, axis=2) + rng.normal(0, noise, (len(places), 4))
    distances += 3 * (rng.random(distances.shape) < 0.02) * (len(places) > 20)
    return files.load(NODES, "tag,A,B,C,D\n" + "".join(f"T,{','.join(map(str, row))}\n" for row in distances))


def test_locate_says_when_a_tag_moves(files):
    for count, noise in ((3, 0.002), (10, 0.05), (300, 0.1)):
        walk = np.linspace([1, 1], [8, 5], count)
        assert files.said(ranged(files, walk, noise, 0), "'T' seems to move", "snl track")
    still = [ranged(files, np.full((count, 2), 3), 0.1, seed) for count in (3, 4, 50) for seed in range(40)]
    assert not any(files.said(network, "move") for network in still)
