"""The sizes past which input is refused."""

from snl.errors import InputError

# A network of 100,000 sensors takes about 30 MB, 800,000 rows and 2.5 million cells.
LIMITS = {
    "bytes": 500_000_000,
    "bytes when unpacked": 500_000_000,
    "rows": 5_000_000,
    "cells": 25_000_000,
    "columns": 20_000,
    "nodes": 2_000_000,
}


def check_limit(name: str, what: str, count: int) -> None:
    if count > LIMITS[what]:
        raise InputError(f"{name}: too large: the limit is {LIMITS[what]:,} {what}")
