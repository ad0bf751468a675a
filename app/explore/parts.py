"""The parts of the page that show a result: the map with its command, the details, and the card."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import snl
from snl.plot.captions import statistical_radii
from snl.shell import command_line

from . import cards, charts, prompts, replay, sensor_card
from .forecasts import coverage_command
from .state import State
from .tabs import Shown, Tab
from .underlay import underlay


def changed_parts(tab: Tab, state: State, shown: Shown, has: Any) -> dict[str, Any]:
    """Each part has a key, made of all that it follows from. A part whose key the page `has` is left out."""
    plan, trouble = underlay(tab, state, shown)
    name = state.selected if state.selected in shown.network.sensor_ids else None
    wish = charts.Wish(
        layers=[layer for layer in charts.LAYERS if layer in state.layers],
        view=state.view,
        selected=name,
        advised=name and sensor_card.suggestion_for(shown.advice, name, state.advice),
        window=state.window if state.zoomed == charts.site(shown, plan) else None,
        plan=plan,
    )
    parts: dict[str, tuple[Any, Callable[[], Any]]] = {
        "plan": (plan and plan.key, lambda: plan and plan.placed.uri),
        "map": ((shown.revision, wish), lambda: _map(shown, wish)),
        "details": (shown.revision, lambda: _details(shown)),
        "card": ((shown.revision, shown.advice is None, name, wish.advised), lambda: _card(shown, wish)),
    }
    keys = {part: str(hash(repr(key))) for part, (key, _) in parts.items()}
    has = has if isinstance(has, dict) else {}
    made = {part: make() for part, (_, make) in parts.items() if keys[part] != has.get(part)}
    return {"keys": keys, "parts": made, "unplaced": trouble}


def _map(shown: Shown, wish: charts.Wish) -> dict[str, Any]:
    figure = charts.drawing(shown, wish)
    command = shown.request.command if shown.network.sensor_ids else ""
    if wish.view == "coverage" or not command:
        command = ""
        with suppress(snl.InputError):
            command = coverage_command(shown, wish.plan)
    if wish.plan and command:
        command += command_line(["snl", *wish.plan.flags]).removeprefix("snl")
    figure["layout"]["meta"]["command"] = command
    return figure


def _details(shown: Shown) -> dict[str, Any]:
    """`contents` has the children of elements, by their ids."""
    result, request = shown.result, shown.request
    page, network = replay if shown.tracked else cards, (shown.before or shown).network
    limited = not shown.tracked and result.limits is not None
    likely = result.likely_radii if shown.tracked else statistical_radii(result)
    title, bars = charts.histogram(result, likely, network.unit)
    return {
        "contents": {
            "summary": page.summary(result),
            "doubts": prompts.doubts(result),
            "offer": prompts.offer(shown),
            "outcome": prompts.outcome(shown),
            "histogram-title": title,
            "reading": cards.reading(request.title, network) if request.files else None,
        },
        "rows": page.rows(result),
        "bars": bars,
        "export": "export ready" + " geo" * bool(network.geo) + " limited" * limited,
    }


def _card(shown: Shown, wish: charts.Wish) -> list[Any]:
    if shown.tracked:
        return replay.diagnosis(shown.result)
    if wish.selected is None:
        return cards.diagnosis(shown)
    return sensor_card.card(shown.result, shown.advice, wish.selected, wish.advised)
