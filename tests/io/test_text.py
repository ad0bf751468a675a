"""Ordinary text files give the same network as the clean pair."""

import re

import numpy as np
import pytest

import snl


def body(text):
    return text.split("\n", 1)[1]


def commas(text):
    return re.sub(r"(\d)\.(\d)", r"\1,\2", text)


def quoted(text):
    return re.sub(r"[^,\n]+", r'"\g<0>"', text)


SILENT = {
    "plain": lambda text: text,
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "bars": lambda text: text.replace(",", "|"),
    "spaces": lambda text: text.replace(",", "   "),
    "padded": lambda text: text.replace(",", " , "),
    "comma and tab": lambda text: text.replace(",", ",\t"),
    "decimal commas": lambda text: commas(text.replace(",", ";")),
    "decimal commas and tabs": lambda text: commas(text.replace(",", "\t")),
    "decimal commas and spaces": lambda text: commas(text.replace(",", " ")),
    "quoted decimal commas": lambda text: commas(quoted(text)),
    "quoted and spaces": lambda text: quoted(text).replace(",", " "),
    "stated delimiter": lambda text: "sep=;\n" + text.replace(",", ";"),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "utf-16 big-endian": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows line ends": lambda text: text.replace("\n", "\r\n") + "\x1a",
    "mac line ends": lambda text: text.replace("\n", "\r"),
    "no last line end": str.strip,
    "title": lambda text: "Hall 2 survey\n\n" + text,
    "title with commas": lambda text: "Survey, east hall, by day\n" + text.replace(",", ";"),
    "title among spaces": lambda text: "Range from a to b of hall 2\n" + text.replace(",", " "),
    "blank rows": lambda text: text.replace("\n", "\n\n,,,\n"),
    "comments": lambda text: '# a "log\n' + text.replace("\n", "\n// checked, twice\n% 3\n"),
    "commented header": lambda text: "# " + text,
    "commented header and spaces": lambda text: "# " + text.replace(",", " "),
    "upper-case header": lambda text: text.split("\n")[0].upper() + "\n" + body(text),
    "reversed columns": lambda text: "\n".join(",".join(row.split(",")[::-1]) for row in text.split()),
    "delimiter at the end": lambda text: text.replace("\n", ",\n"),
    "blank first column": lambda text: "\n".join("," + row for row in text.split()),
    "index column": lambda text: "\n".join(
        f"{n - 1 if n else ''},{row}" for n, row in enumerate(text.split())
    ),
    "row numbers of R": lambda text: "\n".join(
        f"{n or ''} {row.replace(',', ' ')}" for n, row in enumerate(text.split())
    ),
    "colour codes": lambda text: text.replace("s1", "\x1b[32ms1\x1b[0m"),
    "exponents": lambda text: re.sub(r"\d+\.\d+", lambda number: f"{float(number[0]):.6E}", text),
}
NOTICED = {
    "no header": (body, "by position"),
    "no header and spaces": (lambda text: commas(body(text).replace(",", " ")), "by position"),
    "title and no header": (lambda text: "Hall 2\n" + body(text), "by position"),
    "spaced title and no header": (
        lambda text: "Survey of the hall 2\n" + body(text).replace(",", " "),
        "position",
    ),
    "extra column": (lambda text: re.sub(r"\n(?=.)", "\n-71,", "RSSI," + text), "ignored the column 'RSSI'"),
    "extra column of lists": (
        lambda text: re.sub(r"(\d)\n", r"\1,1;2;3\n", text.replace("\n", ",cir\n", 1)),
        "cir",
    ),
    "joined logs": (lambda text: text + text.split("\n")[0], "repeat of the header"),
    "footer": (lambda text: text + "End of the log\n", "footer"),
    "commented data": (lambda text: text + "#s9,A,1.5,2\n", "1 commented row"),
    "numbers in the title": (lambda text: "Site,4,2024\n" + text, "title"),
}


@pytest.mark.parametrize("form", SILENT)
def test_ordinary_forms_need_no_notice(files, form):
    network = files.load(SILENT[form](files.nodes), SILENT[form](files.ranges))
    files.assert_clean(network)
    assert network.truth.tolist() == [[3.25, 4.5], [8, 9]]
    assert network.notices == ()


@pytest.mark.parametrize("form", NOTICED)
def test_what_is_guessed_or_left_out_is_said(files, form):
    change, words = NOTICED[form]
    network = files.load(change(files.nodes), change(files.ranges))
    files.assert_clean(network)
    assert files.said(network, "nodes.csv", words) and files.said(network, "ranges.csv", words)


@pytest.mark.parametrize(
    "header",
    [
        "from_id,to_id,range_m",
        "node_a,node_b,distance",
        "Source,Target,Distance (m)",
        "node,anchor,dist",
        "TagID,AnchorID,Range [m]",
        "id1,id2,d",
        "Node 1,Node 2,measured distance",
        "initiator,responder,distanceMeters",
        "i,j,meters",
    ],
)
def test_known_headers_of_ranges(files, header):
    reordered = "\n".join(",".join(np.roll(row.split(","), 1)) for row in [header, *files.ranges.split()[1:]])
    network = files.load(ranges=reordered)
    files.assert_clean(network)
    assert network.notices == ()


@pytest.mark.parametrize(
    "header", ["Name,Type,Easting,Northing", "node_id,role,pos_x,pos_y", "Point,kind,X (m),Y (m)"]
)
def test_known_headers_of_nodes(files, header):
    network = files.load(f"{header}\n{body(files.nodes)}")
    files.assert_clean(network)
    assert network.notices == ()


def test_three_columns_with_the_names_of_axes(files):
    files.assert_clean(files.load(ranges="x,y,z\n" + body(files.ranges)))
    files.assert_clean(files.load(ranges="a,x,distance\n" + body(files.ranges)))


def test_no_header_and_a_blank_first_reading(files):
    files.assert_clean(files.load(ranges="s1,B,\n" + body(files.ranges)))


def test_names_with_spaces_between_spaces(files):
    assert files.load(ranges="a b distance mm\ns1 A 5500").distances.tolist() == [5.5]
    assert "quote names" in files.refusal(files.nodes, "from node to node range\ns1 A 5.5")


def test_northing_may_come_first(files):
    files.assert_clean(files.load("Station,Northing,Easting\nA,0,0\nB,0.25,14.5\nC,13.75,0.5"))


def test_flag_for_anchors(files):
    nodes = files.nodes.replace(",anchor", ",TRUE").replace(",sensor", ",0").replace("role", "is_anchor")
    files.assert_clean(files.load(nodes))


def test_unknown_names_go_by_position(files):
    network = files.load(ranges="qui,quoi,combien\n" + body(files.ranges))
    files.assert_clean(network)
    assert files.said(network, "'combien' as distance", "--columns")


@pytest.mark.parametrize(
    "columns", ["a=qui,b=QUOI,distance=4", "qui,quoi,combien", {"a": 2, "b": "quoi", "distance": "combien"}]
)
def test_columns_settle_the_rest(files, columns):
    ranges = re.sub(r"\n(?=.)", "\n7,", "quand,qui,quoi,combien\n" + body(files.ranges))
    assert "--columns" in files.refusal(files.nodes, ranges)
    files.assert_clean(files.load(ranges=ranges, columns=columns))


def test_two_distances_are_ambiguous(files):
    ranges = "a,b,range,distance\ns1,A,1,2"
    assert "--columns distance=3 or distance=4" in files.refusal(files.nodes, ranges)
    assert files.load(ranges=ranges, columns="distance=range").distances.tolist() == [1]


@pytest.mark.parametrize(
    ("header", "kind"),
    [
        ("a,b,rssi", "signal strengths"),
        ("tag,anchor,RxPower_dBm", "signal strengths"),
        ("tag,anchor,level (dBm)", "signal strengths"),
        ("a,b,range (ns)", "times of flight"),
        ("a,b,TimeOfFlight", "times of flight"),
        ("anchor1,anchor2,tdoa", "time differences"),
        ("anchor1,anchor2,distance_diff", "time differences"),
        ("from,to,Azimuth (deg)", "bearings"),
    ],
)
def test_what_is_no_distance_is_refused_by_name(files, header, kind):
    message = files.refusal(files.nodes, f"{header}\n{body(files.ranges)}")
    assert f"holds {kind}, which are not distances: " in message and "--columns" not in message


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Süd", "cp1252"), ("Северный", "cp1251"), ("北门", "gbk"), ("アンカー", "cp932"), ("€é", "cp1252")],
)
def test_code_pages(files, name, encoding):
    nodes, ranges = (text.replace("C,", name + ",") for text in (files.nodes, files.ranges))
    network = files.load(nodes, ranges.encode(encoding))
    assert network.ids == ("s1", "s2", "A", "B", name)
    assert files.said(network, encoding, "--encoding")


def test_encoding_by_option(files):
    nodes, ranges = (text.replace("C,", "Łódź,").encode("cp1250") for text in (files.nodes, files.ranges))
    network = files.load(nodes, ranges, encoding="windows-1250")
    assert network.anchor_ids[2] == "Łódź" and network.notices == ()


def test_stray_byte_in_utf8_is_named(files):
    ranges = files.ranges.replace("s1", "süß").encode() + b"\xff"
    assert "ranges.csv, row 8: not valid utf-8" in files.refusal(files.nodes, ranges)


def test_thousands(files):
    def distances(*cells, **options):
        rows = "".join(f"s1\t{anchor}\t{cell}\n" for anchor, cell in zip("ABC", cells, strict=False))
        return files.load(ranges="a\tb\tdistance\n" + rows, **options).distances.tolist()

    assert distances("1,234.5", "2,345", "9.5") == [1234.5, 2345, 9.5]
    assert distances("1.234,5", "2.345", "9,5") == [1234.5, 2345, 9.5]
    assert distances("1 234,5", "1'234.25") == [1234.5, 1234.25]
    assert distances("1,234", decimal="point") == distances("1.234", decimal="comma") == [1234]
    assert files.said(files.load(ranges="a;b;d\ns1;A;1,234"), "'1,234'", "--decimal point")
    with pytest.raises(snl.InputError, match=r"row 3.*'1,234'.*--decimal"):
        distances("9.5", "1,234")
    assert "--decimal" in files.refusal(files.nodes, 'a,b,d\ns1,A,"1,234"')


def test_ids_are_text(files):
    ids = ["022E", "4197", "0x6757", "1E10", "NA", "null", "007", "1.5", "a b", "nan"]
    nodes = "id,x,y\n" + "".join(f"{name},{n},{n * n}\n" for n, name in enumerate(ids[:5]))
    ranges = "a,b,d\n" + "".join(f"{a},{b},9.5\n" for a in ids[5:] for b in ids[:5])
    network = files.load(nodes, ranges)
    assert network.ids == (*ids[5:], *ids[:5])


@pytest.mark.parametrize(
    ("listed", "ranged"), [("10", "10.0"), ("10.0", "10"), ("10", "1.000000000000000000e+01")]
)
def test_whole_numbers_match(files, listed, ranged):
    network = files.load(f"id,x,y\n{listed},0,0", f"a,b,d\n7.0,{ranged},2\n7,8,3")
    assert network.ids == ("7", "8", "10")


def test_dotted_names_stay(files):
    assert files.load("id,x,y\n1.0,0,0", "a,b,d\n1.1,1.0,2\n1.10,1.0,3").ids == ("1.1", "1.10", "1.0")
    assert files.load("id,x,y\n1,0,0\n1.0,5,0", "a,b,d\ns,1.0,2\ns,1,3").pairs.tolist() == [[0, 2], [0, 1]]


def test_ids_that_look_like_comments(files):
    network = files.load("id,x,y\n#1,0,0\n#2,5,0", "a,b,d\n#3,#1,2\n#3,#2,4\n# checked")
    assert network.ids == ("#3", "#1", "#2") and len(network.pairs) == 2


def test_quoted_cells(files):
    network = files.load(ranges='a,b,d,note\n"x, ""y""\nz",A,2,"5"" pipe"\ns1,A,3,6" pipe', unlisted="sensor")
    assert network.sensor_ids[2] == 'x, "y"\nz' and network.distances.tolist() == [2, 3]


def test_either_order(files):
    files.assert_clean(files.load(files.ranges, files.nodes))


def test_folder_and_lone_ranges(files, tmp_path):
    (tmp_path / "Ranges.TSV").write_text(files.ranges.replace(",", "\t"))
    alone = snl.load(tmp_path / "Ranges.TSV", dimension=3)
    assert (alone.ids, alone.anchors.shape, alone.notices) == (("s1", "A", "B", "C", "s2"), (0, 3), ())
    (tmp_path / "nodes.csv").write_text(files.nodes)
    files.assert_clean(snl.load(tmp_path))


def test_scenario_by_name():
    assert snl.load("small").distances.tolist() == snl.generate("small").distances.tolist()


@pytest.mark.parametrize("name", ["small", "small.toml", "."])
def test_an_upload_is_only_its_content(files, name):
    assert snl.load(files.upload(files.ranges, name)).ids == ("s1", "A", "B", "C", "s2")
    with pytest.raises(snl.InputError, match=re.escape(name)):
        snl.load(files.upload("[scenario]\nsensors=5\n", name))
