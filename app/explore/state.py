"""The page's state, which comes whole with every request: see assets/state.js.

The server only remembers, so as to be quick. A page that it has forgotten sends its files again, and goes on.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import snl

from .request import Upload
from .uploads import label


class Missing(snl.InputError):
    """The server does not hold a file that the state names."""


@dataclass(frozen=True)
class State:
    """`serial` grows whenever what is to be solved changes: the `query`, the `files` or the `changes`.

    The rest is how to show it. `selected` is a sensor, and `advice` the rank of the advice that led to it.
    `window` is the part of the site `zoomed` that is in view. `points` place the floor plan's `picture`.
    """

    serial: int
    query: Any
    files: tuple[Upload, ...] = ()
    changes: Any = None
    again: bool = False
    stopped: bool = False
    view: str = "map"
    layers: tuple[str, ...] = ()
    selected: str | None = None
    advice: Any = None
    zoomed: Any = None
    window: tuple[float, ...] | None = None
    picture: Upload | None = None
    points: tuple[str, ...] = ()


def read_state(sent: Any, held: Mapping[str, bytes]) -> State:
    """`held` has the content of uploaded files, by their ids."""

    def upload(file: Any) -> Upload:
        if file["id"] not in held:
            raise Missing("the server no longer holds the files")
        return Upload(label(file["name"]), held[file["id"]], str(file["kind"]))

    try:
        selected, zoom, plan = (sent.get(key) or {} for key in ("selected", "zoom", "plan"))
        box = tuple(map(float, zoom.get("box", ())))
        return State(
            int(sent["serial"]),
            sent["query"],
            tuple(map(upload, sent.get("files", ())[:2])),
            sent.get("changes"),
            bool(sent.get("again")),
            bool(sent.get("stopped")),
            str(sent.get("view")),
            tuple(map(str, sent.get("layers", ()))),
            selected.get("name"),
            selected.get("advice"),
            zoom.get("site"),
            box if len(box) == 4 and all(abs(x) < 1e40 for x in box) else None,
            upload(plan["picture"]) if plan else None,
            tuple(map(str, plan.get("points", ()))),
        )
    except Missing:
        raise
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
        raise snl.InputError("the request arrived damaged: reload the page") from None
