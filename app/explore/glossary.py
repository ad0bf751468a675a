"""The page's words: what each term means, and the library's messages in the names of its fields."""

import re
from collections.abc import Iterable
from typing import Any

from dash import html

from snl.model.declaration import flag_of
from snl.plot.captions import with_unit

from ..widgets import attributes, notes, number, sentence
from .fields import KEYS, OPTIONS, PLANNING, REACH, READING, TRACKING

STATUSES = {
    "pinned": "The ranges allow it one position only.",
    "ambiguous": "A clearly different position fits the ranges too.",
    "bounded": "It is in its circle, if the readings keep to the limits.",
    "unbounded": "No chain of ranges joins it to an anchor.",
    "estimated": "It has a best guess, and no circle.",
    "conflict": "Ranges that it depends on contradict the limits, so it has no circle.",
    "not fixed": "Its ranges leave it free: the marker is only one place of many.",
}
MEANINGS = STATUSES | {
    "anchors": "Nodes whose places are known.",
    "exact": "A circle of this radius must hold the sensor, if the readings have no errors.",
    "stated": "A circle of this radius must hold the sensor, if the readings keep to the stated limits.",
    "learned": "The circle holds if the learned limits do. Statistics learned them from the readings.",
    "sigma": "The circles all hold at the stated confidence, if errors are Gaussian with the given sigmas.",
    "doubted": "The limits look too small, so the circle may miss: see the warning above the map.",
    "likely": "The estimate is probably within this of the truth. That is statistics, and no proof.",
    "floor": "Two positions this far from their middle both fit, so no valid radius is smaller.",
    "rmsd": "The root mean square of the distances from estimates to true positions.",
    "rmsd bound": "The most that the estimates' rmsd can be, if the readings keep to the limits.",
    "joint bound": "The paper's limit on the rmsd of other points than the estimates: its joint centres.",
    "outside": "True positions that their circles miss: none, if the readings keep to the limits.",
    "off": "The distance from the estimate to the true position.",
    "residual": "The reading, less the distance between the estimates.",
    "suspect": "A reading that disagrees with the others, as over a blocked path.",
}

_LABELS = {
    flag_of(each.name.removeprefix("file_")): each.label for each in OPTIONS + READING + TRACKING + PLANNING
}
_LABELS |= {"--radio-range": REACH.label, "--plan-at": "Floor plan"}
_LABELS |= {each.name: each.label for each in KEYS}
# What is quoted is the user's text or a command, and stays. A plain word is a key only before "must".
_NAMES = re.compile(
    r"""(?<!\w)'[^']*'|`[^`]*`|(?<![\w./-])(--[a-z-]+|[a-z]+_[a-z]+|^[a-z]+(?= must))(?![\w/]|\.\w)"""
)


def in_page_words(message: str) -> str:
    """One of the library's messages, with the labels of fields in place of flags and keys."""
    message = _NAMES.sub(lambda name: f"“{_LABELS[name[1]]}”" if name[1] in _LABELS else name[0], message)
    return sentence(message)


def messages(texts: Iterable[str], kind: str = "") -> html.Ul:
    return notes(map(in_page_words, texts), kind)


def term(words: Any, key: str = "") -> html.Span:
    """Words that explain themselves to the pointer, a finger or the keyboard."""
    return html.Span(words, className="term", tabIndex="0", **attributes(data_tip=MEANINGS[key or words]))


def length(value: float, unit: str) -> str:
    text = number(value)
    return text if text in "–∞" else with_unit(text, unit)
