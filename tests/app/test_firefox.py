"""The Explore page in the system's Firefox, which Mozilla's Marionette drives."""

import csv
import os
import shutil
import socket
from pathlib import Path

import pytest
from marionette_driver import By, Wait
from marionette_driver.keys import Keys
from marionette_driver.marionette import Marionette

EXAMPLES = Path(__file__).parents[2] / "examples"
# Generous, for a loaded machine: nothing here waits this long when all is well.
PATIENCE = 180
SETTLED = "document.querySelector('#sensors tr') && !document.querySelector('.stale, .busy')"


class Firefox:
    def __init__(self, driver, downloads):
        self.driver, self.downloads = driver, downloads

    def until(self, script):
        def run(driver):
            return driver.execute_script(f"return {script}", sandbox=None)

        return Wait(self.driver, PATIENCE).until(run, message=script)

    def sees(self, name, words):
        self.until(f"document.getElementById('{name}').textContent.includes({words!r}) && {SETTLED}")

    def find(self, selector):
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def type(self, selector, text):
        self.driver.execute_script("arguments[0].focus(); arguments[0].select()", [self.find(selector)])
        self.press(*text)

    def press(self, *keys, holding=None):
        actions = self.driver.actions.sequence("key", "keyboard")
        (actions.key_down(holding) if holding else actions).send_keys(keys).perform()
        self.driver.actions.release()


@pytest.fixture(scope="module")
def firefox(server, tmp_path_factory):
    """With the example hall on the map."""
    program = next(filter(None, map(shutil.which, ("firefox-esr", "firefox"))), None)
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no Firefox: put firefox-esr on the PATH")
    folder = tmp_path_factory.mktemp("firefox")
    prefs = {"browser.download.folderList": 2, "browser.download.dir": str(folder)}
    prefs["browser.download.alwaysOpenPanel"] = False
    driver = Marionette(
        bin=os.path.realpath(program),
        app="fxdesktop",
        port=free_port(),
        headless=True,
        prefs=prefs,
        gecko_log=str(folder / "log"),
        startup_timeout=PATIENCE,
    )
    try:
        driver.start_session({"strictFileInteractability": False})
        driver.set_window_rect(width=1360, height=760)
        driver.navigate(server.url + "?source=files&error=0.15")
        page = Firefox(driver, folder)
        page.until("document.getElementById('notice')?.textContent")
        page.find("#upload-nodes input").send_keys(f"{EXAMPLES / 'standing.log'}\n{EXAMPLES / 'anchors.csv'}")
        page.sees("command", "anchors.csv standing.log --error 0.15")
        yield page
    finally:
        driver.quit(in_app=False)
        driver.cleanup()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def test_a_warning_shows_beside_an_open_card(firefox):
    firefox.find("[data-key='row bench']").click()
    firefox.sees("inspector", "Radius, proven from stated limits")
    firefox.type("#field-error", "0.06" + Keys.ENTER)
    firefox.sees("inspector", "the circle may miss")
    assert "may miss" in firefox.find("#doubts").text


def test_a_download_waits_for_what_was_typed(firefox):
    firefox.type("#field-error", "0.5")
    firefox.find("[data-download='result.csv']").click()
    path = firefox.downloads / "result.csv"
    Wait(firefox.driver, PATIENCE).until(lambda _: path.exists() and path.stat().st_size)
    assert min(float(row["radius"]) for row in csv.DictReader(path.read_text().splitlines())) > 0.4


def test_ctrl_z_undoes_a_click_on_the_map_and_leaves_the_field(firefox):
    firefox.find("#what-if").click()
    firefox.type("#field-error", "0.2")
    mouse = firefox.driver.actions.sequence("pointer", "mouse", {"pointerType": "mouse"})
    mouse.pointer_move(0, 30, origin=firefox.find("#map")).click().perform()
    firefox.sees("outcome", "1 change")
    firefox.press("z", "z", holding=Keys.CONTROL)
    firefox.sees("command", "anchors.csv standing.log --error 0.2")
    assert firefox.find("#field-error").get_property("value") == "0.2"
