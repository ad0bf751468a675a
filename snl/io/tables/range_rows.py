"""The readings of a file as arrays, and which of its values are failed readings."""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from snl.errors import InputError, plural
from snl.io.context import Context
from snl.io.tables.table import Table
from snl.io.tables.unsupported import INSTEAD
from snl.model.units import Unit
from snl.numerics.arrays import Bools, Floats, Ints

# Devices write the largest 16-bit or 32-bit number for a failed reading. The others below only might be one.
ALL_ONES = (2**16 - 1, 2**32 - 1)
_SATURATED = (2**8 - 1, 2**15 - 1, 2**31 - 1, 655.35, 65.535)


@dataclass(frozen=True)
class RangeRows:
    """The readings of the file `name`, before repeats are combined. The other arrays are as in a network.

    `pairs` indexes `ids`, which also holds nodes whose readings all failed. Id i first stood in row
    `id_lines[i]` of the file. Reading i came from row `rows[i]` of `table`, if there is one. `unit` is what
    lengths were converted from. The flags say what the file's form showed: `from_matrix`, that its two
    triangles may repeat each other; `tag_first`, that its header calls the first end a tag or the second
    an anchor; `weighted`, that it weighs readings by their sigmas, as the adjustment of a survey does;
    `invented_ids`, that it had only node numbers, so that no id can be a typing mistake.
    """

    name: str
    ids: list[str]
    id_lines: Ints
    pairs: Ints
    distances: Floats
    errors: Floats
    sigmas: Floats
    unit: Unit | None = None
    from_matrix: bool = False
    tag_first: bool = False
    table: Table | None = None
    rows: Ints | None = None
    limits: Floats | None = None
    limits_kind: str = "stated"
    weighted: bool = False
    invented_ids: bool = False

    def take(self, rows: Any) -> "RangeRows":
        columns = {
            name: getattr(self, name) for name in ("pairs", "distances", "errors", "sigmas", "rows", "limits")
        }
        return replace(self, **{name: column[rows] for name, column in columns.items() if column is not None})

    def without(self, dropped: Bools) -> "RangeRows":
        """Without these ids and their readings."""
        kept = self.take(~dropped[self.pairs].any(axis=1))
        ids, pairs = list(compress(self.ids, ~dropped)), (np.cumsum(~dropped) - 1)[kept.pairs]
        return replace(kept, ids=ids, id_lines=self.id_lines[~dropped], pairs=pairs)


def no_readings(name: str, unit: Unit | None = None) -> RangeRows:
    nothing, nowhere = np.zeros(0), np.zeros((0, 2), dtype=np.intp)
    return RangeRows(name, [], nowhere[:, 0], nowhere, nothing, nothing, nothing, unit)


def valid_readings(
    name: str, values: Floats, lines: Ints, context: Context, expected: Bools | None = None
) -> Bools:
    """Which values, before any change of unit, are readings. Notes the failures where one was `expected`."""
    named = np.zeros(len(values), dtype=bool)
    for word in context.options.missing or ():
        with suppress(ValueError):
            named |= values == float(word)
    kinds = {
        "blank or not a number": ~np.isfinite(values),
        "negative": np.isfinite(values) & (values < 0),
        "all ones": np.isin(values, ALL_ONES),
        "zero, which --zeros keep would use": (values == 0) & (context.options.zeros != "keep"),
    }
    kinds = {kind: mask & ~named for kind, mask in kinds.items()} | {"named by --missing": named}
    failed = np.logical_or.reduce(list(kinds.values()))
    _check_suspicious(name, values[~failed], values[kinds["negative"]], context)
    told = failed if expected is None else failed & expected
    if told.any():
        tally = "; ".join(f"{n:,} {kind}" for kind, mask in kinds.items() if (n := (mask & told).sum()))
        total = plural(int(told.sum()), "failed reading")
        context.note(name, f"skipped {total}, the first in row {lines[told.argmax()]} ({tally})")
    return ~failed


def _check_suspicious(name: str, used: Floats, negative: Floats, context: Context) -> None:
    """Point out numbers that stand where readings do, but seem to be none."""
    strengths = negative[(negative < -10) & (negative > -130)]
    if len(set(strengths[:1000].tolist())) > 2 and set(used[:1000].tolist()) <= {100}:
        raise InputError(
            f"{name}: its readings, such as {strengths[0]:g}, look like signal strengths, "
            f"which are not distances: {INSTEAD['signal strengths']}"
        )
    most = used.max(initial=0)
    digits, others = f"{most:.0f}", used[used < most]
    is_round = most >= 99 and (digits.rstrip("0") == "1" or set(digits) == {"9"} or most in _SATURATED)
    if is_round and len(used) - len(others) > 1 and len(others) and most > 2 * others.max():
        context.note(
            name,
            f"{len(used) - len(others):,} readings are exactly {most:.10g}, far beyond all others, and were "
            f"used; if that means no signal, give --missing {most:.10g}",
        )


def matrix_expects(pairs: Ints, values: Floats) -> Bools:
    """Where a matrix should hold a reading: off its diagonal, and not in a triangle that is left empty."""
    filled = np.nan_to_num(values) > 0
    above, below = pairs[:, 0] < pairs[:, 1], pairs[:, 0] > pairs[:, 1]
    return (above & (filled & above).any()) | (below & (filled & below).any())
