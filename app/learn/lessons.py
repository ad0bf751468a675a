"""Lesson files."""

import tomllib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from importlib.resources import files
from pathlib import Path
from typing import Any

from snl import InputError

from .. import limits
from . import entries
from .challenges import Challenge, read_challenge
from .edits import CHANGES, Board
from .entries import Point

# In format 1 each step starts from the opening board, and in format 2 from where the last one ended.
FORMATS = (1, 2)
EXTRAS = ("rings", "ellipses", "paper", "likely")
MOTIONS = ("fold", "swing", "lift")
SLIDERS = ("error", "limit", "radio_range")
MOST_MEASUREMENTS = 200
_ENTRIES = (
    *("format", "title", "text", "anchors", "sensors", "ranges", "error", "limit", "noise", "radio_range"),
    *("method", "show", "view", "slider", "steps", "challenge", "draws"),
)


@dataclass(frozen=True)
class Step:
    """Something to try: a change, the board that it leads to, and a motion to play there.

    `measurements` is how many times the board must have been measured by the end of the step.
    """

    text: str
    change: dict[str, Any]
    board: Board
    play: str | None
    measurements: int

    @property
    def has_action(self) -> bool:
        return bool(self.change or self.play or self.measurements)


@dataclass(frozen=True)
class Lesson:
    """`draws` are the only seeds of errors that Measure again takes; if there are none, it takes any."""

    title: str
    text: str
    board: Board
    steps: tuple[Step, ...]
    steps_follow_on: bool
    noise: str
    draws: tuple[int, ...]
    method: str
    show: tuple[str, ...]
    view: tuple[float, ...]
    slider: dict[str, Any] | None
    challenge: Challenge | None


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
    except UnicodeDecodeError:
        raise InputError(f"{path.name}: save the file as UTF-8, as TOML requires") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path.name}: {error}") from None


def _lesson(document: dict[str, Any]) -> Lesson:
    if (version := document.get("format", 1)) not in FORMATS:
        raise InputError(f"this release of snl reads formats 1 and 2, not {version!r}")
    entries.table("a lesson", document, _ENTRIES)
    anchors, sensors = (_nodes(key, document.get(key)) for key in ("anchors", "sensors"))
    if shared := anchors.keys() & sensors.keys():
        raise InputError(f"{min(shared)!r} is both an anchor and a sensor")
    if len(anchors) + len(sensors) > limits.LESSON_NODES:
        raise InputError(f"a lesson has at most {limits.LESSON_NODES} nodes")
    board = Board(anchors | sensors, tuple(anchors))
    board = board.changed({key: document[key] for key in CHANGES if key in document})
    draws = tuple(entries.whole("a draw", each) for each in entries.items("draws", document.get("draws", [])))
    draws = tuple(dict.fromkeys(draws))
    ranges = entries.pairs("ranges", document.get("ranges", []), board.positions)
    board = replace(board, add=ranges, draw=draws[0] if draws else 0)
    view = _view(document.get("view"), board)
    steps: list[Step] = []
    for count, entry in enumerate(entries.items("steps", document.get("steps", [])), 1):
        with entries.within(f"step {count}"):
            steps.append(_step(entry, steps[-1].board if steps and version > 1 else board, draws))
    return Lesson(
        title=entries.text("title", document.get("title")),
        text=entries.text("text", document.get("text")),
        board=board,
        steps=tuple(steps),
        steps_follow_on=version > 1,
        noise=entries.choice("noise", document.get("noise", "uniform"), ("uniform", "bell")),
        draws=draws,
        method=entries.choice("method", document.get("method", "tight"), ("tight", "paper")),
        show=entries.choices("show", document.get("show", []), EXTRAS),
        view=view,
        slider=_slider(document["slider"]) if "slider" in document else None,
        challenge=read_challenge(document["challenge"], board, view) if "challenge" in document else None,
    )


def _step(entry: Any, before: Board, draws: tuple[int, ...]) -> Step:
    change = dict(entries.table("a step", entry, ("text", "play", "measurements", *CHANGES)))
    text = entries.text("text", change.pop("text", None))
    play = entries.choice("play", change.pop("play"), MOTIONS) if "play" in change else None
    measurements = entries.whole("measurements", change.pop("measurements", 0))
    board = before.changed(change)
    if measurements and not board.error:
        raise InputError("measurements need an error above 0")
    if measurements > (most := len(draws) or MOST_MEASUREMENTS):
        raise InputError(f"measurements must be at most {most}" + ", the number of draws" * bool(draws))
    return Step(text, change, board, play, measurements)


def _view(view: Any, board: Board) -> tuple[float, ...]:
    if view is None:
        xs, ys = zip(*board.positions.values(), strict=True)
        margin = max(max(xs) - min(xs), max(ys) - min(ys)) / 3 or 1.0
        return (min(xs) - margin, max(xs) + margin, min(ys) - margin, max(ys) + margin)
    box = tuple(entries.number("view", value) for value in entries.items("view", view))
    if len(box) != 4 or box[0] >= box[1] or box[2] >= box[3]:
        raise InputError("view must be [x0, x1, y0, y1], with x0 < x1 and y0 < y1")
    return box


def _slider(entry: Any) -> dict[str, Any]:
    table = entries.table("slider", entry, ("key", "min", "max", "step"))
    low = entries.number("the slider's min", table.get("min", 0), 0)
    high = entries.number("the slider's max", table.get("max"), low)
    step = entries.number("the slider's step", table.get("step", (high - low) / 50), 1 / entries.LARGEST)
    key = entries.choice("the slider's key", table.get("key"), SLIDERS)
    return {"key": key, "min": low, "max": high, "step": step}


def _nodes(name: str, table: Any) -> dict[str, Point]:
    if not isinstance(table, dict) or not table:
        raise InputError(f"a lesson needs a table [{name}], with lines such as A = [0, 0]")
    return {node: entries.point(node, place) for node, place in table.items()}
