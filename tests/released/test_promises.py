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


def each_file(pattern):
    """For what not every release could write."""
    paths = sorted(HERE.glob(f"*/{pattern}"))
    return pytest.mark.parametrize("path", paths, ids=lambda path: f"{path.parent.name}-{path.name}")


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


@each_file("rich-network*")
def test_a_network_keeps_its_heights_offsets_and_limits(path):
    network, stored = snl.load(path), snl.load_result(path.with_name("rich-result.json")).network
    np.testing.assert_array_equal(network.heights, [1, np.nan])
    assert network.offsets.tolist() == [0, 0, 0.1, 0, 0.2, 0, 0] and network.unit == "m"
    for part in ("anchors", "anchor_errors", "distances", "range_limits", "sigmas", "truth"):
        np.testing.assert_array_equal(getattr(network, part), getattr(stored, part))


@each_file("rich-result.json")
def test_a_result_keeps_its_limits_and_noise(path):
    assert_within(read(path), snl.load_result(path).to_dict())


def assert_same_keys(old, new, where=""):
    """A program that reads the old document finds the same keys and kinds of value in the new one."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert_same_keys(value, new[key], f"{where}.{key}")
    elif isinstance(old, list) and old:
        assert_same_keys(old[0], new[0], f"{where}[0]")
    else:
        assert type(old) is type(new), where


@each_file("track.json")
def test_a_log_opens_and_its_track_keeps_its_keys_and_columns(path, tmp_path):
    log, made = snl.load_log(path.with_name("log")), snl.generate_log(path.with_name("motion.toml"))
    np.testing.assert_allclose(log.network.distances, made.network.distances, rtol=1e-14)
    np.testing.assert_array_equal(log.times, made.times)
    track = snl.track(log, error=0.1, speed=1.3, workers=1)
    assert_same_keys(read(path), track.to_dict())
    assert not track.outside
    track.save(tmp_path / "track.csv")
    before, now = (each.read_text().split()[0] for each in (path.with_suffix(".csv"), tmp_path / "track.csv"))
    assert now.startswith(before)


@each_file("calibration.json")
def test_a_calibration_opens_and_keeps_its_keys(path):
    network = snl.load(path.with_suffix(".csv"), path.with_name("rich-network") / "ranges.csv")
    assert dict(zip(network.ids, network.offsets, strict=True)) == read(path)["offsets"]
    assert_same_keys(read(path), snl.calibrate(network).to_dict())


@each_file("coverage.json")
def test_a_coverage_map_keeps_its_keys_and_spots(path):
    before, now = read(path), snl.coverage([[0, 0], [8, 0], [0, 6]], error=0.1, step=4).to_dict()
    assert_same_keys(before, now)
    for key in ("x", "y", "radii", "heard"):
        np.testing.assert_allclose(now[key], before[key], rtol=1e-2)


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
