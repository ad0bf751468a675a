"""What each kind of radius rests on, in the words and strokes that all pictures share."""

from dataclasses import dataclass

import numpy as np

from snl.model.result import Result
from snl.numerics.arrays import Bools, Floats

UNFIXED = "not fixed by its ranges"


@dataclass(frozen=True)
class Basis:
    """`dash` is the outline's name in Plotly, and `linestyle` in Matplotlib."""

    words: str
    dash: str = "solid"
    linestyle: str = "-"


def proven_basis(result: Result) -> Basis:
    """Only circles from stated limits are drawn unbroken."""
    match result.assumptions.get("limits"):
        case "learned":
            return Basis("proven from learned limits", "dash", "--")
        case "sigma":
            return Basis(f"proven from sigmas, at {confidence(result)}", "dashdot", "-.")
    return Basis("proven from stated limits")


def likely_basis(result: Result) -> Basis:
    return Basis(f"likely, at {confidence(result)} (statistical)", "dot", ":")


def confidence(result: Result) -> str:
    return f"{100 * result.assumptions.get('confidence', 0.95):.10g}%"


def simulation(result: Result) -> str:
    """The caution over a picture of a what-if; empty for any other."""
    count = result.assumptions.get("simulated_ranges")
    return f"A forecast: {count:,} of the ranges are simulated, not measured" if count else ""


def with_unit(text: str, unit: str) -> str:
    return f"{text} {unit}" if unit else text


def unfixed(result: Result) -> Bools:
    """The sensors whose estimate is an arbitrary point, and whose status does not say so."""
    return np.isinf(result.likely_radii) & ~np.isin(np.array(result.statuses, str), ("pinned", "ambiguous"))


def statistical_radii(result: Result) -> Floats:
    """The likely radii, but for those that only repeat a proven circle, as exact ranges' do."""
    own = np.isfinite(result.covariances).all(axis=(1, 2)) | ~np.isfinite(result.radii)
    return np.where(own, result.likely_radii, np.nan)
