"""The shape of the source: who may make a fact, and that one name has one meaning."""

import ast
import inspect
from pathlib import Path

import snl
from snl.model.declaration import declared
from snl.model.load_options import LoadOptions
from snl.model.options import Options

ROOT = Path(__file__).parents[1]
TREES = {
    path.relative_to(ROOT): ast.parse(path.read_text(encoding="utf-8"))
    for folder in ("snl", "app")
    for path in (ROOT / folder).rglob("*.py")
}


def nodes(kind, *packages):
    for path, tree in TREES.items():
        if not packages or path.parts[1] in packages:
            yield from ((path, node) for node in ast.walk(tree) if isinstance(node, kind))


def test_only_rules_make_facts():
    # These are built by a rule of their own, from facts and hints.
    rules = {"Cubes", "Rings", "Objectives", "Cases", "Boundary"}
    hints = {"QuadrangleHints"}
    facts = {node.name for _, node in nodes(ast.ClassDef, "proof")} - rules - hints | {
        "with_ranges",
        "Instance",
    }
    makers = {
        path.as_posix()
        for path, call in nodes(ast.Call)
        if getattr(call.func, "id", None) in facts and path.parts[1] != "proof"
    }
    # The statistical start poses a relaxation that proves nothing.
    assert makers == {"snl/estimate/sdp_start.py"}


def test_strategy_never_writes_into_a_fact():
    claims = {
        "centers",
        "radii",
        "frames",
        "offsets",
        "corners",
        "covers",
        "axes",
        "chords",
        "bearings",
        "turns",
    }
    claims |= {"holds", "fails", "spare", "lower", "upper", "limits", "slack", "points", "halves"}
    for path, node in nodes(ast.Subscript | ast.Attribute, "tighten", "localize"):
        if isinstance(node.ctx, ast.Store | ast.Del):
            target = node.value if isinstance(node, ast.Subscript) else node
            own = getattr(getattr(target, "value", None), "id", None) == "self"
            assert own or getattr(target, "attr", None) not in claims, f"{path}:{node.lineno}"


def test_rules_have_no_clocks_or_random_numbers():
    used = {node.id for _, node in nodes(ast.Name, "proof")} | {
        node.attr for _, node in nodes(ast.Attribute, "proof")
    }
    assert not used & {"time", "random", "budgets", "pool", "solvers", "truth"}


def test_the_signatures_are_the_declared_options():
    for function, record, others in (
        (snl.locate, Options, {"progress", "interim"}),
        (snl.load, LoadOptions, set()),
    ):
        parameters = inspect.signature(function).parameters.values()
        keywords = {
            p.name: p.default for p in parameters if p.kind == p.KEYWORD_ONLY and p.name not in others
        }
        assert keywords == {name: option.default for name, option in declared(record).items()}
