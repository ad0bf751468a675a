"""Files to and from the Explore page."""

import base64
import re
import time
from typing import Any

import flask
from dash import Dash, Input, Output, State, ctx, no_update, set_props

import snl
from snl.model.declaration import as_flags

from ..limits import ONE_FILE_AT_A_TIME
from . import downloads, uploads
from .glossary import in_page_words
from .request import Upload
from .solve import in_memory
from .tabs import Tabs, Underlay

TOKEN = State("token", "data")


def register(app: Dash, tabs: Tabs) -> None:
    slots = [f"upload-{slot}" for slot in uploads.SLOTS]

    @app.callback(
        Output("files", "data"),
        *(Output(slot, "contents") for slot in slots),
        Input("clear", "n_clicks"),
        *(Input(slot, "contents") for slot in slots),
        *(State(slot, "filename") for slot in slots),
        TOKEN,
        prevent_initial_call=True,
    )
    def upload(_: Any, *values: Any) -> tuple[Any, ...]:
        """Emptying the slots lets the same file be chosen again, once it is mended."""
        contents, names, tab = values[:2], values[2:4], tabs[values[4]]
        try:
            with tab.lock:
                if ctx.triggered_id == "clear":
                    tab.files = {}
                for slot, name, content in zip(uploads.SLOTS, names, contents, strict=True):
                    if content:
                        tab.files = uploads.receive(tab.files, slot, name, content)
        except snl.InputError as error:
            set_props("problem", {"children": in_page_words(str(error))})
            return no_update, None, None
        return {"names": {slot: file.name for slot, file in tab.files.items()}, "at": time.time()}, None, None

    @app.callback(
        Output("download", "data"),
        Input("wanted", "data"),
        State("view", "value"),
        TOKEN,
        prevent_initial_call=True,
    )
    def download(wanted: Any, view: Any, token: Any) -> Any:
        name, tab = wanted.get("name") if isinstance(wanted, dict) else None, tabs[token]
        content = downloads.contents(shown := tab.required(), str(name), str(view), tab.plan)
        if view == "coverage":
            name = re.sub("result|picture", "coverage", str(name))
        return {
            "filename": shown.request.download_name(str(name)),
            "content": base64.b64encode(content).decode(),
            "base64": True,
        }

    @app.server.post("/_plan")
    def place_plan() -> dict[str, Any]:
        """A picture and its two points place the tab's floor plan. With no picture, it goes."""
        form, file = flask.request.form, flask.request.files.get("picture")
        tab, points = tabs[form.get("token")], form.getlist("at")
        if file is None:
            tab.plan = None
            return {}
        picture, shown = Upload(uploads.label(file.filename), file.read()), tab.shown
        try:
            with ONE_FILE_AT_A_TIME:
                placed = snl.floor_plan(in_memory(picture), points, shown.network if shown else None)
        except snl.InputError as error:
            return {"problem": in_page_words(str(error))}
        words = as_flags({"plan": picture.name}) + [
            word for at in points for word in as_flags({"plan_at": at})
        ]
        tab.plan = Underlay(placed, ("--plot", "picture.png", *words))
        return {"uri": placed.uri}
