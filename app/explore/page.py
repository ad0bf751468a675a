"""The frame of the Explore page. The scripts in assets/ fill it, from the state that state.js holds."""

import json
from collections.abc import Iterable
from typing import Any

from dash import dcc, html

from snl.model.declaration import as_text
from snl.plot import floor

from .. import limits
from ..widgets import attributes, chart, glyph, sentence
from . import downloads, fields
from .charts import LAYERS, OPENING_LAYERS, VIEWS
from .glossary import MEANINGS, in_page_words
from .request import TOO_LARGE, scenarios


def page() -> html.Div:
    parts = [_controls(), _stage(), _details(), dcc.Store(id="setup", data=_setup())]
    return html.Div(parts, id="explore", className="explore")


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
        "layers": OPENING_LAYERS,
        "mostChanges": limits.CHANGES,
        "uploadBytes": limits.UPLOAD_BYTES,
        "meanings": MEANINGS,
        "planBytes": floor.MOST_BYTES,
        "planPixels": floor.MOST_PIXELS,
        "tooLarge": sentence(TOO_LARGE),
    }


def _fields(controls: Iterable[fields.Field]) -> html.Div:
    return html.Div([_field(each, f"field-{each.name}") for each in controls], className="fields")


def _field(field: fields.Field, name: str) -> html.Div:
    control: Any = _input(id=name, name=field.name, placeholder=field.placeholder, autocomplete="off")
    if field.choices:
        words = {"true": "yes", "false": "no", "": field.placeholder or "as found"}
        choices = ("",) * (field in fields.READING) + field.choices
        options = [html.Option(words.get(each, each), value=each) for each in choices]
        control = html.Select(options, id=name, name=field.name)
    tip = attributes(data_tip=in_page_words(field.hint)) if field.hint else {}
    caption = html.Label(field.label, htmlFor=name, **tip)
    return html.Div([caption, control], className="field wide" if field.wide else "field")


def _input(**marks: str) -> html.Span:
    """The script puts a plain input here. Those of Dash would each keep a value of their own."""
    return html.Span(**attributes(data_input=json.dumps(marks)))


def _more(title: str, controls: Iterable[fields.Field]) -> html.Details:
    return html.Details([html.Summary(title), _fields(controls)])


def _switch(name: str, label: str, options: dict[str, str]) -> html.Div:
    buttons = [
        html.Label([_input(type="radio", name=name, value=key), text]) for key, text in options.items()
    ]
    return html.Div(buttons, id=name, className="switch", role="radiogroup", **attributes(aria_label=label))


def _box(box: str, label: str) -> html.Div:
    button = html.Button([html.Strong(label), html.Span(id=f"name-{box}")], className="drop")
    chooser = _input(type="file", multiple="", hidden="")
    return html.Div([button, chooser], id=f"upload-{box}", **attributes(data_box=box))


def _controls() -> html.Aside:
    restore = html.Button("Restore it", id="restore", className="link", **attributes(data_restore=""))
    scenario = [
        _field(fields.Field("scenario", "Scenario", choices=tuple(scenarios())), "scenario"),
        html.P([html.Span(id="description"), " ", restore], className="hint"),
        _fields(fields.NETWORK),
        _more("Layout and noise", fields.MORE_NETWORK),
    ]
    files = [
        _box("nodes", "Nodes, or a whole network"),
        _box("ranges", "Ranges, or a log"),
        html.P(
            [
                "Tables, device logs, .xlsx, .json, .yaml, .mat, .zip or Gama. ",
                html.Button("Clear", id="clear", className="link", **attributes(data_clear="")),
            ],
            className="hint",
        ),
        _fields(fields.TRACKING),
        html.Div(id="reading", **attributes(aria_live="polite")),
        _more("How to read them", fields.READING),
    ]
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
            _fields(fields.PLANNING),
            html.Div(
                [
                    html.Button("Floor plan…", **attributes(data_plan="")),
                    html.Button("Solve again", id="solve", className="primary", **attributes(data_solve="")),
                ],
                className="fields actions",
            ),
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
        " ▲ at known places. A circle holds its sensor if the error limits hold. New? ",
        dcc.Link("Start with Learn", href="/learn"),
        ".",
    ]
    close = html.Button("×", className="link", **attributes(data_dismiss="intro", aria_label="Hide this"))
    return html.Div([html.P(text), close], id="intro", className="intro")


def _stage() -> html.Section:
    progress = [
        html.Span(id="progress-text", role="status"),
        html.Progress(id="progress", max="1", **attributes(aria_label="Progress")),
        html.Button("Stop", id="cancel", title="Keep the circles found so far", **attributes(data_stop="")),
    ]
    zoom = [
        html.Button(sign, title=label, **attributes(aria_label=label, data_zoom=action))
        for sign, action, label in (
            ("+", "in", "Zoom in"),
            ("−", "out", "Zoom out"),
            ("Fit", "fit", "Fit the network"),
        )
    ]
    layers = [
        html.Label(
            [_input(type="checkbox", name="layers", value=name), glyph(name), label],
            **attributes(data_tip=meaning, data_layer=name),
        )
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
                    html.Div(zoom, className="zoom"),
                    html.Div(progress, id="activity", className="activity busy"),
                ],
                className="toolbar",
            ),
            _intro(),
            html.Div(id="problem", role="alert", className="problem"),
            html.Div(id="notice", role="status", className="notice"),
            html.Div(id="doubts", role="alert"),
            html.Div(id="offer", className="notice offer"),
            html.Div(
                [html.Div(id="trial-tools"), html.P(id="outcome", role="status")],
                id="trials",
                className="trials",
            ),
            html.Div(id="summary", className="summary"),
            html.P(id="caption", className="caption"),
            html.Div(
                [chart("map"), html.P(id="omitted", className="omitted")],
                id="map-frame",
                className="map",
                tabIndex="0",
                role="group",
                **attributes(aria_label="Map. Arrow keys pan; plus and minus zoom."),
            ),
            html.Div(id="timeline", className="timeline"),
            html.Div(
                layers, id="layers", className="layers", role="group", **attributes(aria_label="Layers")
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
