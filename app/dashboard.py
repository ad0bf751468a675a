"""The Dash application: its frame, its three pages, and the rules for every request."""

import secrets
from collections.abc import Collection, Sequence
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import flask
from dash import ClientsideFunction, Dash, Input, State, dcc, html

from . import limits, sweeps
from .explore import page as explore_page
from .explore.routes import blueprint
from .explore.tabs import Tabs
from .jobs import Queue
from .learn import page as learn
from .widgets import attributes

INDEX = """<!DOCTYPE html>
<html lang="en">
<head>{%metas%}<title>{%title%}</title><link rel="icon" href="/assets/icon.svg">{%css%}</head>
<body><noscript>The dashboard needs JavaScript.</noscript>
{%app_entry%}{%config%}{%scripts%}{%renderer%}</body>
</html>"""
# With this first line Chromium compiles a whole script at once, and not on the page's own thread.
COMPILE_AT_ONCE = b"//# allFunctionsCalledOnLoad\n"
HEADERS = {
    # Nothing loads from elsewhere. Dash needs inline scripts, and Plotly's WebGL needs eval.
    "Content-Security-Policy": "default-src 'self' data: blob: 'unsafe-inline' 'unsafe-eval'",
    "X-Frame-Options": "SAMEORIGIN",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
}


def create(
    solves: Queue,
    boards: Queue,
    host_names: Collection[str] | None,
    sweep_folders: Sequence[Path],
    lesson_folders: Sequence[Path],
) -> Dash:
    """`host_names` are the only names that the server answers to; None allows any."""
    app = Dash(
        __name__,
        assets_folder=str(files("snl.assets")),
        title="snl",
        update_title=None,
        index_string=INDEX,
    )
    app.layout = _frame
    app.clientside_callback(ClientsideFunction("shell", "route"), Input("url", "pathname"))
    app.clientside_callback(
        ClientsideFunction("explore", "arrive"),
        Input("url", "pathname"),
        Input("url", "search"),
        State("setup", "data"),
        State("token", "data"),
    )
    learn.register(app, boards, lesson_folders, shared=host_names is None)
    sweeps.register(app, sweep_folders)
    server = app.server
    server.register_blueprint(blueprint(Tabs(solves)))
    server.config["MAX_CONTENT_LENGTH"] = limits.REQUEST_BYTES

    @server.before_request
    def check_host() -> None:
        """A web page elsewhere can point its own name at this machine; it then gets no answers."""
        if host_names is not None and urlsplit(f"//{flask.request.host}").hostname not in host_names:
            flask.abort(400, "This dashboard answers only to localhost.")

    @server.after_request
    def add_headers(response: flask.Response) -> flask.Response:
        response.headers.update(HEADERS)
        if flask.request.path == "/_dash-layout":
            # It holds the tab's token, which no cache may hand to another browser.
            response.headers["Cache-Control"] = "no-store"
        return response

    @server.get("/_plotly.js")
    def plotly_script() -> flask.Response:
        script = (files("plotly") / "package_data" / "plotly.min.js").read_bytes()
        response = flask.Response(COMPILE_AT_ONCE + script, mimetype="text/javascript")
        response.set_etag(version("plotly"))
        response.make_conditional(flask.request)
        return response

    return app


def _frame() -> html.Div:
    pages: dict[str, Any] = {"explore": explore_page.page(), "learn": learn.page(), "sweeps": sweeps.page()}
    links = [
        dcc.Link(name.title(), href="/" if name == "explore" else f"/{name}", id=f"to-{name}")
        for name in pages
    ]
    header = [
        html.Span([html.Img(src="/assets/icon.svg", alt=""), "snl"], className="brand"),
        html.Nav(links, **attributes(aria_label="Pages")),
        html.Span("Where each sensor is, and how wrong that can be", className="tagline"),
    ]
    return html.Div(
        [
            dcc.Location(id="url", refresh=False),
            dcc.Store(id="token", data=secrets.token_urlsafe(24)),
            html.Header(header),
            # All pages stay in the document, so a visit to a lesson loses no upload.
            html.Main([html.Div(page, id=f"page-{name}", hidden=True) for name, page in pages.items()]),
        ],
        className="frame",
    )
