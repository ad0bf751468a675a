"""Requests, uploads and tabs, without a server."""

import base64
import io
import json
import shlex
import subprocess
import sys
import zipfile

import numpy as np
import pytest

import snl
from snl import scenario
from snl.app import limits
from snl.app.explore import cards, charts, downloads, fields, uploads
from snl.app.explore.request import Upload, address, parse
from snl.app.explore.solve import solve
from snl.app.explore.tabs import Tabs


def outputs_of(request):
    outputs = {}
    solve(outputs.__setitem__, request)
    return outputs


class Manual:
    """A queue whose jobs the test itself moves on."""

    def submit(self, job):
        return job


def test_every_scenario_key_and_option_has_a_control():
    assert {each.name for each in fields.KEYS} == set(scenario.DEFAULTS)
    assert {
        each.name: each.choices for each in fields.KEYS if each.name in scenario.CHOICES
    } == scenario.CHOICES
    assert {each.name for each in fields.OPTIONS} == set(scenario.option_names()) - {"solver"}
    reading = parse(
        "source=files&" + "&".join(f"{each.name}=3" for each in fields.READING), [Upload("a", b"")]
    ).reading
    assert set(reading) == set(snl.load.__kwdefaults__)


@pytest.mark.parametrize("name", snl.list_scenarios())
def test_an_address_reproduces_its_scenario(name):
    wanted = snl.load_scenario(name, seed=2**62 + 1, radio_range=0.1 + 0.2)
    request = parse(address(wanted.keys, wanted.options))
    assert (request.keys, request.options) == (wanted.keys, wanted.options)


def test_lists_survive_the_address():
    keys = snl.load_scenario(anchors=[[0, 0], [1, 0.5]]).keys
    request = parse(address(keys, {"region": [-1, 2, 0, float("inf")], "joint": True}))
    assert request.keys == keys
    assert request.options == {"region": "-1,2,0,inf", "joint": True}


def test_the_command_gives_the_same_result(tmp_path):
    request = parse(
        "scenario=small&sensors=6&radio_range=0.6&anchors=[[0,0],[1,0],[0,1]]&region=-1,2,-1,2&method=paper"
    )
    program, *arguments = shlex.split(request.command)
    run = subprocess.run(
        [sys.executable, "-m", program, *arguments, "--json"], capture_output=True, cwd=tmp_path, check=True
    )
    assert program == "snl"
    assert json.loads(run.stdout)["sensors"] == outputs_of(request)["result"].to_dict()["sensors"]


def test_the_command_quotes_the_names_of_files():
    files = [Upload("my nodes; v2.csv", b""), Upload("-r.csv", b"")]
    command = parse("source=files&unit=mm&error=0.3", files).command
    assert shlex.split(command) == [
        "snl",
        "locate",
        "my nodes; v2.csv",
        "./-r.csv",
        "--unit",
        "mm",
        "--error",
        "0.3",
    ]


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("sensors=many", "sensors must be a whole number"),
        ("sensors=1000000", "at most 25,000"),
        ("anchors=30000", "at most 25,000"),
        ("sensors=20000&radio_range=2", "about 199,800,000 ranges"),
        ("sensors=1000&anchors=100&radio_range=2", "599,500 ranges"),
        ("method=best", "Method: choose from"),
        ("error=-1", "--error must be"),
        ("error=true", "--error must be"),
        ("error=" + "1" * 400, "--error must be"),
        ("error=[1]", "--error must be"),
        ("source=files", "choose a file"),
        ("region=" + "1" * 3000, "at most 2,000 characters"),
    ],
)
def test_bad_and_oversized_requests_are_refused(query, cause):
    with pytest.raises(snl.InputError, match=cause):
        outputs_of(parse(query))


def test_a_scenario_is_never_a_path(tmp_path):
    (tmp_path / "mine.toml").write_text("[scenario]\nsensors = 3\n")
    with pytest.raises(snl.InputError, match="unknown scenario"):
        parse(f"scenario={tmp_path / 'mine.toml'}")


def drop(held, slot, **files):
    contents = ["data:text/plain;base64," + base64.b64encode(data).decode() for data in files.values()]
    return uploads.receive(held, slot, list(files), contents)


def test_files_find_their_slots():
    both = drop({}, "nodes", **{"ranges.csv": b"r", "C:\\site\\nodes.csv": b"n"})
    assert both == {"nodes": Upload("nodes.csv", b"n"), "ranges": Upload("ranges.csv", b"r")}
    assert drop(both, "ranges", **{"new.csv": b"x"}) == both | {"ranges": Upload("new.csv", b"x")}
    assert drop(both, "ranges", **{"all.json": b"{}"}) == {"nodes": Upload("all.json", b"{}")}


def test_the_limit_on_uploads_counts_both_files(monkeypatch):
    monkeypatch.setattr(limits, "UPLOAD_BYTES", 10)
    with pytest.raises(snl.InputError, match="at most"):
        drop(drop({}, "nodes", a=b"123456"), "ranges", b=b"123456")


def test_an_old_answer_never_replaces_a_newer_one():
    tabs = Tabs(Manual())
    tab = tabs["t" * 20]
    tabs.submit(tab, 1, "seed=1")
    slow = tab.job
    tabs.submit(tab, 3, "seed=3")
    tabs.submit(tab, 2, "seed=2")  # overtaken on its way
    tab.job.record("result", "third", 1)
    slow.record("result", "first", 1)
    assert slow.state == "cancelled"
    assert (tab.shown.result, tab.shown.request.keys["seed"]) == ("third", 3)


def test_estimates_come_first_and_a_refusal_brings_back_the_last_result():
    tabs = Tabs(Manual())
    tab = tabs["t" * 20]
    seen = []
    for serial, stage in ((1, "result"), (2, "estimates")):
        tabs.submit(tab, serial, f"seed={serial}")
        tab.job.record(stage, stage, 1)
        seen.append(tab.shown.result)
    tab.job.end("refused", "no")
    assert [*seen, tab.shown.result] == ["result", "estimates", "result"]


def test_one_tab_cannot_cancel_the_opening_solve_for_the_others():
    tabs = Tabs(Manual())
    one, other = tabs["a" * 20], tabs["b" * 20]
    for tab in (one, other):
        tabs.submit(tab, 1, "")
    tabs.cancel(one)
    assert (one.job.state, other.job.state) == ("cancelled", "queued")


@pytest.mark.parametrize(("limit", "value"), [("TABS", 2), ("KEPT_BYTES", 25)])
def test_the_tab_used_longest_ago_is_forgotten(monkeypatch, limit, value):
    monkeypatch.setattr(limits, limit, value)
    tabs = Tabs(Manual())
    for name in "abac":
        tabs[name * 20].files = {"nodes": Upload(name, b"0123456789")}
    assert [bool(tabs[name * 20].files) for name in "cab"] == [True, True, False]


@pytest.fixture(scope="module")
def solved():
    return outputs_of(parse("scenario=small&sensors=12&radio_range=0.35&method=paper"))


def test_the_stages_arrive_in_order(solved):
    assert [name for name in solved if name != "progress"] == ["estimates", "result", "advice"]
    assert not np.isfinite(solved["estimates"].radii).any()


def test_the_histogram_counts_every_sensor_once(solved):
    result = solved["result"]
    _, figure = charts.histogram(result)
    counts = [np.isfinite(values).sum() for values in (result.radii, result.errors)]
    assert [sum(bars["y"]) for bars in figure["data"]] == counts


def test_every_sensor_has_a_card_with_its_advice(solved):
    result, advice = solved["result"], solved["advice"]
    assert advice.loose
    for name in result.ids:
        assert ("Why it is loose" in str(cards.sensor(result, advice, name))) == bool(advice.about(name))


def test_downloads_load_again(solved):
    result = solved["result"]
    archive = zipfile.ZipFile(io.BytesIO(downloads.contents(result, "network.zip")))
    network = snl.load(*(io.BytesIO(archive.read(name)) for name in ("nodes.csv", "ranges.csv")))
    assert sorted(network.distances) == sorted(result.network.distances)
    assert json.loads(downloads.contents(result, "result.json")) == result.to_dict()
    assert downloads.contents(result, "picture.png").startswith(b"\x89PNG")
    with pytest.raises(snl.InputError, match="no such download"):
        downloads.contents(result, "other.json")
