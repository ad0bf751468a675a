"""The floor plan under a map, placed by the anchors of the result that is shown."""

import snl
from snl.model.declaration import as_flags

from ..limits import ONE_FILE_AT_A_TIME
from .glossary import in_page_words
from .state import State
from .tabs import Shown, Tab, Underlay


def underlay(tab: Tab, state: State, shown: Shown) -> tuple[Underlay | None, str]:
    """The state's plan, if it has one that can be placed; or else why it cannot."""
    if state.picture is None:
        return None, ""
    points = [_in_numbers(point, shown) for point in state.points]
    key, last = repr((hash(state.picture), points)), tab.plan
    if last and last.key == key:
        placed = last.placed
    else:
        try:
            with ONE_FILE_AT_A_TIME:
                placed = snl.floor_plan(state.picture.open(), points, shown.network)
        except snl.InputError as error:
            return None, in_page_words(str(error))
    # The network of a what-if has the moved anchors, so their names would move the plan.
    given = points if shown.request.changes else state.points
    words = [word for point in given for word in as_flags({"plan_at": point})]
    flags = ("--plot", "picture.png", *as_flags({"plan": state.picture.name}), *words)
    tab.plan = plan = Underlay(placed, flags, key)
    return plan, ""


def _in_numbers(point: str, shown: Shown) -> str:
    """PIXEL=PLACE, with an anchor's coordinates for its name. Walls stay put when a what-if moves it."""
    pixel, _, place = point.partition("=")
    for network in ((shown.before or shown).network, shown.network):
        if place in network.anchor_ids:
            x, y = network.anchors[network.anchor_ids.index(place), :2].tolist()
            return f"{pixel}={x!r},{y!r}"
    return point
