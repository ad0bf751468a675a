"""The shape of the source: who may make a fact."""

import ast
import inspect
import pickle
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from networks import instance_of, star

import snl
from snl.model.declaration import declared
from snl.model.load_options import LoadOptions
from snl.model.options import Options
from snl.proof.circles import anchor_circles, path_circles
from snl.tighten.polytopes import regions_within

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


# Rules that keep a state. Strategy builds them from facts and hints.
RULES = {"Cubes", "Rings", "Objectives", "Cases", "Boundary", "QuadrangleHints", "Contradiction"}
MAKERS = {node.name for _, node in nodes(ast.ClassDef, "proof")} - RULES | {
    "Instance",
    "with_ranges",
    "writable",
}
LIMITS = {
    "lower",
    "upper",
    "anchors",
    "anchor_errors",
    "outliers",
    "box_lower",
    "box_upper",
    "pairs",
    "points",
}
BACK_DOORS = {"__class__", "__dict__", "__setattr__", "__setstate__", "setflags", "flags"}


def forgeries(tree):
    """The lines that could make or change a fact other than by a rule."""
    imported = [name for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) for name in node.names]
    makers = {name.asname or name.name for name in imported if name.name in MAKERS}
    harmless, messages, aliases = set(), set(), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Assign):
            names, values = (getattr(each, "elts", [each]) for each in (node.targets[0], node.value))
            pairs = zip(names, values, strict=False)
            aliases |= {
                getattr(name, "id", None) for name, value in pairs if isinstance(value, ast.Attribute)
            }
        messages |= set(ast.walk(node)) if isinstance(node, ast.FormattedValue) else set()
        types = [getattr(node, key, None) for key in ("annotation", "returns")]
        # Such as Circles.join, and list[Circles]().
        types += [node.value] if isinstance(node, ast.Attribute) else []
        types += [node.slice] if isinstance(node, ast.Subscript) else []
        harmless |= {
            inner for each in types if each and not isinstance(each, ast.Call) for inner in ast.walk(each)
        }
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            forged = node.id in makers and node not in harmless
        elif isinstance(node, ast.Attribute):
            own = getattr(node.value, "id", None) == "self"
            hidden = node.attr in BACK_DOORS | MAKERS or node.attr.startswith("_")
            forged = (
                not own
                and node not in messages
                and (hidden or (node.attr in LIMITS and isinstance(node.ctx, ast.Store)))
            )
        elif isinstance(node, ast.Call):
            name = getattr(node.func, "id", getattr(node.func, "attr", None))
            amended = name == "replace" and any(key.arg in LIMITS | {None} for key in node.keywords)
            # NumPy's ufunc.at writes even into an array that is read-only.
            first = node.args[0] if node.args else None
            scattered = name == "at" and (
                isinstance(first, ast.Attribute) or getattr(first, "id", 0) in aliases
            )
            forged = amended or scattered or (name in ("vars", "setattr", "type") and node not in messages)
        else:
            forged = False
        if forged:
            yield node.lineno


def test_only_rules_make_facts():
    strategy = [
        path
        for path in TREES
        if path.parts[1] in ("tighten", "localize") or path.match("tracking/circles.py")
    ]
    forgers = sorted(path.as_posix() for path in strategy for _ in forgeries(TREES[path]))
    # Each of these changes an instance once, only to fit it or to seek layouts in it.
    assert forgers == [f"snl/localize/{name}.py" for name in ("islands", "limits", "tags")]


@pytest.mark.parametrize(
    "trick",
    [
        "from snl.proof.circles import PartialCircles as P\ncircles.adopt(P(nodes, centers, radii / 2))",
        "from snl.proof.circles import Circles\nmake = Circles",
        "from snl.proof import circles\ncircles.Circles(centers, radii / 2)",
        "type(circles)(circles.centers, circles.radii / 2)",
        "replace(instance, upper=instance.upper / 2)",
        "circles._amended(radii=circles.radii / 2)",
        "circles.radii.flags.writeable = True",
        "mine = circles.radii\nnp.divide.at(mine, nodes, 2)",
        "cubes.points = cubes.points[:1]",
    ],
)
def test_the_guard_sees_through(trick):
    assert any(forgeries(ast.parse(trick)))


@pytest.mark.parametrize("shipped", [lambda fact: fact, lambda fact: pickle.loads(pickle.dumps(fact))])
def test_radii_cannot_be_halved_by_an_alias_or_by_replace(shipped):
    instance, _ = instance_of(star([1, 2], [[0, 0], [4, 0], [0, 3]]))
    circles = shipped(path_circles(instance, anchor_circles(instance)))
    regions = shipped(regions_within(instance, circles))
    for alias in (
        circles.radii,
        circles.only(np.arange(1)).radii,
        regions.radii,
        regions.offsets,
        instance.upper,
    ):
        with pytest.raises(ValueError, match="read-only"):
            alias /= 2
    with pytest.raises(TypeError):
        circles.adopt(replace(circles.only(np.arange(1)), radii=circles.radii[:1] / 2))
    with pytest.raises(AttributeError):
        circles.radii = circles.radii / 2
    with pytest.raises(TypeError):
        regions.adopt(SimpleNamespace(nodes=np.arange(1), centers=circles.centers[:1], radii=np.zeros(1)))


def test_the_list_of_trusted_code_holds_all_that_the_rules_import():
    page = (
        (ROOT / "docs" / "development.md").read_text(encoding="utf-8").split("## What a circle rests on")[1]
    )
    rows = [line.split("|")[1] for line in page.split("##")[0].splitlines() if line.startswith("| `")]
    trusted = tuple(re.findall("`(.*?)`", "".join(rows)))
    assert all((ROOT / "snl" / name).exists() for name in trusted)
    for path, node in nodes(ast.ImportFrom, "proof"):
        name = node.module.removeprefix("snl.").replace(".", "/")
        assert not node.module.startswith("snl") or any(
            f"{name}{end}".startswith(trusted) for end in (".py", "/")
        ), path


def test_no_folder_has_many_more_than_25_files():
    assert max(Counter(path.parent for path in TREES).values()) <= 27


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
