"""`snl track` on files, and on a pipe and a file that are still being written."""

import csv
import json
import queue
import subprocess
import sys
import threading
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from pyproj import Geod

import snl
from snl import budgets
from snl.cli import main
from snl.model.log import Log
from snl.model.track_options import TrackOptions
from snl.parallel import Pool
from snl.tracking.live import Live

ANCHORS = {"A": (0, 0), "B": (9, 0), "C": (9, 7), "D": (0, 7)}
LIMITS = ["--error", "0.01", "--speed", "1"]


def place(time):
    return np.array([2 + 0.4 * time, 3])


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
def following(*arguments):
    """The process, and a function that waits for its next fix; None once it has ended."""
    command, fixes = [sys.executable, "-m", "snl", "track", *arguments, "--follow", *LIMITS], queue.Queue()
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


def test_a_growing_file(nodes, tmp_path):
    with (tmp_path / "log.csv").open("w", buffering=1) as log:
        log.write("time,tag,anchor,range\n" + "".join(lines(0)))
        with following(nodes, log.name) as (_, fix):
            assert holds(fix())
            log.write("".join(lines(1)))
            assert fix()["time"] == 1


def test_a_live_track_holds_forgets_and_outlasts_a_bad_reading_and_a_new_clock():
    log = snl.generate_log(duration=9, anchors_per_fix=1, noise_kind="limits")
    network, live, tracks = log.network, Live(TrackOptions(error=0.1, speed=1.2), Pool(1)), []
    distances = network.distances + 4 * (log.times == 5)
    for rows in [*np.array_split(np.arange(91), 9), np.arange(8)]:
        part = snl.Network(network.anchors, network.pairs[rows], distances[rows], sensor_ids=log.tag_ids)
        tracks += live.add(Log(part, log.times[rows]), 0) + live.complete(0, whole=False)
        assert len(live._tags["T1"].past) <= budgets.RECALLED
    tracks += live.complete(1, whole=False)
    times, radii = (np.concatenate([getattr(track, name) for track in tracks]) for name in ("times", "radii"))
    assert times.tolist() == [*log.times, *log.times[:8]]
    assert times[np.isnan(radii)].tolist() == [5]
    assert np.nanmedian(radii) < 0.5
    assert not any(replace(track, log=log).outside for track in tracks)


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
    ]
    assert all(map(holds, document["fixes"]))
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))
    assert [(row["tag"], float(row["radius"])) for row in rows] == [
        ("'" + name, f["radius"]) for f in document["fixes"]
    ]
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
        assert (
            geod.inv(x, y, circle["center_longitude"], circle["center_latitude"])[2] <= circle["radius"] < 1.5
        )
