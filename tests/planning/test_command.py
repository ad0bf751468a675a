import json

import pytest
from PIL import Image

import snl
from snl.cli import main


@pytest.fixture(autouse=True)
def site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "nodes.csv").write_text("id,x (m),y (m)\nA,0,0\nB,6,0\nC,0,8\n")
    (tmp_path / "ranges.csv").write_text("a,b,distance\nA,t,5\nB,t,5\nC,t,5\n")
    Image.new("L", (80, 100)).save("hall.png")


@pytest.mark.parametrize("source", ["nodes.csv", ".", "whole.json"])
def test_coverage_needs_only_the_anchors(source, capsys):
    snl.load(".").save("whole.json")
    assert main(["coverage", source, "--error", "0.1", "--step", "2", "--json"]) == 0
    wanted = snl.coverage([[0, 0], [6, 0], [0, 8]], error=0.1, step=2)
    assert json.loads(capsys.readouterr().out)["radii"] == wanted.radii.tolist()


def test_a_scenario_brings_its_limits_and_the_summary_calls_them_a_forecast(capsys):
    assert main(["coverage", "warehouse", "--step", "8"]) == 0
    assert "simulated ranges, for errors within 0.1, blocked paths up to 1" in capsys.readouterr().out


@pytest.mark.parametrize("command", [["coverage", "nodes.csv", "--step", "4"], ["locate", "."]])
def test_a_plan_goes_under_the_plot_and_is_never_overwritten(command, tmp_path, capsys):
    words = [
        *command,
        "--error",
        "0.1",
        "--plan",
        "hall.png",
        "--plan-at",
        "10,90=A",
        "--plan-at",
        "70,90=6,0",
    ]
    assert main([*words, "--plot", "map.svg"]) == 0
    assert (tmp_path / "map.svg").read_text(encoding="utf-8").count("<image") >= 1 + (
        command[0] == "coverage"
    )
    assert main([*words, "--plot", "hall.png"]) == main(words) == 2
    assert "would be overwritten" in capsys.readouterr().err
