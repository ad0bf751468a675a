"""Explore's fields, map, command and downloads must tell one story, whatever the user does."""

import csv
import io
import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from PIL import Image
from playwright.sync_api import expect

import snl
from snl.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"
HALL = {name: (EXAMPLES / name).read_text(encoding="utf-8") for name in ("anchors.csv", "standing.log")}
NODES = "id,x,y\nA,0,0\nB,6,0\nC,0,8\n"
RANGES = "a,b,distance\nA,t,5\nB,t,5\nC,t,5\n"
SITE = {"nodes.csv": NODES, "ranges.csv": RANGES}
FRESH = """() => {
    Object.assign(snl.state, {view: 'map', selected: null});
    Object.assign(snl.state.sites.files, {files: [], log: [], trying: false, plan: null});
    snl.open('?source=files');
}"""
ON_SCREEN = """([x, y]) => {
    const plot = snl.map.plot(), box = plot.getBoundingClientRect(), {xaxis, yaxis} = plot._fullLayout;
    return [box.x + xaxis._offset + xaxis.l2p(x), box.y + yaxis._offset + yaxis.l2p(y)];
}"""
SETTLED = """() => !document.querySelector('.stale, .busy')
    && snl.map.plot().layout.height === document.getElementById('map').clientHeight"""


class User:
    def __init__(self, page):
        self.page = page

    def sees(self, name, words):
        expect(self.page.locator(f"#{name}")).to_contain_text(words)

    def settle(self):
        self.page.wait_for_function(SETTLED, polling=50)

    def field(self, label):
        return self.page.get_by_role("textbox", name=label, exact=True)

    def enter(self, label, text):
        self.field(label).fill(text)
        self.field(label).press("Enter")

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def drop(self, files, box="nodes"):
        files = [
            {"name": name, "mimeType": "text/plain", "buffer": data if type(data) is bytes else data.encode()}
            for name, data in files.items()
        ]
        self.page.locator(f"#upload-{box} input").set_input_files(files)

    def load(self, files, error=None):
        if error:
            self.enter("Error", error)
        self.drop(files)
        self.settle()

    def boxes(self, nodes, ranges):
        for box, name in (("nodes", nodes), ("ranges", ranges)):
            expect(self.page.locator(f"#name-{box}")).to_have_text(name or "Drop or choose a file")

    def open(self, address):
        self.page.evaluate("snl.open", address)
        self.sees("command", "--set")
        self.settle()

    def download(self, what):
        with self.page.expect_download() as download:
            self.page.get_by_label(f"Download {what}").click()
        return download.value.path().read_bytes()

    def spot(self, x, y):
        self.settle()
        return self.page.evaluate(ON_SCREEN, [x, y])

    def place(self, name, place):
        self.page.get_by_label("Anchor's name").fill(name)
        self.enter("Anchor's place", place)

    def remove(self, name):
        self.page.get_by_label("Anchor's name").fill(name)
        self.press("Remove")

    def trace(self, layer, *keys):
        self.settle()
        script = """([layer, keys]) => keys
            .map(key => snl.map.plot()._fullData.find(t => t.meta === layer)[key])
            .map(value => value?.length ? [...value] : value)"""
        return self.page.evaluate(script, [layer, keys])

    def anchors(self):
        places = np.transpose(self.trace("anchors", "x", "y")).tolist()
        return dict(zip(self.page.evaluate("snl.map.meta.anchors"), places, strict=True))

    def row(self, name):
        return self.page.locator("#sensors tbody tr", has_text=name).locator("td").all_inner_texts()

    def run_command(self, files):
        """In the current folder, among these files."""
        for name, data in files.items():
            Path(name).write_bytes(data if type(data) is bytes else data.encode())
        words = shlex.split(self.page.locator("#command").text_content())[1:]
        return main([*words, "--workers", "1"])


@pytest.fixture
def user(shared_page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    expect(shared_page.locator("#field-error")).to_be_attached()
    shared_page.evaluate(FRESH)
    expect(shared_page.locator("#notice")).to_contain_text("Choose a file")
    return User(shared_page)


def radii_in(table):
    return [float(row["radius"]) for row in csv.DictReader(io.StringIO(table.decode()))]


def test_an_open_card_hides_no_warning_and_no_contradiction(user):
    user.load(HALL, "0.15")
    user.press("bench")
    user.sees("inspector", "proven from stated limits")
    user.sees("inspector", "Another layout fits")
    user.enter("Error", "0.06")
    user.sees("doubts", "may miss")
    user.sees("inspector", "the circle may miss")
    assert "proven" not in user.page.locator("#explore").inner_text()
    assert b"so the circles may miss" in user.download("picture as SVG")

    user.enter("Error", "0.01")
    user.sees("doubts", "contradict")
    user.sees("inspector", "conflict")
    user.sees("summary", "4conflict")
    assert (user.row("bench")[1], user.row("crate")[1]) == ("conflict", "bounded")


def test_circles_from_learned_limits_are_not_called_proven(user):
    user.load(HALL, "auto")
    user.press("bench")
    user.sees("inspector", "Radius, if the learned limits hold")
    assert "proven" not in user.page.locator("#explore").inner_html().lower()
    assert "proven" not in str(user.trace("sensors", "hovertext"))


def test_a_download_is_of_the_settings_on_the_page_or_does_not_happen(user):
    user.load(SITE, "0.15")
    user.field("Error").fill("0.5")
    expect(user.page.locator("#explore")).to_have_class(re.compile("stale"))
    expect(user.page.locator("#copy")).to_be_disabled()
    table = user.download("result as CSV")
    assert radii_in(table)[0] > 0.5
    user.sees("command", "--error 0.5")

    for files, cause in (({"nodes.csv": NODES + "A,1,1\n"}, "nodes.csv"), (SITE | {"c": "3"}, "one or two")):
        user.drop(files)
        user.sees("problem", cause)
        expect(user.page.get_by_label("Download result as CSV")).to_be_disabled()
        user.load(SITE)
    assert user.download("result as CSV") == table


def test_a_typo_among_the_anchors_gets_its_row_and_cause(user):
    user.drop({"anchors.csv": "id,x,y\nA,0,0\nB,2o,0\n"})
    user.sees("problem", re.compile(r"anchors.csv.*row 3.*'2o'"))


def test_files_find_their_boxes(user):
    user.drop({"day.csv": "a,b,distance\nA,t,5o\n", "hall.csv": NODES})
    user.sees("problem", "day.csv")
    user.boxes("hall.csv", "day.csv")
    user.load({"day.csv": RANGES}, "0.1")
    user.boxes("hall.csv", "day.csv")

    archive = user.download("network as CSV")
    book = openpyxl.Workbook()
    for title, text in (("nodes", NODES), ("ranges", RANGES.replace(",t,", ",other,"))):
        sheet = book.create_sheet(title)
        for line in text.split():
            sheet.append(line.split(","))
    book.save(content := io.BytesIO())
    user.drop({"site.xlsx": content.getvalue()})
    user.boxes("site.xlsx", None)
    user.sees("sensors", "other")

    user.drop({"network.zip": archive})
    user.boxes("nodes.csv", "ranges.csv")
    user.sees("reading", "nodes.csv and ranges.csv as 1 sensor, 3 anchors and 3 ranges")


def test_a_floor_plan_lies_where_the_command_puts_it(user, monkeypatch):
    def box_and_the_commands(files):
        user.settle()
        image = user.page.evaluate("snl.map.plot().layout.images[0]")
        assert user.run_command(files | {"hall.png": picture.getvalue()}) == 0
        x, y = image["x"], image["y"]
        assert plans.pop().box == pytest.approx((x, x + image["sizex"], y - image["sizey"], y))
        return image["sizex"]

    plans = []
    monkeypatch.setattr(snl.Result, "plot", lambda result, path, plan: plans.append(plan))
    Image.new("L", (200, 100)).save(picture := io.BytesIO(), "PNG")
    user.load(SITE, "0.6")
    user.press("Floor plan…")
    file = {"name": "hall.png", "mimeType": "image/png", "buffer": picture.getvalue()}
    user.page.get_by_label("Floor plan's picture").set_input_files(file)
    for number, pixel, place in ((1, "0, 100", "A"), (2, "100, 100", "Q")):
        user.field(f"Pixel of point {number}").fill(pixel)
        user.page.get_by_label(f"Place of point {number}").fill(place)
    user.press("Place the plan")
    expect(user.page.locator("dialog .problem")).to_contain_text("'Q'")
    user.page.get_by_label("Place of point 2").fill("B")
    user.press("Place the plan")
    user.sees("command", "--plan hall.png")
    assert box_and_the_commands(SITE) == pytest.approx(12)

    mended = SITE | {"nodes.csv": NODES.replace("6,0", "6.5,0")}
    user.load(mended)
    assert box_and_the_commands(mended) == pytest.approx(13)
    user.press("What if")
    user.place("B", "9, 1")
    assert box_and_the_commands({"what-if-network.json": user.download("network as JSON")}) == pytest.approx(
        13
    )

    user.open("?scenario=small&sensors=3&radio_range=2")
    assert not user.page.evaluate("snl.map.plot().layout.images")
    expect(user.page.locator("#command")).not_to_contain_text("--plan")


def test_files_keep_their_settings_through_a_visit_to_a_scenario(user):
    user.open("?scenario=small&sensors=3&radio_range=2&error=0.02")
    user.page.get_by_label("Your files").check()
    user.page.get_by_text("How to read them").click()
    user.enter("Unit of ranges", "m")
    user.page.get_by_text("How to read them").click()
    user.load(SITE, "0.15")
    user.page.get_by_label("Generated").check()
    expect(user.field("Error")).to_have_value("0.02")
    user.page.get_by_label("Scenario").select_option("moving-tag")
    expect(user.field("Error")).to_be_empty()
    user.page.get_by_label("Your files").check()
    expect(user.page.locator("#command")).to_have_text(
        "snl locate nodes.csv ranges.csv --unit m --error 0.15"
    )
    expect(user.field("Error")).to_have_value("0.15")
    expect(user.page.locator("#field-unit")).to_have_value("m")


def test_a_plan_outlives_the_ranges_and_the_unit_that_the_page_offers(user):
    user.load({"nodes.csv": "id,x,y\nA,0,0\nB,600,0\nC,0,800\n"})
    user.press("What if")
    user.place("D", "600, 800")
    user.sees("outcome", "1 change")
    user.drop({"ranges.csv": RANGES}, "ranges")
    user.sees("offer", "if the coordinates are in cm")
    user.page.locator("#offer button").click()
    user.sees("outcome", "1 simulated measurement")
    assert user.anchors() == {"A": [0, 0], "B": [6, 0], "C": [0, 8], "D": pytest.approx([6, 8])}
    user.press("Undo")
    assert list(user.anchors()) == ["A", "B", "C"]


def test_the_page_goes_on_after_a_network_cut_and_after_the_server_forgets_it(user):
    user.load(SITE, "0.1")
    user.page.context.set_offline(True)
    try:
        user.enter("Error", "0.2")
        user.sees("problem", "does not answer")
    finally:
        user.page.context.set_offline(False)
    user.sees("command", "--error 0.2")
    expect(user.page.locator("#problem")).to_be_empty()
    user.settle()
    # A server that was restarted holds as little of the tab.
    user.page.evaluate("fetch('/_leave', {method: 'POST', body: snl.token}).then(() => {})")
    assert radii_in(user.download("result as CSV"))[0] > 0.2
    expect(user.page.locator("#notice")).to_be_empty()
    user.boxes(*SITE)


def test_ctrl_z_undoes_changes_and_leaves_the_fields_and_a_double_click_counts_once(user):
    user.load(SITE)
    user.press("What if")
    user.field("Error").press_sequentially("0.15")
    user.page.mouse.click(*user.page.evaluate(ON_SCREEN, [5, 7]))
    user.sees("outcome", "1 change")
    user.page.mouse.dblclick(*user.spot(1, 6))
    assert list(user.anchors()) == ["A", "B", "C", "new1", "new2"]
    for _ in range(3):
        user.page.keyboard.press("Control+z")
    assert list(user.anchors()) == ["A", "B", "C"]
    expect(user.field("Error")).to_have_value("0.15")
    user.sees("command", "--error 0.15")
    user.press("t")
    user.page.get_by_label("Leave out t to A").dblclick()
    user.settle()
    user.sees("outcome", "1 change")


def test_a_refused_change_is_taken_back_and_a_removed_name_is_free(user):
    user.load(SITE, "0.1")
    user.press("What if")
    user.remove("Z")
    user.sees("problem", "no anchor 'Z'")
    for place, cause in (("12,5 4", "decimal points"), ("1, 2, 3", "needs 2 coordinates")):
        user.place("D", place)
        user.sees("problem", cause)
    user.remove("C")
    user.place("C", "6, 8")
    user.sees("outcome", "2 changes")
    expect(user.page.locator("#problem")).to_be_empty()
    assert user.anchors() == {"A": [0, 0], "B": [6, 0], "C": [6, 8]}

    # A change that another file leaves without its anchor waits, and says so.
    user.load({"nodes.csv": NODES.replace("C", "E"), "ranges.csv": RANGES.replace("C", "E")})
    user.sees("outcome", "Left out: There is no anchor 'C'")
    assert list(user.anchors()) == ["A", "B", "E", "C"]


def test_a_site_in_degrees_takes_a_place_in_degrees(user):
    user.load({"nodes.csv": "id,latitude,longitude\nA,48,11\nB,48,11.001\n"}, "0.1")
    user.press("What if")
    user.place("C", "11, 48")
    user.sees("problem", "far from the site")
    user.place("C", "48.001, 11")
    user.sees("outcome", "1 change")
    anchors = user.anchors()
    # A thousandth of a degree of latitude is 111.2 m there.
    assert np.subtract(anchors["C"], anchors["A"]) == pytest.approx([0, 111.2], abs=0.1)


def test_a_replay_steps_fix_by_fix_and_shows_conflicts_and_a_lone_fix(user):
    def names_at(time):
        expect(user.page.locator("#timeline output")).to_have_text(time)
        return user.trace("fixes", "text")[0]

    rows = [(0, "t", 5), (0.25, "t", 9), (0.3, "once", 5), (9, "t", 5)]
    log = "time,tag,anchor,range\n" + "".join(f"{t},{tag},{a},{d}\n" for t, tag, d in rows for a in "ABC")
    user.press("What if")
    user.page.get_by_label("Tags").select_option("moving")
    user.load({"nodes.csv": NODES, "log.csv": log}, "0.1")
    user.sees("trials", "needs tags that stand still")
    assert len(user.trace("conflicts", "x")[0]) == 1
    assert names_at("0.00 s") == ["t"]
    user.press("Next fix")
    assert names_at("0.25 s") == ["t: conflict"]
    for _ in range(2):
        user.page.get_by_role("slider").press("ArrowRight")
    assert sorted(names_at("9.00 s")) == ["once", "t"]
    user.press("Previous fix")
    assert "once" in names_at("0.30 s")


def test_a_number_is_the_same_wherever_it_stands(user, capsys):
    user.load(HALL, "0.15")
    user.press("bench")
    user.sees("inspector", "Floor")
    result = json.loads(user.download("result as JSON"))
    radius, floor = (result["sensors"][0][key] for key in ("radius", "floor"))
    user.run_command(HALL)
    printed = {
        line.split()[0]: line.split() for line in reversed(capsys.readouterr().out.splitlines()) if line
    }
    facts = [float(text.split()[0]) for text in user.page.locator(".facts b").all_inner_texts()]
    row = user.row("bench")
    assert radius <= facts[0] == float(row[2]) == float(printed["bench"][-3])
    assert floor >= facts[2] == float(row[4]) == float(printed["bench"][-1])
    median = printed["all"][-2]
    user.sees("summary", f"stated limits{median} m")
    user.press("What if")
    user.place("E", "10, 6")
    user.sees("outcome", f"Median radius {median} m →")


def test_a_run_of_a_sweep_has_the_same_numbers_on_the_map_and_no_changes_from_another(user, server):
    def open_run(number):
        user.page.get_by_role("link", name="Sweeps").click()
        row = user.page.locator("#sweep-table tbody tr").nth(number)
        expect(row).to_be_visible()
        heads = user.page.locator("#sweep-table th").all_inner_texts()
        cells = dict(zip(heads, row.locator("td").all_inner_texts(), strict=True))
        row.click()
        user.sees("command", f"--error {cells['error']}")
        user.settle()
        return cells

    scenario = "[scenario]\nsensors = 4\nradio_range = 2\nnoise = 0.01\n"
    Path("joint.toml").write_text(f"{scenario}[locate]\njoint = true\n[sweep]\nerror = [0.02, 0.03]\n")
    snl.sweep("joint.toml", out=(folder := server.folder / "a-sweep"), workers=1)
    try:
        open_run(0)
        user.press("What if")
        user.remove("a1")
        user.sees("outcome", "1 change")
        cells = open_run(1)
        assert "a1" in user.anchors()
        for name in ("Rmsd bound", "Joint bound"):
            user.sees("summary", f"{name.lower()}{float(cells[name])}")
    finally:
        shutil.rmtree(folder)


def test_coverage_keeps_its_colours_and_its_area_through_changes(user):
    user.enter("Anchors' reach", "9")
    user.load({"nodes.csv": NODES}, "0.1")
    user.page.get_by_label("Coverage", exact=True).check()
    user.sees("caption", "forecast")
    user.page.wait_for_function("snl.map.plot().data[0].meta === 'coverage'")
    before = user.trace("coverage", "zmin", "zmax", "x", "y")
    user.press("What if")
    user.place("D", "9, 11")
    user.sees("outcome", "1 change")
    assert user.trace("coverage", "zmin", "zmax", "x", "y") == before
    user.enter("Area", "0,20,0,20")
    assert user.trace("coverage", "x")[0][-1] > 19
    user.sees("command", "--area 0,20,0,20")


def test_the_map_is_clear_of_buttons_and_the_key_has_the_colour_of_its_circles(user):
    user.load(SITE, "0.1")
    zoom, frame = (user.page.locator(name).bounding_box() for name in (".zoom", "#map"))
    assert zoom["y"] + zoom["height"] <= frame["y"]
    (line,) = user.trace("circles", "line")
    for key in user.page.locator("#explore .glyph.circles").all():
        expect(key).to_have_css(
            "border-top-color", "rgb({}, {}, {})".format(*re.findall(r"\d+", line["color"]))
        )


def test_a_changed_scenario_says_so_and_a_sparse_one_gets_a_longer_range(user):
    user.open("?sensors=20")
    user.sees("description", "Changed from figure2")
    user.sees("offer", "the radio range is short")
    user.page.locator("#offer button").click()
    expect(user.field("Radio range")).to_have_value("0.45")
    user.settle()
    expect(user.page.locator("#summary")).not_to_contain_text("unbounded")
    user.page.locator("#sensors tbody tr", has_text="pinned").first.click()
    user.sees("inspector", "Residual")
    assert set(user.page.locator("#inspector td:nth-child(3)").all_inner_texts()) == {"0"}
    user.press("Restore it")
    user.sees("description", "500 sensors")
