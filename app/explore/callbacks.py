"""How the Explore page moves: controls → request → ticket → status → shown → map, cards and table.

The page asks for the status again as soon as it has one, and the server holds each answer until there is
news. Everything on the screen is drawn from the tab's newest job, so an old one cannot reach it.
"""

from contextlib import suppress
from typing import Any

import flask
from dash import ClientsideFunction, Dash, Input, Output, State, ctx
from dash.exceptions import PreventUpdate
from plotly.io.json import to_json_plotly

import snl
from snl.plot.captions import statistical_radii
from snl.shell import command_line

from . import cards, charts, fields, replay, sensor_card, transfers
from .forecasts import coverage_command
from .standing import status
from .tabs import FORGOTTEN, Shown, Tabs
from .transfers import TOKEN

HOLD_SECONDS = 0.4
OPENING_SECONDS = 20.0


def register(app: Dash, tabs: Tabs) -> None:
    _in_browser(app)
    _solving(app, tabs)
    _showing(app, tabs)
    transfers.register(app, tabs)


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
            Input("changes", "data"),
            *(Input(*control) for control in controls),
        ],
        State("setup", "data"),
        TOKEN,
    )
    app.clientside_callback(ClientsideFunction("explore", "follow"), Input("status", "data"))
    app.clientside_callback(
        ClientsideFunction("explore", "list"), Input("rows", "data"), Input("selected", "data")
    )
    app.clientside_callback(ClientsideFunction("explore", "histogram"), Input("bars", "data"))
    app.clientside_callback(ClientsideFunction("map", "draw"), Input("drawing", "data"))


def _solving(app: Dash, tabs: Tabs) -> None:
    @app.callback(Output("ticket", "data"), Input("request", "data"), TOKEN, prevent_initial_call=True)
    def submit(request: Any, token: Any) -> int:
        if not isinstance(request, dict) or not isinstance(request.get("serial"), int):
            raise PreventUpdate
        asked = request.get("query"), request.get("changes"), bool(request.get("again"))
        tabs.submit(tabs[token], request["serial"], *asked)
        return request["serial"]

    @app.callback(Input("cancel", "n_clicks"), TOKEN, prevent_initial_call=True)
    def cancel(_: Any, token: Any) -> None:
        tabs.cancel(tabs[token])

    @app.callback(
        Output("status", "data"),
        Input("ticket", "data"),
        Input("tick", "data"),
        TOKEN,
        prevent_initial_call=True,
    )
    def follow(ticket: Any, tick: Any, token: Any) -> dict[str, Any]:
        """A tick holds the last revision that the page has heard of."""
        tab = tabs[token]
        if (job := tab.job) is None:
            lost = {"active": False, "text": "", "problem": FORGOTTEN, "stale": True}
            return lost | {"serial": ticket, "tick": tick}
        heard = tick.get("revision") if isinstance(tick, dict) else None
        request, serial = tab.request, tab.serial

        def news() -> bool:
            shown = request and Shown.of(request, serial, job)
            return bool(shown and shown.revision != heard)

        job.wait(0 if ctx.triggered_id == "ticket" else HOLD_SECONDS, news)
        return status(tabs, tab) | {"tick": tick}


def _window(window: Any, site: str) -> list[float] | None:
    """The part of this site that the page has zoomed to."""
    if not isinstance(window, dict) or window.get("site") != site:
        return None
    box = window.get("box")
    sound = (
        isinstance(box, list)
        and len(box) == 4
        and all(isinstance(x, float | int) and abs(x) < 1e40 for x in box)
    )
    return box if sound else None


def _showing(app: Dash, tabs: Tabs) -> None:
    openings: dict[str, str] = {}

    @app.server.get("/_opening")
    def opening() -> flask.Response:
        """The first map, which a page asks for while Dash is still starting."""
        shown = tabs.opening(OPENING_SECONDS)
        if shown and shown.revision not in openings:
            openings[shown.revision] = to_json_plotly(charts.drawing(shown, charts.Wish()))
        return flask.Response(openings[shown.revision] if shown else "null", mimetype="application/json")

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
    def draw(revision: Any, layers: Any, view: Any, selected: Any, window: Any, _: Any, token: Any) -> Any:
        if revision is None or not isinstance(layers, list):
            raise PreventUpdate
        tab = tabs[token]
        shown, plan = tab.required(), tab.plan
        name, rank = _selection(selected, shown)
        wish = charts.Wish(
            layers=[layer for layer in charts.LAYERS if layer in layers],
            view=str(view),
            selected=name,
            advised=name and sensor_card.suggestion_for(shown.advice, name, rank),
            window=_window(window, charts.site(shown, plan)),
            plan=plan,
        )
        figure = charts.drawing(shown, wish)
        figure["layout"]["meta"]["command"] = _command(shown, wish)
        return figure

    @app.callback(
        Output("summary", "children"),
        Output("offer", "children"),
        Output("outcome", "children"),
        Output("rows", "data"),
        Output("histogram-title", "children"),
        Output("bars", "data"),
        Output("export", "className"),
        Output("reading", "children"),
        Input("shown", "data"),
        TOKEN,
        prevent_initial_call=True,
    )
    def describe(_: Any, token: Any) -> tuple[Any, ...]:
        shown = tabs[token].required()
        result, request = shown.result, shown.request
        page, network = replay if shown.tracked else cards, (shown.before or shown).network
        limited = not shown.tracked and result.limits is not None
        likely = result.likely_radii if shown.tracked else statistical_radii(result)
        return (
            page.summary(result),
            cards.offer(shown),
            cards.outcome(shown),
            page.rows(result),
            *charts.histogram(result, likely, network.unit),
            "export ready" + " geo" * bool(network.geo) + " limited" * limited,
            cards.reading(request.title, network) if request.files else None,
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
        shown = tabs[token].required()
        if shown.tracked:
            return replay.diagnosis(shown.result)
        name, rank = _selection(selected, shown)
        return sensor_card.card(shown.result, shown.advice, name, rank) if name else cards.diagnosis(shown)


def _selection(selected: Any, shown: Shown) -> tuple[str | None, Any]:
    """The chosen sensor, and the rank of the advice that led to it."""
    if isinstance(selected, dict) and selected.get("name") in shown.network.sensor_ids:
        return selected["name"], selected.get("advice")
    return None, None


def _command(shown: Shown, wish: charts.Wish) -> str:
    command = shown.request.command if shown.network.sensor_ids else ""
    if wish.view == "coverage" or not command:
        with suppress(snl.InputError):
            command = coverage_command(shown, wish.plan)
    return (
        f"{command} {command_line(['snl', *wish.plan.flags]).partition(' ')[2]}"
        if wish.plan and command
        else command
    )
