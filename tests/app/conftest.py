"""A real `snl app` on loopback, and Chromium to visit it."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from types import SimpleNamespace

import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

# Generous, for a loaded machine: nothing here waits this long when all is well.
PATIENCE = 180


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    command = [sys.executable, "-m", "snl", "app", "--port", "0", "--no-browser", "--workers", "2"]
    command += ["--lessons", folder]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        try:
            url = re.search(r"http://127\.0\.0\.1:\d+/", process.stdout.readline())[0]
            yield SimpleNamespace(url=url, folder=folder, process=psutil.Process(process.pid))
            family = psutil.Process(process.pid).children(recursive=True)
        finally:
            process.kill()
    psutil.wait_procs(family, timeout=5)


@pytest.fixture(scope="session")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no browser: put chromium on the PATH")
    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright:
        # With no graphics card, WebGL is emulated. That would be a slow way to paint the rest of a page.
        flags = ["--enable-unsafe-swiftshader", "--disable-gpu-compositing"]
        yield playwright.chromium.launch(executable_path=program, args=flags)


@contextmanager
def visiting(browser, server):
    """Opens an address in a browser of its own. No page may log an error, or load from elsewhere."""
    faults, contexts = [], []

    def visit(address, width=1440, height=900, **options):
        contexts.append(browser.new_context(viewport={"width": width, "height": height}, **options))
        page = contexts[-1].new_page()
        page.set_default_timeout(1000 * PATIENCE)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on(
            "request", lambda asked: asked.url.startswith((server.url, "blob:")) or faults.append(asked.url)
        )
        page.goto(server.url + address)
        return page

    yield visit
    for context in contexts:
        context.close()
    # One test cuts the network.
    assert [fault for fault in faults if "ERR_INTERNET_DISCONNECTED" not in fault] == []


@pytest.fixture
def visit(browser, server):
    with visiting(browser, server) as visit:
        yield visit


@pytest.fixture(scope="module")
def shared_page(browser, server):
    """One Explore page for all tests of a file, since opening a page costs more than most tests do."""
    with visiting(browser, server) as visit:
        yield visit("?source=files", 1280, 720, reduced_motion="reduce")
