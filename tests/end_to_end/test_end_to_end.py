"""A few dozen seeds; `python benchmarks/containment.py --only text` runs many more."""

import ast
import copy
import json
from decimal import Decimal, localcontext
from pathlib import Path

import pytest

from end_to_end import oracle
from end_to_end.judge import faults
from end_to_end.trial import trial
from snl.cli import main


# The later seeds have the rarer kinds: a bad pair with mixed rows, circles that touch, an upper limit below
# zero, exact ranges in degrees, integer times, exact ranges that need all of an anchor's error, and learned
# offsets that take readings past their limits.
@pytest.mark.parametrize("seed", [*range(40), 71, 98, 63, 600, 1051, 1204, 2301])
def test_every_promise_is_kept(seed):
    case, broken, _ = trial(seed)
    assert not broken, str(case)


@pytest.mark.parametrize("name", ["oracle", "judge", "cases"])
def test_the_oracle_imports_nothing_of_snl(name):
    tree = ast.parse(Path(__file__).with_name(f"{name}.py").read_text(encoding="utf-8"))
    imports = [ast.unparse(node) for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]
    assert imports and not any("snl" in line or "trial" in line for line in imports)


def test_the_judge_notices_each_false_claim(tmp_path):
    files = ["id,role,x,y\nA,anchor,0,0\nB,anchor,6,0\n", "a,b,distance\nT,A,5\nT,B,5\n"]
    for name, text in zip(("nodes.csv", "ranges.csv"), files, strict=True):
        (tmp_path / name).write_text(text)
    main(["locate", str(tmp_path), "--workers=1", f"--out={tmp_path / 'result.json'}"])
    saved = json.loads((tmp_path / "result.json").read_text())
    truth = {name: tuple(map(Decimal, at)) for name, at in {"A": (0, 0), "B": (6, 0), "T": (3, 4)}.items()}

    def found(whole=(), **sensor):
        changed = copy.deepcopy(saved) | dict(whole)
        changed["sensors"][0] |= sensor
        with localcontext(prec=oracle.DIGITS):
            return " ".join(faults(oracle.stated("locate", files, {}), truth, 0, changed))

    assert found() == ""
    assert "not hold the truth" in found(center=[3, 0], radius=4 - 1e-15)
    assert "another place" in found(center=[3, 4], radius=1)
    assert "lost its circle" in found(radius=None, status="estimated")
    assert "pinned" in found(status="pinned")
    assert "floor" in found(floor=4.1)
    assert "alternative of T does not fit" in found(alternatives=[[3, -3.999999]])
    assert "layout does not fit" in found({"layouts": [[[3, 3.999999]]]})
    assert "fits the ranges of the conflict" in found({"conflict": {"ranges": [{"a": "T", "b": "A"}]}})
