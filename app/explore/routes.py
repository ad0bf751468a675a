"""What the Explore page asks of the server. Each answer follows from the state that came with it."""

import re
from typing import Any

import flask
from plotly.io.json import to_json_plotly

import snl

from ..jobs import Job
from ..limits import ONE_FILE_AT_A_TIME
from . import charts, downloads, uploads
from .glossary import in_page_words
from .parts import changed_parts
from .request import Upload
from .standing import status
from .state import Missing, State, read_state
from .tabs import Tab, Tabs
from .underlay import underlay

# A page asks again as soon as it has an answer, and the server holds each this long for news.
HOLD_SECONDS = 0.4
OPENING_SECONDS = 20.0


def blueprint(tabs: Tabs) -> flask.Blueprint:
    routes = flask.Blueprint("explore", __name__)
    openings: dict[str, str] = {}

    def own_tab() -> Tab:
        return tabs[flask.request.headers.get("X-Token")]

    def asked() -> tuple[Tab, State, Any]:
        tab, sent = own_tab(), flask.request.get_json(silent=True)
        state = read_state(sent, tab.files)
        tabs.submit(tab, state)
        return tab, state, sent

    @routes.errorhandler(snl.InputError)
    def refuse(error: Exception) -> dict[str, Any]:
        return {"problem": in_page_words(str(error)), "missing": isinstance(error, Missing)}

    @routes.get("/_opening")
    def opening() -> flask.Response:
        """The first map, which a page asks for while Dash is still starting."""
        shown = tabs.opening(OPENING_SECONDS)
        if shown and shown.revision not in openings:
            openings[shown.revision] = to_json_plotly(charts.drawing(shown, charts.Wish()))
        return flask.Response(openings[shown.revision] if shown else "null", mimetype="application/json")

    @routes.post("/_explore")
    def explore() -> flask.Response:
        """How the solve stands, and the parts of the page that differ from those that it `has`."""
        tab, state, sent = asked()
        if sent.get("wait"):
            outputs = tab.job.outputs
            tab.job.wait(HOLD_SECONDS, lambda: _step(tab.job.outputs) != _step(outputs))
        answer, shown = status(tabs, tab)
        if shown:
            answer |= changed_parts(tab, state, shown, sent.get("has"))
        return flask.Response(to_json_plotly(answer), mimetype="application/json")

    @routes.post("/_download")
    def download() -> flask.Response:
        tab, state, sent = asked()
        answer, shown = status(tabs, tab)
        if not (shown and answer["settled"] and shown.serial == state.serial):
            raise snl.InputError("there is no result of these settings to download")
        name, (plan, _) = str(sent.get("name")), underlay(tab, state, shown)
        content = downloads.contents(shown, name, state.view, plan)
        if state.view == "coverage":
            name = re.sub("result|picture", "coverage", name)
        name = shown.request.download_name(name)
        if shown.stopped and re.search("result|picture|limits", name):
            name = f"stopped-{name}"
        return flask.Response(content, mimetype="application/octet-stream", headers={"X-Name": name})

    @routes.post("/_upload")
    def upload() -> dict[str, Any]:
        """Keep the files that were dropped on a `box`, and say what each holds."""
        tab, box = own_tab(), flask.request.form.get("box", "")
        given = flask.request.files.getlist("file")
        files = [Upload(uploads.label(file.filename), file.read(), box) for file in given]
        if box != "plan":
            # A worker looks into them, within its limits. The tab's own solve is outdated, and makes room.
            tabs.cancel(tab)
            job = tabs.queue.submit(Job(uploads.identify, files))
            while job.active:
                job.wait(HOLD_SECONDS)
            if job.state != "done":
                raise snl.InputError(job.message)
            files = job.outputs["files"]
        return {"files": [{"id": tab.keep(file), "name": file.name, "kind": file.kind} for file in files]}

    @routes.post("/_plan")
    def place_plan() -> dict[str, Any]:
        """A picture, placed by two points. The page has no use for this route, but it was released."""
        form, file = flask.request.form, flask.request.files.get("picture")
        shown = tabs[form.get("token")].shown
        if file is None:
            return {}
        picture = Upload(uploads.label(file.filename), file.read())
        with ONE_FILE_AT_A_TIME:
            return {
                "uri": snl.floor_plan(
                    picture.open(), form.getlist("at"), shown.network if shown else None
                ).uri
            }

    @routes.post("/_leave")
    def leave() -> tuple[str, int]:
        tabs.forget(flask.request.stream.read(64).decode(errors="replace"))
        return "", 204

    return routes


def _step(outputs: dict[str, Any]) -> tuple[Any, ...]:
    """What changes when a job has a new result."""
    return "result" in outputs, outputs.get("interim", (None,))[0]
