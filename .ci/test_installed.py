"""A short use of every dependency, through an installed copy. smoke.py runs it."""

import importlib
import json
import pkgutil
import re
import subprocess
import sys
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import openpyxl
import pytest

import snl
from snl.cli import main

COMMAND = Path(sys.executable).with_name("snl")


@pytest.fixture(autouse=True)
def site(tmp_path, monkeypatch):
    """Three anchors about a sensor at (3, 4), and a second sensor at (8, 4)."""
    monkeypatch.chdir(tmp_path)
    Path("nodes.csv").write_text("id,x,y\nA,0,0\nB,6,0\nC,0,8\n")
    Path("ranges.csv").write_text("a,b,distance\nA,S,5\nB,S,5\nC,S,5\nS,T,5\nB,T,4.47\nC,T,8.94\n")


def test_every_module_imports():
    assert Path(snl.__file__).is_relative_to(sys.prefix)
    for module in pkgutil.walk_packages(snl.__path__, "snl."):
        if module.name not in ("snl.__main__", "snl.parallel.cluster"):  # Dask is an extra.
            importlib.import_module(module.name)


@pytest.mark.parametrize("words, status", [("--help", 0), ("locate --help", 0), ("enclose", 2), ("--bad", 2)])
def test_the_command_line(words, status):
    assert main(words.split()) == status


@pytest.mark.parametrize("options", ["", "--method paper", "--method paper --solver scs"])
def test_locate(options, capsys):
    assert main(f"locate nodes.csv ranges.csv --error 0.05 --json {options}".split()) == 0
    sensor = next(one for one in json.loads(capsys.readouterr().out)["sensors"] if one["id"] == "S")
    assert abs(complex(*sensor["center"]) - (3 + 4j)) <= sensor["radius"] < 2


def test_files_and_plots():
    book = openpyxl.Workbook()
    for line in Path("ranges.csv").read_text().splitlines():
        book.active.append(line.split(","))
    book.save("ranges.xlsx")
    result = snl.locate(snl.load("nodes.csv", "ranges.xlsx"), error=0.05, workers=1)
    for name in ("r.json", "r.csv"):
        result.save(name)
    for name in ("r.png", "r.html"):
        result.plot(name)
    assert snl.load_result("r.json").radii == pytest.approx(result.radii)
    assert Path("r.png").read_bytes().startswith(b"\x89PNG") and Path("r.html").stat().st_size > 1000


def test_degrees_in_a_legacy_code_page():
    nodes = "id,lat,lon\nSüd,10,20\nNord,10.001,20\nOst,10,20.001\n"
    Path("nodes.csv").write_bytes(nodes.encode("cp1252"))
    Path("ranges.csv").write_bytes("a,b,distance\nSüd,S,78\nNord,S,78\nOst,S,78\n".encode("cp1252"))
    assert snl.locate(snl.load("nodes.csv", "ranges.csv"), error=1, workers=1).radii[0] < 5


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
def test_enclose(solver):
    x, y = snl.variables("x y")
    result = snl.enclose(snl.Problem(minimize=x + y, subject_to=[x**2 + y**2 <= 2]), rounds=1, solver=solver)
    assert result.certified and result.contains([-1, -1]) and result.radius < 0.1
    # Intervals do not show this to be empty, so it takes the solver's ray.
    empty = snl.Problem(subject_to=[x * y >= 1, x * y <= 0.9999, x**2 <= 9, y**2 <= 9])
    with pytest.raises(snl.InputError, match="infeasible"):
        snl.enclose(empty, solver=solver)


def test_the_dashboard_serves():
    command = [COMMAND, "app", "--port", "0", "--no-browser", "--workers", "1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = re.search(r"http://127\.0\.0\.1:\d+/", server.stdout.readline())[0]
            for page in ("", "_dash-layout", "_dash-dependencies"):
                with build_opener(ProxyHandler({})).open(url + page, timeout=180) as response:
                    assert response.status == 200 and response.read()
        finally:
            server.kill()
