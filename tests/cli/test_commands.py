import inspect
import io
import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pool_tasks as tasks
import pytest

import snl
from snl.cli import main, reproduce, summary, terminal
from snl.model.declaration import declared
from snl.model.load_options import LoadOptions
from snl.model.options import Options


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command in a folder where mirror/ has a sensor at (1, 2) or at (1, −2)."""
    monkeypatch.chdir(tmp_path)
    write("mirror", "A,0,0\nB,4,0", f"A,S,{5**0.5!r}\nB,S,{13**0.5!r}")

    def run(*arguments):
        status = main([word for text in arguments for word in text.split()])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


def write(folder, anchors, ranges):
    os.mkdir(folder)
    for name, text in (("nodes", f"id,x,y\n{anchors}\n"), ("ranges", f"a,b,distance\n{ranges}\n")):
        with open(f"{folder}/{name}.csv", "w", encoding="utf-8") as file:
            file.write(text)


def test_the_summary_gives_counts_the_loosest_and_the_assumptions(run):
    done = run("locate mirror/nodes.csv mirror/ranges.csv --method paper")
    assert done.status == 0
    assert "1 sensor, 2 anchors, 2 ranges, 2-D" in done.out
    loosest = next(line.split() for line in done.out.splitlines() if line.startswith("  S "))
    assert (loosest[1], loosest[-2], loosest[-1]) == ("ambiguous", "2.01", "1.99")
    assert "Assumed: the ranges are exact" in done.out
    assert "warning" not in done.out


def test_json_is_alone_on_standard_output_and_a_region_may_be_negative(run):
    done = run("locate mirror --json --region -5,5,-inf,0 --error 0.001 --out deep/r.json --plot p.html")
    (sensor,) = json.loads(done.out)["sensors"]
    assert sensor["center"] == pytest.approx([1, -2], abs=0.01)
    assert snl.load_result("deep/r.json").radii[0] == sensor["radius"] < 0.01
    assert os.path.getsize("p.html")


def test_a_contradiction_exits_with_3_and_still_writes(run):
    write("apart", "A,0,0\nB,40,0", "A,S,3\nB,S,5")
    done = run("locate apart --error 0.1 --out r.csv")
    assert done.status == 3
    assert "Ranges in conflict" in done.out
    assert "warning: the ranges contradict" in done.err
    assert os.path.getsize("r.csv")
    assert run("advise apart --error 0.1").status == 3


def test_a_scenario_states_its_noise_unless_an_option_does(run):
    scenario = "locate noisy --set sensors=2 --set radio-range=2 --seed 4 --method paper --json"
    assert json.loads(run(scenario).out)["assumptions"]["error"] == 0.005
    assert json.loads(run(scenario, "--error 0.02").out)["assumptions"]["error"] == 0.02


def test_true_positions_are_scored_in_the_axes_of_the_frame(run):
    snl.Network(np.empty((0, 2)), [[0, 1], [0, 2], [1, 2]], [4, 3, 5], truth=[[0, 0], [4, 0], [0, 3]]).save(
        "free.json"
    )
    assert "3 of 3 lie inside" in run("locate free.json --frame s1,s2,s3").out
    assert "3 of 3 lie inside" in run("locate free.json --frame s2,s1,s3").out


def test_generate_writes_the_network_and_the_command_to_locate_it(run):
    done = run("generate noisy --out net --seed 2 --set anchors=[[0,0],[1,0],[0,1]] --set layout=grid")
    assert done.out.splitlines()[-1] == "Next: snl locate net --error 0.005"
    expected = snl.generate("noisy", seed=2, anchors=[[0, 0], [1, 0], [0, 1]], layout="grid")
    assert sorted(snl.load("net").distances) == sorted(expected.distances)
    assert "table6-24" in run("generate --list").out


def test_demo_writes_figure_2(run):
    assert run("demo --workers 1").status == 0
    result = snl.load_result("snl-demo/figure2.json")
    assert len(result.ids) == 500
    assert result.counts["pinned"] > 0 < result.counts["ambiguous"]
    assert result.outside == ()
    assert os.path.getsize("snl-demo/figure2.png") > 50_000


def test_advise_names_the_range_that_settles_a_flip(run):
    write("third", "A,0,0\nB,4,0\nC,0,3", f"A,S,{5**0.5!r}\nB,S,{13**0.5!r}")
    advice = json.loads(run("advise third --json").out)
    assert advice["loose"][0]["best"]["b"] == "C"
    assert advice["suggestions"][0]["text"] in run("advise third").out


def test_reproduce_sets_ours_beside_the_paper(run, monkeypatch):
    monkeypatch.setitem(reproduce.PAPER, "table5", {"small": (5.0, 0.025, 0.0336)})
    lines = [line.split() for line in run("reproduce table5 --seeds 1 --workers 1").out.splitlines()]
    assert ["0.3", "paper", "5", "0.025", "0.0336", *"-----"] in lines
    ours = next(line for line in lines if line[:2] == ["seed", "0"])
    result = snl.locate(snl.generate("small"), method="paper", joint=True, workers=1)
    assert float(ours[3]) <= float(ours[4]) == pytest.approx(result.joint.rmsd_bound, rel=0.01)
    assert float(ours[6]) == pytest.approx(result.rmsd, rel=0.01)


def test_app_passes_its_options_on(run, monkeypatch):
    given = {}
    monkeypatch.setitem(
        sys.modules, "snl.app", SimpleNamespace(serve=lambda **options: given.update(options))
    )
    assert run("app --port 0 --no-browser").status == 0
    assert (given["host"], given["port"], given["open_browser"]) == ("127.0.0.1", 0, False)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("locat", "locate"),
        ("locate", "NODES"),
        ("locate mirror --eror 1", "--error"),
        ("locate mirror --error much", "--error"),
        ("locate mirror --error -1", "--error"),
        ("locate mirror --workers 0", "--workers"),
        ("locate mirror --method papr", "'paper'"),
        ("locate mirror --seed 1", "for a scenario"),
        ("locate small --unit cm", "--unit is for files"),
        ("locate small --set sensors", "KEY=VALUE"),
        ("locate small --set sensor=3", "'sensors'"),
        ("locate small --set anchors=0", "no anchors"),
        ("locate absent.csv mirror/ranges.csv", "absent.csv"),
        ("generate small", "--out"),
        ("generate small --out mirror/nodes.csv/x", "cannot write"),
        ("sweep onset", "--out"),
        ("reproduce tabel5", "'table5'"),
        ("app --port 70000", "--port"),
    ],
)
def test_bad_usage_gets_one_line_and_status_2(run, command, message):
    done = run(command)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ("--out r.txt", "must end in"),
        ("--plot p.jpg", "must end in"),
        ("--out r.geojson", "latitude"),
        ("--out mirror/nodes.csv", "is an input"),
        ("--out mirror/nodes.csv/r.json", "cannot write"),
    ],
)
def test_outputs_are_checked_before_the_solve(run, monkeypatch, output, message):
    monkeypatch.setattr(snl, "locate", pytest.fail, raising=False)
    done = run("locate mirror", output)
    assert done.status == 2
    assert message in done.err


def test_every_keyword_of_locate_and_load_has_an_option():
    def keywords(function):
        return {p.name for p in inspect.signature(function).parameters.values() if p.kind is p.KEYWORD_ONLY}

    assert set(declared(Options)) == keywords(snl.locate) - {"progress", "interim"}
    assert set(declared(LoadOptions)) == keywords(snl.load)


def test_ids_reach_an_ascii_console_as_text(run, monkeypatch):
    write("odd", "A,0,0", "A,[red]Küche東,5")
    for arguments in (["locate", "odd"], ["locate", "--help"]):
        monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(screen := io.BytesIO(), encoding="ascii"))
        assert main(arguments) == 0
        sys.stdout.flush()
        assert (b"[red]K\\xfcche\\u6771" if "odd" in arguments else b"--region") in screen.getvalue()
    assert terminal.printable("a\x1b[2J\nb") == "a\\x1b[2J\\nb"


@pytest.mark.parametrize(("radius", "text"), [(2, "2"), (2.0001, "2.01"), (0.9991, "1"), (1234.2, "1235")])
def test_a_printed_radius_is_rounded_up(radius, text):
    assert summary.rounded_up(radius) == text


def test_a_printed_circle_holds_the_true_one_and_has_the_radius_that_is_printed_elsewhere():
    rng = np.random.default_rng(0)
    for center, radius in zip(rng.normal(0, 50, (200, 2)), 10 ** rng.uniform(-3, 4, 200), strict=True):
        text, _ = summary._point(center, radius, is_center=True)
        moved = np.linalg.norm(np.array(text.strip("()").split(","), float) - center)
        assert radius + moved <= float(summary.rounded_up(radius)) < 1.01 * radius


def test_progress_gives_the_time_left_of_a_resumed_stage(monkeypatch, capsys):
    clock = SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr(terminal, "time", clock)
    with terminal.progress_bar() as progress:
        progress("runs", 50, 100)
        clock.monotonic = lambda: 30
        progress("runs", 60, 100)
    assert capsys.readouterr() == ("", "runs: 60 of 100, 0:02:00 left\n")


def test_help_loads_no_numerical_library():
    script = "import sys; from snl.cli import main; main(['--help']); sys.exit('numpy' in sys.modules)"
    with tasks.python("-c", script, stdout=subprocess.DEVNULL) as process:
        assert process.wait() == 0


@pytest.mark.skipif(sys.platform == "win32", reason="sends a signal")
@pytest.mark.parametrize("work", ["time.sleep(3600)", "hashlib.pbkdf2_hmac('sha1', b'', b'', 2**31 - 1)"])
def test_ctrl_c_exits_with_130_even_inside_compiled_code(work):
    script = (
        "import hashlib, runpy, signal, time, snl; signal.signal(signal.SIGINT, signal.default_int_handler);"
        f"snl.generate = lambda *_: (print(flush=True), {work}); runpy.run_module('snl', run_name='__main__')"
    )
    with tasks.python("-c", script, "demo", stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert (process.communicate(timeout=60)[1], process.returncode) == (b"", 130)


def test_the_summary_keeps_the_kinds_of_radius_apart_and_limits_come_back(run):
    snl.generate(sensors=6, anchors="corners", radio_range=2, noise=0.01, noise_kind="gaussian").save("site")
    plain = run("locate site").out
    assert "likely radius is statistical" in plain
    assert "Circles proven" not in plain
    assert "Circles proven from stated limits" in run("locate site --error 0.1").out
    learned = run("locate site --error auto --save-limits limits.csv --out first.json").out
    again = run("locate site/nodes.csv limits.csv --out second.json").out
    assert all("hold if the LEARNED limits do" in text and "proven" not in text for text in (learned, again))
    assert snl.load_result("second.json").radii == pytest.approx(
        snl.load_result("first.json").radii, rel=0.05
    )
    assert run("locate site --error 0.1 --save-limits other.csv").status == 2


def test_one_sensor_gets_its_position_in_degrees_and_a_loose_one_none(run):
    os.mkdir("geo")
    # By the length of a degree at the equator: 110,574 m north, and 111,319 m east.
    Path("geo/nodes.csv").write_text("id,lat,lon\nA,0,0\nB,0.002,0.001\nC,0,0.002\n")
    Path("geo/ranges.csv").write_text("a,b,distance\nT,A,156.904\nT,B,110.574\nT,C,156.904\nU,A,50\n")
    rows = {line.split()[0]: line for line in run("locate geo").out.splitlines() if line.startswith("  ")}
    assert [float(angle) for angle in re.search(r"\) +(\S+), (\S+)", rows["T"]).groups()] == pytest.approx(
        [0.001, 0.001], abs=1e-6
    )
    assert rows["T"].endswith(" m")
    assert "not fixed" in rows["U"]


@pytest.mark.parametrize("command", ["", "locate"])
def test_help_shows_no_value_for_a_flag(run, command):
    assert "bool" not in run(command, "--help").out.lower()


@pytest.mark.parametrize("out", ["-x", "figure2"])
def test_generate_suggests_a_command_that_reads_what_it_wrote(run, out):
    suggested = run(f"generate --out={out} --set sensors=3 --set radio_range=2").out.split("Next: snl ")[1]
    assert run(suggested).out.startswith("3 sensors")


def test_coverage_logs_its_progress(run, monkeypatch):
    monkeypatch.setattr(terminal, "LOG_SECONDS", -1)
    assert "spots: 2,500 of 3,600" in run("coverage mirror --error 0.1 --area 0,6,0,6 --step 0.1").err


@pytest.mark.parametrize("where", ["nodes.csv, row 3", "ranges.csv, row 2"])
def test_an_id_has_a_limit_and_is_not_echoed(run, where):
    anchor, sensor = ("B" * 1001, "S") if "nodes" in where else ("B" * 1000, "S" * 50_000)
    write("long", f"A,0,0\n{anchor},4,0", f"A,{sensor},3\n{anchor},{sensor},5")
    done = run("locate long")
    assert done.status == 2 and where in done.err and "limit is 1,000" in done.err and len(done.err) < 200


def test_a_stored_network_opens_whatever_its_ids(run):
    snl.Network([[0, 0]], [[0, 1]], [1], sensor_ids=["S" * 50_000]).save("long.json")
    done = run("locate long.json --out result.json")
    assert snl.load_result("result.json").ids[0] == "S" * 50_000 and len(done.out + done.err) < 20_000
