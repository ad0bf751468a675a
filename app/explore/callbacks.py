"""How the Explore page moves: controls → request → ticket → status → shown → map, cards and table.

The page asks for the status again as soon as it has one, and the server holds each answer until there is
news. Everything on the screen is drawn from the tab's newest job, so an old one cannot reach it.
"""

import base64
import time
from typing import Any

from dash import ClientsideFunction, Dash, Input, Output, State, ctx, no_update, set_props
from dash.exceptions import PreventUpdate

import snl
from snl.model.declaration import as_text

from ..jobs import Job
from ..widgets import graph, sentence
from . import cards, charts, downloads, fields, uploads
from .page import LAYERS
from .tabs import Shown, Tab, Tabs

HOLD_SECONDS = 0.4
FORGOTTEN = "The server no longer holds this result. Press “Solve again”."
TOKEN = State("token", "data")


def register(app: Dash, tabs: Tabs) -> None:
    _in_browser(app)
    _solving(app, tabs)
    _showing(app, tabs)
    _files(app, tabs)


def _in_browser(app: Dash) -> None:
    """The functions are in assets/explore.js and assets/map.js."""
    controls = [
        (name, "value") for name in ("source", "scenario", *(f"field-{each.name}" for each in fields.ALL))
    ]
    app.clientside_callback(
        ClientsideFunction("explore", "request"),
        [Output("request", "data"), *(Output(*control) for control in controls)],
        [
            Input("url", "pathname"),
            Input("url", "search"),
            Input("solve", "n_clicks"),
            Input("files", "data"),
            *(Input(*control) for control in controls),
        ],
        State("setup", "data"),
        TOKEN,
    )
    app.clientside_callback(ClientsideFunction("explore", "follow"), Input("status", "data"))
    app.clientside_callback(
        ClientsideFunction("explore", "list"), Input("rows", "data"), Input("selected", "data")
    )
    app.clientside_callback(
        ClientsideFunction("map", "draw"), Output("map", "figure"), Input("drawing", "data")
    )
    app.clientside_callback(ClientsideFunction("map", "moved"), Input("map", "relayoutData"))
    app.clientside_callback(ClientsideFunction("map", "clicked"), Input("map", "clickData"))


def _solving(app: Dash, tabs: Tabs) -> None:
    @app.callback(Output("ticket", "data"), Input("request", "data"), TOKEN, prevent_initial_call=True)
    def submit(request: Any, token: Any) -> int:
        if not isinstance(request, dict) or not isinstance(request.get("serial"), int):
            raise PreventUpdate
        tabs.submit(tabs[token], request["serial"], request.get("query"))
        return request["serial"]

    @app.callback(Input("cancel", "n_clicks"), TOKEN, prevent_initial_call=True)
    def cancel(_: Any, token: Any) -> None:
        tabs.cancel(tabs[token])

    @app.callback(
        Output("status", "data"),
        Input("ticket", "data"),
        Input("tick", "data"),
        State("shown", "data"),
        TOKEN,
        prevent_initial_call=True,
    )
    def follow(ticket: Any, tick: Any, revision: Any, token: Any) -> dict[str, Any]:
        tab = tabs[token]
        job = tab.job
        if job is None:
            return {"serial": ticket, "tick": tick, "active": False, "text": "", "problem": FORGOTTEN}
        stages = {"estimates", "result"}
        had = stages & job.outputs.keys()
        fresh = ctx.triggered_id == "ticket" or (tab.shown and tab.shown.revision != revision)
        job.wait(0 if fresh else HOLD_SECONDS, lambda: stages & job.outputs.keys() != had)
        return _status(tabs, tab) | {"tick": tick}


def _status(tabs: Tabs, tab: Tab) -> dict[str, Any]:
    with tab.lock:
        job, serial, request = tab.job, tab.serial, tab.request
        assert job is not None
        # The state is read first: once it says that the job has ended, the outputs are complete.
        active, text, shown = job.active, _activity(tabs, job), tab.shown
    _, done, total = job.outputs.get("progress", ("", 0, 0))
    implied = request.options if request else {}
    return {
        "serial": serial,
        "active": active,
        "text": text,
        "fraction": done / total if done and total else None,
        "problem": "" if active else sentence(job.message),
        "revision": shown and shown.revision,
        "advised": shown.revision if shown and shown.advice is not None else None,
        "implied": {
            name: as_text(implied.get(name, "not stated")) for name in ("error", "rel_error", "nlos")
        },
    }


def _activity(tabs: Tabs, job: Job) -> str:
    if job.state == "queued":
        ahead = tabs.queue.ahead_of(job)
        return "Waiting for a free core" + (f", behind {ahead} more" if ahead else "")
    if job.state == "running":
        stage, done, total = job.outputs.get("progress", ("starting", 0, 0))
        return (
            stage[:1].upper()
            + stage[1:]
            + (f" {done:,}/{total:,}" if total else "")
            + f" · {job.seconds:.0f} s"
        )
    if job.state == "done":
        return f"Solved in {job.seconds:.1f} s"
    return "Cancelled" if job.state == "cancelled" else "Not solved"


def _shown(tabs: Tabs, token: Any) -> Shown:
    shown = tabs[token].shown
    if shown is None:
        raise snl.InputError(FORGOTTEN)
    return shown


def _window(window: Any, shown: Shown) -> list[float] | None:
    """The part of this site that the page has zoomed to."""
    if not isinstance(window, dict) or window.get("site") != charts.site(shown):
        return None
    box = window.get("box")
    sound = (
        isinstance(box, list)
        and len(box) == 4
        and all(isinstance(x, float | int) and abs(x) < 1e40 for x in box)
    )
    return box if sound else None


def _showing(app: Dash, tabs: Tabs) -> None:
    @app.callback(
        Output("drawing", "data"),
        Input("shown", "data"),
        Input("layers", "value"),
        Input("view", "value"),
        Input("selected", "data"),
        Input("window", "data"),
        Input("redraw", "data"),
        TOKEN,
        prevent_initial_call=True,
    )
    def draw(
        revision: Any, layers: Any, view: Any, selected: Any, window: Any, _: Any, token: Any
    ) -> dict[str, Any]:
        if revision is None or not isinstance(layers, list):
            raise PreventUpdate
        shown = _shown(tabs, token)
        chosen = [name for name in LAYERS if name in layers]
        sensor = selected if selected in shown.result.ids else None
        return charts.drawing(shown, chosen, view == "panels", sensor, _window(window, shown))

    @app.callback(
        Output("summary", "children"),
        Output("rows", "data"),
        Output("histogram-title", "children"),
        Output("histogram-frame", "children"),
        Output("command", "children"),
        Output("export", "className"),
        Output("reading", "children"),
        Input("shown", "data"),
        TOKEN,
        prevent_initial_call=True,
    )
    def describe(_: Any, token: Any) -> tuple[Any, ...]:
        shown = _shown(tabs, token)
        result, request = shown.result, shown.request
        # The histogram is made only now: drawing a blank one at the start would hold the map up.
        title, figure = charts.histogram(result)
        return (
            cards.summary(result),
            cards.rows(result),
            title,
            graph("histogram", figure),
            request.command,
            "export ready geo" if result.network.geo else "export ready",
            cards.reading(request.title, result.network) if request.files else None,
        )

    @app.callback(
        Output("inspector", "children"),
        Input("shown", "data"),
        Input("advised", "data"),
        Input("selected", "data"),
        TOKEN,
        prevent_initial_call=True,
    )
    def inspect(revision: Any, _: Any, selected: Any, token: Any) -> list[Any]:
        if revision is None:
            raise PreventUpdate
        shown = _shown(tabs, token)
        if selected in shown.result.ids:
            return cards.sensor(shown.result, shown.advice, selected)
        return cards.diagnosis(shown.result, shown.advice, shown.revision.endswith("estimates"))


def _files(app: Dash, tabs: Tabs) -> None:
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
            set_props("problem", {"children": sentence(str(error))})
            return no_update, None, None
        return {"names": {slot: file.name for slot, file in tab.files.items()}, "at": time.time()}, None, None

    @app.callback(Output("download", "data"), Input("wanted", "data"), TOKEN, prevent_initial_call=True)
    def download(wanted: Any, token: Any) -> Any:
        name = wanted.get("name") if isinstance(wanted, dict) else None
        content = downloads.contents(_shown(tabs, token).result, str(name))
        return {"filename": name, "content": base64.b64encode(content).decode(), "base64": True}
