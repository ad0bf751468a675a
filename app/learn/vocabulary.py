"""The lessons' terms, for a student who arrives by a link and has not met them in an earlier lesson."""

import re

# Each has the pattern that finds it in a text. The built-in lesson that first uses one explains it, in bold.
TERMS = {
    "anchor": ("anchors?", "A node whose position is known."),
    "sensor": ("sensors?", "A node whose position is to be found."),
    "node": ("nodes?", "An anchor or a sensor."),
    "range": ("ranges?", "A measured distance between two nodes."),
    "solver": ("solver", "The program that works out where sensors can be. It sees only anchors and ranges."),
    "proven circle": ("proven circles?", "A circle that holds every position that fits the ranges."),
    "layout": ("layouts?", "A position for every sensor. It fits if it agrees with every range."),
    "pinned": ("pinned|pins?", "Only one position fits."),
    "ambiguous": ("ambiguous", "Clearly different positions fit."),
    "bounded": ("bounded", "It has a proven circle, and is not shown to be pinned or ambiguous."),
    "unbounded": ("unbounded", "No chain of ranges leads to an anchor, so it could be anywhere."),
    "flip": ("flips?|flipping", "A jump of some sensors to their mirror image in a line."),
    "trilateration": ("trilateration", "Pinning one sensor at a time, by ranges to three known nodes."),
    "error": ("errors?", "How far a range is from the true distance."),
    "hinge": ("hinges?", "A node that part of a network can swing around."),
    "rigid": ("rigid|rigidity", "Unable to move smoothly while every range keeps its length."),
    "uniquely localizable": ("uniquely localizable|localizability", "Only one layout fits."),
    "relaxation": ("relaxation", "An easier problem, in which sensors may leave the page."),
    "paper's circle": (
        "paper's circles?",
        "Kojima and Yamashita's proven circle, from the relaxation alone.",
    ),
    "estimate": ("estimates?", "The solver's best guess at a position."),
    "95% ellipse": ("(95% )?ellipses?", "Statistical: it should hold the sensor 95 times in 100."),
    "radio range": ("radio range", "The longest distance that two nodes can measure."),
    "likely circle": ("likely circles?", "Statistical: it should hold the sensor at least 95 times in 100."),
    "limit": ("limits?", "The largest error that the solver is told to allow. Every proof rests on it."),
    "conflict": ("conflicts?", "Ranges that provably cannot all be within the limit."),
}


def terms_in(text: str) -> dict[str, str]:
    """The terms that a text uses, with their meanings."""
    return {
        term: meaning
        for term, (pattern, meaning) in TERMS.items()
        if re.search(rf"\b({pattern})\b", text, re.IGNORECASE)
    }
