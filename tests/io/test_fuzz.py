"""Whatever the bytes, a reader gives a network or one clear line."""

import copy
import io
import json
import random
import zipfile
from pathlib import Path

import openpyxl
import pytest
from scipy.io import loadmat, savemat

import snl
from snl.io.log_stream import LogReader

SAMPLES = Path(__file__).parent / "samples"
NAMES = "id role x y z a b d distance error sigma unit lat lon height tag time anchor sensor mm A B C s1 s2"
CELLS = "0 1 2 10.0 -1 3.5 1,234 1.234,5 1e400 1e308 65535 nan inf NA - # % ' \" = ` ( é ² ٣ 46°5'N \ud800"
WORDS = [*NAMES.split(), *CELLS.split(), "", " ", ",", ";", "\t", "\n", "\r", "\0", "4 m", "x (mm)"]
OPTIONS = [
    *({},) * 12,
    *({"shape": shape} for shape in ("rows", "matrix", "wide")),
    *(
        {"columns": text}
        for text in ("a=1", "1,2,3", "a=none", "id=2,z=none", "lat=3,lon=4", "error=3", "x=1")
    ),
    {"unit": "mi"},
    {"delimiter": "space"},
    {"decimal": "comma"},
    {"zeros": "keep", "repeats": "keep", "unlisted": "sensor"},
]
VALUES = [None, True, -1, 2, 1e308, 10**400, "", "s1", "inf", [], [[]], [1, 2], {}, {"a": 1}, [None], ["A"]]


def outcome(load, *sources, **options):
    try:
        load(*sources, **options)
        return True
    except snl.InputError as error:
        assert 0 < len(str(error)) < 1000 and "\n" not in str(error)
        return False


def scrambled(rng, text):
    rows = [row.split(",") for row in text.split("\n")]
    for _ in range(rng.choice([0, 0, 1, 1, 2, 4, 12])):
        row, choice = rng.choice(rows), rng.randrange(6)
        place = rng.randrange(len(row) + 1)
        if choice < 3:
            row[place : place + (choice > 0)] = [rng.choice(WORDS)]
        elif choice == 3:
            del row[place:]
        elif choice == 4:
            rows.insert(rng.randrange(len(rows)), rng.choices(WORDS, k=rng.randrange(6)))
        else:
            rows = rows[rng.randrange(len(rows)) :][: rng.randrange(1, 9)]
    text = "\n".join(map(rng.choice(",,,;\t ").join, rows))
    return text.encode(rng.choice(["utf-8"] * 5 + ["utf-16", "cp1252"]), "replace")


def damaged(rng, data):
    data = bytearray(data)
    for _ in range(rng.randrange(1, 4)):
        data[rng.randrange(len(data))] = rng.choice([0, 1, 5, 14, 255, 48, 57, rng.randrange(256)])
    return bytes(data[: rng.choice([None] * 9 + [rng.randrange(len(data))])])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(4))
def test_tables(files, seed):
    rng = random.Random(seed)
    nodes = [files.nodes, "id,lat,lon,height,error\nA,46,7,500,0\nB,46.0001,7,502,1", "A,0,0\nB,9,0"]
    nodes.append("name,latitude,longitude\nA,46,7\nB,46.0001,7")
    ranges = [files.ranges, ",A,B,s1\nA,0,9,4\nB,9,0,6\ns1,4,6,0", "time,tag,A,B\n1,s1,4,6\n2,s1,5,"]
    ranges.append("a,b,d,error,sigma,unit\ns1,A,4,1,1,m\nA,s1,5,2,,m\ns1,B,600,,1,cm")
    loaded = 0
    for _ in range(600):
        pair = scrambled(rng, rng.choice(nodes)), scrambled(rng, rng.choice(ranges))
        loaded += outcome(files.load, *pair, **rng.choice(OPTIONS))
    assert 60 < loaded < 540


LOGS = [
    "time,tag,anchor,range,lower,upper\n1,s1,A,4,3,5\n2,s1,B,6,,\n2,A,A,5,1,",
    "date,time,A RTT(mm),B,A std\n2025-01-02,10:00:01,4,6,1\n2025-01-02,10:00:02,5,,1",
    "epoch,id1,x1,y1,d1,id2,x2,y2,d2\n1,A,0,0,4,B,9,0,6\n2,A,0,0,5,B,9,0,6",
    "DIST,2,AN0,A,0.00,0.00,1.00,4.00,AN1,B,9.00,0.00,1.00,6.00\n1.5,000A[0.00,0.00,1.00]=4.00",
    "AT+RANGE=tid:0,mask:03,range:(400,600),ancid:(A,B)",
    '{"t":1,"links":[{"A":"A","R":"4"},{"A":"B","R":6}]}\n{"id":2,"anchors":["A","B"],"ranges":[4,6]}',
    "<gama-local><point id='A' x='0' y='0' fix='xy'/>,<point id='s' adj='xy'/>,<obs from='s'>,"
    "<distance to='A' val='4'/>,<cov-mat band='0'>,4,</cov-mat>,</obs></gama-local>",
]


@pytest.mark.filterwarnings("error")
def test_logs(files, rounds=500):
    rng, loaded = random.Random(rounds), 0
    lists = [files.nodes, "A: {x: 0, y: 0}\nB: [9, 0]", "id,role,x,y,z,offset\nA,anchor,0,0,1,1\ns1,tag,,,2,"]

    def follow(nodes, log, **options):
        reader = LogReader(nodes, **options)
        for line in log.read().decode(errors="replace").split("\n"):
            reader.feed([line])
        reader.end_file()
        reader.close()

    for _ in range(rounds):
        nodes, log = scrambled(rng, rng.choice(lists)), scrambled(rng, rng.choice(LOGS))
        options = rng.choice([*OPTIONS, {"pattern": "{time},{tag},{anchor},{distance}"}, {"ids": "apart"}])
        sources = [files.upload(nodes, "nodes") if rng.random() < 0.6 else None, files.upload(log, "log")]
        load = rng.choice([snl.load, snl.load_log, follow])
        loaded += outcome(load, *(sources if load is follow else filter(None, sources)), **options)
    assert rounds / 50 < loaded < rounds


@pytest.mark.parametrize("name", ["network.json", "result.json", "records.json"])
def test_json(files, name):
    rng, loaded = random.Random(name), 0
    original = json.loads((SAMPLES / name).read_text())
    for _ in range(400):
        parent = document = copy.deepcopy(original)
        while True:
            key = rng.choice(list(parent) if isinstance(parent, dict) else range(len(parent)))
            if not (isinstance(parent[key], dict | list) and parent[key] and rng.random() < 0.75):
                break
            parent = parent[key]
        parent[key] = rng.choice(VALUES)
        if rng.random() < 0.2:
            del parent[key]
        for load in (snl.load, snl.load_result):
            loaded += outcome(load, files.upload(json.dumps(document), name))
    assert 0 < loaded < 800


@pytest.mark.parametrize("compressed", [False, True])
def test_mat(files, compressed):
    rng, found = random.Random(0), loadmat(SAMPLES / "network.mat")
    kept = {name: found[name] for name in ("xMatrix0", "distanceMatrix0", "noOfAnchors")}
    savemat(file := io.BytesIO(), kept, do_compression=compressed)
    loaded = sum(outcome(snl.load, files.upload(damaged(rng, file.getvalue()), "n.mat")) for _ in range(500))
    assert 0 < loaded < 500


def test_workbook(files):
    rng, book = random.Random(0), openpyxl.Workbook()
    for row in files.ranges.split():
        book.active.append(row.split(","))
    book.save(file := io.BytesIO())
    with zipfile.ZipFile(file) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    loaded = 0
    for _ in range(100):
        victim = rng.choice([*parts, *["xl/worksheets/sheet1.xml"] * 9])
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            for name, content in parts.items():
                archive.writestr(name, damaged(rng, content) if name == victim else content)
        for data in (packed.getvalue(), damaged(rng, file.getvalue())):
            loaded += outcome(snl.load, files.upload(data, "book.xlsx"))
    assert 0 < loaded < 200
