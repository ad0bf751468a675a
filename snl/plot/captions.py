"""What each kind of radius rests on, in the words and strokes that all pictures share."""

import html
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context, Decimal
from typing import Any, Protocol

import numpy as np

from snl.model.result import Result
from snl.numerics.arrays import Bools, Floats

UNFIXED = "not fixed by its ranges"


class Assuming(Protocol):
    """A result or a track."""

    @property
    def assumptions(self) -> dict[str, Any]: ...


@dataclass(frozen=True)
class Basis:
    """`dash` is the outline's name in Plotly, and `linestyle` in Matplotlib."""

    words: str
    dash: str = "solid"
    linestyle: str = "-"


def proven_basis(result: Assuming) -> Basis:
    """Only circles from stated limits are drawn unbroken."""
    match result.assumptions.get("limits"):
        case "learned":
            return Basis("proven from learned limits", "dash", "--")
        case "sigma":
            return Basis(f"proven from sigmas, at {confidence(result)}", "dashdot", "-.")
    return Basis("proven from stated limits")


def likely_basis(result: Assuming) -> Basis:
    return Basis(f"likely, at {confidence(result)} (statistical)", "dot", ":")


def confidence(result: Assuming) -> str:
    return f"{100 * result.assumptions.get('confidence', 0.95):.10g}%"


def simulation(result: Result) -> str:
    """The caution over a picture of a what-if; empty for any other."""
    return "A forecast: it rests on simulated measurements" if result.assumptions.get("simulated") else ""


def plain_text(name: str) -> str:
    """Plotly reads tags and entities in text, and mathematics between dollar signs."""
    return html.escape(name, quote=False).replace("$", "&#36;")


def ceiling(radius: float, digits: int = 3) -> float:
    """A proven radius in so many digits, rounded up so that it still holds."""
    return float(Context(prec=digits, rounding=ROUND_CEILING).plus(Decimal(repr(float(radius)))))


def with_unit(text: str, unit: str) -> str:
    return f"{text} {unit}" if unit else text


def unfixed(result: Result) -> Bools:
    """The sensors whose estimate is an arbitrary point, and whose status does not say so."""
    return np.isinf(result.likely_radii) & ~np.isin(np.array(result.statuses, str), ("pinned", "ambiguous"))


def statistical_radii(result: Result) -> Floats:
    """The likely radii, but for those that only repeat a proven circle, as exact ranges' do."""
    own = np.isfinite(result.covariances).all(axis=(1, 2)) | ~np.isfinite(result.radii)
    return np.where(own, result.likely_radii, np.nan)
