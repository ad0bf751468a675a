"""What a result rests on, in words."""

import math
from collections.abc import Mapping
from typing import Any

from snl.errors import plural

BASES = {
    "stated": "proven from stated limits",
    "learned": "that hold if the LEARNED limits do",
    "sigma": "proven from the sigmas",
}


def basis_of(assumptions: Mapping[str, Any]) -> str:
    """What the circles rest on."""
    return BASES[assumptions.get("limits") or "stated"]


def as_earned(words: str, assumptions: Mapping[str, Any]) -> str:
    """The words, without "proven" if the limits were only learned."""
    return words.replace("proven ", "") if assumptions.get("limits") == "learned" else words


def assumed(stated: Mapping[str, Any], ranges: int, limited: int = 0) -> str:
    """The assumptions about so many `ranges`, of which some are `limited` from both sides by themselves."""
    parts = [_errors(stated, ranges, limited)]
    if outliers := stated.get("outliers"):
        whose = "sensor" if stated.get("outliers_at") == "sensors" else "node"
        parts.append(f"up to {outliers} of each {whose}'s ranges may break that")
    if height := stated.get("tag_height"):
        low, high = (f"{float(limit):.12g}" for limit in height)
        parts.append(f"sensors with no z of their own are at z = {low}" + f" to {high}" * (low != high))
    if region := stated.get("region"):
        parts.append("every sensor is in the box " + ",".join(f"{float(limit):.12g}" for limit in region))
    if frame := stated.get("frame"):
        parts.append("the axes are fixed by " + ", ".join(frame))
    elif uncertain := stated.get("uncertain_anchors"):
        parts.append(f"{plural(uncertain, 'anchor')} within a stated error, any others exact")
    else:
        parts.append("the anchors are exact")
    return "; ".join(parts)


def _errors(stated: Mapping[str, Any], ranges: int, limited: int) -> str:
    error, relative = stated.get("error"), stated.get("rel_error")
    own = min(stated.get("range_errors", 0) + limited, ranges)
    if stated.get("limits") == "learned":
        return "each range is within limits that were learned from the data, and so may be wrong"
    if stated.get("limits") == "sigma":
        text = f"errors are Gaussian, so that all circles hold with probability {stated['confidence']:g}"
    elif error is None:
        return "no limit on the errors"
    elif own == ranges:
        text = f"each reading is within its own {'limits' if limited else 'error'}"
    else:
        terms = [f"{error:g}"] * bool(error) + [f"{100 * (relative or 0):g}% of itself"] * bool(relative)
        text = f"each reading is within {' + '.join(terms)} of the true distance"
        text = text if terms else "the ranges are exact, up to rounding"
        text += f" ({own:,} have their own error)" * (own > 0)
    if nlos := stated.get("nlos"):
        text += ", or too long by " + (f"up to {nlos:g} more" if math.isfinite(float(nlos)) else "any amount")
    return text
