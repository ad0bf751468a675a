"""Lesson files, and the board: a lesson's network as a student has changed it."""

import tomllib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from importlib.resources import files
from pathlib import Path
from typing import Any

from snl import InputError

from .. import limits

FORMAT = 1
EXTRAS = ("rings", "ellipses", "paper")
LARGEST = 1e9
_CHANGES = ("move", "add", "remove", "error", "radio_range")
_ENTRIES = (
    *("format", "title", "text", "anchors", "sensors", "ranges", "error", "radio_range"),
    *("method", "show", "view", "slider", "steps"),
)

Point = tuple[float, float]
Pair = tuple[str, str]


@dataclass(frozen=True)
class Board:
    """Nodes within `radio_range` are ranged, as are the pairs in `add`, but never those in `remove`.

    `draw` seeds the errors of the readings.
    """

    positions: Mapping[str, Point]
    add: frozenset[Pair] = frozenset()
    remove: frozenset[Pair] = frozenset()
    error: float = 0.0
    radio_range: float = 0.0
    draw: int = 0

    def changed(self, change: Any) -> "Board":
        """The board after a step of a lesson, or after what a page says that the student did."""
        change = _table("a change", change, (*_CHANGES, "draw"))
        moves = _table("move", change.get("move", {}), self.positions)
        add, remove = (_pairs(key, change.get(key, []), self.positions) for key in ("add", "remove"))
        return Board(
            positions={**self.positions, **{name: _point(name, place) for name, place in moves.items()}},
            add=(self.add | add) - remove,
            remove=(self.remove - add) | remove,
            error=_number("error", change.get("error", self.error), 0),
            radio_range=_number("radio_range", change.get("radio_range", self.radio_range), 0),
            draw=int(_number("draw", change.get("draw", self.draw), 0)),
        )


@dataclass(frozen=True)
class Step:
    """Something to try, and the change to the opening board that shows it, if there is one."""

    text: str
    change: dict[str, Any]


@dataclass(frozen=True)
class Lesson:
    title: str
    text: str
    anchors: tuple[str, ...]
    sensors: tuple[str, ...]
    board: Board
    steps: tuple[Step, ...]
    method: str
    show: tuple[str, ...]
    view: tuple[float, ...]
    slider: dict[str, Any] | None


def find_lessons(folders: Iterable[Path] = ()) -> dict[str, Lesson | InputError]:
    """The built-in lessons and then those in `folders`, by file name. A bad file spoils only itself."""
    found: dict[str, Lesson | InputError] = {}
    for folder in (Path(str(files("snl.scenarios")), "lessons"), *folders):
        for path in sorted(folder.glob("*.toml")):
            try:
                found[path.stem] = read_lesson(path)
            except InputError as error:
                found[path.stem] = error
    return found


def read_lesson(path: Path) -> Lesson:
    try:
        return _lesson(tomllib.loads(path.read_text(encoding="utf-8-sig")))
    except OSError as error:
        raise InputError(f"{path.name}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path.name}: {error}") from None


def _lesson(document: dict[str, Any]) -> Lesson:
    if (version := document.get("format", FORMAT)) != FORMAT:
        raise InputError(f"this release of snl reads format {FORMAT}, not {version!r}")
    _table("a lesson", document, _ENTRIES)
    anchors, sensors = (_nodes(key, document.get(key)) for key in ("anchors", "sensors"))
    if shared := anchors.keys() & sensors.keys():
        raise InputError(f"{min(shared)!r} is both an anchor and a sensor")
    if len(anchors) + len(sensors) > limits.LESSON_NODES:
        raise InputError(f"a lesson has at most {limits.LESSON_NODES} nodes")
    board = Board(anchors | sensors).changed({key: document[key] for key in _CHANGES if key in document})
    board = replace(board, add=_pairs("ranges", document.get("ranges", []), board.positions))
    return Lesson(
        title=_text("title", document.get("title")),
        text=_text("text", document.get("text")),
        anchors=tuple(anchors),
        sensors=tuple(sensors),
        board=board,
        steps=tuple(_step(step, board) for step in _list("steps", document.get("steps", []))),
        method=_choice("method", document.get("method", "tight"), ("tight", "paper")),
        show=tuple(_choice("show", name, EXTRAS) for name in _list("show", document.get("show", []))),
        view=_view(document.get("view"), board),
        slider=_slider(document["slider"]) if "slider" in document else None,
    )


def _step(entry: Any, board: Board) -> Step:
    change = dict(_table("a step", entry, ("text", *_CHANGES)))
    text = _text("a step's text", change.pop("text", None))
    board.changed(change)
    return Step(text, change)


def _view(view: Any, board: Board) -> tuple[float, ...]:
    if view is None:
        xs, ys = zip(*board.positions.values(), strict=True)
        margin = max(max(xs) - min(xs), max(ys) - min(ys)) / 3 or 1.0
        return (min(xs) - margin, max(xs) + margin, min(ys) - margin, max(ys) + margin)
    box = tuple(_number("view", value) for value in _list("view", view))
    if len(box) != 4 or box[0] >= box[1] or box[2] >= box[3]:
        raise InputError("view must be [x0, x1, y0, y1], with x0 < x1 and y0 < y1")
    return box


def _slider(entry: Any) -> dict[str, Any]:
    table = _table("slider", entry, ("key", "min", "max", "step"))
    low = _number("the slider's min", table.get("min", 0), 0)
    high = _number("the slider's max", table.get("max"), low)
    step = _number("the slider's step", table.get("step", (high - low) / 50), 1 / LARGEST)
    key = _choice("the slider's key", table.get("key"), ("error", "radio_range"))
    return {"key": key, "min": low, "max": high, "step": step}


def _nodes(name: str, table: Any) -> dict[str, Point]:
    if not isinstance(table, dict) or not table:
        raise InputError(f"a lesson needs a table [{name}], with lines such as A = [0, 0]")
    return {node: _point(node, place) for node, place in table.items()}


def _pairs(name: str, value: Any, nodes: Collection[str]) -> frozenset[Pair]:
    pairs = set()
    for pair in _list(name, value):
        if not isinstance(pair, list) or len(pair) != 2 or pair[0] == pair[1]:
            raise InputError(f'{name} must list pairs of different nodes, such as [["A", "p"]]')
        first, second = sorted(_choice(f"a node in {name}", node, nodes) for node in pair)
        pairs.add((first, second))
    return frozenset(pairs)


def _point(name: str, value: Any) -> Point:
    if not isinstance(value, list) or len(value) != 2:
        raise InputError(f"the position of {name} must be [x, y]")
    return _number(f"x of {name}", value[0]), _number(f"y of {name}", value[1])


def _table(name: str, value: Any, keys: Collection[str]) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{name} must be a table")
    for key in value:
        _choice(f"an entry of {name}", key, keys)
    return value


def _list(name: str, value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"{name} must be a list")
    return value


def _text(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{name} must be given, as text")
    return value.strip()


def _choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; not {value!r:.60}")
    return value


def _number(name: str, value: Any, low: float = -LARGEST) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= LARGEST:
        raise InputError(f"{name} must be a number from {low:g} to {LARGEST:g}, not {value!r:.60}")
    return float(value)
