"""A real `snl app` on loopback, used through Chromium and through plain HTTP."""

import http.client
import io
import json
import re
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import numpy as np
import psutil
import pytest
from PIL import Image
from playwright.sync_api import expect

import snl
from snl.app import limits

# Generous, for a loaded machine: nothing here waits this long when all is well.
PATIENCE = 180
SMALL = "?scenario=small&sensors=9&radio_range=0.6&method=paper"
MARKUP = "<i>tag</i>"
NODES = "id,role,x,y\nA,anchor,0,0\nB,anchor,6,0\n"
RANGES = f"a,b,distance\nA,{MARKUP},5\nB,{MARKUP},5\nA,lost,NA\n"
SWEEP = """
[scenario]
sensors = 7
anchors = 4
[locate]
estimate_only = true
[sweep]
radio_range = [0.8, 0.9]
seed = [4, 5]
"""


UNDER = """([x, y]) => {
    const plot = document.querySelector('#map .js-plotly-plot'), box = plot.getBoundingClientRect();
    const {xaxis, yaxis} = plot._fullLayout;
    return [xaxis.p2l(x - box.x - xaxis._offset), yaxis.p2l(y - box.y - yaxis._offset)];
}"""
ON_SCREEN = """([x, y]) => {
    const plot = document.querySelector('#map .js-plotly-plot'), box = plot.getBoundingClientRect();
    const {xaxis, yaxis} = plot._fullLayout;
    return [box.x + xaxis._offset + xaxis.l2p(x), box.y + yaxis._offset + yaxis.l2p(y)];
}"""


def touch(page, *frames):
    """Fingers go down at the first frame's points, move through the others, and lift."""
    session = page.context.new_cdp_session(page)
    for kind, points in zip(["Start", *["Move"] * (len(frames) - 1), "End"], [*frames, []], strict=True):
        fingers = [{"x": x, "y": y, "id": finger} for finger, (x, y) in enumerate(points)]
        session.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": fingers})


def enter(page, label, text):
    field = page.get_by_role("textbox", name=label, exact=True)
    field.fill(text)
    field.press("Enter")


def expect_solved(page, sensors):
    expect(page.locator("#sensors .pager")).to_contain_text(f"of {sensors}")
    expect(page.locator("#summary")).to_contain_text("median radius")
    expect(page.locator("#progress-text")).to_contain_text("Solved")


def upload(page, slot, name, text):
    file = {"name": name, "mimeType": "text/csv", "buffer": text.encode()}
    page.locator(f"#upload-{slot} input").set_input_files(file)
    expect(page.locator(f"#name-{slot}")).to_have_text(name)


def middle(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def expect_layers(page, test):
    page.wait_for_function(
        f"(names => {test})(document.querySelector('#map .js-plotly-plot')?.data?.map(t => t.meta) ?? [])"
    )


def test_the_first_page_is_figure_2_and_a_click_explains_a_sensor(visit):
    page = visit("", 1280, 720)
    expect_solved(page, 500)
    expect_layers(page, "['ranges', 'truth', 'sdp', 'circles'].every(name => names.includes(name))")
    expect(page.locator("#command")).to_have_text("snl locate figure2")
    unlabelled = """[...document.querySelectorAll('input:not([type=file]):not([aria-hidden]), button')]
        .filter(c => c.checkVisibility() && !c.labels.length && !c.ariaLabel && !c.innerText)
        .map(c => c.outerHTML)"""
    assert page.evaluate(unlabelled) == []

    place = page.evaluate("""() => {
        const plot = document.querySelector('#map .js-plotly-plot'), box = plot.getBoundingClientRect();
        const trace = plot._fullData.find(each => each.name === 'ambiguous');
        const {xaxis, yaxis} = plot._fullLayout;
        return [box.x + xaxis._offset + xaxis.l2p(trace.x[0]), box.y + yaxis._offset + yaxis.l2p(trace.y[0])];
    }""")
    page.mouse.move(*place)
    name = page.locator("#map .hovertext tspan tspan").first.text_content()
    page.mouse.click(*place)
    card = page.locator("#inspector")
    expect(card.locator("h2")).to_have_text(name)
    for words in (
        "ambiguous",
        "Radius",
        "Floor",
        "Why it is loose",
        "Also fits at",
        "Measure next",
        "Ranges:",
    ):
        expect(card).to_contain_text(words)
    expect(page.locator("#sensors .selected button")).to_have_text(name)
    expect_layers(page, "names.includes('selection')")

    # A zoom outlives the redrawing that a change of layers brings.
    width = "(([low, high]) => high - low)(document.querySelector('#map .js-plotly-plot').layout.yaxis.range)"
    page.get_by_role("button", name="Zoom to it").click()
    page.wait_for_function(f"{width} < 0.6")
    page.locator("#layers").get_by_label("Ranges", exact=True).press("Space")
    expect_layers(page, "!names.includes('ranges')")
    assert page.evaluate(width) < 0.6

    page.locator("#sensors").get_by_role("button", name="Radius").press("Enter")
    expect(page.locator("#sensors tbody tr").first).to_contain_text("pinned")
    page.get_by_label("Close this sensor").press("Enter")
    advice = card.locator(".advice li").nth(1).inner_text().split(":")[0]
    page.get_by_label("Show advice 2").press("Enter")
    expect(card.locator("h2")).to_be_focused()
    expect(card).to_contain_text(advice)
    page.get_by_label("Close this sensor").press("Enter")
    expect(page.get_by_label("Show advice 2")).to_be_focused()

    page.get_by_label("Three panels").check()
    expect(page.locator("#map")).to_contain_text("Error circles, to scale")
    expect(page.locator("#copy")).to_be_in_viewport(ratio=1)
    assert page.locator("#map .nsewdrag").first.bounding_box()["height"] > 280


def test_controls_address_bad_input_and_download(visit):
    page = visit(SMALL)
    expect_solved(page, 9)
    enter(page, "Sensors", "11")
    expect_solved(page, 11)
    assert "sensors=11" in page.url
    expect(page.locator("#command")).to_contain_text("--set sensors=11")

    enter(page, "Radio range", "far")
    expect(page.locator("#problem")).to_contain_text("“Radio range” must be a number")
    expect(page.locator("#notice")).to_contain_text("earlier result")
    expect(page.locator("#sensors .pager")).to_contain_text("of 11")
    expect(page.get_by_label("Download result as JSON")).to_be_disabled()

    page.go_back()
    expect(page.get_by_label("Radio range")).to_have_value("0.6")
    expect(page.locator("#problem")).to_be_empty()
    with page.expect_download() as download:
        page.get_by_label("Download result as JSON").click()
    wanted = snl.locate(snl.generate("small", sensors=11, radio_range=0.6), method="paper", workers=1)
    assert snl.load_result(download.value.path()).radii == pytest.approx(wanted.radii, abs=1e-6)
    page.get_by_label("Dimension", exact=True).select_option("3")
    expect(page.locator("#map .gl-container canvas").first).to_be_visible()


def test_uploads_good_and_bad_stay_in_their_browser(visit):
    page, other = visit(SMALL), visit(SMALL, width=390)
    expect_solved(page, 9)
    page.get_by_label("Your files").check()
    upload(page, "nodes", "nodes.csv", NODES)
    expect(page.locator("#notice")).to_contain_text("Now add the file of ranges")
    expect(page.locator("#problem")).to_be_empty()
    upload(page, "ranges", "ranges.csv", RANGES)
    row = page.locator("#sensors tbody tr", has_text=MARKUP)
    expect(row.locator("td").nth(2)).to_have_text("4.01")
    expect(page.locator("#reading")).to_contain_text("2 anchors and 2 ranges")
    expect(page.locator("#reading")).to_contain_text(re.compile("skipped", re.I))
    expect(page.locator("#map")).to_contain_text(MARKUP)

    upload(page, "nodes", "broken.csv", NODES + "A,anchor,1,1\n")
    expect(page.locator("#problem")).to_contain_text("broken.csv")
    expect(row).to_contain_text("ambiguous")
    page.reload()
    expect(page.locator("#notice")).to_contain_text("forgotten")
    expect(page.locator("#summary")).to_be_empty()

    other.get_by_label("Your files").check()
    other.get_by_role("button", name="Solve again").click()
    expect(other.locator("#problem")).to_contain_text("Choose a file")
    expect(other.locator("#sensors .pager")).to_contain_text("of 9")
    assert other.evaluate("document.documentElement.scrollWidth") == 390


def test_stop_ends_the_worker_and_keeps_the_circles_with_their_warnings(visit, server):
    page = visit("?scenario=figure2&noise=0.002&error=0.0017&effort=full")
    expect(page.locator("#summary")).to_contain_text("median radius")
    family = server.process.children(recursive=True)
    page.get_by_role("button", name="Stop").click()
    expect(page.locator("#progress-text")).to_have_text("Stopped")
    for _ in range(10 * PATIENCE):
        if gone := psutil.wait_procs(family, timeout=0.1)[0]:
            break
    assert len(gone) == 1
    expect(page.locator("#doubts")).to_contain_text(re.compile("limits look too small.*stopped early"))
    expect(page.locator("#summary")).to_contain_text("median radius, which may miss")
    for label, name in (
        ("result as JSON", "stopped-result.json"),
        ("picture as HTML", "stopped-picture.html"),
    ):
        with page.expect_download() as download:
            page.get_by_label(f"Download {label}").click()
        assert download.value.suggested_filename == name
        assert b"stopped early" in download.value.path().read_bytes()


def test_a_large_map_keeps_its_place_under_the_pointer(visit):
    page = visit("?sensors=1500&anchors=200&radio_range=0.085&estimate_only=true")
    expect(page.locator("#omitted")).to_contain_text("Zoom in")
    expect_layers(page, "names.includes('sensors')")
    x, y = map(round, middle(page.locator("#map")))
    held = page.evaluate(UNDER, [x, y])
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 90, y - 50, steps=3)
    page.mouse.up()
    for _ in range(6):
        page.mouse.wheel(0, -100)
    expect_layers(page, "names.includes('ranges')")
    assert page.evaluate(UNDER, [x + 90, y - 50]) == pytest.approx(held, abs=0.01)
    expect(page.locator("#inspector h2")).to_have_text("Diagnosis")


def test_fingers_pinch_the_map_and_move_an_anchor_over_a_floor_plan(visit):
    page = visit("?scenario=noisy&sensors=5&radio_range=0.8", 390, 844, has_touch=True, is_mobile=True)
    expect_solved(page, 5)
    expect_layers(page, "names.includes('circles')")
    x, y = map(round, middle(page.locator("#map")))
    held = [page.evaluate(UNDER, [x + side, y]) for side in (-30, 30)]
    touch(page, *([(x - side, y), (x + side, y)] for side in (30, 60, 90)))
    page.wait_for_function(f"Math.abs(({UNDER})([{x - 90}, {y}])[0] - {held[0][0]}) < 0.01")
    assert page.evaluate(UNDER, [x + 90, y]) == pytest.approx(held[1], abs=0.01)
    page.get_by_label("Fit the network").tap()

    Image.new("L", (200, 100)).save(picture := io.BytesIO(), "PNG")
    page.get_by_role("button", name="Floor plan").tap()
    file = {"name": "hall.png", "mimeType": "image/png", "buffer": picture.getvalue()}
    page.get_by_label("Floor plan's picture").set_input_files(file)
    for number, place in ((1, "a1"), (2, "1, 0")):
        page.get_by_alt_text("The floor plan").tap(position={"x": 100 * number - 50, "y": 50})
        page.get_by_label(f"Place of point {number}").fill(place)
    page.get_by_role("button", name="Place the plan").tap()
    expect(page.locator("#command")).to_contain_text("--plan hall.png")
    assert page.evaluate("snl.map.plot().layout.images[0].sizex") == pytest.approx(2, abs=0.03)

    page.get_by_label("Coverage").check()
    page.get_by_role("button", name="What if").tap()
    expect(page.locator("#caption")).to_contain_text("forecast")
    page.wait_for_function("snl.map.plot().layout.height === document.getElementById('map').clientHeight")
    page.locator("#map").scroll_into_view_if_needed()
    touch(page, *([page.evaluate(ON_SCREEN, [step, step])] for step in (0, 0.2, 0.4)))
    expect(page.locator("#outcome")).to_contain_text(re.compile("1 change.*→.*simulated"))
    anchor = "snl.map.plot()._fullData.find(trace => trace.meta === 'anchors').x[0]"
    page.wait_for_function(f"Math.abs({anchor} - 0.4) < 0.02")
    page.get_by_role("button", name="Undo").tap()
    page.wait_for_function(f"{anchor} === 0")
    expect(page.locator("#outcome")).to_be_empty()


def test_a_noisy_log_gets_likely_radii_then_learned_limits_and_a_track(visit):
    anchors, rng = np.array([[0, 0], [9, 0], [9, 9], [0, 9]]), np.random.default_rng(0)
    log = "time,tag,anchor,range\n" + "".join(
        f"{time},T,{name},{np.hypot(*(anchor - [2 + time / 8, 4])) + rng.normal(0, 0.03):.3f}\n"
        for time in range(41)
        for name, anchor in zip("ABCD", anchors, strict=True)
    )
    page = visit("?source=files")
    upload(page, "nodes", "nodes.csv", "id,x (m),y (m)\nA,0,0\nB,9,0\nC,9,9\nD,0,9\n")
    upload(page, "ranges", "log.csv", log)
    page.get_by_role("button", name="Show the track").click()
    expect(page.locator("#summary")).to_contain_text(re.compile(r"Fixes.*likely radius, 95%[\d.]+ m"))
    page.get_by_role("button", name="Learn limits").click()
    expect(page.locator("#summary")).to_contain_text("if the learned limits hold")
    expect(page.locator("#command")).to_have_text("snl track nodes.csv log.csv --error auto")
    page.get_by_role("slider", name="Time").press("End")
    page.wait_for_function("Math.abs(snl.map.plot().data.at(-1).x[0] - 7) < 0.2")
    assert page.evaluate("snl.map.plot().data.at(-3).line.dash") == "dash"


def test_a_run_of_a_sweep_opens_on_the_map(visit, server):
    page = visit("sweeps")
    expect(page.get_by_text("No sweeps here yet")).to_be_visible()
    (server.folder / "mine.toml").write_text(SWEEP)
    snl.sweep(server.folder / "mine.toml", out=server.folder / "mine", workers=1)
    page.get_by_role("button", name="Look again").click()
    expect(page.locator("#sweep-about")).to_contain_text("4 of 4")
    expect(page.locator("#sweep-plot img")).to_be_visible()
    # These runs have no circles, and the chart opens on what they do have.
    expect(page.locator("#sweep-runs .point")).to_have_count(4)
    page.locator("#sweep-table").get_by_role("button", name="3", exact=True).click()
    expect(page.locator("#sensors .pager")).to_contain_text("of 7")
    expect(page.get_by_label("Seed")).to_have_value("5")
    expect(page.get_by_label("Radio range")).to_have_value("0.9")


def ask(server, path, body=None, **headers):
    connection = http.client.HTTPConnection(urlsplit(server.url).netloc, timeout=PATIENCE)
    try:
        content = None if body is None else json.dumps(body)
        connection.request(
            "GET" if body is None else "POST", path, content, {"Content-Type": "application/json"} | headers
        )
        response = connection.getresponse()
        return response.status, response.read()
    finally:
        connection.close()


def solve_as_a_new_page(server, query):
    token = re.search(rb'"id":"token","data":"([\w-]+)"', ask(server, "/_dash-layout")[1])[1].decode()
    answer, state = {"active": True}, {"serial": 1, "query": query, "wait": True}
    while answer["active"]:
        answer = json.loads(ask(server, "/_explore", state, **{"X-Token": token})[1])
    return answer


def test_ten_pages_at_once_each_get_their_own_network(server):
    def sensors_drawn(count):
        answer = solve_as_a_new_page(server, f"scenario=small&radio_range=2&sensors={count}")
        return len(answer["parts"]["map"]["data"][0]["customdata"])

    with ThreadPoolExecutor(10) as pool:
        assert list(pool.map(sensors_drawn, range(3, 13))) == list(range(3, 13))


def test_the_server_keeps_its_limits_whatever_the_page_sends(server):
    assert "at most 25,000" in solve_as_a_new_page(server, "sensors=2000000")["problem"]
    for state in ([], {}, {"serial": "x"}, {"serial": 1, "query": "", "files": [3]}):
        assert b"damaged" in ask(server, "/_explore", state, **{"X-Token": "t" * 20})[1]
    assert ask(server, "/_upload", {}, **{"Content-Length": str(limits.REQUEST_BYTES + 1)})[0] == 413
    for change in ({"move": {"new": [0, 0]}}, {"move": {"p": [1e300, 0]}}, {"add": [["p", "p"]]}, None):
        assert "problem" in json.loads(ask(server, "/_board", {"lesson": "01-ring", "change": change})[1])


def test_the_server_answers_only_to_its_own_name_and_never_in_debug_mode(server):
    assert ask(server, "/", Host="other.invalid")[0] == 400
    status, page = ask(server, "/", Host="localhost")
    config = json.loads(re.search(rb'id="_dash-config"[^>]*>(.*?)</script>', page)[1])
    assert (status, config["ui"], "hot_reload" in config) == (200, False, False)
