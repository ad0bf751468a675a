"""What devices print, and the tables and documents that people keep beside them."""

import json

import numpy as np
import pytest

import snl

NODES = "id,x,y\nA,0,0\nB,9,0\nC,9,7\nD,0,7\n"
NUMBERED = "id,x,y\n0,0,0\n1,9,0\n2,9,7\n3,0,7\n"
PLACES = [[0, 0], [9, 0], [9, 7], [0, 7]]
RANGES = [3.61, 6.32, 7.81, 5.83]
LES = (
    "1A01[0.00,0.00,2.40]=3.61 1A02[9.00,0.00,2.40]=6.32 1A03[9.00,7.00,2.40]=7.81 1A04[0.00,7.00,2.40]=5.83"
    " le_us=3000 est[3.00,2.00,1.00,90]\n"
)
LEC = (
    "DIST,4,AN0,1A01,0.00,0.00,2.40,3.61,AN1,1A02,9.00,0.00,2.40,6.32,AN2,1A03,9.00,7.00,2.40,7.81,"
    "AN3,1A04,0.00,7.00,2.40,5.83,POS,3.00,2.00,1.00,90\n"
)


def each(form, names="ABCD", between="\n"):
    rows = zip(names, RANGES, PLACES, strict=True)
    return between.join(
        form % {"a": a, "d": d, "mm": round(d * 1000), "x": x, "y": y} for a, d, (x, y) in rows
    )


def assert_read(network):
    """One sensor, with the right range to the anchor at each place."""
    assert len(network.sensor_ids) == 1 and network.pairs[:, 0].tolist() == [0] * 4
    assert network.anchors[network.pairs[:, 1] - 1, :2].tolist() == PLACES
    assert network.distances.tolist() == RANGES


@pytest.mark.parametrize("line", [LES, LEC])
def test_dwm1001_among_prompts_and_noise(files, line):
    log = b"\xff\x00\xfe DWM1001 TWR\r\ndwm> les\r\n" + (line * 4 + line[:24]).encode()
    network = snl.load(files.upload(log, "minicom.cap"))
    assert_read(network)
    assert network.anchor_ids[0] == "1A01" and network.anchors[0, 2] == 2.4 and network.unit == "m"
    assert files.said(network, "skipped 2 lines", "row 1") and files.said(network, "torn")


def test_anchors_in_lines_must_be_set_and_stay(files):
    with pytest.raises(snl.InputError, match="row 2: the anchor '1A02' has other coordinates than in row 1"):
        snl.load(files.upload(LES + LES.replace("1A02[9", "1A02[8"), "les.txt"))
    unset = LES.replace("9.00", "0.00").replace("7.00", "0.00")
    with pytest.raises(snl.InputError, match="same coordinates: give a file of nodes"):
        snl.load(files.upload(unset, "les.txt"))
    assert_read(files.load("id,x,y\n" + each("%(a)s,%(x)s,%(y)s", ["1A01", "1A02", "1A03", "1A04"]), unset))


@pytest.mark.parametrize(
    "log",
    [
        "AT+RANGE=tid:0,mask:0F,seq:7,range:(361,632,781,583),rssi:(-70.1,-71,-72,-73),ancid:(0,1,2,3)",
        '{"id":0,"range":[361,632,781,583,0,0,0,0]}\n',
        "OK\nAT+RANGE=tid:0,mask:0F,seq:7,range:(361,0,632,781,583,0),ancid:(0,-1,1,2,3,-1)\n",
        "AT+RANGE=tid:0,mask:0F,seq:7,range:(361,632,781,583,412,0,0,0),rssi:(-7,-7,-7,-7,0,0,0,0)\n",
    ],
)
def test_makerfabs_at_firmware(files, log):
    network = files.load(NUMBERED, log)
    assert_read(network)
    assert network.ids == ("0", "anchor 0", "1", "2", "3")


@pytest.mark.parametrize(
    "log",
    [
        '{"links":[' + each('{"A":"%(a)s","R":"%(d)s"}', between=",") + "]}",
        'boot\n{"links":[' + each('{"A":"%(a)s","R":"%(d)s"}', between=",") + ']}\n{"links":[]}\n{"li',
        each('{"t": 0.5, "tag": 7, "anchor": "%(a)s", "range_mm": %(mm)s, "rssi": -70}'),
        each('12:00:01.5 -> {"anchor": {"id": "%(a)s"}, "data": {"distance": %(d)s}}'),
        "[\n" + each('{"a": "T", "b": "%(a)s", "distance": %(d)s}', between=",\n") + "\n]",
        json.dumps({"id": "T", "ranges": dict(zip("ABCD", RANGES, strict=True))}, indent=1),
        2 * (json.dumps({"t": 1} | dict(zip("ABCD", RANGES, strict=True))) + "\n"),
        json.dumps({"tag": "T", "anchors": list("ABCD"), "distances": RANGES}),
        '{"id": 5, "meas": [' + each('{"id":"%(a)s","dist":%(d)s}', between=",") + "]}\n",
    ],
)
def test_json_messages(files, log):
    assert_read(files.load(NODES, log))


@pytest.mark.parametrize(
    ("pattern", "log"),
    [
        ("from: {anchor} Range: {distance} m", each("from: %(a)s\t Range: %(d)s m\t RX power: -70.10 dBm")),
        ("from: {anchor} Range: {distance} m", each("from: %(a)s Range: %(d)s m").replace(".", ",")),
        ("{anchor}={distance}mm", "ready\n" + each("%(a)s=%(mm)smm", between=",")),
        ("{anchor}:{distance}", each("%(a)s:%(d)s", between=" ") + " B:nan"),
        ("{time} {tag} {} [{anchor}] {distance}", each("2025-01-02 10:00:00.5 T1 rx ok [%(a)s] %(d)s")),
        ("{tag}>{anchor} q={quality} {range}", each("DE:CA:00:01>%(a)s q=7 %(d)s")),
        ('{"n":"{anchor}","v":{distance}}', each('{"n":"%(a)s","v":%(d)s}')),
        ("{tag};{anchor};{distance};{anchor};{distance}", "T;A;3.61;B;6.32\nT;C;7.81;D;5.83"),
        ("{time} {tag} {anchor}={distance}", "0.1 T1 " + each("%(a)s=%(d)s", between=" ") + " seq=7"),
        ("{tag} to {anchor} d={distance}", each("Moto to %(a)s d=%(d)s")),
        ("({x},{y}) {distance}", each("(%(x)s,%(y)s) %(d)s")),
    ],
)
def test_patterns(files, pattern, log):
    alone = "{x}" in pattern
    assert_read(
        snl.load(files.upload(log, "log"), pattern=pattern)
        if alone
        else files.load(NODES, log, pattern=pattern)
    )


@pytest.mark.parametrize(
    ("pattern", "words"),
    [
        ("{anchor}", "needs {distance}"),
        ("{anchr}: {distance}", "did you mean {anchor}"),
        ("{anchor}{distance}", "a space or a sign"),
        ("{anchor} {distance} {distance}", "{anchor} 1 times"),
        (
            "to {anchor} is {distance}",
            "no line matches --pattern; one of its lines is 'from: C Range: 7.81 m'",
        ),
        (None, "unknown format: describe them, as in --pattern"),
    ],
)
def test_patterns_that_cannot_work(files, pattern, words):
    assert words in files.refusal(NODES, each("from: %(a)s Range: %(d)s m"), pattern=pattern)


def test_a_torn_number_is_no_reading(files):
    network = files.load(NODES, each("%(a)s: %(mm)s") + "\nA: 36", pattern="{anchor}: {distance}", unit="mm")
    assert_read(network)
    assert files.said(network, "torn: 'A: 36'")


@pytest.mark.parametrize(
    "nodes",
    [
        each("%(a)s:\n  x: %(x)s\n  y: %(y)s"),
        "# site\nanchors:\n" + each("  - {id: %(a)s, x: %(x)s, y: %(y)s}"),
        "---\nsite:\n  name: hall\n  anchors:\n" + each("    %(a)s: [%(x)s, %(y)s]"),
        each("- name: %(a)s\n  position:\n    x: %(x)s\n    y: %(y)s"),
        json.dumps(dict(zip("ABCD", PLACES, strict=True))),
        "[" + each('{"id": "%(a)s", "x": %(x)s, "y": %(y)s}', between=",") + "]",
        "AnchorName,anchorPosX,anchorPosY\n" + each("%(a)s,%(x)s,%(y)s"),
    ],
)
def test_lists_of_anchors(files, nodes):
    assert_read(files.load(nodes, "a,b,d\n" + each("T,%(a)s,%(d)s")))


def test_yaml_keeps_ids_and_expands_nothing(files):
    ids = ["010", "1E3", "NO", "0x1F"]
    network = files.load(each("%(a)s: {x: %(x)s, y: %(y)s}", ids), "a,b,d\n" + each("T,%(a)s,%(d)s", ids))
    assert list(network.anchor_ids) == ids
    for nodes, words in (
        ("A: &p {x: 0, y: 0}\nC: {x: 0, y: 0}\nB: *p", "line 3: YAML aliases"),
        ("A: {x: 0, y: 0}\nB: {x: 1}\nC: {x: 1, y: 0}", "'B' is an anchor, but a coordinate is blank"),
        ("A: {x: 0, y: 0}\nA: {x: 1, y: 0}", "'A' is repeated"),
        ("A: {x: 0, y: 0}\nB: " + "[" * 99, "nested too deeply"),
        ("A: {x: 0, y: 0}\nB: {x: 0", "not valid YAML"),
    ):
        assert words in files.refusal(nodes)


@pytest.mark.parametrize(
    "table",
    [
        "x,y,distance\n" + each("%(x)s,%(y)s,%(d)s"),
        "Beacon;X;Y;r\n" + each("%(a)s;%(x)s;%(y)s;%(d)s"),
        "tag,tag_x,tag_y,anchor,anchor_x,anchor_y,range\n" + each("T,3,2,%(a)s,%(x)s,%(y)s,%(d)s"),
        "tag,x,y,anchor,anchor_x,anchor_y,range\n" + each("T,3,2,%(a)s,%(x)s,%(y)s,%(d)s"),
        "x1,y1,d1,x2,y2,d2,x3,y3,d3,x4,y4,d4\n" + each("%(x)s,%(y)s,%(d)s", between=","),
    ],
)
def test_one_table(files, table):
    assert_read(snl.load(files.upload(table, "t.csv")))


def test_a_tags_own_coordinates_make_no_anchors(files):
    table = "tag,anchor,range,x,y\n" + each("T,%(a)s,%(d)s,3,2")
    assert snl.load(files.upload(table, "t.csv")).anchor_ids == ()


@pytest.mark.parametrize(
    ("log", "sigma"),
    [
        ("%time,field.header.seq,field.tag,field.id,field.range\n" + each("17000,1,T,%(a)s,%(d)s"), np.nan),
        (
            "%time,"
            + ",".join(f"field.ranges{k}.id,field.ranges{k}.range" for k in range(4))
            + "\n17,"
            + each("%(a)s,%(d)s", between=","),
            np.nan,
        ),
        (each("%(a)s,%(d)s"), np.nan),
        ("%time,field.header.frame_id,field.max_range,field.range\n" + each("17,%(a)s,50,%(d)s"), np.nan),
        ("time,anchor,range,foo,battery\n" + each("1,%(a)s,%(d)s,0.25,90"), np.nan),
        ("No,To Station,From Station,distance,std error\n" + each("1,%(a)s,T,%(d)s,0.05"), 0.05),
        ("tagSerial,anchorMacAddr,distanceMm,distanceStdDevMm\n" + each("T,%(a)s,%(mm)s,50"), 0.05),
        ("From,To,UWB raw range (m),Range std (cm),RSSI std\n" + each("T,%(a)s,%(d)s,5,3"), 0.05),
        (
            "tag,"
            + each("%(a)s RTT(mm),%(a)s RSS(dBm)", between=",")
            + "\nT,"
            + each("%(mm)s,-70", between=","),
            np.nan,
        ),
        (
            "tag," + each("rangeTo%(a)s,%(a)s_std", between=",") + "\nT," + each("%(d)s,0.05", between=","),
            0.05,
        ),
    ],
)
def test_longer_headers(files, log, sigma):
    network = files.load(NODES, log)
    assert_read(network)
    np.testing.assert_array_equal(network.sigmas, [sigma] * 4)


@pytest.mark.parametrize(
    ("latitude", "longitude"),
    [("46°57.3'N", "7°26.4'W"), ("N 46 57.3", "W 007 26.4"), ("46 57.3", "-7 26.4"), ("4657.3N", "00726.4W")],
)
def test_degrees_with_decimal_minutes(files, latitude, longitude):
    frame = files.load(f"id,lat,lon\nA,{latitude},{longitude}", "a,b,d\ns,A,5").geo
    assert (frame.latitude, frame.longitude) == (46.955, -7.44)


def test_missing_values(files):
    log = "tag,anchor,range_mm\n" + each("T,%(a)s,%(mm)s") + "\nT,A,100000\nT,B,1e5\n"
    assert files.said(files.load(NODES, log), "2 readings", "--missing 100000")
    network = files.load(NODES, log + "T,C,Err", missing="100000,ERR")
    assert_read(network)
    assert_read(
        files.load(NODES, "tag,A,B,C,D\nT,ERR,ERR,ERR,ERR\nT," + each("%(d)s", between=","), missing=["ERR"])
    )
    assert files.said(network, "skipped 3 failed", "2 named by --missing")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("tag,A,B,C\nT,-70,-75,-81", "look like signal strengths"),
        ("tag,A (dBm),B (dBm)\nT,70,75", "holds signal strengths"),
        (each('{"anchor": "%(a)s", "rssi": -70}'), "holds signal strengths"),
        ("$GPGGA,123519,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,*47\n" * 3, "NMEA"),
        ("POS,0,1A01,3.00,2.00,1.00,90,x0A\n" * 3, "positions and no ranges"),
        ("#ROSBAG V2.0\n", "rostopic echo"),
    ],
)
def test_refusals_name_what_it_is(files, content, words):
    message = files.refusal(NODES, content)
    assert words in message and "--columns" not in message


@pytest.mark.parametrize("header", ["tag,anchor,range", "anchor,tag,range"])
@pytest.mark.parametrize("heard", ["0123", "012"])
def test_tags_and_anchors_numbered_apart(files, header, heard):
    rows = [("3", a, d) if header[0] == "t" else (a, "3", d) for a, d in zip(heard, RANGES, strict=False)]
    network = files.load(NUMBERED, header + "".join(f"\n{a},{b},{d}" for a, b, d in rows))
    assert (
        network.ids == ("3", "0", "1", "2", "anchor 3") and network.distances.tolist() == RANGES[: len(heard)]
    )
    assert files.said(network, "numbered apart", "--ids shared")


def test_other_ways_to_number_apart(files):
    rows = each("3,%(a)s,%(d)s", "0123")
    assert_read(files.load(NUMBERED, "tag,0,1,2,3\n3," + each("%(d)s", between=",")))
    assert_read(
        files.load(
            "id,role,x,y\n3,tag,,\n" + each("%(a)s,anchor,%(x)s,%(y)s", "0123"), "tag,anchor,d\n" + rows
        )
    )
    assert_read(files.load(NUMBERED, "a,b,d\n" + rows, ids="apart"))
    assert files.said(files.load(NUMBERED, "a,b,d\n" + rows), "'3'", "--ids apart")
    assert files.load(NUMBERED, "tag,anchor,d\n" + rows, ids="shared").sensor_ids == ()
    square = "tag,0,1,2,3\n" + "".join(f"{tag},{each('%(d)s', between=',')}\n" for tag in range(4))
    assert files.load(NUMBERED, square).sensor_ids == tuple("0123")


def test_peers_stay_one_node(files):
    peers = files.load(NUMBERED, "tag,anchor,range\n7,0,3.6\n8,7,2\n7,8,2.1\n3,7,5.8")
    assert peers.ids == ("7", "8", "0", "1", "2", "3") and not files.said(peers, "--ids")
    rows = [f"{a},{b},{abs(a - b) + 0.4}" for a in range(5, 9) for b in range(5, 9)]
    for log in (rows, [*rows[1:4], "6,5,1.4", "7,8,1.4", "6,6,3"]):
        assert snl.load(files.upload("\n".join(["tag,anchor,range", *log]), "r.csv")).ids == tuple("5678")
    surveyed = files.load(NUMBERED, "tag,anchor,range\n7,2,7.8\n3,0,7.05\n3,1,11.42")
    assert surveyed.sensor_ids == ("7",) and not files.said(surveyed, "--ids")
    unclear = files.load(NUMBERED, "tag,anchor,range\n7,2,7.8\n3,0,8.5")
    assert unclear.sensor_ids == ("7",) and files.said(unclear, "'3'", "--ids apart")


def test_an_unlisted_anchor_is_named(files):
    assert files.said(files.load(NODES, "tag,anchor,range\nT,A,3\nT,E,4"), "'E'", "not listed")


def test_a_log_without_tags_is_of_the_listed_one(files):
    network = files.load("id,role,x,y,z\nA,anchor,0,0,2\ncart,tag,,,0.3", "anchor,range\nA,3")
    assert network.sensor_ids == ("cart",) and network.heights.tolist() == [0.3]


def test_spellings_of_ids(files):
    network = files.load(
        "id,x,y\nNorth gate,0,0",
        "a,b,d\nPump,North\xa0gate,3\nPUMP,North  gate,4\nPump.,North\u2009gate,5\nP1,Pump,1",
    )
    assert network.ids == ("Pump", "PUMP", "Pump.", "P1", "North gate")
    assert files.said(network, "'Pump', 'PUMP' and 'Pump.';")
    assert snl.load(files.upload("a,b,d\n1-12,11-2,3\n112,1-12,4", "r.csv")).notices == ()


@pytest.mark.parametrize(
    "nodes", ["id,role,x,y\nA,fixed,0,0\nT,unknown,3,2", "id,fixed,x,y\nA,1,0,0\nT,0,3,2"]
)
def test_starting_values_are_not_scored(files, nodes):
    network = files.load(nodes, "a,b,d\nT,A,3.6")
    assert np.isnan(network.truth).all() and network.starts.tolist() == [[3, 2]]
    assert files.said(network, "'T'", "starting values")
