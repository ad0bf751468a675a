"""Small pieces that the pages share."""

import math
from collections.abc import Iterable
from typing import Any

from dash import html

BLANK_FIGURE = {"data": [], "layout": {"xaxis": {"visible": False}, "yaxis": {"visible": False}}}
CHART_FONT = {
    "family": '-apple-system, "Segoe UI", "Liberation Sans", sans-serif',
    "size": 12,
    "color": "#3d4754",
}


def attributes(**values: Any) -> dict[str, Any]:
    """Keywords for attributes with a hyphen, such as aria-label."""
    return {name.replace("_", "-"): value for name, value in values.items()}


def number(value: float | None, digits: int = 3) -> str:
    if value is None or math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞"
    text = f"{value:,.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"
    return text.replace("e-0", "e-").replace("-", "−")


def sentence(message: str) -> str:
    """One of the library's messages, to stand alone. A file's name at its start keeps its case."""
    first = message.split(" ", 1)[0]
    text = message[:1].upper() + message[1:] if first.isalpha() else message
    return text if not text or text[-1] in ".?!" else text + "."


def glyph(kind: str) -> html.Span:
    """The shape and colour of a status or a layer."""
    return html.Span(className=f"glyph {kind}", **attributes(aria_hidden="true"))


def notes(messages: Iterable[str], kind: str = "") -> html.Ul:
    return html.Ul([html.Li(sentence(message)) for message in messages], className=f"notes {kind}")


def chart(name: str) -> html.Div:
    """Fills its parent with what `snl.chart` of assets/chart.js draws."""
    return html.Div(id=name, className="fill")
