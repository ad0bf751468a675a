"""The sizes past which input is refused."""

from collections.abc import Sequence

from snl.errors import InputError, quote
from snl.numerics.arrays import Ints

# A network of 100,000 sensors takes about 30 MB, 800,000 rows and 2.5 million cells.
LIMITS = {
    "bytes": 500_000_000,
    "bytes when unpacked": 500_000_000,
    "rows": 5_000_000,
    "cells": 25_000_000,
    "columns": 20_000,
    "nodes": 2_000_000,
}
LONGEST_ID = 1000


def check_limit(name: str, what: str, count: int) -> None:
    if count > LIMITS[what]:
        raise InputError(f"{name}: too large: the limit is {LIMITS[what]:,} {what}")


def check_ids(name: str, ids: Sequence[str], lines: Ints) -> None:
    """Id i first stands in row `lines[i]` of the file."""
    if max(map(len, ids), default=0) > LONGEST_ID:
        index = next(index for index, text in enumerate(ids) if len(text) > LONGEST_ID)
        raise InputError(
            f"{name}, row {lines[index]}: the id {quote(ids[index])} has {len(ids[index]):,} characters, "
            f"and the limit is {LONGEST_ID:,}: check the quotes and the delimiter"
        )
