"""Single readings: skip those that failed, and combine those that repeat."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from snl.errors import plural, quote
from snl.model.reading import Reading
from snl.model.units import Unit
from snl.numerics.arrays import EPS, Bools, Floats, Ints

ALL_ONES = (2**16 - 1, 2**32 - 1)


@dataclass(frozen=True)
class Readings:
    """`pairs` indexes `ids`, which also holds nodes whose readings all failed. Id i first stood in row
    `id_lines[i]`. `unit` is what lengths were converted from; `mirrored` marks a matrix's two triangles.
    """

    name: str
    ids: list[str]
    id_lines: Ints
    pairs: Ints
    distances: Floats
    errors: Floats
    sigmas: Floats
    unit: Unit | None = None
    mirrored: bool = False

    def take(self, rows: Any) -> "Readings":
        return replace(
            self,
            pairs=self.pairs[rows],
            distances=self.distances[rows],
            errors=self.errors[rows],
            sigmas=self.sigmas[rows],
        )


def succeeded(
    name: str, values: Floats, lines: Ints, reading: Reading, expected: Bools | None = None
) -> Bools:
    """Which values are readings, before any change of unit. Failures count where one was `expected`."""
    kinds = {
        "blank or not a number": ~np.isfinite(values),
        "negative": np.isfinite(values) & (values < 0),
        "all ones": np.isin(values, ALL_ONES),
        "zero, which --zeros keep would use": (values == 0) & (reading.zeros != "keep"),
    }
    failed = np.logical_or.reduce(list(kinds.values()))
    told = failed if expected is None else failed & expected
    if told.any():
        tally = "; ".join(f"{n:,} {kind}" for kind, mask in kinds.items() if (n := (mask & told).sum()))
        total = plural(int(told.sum()), "failed reading")
        reading.note(name, f"skipped {total}, the first in row {lines[told.argmax()]} ({tally})")
    return ~failed


def in_matrix(pairs: Ints, values: Floats) -> Bools:
    """Where a matrix should hold a reading: off its diagonal, and not in a triangle that is left empty."""
    filled = np.nan_to_num(values) > 0
    above, below = pairs[:, 0] < pairs[:, 1], pairs[:, 0] > pairs[:, 1]
    return (above & (filled & above).any()) | (below & (filled & below).any())


def combine(readings: Readings, reading: Reading) -> Readings:
    """One range for each pair, at the place of its first reading.

    The limits of a reading grow with it, so a median keeps any `--error` that more than half of the
    readings keep. Readings with errors of their own are combined apart from those without.
    """
    ends, errors = np.sort(readings.pairs, axis=1).astype(np.int64), readings.errors
    keys = (ends[:, 0] * len(readings.ids) + ends[:, 1]) * 3 + np.isfinite(errors) + 2 * np.isinf(errors)
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    if len(firsts) == len(keys) or reading.repeats == "keep":
        return readings
    # A much rougher reading would only widen the limits of the better ones.
    used = ~(errors > 2 * _ranked(errors, groups)[0][groups])
    values, errors, members = readings.distances[used], errors[used], groups[used]
    least, medians, most = _ranked(values, members)
    smallest, _, combined = _ranked(errors, members)
    with np.errstate(invalid="ignore"):
        lower, upper = _ranked(values - errors, members)[1], _ranked(values + errors, members)[1]
        widest = np.maximum(medians - lower, upper - medians) + 4 * EPS * upper
    merged = replace(
        readings.take(firsts),
        distances=medians,
        errors=np.where(smallest < combined, widest, combined),
        sigmas=_ranked(readings.sigmas[used], members)[1],
    )
    spreads = most - least
    if spreads.any() or not readings.mirrored:
        sizes = np.bincount(groups)
        sizes = sizes[sizes > 1]
        a, b = (quote(readings.ids[end]) for end in merged.pairs[spreads.argmax()])
        differ = f"they differ by up to {spreads.max():.3g} ({a} to {b})" if spreads.any() else "they agree"
        reading.note(
            readings.name,
            f"combined {sizes.sum():,} repeated readings of {plural(len(sizes), 'pair')} "
            f"by their median; {differ}; --error refers to the median, and --repeats keep keeps them apart",
        )
    return merged.take(np.argsort(firsts))


def _ranked(values: Floats, groups: Ints) -> tuple[Floats, Floats, Floats]:
    """The least, the median and the greatest of each group's numbers; NaN for a group that has none."""
    sizes = np.bincount(groups)
    if np.isnan(values).all():
        return (nothing := np.full(len(sizes), np.nan)), nothing, nothing
    ordered, starts = values[np.lexsort((values, groups))], np.cumsum(sizes) - sizes
    last = np.maximum(np.bincount(groups, ~np.isnan(values)).astype(int) - 1, 0)
    middle = (ordered[starts + last // 2] + ordered[starts + (last + 1) // 2]) / 2
    return ordered[starts], middle, ordered[starts + last]
