"""Kinds of reading, and the one model of residuals that fits, searches and the strict check share."""

from snl.readings.kind import Kind
from snl.readings.ranges import RANGE
from snl.readings.table import Readings

__all__ = ["RANGE", "Kind", "Readings"]
