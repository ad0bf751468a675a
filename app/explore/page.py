"""The parts of the Explore page."""

from collections.abc import Iterable
from typing import Any

from dash import dcc, html

from snl.model.declaration import as_text
from snl.plot import floor

from .. import limits
from ..widgets import attributes, chart, dropdown, glyph, labelled, sentence
from . import downloads, fields, uploads
from .charts import LAYERS, OPENING_LAYERS, VIEWS
from .glossary import MEANINGS, in_page_words
from .request import scenarios

STORES = (
    *("request", "ticket", "tick", "status", "shown", "advised", "selected", "window"),
    *("redraw", "drawing", "rows", "bars", "files", "changes", "wanted"),
)


def page() -> html.Div:
    stores = [dcc.Store(id=name) for name in STORES]
    parts = [
        _controls(),
        _stage(),
        _details(),
        dcc.Store(id="setup", data=_setup()),
        dcc.Download(id="download"),
    ]
    return html.Div([*parts, *stores], id="explore", className="explore")


def _setup() -> dict[str, Any]:
    """What the page's script needs to keep the controls and the address in step."""
    blank = {each.name: "" for each in fields.ALL} | {"tags": "still"}
    presets = {}
    for name, scenario in scenarios().items():
        chosen = {key: scenario.options.get(key, value) for key, value in fields.OPTION_DEFAULTS.items()}
        presets[name] = blank | {key: as_text(value) for key, value in (scenario.keys | chosen).items()}
    return {
        "fields": list(blank),
        "keys": [each.name for each in fields.KEYS],
        "reading": [each.name for each in fields.READING + fields.TRACKING],
        "presets": presets,
        "descriptions": {name: scenario.description for name, scenario in scenarios().items()},
        "opening": fields.OPENING_SCENARIO,
        "uploadBytes": limits.UPLOAD_BYTES,
        "meanings": MEANINGS,
        "planBytes": floor.MOST_BYTES,
        "planPixels": floor.MOST_PIXELS,
        "tooLarge": sentence(uploads.too_large()),
    }


def _fields(controls: Iterable[fields.Field]) -> html.Div:
    return html.Div(
        [labelled(each.label, _input(each), in_page_words(each.hint), each.wide) for each in controls],
        className="fields",
    )


def _input(field: fields.Field) -> Any:
    name = f"field-{field.name}"
    if field.choices:
        words = {"true": "yes", "false": "no"}
        return dropdown(name, [{"value": each, "label": words.get(each, each)} for each in field.choices])
    return dcc.Input(id=name, type="text", debounce=True, placeholder=field.placeholder, autoComplete="off")


def _more(title: str, controls: Iterable[fields.Field]) -> html.Details:
    return html.Details([html.Summary(title), _fields(controls)])


def _switch(name: str, label: str, options: dict[str, str]) -> html.Div:
    buttons = dcc.RadioItems(id=name, options=options, value=next(iter(options)), className="switch")
    return html.Div(buttons, role="radiogroup", **attributes(aria_label=label))


def _slot(slot: str, label: str) -> dcc.Upload:
    caption = [html.Strong(label), html.Span("Drop or choose a file", id=f"name-{slot}")]
    return dcc.Upload(html.Button(caption, className="drop"), id=f"upload-{slot}", multiple=True)


def _controls() -> html.Aside:
    scenario = [
        labelled("Scenario", dropdown("scenario", list(scenarios())), wide=True),
        html.P(id="description", className="hint"),
        _fields(fields.NETWORK),
        _more("Layout and noise", fields.MORE_NETWORK),
    ]
    files = [
        _slot("nodes", "Nodes, or a whole network"),
        _slot("ranges", "Ranges, or a log"),
        html.P(
            [
                "Tables, device logs, .xlsx, .json, .yaml, .mat or Gama. ",
                html.Button("Clear", id="clear", className="link"),
            ],
            className="hint",
        ),
        _fields(fields.TRACKING),
        html.Div(id="reading", **attributes(aria_live="polite")),
        _more("How to read them", fields.READING),
    ]
    reach = labelled(fields.REACH.label, _input(fields.REACH), fields.REACH.hint)
    return html.Aside(
        [
            html.H2("Network"),
            _switch("source", "Source of the network", {"scenario": "Generated", "files": "Your files"}),
            html.Div(scenario, id="from-scenario"),
            html.Div(files, id="from-files", hidden=True),
            html.H2("Stated errors"),
            html.P("Circles hold if readings keep to these.", className="hint"),
            _fields(fields.ERRORS),
            _more("Sigmas, method and site", fields.MORE_OPTIONS),
            html.Div(
                [reach, html.Button("Floor plan…", **attributes(data_plan=""))], className="fields planning"
            ),
            html.Button("Solve again", id="solve", className="primary"),
        ],
        className="controls",
        **attributes(aria_label="Controls"),
    )


def _intro() -> html.Div:
    text: list[Any] = [
        "Each dot is a ",
        html.B("sensor"),
        ", placed from measured distances (",
        html.B("ranges"),
        ", in grey) to others and to ",
        html.B("anchors"),
        " ▲ at known places. A circle is proven to hold its sensor. New to this? ",
        dcc.Link("Start with Learn", href="/learn"),
        ".",
    ]
    close = html.Button("×", className="link", **attributes(data_dismiss="intro", aria_label="Hide this"))
    return html.Div([html.P(text), close], id="intro", className="intro")


def _stage() -> html.Section:
    progress = [
        html.Span(id="progress-text", role="status"),
        html.Progress(id="progress", max="1", **attributes(aria_label="Progress")),
        html.Button("Stop", id="cancel", title="Keep the circles found so far"),
    ]
    zoom = [
        html.Button(sign, title=label, **attributes(aria_label=label, data_zoom=action))
        for sign, action, label in (
            ("+", "in", "Zoom in"),
            ("−", "out", "Zoom out"),
            ("Fit", "fit", "Fit the network"),
        )
    ]
    layers: Any = [
        {
            "value": name,
            "label": html.Span([glyph(name), label], **attributes(data_tip=meaning, data_layer=name)),
        }
        for name, (label, meaning) in LAYERS.items()
    ]
    return html.Section(
        [
            html.Div(
                [
                    _switch("view", "View", VIEWS),
                    html.Button(
                        "What if", id="what-if", **attributes(data_what_if="", aria_controls="trials")
                    ),
                    html.Div(progress, id="activity", className="activity busy"),
                ],
                className="toolbar",
            ),
            _intro(),
            html.Div(id="problem", role="alert", className="problem"),
            html.Div(id="notice", role="status", className="notice"),
            html.Div(id="offer", className="notice offer"),
            html.Div(
                [html.Div(id="trial-tools"), html.P(id="outcome", role="status")],
                id="trials",
                className="trials",
            ),
            html.Div(id="summary", className="summary"),
            html.P(id="caption", className="caption"),
            html.Div(
                [chart("map"), html.Div(zoom, className="zoom"), html.P(id="omitted", className="omitted")],
                id="map-frame",
                className="map",
                tabIndex="0",
                role="group",
                **attributes(aria_label="Map. Arrow keys pan; plus and minus zoom."),
            ),
            html.Div(id="timeline", className="timeline"),
            html.Div(
                dcc.Checklist(id="layers", options=layers, value=list(OPENING_LAYERS), className="layers"),
                role="group",
                **attributes(aria_label="Layers"),
            ),
            _export(),
        ],
        className="stage card",
        **attributes(aria_label="Map"),
    )


def _export() -> html.Div:
    groups = [
        html.Div(
            [html.Span(group)]
            + [
                html.Button(
                    label, **attributes(data_download=name, aria_label=f"Download {group.lower()} as {label}")
                )
                for name, label in files.items()
            ],
            className="formats",
        )
        for group, files in downloads.FILES.items()
    ]
    command = [
        html.Code(id="command", tabIndex="0"),
        html.Button("Copy", id="copy", **attributes(data_copy="")),
    ]
    return html.Div(
        [html.Div(groups, className="downloads"), html.Div(command, className="command")],
        id="export",
        className="export",
    )


def _details() -> html.Aside:
    return html.Aside(
        [
            html.Section(
                id="inspector", className="card inspector", tabIndex="0", **attributes(aria_label="Diagnosis")
            ),
            html.Section(id="sensors", className="card listing", **attributes(aria_label="Sensors")),
            html.Section(
                [html.H2(id="histogram-title"), html.Div(chart("histogram"), className="plot")],
                className="card histogram",
            ),
        ],
        className="details",
        **attributes(aria_label="Details"),
    )
