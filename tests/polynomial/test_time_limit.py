"""Wherever time runs out, what is returned holds, and no feasible problem is refused."""

import itertools
import json
import math
from types import SimpleNamespace

import pytest

import snl
from snl.cli import main
from snl.parallel import deadline

x, y = snl.variables("x y")
PROBLEMS = {
    "boxed": (snl.Problem(minimize=x + y, subject_to=[x**2 + y**2 == 1]), [-math.sqrt(0.5)] * 2),
    "free": (snl.Problem(minimize=x**4 + y**4 - 4 * x * y), [[1, 1], [-1, -1]]),
}


@pytest.mark.parametrize("looks", [0, 3, 10, 30, 100])
@pytest.mark.parametrize("method", ["tight", "paper"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_time_runs_out_after_some_looks_at_the_clock(monkeypatch, name, method, looks):
    clock = itertools.chain([0] * looks, itertools.repeat(math.inf))
    monkeypatch.setattr(deadline, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    problem, minima = PROBLEMS[name]
    result = snl.enclose(problem, method=method, time_limit=1000, each=True, workers=1)
    assert result.certified == (result.radius < math.inf)
    assert result.certified or name == "free"
    assert all(result.contains([minima]).flat)
    assert ("time limit" in str(result.warnings)) == (next(clock) > 0) or looks == 100
    json.dumps(result.to_dict(), allow_nan=False)


def test_the_command_with_no_time_at_all(tmp_path, capsys):
    path = tmp_path / "free.gms"
    path.write_text("Variables x, y, z; Equation e; e.. z =E= x**4 + y**4 - 4*x*y; Model m /all/;\n")
    path.write_text(path.read_text() + "Solve m using nlp min z;")
    assert main(["enclose", str(path), "--time-limit", "0", "--each", "--plot", str(tmp_path / "p.png")]) == 0
    printed = capsys.readouterr()
    assert "not certified" in printed.out and "time limit" in printed.err
    assert main(["enclose", str(path), "--time-limit", "-1"]) == 2
