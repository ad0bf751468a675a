"""The Learn page. Dash shows a lesson's words; assets/board.js draws its board and posts each change."""

import json
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import flask
from dash import ClientsideFunction, Dash, Input, Output, dcc, html
from dash.exceptions import PreventUpdate

import snl
from snl.model.result import STATUSES

from .. import limits
from ..jobs import Queue
from ..widgets import attributes, sentence
from . import entries
from .addresses import addresses_for_class
from .answers import Answers
from .flaws import flaw
from .lessons import Lesson, Step, find_lessons
from .vocabulary import TERMS, terms_in

BOARD_BYTES = 100_000


def page() -> html.Div:
    return html.Div(
        [
            html.Button("Skip to the board's buttons", className="skip", **attributes(data_skip=".editing")),
            html.Button("Skip to the nodes", className="skip", **attributes(data_skip="svg")),
            html.Nav(id="contents", className="contents", **attributes(aria_label="Lessons")),
            html.Article(id="lesson-text", className="card prose"),
            html.Section(id="board", className="card board", **attributes(aria_label="Board")),
            dcc.Store(id="lesson"),
        ],
        className="learn",
    )


def register(app: Dash, queue: Queue, folders: Sequence[Path], shared: bool) -> None:
    """`shared` says that other machines can reach the server."""
    lessons, answers = find_lessons(folders), Answers(queue)

    @app.callback(
        Output("contents", "children"),
        Output("lesson-text", "children"),
        Output("lesson", "data"),
        Input("url", "pathname"),
    )
    def open_lesson(path: Any) -> tuple[Any, ...]:
        nonlocal lessons
        section, _, name = str(path).strip("/").partition("/")
        if section != "learn":
            raise PreventUpdate
        # Read afresh, so that a teacher sees an edit by reloading the page.
        lessons = found = find_lessons(folders)
        name = unquote(name) or next(iter(found))
        if name not in found:
            name = name.rstrip(".,;:!?)")  # From the sentence around a link.
        lesson = found.get(name, snl.InputError("there is no such lesson: choose one from the list"))
        if isinstance(lesson, snl.InputError):
            return (
                _contents(found, name),
                html.P(sentence(str(lesson)), className="problem", role="alert"),
                None,
            )
        hosts = addresses_for_class(flask.request.remote_addr or "") if shared else []
        try:
            warning = flaw(lesson, answers.get)
        except snl.InputError as error:
            warning = sentence(f"this challenge could not be checked: {error}")
        script = _for_script(lesson, name) | {"hosts": hosts, "flaw": warning}
        return _contents(found, name), _words(lesson, list(found), name), script

    @app.server.post("/_board")
    def solve() -> Any:
        if (flask.request.content_length or 0) > BOARD_BYTES:
            flask.abort(413)
        try:
            body = flask.request.get_json()
        except RecursionError:
            flask.abort(400)
        try:
            lesson = lessons.get(str(body.get("lesson"))) if isinstance(body, dict) else None
            if not isinstance(lesson, Lesson):
                raise snl.InputError("there is no such lesson")
            play = entries.choice("play", body["play"], ("swing", "lift")) if "play" in body else None
            return answers.get(lesson, lesson.board.changed(body.get("change")), play)
        except snl.InputError as error:
            return {"problem": sentence(str(error))}

    app.clientside_callback(ClientsideFunction("board", "open"), Input("lesson", "data"))


def _link(name: str, label: Any, style: str = "") -> dcc.Link:
    return dcc.Link(label, href=f"/learn/{quote(name)}", className=style)


def _contents(lessons: dict[str, Any], current: str) -> list[Any]:
    items = [
        html.Li(_link(name, getattr(lesson, "title", name), "current" if name == current else ""))
        for name, lesson in lessons.items()
    ]
    return [html.H2("Lessons"), html.Ol(items)]


def _words(lesson: Lesson, names: list[str], name: str) -> list[Any]:
    place = names.index(name)
    words: list[Any] = [
        html.P(f"Lesson {place + 1} of {len(names)}", className="eyebrow"),
        html.H1(lesson.title),
        dcc.Markdown(lesson.text, className="story"),
    ]
    if lesson.steps:
        words.append(html.H2("Hints" if lesson.challenge else "Try it"))
        if not lesson.steps_follow_on:
            words.append(html.P("Show me starts from the opening board each time.", className="hint"))
        steps = [
            html.Li([html.Span(step.text), _step_button(lesson, step, index)])
            for index, step in enumerate(lesson.steps)
        ]
        words.append(html.Ol(steps, className="steps"))
    if terms := terms_in(" ".join([lesson.title, lesson.text, *(step.text for step in lesson.steps)])):
        meanings = [part for term, meaning in terms.items() for part in (html.Dt(term), html.Dd(meaning))]
        words.append(html.Details([html.Summary("Words used here"), html.Dl(meanings)], className="terms"))
    if place + 1 < len(names):
        words.append(_link(names[place + 1], "Next lesson →", "next"))
    return words


def _step_button(lesson: Lesson, step: Step, index: int) -> html.Button | None:
    """The board cannot tell when a step of words alone is done, so the student says so."""
    if step.has_action:
        return html.Button("Show me", **attributes(data_step=index, aria_label=f"Show me step {index + 1}"))
    done = attributes(data_done=index, aria_label=f"Done with step {index + 1}")
    return None if lesson.challenge else html.Button("Done", **done)


def _for_script(lesson: Lesson, name: str) -> dict[str, Any]:
    opening, challenge = lesson.board, lesson.challenge
    state = opening.since(opening)
    return {
        "name": name,
        "title": lesson.title,
        "anchors": opening.anchors,
        "sensors": opening.sensors,
        "opening": state,
        # A link carries this, to tell whether the file's board has been edited since.
        "stamp": zlib.crc32(json.dumps(state, sort_keys=True).encode()),
        "steps": [
            {
                "text": step.text,
                "change": step.change,
                "state": step.board.since(opening),
                "play": step.play,
                "measurements": step.measurements,
                "acts": step.has_action,
            }
            for step in lesson.steps
        ],
        "draws": lesson.draws,
        "show": lesson.show,
        "view": lesson.view,
        "slider": lesson.slider,
        "challenge": challenge and {"text": challenge.text, "free": challenge.free},
        "room": min(limits.LESSON_NEW_NODES, limits.LESSON_NODES - len(opening.positions)),
        "meanings": {status: TERMS[status][1] for status in STATUSES if status in TERMS},
    }
