"""How each status looks. Colours are from Okabe and Ito's colour-blind-safe set, and shapes repeat them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Style:
    """A colour, and one shape under its Matplotlib, Plotly and Plotly 3-D names."""

    color: str
    marker: str
    symbol: str
    symbol_3d: str


STATUS = {
    "pinned": Style("#0072B2", "o", "circle", "circle"),
    "ambiguous": Style("#D55E00", "D", "diamond", "diamond"),
    "bounded": Style("#009E73", "s", "square", "square"),
    "unbounded": Style("#CC79A7", "X", "x", "x"),
    "estimated": Style("#E69F00", "P", "cross", "cross"),
}
# What a picture shows: a status, or that a sensor's ranges are in conflict.
STATES = STATUS | {"conflict": Style("#B2182B", "X", "x", "x")}
ANCHOR = Style("#000000", "^", "triangle-up", "square-open")
TRUTH = Style("#555555", "+", "cross-thin", "circle-open")
UNFIXED = Style("#6B7684", "$?$", "circle-open", "circle-open")
RANGE = "#B8BEC6"
SUSPECT = "#B2182B"
ELLIPSE = "#5D3A9B"
# A floor plan is pale, so that what stands on it can be read.
PLAN_OPACITY = 0.5
