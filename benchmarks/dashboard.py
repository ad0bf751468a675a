"""The dashboard in Chromium: the first picture, a lesson's answers, and panning a large network.

Run `python benchmarks/dashboard.py`. Without a graphics card Chromium draws WebGL in software, which is the
worst case for panning. `--screenshot` takes assets/dashboard.png again instead.
"""

import io
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

from PIL import Image
from playwright.sync_api import sync_playwright

LARGE = "?sensors=10000&anchors=1000&radio_range=0.022&method=paper"
DRAWN = "document.querySelector('#map .js-plotly-plot')?._fullData?.length"

# The time from a key press to the answer for the new board.
LESSON_DELAY = """async (key) => {
    const board = document.getElementById('board'), start = performance.now();
    board.querySelector('.node:last-of-type').dispatchEvent(new KeyboardEvent('keydown', {key}));
    while (board.ariaBusy === 'true') await new Promise(requestAnimationFrame);
    return performance.now() - start;
}"""

# Drag the map by a step in every frame, and time the frames.
FRAME_TIMES = """async () => {
    const area = document.querySelector('#map .nsewdrag'), box = area.getBoundingClientRect(), times = [];
    const send = (target, kind, step) => ['pointer', 'mouse'].forEach(device => target.dispatchEvent(
        new MouseEvent(device + kind, {
            bubbles: true, buttons: 1, clientX: box.x + 300 + 2 * step, clientY: box.y + 300 + step})));
    const left = () => document.querySelector('#map .js-plotly-plot').layout.xaxis.range[0], before = left();
    send(area, 'down', 0);
    for (let step = 5; step < 45; step++) {
        const start = performance.now();
        send(document, 'move', step);
        await new Promise(requestAnimationFrame);
        times.push(performance.now() - start);
    }
    send(document, 'up', 45);
    await new Promise(done => setTimeout(done, 500));
    if (left() === before) throw new Error('the map did not move');
    return times;
}"""


def open_page(browser, address):
    """A page with an empty cache, and the seconds until its map is drawn."""
    page = browser.new_context(viewport={"width": 1440, "height": 900}).new_page()
    page.set_default_timeout(300_000)
    start = time.perf_counter()
    page.goto(address, wait_until="commit")
    page.wait_for_function(DRAWN)
    return page, time.perf_counter() - start


def settle(page):
    page.wait_for_selector("#activity:not(.busy)")
    page.wait_for_timeout(3_000)


def frame_time(page):
    settle(page)
    times = page.evaluate(FRAME_TIMES)
    return sum(times) / len(times)


def lesson_delays(page):
    """Each lesson's median delay, in milliseconds."""
    page.click("#to-learn")
    page.wait_for_selector("#contents a")
    delays = []
    for number in range(page.locator("#contents a").count()):
        page.locator("#contents a").nth(number).click()
        page.wait_for_selector(f"text=Lesson {number + 1} of")
        page.wait_for_timeout(300)
        page.wait_for_selector("#board[aria-busy=false]")
        delays.append(median(page.evaluate(LESSON_DELAY, key) for key in ["ArrowLeft", "ArrowDown"] * 3))
    return delays


def measure(browser, address):
    page, seconds = open_page(browser, address)
    yield "first picture, opened as the server starts", f"{seconds:.1f} s"
    small = frame_time(page)
    delays = lesson_delays(page)
    page.context.close()
    openings = []
    for _ in range(3):
        page, seconds = open_page(browser, address)
        openings.append(seconds)
        page.context.close()
    yield "first picture, server running, empty cache (median of 3)", f"{median(openings):.1f} s"
    yield (
        "a lesson's circles follow a move: median, slowest lesson",
        f"{median(delays):.0f}, {max(delays):.0f} ms",
    )
    yield "a frame while panning Figure 2", f"{small:.0f} ms"
    page, seconds = open_page(browser, address + LARGE)
    yield "first picture of 10,000 sensors, solve included", f"{seconds:.1f} s"
    whole = frame_time(page)
    yield "a frame while panning 10,000 sensors", f"{whole:.0f} ms ({whole / small:.1f} × Figure 2)"
    for _ in range(3):
        page.get_by_label("Zoom in").click()
    near = frame_time(page)
    yield "the same, zoomed in 8 times, with ranges", f"{near:.0f} ms ({near / small:.1f} × Figure 2)"


def screenshot(browser, address):
    page, _ = open_page(browser, address)
    settle(page)
    page.locator("#sensors tbody tr").first.dispatch_event("click")
    settle(page)
    picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    small = picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=3, dither=Image.Dither.NONE)
    small.save(Path(__file__).parents[1] / "assets" / "dashboard.png", optimize=True)


def main():
    program = shutil.which("chromium") or sys.exit("no browser: put chromium on the PATH")
    command = [sys.executable, "-m", "snl", "app", "--port", "0", "--no-browser"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=["--enable-unsafe-swiftshader"])
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                address = re.search(r"http://\S+", server.stdout.readline())[0]
                if "--screenshot" in sys.argv:
                    return screenshot(browser, address)
                print("| what | measured |\n| --- | --- |")
                for what, figure in measure(browser, address):
                    print(f"| {what} | {figure} |", flush=True)
            finally:
                server.terminate()


if __name__ == "__main__":
    main()
