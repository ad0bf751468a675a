"""What each kind of radius rests on and how it is rounded, in the words and strokes that all views share."""

import html
import math
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any

import numpy as np

from snl.errors import plural
from snl.model.result import Result
from snl.model.track import Track
from snl.numerics.arrays import Bools, Floats
from snl.numerics.graphs import component_labels

UNFIXED = "not fixed by its ranges"
# A stored result keeps its warnings as text, so those that bear on its circles are known by these words.
# Beside each is the short form for a picture.
DOUBTS = {
    "may miss": "The ranges speak against the limits, so the circles may miss",
    "contradict": "Some ranges contradict the limits",
    "no layout was found": "No layout was found that fits every range",
    "stopped early": "The solve was stopped early, before all checks of the limits",
}


@dataclass(frozen=True)
class Basis:
    """`dash` is the outline's name in Plotly, and `linestyle` in Matplotlib."""

    words: str
    dash: str = "solid"
    linestyle: str = "-"


def proven_basis(result: Result | Track) -> Basis:
    """Only circles from stated limits are drawn unbroken."""
    match result.assumptions.get("limits"):
        case "learned":
            return Basis("holds if the learned limits do", "dash", "--")
        case "sigma":
            return Basis(f"proven from sigmas, at {confidence(result)}", "dashdot", "-.")
    return Basis("proven from stated limits")


def likely_basis(result: Result | Track) -> Basis:
    return Basis(f"likely, at {confidence(result)} (statistical)", "dot", ":")


def confidence(result: Result | Track) -> str:
    return f"{100 * result.assumptions.get('confidence', 0.95):.10g}%"


def doubts(result: Result | Track) -> list[str]:
    """The warnings that nobody who looks at the circles should miss."""
    found = [text for text in result.warnings if any(words in text for words in DOUBTS)]
    return [text for text in found if text not in result.network.notices] + _misses(result)


def cautions(result: Result | Track) -> list[str]:
    """The lines over a picture: the `doubts` in short, and whether it is of a what-if."""
    texts = doubts(result)
    lines = [line for words, line in DOUBTS.items() if any(words in text for text in texts)]
    forecast = ["A forecast: it rests on simulated measurements"] * bool(result.assumptions.get("simulated"))
    return lines + _misses(result) + forecast


def _misses(result: Result | Track) -> list[str]:
    count = len(result.outside)
    return [f"The circles miss {plural(count, 'true position')}"] if count else []


def plain_text(name: str) -> str:
    """Plotly reads tags and entities in text, and mathematics between dollar signs."""
    return html.escape(name, quote=False).replace("$", "&#36;")


def ceiling(radius: float) -> float:
    """A proven radius in three digits, rounded up so that it still holds."""
    return _rounded(radius, ROUND_CEILING)


def rounded_down(floor: float) -> float:
    """A floor in three digits, rounded down so that it still holds."""
    return _rounded(floor, ROUND_FLOOR)


def _rounded(value: float, rounding: str) -> float:
    """Numbers below a billion are printed whole, so they keep all their digits before the point."""
    digits = max(3, len(str(int(value)))) if value < 1e9 else 3
    return float(Context(prec=digits, rounding=rounding).plus(Decimal(repr(float(value)))))


def center_decimals(center: Floats, radius: float, least: int) -> int:
    """How many decimals a centre needs for the circle as printed to hold the true one. At most six more."""
    room = ceiling(radius) - radius
    moves = ((n, math.dist(center, [round(x, n) for x in center.tolist()])) for n in range(least, least + 6))
    return next((decimals for decimals, moved in moves if moved <= room), least + 6)


def with_unit(text: str, unit: str) -> str:
    return f"{text} {unit}" if unit else text


def unfixed(result: Result) -> Bools:
    """The sensors whose estimate is an arbitrary point, and whose status does not say so."""
    return np.isinf(result.likely_radii) & ~np.isin(states(result), ("pinned", "ambiguous", "conflict"))


def states(result: Result) -> Any:
    """Each sensor's status, or "conflict" if it has no circle as the ranges of its part are in conflict."""
    statuses, count = np.array(result.statuses, "U9"), len(result.ids)
    if result.conflict:
        pairs, named = (
            result.network.pairs,
            {end for each in result.conflict.ranges for end in (each.a, each.b)},
        )
        parts = component_labels(count, pairs[(pairs < count).all(axis=1)])
        guilty = np.isin(parts, parts[[name in named for name in result.ids]])
        statuses[guilty & (statuses == "estimated")] = "conflict"
    return statuses


def statistical_radii(result: Result) -> Floats:
    """The likely radii, but for those that only repeat a proven circle, as exact ranges' do."""
    own = np.isfinite(result.covariances).all(axis=(1, 2)) | ~np.isfinite(result.radii)
    return np.where(own, result.likely_radii, np.nan)
