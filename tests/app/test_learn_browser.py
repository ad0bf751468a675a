"""The Learn page in Chromium, used as a student would: by mouse, by finger and by keyboard."""

import json
import math
import re
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

# Where the nodes are on the screen, in each of so many frames.
WATCH = """async (frames) => {
    const seen = [];
    while (seen.length < frames) {
        await new Promise(requestAnimationFrame);
        seen.push(Object.fromEntries([...document.querySelectorAll('[data-node]')].map((node) => {
            const {e, f} = node.transform.baseVal[0].matrix;
            return [node.dataset.node, [e, f]];
        })));
    }
    return seen;
}"""
BOX = """async (selector) => {
    document.querySelector('.canvas').scrollIntoView({block: 'nearest'});
    for (const frame of [1, 2]) await new Promise(requestAnimationFrame);
    return document.querySelector(selector).getBoundingClientRect().toJSON();
}"""
TYPE_SIZE = "node => parseFloat(getComputedStyle(node).fontSize)"
HALL = """
title = "Hall"
text = "Two anchors."
ranges = [["A", "p"], ["B", "p"]]
anchors = { A = [0, 0], B = [10, 0] }
sensors = { p = [5, 2] }
[challenge]
text = "Pin p."
"""


class Student:
    def __init__(self, page, touch=False):
        self.page, self.fingers = page, touch and page.context.new_cdp_session(page)
        self.settle()

    def settle(self):
        expect(self.page.locator("#board")).to_have_attribute("aria-busy", "false")

    def at(self, selector):
        # An answer may resize the board, which is then drawn again in the next frame.
        self.settle()
        box = self.page.evaluate(BOX, selector)
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def node(self, name):
        return self.at(f"[data-node={name}] .grip")

    def tap(self, place):
        (self.page.touchscreen.tap if self.fingers else self.page.mouse.click)(*place)

    def link(self, *names):
        for name in names:
            self.tap(self.node(name))

    def cut(self, pair):
        self.tap(self.at(f"[data-range='{pair}'] .bar"))

    def press(self, name):
        self.page.locator("#board").get_by_role("button", name=name, exact=True).click()

    def drag(self, name, to=None):
        """By default to the node's mark, and a few pixels off, as a hand would."""
        self.sweep(self.node(name), to or [value + 3 for value in self.at(f"[data-mark={name}]")])

    def sweep(self, start, end):
        if not self.fingers:
            self.page.mouse.move(*start)
            self.page.mouse.down()
            self.page.mouse.move(*end, steps=3)
            return self.page.mouse.up()
        for kind, share in (("Start", 0), ("Move", 0.5), ("Move", 1), ("End", None)):
            points = (
                []
                if share is None
                else [{k: a + share * (b - a) for k, a, b in zip("xy", start, end, strict=True)}]
            )
            self.fingers.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})

    def sees(self, **readouts):
        self.settle()
        for name, words in readouts.items():
            expect(self.page.locator(f"[data-readout={name}]")).to_contain_text(words)

    def opens(self, title):
        self.page.locator("#contents").get_by_role("link", name=title).click()
        expect(self.page.locator("#board h2")).to_have_text(title)
        self.settle()


def test_lessons_by_mouse_and_keyboard(visit):
    page = visit("learn/02-mirror", 1280, 720)
    student = Student(page)
    student.sees(p="ambiguous radius 2.01")
    expect(page.locator("[data-range='A p'] .length")).to_have_text("2.24")
    (x, y), (_, line) = student.node("p"), student.node("A")
    student.drag("p", (x, (y + line) / 2))
    student.sees(p="ambiguous radius 1.01")
    student.press("2")
    page.locator(".plumb").wait_for(state="attached")
    page.locator(".plumb").wait_for(state="detached")
    assert student.node("p") == pytest.approx((x, line + (line - y) / 2), abs=1)
    page.locator("[data-node=p]").press("ArrowDown")
    student.sees(p="ambiguous radius 1.11")
    page.keyboard.press("Control+z")
    student.press("Undo")
    student.sees(p="radius 2.01")
    student.press("Redo")
    student.sees(p="radius 1.01")

    student.opens("A third pins")
    for name in "pq":
        page.locator(f"[data-node={name}]").press("Enter")
    student.sees(q="pinned")
    student.cut("p q")
    student.sees(q="ambiguous")
    student.cut("C p")
    student.sees(p="ambiguous", q="ambiguous")
    page.get_by_label("Show me step 1").click()
    student.sees(p="pinned", q="pinned")

    student.opens("A hinge: rigid is not unique")
    student.press("Swing")
    page.locator(".trail").first.wait_for(state="attached")
    frames = page.evaluate(WATCH, 12)
    assert math.dist(frames[0]["q"], frames[-1]["q"]) > 5
    for a, b in ("pq", "qr", "Ap"):
        assert [math.dist(at[a], at[b]) for at in frames] == pytest.approx(
            12 * [math.dist(frames[0][a], frames[0][b])], abs=0.5
        )

    student.opens("Unique without trilateration")
    student.cut("p q")
    student.drag("p")
    student.drag("q")
    student.sees(p="ambiguous", q="ambiguous")
    student.link("p", "q")
    student.sees(p="pinned", q="pinned")

    student.press("Projector")
    expect(page.locator("#lesson-text")).to_be_hidden()
    student.opens("Challenge: the fewest ranges")
    for pair in ("Ap", "Bp", "pq", "Bq", "qr", "Cr", "Dr"):
        student.link(*pair)
    expect(page.locator(".verdict")).to_contain_text("Solved!")
    page.keyboard.press("Escape")
    expect(page.locator("#lesson-text")).to_be_visible()


def test_a_lesson_by_finger_and_a_board_handed_on_by_its_link(visit):
    page = visit("learn/04-line", 390, 844, has_touch=True, is_mobile=True)
    student = Student(page, touch=True)
    page.locator(".readout").scroll_into_view_if_needed()
    for part in (".strip", ".canvas", ".readout"):
        expect(page.locator(part)).to_be_in_viewport(ratio=1)
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    student.drag("B")
    student.sees(p="pinned")
    expect(page.locator(".strip")).to_contain_text("✓ 1 of 3")
    student.press("Next step")
    page.get_by_role("slider", name="Error").fill("0.4")
    student.sees(p="ambiguous")
    student.press("Next step")
    student.drag("B")
    student.sees(p="p bounded")
    student.press("+ Sensor")
    student.press("+ Anchor")
    student.link("D")
    student.press("Delete")
    student.link("q", "B")
    student.sees(q="ambiguous")
    student.press("Link")
    link, readout = (
        page.get_by_label("The link to this board").input_value(),
        page.locator(".readout").text_content(),
    )
    expect(page).to_have_url(link)

    page.reload()
    expect(page.locator(".readout")).to_have_text(readout)
    assert page.locator("[data-node]").count() == 5
    markup = quote(json.dumps({"new": ["<img src=x>"]}))
    for board, cause in (
        (markup, "named by a letter"),
        (markup[:-5], "cut short"),
        ("1" * 30_000, "too long"),
    ):
        page.evaluate("board => location.hash = `#board=${board}`", board)
        expect(page.locator("#board .problem")).to_contain_text(cause)
        expect(page.locator(".readout")).to_have_text(readout)

    # A tap on a node leaves the ranges that meet there alone.
    student.opens("Unique, but not for the relaxation")
    student.link("C", "p")
    student.sees(p="paper's under")
    student.cut("C p")
    student.sees(p="paper's 1.")
    assert page.locator("[data-range]").count() == 5

    # Held sideways, the whole board is in sight, and a finger beside the nodes scrolls the page.
    page.set_viewport_size({"width": 667, "height": 375})
    _, y = student.at(".canvas svg")
    expect(page.locator(".canvas")).to_be_in_viewport(ratio=0.99)
    before = page.evaluate("scrollY")
    student.sweep((60, y), (60, y - 100))
    page.wait_for_function("before => scrollY > before", arg=before)


def test_a_student_s_challenges_steps_and_keys(visit):
    page = visit("learn/01-ring")
    student = Student(page)
    for _ in range(18):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.textContent") == "Swing":
            break
    else:
        pytest.fail("Swing is more than 18 Tabs away")
    page.get_by_role("button", name="Skip to the board's buttons").press("Enter")
    expect(page.get_by_role("button", name="Swing")).to_be_focused()
    page.locator("#contents .current").press("ArrowDown")
    page.keyboard.press("Enter")
    expect(page.locator("#board h2")).to_have_text("Two give a mirror")

    # Looking at another layout moves no sensor.
    student.opens("Challenge: small circles")
    student.press("2")
    page.locator("[data-node=A]").press("ArrowUp")
    student.settle()
    expect(page.locator(".verdict")).to_contain_text("0 of 2")
    student.drag("A", student.node("p"))
    expect(page.locator(".verdict")).to_contain_text("A stands on p")

    small = page.locator("#board .goal").evaluate(TYPE_SIZE)
    page.set_viewport_size({"width": 1920, "height": 1080})
    student.press("Projector")
    assert page.locator("#board .goal").evaluate(TYPE_SIZE) > 2 * small
    for hint in (".strip", ".key .hint"):
        expect(page.locator(hint)).to_be_in_viewport(ratio=1)
    student.press("Show me")
    expect(page.locator(".verdict")).to_contain_text("Solved!")
    page.keyboard.press("Escape")

    student.opens("Proven against likely")
    for done in (0, 0, 1):
        student.press("Measure again")
        student.settle()
        expect(page.locator(".steps .done")).to_have_count(done)
    page.get_by_label("Show me step 2").click()
    expect(page.locator(".steps .done")).to_have_count(2)
    expect(page.locator(".remarks")).to_contain_text("In 41 measurements, a proven circle missed in 0")

    student.opens("A limit that is too small")
    student.press("Measure again")
    page.get_by_role("slider", name="Limit").fill("0.2")
    student.sees(p="(misses)")
    expect(page).to_have_url(re.compile("draw%22%3A13"))


def test_a_teacher_s_links_and_edits(visit, server):
    lesson = server.folder / "hall.toml"
    lesson.write_text(HALL)
    # A link as the second release wrote it, cut short.
    released = "#board=" + quote('{"move":{"p":[5,3]}}')
    page = visit("learn/hall" + released[:-3], permissions=["clipboard-read", "clipboard-write"])
    student = Student(page)
    expect(page.locator("#board")).to_contain_text("cut short")
    expect(page.locator(".flaw")).to_contain_text("cannot be solved")
    page.evaluate("hash => location.hash = hash", released + ".")
    student.sees(p="radius 3.0")
    expect(page).to_have_url(re.compile("%7D$"))
    link = page.url
    for _ in range(2):
        page.evaluate("navigator.clipboard.writeText('')")
        student.press("Link")
        expect(page.locator(".sharing")).to_contain_text("Copied. It opens only on this computer")
        assert page.evaluate("navigator.clipboard.readText()") == link
    for place in ("#contents .current", "#to-learn"):
        page.locator(place).click()
        student.node("p")  # Two frames pass, in which Dash would change the address.
        assert page.evaluate("location.href") == link

    # As a server that is open to a class would answer, to a page that has only the older clipboard.
    def share(route):
        if "lesson-text" not in route.request.post_data:
            return route.fallback()
        body = route.fetch().json()
        body["response"]["lesson"]["data"]["hosts"] = ["192.0.2.7"]
        route.fulfill(json=body)

    page.route(re.compile("_dash-update-component"), share)
    lesson.write_text(HALL.replace("[5, 2]", "[5, 1]").replace("[challenge]", "[[steps]]"))
    page.reload()
    student.sees(p="radius 1.0")
    expect(page.locator("#board")).to_contain_text("file has changed")
    student.press("Undo")
    student.sees(p="radius 3.0")
    page.evaluate("() => { navigator.clipboard.writeText = () => Promise.reject(); }")
    student.press("Link")
    expect(page.locator(".sharing [role=status]")).to_have_text("Copied.")
    assert page.evaluate("navigator.clipboard.readText()").startswith(
        server.url.replace("127.0.0.1", "192.0.2.7")
    )
    page.get_by_label("Done with step 1").click()
    expect(page.locator(".steps .done")).to_have_count(1)
    lesson.unlink()
