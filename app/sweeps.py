"""The Sweeps page: the results of `snl sweep`, and a way from any run to the map."""

import base64
import html as markup
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dash import ClientsideFunction, Dash, Input, Output, State, dcc, html, no_update
from dash.exceptions import PreventUpdate

import snl
from snl.model.declaration import as_text
from snl.sweeps.run import rounded

from .explore.request import address
from .limits import ONE_FILE_AT_A_TIME
from .widgets import BLANK_FIGURE, CHART_FONT, attributes, chart, notes, sentence

SCORES = {
    "pinned": "Pinned",
    "ambiguous": "Ambiguous",
    "radius_median": "Median radius",
    "radius_max": "Largest radius",
    "likely_median": "Median likely radius",
    "rmsd": "Rmsd",
    "rmsd_bound": "Rmsd bound",
    "joint_bound": "Joint bound",
    "outside": "Outside",
    "seconds": "Seconds",
}
# The chart opens on the first of these that any run has.
OPENING_SCORES = ("radius_max", "likely_median", "rmsd", "seconds")


def find_sweeps(roots: Sequence[Path]) -> dict[str, Path]:
    """The sweeps in these folders or up to two levels below. A page chooses by name, never by path."""
    found: dict[str, Path] = {}
    for root in roots:
        for pattern in ("sweep.json", "*/sweep.json", "*/*/sweep.json"):
            for record in sorted(filter(os.path.isfile, root.glob(pattern))):
                name = record.parent.relative_to(root).as_posix() if record.parent != root else root.name
                while found.setdefault(name, record.parent) != record.parent:
                    name += " (another)"
    return found


def page() -> html.Div:
    controls = [
        html.H2("Results"),
        _choice("Sweep", "sweep"),
        html.Div(id="sweep-about", **attributes(aria_live="polite")),
        html.Button("Look again", id="sweep-reload", className="primary", title="Read the folders again"),
    ]
    choices = [_choice("Show", "sweep-y"), _choice("Against", "sweep-x")]
    runs = [html.H2("Click a run to open it on the map")]
    results = [
        html.Section([html.H2("Over the seeds"), html.Div(id="sweep-plot")], className="card bands"),
        html.Section(
            [*runs, html.Div(choices, className="fields"), html.Div(chart("sweep-runs"), className="plot")],
            className="card runs",
        ),
        html.Section(id="sweep-table", className="card listing", **attributes(aria_label="Runs")),
    ]
    empty = [
        html.H1("No sweeps here yet"),
        html.P(
            "A sweep runs one experiment over many settings and seeds. Make one, then press “Look again”:"
        ),
        html.Code("snl sweep onset --out onset"),
        html.P("The dashboard looks in the folder where it was started, or in those given by --sweeps."),
    ]
    return html.Div(
        [
            html.Aside(controls, className="controls", **attributes(aria_label="Sweep")),
            html.Div(results, id="sweep-results", className="results", hidden=True),
            html.Div(empty, id="sweep-empty", className="card prose empty", hidden=True),
            *(dcc.Store(id=f"sweep-{name}") for name in ("rows", "figure", "run", "address")),
        ],
        className="sweeps",
    )


def _choice(label: str, name: str) -> html.Div:
    menu = dcc.Dropdown(id=name, options=[], clearable=False, searchable=False, maxHeight=420)
    # A dropdown names itself by its value, so screen readers get the label from a group around it.
    parts: list[Any] = [html.Label(label, htmlFor=name), menu]
    return html.Div(parts, className="field", role="group", **attributes(aria_label=label))


def register(app: Dash, roots: Sequence[Path]) -> None:
    def load(name: Any) -> Any:
        folder = find_sweeps(roots).get(str(name))
        if folder is None:
            raise snl.InputError("that sweep is gone: press “Look again”")
        return snl.load_sweep(folder)

    @app.callback(
        Output("sweep", "options"),
        Output("sweep", "value"),
        Output("sweep-empty", "hidden"),
        Input("url", "pathname"),
        Input("sweep-reload", "n_clicks"),
        State("sweep", "value"),
    )
    def look(path: Any, _: Any, chosen: Any) -> tuple[Any, ...]:
        if str(path).strip("/") != "sweeps":
            raise PreventUpdate
        names = list(find_sweeps(roots))
        return names, chosen if chosen in names else next(iter(names), None), bool(names)

    @app.callback(
        Output("sweep-about", "children"),
        Output("sweep-results", "hidden"),
        Output("sweep-rows", "data"),
        Output("sweep-x", "options"),
        Output("sweep-x", "value"),
        Output("sweep-y", "options"),
        Output("sweep-y", "value"),
        Input("sweep", "value"),
        State("sweep-x", "value"),
        State("sweep-y", "value"),
        prevent_initial_call=True,
    )
    def describe(name: Any, x: Any, y: Any) -> tuple[Any, ...]:
        try:
            sweep = load(name) if name else None
        except snl.InputError as error:
            return _problem(error), True, *[no_update] * 5
        if sweep is None:
            return None, True, *[no_update] * 5
        keys = sorted(sweep.swept, key=lambda key: (key == "seed", -len(sweep.swept[key])))
        scores = {
            key: label for key, label in SCORES.items() if any(row[key] is not None for row in sweep.rows)
        }
        y = next((key for key in (str(y), *OPENING_SCORES) if key in scores), None)
        return _about(sweep), False, _rows(sweep), keys, x if x in keys else keys[0], scores, y

    @app.callback(Output("sweep-plot", "children"), Input("sweep", "value"), prevent_initial_call=True)
    def plot(name: Any) -> Any:
        try:
            return _bands(load(name))
        except snl.InputError:
            return None  # `describe` says why.

    @app.callback(
        Output("sweep-figure", "data"),
        Input("sweep-x", "value"),
        Input("sweep-y", "value"),
        State("sweep", "value"),
        prevent_initial_call=True,
    )
    def scatter(x: Any, y: Any, name: Any) -> Any:
        try:
            sweep = load(name)
        except snl.InputError:
            return BLANK_FIGURE
        return _runs(sweep, x, y) if str(x) in sweep.swept and str(y) in SCORES else BLANK_FIGURE

    @app.callback(
        Output("sweep-address", "data"),
        Output("sweep-about", "children", allow_duplicate=True),
        Input("sweep-run", "data"),
        State("sweep", "value"),
        prevent_initial_call=True,
    )
    def open_run(run: Any, name: Any) -> tuple[Any, Any]:
        try:
            scenario = load(name).scenario(run if isinstance(run, dict) else {})
        except snl.InputError as error:
            return no_update, _problem(error)
        return {"query": address(scenario.keys, scenario.options), "for": run}, no_update

    app.clientside_callback(ClientsideFunction("sweeps", "list"), Input("sweep-rows", "data"))
    app.clientside_callback(ClientsideFunction("sweeps", "draw"), Input("sweep-figure", "data"))
    app.clientside_callback(ClientsideFunction("sweeps", "open"), Input("sweep-address", "data"))


def _problem(error: Exception) -> html.P:
    return html.P(sentence(str(error)), className="problem", role="alert")


def _about(sweep: Any) -> list[Any]:
    swept = []
    for key, values in sweep.swept.items():
        listed = values if len(values) <= 6 else [*values[:2], "…", values[-1]]
        swept += [html.Dt(key), html.Dd(", ".join(map(as_text, listed)))]
    return [
        html.P(sweep.description),
        html.P([html.B(f"{len(sweep.rows):,} of {sweep.total:,}"), " runs have finished."]),
        html.Dl(swept),
        notes(sweep.warnings, "warnings"),
    ]


def _bands(sweep: Any) -> html.Img:
    with ONE_FILE_AT_A_TIME, tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "plot.png")
        sweep.plot(path)
        picture = base64.b64encode(path.read_bytes()).decode()
    return html.Img(
        src=f"data:image/png;base64,{picture}", alt="Each score's median over the seeds, with a band"
    )


def _cell(row: dict[str, Any], key: str) -> Any:
    """A number stays one, so that it sorts as one."""
    value = rounded(key, row[key]) if key in SCORES and row[key] is not None else row.get(key)
    return value if value is None or (type(value) in (int, float) and abs(value) < 1e300) else as_text(value)


def _rows(sweep: Any) -> dict[str, Any]:
    labels = {"run": "Run"} | {key: key for key in sweep.swept} | {"outcome": "Outcome"} | SCORES
    if any(row["failure"] for row in sweep.rows):
        labels["failure"] = "Failure"
    columns = {key: [_cell(row, key) for row in sweep.rows] for key in labels}
    labels = {key: label for key, label in labels.items() if key == "run" or set(columns[key]) != {None}}
    return {"labels": list(labels.items()), "exact": list(sweep.swept), "columns": columns}


def _runs(sweep: Any, x: str, y: str) -> dict[str, Any]:
    rows = [row for row in sweep.rows if row.get(y) is not None]
    xs, ys = [_cell(row, x) for row in rows], [_cell(row, y) for row in rows]
    settings = [
        "<br>".join(markup.escape(f"{key} = {as_text(row[key])}") for key in sweep.swept) for row in rows
    ]
    dots = {
        "type": "scatter" if len(rows) < 2_000 else "scattergl",
        "mode": "markers",
        "x": xs,
        "y": ys,
        "customdata": [row["run"] for row in rows],
        "hovertext": settings,
        "hovertemplate": "<b>Run %{customdata}: %{y}</b><br>%{hovertext}<extra></extra>",
        "marker": {"color": "rgba(0,114,178,0.45)", "size": 9, "line": {"color": "#0072B2", "width": 1}},
    }
    layout = {"font": CHART_FONT, "margin": {"l": 40, "r": 10, "t": 10, "b": 44}, "hovermode": "closest"}
    return {"data": [dots], "layout": layout | {"xaxis": _axis(x, xs), "yaxis": _axis(SCORES[y], ys)}}


def _axis(title: str, values: list[Any]) -> dict[str, Any]:
    numeric = all(isinstance(value, int | float) for value in values)
    wide = numeric and bool(values) and 0 < 30 * min(values) < max(values)
    return {
        "title": {"text": title},
        "type": "log" if wide else "linear" if numeric else "category",
        "exponentformat": "power",
        "gridcolor": "#eef1f4",
        "zeroline": False,
        "fixedrange": True,
        "automargin": True,
    }
