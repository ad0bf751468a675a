"""`snl track` on files, and on a pipe and a file that are still being written."""

import csv
import json
import queue
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest
from pyproj import Geod

import snl
from snl.cli import main
from snl.io.tail import _Lines

ANCHORS = {"A": (0, 0), "B": (9, 0), "C": (9, 7), "D": (0, 7)}
HEADER = "time,tag,anchor,range\n"
LIMITS = ["--error", "0.01", "--speed", "1"]


def place(seconds):
    return np.array([2 + 0.4 * seconds, 3])


def lines(*times, tag="T1"):
    rows = [(t, name, np.linalg.norm(place(t) - anchor)) for t in times for name, anchor in ANCHORS.items()]
    return [f"{t},{tag},{name},{distance:.3f}\n" for t, name, distance in rows]


def holds(fix):
    return np.linalg.norm(place(fix["time"]) - fix["center"]) <= fix["radius"] < 0.1


@pytest.fixture
def nodes(tmp_path):
    (tmp_path / "nodes.csv").write_text(
        "id,x,y\n" + "".join(f"{n},{x},{y}\n" for n, (x, y) in ANCHORS.items())
    )
    return str(tmp_path / "nodes.csv")


@contextmanager
def following(*arguments, limits=LIMITS):
    """The process, and a function that waits for its next line; None once it has ended."""
    # A job in a shell's background inherits a Ctrl-C that is ignored.
    start = "import runpy, signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    start += "runpy.run_module('snl', run_name='__main__')"
    command, fixes = [sys.executable, "-c", start, "track", *arguments, "--follow", *limits], queue.Queue()
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1
    ) as process:

        def read():
            for line in process.stdout:
                fixes.put(json.loads(line))
            fixes.put(None)

        reader = threading.Thread(target=read)
        reader.start()
        try:
            yield process, lambda: fixes.get(timeout=60)
        finally:
            process.kill()
            reader.join()


def test_a_pipe_whose_writer_stalls_in_mid_line_and_then_closes(nodes):
    with following(nodes, "-") as (process, fix):
        text = "".join(lines(2))
        process.stdin.write("time,tag,anchor,range\n" + "".join(lines(0, 1)) + text[:-3])
        process.stdin.flush()
        early = [fix(), fix()]
        assert process.poll() is None
        process.stdin.write(text[-3:] + "reset\n" + "".join(lines(3)[:3]))
        process.stdin.close()
        fixes = [*early, fix(), fix()]
        assert fix() is None
        assert process.wait(60) == 0
    assert [each["time"] for each in fixes] == [0, 1, 2, 3]
    assert all(map(holds, fixes))


def test_paced_lines_give_the_same_fixes_as_lines_that_come_at_once(nodes):
    rng, runs = np.random.default_rng(0), []
    rows = [line.rsplit(",", 1) for line in lines(*np.arange(16) / 8)]
    text = "".join(f"{start},{float(end) + rng.normal(0, 0.02):.3f}\n" for start, end in rows[4:])
    for size in (len(text), 37):
        with following(nodes, "-", limits=["--error", "auto", "--speed", "1"]) as (process, fix):
            process.stdin.write(HEADER + "".join(lines(0)))
            first = fix()
            for start in range(0, len(text), size):
                process.stdin.write(text[start : start + size])
                process.stdin.flush()
                time.sleep(0.02)
            process.stdin.close()
            runs.append([first, *iter(fix, None)])
    assert len(runs[0]) == 16
    assert runs[0] == runs[1]


@pytest.mark.skipif(sys.platform == "win32", reason="an open file cannot be renamed, nor Ctrl-C be sent")
def test_a_file_that_grows_is_renamed_and_is_overwritten_until_ctrl_c(nodes, tmp_path):
    log = tmp_path / "log.csv"
    log.write_text(HEADER + "".join(lines(0)))
    with following(nodes, str(log), "--events") as (process, line):
        warnings = []

        def fix():
            while (found := line()) and "event" in found:
                warnings.append(found.get("text", ""))
            return found

        assert holds(fix())
        with log.open("a", buffering=1) as old:
            log.rename(tmp_path / "log.1")
            log.touch()
            old.write("".join(lines(1)))
        assert fix()["time"] == 1
        log.write_text(HEADER + "".join(lines(2)))
        assert fix()["time"] == 2
        # The file never gets shorter.
        with log.open("r+") as file:
            file.write(HEADER + "".join(lines(3, 4) + lines(5)[:3]) + "5,T1,D,4")
        assert [fix()["time"], fix()["time"]] == [3, 4]
        process.send_signal(signal.SIGINT)
        assert fix()["time"] == 5
        assert fix() is None
        assert process.wait(60) == 130
    assert sum("overwritten or replaced" in text for text in warnings) == 2
    assert any("torn: '5,T1,D,4'" in text for text in warnings)


@pytest.mark.parametrize("size", [1, 1000])
@pytest.mark.parametrize(
    "start",
    [b"", b"\0" * 40_000, b"\xff\xfe", b"\xff\xfe\0\x9c\r\n", "utf-16-le", "utf-16-be"],
    ids=lambda start: repr(start[:9]),
)
def test_noise_that_begins_like_utf_16_is_told_from_utf_16(start, size):
    text = "time,tag,anchor,range\r\n0,Ä,A,1\r\n"
    data = start + text.encode() if isinstance(start, bytes) else ("\ufeff" + text).encode(start)
    cutter = _Lines()
    found = [line for at in range(0, len(data), size) for line in cutter.feed(data[at : at + size], False)]
    assert found[-2:] == text.split()


def test_json_csv_and_plots(nodes, tmp_path, capsys):
    name = "=<b>$x$"
    (tmp_path / "log.csv").write_text("time,tag,anchor,range\n" + "".join(lines(0, 1, 2, tag=name)))
    command = ["track", nodes, str(tmp_path / "log.csv"), *LIMITS, "--out", str(tmp_path / "t.csv")]
    assert main([*command, "--json", "--plot", str(tmp_path / "t.html")]) == 0
    document = json.loads(capsys.readouterr().out)
    assert list(document) == ["format", "dimension", "assumptions", "noise", "warnings", "fixes"]
    assert list(document["fixes"][0]) == [
        "tag",
        "time",
        "status",
        "estimate",
        "likely_radius",
        "center",
        "radius",
        *("velocity", "covariance", "limits", "doubtful"),
    ]
    assert all(map(holds, document["fixes"]))
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))
    assert [(row["tag"], float(row["radius"])) for row in rows] == [
        ("'" + name, f["radius"]) for f in document["fixes"]
    ]
    assert list(rows[0])[9:] == [
        *("velocity_x", "velocity_y", "covariance_xx", "covariance_xy", "covariance_yy", "limits", "doubtful")
    ]
    for row, fix in zip(rows, document["fixes"], strict=True):
        assert (row["limits"], row["doubtful"], fix["limits"], fix["doubtful"]) == (
            "stated",
            "false",
            "stated",
            False,
        )
        assert float(row["covariance_xy"]) == fix["covariance"][0][1]
        assert [float(row["velocity_x"]), float(row["velocity_y"])] == fix["velocity"]
        assert fix["velocity"] == pytest.approx([0.4, 0], abs=0.05)
    assert name not in (tmp_path / "t.html").read_text(encoding="utf-8")
    assert main([*command, "--plot", str(tmp_path / "t.png")]) == 0
    assert "inside a proven circle" in capsys.readouterr().out
    assert (tmp_path / "t.png").read_bytes().startswith(b"\x89PNG")


def test_a_generated_log_is_written_and_tracked(tmp_path, capsys):
    assert main(["generate", "moving-tag", "--set", "duration=2", "--out", str(tmp_path)]) == 0
    assert "--error 0.1 --speed 1.2" in capsys.readouterr().out
    assert main(["track", str(tmp_path), "--error", "0.1", "--speed", "1.2"]) == 0
    assert "; 0 outside their circles" in capsys.readouterr().out


def test_geojson_circles_hold_a_tag_that_crosses_the_date_line(tmp_path):
    anchors, geod = [("A", 10, 179.999), ("B", 10, -179.999), ("C", 10.002, 180)], Geod(ellps="WGS84")
    truth = [(10.001, longitude) for longitude in (179.9998, 179.9999, -179.9999, -179.9998)]
    log = [(t, n, geod.inv(x, y, lon, lat)[2]) for t, (y, x) in enumerate(truth) for n, lat, lon in anchors]
    track = snl.track(
        [("id", "latitude", "longitude"), *anchors], [("time", "anchor", "range"), *log], error=0.5, speed=25
    )
    track.save(tmp_path / "t.geojson")
    features = json.loads((tmp_path / "t.geojson").read_text())["features"]
    assert features[0]["geometry"]["type"] == "MultiLineString"
    circles = [each["properties"] for each in features if each["properties"]["kind"] == "circle"]
    for circle, (y, x) in zip(circles, truth, strict=True):
        assert (circle["limits"], circle["doubtful"], len(circle["velocity"])) == ("stated", False, 2)
        assert (
            geod.inv(x, y, circle["center_longitude"], circle["center_latitude"])[2] <= circle["radius"] < 1.5
        )
