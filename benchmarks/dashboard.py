"""The dashboard in Chromium: the first picture, and panning a large network.

Without a graphics card Chromium draws WebGL in software, which is the worst case for panning.
"""

import argparse
import io
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
from PIL import Image
from playwright.sync_api import sync_playwright

ROOT = Path(__file__).parents[1]
LARGE = "?sensors=10000&anchors=1000&radio_range=0.022&method=paper"

# A frame has been painted by the time of the first task after it.
WATCH = """window.painted = {};
(function watch() {
    const map = document.querySelector('#map .js-plotly-plot')?._fullData?.length;
    const note = (name) => setTimeout(() => painted[name] ??= performance.now() / 1000);
    if (map || document.querySelector('.sketch')) note('picture');
    if (map) note('map');
    else requestAnimationFrame(watch);
})()"""

# Drag the map by a step in every frame, and time the frames.
FRAME_TIMES = """async () => {
    const area = document.querySelector('#map .nsewdrag'), box = area.getBoundingClientRect(), times = [];
    const send = (target, kind, step) => ['pointer', 'mouse'].forEach(device => target.dispatchEvent(
        new PointerEvent(device + kind, {bubbles: true, isPrimary: true,
            buttons: 1, clientX: box.x + 300 + 2 * step, clientY: box.y + 300 + step})));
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
    """A page with an empty cache. The seconds until it shows a picture, and until Plotly's map has taken
    that one's place; and the CPU seconds of the page's own thread by then.
    """
    page = browser.new_context(viewport={"width": 1440, "height": 900}).new_page()
    page.set_default_timeout(300_000)
    page.add_init_script(WATCH)
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable", {"timeDomain": "threadTicks"})
    page.goto(address, wait_until="commit")
    page.wait_for_function("painted.map")
    metrics = {each["name"]: each["value"] for each in session.send("Performance.getMetrics")["metrics"]}
    return page, (*page.evaluate("[painted.picture, painted.map]"), metrics["ThreadTime"])


def settle(page):
    page.wait_for_selector("#activity:not(.busy)")
    page.wait_for_timeout(3_000)


def frame_time(page):
    settle(page)
    times = page.evaluate(FRAME_TIMES)
    return sum(times) / len(times)


@contextmanager
def served(tree):
    """The address of that tree's dashboard."""
    command = [sys.executable, "-m", "snl", "app", "--port", "0", "--no-browser"]
    with subprocess.Popen(command, cwd=tree, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield re.search(r"http://\S+", server.stdout.readline())[0]
        finally:
            server.terminate()


@contextmanager
def exported(commit):
    """A commit's tree, with its folders where an installation has them."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True)
        subprocess.run(["tar", "x", "-C", folder], input=archive.stdout, check=True)
        for name in ("app", "assets", "scenarios"):
            Path(folder, name).rename(Path(folder, "snl", name))
        yield folder


def first_picture(browser, address):
    page, seconds = open_page(browser, address)
    settle(page)
    page.context.close()
    return seconds


def openings(browser, commit):
    """The two trees take turns, so that a change in the machine's load falls on both."""
    with ExitStack() as stack:
        addresses, starts = [], []
        for tree in [ROOT, *([stack.enter_context(exported(commit))] if commit else [])]:
            addresses.append(stack.enter_context(served(tree)))
            starts.append(first_picture(browser, addresses[-1])[0])
        rounds = [[first_picture(browser, address) for address in addresses] for _ in range(3)]
    labels = (
        "first picture, opened as the server starts",
        "first picture, server running, empty cache (median of 3)",
        "the map answers to the pointer",
        "CPU time of the page's own thread by then",
    )
    for label, (now, *then) in zip(labels, [starts, *np.median(rounds, axis=0).T], strict=True):
        yield label, f"{now:.1f} s" + "".join(f" ({now / old:.2f} × {old:.1f} s at {commit})" for old in then)


def panning(browser, address):
    page, _ = open_page(browser, address)
    small = frame_time(page)
    page.context.close()
    yield "a frame while panning Figure 2", f"{small:.0f} ms"
    page, (seconds, *_) = open_page(browser, address + LARGE)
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
    small.save(ROOT / "assets" / "dashboard.png", optimize=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", help="also time this commit's first picture")
    parser.add_argument("--quick", action="store_true", help="leave out panning")
    parser.add_argument("--screenshot", action="store_true", help="only take assets/dashboard.png again")
    arguments = parser.parse_args()
    program = shutil.which("chromium") or sys.exit("no browser: put chromium on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=["--enable-unsafe-swiftshader"])
        if arguments.screenshot:
            with served(ROOT) as address:
                return screenshot(browser, address)
        print("| what | measured |\n| --- | --- |")
        show(openings(browser, arguments.commit))
        if not arguments.quick:
            with served(ROOT) as address:
                show(panning(browser, address))


def show(rows):
    for what, figure in rows:
        print(f"| {what} | {figure} |", flush=True)


if __name__ == "__main__":
    main()
