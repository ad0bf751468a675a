"""Witnesses: real layouts that fit every range, and proof where there is none.

A layout is a nodes × ℓ array in an instance's coordinates, with NaN for sensors cut off from the anchors.
"""

from snl.witness.check import fits
from snl.witness.conflict import find_conflict
from snl.witness.layout import find_layout
from snl.witness.search import Witnesses, find_witnesses
from snl.witness.smallest_error import smallest_error

__all__ = ["Witnesses", "find_conflict", "find_layout", "find_witnesses", "fits", "smallest_error"]
