"""Requests, uploads and tabs, without a server."""

import io
import json
import shlex
import subprocess
import sys
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import snl
from snl import scenario
from snl.app import limits
from snl.app.explore import cards, charts, downloads, fields, prompts, sensor_card, uploads
from snl.app.explore.glossary import in_page_words
from snl.app.explore.request import Upload, address, parse
from snl.app.explore.solve import solve
from snl.app.explore.standing import status
from snl.app.explore.state import State
from snl.app.explore.tabs import Shown, Tabs, Underlay
from snl.model.result import RangeResidual

NODES = Upload("nodes.csv", b"id,x (m),y (m)\nA,0,0\nB,6,0\nC,0,8\n")
RANGES = Upload("ranges.csv", b"a,b,distance\nA,t,5\nB,t,5\n", "ranges")


def outputs_of(request, before=None):
    outputs = {}
    solve(outputs.__setitem__, request, before)
    return outputs


def shown_of(request):
    outputs = outputs_of(request)
    return Shown(request, 1, None, outputs["result"], outputs.get("advice"), outputs.get("before"), 0)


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


def kinds(box, *files):
    found = {}
    uploads.identify(found.__setitem__, [Upload(name, data, box) for name, data in files])
    return [(file.name, file.kind) for file in found["files"]]


def zipped(**files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


@pytest.mark.parametrize(
    ("box", "name", "data", "kind"),
    [
        ("nodes", "a.csv", RANGES.data, "ranges"),
        ("ranges", "anchors.csv", NODES.data, "nodes"),
        ("ranges", "walk.csv", b"time,tag,x,y,A,B\n0,t,3,4,5,5\n", "ranges"),
        ("nodes", "a.csv", b"tag,anchor,anchor_x,anchor_y,range\nt,A,0,0,5\n", "whole"),
        ("ranges", "a.csv", b"tag,anchor,anchor_x,anchor_y,range\nt,A,0,0,5\n", "ranges"),
        ("ranges", "all.json", b'{"nodes": [], "ranges": []}', "whole"),
        ("ranges", "log.json", b"{}", "ranges"),
        ("nodes", "empty.csv", b"", "nodes"),
    ],
)
def test_a_file_is_known_by_its_content_or_else_by_its_box(box, name, data, kind):
    assert kinds(box, (name, data)) == [(name, kind)]


def test_two_files_are_told_apart_by_headers_then_names_then_sizes():
    for nodes, ranges in (
        (("b.csv", NODES.data), ("anchor.csv", b"a,b,distance\nA,t,5o\n")),
        (("nodes.txt", b"1 2 3\n4 5 6\n"), ("a.txt", b"1 2 3\n")),
        (("b.txt", b"1 2 3\n"), ("a.txt", b"1 2 3\n4 5 6\n")),
    ):
        assert kinds("nodes", ranges, nodes) == [(nodes[0], "nodes"), (ranges[0], "ranges")]


def test_the_limit_on_uploads_counts_both_files_and_what_an_archive_holds(monkeypatch):
    monkeypatch.setattr(limits, "UPLOAD_BYTES", 200)
    with pytest.raises(snl.InputError, match="at most"):
        parse("source=files", [Upload("a", b"1" * 150)] * 2)
    for data, cause in ((zipped(a=b"1" * 999), "at most"), (zipped(), "one or two"), (b"PK", "damaged")):
        with pytest.raises(snl.InputError, match=cause):
            kinds("nodes", ("a.zip", data))


def test_an_old_answer_never_replaces_a_newer_one():
    tabs = Tabs(Manual())
    tab = tabs["t" * 20]
    tabs.submit(tab, State(1, "seed=1"))
    slow = tab.job
    tabs.submit(tab, State(3, "seed=3"))
    tabs.submit(tab, State(2, "seed=2"))  # overtaken on its way
    tab.job.record("result", "third", 1)
    slow.record("result", "first", 1)
    assert slow.state == "cancelled"
    assert (tab.shown.result, tab.shown.request.keys["seed"]) == ("third", 3)


def test_estimates_come_first_and_a_refusal_brings_back_the_last_result():
    tabs = Tabs(Manual())
    tab = tabs["t" * 20]
    seen = []
    for serial, stage, value in ((1, "result", "result"), (2, "interim", (0, "estimates"))):
        tabs.submit(tab, State(serial, f"seed={serial}"))
        tab.job.record(stage, value, 1)
        seen.append(tab.shown.result)
    tab.job.end("refused", "no")
    assert [*seen, tab.shown.result] == ["result", "estimates", "result"]


def test_one_tab_cannot_cancel_the_opening_solve_for_the_others():
    tabs = Tabs(Manual())
    one, other = tabs["a" * 20], tabs["b" * 20]
    for tab in (one, other):
        tabs.submit(tab, State(1, ""))
    tabs.cancel(one)
    assert (one.job.state, other.job.state) == ("cancelled", "queued")


@pytest.mark.parametrize(("limit", "value"), [("TABS", 2), ("KEPT_BYTES", 25)])
def test_the_tab_used_longest_ago_is_forgotten(monkeypatch, limit, value):
    monkeypatch.setattr(limits, limit, value)
    tabs = Tabs(Manual())
    for name in "abac":
        tabs[name * 20].files = {name: b"0123456789"}
    assert [bool(tabs[name * 20].files) for name in "cab"] == [True, True, False]


@pytest.fixture(scope="module")
def solved():
    return shown_of(parse("scenario=small&sensors=12&radio_range=0.35&method=paper"))


def test_results_on_the_way_hold_and_come_before_the_last():
    reports = []
    solve(lambda *report: reports.append(report), parse("scenario=noisy&sensors=8&radio_range=0.7"))
    names = [name for name, _ in reports if name != "progress"]
    assert names == ["interim"] * max(len(names) - 2, 2) + ["result", "advice"]
    steps = [value[1] for name, value in reports if name == "interim"]
    assert not np.isfinite(steps[0].radii).any()
    assert np.isfinite(steps[-1].radii).all()
    assert steps[-1].outside == ()


def test_the_first_circles_on_the_way_already_warn_of_small_limits():
    def stop(result):
        if np.isfinite(result.radii).any():
            raise InterruptedError(*result.warnings)

    with pytest.raises(InterruptedError, match="the limits look too small"):
        snl.locate(
            snl.generate(sensors=60, radio_range=0.22, noise=0.002), error=0.0017, workers=1, interim=stop
        )


def test_stop_keeps_the_circles_and_an_earlier_result_is_called_so(solved):
    tabs = Tabs(Manual())
    tab = tabs["t" * 20]
    tabs.submit(tab, State(1, "seed=1"))
    tab.job.record("interim", (3, solved.result), 1)
    tabs.cancel(tab)
    stopped, shown = status(tabs, tab)
    assert shown.result.radii is solved.result.radii and stopped["settled"]
    assert "stopped early" in shown.result.warnings[-1]
    tabs.submit(tab, State(2, "seed=2"))
    tabs.cancel(tab)
    stale, _ = status(tabs, tab)
    assert stale["stale"] and not stale["settled"] and "earlier result" in stale["notice"]


def test_half_an_upload_asks_for_the_rest():
    tabs = Tabs(Manual())
    tabs.submit(tab := tabs["t" * 20], State(1, "source=files"))
    asking, shown = status(tabs, tab)
    assert (asking["problem"], shown, asking["notice"][:13]) == ("", None, "Choose a file")
    assert "add the file of nodes" in outputs_of(parse("source=files", [RANGES]))["ask"]
    wide = Upload("wide.csv", b"tag,A,B,C,D\nt,1,2,3,4\n", "ranges")
    for query in ("source=files", "source=files&tags=moving"):
        assert "add the file of nodes" in outputs_of(parse(query, [wide]))["ask"]
        anchors = shown_of(parse(query, [NODES])).network
        assert (anchors.anchor_ids, anchors.sensor_ids, anchors.unit) == (("A", "B", "C"), (), "m")


def test_a_site_is_planned_from_its_anchors_alone():
    moved = [{"kind": "place", "a": "D", "at": [6, 8]}]
    shown = shown_of(parse("source=files&error=0.1&reach=9", [NODES], moved))
    figure = charts.drawing(shown, charts.Wish(view="coverage"))
    assert figure["data"][0]["type"] == "heatmap"
    assert (
        "simulated ranges, for errors within 0.1 m, a radio range of 9 m"
        in figure["layout"]["meta"]["caption"]
    )
    saved = json.loads(downloads.contents(shown, "result.json", "coverage"))
    assert saved["anchors"]["D"] == [6, 8]
    unstated = charts.drawing(shown_of(parse("source=files", [NODES])), charts.Wish(view="coverage"))
    assert unstated["layout"]["meta"]["caption"].startswith("Enter the “Error”")


def test_taking_advice_settles_a_flip_and_says_what_that_rests_on():
    files = [NODES, RANGES]
    first = shown_of(parse("source=files&error=0.01", files))
    change = json.loads(getattr(cards.attempt(first.advice.suggestions[0], first.result), "data-change"))
    shown = shown_of(parse("source=files&error=0.01", files, [change]))
    assert shown.before.radii[0] > 4 > 0.1 > shown.result.radii[0]
    assert "1 simulated measurement" in str(prompts.outcome(shown))
    assert "simulated" in downloads.contents(shown, "result.json").decode()


def test_undoing_takes_no_solve_and_a_change_starts_from_the_result():
    tabs = Tabs(Manual())
    tab = tabs["t" * 20]
    tabs.submit(tab, State(1, "seed=1"))
    first = tab.job
    first.record("result", "before", 1)
    first.end("done")
    tabs.submit(tab, State(2, "seed=1", changes=[{"kind": "remove", "a": "a1"}]))
    assert tab.job.arguments[1] == "before"
    tabs.submit(tab, State(3, "seed=1"))
    assert tab.job is first
    tabs.submit(tab, State(4, "seed=1", again=True))
    assert tab.job is not first


@pytest.mark.parametrize(
    "changes",
    [3, [3], [{"kind": "finished", "a": "a1"}], [{"kind": "place", "a": "a1", "at": ["nan", 0]}], [{"a": 1}]],
)
def test_damaged_changes_are_refused(changes):
    with pytest.raises(snl.InputError, match="press"):
        parse("", changes=changes)


@pytest.mark.parametrize(
    ("message", "said"),
    [
        ("--rel-error must be a number, not '--nlos'", "“Relative error” must be a number, not '--nlos'."),
        ("radio_range must be a number", "“Radio range” must be a number."),
        ("sensors must be whole, for 3 sensors", "“Sensors” must be whole, for 3 sensors."),
        (
            "radio_range.csv: it's odd: give --unit or --dimension",
            "radio_range.csv: it's odd: give “Unit of ranges” or “Dimensions”.",
        ),
        ("run `snl track --speed 1`", "Run `snl track --speed 1`."),
    ],
)
def test_messages_name_fields_and_leave_the_users_text(message, said):
    assert in_page_words(message) == said


def test_show_opens_its_own_advice_and_suspects_are_in_the_order_of_their_numbers(solved):
    for rank, each in enumerate(solved.advice.suggestions):
        assert sensor_card.suggestion_for(solved.advice, each.a, rank) is each
    suspects = tuple(RangeResidual("s1", "s2", size) for size in (0.111, -0.333, 0.222))
    text = str(cards.diagnosis(replace(solved, result=replace(solved.result, suspect_ranges=suspects))))
    assert text.index("0.333") < text.index("0.222") < text.index("0.111")


def test_the_histogram_counts_every_sensor_once(solved):
    result = solved.result
    _, figure = charts.histogram(result, result.likely_radii, "")
    counts = [np.isfinite(values).sum() for values in (result.radii, result.likely_radii, result.errors)]
    assert [sum(bars["y"]) for bars in figure["data"]] == counts


def test_every_sensor_has_a_card_with_its_advice(solved):
    result, advice = solved.result, solved.advice
    assert advice.loose
    for name in result.ids:
        assert ("Why it is loose" in str(sensor_card.card(result, advice, name))) == bool(advice.about(name))


def test_downloads_load_again(solved):
    result = solved.result
    archive = zipfile.ZipFile(io.BytesIO(downloads.contents(solved, "network.zip")))
    network = snl.load(*(io.BytesIO(archive.read(name)) for name in ("nodes.csv", "ranges.csv")))
    assert sorted(network.distances) == sorted(result.network.distances)
    assert json.loads(downloads.contents(solved, "result.json")) == result.to_dict()
    Image.new("RGB", (9, 9), "red").save(picture := io.BytesIO(), "PNG")
    plan = Underlay(snl.floor_plan(io.BytesIO(picture.getvalue()), ["0,9=0,0", "9,9=1,0"]), (), "")
    exported = Image.open(io.BytesIO(downloads.contents(solved, "picture.png", plan=plan)))
    assert (np.asarray(exported)[..., 1] < 140).mean() > 0.2
    with pytest.raises(snl.InputError, match="no such download"):
        downloads.contents(solved, "other.json")
