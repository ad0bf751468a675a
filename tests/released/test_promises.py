"""Programs and files of earlier releases keep working. Each folder here was written by that release."""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import snl
from snl.app.learn.board import answer
from snl.app.learn.lessons import read_lesson

HERE = Path(__file__).parent
each_release = pytest.mark.parametrize(
    "release", sorted(path.parent for path in HERE.glob("*/surface.json")), ids=lambda path: path.name
)


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def assert_callable_as_before(name, before, now):
    """The old parameters keep their kind, place and default, and new ones may be left out."""
    positional = [each for each in before if each[1].startswith("POSITIONAL")]
    assert now[: len(positional)] == positional, name
    assert all(each in now for each in before), name
    assert all(each in before or each[2] is not None or each[1].startswith("VAR") for each in now), name


def assert_within(old, new, where=""):
    """All that the old document holds is in the new one."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert_within(value, new[key], f"{where}.{key}")
    elif isinstance(old, list):
        for index, (before, after) in enumerate(zip(old, new, strict=True)):
            assert_within(before, after, f"{where}[{index}]")
    else:
        assert old == new, where


@each_release
def test_names_arguments_and_flags_remain(release):
    before, now = read(release / "surface.json"), runpy.run_path(HERE / "surface.py")["surface"]()
    for name, parameters in before["calls"].items():
        assert_callable_as_before(name, parameters, now["calls"][name])
    for kind, members in before["classes"].items():
        assert members.keys() <= now["classes"][kind].keys(), kind
        for name, parameters in members.items():
            if parameters is not None:
                assert_callable_as_before(f"{kind}.{name}", parameters, now["classes"][kind][name])
    for command, flags in before["flags"].items():
        assert set(flags) <= set(now["flags"][command]), command
    assert issubclass(snl.InputError, ValueError)


@each_release
@pytest.mark.parametrize("name", ["network", "network.json", "network.mat"])
def test_a_network_opens_as_its_scenario_still_makes_it(release, name):
    stored, made = snl.load(release / name), snl.generate(release / "scenario.toml")
    for part in ("anchors", "truth"):
        np.testing.assert_allclose(getattr(stored, part), getattr(made, part), rtol=1e-14)
    ranges = [
        sorted(zip(np.sort(n.pairs).tolist(), n.distances.round(12), strict=True)) for n in (stored, made)
    ]
    assert ranges[0] == ranges[1]


@each_release
def test_built_in_scenarios_give_the_same_networks(release):
    for name, sums in read(release / "scenarios.json").items():
        made = snl.generate(name)
        found = [len(made.pairs), made.pairs.sum(), made.distances.sum(), made.truth.sum()]
        assert found == pytest.approx(sums, rel=1e-13), name


@each_release
@pytest.mark.parametrize("name", ["result.json", "conflict.json", "degrees.json"])
def test_a_result_opens_whole_and_can_be_used(release, name):
    result = snl.load_result(release / name)
    assert_within(read(release / name) | {"format": result.to_dict()["format"]}, result.to_dict())
    assert {sensor.id for sensor in snl.advise(result).loose} <= set(result.ids)
    assert snl.map_figure(result).data


@each_release
def test_a_scenario_s_options_still_run(release):
    scenario = snl.load_scenario(release / "scenario.toml")
    result = snl.locate(snl.generate(**scenario.keys), **scenario.options, workers=1)
    assert np.isfinite(result.radii).all() and not result.outside


@each_release
def test_a_lesson_opens(release):
    lesson = read_lesson(release / "lesson.toml")
    assert [each["status"] for each in answer(lesson, lesson.board)["sensors"].values()] == ["ambiguous"]


@each_release
def test_a_sweep_folder_opens_and_resumes(release, tmp_path):
    before = snl.load_sweep(release / "sweep").rows
    folder = shutil.copytree(release / "sweep", tmp_path / "sweep")
    table = folder / "results.csv"
    table.write_bytes(b"".join(table.read_bytes().splitlines(keepends=True)[:-1]))
    rows = snl.sweep(release / "sweep.toml", folder, workers=1).rows
    assert_within(before[:-1], rows[:-1])
    assert rows[-1]["radius_median"] == pytest.approx(before[-1]["radius_median"], rel=1e-3)
    assert snl.load_sweep(folder).rows == rows
