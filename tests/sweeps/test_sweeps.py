import csv
import json
import shutil
import subprocess
import sys

import numpy as np
import pool_tasks as tasks
import pytest

import snl
from snl.cli import main
from snl.scenario import built_in
from snl.sweeps import runner, webpage

TEXT = """
description = "<b>costs $1 or $^</b>"
[scenario]
sensors = 8
anchors = 4
[locate]
method = "paper"
joint = true
[sweep]
radio_range = [0.45, inf]
seed = { count = 3 }
"""


def numbers(rows):
    return [row | {"seconds": None} for row in rows]


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep") / "sweep.toml"
    path.write_text(TEXT)
    return path


@pytest.fixture(scope="module")
def folder(file):
    assert main(["sweep", str(file), "--out", str(file.parent / "out"), "--workers", "2"]) == 0
    return file.parent / "out"


@pytest.fixture
def copy(folder, tmp_path, monkeypatch):
    """The finished sweep, to spoil. Its report is not drawn again."""
    monkeypatch.setattr(webpage, "write_report", lambda *_: None)
    return shutil.copytree(folder, tmp_path / "out")


def test_the_table_has_a_row_for_each_run_that_can_be_repeated(folder):
    with (folder / "results.csv").open() as table:
        rows = list(csv.DictReader(table))
    assert [(row["radio_range"], row["seed"]) for row in rows] == [
        (r, s) for r in ("0.45", "inf") for s in "012"
    ]
    for row in rows:
        network = snl.generate(
            sensors=8, anchors=4, radio_range=float(row["radio_range"]), seed=int(row["seed"])
        )
        result = snl.locate(network, method="paper", joint=True, workers=1)
        assert {status: int(row[status]) for status in result.counts} == result.counts
        assert float(row["rmsd"]) == result.rmsd <= float(row["rmsd_bound"])
        assert float(row["joint_rmsd"]) <= float(row["joint_bound"]) == result.joint.rmsd_bound
        assert float(row["radius_max"]) == result.radii[np.isfinite(result.radii)].max()
        assert (row["outside"], row["outcome"], row["failure"]) == ("0", "done", "")


def test_a_row_gives_its_scenario_back(folder):
    sweep = snl.load_sweep(folder)
    scenario = sweep.scenario(sweep.rows[4])
    assert scenario.keys == snl.load_scenario(sensors=8, anchors=4, radio_range=np.inf, seed=1).keys
    assert scenario.options == {"method": "paper", "joint": True}
    with pytest.raises(snl.InputError, match="no run 6"):
        sweep.scenario(6)


def test_the_folder_holds_the_specification_versions_plots_and_a_report(folder):
    record = json.loads((folder / "sweep.json").read_text(), parse_constant=pytest.fail)
    assert record["specification"]["sweep"] == {"radio_range": [0.45, "inf"], "seed": [0, 1, 2]}
    assert record["versions"][0]["numpy"] == np.__version__
    assert (folder / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert (folder / "plot.pdf").read_bytes().startswith(b"%PDF")
    page = (folder / "report.html").read_text()
    assert "&lt;b&gt;costs" in page
    assert "<b>" not in page
    assert page.count("src=") == page.count('src="data:') == 1


def test_the_line_is_the_median_over_the_seeds(folder):
    sweep = snl.load_sweep(folder)
    pinned = np.reshape([row["pinned"] for row in sweep.rows], (2, 3))
    assert sweep.plot().axes[0].lines[0].get_ydata().tolist() == np.median(pinned, axis=1).tolist()


def test_a_torn_row_is_run_again_and_the_others_are_kept(file, folder, copy):
    lines = (copy / "results.csv").read_bytes().splitlines(keepends=True)
    (copy / "results.csv").write_bytes(b"".join([lines[0], lines[5], lines[2], lines[2], lines[3][:-9]]))
    assert len(snl.sweep(file, copy, dry_run=True).rows) == 2
    seen = []
    resumed = snl.sweep(file, copy, workers=1, progress=lambda *report: seen.append(report))
    before = snl.load_sweep(folder).rows
    assert numbers(resumed.rows) == numbers(before)
    assert [resumed.rows[run] for run in (1, 4)] == [before[run] for run in (1, 4)]
    assert (seen[0], seen[-1]) == (("runs", 2, 6), ("runs", 6, 6))
    assert len((copy / "results.csv").read_bytes().splitlines()) == 7


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_and_a_kill_lose_no_row_and_double_none(file, folder, copy):
    table = copy / "results.csv"
    lines = table.read_bytes().splitlines(keepends=True)
    table.write_bytes(b"".join(lines[:4]))
    room = len(b"".join(lines[:5])) + 50
    run = f"import snl; snl.sweep({str(file)!r}, {str(copy)!r}, workers=1"
    full = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room})); {run})"
    with tasks.python("-B", "-c", full, stderr=subprocess.PIPE, text=True) as process:
        assert "the same command will resume" in process.communicate()[1]
    assert table.read_bytes().endswith(b"\n")
    assert len(snl.load_sweep(copy).rows) == 4

    stall = f"import time; {run}, progress=lambda _, done, total: done < 5 or time.sleep(3600))"
    with tasks.python("-c", stall) as process:
        tasks.until(lambda: len(snl.load_sweep(copy).rows) >= 5)
        with pytest.raises(snl.InputError, match="another sweep is running"):
            snl.sweep(file, copy)
    assert numbers(snl.sweep(file, copy, workers=1).rows) == numbers(snl.load_sweep(folder).rows)


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("sensors = 8", "sensors = 9", "sensors"),
        ("count = 3", "count = 4", "seed"),
        ("joint = true", "", "joint"),
    ],
)
def test_a_changed_specification_is_refused_and_nothing_is_lost(copy, tmp_path, old, new, named):
    (tmp_path / "new.toml").write_text(TEXT.replace(old, new))
    before = {path: path.read_bytes() for path in copy.iterdir()}
    with pytest.raises(snl.InputError, match=f"another specification .{named}"):
        snl.sweep(tmp_path / "new.toml", copy)
    assert {path: path.read_bytes() for path in copy.iterdir()} == before


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("results.csv", lambda text: text.replace("0.45", "0.46"), "line 2: not a row of this sweep"),
        ("sweep.json", lambda text: text.replace('"format": 1', '"format": 2'), "reads format 1, not 2"),
        ("sweep.json", lambda text: "[]", "damaged"),
        ("sweep.json", None, "left alone"),
    ],
)
def test_files_that_are_not_this_sweeps_are_left_alone(file, copy, name, spoil, message):
    (copy / name).write_text(spoil((copy / name).read_text())) if spoil else (copy / name).unlink()
    before = (copy / "results.csv").read_bytes()
    with pytest.raises(snl.InputError, match=message):
        snl.sweep(file, copy)
    assert (copy / "results.csv").read_bytes() == before


def test_rows_from_other_versions_are_pointed_out(file, copy):
    (copy / "sweep.json").write_text((copy / "sweep.json").read_text().replace(np.__version__, "1.0"))
    assert snl.sweep(file, copy).warnings == []
    (copy / "results.csv").write_bytes((copy / "results.csv").read_bytes()[:-1])
    assert "different versions" in snl.sweep(file, copy, workers=1).warnings[0]


def test_failures_and_time_limits_become_rows():
    keys = {"anchors": [0, 4], "time_limit": [0, np.inf]}
    sweep = snl.sweep({"scenario": {"sensors": 3, "radio_range": 2}, "sweep": keys}, workers=1)
    assert [row["outcome"] for row in sweep.rows] == ["failed", "failed", "time_limit", "done"]
    assert "no anchors" in sweep.rows[0]["failure"]
    assert "3 of 4 runs" in sweep.warnings[0]
    assert sweep.plot().axes


def test_a_run_is_stopped_at_its_timeout_and_can_be_retried(copy, monkeypatch):
    plan, folder = {"scenario": {"sensors": 3, "radio_range": 2}, "sweep": {"seed": [0]}}, copy / "new"
    with monkeypatch.context() as patch:
        patch.setattr(runner, "partial", lambda *_: tasks.hang)
        patch.setattr(runner, "PRELOAD", ())
        assert snl.sweep(plan, folder, timeout=0.1).rows[0]["outcome"] == "timeout"
    assert snl.sweep(plan, folder).rows[0]["outcome"] == "timeout"
    assert snl.sweep(plan, folder, retry=True).rows[0]["pinned"] == 3


def test_a_run_that_kills_its_worker_becomes_a_row(monkeypatch):
    monkeypatch.setattr(runner, "partial", lambda *_: tasks.crash)
    monkeypatch.setattr(runner, "PRELOAD", ())
    (row,) = snl.sweep({"sweep": {"seed": [0]}}).rows
    assert (row["outcome"], row["failure"]) == ("failed", "its worker died, with status 9")


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"sweep": {"radio_rang": [1]}}, "did you mean 'radio_range'"),
        ({"sweep": {"methd": ["paper"]}}, "did you mean 'method'"),
        ({"sweep": {"method": ["papr"]}}, "did you mean 'paper'"),
        ({"sweep": {"error": [0.1, -1]}}, "error must be a number"),
        ({"sweep": {"seed": 3}}, "must be a list"),
        ({"sweep": {"seed": []}}, "must be a list"),
        ({"sweep": {"seed": range(10**12)}}, "must be a list"),
        ({"sweep": {"noise": [1, 1.0]}}, "twice"),
        ({"sweep": {"seed": range(2000), "sensors": range(1, 2000)}}, "the limit is"),
        ({"sweep": {"dimension": [2, 3]}, "scenario": {"anchors": [[0, 0]]}}, "to match dimension"),
        ({"sweep": {"seed": [0]}, "scenario": {"sensor": 3}}, "did you mean 'sensors'"),
        ({"sweep": {"seed": [0]}, "plot": {"y": ["rmse"]}}, "did you mean 'rmsd'"),
        ({"sweep": {"seed": [0]}, "timeout": 0}, "timeout"),
        ({"swep": {}}, "did you mean 'sweep'"),
        ({"scenario": {}}, r"needs a \[sweep\]"),
    ],
)
def test_a_bad_specification_is_refused_before_anything_runs(tmp_path, document, message):
    with pytest.raises(snl.InputError, match=message):
        snl.sweep(document, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_dry_run_counts_and_writes_nothing(file, tmp_path, capsys):
    assert main(["sweep", str(file), "--dry-run", "--out", str(tmp_path / "out")]) == 0
    assert capsys.readouterr().out.startswith("6 runs")
    assert not (tmp_path / "out").exists()
    totals = {name: snl.sweep(name, dry_run=True).total for name in built_in("sweeps")}
    assert totals == {"anchors": 150, "noise": 30, "onset": 140, "table5": 25, "table6": 20}


def test_rows_keep_likely_radii_apart_from_those_proven_from_each_kind_of_limits(tmp_path):
    scenario = {"sensors": 3, "anchors": "grid", "radio_range": 2, "noise": 0.01, "noise_kind": "gaussian"}
    snl.sweep({"scenario": scenario, "sweep": {"error": [0.1, "sigma", "auto"]}}, tmp_path, workers=1)
    sweep = snl.load_sweep(tmp_path)
    assert [row["limits"] for row in sweep.rows] == ["stated", "sigma", "learned"]
    assert all(0 < row["likely_median"] < 2 * row["radius_median"] for row in sweep.rows)
    assert any("learned" in text for text in sweep.warnings)
